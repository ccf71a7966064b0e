"""How large a portfolio is, so that a part of it cannot pass for the whole."""

from ..results import Scope
from ..tables import Table
from ..wording import counted, money

_REMNANT = 0.1  # of the rows of the snapshot before
_ANOTHER_UNIT = 200  # times by which the totals of one book differ, when one of them is in thousands


def scope_of(portfolio: Table) -> Scope:
    """At its latest date, or at the one before if the latest has only a remnant of the book."""
    rows = portfolio.frame
    if portfolio.has("date") and rows["date"].count():
        dates = rows["date"]
        latest, earlier = rows.loc[dates == dates.max()], dates[dates < dates.max()]
        before = rows.loc[dates == earlier.max()] if len(earlier) else latest
        rows = before if len(latest) < _REMNANT * len(before) else latest
    return Scope(exposures=len(rows), ead=float(rows["ead"].sum()) if portfolio.has("ead") else None)


def is_much_smaller(scope: Scope, other: Scope, share: float) -> bool:
    """By exposure, since a book that is added up by grade has few rows. Without amounts, by rows."""
    few_rows = scope.exposures < share * other.exposures
    if not (scope.ead and other.ead):
        return few_rows
    in_another_unit = not few_rows and scope.ead * _ANOTHER_UNIT < other.ead
    return scope.ead < share * other.ead and not in_another_unit


def in_words(scope: Scope) -> str:
    return counted(scope.exposures, "exposure") + (f" of {money(scope.ead)} in all" if scope.ead else "")
