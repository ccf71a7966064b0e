"""Exact quantiles with linear interpolation, on either engine."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np
import pandas as pd

from ...statistics.arrays import Floats


@singledispatch
def quantiles_by(values: pd.Series, codes: pd.Series, shares: Sequence[float]) -> dict[int, Floats]:
    """For each code that occurs. No value may be missing."""
    numbers, groups = values.to_numpy(), codes.to_numpy()
    return {int(code): np.quantile(numbers[groups == code], shares) for code in pd.unique(groups)}


def quantiles_of(values: pd.Series, shares: Sequence[float]) -> Floats:
    """There must be a value."""
    return quantiles_by(values, values.isna(), shares)[0]
