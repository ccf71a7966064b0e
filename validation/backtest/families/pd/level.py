"""Tests of one part's defaults against its PDs: Jeffreys, the binomial tests, and those of overall fit."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ....exhibits import Exhibit, IntervalChart, LineChart, Series
from ....records import column
from ....results import Description, Result
from ....statistics import default_rates
from ....statistics.arrays import ratio
from ....verdicts.judging import Breach, Concern, Measurement, size_of, undefined
from ....wording import counted, rate
from ...samples.counts import Counts
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ...samples.summaries import remembered
from ..definitions import Test
from .cycle import is_cyclical, with_the_years

JEFFREYS, BINOMIAL = "calibration.jeffreys", "calibration.binomial"
_HOSMER_LEMESHOW, _SPIEGELHALTER = "calibration.hosmer_lemeshow", "calibration.spiegelhalter"
_INDEPENDENT = "It takes defaults to be independent"
_FIGURES = [column("defaults", "Defaults", "count"), column("pd", "PD", "rate")]


def shortfall(sample: PdSample, scope: Scope, observed: float, pd: float) -> tuple[Breach | None, float]:
    """How material a default rate is beside its PD, and the multiple that green must rule out."""
    limits = sample.policy.limits(JEFFREYS)
    amber, red, serious = limits.amber, limits.red, limits.serious
    if scope.keys() - {"year"}:
        amber, red, serious = limits.amber_part, limits.red_part, limits.serious_part
    # A PD of 50% cannot double, so a high one is held to the gaps in points that the full level allows.
    stretch = max(pd / (limits.full_level or 1.0), 1.0)
    multiple = 1 + (observed / pd - 1) * stretch if pd else math.inf if observed else 0.0
    return size_of(multiple, amber, red), round(1 + (serious - 1) / stretch, 2) if stretch > 1 else serious


def _binomial(sample: PdSample, scope: Scope, counts: Counts) -> Measurement:
    (d, n, pd), evidence = counts.total, counts.evidence
    correlations, years = ratio(counts.correlation, counts.obligors), 1.0
    if sample.year is None and "year" not in scope and pd:
        expected = sample.year_counts(scope)[1].expected
        years = expected.sum() ** 2 / (expected @ expected)
    independent = default_rates.at_least(*evidence)
    correlated = default_rates.correlated_tail(
        evidence[0], counts.pooled.obligors, counts.pd, correlations / years
    )
    r = float(counts.correlation.sum() / counts.obligors.sum())
    details = {
        "expected": n * pd,
        "correlated_pvalue": correlated,
        "correlation": r,
        "effective_years": years,
    }
    mean = round(n * pd, 9)  # or the order of a sum would decide how 4.95 is written
    text = (
        f"{counted(d, 'default')} against {mean:,.1f} expected: p is {independent:.2g} if defaults are "
        f"independent, and {correlated:.2g} with an asset correlation of {r:.2f}."
    )
    return Measurement(BINOMIAL, scope, "count", n, d, independent, text, details, judged=False)


def _jeffreys(sample: PdSample, scope: Scope, counts: Counts, exact: Measurement) -> Measurement:
    policy, (d, n, pd), (defaults, obligors, _) = sample.policy, counts.evidence, counts.total
    limits, level = policy.limits(JEFFREYS), policy.limits("significance").confidence
    bound, (low, high) = default_rates.upper_bound(d, n, level), default_rates.interval(d, n, level)
    text = f"The default rate is {rate(d / n)} against a PD of {rate(pd)}."
    if not d:
        text = (
            f"None of {counted(obligors, 'obligor')} defaulted, so the true rate is at most {rate(bound)}, "
        )
        text += f"against a PD of {rate(pd)}."
    details = {"defaults": defaults, "pd": pd, "default_rate": d / n, "gap": d / n - pd, "upper_bound": bound}
    details |= {"low": low, "high": high, "correlated_pvalue": exact.details["correlated_pvalue"]}
    if counts.ead.any():
        details |= {"exposure": counts.ead.sum(), "amount": counts.excess_ead.sum()}
    measured = Measurement(
        JEFFREYS, scope, "count", obligors, d / n, default_rates.jeffreys(d, n, pd), text, details
    )
    size, serious = shortfall(sample, scope, d / n, pd)
    pvalue, too_high = exact.pvalue, default_rates.at_most(d, n, pd)
    if policy.limits(BINOMIAL).decides:
        pvalue = max(exact.pvalue or 0.0, exact.details["correlated_pvalue"])
        too_high = max(too_high, 1 - exact.details["correlated_pvalue"]) if d else 1.0
    measured.concerns = [Concern("too_low", size, pvalue, "The PD is too low.")]
    if is_cyclical(sample):
        measured.concerns = with_the_years(sample, measured, measured.concerns[0])
    elif n * pd >= policy.limits("evidence").min_rows_to_breach:
        margin = size_of(n * pd / d if d else math.inf, limits.conservative)
        measured.concerns.append(Concern("conservative", margin, too_high, "The PD is conservative."))
    if bound >= serious * pd:
        measured.doubt = f"The sample cannot rule out {serious:g} times the PD."
    elif n * pd < limits.min_expected:
        measured.doubt = "Too few defaults are expected to say."
    return measured


def _prudent_bounds(grades: Counts, level: float) -> list[float]:
    """Pluto and Tasche's most prudent estimate, for grades in rising order of PD."""
    return [default_rates.upper_bound(*grades[at:].evidence[:2], level) for at in range(len(grades.pd))]


