"""What the searches for totals share."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..roles import ADDED_UP, TableSpec

Positions = NDArray[np.intp]

SHORT = 50_000  # rows up to which every one is looked at
_NAMING = (
    "id",
    "claim",
    "year",
    "date",
    "default_date",
    "segment",
    "grade",
    "asset_class",
    "product",
    "kind",
)


def digits(figures: np.ndarray) -> list[int]:
    """The significant ones of each. Figures with few add up by chance."""
    return [len(f"{figure:.2f}".replace(".", "").strip("0")) for figure in np.nan_to_num(figures).ravel()]


def equal(total: np.ndarray | float, summed: np.ndarray | float) -> np.ndarray:
    """As far as rounding allows."""
    size = np.abs(summed)
    return np.abs(total - summed) <= np.minimum(1.0, 1e-3 * size) + 1e-9 * size


class Rows:
    """A table's roles by what a total does with them."""

    def __init__(self, frame: pd.DataFrame, spec: TableSpec) -> None:
        self.frame = frame
        self.added = [str(role) for role in frame if role in ADDED_UP]
        self.averaged = [r.name for r in spec.roles if r.kind in ("fraction", "rate") and r.name in frame]
        self.naming = [role for role in _NAMING if role in frame]

    def figures(self, roles: list[str], rows: Positions | slice = slice(None)) -> np.ndarray:
        values = np.array([self.frame[role].to_numpy()[rows] for role in roles], dtype=float, ndmin=2).T
        return np.where(np.abs(values) < 1e100, values, np.nan)

    def lies_among(self, row: int, parts: Positions) -> bool:
        """Whether each of its rates could be the average or the sum of theirs."""
        if not self.averaged:
            return True
        own, theirs = self.figures(self.averaged, np.array([row]))[0], self.figures(self.averaged, parts)
        low, high = np.fmin.reduce(theirs), np.fmax.reduce(theirs)
        inside = (own >= low * (1 - 1e-9)) & (own <= high * (1 + 1e-9))
        return bool(np.all(np.isnan(own) | inside | equal(own, np.nansum(theirs, axis=0))))
