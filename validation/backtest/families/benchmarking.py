"""Benchmarking: does the model agree with an outside view, and which of the two is closer?"""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ...exhibits import Exhibit, HeatMap
from ...records import Unit, Weight, column
from ...results import Description, Finding, Result
from ...statistics.agreement import Estimate, Products, gap_deviation, mean_gap, slope_on_external, trend_of
from ...statistics.migration import Matrix
from ...verdicts.family import Family, breached, describe, finding, where
from ...verdicts.judging import Concern, Measurement, judge, not_run, size_of, undefined
from ...wording import money, points
from ..samples.groups import Part, masses
from ..samples.sample import Sample, Scope
from ..samples.summaries import Book
from .transition import distance


def _test(title: str, question: str, method: str, threshold: str, statistic: str, unit: Unit) -> Description:
    columns = [
        column("low", "Lower", unit),
        column("high", "Upper", unit),
        column("trend", "Trend per year", unit),
    ]
    texts = {
        "title": title,
        "question": question,
        "method": method,
        "threshold": threshold,
        "statistic": statistic,
    }
    return Description.model_validate(texts | {"unit": unit, "columns": columns, "trend": "statistic"})


TESTS = {
    "benchmarking.distance": _test(
        "Distance from the benchmark",
        "How many grades apart are the internal and the external view?",
        "The mean of (grades apart)²/(K − 1)², on the {basis}. {mapping}",
        "Amber from {amber:g}, red from {red:g}.",
        "Distance",
        "number",
    ),
    "benchmarking.conservatism": _test(
        "Conservatism",
        "Is the internal estimate below the benchmark?",
        "The mean of internal less external {parameter}.",
        "Amber when internal is lower by {amber:points}, red by {red:points}.",
        "Mean gap",
        "points",
    ),
    "benchmarking.dispersion": _test(
        "Dispersion",
        "How widely do the two disagree, case by case?",
        "The standard deviation of internal less external {parameter}.",
        "Amber from {amber:points}, red from {red:points}.",
        "Deviation",
        "percent",
    ),
    "benchmarking.slope": _test(
        "Slope",
        "Are the two scales parallel?",
        "The least-squares slope of internal on external {parameter}. Noise in the benchmark pulls it "
        "under 1.",
        "Amber when it is {amber:g} away from 1.",
        "Slope",
        "ratio",
    ),
    "benchmarking.accuracy": Description(
        title="Accuracy",
        question="Which of the two came closer to the outcome?",
        method="A paired test on squared errors. A positive statistic means the benchmark came closer.",
        threshold="Amber when the benchmark's squared error is lower by {amber:.0%}.",
        statistic="z",
        unit="ratio",
        columns=[
            column("internal_rmse", "Internal RMSE", "percent"),
            column("benchmark_rmse", "Benchmark RMSE", "percent"),
        ],
    ),
}
_NEEDS = "a benchmark_lgd column, or benchmark_grade with the setting benchmark_grades"


@dataclass(frozen=True)
class _Covered:
    """The rows of one part that have a benchmark."""

    groups: pd.DataFrame
    products: dict[Weight, Products]

    @classmethod
    def of(cls, book: Book, part: Part, *, on_outcomes: bool = False) -> "_Covered | None":
        if not book.has("benchmark", "predicted") or not len(groups := part.of(book.benchmark_grades())):
            return None
        keys, products = book.benchmark_products(on_outcomes=on_outcomes)
        return cls(groups, {weight: products[weight][part.of(keys).index] for weight in masses(groups)})

    def matrix(self, sample: Sample, weight: Weight) -> Matrix:
        internal, external = self.groups["grade"].to_numpy(), self.groups["external"].to_numpy()
        return Matrix.between(internal, external, len(sample.scale), masses(self.groups)[weight])


