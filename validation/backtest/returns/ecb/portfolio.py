"""The application portfolio of an LGD or a CCF model, at the start and at the end of the period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from ....exhibits import DataTable
from ....statistics.stability import Histogram, psi_of
from ...parameter import Backtest
from ...samples.groups import first_within
from ...samples.sample import Sample
from ...steps.estimates import FROM_PORTFOLIO
from ...steps.horizon import FIRST_DAYS
from .. import tables
from ..sums import Sums, share
from ..tables import PORTFOLIO, Columns, Figure, missing
from .classes import Classes

START, END = "At the start", "At the end"
_LAST_DAYS = pd.Timedelta(days=23)  # so that the window holds one month's end
_HORIZONS = {"cohort": "The start of the year of default", "fixed": "One year before default"}


@dataclass(frozen=True)
class Snapshot:
    """One end of the period. Without `rows`, the data do not show the portfolio then."""

    day: date | None
    rows: pd.DataFrame | None

    @property
    def need(self) -> str:
        return f"a --portfolio snapshot of {self.day}" if self.day else "dated rows, and --portfolio"


def ends_of(backtest: Backtest, year: int | None) -> dict[str, date | None]:
    last_day = backtest.year_end.last_day
    return {START: last_day(year - 1), END: last_day(year)} if year else {START: None, END: None}


def open_on(workouts: pd.DataFrame, day: date) -> pd.DataFrame:
    end = pd.Timestamp(day)
    return workouts.loc[(workouts["default_date"] <= end) & ~(workouts["closed_date"] <= end)]


def rows_on(rows: pd.DataFrame, day: date, *, scattered: bool = False) -> pd.DataFrame | None:
    """Each facility's last row of that month. Where rows bear their own rating dates, of that year."""
    end = pd.Timestamp(day)
    near = rows.loc[rows["date"].between(end - _LAST_DAYS, end + FIRST_DAYS)]
    if not len(near):
        return None
    if scattered:
        near = rows.loc[rows["date"].between(end - pd.DateOffset(years=1), end, inclusive="right")]
    if near["date"].min() == near["date"].max() or "id" not in near:
        return near
    return near.loc[first_within(near, ["id"], ["date"])]


def snapshots(
    backtest: Backtest, sample: Sample, prepare: Callable[[pd.DataFrame], pd.DataFrame]
) -> dict[str, Snapshot]:
    """With the rows that lack an estimate."""
    table, found = backtest.all_snapshots, {}
    scattered = bool(sample.portfolio and sample.portfolio.scattered)
    for side, day in ends_of(backtest, sample.last_year).items():
        rows = rows_on(table.frame, day, scattered=scattered) if table and day else None
        found[side] = Snapshot(day, None if rows is None else prepare(rows))
    return found


def at_both_ends(
    title: str,
    ends: Mapping[str, Snapshot],
    heads: Mapping[str, Any],
    measure: Callable[[pd.DataFrame], list[Any]],
    caption: str = "",
) -> DataTable:
    """`heads` has the unit of each figure that `measure` gives."""
    rows = [
        [side, *([missing(end.need)] * len(heads) if end.rows is None else measure(end.rows))]
        for side, end in ends.items()
    ]
    return tables.table(title, {"Date": "text", **heads}, rows, caption)


def model_information(backtest: Backtest, classes: Classes) -> DataTable:
    origins = {backtest.cases.mapping.get(role) for role in backtest.parameter.estimates}
    horizon = backtest.horizon if FROM_PORTFOLIO in origins else backtest.settings.horizon
    dated: Figure = (_HORIZONS[horizon] if horizon else missing("--horizon cohort or fixed"), "text")
    return tables.figures("2.4.3 The model", classes.portfolio_information | {"Estimates date from": dated})


def missing_estimates(backtest: Backtest, start: Snapshot, need: str | None = None) -> dict[str, Figure]:
    """`lacks` marks them in the rows. `need` is what it would take to mark them all."""
    size = lacking = missing(start.need)
    if start.rows is not None:
        sums = Sums.of(backtest, start.rows, {"lacks": "lacks"})
        size, lacking = sums.count, missing(need) if need else sums.total("lacks")
    return {
        "Facilities (M)": (size, "count"),
        "Of which (M_miss)": (lacking, "count"),
        "Share": (share(lacking, size), "rate"),
    }


def distribution(
    titles: tuple[str, str],
    ends: Mapping[str, Snapshot],
    classes: Classes,
    measure: Callable[[pd.DataFrame], Columns],
) -> list[DataTable]:
    """By class at each end, and then the PSI. `measure` gives a column `Facilities` among its own."""
    found, counts = [], {}
    names: Columns = {classes.label: ([*classes.names, PORTFOLIO], "text")}
    for side, end in ends.items():
        title = f"{titles[0]}, {side.lower()}"
        if end.rows is None:
            found.append(tables.absent(title, end.need))
            continue
        columns = measure(end.rows)
        counts[side] = columns["Facilities"]
        found.append(tables.by_column(title, names | columns, f"On {end.day}."))
    if lacking := [end.need for end in ends.values() if end.rows is None]:
        return [*found, tables.absent(titles[1], lacking[0])]
    start, end = (Histogram(each[:-1], round(each[-1])) for each, _ in counts.values())
    index = psi_of(start, end).statistic if start.totals.any() and end.totals.any() else None
    psi: Columns = {"PSI": ([None] * len(classes.names) + [index], "number")}
    caption = "A class that is empty at one date gets half a row there, as the formula has no value else."
    return [*found, tables.by_column(titles[1], names | counts | psi, caption)]
