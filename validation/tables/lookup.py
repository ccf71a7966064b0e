"""Numbers identifiers, and finds them among others.

The answers are those of `pd.factorize` and Arrow's `index_in`, which wait for memory at every row and take
several times as long. Here a text is a few words of eight bytes, and a block of rows is looked up at once.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from ..statistics.blocks import blocks, by_blocks
from .cells import Cells, compute, longest, to_numpy, whole

MIX = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it spreads the bits of a key

# By the bytes that a word holds. No UTF-8 text has the byte 0xFF, so the padding also shows the length.
_PADDING = np.array([(1 << 64) - (1 << 8 * count) for count in range(9)], dtype=np.uint64)
_LONGEST = 64  # bytes


def _texts(values: pd.Series | pd.Index) -> Cells:
    return pa.table({"id": pa.array(values)})["id"].cast(pa.large_string())


def _words(texts: Cells, width: int) -> list[np.ndarray]:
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


def _differ(words: list[np.ndarray], others: np.ndarray) -> np.ndarray:
    """`others` has a row for each text."""
    differ = words[0] != others[:, 0]
    for k in range(1, len(words)):
        differ |= words[k] != others[:, k]
    return differ


class _HashTable:
    """With linear probing, at most a quarter full, and with room after it for the last probes."""

    def __init__(self, texts: Cells, width: int) -> None:
        self._width, self._bits = width, (4 * len(texts)).bit_length()
        self._rows = np.full((1 << self._bits) + len(texts), -1, dtype=np.int32)  # by slot
        self._words = np.empty((len(texts), width), dtype=np.uint64)  # by row
        self.first = np.empty(len(texts), dtype=np.int32)  # for each row, the first with its text
        for at in blocks(len(texts)):
            words = _words(texts[at], width)
            self._words[at] = np.column_stack(words)
            self.first[at] = self._probe(words, enter_from=at.start)

    def find(self, texts: Cells) -> np.ndarray:
        """The first row with each text, or -1."""
        return self._probe(_words(texts, self._width))

    def _slots(self, words: list[np.ndarray]) -> np.ndarray:
        mixed = np.zeros(len(words[0]), dtype=np.uint64)
        for word in words:
            mixed ^= word
            mixed ^= mixed >> np.uint64(32)
            mixed *= MIX
        return (mixed >> np.uint64(64 - self._bits)).astype(np.intp)

    def _probe(self, words: list[np.ndarray], enter_from: int | None = None) -> np.ndarray:
        """With `enter_from`, the row of the first of these texts, the new ones are entered."""
        slot, waiting = self._slots(words), np.arange(len(words[0]))
        found = np.empty(len(slot), dtype=np.intp)
        while len(waiting):
            if enter_from is not None:
                # Backwards, as the last to write a slot keeps it.
                new = np.flatnonzero(self._rows.take(slot) < 0)[::-1]
                self._rows[slot[new]] = enter_from + waiting[new]
            found[waiting] = row = self._rows.take(slot).astype(np.intp)
            again = np.flatnonzero(_differ(words, self._words.take(row, axis=0)) & (row >= 0))
            slot, waiting, words = slot[again] + 1, waiting[again], [word[again] for word in words]
        return found


def _hashed(texts: Cells) -> _HashTable | None:
    if not len(texts) or texts.null_count or (size := longest(texts)) > _LONGEST:
        return None
    return _HashTable(texts, max(-(-size // 8), 1))


def numbered(ids: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each identifier's number, or -1 where it is missing, and the distinct ones in the order they come."""
    texts = _texts(ids)
    if (table := _hashed(texts)) is None:
        codes, names = pd.factorize(ids)
        return codes, pd.Index(names)
    is_first = table.first == np.arange(len(ids), dtype=np.int32)
    firsts = np.flatnonzero(is_first)
    number = np.empty(len(ids), dtype=np.intp)
    number[firsts] = np.arange(len(firsts))
    return number.take(table.first), pd.Index(pd.Series(texts.filter(is_first), dtype="str"))


def positions(texts: pd.Series, known: pd.Index) -> np.ndarray:
    """Each text's place among the distinct `known`, or -1."""
    wanted, held = _texts(texts), _texts(known)
    if wanted.null_count or (table := _hashed(held)) is None:
        return to_numpy(compute("index_in", wanted, whole(held)).fill_null(-1), "int32", pa.int32())
    return by_blocks(lambda at: table.find(wanted[at]), len(wanted), np.int32)
