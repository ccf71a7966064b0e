"""The public backtesting table of PDs: template CR9 of Pillar 3, and C 08.05 of COREP."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...exhibits import DataTable
from ...records import Unit
from ..parameter import Backtest
from ..samples.sample import Sample
from . import tables
from .obligors import WHOLE_BOOK, as_obligors, in_default_at, is_whole_book, performing_at
from .sums import Sums, class_of, of_year, share

_EDGES = [0, 0.10, 0.15, 0.25, 0.50, 0.75, 1.75, 2.5, 5, 10, 20, 30, 100]  # percent, of the finest ranges
_RANGES = [0, 0.15, 0.25, 0.50, 0.75, 2.5, 10, 100]
_CUTS = np.round(np.array(_EDGES[1:-1]) / 100, 6)
_FINEST, _YEARS = len(_EDGES) - 1, 5
_NO_CLASS = "(no asset_class)"


def _rows() -> dict[str, list[int]]:
    """The template's rows, each with the finest ranges that it holds."""
    rows = {}
    for low, high in pairwise(_RANGES):
        held = list(range(_EDGES.index(low), _EDGES.index(high)))
        rows[f"{low:.2f} to <{high:.2f}"] = held
        if len(held) > 1:
            rows |= {f"  of which {_EDGES[at]:.2f} to <{_EDGES[at + 1]:.2f}": [at] for at in held}
    return rows


_ROWS = _rows()
_HOLDS = np.array([np.isin(np.arange(_FINEST), held) for held in _ROWS.values()], dtype=float)


def _by_range(backtest: Backtest, rows: pd.DataFrame, years: Sequence[int | None]) -> list[Sums]:
    """For each of `years`, which rise. All come from one pass over the rows."""
    first, span = years[0] or 0, (years[-1] or 0) - (years[0] or 0) + 1
    rows = rows.loc[rows["pd"].notna() & rows["year"].isin(years) if first else rows["pd"].notna()]
    rows = rows.assign(expected=rows["pd"] * rows.get("obligors", 1.0))
    if "ead" in rows:
        rows["expected_ead"] = rows["pd"] * rows["ead"]
    needs = {"defaults": "defaulted", "expected": "pd", "ead": "ead", "expected_ead": "ead"}
    cells = class_of(rows["pd"], _CUTS) + ((rows["year"] - first) * _FINEST if first else 0)
    sums = Sums.of(backtest, rows, needs, cells, span * _FINEST)
    return [sums.merged(np.kron(np.eye(span)[(year or 0) - first], _HOLDS)) for year in years]


def _historical(yearly: list[Sums]) -> list[Any]:
    """The plain mean of the yearly rates, over the years in which a range had obligors."""
    if len(yearly) < _YEARS:
        return [tables.missing(f"five years of outcomes; the data have {len(yearly)}")] * len(_ROWS)
    means = []
    for rates in list(zip(*(sums.means("defaults") for sums in yearly), strict=True))[:-1]:
        known = [rate for rate in rates if rate is not None]
        lacking = next((rate for rate in known if isinstance(rate, str)), None)
        means.append(lacking or share(sum(known), len(known)))
    return means


def _of_class(rows: pd.DataFrame, name: str | None) -> pd.DataFrame:
    if name is None:
        return rows
    return rows.loc[rows["asset_class"].isna() if name == _NO_CLASS else rows["asset_class"].isin([name])]


def _table(backtest: Backtest, sample: Sample, asset_class: str | None) -> DataTable:
    assert backtest.customers is not None
    year, tested = sample.last_year, sample.dated
    customers = _of_class(backtest.customers, asset_class)
    yearly = _by_range(
        backtest, customers, [each for each in tested if year and each > year - _YEARS] or [year]
    )
    start, closing = yearly[-1], performing_at(backtest, year + 1) if year else None
    at_the_end = [tables.missing("the ratings at the year's end")] * len(_ROWS)
    if closing is not None:
        (end,) = _by_range(backtest, _of_class(closing, asset_class), [None])
        at_the_end = end.means("expected_ead", "ead")
    defaulted = [
        as_obligors(backtest, _of_class(rows, asset_class)) for rows in in_default_at(backtest, year)
    ]
    in_default = (
        sum(defaulted) if backtest.in_default else tables.missing("the rows in default, with a PD of 1")
    )
    columns: dict[str, tuple[Any, Any, Unit]] = {
        "PD range (%)": (list(_ROWS), "100 (default)", "text"),
        "Obligors at the start": (start.counts, in_default, "count"),
        "Of which defaulted": (start.totals("defaults"), None, "count"),
        "Observed rate": (start.means("defaults"), None, "rate"),
        "Weighted PD, start": (start.means("expected_ead", "ead"), 1.0, "rate"),
        "Weighted PD, end": (at_the_end, 1.0, "rate"),
        "Mean PD": (start.means("expected"), 1.0, "rate"),
        "Five-year rate": (_historical(yearly), None, "rate"),
    }
    caption = (
        "Every rated obligor, by its PD at the year's start. PDs are weighted by EAD: at the start, and at "
        "the end for the obligors then in the range, as in CR6."
    )
    title = f"CR9: {asset_class or 'all exposure classes'}"
    cells: tables.Columns = {
        head: ([*each[: len(_ROWS)], last], unit) for head, (each, last, unit) in columns.items()
    }
    return tables.by_column(title, cells, caption)


def by_exposure_class(backtest: Backtest, sample: Sample) -> list[DataTable]:
    if backtest.customers is None or not is_whole_book(backtest):
        found = [tables.absent("CR9", WHOLE_BOOK)]
    else:
        rows, classes = of_year(backtest.customers, sample.last_year), []
        if "asset_class" in rows:
            classes = (
                sorted(rows["asset_class"].dropna().unique()) + [_NO_CLASS] * rows["asset_class"].hasnans
            )
        found = [_table(backtest, sample, name) for name in classes or [None]]
    return [tables.with_missing_as_blanks(each).model_copy(update={"test": tables.CR9}) for each in found]
