"""Which parts of a sample are the cause of its gaps? One fault shows in many results."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...statistics.arrays import Floats
from ..samples.sample import Scope

TILT: Scope = {"tilt": ""}  # in place of a part: the estimates rise too steeply with the grade, or too little
_WORTH = 9.0  # χ² that one more cause must explain: three standard errors
_HEAD_START = {"": 3.0, "tilt": -4.0}  # in χ²: of two causes that explain about as much, the plainer wins


@dataclass(frozen=True)
class Grid:
    """The mean gap in each grade of each segment. A cause adds one of the `shapes` to its part's gaps."""

    scopes: list[Scope]
    weight: Floats
    gap: Floats
    variance: Floats
    shapes: list[Floats]
    tilt: Floats

    def holds(self, part: Scope) -> np.ndarray:
        return np.array([part == TILT or part.items() <= cell.items() for cell in self.scopes])

    def mean(self, part: Scope, values: Floats | None = None) -> float:
        weight = self.weight * self.holds(part)
        return (
            float(weight @ (self.gap if values is None else values) / weight.sum()) if weight.any() else 0.0
        )

    def error(self, part: Scope) -> float:
        weight = self.weight * self.holds(part)
        return float(np.sqrt(weight**2 @ self.variance) / weight.sum()) if weight.any() else np.inf


class _Cause(NamedTuple):
    part: Scope
    shape: Floats
    gain: float  # the χ² that it explains beyond the causes that it was tried beside


def _fit(grid: Grid, shapes: list[Floats]) -> tuple[float, float]:
    """By weighted least squares: the χ² that is left, and the last shape's coefficient."""
    errors = np.sqrt(grid.variance)
    design = np.column_stack([np.zeros(len(errors)), *shapes]) / errors[:, None]
    coefficients = np.linalg.lstsq(design, grid.gap / errors)[0]
    left = grid.gap / errors - design @ coefficients
    return float(left @ left), float(coefficients[-1])


def _tried(grid: Grid, part: Scope, others: list[_Cause]) -> _Cause:
    """In its best shape. It gains nothing if the `others` explain most of its gap."""
    taken = [other.shape for other in others]
    shapes = [grid.tilt] if part == TILT else [shape * grid.holds(part) for shape in grid.shapes]
    fits = [(*_fit(grid, [*taken, shape]), shape) for shape in shapes]
    left, coefficient, shape = min(fits, key=lambda fit: fit[0])
    own, gap = grid.mean(part, coefficient * shape), grid.mean(part)
    mostly_its_own = part == TILT or not others or own * gap >= gap * gap / 2
    return _Cause(part, shape, _fit(grid, taken)[0] - left if mostly_its_own else 0.0)


def _stands(grid: Grid, cause: _Cause, others: list[_Cause], suspects: list[Scope]) -> bool:
    """A suspect that shares no row with another cause cannot be its symptom, however little it gains."""
    apart = not any((grid.holds(cause.part) & grid.holds(other.part)).any() for other in others)
    return cause.gain >= _WORTH or (apart and cause.part in suspects)


def _stepwise(grid: Grid, suspects: list[Scope], offered: list[Scope], given: list[_Cause]) -> list[_Cause]:
    chosen: list[_Cause] = []
    waiting = suspects + offered
    while waiting:
        tried = [_tried(grid, part, given + chosen) for part in waiting]
        if not (standing := [cause for cause in tried if _stands(grid, cause, given + chosen, suspects)]):
            break
        chosen.append(max(standing, key=lambda cause: cause.gain + _HEAD_START.get("".join(cause.part), 0)))
        waiting.remove(chosen[-1].part)
    for cause in list(chosen):  # an early choice may be spare beside the later ones
        others = [other for other in chosen if other is not cause]
        if not _stands(grid, _tried(grid, cause.part, given + others), given + others, suspects):
            chosen = others
    return chosen


def _crosses(grid: Grid) -> bool:
    """Whether some grade is off the other way than the whole sample. Else a tilt is only its shape."""
    grades = [{"grade": name} for name in {cell["grade"] for cell in grid.scopes}]
    return any(grid.mean(grade) * np.sign(grid.mean({})) < -2 * grid.error(grade) for grade in grades)


def causes_among(grid: Grid, suspects: list[Scope], known: list[Scope]) -> list[Scope]:
    """The fewest parts that explain the gaps of the `suspects` beyond those `known`, the clearest first.

    The whole sample and a tilt are tried too, and named if a suspect needs them.
    """
    if not (suspects := [part for part in suspects if part not in known]):
        return []
    tilts = len({cell["grade"] for cell in grid.scopes}) > 3 and any("grade" in part for part in suspects)
    shifted = abs(grid.mean({})) >= 2 * grid.error({})
    offered = [part for part in [{}] * shifted + [TILT] * tilts if part not in suspects + known]
    given = [_tried(grid, part, []) for part in known]
    chosen = _stepwise(grid, suspects, offered, given)
    parts = [cause.part for cause in chosen]
    named = given + [cause for cause in chosen if cause.part in suspects]
    left = (_tried(grid, part, named) for part in suspects if part not in parts)
    if not any(_stands(grid, cause, named, suspects) for cause in left):
        return [part for part in parts if part in suspects]
    if TILT not in parts or ({} in parts + known and not _crosses(grid)):
        return [part for part in parts if part != TILT]
    # No tilt is a straight line, so a grade that is off in its direction is part of it.
    tilt = grid.tilt * _fit(grid, [grid.tilt])[1]
    return [part for part in parts if "grade" not in part or grid.mean(part, tilt) * grid.mean(part) < 0]
