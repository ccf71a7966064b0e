"""A backtest's data, prepared once and shared by all families."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...policy import Policy
from ...records import Weight
from ...results import Result
from ...statistics.arrays import Codes, Floats
from ...statistics.moments import Totals
from ...verdicts.judging import Measurement, judge
from .groups import UNDATED, Part, masses
from .scale import Scale
from .snapshots import Portfolio
from .summaries import Book, Driver, book_of

__all__ = ["UNDATED", "Cube", "Driver", "Sample", "Scope", "weights"]
Scope = dict[str, str]


def weights(frame: pd.DataFrame) -> dict[Weight, Floats | None]:
    return {weight: None if weight == "count" else mass.weight for weight, mass in masses(frame).items()}


@dataclass(frozen=True)
class Sample:
    """`rows` is sorted by outcome, and has `realised`, `predicted`, `year` and `grade` (a place in `scale`).

    It may have `ead`, `segment` (a place in `segments`), `score`, `best_estimate`, `benchmark` and drivers,
    and may be grouped as `groups` describes. The families read it only through `book`.
    """

    parameter: str  # as it stands in a sentence: "LGD"
    rows: pd.DataFrame
    year: int | None  # the year under test; without one, all rows are
    scale: Scale
    policy: Policy
    segments: list[str] = field(default_factory=list)
    portfolio: Portfolio | None = None
    drivers: list[Driver] = field(default_factory=list)
    initial: dict[str, float] = field(default_factory=dict)  # performance at development, by test
    benchmark_mapping: str = ""
    history: bool = True  # whether to give results by year too
    population: str = "defaults"  # what the rows are
    summaries: Book | None = None  # in place of those of `rows`

    @cached_property
    def book(self) -> Book:
        return self.summaries or book_of(self.rows, self.population, self.scale)

    @cached_property
    def portfolio_book(self) -> Book | None:
        return self.portfolio.book(self.scale) if self.portfolio else None

    def judge(self, measurements: list[Measurement]) -> list[Result]:
        """A sample of another kind of outcome, such as rare events, first puts in tests that suit it."""
        return judge(measurements, self.policy)

    def a_year_earlier(self) -> "Sample | None":
        """The same backtest as it stood last year, if that year has rows."""
        if self.year is None or self.year - 1 not in self.book.years:
            return None
        return replace(self, year=self.year - 1, history=False, summaries=self.book)

    @cached_property
    def current(self) -> pd.DataFrame:
        return Part.during(self.year).of(self.rows)

    @cached_property
    def by_year(self) -> dict[int, pd.DataFrame]:
        return {year: Part.during(year).of(self.rows) for year in self.dated}

    @cached_property
    def earlier(self) -> pd.DataFrame:
        """The reference: all dated rows before the last year."""
        return Part.before(self.last_year or 0).of(self.rows)

    @cached_property
    def dated(self) -> list[int]:
        """The years that have rows, up to the one under test."""
        return [year for year in self.book.years if self.year is None or year <= self.year]

    @property
    def last_year(self) -> int | None:
        return self.year or max(self.dated, default=None)

    @property
    def years(self) -> list[int]:
        """Those that get results of their own."""
        return self.dated if self.history and len(self.dated) > 1 else []

    def segments_in(self, groups: pd.DataFrame) -> dict[str, int]:
        """The segments that occur in `groups`, with their codes."""
        if "segment" not in groups or len(self.segments) < 2:
            return {}
        return {self.segments[code]: int(code) for code in np.unique(groups["segment"])}

    def parts(self, book: Book | None = None, year: int | None = None) -> list[tuple[Scope, Part]]:
        """The whole sample, each segment of it, and each year up to it; or those of `book` in `year`."""
        book, year = book or self.book, year or self.year
        years = [y for y in book.years if year is None or y <= year]
        segments = self.segments_in(Part.during(year).of(book.grades()))
        return [
            ({}, Part.during(year)),
            *(({"segment": name}, Part.during(year, code)) for name, code in segments.items()),
            *(({"year": str(y)}, Part.during(y)) for y in years if self.history and len(years) > 1),
        ]

    @cached_property
    def weights(self) -> list[Weight]:
        return list(masses(Part.during(self.year).of(self.book.grades())))

    @cached_property
    def cube(self) -> "Cube":
        return Cube.of(self, "predicted")


@dataclass(frozen=True)
class Cube:
    """Totals by year, segment and grade, from which any part's totals are merged without its rows."""

    sample: Sample
    totals: Totals
    year: Codes
    segment: Codes
    grade: Codes

    @classmethod
    def of(cls, sample: Sample, estimate: str) -> "Cube":
        keys, totals = sample.book.totals(estimate)
        known = np.flatnonzero(keys["year"] <= (sample.year or np.inf))
        columns = keys.reindex(columns=["year", "segment", "grade"], fill_value=0).to_numpy()[known]
        return cls(sample, totals[known], *columns.T)

    def _chosen(self, scope: Scope, *, all_years: bool = False) -> np.ndarray:
        year = int(scope["year"]) if "year" in scope else self.sample.year
        segment = self.sample.segments.index(scope["segment"]) if "segment" in scope else None
        chosen = Part.during(None if all_years else year, segment).holds(self.year, self.segment)
        if "grade" in scope:
            chosen = chosen & (self.grade == self.sample.scale.names.index(scope["grade"]))
        return chosen

    def by_grade(self, scope: Scope) -> Totals:
        chosen = self._chosen(scope)
        return self.totals[chosen].merged(self.grade[chosen], len(self.sample.scale))

    def by_segment(self, scope: Scope) -> Totals:
        chosen = self._chosen(scope)
        return self.totals[chosen].merged(self.segment[chosen], max(len(self.sample.segments), 1))

    def by_year(self, scope: Scope) -> Totals:
        """For each of the sample's `dated` years."""
        chosen, years = self._chosen(scope, all_years=True) & (self.year != UNDATED), self.sample.dated
        return self.totals[chosen].merged(np.searchsorted(years, self.year[chosen]), len(years))

    def scopes(self) -> list[Scope]:
        return [scope for scope, _ in self.sample.parts()]

    def grades(self, scope: Scope) -> tuple[list[str], Totals]:
        """The grades that have rows in `scope`, in order of their mean estimate there."""
        totals = self.by_grade(scope)
        used = np.flatnonzero(totals.n)
        used = used[np.argsort(totals.predicted_mean[used].round(10), kind="stable")]
        return [self.sample.scale.names[at] for at in used], totals[used]
