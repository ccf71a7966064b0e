"""Performance: do higher estimates go with higher outcomes?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...exhibits import Exhibit, LineChart, Series
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics.agreement import Estimate
from ...statistics.clar import Clar
from ...statistics.ranking import ONE_ESTIMATE, Curve, Ranking
from ...verdicts.family import Family, breached, describe, finding
from ...verdicts.judging import TOO_FEW, WITHIN_NOISE, Concern, Measurement, judge, size_of
from ...wording import listed, money
from ..samples.groups import Part
from ..samples.sample import Sample, Scope


def _test(title: str, question: str, method: str, statistic: str, *, on_skill: bool = False) -> Description:
    extra = [column("no_skill", "No skill"), column("skill", "Skill")] * on_skill
    return Description(
        title=title,
        question=question,
        method=method,
        statistic=statistic,
        threshold=f"{'Skill: amber' if on_skill else 'Amber'} under {{amber:g}}, red under {{red:g}}; or "
        "{amber_fall:.0%} and {red_fall:.0%} of the initial skill lost. A segment is amber at worst.",
        columns=[column("low", "Lower"), column("high", "Upper"), *extra, column("initial", "Initial")],
        trend="skill" if on_skill else "statistic",
    )


TESTS = {
    "performance.gini": _test(
        "Gini",
        "Do the highest estimates capture the largest share of the loss?",
        "The area between the concentration curve and the diagonal, over that of a perfect ordering. Tied "
        "estimates are one step. By exposure this is the loss capture ratio.",
        "Gini",
    ),
    "performance.adapted_cap": _test(
        "Adapted CAP",
        "Does the model tell above-average outcomes from the rest?",
        "The accuracy ratio, 2·AUC − 1, of the estimate for the event that the outcome is above the mean.",
        "Adapted CAP",
    ),
    "performance.clar": _test(
        "Cumulative LGD accuracy ratio (CLAR)",
        "Do the worst grades hold the worst outcomes?",
        "Outcomes are sorted and cut into buckets of the grades' sizes, ties pro rata. CLAR flatters: a "
        "model with no skill scores about 0.7. So the verdict is on skill, (CLAR − no skill)/(1 − no "
        "skill).",
        "CLAR",
        on_skill=True,
    ),
    "performance.spearman": _test(
        "Spearman's rank correlation",
        "Do estimates and outcomes rise together?",
        "The correlation of the mid-ranks of estimated and realised {parameter}.",
        "Spearman",
    ),
    "performance.gauc": _test(
        "Generalised AUC",
        "Of two cases in different grades, does the one in the worse grade end worse?",
        "(D + 1)/2, with D Somers' D of the realised class given the estimated one, as in the ECB's "
        "reporting instructions. No skill is 0.5.",
        "gAUC",
    ),
}


@dataclass(frozen=True)
class _Measured:
    ranking: Ranking
    size: float
    varied: float
    flat: bool

    @property
    def skill(self) -> Estimate | None:
        """The figure that is judged."""
        found = self.ranking
        pair = (
            (found.skill, found.skill_std_error)
            if isinstance(found, Clar)
            else (found.statistic, found.std_error)
        )
        return None if self.flat or pair[0] is None or pair[1] is None else Estimate(pair[0], pair[1])


def _measure(sample: Sample, part: Part) -> dict[tuple[str, Weight], _Measured]:
    return {
        (test, weight): _Measured(ranking, ranked.size, ranked.varied, ranked.flat)
        for weight, ranked in sample.book.ranked(part).items()
        for test, ranking in ranked.measures.items()
    }


def _initial(
    sample: Sample, test: str, now: _Measured, before: _Measured | None, *, whole: bool
) -> tuple[Estimate, str] | None:
    """The value that a fall is measured from: the model's own, else that of the earlier years."""
    if whole and test in sample.initial:
        value, none = sample.initial[test], now.ranking.no_skill
        return Estimate(
            (value - none) / (1 - none) if isinstance(now.ranking, Clar) else value, 0.0
        ), "at development"
    if (
        before
        and before.skill
        and min(before.size, 3 * before.varied) >= sample.policy.limits("evidence").min_rows
    ):
        return before.skill, "in earlier years"
    return None


