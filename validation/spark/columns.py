"""Gives each column of a Spark table its type, deciding from its distinct values or from aggregates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ..tables import limits
from ..tables.cells import EXACT_BELOW, MISSING_LABELS, from_objects
from ..tables.columns import ColumnReader
from ..tables.grid import Grid, Request
from ..tables.labels import read_flags, read_labels
from ..tables.roles import NUMERIC_KINDS, Role
from ..tables.scales import DIVISORS, TELLING_SIZES, scale_of_sizes, tidy
from .sql import NULL, literal, pick
from .store import Store
from .values import Values

WHOLE = ("tinyint", "smallint", "int", "bigint")
_NUMBERS = (*WHOLE, "float", "double", "decimal")
_TIMES = ("date", "timestamp", "timestamp_ntz")
_TEXTS = ("string", "varchar", "char")
_NAMES = (*_TEXTS, *_NUMBERS, *_TIMES, "boolean")
_MOST_SPELLINGS = 20 * limits.LABELS
_NO_ID = ", ".join(map(literal, sorted(MISSING_LABELS | {"na", "none"})))


def _type_name(kind: str) -> str:
    return kind.partition("(")[0].partition(" ")[0]


def suits(kind: str, role: Role) -> bool:
    """Whether a column of this type in Spark can hold the role's values."""
    wanted = dict.fromkeys(NUMERIC_KINDS, _NUMBERS) | {"date": (*_TIMES, *_TEXTS)}
    return _type_name(kind) in wanted.get(role.kind, _NAMES)


