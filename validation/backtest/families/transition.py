"""Transition: do facilities move between grades in an orderly way?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...exhibits import Exhibit, HeatMap
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics import migration
from ...statistics.agreement import Estimate
from ...statistics.arrays import ratio, total_by
from ...statistics.migration import Matrix
from ...verdicts.family import Family, breached, describe, finding, where
from ...verdicts.judging import Concern, Measurement, judge, not_run, size_of, undefined
from ...wording import counted, listed, money, points
from ..samples.groups import Part, masses, rows_in
from ..samples.sample import Sample, Scope
from ..samples.snapshots import DEFAULTED, ENTERED, LEFT


def _shape(title: str, question: str) -> Description:
    return Description(
        title=title,
        question=question,
        method="Each share is compared with the one that should be larger, by a one-sided test adjusted "
        "for the number of comparisons. This reading of the property is creditproof's own.",
        threshold="Amber for a significant excess of {amber_excess:points}.",
        statistic="Breaches",
        unit="count",
        columns=[column("largest_excess", "Largest excess", "points")],
    )


def _bandwidth(side: str, direction: str) -> Description:
    return Description(
        title=f"Matrix weighted bandwidth, {side}",
        question=f"How far do moves to {direction} grades go?",
        method="The ECB's measure: the grades moved, over the most that the same facilities could have "
        "moved.",
        statistic="Bandwidth",
    )


TESTS = {
    "transition.distance": Description(
        title="Distance from the diagonal",
        question="How far do facilities move in a year?",
        method="The mean of (grades moved)²/(K − 1)² for K grades, over the facilities in both snapshots. "
        "Entries, exits and defaults are counted apart.",
        threshold="Amber from {amber:g}, red from {red:g}.",
        statistic="Distance",
        columns=[column(key, key.capitalize(), "count") for key in ("entries", "exits", "defaults")],
        trend="statistic",
    ),
    "transition.immobility": Description(
        title="Immobility",
        question="What share keeps its grade?",
        method="The share on the diagonal, overall and per starting grade.",
        threshold="Amber under {amber:.0%}, red under {red:.0%}. Single grades are not judged.",
        statistic="Unmoved",
        unit="percent",
        trend="statistic",
    ),
    "transition.monotony": _shape("Monotony", "From each grade, are long moves rarer than short ones?"),
    "transition.advanced_monotony": _shape(
        "Advanced monotony", "Into each grade, are long moves rarer than short ones?"
    ),
    "transition.discrimination": _shape(
        "Discrimination", "Is a worse starting grade more likely to end in a bad one?"
    ),
    "transition.symmetry": Description(
        title="Symmetry",
        question="Do moves to worse grades balance moves to better ones?",
        method="Bowker's test on each pair of grades.",
        threshold="Amber when it is significant and the net move is {amber:.0%} of all facilities.",
        statistic="Bowker's χ²",
        unit="ratio",
        columns=[column("worse", "To worse", "percent"), column("better", "To better", "percent")],
    ),
    "transition.mwb_upper": _bandwidth("upper", "worse"),
    "transition.mwb_lower": _bandwidth("lower", "better"),
}
_SHAPES = {
    "transition.monotony": migration.row_monotony,
    "transition.advanced_monotony": migration.column_monotony,
    "transition.discrimination": migration.discrimination,
}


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


def _shape_test(sample: Sample, test: str, scope: Scope, weight: Weight, matrix: Matrix) -> Measurement:
    found, policy, names = _SHAPES[test](matrix), sample.policy, sample.scale.names
    usable = matrix.row_sizes[found.row] >= policy.limits("evidence").min_rows
    adjusted = np.minimum(found.pvalue * usable.sum(), 1.0)
    material = usable & (found.excess >= policy.limits(test).amber_excess)
    real = np.flatnonzero(material & (adjusted < policy.limits("significance").amber))
    real = real[np.argsort(-found.excess[real])]
    cells = [
        {"grade": names[found.row[i]], "to": names[found.column[i]], "excess": found.excess[i]} for i in real
    ]
    named = listed((f"{c['grade']} to {c['to']} by {points(c['excess'])}" for c in cells), 4)
    text = (
        f"{TESTS[test].title} is breached: moves are too frequent from grade {named}."
        if cells
        else "No breach is larger than sampling noise."
    )
    details = {"breaches": cells, "largest_excess": max(found.excess[usable].max(initial=0.0), 0.0)}
    measured = Measurement(test, scope, weight, matrix.n, len(cells), None, text, details)
    pvalue = float(adjusted[real].min() if cells else adjusted[usable].min(initial=1.0))
    sensitive = bool(
        (matrix.row_sizes[matrix.row_sizes > 0] >= policy.limits("evidence").min_rows).mean() >= 0.5
    )
    return measured.against(
        Concern("shape", "amber" if cells else None, pvalue),
        matrix.effective_size,
        policy,
        sensitive=sensitive,
    )


def _matrix_tests(sample: Sample, scope: Scope, weight: Weight, matrix: Matrix) -> Iterator[Measurement]:
    policy, size = sample.policy, matrix.effective_size
    yield distance(sample, "transition.distance", scope, weight, matrix, "Facilities move too far.")

    test, stay = "transition.immobility", Estimate(*matrix.immobility())
    limits, (low, high) = policy.limits(test), stay.interval(policy.limits("significance").confidence)
    details = {"low": max(low, 0.0), "high": min(high, 1.0)}
    measured = Measurement(
        test, scope, weight, matrix.n, stay.value, None, f"{stay.value:.0%} kept their grade.", details
    )
    concern = Concern(
        "mobility",
        size_of(-stay.value, -limits.amber, -limits.red),
        stay.pvalue_below(limits.amber),
        "That is too few.",
    )
    yield measured.against(concern, size, policy, sensitive=low > limits.red)
    for at in [] if scope else np.flatnonzero(matrix.row_sizes):
        share, rows = matrix.row_shares[at, at], int(matrix.count[at].sum())
        yield Measurement(
            test,
            {"grade": sample.scale.names[at]},
            weight,
            rows,
            share,
            None,
            f"{share:.0%} kept their grade.",
            judged=False,
        )

    yield from (_shape_test(sample, test, scope, weight, matrix) for test in _SHAPES)

    test, (statistic, pvalue) = "transition.symmetry", matrix.bowker()
    worse, better = (matrix.mean((sign * matrix.moves > 0).astype(float))[0] for sign in (1, -1))
    text = f"{worse:.1%} moved to a worse grade and {better:.1%} to a better one."
    measured = Measurement(
        test, scope, weight, matrix.n, statistic, pvalue, text, {"worse": worse, "better": better}
    )
    concern = Concern(
        "drift", size_of(abs(worse - better), policy.limits(test).amber), pvalue, "The book is drifting."
    )
    yield measured.against(concern, size, policy)

    for test, upper in (("transition.mwb_upper", True), ("transition.mwb_lower", False)):
        value = matrix.bandwidth(upper=upper)
        if value is None:
            yield undefined(test, scope, weight, matrix.n, "Nothing moved that way.")
        else:
            yield Measurement(
                test, scope, weight, matrix.n, value, None, f"The bandwidth is {value:.2f}.", judged=False
            )


def _tests(sample: Sample, scope: Scope, moves: pd.DataFrame) -> Iterator[Measurement]:
    stayed = moves.loc[(moves["grade"] >= 0) & (moves["end"] >= 0)]
    apart = {
        "entries": rows_in(moves.loc[moves["grade"] == ENTERED]),
        "exits": rows_in(moves.loc[moves["end"] == LEFT]),
        "defaults": rows_in(moves.loc[moves["end"] == DEFAULTED]),
    }
    if not len(stayed):
        yield from (undefined(test, scope, "count", 0, "No facility is in both snapshots.") for test in TESTS)
        return
    for weight, mass in masses(stayed).items():
        matrix = Matrix.between(stayed["grade"].to_numpy(), stayed["end"].to_numpy(), len(sample.scale), mass)
        for measured in _matrix_tests(sample, scope, weight, matrix):
            if measured.test == "transition.distance":
                measured.details |= apart | (
                    {} if scope else {"grades": sample.scale.names, "matrix": matrix.weight}
                )
            measured.details["exposure"] = (
                stayed["ead"].sum() if "ead" in stayed and "grade" not in measured.scope else None
            )
            yield measured


def _heat_maps(sample: Sample, start: pd.DataFrame, period: str) -> Iterator[Exhibit]:
    size, names = len(sample.scale), sample.scale.names
    cell = start["grade"].to_numpy() * (size + 2) + np.where(
        start["end"] < 0, size - 1 - start["end"], start["end"]
    )
    for weight, mass in masses(start).items():
        totals = total_by(cell, mass.weight, size * (size + 2)).reshape(size, size + 2)
        shares = np.where(
            totals.any(axis=1, keepdims=True), ratio(totals, totals.sum(axis=1, keepdims=True)), np.nan
        )
        yield HeatMap(
            test="transition.distance",
            title=f"Transitions from {period}, by {weight}",
            caption="Each row sums to 100%.",
            rows=names,
            columns=[*names, "Default", "Exit"],
            values=shares.tolist(),
            row_label="Starting grade",
            column_label="One year on",
            diagonal=True,
        )


def _findings(results: list[Result]) -> list[Finding]:
    return [
        finding(
            lead,
            "Grades do not migrate in an orderly "
            f"way{where(lead)}. {lead.reason}"
            + (
                f" This concerns {money(amount)} of exposure."
                if (amount := lead.details.get("exposure"))
                else ""
            ),
            "Check for a change in the rating process or its data.",
            amount=amount,
        )
        for lead in breached(results)[:1]
    ]


def _needs(sample: Sample, year: int | None) -> str | None:
    if sample.portfolio is None:
        return "a portfolio table (--portfolio) with snapshots one year apart"
    if year not in sample.portfolio.moves.periods:
        return f"a portfolio snapshot{f' in {year}' if year else ''} with another one year before it"
    if sample.scale.unordered:
        return (
            f"an estimate for grade {listed(sample.scale.unordered)} to put it in order, from the portfolio "
            "or a model"
        )
    return "two grades or more" if len(sample.scale) < 2 else None


def _date(results: list[Result], period: str) -> None:
    """The other families pool all years, so a reader would take these results for all years' too."""
    for result in results:
        if result.n and result.verdict != "info" and "year" not in result.scope:
            size = counted(result.n, "facility", "facilities")
            result.reason += f" This rests on one period, from {period}, with {size} in both snapshots."


