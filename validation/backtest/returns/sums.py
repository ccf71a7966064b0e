"""Totals and means by class, on either engine. A column that is absent, or has gaps, gives no figure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...statistics.arrays import DECIMALS, Floats, total_by
from ...statistics.classes import bucket
from ...wording import counted
from ..parameter import Backtest
from .tables import missing

_COUNT, _CODE = "(count)", "(code)"


def class_of(values: Any, cuts: Floats) -> Any:
    """Lower edges are included. Rounding keeps a value that lies on an edge there."""
    rounded: Any = np.round(values, DECIMALS)
    return bucket(rounded, cuts)


def of_year(rows: pd.DataFrame, year: int | None) -> pd.DataFrame:
    return rows.loc[rows["year"] == year] if year else rows


@dataclass(frozen=True)
class Sums:
    """Each list has a figure for every class, and last one for all together."""

    sums: Mapping[str, Floats]
    gaps: Mapping[str, Floats]  # the rows that lack a value
    needs: Mapping[str, str]

    @classmethod
    def of(
        cls,
        backtest: Backtest,
        rows: pd.DataFrame,
        needs: Mapping[str, str] | None = None,
        codes: Any = None,
        size: int = 0,
    ) -> "Sums":
        """`needs` names the columns to add up, each with the file's columns that it comes from."""
        needs, rows = needs or {}, rows.assign(**{_COUNT: rows.get("obligors", 1.0)})
        if size:
            rows[_CODE] = codes
        held = [name for name in (_COUNT, *needs) if name in rows]
        terms = {f"sum{at}": rows[name] for at, name in enumerate(held)}
        terms |= {f"gaps{at}": rows[name].isna() * 1.0 for at, name in enumerate(held)}
        found = replace(backtest.cases, frame=rows).sums_by({"code": rows[_CODE]} if size else {}, terms)
        found = found.loc[found["code"].between(0, size - 1)] if size else found

        def by_class(term: str) -> Floats:
            each = total_by(found["code"].to_numpy(np.intp), found[term].to_numpy(), size) if size else []
            return np.append(each, found[term].sum())

        sums, gaps = (
            {name: by_class(f"{kind}{at}") for at, name in enumerate(held)} for kind in ("sum", "gaps")
        )
        return cls(sums, gaps, needs)

    def merged(self, holds: Floats) -> "Sums":
        """Into other classes. `holds` has a row for each, with 1 for the classes that it holds."""
        sums = {name: np.append(holds @ each[:-1], each[-1]) for name, each in self.sums.items()}
        gaps = {name: np.append(holds @ each[:-1], each[-1]) for name, each in self.gaps.items()}
        return Sums(sums, gaps, self.needs)

    @property
    def counts(self) -> Floats:
        return self.sums[_COUNT]

    @property
    def count(self) -> int:
        return round(self.counts[-1])

    def totals(self, name: str) -> list[Any]:
        need = self.needs[name]
        if name not in self.sums:
            return [missing(f"a column {need}")] * len(self.counts)
        lacking = missing(f"{need} in every row; {counted(self.gaps[name][-1], 'row has', 'rows have')} none")
        return [
            lacking if gaps else total for total, gaps in zip(self.sums[name], self.gaps[name], strict=True)
        ]

    def total(self, name: str) -> Any:
        return self.totals(name)[-1]

    def means(self, name: str, weight: str | None = None) -> list[Any]:
        """By count. With a `weight`, the column `name` is already multiplied by it."""
        divisors = self.totals(weight) if weight else self.counts
        return [share(total, n) for total, n in zip(self.totals(name), divisors, strict=True)]

    def mean(self, name: str, weight: str | None = None) -> Any:
        return self.means(name, weight)[-1]


def share(part: Any, whole: Any) -> Any:
    """Missing if either is, and blank for a whole of nothing."""
    if isinstance(part, str) or isinstance(whole, str):
        return part if isinstance(part, str) else whole
    return part / whole if whole else None
