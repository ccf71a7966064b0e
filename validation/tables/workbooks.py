"""xlsx, xlsb, xls and ods workbooks, read by calamine."""

import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import InputError
from . import limits
from .cells import from_objects, native_text
from .faults import Fault
from .grid import Grid, Request
from .header import Header, describe_header, find_header, no_header, titles
from .matching import quoted, roles_named
from .names import find_column, name_key
from .roles import ADDED_UP

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)([A-Z]{1,3})(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


@dataclass(frozen=True)
class _Sheet:
    name: str
    head: list[list[str]]
    header: Header


def read_workbook(data: bytes, request: Request) -> Grid:
    if data.startswith(b"PK"):
        _check_size(data, request.source)
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        name, content, decisions = _choose_sheet(book, request)
        rows = content.to_python(skip_empty_area=False)
        faults = _continuations(book, name, rows, request)
    sheet = _look_at(name, rows, request)
    if sheet is None:
        raise no_header(request)
    decisions += describe_header(sheet.head, sheet.header, request)
    first = sheet.header.position + 1
    headers = sheet.header.names
    if _spread_merged(rows, content.merged_cell_ranges or [], sheet.header, request):
        decisions.append("The value of merged cells stands for each of their rows.")
    columns = [
        from_objects([None if (cell := row[place]) == "" else cell for row in rows[first:]])
        for place in range(len(headers))
    ]
    grid = Grid.of(request.source, headers, columns, np.arange(first + 1, len(rows) + 1))
    grid.decisions, grid.faults, grid.notes = decisions, faults, titles(sheet.head, sheet.header)
    return grid


def _spread_merged(rows: list[list[Any]], ranges: list[Any], header: Header, request: Request) -> bool:
    """Whether any cell was merged downwards. An amount is not spread, as it would count twice."""
    spread = False
    for (top, left), (bottom, _) in ranges:
        if header.position < top < len(rows) and left < len(header.names):
            named = roles_named([header.names[left]], request.spec, request.wanted)
            for row in rows[top + 1 : bottom + 1] if not named & ADDED_UP else ():
                row[left], spread = rows[top][left], True
    return spread


def _types(rows: list[list[Any]]) -> list[type]:
    """Of each column's first filled cell."""
    return [next((type(cell) for cell in column if cell != ""), str) for column in zip(*rows, strict=True)]


def _continuations(book: CalamineWorkbook, name: str, rows: list[list[Any]], request: Request) -> list[Fault]:
    """The other sheets that have the table's header, or rows like its own and no header."""
    own, alike = _look_at(name, rows, request), []
    others = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for other in (other for other in others if own and other != name):
        content = book.get_sheet_by_name(other)
        head = content.to_python(skip_empty_area=False, nrows=_head_rows(request))
        sheet = _look_at(other, head, request)
        if not (own and sheet):
            continue
        theirs, ours = (set(map(name_key, each.header.names)) - {""} for each in (sheet, own))
        same_header = (
            len(theirs & ours) >= 0.75 * len(theirs | ours) and sheet.header.roles == own.header.roles
        )
        types = _types(rows[own.header.position + 1 :][:100])
        if (same_header and len(head) > sheet.header.position + 1) or (
            _types(head) == types != [str] * len(types)
        ):
            alike.append(other)
    text = (
        f"{request.source}: only sheet '{name}' is read, and the table may go on in "
        f"{quoted(alike[:10], 'and')}, with the same columns. Put all its rows on one sheet."
    )
    return [Fault("warn" if request.settings.sheet else "doubt", text, "absent")] if alike else []


def _check_size(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if not any(re.fullmatch(r"xl[/\\]workbook\.\w+|content\.xml", part.filename) for part in parts):
            raise InputError(
                f"{source} is a zip archive, not a workbook. Unpack it, and name the table in it."
            )
        if sum(part.file_size for part in parts) > limits.UNPACKED_WORKBOOK_BYTES:
            raise InputError(
                f"{source} unpacks to more than {limits.UNPACKED_WORKBOOK_BYTES >> 20:,} MB, the limit for a "
                "workbook. Save the table as CSV or Parquet."
            )
        for part in parts:
            if re.fullmatch(r"xl[/\\]worksheets[/\\][^/\\]+\.xml", part.filename):
                with archive.open(part) as stream:
                    _check_area(*_extent(stream), source)


def _extent(stream: Any) -> tuple[int, int]:
    """Rows and columns up to the last filled cell: calamine sets memory aside for that whole rectangle."""
    chunk = stream.read(1 << 22)
    if declared := _DIMENSION.search(chunk[:4096]):
        rows, columns = int(declared[2]), _column_number(declared[1])
        if rows * columns <= limits.SHEET_CELLS:
            return rows, columns
    rows = columns = 0  # the declared size is absent, or counts cells that only have a colour
    while chunk:
        if cells := _FILLED_CELL.findall(chunk):
            rows = max(rows, int(cells[-1][1]))
            columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
        more = stream.read(1 << 22)
        chunk = more and chunk[-200:] + more
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _check_area(rows: int, columns: int, source: str) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise InputError(
            f"{source} has a sheet of {rows:,} rows by {columns:,} columns; the limit is "
            f"{limits.SHEET_CELLS:,} cells. Delete any stray cells far from the table, or save it as CSV."
        )


def _load(book: CalamineWorkbook, name: str, source: str) -> Any:
    content = book.get_sheet_by_name(name)
    if content.end:
        _check_area(content.end[0] + 1, content.end[1] + 1, source)
    return content


def _head_rows(request: Request) -> int:
    return limits.HEADER_SEARCH_ROWS + (request.settings.header_row or 0)


def _look_at(name: str, rows: list[list[Any]], request: Request) -> _Sheet | None:
    head = [[native_text(cell) for cell in row] for row in rows[: _head_rows(request)]]
    header = find_header(head, request)
    return _Sheet(name, head, header) if header else None


def _choose_sheet(book: CalamineWorkbook, request: Request) -> tuple[str, Any, list[str]]:
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in worksheets]
    if request.settings.sheet is not None:
        name = _named_sheet(names, request)
        return name, _load(book, name, request.source), [f"The table is read from sheet '{name}', as set."]
    sheets, last = [], None
    for name in names:
        last = name, _load(book, name, request.source)
        if sheet := _look_at(
            name, last[1].to_python(skip_empty_area=False, nrows=_head_rows(request)), request
        ):
            sheets.append(sheet)
    if not sheets or last is None:
        raise no_header(request)
    visible = {sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible}
    name = _best_sheet(sheets, visible, request)
    others = [sheet.name for sheet in sheets if sheet.name != name]
    decisions = (
        [f"The table is read from sheet '{name}', not from {quoted(others[:10], 'or')}."] if others else []
    )
    return name, last[1] if last[0] == name else _load(book, name, request.source), decisions


def _named_sheet(names: list[str], request: Request) -> str:
    wanted = str(request.settings.sheet)
    if name := find_column(wanted, names):
        return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{request.source} has no sheet '{wanted}'. Its sheets are {quoted(names, 'and')}.")


def _best_sheet(sheets: list[_Sheet], visible: set[str], request: Request) -> str:
    spec = request.spec
    fitting = [sheet for sheet in sheets if sheet.header.roles & set(spec.marks)] or sheets
    most = max(len(sheet.header.roles) for sheet in fitting)
    fitting = [sheet for sheet in fitting if len(sheet.header.roles) >= 0.75 * most]
    fitting = [sheet for sheet in fitting if sheet.name in visible] or fitting
    # The table's name settles it, unless "Defaults" has a "Defaults (2)" beside it.
    fitting = [sheet for sheet in fitting if name_key(spec.name) in name_key(sheet.name)] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{request.source}: the sheets {quoted([sheet.name for sheet in fitting], 'and')} could each be "
            f"the {spec.name} table. Choose one, as in {request.option('sheet', fitting[0].name)}. If they "
            "are parts of one table, put all its rows on one sheet."
        )
    return fitting[0].name
