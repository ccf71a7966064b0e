"""A table in Spark as the pipeline sees it, with the account of its rows."""

from dataclasses import dataclass
from typing import Any, cast

from ..tables import Table
from .frame import Frame
from .sql import DataFrame
from .values import Values


@dataclass(frozen=True)
class SparkSource:
    data: DataFrame
    name: str
    cached: list[DataFrame]  # by the run, which releases them
    fixed: bool  # whether every pass is sure to see the same rows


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

    def unread(self, role: str) -> Any:
        return self.held.values("false", "b")  # a column with such a cell is refused as it is read

    def leave_out(self, rows: Any, reason: str) -> None:
        if count := self.held.values(rows.sql, "b").sum():
            before = len(self.left_out.get(reason, ()))
            self.left_out[reason] = cast(Any, Found(before + count, rows))
            self.frame = self.frame.loc[~rows]
