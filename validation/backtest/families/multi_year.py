"""Calibration over the years: is a shortfall one bad year, or a lasting bias?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...records import Weight, column
from ...results import Description
from ...statistics.arrays import Floats, ratio
from ...statistics.years import YearlyTest
from ...verdicts.judging import Concern, Measurement, size_of, undefined
from ...wording import points
from ..samples.sample import Sample, Scope
from .definitions import RATIOS, Test

TEST = "calibration.multi_year"
Reading = Literal["lasting bias", "bad year", "new shortfall", "too early to tell", "no shortfall"]
_FEWEST_YEARS = 3


@dataclass(frozen=True)
class History:
    """The gap of each year that has enough rows."""

    years: list[int]
    gaps: Floats
    n: int
    reading: Reading

    @classmethod
    def of(cls, sample: Sample, scope: Scope, weight: Weight) -> "History | None":
        totals = sample.cube.by_year(scope)
        totals = totals if weight == "exposure" else totals.unweighted()
        enough = ratio(totals.weight**2, totals.weight_squares) >= sample.policy.limits("evidence").min_rows
        if enough.sum() < _FEWEST_YEARS:
            return None
        gaps = ratio(totals.weighted_realised - totals.weighted_predicted, totals.weight)[enough]
        years = np.array(sample.dated)[enough].tolist()
        return cls(years, gaps, int(totals.n[enough].sum()), _reading(sample, years, gaps))

    def explanation(self, sample: Sample) -> str:
        """What the years say about a shortfall found in the sample under test."""
        span, earlier = f"{self.years[0]} to {self.years[-1]}", self.gaps[:-1]
        if self.reading == "lasting bias":
            return f"It is a lasting bias: from {span} the gap averages {points(self.gaps.mean())}."
        if sample.year is None:
            worst = self.years[int(self.gaps.argmax())]
            return f"Year by year it is not shown to last, and may come from bad years such as {worst}."
        if self.reading == "bad year":
            return (
                "It looks like a bad year and not a lasting bias: earlier years average "
                f"{points(earlier.mean())} {'above' if earlier.mean() > 0 else 'below'} the estimate, and "
                f"swing by {points(earlier.std(ddof=1))}."
            )
        if self.reading == "new shortfall":
            return "It is new, and larger than the swings of earlier years explain."
        return f"The years {span} cannot yet tell a bad year from a lasting bias."


def _reading(sample: Sample, years: list[int], gaps: Floats) -> Reading:
    limits, levels = sample.policy.limits(TEST), sample.policy.limits("significance")
    whole, earlier = YearlyTest.of(gaps), YearlyTest.of(gaps[:-1])
    if whole.mean >= limits.amber and (whole.pvalue or 0.0) < levels.amber:
        return "lasting bias"
    if whole.mean < limits.amber and gaps[-1] < limits.amber:
        return "no shortfall"
    if years[-1] != sample.last_year or len(years) < limits.min_years or earlier.mean >= limits.amber:
        return "too early to tell"
    return "bad year" if gaps[-1] <= earlier.worst_ordinary_year(levels.confidence) else "new shortfall"


def _measure(sample: Sample) -> list[Measurement]:
    """The whole sample, and by count each grade and segment that has enough years."""
    measurements, enough = [], sample.policy.limits("evidence").min_rows
    for weight in sample.weights:
        history = History.of(sample, {}, weight)
        why = f"It takes {_FEWEST_YEARS} years with {enough} effective rows each."
        measurements.append(
            _assess(sample, {}, weight, history) if history else undefined(TEST, {}, weight, None, why)
        )
    parts = [{"grade": name} for name in sample.cube.grades({})[0]]
    parts += [scope for scope in sample.cube.scopes() if "segment" in scope]
    for scope in parts if len(sample.dated) >= _FEWEST_YEARS else []:
        if history := History.of(sample, scope, "count"):
            measurements.append(_assess(sample, scope, "count", history))
    return measurements


def _assess(sample: Sample, scope: Scope, weight: Weight, history: History) -> Measurement:
    policy = sample.policy
    yearly_test = YearlyTest.of(history.gaps)
    limits = policy.limits(TEST)
    bound = yearly_test.upper_bound(policy.limits("significance").confidence)
    text = (
        f"Over {yearly_test.years} years, {sample.words.outcome} averages {points(yearly_test.mean)} "
        f"{'above' if yearly_test.mean > 0 else 'below'} the estimate, and swings by "
        f"{points(yearly_test.deviation)}."
    )
    details = {
        "years": yearly_test.years,
        "gap": yearly_test.mean,
        "deviation": yearly_test.deviation,
        "upper_bound": bound,
        "reading": history.reading,
        "yearly_gaps": dict(zip(map(str, history.years), history.gaps.tolist(), strict=True)),
    }
    measured = Measurement(
        TEST, scope, weight, history.n, yearly_test.statistic, yearly_test.pvalue, text, details
    )
    if weight == "exposure":
        measured.judged = False
        return measured
    amber, serious = (limits.amber_part, limits.serious_part) if scope else (limits.amber, limits.serious)
    # Without a swing there is no t, and the gap is as certain as it can be.
    pvalue = float(yearly_test.mean < amber) if yearly_test.pvalue is None else yearly_test.pvalue
    measured.concerns = [
        Concern("lasting", size_of(yearly_test.mean, amber), pvalue, "That is a lasting bias.")
    ]
    if bound >= serious:
        measured.doubt = f"These years cannot rule out a lasting shortfall of {points(serious)}."
    return measured


_DESCRIPTION = Description(
    title="Calibration over the years",
    question="Is the estimate too low year after year?",
    method="The one-sided t-test on the yearly gaps, each year counted once. Unlike the test on "
    "single cases, it allows for a shock that a whole year shares. A last year that is too high is "
    "called a bad year only if the earlier ones show no bias and swing as widely.",
    threshold="Amber for a significant mean gap of {amber:points} by count, or {amber_part:points} "
    "for a grade or segment. It is never red, since earlier years may predate a recalibration.",
    statistic="t",
    columns=[
        column("years", "Years", "count"),
        column("gap", "Mean gap", "points"),
        column("deviation", "Yearly swing", "percent"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
)
TESTS = (Test(TEST, RATIOS, _measure, _DESCRIPTION),)
