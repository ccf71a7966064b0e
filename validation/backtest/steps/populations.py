"""Finds today's portfolio, and sets the tested sample and the development sample beside it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...scoring import input_column, peek_column
from ...tables import Table, TableSpec
from ...tables.roles import NO_SEGMENT
from ..parameter import Backtest, Today
from ..samples.groups import first_within
from ..samples.populations import Population, Populations, Reference, column_of
from ..samples.sample import Sample

DEVELOPMENT = "development"
_DEVELOPED = "the development sample"
_REMNANT = 0.5  # of the book: fewer rows are not all of it
_ONCE_EACH = 1.2  # rows for each facility in a year, under which the dates are those of its ratings


def development_spec(cases: TableSpec) -> TableSpec:
    return replace(cases, name=DEVELOPMENT, marks=("grade", "segment"), derive=None, record=None)


def _performing(table: Table, rows: Any) -> Table:
    return replace(table, frame=rows.loc[rows["pd"] != 1] if table.has("pd") else rows)


def latest_snapshot(table: Table) -> Today:
    """Or each facility's last row within a year, where no one date shows the whole book."""
    frame, last = table.frame, table.frame["date"].max()
    recent = frame.loc[frame["date"] > last - pd.DateOffset(years=1)]
    rows, earlier = recent.loc[recent["date"] == last], recent.loc[recent["date"] < last]
    if len(earlier) and len(rows) < _REMNANT * (facilities := recent["id"].nunique()):
        before = (earlier["date"] == earlier["date"].max()).sum()
        if len(rows) < _REMNANT * before or len(recent) < _ONCE_EACH * facilities:
            rows = recent.loc[first_within(recent, list(filter(table.has, ("id", "facility"))), ["date"])]
    return Today(_performing(table, rows), f"the portfolio of {last:%Y-%m-%d}")


def _latest_ratings(backtest: Backtest) -> Today:
    """The obligors of a PD backtest are the portfolio itself, whether or not their year is over."""
    cases = backtest.cases
    if not cases.has("year") or not cases.frame["year"].count():
        return Today(_performing(cases, cases.frame), "the portfolio", is_apart=False)
    sizes = (cases.frame["year"] * 0 + 1).groupby(cases.frame["year"]).sum().sort_index()
    is_remnant = len(sizes) > 1 and sizes.iloc[-1] < _REMNANT * sizes.iloc[-2]
    year = int(sizes.index[-2 if is_remnant and sizes.index[-1] != backtest.settings.year else -1])
    rows = cases.frame.loc[cases.frame["year"] == year]
    is_open = cases.has("defaulted") and not rows["defaulted"].count()
    is_apart = is_open or year > (backtest.settings.year or year)
    return Today(_performing(cases, rows), f"the portfolio at the start of {year}", is_apart)


def note_today(backtest: Backtest) -> None:
    """Called before any row is left out for its year."""
    if backtest.inspection.errors or backtest.today or not len(backtest.cases.frame):
        return
    if backtest.portfolio:
        backtest.today = latest_snapshot(backtest.portfolio)
    elif backtest.parameter.count and not (backtest.followed or backtest.panel):
        backtest.today = _latest_ratings(backtest)


def check_development(backtest: Backtest) -> None:
    if table := backtest.table(DEVELOPMENT):
        checks = [rules.has_rows(), *(rules.readable(table) if len(table.frame) else ())]
        for role in filter(table.has, ("obligors", "sample_weight")):
            checks.append(rules.positive(table, role, "Correct those rows.", or_zero=True))
        backtest.inspection.run(table, checks)


def _characteristics(backtest: Backtest, table: Table, drivers: Mapping[str, str]) -> dict[str, Any]:
    found, estimate = {}, backtest.parameter.modelled
    if table.has("grade"):
        found["grade"] = table.frame["grade"]
    elif estimate and table.has(estimate):
        found["estimate"] = table.frame[estimate]
    for name, kind in drivers.items():
        if (values := input_column(table, name, kind)) is not None:
            found[name] = values.astype(float) if values.dtype.kind == "i" else values
    if table.has("segment"):
        segments = table.frame["segment"]
        names = list(dict.fromkeys([*segments.cat.categories, NO_SEGMENT]))
        found["segment"] = segments.cat.set_categories(names).fillna(NO_SEGMENT)
    return found


def population_of(backtest: Backtest, table: Table, name: str, drivers: Mapping[str, str]) -> Population:
    """`drivers` has the kind of each: "number" or "label"."""
    frame, found = table.frame, _characteristics(backtest, table, drivers)
    rows = frame.assign(count=frame.get("obligors", 1.0))
    rows["count"] = rows["count"].fillna(0.0)
    if role := backtest.exposure_of(table):
        rows["ead"] = frame[role].mask(frame[role] < 0, 0.0).fillna(0.0)
    if table.has("sample_weight"):
        weights = (frame["sample_weight"] / frame["sample_weight"].mean()).fillna(1.0)
        rows = rows.assign(**{key: rows[key] * weights for key in ("count", "ead") if key in rows})
    columns = {column_of(key): values for key, values in found.items()}
    return Population(name, rows.filter(["count", "ead"]).assign(**columns), list(found))


