"""Calibration: are the estimates at the right level, and in the right order?"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ...exhibits import Exhibit, HeatMap
from ...records import column
from ...results import Description, Finding, Result
from ...statistics.calibration import t_test_of
from ...statistics.homogeneity import steps_of
from ...statistics.multiplicity import holm
from ...verdicts.family import SEVERITY, breached, finding
from ...verdicts.judging import Concern, Measurement, size_of, undefined
from ...wording import capitalised, listed, money, points, scope_name
from ..samples.groups import Part
from ..samples.sample import Sample, Scope
from . import level, multi_year
from .definitions import RATIOS, FamilyOfTests, Test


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
    size = size_of(inversions[0]["fall"], limits.amber, limits.red) if inversions else None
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


def _level_finding(sample: Sample, lead: Result, figures: dict) -> Finding:
    place, gap, amount = scope_name(lead.scope), figures["gap"], figures.get("amount")
    text = (
        f"{capitalised(place)} is {'underestimated' if gap > 0 else 'estimated conservatively'}"
        f"{', by exposure' * (lead.weight == 'exposure')}: {sample.words.outcome} is "
        f"{figures['realised']:.1%} against {figures['predicted']:.1%}, a gap of {points(gap)}."
    )
    if amount is not None:
        side = "above" if amount > 0 else "below"
        text += f" In money, {sample.words.losses} were {money(amount)} {side} the estimate."
    target = place if lead.scope else "the model"
    action = f"Recalibrate {target} upwards."
    if gap <= 0:
        action = f"Confirm that the margin is meant, or recalibrate {target}."
    if gap > 0 and (history := multi_year.History.of(sample, lead.scope, lead.weight)):
        text += f" {history.explanation(sample)}"
        if sample.year and history.reading == "bad year":
            action = (
                f"Check that the downturn estimate covers such a year; recalibrate {target} if it recurs."
            )
    return finding(lead, text, action, gap, amount)


def _explained_by_grades(sample: Sample, lead: Result, gap: float, flagged: list[str]) -> bool:
    """Whether a wider gap is better put down to the few grades that have a finding of their own."""
    names, grades = sample.cube.grades(lead.scope)
    aside = np.isin(names, flagged)
    if not aside.any() or grades.n[aside].sum() >= grades.n.sum() / 2:
        return False
    rest = t_test_of(grades[~aside], weighted=lead.weight == "exposure")
    # One grade explains it too if the others, by themselves, show no significant gap on that side.
    pvalue = 0.0 if rest.pvalue is None else rest.pvalue if gap > 0 else 1 - rest.pvalue
    return rest.gap / gap < 0.6 or (
        len(flagged) == 1 and pvalue >= sample.policy.limits("significance").amber
    )


def _findings(sample: Sample, results: list[Result]) -> list[Finding]:
    findings = []
    figures = {(str(r.scope), r.weight): r.details for r in results if r.test == "calibration.t_test"}
    for lead in [r for r in breached(results, "calibration.rank_order") if not r.scope]:
        worst = lead.details["inversions"][0]
        both = [{"grade": worst[key]} for key in ("grade", "next_grade")]
        first, second = (figures[str(scope), "count"]["gap"] for scope in both)
        if min(first, -second) >= sample.policy.limits("calibration.t_test").amber_part:
            # The two have changed places, which is then the cause of whatever colour their levels get.
            caused = [r for r in breached(results) if r.scope in both and r.verdict == "red"]
            lead = lead.model_copy(update={"verdict": "red"}) if caused else lead
        pair = f"grades {worst['grade']} and {worst['next_grade']}"
        text = (
            f"{capitalised(pair)} are in the wrong order: {sample.words.outcome} is "
            f"{points(worst['fall'])} lower in grade {worst['next_grade']}, which has the higher estimate."
        )
        text += f" They hold {money(worst['exposure'])} of exposure." if worst["exposure"] else ""
        action = f"Review how {pair} are assigned, then reorder or merge them."
        findings.append(finding(lead, text, action, worst["fall"], worst["exposure"]))

    leads: dict[str, Result] = {}
    levels = [result for test in level.TESTS for result in breached(results, test.name)]
    for result in sorted(levels, key=lambda r: (SEVERITY[r.verdict], r.weight)):
        leads.setdefault(str(result.scope), result)

    def gap(result: Result) -> float:
        return figures[str(result.scope), result.weight]["gap"]

    def stands_alone(lead: Result) -> bool:
        flagged = [r.scope["grade"] for r in leads.values() if "grade" in r.scope and gap(r) * gap(lead) > 0]
        return "grade" in lead.scope or not _explained_by_grades(sample, lead, gap(lead), flagged)

    # One fault shows in many results, and gets one finding: that of the grades which cause it, or else that
    # of the whole sample.
    ordered = sorted(
        filter(stands_alone, leads.values()),
        key=lambda r: (bool(r.scope), gap(r) < 0, "segment" in r.scope, -abs(gap(r))),
    )
    if ordered and not (whole := ordered[0]).scope:
        # A part is named as well only if it is far worse, or wrong the other way.
        ordered[1:] = [
            r for r in ordered[1:] if r.verdict == "red" != whole.verdict or not 0 < gap(r) / gap(whole) < 2
        ]
    findings += [_level_finding(sample, r, figures[str(r.scope), r.weight]) for r in ordered]
    if not any(gap(r) > 0 for r in ordered):
        for lead in sorted(breached(results, multi_year.TEST), key=lambda r: bool(r.scope))[:1]:
            place = scope_name(lead.scope)
            text = f"{capitalised(place)} has been underestimated. {lead.reason}"
            action = f"Recalibrate {place if lead.scope else 'the model'} upwards, unless that has been done."
            findings.append(finding(lead, text, action, lead.details["gap"]))
    return findings


def _evidence(sample: Sample, results: list[Result]) -> list[Result]:
    """The t-test by each weight, or Hoeffding's bound where that does not exist."""
    whole = {(r.test, r.weight): r for r in results if not r.scope}
    t_tests = [whole["calibration.t_test", weight] for weight in sample.weights]
    return [whole["calibration.hoeffding", r.weight] if r.statistic is None else r for r in t_tests]


_RANK_ORDER = Description(
    title="Rank order of grades",
    question="Does {outcome} rise from each grade to the next?",
    method="Welch's one-sided test on each two neighbouring grades, with Holm's adjustment.",
    threshold="Amber for a significant fall of {amber:points}, red for one of {red:points}.",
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
FAMILY = FamilyOfTests("calibration", "Are the estimates at the right level?", _findings, _evidence)
