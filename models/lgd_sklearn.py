"""A bank's own scikit-learn regressor of LGD."""

from typing import Any, ClassVar

import pandas as pd

from .base import Number
from .estimator import EstimatorModel
from .lgd import ContinuousLgd, Floats, LgdModel


class LgdSklearn(EstimatorModel, ContinuousLgd):
    calibrated: ClassVar[frozenset[str]] = LgdModel.calibrated | {"shift"}

    kind: str = "lgd-sklearn"
    shift: Number = 0.0  # added to its predictions, by a recalibration

    def _index(self, table: pd.DataFrame) -> Floats:
        return self.answers(table) + self.shift

    def _best(self, index: Floats, shift: float) -> Floats:
        return index + shift

    def _moved(self, shift: float) -> dict[str, Any]:
        return {"shift": self.shift + shift}
