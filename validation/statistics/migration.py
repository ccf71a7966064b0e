"""Statistics of a square table of grades at two dates, or from two sources."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from ...errors import InputError
from .arrays import Codes, Floats, labels, ranks, ratio, weights
from .mass import Mass

_MAX_GRADES = 200


@dataclass(frozen=True)
class Matrix(Mass):
    """Rows, weight and squared weight by starting grade (rows) and ending grade (columns), best first."""

    @classmethod
    def between(cls, start: Codes, end: Codes, size: int, mass: Mass) -> "Matrix":
        return cls(
            *(totals.reshape(size, size) for totals in mass.by(start * size + end, size * size).arrays)
        )

    @property
    def row_sizes(self) -> Floats:
        return ratio(self.weight.sum(axis=1) ** 2, self.weight_squares.sum(axis=1))

    @property
    def row_shares(self) -> Floats:
        return ratio(self.weight, self.weight.sum(axis=1, keepdims=True))

    @property
    def moves(self) -> Floats:
        """Grades moved in each cell; positive is towards worse."""
        steps = np.arange(len(self.count), dtype=np.float64)
        return steps - steps[:, None]

    def mean(self, score: Floats) -> tuple[float, float]:
        """The weighted mean of a score per cell, and its standard error."""
        shares = self.weight / self.weight.sum()
        mean = float((shares * score).sum())
        return mean, float(np.sqrt((shares * (score - mean) ** 2).sum() / self.effective_size))

    def distance(self) -> tuple[float, float]:
        return self.mean(self.moves**2 / max(len(self.count) - 1, 1) ** 2)

    def immobility(self) -> tuple[float, float]:
        return self.mean(np.eye(len(self.count)))

    def bandwidth(self, *, upper: bool) -> float | None:
        """The ECB's matrix weighted bandwidth; None where nothing moved that way."""
        steps = np.maximum(self.moves if upper else -self.moves, 0)
        farthest = np.abs(self.moves).max(axis=1)
        scale = float(farthest @ (self.weight * (steps > 0)).sum(axis=1))
        return float((steps * self.weight).sum()) / scale if scale else None

    def bowker(self) -> tuple[float, float]:
        """Bowker's statistic and p-value, on the pairs of grades between which anything moved."""
        upper = np.triu_indices(len(self.count), 1)
        variance = (self.weight_squares + self.weight_squares.T)[upper]
        statistic = float(ratio((self.weight - self.weight.T)[upper] ** 2, variance).sum())
        return statistic, float(chdtrc(np.count_nonzero(variance), statistic)) if variance.any() else 1.0


@dataclass(frozen=True)
class Comparisons:
    """Shares that should not exceed their neighbours. `excess` is by how much the one in each cell does."""

    row: Codes
    column: Codes
    excess: Floats
    pvalue: Floats


def _comparisons(
    row: Codes, column: Codes, excess: Floats, variance: Floats, keep: np.ndarray
) -> Comparisons:
    keep = keep & (variance > 0)
    return Comparisons(row[keep], column[keep], excess[keep], ndtr(-excess[keep] / np.sqrt(variance[keep])))


def _between_rows(matrix: Matrix, shares: Floats, row: Codes, other: Codes, column: Codes) -> Comparisons:
    m, n = matrix.row_sizes[row], matrix.row_sizes[other]
    a, b = shares[row, column], shares[other, column]
    pooled = ratio(a * m + b * n, m + n).round(12)
    return _comparisons(row, column, a - b, pooled * (1 - pooled) * ratio(m + n, m * n), (m > 0) & (n > 0))


def row_monotony(matrix: Matrix) -> Comparisons:
    """Each share against the one beside it that is nearer the diagonal."""
    row, column = np.nonzero(matrix.moves)
    far, near = matrix.row_shares[row, column], matrix.row_shares[row, column - np.sign(column - row)]
    sizes = matrix.row_sizes[row]
    return _comparisons(row, column, far - near, ratio(far + near, sizes), sizes > 0)


def column_monotony(matrix: Matrix) -> Comparisons:
    """Each share against the one above or below it that is nearer the diagonal."""
    row, column = np.nonzero(matrix.moves)
    return _between_rows(matrix, matrix.row_shares, row, row + np.sign(column - row), column)


def discrimination(matrix: Matrix) -> Comparisons:
    """Each grade's chance of ending at or beyond a grade, against that of the next worse starting grade."""
    beyond = matrix.row_shares[:, ::-1].cumsum(axis=1)[:, ::-1]
    used = np.flatnonzero(matrix.row_sizes)
    pair, column = (axis.ravel() for axis in np.indices((max(len(used) - 1, 0), len(beyond) - 1)))
    return _between_rows(matrix, beyond, used[pair], used[pair + 1], column + 1)


@dataclass(frozen=True)
class Transition:
    """A bandwidth is None where nothing moved that way. `matrix` has starting grades as rows, best first."""

    distance: float
    immobility: float
    mwb_upper: float | None
    mwb_lower: float | None
    n: int
    grades: tuple[Hashable, ...]
    matrix: Floats = field(repr=False, compare=False)  # each cell's share of the whole


def transition(
    reference: ArrayLike,
    current: ArrayLike,
    *,
    grades: Sequence[Hashable] | None = None,
    sample_weight: ArrayLike | None = None,
) -> Transition:
    """How far facilities migrate, from each one's grade at the `reference` date to its `current` one.

    `grades` lists the K grades from best to worst. Without it the values must be numbers, such as the grades'
    estimates, and the scale is those that occur, in rising order. With `sample_weight` (exposures above zero,
    on any scale), means and shares are by weight.

    The result has the `distance`, the mean of (grades moved)²/(K − 1)²; the `immobility`, the share that
    keeps its grade; and the `matrix`. `mwb_upper` is the ECB's bandwidth of the moves towards worse: the
    grades moved, over the farthest that those facilities could move either way. `mwb_lower` is its mirror.

    >>> result = transition(["A", "A", "B", "C"], ["A", "B", "B", "A"], grades=["A", "B", "C"])
    >>> result.distance, result.immobility, result.mwb_upper
    (0.3125, 0.5, 0.5)
    """
    start = labels(reference, "reference")
    both = np.concatenate([start, labels(current, "current", len(start))])
    if grades is None:
        if both.dtype.kind not in "iuf":
            raise InputError("Names do not order grades. Pass grades=[...], from best to worst.")
        codes, levels = ranks(both)
        names = tuple(levels.tolist())
    else:
        names = tuple(grades)
        if len(set(names)) < len(names):
            raise InputError("grades lists a grade twice.")
        codes = np.asarray(pd.Index(names).get_indexer(pd.Index(both)))
        if (codes < 0).any():
            raise InputError(f"Grade {both[codes.argmin()]} is not among grades={list(names)}.")
    if len(names) > _MAX_GRADES:
        raise InputError(
            f"There are {len(names)} distinct values. Transitions compare grades: bin them first."
        )
    mass = Mass.of(len(start), weights(sample_weight, len(start)))
    matrix = Matrix.between(codes[: len(start)], codes[len(start) :], len(names), mass)
    return Transition(
        matrix.distance()[0],
        matrix.immobility()[0],
        matrix.bandwidth(upper=True),
        matrix.bandwidth(upper=False),
        matrix.n,
        names,
        matrix.weight / matrix.weight.sum(),
    )
