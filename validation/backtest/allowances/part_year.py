"""A last year that is not over lacks its late cases: defaults, and those that had most time to draw."""

import numpy as np
import pandas as pd

from ....errors import InputError
from ...statistics.default_rates import at_least, at_most
from ..parameter import Backtest
from ..samples.groups import cases_by_day

KIND = "incomplete_year"
_CHANCE = 0.001  # that a whole year has no case after the last one on file
_MONTH, _QUARTER = 31 / 365, 92 / 365


def _dates(backtest: Backtest) -> pd.Series | None:
    """Of all that happened, even after the year under test."""
    if backtest.parameter.outcome_is == "flag":
        return backtest.default_dates
    return None if backtest.dated_by in (None, "year") else backtest.all_cases[backtest.dated_by]


def _eve(backtest: Backtest, year: int) -> pd.Timestamp:
    cases = backtest.cases.frame
    if backtest.parameter.outcome_is == "flag" and "date" in cases:
        start = cases["date"][cases["year"] == year].max()
        return start - pd.Timedelta(days=int(start.day == 1))
    return pd.Timestamp(backtest.year_end.last_day(year - 1))


def _share_before(earlier: pd.Series, eve: pd.Timestamp, place: float) -> float:
    """Of a year's cases that fall before `place`: as in the earlier years, if those show a season."""
    if not len(earlier):
        return place
    places = ((pd.DatetimeIndex(earlier.index) - eve).days.to_numpy() - 0.5) / 365.25 % 1
    before, total = float(earlier[places <= place + 1 / 365].sum()), float(earlier.sum())
    seasonal = min(at_least(before, total, place), at_most(before, total, place)) < 0.005
    return before / total if seasonal and before else place


def _inferred(days: pd.Series, eve: pd.Timestamp, *, timid: bool) -> float:
    """The share of the year that its cases cover. `timid` asks for more where no earlier year compares."""
    own, earlier = days[days.index > eve], days[days.index <= eve]
    if not len(own):
        return 1.0
    place, n = (own.index[-1] - eve).days / 365, float(own.sum())
    # Dates that are cut to the month or the quarter leave a gap at the end of a whole year too.
    steps = np.diff(days.index) / np.timedelta64(365, "D")
    step = float(np.median(steps)) + 2 / 365 if len(steps) else 1.0
    if 1 - place <= max(step, _QUARTER if timid and not len(earlier) else _MONTH):
        return 1.0
    share = _share_before(earlier, eve, place)
    return min(share * (n + 1) / n, 1.0) if share**n < _CHANCE else 1.0


def _observed(backtest: Backtest, year: int, days: pd.Series | None) -> tuple[float, pd.Timestamp | None]:
    """The share of the year's cases that can be known, and the day on which the data end."""
    eve, stated = _eve(backtest, year), backtest.settings.extract_date
    year_end = eve + pd.DateOffset(years=1)
    if stated is None:
        if days is None or not len(days) or (backtest.known_until or eve) >= year_end:
            return 1.0, None
        return _inferred(days, eve, timid=backtest.parameter.outcome_is != "flag"), days.index[-1]
    end = pd.Timestamp(stated)
    if end <= eve:
        raise InputError(
            f"The extract date, {stated}, comes before {year} begins. Correct it, or choose an earlier "
            "--year."
        )
    if days is not None and len(days) and days.index[-1] > end:
        raise InputError(
            f"The extract date is {stated}, but the data run to {days.index[-1]:%Y-%m-%d}. Correct it."
        )
    if end >= year_end:
        return 1.0, end
    place = (end - eve) / (year_end - eve)
    return min(place if days is None else _share_before(days[days.index <= eve], eve, place), 1 - 1e-9), end


def _cases_by_day(backtest: Backtest) -> pd.Series | None:
    dates = _dates(backtest)
    return None if dates is None else cases_by_day(dates)


def is_over(backtest: Backtest, year: int) -> bool:
    """Whether the data cover all of `year`, which is their last."""
    stated = backtest.settings.extract_date
    if stated and pd.Timestamp(stated) <= _eve(backtest, year):
        return False
    return _observed(backtest, year, _cases_by_day(backtest))[0] >= 1


def allow(backtest: Backtest) -> None:
    year, counts_defaults = int(backtest.cases.frame["year"].max()), backtest.parameter.outcome_is == "flag"
    if backtest.panel or backtest.followed:  # each says for each row how long it was followed
        return
    if not year:
        if backtest.settings.extract_date:
            raise InputError("The extract date needs dated rows. Add a year or dates, or leave it out.")
        return
    days = _cases_by_day(backtest)
    share, end = _observed(backtest, year, days)
    if share >= 1 or end is None:
        if days is None and not backtest.settings.extract_date:
            backtest.assumptions.append(
                f"No date shows whether {year} is over; it is taken to be (--extract-date)."
            )
        return
    text = f"The year {year} is incomplete: the data end on {end:%Y-%m-%d}, after {share:.0%} of it."
    if backtest.dated_by != "closed_date":
        backtest.fairness.allows_for.append(f"the part of {year} that is still to come")
    if counts_defaults:
        backtest.fairness.observed = year, share
        backtest.assumptions.append(
            f"The PDs of {year} are scaled to the {share:.0%} of it that is observed."
        )
    elif backtest.dated_by != "closed_date":  # closures are weighed by their lengths
        backtest.fairness.unfair_years.add(year)
    if counts_defaults or backtest.settings.year:
        backtest.caveats = [caveat for caveat in backtest.caveats if caveat.kind != KIND]
        remedy = f"Test {year - 1}, or wait for the rest of {year}."
        if not backtest.settings.extract_date:
            remedy += " If it is complete, say so with --extract-date."
        backtest.doubt(KIND, text, remedy=remedy)
    else:
        backtest.assumptions.append(text)
