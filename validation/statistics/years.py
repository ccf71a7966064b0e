"""Tests on yearly figures, which hold when all cases of a year share a shock."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from .arrays import Floats


@dataclass(frozen=True)
class YearlyTest:
    """Student's upper-tail test in which each year counts once (Ibragimov and Müller, 2010)."""

    mean: float
    deviation: float
    years: int

    @classmethod
    def of(cls, gaps: Floats) -> "YearlyTest":
        return cls(float(gaps.mean()), float(gaps.std(ddof=1)), len(gaps))

    @property
    def statistic(self) -> float | None:
        return self.mean * math.sqrt(self.years) / self.deviation if self.deviation > 1e-12 else None

    @property
    def pvalue(self) -> float | None:
        return None if self.statistic is None else float(stdtr(self.years - 1, -self.statistic))

    def upper_bound(self, level: float) -> float:
        """Of the mean over the cycle."""
        return self.mean + float(stdtrit(self.years - 1, level)) * self.deviation / math.sqrt(self.years)

    def worst_ordinary_year(self, level: float) -> float:
        """The upper prediction bound for one more year."""
        spread = self.deviation * math.sqrt(1 + 1 / self.years)
        return self.mean + float(stdtrit(self.years - 1, level)) * spread


def swing_pvalue(gaps: Floats, variances: Floats) -> float:
    """Cochran's Q: small when the years differ by more than their sampling errors allow."""
    precision = 1 / variances
    mean = precision @ gaps / precision.sum()
    return float(chdtrc(len(gaps) - 1, precision @ (gaps - mean) ** 2))


def beyond_swings(gap: float, variance: float, others: Floats) -> float:
    """The chance of so high a gap from a right estimate, if it swings as in the `others` years."""
    spread = max(float(others.var(ddof=1)), variance, 1e-24)
    return float(stdtr(len(others) - 1, -gap / math.sqrt(spread)))


def has_ended(gaps: Floats, level: float) -> bool:
    """Whether the last year lies below all that the earlier ones would let one expect."""
    earlier = YearlyTest.of(gaps[:-1])
    return bool(gaps[-1] < earlier.worst_ordinary_year(1 - level))


def memory(gaps: Floats) -> float:
    """The factor on the variance of a mean of years, as each follows the one before."""
    swings = gaps - gaps.mean()
    total = float(swings @ swings)
    correlation = max(float(swings[1:] @ swings[:-1]) / total, 0.0) if total else 0.0
    return (1 + correlation) / (1 - correlation)


@dataclass(frozen=True)
class LongRun:
    """All years' defaults as a multiple of those expected. Quasi-Poisson: the years give the dispersion."""

    multiple: float
    dispersion: float  # 1 for independent defaults
    defaults: float
    years: int

    @classmethod
    def of(cls, defaults: Floats, expected: Floats) -> "LongRun":
        multiple, years = float(defaults.sum() / expected.sum()), len(defaults)
        fitted = multiple * expected
        misfit = float(((defaults - fitted) ** 2 / fitted).sum()) if multiple else 0.0
        return cls(multiple, max(misfit / (years - 1), 1.0), float(defaults.sum()), years)

    @property
    def _log_error(self) -> float:
        return math.sqrt(self.dispersion / self.defaults)

    def pvalue(self, widened: float = 1.0) -> float:
        """Of a multiple above 1, with the variance `widened` so many times."""
        if not self.defaults:
            return 1.0
        return float(stdtr(self.years - 1, -math.log(self.multiple) / self._log_error / np.sqrt(widened)))

    def upper_bound(self, level: float) -> float:
        if not self.defaults:
            return math.inf
        return self.multiple * math.exp(float(stdtrit(self.years - 1, level)) * self._log_error)
