"""A bank's own scikit-learn classifier of default within a year."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from .calibration import HIGHEST_PD, Calibration
from .estimator import EstimatorModel, Floats

_LEAST_PD = 1e-6  # a PD of zero has no log-odds to move


def shifted(pds: Floats, shift: float) -> Floats:
    """The PDs whose log-odds are higher by `shift`."""
    bounded = np.clip(pds, _LEAST_PD, HIGHEST_PD)
    odds = bounded / (1 - bounded) * np.exp(shift)
    return odds / (1 + odds)


class PdSklearn(EstimatorModel):
    parameter: ClassVar[str] = "pd"
    calibrated: ClassVar[frozenset[str]] = frozenset({"calibration"})

    kind: str = "pd-sklearn"
    default_class: int = Field(strict=True, ge=0, le=1)  # its place among the classifier's two
    calibration: Calibration | None = None

    def answer_of(self, estimator: Any, rows: Any) -> Any:
        return estimator.predict_proba(rows)[:, self.default_class]

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        pds = self.answers(table)
        if self.calibration:
            pds = np.maximum(shifted(pds, self.calibration.shift or 0.0), self.calibration.floor)
        return pd.DataFrame({"pd": np.minimum(pds, HIGHEST_PD)}, index=table.index)
