"""The facilities of one obligor tend to end alike, and are then fewer cases than they seem."""

import math

import pandas as pd
from scipy.special import ndtri

from ...checks import rules
from ...tables import Table
from ...tables.matching import is_named
from ...tables.roles import OBLIGOR
from ..parameter import Backtest
from ..samples.groups import others_alike, sums_within
from .weights import allow_for, periods, warn_of, weighed

MOST_FACILITIES = 50  # for each obligor on average; a column with more holds kinds of customer
_HARMLESS = 1.05  # design effect
_TELLING = 0.25  # twins that a row must have on average
_FAULT = "the facilities that share an obligor"


def id_is_the_obligors(backtest: Backtest, table: Table) -> bool:
    """Then a repeated id with another exposure is another facility. A linked table needs its own ids."""
    alone = len(backtest.inspection.tables) == 1 and table.has("id", backtest.parameter.weight or "ead")
    return alone and not table.has("obligor") and is_named(table.mapping["id"], OBLIGOR)


def doubt_unnamed(backtest: Backtest, role: str) -> None:
    """Where facilities share obligors, a row without one cannot be put with its fellows."""
    cases, year = backtest.cases, backtest.settings.year if backtest.cases.has("year") else None
    unnamed = cases.frame[role].isna()
    if not unnamed.any():
        return
    check = rules.present(
        "Has an obligor", cases.frame[role], "warn", "no obligor", "Each counts as one.", role
    )
    backtest.inspection.run(cases, [check])
    share = (unnamed[cases.frame["year"] == year] if year else unnamed).mean()
    if share > backtest.policy.limits("data").max_suspect:
        text = f"{share:.0%} of the facilities name no obligor, so obligors are counted more than once."
        remedy = "Give each row its obligor; a facility that stands alone can have its own id there."
        backtest.doubt("obligors_unknown", text, remedy=remedy)


def _weighs_otherwise(backtest: Backtest, rows: pd.DataFrame, count: pd.Series) -> bool:
    """Hausman's test: whether obligors with many facilities have a gap of their own."""
    rows = backtest.tested(rows.assign(fewer=count))
    plain, fewer = rows["count"] / rows["count"].sum(), rows["fewer"] / rows["fewer"].sum()
    moved = (plain - fewer) * (rows["obligors_gap"] - (plain * rows["gap"]).sum())
    error = math.sqrt((moved * moved * rows["facilities"]).sum())
    return abs(moved.sum()) > 1e-12 + ndtri(1 - backtest.policy.limits("significance").amber / 2) * error


def _by_obligor(backtest: Backtest, rows: pd.DataFrame, obligor: str) -> None:
    terms = {"facilities": rows["count"] * 0 + 1, "gaps": rows["gap"]}
    terms |= {"exposure": rows["ead"]} if "ead" in rows else {}
    together = [name for name in periods(rows) if name != "year" or backtest.settings.year]
    own = sums_within(rows, [obligor, *together], **terms)
    rows = rows.assign(facilities=own["facilities"], obligors_gap=own["gaps"] / own["facilities"])
    n, obligors = len(rows), (1 / rows["facilities"]).sum()
    variance = ((rows["gap"] - rows["gap"].mean()) ** 2).mean()
    if not 1 + 1e-9 < n / obligors <= MOST_FACILITIES or not variance > 0:
        return
    within = ((rows["gap"] - rows["obligors_gap"]) ** 2).sum() / (n - obligors)
    alike = min(max(1 - within / variance, 0.0), 1.0)
    effect = 1 + alike * (rows["facilities"] - 1)
    by_chance = 2 * math.sqrt(2 / (n - obligors) - 2 / n)
    if (mean_effect := effect.mean()) < _HARMLESS or alike < by_chance:
        return
    doubt_unnamed(backtest, obligor)
    # Each obligor counts for what it tells, unless that would hide a gap which the large ones have.
    count = rows["count"] / effect
    if _weighs_otherwise(backtest, rows, count):
        count = rows["count"] / backtest.tested(rows.assign(effect=effect))["effect"].mean()
    rows = rows.assign(count=count)
    if "ead" in rows:
        rows["ead_squares"] = (1 - alike) * rows["ead_squares"] + alike * rows["ead"] * own["exposure"]
    tested, backtest.fairness.design_effect = backtest.tested(rows), float(mean_effect)
    basis = (
        f"The {len(tested):,} rows are of {(1 / tested['facilities']).sum():,.0f} obligors, whose facilities "
        f"end alike (correlation {alike:.2f}), so they count as {tested['count'].sum():,.0f} independent "
        "ones."
    )
    allow_for(backtest, _FAULT, rows, basis)


def _by_equal_outcomes(backtest: Backtest, rows: pd.DataFrame) -> None:
    """Without an obligor's column, rows of one day that end alike to the last digit give it away."""
    is_partial = (rows["realised"] > 0) & (rows["realised"] < 1)
    partial = rows[["year", "default_date", "realised"]].loc[is_partial]
    if len(partial) < backtest.policy.limits("evidence").min_rows:
        return
    if (twins := others_alike(partial, ["default_date", "realised"])) < _TELLING:
        return
    same_outcome = others_alike(partial, ["year", "realised"]) / max(others_alike(partial, ["year"]), 1)
    by_chance = others_alike(partial, ["default_date"]) * same_outcome
    if twins - by_chance < _TELLING or twins < 3 * by_chance:
        return
    effect = backtest.fairness.design_effect = 1 + twins - by_chance
    fault = (
        "many rows share their default date and their outcome, as the facilities of one obligor do. Name the "
        "obligor's column with --map obligor=COLUMN."
    )
    warn_of(backtest, "Independent rows", fault, "default_date")
    rows = rows.assign(count=rows["count"] / effect)
    if "ead" in rows:
        rows["ead_squares"] = rows["ead_squares"] * effect
    basis = (
        f"Rows of one day with one outcome are taken for one obligor's, so {effect:.1f} rows count as one."
    )
    allow_for(backtest, _FAULT, rows, basis)


def allow(backtest: Backtest) -> None:
    rows = weighed(backtest)
    if "obligor" in rows or id_is_the_obligors(backtest, backtest.cases):
        _by_obligor(backtest, rows, "obligor" if "obligor" in rows else "id")
    elif "default_date" in rows and periods(rows) == ["year"]:
        _by_equal_outcomes(backtest, rows)
