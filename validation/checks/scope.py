"""How large a portfolio is, so that a part of it cannot pass for the whole."""

from ..results import Scope
from ..tables import Table
from ..wording import counted, money

_ANOTHER_UNIT = 200  # times by which the totals of one book differ, when one of them is in thousands


def scope_of(portfolio: Table) -> Scope:
    """At its latest date."""
    rows = portfolio.frame
    if portfolio.has("date") and rows["date"].count():
        rows = rows.loc[rows["date"] == rows["date"].max()]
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
