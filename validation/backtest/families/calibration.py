"""Calibration: are the estimates at the right level, and in the right order?"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ...exhibits import Exhibit, HeatMap
from ...records import column
from ...results import Description, Result
from ...statistics.homogeneity import steps_of
from ...statistics.multiplicity import holm
from ...verdicts.judging import Concern, Measurement, size_of, undefined
from ...wording import capitalised, listed, points
from ..samples.groups import Part
from ..samples.sample import Sample, Scope
from . import level_findings, multi_year
from .definitions import RATIOS, FamilyOfTests, Test
from .limits import SHRINKING, shrinkage


def _rank_order(sample: Sample, scope: Scope) -> Measurement:
    test, policy = "calibration.rank_order", sample.policy
    names, grades = sample.cube.grades(scope)
    n, steps = int(grades.n.sum()), steps_of(grades.realised)
    ordered = np.flatnonzero(np.diff(grades.predicted_mean) > 1e-10)
    if steps is None or not len(ordered):
        return undefined(
            test, scope, "count", n, "It takes two grades with different estimates and outcomes that vary."
        )
    limits, levels = policy.limits(test), policy.limits("significance")
    sizes = np.minimum(grades.n[1:], grades.n[:-1])
    plain = steps.pvalue_below(0.0)
    adjusted = holm(
        [plain[at] if sizes[at] >= policy.limits("evidence").min_rows_to_breach else None for at in ordered]
    )
    inversions = [
        {
            "grade": names[at],
            "next_grade": names[at + 1],
            "fall": -steps.rise[at],
            "pvalue": plain[at],
            "adjusted_pvalue": pvalue,
            "significant": pvalue is not None and pvalue < levels.amber,
            "exposure": grades.weight[at : at + 2].sum() if sample.summaries.has("ead") else None,
        }
        for at, pvalue in zip(ordered, adjusted, strict=True)
        if steps.rise[at] < -1e-12
    ]
    inversions.sort(key=lambda found: (not found["significant"], -found["fall"]))
    told = (
        f"from grade {i['grade']} to {i['next_grade']} by {points(i['fall'])} "
        f"({'' if i['significant'] else 'not '}significant)"
        for i in inversions
    )
    course = f"falls {listed(told, 4)}" if inversions else "rises with the grade"
    text = f"{capitalised(sample.words.outcome)} {course}."
    details = {
        "inversions": inversions,
        "largest_fall": max((found["fall"] for found in inversions), default=None),
        "named": ", ".join(f"{i['grade']} and {i['next_grade']}" for i in inversions[:4]),
    }
    measured = Measurement(
        test, scope, "count", n, len(inversions), float(plain[ordered].min()), text, details
    )
    factor = shrinkage(sample, float(grades.n @ grades.predicted_mean / grades.n.sum()))
    size = size_of(inversions[0]["fall"], factor * limits.amber, factor * limits.red) if inversions else None
    lowest = min((p for p in adjusted if p is not None), default=None)
    pvalue = inversions[0]["adjusted_pvalue"] if inversions else lowest
    sensitive = bool((steps.rise - ndtri(levels.confidence) * steps.std_error > -limits.red)[ordered].all())
    return measured.against(Concern("inversion", size, pvalue), n, policy, sensitive=sensitive)


def _rank_orders(sample: Sample) -> list[Measurement]:
    return [_rank_order(sample, scope) for scope in sample.cube.scopes()]


def _bucket_accuracy(sample: Sample) -> Iterator[Measurement]:
    test = "calibration.bucket_accuracy"
    for scope, part in sample.parts():
        for weight, ranked in sample.summaries.ranked(part).items():
            if (accuracy := ranked.accuracy) is None:
                yield undefined(test, scope, weight, ranked.n, "It takes two grades.")
                continue
            shares = accuracy.table / accuracy.table.sum()
            below, inside, above = np.tril(shares, -1).sum(), shares.trace(), np.triu(shares, 1).sum()
            text = f"{inside:.0%} of outcomes are in their grade's range and {above:.0%} above it."
            details = {"below": below, "inside": inside, "above": above}
            yield Measurement(
                test, scope, weight, accuracy.n, accuracy.statistic, None, text, details, judged=False
            )


def _contingency_table(sample: Sample, _: list[Result]) -> Iterator[Exhibit]:
    ranked = sample.summaries.ranked(Part.during(sample.year))["count"]
    if ranked.accuracy is None:
        return
    names = sample.cube.grades({})[0]
    ranges = [f"under {ranked.bounds[0]:.1%}", *(f"from {bound:.1%}" for bound in ranked.bounds)]
    yield HeatMap(
        test="calibration.bucket_accuracy",
        title="Contingency table",
        rows=names if sample.scale.own and len(names) == len(ranges) else ranges,
        columns=ranges,
        values=ranked.accuracy.table.tolist(),
        row_label="Grade",
        column_label=capitalised(sample.words.outcome),
        unit="count",
        diagonal=True,
    )


def _evidence(sample: Sample, results: list[Result]) -> list[Result]:
    """The t-test by each weight, or Hoeffding's bound where that does not exist."""
    whole = {(r.test, r.weight): r for r in results if not r.scope}
    t_tests = [whole["calibration.t_test", weight] for weight in sample.weights]
    needed = [whole["calibration.hoeffding", r.weight] if r.statistic is None else r for r in t_tests]
    return needed + multi_year.as_evidence(sample, results)


_RANK_ORDER = Description(
    title="Rank order of grades",
    question="Does {outcome} rise from each grade to the next?",
    method="Welch's one-sided test on each two neighbouring grades, with Holm's adjustment.",
    threshold="Amber for a significant fall of {amber:points}, red for one of {red:points}." + SHRINKING,
    statistic="Inversions",
    unit="count",
    columns=[column("largest_fall", "Largest fall", "points"), column("named", "Between", "text")],
)
_BUCKET_ACCURACY = Description(
    title="Bucket accuracy",
    question="Do outcomes reach the range of their grade?",
    method="The CLAR curve with outcomes cut midway between the grades' estimates; some packages call this "
    "one CLAR. It rewards an estimate that is always too low, so read it with the contingency table.",
    statistic="Accuracy",
    columns=[column(key, key.capitalize(), "percent") for key in ("below", "inside", "above")],
)
TESTS = (
    Test("calibration.rank_order", RATIOS, _rank_orders, _RANK_ORDER),
    Test(
        "calibration.bucket_accuracy", RATIOS, _bucket_accuracy, _BUCKET_ACCURACY, charts=_contingency_table
    ),
)
FAMILY = FamilyOfTests(
    "calibration", "Are the estimates at the right level?", level_findings.findings, _evidence
)
