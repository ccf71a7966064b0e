"""Sorts raw events into survival, default and other exit, and dates them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.labels import label_key
from ...checks import rules
from ...checks.inspection import Inspection
from ...intensity.spells import CLASSES, DEFAULT, EXIT, NOT_YET_KNOWN, SURVIVAL, UNREADABLE
from ...tables import Table
from ...tables.dates import PERIOD
from ...tables.names import name_key
from ...wording import listed

REHABILITATION = ("rehabilitation", "in rehabilitation")
_USUAL = {
    DEFAULT: "default, defaulted, 1, charged off, written off, in liquidation, liquidated",
    EXIT: "other exit, exit, 2, prepaid, prepayment, ownership change, merged, sold as shell, "
    "ceased operation, no longer exists, suspended, licence revoked, license revoked, other",
    SURVIVAL: "survival, 0, current, open, active, censored, matured, change of name, name change, change of "
    "domicile, domicile change, portfolio transfer, run-off, surrendered licence, surrendered license, no "
    f"longer filing, {', '.join(REHABILITATION)}",
}


def event_key(name: object) -> str:
    return name_key(label_key(name))


def class_table(given: Mapping[str, str]) -> dict[str, int]:
    """The usual classes under the user's. "Dissolved" is in none: it can be a default or an exit."""
    table = {event_key(name): code for code, text in _USUAL.items() for name in text.split(", ")}
    known = {name_key(name): code for code, name in enumerate(CLASSES)} | {"exit": EXIT}
    for name, chosen in given.items():
        if name_key(chosen) not in known:
            raise InputError(
                f"The event '{name}' is given the class '{chosen}'. Use one of {', '.join(CLASSES)}."
            )
        table[event_key(name)] = known[name_key(chosen)]
    return table


def classify(table: Table, given: Mapping[str, str], inspection: Inspection) -> None:
    """Adds `class`. Blocks on an event without one."""
    classes, (places, labels) = class_table(given), pd.factorize(table.frame["event"])
    codes = [classes.get(event_key(label), UNREADABLE) for label in labels]
    table.frame["class"] = np.array([*codes, NOT_YET_KNOWN])[places]
    unknown = [str(label)[:40] for label, code in zip(labels, codes, strict=True) if code == UNREADABLE]
    advice = (
        f"Decide whether {listed(map(repr, unknown))} means default, other_exit or survival, as in "
        f'--event "{"".join(unknown[:1])}=other_exit".'
    )
    classed = table.frame["class"] != UNREADABLE
    fault = "an event without a class"
    inspection.run(table, [rules.holds("Has a class", classed, "block", fault, advice, "event")])
    if unused := [name for name in given if event_key(name) not in set(map(event_key, labels))]:
        inspection.warnings.append(
            f"{table.source} has no event {listed(map(repr, unused))}, to which you gave a class."
        )


def bare_years(table: Table, role: str) -> np.ndarray:
    """The rows whose date is a year alone. The reader took it for 1 January."""
    header, dates = table.mapping[role], table.frame[role]
    bare = np.zeros(len(dates), dtype=bool)
    if f"Column '{header}': {PERIOD}." in table.decisions:
        maybe = (dates.dt.day_of_year == 1).to_numpy()
        cells = table.read_rows(dates.index[maybe])[header]
        bare[maybe] = [bool(re.fullmatch(r"\W*\d{4}(?:[.,]0+)?\W*", text)) for text in cells]
    return bare


def to_middles(table: Table, *roles: str) -> None:
    """A year becomes its middle. So does a month, which in a monthly panel changes nothing."""
    for role in filter(table.has, roles):
        dates = table.frame[role]
        table.frame[role] = dates.mask(bare_years(table, role), dates + pd.DateOffset(months=6, days=1))
        said = f"Column '{table.mapping[role]}': "
        middle = f"{said}a month or a year is read as its middle."
        table.decisions[:] = [middle if text == f"{said}{PERIOD}." else text for text in table.decisions]
