"""A backtest's data, prepared once and shared by all families."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ....models.base import Philosophy
from ....models.profile import Profile
from ...policy import Policy
from ...records import Weight
from ...statistics.arrays import Codes, Floats, cross_total, total_by
from ...statistics.clar import no_skill_of
from ...statistics.classes import Classes
from ...statistics.moments import Totals
from ...wording import points
from ...year_end import YearEnd
from ..words import Words
from .groups import UNDATED, Part, masses
from .overrides import OverrideCodes
from .populations import Populations
from .scale import Scale, in_use
from .snapshots import Portfolio
from .summaries import Driver, Summaries, summarise

Scope = dict[str, str]


def weights(frame: pd.DataFrame) -> dict[Weight, Floats | None]:
    return {weight: None if weight == "count" else mass.weight for weight, mass in masses(frame).items()}


@dataclass(frozen=True)
class DevelopmentSample:
    """What a fitted model keeps of the sample that it was estimated on."""

    profile: Profile
    own_scores: bool  # whether the scores tested are the model's
    years_of_own_estimates: list[int | None]  # those in which the estimates are; None for all together
    performance: dict[str, float]  # as the fit measured it, on classes of the model's own estimates

    @property
    def no_skill(self) -> float:
        """The CLAR of chance on those classes."""
        tally = self.profile.predicted_lgd
        sizes = total_by(Classes.from_predictions(np.array(tally.values)).codes, np.array(tally.count))
        return no_skill_of(sizes[sizes > 0])


@dataclass(frozen=True)
class Sample:
    """`rows` is sorted by outcome, and has `realised`, `predicted`, `year` and `grade` (a place in `scale`).

    It may have `ead`, `segment` (a place in `segments`), `score`, `best_estimate`, `benchmark` and drivers,
    and may be grouped as `groups` describes. The families read it only through `summaries`.
    """

    words: Words
    rows: pd.DataFrame
    year: int | None  # the year under test; without one, all rows are
    scale: Scale
    policy: Policy
    segments: list[str] = field(default_factory=list)
    portfolio: Portfolio | None = None
    drivers: list[Driver] = field(default_factory=list)
    initial: dict[str, float] = field(default_factory=dict)  # performance at development, by test
    development: DevelopmentSample | None = None
    benchmark_mapping: str = ""
    benchmark_needs: str = ""  # what is lacking, where one was asked for
    history: bool = True  # whether to give results by year too
    ready_summaries: Summaries | None = None  # in place of those of `rows`
    philosophy: Philosophy | None = None  # where it is stated
    unfair_years: frozenset[int] = frozenset()  # whose cases are not like those of a whole year
    amounts: bool = False  # then a gap is judged as a share of the estimate
    two_sided: bool = False  # an estimate without a margin can be wrong either way
    design_effect: float = 1.0  # rows for each independent one
    overrides: dict[str, OverrideCodes] = field(default_factory=dict)  # of the "cases" and the "portfolio"
    populations: Populations | None = None
    year_end: YearEnd = field(default_factory=YearEnd)

    @cached_property
    def summaries(self) -> Summaries:
        return self.ready_summaries or summarise(self.rows, f"{self.words.case}s", self.scale)

    @property
    def rated_cases(self) -> Summaries:
        """With one row for each rating, as the tests of overrides read them."""
        return self.summaries

    @cached_property
    def portfolio_summaries(self) -> Summaries | None:
        return self.portfolio.summaries(self.scale) if self.portfolio else None

    @cached_property
    def made(self) -> dict[Hashable, Any]:
        """What the tests have `remembered`."""
        return {}

    @cached_property
    def years_of_a_new_scale(self) -> list[int]:
        """Those at whose end most grades are other ones than at the start, so that no move can be counted."""
        if self.scale.is_fixed or self.portfolio is None:
            return []
        moves, years = self.portfolio.moves, []
        for year in moves.periods:
            tally = Part.during(year).of(moves.groups)
            start, end = (set(tally[side][tally[side] >= 0]) for side in ("grade", "end"))
            years += [year] * (len(end - start) > len(end) / 2)
        return years

    @cached_property
    def _seen(self) -> pd.DataFrame:
        """The cases by `year` and `grade`: in the sample, in the portfolio, and at both ends of its moves."""
        tallies = [each.grades() for each in (self.summaries, self.portfolio_summaries) if each]
        if self.portfolio and len(moves := self.portfolio.moves.groups):
            on_one_scale = moves.loc[~moves["year"].isin(self.years_of_a_new_scale)]
            tallies += [moves, on_one_scale.assign(grade=on_one_scale["end"])]
        seen = pd.concat([tally[["year", "grade", "count"]] for tally in tallies])
        return seen.loc[seen["grade"] >= 0]

    def grades_in_use(self, year: int | None) -> Codes:
        """The places of the grades that the model had in `year`. A file may also hold retired ones."""
        if self.scale.is_fixed or not year or not (self._seen["year"] == year).any():
            return np.arange(len(self.scale))
        seen = self._seen.loc[self._seen["year"].between(UNDATED + 1, year)]
        years, places = np.unique(seen["year"], return_inverse=True)
        shape = len(years), len(self.scale)
        return in_use(cross_total(places, seen["grade"].to_numpy(), seen["count"].to_numpy(float), shape))

    def benchmark_limits(self, test: str) -> SimpleNamespace:
        """The limits on a gap between two estimates, in the estimates' unit."""
        return self.policy.limits(test)

    @property
    def transition_year(self) -> int | None:
        """The year whose moves between grades are judged."""
        return self.year or max(self.portfolio.moves.periods if self.portfolio else [], default=None)

    @property
    def moves_need(self) -> str | None:
        """What it would take to have those moves, if they are lacking."""
        if self.portfolio is None:
            return "a portfolio table (--portfolio) with snapshots one year apart"
        if self.transition_year not in self.portfolio.moves.periods:
            when = f" in {self.year}" if self.year else ""
            return f"a portfolio snapshot{when} with another one year before it"
        return None

    def a_year_earlier(self) -> "Sample | None":
        """The same backtest as it stood last year, if that year has rows."""
        if self.year is None or self.year - 1 not in self.summaries.years:
            return None
        return self.as_of(self.year - 1)

    def as_of(self, year: int) -> "Sample":
        return replace(self, year=year, history=False, ready_summaries=self.summaries)

    def by_year(self, scope: Scope) -> Totals:
        """For each of the `dated` years."""
        return self.cube.by_year(scope)

    def size(self, gap: float) -> str:
        return f"{abs(gap):.1%}" if self.amounts else points(gap)

    @cached_property
    def set_aside(self) -> frozenset[int]:
        """The years whose level says nothing. The last is judged all the same, as far as it can be."""
        return self.unfair_years - {self.last_year}

    @cached_property
    def current(self) -> pd.DataFrame:
        return Part.during(self.year).of(self.rows)

    @cached_property
    def dated(self) -> list[int]:
        """The years that have rows, up to the one under test."""
        return [year for year in self.summaries.years if self.year is None or year <= self.year]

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

    def cell_scopes(self, cells: Codes) -> list[Scope]:
        """A cell's number is its segment's code times the number of grades, plus its grade's."""
        segments, grades = np.divmod(cells, len(self.scale))
        names = self.segments or [""]
        return [
            {"segment": names[s], "grade": self.scale.names[g]} for s, g in zip(segments, grades, strict=True)
        ]

    def parts(self, summaries: Summaries | None = None, year: int | None = None) -> list[tuple[Scope, Part]]:
        """The whole sample, each segment of it, and each year up to it; or those of `summaries` in `year`."""
        summaries, year = summaries or self.summaries, year or self.year
        years = [y for y in summaries.years if year is None or y <= year]
        groups = Part.during(year).of(summaries.grades())
        if summaries is self.summaries and self.set_aside:
            years, groups = (
                [y for y in years if y not in self.set_aside],
                groups.loc[~groups["year"].isin(self.set_aside)],
            )
        segments = self.segments_in(groups)
        return [
            ({}, Part.during(year)),
            *(({"segment": name}, Part.during(year, code)) for name, code in segments.items()),
            *(
                ({"year": str(y)}, Part.during(y))
                for y in years
                if self.history and len(years) + len(self.set_aside) > 1
            ),
        ]

    @cached_property
    def weights(self) -> list[Weight]:
        return list(masses(Part.during(self.year).of(self.summaries.grades())))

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
        keys, totals = sample.summaries.totals(estimate)
        known = np.flatnonzero(
            (keys["year"] <= (sample.year or np.inf)) & ~keys["year"].isin(sample.set_aside)
        )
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

    def cells(self, *, all_years: bool) -> tuple[list[Scope], Totals]:
        """Each grade of each segment."""
        chosen, sample = self._chosen({}, all_years=all_years), self.sample
        used, codes = np.unique(
            self.segment[chosen] * len(sample.scale) + self.grade[chosen], return_inverse=True
        )
        return sample.cell_scopes(used), self.totals[chosen].merged(codes, len(used))

    def scopes(self) -> list[Scope]:
        return [scope for scope, _ in self.sample.parts()]

    def grades(self, scope: Scope) -> tuple[list[str], Totals]:
        """The grades that have rows in `scope`, in order of their mean estimate there."""
        totals = self.by_grade(scope)
        used = np.flatnonzero(totals.n)
        used = used[np.argsort(totals.predicted_mean[used].round(10), kind="stable")]
        return [self.sample.scale.names[at] for at in used], totals[used]
