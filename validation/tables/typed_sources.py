"""Sources whose columns have types of their own: DataFrames, Parquet and Arrow."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from ...errors import InputError
from . import limits
from .cells import Cells, compute, from_arrow, from_objects, is_text
from .grid import Grid, Request
from .instants import with_local_days


def numbered(source: str, headers: Sequence[str], columns: Sequence[Cells]) -> Grid:
    return Grid.of(source, headers, columns, np.arange(1, len(columns[0]) + 1 if columns else 1))


def read_frame(frame: pd.DataFrame, source: str) -> Grid:
    limits.check_width(source, frame.shape[1])
    levels = [place for place, name in enumerate(frame.index.names) if name not in (None, *frame.columns)]
    named = [(frame.index.names[place], pd.Series(frame.index.get_level_values(place))) for place in levels]
    named += list(frame.items())
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in named]
    return numbered(source, headers, [_from_series(series) for _, series in named])


def _from_series(series: pd.Series) -> Cells:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype != object:
        try:
            return from_arrow(pa.array(series, from_pandas=True))
        except (pa.ArrowException, TypeError):
            pass  # categories of mixed types, or a type that Arrow lacks
    return from_objects(series.tolist())


def _read_arrow(table: pa.Table, source: str) -> Grid:
    return numbered(source, table.column_names, [from_arrow(column) for column in table.columns])


def _open_parquet(file: Any) -> Any:
    # Spark's INT96 times overflow as nanoseconds, which would turn 9999-12-31 into 1816.
    return pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us")


def _instants(file: Any) -> list[str]:
    """The columns of INT96 times, which Spark writes in UTC."""
    return [column.name for column in file.schema if column.physical_type == "INT96"]


def read_feather(data: bytes, request: Request) -> Grid:
    return _read_arrow(pyarrow.feather.read_table(pa.BufferReader(data)), request.source)


def read_parquet(data: bytes, request: Request) -> Grid:
    file, source = _open_parquet(pa.BufferReader(data)), request.source
    limits.check_width(source, len(file.schema_arrow))
    return with_local_days(_read_arrow(file.read(), source), _instants(file))


def read_parquet_folder(folder: Path, source: str) -> Grid:
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part[0] in "._" for part in path.relative_to(folder).parts)
    )
    others = [path for path in files if not _is_parquet(path)]
    if others or not files:
        found = f"'{others[0].relative_to(folder)}' is not one" if others else "it has none"
        raise InputError(
            f"{source} is a folder, which must hold only Parquet files, and {found}. Name a file."
        )
    # Part by part, because a dataset takes its columns from the first part and drops the others' unseen.
    parts = [_with_partition(_open_parquet(path).read(), path.relative_to(folder)) for path in files]
    for path, part in zip(files, parts, strict=True):
        if differing := set(part.column_names) ^ set(parts[0].column_names):
            raise InputError(
                f"{source}: the parts '{files[0].name}' and '{path.name}' differ in column "
                f"'{min(differing)}'."
            )
    grid = _read_arrow(pa.concat_tables(parts, promote_options="permissive"), source)
    grid.decisions.append(
        f"Rows are numbered through the {len(files)} Parquet files in the order of their names."
    )
    return with_local_days(grid, _instants(_open_parquet(files[0])))


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def _with_partition(table: pa.Table, path: Path) -> pa.Table:
    """With a column for each folder named like `segment=Retail`, kept as text."""
    for name, equals, value in (part.partition("=") for part in path.parts[:-1]):
        if equals and unquote(name) not in table.column_names:
            cell = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            table = table.append_column(unquote(name), pa.repeat(pa.scalar(cell, pa.string()), len(table)))
    return table


def content_hash(grid: Grid) -> str:
    """SHA-256 of the headers and values, however they lie in memory or are split into files."""
    digest = hashlib.sha256()
    for header, cells in grid.columns.items():
        if is_text(cells):
            cells = cells.cast(pa.large_string())
            kind, sizes = "text", compute("binary_length", cells).fill_null(0).to_numpy().astype("<i8")
            whole = pa.LargeListArray.from_arrays([0, len(cells)], cells.fill_null(""))
            text = compute("binary_join", whole, pa.scalar("", pa.large_string()))[0]
            content = sizes.tobytes() + text.as_py().encode()
        elif pa.types.is_timestamp(cells.type):
            times = cells.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
            kind, content = "time", times.astype("<i8").tobytes()
        elif pa.types.is_integer(cells.type):
            kind, content = "integer", cells.fill_null(0).to_numpy().astype("<i8").tobytes()
        else:
            kind, content = "float", cells.fill_null(0).to_numpy().astype("<f8").tobytes()
        digest.update(f"{len(header)}:{header}:{kind}:{len(cells)}:".encode())
        digest.update(cells.is_valid().to_numpy(zero_copy_only=False).tobytes() + content)
    return digest.hexdigest()
