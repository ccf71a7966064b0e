"""CSV and its relatives: the standard library finds the layout in the first lines, and pyarrow reads all."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...errors import InputError
from . import limits
from .cells import Cells, compute, mask, trim, whole
from .encodings import to_utf8
from .grid import Grid, Request
from .header import Header, describe_header, find_header, no_header, titles
from .printouts import as_delimited, without_prompts

_DELIMITERS = {",": "a comma", ";": "a semicolon", "\t": "a tab", "|": "a pipe"}
_SEP_LINE = re.compile(rb'"?sep=([\x01-\x7f])"?[ ,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_BEFORE_A_ROW = re.compile(rb"\n(?=[ -~])")  # and not before a byte-order mark, which pyarrow would drop
_HEAD_BYTES = 2 << 20
BLOCK_BYTES = 1 << 20  # also the longest row
_MAX_RAGGED = 10_000


@dataclass(frozen=True)
class Layout:
    delimiter: str
    rows: list[list[str]]  # the first ones
    ends: list[int]  # the byte after each of them
    header: Header

    @property
    def fit(self) -> tuple[int, bool, float, int, int]:
        width = len(self.rows[self.header.position])
        below = [len(row) == width for row in self.rows[self.header.position :] if row]
        return (
            len(self.header.roles),
            width > 1,
            sum(below) / max(1, len(below)),
            -self.header.position,
            width,
        )


def read_delimited(data: bytes, request: Request) -> Grid:
    remedy = f"Save it as UTF-8, or name the encoding with {request.option('encoding', 'NAME')}."
    data, encoding_note = to_utf8(data, request.source, request.settings.encoding, remedy)
    _refuse_markup(data, request.source)
    delimiter = request.settings.delimiter
    if declared := _SEP_LINE.match(data):
        # The line stays as an empty one, so that rows keep the numbers that an editor shows.
        delimiter, data = delimiter or declared[1].decode(), b"\n" + data[declared.end() :]
    if data.find(b"\r\r\n", 0, 1 << 16) >= 0:
        data = data.replace(b"\r\r\n", b"\n")
    data = without_prompts(data)
    if printout := None if delimiter else as_delimited(data, request.source):
        data, delimiter = printout, "\t"
    layout = find_layout(data, request, delimiter)
    padded_quote = rb"%s +\"" % re.escape(layout.delimiter.encode())
    if b'"' in data and re.search(padded_quote, data):
        data = _without_padding(data, layout.delimiter, request.source)
        layout = find_layout(data, request, layout.delimiter)
    decisions = layout_decisions(layout, request)
    if printout:
        decisions[0] = "The file is a printout with columns of fixed width, which its ruled line marks."
    decisions[:0] = [encoding_note] if encoding_note else []
    grid = _read_body(data, layout, request.source)
    grid.notes = titles(layout.rows, layout.header)
    grid.decisions, grid.delimiter = decisions + line_end_decisions(grid, data[-1:]), layout.delimiter
    return grid


def layout_decisions(layout: Layout, request: Request) -> list[str]:
    name = _DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
    separated = [] if layout.delimiter == "," else [f"Cells are separated by {name}."]
    return separated + describe_header(layout.rows, layout.header, request)


def line_end_decisions(grid: Grid, last_byte: bytes) -> list[str]:
    """A file cut off within its last cell looks just like one saved without a final line end."""
    if not len(grid.rows) or last_byte in b"\n\r\x1a":
        return []
    return [f"Row {grid.rows[-1]}, the last, has no line end; it is taken to be complete."]


def _refuse_markup(data: bytes, source: str) -> None:
    if re.match(
        rb'\s*(?:<(?:\?xml|!doctype|html|table)|%PDF|\{\\rtf|\[?\s*\{\s*")', data[:200], re.IGNORECASE
    ):
        raise InputError(
            f"{source} holds HTML, XML, JSON or a document, not a table that creditproof reads. "
            "Save it as CSV or xlsx."
        )


def find_layout(data: bytes, request: Request, delimiter: str | None) -> Layout:
    count = limits.HEADER_SEARCH_ROWS + (request.settings.header_row or 0)
    lines = [line[0] for line in itertools.islice(_LINE.finditer(data, 0, _HEAD_BYTES), 10 * count)]
    present = [mark for mark in _DELIMITERS if mark.encode() in b"".join(lines)] or [","]
    layouts, too_long = [], False
    for candidate in [delimiter] if delimiter else present:
        rows, ends, offsets = [], [], list(itertools.accumulate(map(len, lines)))
        reader = _reader((line.decode("utf-8", "replace") for line in lines), candidate)
        try:
            for row in itertools.islice(reader, count):
                rows.append(row)
                ends.append(offsets[reader.line_num - 1])
        except csv.Error:
            too_long = True
        if header := find_header(rows, request):
            layouts.append(Layout(candidate, rows, ends, header))
    if not layouts:
        raise limits.long_cell(request.source) if too_long else no_header(request)
    layout = max(layouts, key=lambda layout: layout.fit)
    headers = layout.rows[layout.header.position]
    limits.check_width(request.source, len(headers))
    if max(map(len, headers), default=0) > limits.CELL_BYTES:
        raise limits.long_cell(f"{request.source}, row {layout.header.position + 1}")
    return layout


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _without_padding(data: bytes, delimiter: str, source: str) -> bytes:
    """The same rows without spaces before opening quotes, which pyarrow would take for text."""
    out = io.StringIO()
    try:
        csv.writer(out, delimiter=delimiter).writerows(
            _reader(io.StringIO(data.decode(), newline=""), delimiter)
        )
    except csv.Error:
        raise limits.long_cell(source) from None
    return out.getvalue().encode()


def _width(layout: Layout) -> int:
    """The header's width, unless the header or all the rows just end in extra delimiters."""
    headers = layout.header.names
    named = max((place for place, name in enumerate(headers, 1) if trim(name)), default=1)
    below = [row for row in layout.rows[layout.header.position + 1 :] if len(row) > 1]
    usual = Counter(map(len, below)).most_common(1)[0][0] if below else len(headers)
    spare_is_empty = not any(trim(cell) for row in below for cell in row[len(headers) :])
    return usual if usual >= named and spare_is_empty else max(1, len(headers))


