"""Reads the tables of one command: from each source to a grid of cells, and from that to typed roles."""

import difflib
import re
from collections.abc import Iterable, Sequence
from copy import deepcopy
from functools import partial

from ...errors import InputError
from . import packing, used_columns
from .agreement import agree
from .cells import give_back, shown
from .columns import ColumnReader
from .glimpses import glimpse, share_of_kind
from .grid import Grid, Request
from .matching import closest, match_roles, roles_named, suggest_columns
from .meaning import absent_rows, currencies, pivots, steps, units
from .meaning.review import Review
from .names import find_column, name_key
from .roles import Role, TableSpec
from .settings import ReadSettings, SqlSource
from .sources import Source, name_of, read_source, resolve
from .stray_rows import drop_stray_rows
from .table import Table


def read_table(source: Source, spec: TableSpec, settings: ReadSettings | None = None) -> Table:
    """Read one table. Settings addressed by name to other tables are passed over."""
    settings = settings or ReadSettings()
    own = {key: column for key, column in settings.map.items() if _split(key)[0] in ("", spec.name)}
    tables = {name: table for name, table in settings.tables.items() if name == spec.name}
    return read_tables([(source, spec)], settings.model_copy(update={"map": own, "tables": tables}))[0]


def read_tables(
    sources: Sequence[tuple[Source, TableSpec]], settings: ReadSettings | None = None
) -> list[Table]:
    """Read the tables of one command, with the same spelling for the labels and identifiers they share."""
    settings = settings or ReadSettings()
    specs = [spec for _, spec in sources]
    check_names(settings, specs)
    resolved = [resolve(source, settings.for_table(spec.name)) for source, spec in sources]
    if settings.query and not any(isinstance(source, SqlSource) for source in resolved):
        raise InputError("A query is set, but no input is named sql. Give sql in place of the file's name.")
    read = []
    for source, spec in zip(resolved, specs, strict=True):
        request = request_for(name_of(source, spec.name), spec, settings, alone=len(sources) == 1)
        try:
            grid, digest = read_source(source, request)
        except MemoryError:
            raise InputError(f"{request.source} does not fit in this machine's memory.") from None
        read.append((request, grid, digest))
    check_columns(settings, [(request.spec, grid) for request, grid, _ in read])
    reviews = [_build(*parts) for parts in read]
    currencies.between_tables(reviews)
    units.flows_against_exposures(reviews)
    tables = [review.table for review in reviews]
    agree(list(zip(tables, specs, strict=True)))
    give_back(max(table.rows_read for table in tables))
    return tables


def request_for(source: str, spec: TableSpec, settings: ReadSettings, *, alone: bool) -> Request:
    wanted = {role: settings.map[key] for role, key in _map_keys(settings, spec).items()}
    return Request(source, spec, settings.for_table(spec.name), wanted, alone)


def mapped_columns(request: Request, headers: Sequence[str]) -> dict[str, str]:
    """The roles that the user gave to a column of this table, or turned off."""
    found = {role: column and find_column(column, headers) for role, column in request.wanted.items()}
    return {role: header for role, header in found.items() if header is not None}


def _split(key: str) -> tuple[str, str]:
    table, _, role = key.rpartition(".")
    return table, role


def _role(name: str, spec: TableSpec) -> Role | None:
    """The role of that name, in either spelling of "realised"."""
    key = name_key(name).replace("realized", "realised")
    return next((role for role in spec.roles if name_key(role.name) == key), None)


def _map_keys(settings: ReadSettings, spec: TableSpec) -> dict[str, str]:
    """The key of `map` that speaks for each role of a table. One that names the table wins."""
    return {
        role.name: key
        for table in ("", spec.name)
        for key in settings.map
        if _split(key)[0] == table and (role := _role(_split(key)[1], spec))
    }


def _unknown(setting: str, noun: str, name: str, known: Iterable[str]) -> InputError:
    known = list(dict.fromkeys(known))
    close = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f"Did you mean {close[0]}?" if close else f"The {noun}s here are: {', '.join(known)}."
    return InputError(f"{setting}: this command reads no {noun} called '{name}'. {hint}")


