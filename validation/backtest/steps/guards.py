"""What can make a backtest mislead although every cell is sound. Each guard serves every parameter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....models.base import Model
from ....models.external import External
from ...checks import rules
from ...results import Result
from ...scoring import unseen_labels
from ...verdicts.family import CRITICAL, Family, finding
from ...wording import counted, listed, place
from ..allowances import unfinished
from ..parameter import Backtest
from ..samples.groups import UNDATED, eve_of
from ..samples.sample import Sample
from . import extent, false_outcome, horizon, leakage
from .estimates import FROM_MODEL, FROM_PORTFOLIO, compare_with_portfolio


def _doubt_share(backtest: Backtest, flag: str, kind: str, fault: str) -> None:
    share = backtest.share(flag, backtest.settings.year)
    if share > backtest.policy.limits("data").max_suspect:
        backtest.doubt(kind, f"{share:.0%} of the estimates {fault}.")


def hindsight(backtest: Backtest) -> None:
    cases, words = backtest.cases, backtest.parameter.words
    role = next(filter(cases.has, ("prediction_date", "rating_date")), None)
    if role is None:
        return
    # Without the date that it was due by, an estimate is still too late after the outcome or its year.
    latest = eve_of(cases.frame["year"], backtest.year_end) + pd.DateOffset(years=1)
    for known in (cases.frame.get("closed_date"), backtest.parameter.due(backtest)):
        latest = latest if known is None else known.fillna(latest)
    cases.frame["hindsight"] = cases.frame[role] > latest
    fault, advice = f"an estimate dated after {words.due}", "That is hindsight, and flatters the model."
    backtest.inspection.run(
        cases, [rules.at_least("Made in time", latest, cases.frame[role], "warn", fault, advice, role)]
    )
    _doubt_share(backtest, "hindsight", "hindsight", f"are dated after {words.due}, which flatters the model")


def not_the_models(backtest: Backtest) -> None:
    _doubt_share(backtest, "differs", "not_the_models", "tested are not shown to be this model's")


def supplied(backtest: Backtest) -> None:
    """Nothing here can show that an external model gave these values, so every reader is told."""
    model, parameter = backtest.model, backtest.parameter
    if not isinstance(model, External):
        return
    what, role = ("grades", "grade") if model.computes else ("estimates", parameter.estimate)
    column = backtest.cases.found.get(role)
    backtest.assumptions.append(
        f"The model runs elsewhere. Its {what} were "
        f"supplied{f' in the column {column!r}' if column else ''}, and not recomputed."
    )


def new_labels(backtest: Backtest) -> None:
    """With its labels spelt anew, a driver drops out of the model that is tested."""
    year, most = backtest.settings.year, backtest.policy.limits("data").max_suspect
    for rows, fault in unseen_labels(backtest.cases, backtest.model) if backtest.model else ():
        if affected := backtest.count(year, rows):
            tested = backtest.count(year)
            text = f"{affected:,} of {counted(tested, backtest.parameter.words.case)} have {fault}."
            backtest.inspection.warnings.append(text)
            if affected > most * tested:
                backtest.doubt("unseen_labels", text)


def not_the_portfolios(backtest: Backtest) -> None:
    cases, portfolio = backtest.cases, backtest.portfolio
    origins = [cases.mapping.get(role) for role in backtest.parameter.estimates]
    chosen = backtest.settings.estimates or FROM_PORTFOLIO in origins
    if portfolio and cases.has("id", "default_date") and not chosen:
        whose = "model's" if FROM_MODEL in origins else "file's"
        advice = f"The {whose} estimates are tested; --estimates portfolio tests those."
        latest = horizon.latest_snapshots(backtest, portfolio)
        when = horizon.WHEN[horizon.settle(backtest, portfolio)]
        compare_with_portfolio(backtest, cases, portfolio, latest, when, advice)


def extreme_cells(backtest: Backtest) -> None:
    """The checks refuse a value that cannot be true. One that can may still decide the figures alone."""
    parameter, cases, most = backtest.parameter, backtest.cases, backtest.policy.limits("data").max_lgd
    if parameter.outcome_is == "flag" or backtest.inspection.errors:
        return
    outcome, estimate = cases.frame[parameter.outcome], cases.frame[parameter.estimate]
    extremes = {parameter.outcome: (outcome.abs() > most, f"a value beyond ±{most:.0%}")}
    impossible = (estimate < 0) | (estimate > parameter.highest_estimate)
    extremes[parameter.estimate] = (impossible, f"an estimate outside 0 to {parameter.highest_estimate:.0%}")
    if parameter.outcome_is == "amount":
        far_above = (outcome > most * estimate) & (outcome > most * estimate.mean())
        extremes = {
            parameter.outcome: (far_above, f"over {most:g} times both its estimate and the mean one"),
            parameter.estimate: (estimate > most * outcome.max(), f"over {most:g} times the highest outcome"),
        }
    for role, (extreme, fault) in extremes.items():
        if backtest.near_limit is not None:  # their ratios are not judged
            extreme &= ~backtest.near_limit
        if not extreme.any():
            continue
        if rows := backtest.count(backtest.settings.year, extreme):
            backtest.doubt(
                "extreme_cells", f"{counted(rows, 'row')} with {fault} may decide the figures alone."
            )
        backtest.inspection.run(
            cases, [rules.holds("Not extreme", ~extreme, "warn", fault, "Is that true?", role)]
        )


def short_history(backtest: Backtest) -> None:
    cases, least = backtest.cases, backtest.policy.limits("data").min_years
    role = "default_date" if cases.has("default_date") and backtest.dated_by != "year" else "year"
    years = cases.frame["year"] if role == "year" else backtest.year_end.year_of(cases.frame[role])
    years = years.astype(float).mask(years == UNDATED, np.nan)
    if covered := years.nunique():
        message = f"the history is short: it covers {covered} of the {least} years that the policy asks for."
        backtest.inspection.run(cases, [rules.enough_distinct("Enough years", years, least, message, role)])


def open_workouts(backtest: Backtest) -> None:
    if backtest.dated_by != "closed_date":
        return
    every, most = backtest.all_cases, backtest.policy.limits("data").open_share
    is_open = every["closed_date"].isna()
    years = every.assign(year=UNDATED)["year"]
    if "default_date" in every:
        years = backtest.year_end.year_of(every["default_date"]).fillna(UNDATED)
    shares = is_open.groupby(years).mean()
    young = shares[shares > most]
    named = listed(
        f"{round(year) or 'no known year'} ({share:.0%})" for year, share in young.to_dict().items()
    )
    message = (
        f"many workouts are still open for the defaults of {named}. Quick closures are mostly cheap ones, so "
        "realised LGD may be too low."
    )
    message += " The verdict allows for that." * (unfinished.FAULT in backtest.fairness.allows_for)
    check = rules.all_good("Few open workouts", ~years.isin(young.index), message, "closed_date")
    backtest.inspection.run(replace(backtest.cases, frame=every), [check])
    share = is_open[years <= (backtest.settings.year or 9999)].mean()
    measured = "default_date" in every and backtest.count(None) >= backtest.policy.limits("evidence").min_rows
    if share > max(most, 0.5) and not measured:  # else `allowances/unfinished.py` says what can be seen
        text = f"{share:.0%} of the workouts are still open, so the closed ones are no fair sample."
        backtest.doubt("open_workouts", text)


def many_zeros(backtest: Backtest) -> None:
    parameter, most = backtest.parameter, backtest.policy.limits("data").zero_share
    if parameter.outcome_is != "flag" and backtest.cases.has(parameter.outcome):
        advice = f"Check that they are {parameter.words.zeros}, and not missing values written as zero."
        backtest.inspection.run(
            backtest.cases, [rules.few_zeros(backtest.cases, parameter.outcome, most, advice)]
        )


def _overlap(backtest: Backtest, model: Model, whose: str) -> str | None:
    built, frame, year = model.development, backtest.cases.frame, backtest.settings.year
    if built is None or not (built.first_date or built.last_date or built.is_undated):
        return None
    if built.is_undated or not (frame["year"] > UNDATED).any():
        return f"Without dates on both sides, the sample may overlap the data on which {whose} was developed."
    first = pd.Timestamp(built.first_date or "1800-01-01")
    last = pd.Timestamp(built.last_date or "2250-01-01")
    if backtest.dated_by in (None, "year"):
        inside = frame["year"].between(backtest.year_end.year_on(first), backtest.year_end.year_on(last))
    else:
        inside = frame[backtest.dated_by].between(first, last)
    if built.profile and built.profile.open_cases and "default_date" in frame:
        inside |= frame["default_date"].between(first, last)  # it was open then, and was completed
    if not (overlapping := backtest.count(year, inside)):
        return None
    share = f"{overlapping:,} of {counted(backtest.count(year), backtest.parameter.words.case)}"
    return f"The sample overlaps the period on which {whose} was developed, in {share}. That flatters it."


def development_overlap(backtest: Backtest) -> None:
    models = {"the model": backtest.model, f"the challenger {backtest.challenger_name}": backtest.challenger}
    for whose, model in models.items():
        if model and (warning := _overlap(backtest, model, whose)):
            backtest.inspection.warnings.append(warning)


def other_philosophy(backtest: Backtest) -> None:
    own = backtest.model.philosophy if backtest.model else None
    if own and own != backtest.philosophy:
        backtest.inspection.warnings.append(
            f"The model is {own}, and is judged as {backtest.philosophy}, as set."
        )


def suspect_tables(backtest: Backtest) -> None:
    backtest.doubt("suspect_table", *backtest.inspection.doubts)


GUARDS = (
    suspect_tables,
    hindsight,
    horizon.state,
    not_the_models,
    supplied,
    new_labels,
    not_the_portfolios,
    extreme_cells,
    short_history,
    open_workouts,
    many_zeros,
    leakage.in_cases,
    false_outcome.look_for,
    development_overlap,
    other_philosophy,
)


def empty_drivers(backtest: Backtest, sample: Sample) -> None:
    """A driver without values never drifts, and a model gives every row its points for a missing one."""
    for name in (driver.name for driver in sample.drivers if driver.empty):
        text = f"The driver '{name}' is empty in every row."
        backtest.inspection.warnings.append(f"{text} Check the extract.")
        backtest.doubt("empty_driver", text)


def _red_results(families: list[Family]) -> list[Result]:
    return [result for family in families for result in family.results if result.verdict == "red"]


def _red_year(backtest: Backtest, families: list[Family], year: int, which: str, red: list[Result]) -> None:
    lead = min(red, key=lambda result: len(result.scope))
    part = {key: name for key, name in lead.scope.items() if key != "year"}
    fault = f"The {which}, {year}, is red on its own"
    text = f"{fault} {place(part)}. {lead.reason}" if part else f"{fault}. {lead.reason}"
    action = f"Test it alone, with --year {year}."
    lead = lead.model_copy(update={"scope": lead.scope | {"year": str(year)}})
    families[0].findings.append(
        finding(lead, text, action, lead.details.get("gap"), lead.details.get("amount"))
    )
    backtest.doubt("red_last_year", f"{fault}.")


def red_last_year(
    backtest: Backtest, sample: Sample, families: list[Family], alone: Callable[[int], list[Family]]
) -> None:
    """Many good years must not hide that the model has just stopped working. It comes after the tests.

    Nor must the first rows of a new year, so the last complete one is then tested `alone`.
    """
    last = sample.last_year
    calm = [family for family in families if family.name in CRITICAL and family.verdict()[0] != "red"]
    if sample.year or last is None:
        return
    if red := [result for result in _red_results(calm) if result.scope.get("year") == str(last)]:
        return _red_year(backtest, families, last, "last year", red)
    complete = extent.last_full_year(backtest) or last
    if complete < last and complete in sample.dated and complete not in backtest.fairness.unfair_years:
        names = [family.name for family in calm]
        failing = [
            family for family in alone(complete) if family.name in names and family.verdict()[0] == "red"
        ]
        if red := _red_results(failing):
            _red_year(backtest, families, complete, "last complete year", red)
