"""Gives each case its year, and keeps those of the period under test and of the years before it."""

import numpy as np

from ..parameter import Backtest, Period
from ..samples.groups import UNDATED
from ..samples.sample import Sample


def _leave_out_open(backtest: Backtest) -> None:
    """A status does not say how long a workout took, so nothing can allow for the slow ones."""
    cases = backtest.cases
    is_open = cases.frame["open"] == 1
    text = f"{is_open.mean():.0%} of the workouts are still open, by column '{cases.mapping['open']}'"
    backtest.inspection.warnings.append(
        f"{cases.source}: {text}, and are left out. Quick closures are mostly cheap ones: with a closed_date "
        "the verdict can allow for that."
    )
    if is_open.mean() > backtest.policy.limits("data").open_share:
        backtest.doubt("open_workouts", f"{text}, so the closed ones may be no fair sample.")
    cases.leave_out(is_open, "Workout still open")


def _state_the_year_end(backtest: Backtest) -> None:
    year_end = backtest.year_end
    text = f"Years end on {year_end.day_in_words}, and are named after the calendar year in which they end."
    if backtest.cases.found.get("year"):
        text += f" The column '{backtest.cases.found['year']}' is taken to hold such years."
    backtest.assumptions.append(text)


def date_cases(backtest: Backtest) -> None:
    """A workout belongs to the year in which it closed, and to none while it is open."""
    parameter, cases = backtest.parameter, backtest.cases
    role = backtest.dated_by = next(filter(cases.has, parameter.dated_by), None)
    if role and role != "year":
        cases.set_aside(["year"])
        cases.frame["year"] = backtest.year_end.year_of(cases.frame[role])
    if backtest.settings.year_end:
        _state_the_year_end(backtest)
    backtest.all_cases = cases.frame
    if not (backtest.portfolio or backtest.workouts):  # only these need a second copy of the whole table
        backtest.all_cases = cases.frame.filter(["year", "default_date", "closed_date", *parameter.kept])
    if cases.has("open"):
        _leave_out_open(backtest)
    if role == "closed_date" and len(cases.frame):
        cases.leave_out(cases.frame[role].isna() & ~cases.unread(role), "Workout still open")
        if not len(cases.frame):
            backtest.inspection.errors.append(
                f"{cases.source}: no row has a closed_date, so all workouts count as open. To ignore the "
                "column, pass --map closed_date=."
            )
            backtest.inspection.finish()


def select(backtest: Backtest) -> None:
    """Leave out the later years, and the rows that lack a needed value."""
    parameter, cases, inspection = backtest.parameter, backtest.cases, backtest.inspection
    year, role, in_sample = backtest.settings.year, backtest.dated_by, None
    if not parameter.dated_by:  # a panel selects its own months
        return
    needed = [*backtest.needed, *parameter.complete]
    if year and role and len(cases.frame):
        years = cases.frame["year"]
        if not (years == year).any():
            held = f"{years.min():.0f} to {years.max():.0f}" if years.count() else "no date"
            inspection.errors.append(
                f"{cases.source} has no usable row for {year}; it holds {held}. Choose another --year."
            )
            inspection.finish()
        cases.leave_out(years > year, f"{parameter.dated_by[role]} {year}")
        in_sample = ~(cases.frame["year"] < year)
        needed.append(role)
    if len(cases.frame) and (needed := list(filter(cases.has, dict.fromkeys(needed)))):
        inspection.require(cases, needed, backtest.policy.limits("data").max_left_out, in_sample)
    if role:
        years = cases.frame["year"]
        cases.frame["year"] = years.mask(~years.between(1900, 2200), UNDATED).astype(np.intp)
    else:
        cases.frame["year"] = UNDATED
    if not len(cases.frame):
        count_uses(backtest)


def count_uses(backtest: Backtest) -> None:
    """Record how the rows divide into sample and reference. Raises if the sample is empty."""
    cases, year, inspection = backtest.cases, backtest.settings.year, backtest.inspection
    if not backtest.parameter.dated_by:
        return
    chosen = int((cases.frame["year"] == year).sum()) if year else len(cases.frame)
    if not chosen:
        why = "; ".join(f"{reason.lower()}: {len(rows):,}" for reason, rows in cases.left_out.items())
        inspection.errors = inspection.errors or [
            f"{cases.source}: every row of the sample is left out ({why})."
        ]
        inspection.finish()
    if year:
        earlier = len(cases.frame) - chosen
        inspection.uses[cases.name] = {f"Sample: {year}": chosen, "Reference: earlier years": earlier}


def tested(backtest: Backtest, sample: Sample) -> Period | None:
    years = [sample.year] if sample.year else sample.dated
    if backtest.period or not years:
        return backtest.period
    first, last, year_end = years[0], years[-1], backtest.year_end
    return Period(year_end.name(first, last), year_end.first_day(first), year_end.last_day(last))
