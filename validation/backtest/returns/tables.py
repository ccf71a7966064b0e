"""The shapes of a return's tables, and how they show an item that the data cannot give."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from ...exhibits import DataTable
from ...records import Unit, column

RETURN, ANNEX, CR9 = "ECB return", "ECB statistics", "PD backtesting table (CR9)"
MISSING, NOT_COMPUTED = "missing: ", "Not computed"
PORTFOLIO = "Portfolio"
Figure = tuple[Any, Unit]
Columns = dict[str, tuple[Any, Unit]]  # by heading: the cells, and their unit


def missing(need: str) -> str:
    """In place of a figure. `need` is what would give it, such as "a column rwea"."""
    return MISSING + need


def need_of(cell: object) -> str | None:
    return cell.removeprefix(MISSING) if isinstance(cell, str) and cell.startswith(MISSING) else None


def table(
    title: str, heads: Mapping[str, Unit], rows: Iterable[Sequence[Any]], caption: str = ""
) -> DataTable:
    return DataTable(
        test=RETURN,
        title=title,
        caption=caption,
        columns=[column(head, head, unit) for head, unit in heads.items()],
        rows=[dict(zip(heads, row, strict=True)) for row in rows],
    )


def by_column(title: str, columns: Columns, caption: str = "") -> DataTable:
    heads: dict[str, Unit] = {head: unit for head, (_, unit) in columns.items()}
    return table(title, heads, zip(*(cells for cells, _ in columns.values()), strict=True), caption)


def by_row(title: str, corner: str, rows: Mapping[str, Mapping[str, Figure]], caption: str = "") -> DataTable:
    """Each named row has the same figures."""
    heads: dict[str, Unit] = {head: unit for head, (_, unit) in next(iter(rows.values())).items()}
    cells = ([name, *(value for value, _ in row.values())] for name, row in rows.items())
    return table(title, {corner: "text", **heads}, cells, caption)


def figures(title: str, values: Mapping[str, Figure], caption: str = "") -> DataTable:
    """One row of figures."""
    return by_column(title, {head: ([value], unit) for head, (value, unit) in values.items()}, caption)


def items(title: str, values: Mapping[str, Any], caption: str = "") -> DataTable:
    """One statement a row."""
    return table(title, {"Item": "text", "Value": "text"}, values.items(), caption)


def absent(title: str, need: str) -> DataTable:
    return figures(title, {NOT_COMPUTED: (missing(need), "text")})


def matrix(
    title: str,
    corner: str,
    rows: Sequence[str],
    columns: Sequence[str],
    values: Any,
    unit: Unit,
    caption: str = "",
) -> DataTable:
    """Its keys are places, since a grade may be called anything."""
    heads = [column("row", corner, "text"), *(column(str(at), name, unit) for at, name in enumerate(columns))]
    cells = [
        {"row": name} | {str(at): cell for at, cell in enumerate(row)}
        for name, row in zip(rows, values, strict=True)
    ]
    return DataTable(test=RETURN, title=title, caption=caption, columns=heads, rows=cells)


def lacking(whole: DataTable) -> dict[str, str]:
    """By what they need, the missing items: named by their column, or by their row if that is the item."""
    corner, found = whole.columns[0].key, dict[str, dict[str, None]]()
    for row, head in product(whole.rows, whole.columns):
        if need := need_of(row[head.key]):
            name = "All" if head.key == NOT_COMPUTED else head.label
            found.setdefault(need, {})[row[corner] if corner in ("Item", "Area") else name] = None
    return {need: "; ".join(names) for need, names in found.items()}


def with_missing_as_blanks(whole: DataTable) -> DataTable:
    """For the report, which is narrow: the caption says once what the blank cells need."""
    rows = [{key: None if need_of(cell) else cell for key, cell in row.items()} for row in whole.rows]
    notes = [f"Missing ({names}): it needs {need}." for need, names in lacking(whole).items()]
    return whole.model_copy(update={"rows": rows, "caption": " ".join([whole.caption, *notes]).strip()})
