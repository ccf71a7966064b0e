"""Arranges results into what the page shows for each test."""

from dataclasses import dataclass

from ..validation.exhibits import DataTable, Exhibit, LineChart, Series
from ..validation.records import Verdict
from ..validation.results import Analysis, Description, Result
from ..validation.verdicts.family import SEVERITY, breached
from ..validation.wording import counted
from .tables import by_scope, label, result_table

_MAX_ROWS = 120  # in one table of the page; the workbook has them all
_REASONS = 3
_TREND_ROWS = 10  # a year with fewer would draw noise
_BLANK = {"statistic": None, "details": {}}


@dataclass(frozen=True)
class Trend:
    chart: LineChart
    limits: dict[str, float]


@dataclass(frozen=True)
class Block:
    """One test on the page."""

    name: str
    description: Description
    verdict: Verdict
    needs: str | None  # set when the test did not run
    statements: list[Result]
    more: int  # breaches beyond `statements`
    whole: DataTable | None
    parts: list[DataTable]
    exhibits: list[Exhibit]
    trend: Trend | None


def _verdict(results: list[Result], family: Verdict | None) -> Verdict:
    """The worst breach; else the whole sample's weakest result, or where that is not judged its parts'."""
    if breaches := breached(results):
        return breaches[0].verdict
    current = [r for r in results if "year" not in r.scope and r.verdict != "info"]
    whole = [r for r in current if not r.scope]
    if family == "green":  # then few effective rows by exposure did not matter, and are only listed
        whole = [r for r in whole if r.weight == "count"] or whole
    if not whole and any(not r.scope for r in results):
        current = [r for r in current if r.verdict != "grey" or r.statistic is not None]
    verdicts: list[Verdict] = [r.verdict for r in whole or current]
    return min(verdicts, key=SEVERITY.__getitem__) if verdicts else "info"


def _shortened(table: DataTable, most: int) -> DataTable:
    if len(table.rows) > most:
        # Breaches are kept before the rest, and the order stays.
        kept = sorted(
            range(len(table.rows)),
            key=lambda at: min(SEVERITY.get(table.rows[at].get("verdict", "info"), 2), 2),
        )
        caption = (
            f"{table.caption} {most:,} of {counted(len(table.rows), 'row')} are shown; report.xlsx has them "
            "all."
        )
        return table.model_copy(
            update={"rows": [table.rows[at] for at in sorted(kept[:most])], "caption": caption.strip()}
        )
    return table


def _trend(name: str, description: Description, results: list[Result]) -> Trend | None:
    key = description.trend
    if key is None:
        return None
    prefix, series = "" if key == "statistic" else f"{key}_", []
    for weight in ("count", "exposure"):
        yearly = [
            r
            for r in results
            if list(r.scope) == ["year"] and r.weight == weight and r.scope["year"].isdigit()
        ]
        yearly = [r if r.n is None or r.n >= _TREND_ROWS else r.model_copy(update=_BLANK) for r in yearly]
        values = [r.statistic if key == "statistic" else r.details.get(key) for r in yearly]
        if sum(value is not None for value in values) > 1:
            low, high = (
                [r.details.get(prefix + end) for r in yearly] * (weight == "count") for end in ("low", "high")
            )
            years = [float(r.scope["year"]) for r in yearly]
            series.append(Series(name=f"By {weight}", x=years, y=values, low=low, high=high))
    if not series:
        return None
    shown = next((c for c in description.columns if c.key == key), None)
    title, unit = (shown.label, shown.unit) if shown else (description.statistic, description.unit)
    banded = any(value is not None for value in series[0].low)
    chart = LineChart(
        test=name,
        title=f"{title} over the years",
        caption="The band is the confidence interval by count." * banded,
        series=series,
        x_label="Year",
        y_label=title + ", points" * (unit == "points"),
        x_unit="text",
        y_unit=unit,
    )
    return Trend(chart, {str(colour): limit for colour, limit in description.limits.items()})


def _block(analysis: Analysis, name: str, results: list[Result], most: int) -> Block:
    description = analysis.tests.get(name) or Description(
        title=label(name.partition(".")[2]), question="", method=""
    )
    groups = by_scope(results)
    whole = groups.pop((), [])
    worst: dict[str, Result] = {}  # one statement for each part
    for result in breached(results):
        worst.setdefault(str(result.scope), result)
    parts = [result for result in worst.values() if result.scope]
    has_figures = any(result.statistic is not None for result in whole)
    # A table by two keys and year would run to pages; its chart shows it, and the workbook lists it.
    tables = [
        result_table(name, description, rows)
        for keys, rows in groups.items()
        if keys == ("year",) or "year" not in keys or ("year",) not in groups
    ]
    return Block(
        name,
        description,
        _verdict(results, analysis.families.get(results[0].family)),
        whole[0].details.get("needs") if whole else None,
        whole + parts[:_REASONS],
        max(len(parts) - _REASONS, 0),
        result_table(name, description, whole) if has_figures else None,
        [_shortened(table, most) for table in tables],
        exhibits_of(analysis, name, most),
        _trend(name, description, results),
    )


def exhibits_of(analysis: Analysis, name: str, most: int) -> list[Exhibit]:
    return [
        _shortened(e, most) if isinstance(e, DataTable) else e for e in analysis.exhibits if e.test == name
    ]


def outline(analysis: Analysis, most: int = _MAX_ROWS) -> dict[str, list[Block]]:
    """The blocks of each family, in the order in which the suite describes its tests."""
    results: dict[str, list[Result]] = {name: [] for name in analysis.tests}
    for result in analysis.results:
        results.setdefault(result.test, []).append(result)
    families: dict[str, list[Block]] = {family: [] for family in analysis.sections}
    for name, found in results.items():
        if found:
            families.setdefault(name.partition(".")[0], []).append(_block(analysis, name, found, most))
    return families
