"""The customers that the ECB's instructions leave out of a PD sample, each for its first fault."""

from functools import reduce
from operator import or_

import pandas as pd

from ...parameter import Backtest
from ...samples.groups import UNDATED, eve_of, settled

FAULTS = ("outdated_ratings", "outdated_statements", "transferred_ratings", "process_failures")
NO_FAULT = -1.0  # any other `fault` is a place in `FAULTS`
_MONTH = pd.Timedelta(days=27)
_RATING = ("pd", "grade")


def start_of(backtest: Backtest, rows: pd.DataFrame) -> pd.Series:
    """The day after which each row is followed."""
    return rows["date"] if "date" in rows else eve_of(rows["year"], backtest.year_end)


def due_at_start(backtest: Backtest) -> pd.Series:
    return start_of(backtest, backtest.cases.frame) + pd.Timedelta(days=1)


def _faults(backtest: Backtest, rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Those that the data record."""
    limits, start, faults = backtest.policy.limits("pd.sample"), start_of(backtest, rows), {}
    if "rating_date" in rows:
        faults["outdated_ratings"] = rows["rating_date"] < start - pd.DateOffset(months=limits.rating_months)
    if "outdated_rating" in rows:
        faults["outdated_ratings"] = (rows["outdated_rating"] == 1) | faults.get("outdated_ratings", False)
    if "statement_date" in rows:
        oldest = start - pd.DateOffset(months=limits.statement_months)
        faults["outdated_statements"] = rows["statement_date"] < oldest
    flags = (role for role in ("transferred_rating", "process_failure") if role in rows)
    return faults | {f"{role}s": rows[role] == 1 for role in flags}


def lacking(rows: pd.DataFrame, roles: tuple[str, ...] = _RATING) -> pd.Series:
    return reduce(or_, (rows[role].isna() for role in roles if role in rows))


def _with_faults(backtest: Backtest, customers: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Each customer's first fault, and the faults that the data record. Having no rating is a failure."""
    customers = customers.assign(year=customers.get("year", UNDATED), fault=NO_FAULT)
    faults, untested = (
        _faults(backtest, customers),
        lacking(customers, (*_RATING, "defaults", "sample_weight")),
    )
    for name, rows in reversed(faults.items()):
        customers["fault"] = customers["fault"].mask(rows, FAULTS.index(name))
    customers["fault"] = customers["fault"].mask(untested, FAULTS.index("process_failures"))
    recorded = {*faults, *(["process_failures"] if untested.any() else [])}
    return settled(customers), [name for name in FAULTS if name in recorded]


def _count(backtest: Backtest, customers: pd.DataFrame, faults: list[str]) -> None:
    counts = {"obligors": customers["obligors"]}
    counts |= {name: customers["obligors"] * (customers["fault"] == FAULTS.index(name)) for name in faults}
    totals = customers.assign(**counts).groupby("year")[list(counts)].sum()
    tested = backtest.cases.frame
    if flags := list(filter(backtest.cases.has, ("override", "technical_default"))):
        counts = {f"{role}s": tested["obligors"] * (tested[role] == 1) for role in flags}
        totals = totals.join(tested.assign(**counts).groupby("year")[list(counts)].sum()).fillna(0)
    backtest.process = {
        int(year): {str(name): round(count) for name, count in row.items()}
        for year, row in zip(totals.index, totals.to_dict("records"), strict=True)
    }


def _note_another_year_end(backtest: Backtest) -> None:
    """A cohort is followed from its snapshot, so snapshots of September make years that end in September."""
    rows = backtest.cases.frame
    if backtest.followed or "date" not in rows or not len(rows):
        return
    year = int(rows["year"].max())
    dates = rows["date"][rows["year"] == year]
    first, last = dates.min(), dates.max()
    eve = last - pd.Timedelta(days=int(last.day == 1))
    if last - first <= _MONTH < abs(eve - pd.Timestamp(backtest.year_end.last_day(year - 1))):
        backtest.followed_from = eve.date()
        backtest.inspection.warnings.append(
            f"The year called {year} is the twelve months from {eve:%Y-%m-%d}, the date of its ratings. "
            f"To name and date years so, give --year-end {eve:%m-%d}."
        )


def apply_sample_rules(backtest: Backtest) -> None:
    """The customers are counted from before any was left out, so that those without a rating count too."""
    assert backtest.customers is not None
    table = backtest.cases
    for name in _faults(backtest, table.frame):
        table.leave_out(_faults(backtest, table.frame)[name], name.replace("_", " ").capitalize())
    if table.has("technical_default"):
        table.frame["defaults"] = table.frame["defaults"].mask(table.frame["technical_default"] == 1, 0.0)
    backtest.customers, faults = _with_faults(backtest, backtest.customers)
    _count(backtest, backtest.customers, faults)
    _note_another_year_end(backtest)
