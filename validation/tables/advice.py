"""What to say when a table lacks a role: which column it may be, and what to type."""

from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np

from .glimpses import glimpse, number_in, share_of_kind
from .matching import ALIKE, likeness, map_option, suggest_columns
from .names import CUMULATIVE, words
from .roles import Role, TableSpec
from .table import Table

_BY_INITIALS = 1.1  # above any likeness of letters
_MOST_COLUMNS = 300


def _shortens(header: str, role: Role) -> bool:
    """Whether each word of the header begins one of a name's, as in LGD_R."""
    own = words(header)
    return any(
        all(word.startswith(short) for short, word in zip(own, order, strict=True))
        for name in (role.name, *role.synonyms)
        if len(words(name)) == len(own) <= 4
        for order in permutations(words(name))
    )


def _could_be(table: Table, header: str, role: Role) -> bool:
    if words(header) & CUMULATIVE:
        return False
    if header not in table.cells or not len(table.frame):  # nothing but its name is at hand
        return True
    texts = glimpse(table.cells[header])
    if share_of_kind(texts, role.kind) < 0.9:
        return False
    if role.kind not in ("fraction", "rate", "integer"):
        return True
    values = np.array([number_in(text) for text in texts])
    if role.kind == "integer":
        years = bool(np.nanmin(values) >= 1900 and np.nanmax(values) <= 2200)
        return years if role.name == "year" else bool(np.nanmin(values) >= 0)
    flags = role.kind == "rate" and set(values) <= {0, 1}
    return bool(np.nanmedian(np.abs(values)) <= 100) and not flags


def suggestions(table: Table, spec: TableSpec, needed: Iterable[str]) -> dict[str, str]:
    """For the `needed` roles that the table lacks, a column whose name and values fit. None serves twice."""
    needed, scores = list(needed), []
    for role in (role for role in spec.roles if not table.has(role.name)):
        for header in table.spare[:_MOST_COLUMNS]:
            score = _BY_INITIALS * _shortens(header, role)
            if role.name in needed:
                score = max(score + 0.01, likeness(header, (role.name, *role.synonyms)))
            if score >= ALIKE and _could_be(table, header, role):
                scores.append((score, role.name, header))
    found: dict[str, str] = {}
    for _, name, header in sorted(scores, key=lambda scored: -scored[0]):
        if name not in found and header not in found.values():
            found[name] = header
    return {name: header for name, header in found.items() if name in needed}


def missing_role_message(table: Table, spec: TableSpec, role: str, needed: Sequence[str] = ()) -> str:
    """Says that `table` has no column for `role`, and what to type. `needed` are all the required roles."""
    close = None if table.has(role) else suggestions(table, spec, [role, *needed]).get(role)
    guessed = {other: table.mapping[other] for other in needed if other in table.loose and table.has(other)}
    options = (
        map_option(f"{spec.name}.{name}", column)
        for name, column in (guessed | {role: close or "COLUMN"}).items()
    )
    return (
        f"{table.source} has no column for {role}. "
        f"{suggest_columns([close] if close else [], table.columns)} Name the right one, as in "
        f"{' '.join(options)}."
    )
