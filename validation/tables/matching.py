"""Which column has which role."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

from ...errors import InputError
from .roles import Role, TableSpec
from .table import Table

# A unit that does not change what a column is. "(000)" would, so it is not here.
_UNITS = r"(?:in[ _])?(?:%|pct|percent|[€$£¥]|eur|usd|gbp|chf|cny|rmb|jpy|cad|aud|sek|nok|dkk|pln)"
_UNIT_AT_END = re.compile(rf"(?:[(\[]\s*{_UNITS}\s*[)\]]|[\s_]{_UNITS})\s*$", re.IGNORECASE)


def name_key(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _header_key(header: str) -> str:
    return name_key(_UNIT_AT_END.sub("", header))


@cache
def _keys(role: Role, loose: bool) -> frozenset[str]:
    return frozenset(map(name_key, role.fallbacks if loose else (role.name, *role.synonyms)))


def roles_named(
    cells: Iterable[str], spec: TableSpec, wanted: Mapping[str, str], *, loose: bool = True
) -> set[str]:
    """The roles that a row would give if it were the header."""
    short = [cell for cell in cells if 0 < len(cell) < 200]
    keys = {_header_key(cell) for cell in short if not cell[0].isdigit()}
    whole = set(map(name_key, short)) if wanted else set()
    found = {role.name for role in spec.roles if keys & _keys(role, False) or keys & _keys(role, loose)}
    return found | {role for role, column in wanted.items() if name_key(column) in whole}


def is_named(header: str, role: Role) -> bool:
    return _header_key(header) in _keys(role, False) | _keys(role, True)


def find_column(name: str, headers: Sequence[str]) -> str | None:
    """The header that a user means by `name`: the very same, or else the only one spelt like it."""
    if name in headers:
        return name
    alike = [header for header in headers if name_key(header) == name_key(name) != ""]
    return alike[0] if len(alike) == 1 else None


def match_roles(
    source: str,
    headers: Sequence[str],
    spec: TableSpec,
    mapped: Mapping[str, str],
    same_cells: Callable[[str, str], bool],
) -> tuple[dict[str, str], list[str]]:
    """Each role's column, and the choices made. `mapped` is the user's, and "" there turns a role off."""
    found = dict(mapped)
    decisions = [f"No column is taken as {role}, as set." for role in mapped if not mapped[role]]
    keys = {header: _header_key(header) for header in headers}
    for loose in (False, True):
        for role in spec.roles:
            # The roles that outrank it may be found by their loose names, so it waits for those.
            if role.name in found or (role.unless and (not loose or any(map(found.get, role.unless)))):
                continue
            fits = [h for h in headers if keys[h] in _keys(role, loose) and h not in found.values()]
            if role.ranked and len(fits) > 1:
                merit = [name_key(name) for name in (*role.synonyms, role.name, *role.fallbacks)]
                best = min(fits, key=lambda header: merit.index(keys[header]))
                decisions.append(f"Of the columns {quoted(fits, 'and')}, '{best}' is taken as {role.name}.")
                found[role.name] = best
                continue
            if not all(same_cells(fits[0], other) for other in fits[1:]):
                raise InputError(
                    f"{source}: the columns {quoted(fits, 'and')} each fit the role {role.name}. "
                    f"Choose one, as in {map_option(f'{spec.name}.{role.name}', fits[0])}."
                )
            if len(fits) > 1:
                decisions.append(f"The columns {quoted(fits, 'and')} are equal; the first is {role.name}.")
            elif fits and loose:
                decisions.append(f"Column '{fits[0]}' is taken as {role.name}, since no name fits better.")
            if fits:
                found[role.name] = fits[0]
    return {role.name: found[role.name] for role in spec.roles if found.get(role.name)}, decisions


def closest(names: Iterable[str], headers: Iterable[str]) -> list[str]:
    """Up to three headers that resemble one of `names`, the best first."""
    wanted = [name_key(name) for name in names]

    def likeness(header: str) -> float:
        key = name_key(header)[:60]
        ratio = max(difflib.SequenceMatcher(None, key, name).ratio() for name in wanted)
        contained = len(key) > 2 and any(len(name) > 2 and (key in name or name in key) for name in wanted)
        return max(ratio, 0.7) if contained else ratio

    scores = {header: likeness(header) for header in headers}
    return sorted((h for h in scores if scores[h] >= 0.6), key=lambda header: -scores[header])[:3]


def suggest_columns(close: Sequence[str], headers: Sequence[str]) -> str:
    if close:
        return f"The closest {'is' if len(close) == 1 else 'are'} {quoted(close, 'and')}."
    more = f" and {len(headers) - 20} more" if len(headers) > 20 else ""
    return f"Its columns are {quoted(headers[:20])}{more}."


def missing_role_message(table: Table, spec: TableSpec, role: str) -> str:
    """Says that `table` has no column for `role`, which columns come close, and what to type."""
    known = spec.role(role) or Role(role, "label")
    free = [header for header in table.columns if header not in table.mapping.values()]
    close = closest((known.name, *known.synonyms), free)
    option = map_option(f"{spec.name}.{role}", close[0] if close else "COLUMN")
    return (
        f"{table.source} has no column for {role}. {suggest_columns(close, table.columns)} "
        f"Name the right one, as in {option}."
    )


def map_option(role: str, column: str) -> str:
    role = role.removeprefix("defaults.")
    return f"--map {role}={column}" if re.fullmatch(r"[\w.-]+", column) else f'--map {role}="{column}"'


def quoted(names: Sequence[str], last: str = "") -> str:
    shown = [f"'{name[:60]}'" for name in names]
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}" if last and len(shown) > 1 else ", ".join(shown)
