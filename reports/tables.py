"""Results and chart data as plain tables, which the page and the workbook both show."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from ..validation.exhibits import DataTable, Exhibit, HeatMap, LineChart, Series
from ..validation.records import Column, Unit, column
from ..validation.results import Description, Result
from ..validation.wording import capitalised, listed, with_acronyms


def label(key: str) -> str:
    return capitalised(key.replace("cashflows", "cash flows").replace("_", " "))


def _scope_words(key: str) -> str:
    return "minimum months in workout" if key == "lasted_months" else with_acronyms(key.replace("_", " "))


def by_scope(results: Iterable[Result]) -> dict[tuple[str, ...], list[Result]]:
    groups = defaultdict(list)
    for result in results:
        groups[tuple(result.scope)].append(result)
    return dict(sorted(groups.items(), key=lambda item: ("year" in item[0], len(item[0]))))


def result_table(
    test: str, description: Description, results: Sequence[Result], *, reasons: bool = False
) -> DataTable:
    """One row per result. A column in which no result has a value is left out."""
    results = sorted(results, key=lambda result: result.weight)
    keys = list(dict.fromkeys(key for result in results for key in result.scope))
    columns = [column(f"scope.{key}", label(_scope_words(key)), "text") for key in keys]
    columns += [column("weight", "By", "text")] * (any(r.weight != "count" for r in results) or not keys)
    columns += [column("n", "Rows", "count"), column("statistic", description.statistic, description.unit)]
    columns += [column("pvalue", "p", "pvalue")]
    columns += [shown.model_copy(update={"key": f"details.{shown.key}"}) for shown in description.columns]
    columns += [column("verdict", "Verdict", "verdict")] + [column("reason", "Reason", "text")] * reasons
    rows = [
        {
            "weight": r.weight,
            "n": r.n,
            "statistic": r.statistic,
            "pvalue": r.pvalue,
            "verdict": r.verdict,
            "reason": r.reason,
        }
        | {f"scope.{key}": value for key, value in r.scope.items()}
        | {f"details.{shown.key}": r.details.get(shown.key) for shown in description.columns}
        for r in results
    ]
    filled = [shown for shown in columns if any(row.get(shown.key) not in (None, "") for row in rows)]
    title = (
        f"By {listed(_scope_words(key) for key in keys if key != 'next_grade')}" if keys else "Whole sample"
    )
    return DataTable.model_construct(test=test, title=title, caption="", columns=filled, rows=rows)


def _series_columns(series: Series, unit: Unit, prefix: str) -> list[tuple[Column, Sequence[Any]]]:
    parts = (("", series.y), (", lower", series.low), (", upper", series.high))
    return [(column(prefix + part, series.name + part, unit), values) for part, values in parts if values]


def exhibit_table(exhibit: Exhibit) -> DataTable:
    """The numbers behind a chart."""
    if isinstance(exhibit, DataTable):
        return exhibit
    data: list[tuple[Column, Sequence[Any]]] = []
    if isinstance(exhibit, HeatMap):
        data.append((column("row", exhibit.row_label, "text"), exhibit.rows))
        data += [
            (column(str(j), name, exhibit.unit), [row[j] for row in exhibit.values])
            for j, name in enumerate(exhibit.columns)
        ]
    elif isinstance(exhibit, LineChart):
        for at, series in enumerate(exhibit.series):
            data.append((column(f"x{at}", exhibit.x_label, exhibit.x_unit), series.x))
            data += _series_columns(series, exhibit.y_unit, str(at))
    else:
        heading = exhibit.x_label if exhibit.kind == "bars" else exhibit.category_label
        data.append((column("category", heading, "text"), exhibit.categories))
        data += [
            part
            for at, series in enumerate(exhibit.series)
            for part in _series_columns(series, exhibit.unit, str(at))
        ]
    length = max((len(values) for _, values in data), default=0)
    rows = [{c.key: values[at] for c, values in data if at < len(values)} for at in range(length)]
    return DataTable(
        test=exhibit.test,
        title=exhibit.title,
        caption=exhibit.caption,
        columns=[c for c, _ in data],
        rows=rows,
    )