class SparkColumns(ColumnReader):
    """`grid` has the headers, and no cells. The store's columns are c0, c1, ... in the same order."""

    def __init__(self, grid: Grid, request: Request, roles: Mapping[Role, str], store: Store) -> None:
        super().__init__(grid, request, roles)
        self._store, self._sizes = store, {}
        self._raw = {header: f"c{at}" for at, header in enumerate(grid.columns)}
        self._types = {
            header: _type_name(kind)
            for header, (_, kind) in zip(grid.columns, store.data.dtypes, strict=False)
        }
        self._read_before: dict[tuple[str, str | None], Values] = {}

    def typed_roles(self) -> dict[str, Values]:
        found = {role.name: self._typed(header, role.kind, role) for role, header in self._roles.items()}
        self._refuse_mixed_scales()
        return found

    def read_column(self, name: str, kind: str | None = None) -> Any:
        if (name, kind) not in self._read_before:
            guess = "number" if self._types[name] in _NUMBERS else "label"
            self._read_before[name, kind] = self._typed(name, kind or guess, None)
        return self._read_before[name, kind]

    def _typed(self, header: str, kind: str, role: Role | None) -> Values:
        raw = Values(self._store, "true", self._raw[header])
        if self._types[header] == "void":
            empty = {"date": ("DATE", "M"), "id": ("STRING", "O")}.get(kind, ("DOUBLE", "f"))
            return raw.like(f"CAST(NULL AS {empty[0]})", empty[1])
        if kind == "id":
            return self._ids(header, raw)
        if kind == "date":
            return self._days(header, raw)
        if kind in ("label", "grade", "flag"):
            return self._named(header, raw, kind, role)
        self._require(header, _NUMBERS, "numbers", "double")
        # By way of its text, a float of 0.45 does not become 0.449999988.
        exact = f"CAST({raw.sql} AS STRING)" if self._types[header] == "float" else raw.sql
        values = raw.like(f"nanvl(CAST({exact} AS DOUBLE), {NULL})")
        if kind == "integer" and self._types[header] not in WHOLE:
            self._refuse(header, raw, values.like(f"coalesce({values.sql} % 1 != 0, false)", "b"), "whole")
        return self._as_fraction(header, values, role) if role and kind in ("fraction", "rate") else values

    def _require(self, header: str, types: tuple[str, ...], what: str, cast: str) -> None:
        if self._types[header] not in types:
            raise InputError(
                f"{self._grid.place(header)} has the type {self._types[header]}, which Spark's engine does "
                f"not take as {what}. Cast it to {cast}, or name another column with --map."
            )

    def _refuse(self, header: str, raw: Values, bad: Values, what: str) -> None:
        if count := bad.sum():
            example = str(raw[bad].min())[:60]
            raise InputError(
                f"{self._grid.place(header)}: '{example}' is not {what} ({count:,} such cells in all). "
                "Correct them, or make them null."
            )

    def _ids(self, header: str, raw: Values) -> Values:
        kind = self._types[header]
        self._require(header, (*_TEXTS, *_NUMBERS), "identifiers", "string")
        if kind in WHOLE:
            return raw.like(f"CAST({raw.sql} AS BIGINT)", "O")
        if kind in ("float", "double"):
            number, exact = f"nanvl({raw.sql}, {NULL})", 2**24 if kind == "float" else EXACT_BELOW
            bad = raw.like(f"coalesce({number} % 1 != 0 OR abs({number}) >= {exact}, false)", "b")
            self._refuse(header, raw, bad, "an identifier with all its digits")
            return raw.like(f"CAST({number} AS BIGINT)", "O")
        text = f"trim(CAST({raw.sql} AS STRING))"
        return raw.like(f"if(lower({text}) IN ({_NO_ID}), NULL, {text})", "O")

    def _days(self, header: str, raw: Values) -> Values:
        self._require(header, (*_TIMES, *_TEXTS), "dates", "date")
        days = raw.like(f"try_cast({raw.sql} AS DATE)", "M")
        if self._types[header] in _TEXTS:
            written = f"{raw.sql} RLIKE '^ *[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}' AND {days.sql} IS NOT NULL"
            bad = raw.like(f"coalesce(trim({raw.sql}) != '' AND NOT ({written}), false)", "b")
            self._refuse(header, raw, bad, "a date written as 2024-12-31")
        return days

    def _named(self, header: str, raw: Values, kind: str, role: Role | None) -> Values:
        """Each distinct value is read once, by the code that reads a file's."""
        self._require(header, _NAMES, "labels", "string")
        text = f"CAST({raw.sql} AS STRING)"
        # A column that has no role may be free text, which is not worth grouping.
        wide = not role and self._store.figure("true", text, "approx_count_distinct(v)") > _MOST_SPELLINGS
        counts = self._store.where(f"{raw.sql} IS NOT NULL").groupBy(raw.sql).count()
        found = [] if wide else counts.selectExpr(raw.sql, text, "count").limit(_MOST_SPELLINGS + 1).collect()
        if wide or len(found) > _MOST_SPELLINGS:
            raise InputError(
                f"{self._grid.place(header)} has more than {_MOST_SPELLINGS:,} distinct values, too many for "
                "labels. Is it the right column? If not, use --map."
            )
        found.sort(key=lambda row: row[1])
        texts, own = (
            [row[1] for row in found],
            [row[1] if self._types[header] == "float" else row[0] for row in found],
        )
        cells = from_objects(own) if own else pa.array([], pa.large_string())
        code = f"array_position(array({', '.join(map(literal, texts or ['']))}), {text}) - 1"
        if kind == "flag":
            flags, bad = read_flags(cells, self._missing)
            if bad.any():
                self._refuse(header, raw, raw.like(text).isin(np.array(texts)[bad].tolist()), "yes or no")
            return raw.like(pick(flags, code))
        limit = role and (limits.GRADES if kind == "grade" else limits.LABELS)
        grid, rows = replace(self._grid, columns={header: cells}), [row[2] for row in found]
        labels, remarks = read_labels(grid, header, set(), grade=kind == "grade", limit=limit, rows=rows)
        self._note(header, *remarks)
        codes = pick(pd.Series(labels.codes, dtype=float).where(labels.codes >= 0), code)
        return raw.like(f"CAST({codes} AS INT)", "O", labels.categories)

    def _as_fraction(self, header: str, values: Values, role: Role) -> Values:
        size = "if(abs(v) < CAST('inf' AS DOUBLE), abs(v), 0)"
        above = ", ".join(f"count_if({size} > {each})" for each in (0, *TELLING_SIZES))
        least, most, *counts = self._store.figure("true", values.sql, f"array(min(v), max(v), {above})")
        self._sizes[role] = dict(zip((0, *TELLING_SIZES), counts, strict=True))
        ends = np.array([least, most], dtype=float)
        scaled = self._scale(header, ends, role, self._given_scale(role), self._scale_remedy(role))
        return values if scaled == "fraction" else tidy(values / DIVISORS[scaled])  # type: ignore[return-value]

    def _looks(self, bare: np.ndarray, role: Role) -> str:
        above = self._sizes[role]
        if not above[0]:
            return "either"
        return scale_of_sizes(lambda size: above[size] / above[0], small=role.kind == "rate")
