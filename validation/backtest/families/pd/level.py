"""Tests of one part's defaults against its PDs: Jeffreys, the binomial tests, and those of overall fit."""

import math
from collections.abc import Iterator

import numpy as np

from ....records import column
from ....results import Description
from ....statistics import default_rates
from ....statistics.arrays import ratio
from ....verdicts.judging import Breach, Concern, Measurement, size_of, undefined
from ....wording import counted, rate
from ...samples.obligors import Counts, PdSample
from ...samples.sample import Scope

JEFFREYS, BINOMIAL = "calibration.jeffreys", "calibration.binomial"
_INDEPENDENT = "It takes defaults to be independent"
_FIGURES = [column("defaults", "Defaults", "count"), column("pd", "PD", "rate")]
TESTS = {
    JEFFREYS: Description(
        title="Jeffreys test",
        question="Is the default rate above the PD?",
        method="p is the beta distribution function with shapes D + ½ and N − D + ½ at the PD, for D "
        "defaults among N obligors. Where few defaults are expected that p is too small, so the verdict "
        "uses {basis}. 'At most' is the exact one-sided {confidence} bound on the true rate, which exists "
        "without a default. 'Prudent' is that bound on the grade and all worse ones together, which holds if "
        "the grades are in the right order. Both bounds take defaults to be independent.",
        threshold="Amber when the default rate is {amber:g} times the PD and red at {red:g} times; for a "
        "grade or segment, {amber_part:g} and {red_part:g}. Green must rule out {serious:g} times "
        "({serious_part:g} for a grade or segment), and needs {min_expected:g} expected defaults. A PD of "
        "{conservative:g} times the rate is amber, as conservative. {assumption}",
        statistic="Default rate",
        unit="rate",
        columns=[
            *_FIGURES,
            column("upper_bound", "At most", "rate"),
            column("prudent_bound", "Prudent", "rate"),
            column("adjusted_pvalue", "Judged p", "pvalue"),
        ],
    ),
    BINOMIAL: Description(
        title="Binomial test, independent and correlated",
        question="Could so many defaults be chance, or one bad year for all?",
        method="p is the exact chance of this many defaults or more if they are independent. The correlated "
        "p lets obligors share one normal factor a year, with the asset correlation R: {correlations}. Where "
        "years are pooled, R is divided by their effective number, which is an approximation. With "
        "correlation, one year can show only a gross error, however large the book.",
        statistic="Defaults",
        unit="count",
        columns=[
            column("correlated_pvalue", "Correlated p", "pvalue"),
            column("correlation", "R"),
            column("expected", "Expected", "ratio"),
        ],
    ),
    "calibration.hosmer_lemeshow": Description(
        title="Hosmer-Lemeshow test",
        question="Do all grades fit at once?",
        method=f"Σ(D − N·PD)²/(N·PD·(1 − PD)) over the K grades, with K degrees of freedom. {_INDEPENDENT}, "
        "counts a margin of conservatism as a misfit, and is unreliable where a grade expects few defaults.",
        statistic="χ²",
        unit="ratio",
        columns=[column("grades", "Grades", "count"), column("least_expected", "Least expected", "ratio")],
    ),
    "calibration.spiegelhalter": Description(
        title="Spiegelhalter test",
        question="Is the Brier score what these PDs would give if they were right?",
        method=f"The Brier score less its mean, over its deviation; two-sided. {_INDEPENDENT}.",
        statistic="z",
        unit="ratio",
    ),
    "calibration.brier": Description(
        title="Brier score",
        question="How far are PDs from outcomes?",
        method="The mean of (defaulted − PD)². Skill is the share by which it beats giving every obligor the "
        "default rate.",
        statistic="Brier score",
        columns=[column("skill", "Skill", "percent")],
    ),
}


def shortfall(sample: PdSample, scope: Scope, observed: float, pd: float) -> tuple[Breach | None, float]:
    """How material a default rate is beside its PD, and the multiple that green must rule out."""
    limits, multiple = sample.policy.limits(JEFFREYS), observed / pd if pd else math.inf if observed else 0.0
    if scope.keys() - {"year"}:
        return size_of(multiple, limits.amber_part, limits.red_part), limits.serious_part
    return size_of(multiple, limits.amber, limits.red), limits.serious