@remembered
def parts(sample: PdSample) -> list[tuple[Scope, Counts, float | None]]:
    """The whole sample and each year, with their grades and the prudent bounds; and each segment."""
    level, pieces = sample.policy.limits("significance").confidence, []
    for scope, part in sample.parts():
        names, grades = sample.graded(part)
        pieces.append((scope, grades, None))
        if "segment" not in scope:
            bounds = _prudent_bounds(grades, level)
            pieces += [
                ({"grade": name} | scope, grades[at : at + 1], bounds[at]) for at, name in enumerate(names)
            ]
    return pieces


@remembered
def _binomial_tests(sample: PdSample) -> list[Measurement]:
    return [_binomial(sample, scope, counts) for scope, counts, _ in parts(sample)]


def _jeffreys_tests(sample: PdSample) -> Iterator[Measurement]:
    for (scope, counts, bound), exact in zip(parts(sample), _binomial_tests(sample), strict=True):
        measured = _jeffreys(sample, scope, counts, exact)
        if bound is not None:
            measured.details["prudent_bound"] = bound
        yield measured


def _fit(test: str, scope: Scope, n: int, symbol: str, fit: Any, details: dict[str, Any]) -> Measurement:
    if fit is None:
        return undefined(test, scope, "count", n, "These PDs leave the statistic without a variance.")
    text = f"{symbol} is {fit.statistic:.2f}, with p {fit.pvalue:.2g}."
    return Measurement(test, scope, "count", n, fit.statistic, fit.pvalue, text, details, judged=False)


def _hosmer_lemeshow(scope: Scope, grades: Counts) -> Measurement:
    fit = default_rates.hosmer_lemeshow(grades.effective.defaults, grades.effective.obligors, grades.pd)
    details = {"grades": len(grades.pd), "least_expected": grades.expected.min()}
    return _fit(_HOSMER_LEMESHOW, scope, grades.total[1], "χ²", fit, details)


def _spiegelhalter(scope: Scope, grades: Counts) -> Measurement:
    fit = default_rates.spiegelhalter(
        float(grades.pooled.excess.sum()), float(grades.pooled.excess_variance.sum())
    )
    return _fit(_SPIEGELHALTER, scope, grades.total[1], "z", fit, {})


def _brier(scope: Scope, grades: Counts) -> Measurement:
    d, n, _ = grades.total
    score, flat = float(grades.squared_error.sum() / n), d / n * (1 - d / n)
    text, skill = f"The Brier score is {score:.4g}.", {"skill": 1 - score / flat if flat else None}
    return Measurement("calibration.brier", scope, "count", n, score, None, text, skill, judged=False)


def _over_all_grades(fit: Callable[[Scope, Counts], Measurement], sample: PdSample) -> list[Measurement]:
    return [fit(scope, grades) for scope, grades, _ in parts(sample) if "grade" not in scope]


def _per_part(key: str, parts: list[Result], confidence: float, *, relative: bool) -> Exhibit:
    def figures(name: str) -> list[float | None]:
        return [r.details[name] / (r.details["pd"] if relative else 1) for r in parts]

    # A few obligors in a good grade allow a hundred times their PD, which would squeeze all the others.
    reach = 2 * max(*(value or 0.0 for value in figures("default_rate")), *(v or 0.0 for v in figures("pd")))
    high: list[float | None] = [min(value or 0.0, reach) for value in figures("high")]
    cut = f" They are cut off at {f'{reach:.1f}' if relative else rate(reach)}." * (high != figures("high"))
    return IntervalChart(
        test=JEFFREYS,
        title=f"Default rate {'as a multiple of the' if relative else 'and'} PD per {key}",
        caption=f"Bars are exact {confidence:.0%} intervals for independent defaults.{cut}",
        categories=[r.scope[key] for r in parts],
        series=[
            Series(name="Default rate", y=figures("default_rate"), low=figures("low"), high=high),
            Series(name="PD", y=figures("pd"), guide=True),
        ],
        category_label=key.capitalize(),
        value_label="Default rate over PD" if relative else "Default rate",
        unit="ratio" if relative else "rate",
        verdicts=[r.verdict for r in parts],
    )


def _charts(sample: PdSample, results: list[Result]) -> Iterator[Exhibit]:
    confidence = sample.policy.limits("significance").confidence
    for key, relative in (("grade", False), ("grade", True), ("segment", False)):
        if parts := [r for r in results if list(r.scope) == [key] and (r.details["pd"] or not relative)]:
            yield _per_part(key, parts, confidence, relative=relative)
    if yearly := [r for r in results if list(r.scope) == ["year"]]:
        x = [float(r.scope["year"]) for r in yearly]
        y = {name: [r.details[name] for r in yearly] for name in ("default_rate", "low", "high", "pd")}
        yield LineChart(
            test=JEFFREYS,
            title="Default rate and PD over the years",
            caption=f"The band is the exact {confidence:.0%} interval for independent defaults.",
            series=[
                Series(name="Default rate", x=x, y=y["default_rate"], low=y["low"], high=y["high"]),
                Series(name="PD", x=x, y=y["pd"], guide=True),
            ],
            x_label="Year",
            y_label="Default rate",
            x_unit="text",
            y_unit="rate",
        )


