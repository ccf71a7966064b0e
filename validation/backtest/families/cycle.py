"""All cases of a year share its economy. Where the years swing, one alone cannot prove a model wrong."""

from dataclasses import replace

import numpy as np

from ...statistics.years import YearlyTest, beyond_swings, swing_pvalue
from ...verdicts.judging import Concern, Measurement
from ..samples.cases import AGE, CaseSample
from ..samples.sample import Sample, Scope
from ..samples.summaries import remembered
from .history import FEWEST_YEARS, TEST, History, history_of
from .limits import limits_at

BAD_YEAR = "bad_year"
_WITHIN_SWINGS = (
    "That is a bad year: its cases are no independent draws, and such years lie within the cycle."
)


def _whole(scope: Scope) -> Scope:
    return {key: name for key, name in scope.items() if key == AGE}


@remembered
def is_cyclical(sample: Sample) -> bool:
    """As stated, or else as the years before the last show: a model that has just broken makes no cycle."""
    scope = sample.wholes(sample.year)[0][0] if isinstance(sample, CaseSample) else {}
    if sample.philosophy == "point-in-time" or not (history := history_of(sample, scope)):
        return False
    earlier = history.without(sample.last_year)
    if sample.philosophy or earlier.sum() < max(sample.policy.limits(TEST).min_years - 1, FEWEST_YEARS):
        return bool(sample.philosophy and earlier.sum() >= FEWEST_YEARS)
    gaps, variances = history.gaps[earlier], np.maximum(history.variances[earlier], 1e-24)
    material = gaps.std(ddof=1) >= limits_at(sample, TEST, {}, "count", history.estimates.mean()).amber / 2
    return bool(material and swing_pvalue(gaps, variances) < sample.policy.limits("significance").amber)


def basis(sample: Sample, *, cyclical: bool) -> str:
    """What the report says was assumed."""
    if cyclical:
        why = "As stated" if sample.philosophy else "As earlier years swing more than chance allows"
        return f"{why}, the estimates are judged through the cycle: a year within it is amber at worst."
    if sample.philosophy == "point-in-time":
        return "As stated, the estimates are judged as point in time: each year must fit by itself."
    if sample.philosophy:
        return (
            "The estimates are through the cycle, but too few years show its swings: each must fit by itself."
        )
    return (
        "No rating philosophy is stated (--philosophy) and the data show no cycle, so the estimates are "
        "judged as point in time: each year must fit by itself."
    )


def bad_year(concern: Concern) -> Concern:
    """A significant shortfall that the cycle can explain."""
    return Concern(BAD_YEAR, concern.size and "amber", concern.pvalue, _WITHIN_SWINGS)


def is_a_good_year(sample: Sample) -> bool:
    """Whether the last year's outcomes are low, and no lower than the cycle explains."""
    history = history_of(sample, {})
    if not (is_cyclical(sample) and history) or history.years[-1] != sample.last_year:
        return False
    earlier, level = history.gaps[:-1], sample.policy.limits("significance").amber
    fall = earlier.mean() - history.gaps[-1]
    return fall > earlier.std(ddof=1) and beyond_swings(fall, history.variances[-1], earlier) >= level


def _against_the_rest(own: History, whole: History, year: int, variance: float, sign: int) -> float:
    """A shock to the whole year drops out of a part's gap less the whole sample's."""
    common = [each for each in own.years if each in whole.years]
    apart = sign * (own.gaps[np.isin(own.years, common)] - whole.gaps[np.isin(whole.years, common)])
    if year not in common or len(common) <= FEWEST_YEARS:
        return 1.0
    return beyond_swings(apart[common.index(year)], variance, apart[np.array(common) != year])


def _pvalue(sample: Sample, measured: Measurement, variance: float, sign: int) -> float:
    """Of so large a gap on that side, given how the years swing."""
    scope, gap = measured.scope, sign * measured.details["gap"]
    year = int(scope["year"]) if "year" in scope else sample.year
    own = history_of(sample, scope, measured.weight)
    if not (whole := history_of(sample, _whole(scope))):
        return 0.0
    if year is None:
        if own:
            return YearlyTest.of(sign * own.gaps).pvalue or 0.0
        swings = whole.gaps / np.sqrt(len(whole.years))
        return beyond_swings(gap, variance + swings.var(ddof=1), swings)
    if own is None or own.without(year).sum() < FEWEST_YEARS:
        others = whole.gaps[whole.without(year)]
        return beyond_swings(gap, variance + others.var(ddof=1), others)
    pvalue = beyond_swings(gap, variance, own.gaps[own.without(year)])
    if scope.keys() & {"grade", "segment"}:
        return min(2 * pvalue, 2 * _against_the_rest(own, whole, year, variance, sign), 1.0)
    return pvalue


def with_the_years(sample: Sample, measured: Measurement, variance: float) -> Measurement:
    """A test of one mean gap, whose sampling `variance` takes its cases to be independent."""
    year = int(measured.scope["year"]) if "year" in measured.scope else sample.year
    if year in sample.unfair_years and measured.details["gap"] < 0:  # what it lacks are the worst cases
        measured.concerns = [concern for concern in measured.concerns if concern.name == "too_low"]
    if not is_cyclical(sample):
        return measured
    concerns = []
    for concern in measured.concerns:
        sign = {"too_low": 1, "conservative": -1}.get(concern.name, 1 if measured.details["gap"] > 0 else -1)
        concerns.append(
            replace(concern, pvalue=max(concern.pvalue or 0.0, _pvalue(sample, measured, variance, sign)))
        )
        if sign > 0 and year:
            concerns.append(bad_year(concern))
    measured.concerns = concerns
    return measured
