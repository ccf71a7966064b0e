"""The sample of a parameter that has only the t-test: EAD, ELBE and LGD in default."""

from dataclasses import dataclass, field, replace
from functools import cached_property, singledispatch
from typing import Self

import numpy as np
import pandas as pd

from ...statistics.arrays import Codes
from ...statistics.moments import Totals
from .columns import code_segments
from .groups import UNDATED, Part, masses
from .overrides import CODE, REASON
from .sample import Sample, Scope
from .scale import Scale
from .summaries import Summaries, summarise

AGE = "years_in_default"


@dataclass(frozen=True)
class CaseRows:
    """What the t-test reads of some cases. Another engine holds groups of them in place of the rows."""

    rows: pd.DataFrame

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: pd.Series) -> Self:
        return replace(self, rows=self.rows.loc[chosen])

    def totals(self, codes: Codes | None = None, size: int = 1) -> Totals:
        realised, predicted = self.rows["realised"].to_numpy(), self.rows["predicted"].to_numpy()
        codes = np.zeros(len(self), dtype=np.intp) if codes is None else codes
        return Totals.of_mass(realised, predicted, masses(self.rows)["count"], codes, size)

    def total(self, side: str) -> float:
        return self.rows[side].sum()

    def mean(self, side: str) -> float:
        return self.rows[side].mean()

    def excess(self, *, amounts: bool) -> float:
        """Of the outcomes over the estimates, in money. NaN where a case lacks its exposure."""
        rows = self.rows
        excess = (rows["realised"] - rows["predicted"]) * (1 if amounts else rows["ead"])
        return excess.sum(min_count=len(rows))

    def split(self, key: str) -> list[tuple[str, Self]]:
        """Grades by their estimates, segments by name, and years rising. None for an absent column."""
        if key not in self.rows:
            return []
        if key == "segment":
            codes = self.rows[[key]].copy()
            names = code_segments([codes])
            return [(names[code], self.where(codes[key] == code)) for code in np.unique(codes[key])]
        groups = self.rows.groupby(key, observed=True)
        parts = [(str(name), replace(self, rows=part)) for name, part in groups]
        return sorted(parts, key=lambda part: part[1].mean("predicted")) if key == "grade" else parts


@singledispatch
def case_rows(rows: pd.DataFrame) -> CaseRows:
    return CaseRows(rows)


@dataclass(frozen=True, kw_only=True)
class CaseSample(Sample):
    """`rows` has `realised`, `predicted` and `year`, and may have `ead`, `AGE` and the labels of the file."""

    scale: Scale = field(default_factory=lambda: Scale([], np.empty(0)))

    @cached_property
    def cases(self) -> CaseRows:
        return case_rows(self.rows)

    @cached_property
    def tested(self) -> CaseRows:
        return replace(self.cases, rows=Part.during(self.year).of(self.cases.rows))

    @cached_property
    def dated(self) -> list[int]:
        years = np.unique(self.cases.rows["year"])
        return [int(year) for year in years if UNDATED < year <= (self.year or 9999)]

    def a_year_earlier(self) -> "CaseSample | None":
        return replace(self, year=self.year - 1) if self.year and self.year - 1 in self.dated else None

    @cached_property
    def _rated(self) -> tuple[Summaries, list[str]]:
        """A case that is seen at several ages counts at the first."""
        rows = self.rows.loc[self.rows[AGE] == self.rows[AGE].min()] if AGE in self.rows else self.rows
        rows = rows.filter(["year", "segment", "realised", "predicted", "count", CODE, REASON])
        segments = code_segments([rows])
        return summarise(rows, f"{self.words.case}s", self.scale), segments

    @property
    def rated_cases(self) -> Summaries:
        return self._rated[0]

    def segments_in(self, groups: pd.DataFrame) -> dict[str, int]:
        """For groups of the `rated_cases`."""
        return Sample.segments_in(replace(self, segments=self._rated[1]), groups)

    def wholes(self, year: int | None) -> list[tuple[Scope, CaseRows]]:
        """One case is seen at several ages, and those rows are not independent: so ages are never pooled."""
        years = self.cases.rows["year"]
        cases = self.cases.where(years == year if year else ~years.isin(self.set_aside))
        return [({AGE: age}, part) for age, part in cases.split(AGE)] or [({}, cases)]

    def by_year(self, scope: Scope) -> Totals:
        cases = self.cases.where(self.cases.rows["year"].isin(self.dated))
        for key in scope.keys() - {"year"}:
            cases = dict(cases.split(key)).get(scope[key], replace(cases, rows=cases.rows[:0]))
        return cases.totals(np.searchsorted(self.dated, cases.rows["year"]), len(self.dated))