def _read_body(data: bytes, layout: Layout, source: str) -> Grid:
    width, first = _width(layout), layout.header.position + 2
    headers = layout.header.names
    body = memoryview(data)[layout.ends[layout.header.position] :]
    quoted = data.find(b'"', len(data) - len(body)) >= 0
    columns, odd = _split(body, layout.delimiter, width, quoted, source, first)
    numbers = np.arange(first, first + len(columns[0]) + len(odd))
    regular = np.delete(numbers, [number - first for number in odd]) if odd else numbers
    if quoted:
        _refuse_open_quotes(data, columns, regular, layout.delimiter, source)
    ragged = {number: _ragged(len(row), width) for number, row in odd.items()}
    if odd:
        # They join the table for now, since totals and notes are often ragged. The rest are refused later.
        order = np.argsort(np.concatenate([regular, list(odd)]))
        rows = [[cell for cell in row if trim(cell)] if len(row) > width else row for row in odd.values()]
        extra = [pa.array([r[p] if p < len(r) else "" for r in rows], pa.string()) for p in range(width)]
        columns = [pa.concat_arrays([whole(c), e]).take(order) for c, e in zip(columns, extra, strict=True)]
    for cells in columns[len(headers) :]:
        for position in np.flatnonzero(mask(compute("match_substring_regex", cells, r"\S")))[:_MAX_RAGGED]:
            ragged.setdefault(int(numbers[position]), _ragged(width, len(headers)))
    grid = Grid.of(source, (headers + [""] * width)[:width], columns, numbers)
    grid.ragged = ragged
    return grid


