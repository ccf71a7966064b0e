"""A row's override as one code, by which either engine can group the rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...statistics.arrays import Codes

CODE, REASON = "override_code", "reason_code"  # the columns of a sample's rows
KEPT, OVERRIDDEN, UNKNOWN = 0, 1, 2
NO_REASON = "(none given)"


class Decoded(NamedTuple):
    """For each group of rows. Ranks count from the best grade, and mean nothing unless `ranked`."""

    status: Codes
    final: Codes
    model: Codes
    ranked: np.ndarray

    @property
    def notches(self) -> Codes:
        """Positive for a downgrade, and zero where the move is not known."""
        return np.where(self.ranked, self.final - self.model, 0)


@dataclass(frozen=True)
class OverrideCodes:
    """What the codes of one table mean."""

    ranks: int  # of the scale. It is also the rank of a grade that has no place there.
    needs: str = ""  # what it would take to know the moves, where they are not known
    reasons: list[str] = field(default_factory=list)

    def encode(self, status: Any, final: Any, model: Any) -> Any:
        size = self.ranks + 1
        return ((status * size + final.fillna(self.ranks)) * size + model.fillna(self.ranks)).astype(int)

    def decode(self, codes: pd.Series) -> Decoded:
        rest, model = np.divmod(codes.to_numpy(np.intp), self.ranks + 1)
        status, final = np.divmod(rest, self.ranks + 1)
        return Decoded(status, final, model, (final < self.ranks) & (model < self.ranks))

    def is_ranked(self, codes: Any) -> Any:
        """The same as `Decoded.ranked`, in terms that both engines have."""
        size = self.ranks + 1
        rest = (codes / size).astype(int)
        return (codes - rest * size < self.ranks) & (rest - (rest / size).astype(int) * size < self.ranks)
