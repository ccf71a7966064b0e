"""Measures, judges and explains the families of tests: on the plain sample, and on the fair one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from scipy.special import ndtr, ndtri

from ..results import Finding, Result
from ..verdicts.family import CRITICAL, Family
from ..verdicts.judging import Measurement, judge
from ..verdicts.side_by_side import side_by_side
from .allowances.fair_sample import FairSample
from .families import catalogue, coverage, overrides, representativeness, stability, symptoms
from .families.definitions import FamilyOfTests, Test
from .families.development import against_development
from .parameter import Backtest, Parameter
from .samples.sample import Sample
from .steps import populations


def _widened(measured: Measurement, design_effect: float) -> Measurement:
    """With the p-values that it would have on so many times fewer rows."""
    concerns = [
        replace(concern, pvalue=float(ndtr(ndtri(concern.pvalue) / math.sqrt(design_effect))))
        if concern.pvalue
        else concern
        for concern in measured.concerns
    ]
    return replace(measured, concerns=concerns)


def examine(
    parameter: Parameter,
    family: FamilyOfTests,
    sample: Sample,
    causes: Sequence[Finding] = (),
    tests: Sequence[Test] | None = None,
) -> Family:
    """One family. What one of the `causes` found in earlier families explains gets no finding of its own."""
    question = family.question.format(**vars(sample.words))
    examined = Family(family.name, family.name.capitalize(), question, {}, [])
    for_the_family = []
    for test in tests or catalogue.tests_of(family.name, parameter.name):
        measurements = list(test.measure(sample))
        if not measurements:
            continue
        if test.unweighed and sample.design_effect > 1:
            measurements = [_widened(measured, sample.design_effect) for measured in measurements]
        results = test.summarise(sample, judge(measurements, sample.policy))
        results, unexplained = symptoms.traced(results, causes)
        examined.tests[test.name] = test.described(sample)
        examined.results += results
        examined.exhibits += test.charts(sample, results)
        if test.findings:
            examined.findings += test.findings(sample, unexplained)
        else:
            for_the_family += unexplained
    examined.findings[:0] = family.findings(sample, for_the_family)
    examined.findings = symptoms.without_repeats(examined.findings, causes)
    examined.evidence = family.evidence(sample, examined.results)
    return examined


def _with_its_reference(
    parameter: Parameter, family: FamilyOfTests, sample: Sample, causes: list[Finding]
) -> Family:
    on = partial(examine, parameter, family, causes=causes)
    return against_development(on(sample), sample, on) if family is stability.FAMILY else on(sample)


def examine_all(parameter: Parameter, sample: Sample, fair: FairSample | None = None) -> dict[str, Family]:
    families, causes = {}, []
    for family in (*parameter.families, *([overrides.FAMILY] if sample.overrides else [])):
        examined = _with_its_reference(parameter, family, sample, causes)
        if fair and family.name in (fair.families or [family.name]):
            judged = _with_its_reference(parameter, family, fair.sample, causes)
            examined = side_by_side(examined, judged, fair.allows_for)
        families[family.name] = examined
        causes += examined.findings
    symptoms.blame_the_grade(families)
    symptoms.blame_the_overrides(families)
    return families


def add_representativeness(backtest: Backtest, families: dict[str, Family], sample: Sample) -> float | None:
    """Returns the share of today's portfolio that the verdict does not cover. Too much of it bars green."""
    books = populations.gather(backtest, sample)
    if books is None:
        return None
    family = examine(backtest.parameter, representativeness.FAMILY, replace(sample, populations=books))
    whole = family.results[0]
    # Where the sample is itself the portfolio, there is something to say only of a segment that is too thin.
    if not (books.references or (whole.statistic and "segment" in books.today.characteristics)):
        return whole.statistic
    families[family.name] = family
    if whole.details.get(coverage.UNCOVERED):
        backtest.doubt(coverage.UNCOVERED, f"{whole.statistic:.1%} of today's portfolio is not covered.")
    if whole.statistic is not None:
        backtest.assumptions.append(coverage.statement(whole))
    return whole.statistic


def add_own_tests(
    families: dict[str, Family], parameter: Parameter, tests: Sequence[Test], sample: Sample
) -> None:
    """On the sample that verdicts rest on. They can colour a family of ours, and never make it green."""
    for name in dict.fromkeys(test.family for test in tests):
        family = FamilyOfTests(name, "Do the bank's own tests pass?", evidence=_judged)
        own = examine(parameter, family, sample, tests=[test for test in tests if test.family == name])
        if name in families:
            families[name] = families[name].joined(own)
        else:
            families[name] = replace(own, title="Own tests")


def _judged(_: Sample, results: list[Result]) -> list[Result]:
    return [result for result in results if not result.scope] or results


def colours_a_year_earlier(
    parameter: Parameter, sample: Sample, fair: FairSample | None, own_tests: Sequence[Test]
) -> tuple[int | None, dict[str, Family]]:
    """That year, and its families by today's model and policy. None unless it can be judged."""
    earlier = (fair.sample if fair else sample).a_year_earlier()
    if earlier is None or not sample.history or earlier.year in earlier.unfair_years:
        return None, {}
    families = examine_all(parameter, earlier)
    add_own_tests(families, parameter, own_tests, earlier)
    return earlier.year, families


def one_year_alone(parameter: Parameter, sample: Sample, year: int) -> list[Family]:
    """The families that can make a verdict red, as if `year` had been named."""
    alone = sample.as_of(year)
    return [examine(parameter, family, alone) for family in parameter.families if family.name in CRITICAL]
