"""Transition: do facilities move between grades in an orderly way?"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...exhibits import Exhibit, HeatMap
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics import migration
from ...statistics.agreement import Estimate
from ...statistics.arrays import cross_total, ratio
from ...statistics.migration import Matrix
from ...verdicts.family import breached, by_part, finding, where
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ...wording import capitalised, counted, listed, money, points
from ..samples.groups import Part, masses, rows_in
from ..samples.sample import Sample, Scope
from ..samples.snapshots import DEFAULTED, ENTERED, LEFT
from ..samples.summaries import remembered
from .definitions import GRADED, FamilyOfTests, Test


@dataclass(frozen=True)
class _Moves:
    """The matrix of one part and weight, over those that are in both snapshots."""

    scope: Scope
    weight: Weight
    grades: list[str]
    matrix: Matrix
    apart: dict[str, int]  # entries, exits and defaults
    exposure: float | None

    def measurement(
        self, test: str, value: float | None, pvalue: float | None, text: str, details: dict
    ) -> Measurement:
        return Measurement(test, self.scope, self.weight, self.matrix.n, value, pvalue, text, details)


def needs(sample: Sample) -> str | None:
    """What the family lacks, if it cannot be run."""
    if sample.transition_year in sample.years_of_a_new_scale:
        return "one scale at both ends of the year; most of the closing grades are new"
    return sample.moves_need or order_needs(sample)


def order_needs(sample: Sample) -> str | None:
    if unordered := listed(sample.scale.unordered):
        return f"an estimate for grade {unordered} to put it in order, from the portfolio or a model"
    return "two grades or more" if len(sample.scale) < 2 else None


def _period(sample: Sample) -> tuple[str, pd.DataFrame]:
    """The dates of the moves that are judged, and their tally."""
    assert sample.portfolio and sample.transition_year
    moves, year = sample.portfolio.moves, sample.transition_year
    return moves.periods[year], Part.during(year).of(moves.groups)


def on_the_years_scale(
    sample: Sample, year: int | None, tally: pd.DataFrame
) -> tuple[list[str], pd.DataFrame]:
    """Its grades, and the tally by places among them. A retired grade must not count as a notch."""
    grades = sample.grades_in_use(year)
    places = {
        side: tally[side].mask(tally[side] >= 0, np.searchsorted(grades, tally[side]))
        for side in ("grade", "end")
    }
    return [sample.scale.names[at] for at in grades], tally.assign(**places)


def matrices(sample: Sample, scope: Scope, tally: pd.DataFrame, year: int | None = None) -> Iterator[_Moves]:
    grades, tally = on_the_years_scale(sample, year, tally)
    stayed = tally.loc[(tally["grade"] >= 0) & (tally["end"] >= 0)]
    apart = {
        "entries": rows_in(tally.loc[tally["grade"] == ENTERED]),
        "exits": rows_in(tally.loc[tally["end"] == LEFT]),
        "defaults": rows_in(tally.loc[tally["end"] == DEFAULTED]),
    }
    exposure = stayed["ead"].sum() if "ead" in stayed else None
    for weight, mass in masses(stayed).items() if len(stayed) else ():
        matrix = Matrix.between(stayed["grade"].to_numpy(), stayed["end"].to_numpy(), len(grades), mass)
        yield _Moves(scope, weight, grades, matrix, apart, exposure)


@remembered
def _parts(sample: Sample) -> list[tuple[Scope, list[_Moves]]]:
    """The whole portfolio, each segment, and each year where there are several."""
    assert sample.portfolio and sample.transition_year
    moves, year, now = sample.portfolio.moves, sample.transition_year, _period(sample)[1]
    parts: list[tuple[Scope, pd.DataFrame]] = [({}, now)]
    for name, code in sample.segments_in(now.loc[now["grade"] != ENTERED]).items():
        parts.append(({"segment": name}, Part.during(year, code).of(now)))
    if sample.history and min(moves.periods) < year:
        years = (y for y in moves.periods if y <= year and y not in sample.years_of_a_new_scale)
        parts += [({"year": str(y)}, Part.during(y).of(moves.groups)) for y in years]
    return [
        (scope, list(matrices(sample, scope, tally, int(scope.get("year", year))))) for scope, tally in parts
    ]


def distance(
    sample: Sample, test: str, scope: Scope, weight: Weight, matrix: Matrix, fault: str
) -> Measurement:
    found, limits = Estimate(*matrix.distance()), sample.policy.limits(test)
    pvalue = found.pvalue_above(limits.amber)
    low, high = found.interval(sample.policy.limits("significance").confidence)
    text, details = f"The distance is {found.value:.3f}.", {"low": max(low, 0.0), "high": high}
    measured = Measurement(test, scope, weight, matrix.n, found.value, None, text, details)
    concern = Concern("distance", size_of(found.value, limits.amber, limits.red), pvalue, fault)
    return measured.against(concern, matrix.effective_size, sample.policy, sensitive=high < limits.red)


def distance_moved(sample: Sample, test: str, moves: _Moves) -> Iterator[Measurement]:
    fault = f"{capitalised(sample.words.members)} move too far."
    measured = distance(sample, test, moves.scope, moves.weight, moves.matrix, fault)
    measured.details |= moves.apart
    if not moves.scope:
        measured.details |= {"grades": moves.grades, "matrix": moves.matrix.weight}
    yield measured


def immobility(sample: Sample, test: str, moves: _Moves) -> Iterator[Measurement]:
    matrix, limits = moves.matrix, sample.policy.limits(test)
    stay = Estimate(*matrix.immobility())
    low, high = stay.interval(sample.policy.limits("significance").confidence)
    details = {"low": max(low, 0.0), "high": min(high, 1.0)}
    measured = moves.measurement(test, stay.value, None, f"{stay.value:.0%} kept their grade.", details)
    size = size_of(-stay.value, -limits.amber, -limits.red)
    concern = Concern("mobility", size, stay.pvalue_below(limits.amber), "That is too few.")
    yield measured.against(concern, matrix.effective_size, sample.policy, sensitive=low > limits.red)
    for at in [] if moves.scope else np.flatnonzero(matrix.row_sizes):
        grade, share, n = {"grade": moves.grades[at]}, matrix.row_shares[at, at], matrix.count[at].sum()
        text = f"{share:.0%} kept their grade."
        yield Measurement(test, grade, moves.weight, int(n), share, None, text, judged=False)


def symmetry(sample: Sample, test: str, moves: _Moves) -> Iterator[Measurement]:
    matrix = moves.matrix
    statistic, pvalue = matrix.bowker()
    worse, better = (matrix.mean((sign * matrix.moves > 0).astype(float))[0] for sign in (1, -1))
    text = f"{worse:.1%} moved to a worse grade and {better:.1%} to a better one."
    measured = moves.measurement(test, statistic, pvalue, text, {"worse": worse, "better": better})
    size = size_of(abs(worse - better), sample.policy.limits(test).amber)
    yield measured.against(
        Concern("drift", size, pvalue, "The book is drifting."), matrix.effective_size, sample.policy
    )


def _bandwidth(_: Sample, test: str, moves: _Moves, *, upper: bool) -> Iterator[Measurement]:
    if (value := moves.matrix.bandwidth(upper=upper)) is None:
        yield undefined(test, moves.scope, moves.weight, moves.matrix.n, "Nothing moved that way.")
    else:
        yield replace(
            moves.measurement(test, value, None, f"The bandwidth is {value:.2f}.", {}), judged=False
        )


def _shape(title: str, compare: Callable, sample: Sample, test: str, moves: _Moves) -> Iterator[Measurement]:
    matrix, policy, names = moves.matrix, sample.policy, moves.grades
    found = compare(matrix)
    usable = matrix.row_sizes[found.row] >= policy.limits("evidence").min_rows
    adjusted = np.minimum(found.pvalue * usable.sum(), 1.0)
    material = usable & (found.excess >= policy.limits(test).amber_excess)
    real = np.flatnonzero(material & (adjusted < policy.limits("significance").amber))
    real = real[np.argsort(-found.excess[real])]
    cells = [
        {"grade": names[found.row[i]], "to": names[found.column[i]], "excess": found.excess[i]} for i in real
    ]
    named = listed((f"{c['grade']} to {c['to']} by {points(c['excess'])}" for c in cells), 4)
    text = "No breach is larger than sampling noise."
    if cells:
        text = f"{title} is breached: moves are too frequent from grade {named}."
    details = {"breaches": cells, "largest_excess": max(found.excess[usable].max(initial=0.0), 0.0)}
    measured = moves.measurement(test, len(cells), None, text, details)
    pvalue = float(adjusted[real].min() if cells else adjusted[usable].min(initial=1.0))
    sensitive = bool(
        (matrix.row_sizes[matrix.row_sizes > 0] >= policy.limits("evidence").min_rows).mean() >= 0.5
    )
    concern = Concern("shape", "amber" if cells else None, pvalue)
    yield measured.against(concern, matrix.effective_size, policy, sensitive=sensitive)


def _measure(test: str, of_matrix: Callable, sample: Sample) -> Iterator[Measurement]:
    if lacking := needs(sample):
        yield not_run(test, lacking)
        return
    for scope, by_weight in _parts(sample):
        if not by_weight:
            yield undefined(test, scope, "count", 0, f"No {sample.words.member} is in both snapshots.")
        for moves in by_weight:
            for measured in of_matrix(sample, test, moves):
                measured.details["exposure"] = None if "grade" in measured.scope else moves.exposure
                yield measured


def _with_period(sample: Sample, results: list[Result]) -> list[Result]:
    """Says which moves these are, where a reader would take them for those of the whole period."""
    if needs(sample):
        return results
    period, year = _period(sample)[0], sample.transition_year or 0
    for result in results:
        if sample.year is None and result.n and result.verdict != "info" and "year" not in result.scope:
            size = counted(result.n, sample.words.member, sample.words.members)
            result.reason += f" This rests on one period, from {period}, with {size} in both snapshots."
    if results[0].test == "transition.distance" and year < (sample.last_year or 0):
        results[0].reason += f" These are the moves of {year}: the data has no later ratings."
    return results


def heat_maps(
    grades: list[str], period: str, tally: pd.DataFrame, later: str = "One year on", *, defaults: bool = True
) -> Iterator[Exhibit]:
    """Without `defaults`, they are not told apart from the other exits."""
    size, start = len(grades), tally.loc[tally["grade"] != ENTERED]
    end = np.where(start["end"] < 0, size - 1 - start["end"], start["end"])
    for weight, mass in masses(start).items():
        totals = cross_total(start["grade"].to_numpy(), end, mass.weight, (size, size + 2))
        totals = totals if defaults else np.delete(totals, size, axis=1)
        by_start = totals.sum(axis=1, keepdims=True)
        yield HeatMap(
            test="transition.distance",
            title=f"Transitions from {period}, by {weight}",
            caption="Each row sums to 100%.",
            rows=grades,
            columns=[*grades, *(["Default"] if defaults else []), "Exit"],
            values=np.where(by_start > 0, ratio(totals, by_start), np.nan).tolist(),
            row_label="Starting grade",
            column_label=later,
            diagonal=True,
        )


def _heat_maps(sample: Sample, _: list[Result]) -> list[Exhibit]:
    if needs(sample):
        return []
    period, tally = _period(sample)
    grades, tally = on_the_years_scale(sample, sample.transition_year, tally)
    return list(heat_maps(grades, period, tally))


def _findings(_: Sample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(by_part(results))[:1]:
        text = f"Grades do not migrate in an orderly way{where(lead)}. {lead.reason}"
        if amount := lead.details.get("exposure"):
            text += f" This concerns {money(amount)} of exposure."
        yield finding(lead, text, "Check for a change in the rating process or its data.", amount=amount)


def _test(name: str, of_matrix: Callable, description: Description, **more: Any) -> Test:
    return Test(
        name,
        GRADED,
        partial(_measure, name, of_matrix),
        description,
        summarise=_with_period,
        unweighed=True,
        **more,
    )


def _shape_test(name: str, compare: Callable, title: str, question: str) -> Test:
    description = Description(
        title=title,
        question=question,
        method="Each share is compared with the one that should be larger, by a one-sided test adjusted "
        "for the number of comparisons. This reading of the property is creditproof's own.",
        threshold="Amber for a significant excess of {amber_excess:points}.",
        statistic="Breaches",
        unit="count",
        columns=[column("largest_excess", "Largest excess", "points")],
    )
    return _test(name, partial(_shape, title, compare), description)


def _bandwidth_test(side: str, direction: str) -> Test:
    description = Description(
        title=f"Matrix weighted bandwidth, {side}",
        question=f"How far do moves to {direction} grades go?",
        method="The ECB's measure: the grades moved, over the most that the same {members} could have moved.",
        statistic="Bandwidth",
    )
    return _test(f"transition.mwb_{side}", partial(_bandwidth, upper=side == "upper"), description)


_DISTANCE = Description(
    title="Distance from the diagonal",
    question="How far do {members} move in a year?",
    method="The mean of (grades moved)²/(K − 1)² for K grades, over the {members} in both snapshots. "
    "Entries, exits and defaults are counted apart.",
    threshold="Amber from {amber:g}, red from {red:g}.",
    statistic="Distance",
    columns=[column(key, key.capitalize(), "count") for key in ("entries", "exits", "defaults")],
    trend="statistic",
)
_IMMOBILITY = Description(
    title="Immobility",
    question="What share keeps its grade?",
    method="The share on the diagonal, overall and per starting grade.",
    threshold="Amber under {amber:.0%}, red under {red:.0%}. Single grades are not judged.",
    statistic="Unmoved",
    unit="percent",
    trend="statistic",
)
_SYMMETRY = Description(
    title="Symmetry",
    question="Do moves to worse grades balance moves to better ones?",
    method="Bowker's test on each pair of grades.",
    threshold="Amber when it is significant and the net move is {amber:.0%} of all {members}.",
    statistic="Bowker's χ²",
    unit="ratio",
    columns=[column("worse", "To worse", "percent"), column("better", "To better", "percent")],
)
TESTS = (
    _test("transition.distance", distance_moved, _DISTANCE, charts=_heat_maps),
    _test("transition.immobility", immobility, _IMMOBILITY),
    _shape_test(
        "transition.monotony",
        migration.row_monotony,
        "Monotony",
        "From each grade, are long moves rarer than short ones?",
    ),
    _shape_test(
        "transition.advanced_monotony",
        migration.column_monotony,
        "Advanced monotony",
        "Into each grade, are long moves rarer than short ones?",
    ),
    _shape_test(
        "transition.discrimination",
        migration.discrimination,
        "Discrimination",
        "Is a worse starting grade more likely to end in a bad one?",
    ),
    _test("transition.symmetry", symmetry, _SYMMETRY),
    _bandwidth_test("upper", "worse"),
    _bandwidth_test("lower", "better"),
)
FAMILY = FamilyOfTests("transition", "Do {members} move between grades in an orderly way?", _findings)
