"""A table in Spark as the pipeline sees it, with the account of its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd

from ..tables import Table
from .cache import Cache
from .frame import Frame
from .hashing import Hashed
from .sql import DataFrame
from .values import Values


@dataclass(frozen=True)
class SparkSource:
    data: DataFrame
    name: str
    cache: Cache
    is_parquet: bool = False
    hashed: list[Hashed] = field(default_factory=list)  # once it has been read


@dataclass(frozen=True)
class Found:
    """Stands for a list of row numbers, which a table in Spark does not have."""

    count: int
    mask: Values
    named: DataFrame | None = None  # the rows' `id`

    def __len__(self) -> int:
        return self.count


class SparkTable(Table):
    """Its `frame` is a `Frame`, and its lists of rows are `Found`."""

    @property
    def held(self) -> Frame:
        return cast(Frame, self.frame)

    def sample(self) -> Any:
        return self.frame

    def sums_by(self, keys: Mapping[str, Any], terms: Mapping[str, Any]) -> pd.DataFrame:
        groups = {name: key.astype(float).sql for name, key in keys.items()}
        sums = {name: f"coalesce(sum({term.astype(float).sql}), 0)" for name, term in terms.items()}
        return self.held.store.summary(self.held.rows, groups, sums).astype(float)

    def extremes(self, roles: list[str]) -> dict[str, tuple[Any, Any]]:
        ends = (f"array(min({sql}), max({sql}))" for sql in self.held.sql(*roles).values())
        found = self.held.store.where(self.held.rows).selectExpr(*ends).collect()[0] if roles else ()
        return {
            role: tuple(map(pd.Timestamp if self.held[role].kind == "M" else float, both))
            for role, both in zip(roles, found, strict=True)
            if both[0] is not None
        }  # type: ignore[return-value]

    def unread(self, role: str) -> Any:
        return self.held.values("false", "b")  # a column with such a cell is refused as it is read

    def leave_out(self, rows: Any, reason: str) -> None:
        if count := self.held.values(rows.sql, "b").sum():
            before = len(self.left_out.get(reason, ()))
            self.left_out[reason] = cast(Any, Found(before + count, rows))
            self.frame = self.frame.loc[~rows]
