"""Reads and checks a monthly panel, for a fit or a backtest."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.base import InputType
from ...checks import rules
from ...checks.columns import drop_empty_columns, require_columns
from ...checks.inspection import Inspection
from ...intensity.drivers import is_label
from ...intensity.spells import Spells, december, follow, month_name, month_of
from ...policy import Policy
from ...tables import ReadSettings, Role, Source, Table, read_tables
from ...tables.panel import PANEL
from ...year_end import YearEnd

OUTCOME = ("id", "date", "event")
_HINT = "A panel has one row per firm and month, with id, date and event; `creditproof panel` builds one."


@dataclass(frozen=True)
class Panel:
    """A row that is left out gives no forecast, but its event still counts for the firm's earlier rows."""

    table: Table
    inspection: Inspection
    followed: pd.Index  # the row numbers of `all_spells`
    all_spells: Spells

    @property
    def spells(self) -> Spells:
        """Of the rows still in the table."""
        return self.all_spells[self.followed.get_indexer(self.table.frame.index)]

    def firms_own(self, drivers: Collection[str]) -> list[str]:
        """The numeric `drivers` that differ between the firms of one country and month.

        Zeros are passed over, so that neither a dummy nor its product with a market series is taken for one.
        """
        frame = self.table.frame
        numeric = frame[[name for name in drivers if not is_label(frame[name])]]
        markets = [self.spells.month, *([pd.factorize(frame["country"])[0]] if "country" in frame else [])]
        groups = numeric.where(numeric != 0).groupby(markets)
        return [str(name) for name, differs in (groups.max() > groups.min()).any().items() if differs]

    def require(self, roles: Collection[str], policy: Policy) -> None:
        """Leave out the rows that lack one of `roles`, if they are few."""
        table = self.table
        if roles and len(table.frame):
            self.inspection.require(table, list(roles), policy.limits("data").max_left_out)
        self.inspection.finish()
        if not len(table.frame):
            why = "; ".join(f"{reason.lower()}: {len(rows):,}" for reason, rows in table.left_out.items())
            raise InputError(f"{table.source}: every row is left out ({why}).")


def filled(table: Table, *roles: str) -> list[rules.Rule]:
    """The rules that block a row without one of `roles`."""
    return [
        rules.present("Not missing", table.frame[role], "block", f"no {role}", "Complete them.", role)
        for role in roles
    ]


def read_panel(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    inputs: Mapping[str, InputType],
    first_year: int | None = None,
    last_year: int | None = None,
    year_end: YearEnd | None = None,
) -> Panel:
    """`inputs` become roles. The years are those of the events: nothing after `last_year` is known."""
    own = tuple(Role(name, kind) for name, kind in inputs.items() if PANEL.role(name) is None)
    spec = replace(PANEL, roles=(*own, *PANEL.roles))
    (table,) = read_tables([(source, spec)], reading)
    inspection = Inspection([table])
    hints = dict.fromkeys(OUTCOME, _HINT) | dict.fromkeys(inputs, "The model needs it.")
    require_columns(table, spec, hints, inspection)
    inspection.run(table, filled(table, "id", "date"))
    inspection.finish()
    spells, faults = follow(table.frame)
    inspection.run(table, [rules.holds(f.name, ~f.rows, "block", f.text, f.advice, f.role) for f in faults])
    inspection.finish()
    drop_empty_columns(table, inspection, [*OUTCOME, *inputs])

    span = f"its events run from {month_name(spells.month.min() + 1)} to {month_name(spells.end)}"
    early = 12 - (year_end or YearEnd()).month  # months before December
    known = spells.known_at(december(last_year) - early) if last_year else spells
    panel = Panel(table, inspection, table.frame.index, known)
    table.leave_out(spells.ahead == 0, "Next month not yet known")
    table.leave_out(panel.spells.ahead == 0, f"After {last_year}")
    if first_year:
        table.leave_out(panel.spells.month < december(first_year - 1) - early, f"Before {first_year}")
    if not len(table.frame):
        raise InputError(f"{table.source} has no month with a known event in the years chosen; {span}.")
    if table.has("statement_date"):
        dates = table.frame["statement_date"]
        most = policy.limits("pd.sample").statement_months
        age = np.where(dates.isna(), 0, panel.spells.month - month_of(dates))
        fault, advice = "accounts that close after the row's month", "No later fact may reach an earlier row."
        in_time = rules.within("Known in time", age, (0, None), "block", fault, advice, "statement_date")
        inspection.run(table, [in_time])
        inspection.finish()
        table.leave_out(age > most, "Outdated statements")
    return panel
