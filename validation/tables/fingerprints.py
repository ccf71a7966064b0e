"""One number for each row. Equal rows get the same, and others hardly ever.

Sorting such numbers finds the rows that repeat in a fraction of the time and memory of a hash table.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from .cells import compute

LONGEST = 64  # bytes of a text that count
_MIX = np.uint64(0x9E3779B97F4A7C15)
_KEPT_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_BLOCK = 1 << 16  # rows that stay in the processor's cache


def width_of(texts: pa.ChunkedArray) -> int:
    """The longest text, in words of eight bytes."""
    return -(-(compute("max", compute("binary_length", texts)).as_py() or 1) // 8)


def words_of(texts: pa.Array, width: int) -> list[np.ndarray]:
    """Each text's length, and its first `width` words of eight bytes, padded with zeros."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, texts.offset + len(texts) + 1)[texts.offset :]
    padded = np.zeros(bounds[-1] - bounds[0] + 8 * width, np.uint8)
    padded[: bounds[-1] - bounds[0]] = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    from_each_byte = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    start, length = bounds[:-1] - bounds[0], np.diff(bounds)
    words = [
        from_each_byte[start + 8 * k] & _KEPT_BYTES.take(length - 8 * k, mode="clip") for k in range(width)
    ]
    return [length.view(np.uint64), *words]


def mixed(words: list[np.ndarray]) -> np.ndarray:
    mixture = words[0] * _MIX
    for word in words[1:]:
        mixture ^= mixture >> np.uint64(32)
        mixture ^= word
        mixture *= _MIX
    return mixture


def _words_by_block(column: pd.Series) -> Iterator[list[np.ndarray]]:
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(column), _BLOCK)]
    if isinstance(column.dtype, pd.StringDtype):
        texts = pa.table({"text": pa.array(column)})["text"].cast(pa.large_string())
        width = min(width_of(texts), LONGEST // 8)
        return (words_of(texts[block].combine_chunks().fill_null(""), width) for block in blocks)
    if column.dtype == np.float64:
        values = column.to_numpy()
        # Zero and "missing" each have more than one pattern of bits.
        same = (np.where(np.isnan(values[block]), np.nan, values[block] + 0.0) for block in blocks)
        return ([each.view(np.uint64)] for each in same)
    is_whole = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iM"
    codes = column.to_numpy() if is_whole else pd.factorize(column)[0]
    return ([codes[block].astype(np.int64).view(np.uint64)] for block in blocks)


def fingerprints(frame: pd.DataFrame) -> np.ndarray:
    prints = np.empty(len(frame), np.uint64)
    columns = (_words_by_block(column) for _, column in frame.items())
    for number, block in enumerate(zip(*columns, strict=True)):
        prints[number * _BLOCK : (number + 1) * _BLOCK] = mixed([word for words in block for word in words])
    return prints


def may_repeat(frame: pd.DataFrame) -> np.ndarray:
    """The places of all rows that equal another, and of hardly any other."""
    prints = fingerprints(frame)
    ordered = np.sort(prints)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(pd.Series(prints).isin(repeated)) if len(repeated) else np.arange(0)
