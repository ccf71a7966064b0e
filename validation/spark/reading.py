"""Opens the tables of one backtest in Spark: finds their roles, types them and hashes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn, cast

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..checks.inspection import register_reader
from ..tables import ReadSettings, TableSpec
from ..tables.agreement import agree, note_respelling, respell_ids
from ..tables.grid import Grid, Request
from ..tables.matching import match_roles
from ..tables.meaning import steps
from ..tables.meaning.review import Review
from ..tables.peek import headers_of
from ..tables.reader import check_columns, check_names, mapped_columns, request_for
from .checks import SparkInspection
from .columns import SparkColumns, suits
from .frame import Frame
from .hashing import Hashed, content_hash
from .sql import DataFrame, by, grouped, with_columns
from .store import Store, new_name
from .table import SparkSource, SparkTable


@headers_of.register
def _headers(source: SparkSource, *_: Any) -> list[str]:
    return source.data.columns


def _no_rows(_: Any) -> NoReturn:
    raise TypeError("The rows of a Spark table cannot be fetched.")


def _build(source: SparkSource, request: Request, grid: Grid) -> SparkTable:
    spec, headers = request.spec, list(grid.columns)
    data = source.data.toDF(*(f"c{at}" for at in range(len(headers))))
    store = Store(data, source.cache)
    if not source.is_parquet:  # it may be a costly query, or give other rows each time
        store.keep(data)
    digest, rows_read = content_hash(data, headers)
    source.hashed.append(Hashed(source.name, data, headers, digest))

    def same_cells(one: str, other: str) -> bool:
        texts = (f"CAST(c{headers.index(header)} AS STRING)" for header in (one, other))
        return not store.figure("true", " <=> ".join(texts), "count_if(NOT v)")

    mapped = mapped_columns(request, headers)
    types = dict(zip(headers, (kind for _, kind in data.dtypes), strict=True))
    match = match_roles(grid.source, headers, spec, mapped, same_cells, lambda h, role: suits(types[h], role))
    mapping = match.columns
    roles = {role: mapping[role.name] for role in spec.roles if role.name in mapping}
    columns = SparkColumns(grid, request, roles, store)
    typed = columns.typed_roles()
    names = {role: new_name() for role in typed}
    store.data = with_columns(data, **{names[role]: values.sql for role, values in typed.items()})
    frame = Frame(store, "true", {role: replace(values, sql=names[role]) for role, values in typed.items()})
    columns.decisions[:0] = match.decisions
    store.notes = columns.decisions
    table = SparkTable(
        name=spec.name,
        source=grid.source,
        sha256=digest,
        frame=cast(Any, frame),
        mapping=mapping,
        rows_read=rows_read,
        columns=headers,
        read_column=columns.read_column,
        read_rows=_no_rows,
        decisions=columns.decisions,
        loose=match.loose,
        kinds={role.name: role.kind for role in roles},
    )
    steps.complete(Review(table, request, set(mapped), columns.scales, {}))
    return table


def _spellings(ids: DataFrame, name: str) -> DataFrame:
    """By comparison key, the identifier, where only one has that key."""
    found = grouped(ids, by("k"), {name: "min(id)", "other": "max(id)"})
    return found.where(f"{name} = other").drop("other")


@respell_ids.register
def _respell_ids(table: SparkTable, role: str, first: SparkTable) -> None:
    both = (first.held, table.held)
    if all(frame.select(**frame.sql(role)).dtypes[0][1] == "bigint" for frame in both):
        return
    for frame in both:
        frame[role] = frame.values(f"CAST({frame[role].sql} AS STRING)", "O")
    key = "if(id RLIKE '^[0-9]+$', trim(LEADING '0' FROM id), lower(id))"
    theirs, own = (with_columns(frame.select(id=frame[role].sql), k=key) for frame in both)
    known, old, new = _spellings(theirs, "new"), new_name(), new_name()
    changed = _spellings(own.join(known, "k", "semi"), "old").join(known, "k").where("old != new")
    changed = table.held.store.keep(changed.selectExpr(f"old AS {old}", f"new AS {new}"))
    count, *example = changed.selectExpr("count(1)", f"min({old})", f"min_by({new}, {old})").collect()[0]
    if count:
        ids = table.held[role]
        table.held.store.attach(changed, {old: ids.sql})
        table.held[role] = ids.like(f"coalesce({new}, {ids.sql})", "O")
        note_respelling(table, role, count, *example)


@register_reader
def _read(
    _: SparkSource, sources: Sequence[tuple[SparkSource, TableSpec]], settings: ReadSettings
) -> SparkInspection:
    check_names(settings, [spec for _, spec in sources])
    opened = []
    for source, spec in sources:
        request, headers = (
            request_for(source.name, spec, settings, alone=len(sources) == 1),
            source.data.columns,
        )
        if given := sorted(request.settings.model_dump(exclude_none=True).keys() - {"scale", "accept"}):
            raise InputError(
                f"--{given[0].replace('_', '-')} is for reading files, and the Spark engine does not take "
                "it. Give the columns their types and nulls in Spark."
            )
        if not headers:
            raise InputError(f"{source.name} has no columns.")
        grid = Grid.of(source.name, headers, [pa.array([])] * len(headers), np.arange(0))
        opened.append((source, request, grid))
    check_columns(settings, [(request.spec, grid) for _, request, grid in opened])
    tables = [_build(*parts) for parts in opened]
    agree([(table, spec) for table, (_, spec) in zip(tables, sources, strict=True)])
    return SparkInspection(list(tables))
