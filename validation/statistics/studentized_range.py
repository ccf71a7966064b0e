"""The studentized range distribution, for many values at once.

SciPy integrates anew for every value, which takes seconds for the pairs of a 25-grade scale.
"""

from functools import cache

import numpy as np
from scipy.special import chdtri, ndtr

from .arrays import Floats

_RANGES = np.linspace(0, 40, 8001)
_STEPS = 10  # of those, from one integral to the next


def refined(values: Floats, steps: int) -> Floats:
    """The not-a-knot cubic spline through evenly spaced `values`, at `steps` points in each interval.

    SciPy's is the same, but takes longer to import than a small backtest takes to run.
    """
    size = len(values)
    # The equations for the second derivatives. At each end the third derivative has no jump.
    equations = 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
    equations[0, :3] = equations[-1, -3:] = 1, -2, 1
    bend = np.linalg.solve(equations, np.pad(6 * np.diff(values, 2), 1))[:, None]
    right = np.arange(steps) / steps
    left = 1 - right
    straight = values[:-1, None] * left + values[1:, None] * right
    curved = straight + (bend[:-1] * (left**3 - left) + bend[1:] * (right**3 - right)) / 6
    return np.append(curved, values[-1])


@cache
def _log_range_tail(groups: int) -> Floats:
    """ln P(range of `groups` standard normals > r) on `_RANGES`."""
    coarse = _RANGES[::_STEPS]
    # z is the largest of the normals; given a wide range it lies near r/2.
    z = np.linspace(-14, 9, 231) + coarse[:, None] / 2
    below = ndtr(z)
    with np.errstate(divide="ignore"):
        outside = -np.expm1((groups - 1) * np.log1p(-ndtr(z - coarse[:, None]) / below))
    density = groups * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * below ** (groups - 1)
    return refined(np.log(np.trapezoid(density * outside, z, axis=1)), _STEPS)


def tail(q: Floats, groups: int, freedom: float) -> Floats:
    """P(Q > q), to about 1e-6."""
    # The trapezoid rule converges fast on the logarithm of the estimated deviation.
    ends = np.log(chdtri(freedom, np.array([1 - 1e-12, 1e-12])) / freedom) / 2
    log_s = np.linspace(ends[0], ends[1], 400 if freedom < 20 else 60)
    log_density = freedom * (log_s - np.expm1(2 * log_s) / 2)
    density = np.exp(log_density - log_density.max())
    tails = np.exp(np.interp(np.multiply.outer(q, np.exp(log_s)), _RANGES, _log_range_tail(groups)))
    return np.clip(tails @ density / density.sum(), 0, 1)


def quantile(level: float, groups: int, freedom: float) -> float:
    low, high = 1e-3, 1e5
    for _ in range(5):
        grid = np.geomspace(low, high, 41)
        past = int(np.clip(np.count_nonzero(tail(grid, groups, freedom) > 1 - level), 1, 40))
        low, high = grid[past - 1], grid[past]
    return float(low + high) / 2
