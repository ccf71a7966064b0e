"""Benchmarking: does the model agree with an outside view, and which of the two is closer?"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ...exhibits import Exhibit, HeatMap
from ...records import Unit, Weight, column
from ...results import Description, Finding, Result
from ...statistics.agreement import Estimate, Products, gap_deviation, mean_gap, slope_on_external, trend_of
from ...statistics.migration import Matrix
from ...verdicts.family import breached, by_part, finding, where
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ...wording import money, points
from ..samples.groups import Part, masses
from ..samples.sample import Sample, Scope
from ..samples.summaries import Summaries, remembered
from .definitions import GRADED, RATIOS, FamilyOfTests, Test
from .transition import distance


@dataclass(frozen=True)
class _Covered:
    """The rows of one part that have a benchmark."""

    groups: pd.DataFrame
    products: dict[Weight, Products]

    @classmethod
    def of(cls, summaries: Summaries, part: Part, *, on_outcomes: bool = False) -> "_Covered | None":
        if not summaries.has("benchmark", "predicted") or not len(
            groups := part.of(summaries.benchmark_grades())
        ):
            return None
        keys, products = summaries.benchmark_products(on_outcomes=on_outcomes)
        return cls(groups, {weight: products[weight][part.of(keys).index] for weight in masses(groups)})

    def matrix(self, sample: Sample, weight: Weight) -> Matrix:
        internal, external = self.groups["grade"].to_numpy(), self.groups["external"].to_numpy()
        return Matrix.between(internal, external, len(sample.scale), masses(self.groups)[weight])


@remembered
def _parts(sample: Sample) -> tuple[str, list[tuple[Scope, _Covered | None]]]:
    """The portfolio where it has a benchmark, as it has many more rows; else the sample. First, its name."""
    portfolio = sample.portfolio_summaries
    year = sample.year or max(portfolio.years if portfolio else [], default=0)
    if portfolio and _Covered.of(portfolio, Part.during(year)):
        parts = sample.parts(portfolio, year)
        return f"portfolio of {year}", [(scope, _Covered.of(portfolio, part)) for scope, part in parts]
    own = sample.summaries
    return own.name, [(scope, _Covered.of(own, part)) for scope, part in sample.parts()]


def _needs(sample: Sample) -> str:
    usual = f"{sample.words.benchmark}, or benchmark_grade with the setting benchmark_grades"
    return sample.benchmark_needs or usual


def _estimated(
    sample: Sample, test: str, scope: Scope, weight: Weight, n: int, figure: Estimate
) -> Measurement:
    low, high = figure.interval(sample.policy.limits("significance").confidence)
    return Measurement(test, scope, weight, n, figure.value, None, "", {"low": low, "high": high})


def _distance(sample: Sample, test: str, scope: Scope, weight: Weight, covered: _Covered) -> Measurement:
    if len(sample.scale) < 2 or sample.scale.unordered:
        n = covered.products[weight].mass.n
        return undefined(test, scope, weight, n, "It takes two grades or more, each with an estimate.")
    return distance(
        sample, test, scope, weight, covered.matrix(sample, weight), "The two views are far apart."
    )


def _conservatism(sample: Sample, test: str, scope: Scope, weight: Weight, covered: _Covered) -> Measurement:
    products, limits = covered.products[weight], sample.benchmark_limits(test)
    gap = mean_gap(products)
    measured = _estimated(sample, test, scope, weight, products.mass.n, gap)
    measured.pvalue = gap.pvalue_below(0.0)
    side = "above" if gap.value >= 0 else "below"
    measured.text = f"The internal estimate is {points(gap.value)} {side} the benchmark."
    by_exposure = covered.products.get("exposure")
    measured.details["amount"] = by_exposure.means[0] * by_exposure.mass.weight.sum() if by_exposure else None
    concern = Concern("too_low", size_of(-gap.value, limits.amber, limits.red), measured.pvalue)
    sensitive = measured.details["low"] > -limits.red
    return measured.against(concern, products.mass.effective_size, sample.policy, sensitive=sensitive)


def _dispersion(sample: Sample, test: str, scope: Scope, weight: Weight, covered: _Covered) -> Measurement:
    products, limits = covered.products[weight], sample.benchmark_limits(test)
    spread = gap_deviation(products)
    measured = _estimated(sample, test, scope, weight, products.mass.n, spread)
    measured.text = f"The gap to the benchmark has a deviation of {points(spread.value)}."
    size = size_of(spread.value, limits.amber, limits.red)
    concern = Concern("dispersion", size, spread.pvalue_above(limits.amber))
    sensitive = measured.details["high"] < limits.red
    return measured.against(concern, products.mass.effective_size, sample.policy, sensitive=sensitive)


def _slope(sample: Sample, test: str, scope: Scope, weight: Weight, covered: _Covered) -> Measurement:
    products, limit = covered.products[weight], sample.policy.limits(test).amber
    if (slope := slope_on_external(products)) is None:
        return undefined(test, scope, weight, products.mass.n, "The benchmark is the same for all rows.")
    measured = _estimated(sample, test, scope, weight, products.mass.n, slope)
    measured.pvalue = slope.pvalue_differs(1.0)
    measured.text = f"The slope on the benchmark is {slope.value:.2f}."
    size = size_of(abs(slope.value - 1), limit)
    concern = Concern("slope", size, measured.pvalue, "The scales are not parallel.")
    sensitive = 2 * slope.std_error < limit
    return measured.against(concern, products.mass.effective_size, sample.policy, sensitive=sensitive)


def _agreement(test: str, of_part: Callable, sample: Sample) -> list[Measurement]:
    """Each part's measurement by each weight; the whole sample's has the trend over the years."""
    parts = _parts(sample)[1]
    if not parts[0][1]:
        return [not_run(test, _needs(sample))]
    measurements = [
        of_part(sample, test, scope, weight, covered)
        for scope, covered in parts
        if covered
        for weight in covered.products
    ]
    known = [measured for measured in measurements if measured.statistic is not None]
    for whole in (measured for measured in known if not measured.scope):
        yearly = {
            int(m.scope["year"]): m.statistic for m in known if m.weight == whole.weight and "year" in m.scope
        }
        if trend := trend_of(list(yearly), list(yearly.values())):
            whole.details |= {"trend": trend[0], "trend_pvalue": trend[1]}
    return measurements


def _accuracy(sample: Sample, scope: Scope, weight: Weight, products: Products) -> Measurement:
    test, n, (own, more) = "benchmarking.accuracy", products.mass.n, products.means
    excess, errors = products.estimate(more, [0, 1]), [own, max(own - more, 0.0)]
    if excess.std_error < 1e-12 or not errors[0]:
        return undefined(test, scope, weight, n, "The two errors differ by the same amount in every row.")
    details = {"internal_rmse": errors[0] ** 0.5, "benchmark_rmse": errors[1] ** 0.5}
    text = (
        f"The {'benchmark' if excess.value > 0 else 'model'} came closer: its error is "
        f"{points(min(details.values()))} against {points(max(details.values()))}."
    )
    pvalue, limit = excess.pvalue_above(0.0), sample.policy.limits(test).amber
    measured = Measurement(test, scope, weight, n, excess.value / excess.std_error, pvalue, text, details)
    concern = Concern("less_accurate", size_of(excess.value / errors[0], limit), pvalue)
    sensitive = excess.value + 2 * excess.std_error < 2 * limit * errors[0]
    return measured.against(concern, products.mass.effective_size, sample.policy, sensitive=sensitive)


def _accuracies(sample: Sample) -> Iterator[Measurement]:
    for scope, part in sample.parts():
        if covered := _Covered.of(sample.summaries, part, on_outcomes=True):
            yield from (_accuracy(sample, scope, weight, sums) for weight, sums in covered.products.items())
        elif not scope:
            needs = sample.benchmark_needs or f"{_needs(sample)}, for the {sample.summaries.name}"
            yield not_run("benchmarking.accuracy", needs)
            return


def _heat_map(sample: Sample, _: list[Result]) -> Iterator[Exhibit]:
    basis, parts = _parts(sample)
    whole = parts[0][1]
    if whole and not sample.scale.unordered:
        yield HeatMap(
            test="benchmarking.distance",
            title=f"Internal against benchmark grade, {basis}",
            caption="To the right of the diagonal, the benchmark is the more severe.",
            rows=sample.scale.names,
            columns=sample.scale.names,
            values=whole.matrix(sample, "count").count.tolist(),
            row_label="Internal grade",
            column_label="Benchmark on the internal scale",
            unit="count",
            diagonal=True,
        )


def _findings(_: Sample, results: list[Result]) -> Iterator[Finding]:
    agreement_first = sorted(by_part(results), key=lambda result: result.test == "benchmarking.accuracy")
    for lead in sorted(breached(agreement_first), key=lambda result: bool(result.scope))[:1]:
        text = f"The model departs from its benchmark{where(lead)}. {lead.reason}"
        if amount := lead.details.get("amount"):
            text += f" In money, it is {money(amount)} {'above' if amount > 0 else 'below'}."
        gap = lead.statistic if lead.test == "benchmarking.conservatism" else None
        action = "Explain the difference, or review the model against the benchmark."
        yield finding(lead, text, action, gap, amount)


def _trending(unit: Unit, **texts: Any) -> Description:
    figures = {"low": "Lower", "high": "Upper", "trend": "Trend per year"}
    columns = [column(key, label, unit) for key, label in figures.items()]
    return Description(**texts, unit=unit, columns=columns, trend="statistic")


def _gap_tests(name: str, of_part: Callable, sign: int, unit: Unit, breach: str, **texts: str) -> list[Test]:
    """For LGD and CCF, whose limits are in points; and for PD, whose limits are multiples of the mean PD."""

    def chart_limits(sample: Sample) -> dict[str, float]:
        limits = sample.benchmark_limits(name)
        return {"amber": sign * limits.amber, "red": sign * limits.red}

    in_points = _trending(
        unit, threshold=f"Amber when {breach} {{amber:points}}, red at {{red:points}}.", **texts
    )
    multiples = f"Amber when {breach} {{amber:g}} times the mean PD, red at {{red:g}} times."
    test = Test(name, RATIOS, partial(_agreement, name, of_part), in_points, chart_limits=chart_limits)
    return [
        test,
        replace(test, parameters=("pd",), description=_trending("rate", threshold=multiples, **texts)),
    ]


_DISTANCE = _trending(
    "number",
    title="Distance from the benchmark",
    question="How many grades apart are the internal and the external view?",
    method="The mean of (grades apart)²/(K − 1)², on the {basis}. {mapping}",
    threshold="Amber from {amber:g}, red from {red:g}.",
    statistic="Distance",
)
_SLOPE = _trending(
    "ratio",
    title="Slope",
    question="Are the two scales parallel?",
    method="The least-squares slope of internal on external {estimate}. Noise in the benchmark pulls "
    "it under 1.",
    threshold="Amber when it is {amber:g} away from 1.",
    statistic="Slope",
)
_ACCURACY = Description(
    title="Accuracy",
    question="Which of the two came closer to the outcome?",
    method="A paired test on squared errors. A positive statistic means the benchmark came closer.",
    threshold="Amber when the benchmark's {squared_error} is lower by {amber:percent}.",
    statistic="z",
    unit="ratio",
    columns=[
        column("internal_rmse", "Internal RMSE", "percent"),
        column("benchmark_rmse", "Benchmark RMSE", "percent"),
    ],
)
TESTS = (
    Test(
        "benchmarking.distance",
        GRADED,
        partial(_agreement, "benchmarking.distance", _distance),
        _DISTANCE,
        wording=lambda sample: {"basis": _parts(sample)[0], "mapping": sample.benchmark_mapping},
        charts=_heat_map,
    ),
    *_gap_tests(
        "benchmarking.conservatism",
        _conservatism,
        sign=-1,
        unit="points",
        breach="internal is lower by",
        title="Conservatism",
        question="Is the internal estimate below the benchmark?",
        method="The mean of internal less external {estimate}.",
        statistic="Mean gap",
    ),
    *_gap_tests(
        "benchmarking.dispersion",
        _dispersion,
        sign=1,
        unit="percent",
        breach="the deviation is",
        title="Dispersion",
        question="How widely do the two disagree, case by case?",
        method="The standard deviation of internal less external {estimate}.",
        statistic="Deviation",
    ),
    Test(
        "benchmarking.slope",
        GRADED,
        partial(_agreement, "benchmarking.slope", _slope),
        _SLOPE,
        chart_limits=lambda _: {},  # it has a limit on either side
    ),
    Test("benchmarking.accuracy", GRADED, _accuracies, _ACCURACY),
)
FAMILY = FamilyOfTests(
    "benchmarking",
    "Does the model agree with an outside view?",
    _findings,
    evidence=lambda _, results: [r for r in results if r.test == "benchmarking.conservatism"][:1],
)
