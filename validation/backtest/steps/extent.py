"""What the data hold in each year, so that an approval can tell a chosen sample from the whole."""

from typing import Any

from ...checks.scope import scope_of
from ...results import YearOnFile
from ..allowances import part_year
from ..parameter import Backtest
from ..samples.groups import UNDATED


def note_portfolio(backtest: Backtest) -> None:
    if backtest.model and backtest.portfolio:
        backtest.scope = scope_of(backtest.portfolio)


def _counts(backtest: Backtest) -> dict[int, tuple[int, int | None]]:
    """By year: the cases that have an outcome, and where those are obligors, their defaults."""
    parameter, rows = backtest.parameter, backtest.cases.frame
    known = rows[parameter.outcome].notna()
    sizes: Any = (known * (rows[parameter.count] if parameter.count else 1.0)).groupby(rows["year"]).sum()
    defaults: Any = rows[parameter.outcome].groupby(rows["year"]).sum() if parameter.count else None
    return {
        round(year): (round(size), None if defaults is None else round(defaults[year]))
        for year, size in sizes.to_dict().items()
        if year == UNDATED or 1900 <= year <= 2200
    }


def note_years(backtest: Backtest) -> None:
    """Called before the later years are left out, and again once the sample is final."""
    parameter, cases = backtest.parameter, backtest.cases
    if not (backtest.model and parameter.dated_by and cases.has("year", parameter.outcome)):
        return
    if backtest.inspection.errors or not len(cases.frame):
        return
    counts, fewest = _counts(backtest), backtest.policy.limits("evidence").min_rows
    for year, (size, defaults) in counts.items():
        if year in backtest.years:
            is_over = backtest.years[year].complete
        else:
            is_over = year != UNDATED and (year < max(counts) or part_year.is_over(backtest, year))
        complete = is_over and size >= fewest
        backtest.years[year] = YearOnFile(year=year, size=size, defaults=defaults, complete=complete)
