"""A column in Spark that answers as a pandas Series does, as far as the pipeline asks.

What they do not ask is absent, so a new step in a suite fails loudly here, and never fetches rows.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.lib.mixins import NDArrayOperatorsMixin

from .sql import NULL, literal, pick, place
from .store import Store

# As in pandas, a comparison with a missing value is false, so that a mask is never null.
_COMPARED = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "="}
_TESTS = {name: f"coalesce({{0}} {sign} {{1}}, false)" for name, sign in _COMPARED.items()} | {
    "not_equal": "coalesce({0} != {1}, true)",
    "isnan": "({0} IS NULL)",
    "isinf": "coalesce(abs({0}) = CAST('inf' AS DOUBLE), false)",
    "isfinite": "coalesce(abs({0}) < CAST('inf' AS DOUBLE), false)",
}
_LOGIC = {"bitwise_and": "({0} AND {1})", "bitwise_or": "({0} OR {1})", "invert": "(NOT {0})"}
_ARITHMETIC = {
    "add": "({0} + {1})",
    "subtract": "({0} - {1})",
    "multiply": "({0} * {1})",
    "divide": "try_divide({0}, {1})",
    "power": "pow({0}, {1})",
    "log": "ln({0})",
    "sqrt": "sqrt({0})",
    "absolute": "abs({0})",
    "remainder": "pmod({0}, {1})",
    "minimum": "if({0} < {1} OR {0} IS NULL, {0}, {1})",
    "expm1": "expm1({0})",
}
_SUM, _MEAN, _ENDS = "coalesce(sum(v), 0)", "avg(v)", "array(min(v), max(v))"
_DTYPES = {"f": np.dtype(float), "b": np.dtype(bool), "M": np.dtype("datetime64[s]"), "O": np.dtype(object)}


def sql_of(value: Any) -> str:
    return value.sql if isinstance(value, Values) else literal(value)


def _is_date(value: Any) -> bool:
    return isinstance(value, pd.Timestamp) or (isinstance(value, Values) and value.kind == "M")


def _number(value: Any) -> str:
    is_mask = isinstance(value, Values) and value.kind == "b"
    return f"CAST({value.sql} AS DOUBLE)" if is_mask else sql_of(value)


@dataclass(frozen=True, eq=False)
class Values(NDArrayOperatorsMixin):
    """`sql` on those rows of `store` that meet `rows`. Null is missing. A label is a place in `labels`."""

    store: Store
    rows: str
    sql: str
    kind: str = "f"  # NumPy's letter: f, b, M, or O for labels and identifiers
    labels: tuple[str, ...] | None = None
    peers: tuple[str, ...] = field(default=(), repr=False)  # the table's other columns

    def like(self, sql: str, kind: str = "f", labels: Iterable[str] | None = None) -> "Values":
        return Values(self.store, self.rows, sql, kind, None if labels is None else tuple(labels))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("The rows of a Spark table cannot be fetched.")

    __iter__ = __bool__ = __array__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        name, last = ufunc.__name__, inputs[-1]
        if name == "subtract" and all(map(_is_date, inputs)):
            return self.like(f"CAST(datediff({sql_of(inputs[0])}, {sql_of(last)}) AS DOUBLE)")
        if name == "divide" and isinstance(last, pd.Timedelta):  # a difference of dates is in days
            return self / last.days
        if isinstance(last, pd.Timedelta | pd.DateOffset):
            return self._shifted(last, {"add": 1, "subtract": -1}[name])
        if name in _LOGIC:
            return self.like(_LOGIC[name].format(*map(sql_of, inputs)), "b")
        if name in _TESTS:
            return self.like(_TESTS[name].format(*map(_number, inputs)), "b")
        return self.like(_ARITHMETIC[name].format(*map(_number, inputs)))

    def _shifted(self, by: pd.Timedelta | pd.DateOffset, sign: int) -> "Values":
        if isinstance(by, pd.Timedelta):
            return self.like(f"date_add({self.sql}, {sign * by.days})", "M")
        months = sum({"years": 12, "months": 1}[unit] * int(n) for unit, n in by.kwds.items())
        return self.like(f"add_months({self.sql}, {sign * months})", "M")

    def __array_function__(self, function: Any, _: Any, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if function is np.where:
            return self.like(f"if({sql_of(given[0])}, {_number(given[1])}, {_number(given[2])})")
        if function is np.searchsorted and named == {"side": "right"}:
            return self.like(place(self.sql, [given[0]]))
        if function is np.round:
            return self.like(f"(rint({self.sql} * 1E{given[1]}) / 1E{given[1]})")
        if function is np.full_like:
            return self.like(literal(given[1]))
        return self._figure("approx_percentile(v, 0.5)") if function is np.median else NotImplemented

    def __len__(self) -> int:
        return self.store.count(self.rows, "1")

    def __getitem__(self, chosen: "Values") -> "Values":
        return replace(self, rows=f"{self.rows} AND {chosen.sql}")

    @property
    def loc(self) -> "Values":
        return self

    @property
    def dtype(self) -> Any:
        return _DTYPES[self.kind] if self.labels is None else pd.CategoricalDtype(pd.Index(self.labels))

    @property
    def dt(self) -> SimpleNamespace:
        return SimpleNamespace(
            days=self,  # a difference of dates is in days already
            **{part: self.like(f"{part}({self.sql})") for part in ("year", "month", "day")},
        )

    @property
    def cat(self) -> SimpleNamespace:
        return SimpleNamespace(
            categories=self.labels,
            codes=self.like(f"coalesce({self.sql}, -1)"),
            rename_categories=self._renamed,
            set_categories=self._recoded,
        )

    def _renamed(self, names: Mapping[str, str] | list[str]) -> "Values":
        labels = [names.get(old, old) for old in self.labels or ()] if isinstance(names, Mapping) else names
        return replace(self, labels=tuple(labels))

    def _recoded(self, labels: list[str]) -> "Values":
        if tuple(labels) == self.labels:
            return self
        places = self.map({label: at for at, label in enumerate(labels)})
        return self.like(f"CAST({places.sql} AS INT)", "O", labels)

    def map(self, to: Mapping[Any, float] | Callable[[Any], float | None]) -> "Values":
        """From labels, or from codes that count from 0, to numbers."""
        keys = range(len(to)) if isinstance(to, Mapping) and self.labels is None else self.labels or ()
        found = map(to.get if isinstance(to, Mapping) else to, keys)
        return self.like(pick((np.nan if value is None else value for value in found), self.sql))

    def astype(self, to: Any) -> "Values":
        if to == "category":
            return self
        return self.like(f"CAST({self.sql} AS {'DOUBLE' if to is float else 'INT'})")

    def abs(self) -> "Values":
        return abs(self)

    def isna(self) -> "Values":
        return self.like(f"({self.sql} IS NULL)", "b")

    def notna(self) -> "Values":
        return ~self.isna()

    def dropna(self) -> "Values":
        return self[self.notna()]

    def isin(self, wanted: Iterable[Any]) -> "Values":
        wanted = [self.labels.index(each) for each in wanted] if self.labels else list(wanted)
        return self.like(f"coalesce({self.sql} IN ({', '.join(map(literal, wanted)) or NULL}), false)", "b")

    def between(self, low: Any, high: Any, inclusive: str = "both") -> "Values":
        return (self > low if inclusive == "right" else self >= low) & (self <= high)

    def mask(self, chosen: "Values", other: "Values | float | str | None" = None) -> "Values":
        other = self.labels.index(other) if self.labels and isinstance(other, str) else other
        instead = "NULL" if other is None else sql_of(other)
        if self.labels is not None and (other is None or isinstance(other, int)):
            return self.like(f"if({chosen.sql}, {instead}, {self.sql})", "O", self.labels)
        return self.like(f"if({chosen.sql}, {instead}, {self.sql})", "M" if self.kind == "M" else "f")

    def where(self, chosen: "Values", other: "Values | float | None" = None) -> "Values":
        return self.mask(~chosen, other)

    def clip(self, *, lower: float) -> "Values":
        return self.mask(self < lower, float(lower))

    def fillna(self, other: Any) -> "Values":
        other = self.labels.index(other) if self.labels and isinstance(other, str) else other
        return self.like(f"coalesce({self.sql}, {sql_of(other)})", self.kind, self.labels)

    def _figure(self, aggregate: str, also: tuple[str, ...] = ()) -> Any:
        found = self.store.figure(self.rows, _number(self), aggregate, also)
        return np.nan if found is None else found

    def count(self) -> int:
        return self.store.count(self.rows, self.sql, self.peers)

    @property
    def hasnans(self) -> bool:
        return self.count() < len(self)

    def sum(self) -> Any:
        total = self._figure(_SUM, (_MEAN, _ENDS))
        if self.kind != "b":
            return total
        # The rows on either side of a mask are often counted next.
        self.store.note_size(self[self].rows, round(total))
        self.store.note_size(self[~self].rows, self.store.count(self.rows, _number(self)) - round(total))
        return round(total)

    def any(self) -> bool:
        return self.sum() > 0

    def mean(self) -> float:
        return self._figure(_MEAN, (_SUM, _ENDS))

    def nunique(self) -> int:
        return self._figure("count(DISTINCT v)")

    def _extremes(self) -> list[Any]:
        found = self._figure(_ENDS)
        return [np.nan if v is None else pd.Timestamp(v) if self.kind == "M" else v for v in found]

    def min(self) -> Any:
        return self._extremes()[0]

    def max(self) -> Any:
        return self._extremes()[1]

    def unique(self) -> list[str]:
        """The labels that occur."""
        assert self.labels is not None
        return [self.labels[code] for code in sorted(self._figure("collect_set(v)"))]

    def groupby(self, key: "Values") -> SimpleNamespace:
        def each(aggregate: str) -> pd.Series:
            figures = {"figure": f"{aggregate}({_number(self)})"}
            return self.store.summary(key.dropna().rows, {"k": key.sql}, figures).set_index("k")["figure"]

        return SimpleNamespace(mean=lambda: each("avg"), sum=lambda: each("sum"))
