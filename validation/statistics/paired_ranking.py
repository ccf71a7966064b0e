"""Two gradings of the same rows: how much better one ranks. From sums by pair of grades, never the rows."""

import math
from dataclasses import dataclass

import numpy as np

from .agreement import Estimate
from .arrays import Codes, Floats, total_by
from .moments import Moments


@dataclass(frozen=True)
class PairedRanking:
    first: float
    second: float
    std_error: float  # of their difference

    @property
    def difference(self) -> Estimate:
        return Estimate(self.first - self.second, self.std_error)


def _below_less_above(ranks: Codes, values: Floats) -> Floats:
    """For each cell, the sum of `values` in the better ranks less that in the worse ones."""
    by_rank = total_by(ranks, values)
    return (2 * np.cumsum(by_rank) - by_rank - by_rank.sum())[ranks]


def paired_auc(first: Codes, second: Codes, defaults: Floats, survivors: Floats) -> PairedRanking | None:
    """Both AUCs, with DeLong's error of their difference. None without two defaults and two survivors."""
    d, s = defaults.sum(), survivors.sum()
    if min(d, s) < 2:
        return None
    bad, good = defaults / d, survivors / s
    beats = [(1 + _below_less_above(ranks, good)) / 2 for ranks in (first, second)]
    beaten = [(1 - _below_less_above(ranks, bad)) / 2 for ranks in (first, second)]
    areas = [float(bad @ placements) for placements in beats]
    gap = areas[0] - areas[1]
    of_defaults = bad @ (beats[0] - beats[1] - gap) ** 2 / (d - 1)
    of_survivors = good @ (beaten[0] - beaten[1] - gap) ** 2 / (s - 1)
    return PairedRanking(*areas, std_error=math.sqrt(of_defaults + of_survivors))


def mean_difference(values: Floats, counts: Floats) -> float:
    """The mean of |a − b| over all pairs of rows, for `values` in rising order."""
    below = (np.cumsum(counts) / counts.sum())[:-1]
    return float(2 * (below * (1 - below)) @ np.diff(values))


def paired_gini(first: Codes, second: Codes, outcomes: Moments, spread: float) -> PairedRanking | None:
    """Both Ginis: the mean over pairs of (gap in outcome × sign of the gap in rank), over `spread`.

    That is the outcomes' `mean_difference`. The error takes it as known, which is exact for equal Ginis.
    """
    n = outcomes.n.sum()
    if n < 2 or spread < 1e-12:
        return None
    share = outcomes.n / n
    # A row with the outcome y adds y · slope − offset.
    slopes = [_below_less_above(ranks, share) for ranks in (first, second)]
    offsets = [_below_less_above(ranks, share * outcomes.mean) for ranks in (first, second)]
    terms = [outcomes.mean * slope - offset for slope, offset in zip(slopes, offsets, strict=True)]
    gaps = terms[0] - terms[1]
    between = outcomes.n @ (gaps - share @ gaps) ** 2
    within = outcomes.squares @ (slopes[0] - slopes[1]) ** 2
    error = 2 * math.sqrt(between + within) / n
    return PairedRanking(*(float(share @ term) / spread for term in terms), std_error=error / spread)
