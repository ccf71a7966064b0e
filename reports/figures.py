"""A result's exhibits, as the tables and figures of a report."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..validation.exhibits import BarChart, DataTable, Exhibit, HeatMap, IntervalChart, LineChart
from ..validation.records import Column
from ..validation.wording import counted
from . import charts
from .elements import (
    VERDICT_NAMES,
    Chart,
    Element,
    Figures,
    Head,
    Matrix,
    Paragraph,
    Span,
    Table,
    Text,
    badge,
    breaches_first,
)
from .formats import shown
from .tables import exhibit_table
from .words import in_words, value_in_words

_MAX_HEAT_CELLS = 1700
_DENSE = 12  # columns


def _cell(value: Any, column: Column) -> Text:
    if column.unit == "verdict" and isinstance(value, str) and value in VERDICT_NAMES:
        return [badge(value)]  # pyright: ignore[reportArgumentType]
    return [Span(shown(value_in_words(column.label, value), column.unit))]


def _head(column: Column) -> Head:
    in_points = column.unit == "points" and not column.label.endswith("%")
    return Head(f"{column.label}, pts" if in_points else column.label, column.unit not in ("text", "verdict"))


def _judges_nothing(column: Column, data: DataTable) -> bool:
    return column.unit == "verdict" and all(row.get(column.key) == "info" for row in data.rows)


def table(data: DataTable, most: int, *, captioned: bool = True) -> Table:
    """Of a table with over `most` rows, breaches are kept before the rest, and the order stays."""
    rows, note = data.rows, data.caption
    if len(rows) > most:
        worst = sorted(range(len(rows)), key=lambda at: breaches_first(rows[at].get("verdict")))
        note += f" {most:,} of {counted(len(rows), 'row')} are shown; report.xlsx has them all."
        rows = [rows[at] for at in sorted(worst[:most])]
    columns = [column for column in data.columns if not _judges_nothing(column, data)]
    cells = [[_cell(row.get(column.key), column) for column in columns] for row in rows]
    heads = [_head(column) for column in columns]
    return Table(in_words(data.title), heads, cells, in_words(note.strip()), captioned)


def chart(exhibit: LineChart | BarChart | IntervalChart, limits: Mapping[str, float] | None = None) -> Chart:
    if isinstance(exhibit, LineChart):
        drawing = charts.lines(exhibit, limits)
    else:
        exhibit = exhibit.model_copy(update={"categories": list(map(in_words, exhibit.categories))})
        drawing = charts.bars(exhibit) if isinstance(exhibit, BarChart) else charts.intervals(exhibit)
    return Chart(in_words(exhibit.title), in_words(exhibit.caption), drawing)


def _matrix(heat: HeatMap) -> Matrix:
    in_percent = len(heat.columns) > _DENSE and heat.unit == "percent"
    return Matrix(
        in_words(heat.title),
        in_words(heat.caption),
        heat.row_label,
        f"{heat.column_label}, %" if in_percent else heat.column_label,
        list(map(in_words, heat.rows)),
        list(map(in_words, heat.columns)),
        charts.shades(heat),
        wide=not charts.half_width(heat),
    )


def _too_large(heat: HeatMap) -> Paragraph:
    size = f"{len(heat.rows)} rows and {len(heat.columns)} columns"
    text = f"With {size} this table is too large for a page. It is in report.xlsx."
    return Paragraph([Span(f"{heat.title}. ", bold=True), Span(text)], "note")


def drawn(exhibits: Sequence[Exhibit], most: int, more: Sequence[Chart] = ()) -> list[Element]:
    """The charts, with `more` of them, then the matrices, and then the tables."""
    charted: list[Chart | Matrix] = []
    matrices: list[Chart | Matrix] = []
    rest: list[Element] = []
    for exhibit in exhibits:
        if isinstance(exhibit, HeatMap) and len(exhibit.rows) * len(exhibit.columns) > _MAX_HEAT_CELLS:
            rest.append(_too_large(exhibit))
        elif isinstance(exhibit, HeatMap):
            matrices.append(_matrix(exhibit))
        elif isinstance(exhibit, DataTable) or not charts.half_width(exhibit):
            rest.append(table(exhibit_table(exhibit), most))
        else:
            charted.append(chart(exhibit))
    figures = [*charted, *more, *matrices]
    return [Figures(figures), *rest] if figures else rest
