"""A column's cells before they have a meaning: an Arrow array of text, or of the source's own type."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..statistics.blocks import both

Cells: TypeAlias = pa.Array  # or a ChunkedArray, since joining the chunks of a large file costs time

# Where a column mixes text with true numbers or dates, those are written as text after this mark, which no
# text file can hold. So the number 1.234 in a workbook is never taken for the text "1.234".
NATIVE = "\0"
# A float holds 15 digits for certain; Excel keeps no more.
EXACT_BELOW = 1e15
_RUN = 50
_MANY_ROWS = 100_000

_SPACES = " \t\r\n\x0b\x0c\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_WRAPPED = r"""^(?:="(.*)"|"([^"]*)"|'([^']*)'|'([-+]?[0-9][^']*))$"""
# Missing in any column. "NA" and "None" are not here: they are real names of segments.
MISSING_LABELS = frozenset(("", ".", "n/a", "#n/a", "null", "(null)", "nan", "<na>", "\\n", "#nv"))
MISSING_VALUES = MISSING_LABELS | {
    *("na", "n.a.", "#na", "none", "nat", "(blank)"),
    # A workbook's error cells are read as empty, and its CSV export must agree.
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}


def compute(function: str, *arguments: Any, **options: Any) -> Any:
    """An Arrow kernel by its name: pyarrow makes them at import, where no type checker sees them."""
    return getattr(pc, function)(*arguments, **options)


def give_back(rows: int) -> None:
    """After a step on many rows. Arrow holds on to the memory that it has freed, which NumPy cannot use."""
    if rows > _MANY_ROWS:
        pa.default_memory_pool().release_unused()


def mask(flags: Cells) -> NDArray[np.bool_]:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def is_text(cells: Cells) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


def is_numeric(cells: Cells) -> bool:
    return pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)


def trim(text: str) -> str:
    return text.strip(_SPACES)


def native_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        if abs(value) >= EXACT_BELOW:
            return np.format_float_scientific(value, trim="0")
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def marked_text(value: Any) -> str | None:
    if isinstance(value, str):
        text = value if value.isascii() else value.encode("utf-8", "backslashreplace").decode()
        return text.replace(NATIVE, "")
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace").replace(NATIVE, "")
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float | np.floating | Decimal) and value != value:
        return None
    return NATIVE + native_text(value)


def from_objects(values: Sequence[Any]) -> Cells:
    """Cells from Python values of any mix of types, as workbooks and databases give them."""
    if set(map(type, values)) <= {float, type(None)}:
        return pa.array(values, pa.float64(), from_pandas=True)
    return pa.array([marked_text(value) for value in values], pa.large_string())


def from_arrow(column: Any) -> Cells:
    """Cells as text, whole numbers, float64 or zone-free times, whatever Arrow type they came in."""
    if isinstance(column, pa.ChunkedArray):
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        column = (column.cast(pa.large_string()) if is_text(column) else column).combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_float32(kind):
        return from_arrow(column.cast(pa.string()).cast(pa.float64()))  # 0.45, not 0.449999988
    if pa.types.is_float64(kind):
        return compute("if_else", compute("is_nan", column), None, column)
    if pa.types.is_timestamp(kind):
        return compute("local_timestamp", column) if kind.tz else column
    if pa.types.is_date(kind):
        return column.cast(pa.timestamp("ms"))
    if is_text(column) or pa.types.is_integer(kind):
        return column
    if pa.types.is_nested(kind):
        return compute("if_else", column.is_valid(), f"({kind})", pa.scalar(None, pa.string()))
    return from_objects(column.to_pylist())


def trimmed(cells: Cells) -> Cells:
    """Text without the spaces around it, or the wrappers that keep Excel from dropping zeros."""
    text = compute("utf8_trim", cells, _SPACES)
    wrapped = mask(compute("starts_with", text, "="))
    wrapped = wrapped | mask(compute("starts_with", text, "'")) | mask(compute("starts_with", text, '"'))
    if wrapped.any():
        text = compute("utf8_trim", compute("replace_substring_regex", text, _WRAPPED, r"\1\2\3\4"), _SPACES)
    return text


def filled(cells: Cells) -> NDArray[np.bool_]:
    if is_text(cells):
        return mask(compute("not_equal", compute("utf8_trim", cells, _SPACES), ""))
    return mask(cells.is_valid())


