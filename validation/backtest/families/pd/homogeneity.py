"""Homogeneity for default flags. The shared statistics stay, and exact tests on counts decide the colours.

A rate of 0.05% has a two-hundredth of the variance of one of 10%, so a pooled variance would never tell good
grades apart, and would tell bad ones apart too readily.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ....exhibits import Exhibit
from ....records import column
from ....results import Result
from ....statistics.default_rates import at_most, interval, rate_exceeds
from ....verdicts.judging import Concern, Measurement, size_of
from ....wording import listed, rate
from ...samples.counts import Counts
from ...samples.obligors import PdSample
from .. import homogeneity
from ..definitions import Test

FEW_DEFAULTS = "There are too few defaults to say."
_DESCRIPTIONS = {
    "homogeneity.anova": {
        "threshold": "Green when the grades differ, with {min_defaults} defaults or more. A default flag is "
        "mostly chance, so the share explained is small for any rating, and is not judged."
    },
    "homogeneity.tukey": {
        "method": "q and p are Tukey-Kramer's. Their pooled variance does not suit rare events, so the "
        "interval joins the two grades' exact ones, and the verdict rests on an exact test of how the two "
        "grades share their defaults. Neighbours that do not differ are candidates to merge.",
        "threshold": "Amber when neighbours do not differ, and {amber:.0%} of the rise that their PDs "
        "promise is significantly missing. Grey when only defaults are lacking.",
        "columns": [
            column("estimated_difference", "Rise in PD", "rate"),
            column("difference", "Rise in default rate", "rate"),
            column("adjusted_pvalue", "Judged p", "pvalue"),
        ],
    },
    "homogeneity.within_grade": {
        "method": "F and p are Welch's, across the segments that have defaults. The verdict rests on an "
        "exact test of each segment against the rest of its grade, adjusted for their number.",
        "threshold": "Amber when one segment's default rate is significantly {amber:g} times another's. "
        "Green must rule out {serious:g} times.",
        "columns": [
            column("spread", "Widest gap", "rate"),
            column("lowest", "Lowest", "text"),
            column("highest", "Highest", "text"),
            column("adjusted_pvalue", "Judged p", "pvalue"),
        ],
    },
}


def _anova(sample: PdSample, measured: Measurement) -> None:
    defaults = sample.grade_counts(sample.part(measured.scope)).class_sizes[0]
    pvalue = max(measured.pvalue or 0.0, measured.details["welch_pvalue"] or 0.0)
    measured.concerns, measured.doubt = [], None
    if defaults < sample.policy.limits(measured.test).min_defaults:
        measured.doubt = FEW_DEFAULTS
    elif pvalue >= 1 - sample.policy.limits("significance").confidence:
        measured.doubt = "The grades are not shown to differ."


def _neighbours(sample: PdSample, measured: Measurement, grades: Counts) -> None:
    pair = grades[np.array([sample.scale.names.index(name) for name in measured.scope.values()])].effective
    level = sample.policy.limits("significance").confidence
    (a, b), (pd_a, pd_b) = pair.rate, pair.pd
    (low_a, high_a), (low_b, high_b) = (
        interval(d, n, level) for d, n in zip(pair.defaults, pair.obligors, strict=True)
    )
    low, high = b - a - math.hypot(b - low_b, high_a - a), b - a + math.hypot(high_b - b, a - low_a)
    differ = bool(low > 0 or high < 0)
    measured.details |= {"low": low, "high": high, "differ": differ}
    measured.text = (
        f"The default rate goes from {rate(a)} to {rate(b)} where the PD goes from {rate(pd_a)} to "
        f"{rate(pd_b)}."
    )
    measured.concerns = []
    unclear = (
        "They may be in the wrong order." if differ else "There are too few defaults to tell them apart."
    )
    measured.doubt = None if low > 0 else unclear
    if high < 0 and not pd_a:  # a PD of zero promises no multiple, but the order is plain
        pvalue = rate_exceeds(pair.defaults[0], pair.obligors[0], pair.defaults[1], pair.obligors[1])
        measured.concerns = [Concern("merge", "amber", pvalue, "They are in the wrong order.")]
    elif pd_a > 0 and pd_b > pd_a * (1 + 1e-9) and pair.defaults.any():
        # Given the pair's defaults, a year that is good or bad for both drops out.
        pvalue = at_most(pair.defaults[1], pair.defaults.sum(), pair.expected[1] / pair.expected.sum())
        missing = 1 - (b / a - 1) / (pd_b / pd_a - 1) if a else 0.0
        size = None if low > 0 else size_of(missing, sample.policy.limits(measured.test).amber)
        verdict = "They are in the wrong order." if differ else "They do not differ: candidates to merge."
        measured.concerns = [Concern("merge", size, pvalue, verdict)]


def _within_grade(sample: PdSample, measured: Measurement) -> None:
    counts, limits = sample.segment_counts(measured.scope), sample.policy.limits(measured.test)
    used = np.flatnonzero(counts.obligors >= sample.policy.limits("evidence").min_rows)
    counts, measured.concerns = counts[used].effective, []
    d, n, _ = counts.evidence
    if len(used) < 2 or not d:
        measured.text, measured.doubt = "", "It takes two segments with enough obligors, and a default."
        return
    low, high = np.argsort(counts.rate, kind="stable")[[0, -1]]
    lowest, highest = sample.segments[used[low]], sample.segments[used[high]]
    least, most = float(counts.rate[low]), float(counts.rate[high])
    each = zip(counts.defaults, counts.obligors, strict=True)
    pvalue = min(len(used) * min(rate_exceeds(own, size, d - own, n - size) for own, size in each), 1.0)
    multiple, bound = (most / least if least else math.inf), math.inf
    if least:
        error = math.sqrt(1 / counts.defaults[low] + 1 / counts.defaults[high])
        bound = multiple * math.exp(ndtri(sample.policy.limits("significance").confidence) * error)
    measured.details |= {"spread": most - least, "lowest": lowest, "highest": highest}
    measured.text = f"The default rate is {rate(most)} in segment {highest} and {rate(least)} in {lowest}."
    measured.concerns = [
        Concern("split", size_of(multiple, limits.amber), pvalue, "The grade is a candidate to split.")
    ]
    measured.doubt = FEW_DEFAULTS if bound >= limits.serious else None


def _anovas(sample: PdSample) -> list[Measurement]:
    measurements = [homogeneity.anova(sample, scope) for scope in sample.cube.scopes()]
    for measured in measurements:
        if measured.statistic is not None:
            _anova(sample, measured)
    return measurements


def _tukey(sample: PdSample) -> list[Measurement]:
    """Only the whole sample's neighbours are tested exactly, so a segment's or a year's are not given."""
    whole, *pairs = homogeneity.tukey(sample, {})
    for pair in pairs:
        _neighbours(sample, pair, sample.grade_counts(sample.part({})))
    if "alike" in whole.details:
        alike = whole.details["alike"] = [list(p.scope.values()) for p in pairs if not p.details["differ"]]
        named = listed([f"{a}–{b}" for a, b in alike], 8)
        whole.text = f"Grades {named} are not shown to differ." if alike else "All neighbours differ."
    return [whole, *pairs]


def _within_grades(sample: PdSample) -> list[Measurement]:
    measurements = homogeneity.within_grades(sample)
    for measured in measurements:
        if measured.scope:
            _within_grade(sample, measured)
    return measurements


def _chart(sample: PdSample, results: list[Result]) -> list[Exhibit]:
    axis = {"unit": "rate", "value_label": "Rise in default rate"}
    return [chart.model_copy(update=axis) for chart in homogeneity.neighbours_chart(sample, results)]


def _for_pd(name: str, **own: Any) -> Test:
    (shared,) = (test for test in homogeneity.TESTS if test.name == name)
    description = shared.description.model_copy(update=_DESCRIPTIONS[name])
    return replace(shared, parameters=("pd",), description=description, **own)


TESTS = (
    _for_pd("homogeneity.anova", measure=_anovas),
    _for_pd("homogeneity.tukey", measure=_tukey, charts=_chart),
    _for_pd("homogeneity.within_grade", measure=_within_grades),
)
