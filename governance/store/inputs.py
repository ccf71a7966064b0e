"""The copies of its input tables that a run keeps, and finding those tables again."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...validation.results import Input
from ...validation.tables import Source, SqlSource, used_columns
from ..files import file_sha256
from ..ledger.events import RunInput
from ..ledger.state import refusal

# Only these reach a kept file's name. Above all not .sql, which the reader would run.
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dta")
DATA_FILE = (
    rf"data/\w{{1,40}}(?:{'|'.join(rf'[.]{suffix[1:]}' for suffix in _SUFFIXES)}|[.]dat|[.]used[.]parquet)"
)


def _as_file(source: Source) -> Path | None:
    if isinstance(source, pd.DataFrame | SqlSource):
        return None
    path = Path(source).expanduser()
    return path if path.is_file() and path.suffix.lower() != ".sql" else None


def describe(read: Input, source: Source | None, keep_in: Path | None) -> RunInput:
    """The record of one table, with a copy under `keep_in` if one can be made."""
    file = None if source is None else _as_file(source)
    copy = None
    if keep_in is not None and source is not None:
        suffix = ".parquet" if file is None else file.suffix.lower()
        name = f"data/{read.table}{suffix if suffix in _SUFFIXES else '.dat'}"
        (keep_in / "data").mkdir(exist_ok=True)
        if file is not None:
            shutil.copyfile(file, keep_in / name)
            if file_sha256(keep_in / name) != read.sha256:
                raise InputError(f"{file} changed while it was being analysed. Run the command again.")
        copy = name if file is not None or _write_parquet(source, keep_in / name) else None
    return RunInput(
        source=read.source,
        sha256=read.sha256,
        is_file=file is not None,
        copy_path=copy,
        used_path=_keep_used_columns(read.table, copy, keep_in) if copy and keep_in else None,
    )


def _keep_used_columns(table: str, copy: str, keep_in: Path) -> str | None:
    """Where the run used every column, the copy itself serves."""
    unused = used_columns.unused(table)
    if not unused:
        return None if unused is None else copy
    name = f"data/{table}{used_columns.SUFFIX}"
    used_columns.write(table, keep_in / name)
    return name


def _write_parquet(source: Source, path: Path) -> bool:
    try:
        if isinstance(source, pd.DataFrame):
            source.to_parquet(path)
        elif not isinstance(source, SqlSource) and Path(source).is_dir():
            pd.read_parquet(source).to_parquet(path)
    except (pa.ArrowException, TypeError, ValueError):
        path.unlink(missing_ok=True)  # a column of mixed types has no faithful Parquet form
    return path.exists()


def locate(inputs: Mapping[str, RunInput], folder: Path, supplied: Sequence[str]) -> dict[str, Source]:
    """Each table of a run: its copy under `folder`, or one of the `supplied` files, known by its hash.

    A table that was not a file has no file hash to be known by, so it is supplied as TABLE=FILE.
    """
    sources: dict[str, Source] = {
        table: folder / path
        for table, read in inputs.items()
        for path in (read.used_path, read.copy_path)  # the whole copy wins
        if path and (folder / path).is_file()
    }
    for text in supplied:
        named, _, rest = text.partition("=")
        path = Path(rest if named in inputs else text)
        if named in inputs and not inputs[named].is_file and path.is_dir():  # of Parquet files
            sources[named] = path
            continue
        if _as_file(path) is None:
            raise InputError(f"--data {text}: there is no such file of data.")
        sha256 = file_sha256(path)
        tables = [table for table, read in inputs.items() if read.sha256 == sha256]
        if named in inputs and not inputs[named].is_file:
            tables = [named]
        if not tables:
            expected = "; ".join(f"{read.source} ({read.sha256[:12]})" for read in inputs.values())
            raise refusal(
                "other-data", f"{path} ({sha256[:12]}) is not an input of the run, which read: {expected}."
            )
        sources |= dict.fromkeys(tables, path)
    for table, read in inputs.items():
        if table not in sources:
            option = "--data FILE" if read.is_file else f"--data {table}=FILE"
            raise InputError(
                f"There is no copy of the {table} table ({read.source}). Supply it with {option}."
            )
    return sources