def _assess(
    sample: Sample, test: str, scope: Scope, weight: Weight, now: _Measured, before: _Measured | None
) -> Measurement:
    ranking, skill, policy = now.ranking, now.skill, sample.policy
    measured = Measurement(test, scope, weight, ranking.n, ranking.statistic, None, "")
    measured.details = {"no_skill": ranking.no_skill, "effective_size": now.size}
    if skill is None:
        measured.doubt = ranking.undefined or ONE_ESTIMATE
        return measured
    limits, evidence, level = (
        policy.limits(test),
        policy.limits("evidence"),
        policy.limits("significance").confidence,
    )
    low, high = ranking.confidence_interval(level) or (None, None)
    measured.details |= {"std_error": ranking.std_error, "low": low, "high": high}
    measured.text = f"{TESTS[test].statistic} is {ranking.statistic:.2f}"
    if isinstance(ranking, Clar):
        skill_low, skill_high = skill.interval(level)
        measured.details |= {"skill": skill.value, "skill_low": skill_low, "skill_high": min(skill_high, 1.0)}
        measured.text += f" where no skill scores {ranking.no_skill:.2f}, a skill of {skill.value:.2f}"

    size = size_of(-skill.value, -limits.amber, -limits.red)
    floor = limits.red if size == "red" else limits.amber
    concerns = [
        Concern("floor", size, skill.pvalue_below(limits.amber), f"That is under the floor of {floor:g}.")
    ]
    if found := _initial(sample, test, now, before, whole=weight == "count" and "segment" not in scope):
        initial, when = found
        fall = Estimate(initial.value - skill.value, math.hypot(initial.std_error, skill.std_error))
        at_stake = initial.value - (0.0 if isinstance(ranking, Clar) else ranking.no_skill)
        lost = fall.value / at_stake if at_stake > 0 else 0.0
        measured.pvalue = fall.pvalue_above(0.0)
        measured.details |= {"initial": initial.value, "initial_source": when, "skill_lost": lost}
        measured.text += f", against {initial.value:.2f} {when}"
        text = f"{'All' if lost >= 1 else format(lost, '.0%')} of the ranking power is lost."
        concerns.insert(
            0, Concern("fall", size_of(lost, limits.amber_fall, limits.red_fall), measured.pvalue, text)
        )
    measured.text += "."

    # These errors are large-sample ones, and a sample that happens to be sorted has an error of zero.
    if now.size < evidence.min_rows or now.varied < evidence.min_rows_to_breach:
        measured.doubt = TOO_FEW
        return measured
    # A segment may be a driver of the model, and then rightly leaves less to rank.
    measured.concerns = [replace(c, size="amber") if c.size and "segment" in scope else c for c in concerns]
    if any(concern.size for concern in concerns):
        measured.doubt = WITHIN_NOISE
    elif skill.pvalue_above(limits.red) > 1 - level:
        measured.doubt = f"There are too few rows to rule out a value under {limits.red:g}."
    return measured


def _series(name: str, curve: Curve, *, guide: bool = False) -> Series:
    return Series(name=name, x=curve.x.round(5).tolist(), y=curve.y.round(5).tolist(), guide=guide)


def _charts(whole: dict[tuple[str, Weight], _Measured]) -> list[Exhibit]:
    even = np.linspace(0, 1, 2)
    charts: list[Exhibit] = []
    for (test, weight), measured in whole.items():
        curve, perfect = measured.ranking.curve, measured.ranking.perfect_curve
        if curve is None or perfect is None or (test != "performance.gini" and weight == "exposure"):
            continue
        title, y_label, no_skill = {
            "performance.gini": (f"Concentration curve by {weight}", "Share of loss", Curve(even, even)),
            "performance.adapted_cap": (
                "Adapted CAP curve",
                "Share of above-mean outcomes",
                Curve(even, even),
            ),
            "performance.clar": ("CLAR curve", "Share also in the worst buckets", Curve(curve.x, curve.x**2)),
        }[test]
        lines = [
            _series("Model", curve),
            _series("Perfect", perfect, guide=True),
            _series("No skill", no_skill, guide=True),
        ]
        x_label = f"Share of {'cases' if weight == 'count' else 'exposure'}, highest estimate first"
        charts.append(
            LineChart(
                test=test,
                title=title,
                series=lines,
                x_label=x_label,
                y_label=y_label,
                x_unit="percent",
                y_unit="percent",
            )
        )
    return charts


def _findings(sample: Sample, results: list[Result]) -> list[Finding]:
    breaches, groups = breached(results), Part.during(sample.year).of(sample.book.grades())
    if whole := [result for result in breaches if not result.scope]:
        lead, rows = whole[0], groups
        by = ", by exposure" * (lead.weight == "exposure")
        text = f"The model ranks {sample.parameter} too weakly{by}. {lead.reason}"
        action = "Review the drivers and redevelop the ranking: recalibration will not restore it."
    elif breaches:
        lead, names = breaches[0], list(dict.fromkeys(result.scope["segment"] for result in breaches))
        rows = groups.loc[groups["segment"].isin([sample.segments.index(n) for n in names])]
        where = f"segment{'s' * (len(names) > 1)} {listed(names)}"
        text = f"The model ranks {sample.parameter} too weakly inside {where}. "
        text += f"In {names[0]}: {lead.reason}" if len(names) > 1 else lead.reason
        action = f"Look for drivers that separate outcomes inside {where}."
    else:
        return []
    value = lead.details.get("skill", lead.statistic)
    fell = lead.details["breach"] == "fall"
    short = (lead.details["initial"] if fell else sample.policy.limits(lead.test).amber) - value
    amount = float(rows["ead"].sum()) if "ead" in rows else None
    text += f" This concerns {money(amount)} of exposure." if amount else ""
    return [finding(lead, text, action, short, amount)]


def run(sample: Sample) -> Family:
    measurements, whole = [], _measure(sample, Part.during(sample.year))
    for scope, part in sample.parts():
        # A fall is measured for the last year, and for the one before, whose colour stands beside it.
        year = part.years[1]
        compared = sample.last_year is not None and 0 <= sample.last_year - year <= bool(sample.year)
        reference = _measure(sample, Part.before(year, part.segment)) if compared else {}
        now = _measure(sample, part)
        measurements += [
            _assess(sample, test, scope, weight, value, reference.get((test, weight)))
            for (test, weight), value in now.items()
        ]
    results = judge(measurements, sample.policy)
    return Family(
        "performance",
        "Performance",
        "Do higher estimates go with higher outcomes?",
        describe(TESTS, sample.policy, parameter=sample.parameter),
        results,
        _charts(whole),
        _findings(sample, results),
    )
