"""Sections 2.4.3, 2.7 and 2.8: the returns of ELBE and of LGD in default."""

from collections.abc import Iterator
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
from .portfolio import ends_of, open_on, rows_on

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
    still_open = open_on(every, day)
    count, dated = len(_once_each(still_open)), rows_on(still_open, day) if "date" in every else None
    amounts = [missing(f"a row with the date {day} for every facility then in default")] * 2
    if dated is not None and len(dated) >= count:
        sums = Sums.of(backtest, dated, {"rwea": "rwea", "ead": "ead"})
        amounts = [sums.total("rwea"), sums.total("ead")]
    return dict(zip(heads, [(amounts[0], "money"), (amounts[1], "money"), (count, "count")], strict=True))


def _sample(backtest: Backtest, section: str, year: int | None, classes: Classes) -> DataTable:
    rule = "The data has no closed_date, so all rows count as closed."
    if backtest.dated_by == "closed_date":
        rule = "Workouts closed in the year, seen at default and 1, 3, 5 and 7 years on if still open then."
    items = {
        "Year": str(year or "not dated"),
        "Sample": rule,
        "Estimates": "As supplied. The ECB asks for those of the model in force at the year's end, on the "
        "inputs of each reference date.",
        "Classes": classes.source,
    }
    return tables.items(f"{section} Sample", items)


def _due_by_age(backtest: Backtest, year: int | None) -> dict[int, int]:
    """How many of the year's closed workouts were still open at each age, if the dates show it."""
    every = backtest.all_cases
    if not {*_CASE, "closed_date"} <= set(every):
        return {}
    closed = _once_each(of_year(every, year))
    lasted = {
        f"lasted_{age}": (closed["closed_date"] > closed["default_date"] + pd.DateOffset(years=age)) * 1.0
        for age in map(int, AGES[1:])
    }
    sums = Sums.of(backtest, closed.assign(**lasted), dict.fromkeys(lasted, "closed_date"))
    return {int(age): round(sums.total(f"lasted_{age}")) if age else sums.count for age in AGES}


def _t_tests(
    backtest: Backtest, title: str, rows: pd.DataFrame, classes: Classes, two_sided: bool
) -> DataTable:
    _, head, other = _PARTS[backtest.parameter.name]
    means = Sums.of(backtest, rows, {other: other}, rows["class"], len(classes.names)).means(other)
    return backtests.t_tests(title, "Class", rows, classes, {head: means}, two_sided=two_sided)


def _at_each_age(
    backtest: Backtest, sample: CaseSample, tested: pd.DataFrame, classes: Classes
) -> Iterator[DataTable]:
    title = f"{_PARTS[backtest.parameter.name][0]}.2.1 Predictive ability: t-test"
    if AGE not in tested:
        yield _t_tests(backtest, title, tested, classes, sample.two_sided)
        yield tables.absent(f"{title}, at each age", "a column years_in_default, or date with default_date")
        return
    due_by_age = _due_by_age(backtest, sample.last_year)
    for age in map(int, AGES):
        rows, due = tested.loc[tested[AGE] == age], due_by_age.get(age)
        heading = f"{title}, {place({AGE: str(age)})}"
        if not len(rows) and due != 0:
            yield tables.absent(
                heading, "the estimates of that age, for the workouts that were still open then"
            )
            continue
        table = _t_tests(backtest, heading, rows, classes, sample.two_sided)
        if due and due > len(rows):
            table.caption += (
                f" {due - len(rows):,} of the {due:,} workouts open then are left out; the ECB allows none."
            )
        yield table


def sections(backtest: Backtest, sample: CaseSample) -> list[DataTable]:
    year, rows = sample.last_year, sample.rows.assign(estimate=sample.rows["predicted"])
    classes = _classes(backtest, sample, rows)
    book = {side: _portfolio(backtest, day) for side, day in ends_of(backtest, year).items()}
    return [
        tables.by_row("2.4.3 Portfolio", "Date", book, "Facilities in default."),
        tables.figures("2.4.3 The model", classes.portfolio_information),
        _sample(backtest, _PARTS[backtest.parameter.name][0], year, classes),
        *_at_each_age(backtest, sample, classes.placed(of_year(rows, year)), classes),
    ]
