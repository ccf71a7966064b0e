"""A sample sorted once by outcome, which all rank statistics then only count."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .arrays import Codes, Floats, ranks, total_by
from .classes import Classes
from .mass import Mass
from .ordering import rising, run_starts


@dataclass(frozen=True)
class Cells:
    """Rows in rising order of outcome. A cell may stand for several equal rows, as a database groups them."""

    realised: Floats
    starts: Codes  # of each run of tied outcomes, and last the number of cells
    rank: Codes  # of the prediction, into `levels`
    levels: Floats
    classes: Classes
    count: Floats
    weight: Floats
    weight_squares: Floats

    @classmethod
    def from_sorted(cls, realised: Floats, predicted: Floats, classes: Classes | None = None) -> "Cells":
        rank, levels = ranks(predicted)
        ones = np.ones(len(realised))
        starts = run_starts(realised)
        classes = classes or Classes.from_levels(rank, levels)
        return cls(realised, starts, rank, levels, classes, ones, ones, ones)

    @classmethod
    def from_rows(cls, realised: Floats, predicted: Floats, weight: Floats | None = None) -> "Cells":
        order, ordered = rising(realised)
        cells = cls.from_sorted(ordered, predicted[order])
        return cells if weight is None else cells.weighted(weight[order])

    def weighted(self, weight: Floats) -> "Cells":
        return replace(self, weight=weight, weight_squares=weight * weight)

    def standing_for(self, mass: Mass) -> "Cells":
        return replace(self, count=mass.count, weight=mass.weight, weight_squares=mass.weight_squares)

    @cached_property
    def n(self) -> int:
        return round(float(self.count.sum()))

    @cached_property
    def share(self) -> Floats:
        return self.weight / self.weight.sum()

    @cached_property
    def effective_size(self) -> float:
        return float(self.weight.sum() ** 2 / self.weight_squares.sum())

    def below_outcomes(self, values: Floats) -> Floats:
        """The sum of `values` before each run of tied outcomes, and last their total."""
        if 4 * len(self.starts) < len(values):  # long runs are summed first, which takes less memory
            return np.append(0.0, np.cumsum(np.add.reduceat(values, self.starts[:-1])))
        running = np.zeros(len(values) + 1)
        np.cumsum(values, out=running[1:])
        return running if len(self.starts) == len(running) else running[self.starts]

    def below_estimates(self, values: Floats) -> Floats:
        """The same before each level of the estimate."""
        return np.concatenate([[0.0], np.cumsum(total_by(self.rank, values))])

    @cached_property
    def share_below_outcomes(self) -> Floats:
        return self.below_outcomes(self.share)

    @cached_property
    def share_below_estimates(self) -> Floats:
        return self.below_estimates(self.share)

    @cached_property
    def ties(self) -> Codes:
        return np.diff(self.starts)

    def table(self, rows: Codes, size: int, edges: Codes, values: Floats) -> Floats:
        """Sums of `values` by the code in `rows` and by the stretches of cells between `edges`."""
        stretches = (slice(low, high) for low, high in pairwise(edges))
        return np.column_stack([total_by(rows[at], values[at], size) for at in stretches])

    def tables(self, rows: Codes, size: int, edges: Codes) -> tuple[Floats, Floats, Floats]:
        """Such tables of count, weight and squared weight."""
        count = self.table(rows, size, edges, self.count)
        if self.weight is self.count and self.weight_squares is self.count:
            return count, count, count
        weight, squares = (self.table(rows, size, edges, v) for v in (self.weight, self.weight_squares))
        return count, weight, squares

    @property
    def constant(self) -> bool:
        return bool(self.realised[0] == self.realised[-1])

    def edges(self, cuts: Floats, *, upper_edge: bool = False) -> Codes:
        """Where the intervals between `cuts` start and end, which spares a search for every row."""
        inner = np.searchsorted(self.realised, cuts, side="right" if upper_edge else "left")
        return np.concatenate([[0], inner, [len(self.realised)]])


def linearised_error(influence: Floats, count: Floats, weight: Floats, weight_squares: Floats) -> float:
    """The standard error of a statistic, from each cell's influence on it.

    A few large exposures make the sandwich form erratic and often too small, so this takes the larger of
    it and the unweighted variance over the effective size. With equal weights the two are the same.
    """
    total = weight.sum()
    square = influence - np.vdot(weight, influence) / total
    square *= square
    variance = np.vdot(weight_squares, square)
    if weight_squares is not count:
        variance = max(variance, weight_squares.sum() * np.vdot(count, square) / count.sum())
    return float(np.sqrt(variance) / total)