def binomial(sample: PdSample, scope: Scope, counts: Counts) -> Measurement:
    d, n, pd = counts.total
    correlations, years = ratio(counts.correlation, counts.obligors), 1.0
    if sample.year is None and "year" not in scope and pd:
        expected = sample.year_counts(scope)[1].expected
        years = expected.sum() ** 2 / (expected @ expected)
    independent = default_rates.at_least(d, n, pd)
    correlated = default_rates.correlated_tail(d, counts.obligors, counts.pd, correlations / years)
    r = float(counts.correlation.sum() / n)
    details = {
        "expected": n * pd,
        "correlated_pvalue": correlated,
        "correlation": r,
        "effective_years": years,
    }
    text = (
        f"{counted(d, 'default')} against {n * pd:,.1f} expected: p is {independent:.2g} if defaults are "
        f"independent, and {correlated:.2g} with an asset correlation of {r:.2f}."
    )
    return Measurement(BINOMIAL, scope, "count", n, d, independent, text, details, judged=False)


def jeffreys(sample: PdSample, scope: Scope, counts: Counts, exact: Measurement) -> Measurement:
    policy, (d, n, pd) = sample.policy, counts.total
    limits, level = policy.limits(JEFFREYS), policy.limits("significance").confidence
    bound, (low, high) = default_rates.upper_bound(d, n, level), default_rates.interval(d, n, level)
    text = f"The default rate is {rate(d / n)} against a PD of {rate(pd)}."
    if not d:
        text = f"None of {counted(n, 'obligor')} defaulted, so the true rate is at most {rate(bound)}, "
        text += f"against a PD of {rate(pd)}."
    details = {"defaults": d, "pd": pd, "default_rate": d / n, "gap": d / n - pd, "upper_bound": bound}
    details |= {"low": low, "high": high, "correlated_pvalue": exact.details["correlated_pvalue"]}
    if counts.ead.any():
        details |= {"exposure": counts.ead.sum(), "amount": counts.excess_ead.sum()}
    measured = Measurement(
        JEFFREYS, scope, "count", n, d / n, default_rates.jeffreys(d, n, pd), text, details
    )
    size, serious = shortfall(sample, scope, d / n, pd)
    pvalue, too_high = exact.pvalue, default_rates.at_most(d, n, pd)
    if policy.limits(BINOMIAL).decides:
        pvalue = max(exact.pvalue or 0.0, exact.details["correlated_pvalue"])
        too_high = max(too_high, 1 - exact.details["correlated_pvalue"]) if d else 1.0
    measured.concerns = [Concern("too_low", size, pvalue, "The PD is too low.")]
    if n * pd >= policy.limits("evidence").min_rows_to_breach:
        margin = size_of(n * pd / d if d else math.inf, limits.conservative)
        measured.concerns.append(Concern("conservative", margin, too_high, "The PD is conservative."))
    if bound >= serious * pd:
        measured.doubt = f"The sample cannot rule out {serious:g} times the PD."
    elif n * pd < limits.min_expected:
        measured.doubt = "Too few defaults are expected to say."
    return measured


def prudent_bounds(grades: Counts, level: float) -> list[float]:
    """Pluto and Tasche's most prudent estimate, for grades in rising order of PD."""
    defaults, obligors = (np.cumsum(values[::-1])[::-1] for values in (grades.defaults, grades.obligors))
    return [default_rates.upper_bound(d, n, level) for d, n in zip(defaults, obligors, strict=True)]


def overall_fit(scope: Scope, grades: Counts) -> Iterator[Measurement]:
    d, n, _ = grades.total
    fit = {"grades": len(grades.pd), "least_expected": grades.expected.min()}
    for test, found, details in (
        (
            "calibration.hosmer_lemeshow",
            default_rates.hosmer_lemeshow(grades.defaults, grades.obligors, grades.pd),
            fit,
        ),
        (
            "calibration.spiegelhalter",
            default_rates.spiegelhalter(float(grades.excess.sum()), float(grades.excess_variance.sum())),
            {},
        ),
    ):
        if found is None:
            yield undefined(test, scope, "count", n, "These PDs leave the statistic without a variance.")
            continue
        text = f"{TESTS[test].statistic} is {found.statistic:.2f}, with p {found.pvalue:.2g}."
        yield Measurement(test, scope, "count", n, found.statistic, found.pvalue, text, details, judged=False)
    score, flat = float(grades.squared_error.sum() / n), d / n * (1 - d / n)
    text, skill = f"The Brier score is {score:.4g}.", {"skill": 1 - score / flat if flat else None}
    yield Measurement("calibration.brier", scope, "count", n, score, None, text, skill, judged=False)