def _ragged(cells: int, width: int) -> str:
    cause = (
        "The file may be cut off, or a cell may hold a line break or an unclosed quote."
        if cells < width
        else "A cell that holds the delimiter, such as a number with a comma, needs quotes around it."
    )
    return f"{cells} {'cell' if cells == 1 else 'cells'} where the header has {width}. {cause}"


def _parse(body: memoryview, delimiter: str, width: int, **options: Any) -> pa.Table:
    names = [str(place) for place in range(width)]
    arrow: Any = pyarrow.csv
    return arrow.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        # One thread, because only then does pyarrow know the number of a ragged row.
        arrow.ReadOptions(column_names=names, use_threads=False, block_size=BLOCK_BYTES),
        arrow.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, **options),
        arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


def _split_in_halves(body: memoryview, delimiter: str, width: int) -> list[Cells] | None:
    """A long body without quotes, on two cores. None if anything is amiss: one pass then says what."""
    cut = _BEFORE_A_ROW.search(body, len(body) // 2) if len(body) > 4 * BLOCK_BYTES else None
    if cut is None:
        return None
    halves = body[: cut.end()], body[cut.end() :]
    try:
        with ThreadPoolExecutor(2) as pool:
            return pa.concat_tables(pool.map(lambda half: _parse(half, delimiter, width), halves)).columns
    except pa.ArrowInvalid:
        return None


def _split(
    body: memoryview, delimiter: str, width: int, quoted: bool, source: str, first: int
) -> tuple[list[Cells], dict[int, list[str]]]:
    """The columns of the rows that have `width` cells, and the other rows by their numbers."""
    if not len(body):
        return [pa.array([], pa.string())] * width, {}
    if not quoted and (columns := _split_in_halves(body, delimiter, width)):
        return columns, {}
    odd: dict[int, Any] = {}

    def set_aside(row: Any) -> str:
        odd[first + row.number - 1] = row
        return "skip" if len(odd) <= _MAX_RAGGED else "error"

    try:
        table = _parse(body, delimiter, width, newlines_in_values=quoted, invalid_row_handler=set_aside)
        rows = {n: next(_reader(io.StringIO(row.text, newline=""), delimiter), []) for n, row in odd.items()}
    except (pa.ArrowInvalid, csv.Error) as error:
        if len(odd) > _MAX_RAGGED:
            number = min(odd)
            raise InputError(
                f"{source}, row {number}: {_ragged(odd[number].actual_columns, width)}"
            ) from None
        if isinstance(error, csv.Error) or "straddl" in str(error):
            raise limits.long_cell(source) from None
        raise InputError(f"{source} cannot be split into rows and columns: {error}") from None
    for number, row in odd.items():
        if re.search("[\r\n].", row.text):  # no note spans lines, and this one may have swallowed records
            raise InputError(f"{source}, row {number}: {_ragged(row.actual_columns, width)}")
    return table.columns, rows


def _refuse_open_quotes(data: bytes, columns: list[Cells], numbers: Any, delimiter: str, source: str) -> None:
    """A stray quote makes one cell of all up to the next quote, and the rows between would vanish."""
    suspects = []
    last = columns[-1][-1].as_py() if len(numbers) else ""
    if last.strip('"') and data.endswith(b'"' + last.replace('"', '""').encode()):
        suspects.append(len(numbers) - 1)
    if max(data.count(b"\n"), data.count(b"\r")) >= (numbers[-1] if len(numbers) else 0):
        prose = rf"\x{{{ord(delimiter):x}}} \pL"
        for cells in columns:
            broken = mask(compute("match_substring", cells, "\n")) | mask(
                compute("match_substring", cells, "\r")
            )
            positions = np.flatnonzero(broken)
            texts = cells.take(positions)
            inside = compute("count_substring", texts, delimiter).to_numpy()
            in_prose = compute("count_substring_regex", texts, prose).to_numpy()
            suspects += positions[inside - in_prose >= len(columns) - 1][:1].tolist()
    if suspects:
        raise InputError(
            f"{source}, row {numbers[min(suspects)]}: a quote opens a cell and is not closed in that row. "
            "The file is cut off, or the quote is a stray one: close it or remove it."
        )