def _words(sample: PdSample) -> dict[str, str]:
    limits = sample.policy.limits(BINOMIAL)
    basel = f"Basel's for each PD and asset class, {limits.asset_class} where the data names none"
    assumption = (
        "The colour takes defaults to be independent, so one bad year can turn it red: read it with the "
        "correlated binomial test and the normal test."
    )
    if is_cyclical(sample):
        assumption = (
            "Through the cycle, an excess is only an amber bad year unless correlation cannot explain it, or "
            "the rest of the book lacks it. Only the long run can show a PD to be conservative."
        )
    elif limits.decides:
        assumption = "The colour allows for the asset correlation of the binomial test."
    return {
        "confidence": f"{sample.policy.limits('significance').confidence:.0%}",
        "correlations": f"{limits.correlation:g}, by the policy" if limits.correlation else basel,
        "basis": f"the {'correlated' if limits.decides else 'exact'} binomial tail",
        "assumption": assumption,
    }


_JEFFREYS = Description(
    title="Jeffreys test",
    question="Is the default rate above the PD?",
    method="p is the beta distribution function with shapes D + ½ and N − D + ½ at the PD, for D "
    "defaults among N obligors. Where few defaults are expected that p is too small, so the verdict "
    "uses {basis}. 'At most' is the exact one-sided {confidence} bound on the true rate, which "
    "exists without a default. 'Prudent' is that bound on the grade and all worse ones together, "
    "which holds if the grades are in the right order. Both bounds take defaults to be independent.",
    threshold="Amber when the default rate is {amber:g} times the PD and red at {red:g} times; for a grade "
    "or segment, {amber_part:g} and {red_part:g}. Green must rule out {serious:g} times ({serious_part:g} "
    "for a grade or segment), and needs {min_expected:g} expected defaults. A PD of {conservative:g} times "
    "the rate is amber, as conservative. Above a PD of {full_level:percent}, a gap in points is judged as at "
    "that PD. {assumption}",
    statistic="Default rate",
    unit="rate",
    columns=[
        *_FIGURES,
        column("upper_bound", "At most", "rate"),
        column("prudent_bound", "Prudent", "rate"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
)
_BINOMIAL = Description(
    title="Binomial test, independent and correlated",
    question="Could so many defaults be chance, or one bad year for all?",
    method="p is the exact chance of this many defaults or more if they are independent. The "
    "correlated p lets obligors share one normal factor a year, with the asset correlation R: "
    "{correlations}. Where years are pooled, R is divided by their effective number, which is an "
    "approximation. With correlation, one year can show only a gross error, however large the book.",
    statistic="Defaults",
    unit="count",
    columns=[
        column("correlated_pvalue", "Correlated p", "pvalue"),
        column("correlation", "R"),
        column("expected", "Expected", "ratio"),
    ],
)
_ABOUT_HOSMER_LEMESHOW = Description(
    title="Hosmer-Lemeshow test",
    question="Do all grades fit at once?",
    method=f"Σ(D − N·PD)²/(N·PD·(1 − PD)) over the K grades, with K degrees of freedom. {_INDEPENDENT}, "
    "counts a margin of conservatism as a misfit, and is unreliable where a grade expects few defaults.",
    statistic="χ²",
    unit="ratio",
    columns=[column("grades", "Grades", "count"), column("least_expected", "Least expected", "ratio")],
)
_ABOUT_SPIEGELHALTER = Description(
    title="Spiegelhalter test",
    question="Is the Brier score what these PDs would give if they were right?",
    method=f"The Brier score less its mean, over its deviation; two-sided. {_INDEPENDENT}.",
    statistic="z",
    unit="ratio",
)
_BRIER = Description(
    title="Brier score",
    question="How far are PDs from outcomes?",
    method="The mean of (defaulted − PD)². Skill is the share by which it beats giving every obligor "
    "the default rate.",
    statistic="Brier score",
    columns=[column("skill", "Skill", "percent")],
)
TESTS = (
    Test(JEFFREYS, ("pd",), _jeffreys_tests, _JEFFREYS, wording=_words, charts=_charts),
    Test(BINOMIAL, ("pd",), _binomial_tests, _BINOMIAL, wording=_words),
    Test(_HOSMER_LEMESHOW, ("pd",), partial(_over_all_grades, _hosmer_lemeshow), _ABOUT_HOSMER_LEMESHOW),
    Test(_SPIEGELHALTER, ("pd",), partial(_over_all_grades, _spiegelhalter), _ABOUT_SPIEGELHALTER),
    Test("calibration.brier", ("pd",), partial(_over_all_grades, _brier), _BRIER),
)
