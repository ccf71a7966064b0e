"""The t-test alone, by part of the sample: all that EAD, ELBE and LGD in default are tested by."""

from collections.abc import Iterator
from dataclasses import replace

from ...exhibits import Exhibit, IntervalChart, Series
from ...records import column
from ...results import Description, Finding, Result
from ...statistics.calibration import both_tails, t_test_of
from ...verdicts.family import breached, finding
from ...verdicts.judging import TOO_FEW, Concern, Measurement, size_of
from ...wording import capitalised, listed, money, place
from ..samples.cases import AGE, CaseRows, CaseSample
from ..samples.sample import Scope
from . import multi_year
from .causes import bad_year_action, left_short
from .cycle import BAD_YEAR, with_the_years
from .definitions import FamilyOfTests, Test
from .limits import SHRINKING, limits_at

TEST = "calibration.t_test"


def _name(sample: CaseSample) -> str:
    return f"estimated {sample.words.estimate}" if sample.amounts else sample.words.estimate


def t_test_on(sample: CaseSample, scope: Scope, cases: CaseRows) -> Measurement:
    t_test = t_test_of(cases.totals(), weighted=False)
    unit = (t_test.predicted_mean or t_test.realised_mean or 1.0) if sample.amounts else 1.0
    gap = t_test.gap / unit
    text = f"The outcome is {sample.size(gap)} {'above' if gap > 0 else 'below'} the {_name(sample)}."
    pvalue = both_tails(t_test) if sample.two_sided else t_test.pvalue
    measured = Measurement(TEST, scope, "count", t_test.n, t_test.statistic, pvalue, text)
    measured.details = {"predicted": t_test.predicted_mean, "realised": t_test.realised_mean, "gap": gap}
    if sample.amounts or "ead" in cases.rows:
        measured.details["amount"] = cases.excess(amounts=sample.amounts)
    interval = t_test.confidence_interval(sample.policy.limits("significance").confidence)
    corrected = t_test.corrected_pvalue
    if interval is None or corrected is None:
        measured.doubt = t_test.undefined
        return measured
    low, high = (end / unit for end in interval)
    measured.details |= {"gap_low": low, "gap_high": high, "corrected_pvalue": corrected}

    limits, evidence = sample.policy.limits(TEST), sample.policy.limits("evidence")
    amber, red, serious = limits_at(
        sample, TEST, scope, "count", 1.0 if sample.amounts else t_test.predicted_mean
    )
    if t_test.n >= evidence.min_rows_to_breach and sample.two_sided:
        remark = f"The {_name(sample)} is too {'low' if gap > 0 else 'high'}."
        either_way = 2 * min(corrected, 1 - corrected)
        measured.concerns = [Concern("biased", size_of(abs(gap), amber, red), either_way, remark)]
    elif t_test.n >= evidence.min_rows_to_breach:
        margin = size_of(-gap, limits.conservative)
        measured.concerns = [
            Concern("too_low", size_of(gap, amber, red), corrected, "The estimate is too low."),
            Concern("conservative", margin, 1 - corrected, "That is conservative."),
        ]
    if t_test.n < evidence.min_rows:
        measured.doubt = TOO_FEW
    elif high >= serious or (sample.two_sided and -low >= serious):
        measured.doubt = f"The sample cannot rule out a gap of {sample.size(serious)}."
    return with_the_years(sample, measured, ((t_test.std_error or 0.0) / unit) ** 2)


def _measure(sample: CaseSample) -> Iterator[Measurement]:
    for scope, rows in sample.wholes(sample.year):
        yield t_test_on(sample, scope, rows)
        for key in ("grade", "segment"):
            if len(parts := rows.split(key)) > 1:
                yield from (t_test_on(sample, {key: name} | scope, part) for name, part in parts)
    for year in (year for year in sample.years if year not in sample.set_aside):
        yield from (
            t_test_on(sample, scope | {"year": str(year)}, rows) for scope, rows in sample.wholes(year)
        )


def _with_thin_ages(_: CaseSample, results: list[Result]) -> list[Result]:
    """Late ages always have few cases, so the first decides green; but it must not speak for them."""
    if thin := [r.scope[AGE] for r in results[1:] if list(r.scope) == [AGE] and r.verdict == "grey"]:
        results[0].reason += f" Too few cases are left to say after {listed(thin)} years in default."
    return results


