"""The sample of a parameter that has only the t-test: EAD, ELBE and LGD in default."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...statistics.arrays import Codes
from ...statistics.moments import Totals
from .columns import code_segments
from .groups import UNDATED, masses
from .overrides import CODE, REASON
from .sample import Sample, Scope
from .scale import Scale
from .summaries import Summaries

AGE = "years_in_default"


def totals_of(rows: pd.DataFrame, codes: Codes | None = None, size: int = 1) -> Totals:
    realised, predicted = rows["realised"].to_numpy(), rows["predicted"].to_numpy()
    codes = np.zeros(len(rows), dtype=np.intp) if codes is None else codes
    return Totals.of_mass(realised, predicted, masses(rows)["count"], codes, size)


def split(rows: pd.DataFrame, key: str) -> list[tuple[str, pd.DataFrame]]:
    """Grades in order of their estimates, segments by name, and years rising. None for an absent column."""
    if key not in rows:
        return []
    if key == "segment":
        codes = rows[[key]].copy()
        names = code_segments([codes])
        return [(names[code], rows.loc[codes[key] == code]) for code in np.unique(codes[key])]
    parts = [(str(name), part) for name, part in rows.groupby(key, observed=True)]
    return sorted(parts, key=lambda part: part[1]["predicted"].mean()) if key == "grade" else parts


@dataclass(frozen=True, kw_only=True)
class CaseSample(Sample):
    """`rows` has `realised`, `predicted` and `year`, and may have `ead`, `AGE` and the labels of the file."""

    scale: Scale = field(default_factory=lambda: Scale([], np.empty(0)))

    @cached_property
    def dated(self) -> list[int]:
        return [int(year) for year in np.unique(self.rows["year"]) if UNDATED < year <= (self.year or 9999)]

    def a_year_earlier(self) -> "CaseSample | None":
        return replace(self, year=self.year - 1) if self.year and self.year - 1 in self.dated else None

    @cached_property
    def _rated(self) -> tuple[Summaries, list[str]]:
        """A case that is seen at several ages counts at the first."""
        rows = self.rows.loc[self.rows[AGE] == self.rows[AGE].min()] if AGE in self.rows else self.rows
        rows = rows.filter(["year", "segment", "realised", "predicted", "count", CODE, REASON])
        segments = code_segments([rows])
        return Summaries(f"{self.words.case}s", rows, self.scale), segments

    @property
    def rated_cases(self) -> Summaries:
        return self._rated[0]

    def segments_in(self, groups: pd.DataFrame) -> dict[str, int]:
        """For groups of the `rated_cases`."""
        return Sample.segments_in(replace(self, segments=self._rated[1]), groups)

    def wholes(self, year: int | None) -> list[tuple[Scope, pd.DataFrame]]:
        """One case is seen at several ages, and those rows are not independent: so ages are never pooled."""
        years = self.rows["year"]
        rows = self.rows.loc[years == year if year else ~years.isin(self.set_aside)]
        return [({AGE: age}, part) for age, part in split(rows, AGE)] or [({}, rows)]

    def by_year(self, scope: Scope) -> Totals:
        rows = self.rows.loc[self.rows["year"].isin(self.dated)]
        for key in scope.keys() - {"year"}:
            rows = dict(split(rows, key)).get(scope[key], rows[:0])
        return totals_of(rows, np.searchsorted(self.dated, rows["year"]), len(self.dated))
