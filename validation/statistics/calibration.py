"""Whether estimates are at the right level: the t-test and Hoeffding's bound."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from ...errors import InputError
from .arrays import Floats, confidence_level, paired
from .blocks import blocks
from .classes import Classes
from .moments import Moments, Totals

# A grade with fewer rows says too little about its own variance, and borrows the sample's.
_OWN_VARIANCE_ROWS = 10


@dataclass(frozen=True)
class _Hall:
    """Hall's (1992) monotone transformation, which takes the skewness out of a t statistic."""

    quadratic: float = 0.0
    constant: float = 0.0

    def apply(self, t: float) -> float:
        return t + self.quadratic * t**2 + self.quadratic**2 * t**3 / 3 + self.constant

    def invert(self, value: float) -> float:
        root = math.cbrt(1 + 3 * self.quadratic * (value - self.constant))
        return 3 * (value - self.constant) / (root * root + root + 1)


@dataclass(frozen=True)
class TTest:
    """The upper-tail test of realised against predicted: a small p-value means the estimate is too low.

    `statistic` and `pvalue` are the plain ones. The corrected pair allows for skewness and, with weights,
    for each grade's own variance; it is the one to judge by. All are None where `undefined` says why.
    """

    statistic: float | None
    pvalue: float | None
    n: int
    gap: float
    realised_mean: float
    predicted_mean: float
    effective_size: float
    std_error: float | None = None
    corrected_statistic: float | None = None
    corrected_pvalue: float | None = None
    undefined: str | None = None
    _hall: _Hall = field(default=_Hall(), repr=False)
    _freedom: float = field(default=1.0, repr=False)

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float] | None:
        """The two-sided interval of `gap` that matches the corrected test."""
        if self.std_error is None:
            return None
        quantile = float(stdtrit(self._freedom, (1 + confidence_level(level)) / 2))
        low, high = (self.gap - self.std_error * self._hall.invert(q) for q in (quantile, -quantile))
        return low, high


@dataclass(frozen=True)
class Hoeffding:
    """`statistic` is the mean gap, and `pvalue` a bound on the chance of one so large, valid at any n."""

    statistic: float
    pvalue: float
    n: int
    margin: float  # one-sided, at the confidence level asked for
    value_range: float
    effective_size: float


_Means = tuple[float, float, float]  # realised, predicted, and the effective size behind them


def _means_of_rows(realised: Floats, predicted: Floats, weight: Floats | None) -> _Means:
    size = len(realised) if weight is None else weight.sum() ** 2 / (weight * weight).sum()
    return (
        float(np.average(realised, weights=weight)),
        float(np.average(predicted, weights=weight)),
        float(size),
    )


def _means(totals: Totals) -> _Means:
    weight = totals.weight.sum()
    return (
        float(totals.weighted_realised.sum() / weight),
        float(totals.weighted_predicted.sum() / weight),
        float(weight**2 / totals.weight_squares.sum()),
    )


def t_test_of(grades: Totals, *, weighted: bool) -> TTest:
    """The test on all groups of `grades` together."""
    grades = grades[grades.n > 0]
    if not weighted:
        grades = grades.merged(np.zeros(len(grades.n), dtype=np.intp), 1).unweighted()
    return _t_test(_means(grades), grades.gap, grades.weight, grades.weight_squares, grades.weight_cubes)


def _t_test(
    means: _Means, gaps: Moments, weights: Floats, weight_squares: Floats, weight_cubes: Floats
) -> TTest:
    """`gaps` and the sums of the weights are by grade."""
    realised, predicted, size = means
    gap, whole = realised - predicted, gaps.pooled()
    n, pooled_variance = int(whole.n[0]), float(whole.variance[0])
    if pooled_variance == 0 or n < 2:
        why = "One row has no variance." if n < 2 else "Every row has the same gap, so it has no variance."
        return TTest(None, None, n, gap, realised, predicted, size, undefined=why)
    plain = gap / math.sqrt(pooled_variance / size)

    own = (gaps.n >= _OWN_VARIANCE_ROWS) & (gaps.variance > 0)
    rows = np.where(own, gaps.n, n)
    variance = np.where(own, gaps.variance, pooled_variance)
    third = np.where(own, gaps.skewness, whole.skewness) * variance**1.5
    weight = weights.sum()
    shares = weights / weight
    squares = weight_squares / weight**2
    cubes = weight_cubes / weight**3
    parts = squares * variance
    error = math.sqrt(parts.sum())
    # The first and third cumulants of the studentised mean. With equal weights these give the textbook
    # t + g·(2t² + 1)/(6√n) + g²·t³/(27n).
    with_variance = float((squares * shares / rows) @ third) / error**3
    first_cumulant, third_cumulant = -with_variance / 2, float(cubes @ third) / error**3 - 3 * with_variance
    hall = _Hall(-third_cumulant / 6, third_cumulant / 6 - first_cumulant)
    freedom = min(float(parts.sum() ** 2 / (parts**2 / (rows - 1)).sum()), n - 1)
    corrected = hall.apply(gap / error)
    pvalue, corrected_pvalue = float(stdtr(n - 1, -plain)), float(stdtr(freedom, -corrected))
    test = TTest(plain, pvalue, n, gap, realised, predicted, size, error, corrected, corrected_pvalue)
    return replace(test, _hall=hall, _freedom=freedom)


