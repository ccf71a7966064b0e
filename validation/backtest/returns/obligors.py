"""The book of a PD backtest at a year's start: who was performing, and who was in default."""

import pandas as pd

from ..parameter import Backtest
from ..parameters.pd.facilities import ANOTHER_FACILITY
from .sums import Sums, of_year

WHOLE_BOOK = "the whole book at the year's start, and no weighted sample or loan tape"


def is_whole_book(backtest: Backtest) -> bool:
    rows = backtest.cases.frame
    is_weighted = "sample_weight" in rows and rows["sample_weight"].min() != rows["sample_weight"].max()
    return not (backtest.followed or is_weighted)


def performing_at(backtest: Backtest, year: int | None) -> pd.DataFrame | None:
    """None unless the data hold the rows that open that year."""
    rows = None if backtest.performing is None else of_year(backtest.performing, year)
    return rows if rows is not None and len(rows) else None


def in_default_at(backtest: Backtest, year: int | None) -> list[pd.DataFrame]:
    return [of_year(rows, year) for rows in backtest.in_default]


def as_obligors(backtest: Backtest, rows: pd.DataFrame) -> int:
    """How many customers these rows are of. One with neither an exposure nor a commitment is none."""
    if "original_exposure" in rows:
        rows = rows.loc[rows["original_exposure"] != 0]
    if ANOTHER_FACILITY not in backtest.cases.left_out:
        return Sums.of(backtest, rows).count
    obligors = rows["obligor" if "obligor" in rows else "id"]
    return obligors.nunique() + int(obligors.isna().sum())
