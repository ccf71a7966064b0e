"""Tables, whose header row repeats on each page."""

from collections.abc import Sequence
from dataclasses import replace

from ..elements import Facts, Head, Matrix, Span, Table, Text
from ..extent import PADDING, TABLE_SIZE, column_widths, padding, stays_whole, type_for
from ..palette import SHADES, SOFT
from ..words import sentence
from .markup import TWIPS, Node, fill, w
from .writing import Writer

_MOST_COLUMNS = 63  # in Word
_ROOMY_MATRIX = 12  # columns
_WHOLE_MATRIX = 20  # rows


def _cell(paragraph: Node, width: float, *properties: Node | None) -> Node:
    return w("tc", w("tcPr", w("tcW", w=round(width * TWIPS), type="dxa"), *properties), paragraph)


def _row(cells: Sequence[Node], *, is_header: bool = False) -> Node:
    return w("tr", w("trPr", w("cantSplit"), w("tblHeader") if is_header else None), *cells)


def _add(
    writer: Writer,
    rows: list[Node],
    widths: Sequence[float],
    sides: tuple[float, float],
    *,
    styled: bool = True,
) -> None:
    """`sides` are the margins of a cell."""
    left, right = (round(side * TWIPS) for side in sides)
    properties = w(
        "tblPr",
        w("tblStyle", val=writer.ids["ReportTable"]) if styled else None,
        w("tblW", w=round(sum(widths) * TWIPS), type="dxa"),
        w("tblLayout", type="fixed"),
        w("tblCellMar", w("left", w=left, type="dxa"), w("right", w=right, type="dxa")),
        w("tblLook", val="0620", firstRow=1, noHBand=1, noVBand=1),
    )
    grid = w("tblGrid", *(w("gridCol", w=round(width * TWIPS)) for width in widths))
    if writer.ends_with_table():  # two tables that touch become one
        writer.say("ReportCell", [])
    writer.add(w("tbl", properties, grid, *rows))


def _rows(
    writer: Writer, table: Table, widths: list[float], size: float, shades: Sequence[Sequence[str]] | None
) -> list[Node]:
    count, small = len(table.rows), size if size < TABLE_SIZE else None
    is_whole = count <= _WHOLE_MATRIX if shades else stays_whole(table, writer.paper)

    def cell(text: Text, line: int, column: int) -> Node:
        shade = shades[line - 1][column].split() if shades and line else []
        tint, ink = SHADES[shade[0]] if shade else (None, None)
        if line == 0 or "d" in shade:
            text = [replace(span, bold=True) for span in text]
        is_last = line == count and not table.note
        stays = not is_last and (is_whole or line == 0)
        side = ("center" if shades else "right") if table.heads[column].numeric else None
        properties = (w("keepNext") if stays else None, w("jc", val=side) if side else None)
        paragraph = writer.paragraph("ReportCell", writer.runs(text, ink, small), *properties)
        below = w("vAlign", val="bottom") if line == 0 else None
        return _cell(paragraph, widths[column], fill(tint) if tint else None, below)

    lines = [[[Span(head.label)] for head in table.heads], *table.rows]
    return [
        _row([cell(text, line, column) for column, text in enumerate(texts)], is_header=line == 0)
        for line, texts in enumerate(lines)
    ]


def write_table(writer: Writer, table: Table, shades: Sequence[Sequence[str]] | None = None) -> None:
    if table.captioned:
        writer.caption("Table", table.title)
    size = type_for(table, writer.paper)
    if size is None or len(table.heads) > _MOST_COLUMNS:
        text = f"With {len(table.heads)} columns this table is too wide for a page. It is in report.xlsx."
        writer.say("ReportNote", [Span(text)])
        return
    if table.heads:
        widths, side = column_widths(table, writer.paper, size), padding(size) / 2
        _add(writer, _rows(writer, table, widths, size, shades), widths, (side, side))
    if table.note:
        writer.say("ReportNote", sentence(table.note))


def write_matrix(writer: Writer, matrix: Matrix) -> None:
    corner, note = Head(f"{matrix.row_label} ↓\n{matrix.column_label} →"), matrix.note
    if len(matrix.columns) > _ROOMY_MATRIX:
        corner, note = Head(""), f"Rows: {matrix.row_label}. Columns: {matrix.column_label}. {note}"
    heads = [corner, *(Head(name, numeric=True) for name in matrix.columns)]
    rows = [
        [[Span(name, bold=True)], *([Span(text)] for text, _ in cells)]
        for name, cells in zip(matrix.rows, matrix.cells, strict=True)
    ]
    shades = [["", *(shade for _, shade in cells)] for cells in matrix.cells]
    write_table(writer, Table(matrix.title, heads, rows, note), shades)


def write_facts(writer: Writer, facts: Facts) -> None:
    across, rows = len(facts.rows()[0]), []
    width = writer.paper.width / across
    for row in facts.rows():
        texts = [
            [writer.run(Span(f"{name}\n"), SOFT), writer.run(Span(value, bold=True), size=writer.paper.size)]
            for name, value in row
        ]
        texts += [[]] * (across - len(texts))
        rows.append(_row([_cell(writer.paragraph("ReportCell", runs), width) for runs in texts]))
    _add(writer, rows, [width] * across, (0, PADDING), styled=False)
