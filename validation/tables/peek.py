"""A table's headers, before it is known what kind of table it is."""

from collections.abc import Mapping
from functools import singledispatch
from pathlib import Path

import pandas as pd
import pyarrow.parquet

from ...errors import InputError
from . import used_columns
from .delimited import read_delimited
from .grid import Request
from .roles import TableSpec
from .settings import ReadSettings
from .sources import Source, name_of, read_source, resolve

_HEAD_BYTES = 1 << 16


def _from_head(path: Path, request: Request) -> list[str] | None:
    """None where only the whole file will tell."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    try:
        if head.startswith(b"PAR1"):
            return pyarrow.parquet.read_schema(path).names
        if len(head) == _HEAD_BYTES and b"\0" not in head and path.suffix.lower() in (".csv", ".tsv", ".txt"):
            return list(read_delimited(head[: head.rfind(b"\n") + 1], request).columns)
    except ValueError:  # as when the cut falls inside a quoted cell
        return None
    return None


@singledispatch
def headers_of(
    source: Source, spec: TableSpec, settings: ReadSettings, wanted: Mapping[str, str]
) -> list[str]:
    """None are given for a table that cannot be read: reading it in earnest will say why."""
    own = settings.for_table(spec.name)
    try:
        found = resolve(source, own)
        if isinstance(found, pd.DataFrame):
            return [str(name) for name in (*found.columns, *filter(None, found.index.names))]
        request = Request(name_of(found, spec.name), spec, own, wanted)
        if isinstance(found, Path) and not found.is_dir():
            if not found.is_file():  # a pipe can be read only once
                return []
            if not used_columns.is_one(found) and (headers := _from_head(found, request)):
                return headers
        return list(read_source(found, request)[0].columns)
    except (InputError, OSError, MemoryError):
        return []
