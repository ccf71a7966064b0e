"""Rows of several years, which the families see only through summaries of bounded size.

Another engine, such as Spark, subclasses `Summaries` and makes the same summaries where its rows are.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import singledispatch, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ....models.bins import Bins
from ...records import Weight
from ...statistics.agreement import Products, accuracy_terms, agreement_terms
from ...statistics.arrays import ratio, total_by
from ...statistics.blocks import in_turn
from ...statistics.cells import Cells
from ...statistics.classes import Classes
from ...statistics.moments import Totals
from ...statistics.stability import quantile_cuts
from ...tables.table import rows_at
from .groups import UNDATED, Part, counts, exposure_mass, group_codes, masses, tally
from .ranked import Ranked
from .scale import Scale

_SUMS = ["count", "ead", "ead_squares"]
_ROWS_PER_VALUE = 100  # from here on, counting equal values once saves every comparison its rows
_MOST_AT_ONCE = 1_500_000  # cells
_B = TypeVar("_B")
_P = ParamSpec("_P")
_R = TypeVar("_R")


def remembered(method: Callable[Concatenate[_B, _P], _R]) -> Callable[Concatenate[_B, _P], _R]:
    """Makes a thing once for its summaries or sample, though several tests ask for it."""

    @wraps(method)
    def recall(holder: Any, /, *arguments: _P.args, **keywords: _P.kwargs) -> _R:
        key = (method, arguments, tuple(keywords.items()))
        if key not in holder.made:
            holder.made[key] = method(holder, *arguments, **keywords)
        return holder.made[key]

    return recall


@dataclass(frozen=True)
class Driver:
    """A risk driver, held in the column `driver:NAME`. One that was only found in the file is not judged."""

    name: str
    judged: bool
    bins: Bins | None = None
    empty: bool = False  # in every row of every table

    @property
    def column(self) -> str:
        return f"driver:{self.name}"


class Summaries:
    """`rows` has `year` and `grade`, and may be grouped as `groups` describes."""

    def __init__(self, name: str, rows: pd.DataFrame, scale: Scale) -> None:
        self.name, self.rows, self.scale = name, rows, scale
        self.made: dict[Hashable, Any] = {}

    def has(self, *columns: str) -> bool:
        return all(name in self.rows for name in columns)

    @remembered
    def grades(self) -> pd.DataFrame:
        """Rows and exposure by year, segment and grade."""
        return tally(self.rows, ["grade"])

    @property
    def years(self) -> list[int]:
        return [int(year) for year in np.unique(self.grades()["year"]) if year != UNDATED]

    @remembered
    def totals(self, estimate: str) -> tuple[pd.DataFrame, Totals]:
        """The keys (year, segment, grade), and for each the moments of outcomes against `estimate`."""
        rows = self.rows
        codes, keys = group_codes(rows, [name for name in ("year", "segment", "grade") if name in rows])
        mass = exposure_mass(rows) if "ead" in rows else masses(rows)["count"]
        return keys, Totals.of_mass(
            rows["realised"].to_numpy(), rows[estimate].to_numpy(), mass, codes, len(keys)
        )

    @remembered
    def by(self, column: str) -> "Summaries":
        """The same rows with the codes in `column` in place of the grade."""
        return summarise(self.rows.assign(grade=self.rows[column]), self.name, self.scale)

    def cells(self, part: Part) -> dict[Weight, Cells]:
        """The part's rows in rising order of outcome, as `rows` must be for this."""
        rows, classes = part.of(self.rows, ["realised", "predicted", "grade", *_SUMS]), None
        predicted = rows["predicted"].to_numpy()
        if self.scale.own:
            grade, count = rows["grade"].to_numpy(), counts(rows)
            estimates = ratio(total_by(grade, predicted * count), total_by(grade, count))
            classes = Classes.from_grades(grade, estimates)
        cells = Cells.from_sorted(rows["realised"].to_numpy(), predicted, classes)
        return {weight: cells.standing_for(mass) for weight, mass in masses(rows).items()}

    @remembered
    def ranked(self, part: Part) -> dict[Weight, Ranked]:
        """The rank statistics of a part; none if it has no rows."""
        cells = self.cells(part) if len(part.of(self.grades())) else {}
        weights, size = list(cells), max((len(each.rank) for each in cells.values()), default=0)

        def rank(weight: Weight) -> Ranked:
            return Ranked.of(cells.pop(weight), by_count=weight == "count")  # which lets the cells go

        # Both at once, unless memory is short. Then the count comes last, as it has more statistics.
        found = list(in_turn(rank, weights[::-1], size if size < _MOST_AT_ONCE else 0))
        return dict(zip(weights, found[::-1], strict=True))

    @remembered
    def distribution(self, column: str) -> pd.DataFrame:
        """`year`, `segment`, `value` and perhaps `count`, in rising order of value, without missing ones."""
        rows = self.rows.loc[:, [name for name in ("year", "segment", "count") if name in self.rows]]
        values = self.rows[column].to_numpy()
        if not self.rows[column].is_monotonic_increasing:
            order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
            rows, values = rows_at(rows, order), values[order]
        new_value = np.append(True, values[1:] != values[:-1])
        if new_value.sum() * _ROWS_PER_VALUE > len(values):
            return rows.assign(value=values)
        groups = tally(rows.assign(value=np.cumsum(new_value) - 1), ["value"]).sort_values("value")
        return groups.assign(value=values[new_value][groups["value"]])

    def default_bins(self, column: str, year: int) -> Bins:
        """For a driver that the model does not bin: the deciles of the years before `year`, or its labels."""
        if self.rows[column].dtype.kind != "f":
            labels = Part((UNDATED + 1, year)).of(self.rows, [column])[column].dropna().unique()
            return Bins(levels=sorted(labels), has_missing=True)
        before = Part.before(year).of(self.rows, [column, "count"])
        known = np.isfinite(before[column].to_numpy())
        count = counts(before)[known] if "count" in before else None
        edges = quantile_cuts(before[column].to_numpy()[known], count=count).tolist() if known.any() else []
        return Bins(edges=edges, has_missing=True)

    def binned(self, column: str, bins: Bins) -> pd.DataFrame:
        """Rows and exposure by year and `bin`: a place in the bins' labels, or one past them for no bin."""
        codes = bins.codes(self.rows.loc[:, column])
        rows = self.rows.loc[:, [name for name in ("year", *_SUMS) if name in self.rows]]
        return tally(rows.assign(bin=np.where(codes < 0, len(bins.labels), codes)), ["bin"])

    def _benchmarked(self) -> pd.DataFrame:
        return self.rows.loc[self.rows["benchmark"].notna() & self.rows["predicted"].notna()]

    @remembered
    def benchmark_grades(self) -> pd.DataFrame:
        """Rows that have a benchmark, and their exposure, by year, segment, grade and `external` grade."""
        rows = self._benchmarked()
        external = self.scale.grade_of(rows["benchmark"].to_numpy())
        return tally(rows.assign(external=external), ["grade", "external"])

    @remembered
    def benchmark_products(self, *, on_outcomes: bool) -> tuple[pd.DataFrame, dict[Weight, Products]]:
        """The keys (year, segment), and for each the products of the terms of agreement or of accuracy."""
        rows = self._benchmarked()
        codes, keys = group_codes(rows, [name for name in ("year", "segment") if name in rows])
        both = rows["predicted"].to_numpy(), rows["benchmark"].to_numpy()
        terms = accuracy_terms(rows["realised"].to_numpy(), *both) if on_outcomes else agreement_terms(*both)
        return keys, {w: Products.of(terms, mass, codes, len(keys)) for w, mass in masses(rows).items()}


@singledispatch
def summarise(rows: pd.DataFrame, name: str, scale: Scale) -> Summaries:
    return Summaries(name, rows, scale)