def both_tails(found: TTest) -> float | None:
    """The plain two-sided p-value."""
    return None if found.statistic is None else float(2 * stdtr(found.n - 1, -abs(found.statistic)))


def _span(lowest: float, highest: float, least: float) -> float:
    return max(least, float(max(highest, 1.0) - min(lowest, 0.0)))


def observed_range(totals: Totals, least: float = 1.0) -> float:
    """The width of 0 to 1, widened by any outcome outside it."""
    return _span(totals.realised.low.min(), totals.realised.high.max(), least)


def hoeffding_of(totals: Totals, value_range: float, level: float) -> Hoeffding:
    return _hoeffding(_means(totals), int(totals.n.sum()), value_range, level)


def _hoeffding(means: _Means, n: int, value_range: float, level: float) -> Hoeffding:
    realised, predicted, size = means
    gap = realised - predicted
    bound = math.exp(-2 * max(gap, 0.0) ** 2 * size / value_range**2)
    margin = value_range * math.sqrt(-math.log(1 - level) / (2 * size))
    return Hoeffding(gap, bound, n, margin, value_range, size)


def t_test(realised: ArrayLike, predicted: ArrayLike, *, sample_weight: ArrayLike | None = None) -> TTest:
    """Whether the estimates are too low on average: a paired t-test, upper tail.

    t = Σu·d / (sd(d)·√Σu²) on n − 1 degrees of freedom, with d each row's `realised` less `predicted` and u
    its share of `sample_weight`: exposures above zero, on any scale. Without them u is 1/n.

    The deviation is unweighted on purpose: a library's weighted t-test treats exposures as counts or
    precisions, and raises false alarms several times too often on heavy-tailed ones.

    The result has t as `statistic`, its `pvalue`, and the mean `gap` with its `confidence_interval()`.
    Judge by `corrected_pvalue`, which allows for skewed outcomes.

    >>> result = t_test([0.2, 0.5, 0.4, 0.9], [0.3, 0.3, 0.3, 0.3])
    >>> round(result.statistic, 4), round(result.pvalue, 4)
    (1.3587, 0.1337)
    """
    y, p, w = paired(realised, predicted, sample_weight)
    if w is None:  # only the weighted test looks at each grade
        gaps = Moments.of_parts(y[at] - p[at] for at in blocks(len(y))).pooled()
        return _t_test(_means_of_rows(y, p, None), gaps, gaps.n, gaps.n, gaps.n)
    classes = Classes.from_predictions(p)
    return t_test_of(Totals.of(y, p, w, classes.codes, classes.size), weighted=True)


def hoeffding(
    realised: ArrayLike,
    predicted: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    value_range: float = 1.0,
    level: float = 0.95,
) -> Hoeffding:
    """Whether the estimates are too low on average, by a bound that holds for any number of rows.

    P(gap ≥ g) ≤ exp(−2g²/(R²·Σu²)), with g the mean of `realised` less `predicted`, and u each row's share
    of `sample_weight`: exposures above zero, on any scale. Without them u is 1/n. R is `value_range`, 1 or
    more, widened where it does not span both the outcomes and 0 to 1.

    The result has g as `statistic` and the bound as `pvalue`, which is 1 unless g is above zero. `margin`
    is the gap that chance exceeds with probability 1 − `level` at most.

    >>> round(hoeffding([0.2, 0.5, 0.4, 0.9], [0.3, 0.3, 0.3, 0.3]).pvalue, 4)  # exp(−2 · 0.2² · 4)
    0.7261
    """
    if not 1 <= value_range < math.inf:
        raise InputError(f"value_range must be 1 or more, as outcomes can span 0 to 1; got {value_range}.")
    y, p, w = paired(realised, predicted, sample_weight)
    span = _span(y.min(), y.max(), value_range)
    return _hoeffding(_means_of_rows(y, p, w), len(y), span, confidence_level(level))
