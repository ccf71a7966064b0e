"""The ledger as arrays. It is worked through in blocks, which fit the processor's cache."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...statistics.arrays import Floats
from ...statistics.blocks import blocks, by_blocks
from ...tables.fingerprints import MIX
from .calendar import Days


@dataclass(frozen=True)
class Flows:
    case: np.ndarray
    day: Days
    kind: np.ndarray
    amount: Floats

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, which: np.ndarray | slice) -> "Flows":
        return Flows(self.case[which], self.day[which], self.kind[which], self.amount[which])

    def block(self, at: slice) -> "Flows":
        return Flows(self.case[at].astype(np.intp), self.day[at], self.kind[at], self.amount[at])

    def each(self, compute: Callable[["Flows"], np.ndarray], dtype: type) -> np.ndarray:
        return by_blocks(lambda at: compute(self.block(at)), len(self), dtype)

    def totals(self, kinds: int, cases: int) -> Floats:
        """By kind and case."""
        sums = np.zeros(kinds * cases)
        for part in map(self.block, blocks(len(self))):
            np.add.at(sums, part.kind.astype(np.intp) * cases + part.case, part.amount)
        return sums.reshape(kinds, cases)

    def _hash(self) -> np.ndarray:
        key = ((self.case << 21) + (self.day * 8 + self.kind)).view(np.uint64) * MIX
        return ((key ^ self.amount.view(np.uint64)) * MIX) >> np.uint64(32)

    def repeats(self) -> np.ndarray:
        """The flows that equal another. Only those with a twin among the short hashes are compared."""
        hashes = self.each(Flows._hash, np.uint32)
        ordered, sieve = np.sort(hashes), np.zeros(1 << 24, dtype=bool)
        sieve[ordered[1:][ordered[1:] == ordered[:-1]] >> 8] = True
        twins = by_blocks(lambda at: sieve.take(hashes[at] >> 8), len(self), bool)
        twins[twins] = pd.DataFrame(vars(self[np.flatnonzero(twins)])).duplicated(keep=False)
        return twins
