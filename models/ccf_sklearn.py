"""A bank's own scikit-learn regressor of the credit conversion factor."""

from typing import ClassVar

import numpy as np
import pandas as pd

from .calibration import Calibration
from .estimator import EstimatorModel


class CcfSklearn(EstimatorModel):
    """A negative prediction counts as zero, as an undrawn limit cannot lower the exposure."""

    parameter: ClassVar[str] = "ccf"
    calibrated: ClassVar[frozenset[str]] = frozenset({"calibration"})

    kind: str = "ccf-sklearn"
    calibration: Calibration | None = None

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        factors = np.maximum(self.answers(table), 0.0)
        if self.calibration:
            factors = np.maximum(factors + (self.calibration.shift or 0.0), self.calibration.floor)
        return pd.DataFrame({"predicted_ccf": factors}, index=table.index)
