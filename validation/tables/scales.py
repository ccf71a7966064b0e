"""Whether a column holds fractions (0.45), percents (45) or basis points."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Appearance = Literal["fraction", "percent", "amount", "unclear", "either"]
TELLING_SIZES = (1, 1.5, 5, 200)
DIVISORS = {"fraction": 1, "percent": 100, "bp": 10_000}
SCALE_NAMES = {"fraction": "fractions", "percent": "percents", "bp": "basis points"}


def tidy(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without the noise of a division, so that 45% equals 0.45 and ties survive."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.abs(values) < 1e3, np.round(values, 12), values) + 0.0


def apparent_scale(values: NDArray[np.float64], *, small: bool) -> Appearance:
    """What bare numbers look like. `small` is for rates such as a PD, which never exceed 1 as fractions."""
    if len(values) and 0 < np.fmax.reduce(values) <= 1 and np.fmin.reduce(values) >= -1:
        return "fraction"
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 0]
    return scale_of_sizes(lambda size: float(np.mean(sizes > size)), small=small) if len(sizes) else "either"


def scale_of_sizes(share_above: Callable[[float], float], *, small: bool) -> Appearance:
    """`share_above` gives the share of the values other than zero that exceed one of `TELLING_SIZES`."""
    if share_above(200) > 0.5:
        return "amount"
    # Costs take an LGD past 1, and on a tiny exposure far past it, but only in a few rows.
    high = share_above(1 if small else 1.5)
    if high >= (0.5 if small else 2 / 3):
        return "percent"
    if small:
        return "fraction" if high <= 0.01 else "unclear"
    return "fraction" if high <= 1 / 3 and share_above(5) <= 0.1 else "unclear"
