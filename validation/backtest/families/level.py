"""The two tests of whether estimates are high enough: the t-test and Hoeffding's bound."""

from collections.abc import Iterator

from scipy.special import ndtri

from ...exhibits import Exhibit, HeatMap, IntervalChart, Series
from ...records import Weight, column
from ...results import Description, Result
from ...statistics.calibration import TTest, hoeffding_of, observed_range, t_test_of
from ...statistics.moments import Totals
from ...verdicts.judging import TOO_FEW, Concern, Measurement, size_of
from ...wording import capitalised, points
from ..samples.sample import Cube, Sample, Scope
from ..samples.summaries import remembered
from .cycle import bad_year, is_cyclical, with_the_years
from .definitions import RATIOS, Test
from .limits import SHRINKING, limits_at

_LIMITS = (
    "Amber when the estimate is too low by {amber:points} and red by {red:points}; for a grade or segment, "
    "{amber_part:points} and {red_part:points}. Green must rule out a shortfall of {serious:points} "
    "({serious_exposure:points} by exposure, {serious_part:points} for a grade or segment)." + SHRINKING
)
_POWER = 0.8


def _gap_text(sample: Sample, gap: float) -> str:
    outcome = capitalised(sample.words.outcome)
    if abs(gap) < 0.0005:
        return f"{outcome} equals the estimate."
    return f"{outcome} is {points(gap)} {'above' if gap > 0 else 'below'} the estimate."


def _unseen(estimate: float, realised: float, size: float) -> float:
    """The chance that a right estimate only looks too low, as the sample missed all the outcomes at zero.

    Outcomes pile up at the ends of their range, so a small sample can have almost no variance by luck.
    """
    return (max(estimate, 0.0) / realised) ** size if realised > max(estimate, 0.0) else 0.0


def _too_high(sample: Sample, found: TTest, *, on_best_estimate: bool) -> Concern:
    limit = sample.policy.limits("calibration.t_test").conservative
    pvalue = 1 - (1.0 if found.corrected_pvalue is None else found.corrected_pvalue)
    unseen = _unseen(1 - found.predicted_mean, 1 - found.realised_mean, found.effective_size)
    text = f"Even the best estimate is {points(found.gap)} too high: conservative."
    text = text if on_best_estimate else "The estimate is conservative."
    return Concern("conservative", size_of(-found.gap, limit), max(pvalue, unseen), text)


def _more_cases(n: int, margin: float, room: float) -> str:
    """What would settle it, if the gap stayed as it is."""
    if not room > margin / 5:
        return ""
    needed = float(f"{n * (margin / room) ** 2:.2g}")
    return f" About {needed:,.0f} independent cases could; pooling years gives more."


def _t_test(sample: Sample, scope: Scope, weight: Weight, grades: Totals, best: Totals | None) -> Measurement:
    test, policy = "calibration.t_test", sample.policy
    found = t_test_of(grades, weighted=weight == "exposure")
    measured = Measurement(
        test, scope, weight, found.n, found.statistic, found.pvalue, _gap_text(sample, found.gap)
    )
    measured.details = {
        "predicted": found.predicted_mean,
        "realised": found.realised_mean,
        "gap": found.gap,
        "effective_size": found.effective_size,
    }
    if sample.summaries.has("ead"):
        amount = (grades.weighted_realised - grades.weighted_predicted).sum()
        measured.details |= {"exposure": grades.weight.sum(), "amount": amount}
    levels, evidence = policy.limits("significance"), policy.limits("evidence")
    interval = found.confidence_interval(levels.confidence)
    one_sided = found.confidence_interval(2 * levels.confidence - 1)
    if interval is None or one_sided is None or found.corrected_pvalue is None or found.std_error is None:
        measured.doubt = found.undefined
        return measured

    # However tight the sample looks, it may have missed this share of outcomes at either end.
    missed = 1 - (1 - levels.confidence) ** (1 / found.effective_size)
    up, down = missed * max(1 - found.realised_mean, 0), missed * max(found.realised_mean, 0)
    low, high = min(interval[0], found.gap - down), max(interval[1], found.gap + up)
    bound = max(one_sided[1], found.gap + up)
    measured.details |= {
        "corrected_statistic": found.corrected_statistic,
        "corrected_pvalue": found.corrected_pvalue,
        "gap_low": low,
        "gap_high": high,
        "realised_low": found.predicted_mean + low,
        "realised_high": found.predicted_mean + high,
        "upper_bound": bound,
        "detectable_gap": max((ndtri(1 - levels.amber) + ndtri(_POWER)) * found.std_error, up),
    }
    limits = limits_at(sample, test, scope, weight, found.predicted_mean)
    size, serious = limits.size(found.gap), limits.serious
    if found.effective_size >= evidence.min_rows_to_breach:
        pvalue = max(
            found.corrected_pvalue, _unseen(found.predicted_mean, found.realised_mean, found.effective_size)
        )
        on_best = found if best is None else t_test_of(best, weighted=weight == "exposure")
        measured.concerns = [
            Concern("too_low", size, pvalue, "The estimate is too low."),
            _too_high(sample, on_best, on_best_estimate=best is not None),
        ]
    if found.effective_size < evidence.min_rows:
        measured.doubt = TOO_FEW
    elif bound >= serious:
        measured.doubt = f"The sample cannot rule out a shortfall of {points(serious)}."
        measured.doubt += _more_cases(found.n, bound - found.gap, serious - found.gap)
    return with_the_years(sample, measured, found.std_error**2)


