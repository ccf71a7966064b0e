"""Do neighbouring grades recover differently?"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....estimation.workout.descriptions import INTERVAL
from ....estimation.workout.recoveries import Recoveries, curve_chart
from ....exhibits import Exhibit
from ....policy import Policy
from ....records import column
from ....results import Description, Finding, Result
from ....statistics.difference import difference_of
from ....verdicts.family import breached, finding
from ....verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ....wording import capitalised, counted, listed, scope_name
from ...samples.defaults import LgdSample
from ...samples.scale import Scale
from ..definitions import Test

TEST = "homogeneity.grade_recovery"
_MOST_CURVES = 8


def _neighbours(
    recoveries: Recoveries, grade: np.ndarray, scale: Scale, policy: Policy
) -> Iterator[Measurement]:
    limits, evidence, ead = policy.limits(TEST), policy.limits("evidence"), recoveries.ead
    level, age = policy.limits("significance").confidence, recoveries.common_age(grade >= 0, limits.months)
    grade, recovered = np.where(recoveries.observed >= age, grade, -1), recoveries.after(age)
    if not (old := grade >= 0).any():
        return
    expected = ead[old] @ (1 - scale.estimates[grade[old]])
    progress = float(np.clip(ead[old] @ recovered[old] / expected, 0, 1)) if expected > 0 else 1.0
    for one, other in pairwise(np.unique(grade[old])):
        scope = {"grade": scale.names[one], "next_grade": scale.names[other]}
        n = int(np.isin(grade, [one, other]).sum())
        if (found := difference_of(recovered, grade == one, grade == other, ead)) is None:
            yield undefined(TEST, scope, "exposure", n, "It takes two cases in each grade.")
            continue
        # As in Tukey's test, estimates that hardly differ are held to twice the limit.
        promised = max(float(scale.estimates[other] - scale.estimates[one]), 2 * limits.amber) * progress
        (low, high), differ = found.interval(level), found.pvalue < 1 - level
        text = f"After {counted(age, 'month')} they have recovered {found.first:.1%} and {found.second:.1%}."
        details = {"low": low, "high": high, "promised": promised, "months": age, "differ": differ}
        measured = Measurement(TEST, scope, "exposure", n, found.gap, found.pvalue, text, details)
        apart, enough = differ and found.gap > 0, found.size >= evidence.min_rows_to_breach
        if enough:
            size = None if apart else size_of(promised - found.gap, limits.amber)
            remark = "They are in the wrong order." if differ else "They do not differ."
            measured.concerns = [Concern("alike", size, found.pvalue_below(promised), remark)]
        if not (apart and enough):
            measured.doubt = "There are too few rows to tell them apart."
        yield measured


def _grades(sample: LgdSample, recoveries: Recoveries) -> np.ndarray:
    """Each case's place in the scale; -1 if it has no estimate, or has not yet defaulted."""
    grade = sample.case_grades
    return np.where((recoveries.observed >= 0) & ~np.isnan(sample.scale.estimates[grade]), grade, -1)


def _measure(sample: LgdSample) -> list[Measurement]:
    if sample.recoveries is None:
        return [not_run(TEST, "cash flows (--cashflows)")]
    grade = _grades(sample, sample.recoveries)
    if not (pairs := list(_neighbours(sample.recoveries, grade, sample.scale, sample.policy))):
        return [not_run(TEST, "two grades with cases three months old")]
    alike = [list(pair.scope.values()) for pair in pairs if not pair.details.get("differ")]
    text = "All neighbours differ."
    if named := listed([f"{one}–{other}" for one, other in alike], 8):
        text = f"The recoveries of grades {named} do not differ significantly."
    n = int((grade >= 0).sum())
    return [Measurement(TEST, {}, "exposure", n, None, None, text, {"alike": alike}, judged=False), *pairs]


def _charts(sample: LgdSample, results: list[Result]) -> Iterator[Exhibit]:
    if sample.recoveries is None or "needs" in results[0].details:
        return
    grade = _grades(sample, sample.recoveries)
    curves, used = sample.recoveries.curves(grade, len(sample.scale)), np.unique(grade[grade >= 0])
    for some in np.array_split(used, math.ceil(len(used) / _MOST_CURVES)):
        yield from curve_chart(TEST, "Recovery by grade", {sample.scale.names[at]: curves[at] for at in some})


def _findings(_: LgdSample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(results)[:1]:
        text = f"{capitalised(scope_name(lead.scope))} do not recover as their estimates say. {lead.reason}"
        yield finding(lead, text, "Review how they are assigned, or merge them.", lead.statistic)


_DESCRIPTION = Description(
    title="Recovery by grade",
    question="Does each grade recover more than the next worse one?",
    method="Recoveries over exposure for the defaults of all years, open ones included, at the last quarter "
    "that half of them have reached, at most {months} months. Welch's t-test compares neighbours. The gap "
    "that the estimates promise is scaled to the share of the expected recovery that has come in by then.",
    threshold="Amber when neighbours do not differ, and {amber:points} or more of the promised "
    "gap is missing.",
    statistic="Gap",
    unit="points",
    columns=[*INTERVAL, column("promised", "Promised", "points"), column("months", "At month", "count")],
)
TESTS = (Test(TEST, ("lgd",), _measure, _DESCRIPTION, charts=_charts, findings=_findings, unweighed=True),)
