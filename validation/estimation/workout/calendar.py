"""Dates as whole days, and ages in calendar months, quickly enough for tens of millions of flows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...statistics.blocks import by_blocks

Days = NDArray[np.int32]

# The checks refuse dates outside 1900 to 2200, so one small table serves all.
_EPOCH = np.datetime64("1900-01-01")
NEVER = 150_000
_DATES = _EPOCH + np.arange(NEVER + 2)
_MONTHS = _DATES.astype("datetime64[M]")
# Month × 32 + day of the month, so that one subtraction compares both.
_PLACE = (_MONTHS.astype(np.int64) * 32 + (_DATES - _MONTHS).astype(np.int64)).astype(np.int32)


def days(dates: pd.Series) -> Days:
    """A missing date is `NEVER`."""
    values = dates.to_numpy()
    ticks = np.timedelta64(1, "D") // np.timedelta64(1, np.datetime_data(values.dtype)[0])

    def numbers(at: slice) -> np.ndarray:
        days = values[at].view(np.int64) // ticks - _EPOCH.astype(np.int64)
        days[np.isnat(values[at])] = NEVER
        return days

    return by_blocks(numbers, len(values), np.int32)


def day_of(date: object) -> int:
    return int((np.datetime64(str(date), "D") - _EPOCH).astype(np.int64))


def dates(day: Days | int) -> np.ndarray:
    return np.where(np.asarray(day) >= NEVER, np.datetime64("NaT", "D"), _EPOCH + day).astype("datetime64[s]")


def years(day: Days | int) -> np.ndarray:
    return (_PLACE[day] >> 5) // 12 + 1970


def months_begun(start: Days, end: Days) -> Days:
    """The age in months, rounded up: 0 on the first day, and 12 on its anniversary."""
    return (_PLACE.take(end) - _PLACE.take(start) + 31) >> 5


def months_passed(start: Days, end: Days | int) -> Days:
    """The greatest age that `months_begun` gives to no day after `end`."""
    return months_begun(start, np.asarray(end, dtype=np.int32) + 1) - 1
