"""Calibration over the years: is a shortfall one bad year, or a lasting bias?"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics.years import YearlyTest, has_ended, memory
from ...verdicts.family import finding
from ...verdicts.judging import Breach, Concern, Measurement, undefined
from ...wording import capitalised, place, scope_name
from ..samples.cases import AGE, CaseSample
from ..samples.sample import Sample, Scope
from .causes import left_short
from .cycle import is_cyclical
from .definitions import RATIOS, Test
from .history import FEWEST_YEARS, TEST, History, history_of
from .limits import Limits, limits_at


def _measure(sample: Sample) -> list[Measurement]:
    """The whole sample, and by count each grade and segment that has enough years."""
    measurements, enough = [], sample.policy.limits("evidence").min_rows
    for weight in sample.weights:
        history = history_of(sample, {}, weight)
        why = f"It takes {FEWEST_YEARS} years with {enough} effective rows each."
        measurements.append(
            _assess(sample, {}, weight, history) if history else undefined(TEST, {}, weight, None, why)
        )
    parts = [{"grade": name} for name in sample.cube.grades({})[0]]
    parts += [scope for scope in sample.cube.scopes() if "segment" in scope]
    for scope in parts if len(sample.dated) >= FEWEST_YEARS else []:
        if history := history_of(sample, scope):
            measurements.append(_assess(sample, scope, "count", history))
    return measurements


def _by_age(sample: CaseSample) -> Iterator[Measurement]:
    for scope, _ in sample.wholes(sample.year):
        if history := history_of(sample, scope):
            yield _assess(sample, scope, "count", history)


def _size(sample: Sample, scope: Scope, history: History, limits: Limits) -> Breach | None:
    """Red only for a bias of the whole sample that today's estimates still have."""
    levels, yearly = sample.policy.limits("significance"), YearlyTest.of(history.gaps)
    if (size := limits.size(yearly.mean)) != "red":
        return size
    raised = np.maximum(history.estimates[-1] - history.estimates, 0).mean()
    mended = yearly.mean - raised < limits.red or has_ended(history.gaps, levels.confidence)
    # A long recession is fewer independent years than it seems.
    cautious = replace(yearly, deviation=yearly.deviation * math.sqrt(memory(history.gaps)))
    doubtful = is_cyclical(sample) and (cautious.pvalue or 0.0) >= levels.red
    return "amber" if scope.keys() - {AGE} or mended or doubtful else "red"


def _assess(sample: Sample, scope: Scope, weight: Weight, history: History) -> Measurement:
    yearly_test = YearlyTest.of(history.gaps)
    estimate = float(history.estimates.mean())
    limits = limits_at(sample, TEST, scope, weight, estimate)
    bound = yearly_test.upper_bound(sample.policy.limits("significance").confidence)
    text = (
        f"Over {yearly_test.years} years, {sample.words.outcome} averages {sample.size(yearly_test.mean)} "
        f"{'above' if yearly_test.mean > 0 else 'below'} the estimate, and swings by "
        f"{sample.size(yearly_test.deviation)}."
    )
    details = {
        "years": yearly_test.years,
        "gap": yearly_test.mean,
        "deviation": yearly_test.deviation,
        "upper_bound": bound,
        "reading": history.reading(sample),
        "yearly_gaps": dict(zip(map(str, history.years), history.gaps.tolist(), strict=True)),
    }
    measured = Measurement(
        TEST, scope, weight, history.n, yearly_test.statistic, yearly_test.pvalue, text, details
    )
    if weight == "exposure":
        measured.judged = False
        return measured
    # Without a swing there is no t, and the gap is as certain as it can be.
    pvalue = float(yearly_test.mean < limits.amber) if yearly_test.pvalue is None else yearly_test.pvalue
    size, noise = (
        _size(sample, scope, history, limits),
        math.sqrt(history.variances.sum()) / len(history.years),
    )
    if size and noise:  # a few years can agree by luck
        pvalue = max(pvalue, float(ndtr(-yearly_test.mean / noise)))
    measured.concerns = [Concern("lasting", size, pvalue, "That is a lasting bias.")]
    if bound >= limits.serious:
        measured.doubt = f"These years cannot rule out a lasting shortfall of {sample.size(limits.serious)}"
        measured.doubt += "; more years could."
    return measured


def lasting_finding(sample: Sample, lead: Result) -> Finding:
    history, gap = history_of(sample, lead.scope), lead.details["gap"]
    assert history is not None
    shortfall, target = gap / (gap + max(history.estimates.mean(), 0.0)), scope_name(lead.scope)
    subject = f"{capitalised(place(lead.scope))}, the model" if AGE in lead.scope else capitalised(target)
    text = f"{subject} is underestimated. {lead.reason} {left_short(sample, shortfall)}"
    target = target if lead.scope.keys() - {AGE} else "the model"
    action = f"Recalibrate {target} upwards, unless that has been done."
    return finding(lead, text, action, gap, shortfall=shortfall, cause="level")


def as_evidence(sample: Sample, results: list[Result]) -> list[Result]:
    """Through the cycle, a good year does not show that the model holds."""
    return [result for result in results if result.test == TEST][:1] if is_cyclical(sample) else []


_DESCRIPTION = Description(
    title="Calibration over the years",
    question="Is the estimate too low year after year?",
    method="The one-sided t-test on the yearly gaps, each year counted once. Unlike the test on "
    "single cases, it allows for a shock that a whole year shares. A last year that is too high is "
    "called a bad year only if the earlier ones show no bias and swing as widely.",
    threshold="Amber for a significant mean gap of {amber:points} by count, or {amber_part:points} "
    "for a grade or segment. Red at {red:points} on the whole sample, unless the estimates have been raised "
    "since, or the last year shows that the bias has ended.",
    statistic="t",
    columns=[
        column("years", "Years", "count"),
        column("gap", "Mean gap", "points"),
        column("deviation", "Yearly swing", "percent"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
)
_ON_AMOUNTS = _DESCRIPTION.model_copy(
    update={"threshold": _DESCRIPTION.threshold.replace(":points", ":percent")}
)
TESTS = (
    Test(TEST, RATIOS, _measure, _DESCRIPTION),
    Test(TEST, ("elbe", "lgd-in-default"), _by_age, _DESCRIPTION),
    Test(TEST, ("ead",), _by_age, _ON_AMOUNTS),
)
