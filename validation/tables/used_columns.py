"""A table cut down to the columns that a run used, so that evidence need not carry names or addresses.

It is Parquet, with the cells as the source had them. Its metadata hold what else the reader saw in the
source, such as a footer or the delimiter, so that it is read in just the same way again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pydantic import BaseModel

from .faults import Fault
from .grid import Grid
from .table import Table

SUFFIX = ".used.parquet"
_ROW, _METADATA, _CARRIED = "(row)", b"creditproof", "carried"

_read: ContextVar[dict[str, tuple[Table, Grid]] | None] = ContextVar("read", default=None)


class _Surroundings(BaseModel):
    """The fields of a `Grid` beside its cells. Packs hold them: add optional ones, and rename none."""

    source: str
    decisions: list[str]
    left_out: dict[str, list[int]]
    faults: list[Fault]
    notes: list[str]
    last_total: dict[str, str]
    delimiter: str | None
    decimal: str | None
    days_from_1960: bool


@contextmanager
def watching() -> Iterator[None]:
    """Inside, each table that is read is kept at hand for `write`."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def note(table: Table, grid: Grid) -> None:
    if (read := _read.get()) is not None:
        read[table.name] = table, grid


def unused(name: str) -> list[str] | None:
    """The other headers of the table that was last read under that name. None if it was not watched."""
    table, _ = (_read.get() or {}).get(name, (None, None))
    return table and [header for header in table.columns if header not in table.used]


def write(name: str, path: Path) -> None:
    table, grid = (_read.get() or {})[name]
    around: dict[str, Any] = {field: getattr(grid, field) for field in _Surroundings.model_fields}
    around["last_total"] = {header: cell for header, cell in grid.last_total.items() if header in table.used}
    columns = {_ROW: grid.rows} | {h: cells for h, cells in grid.columns.items() if h in table.used}
    metadata = {_METADATA: _Surroundings(**around).model_dump_json()}
    pyarrow.parquet.write_table(pa.table(columns, metadata=metadata), path)


def carrying(listing: pd.DataFrame, headers: list[str]) -> pd.DataFrame:
    """Marks the columns that a listing only carries along from its table, for the user's convenience."""
    listing.attrs[_CARRIED] = headers
    return listing


def for_the_record(listing: pd.DataFrame) -> pd.DataFrame:
    return listing.drop(columns=listing.attrs.get(_CARRIED, []))


def is_one(path: Path) -> bool:
    return path.name.endswith(SUFFIX)


def read(data: bytes) -> Grid:
    stored = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
    around = _Surroundings.model_validate_json(stored.schema.metadata[_METADATA])
    columns = {header: stored[header].combine_chunks() for header in stored.column_names[1:]}
    return Grid(columns=columns, rows=stored[_ROW].to_numpy(), tidied=True, **dict(around))
