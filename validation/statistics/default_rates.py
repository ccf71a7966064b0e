"""Tests of default counts against PDs. Each takes counts, so one row per obligor or per grade is the same."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, chdtrc, ndtr, ndtri, stdtr

from .arrays import Floats

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(64)
_FACTOR = np.linspace(-12, 12, 97)
_LIGHT_CHANCES = (0.5, 0.3, 0.15, 0.05)  # green, yellow, orange, red
_LIGHT_CUTS = ndtri(np.cumsum(_LIGHT_CHANCES)[:-1])


@dataclass(frozen=True)
class Tested:
    statistic: float
    pvalue: float


def jeffreys(defaults: float, obligors: float, pd: float) -> float:
    """The chance, under Jeffreys' prior, that the true rate is at most `pd`. Small means `pd` is too low.

    >>> round(jeffreys(15, 1000, 0.01), 7)
    0.0632284
    """
    return float(betainc(defaults + 0.5, obligors - defaults + 0.5, pd))


def at_least(events: float, trials: float, chance: float) -> float:
    """The exact binomial upper tail."""
    return float(betainc(events, trials - events + 1, chance)) if events > 0 else 1.0


def at_most(events: float, trials: float, chance: float) -> float:
    return at_least(trials - events, trials, 1 - chance)


def upper_bound(defaults: float, obligors: float, level: float) -> float:
    """Clopper and Pearson's one-sided bound on the rate, which exists without any default."""
    return float(betaincinv(defaults + 1, obligors - defaults, level)) if defaults < obligors else 1.0


def interval(defaults: float, obligors: float, level: float) -> tuple[float, float]:
    side = (1 + level) / 2
    return 1 - upper_bound(obligors - defaults, obligors, side), upper_bound(defaults, obligors, side)


def correlated_tail(defaults: float, obligors: ArrayLike, pd: ArrayLike, correlation: ArrayLike) -> float:
    """The chance of `defaults` or more in groups whose asset values share one normal factor.

    Given the factor, the count is taken as binomial at the groups' mean rate, which is exact for one group.
    In a large book that tail is nearly a step in the factor, which fixed nodes would miss: so the step is
    found first, and the nodes are put on it.
    """
    if defaults <= 0:
        return 1.0
    sizes, r = np.atleast_1d(obligors), np.atleast_1d(correlation)
    threshold, total = ndtri(np.atleast_1d(pd)), sizes.sum()

    def rates(factor: Floats) -> Floats:
        given = ndtr((threshold + np.sqrt(r) * factor[:, None]) / np.sqrt(1 - r))
        return np.minimum(given @ sizes / total, 1.0)

    shape = defaults, total - defaults + 1
    step = ndtri(np.clip(betaincinv(*shape, [1e-15, 1 - 1e-12]), 1e-300, 1 - 1e-15))
    low, high = np.interp(step, ndtri(np.clip(rates(_FACTOR), 1e-300, 1 - 1e-15)), _FACTOR)
    factor = low + (high - low) * (_NODES + 1) / 2
    density = np.exp(-factor * factor / 2) / math.sqrt(2 * math.pi)
    inside = (high - low) / 2 * float(_NODE_WEIGHTS @ (density * betainc(*shape, rates(factor))))
    return min(inside + float(ndtr(-high) * betainc(*shape, rates(np.array([high]))[0])), 1.0)


def expected_in_such_a_year(defaults: float, obligors: Floats, pd: Floats, correlation: Floats) -> Floats:
    """Each group's defaults at the value of the common factor that explains `defaults` in all."""
    given = obligors * ndtr((ndtri(pd) + np.sqrt(correlation) * _FACTOR[:, None]) / np.sqrt(1 - correlation))
    totals = given.sum(axis=1)
    return np.array([np.interp(defaults, totals, group) for group in given.T])


