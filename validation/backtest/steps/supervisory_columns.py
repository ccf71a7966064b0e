"""Adds the columns of the ECB's return to a table's roles. None of them may stop a backtest."""

from ...tables import Table, TableSpec
from ..parameter import Backtest


def with_their_roles(backtest: Backtest, spec: TableSpec) -> TableSpec:
    return spec.with_roles(*backtest.parameter.reported.get(spec.name, ()))


def settle(backtest: Backtest, table: Table) -> None:
    """A column that holds something else than its name says is spare again. The return then lacks it."""
    for role in (role.name for role in backtest.parameter.reported.get(table.name, ())):
        if table.has(role) and len(table.unreadable.get(role, ())):
            cell = str(table.unreadable[role].iloc[0])[:40]
            backtest.inspection.warnings.append(f"{table.place(role)} is not used, as it holds '{cell}'.")
            table.release(role)
        elif table.has(role):
            table.for_the_return.add(role)
