"""Numbers and dates that stand for "not known": extreme, far from all the others, and of a telling form."""

import re

import pandas as pd

from ...wording import counted
from ..scales import DIVISORS
from .review import Review

_NINES = re.compile(r"-?9{2,}(?:\.9+)?|-9|-?9{3,}[78]|-?214748364[78]")
_SURELY = 999_999_999
_APART = 10  # times the next value, or years from the next date
_FUTURE = 2040
# Where SAS and Unix start to count, a date field's floor, and 31-DEC-99 from 9999.
_PAST = {"1960-01-01", "1970-01-01", "1901-01-01", "1900-12-31"}
_SHORT_FOREVER = "1999-12-31"
_EVENTS = ("default_date", "closed_date")


def in_numbers(review: Review) -> None:
    table = review.table
    roles = [role for role in review.roles("number", "fraction", "rate") if role in table.mapping]
    for role, ends in table.extremes(roles).items():
        for end in dict.fromkeys(ends):
            written = f"{end * DIVISORS[review.scales.get(role, 'fraction')]:.15g}"
            if (_NINES.fullmatch(written) or written == "-1") and _stands_apart(review, role, end):
                review.report(
                    "block",
                    f"{table.place(role)} has {written}, far from its other values, like a placeholder for "
                    "no value. If it is one, give "
                    f"{review.request.option('missing', written).replace(' -', '=-')}.",
                    "placeholders",
                )


def _stands_apart(review: Review, role: str, end: float) -> bool:
    values = review.table.frame[role]
    others = values[values != end]
    if others.count() < 10:
        return False
    if end > 0:
        return end >= 0.9 * _APART * others.max() or end == _SURELY
    if abs(end) <= 1:  # it may be a true -100%, and then stands alone
        return others.min() > end / _APART and (values == end).sum() > 1 and role != "realised_ccf"
    return others.min() > end / _APART


def _is_no_date(role: str, day: pd.Timestamp) -> bool:
    if day.year >= _FUTURE:
        return (day.month, day.day) in ((12, 31), (1, 1), (6, 6))  # the last is SQL Server's smalldatetime
    return f"{day:%Y-%m-%d}" in _PAST or (f"{day:%Y-%m-%d}" == _SHORT_FOREVER and role in _EVENTS)


def in_dates(review: Review) -> None:
    table = review.table
    for role, (first, last) in table.extremes(review.roles("date")).items():
        for day in dict.fromkeys((first, last)):
            if not (_is_no_date(role, day) or (day.year >= _FUTURE and role in _EVENTS)) or day.year > 2200:
                continue
            dates = table.frame[role]
            others = dates[dates != day]
            nearest = (others.max() if day == last else others.min()) if others.count() else None
            if abs(nearest.year - day.year) < _APART if nearest else day.year < _FUTURE:
                continue
            when = f"{day:%Y-%m-%d}" + " (31-DEC-99)" * (f"{day:%Y-%m-%d}" == _SHORT_FOREVER)
            text = f"{table.place(role)}: {when} is far in the {'future' if day.year >= _FUTURE else 'past'}"
            if not _is_no_date(role, day):
                review.report("block", f"{text}. Correct it, or leave it empty.", "placeholders")
            elif not review.request.accepts("placeholders"):
                rows = int((dates == day).sum())
                table.frame[role] = dates.mask(dates == day)
                review.report(
                    "warn", f"{text}, and is read as a placeholder for no date, in {counted(rows, 'row')}."
                )
        if role in _EVENTS and pd.Timestamp.now() < last < pd.Timestamp(_FUTURE, 1, 1):
            text = f"{table.place(role)} runs to {last:%Y-%m-%d}, which is in the future."
            review.report("warn", f"{text} Leave the date of what has not happened empty.")


def in_closing_dates(review: Review) -> None:
    """An extract may give its own date to the workouts that are still open."""
    table = review.table
    if not table.has("closed_date") or review.request.spec.record != "default":
        return
    dates = table.sample()["closed_date"]
    if dates.count() < 20:
        return
    last = dates.max()
    pile = (dates == last).sum()
    if (
        pile >= max(10, 0.05 * dates.count())
        and pile >= _APART * (dates.count() - pile) / max(dates.nunique() - 1, 1) > 0
    ):
        review.report(
            "doubt",
            f"{table.place('closed_date')}: {pile / dates.count():.0%} of the workouts close on the last "
            f"day, {last:%Y-%m-%d}. If it stands for those that are still open, leave it empty.",
            "placeholders",
        )


def blank_for_no_default(review: Review) -> None:
    table = review.table
    if table.has("defaulted") and (flags := table.frame["defaulted"]).hasnans and flags.min() == 1:
        option = review.request.option("zero", "blank")
        text = f"{table.place('defaulted')} marks the defaults and is otherwise empty."
        review.report("block", f"{text} If an empty cell means no default, give {option}.")
