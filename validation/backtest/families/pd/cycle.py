"""Defaults cluster in bad years. Through the cycle, a PD is too low only if no such year explains them."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ....statistics import default_rates
from ....statistics.arrays import Floats, ratio
from ....statistics.auc import auc_of
from ....statistics.years import LongRun, beyond_swings
from ....verdicts.judging import Concern, Measurement
from ...samples.counts import Counts
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ...samples.summaries import remembered
from ..cycle import bad_year
from ..history import FEWEST_YEARS, TEST


@remembered
def years_of(sample: PdSample) -> tuple[list[int], Counts]:
    """Those up to the one under test in which defaults are expected."""
    years, counts = sample.year_counts({}, history=True)
    used = counts.expected > 0
    return np.array(years)[used].tolist(), counts[used].pooled


def log_multiples(years: Counts) -> Floats:
    return np.log((years.defaults + 0.5) / (years.expected + 0.5))


@remembered
def is_cyclical(sample: PdSample) -> bool:
    """As stated, or else as the years before the last show: a model that has just broken makes no cycle."""
    if sample.philosophy:
        return sample.philosophy == "through-the-cycle"
    earlier = years_of(sample)[1][:-1]
    if (freedom := len(earlier.expected) - 1) < max(
        sample.policy.limits(TEST).min_years - 2, FEWEST_YEARS - 1
    ):
        return False
    misfit = LongRun.of(earlier.defaults, earlier.expected).dispersion * freedom
    return bool(chdtrc(freedom, misfit) < sample.policy.limits("significance").amber)


@remembered
def _one_year(sample: PdSample, year: int) -> float:
    """The chance of the year's defaults under one factor; with no philosophy stated, also by the swings."""
    grades = sample.graded(Part.during(year))[1].pooled
    correlations = ratio(grades.correlation, grades.obligors)
    pvalue = default_rates.correlated_tail(grades.evidence[0], grades.obligors, grades.pd, correlations)
    return pvalue if sample.philosophy else min(2 * pvalue, 2 * among_the_swings(sample, year), 1.0)


def among_the_swings(sample: PdSample, year: int) -> float:
    """The chance of the year's defaults, if they swing as in the other years."""
    years, counts = years_of(sample)
    if year not in years or len(years) <= FEWEST_YEARS:
        return 1.0
    multiples, at = log_multiples(counts), years.index(year)
    return beyond_swings(multiples[at], 1 / (counts.expected[at] + 0.5), np.delete(multiples, at))


def in_such_a_year(cells: Counts) -> Floats:
    """The defaults expected in each, at the value of the common factor that explains their total."""
    correlations = ratio(cells.correlation, cells.obligors)
    return default_rates.expected_in_such_a_year(cells.defaults.sum(), cells.obligors, cells.pd, correlations)


def ranking_kept(sample: PdSample, part: Part) -> float:
    """The share of its lead over chance that a right rating keeps. In a bad year good grades default too."""
    grades = sample.graded(part)[1]
    if not is_cyclical(sample) or grades.defaults.sum() <= grades.expected.sum():
        return 1.0
    now, usual = (auc_of(defaults, grades.obligors) for defaults in (in_such_a_year(grades), grades.expected))
    return (
        min((now.statistic - 0.5) / (usual.statistic - 0.5), 1.0)
        if now and usual and usual.statistic > 0.5
        else 1.0
    )


@remembered
def _shares(sample: PdSample, year: int) -> tuple[list[Scope], float, list[Floats]]:
    """The year's cells and its defaults; and how the cells share them, by their PDs and in a year like it."""
    scopes, cells = sample.cell_counts(Part.during(year))
    shares = [ratio(each, each.sum()) for each in (cells.expected, in_such_a_year(cells))]
    return scopes, float(cells.defaults.sum()), shares


def _against_the_rest(sample: PdSample, part: Scope, defaults: int, years: list[int]) -> float:
    """Given each year's total, the part's defaults are binomial. The larger share is the cautious one."""
    total = expected = 0.0
    for year in years:
        scopes, in_year, shares = _shares(sample, year)
        inside = np.array([part.items() <= scope.items() for scope in scopes])
        total, expected = total + in_year, expected + in_year * max(share[inside].sum() for share in shares)
    effect = sample.cells.design_effect
    return (
        default_rates.at_least(defaults / effect, total / effect, min(expected / total, 1.0))
        if total
        else 1.0
    )


def with_the_years(sample: PdSample, measured: Measurement, too_low: Concern) -> list[Concern]:
    """The concerns of one part's default rate, in place of those for independent defaults."""
    scope, counts = measured.scope, years_of(sample)[1]
    year = int(scope["year"]) if "year" in scope else sample.year
    years = [year] if year else sample.every_year.tolist()
    if len(years) == 1 or len(counts.expected) < 2:
        pvalue = _one_year(sample, years[-1])
    else:
        pvalue = LongRun.of(counts.defaults, counts.expected).pvalue()
    if part := {key: name for key, name in scope.items() if key != "year"}:
        pvalue = min(pvalue, _against_the_rest(sample, part, measured.details["defaults"], years))
    judged = replace(too_low, pvalue=max(too_low.pvalue or 0.0, pvalue))
    return [judged, bad_year(too_low)] if len(years) == 1 else [judged]
