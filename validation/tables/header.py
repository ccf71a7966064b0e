"""Finds the header among the first rows of a text file or a sheet, below any titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ...errors import InputError
from . import limits
from .cells import trim
from .grid import Request
from .matching import roles_named
from .names import is_unit

_VALUE = re.compile(r"[-+(]?\d[\d.,:/ -]*[%)]?")


@dataclass(frozen=True)
class Header:
    position: int  # of its last row
    roles: set[str]
    names: list[str]
    rows: int = 1


def _filled(row: Sequence[str]) -> list[str]:
    return [text for cell in row if (text := trim(cell))]


def _values(cells: Sequence[str]) -> int:
    return sum(_VALUE.fullmatch(cell) is not None for cell in cells)


def _is_words(row: Sequence[str]) -> bool:
    return bool(cells := _filled(row)) and not any(
        cell[0].isdigit() or _VALUE.fullmatch(cell) for cell in cells
    )


def _joined(upper: Sequence[str], lower: Sequence[str], request: Request) -> list[str]:
    """Each column's name from two rows. A heading spans the columns to its right that have none."""
    names, heading = [], ""
    for above, below in zip_longest(map(trim, upper), map(trim, lower), fillvalue=""):
        heading = above or (heading if below else "")
        forms = (f"{heading} {below}".strip(), below, above)
        if below == "-" or (is_unit(below) and not _names_a_role(above, request, loose=True)):
            forms = (above,)  # a driver must keep its name
        known = (form for loose in (False, True) for form in forms if _names_a_role(form, request, loose))
        names.append(next(known, forms[0]))
    return names


def _names_a_role(name: str, request: Request, loose: bool) -> bool:
    return bool(roles_named([name], request.spec, request.wanted, loose=loose))


def _over_two_rows(rows: Sequence[Sequence[str]], header: Header, request: Request) -> Header:
    """With the row below or above it, where that gives units, repeats the names or completes them."""

    def proper(row: Sequence[str]) -> set[str]:
        return roles_named(row, request.spec, request.wanted, loose=False)

    for top in (header.position, header.position - 1):
        if top < 0 or top + 1 >= len(rows) or not all(map(_is_words, rows[top : top + 2])):
            continue
        upper, lower = rows[top][: limits.COLUMNS], rows[top + 1][: limits.COLUMNS]
        names = _joined(upper, lower, request)
        explains = top == header.position and (all(map(is_unit, _filled(lower))) or len(proper(lower)) > 1)
        completes = len(proper(names)) > len(proper(header.names))
        if (explains and list(upper) != list(lower)) or completes:
            return Header(top + 1, roles_named(names, request.spec, request.wanted), names, rows=2)
    return header


def find_header(rows: Sequence[Sequence[str]], request: Request) -> Header | None:
    header = _best_row(rows, request)
    return header if header is None or request.settings.header_row else _over_two_rows(rows, header, request)


def titles(rows: Sequence[Sequence[str]], header: Header) -> list[str]:
    return [" ".join(_filled(row)) for row in rows[: header.position + 1 - header.rows]]


def _best_row(rows: Sequence[Sequence[str]], request: Request) -> Header | None:
    """The row that names the most roles; failing that, the first that is about as wide as the table."""

    def roles(row: Sequence[str]) -> set[str]:
        return roles_named(row[: limits.COLUMNS], request.spec, request.wanted)

    def header_at(place: int) -> Header:
        return Header(place, roles(rows[place]), list(rows[place]))

    if (number := request.settings.header_row) is not None:
        return header_at(number - 1) if number <= len(rows) else None
    cells = [_filled(row) for row in rows[: limits.HEADER_SEARCH_ROWS]]
    widths = sorted(len(row) for row in cells if row)
    if not widths:
        return None
    wide = [place for place, row in enumerate(cells) if len(row) > widths[len(widths) // 2] / 2]
    named = []
    for place, row in enumerate(cells):
        if named and len(row) - _values(row) < len(named[0].roles):  # it cannot name as many
            continue
        # Loose names such as "loan" or "rating" are also labels, and a row with numbers may be data.
        proper = roles_named(row[: limits.COLUMNS], request.spec, request.wanted, loose=False)
        if len(proper) > (0 if place in wide and not _values(row) else 1):
            named.append(header_at(place))
    if named:
        return max(named, key=lambda header: (len(header.roles), len(cells[header.position])))
    first = next(place for place in wide if len(cells[place]) > widths[-1] / 2)
    return header_at(first)


def describe_header(rows: Sequence[Sequence[str]], header: Header, request: Request) -> list[str]:
    """The decision to list. Refuses a header under rows of data, since those would be lost uncounted."""
    own = _filled(header.names)
    if request.settings.header_row is None:
        remedy = f"or give the header's row with {request.option('header-row', 'N')}."
        if not header.roles and _values(own) > len(own) / 2:
            raise InputError(
                f"{request.source}, row {header.position + 1}: these look like values, not column names. "
                f"Add a header row, {remedy}"
            )
        for number, row in enumerate(rows[: header.position], 1):
            cells = _filled(row)
            set_apart = not all(map(_filled, rows[number : header.position]))  # as a block of titles is
            values = _values(cells) > (max(1, len(cells) / 2) if set_apart else 1)
            if values and len(cells) >= max(2, 0.75 * len(own)):
                raise InputError(
                    f"{request.source}: row {number} looks like data, but the header is below it, "
                    f"in row {header.position + 1}. Move the header to the top, {remedy}"
                )
    if header.rows == 2:
        return [f"The header is rows {header.position} and {header.position + 1}."]
    if header.position == 0:
        return []
    return [f"The header is row {header.position + 1}; the rows above it are not part of the table."]


def no_header(request: Request) -> InputError:
    number = request.settings.header_row
    if number is None:
        return InputError(f"{request.source} is empty: it has no header and no rows.")
    return InputError(f"{request.source} has no row {number}, which is given as its header row.")
