"""Which parts of a sample are the cause of its gaps? One fault shows in many results."""

from dataclasses import dataclass

import numpy as np

from ...statistics.arrays import Floats
from ..samples.sample import Scope

TILT: Scope = {"tilt": ""}  # in place of a part: the estimates rise too steeply with the grade, or too little
_WORTH = 9.0  # χ² that one more cause must explain: three standard errors
_HEAD_START = {"": 3.0, "tilt": -4.0}  # in χ²: of two causes that explain about as much, the plainer wins


@dataclass(frozen=True)
class Grid:
    """The mean gap in each grade of each segment. A cause adds one of the `shapes` to the gaps of its part."""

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

    def _fit(self, columns: list[Floats]) -> tuple[float, Floats]:
        """By weighted least squares: the χ² that is left, and the coefficients."""
        errors = np.sqrt(self.variance)
        design = np.column_stack([np.zeros(len(errors)), *columns]) / errors[:, None]
        coefficients = np.linalg.lstsq(design, self.gap / errors)[0]
        left = self.gap / errors - design @ coefficients
        return float(left @ left), coefficients

    def _trial(self, part: Scope, others: list[tuple[Scope, Floats]]) -> tuple[float, Floats]:
        """What `part` explains beyond the `others`, and in which shape. Nothing, if they explain most of its gap."""
        columns = [column for _, column in others]
        shapes = [self.tilt] if part == TILT else [shape * self.holds(part) for shape in self.shapes]
        fits = [(*self._fit([*columns, shape]), shape) for shape in shapes]
        left, coefficients, shape = min(fits, key=lambda fit: fit[0])
        gain = self._fit(columns)[0] - left
        if not any((self.holds(part) & self.holds(other)).any() for other, _ in others):
            return max(gain, _WORTH), shape
        own, gap = self.mean(part, coefficients[-1] * shape), self.mean(part)
        return gain if part == TILT or own * gap >= gap * gap / 2 else 0.0, shape

    def causes(self, suspects: list[Scope], known: list[Scope]) -> list[Scope]:
        """The fewest parts that explain the gaps of the `suspects` beyond what is `known`, the clearest first.

        The whole sample and a tilt are tried too, and named if they explain a suspect.
        """
        if not (suspects := [part for part in suspects if part not in known]):
            return []
        given = [(part, self._trial(part, [])[1]) for part in known]
        tilts = len({cell["grade"] for cell in self.scopes}) > 3 and any("grade" in part for part in suspects)
        offered = [part for part in ({}, TILT) if part not in suspects + known and (tilts or not part)]
        chosen: list[tuple[Scope, Floats]] = []
        waiting = suspects + offered
        while waiting:
            trials = [(*self._trial(part, given + chosen), part) for part in waiting]
            if not (trials := [trial for trial in trials if trial[0] >= _WORTH]):
                break
            _, shape, part = max(trials, key=lambda trial: trial[0] + _HEAD_START.get("".join(trial[2]), 0.0))
            chosen.append((part, shape))
            waiting.remove(part)
        for entry in list(chosen):  # an early choice may be spare beside the later ones
            others = [other for other in chosen if other is not entry]
            if (others or given) and self._trial(entry[0], given + others)[0] < _WORTH:
                chosen = others
        parts = [part for part, _ in chosen]
        explained = [
            part for part in suspects if part not in parts and self._is_taken_up(part, parts, offered)
        ]
        return [part for part in parts if part in suspects or explained]

    def _is_taken_up(self, suspect: Scope, parts: list[Scope], offered: list[Scope]) -> bool:
        """Whether `suspect` needs a cause that was only offered."""
        rest = [(part, self._trial(part, [])[1]) for part in parts if part not in offered]
        return self._trial(suspect, rest)[0] >= _WORTH