def _charts(sample: CaseSample, results: list[Result]) -> Iterator[Exhibit]:
    first_age = next(({AGE: r.scope[AGE]} for r in results if AGE in r.scope), {})
    for key in (AGE, "grade", "segment"):
        age = {} if key == AGE else first_age
        if parts := [r for r in results if key in r.scope and r.scope == {key: r.scope[key]} | age]:
            y, low, high = ([r.details.get(k) for r in parts] for k in ("gap", "gap_low", "gap_high"))
            title = f"Realised less estimated by {key.replace('_', ' ')}"
            yield IntervalChart(
                test=TEST,
                title=f"{title}, {place(age)}" if age else title,
                caption=f"Bars are {sample.policy.limits('significance').confidence:.0%} intervals.",
                categories=[r.scope[key] for r in parts],
                series=[Series(name="Gap", y=y, low=low, high=high)],
                category_label="Years" if key == AGE else key.capitalize(),
                value_label="Gap, in percent of the estimate" if sample.amounts else "Gap, points",
                unit="points",
                zero_line=True,
                verdicts=[r.verdict for r in parts],
            )


def _finding(sample: CaseSample, lead: Result, others: list[Result]) -> Finding:
    gap, amount, bad_year = (
        lead.details["gap"],
        lead.details.get("amount"),
        lead.details["breach"] == BAD_YEAR,
    )
    text = f"{capitalised(place(lead.scope))}, the {_name(sample)} is too {'low' if gap > 0 else 'high'}"
    text += f" by {sample.size(gap)}{', in a bad year' * bad_year}."
    if amount:
        text += f" In money, outcomes were {money(amount)} {'above' if amount > 0 else 'below'} it."
    if ages := sorted({r.scope[AGE] for r in others if r.scope.get(AGE) != lead.scope.get(AGE)}):
        text += f" It is so {listed(place({AGE: age}) for age in ages)} too."
    if bad_year:
        return finding(lead, text, bad_year_action(sample), gap, amount, cause=BAD_YEAR)
    if gap <= 0:
        action = (
            "Recalibrate it downwards."
            if sample.two_sided
            else "Confirm that the margin is meant, or recalibrate."
        )
        return finding(lead, text, action, gap, amount, cause="level" if sample.two_sided else "conservative")
    realised = lead.details["realised"]
    shortfall = min(1 - lead.details["predicted"] / realised, 1.0) if realised > 0 else None
    text += f" {left_short(sample, shortfall)}" if shortfall else ""
    return finding(lead, text, "Recalibrate it upwards.", gap, amount, shortfall=shortfall, cause="level")


def _findings(sample: CaseSample, results: list[Result]) -> Iterator[Finding]:
    """One for each direction. It names the clearest breach, as a cause stands out more than its symptoms."""
    lasting = breached(results, multi_year.TEST)[:1]
    for too_low in (True, False):
        alike = [r for r in breached(results, TEST) if (r.details["gap"] > 0) == too_low]
        lead = min(
            alike, key=lambda r: (r.details["breach"] == BAD_YEAR, -abs(r.statistic or 0)), default=None
        )
        worst = {"verdict": breached(alike + lasting * too_low)[0].verdict} if alike else {}
        if too_low and lasting and (lead is None or lead.details["breach"] == BAD_YEAR):
            yield multi_year.lasting_finding(sample, lasting[0])
        elif lead:
            yield _finding(sample, lead.model_copy(update=worst), alike)


def _test(parameter: str, *, amounts: bool = False, two_sided: bool = False) -> Test:
    threshold = (
        f"Amber when the estimate is {'off' if two_sided else 'too low'} by {{amber:points}} and red by "
        "{red:points}; for a grade or segment, {amber_part:points} and {red_part:points}. Green must rule "
        "out {serious:points} ({serious_part:points} for a grade or segment)."
    )
    threshold += "" if amounts else SHRINKING
    if not two_sided:
        threshold += " An estimate too high by {conservative:points} is amber, as conservative."
    unit = "money" if amounts else "percent"
    description = Description(
        title="t-test",
        question=f"Does the outcome {'differ from' if two_sided else 'exceed'} the {{name}}?",
        method=f"The {'two' if two_sided else 'one'}-sided t-test on realised less estimated "
        f"{'amounts' if amounts else 'loss rates'}, by count. The table gives the plain statistic and "
        "p-value. The verdict and the interval use Hall's correction for skewness.",
        threshold=threshold.replace(":points", ":percent") if amounts else threshold,
        statistic="t",
        columns=[
            column("predicted", "Estimated", unit),
            column("realised", "Realised", unit),
            column("gap", "Gap", "percent" if amounts else "points"),
            column("adjusted_pvalue", "Judged p", "pvalue"),
        ],
        trend="gap",
    )
    test = Test(TEST, (parameter,), _measure, description, summarise=_with_thin_ages, charts=_charts)
    return replace(test, wording=lambda sample: {"name": _name(sample)})


TESTS = (_test("ead", amounts=True), _test("elbe", two_sided=True), _test("lgd-in-default"))
FAMILY = FamilyOfTests(
    "calibration",
    "Are the estimates at the right level?",
    _findings,
    lambda sample, results: results[:1] + multi_year.as_evidence(sample, results),
)
