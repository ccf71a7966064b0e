"""Reads the columns of the ECB's return with a backtest's tables. None of them may stop the backtest."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ....errors import InputError
from ...checks.inspection import Inspection, inspect
from ...tables import Role, Table, TableSpec
from ...tables.matching import is_named
from ..parameter import Backtest

Reported = Mapping[str, tuple[Role, ...]]  # by table


def _objections(table: Table) -> Iterator[str]:
    """What would stop the run or bar green, and may be for the sake of such a column."""
    yield from (fault.text for fault in table.faults if fault.effect != "warn")
    for role in filter(table.has, sorted(table.for_the_return)):
        if len(unread := table.unreadable.get(role, ())):
            yield f"{table.place(role)} holds '{str(next(iter(unread)))[:40]}'."
        elif np.isinf(table.frame[role]).any():
            yield f"{table.place(role)} has an infinite value."


def _blamed(backtest: Backtest, reported: Reported, objection: str) -> set[str]:
    """The roles whose columns it names. One that the user mapped is wanted, and may stop the run."""
    headers = re.findall(r"columns? '([^']+)'", objection)
    mapped = {key.rpartition(".")[2] for key in backtest.settings.reading.map}
    roles = (role for roles in reported.values() for role in roles if role.name not in mapped)
    return {role.name for role in roles if any(is_named(header, role) for header in headers)}


def _read_without(
    backtest: Backtest, specs: list[TableSpec], reported: Reported, objection: str
) -> Inspection:
    unused = _blamed(backtest, reported, objection)
    rest = {
        name: tuple(role for role in roles if role.name not in unused) for name, roles in reported.items()
    }
    inspection = read(backtest, specs, rest)
    inspection.warnings.append(f"The ECB's return does without {', '.join(sorted(unused))}. {objection}")
    return inspection


def read(backtest: Backtest, specs: list[TableSpec], reported: Reported) -> Inspection:
    """If the reader objects to one of the `reported` columns, the tables are read again without it."""
    tables = [(backtest.sources[spec.name], spec.with_roles(*reported.get(spec.name, ()))) for spec in specs]
    try:
        inspection = inspect(tables, backtest.settings.reading)
    except InputError as refusal:
        if not _blamed(backtest, reported, str(refusal)):
            raise
        return _read_without(backtest, specs, reported, str(refusal))
    for table in inspection.tables:
        table.for_the_return = {role.name for role in reported.get(table.name, ())}
        for objection in _objections(table):
            if _blamed(backtest, reported, objection):
                return _read_without(backtest, specs, reported, objection)
    return inspection
