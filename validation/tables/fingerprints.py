"""One number for each row. Equal rows get the same, and others hardly ever.

Sorting such numbers finds the rows that repeat in a fraction of the time and memory of a hash table.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from ..statistics.blocks import by_blocks
from .cells import Cells, longest, whole

MIX = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it spreads the bits of a key

# By the bytes that a word holds. No UTF-8 text has the byte 0xFF, so the padding also shows the length.
_PADDING = np.array([(1 << 64) - (1 << 8 * count) for count in range(9)], dtype=np.uint64)
LONGEST = 64  # bytes of a text


def texts_of(values: pd.Series | pd.Index) -> Cells:
    return pa.table({"id": pa.array(values)})["id"].cast(pa.large_string())


def words_of(texts: Cells, width: int) -> list[np.ndarray]:
    """The first `width` words of each text. A longer text is given as one that cannot exist."""
    texts = whole(texts)
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, texts.offset + len(texts) + 1)[texts.offset :]
    padded = np.zeros(bounds[-1] - bounds[0] + 8 * width, np.uint8)
    padded[: bounds[-1] - bounds[0]] = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    from_each_byte = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    lengths = np.diff(bounds)
    if lengths.min() == lengths.max() > 0:  # evenly spaced, as codes mostly are
        length, start = lengths[0], slice(0, bounds[-1] - bounds[0], lengths[0])
    else:
        length, start = lengths, bounds[:-1] - bounds[0]
    words = [
        from_each_byte[8 * k :][start] | _PADDING.take(length - 8 * k, mode="clip") for k in range(width)
    ]
    words[0][lengths > 8 * width] = 0xFF
    return words


def width_of(texts: Cells) -> int:
    """The longest text, in words of eight bytes."""
    return max(-(-longest(texts) // 8), 1)


def mixed(words: list[np.ndarray]) -> np.ndarray:
    mixture = np.zeros(len(words[0]), dtype=np.uint64)
    for word in words:
        mixture ^= word
        mixture ^= mixture >> np.uint64(32)
        mixture *= MIX
    return mixture


def _as_words(column: pd.Series) -> Callable[[slice], list[np.ndarray]]:
    """Gives the words of a block of the column's rows."""
    if isinstance(column.dtype, pd.StringDtype):
        texts = texts_of(column)
        width = min(width_of(texts), LONGEST // 8)
        return lambda at: words_of(texts[at].fill_null(""), width)
    if column.dtype == np.float64:
        values = column.to_numpy()
        # Zero and "missing" each have more than one pattern of bits.
        return lambda at: [np.where(np.isnan(values[at]), np.nan, values[at] + 0.0).view(np.uint64)]
    is_whole = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iM"
    codes = column.to_numpy() if is_whole else pd.factorize(column)[0]
    return lambda at: [codes[at].astype(np.int64).view(np.uint64)]


def fingerprints(frame: pd.DataFrame) -> np.ndarray:
    columns = [_as_words(column) for _, column in frame.items()]
    return by_blocks(
        lambda at: mixed([word for words in columns for word in words(at)]), len(frame), np.uint64
    )


def may_repeat(frame: pd.DataFrame) -> np.ndarray:
    """The places of all rows that equal another, and of hardly any other."""
    prints = fingerprints(frame)
    ordered = np.sort(prints)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(pd.Series(prints).isin(repeated)) if len(repeated) else np.arange(0)
