"""A table with a start and a default date for each loan, and no default flag."""

import pandas as pd

from .....errors import InputError
from ....checks import rules
from ....tables import Table
from ...parameter import Backtest

_YEAR = pd.DateOffset(years=1)


def is_one(table: Table) -> bool:
    """A list of defaults has the same dates, but no loan without a default."""
    dated = table.has("start_date", "default_date") and not (table.has("defaulted") or table.has("obligors"))
    return dated and table.frame["default_date"].hasnans


def mark_defaults(backtest: Backtest, table: Table) -> None:
    """Each loan is followed for its first twelve months, and belongs to the year in which it began."""
    advice = "Correct the dates, or check --date-order."
    inspection, stated = backtest.inspection, backtest.settings.extract_date
    inspection.run(
        table, [*rules.readable(table), rules.not_before(table, "default_date", "start_date", advice)]
    )
    inspection.require(table, ["start_date"], backtest.policy.limits("data").max_left_out)
    inspection.finish()
    last = max(day for _, day in table.extremes(["start_date", "default_date"]).values())
    known_until = pd.Timestamp(stated) if stated else last
    if known_until < last:
        raise InputError(f"The extract date is {stated}, but the data run to {last:%Y-%m-%d}. Correct it.")
    # Those that have defaulted already go too, or they would stand for all the young loans.
    table.leave_out(table.frame["start_date"] + _YEAR > known_until, "Not yet followed for 12 months")
    start, default, names = table.frame["start_date"], table.frame["default_date"], table.mapping
    within = f"{names['default_date']} within 12 months of {names['start_date']}"
    table.put("defaulted", (default <= start + _YEAR) * 1.0, within)
    table.put("year", backtest.year_end.year_of(start).astype(float), f"year of {names['start_date']}")
    table.set_aside(["date"])
    table.frame["date"] = start
    table.frame = table.frame.drop(columns="default_date")
    backtest.followed = True
    backtest.assumptions.append(
        f"A loan has defaulted if its {within.replace(' within', ' is within')}. Outcomes are known up to "
        f"{known_until:%Y-%m-%d}{'' if stated else ', the last date on file (--extract-date)'}."
    )