def check_names(settings: ReadSettings, specs: Sequence[TableSpec]) -> None:
    """A setting for a table or role that does not exist would otherwise be ignored in silence."""
    names = [spec.name for spec in specs]
    for key in settings.map:
        table, role = _split(key)
        if table and table not in names:
            raise _unknown(f"--map {key}", "table", table, names)
        addressed = [spec for spec in specs if table in ("", spec.name)]
        if not any(_role(role, spec) for spec in addressed):
            raise _unknown(f"--map {key}", "role", role, (r.name for spec in addressed for r in spec.roles))
    for table, own in [("", settings), *settings.tables.items()]:
        if table and table not in names:
            raise _unknown("Reading settings", "table", table, names)
        roles = [role for spec in specs if table in ("", spec.name) for role in spec.roles]
        scaled = [role.name for role in roles if role.kind in ("fraction", "rate")]
        for role in own.scales:
            if role not in ("*", *scaled):
                raise _unknown("--scale [TABLE.]ROLE=SCALE", "fractional role", role, scaled)


def check_columns(settings: ReadSettings, grids: Sequence[tuple[TableSpec, Grid]]) -> None:
    for key, column in settings.map.items():
        addressed = [grid for spec, grid in grids if key in _map_keys(settings, spec).values()]
        if column and addressed and not any(find_column(column, list(g.columns)) for g in addressed):
            headers = list(dict.fromkeys(header for grid in addressed for header in grid.columns))
            raise InputError(
                f"--map {key}: there is no column '{column}' in {' or '.join(g.source for g in addressed)}. "
                f"{suggest_columns(closest([column], headers), headers)}"
            )


def _pack(table: Table, grid: Grid) -> None:
    if len(grid.rows) >= packing.SHORTEST:
        table.cells = grid.columns = packing.PackedCells(grid.columns)
        give_back(len(grid.rows))


def _build(request: Request, grid: Grid, digest: str) -> Review:
    spec, rows_read = request.spec, len(grid.rows)
    if grid.tidied:
        rows_read += sum(map(len, grid.left_out.values()))
    else:
        drop_stray_rows(grid)
    headers = list(grid.columns)
    if len(headers) == 1 and len(roles_named(re.split("[,;|]", headers[0]), spec, request.wanted)) > 1:
        raise InputError(
            f"{grid.source} has each whole row in one cell, as when Excel opens a CSV file with another "
            "delimiter than its own. Use the original file, or split the cells with Text to Columns."
        )
    mapped = mapped_columns(request, headers)

    def same_cells(one: str, other: str) -> bool:
        return shown(grid.columns[one]) == shown(grid.columns[other])

    def holds(header: str, role: Role) -> bool:
        texts = glimpse(grid.columns[header], request.settings.missing or ())
        return not len(grid.rows) or share_of_kind(texts, role.kind) >= 0.5

    match = match_roles(grid.source, headers, spec, mapped, same_cells, holds)
    roles = {role: match.columns[role.name] for role in spec.roles if role.name in match.columns}
    pivots.fill_down(grid, match.columns, request)
    while True:
        columns = ColumnReader(grid, request, roles)
        frame, unreadable = columns.read_roles()
        if not steps.leave_out_sums(grid, frame, request):
            break
    # One list for both, so that a driver read later still adds its decisions to the table's.
    columns.decisions[:0] = grid.decisions + match.decisions
    table = Table(
        name=spec.name,
        source=grid.source,
        sha256=digest,
        frame=frame,
        mapping=match.columns,
        rows_read=rows_read,
        columns=headers,
        read_column=columns.read_column,
        read_rows=grid.read_rows,
        unreadable=unreadable,
        decisions=columns.decisions,
        left_out=deepcopy(grid.left_out),
        faults=list(map(request.weighed, grid.faults)),
        loose=match.loose,
        cells=grid.columns,
        numbers=grid.rows,
        kinds={role.name: role.kind for role in roles},
        used=set(match.columns.values()),
    )
    table.pack = partial(_pack, table, grid)
    used_columns.note(table, grid)
    review = Review(table, request, set(mapped), columns.scales, columns.currencies)
    absent_rows.against_footer(review, grid)
    steps.complete(review)
    return review
