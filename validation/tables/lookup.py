"""Numbers identifiers, and finds them among others.

The answers are those of `pd.factorize` and Arrow's `index_in`, which wait for memory at every row and take
several times as long. Here a block of rows is looked up at once, by their fingerprints.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from ..statistics.blocks import blocks, by_blocks
from .cells import Cells, compute, to_numpy, whole
from .fingerprints import LONGEST, mixed, texts_of, width_of, words_of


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
            words = words_of(texts[at], width)
            self._words[at] = np.column_stack(words)
            self.first[at] = self._probe(words, enter_from=at.start)

    def find(self, texts: Cells) -> np.ndarray:
        """The first row with each text, or -1."""
        return self._probe(words_of(texts, self._width))

    def _slots(self, words: list[np.ndarray]) -> np.ndarray:
        return (mixed(words) >> np.uint64(64 - self._bits)).astype(np.intp)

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
    if not len(texts) or texts.null_count or 8 * (width := width_of(texts)) > LONGEST:
        return None
    return _HashTable(texts, width)


def numbered(ids: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each identifier's number, or -1 where it is missing, and the distinct ones in the order they come."""
    texts = texts_of(ids)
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
    wanted, held = texts_of(texts), texts_of(known)
    if wanted.null_count or (table := _hashed(held)) is None:
        return to_numpy(compute("index_in", wanted, whole(held)).fill_null(-1), "int32", pa.int32())
    return by_blocks(lambda at: table.find(wanted[at]), len(wanted), np.int32)
