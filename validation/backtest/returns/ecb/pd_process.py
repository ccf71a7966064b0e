"""Sections 2.4.3 and 2.5.2: the portfolio of a PD model, and who is left out of its tests."""

from typing import Any

import pandas as pd

from ....exhibits import DataTable
from ....records import Unit
from ...parameter import Backtest
from ...parameters.pd.rating_process import FAULTS, lacking
from ...samples.groups import Part
from ...samples.obligors import PdSample
from .. import tables
from ..obligors import WHOLE_BOOK, as_obligors, in_default_at, is_whole_book, performing_at
from ..sums import Sums, of_year, share
from ..tables import missing
from .portfolio import END, START

_NO_DEFAULTED = "the rows in default, with a PD of 1"
_BOOK: dict[str, Unit] = {"RWEA": "money", "EAD": "money", "Exposure in default": "money"}
_BOOK |= {"Customers": "count", "Defaults": "count"}
_OUTDATED = "a column rating_date, outdated_rating or statement_date"


def _added(figures: list[Any]) -> Any:
    return next((each for each in figures if isinstance(each, str)), None) or sum(figures)


def _book(backtest: Backtest, year: int | None, need: str) -> list[Any]:
    """At the start of `year`."""
    if (performing := performing_at(backtest, year)) is None:
        return [missing(need)] * len(_BOOK)
    defaulted, amounts = in_default_at(backtest, year), {"rwea": "rwea", "ead": "ead"}
    sums = [Sums.of(backtest, rows, amounts) for rows in (performing, *defaulted)]
    rwea, ead = (_added([each.total(name) for each in sums]) for name in amounts)
    exposure = defaults = missing(_NO_DEFAULTED)
    if defaulted:
        exposure = _added([each.total("ead") for each in sums[1:]])
        defaults = sum(as_obligors(backtest, rows) for rows in defaulted)
    return [rwea, ead, exposure, as_obligors(backtest, performing), defaults]


def portfolio(backtest: Backtest, sample: PdSample) -> DataTable:
    title, year = "2.4.3 Portfolio", sample.last_year
    if not is_whole_book(backtest):
        return tables.absent(title, WHOLE_BOOK)
    need = "the ratings at the year's end"
    start = _book(backtest, year, "the ratings at the year's start")
    end = _book(backtest, year + 1, need) if year else [missing(need)] * len(_BOOK)
    grades = closing_grades = len(sample.grades_in_use(year))
    if not sample.scale.is_fixed and end[0] == missing(need):
        closing_grades = missing(need)
    elif year in sample.years_of_a_new_scale:
        assert sample.portfolio is not None
        closing = Part.during(year).of(sample.portfolio.moves.groups)["end"]
        closing_grades = closing[closing >= 0].nunique()
    caption = (
        "RWEA and EAD are of all the rows on file, those in default too. Customers are the performing ones, "
        "and defaults the customers in default at that date."
    )
    heads: dict[str, Unit] = {"Date": "text", **_BOOK, "Performing grades": "count"}
    return tables.table(title, heads, [[START, *start, grades], [END, *end, closing_grades]], caption)


def _group(backtest: Backtest, customers: pd.DataFrame, *faults: str) -> list[Any]:
    """The number of those left out for one of these faults, their mean PD, and their defaults."""
    rows = customers.loc[customers["fault"].isin([FAULTS.index(name) for name in faults])]
    sums = Sums.of(
        backtest,
        rows.assign(expected=rows["pd"] * rows["obligors"]),
        {"expected": "pd", "defaults": "defaulted"},
    )
    return [sums.count, sums.mean("expected"), sums.total("defaults")]


def rating_process(backtest: Backtest, sample: PdSample) -> DataTable:
    title = "2.5.2 Rating process"
    if backtest.customers is None or not is_whole_book(backtest):
        return tables.absent(title, WHOLE_BOOK)
    customers, counted = (
        of_year(backtest.customers, sample.last_year),
        sample.process.get(sample.last_year or 0, {}),
    )
    everyone, tested = (
        Sums.of(backtest, customers).count,
        sample.grade_counts(sample.part_of_last_year).total[1],
    )

    def left_out(need: str, *faults: str) -> list[Any]:
        if not counted.keys() & set(faults):
            return [missing(need)] * 4
        count, mean_pd, defaults = _group(backtest, customers, *faults)
        return [count, share(count, everyone), mean_pd, defaults]

    def of_all(count: Any) -> list[Any]:
        return [count, share(count, everyone), None, None]

    def of_the_tested(key: str, need: str) -> list[Any]:
        count = counted.get(key, missing(need))
        return [count, share(count, tested), None, None]

    unrated = Sums.of(backtest, customers.loc[lacking(customers)]).count
    rows = {
        "Customers before exclusions (M)": of_all(everyone),
        "Outdated ratings or statements": left_out(_OUTDATED, "outdated_ratings", "outdated_statements"),
        "Transferred ratings": left_out("a column transferred_rating", "transferred_ratings"),
        "Process deficiencies": of_all(counted.get("process_failures", missing("a column process_failure"))),
        "Of which without a rating": of_all(unrated),
        "Customers tested (N)": of_all(tested),
        "Overrides, within N": of_the_tested("overrides", "a column override or model_grade"),
        "Technical defaults, within N": of_the_tested("technical_defaults", "a column technical_default"),
    }
    heads: dict[str, Unit] = {"Item": "text", "Customers": "count", "Share": "rate"}
    heads |= {"Mean PD": "rate", "Defaults": "count"}
    caption = "Each customer is left out for its first fault. Shares are of M, and in the last two rows of N."
    return tables.table(title, heads, [[name, *cells] for name, cells in rows.items()], caption)