def hosmer_lemeshow(defaults: Floats, obligors: Floats, pd: Floats) -> Tested | None:
    """Out of sample, so with one degree of freedom per grade. None if a PD of 0 met a default."""
    variance = obligors * pd * (1 - pd)
    used = variance > 0
    if not used.any() or (defaults != obligors * pd)[~used].any():
        return None
    statistic = float(((defaults - obligors * pd)[used] ** 2 / variance[used]).sum())
    return Tested(statistic, float(chdtrc(used.sum(), statistic)))


def spiegelhalter(excess: float, variance: float) -> Tested | None:
    """Two-sided, from Σ(y − p)(1 − 2p) and Σ(1 − 2p)²·p(1 − p)."""
    if variance <= 0:
        return None
    z = excess / math.sqrt(variance)
    return Tested(z, float(2 * ndtr(-abs(z))))


@dataclass(frozen=True)
class NormalTest(Tested):
    student_pvalue: float  # the deviation comes from a few years, so the normal tail is too thin
    std_error: float


def normal_test(gaps: Floats) -> NormalTest | None:
    """On each year's default rate less its PD. None with one year, or gaps that are all the same."""
    if len(gaps) < 2 or np.ptp(gaps) < 1e-14:
        return None
    error = float(gaps.std(ddof=1)) / math.sqrt(len(gaps))
    z = float(gaps.mean()) / error
    return NormalTest(z, float(ndtr(-z)), float(stdtr(len(gaps) - 1, -z)), error)


def lights(defaults: Floats, obligors: Floats, pd: Floats) -> list[int]:
    """Each year's colour, from 0 (green) to 3 (red). A year on a cut has the better one."""
    excess, deviation = (defaults - obligors * pd).round(9), np.sqrt(obligors * pd * (1 - pd))
    return (excess[:, None] > deviation[:, None] * _LIGHT_CUTS).sum(axis=1).tolist()


def lights_pvalue(counts: list[int]) -> float:
    """The chance of these counts of colours or worse: fewer greens, then fewer yellows, then oranges.

    >>> round(lights_pvalue([1, 1, 2, 1]), 6)
    0.049125
    """
    years, left, tied, worse = sum(counts), 1.0, 1.0, 0.0
    for count, chance in zip(counts[:-1], _LIGHT_CHANCES, strict=False):
        share = chance / left
        fewer = 1 - at_least(count, years, share)
        worse += tied * fewer
        tied *= math.comb(years, count) * share**count * (1 - share) ** (years - count)
        years, left = years - count, left - chance
    return min(worse + tied, 1.0)


def rate_exceeds(defaults: float, obligors: float, other_defaults: float, other_obligors: float) -> float:
    """Small when the first rate is above the other. Given the defaults of both, so it holds however few."""
    return at_least(defaults, defaults + other_defaults, obligors / (obligors + other_obligors))


@dataclass(frozen=True)
class Concentration:
    cv: float
    herfindahl: float
    grades: int

    @classmethod
    def of(cls, sizes: Floats) -> "Concentration":
        """`sizes` has every grade of the scale, also the empty ones."""
        k = len(sizes)
        cv = math.sqrt(k * float(((sizes / sizes.sum() - 1 / k) ** 2).sum()))
        return cls(cv, cls.index_of(cv, k), k)

    @staticmethod
    def index_of(cv: float, grades: float) -> float:
        return 1 + math.log((cv * cv + 1) / grades) / math.log(grades) if grades > 1 else math.nan

    def pvalue_above(self, initial: float) -> float:
        if self.cv < 1e-12:
            return 1.0
        deviation = math.sqrt(self.cv**2 * (0.5 + self.cv**2) / (self.grades - 1))
        return float(ndtr((initial - self.cv) / deviation))


def neighbour_z(moves: Floats, starting: Floats) -> Floats:
    """For each cell off the diagonal, the ECB's z against its neighbour nearer the diagonal; else NaN.

    `starting` counts all obligors of each grade, also those who defaulted or left.
    """
    row, column = np.indices(moves.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        p = moves / starting[:, None]
        q = p[row, column - np.sign(column - row)]
        z = (q - p) / np.sqrt((p * (1 - p) + q * (1 - q) + 2 * p * q) / starting[:, None])
    return np.where((row != column) & np.isfinite(z), z, np.nan)
