"""Statistics of forecasts made month after month for the same firms.

By hand, because a firm's rows overlap, and no library clusters the errors of these by firm.
"""

import numpy as np
from numpy.typing import NDArray

from .agreement import Estimate
from .arrays import Codes, Floats, ranks, ratio, total_by


def clustered_error(influence: Floats, firm: Codes) -> float:
    """The standard error of a figure whose error is the sum of each row's `influence`."""
    firms = np.count_nonzero(np.bincount(firm))
    return float(np.sqrt(np.sum(total_by(firm, influence) ** 2) * firms / max(firms - 1, 1)))


def accuracy_ratio(defaulted: NDArray[np.bool_], predicted: Floats, firm: Codes) -> Estimate | None:
    """2·AUC − 1, where ties count ½. None unless both outcomes occur."""
    defaults, others = np.count_nonzero(defaulted), np.count_nonzero(~defaulted)
    if not defaults or not others:
        return None
    level = ranks(predicted)[0]
    bad, good = total_by(level, defaulted / defaults), total_by(level, ~defaulted / others)
    beats, beaten = np.cumsum(good) - good / 2, 1 - np.cumsum(bad) + bad / 2
    area = float(bad @ beats)
    influence = np.where(defaulted, (beats[level] - area) / defaults, (beaten[level] - area) / others)
    return Estimate(2 * area - 1, 2 * clustered_error(influence, firm))


def _steps(endings: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each month: the rows at risk, their rates of default and of any exit, and survival before it."""
    at_risk = np.flip(np.cumsum(np.flip(endings.sum(axis=-1), -1), axis=-1), -1)
    default, gone = (
        np.nan_to_num(ratio(n, at_risk)) for n in (endings[..., 1], endings[..., 1:].sum(axis=-1))
    )
    before = np.concatenate([np.ones_like(gone[..., :1]), np.cumprod(1 - gone, axis=-1)[..., :-1]], axis=-1)
    return at_risk, default, gone, before.astype(float)


def _cells(ahead: Codes, fate: Codes, months: int) -> Codes:
    return 3 * (np.minimum(ahead, months) - 1) + np.where(ahead > months, 0, fate)


def default_rates(ahead: Codes, fate: Codes, months: int, group: Codes) -> Floats:
    """The Aalen-Johansen cumulative default rate after `months`, for each `group`; NaN for an empty one.

    A row is seen for `ahead` months, 1 or more. Its `fate` is 0 (lost to view), 1 (default) or 2 (exit).
    """
    size = (group.max() + 1, months, 3)
    endings = np.bincount(group * 3 * months + _cells(ahead, fate, months), minlength=int(np.prod(size)))
    at_risk, default, _, before = _steps(endings.reshape(size).astype(float))
    return np.where(at_risk[:, 0] > 0, np.sum(before * default, axis=1), np.nan)


def aalen_johansen(ahead: Codes, fate: Codes, months: int) -> tuple[float, Floats]:
    """As `default_rates` for one group, with each row's influence on the rate."""
    cells = _cells(ahead, fate, months)
    at_risk, default, gone, before = _steps(
        np.bincount(cells, minlength=3 * months).reshape(-1, 3).astype(float)
    )
    path = np.cumsum(before * default)
    # A default adds to the rate directly, and any exit takes its share of the later defaults away.
    adds = np.nan_to_num(ratio(before, at_risk))
    takes = np.nan_to_num(ratio(path[-1] - path, at_risk * (1 - gone)))
    expected = np.cumsum(adds * default - takes * gone)
    return float(path[-1]), (np.column_stack([0 * adds, adds - takes, -takes]) - expected[:, None]).ravel()[
        cells
    ]


def dynamic_r2(realised: Floats, predicted: Floats, trailing: Floats) -> float | None:
    """1 − the forecast's squared errors over the trailing rate's. None where that makes no error."""
    naive = np.sum((realised - trailing) ** 2)
    return float(1 - np.sum((realised - predicted) ** 2) / naive) if naive > 1e-24 else None
