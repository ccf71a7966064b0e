"""Which snapshots are compared: the latest, the one before it, and the baseline."""

from datetime import date

import numpy as np
import pandas as pd

from ...errors import InputError
from ..backtest.parameter import Backtest
from ..backtest.samples.groups import first_within
from ..tables import Table
from ..tables.matching import map_option
from .settings import MonitoringSettings

_PART_OF_THE_BOOK = 0.5  # a snapshot has more of its rows


def _refuse_scattered(table: Table) -> None:
    """A column of rating dates has many days in a month, and each facility once a year."""
    dates, ids = table.frame["date"], table.frame["id"]
    months = dates.dt.to_period("M")
    if dates.nunique() <= 2 * months.nunique():
        return
    last_year = months > months.max() - 12
    largest = ids[last_year].groupby(months[last_year]).nunique().max()
    if largest < _PART_OF_THE_BOOK * ids[last_year].nunique():
        raise InputError(
            f"{table.place('date')} holds no snapshots: no month has the whole book. Give one row for each "
            f"facility and reporting date, and name that date with {map_option('date', 'COLUMN')}."
        )


def _on_or_before(dates: list[date], day: date) -> int | None:
    return max((at for at, each in enumerate(dates) if each <= day), default=None)


def _baseline(backtest: Backtest, settings: MonitoringSettings, dates: list[date]) -> int:
    source, said = backtest.cases.source, backtest.assumptions
    if settings.since:
        at = _on_or_before(dates, settings.since)
        if at is None or at == len(dates) - 1:
            raise InputError(
                f"--since {settings.since} needs a snapshot on or before that day, and a later one. {source} "
                f"holds {dates[0]} to {dates[-1]}."
            )
        said.append(f"The baseline is the snapshot of {dates[at]}, as set.")
        return at
    at = _on_or_before(dates, settings.validated) if settings.validated else None
    if at is not None and at < len(dates) - 1:
        said.append(
            f"The baseline is the snapshot of {dates[at]}, for the validation as of {settings.validated}."
        )
        return at
    if settings.validated and at is None:
        backtest.inspection.warnings.append(
            f"{source} starts after {settings.validated}, the reference date of the last validation. Drift "
            f"from then to {dates[0]} is not seen."
        )
    if len(dates) > 1:
        said.append(f"The baseline is the oldest snapshot, of {dates[0]}; --since names another.")
    return 0


def _doubt_a_part(backtest: Backtest, dates: list[date]) -> None:
    sizes = backtest.cases.frame["year"].value_counts().sort_index().to_numpy()
    if len(sizes) > 1 and sizes[-1] < _PART_OF_THE_BOOK * sizes[-2]:
        text = (
            f"The snapshot of {dates[-1]} has {sizes[-1]:,} rows, and the one before it {sizes[-2]:,}, so it "
            "may be only a part of the book."
        )
        backtest.inspection.warnings.append(f"{text} --as-of names another.")
        backtest.doubt("part_of_the_book", text)


def select(backtest: Backtest, settings: MonitoringSettings) -> list[date]:
    """The snapshots from the baseline on, one for each month. Each row's `year` is its place, from 1."""
    table = backtest.cases
    _refuse_scattered(table)
    if settings.as_of:
        first = table.frame["date"].min()
        table.leave_out(table.frame["date"] > pd.Timestamp(settings.as_of), f"After {settings.as_of}")
        if not len(table.frame):
            raise InputError(f"{table.source} starts on {first:%Y-%m-%d}, after --as-of {settings.as_of}.")
    frame = table.frame = table.frame.assign(
        year=pd.factorize(table.frame["date"].dt.to_period("M"), sort=True)[0]
    )
    dates = [day.date() for day in frame.groupby("year")["date"].max()]
    if frame["date"].nunique() > len(dates):
        keys = list(filter(table.has, ("id", "facility", "year")))
        table.leave_out(~first_within(frame, keys, ["date"]), "Not the last row of its month")
    baseline = _baseline(backtest, settings, dates)
    table.leave_out(table.frame["year"] < baseline, "Before the baseline")
    table.frame = table.frame.assign(year=(table.frame["year"] - baseline + 1).astype(np.intp))
    _doubt_a_part(backtest, dates[baseline:])
    return dates[baseline:]
