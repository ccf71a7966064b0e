"""The samples of LGD and CCF, with what only their own tests read."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.workout.recoveries import Recoveries
from .cases import CaseSample
from .sample import Sample


@dataclass(frozen=True, kw_only=True)
class LgdSample(Sample):
    # For a downturn: `year` of closing, the dates, `ead`, and the realised, predicted and downturn LGD.
    cases: pd.DataFrame = field(default_factory=pd.DataFrame)
    all_recoveries: Recoveries | None = None
    case_grades: np.ndarray = field(default_factory=lambda: np.empty(0))  # of those; -1 without a grade

    @cached_property
    def recoveries(self) -> Recoveries | None:
        """As they stood at the end of the year under test."""
        if self.all_recoveries is None or self.year is None:
            return self.all_recoveries
        return self.all_recoveries.until(self.year_end.last_day(self.year))


@dataclass(frozen=True, kw_only=True)
class CcfSample(Sample):
    no_undrawn: pd.Series  # the year of each default that has no CCF
    near_limit: CaseSample | None = None  # the defaults whose CCF is too unstable to judge, as amounts