def run(sample: Sample, *, pooled: bool = False) -> Family:
    """`pooled` says that the backtest is of all years, where the caller has chosen `sample.year` itself."""
    moves = sample.portfolio.moves if sample.portfolio else None
    year = sample.year or max(moves.periods if moves else [], default=None)
    measurements, exhibits = [], []
    if (needs := _needs(sample, year)) or year is None or moves is None:
        measurements = [not_run(test, needs or "") for test in TESTS]
    else:
        now = Part.during(year).of(moves.groups)
        start = now.loc[now["grade"] != ENTERED]
        measurements += _tests(sample, {}, now)
        exhibits += _heat_maps(sample, start, moves.periods[year])
        for name, code in sample.segments_in(start).items():
            measurements += _tests(sample, {"segment": name}, Part.during(year, code).of(now))
        for past in moves.periods if sample.history and min(moves.periods) < year else []:
            if past <= year:
                measurements += _tests(sample, {"year": str(past)}, Part.during(past).of(moves.groups))
    results = judge(measurements, sample.policy)
    if (pooled or sample.year is None) and moves and year and not needs:
        _date(results, moves.periods[year])
    return Family(
        "transition",
        "Transition",
        "Do facilities move between grades in an orderly way?",
        describe(TESTS, sample.policy),
        results,
        exhibits,
        _findings(results),
    )
