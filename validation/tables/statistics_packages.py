"""The data sets of SAS, Stata and SPSS."""

import codecs
import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from ...errors import InputError
from .encodings import to_utf8
from .faults import Fault
from .grid import Grid, Request
from .typed_sources import read_frame

_TRANSPORT_RECORD = 80  # bytes
_CODE_PAGES = {"WINDOWS-936": "gbk", "MACCYRILLIC": "mac_cyrillic", "BIG-5": "big5"}


def _readstat(name: str) -> Callable[..., Any]:
    import pyreadstat  # it takes a moment, which a user of CSV files should not pay

    return getattr(pyreadstat, name)


def _read_sas(read: Callable[..., Any], data: bytes, request: Request) -> Grid:
    declared = None
    with suppress(Exception):  # a code page that the library lacks
        declared = read(io.BytesIO(data), metadataonly=True)[1].file_encoding
    # Read as Latin-1, which keeps every byte, because the declared encoding is often absent or wrong.
    try:
        frame, _ = read(io.BytesIO(data), encoding="latin1")
    except OverflowError:  # some column has a date's format and no dates; the others count from 1960
        frame, _ = read(io.BytesIO(data), encoding="latin1", disable_datetime_conversion=True)
    decisions = _decode(frame, request, _CODE_PAGES.get(declared or "", declared))
    grid = read_frame(frame, request.source)
    grid.decisions, grid.days_from_1960 = decisions, True
    return grid


def read_sas(data: bytes, request: Request) -> Grid:
    """Rows that are marked as deleted are not read. The reader in pandas takes them for live ones."""
    return _read_sas(_readstat("read_sas7bdat"), data, request)


def read_sas_transport(data: bytes, request: Request) -> Grid:
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{request.source} is a SAS transport file of several data sets. Export one alone.")
    if len(data) % _TRANSPORT_RECORD:  # the format does not count its rows, so nothing else would show it
        raise InputError(f"{request.source} is a SAS transport file that is cut off. Export it again.")
    return _read_sas(_readstat("read_xport"), data, request)


def _is_default(encoding: str | None) -> bool:
    with suppress(LookupError):
        return codecs.lookup(encoding or "ascii").name in ("ascii", "iso8859-1", "cp1252", "utf-8")
    return True


def _decode(frame: pd.DataFrame, request: Request, declared: str | None) -> list[str]:
    places = [place for place, (_, c) in enumerate(frame.items()) if pd.api.types.infer_dtype(c) == "string"]
    texts = {*frame.columns, *(text for place in places for text in frame.iloc[:, place].dropna().unique())}
    foreign = sorted(text for text in texts if not text.isascii())
    if not foreign:
        return []
    # SAS writes a Western code page by default, whatever the bytes are; any other it means.
    meant = not _is_default(declared)
    encoding = request.settings.encoding or (declared if meant else None)
    remedy = f"Name the encoding with {request.option('encoding', 'NAME')}."
    joined = "\n".join(text.replace("\n", " ").replace("\0", "") for text in foreign)
    data, note = to_utf8(joined.encode("latin-1"), request.source, encoding, remedy)
    decoded = dict(zip(foreign, data.decode().split("\n"), strict=True))
    for place in places:
        frame.isetitem(place, frame.iloc[:, place].map(lambda text: decoded.get(text, text)).to_numpy())
    frame.columns = [decoded.get(name, name) for name in frame.columns]
    return [note] if note else []


def _with_labels(frame: pd.DataFrame, labels: dict[str, dict[Any, str]], source: str) -> Grid:
    """Value labels replace their codes, unless that would make one of two codes."""
    faults, decisions = [], []
    for name, own in labels.items():
        if len(set(own.values())) < len(own):
            text = f"{source}, column '{name}': some codes share a value label, so the codes are read."
            faults.append(Fault("warn", text))
        else:
            frame[name] = frame[name].map(lambda code, own=own: own.get(code, code)).astype(object)
            decisions.append(f"Column '{name}' is read as its value labels, not its codes.")
    grid = read_frame(frame, source)
    grid.faults, grid.decisions = faults, decisions
    return grid


def read_stata(data: bytes, request: Request) -> Grid:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its fallback to Latin-1 is right for the files that need it
        reader: Any = pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True)
        with reader:
            frame, labelled = reader.read(), bool(reader.value_labels())
    labels = {}
    if labelled:  # pandas does not say which column has which labels
        labels = _readstat("read_dta")(io.BytesIO(data), metadataonly=True)[1].variable_value_labels
    grid = _with_labels(frame, labels, request.source)
    grid.days_from_1960 = True
    return grid


def read_spss(data: bytes, request: Request) -> Grid:
    frame, about = _readstat("read_sav")(io.BytesIO(data), encoding=request.settings.encoding)
    return _with_labels(frame, about.variable_value_labels, request.source)
