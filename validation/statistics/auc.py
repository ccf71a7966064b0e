"""The AUC of a rating, from counts. By hand, as scikit-learn gives no variance and would need the rows."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats
from .ranking import Curve


@dataclass(frozen=True)
class Auc:
    statistic: float
    variance: float | None  # DeLong's; None with a single default or a single survivor
    ks: float
    roc: Curve = field(repr=False, compare=False)


def _placements(bad: Floats, good: Floats) -> tuple[Floats, Floats]:
    """For each class, the share of survivors below it and of defaulters above it, with ties as ½."""
    return np.cumsum(good) - good / 2, 1 - np.cumsum(bad) + bad / 2


def auc_of(defaults: Floats, obligors: Floats) -> Auc | None:
    """Classes run from the best to the worst, and ties count ½. None unless both outcomes occur."""
    survivors = obligors - defaults
    d, s = defaults.sum(), survivors.sum()
    if not d or not s:
        return None
    bad, good = defaults / d, survivors / s
    bad_below, good_below = np.cumsum(bad), np.cumsum(good)
    beats, beaten = _placements(bad, good)
    area, variance = float(bad @ beats), None
    if min(d, s) > 1:
        variance = float(bad @ (beats - area) ** 2 / (d - 1) + good @ (beaten - area) ** 2 / (s - 1))
    roc = Curve(*(np.append(1 - below[::-1], 1.0).clip(0, 1) for below in (good_below, bad_below)))
    return Auc(area, variance, float(np.abs(good_below - bad_below).max()), roc)


def sampled_variance(defaults: Floats, obligors: Floats, squares: tuple[Floats, Floats]) -> float:
    """Of the AUC of weighted counts. `squares` are each class's Σw², of defaulters and of survivors."""
    survivors = obligors - defaults
    bad, good = defaults / defaults.sum(), survivors / survivors.sum()
    beats, beaten = _placements(bad, good)
    area = bad @ beats
    return float(
        squares[0] @ (beats - area) ** 2 / defaults.sum() ** 2
        + squares[1] @ (beaten - area) ** 2 / survivors.sum() ** 2
    )
