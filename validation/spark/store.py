"""A table's rows in Spark, and the only ways by which anything reaches the driver."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, TypeVar

import pandas as pd

from ...errors import InputError
from .cache import Cache
from .sql import DataFrame, aliased, grouped

# Up to this many distinct values, or pairs of them, are fetched with their counts. More are ranked in Spark.
MOST_CELLS = 1_000_000
# No summary is fetched that is larger than this.
MOST_ROWS = 5_000_000
_NAMES = count()
_Answer = TypeVar("_Answer")


def new_name() -> str:
    return f"v{next(_NAMES)}"


def fetch_up_to(data: DataFrame, most: int) -> pd.DataFrame | None:
    """None if there are more than `most` rows."""
    few = data.limit(most + 1)
    if hasattr(few, "toArrow"):
        found = few.toArrow().to_pandas()
    else:  # before Spark 4
        found = pd.DataFrame(few.collect(), columns=few.columns)
    return found if len(found) <= most else None


def fetch(data: DataFrame, order: Sequence[str] = ()) -> pd.DataFrame:
    if (found := fetch_up_to(data, MOST_ROWS)) is None:
        raise InputError(
            f"A summary of the data has more than {MOST_ROWS:,} rows, the limit for the driver. Use fewer "
            "segments, grades or years."
        )
    return found.sort_values(list(order), ignore_index=True) if order else found


def fetch_cells(data: DataFrame) -> pd.DataFrame | None:
    return fetch_up_to(data, MOST_CELLS)


@dataclass(eq=False)
class Store:
    """`data` only ever gains columns, so an expression on it, and any answer about it, stays true."""

    data: DataFrame
    cache: Cache
    notes: list[str] = field(default_factory=list)  # for the report
    _answers: dict[Hashable, Any] = field(default_factory=dict)

    def keep(self, data: DataFrame) -> DataFrame:
        return self.cache.keep(data)

    def where(self, condition: str) -> DataFrame:
        """Many queries share their rows, and Spark would parse and analyse the condition for each."""
        if condition == "true":
            return self.data
        data, rows = self._answers.get(key := ("rows", condition), (None, None))
        if rows is None or data is not self.data:
            _, rows = self._answers[key] = self.data, self.data.where(condition)
        return rows

    def beside(self, data: DataFrame) -> "Store":
        return replace(self, data=data, _answers={})

    def attach(self, other: DataFrame, on: dict[str, str]) -> None:
        """Add the columns of `other`, which has one row at most for each key. `on` has the keys' SQL here."""
        keyed = self.data.selectExpr("*", *aliased(on))
        self.data = self.keep(keyed.join(other, list(on), "left").drop(*on))

    def figure(self, where: str, sql: str, aggregate: str, also: Sequence[str] = ()) -> Any:
        """`aggregate` is of `v`, which stands for `sql`. The counts and `also` come in the same pass."""
        if (where, sql, aggregate) not in self._answers:
            wanted = list(dict.fromkeys([aggregate, *also]))
            rows = self.where(where).selectExpr(f"{sql} AS v")
            size, known, *found = rows.selectExpr("count(1)", "count(v)", *wanted).collect()[0]
            self._answers |= {(where, "1"): size, (where, sql): known}
            self._answers |= {(where, sql, each): value for each, value in zip(wanted, found, strict=True)}
        return self._answers[where, sql, aggregate]

    def count(self, where: str, sql: str, also: Sequence[str] = ()) -> int:
        """Of values that are not null. Those of `also` are counted in the same pass, for later."""
        if (where, sql) not in self._answers:
            wanted = [each for each in dict.fromkeys([sql, "1", *also]) if (where, each) not in self._answers]
            (row,) = self.where(where).selectExpr(*(f"count({each})" for each in wanted)).collect()
            self._answers |= {(where, each): n for each, n in zip(wanted, row, strict=True)}
        return self._answers[where, sql]

    def note_size(self, where: str, size: int) -> None:
        self._answers[where, "1"] = size

    def summary(self, where: str, keys: dict[str, str], figures: dict[str, str]) -> pd.DataFrame:
        """In rising order of the keys."""
        key = (where, *keys.items(), *figures.items())
        return self.once(key, lambda: fetch(grouped(self.where(where), keys, figures), list(keys))).copy()

    def once(self, key: Hashable, find: Callable[[], _Answer]) -> _Answer:
        if key not in self._answers:
            self._answers[key] = find()
        return self._answers[key]