def _agreement(sample: Sample, scope: Scope, weight: Weight, covered: _Covered) -> Iterator[Measurement]:
    policy, level, products = (
        sample.policy,
        sample.policy.limits("significance").confidence,
        covered.products[weight],
    )
    n, size = products.mass.n, products.mass.effective_size

    def measured(test: str, found: Estimate, pvalue: float | None, text: str) -> Measurement:
        low, high = found.interval(level)
        return Measurement(test, scope, weight, n, found.value, pvalue, text, {"low": low, "high": high})

    if len(sample.scale) < 2 or sample.scale.unordered:
        yield undefined(
            "benchmarking.distance",
            scope,
            weight,
            n,
            "It takes two grades or more, each with an estimate.",
        )
    else:
        yield distance(
            sample,
            "benchmarking.distance",
            scope,
            weight,
            covered.matrix(sample, weight),
            "The two views are far apart.",
        )

    test, gap = "benchmarking.conservatism", mean_gap(products)
    limits, pvalue = policy.limits(test), gap.pvalue_below(0.0)
    text = (
        f"The internal estimate is {points(gap.value)} {'above' if gap.value >= 0 else 'below'} the "
        "benchmark."
    )
    result = measured(test, gap, pvalue, text)
    by_exposure = covered.products.get("exposure")
    result.details["amount"] = by_exposure.means[0] * by_exposure.mass.weight.sum() if by_exposure else None
    concern = Concern("too_low", size_of(-gap.value, limits.amber, limits.red), pvalue)
    yield result.against(concern, size, policy, sensitive=gap.interval(level)[0] > -limits.red)

    test, spread = "benchmarking.dispersion", gap_deviation(products)
    limits, text = policy.limits(test), f"The gap to the benchmark has a deviation of {points(spread.value)}."
    concern = Concern(
        "dispersion", size_of(spread.value, limits.amber, limits.red), spread.pvalue_above(limits.amber)
    )
    yield measured(test, spread, None, text).against(
        concern, size, policy, sensitive=spread.interval(level)[1] < limits.red
    )

    test, slope = "benchmarking.slope", slope_on_external(products)
    if slope is None:
        yield undefined(test, scope, weight, n, "The benchmark is the same for all rows.")
        return
    limit, pvalue = policy.limits(test).amber, slope.pvalue_differs(1.0)
    concern = Concern("slope", size_of(abs(slope.value - 1), limit), pvalue, "The scales are not parallel.")
    result = measured(test, slope, pvalue, f"The slope on the benchmark is {slope.value:.2f}.")
    yield result.against(concern, size, policy, sensitive=2 * slope.std_error < limit)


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


def _parts(sample: Sample) -> tuple[str, list[tuple[Scope, _Covered | None]]]:
    """The portfolio where it has a benchmark, as it has many more rows; else the defaults."""
    book = sample.portfolio_book
    year = sample.year or max(book.years if book else [], default=0)
    if book and _Covered.of(book, Part.during(year)):
        return f"portfolio of {year}", [
            (scope, _Covered.of(book, part)) for scope, part in sample.parts(book, year)
        ]
    return sample.population, [(scope, _Covered.of(sample.book, part)) for scope, part in sample.parts()]


def _add_trends(measurements: list[Measurement]) -> None:
    for whole in (m for m in measurements if not m.scope and m.statistic is not None):
        yearly = {
            int(m.scope["year"]): m.statistic
            for m in measurements
            if (m.test, m.weight) == (whole.test, whole.weight)
            and "year" in m.scope
            and m.statistic is not None
        }
        if trend := trend_of(list(yearly), list(yearly.values())):
            whole.details |= {"trend": trend[0], "trend_pvalue": trend[1]}


def _heat_map(sample: Sample, covered: _Covered, basis: str) -> Exhibit:
    return HeatMap(
        test="benchmarking.distance",
        title=f"Internal against benchmark grade, {basis}",
        caption="To the right of the diagonal, the benchmark is the more severe.",
        rows=sample.scale.names,
        columns=sample.scale.names,
        values=covered.matrix(sample, "count").count.tolist(),
        row_label="Internal grade",
        column_label="Benchmark on the internal scale",
        unit="count",
        diagonal=True,
    )


def _findings(results: list[Result]) -> list[Finding]:
    findings = []
    for lead in sorted(breached(results), key=lambda result: bool(result.scope))[:1]:
        text = f"The model departs from its benchmark{where(lead)}. {lead.reason}"
        amount = lead.details.get("amount")
        text += f" In money, it is {money(amount)} {'above' if amount > 0 else 'below'}." if amount else ""
        gap = lead.statistic if TESTS[lead.test].unit == "points" else None
        findings.append(
            finding(
                lead, text, "Explain the difference, or review the model against the benchmark.", gap, amount
            )
        )
    return findings


def run(sample: Sample) -> Family:
    basis, parts = _parts(sample)
    measurements, exhibits = [], []
    if whole := parts[0][1]:
        for scope, covered in parts:
            if covered:
                measurements += [m for w in covered.products for m in _agreement(sample, scope, w, covered)]
        _add_trends(measurements)
        exhibits = [] if sample.scale.unordered else [_heat_map(sample, whole, basis)]
    else:
        measurements = [not_run(test, _NEEDS) for test in list(TESTS)[:-1]]
    outcomes = [(scope, _Covered.of(sample.book, part, on_outcomes=True)) for scope, part in sample.parts()]
    if outcomes[0][1]:
        for scope, covered in outcomes:
            products = covered.products if covered else {}
            measurements += [_accuracy(sample, scope, weight, sums) for weight, sums in products.items()]
    else:
        measurements.append(not_run("benchmarking.accuracy", f"{_NEEDS}, for the {sample.population}"))
    results = judge(measurements, sample.policy)
    tests = describe(
        TESTS, sample.policy, parameter=sample.parameter, basis=basis, mapping=sample.benchmark_mapping
    )
    gap = tests["benchmarking.conservatism"]
    gap.limits = {colour: -limit for colour, limit in gap.limits.items()}
    tests["benchmarking.slope"].limits = {}  # it has a limit on either side
    evidence = [r for r in results if r.test == "benchmarking.conservatism"][:1]
    question = "Does the model agree with an outside view?"
    return Family(
        "benchmarking", "Benchmarking", question, tests, results, exhibits, _findings(results), evidence
    )
