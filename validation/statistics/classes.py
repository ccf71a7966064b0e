"""Ordered classes of estimates: a model's grades, or what stands in for them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .arrays import DECIMALS, Codes, Floats, ranks
from .ordering import interval_of

MAX_DISTINCT = 20
ECB_CUTS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
ECB_NAMES = [
    "under 5%",
    *(f"{low:.0%} to {high:.0%}" for low, high in pairwise(ECB_CUTS)),
    "100% and over",
]


def bucket(values: Floats, cuts: Floats) -> Codes:
    """The interval of each value, in NumPy or in Spark; an interval includes its lower edge."""
    return np.searchsorted(cuts, values, side="right")


def midpoints(estimates: Floats) -> Floats:
    return np.round((estimates[1:] + estimates[:-1]) / 2, DECIMALS)


@dataclass(frozen=True)
class Classes:
    """Each row's class, in rising order of estimate."""

    codes: Codes
    estimates: Floats | None  # one per class, rising; None for the ECB's 12 segments

    @property
    def size(self) -> int:
        return len(ECB_NAMES) if self.estimates is None else len(self.estimates)

    @property
    def bounds(self) -> Floats:
        return ECB_CUTS if self.estimates is None else midpoints(self.estimates)

    @classmethod
    def from_levels(cls, rank: Codes, levels: Floats) -> "Classes":
        """The distinct predictions when there are at most 20, else the ECB's segments."""
        if len(levels) <= MAX_DISTINCT:
            return cls(rank, levels)
        return cls(interval_of(levels, ECB_CUTS)[rank], None)

    @classmethod
    def from_predictions(cls, predicted: Floats) -> "Classes":
        if len(np.unique(predicted[:2000])) > MAX_DISTINCT:  # which spares sorting them all
            return cls(interval_of(predicted, ECB_CUTS), None)
        return cls.from_levels(*ranks(predicted))

    @classmethod
    def from_grades(cls, grade: Codes, estimates: Floats) -> "Classes":
        """Grades with one estimate are one class, since nothing but their spelling would order them."""
        used = np.bincount(grade, minlength=len(estimates)) > 0
        levels = np.unique(np.round(estimates[used], DECIMALS))
        of_grades = np.searchsorted(levels, np.round(estimates, DECIMALS))
        is_same = np.array_equal(of_grades, np.arange(len(estimates)))
        return cls(grade if is_same else of_grades[grade], levels)
