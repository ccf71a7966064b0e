"""The checks that a table has rows and the columns that a command needs."""

from collections.abc import Iterable, Mapping

from ..tables import Table, TableSpec, missing_role_message
from . import rules
from .inspection import Inspection
from .rules import Rule


def drop_empty_columns(table: Table, inspection: Inspection, needed: Iterable[str] = ()) -> None:
    empty = [str(role) for role, values in table.frame.items() if len(values) and not values.count()]
    for role in (role for role in empty if role not in {*needed, *table.unreadable}):
        inspection.warnings.append(
            f"{table.source}: column '{table.mapping[role]}' is empty, and is not used."
        )
        table.set_aside([role])


def column_rules(table: Table, spec: TableSpec, hints: Mapping[str, str]) -> list[Rule]:
    """`hints` has each role that is needed, with what else would do."""
    return [
        rules.has_column(role, f"{missing_role_message(table, spec, role, list(hints))} {hint}".strip())
        for role, hint in hints.items()
    ]


def require_columns(table: Table, spec: TableSpec, hints: Mapping[str, str], inspection: Inspection) -> None:
    """Stops the run unless the table has rows and each role of `hints`, and all its cells could be read."""
    readable = rules.readable(table) if len(table.frame) else []
    inspection.run(table, [rules.has_rows(), *column_rules(table, spec, hints), *readable])
    inspection.finish()


def year_rules(table: Table) -> list[Rule]:
    if not table.has("year"):
        return []
    return [
        rules.between(table, "year", 1900, 2200, "block", "no year from 1900 to 2200", "Use four digits.")
    ]
