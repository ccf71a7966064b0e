"""Opens a source and hands it to the reader of its format, which is known by its bytes, not its name."""

import difflib
import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from ...errors import CreditproofError, InputError
from . import limits, statistics_packages, typed_sources, used_columns
from .delimited import read_delimited
from .encodings import to_utf8
from .foreign_formats import refuse_foreign
from .grid import Grid, Request
from .plain_csv import read_plain_csv
from .settings import FileSettings, SqlSource
from .workbooks import read_workbook

Source = str | os.PathLike[str] | pd.DataFrame | SqlSource

_SAS_MAGIC = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
# Each by the pattern of its first bytes.
_FORMATS: tuple[tuple[bytes, str, Callable[[bytes, Request], Grid]], ...] = (
    (rb"PAR1", "Parquet", typed_sources.read_parquet),
    (rb"ARROW1\x00", "an Arrow file", typed_sources.read_feather),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a workbook", read_workbook),
    (re.escape(_SAS_MAGIC), "a SAS data set", statistics_packages.read_sas),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", statistics_packages.read_sas_transport),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "a Stata data set", statistics_packages.read_stata),
    (rb"\$FL[23]@", "an SPSS data set", statistics_packages.read_spss),
)
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".sas7bdat", ".xpt", ".dta", ".sav")


def resolve(source: Source, settings: FileSettings) -> Path | pd.DataFrame | SqlSource:
    """A path, unless it stands for a query: the word `sql`, or a .sql file."""
    if isinstance(source, pd.DataFrame | SqlSource):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a path, a pandas DataFrame or a query, not a {type(source).__name__}.")
    if re.search(r"\w\w:[/\\]{1,2}[^/\\]*:.*@|^[\w+]{2,}://", os.fspath(source)):
        raise InputError(
            "A URL is not a table. For a database, put the URL in an environment variable, and give the "
            "input as sql with --query SQL --url-env VARIABLE."
        )
    path = Path(source).expanduser()
    if path.suffix.lower() == ".sql":
        query = to_utf8(_read_bytes(path), path.name, settings.encoding, "Save it as UTF-8.")[0].decode()
    elif path.name == "sql" and (settings.query or not path.exists()):
        query = settings.query
    else:
        return path
    if not (query and query.strip()):
        raise InputError(f"{path.name}: there is no query. Give --query SQL, or a .sql file that holds one.")
    if not settings.url_env:
        raise InputError(
            "A query needs --url-env VARIABLE, the environment variable with the database's URL."
        )
    return SqlSource(query=query, url_env=settings.url_env)


def name_of(source: Path | pd.DataFrame | SqlSource, table: str) -> str:
    if isinstance(source, Path):
        return source.name or source.resolve().name
    return f"{table} query on {source.url_env}" if isinstance(source, SqlSource) else f"{table} DataFrame"


def read_source(source: Path | pd.DataFrame | SqlSource, request: Request) -> tuple[Grid, str]:
    """The source's cells, and the SHA-256 of the very bytes that they came from."""
    if isinstance(source, pd.DataFrame):
        grid = typed_sources.read_frame(source, request.source)
    elif isinstance(source, SqlSource):
        from .sql import read_sql

        grid = read_sql(source, request.source)
    elif os.path.isdir(source):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        read = typed_sources.read_parquet_folder
        grid = _or_damaged(lambda: read(source, request.source), "Parquet", request.source)
    elif used_columns.is_one(source):
        data = _read_bytes(source)
        grid = _or_damaged(partial(used_columns.read, data), "a pack's table", request.source)
        return grid, hashlib.sha256(data).hexdigest()
    elif plain := read_plain_csv(source, request):
        return plain
    else:
        data = _read_bytes(source)
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(hashlib.sha256, data)
            return _read_file(data, request), digest.result().hexdigest()
    return grid, typed_sources.content_hash(grid)


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        beside = [file.name for file in path.parent.glob("*")]
        close = difflib.get_close_matches(path.name, beside, n=1, cutoff=0.75)
        raise InputError(f"{path}: no such file." + (f" Did you mean {close[0]}?" if close else "")) from None
    except PermissionError:
        raise InputError(
            f"{path} cannot be read: access is denied, or another program has it open."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def _read_file(data: bytes, request: Request) -> Grid:
    source = request.source
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, source)
    refuse_foreign(data, source)
    for start, name, read in _FORMATS:
        if re.match(start, data):
            return _or_damaged(partial(read, data, request), name, source)
    grid = read_delimited(data, request)
    if source.lower().endswith(_BINARY_SUFFIXES):
        if len(grid.columns) < 2:
            raise InputError(f"{source} is damaged: it is not in the format that its name says.")
        grid.decisions.insert(0, "Despite its name, the file is delimited text.")
    return grid


def _or_damaged(read: Callable[[], Grid], format_name: str, source: str) -> Grid:
    try:
        return read()
    except (CreditproofError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # These libraries raise all manner of errors on damaged bytes, and a Rust panic is not an Exception.
    except BaseException as error:
        cause = str(error).partition("\n")[0][:150] or type(error).__name__
        raise InputError(
            f"{source} cannot be read as {format_name} ({cause}). It may be damaged or cut off, or use a "
            "feature that the reader lacks. Export it again, or as CSV."
        ) from error


def _gunzip(data: bytes, source: str) -> bytes:
    limit = min(limits.UNPACKED_TEXT_BYTES, max(128 << 20, limits.PACKING_RATIO * len(data)))
    try:
        # Measured first and kept second, so that filler is refused before it takes any memory.
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while stream.read(1 << 20):
                if stream.tell() > limit:
                    raise InputError(
                        f"{source} unpacks to more than {limit >> 20:,} MB, the limit for a .gz file of its "
                        "size. Unpack it first if it really is a table."
                    )
            stream.rewind()
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} cannot be unpacked: it is damaged or cut off ({error}).") from None
