"""Which column has which role."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from ...errors import InputError
from .names import header_key, name_key, words
from .roles import Role, TableSpec

ALIKE = 0.6


@cache
def _keys(role: Role, loose: bool) -> frozenset[str]:
    return frozenset(map(name_key, role.fallbacks if loose else (role.name, *role.synonyms)))


@cache
def _worded(role: Role, loose: bool) -> frozenset[frozenset[str]]:
    loosest = (*role.hints, *(role.fallbacks if role.ranked else ()))
    return frozenset(words(name, role.kind) for name in (loosest if loose else (role.name, *role.synonyms)))


def _has_name(header: str, role: Role, *, loose: bool, by_words: bool) -> bool:
    if by_words:
        hinted = loose and header_key(header) in map(name_key, role.hints)
        return hinted or words(header, role.kind) in _worded(role, loose)
    return header_key(header) in _keys(role, loose)


def roles_named(
    cells: Iterable[str], spec: TableSpec, wanted: Mapping[str, str], *, loose: bool = True
) -> set[str]:
    """The roles that a row would give if it were the header."""
    short = [cell for cell in cells if 0 < len(cell) < 200]
    worded = [cell for cell in short if not (cell[0].isdigit() or cell[-4:].isdigit())]
    keys = set(map(header_key, worded))
    whole = set(map(name_key, short)) if wanted else set()
    found = {role.name for role in spec.roles if keys & _keys(role, False) or keys & _keys(role, loose)}
    for kind in {role.kind for role in spec.roles}:
        own = {words(cell, kind) for cell in worded}
        found |= {role.name for role in spec.roles if role.kind == kind and own & _worded(role, False)}
    return found | {role for role, column in wanted.items() if name_key(column) in whole}


def is_named(header: str, role: Role) -> bool:
    return header_key(header) in _keys(role, False) | _keys(role, True) or (
        words(header, role.kind) in _worded(role, False) | _worded(role, True)
    )


@dataclass
class Match:
    columns: dict[str, str]  # by role
    decisions: list[str]
    loose: list[str] = field(default_factory=list)  # the roles that no column has a proper name for

    def take(self, role: Role, header: str, *, loose: bool) -> None:
        self.columns[role.name] = header
        self.loose += [role.name] * loose


def _one_of(
    fits: list[str], role: Role, spec: TableSpec, source: str, same_cells: Callable[[str, str], bool]
) -> tuple[str, str]:
    """Of several columns that have a role's name, the one to take and why."""
    if role.ranked:
        merit = [name_key(name) for name in (*role.synonyms, role.name, *role.fallbacks)]
        best = min(fits, key=lambda header: merit.index(header_key(header)))
        return best, f"Of the columns {quoted(fits, 'and')}, '{best}' is taken as {role.name}."
    if not all(same_cells(fits[0], other) for other in fits[1:]):
        raise InputError(
            f"{source}: the columns {quoted(fits, 'and')} each fit the role {role.name}. "
            f"Choose one, as in {map_option(f'{spec.name}.{role.name}', fits[0])}."
        )
    return fits[0], f"The columns {quoted(fits, 'and')} are equal; the first is {role.name}."


def match_roles(
    source: str,
    headers: Sequence[str],
    spec: TableSpec,
    mapped: Mapping[str, str],
    same_cells: Callable[[str, str], bool],
    holds: Callable[[str, Role], bool],
) -> Match:
    """`mapped` is the user's, and "" there turns a role off. A loose match must be of a column that `holds`
    the role's kind of values."""
    match = Match(
        dict(mapped), [f"No column is taken as {role}, as set." for role in mapped if not mapped[role]]
    )
    found = match.columns
    for loose, by_words in ((False, False), (False, True), (True, False), (True, True)):
        guessed = loose or by_words
        for role in spec.roles:
            # The roles that outrank it may be found by their loose names, so it waits for those.
            if role.name in found or (role.unless and (not loose or any(map(found.get, role.unless)))):
                continue
            if by_words and found.get(role.stands_in_for):
                continue
            free = (header for header in headers if header not in found.values())
            fits = [header for header in free if _has_name(header, role, loose=loose, by_words=by_words)]
            if by_words or (loose and role.kind not in ("id", "label", "grade")):
                fits = [header for header in fits if holds(header, role)]
            if len(fits) == 1:
                match.take(role, fits[0], loose=guessed)
            elif fits and not by_words:
                header, why = _one_of(fits, role, spec, source, same_cells)
                match.take(role, header, loose=guessed)
                match.decisions.append(why)
    match.columns = {role.name: found[role.name] for role in spec.roles if found.get(role.name)}
    return match


def likeness(header: str, names: Iterable[str]) -> float:
    """From 0 to 1, to the nearest of `names`. From `ALIKE` it is worth a suggestion."""
    key, wanted = name_key(header)[:60], [name_key(name) for name in names]
    ratio = max(difflib.SequenceMatcher(None, key, name).ratio() for name in wanted)
    contained = len(key) > 2 and any(len(name) > 2 and (key in name or name in key) for name in wanted)
    return max(ratio, 0.7) if contained else ratio


def closest(names: Sequence[str], headers: Iterable[str]) -> list[str]:
    """Up to three headers that resemble one of `names`, the best first."""
    scores = {header: likeness(header, names) for header in headers}
    return sorted((h for h in scores if scores[h] >= ALIKE), key=lambda header: -scores[header])[:3]


def suggest_columns(close: Sequence[str], headers: Sequence[str]) -> str:
    if close:
        return f"The closest {'is' if len(close) == 1 else 'are'} {quoted(close, 'and')}."
    more = f" and {len(headers) - 20} more" if len(headers) > 20 else ""
    return f"Its columns are {quoted(headers[:20])}{more}."


def map_option(role: str, column: str) -> str:
    role = role.removeprefix("defaults.")
    return f"--map {role}={column}" if re.fullmatch(r"[\w.-]+", column) else f'--map {role}="{column}"'


def quoted(names: Sequence[str], last: str = "") -> str:
    shown = [f"'{name[:60]}'" for name in names]
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}" if last and len(shown) > 1 else ", ".join(shown)
