"""Counts and sums per group, which can be merged without going back to the rows."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .arrays import Codes, Floats, ratio, total_by
from .mass import Mass


def _extremes(codes: Codes, lows: Floats, highs: Floats, size: int) -> tuple[Floats, Floats]:
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, codes, lows)
    np.maximum.at(high, codes, highs)
    return low, high


@dataclass(frozen=True)
class Moments:
    """Per group: the count, the mean, the sums of squared and cubed deviations from it, and the range."""

    n: Floats
    mean: Floats
    squares: Floats
    cubes: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, values: Floats, codes: Codes, size: int, count: Floats | None = None) -> "Moments":
        n = total_by(codes, count, size)
        mean = ratio(total_by(codes, values if count is None else values * count, size), n)
        deviation = mean[codes]
        np.subtract(values, deviation, out=deviation)
        power = deviation * deviation if count is None else deviation * deviation * count
        squares = total_by(codes, power, size)
        power *= deviation
        return cls(n, mean, squares, total_by(codes, power, size), *_extremes(codes, values, values, size))

    @classmethod
    def of_parts(cls, parts: Iterable[Floats]) -> "Moments":
        """Each array as a group."""

        def figures(values: Floats) -> tuple[float, ...]:
            mean = values.mean()
            deviation = values - mean
            square = deviation * deviation
            return len(values), mean, square.sum(), (square * deviation).sum(), values.min(), values.max()

        return cls(*np.array(list(map(figures, parts))).T)

    def __getitem__(self, which: Any) -> "Moments":
        return Moments(*(getattr(self, field.name)[which] for field in fields(self)))

    def merged(self, codes: Codes, size: int) -> "Moments":
        n = total_by(codes, self.n, size)
        mean = ratio(total_by(codes, self.n * self.mean, size), n)
        shift = self.mean - mean[codes]
        squares = total_by(codes, self.squares + self.n * shift**2, size)
        cubes = total_by(codes, self.cubes + 3 * shift * self.squares + self.n * shift**3, size)
        return Moments(n, mean, squares, cubes, *_extremes(codes, self.low, self.high, size))

    def pooled(self) -> "Moments":
        return self.merged(np.zeros(len(self.n), dtype=np.intp), 1)

    @property
    def variance(self) -> Floats:
        """With n − 1; exactly zero where values differ by rounding alone, which would make any t huge."""
        varies = self.high - self.low > 1e-12 * np.maximum(np.abs(self.high), np.abs(self.low)) + 1e-14
        return ratio(self.squares, np.maximum(self.n - 1, 0)) * varies

    @property
    def skewness(self) -> Floats:
        return ratio(self.cubes * np.sqrt(self.n), self.squares**1.5) * (self.variance > 0)


@dataclass(frozen=True)
class Totals:
    """Per group, all that calibration and homogeneity need of realised and predicted values."""

    realised: Moments
    gap: Moments  # realised less predicted
    weight: Floats
    weight_squares: Floats
    weight_cubes: Floats
    weighted_realised: Floats
    weighted_predicted: Floats

    @classmethod
    def of(
        cls, realised: Floats, predicted: Floats, weight: Floats | None, codes: Codes, size: int
    ) -> "Totals":
        return cls.of_mass(realised, predicted, Mass.of(len(realised), weight), codes, size)

    @classmethod
    def of_mass(cls, realised: Floats, predicted: Floats, mass: Mass, codes: Codes, size: int) -> "Totals":
        w, square = mass.weight, mass.weight_squares
        sums = [total_by(codes, w, size), total_by(codes, square, size)]
        # The cubes are exact for single rows, and for groups of equal weights.
        sums.append(total_by(codes, ratio(square * square, w), size))
        sums += [total_by(codes, w * values, size) for values in (realised, predicted)]
        count = None if mass.n == len(realised) and mass.count.min(initial=1) == 1 else mass.count
        moments = (Moments.of(values, codes, size, count) for values in (realised, realised - predicted))
        return cls(next(moments), next(moments), *sums)

    @property
    def n(self) -> Floats:
        return self.realised.n

    @property
    def predicted_mean(self) -> Floats:
        return self.realised.mean - self.gap.mean

    def __getitem__(self, which: Any) -> "Totals":
        return Totals(*(getattr(self, field.name)[which] for field in fields(self)))

    def merged(self, codes: Codes, size: int) -> "Totals":
        sums = (total_by(codes, getattr(self, field.name), size) for field in fields(self)[2:])
        return Totals(self.realised.merged(codes, size), self.gap.merged(codes, size), *sums)

    def unweighted(self) -> "Totals":
        n = self.n
        return Totals(self.realised, self.gap, n, n, n, n * self.realised.mean, n * self.predicted_mean)
