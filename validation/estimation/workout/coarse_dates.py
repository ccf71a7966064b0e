"""Flows that are dated by month, quarter or year, and so may seem to come before their default."""

from dataclasses import replace

import numpy as np

from ...checks.inspection import Inspection
from ...wording import counted
from . import calendar
from .calendar import Days
from .flows import Flows

_PERIODS = {12: "year", 3: "quarter", 1: "month"}
_FEWEST = 3  # dates that show a pattern


def _months(days: Days) -> np.ndarray:
    return calendar.dates(days).astype("datetime64[M]").astype(np.int64)


def _period(days: Days) -> int | None:
    """In months, if all the days are the first or all the last of one."""
    for shift in (0, 1):
        if (_months(days[:1000] + shift) != _months(days[:1000] + shift - 1)).all():
            held = np.unique(days) + shift
            if len(held) >= _FEWEST and (_months(held) != _months(held - 1)).all():
                return next(months for months in _PERIODS if not (_months(held) % months).any())
    return None


def within_workouts(flows: Flows, start: Days, end: Days, source: str, inspection: Inspection) -> Flows:
    """A flow of the period in which its workout begins or ends is moved inside the workout."""
    if not (period := _period(flows.day)):
        return flows
    nearest = np.clip(flows.day, start[flows.case], end[flows.case])
    moved = np.flatnonzero(nearest != flows.day)
    moved = moved[_months(nearest[moved]) // period == _months(flows.day[moved]) // period]
    if not len(moved):
        return flows
    days, name = flows.day.copy(), _PERIODS[period]
    days[moved] = nearest[moved]
    inspection.warnings.append(
        f"{source} dates its flows by {name}, so {counted(len(moved), 'flow')} in the {name} of a "
        f"default or a closure count on that day. Discounting may be off by up to a {name}."
    )
    return replace(flows, day=days)