def _hoeffding(
    sample: Sample, scope: Scope, weight: Weight, grades: Totals, value_range: float
) -> Measurement:
    test, level = "calibration.hoeffding", sample.policy.limits("significance").confidence
    totals = grades if weight == "exposure" else grades.unweighted()
    found = hoeffding_of(totals, value_range, level)
    limits = limits_at(sample, test, scope, weight, totals.weighted_predicted.sum() / totals.weight.sum())
    size, serious = limits.size(found.statistic), limits.serious
    text = _gap_text(sample, found.statistic)
    details = {
        "margin": found.margin,
        "value_range": found.value_range,
        "effective_size": found.effective_size,
    }
    measured = Measurement(test, scope, weight, found.n, found.statistic, found.pvalue, text, details)
    remark = "The estimate is too low, whatever the shape of the outcomes."
    measured.concerns = [Concern("too_low", size, found.pvalue, remark)]
    too_few = found.effective_size < sample.policy.limits("evidence").min_rows
    if too_few or found.statistic + found.margin >= serious:
        measured.doubt = f"This bound alone cannot rule out a shortfall of {points(serious)}."
    if is_cyclical(sample):  # the bound takes cases to be independent
        measured.concerns = [
            bad_year(concern) for concern in measured.concerns if sample.year or "year" in scope
        ]
    return measured


@remembered
def _parts(sample: Sample) -> list[tuple[Scope, Totals]]:
    """The whole sample, each segment and each year; and the grades of all but the segments."""
    scopes = []
    for part in sample.cube.scopes():
        grades = [] if "segment" in part else sample.cube.grades(part)[0]
        scopes += [part, *({"grade": name} | part for name in grades)]
    return [(scope, sample.cube.by_grade(scope)) for scope in scopes]


def _t_tests(sample: Sample) -> Iterator[Measurement]:
    best = Cube.of(sample, "best_estimate") if sample.summaries.has("best_estimate") else None
    for scope, totals in _parts(sample):
        best_totals = best.by_grade(scope) if best else None
        for weight in sample.weights:
            yield _t_test(sample, scope, weight, totals, best_totals)


def _hoeffding_bounds(sample: Sample) -> Iterator[Measurement]:
    value_range = observed_range(
        sample.cube.totals, sample.policy.limits("calibration.hoeffding").value_range
    )
    for scope, totals in _parts(sample):
        if len(scope) < 2:
            yield from (_hoeffding(sample, scope, weight, totals, value_range) for weight in sample.weights)


def _charts(sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    test = "calibration.t_test"
    level = sample.policy.limits("significance").confidence
    for key, weight in (("grade", "count"), ("grade", "exposure"), ("segment", "count")):
        if not (parts := [r for r in results if list(r.scope) == [key] and r.weight == weight]):
            continue
        figures = {
            k: [r.details.get(k) for r in parts]
            for k in ("predicted", "realised", "realised_low", "realised_high")
        }
        realised = Series(
            name="Realised", y=figures["realised"], low=figures["realised_low"], high=figures["realised_high"]
        )
        yield IntervalChart(
            test=test,
            title=f"Estimated and {sample.words.outcome} per {key}, by {weight}",
            caption=f"Bars are {level:.0%} intervals of the realised mean.",
            categories=[r.scope[key] for r in parts],
            series=[realised, Series(name="Estimated", y=figures["predicted"], guide=True)],
            category_label=key.capitalize(),
            value_label=sample.words.estimate,
            verdicts=[r.verdict for r in parts],
        )
    enough = sample.policy.limits("evidence").min_rows
    gaps = {
        (r.scope["grade"], r.scope["year"]): r.details["gap"]
        for r in results
        if len(r.scope) == 2 and r.weight == "count" and (r.n or 0) >= enough
    }
    if gaps:
        years = [str(year) for year in sample.years]
        grades = [name for name in sample.scale.names if any((name, year) in gaps for year in years)]
        yield HeatMap(
            test=test,
            title="Realised less estimated per grade and year, in points",
            caption=f"Positive means the estimate was too low. Cells with under {enough} cases are empty.",
            rows=grades,
            columns=years,
            values=[[gaps.get((grade, year)) for year in years] for grade in grades],
            row_label="Grade",
            column_label="Year",
            unit="points",
        )


_T_TEST = Description(
    title="t-test",
    question="Is {outcome} above the estimate?",
    method="The one-sided t-test on realised less estimated {estimate}. The table gives the plain statistic "
    "and p-value. The verdict and the interval use Hall's correction for skewness and, by exposure, each "
    "grade's own variance. Detectable is the gap that this sample would find four times in five.",
    threshold=_LIMITS + " An estimate too high by {conservative:points} is amber, as conservative.",
    statistic="t",
    columns=[
        column("predicted", "Estimated", "percent"),
        column("realised", "Realised", "percent"),
        column("gap", "Gap", "points"),
        column("gap_high", "Gap at most", "points"),
        column("detectable_gap", "Detectable", "points"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
    trend="gap",
)
_HOEFFDING = Description(
    title="Hoeffding's bound",
    question="Could the gap be chance, whatever the shape of the outcomes?",
    method="For outcomes within a range of width R and weights u, the chance of a gap of g or more "
    "is at most exp(−2g²/(R²Σu²)). It holds at any sample size, and is cautious: it is often grey "
    "where the t-test decides.",
    threshold=_LIMITS,
    statistic="Gap",
    unit="points",
    columns=[column("margin", "Margin", "points"), column("value_range", "R", "ratio")],
)
TESTS = (
    Test("calibration.t_test", RATIOS, _t_tests, _T_TEST, charts=_charts),
    Test("calibration.hoeffding", RATIOS, _hoeffding_bounds, _HOEFFDING),
)
