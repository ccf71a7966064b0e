"""All rank statistics of one part of a sample, kept without its rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...statistics.arrays import Floats
from ...statistics.cells import Cells
from ...statistics.clar import BucketAccuracy, bucket_accuracy_of, clar_ceiling, clar_of
from ...statistics.ranking import Curve, Ranking, adapted_cap_of, gauc_ceiling, gauc_of, gini_of, spearman_of

_BY_EITHER: dict[str, Callable[[Cells], Ranking]] = {
    "performance.gini": gini_of,
    "performance.adapted_cap": adapted_cap_of,
    "performance.clar": clar_of,
}
_BY_COUNT = _BY_EITHER | {"performance.spearman": spearman_of, "performance.gauc": gauc_of}
_CURVE_POINTS = 101
_FEW_TIES = 0.25  # up to this share of equal outcomes, the floors hold as they are


def thinned(curve: Curve | None) -> Curve | None:
    if curve is None or len(curve.x) <= _CURVE_POINTS:
        return curve
    x = np.linspace(0, 1, _CURVE_POINTS)
    return Curve(x, np.interp(x, curve.x, curve.y))


@dataclass(frozen=True)
class Ranked:
    measures: dict[str, Ranking]
    n: int
    size: float  # effective rows
    varied: float  # of which this many are off the commonest outcome, and so carry the ranking
    flat: bool  # all estimates are equal
    accuracy: BucketAccuracy | None  # None with one class
    bounds: Floats
    ceilings: dict[str, float]  # the skill that a perfect ranking into the same classes has on these outcomes

    @property
    def tied(self) -> float:
        """The share of the commonest outcome."""
        return 1 - self.varied / self.size

    def ceiling(self, test: str) -> float:
        """Gini and the adapted CAP are shares of a perfect ranking's as they stand."""
        if self.tied <= _FEW_TIES:
            return 1.0
        if test == "performance.spearman":
            return math.sqrt(max(1 - self.tied**3, 0.0))
        return self.ceilings.get(test, 1.0)

    @classmethod
    def of(cls, cells: Cells, *, by_count: bool) -> "Ranked":
        measures = {}
        for test, measure in (_BY_COUNT if by_count else _BY_EITHER).items():
            found = measure(cells)
            measures[test] = replace(
                found, curve=thinned(found.curve), perfect_curve=thinned(found.perfect_curve)
            )
        flat, commonest = len(cells.levels) == 1, np.diff(cells.below_outcomes(cells.count)).max()
        accuracy = None if flat or cells.classes.size < 2 else bucket_accuracy_of(cells)
        varied = cells.effective_size * (1 - commonest / cells.count.sum())
        ceilings = {"performance.clar": clar_ceiling(cells)}
        ceilings |= {"performance.gauc": gauc_ceiling(cells)} if by_count else {}
        return cls(
            measures, cells.n, cells.effective_size, varied, flat, accuracy, cells.classes.bounds, ceilings
        )
