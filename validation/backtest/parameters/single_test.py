"""Sums up a backtest that has only the t-test."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...exhibits import DataTable
from ...statistics.classes import ECB_CUTS, ECB_NAMES, MAX_DISTINCT, bucket
from ...verdicts.family import assemble, finding
from ..families.mean_gap import AGE, MeanGap, place, split, totals_of
from ..returns import ecb_tables
from ..steps import overview


def _classes(test: MeanGap, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The model's grades, or where it has over 20 or none the ECB's segments. Amounts have no segments."""
    if "grade" in rows and (test.amounts or test.current["grade"].nunique() <= MAX_DISTINCT):
        return split(rows, "grade")
    codes = bucket(rows["predicted"].to_numpy(), ECB_CUTS)
    return [] if test.amounts else [(ECB_NAMES[at], rows.loc[codes == at]) for at in sorted(set(codes))]


def _annex(test: MeanGap, section: str, sample: str) -> list[DataTable]:
    year = test.year or max(test.dated, default=None)
    tables = [ecb_tables.opening(section, {"Year": str(year or "not dated"), "Sample": sample})]
    for scope, rows in test.wholes(replace(test, year=year).current):
        parts = [((name,), totals_of(part)) for name, part in [*_classes(test, rows), ("Portfolio", rows)]]
        title = f"{section} Predictive ability: t-test{f', {place(scope)}' * bool(scope)}"
        unit = "money" if test.amounts else "percent"
        tables.append(ecb_tables.t_tests(title, ["Class"], parts, unit, two_sided=test.two_sided))
    return tables


def summed_up(test: MeanGap, caveats: list[str], section: str, sample: str) -> dict[str, Any]:
    """The fields of an `Analysis`. `section` and `sample` are the ECB's number and rule."""
    family = test.family()
    last = str(max(test.dated, default=0))
    red = [r for r in family.results if r.scope.get("year") == last and r.verdict == "red"]
    if red and not test.year and family.verdict()[0] != "red":
        caveats = [*caveats, f"The last year, {last}, is red on its own."]
        when = f" {place({AGE: red[0].scope[AGE]})}" if AGE in red[0].scope else ""
        text = f"The last year, {last}, is red on its own{when}. {red[0].reason}"
        family.findings.append(finding(red[0], text, f"Test it alone, with --year {last}."))
    before = [replace(test, year=test.year - 1).family()] if test.year and test.year - 1 in test.dated else []
    return {
        "period": overview.period(test.year, test.dated),
        "annexes": _annex(test, section, sample),
        **overview.last_years_colours(test.year, before),
        **assemble([family], caveats, ["calibration"]),
    }
