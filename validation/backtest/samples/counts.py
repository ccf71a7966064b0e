"""The sums over groups of obligors that every PD test reads."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...statistics.arrays import Codes, Floats, ratio, total_by


@dataclass(frozen=True)
class Counts:
    """Sums over the obligors of each group, with p an obligor's PD and y its default flag.

    With sampling weights the sums are those of the whole book. A test of chance takes `evidence`, `effective`
    or `pooled`, which are as much smaller as the sampling makes the default rate less certain.
    """

    obligors: Floats
    defaults: Floats
    expected: Floats  # Σp
    squared_error: Floats  # Σ(y − p)²
    excess: Floats  # Σ(y − p)(1 − 2p)
    excess_variance: Floats  # Σ(1 − 2p)²·p(1 − p)
    correlation: Floats  # ΣR
    ead: Floats
    excess_ead: Floats  # exposure that defaulted, less that expected to; NaN where that is not known
    default_squares: Floats  # Σw²y, with w an obligor's sampling weight
    survivor_squares: Floats  # Σw²(1 − y)
    variance: Floats  # of the defaults, were every obligor on file
    sampled_variance: Floats  # and as they were sampled

    def __getitem__(self, which: np.ndarray | slice) -> "Counts":
        return Counts(*(getattr(self, sums.name)[which] for sums in fields(self)))

    def merged(self, codes: Codes, size: int) -> "Counts":
        return Counts(*(total_by(codes, getattr(self, sums.name), size) for sums in fields(self)))

    @property
    def pd(self) -> Floats:
        return ratio(self.expected, self.obligors).clip(0, 1)

    @property
    def rate(self) -> Floats:
        return ratio(self.defaults, self.obligors)

    @property
    def total(self) -> tuple[int, int, float]:
        """The defaults, the obligors and their mean PD."""
        n = self.obligors.sum()
        return round(self.defaults.sum()), round(n), min(float(self.expected.sum() / n), 1.0) if n else 0.0

    @cached_property
    def design_effect(self) -> float:
        return float(self.sampled_variance.sum() / self.variance.sum()) if self.variance.any() else 1.0

    def _shrunk(self, by: Floats | float) -> "Counts":
        shrunk = Counts(*(getattr(self, sums.name) / by for sums in fields(self)))
        return replace(shrunk, sampled_variance=shrunk.variance)

    @cached_property
    def effective(self) -> "Counts":
        """Each group as a sample of its own."""
        return self._shrunk(np.where(self.variance > 0, ratio(self.sampled_variance, self.variance), 1.0))

    @cached_property
    def pooled(self) -> "Counts":
        """All groups as one sample, so in their true proportions."""
        return self._shrunk(self.design_effect)

    @property
    def evidence(self) -> tuple[float, float, float]:
        """`total` for a test of chance."""
        effect = self.design_effect
        return float(self.defaults.sum() / effect), float(self.obligors.sum() / effect), self.total[2]

    @property
    def class_sizes(self) -> tuple[float, float]:
        """The effective numbers of defaulters and of survivors, by Kish's formula."""
        sides = (self.defaults, self.default_squares), (self.obligors - self.defaults, self.survivor_squares)
        bad, good = (float(n.sum() * (n.sum() / squares.sum())) if n.any() else 0.0 for n, squares in sides)
        return bad, good

    def as_sampled(self) -> "Counts":
        """With the variances of cells that each lie in one year, segment and grade.

        At a default rate q, the design effect is (1 − q)·a + q·b, where a and b are the size-biased mean
        weights of defaulters and of survivors.
        """
        survivors = self.obligors - self.defaults
        if np.array_equal(self.default_squares + self.survivor_squares, self.obligors):
            return self
        a, b = ratio(self.default_squares, self.defaults), ratio(self.survivor_squares, survivors)
        both = (self.defaults > 0) & (survivors > 0)
        # A cell that lacks one of the two borrows their usual proportion.
        usual = np.average(a[both] / b[both], weights=self.defaults[both] / a[both]) if both.any() else 1.0
        a, b = np.where(self.defaults > 0, a, usual * b), np.where(survivors > 0, b, a / usual)
        q = np.maximum(self.pd, self.rate).clip(1e-9, 1 - 1e-9)
        variance = self.obligors * q * (1 - q)
        return replace(self, variance=variance, sampled_variance=variance * ((1 - q) * a + q * b))
