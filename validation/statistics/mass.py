"""What each entry of an array stands for: one row, or several equal ones that a database has grouped."""

from dataclasses import dataclass

import numpy as np

from .arrays import Codes, Floats, total_by


@dataclass(frozen=True)
class Mass:
    """Per entry: its rows, their weight, and the sum of their squared weights."""

    count: Floats
    weight: Floats
    weight_squares: Floats

    @classmethod
    def of(cls, size: int, weight: Floats | None = None) -> "Mass":
        ones = np.ones(size)
        return cls(ones, ones, ones) if weight is None else cls(ones, weight, weight * weight)

    def by(self, codes: Codes, size: int) -> "Mass":
        if self.weight is self.count and self.weight_squares is self.count:
            count = total_by(codes, self.count, size)
            return Mass(count, count.copy(), count.copy())
        return Mass(*(total_by(codes, values, size) for values in self.arrays))

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return self.count, self.weight, self.weight_squares

    @property
    def n(self) -> int:
        return round(float(self.count.sum()))

    @property
    def effective_size(self) -> float:
        return float(self.weight.sum() ** 2 / self.weight_squares.sum())
