"""What the data hold in each year, so that an approval can tell a chosen sample from the whole."""

from typing import Any

from ...checks.scope import scope_of
from ...results import YearOnFile
from ..allowances import part_year
from ..parameter import Backtest
from ..samples.groups import UNDATED

_FEWEST = 30  # cases. Not the policy's limit, or raising that would excuse a year from being tested.
_AS_LARGE = 0.75  # of the year before


def note_portfolio(backtest: Backtest) -> None:
    if backtest.portfolio:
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
    if not (parameter.dated_by and cases.has("year", parameter.outcome)):
        return
    if backtest.inspection.errors or not len(cases.frame):
        return
    counts = _counts(backtest)
    for year, (size, defaults) in counts.items():
        if year in backtest.years:
            is_over = backtest.years[year].complete
        elif year == UNDATED or year < max(counts):
            is_over = year != UNDATED
        elif backtest.followed:  # a loan tape drops the loans that are too young, so only its size can tell
            is_over = size >= _AS_LARGE * counts.get(year - 1, (0, None))[0]
        else:
            is_over = part_year.is_over(backtest, year)
        complete = is_over and size >= _FEWEST
        backtest.years[year] = YearOnFile(year=year, size=size, defaults=defaults, complete=complete)


def last_full_year(backtest: Backtest) -> int | None:
    """Without dates a year is taken to be over, so one under half the size of the last is passed over."""
    years = sorted(year for year, held in backtest.years.items() if held.complete)
    if len(years) > 1 and backtest.years[years[-1]].size < backtest.years[years[-2]].size / 2:
        return years[-2]
    return max(years, default=None)
