"""The fast way through a large, plain CSV file: numbers and dates are typed block by block as it streams.

Holding the file and all its text in memory costs more than parsing it. At the first thing that is not plain
this gives up, and `delimited` reads the file, so it never decides or refuses anything itself.
"""

import codecs
import hashlib
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .cells import compute
from .dates import ordinary_days
from .delimited import BLOCK_BYTES, find_layout, layout_decisions, line_end_decisions
from .grid import Grid, Request
from .matching import roles_named
from .numbers import parse_number
from .roles import NUMERIC_KINDS

SMALLEST_BYTES = 4 << 20

_THREADS = min(4, pa.cpu_count())
_NUMBER, _DATE = pa.float64(), pa.date32()


def read_plain_csv(path: Path, request: Request) -> tuple[Grid, str] | None:
    settings = request.settings
    if (
        settings.decimal
        or settings.encoding
        or settings.missing
        or settings.days_from
        or path.suffix.lower() not in (".csv", ".tsv", ".txt")
    ):
        return None
    try:
        if path.stat().st_size < SMALLEST_BYTES:
            return None
        with path.open("rb") as stream:
            return _read(stream, request)
    except (OSError, ValueError):  # pyarrow's parsing errors and InputError are both ValueErrors
        return None


def _read(stream: BinaryIO, request: Request) -> tuple[Grid, str] | None:
    layout = find_layout(stream.read(BLOCK_BYTES), request, request.settings.delimiter)
    headers, sample = layout.rows[0], layout.rows[1:]
    if layout.header.position or any(len(row) != len(headers) for row in sample):
        return None
    types = [_type(header, [row[p] for row in sample], request) for p, header in enumerate(headers)]
    numbers = (parse_number(row[p]) for row in sample for p, kind in enumerate(types) if kind == _NUMBER)
    if not any(math.isnan(number.comma) and not math.isnan(number.point) for number in numbers):
        return None  # nothing yet proves that the decimal mark is a point
    stream.seek(0)
    block = stream.read(layout.ends[0])
    if not block.removeprefix(codecs.BOM_UTF8).isascii() or b"\0" in block:
        return None
    digest, parse = hashlib.sha256(block), _parser(layout.delimiter, types)
    parts: list[Future[pa.Table]] = []
    with ThreadPoolExecutor(_THREADS) as pool:
        # Without quotes every line end closes a row, so the file can be cut at any of them.
        while more := stream.read(BLOCK_BYTES) + stream.readline(BLOCK_BYTES):
            block = more
            if b'"' in block or b"\0" in block or len(block) == 2 * BLOCK_BYTES:
                return None
            digest.update(block)
            parts.append(pool.submit(parse, block))
            if len(parts) > 2 * _THREADS:
                parts[-2 * _THREADS].result()  # holds few blocks in memory, and stops at the first fault
    columns = pa.concat_tables([part.result() for part in parts]).columns
    for cells in columns:
        if cells.type == _DATE and not ordinary_days(cells):
            return None
        if cells.type == _NUMBER and compute("any", compute("is_nan", cells)).as_py():
            return None
    grid = Grid.of(request.source, headers, columns, np.arange(2, len(columns[0]) + 2))
    grid.decisions = layout_decisions(layout, request) + line_end_decisions(grid, block[-1:])
    grid.delimiter, grid.decimal = layout.delimiter, "."
    return grid, digest.hexdigest()


def _type(header: str, sample: list[str], request: Request) -> Any:
    named = roles_named([header], request.spec, request.wanted)
    kinds = {role.kind for role in request.spec.roles if role.name in named}
    if kinds and kinds <= set(NUMERIC_KINDS):
        return _NUMBER
    return _DATE if kinds == {"date"} and all(len(cell) in (0, 10) for cell in sample) else pa.string()


def _parser(delimiter: str, types: list[Any]) -> Callable[[bytes], pa.Table]:
    names = [str(place) for place in range(len(types))]
    arrow: Any = pyarrow.csv
    reading = arrow.ReadOptions(column_names=names, use_threads=False, block_size=2 * BLOCK_BYTES)
    parsing = arrow.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False)
    typed = dict(zip(names, types, strict=True))

    def parse(block: bytes) -> pa.Table:
        # Checking each cell's encoding is a third of the work, and ASCII needs none.
        converting = arrow.ConvertOptions(
            column_types=typed, null_values=[""], check_utf8=not block.isascii()
        )
        return arrow.read_csv(pa.BufferReader(block), reading, parsing, converting)

    return parse
