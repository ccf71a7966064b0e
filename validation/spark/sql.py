"""Pieces of Spark SQL. Nothing from the data or the user is ever written into it unencoded."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..checks.expectations import tamed_pyspark

with tamed_pyspark():
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.functions import broadcast, expr

__all__ = ["DataFrame", "SparkSession", "broadcast", "expr"]
SPARK_ERRORS = (PySparkException, Py4JError)
NULL = "CAST(NULL AS DOUBLE)"


def literal(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return f"({value})"
    if isinstance(value, str):
        return f"CAST(X'{value.encode().hex()}' AS STRING)"
    if isinstance(value, dt.date):
        return f"DATE'{value.year:04}-{value:%m-%d}'"
    if value is None or math.isnan(value):
        return NULL
    return f"({float(value)!r}D)" if math.isfinite(value) else f"CAST('{value}' AS DOUBLE)"


def doubles(values: Iterable[float]) -> str:
    """An array, as one text: thousands of separate literals would take seconds to parse."""
    return f"CAST(split('{','.join(repr(float(value)) for value in values)}', ',') AS ARRAY<DOUBLE>)"


def pick(values: Iterable[float], code: str) -> str:
    """`values[code]`, with null for NaN and for a code outside them."""
    return f"nanvl(get({doubles([*values, math.nan])}, CAST({code} AS INT)), {NULL})"


def place(value: str, edges: Sequence[Iterable[float]], which: str = "0") -> str:
    """How many of `edges[which]` are at or below a finite `value`, by bisection."""
    rows = [sorted(row) for row in edges]
    depth = max(*map(len, rows), 1).bit_length()
    flat = doubles(edge for row in rows for edge in row + [math.inf] * (2**depth - len(row)))
    steps = ", ".join(str(2**power) for power in reversed(range(depth)))
    reached = f"get({flat}, {which} * {2**depth} + passed + step - 1) <= {value}"
    return f"aggregate(array({steps}), 0, (passed, step) -> passed + if({reached}, step, 0))"


def with_columns(data: DataFrame, **columns: str) -> DataFrame:
    kept = [name for name in data.columns if name not in columns]
    return data.selectExpr(*(["*"] if kept == data.columns else kept), *aliased(columns))


def aliased(columns: dict[str, str]) -> list[str]:
    return [f"{sql} AS {name}" for name, sql in columns.items()]


def grouped(data: DataFrame, keys: dict[str, str], figures: dict[str, str]) -> DataFrame:
    """`figures` are aggregates over the columns of `data`, and `keys` are expressions on them."""
    keyed = data.selectExpr("*", *aliased({f"key_{name}": sql for name, sql in keys.items()}))
    found = keyed.groupBy(*(f"key_{name}" for name in keys)).agg(*map(expr, aliased(figures)))
    return found.toDF(*keys, *figures)


def by(*names: str) -> dict[str, str]:
    return {name: name for name in names}


def sums(**terms: str) -> dict[str, str]:
    return {name: f"sum({sql})" for name, sql in terms.items()}


def inline(session: SparkSession, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> DataFrame:
    """A small table to join."""
    values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    return broadcast(session.sql(f"SELECT * FROM VALUES {values} AS small({', '.join(names)})"))
