"""Named `Values` on one choice of rows, which answer as a pandas DataFrame does."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .sql import DataFrame, aliased, literal, with_columns
from .store import Store, new_name
from .values import Values

_AGGREGATES = {"mean": "avg({})", "sum": "coalesce(sum({}), 0)", "max": "max({})", "size": "count(1)"}


@dataclass(eq=False)
class Frame:
    store: Store
    rows: str  # the condition that they meet
    held: dict[str, Values]

    def __contains__(self, name: str) -> bool:
        return name in self.held

    def __iter__(self) -> Iterator[str]:
        return iter(list(self.held))

    def __len__(self) -> int:
        return self.store.count(self.rows, "1", self._peers if self.rows == "true" else ())

    @property
    def _peers(self) -> tuple[str, ...]:
        return tuple(values.sql for values in self.held.values())

    def __getitem__(self, name: Any) -> Any:
        if isinstance(name, list):
            return replace(self, held={each: self.held[each] for each in name})
        return replace(self.held[name], store=self.store, rows=self.rows, peers=self._peers)

    def __setitem__(self, name: str, values: Any) -> None:
        if not isinstance(values, Values):
            values = self.values(literal(values), "b" if isinstance(values, bool) else "f")
        self.held[name] = values

    def __delitem__(self, name: str) -> None:
        del self.held[name]

    def values(self, sql: str, kind: str = "f") -> Values:
        return Values(self.store, self.rows, sql, kind)

    def select(self, **columns: str) -> DataFrame:
        """The rows, with a column for each expression."""
        return self.store.where(self.rows).selectExpr(*aliased(columns))

    def settled(self) -> "Frame":
        """The same, with each column under a plain name, for queries that would repeat long expressions."""
        names = {name: new_name() for name in self.held}
        data = self.select(**{new: self.held[name].sql for name, new in names.items()})
        held = {name: replace(self.held[name], sql=new) for name, new in names.items()}
        return Frame(self.store.beside(data), "true", held)

    def sql(self, *names: str) -> dict[str, str]:
        """The expression of each of these columns that there is."""
        return {name: self.held[name].sql for name in names if name in self}

    def where(self, condition: str) -> "Frame":
        return Frame(self.store, f"{self.rows} AND {condition}", dict(self.held))

    @property
    def index(self) -> Values:
        return self.values(self.rows, "b")

    @property
    def loc(self) -> "_Locator":
        return _Locator(self)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.held else default

    def items(self) -> list[tuple[str, Values]]:
        return [(name, self[name]) for name in self]

    def filter(self, names: Iterable[str]) -> "Frame":
        return self[[name for name in names if name in self]]

    def drop(self, *, columns: str | list[str]) -> "Frame":
        return self[[name for name in self if name not in np.atleast_1d(columns)]]

    def rename(self, *, columns: Mapping[str, str]) -> "Frame":
        return replace(self, held={columns.get(name, name): values for name, values in self.held.items()})

    def assign(self, /, **columns: Values | float) -> "Frame":
        frame = self[list(self.held)]
        for name, values in columns.items():
            frame[name] = values
        return frame

    def fillna(self, values: Mapping[str, float]) -> "Frame":
        return self.assign(**{name: self[name].fillna(v) for name, v in values.items() if name in self})

    def duplicated(self, names: list[str], *, keep: bool) -> Values:
        """A window over the present rows, so it must be used before any more are left out."""
        assert keep is False
        return self.values(f"(count(1) OVER (PARTITION BY {', '.join(self.sql(*names).values())}) > 1)", "b")

    def place_within(self, keys: list[str], order: list[str]) -> str:
        """A row's number among those that share its `keys`, by the SQL in `order`.

        Rows have no order of their own, so their content breaks a tie: alike in each query, cached or not.
        """
        peers = ", ".join([*self.sql(*keys).values(), f"({self.rows})"])
        ranking = ", ".join([*order, f"xxhash64({', '.join(self._peers)})"])
        return f"row_number() OVER (PARTITION BY {peers} ORDER BY {ranking})"

    def drop_duplicates(self, keys: list[str]) -> "Frame":
        """Keeps the earliest row, where they are dated."""
        rows, name = self.settled(), new_name()
        place = rows.place_within(keys, list(rows.sql("date").values()))
        rows.store.data = with_columns(rows.store.data, **{name: place}).where(f"{name} = 1")
        return rows

    def groupby(self, key: str, *, observed: bool = True) -> "_Groups":
        return _Groups(self, key, [])


@dataclass(frozen=True)
class _Locator:
    frame: Frame

    def __getitem__(self, chosen: Values | tuple[slice, str | list[str]]) -> Any:
        return self.frame.where(chosen.sql) if isinstance(chosen, Values) else self.frame[chosen[1]]


@dataclass(frozen=True)
class _Groups:
    frame: Frame
    key: str
    chosen: str | list[str]

    def __getitem__(self, chosen: str | list[str]) -> "_Groups":
        return replace(self, chosen=chosen)

    def agg(self, **wanted: tuple[str, str]) -> pd.DataFrame:
        frame, key = self.frame, self.frame[self.key]
        figures = {name: _AGGREGATES[how].format(frame[of].sql) for name, (of, how) in wanted.items()}
        found = frame.store.summary(key.dropna().rows, {"k": key.sql}, figures).set_index("k")
        for name, (of, _) in wanted.items():
            found[name] = pd.to_datetime(found[name]) if frame[of].kind == "M" else found[name].astype(float)
        return found.rename(index=dict(enumerate(key.labels or ()))).rename_axis(self.key)

    def _each(self, how: str) -> Any:
        names = [self.chosen] if isinstance(self.chosen, str) else self.chosen
        return self.agg(**{name: (name, how) for name in names})[self.chosen]

    def sum(self) -> Any:
        return self._each("sum")

    def mean(self) -> Any:
        return self._each("mean")
