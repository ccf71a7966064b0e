"""From snapshots and a list of defaults to cohorts: who was rated at a year's start, and who defaulted."""

from datetime import date
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....checks import rules
from ....checks.inspection import Inspection
from ....tables import Table
from ....wording import counted, listed
from ....year_end import YearEnd
from ...parameter import Backtest
from ...samples.groups import eve_of

IN_DEFAULT = "In default at the start of the year"
# What the returns report of the book at a year's start.
BOOK_COLUMNS = ["id", "obligor", "year", "obligors", "pd", "asset_class", "ead", "original_exposure", "rwea"]
_YEAR = pd.DateOffset(years=1)
_QUARTER, _MOST_OF_A_YEAR = pd.Timedelta(days=92), pd.Timedelta(days=215)
_IMPLAUSIBLE = 10  # expected defaults of which it is hardly chance that none occurs


def cohort_year(dates: pd.Series, year_end: YearEnd) -> pd.Series:
    """The year that starts at each date. A snapshot in a year's last month opens the next one."""
    place = year_end.place_of(dates)
    return (dates.dt.year + (place >= 12) + (place >= 24)).astype(float)


def _keys(frame: pd.DataFrame) -> list[str]:
    return [role for role in ("id", "facility", "year") if role in frame]


@singledispatch
def at_year_start(frame: pd.DataFrame, starts: pd.Series) -> np.ndarray:
    """Each obligor's row nearest to each year's start, among the months that hold the nearest of all."""
    away = (frame["date"] - starts).abs()
    nearest = frame["date"].loc[away.groupby(frame["year"]).idxmin()]
    chosen = frame["date"].dt.to_period("M").isin(nearest.dt.to_period("M"))
    again = frame.loc[away[chosen].sort_values(kind="stable").index].duplicated(_keys(frame))
    return frame.index.isin(again.index[~again])


def one_snapshot_a_year(table: Table, year_end: YearEnd) -> None:
    """Keep the month nearest to each year's start, so that every obligor counts once."""
    frame = table.frame
    frame["year"] = cohort_year(frame.loc[:, "date"], year_end)
    if frame.duplicated(_keys(frame), keep=False).any():
        starts = eve_of(frame["year"], year_end) + pd.Timedelta(days=1)
        table.leave_out(~at_year_start(frame, starts), "Not the snapshot at the start of a year")


class Matches(NamedTuple):
    """Masks of the ratings, and last one of the defaults."""

    defaulted: Any  # within a year
    technical: Any  # a technical default within a year
    still: Any  # in default on the rating's date
    earlier: Any  # a default on or before that date
    matched: Any


@singledispatch
def match_defaults(ratings: Table, events: Table) -> Matches:
    frame, cases = ratings.frame, events.frame.reindex(columns=["id", "default_date", "technical_default"])
    cases["until"] = events.frame.get("closed_date", cases["default_date"]).fillna(pd.Timestamp("2200-01-01"))
    pairs = frame[["id", "date"]].reset_index(names="row").merge(cases.reset_index(names="event"), on="id")
    real, since = pairs["technical_default"] != 1, pairs["default_date"] > pairs["date"]
    still = real & ~since & ((pairs["until"] > pairs["date"]) | (pairs["default_date"] == pairs["date"]))
    within = (
        since & (pairs["default_date"] <= pairs["date"] + _YEAR) & ~pairs["row"].isin(pairs["row"][still])
    )
    masks = (frame.index.isin(pairs["row"][m]) for m in (within & real, within & ~real, still, real & ~since))
    return Matches(*masks, matched=events.frame.index.isin(pairs["event"][within]))


def leave_out_defaulted(backtest: Backtest, rows: pd.Series) -> None:
    if rows.any():
        backtest.in_default.append(backtest.cases.frame.filter(BOOK_COLUMNS).loc[rows])
        backtest.cases.leave_out(rows, IN_DEFAULT)


def mark_defaults(backtest: Backtest, events: Table) -> None:
    """Add `defaulted` and `technical_default` to the ratings, and leave out what belongs to no cohort."""
    ratings, inspection = backtest.cases, backtest.inspection
    frame, (defaulted, technical, still, earlier, matched) = ratings.frame, match_defaults(ratings, events)
    frame["defaulted"] = defaulted.astype(float)
    if events.has("technical_default"):
        frame["technical_default"] = (technical & ~defaulted).astype(float)
    leave_out_defaulted(backtest, still)
    if not events.has("closed_date"):
        fault = "an earlier default, and count as performing again"
        advice = f"If they are still in default, give them a PD of 1, or add closed_date to {events.source}."
        again = earlier[~still]
        inspection.run(ratings, [rules.holds("No earlier default", ~again, "warn", fault, advice, "id")])
    dates = events.frame["default_date"]
    covered = dates.between(frame["date"].min(), frame["date"].max() + _YEAR, inclusive="right")
    fault = "a default of no obligor rated at the start of that year"
    advice = "They count in no default rate."
    checks = [rules.holds("In a cohort", matched | ~covered, "warn", fault, advice, "id")]
    lost = float((covered & ~matched).sum() / max(covered.sum(), 1))
    message = (
        f"{lost:.0%} of the defaults belong to no obligor that {ratings.source} rates at the start of their "
        "year. Check that both tables use the same identifiers and cover the same book."
    )
    if covered.any():
        checks.append(rules.mostly("Most in a cohort", np.where(covered, matched, np.nan), 0.5, message))
    inspection.run(events, checks)
    events.leave_out(~matched, "In no cohort")


def keep_observed(
    ratings: Table, dates: pd.Series, year: int | None, extracted: date | None, inspection: Inspection
) -> list[str]:
    """Leave out the cohorts that the `dates` of the defaults do not cover. Returns the caveats.

    A list of defaults does not say what period it spans, and a year without its defaults would look safe.
    """
    cohorts = ratings.frame.groupby("year").agg(start=("date", "max"), expected=("pd", "sum"))
    first, last = (dates.min(), dates.max()) if len(dates) else (cohorts["start"].min(),) * 2
    ends, horizon = cohorts["start"] + _YEAR, pd.Timestamp(extracted or max(last, cohorts["start"].max()))
    named = cohorts.index == year
    early = (ends < first) & (cohorts["expected"] >= _IMPLAUSIBLE) & ~named
    late = (horizon < ends - _MOST_OF_A_YEAR) & ~named & (len(cohorts) > 1)
    for odd, reason in ((early, "Before the first default on file"), (late, "Year not yet observed")):
        ratings.leave_out(ratings.frame["year"].isin(cohorts.index[odd]), reason)
    if early.any():
        years = listed(f"{each:.0f}" for each in cohorts.index[early])
        inspection.warnings.append(f"No default is on file for {years}, where many are expected: left out.")
    kept = cohorts.loc[~early & ~late & (cohorts.index <= (year or np.inf))]
    told = listed((f"{each:.0f} from {start:%Y-%m-%d}" for each, start in kept["start"].items()), 4)
    ratings.decisions.append(f"Each year's obligors are followed for 12 months: {told}.")
    short = kept.index[(horizon < kept["start"] + _YEAR - _QUARTER)]
    if not len(short):
        return []
    return [
        f"The data end on {horizon:%Y-%m-%d}, so {counted(len(short), 'year')} may lack defaults: "
        f"{listed(f'{each:.0f}' for each in short)}. A snapshot at the year's end shows that it is complete."
    ]