def whole(cells: Cells) -> Cells:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _chunks(cells: Cells) -> list[Cells]:
    return cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]


def to_numpy(cells: Cells, dtype: str, via: Any) -> NDArray[Any]:
    """A writable array, filled chunk by chunk so that the column is copied only once."""
    values, start = np.empty(len(cells), dtype), 0
    for chunk in _chunks(cells):
        values[start : start + len(chunk)] = chunk.cast(via, safe=False).to_numpy(zero_copy_only=False)
        start += len(chunk)
    return values


def pick(cells: Cells, positions: NDArray[np.intp]) -> Cells:
    """`take` for ascending positions, from no more of the chunks than it needs."""
    if not len(positions):
        return cells.slice(0, 0)
    return cells.slice(positions[0], positions[-1] - positions[0] + 1).take(positions - positions[0])


def _buffers(cells: Cells) -> Iterator[tuple[NDArray[np.int64], NDArray[np.uint8]]]:
    """For each chunk of text, where its cells end and its bytes."""
    for chunk in _chunks(cells):
        if len(chunk):
            _, offsets, data = chunk.buffers()
            width = np.int64 if pa.types.is_large_string(chunk.type) else np.int32
            bounds = np.frombuffer(offsets, width, chunk.offset + len(chunk) + 1)[chunk.offset :]
            yield bounds[1:] - bounds[0], np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]


def longest(cells: Cells) -> int:
    """The bytes of the longest text."""
    return max(
        (compute("max", compute("binary_length", own)).as_py() or 0 for own in _chunks(cells)), default=0
    )


def contains(cells: Cells, character: str) -> bool:
    """Whether any cell may hold this ASCII character. On the bytes, this is far faster than a kernel."""
    return any((data == ord(character)).any() for _, data in _buffers(cells))


def are_codes(cells: Cells) -> bool:
    """Whether all cells are like L-0042 or 2024/17: ASCII, free of spaces and quotes, ending in a digit."""
    half = len(cells) // 2
    return all(both(lambda: _are_codes(cells[:half]), lambda: _are_codes(cells[half:]), len(cells)))


def _are_codes(cells: Cells) -> bool:
    if cells.null_count or contains(cells, ".") or contains(cells, "="):
        return False
    for ends, data in _buffers(cells):
        if ends[0] == 0 or (ends[1:] == ends[:-1]).any() or data.min() < ord("-") or data.max() > ord("z"):
            return False
        last = data[ends - 1]
        if last.min() < ord("0") or last.max() > ord("9"):
            return False
    return True


def without_empty(cells: Cells) -> Cells:
    """Text with null for "", which is what Arrow's casts need."""
    lengths = compute("binary_length", cells)
    if compute("min", lengths).as_py() != 0:
        return cells
    return compute("if_else", compute("equal", lengths, pa.scalar(0, lengths.type)), None, cells)


def distinct(cells: Cells) -> tuple[NDArray[np.int32], list[str]]:
    """Each cell's place among the column's distinct texts, so that each text is parsed only once."""
    encoded = _chunks(cells.dictionary_encode(null_encoding="encode"))
    if not encoded:
        return np.empty(0, dtype=np.int32), []
    values = encoded[-1].dictionary  # the chunks share it
    if is_text(values):
        texts = [text or "" for text in trimmed(values).to_pylist()]
    elif pa.types.is_timestamp(values.type):
        times = values.cast(pa.string()).to_pylist()
        texts = [NATIVE + time.partition(".")[0].removesuffix(" 00:00:00") if time else "" for time in times]
    else:
        texts = [marked_text(value) or "" for value in values.to_pylist()]
    return np.concatenate([chunk.indices.to_numpy() for chunk in encoded]), texts


def shown(cells: Cells) -> list[str]:
    """The cells as a user would recognise them."""
    codes, texts = distinct(cells)
    texts = [text.removeprefix(NATIVE) for text in texts]
    return [texts[code] for code in codes]


def spread(rows: int, most: int) -> NDArray[np.intp]:
    """Positions from all over a table, in runs, so that no period in its order is missed."""
    if rows <= most:
        return np.arange(rows)
    return (np.linspace(0, rows - _RUN, most // _RUN).astype(np.intp)[:, None] + np.arange(_RUN)).ravel()