def _driver_kinds(backtest: Backtest, sample: Sample, tables: list[Table]) -> dict[str, str]:
    """Of the drivers that the model or the user names."""
    kinds: dict[str, str] = dict(backtest.model.inputs()) if backtest.model else {}
    for name in (driver.name for driver in sample.drivers if driver.judged and driver.name not in kinds):
        held = (values for table in tables if (values := peek_column(table, name, None)) is not None)
        kinds[name] = "number" if all(values.dtype.kind in "fi" for values in held) else "label"
    return {driver.name: kinds[driver.name] for driver in sample.drivers if driver.judged}


def _reference(population: Population, today: Population, *, of_defaults: bool) -> Reference:
    shared = [name for name in population.characteristics if name in today.characteristics]
    return Reference(population.name, {name: population.tally(name) for name in shared}, of_defaults)


def _from_table(
    backtest: Backtest, table: Table, today: Population, drivers: Mapping[str, str], *, of_defaults: bool
) -> Reference:
    if "grade (not used)" in backtest.cases.mapping and backtest.settings.estimates == "model":
        table.set_aside(["grade", *backtest.parameter.estimates])  # they may be another version's
    reference = _reference(
        population_of(backtest, table, _DEVELOPED, drivers), today, of_defaults=of_defaults
    )
    if not reference.tallies and backtest.settings.estimates != "model":
        raise InputError(
            f"{table.source} shares no grade, segment or driver with {today.name}, so they cannot be "
            "compared. Name the drivers with --driver, or a column with --map development.segment=COLUMN."
        )
    if absent := [name for name in today.characteristics if name not in reference.tallies]:
        backtest.inspection.warnings.append(
            f"{table.source} has no {', '.join(absent)}, so development is not compared by that."
        )
    return reference


def _from_profile(backtest: Backtest, today: Population) -> Reference | None:
    built = backtest.model.development if backtest.model else None
    if built is None or built.profile is None:
        return None
    kept = {"grade": built.profile.grade, **built.profile.drivers}
    kept["segment"] = built.profile.segment or kept.get("segment")
    tallies = {name: tally for name, tally in kept.items() if tally and name in today.characteristics}
    return Reference(_DEVELOPED, tallies, of_defaults=True) if tallies else None


def _with_evidence(backtest: Backtest, tested: Population, cases: Table) -> tuple[Population, float, str]:
    """A test of a PD needs defaults, and any other test needs cases."""
    rows, policy = cases.frame, backtest.policy
    if backtest.parameter.count:
        evidence = {"evidence": rows["obligors"] * rows["pd"], "defaults": rows["defaults"]}
        least, noun = policy.limits("calibration").min_expected, "expected defaults"
    else:
        evidence = {"evidence": tested.rows["count"] / backtest.fairness.design_effect}
        least, noun = policy.limits("evidence").min_rows, f"{backtest.parameter.words.case}s"
        noun = f"independent {noun}" if backtest.fairness.design_effect > 1 else noun
    return replace(tested, rows=tested.rows.assign(**evidence)), least, noun


def gather(backtest: Backtest, sample: Sample) -> Populations | None:
    """`sample` is the one on which the verdict rests. None where there is nothing to compare it with."""
    today, development, frame = backtest.today, backtest.table(DEVELOPMENT), backtest.cases.frame
    today = today if today and len(today.table.frame) else None
    if not (today or development):
        return None
    cases = replace(backtest.cases, frame=frame.loc[frame["year"] == sample.year] if sample.year else frame)
    is_apart = bool(today and today.is_apart)
    tables = [cases, *([today.table] if today else []), *([development] if development else [])]
    drivers = _driver_kinds(backtest, sample, tables) if is_apart or development else {}
    tested = population_of(backtest, cases, f"the {sample.words.case}s tested", drivers)
    now = population_of(backtest, today.table, today.name, drivers) if today else tested
    of_defaults = today is not None and not backtest.parameter.count
    references = {"tested": _reference(tested, now, of_defaults=of_defaults)} if is_apart else {}
    if development:
        references[DEVELOPMENT] = _from_table(backtest, development, now, drivers, of_defaults=of_defaults)
    elif is_apart and (profile := _from_profile(backtest, now)):
        references[DEVELOPMENT] = profile
    return Populations(now, *_with_evidence(backtest, tested, cases), references, is_portfolio=bool(today))
