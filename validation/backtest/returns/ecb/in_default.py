"""Sections 2.4.3, 2.7 and 2.8: the returns of ELBE and of LGD in default."""

from dataclasses import replace
from datetime import date

import pandas as pd

from ....exhibits import DataTable
from ....wording import place
from ...parameter import Backtest
from ...parameters.in_default import AGES
from ...samples.cases import AGE, CaseSample
from ...samples.sample import Sample
from ...samples.scale import Scale
from .. import tables
from ..sums import Sums, of_year
from ..tables import Figure, missing
from . import backtests
from .classes import Classes, classes_of
from .portfolio import ends_of, rows_on

# By parameter: its section, and the heading and column of the estimate that is shown beside it.
_PARTS = {
    "elbe": ("2.7", "Mean LGD in default", "lgd_in_default"),
    "lgd-in-default": ("2.8", "Mean ELBE", "elbe"),
}
_CASE = ["id", "default_date"]


def _classes(backtest: Backtest, sample: CaseSample, rows: pd.DataFrame) -> Classes:
    """One scale for all ages."""
    graded: Sample = sample
    if "grade" in rows:
        scale = Scale.from_grades([of_year(rows, sample.last_year), rows], {})
        coded = rows[["year"]].assign(grade=scale.codes(rows))
        graded = Sample(sample.words, coded, sample.last_year, scale, sample.policy)
    return classes_of(backtest, graded, [rows])


def _once_each(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates([role for role in _CASE if role in rows])


def _portfolio(backtest: Backtest, day: date | None) -> dict[str, Figure]:
    """The facilities in default on that day, and the sums over their rows of that day."""
    every, heads = backtest.all_cases, ("RWEA", "Exposure value", "Facilities")
    if day is None or not {*_CASE, "closed_date"} <= set(every) or not every["closed_date"].hasnans:
        need = "id, default_date and closed_date, and the open workouts too"
        return dict.fromkeys(heads, (missing(need), "count"))
    end = pd.Timestamp(day)
    still_open = every.loc[(every["default_date"] <= end) & ~(every["closed_date"] <= end)]
    count, dated = len(_once_each(still_open)), rows_on(still_open, day) if "date" in every else None
    amounts = [missing(f"a row with the date {day} for every facility then in default")] * 2
    if dated is not None and len(dated) >= count:
        sums = Sums.of(backtest, dated, {"rwea": "rwea", "ead": "ead"})
        amounts = [sums.total("rwea"), sums.total("ead")]
    return dict(zip(heads, [(amounts[0], "money"), (amounts[1], "money"), (count, "count")], strict=True))


def _sample(backtest: Backtest, section: str, year: int | None, rows: pd.DataFrame, source: str) -> DataTable:
    rule = "The data has no closed_date, so all rows count as closed."
    if backtest.dated_by == "closed_date":
        rule = "Workouts closed in the year, seen at default and 1, 3, 5 and 7 years on if still open then."
    items = {
        "Year": str(year or "not dated"),
        "Sample": rule,
        "Estimates": "As supplied. The ECB asks for those of the model in force at the year's end, on the "
        "inputs of each reference date.",
        "Classes": source,
    }
    if "id" in rows:
        first = rows.loc[rows[AGE] == 0] if AGE in rows else rows
        closed = len(_once_each(of_year(backtest.all_cases, year)))
        if left_out := closed - len(_once_each(first)):
            items["Left out"] = (
                f"{left_out:,} of the {closed:,} workouts lack an estimate or an outcome at default. The ECB "
                "allows none to be left out."
            )
    return tables.items(f"{section} Sample", items)


def sections(backtest: Backtest, sample: CaseSample) -> list[DataTable]:
    (section, head, other), year = _PARTS[backtest.parameter.name], sample.last_year
    rows = sample.rows.assign(estimate=sample.rows["predicted"])
    classes = _classes(backtest, replace(sample, rows=rows), rows)
    tested, title = classes.placed(of_year(rows, year)), f"{section}.2.1 Predictive ability: t-test"

    def t_tests(title: str, rows: pd.DataFrame) -> DataTable:
        means = Sums.of(backtest, rows, {other: other}, rows["class"], len(classes.names)).means(other)
        return backtests.t_tests(title, "Class", rows, classes, {head: means}, two_sided=sample.two_sided)

    if AGE in tested:
        tests = [
            t_tests(f"{title}, {place({AGE: str(age)})}", tested.loc[tested[AGE] == age]) for age in AGES
        ]
    else:
        need = "a column years_in_default, or date with default_date"
        tests = [t_tests(title, tested), tables.absent(f"{section}.2.1 Tests at each age", need)]
    book = {side: _portfolio(backtest, day) for side, day in ends_of(backtest, year).items()}
    return [
        tables.by_row("2.4.3 Portfolio", "Date", book, "Facilities in default."),
        tables.figures("2.4.3 The model", classes.portfolio_information),
        _sample(backtest, section, year, tested, classes.source),
        *tests,
    ]
