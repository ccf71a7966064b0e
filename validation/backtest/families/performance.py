"""Performance: do higher estimates go with higher outcomes?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...exhibits import Exhibit, LineChart, Series
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics.agreement import Estimate
from ...statistics.clar import Clar
from ...statistics.ranking import ONE_ESTIMATE, Curve, Ranking
from ...verdicts.family import breached, by_part, finding, where
from ...verdicts.judging import TOO_FEW, WITHIN_NOISE, Concern, Measurement, size_of
from ...wording import listed, money
from ..samples.groups import Part
from ..samples.sample import Sample, Scope
from .definitions import RATIOS, FamilyOfTests, Test

_GINI = "performance.gini"
REVERSED = "The ranking is reversed: the grades are in the wrong order."
_MOST = 0.5
_LIKE_CLASSES = 0.03  # in the CLAR of no skill, which is a tenth of the skill's range
_BY_CLASS = ("performance.clar", "performance.gauc")


@dataclass(frozen=True)
class _Measured:
    ranking: Ranking
    size: float
    varied: float
    flat: bool
    ceiling: float  # the share of the measure's range that the ties among the outcomes leave
    tied: float

    @property
    def skill(self) -> Estimate | None:
        """The figure that is judged."""
        found = self.ranking
        value, error = found.statistic, found.std_error
        if isinstance(found, Clar):
            value, error = found.skill, found.skill_std_error
        return None if self.flat or value is None or error is None else Estimate(value, error)


def _by_weight(sample: Sample, test: str, part: Part) -> dict[Weight, _Measured]:
    return {
        weight: _Measured(
            ranked.measures[test], ranked.size, ranked.varied, ranked.flat, ranked.ceiling(test), ranked.tied
        )
        for weight, ranked in sample.summaries.ranked(part).items()
        if test in ranked.measures
    }


def _on_other_classes(sample: Sample, test: str, ranking: Ranking) -> bool:
    """A fit measures on classes of its own estimates. Those tested may be others, or of other sizes."""
    built = sample.development
    if not (built and test in _BY_CLASS and built.performance.get(test) == sample.initial[test]):
        return False
    if sample.scale.own and built.profile.grade is None:
        return True
    return isinstance(ranking, Clar) and abs(built.no_skill - ranking.no_skill) > _LIKE_CLASSES


def _initial(
    sample: Sample, test: str, now: _Measured, before: _Measured | None, *, whole: bool
) -> tuple[Estimate, str] | None:
    """The value that a fall is measured from: the model's own, else that of the earlier years."""
    if whole and test in sample.initial and not _on_other_classes(sample, test, now.ranking):
        value, no_skill = sample.initial[test], now.ranking.no_skill
        if isinstance(now.ranking, Clar):
            value = (value - no_skill) / (1 - no_skill)
        return Estimate(value, 0.0), "at development"
    enough = sample.policy.limits("evidence").min_rows
    if before and before.skill and min(before.size, 3 * before.varied) >= enough:
        return before.skill, "in earlier years"
    return None


def _floor(sample: Sample, test: str, now: _Measured, skill: Estimate) -> tuple[Concern, float]:
    """The concern, and the red floor. Both floors are shares of what a perfect ranking would attain."""
    limits, chance = (
        sample.policy.limits(test),
        0.0 if isinstance(now.ranking, Clar) else now.ranking.no_skill,
    )
    amber, red = (chance + (floor - chance) * now.ceiling for floor in (limits.amber, limits.red))
    size = size_of(-skill.value, -amber, -red)
    text = f"That is under the floor of {red if size == 'red' else amber:.2g}."
    return Concern("floor", size, skill.pvalue_below(amber), text), red


def _assess(
    sample: Sample,
    test: str,
    scope: Scope,
    weight: Weight,
    now: _Measured,
    before: _Measured | None,
    gini: Estimate | None,
) -> Measurement:
    ranking, skill, policy = now.ranking, now.skill, sample.policy
    measured = Measurement(test, scope, weight, ranking.n, ranking.statistic, None, "")
    measured.details = {"no_skill": ranking.no_skill, "effective_size": now.size}
    if skill is None:
        measured.doubt = ranking.undefined or ONE_ESTIMATE
        return measured
    limits, evidence = policy.limits(test), policy.limits("evidence")
    level = policy.limits("significance").confidence
    low, high = ranking.confidence_interval(level) or (None, None)
    measured.details |= {"std_error": ranking.std_error, "low": low, "high": high}
    measured.text = f"{_STATISTICS[test]} is {ranking.statistic:.2f}"
    if isinstance(ranking, Clar):
        skill_low, skill_high = skill.interval(level)
        measured.details |= {"skill": skill.value, "skill_low": skill_low, "skill_high": min(skill_high, 1.0)}
        measured.text += f" where no skill scores {ranking.no_skill:.2f}, a skill of {skill.value:.2f}"

    floor, red_floor = _floor(sample, test, now, skill)
    concerns = [floor]
    measured.details["ceiling"] = now.ceiling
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
    # Where most outcomes tie, ranks say little of the rest, while Gini weighs each by its size.
    weak = gini is None or gini.pvalue_below(policy.limits(_GINI).amber) < policy.limits("significance").amber
    if now.tied > _MOST and test != _GINI and not weak:
        measured.text += f" {now.tied:.0%} of the outcomes tie, so Gini decides in its place."
        concerns, red_floor = [replace(concern, size=None) for concern in concerns], -math.inf

    # These errors are large-sample ones, and a sample that happens to be sorted has an error of zero.
    if now.size < evidence.min_rows or now.varied < evidence.min_rows_to_breach:
        measured.doubt = TOO_FEW
        return measured
    # A segment may be a driver of the model, and then rightly leaves less to rank.
    measured.concerns = [replace(c, size="amber") if c.size and "segment" in scope else c for c in concerns]
    # The few outcomes that do not tie leave the measure so noisy that a fall needs some sign of being real.
    telling = [
        c
        for c in concerns
        if now.tied <= _MOST or c is floor or c.size == "red" or (c.pvalue or 0) < 1 - level
    ]
    if any(concern.size for concern in telling):
        measured.doubt = WITHIN_NOISE
    elif skill.pvalue_above(red_floor) > 1 - level:
        measured.doubt = f"There are too few rows to rule out a value under {red_floor:.2g}."
    return measured


def _measure(test: str, sample: Sample) -> Iterator[Measurement]:
    for scope, part in sample.parts():
        # A fall is measured for the last year, and for the one before, whose colour stands beside it.
        year = part.years[1]
        compared = sample.last_year is not None and 0 <= sample.last_year - year <= bool(sample.year)
        earlier = {each for each in sample.dated if each < year}
        if sample.unfair_years and (year in sample.unfair_years or earlier <= sample.unfair_years):
            compared = False  # a year that lacks a kind of case ranks otherwise
        reference = _by_weight(sample, test, Part.before(year, part.segment)) if compared else {}
        for weight, now in _by_weight(sample, test, part).items():
            gini = _by_weight(sample, _GINI, part)["count"].skill
            yield _assess(sample, test, scope, weight, now, reference.get(weight), gini)


def _series(name: str, curve: Curve, *, guide: bool = False) -> Series:
    return Series(name=name, x=curve.x.round(5).tolist(), y=curve.y.round(5).tolist(), guide=guide)


def _charts(sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    test, even = results[0].test, np.linspace(0, 1, 2)
    for weight, measured in _by_weight(sample, test, Part.during(sample.year)).items():
        curve, perfect = measured.ranking.curve, measured.ranking.perfect_curve
        if curve is None or perfect is None or (test != "performance.gini" and weight == "exposure"):
            continue
        title, y_label = {
            "performance.gini": (f"Concentration curve by {weight}", f"Share of {sample.words.loss}"),
            "performance.adapted_cap": ("Adapted CAP curve", "Share of above-mean outcomes"),
            "performance.clar": ("CLAR curve", "Share also in the worst buckets"),
        }[test]
        no_skill = Curve(curve.x, curve.x**2) if test == "performance.clar" else Curve(even, even)
        guides = _series("Perfect", perfect, guide=True), _series("No skill", no_skill, guide=True)
        yield LineChart(
            test=test,
            title=title,
            series=[_series("Model", curve), *guides],
            x_label=f"Share of {'cases' if weight == 'count' else 'exposure'}, highest estimate first",
            y_label=y_label,
            x_unit="percent",
            y_unit="percent",
        )


def _findings(sample: Sample, results: list[Result]) -> list[Finding]:
    breaches = breached(by_part(results))
    groups = Part.during(sample.year).of(sample.summaries.grades())
    gini, cause = results[0], "ranking"
    if whole := [result for result in breaches if not result.scope]:
        lead, rows = whole[0], groups
        text = f"The model ranks {sample.words.estimate} too weakly{where(lead)}. {lead.reason}"
        action = "Review the drivers and redevelop the ranking: recalibration will not restore it."
        if (
            gini in whole
            and gini.statistic is not None
            and gini.details["high"] < -sample.policy.limits(_GINI).red
        ):
            text = (
                f"{REVERSED} Gini is {gini.statistic:.2f}, and would be {-gini.statistic:.2f} the other way."
            )
            action, cause = (
                "Check the columns first: one may be a recovery rate, or the scale upside down.",
                "reversed",
            )
    elif breaches:
        lead, names = breaches[0], list(dict.fromkeys(result.scope["segment"] for result in breaches))
        rows = groups.loc[groups["segment"].isin([sample.segments.index(n) for n in names])]
        place = f"segment{'s' * (len(names) > 1)} {listed(names)}"
        text = f"The model ranks {sample.words.estimate} too weakly inside {place}. "
        text += f"In {names[0]}: {lead.reason}" if len(names) > 1 else lead.reason
        action = f"Look for drivers that separate outcomes inside {place}."
    else:
        return []
    value = lead.details.get("skill", lead.statistic)
    fell = lead.details["breach"] == "fall"
    short = (lead.details["initial"] if fell else sample.policy.limits(lead.test).amber) - value
    amount = float(rows["ead"].sum()) if "ead" in rows else None
    text += f" This concerns {money(amount)} of exposure." if amount else ""
    return [finding(lead, text, action, short, amount, cause=cause)]


def _test(
    name: str, title: str, question: str, method: str, statistic: str, *, on_skill: bool = False
) -> Test:
    skill = [column("no_skill", "No skill"), column("skill", "Skill")] if on_skill else []
    description = Description(
        title=title,
        question=question,
        method=method,
        statistic=statistic,
        threshold=f"{'Skill: amber' if on_skill else 'Amber'} under {{amber:g}}, red under {{red:g}}; or "
        "{amber_fall:.0%} and {red_fall:.0%} of the initial skill lost. The floors are shares of the "
        "ceiling, which is what a perfect ranking attains on these outcomes. A segment is amber at worst.",
        columns=[
            column("low", "Lower"),
            column("high", "Upper"),
            *skill,
            column("ceiling", "Ceiling"),
            column("initial", "Initial"),
        ],
        trend="skill" if on_skill else "statistic",
    )
    return Test(name, RATIOS, partial(_measure, name), description, charts=_charts)


TESTS = (
    _test(
        "performance.gini",
        "Gini",
        "Do the highest estimates capture the largest share of the {loss}?",
        "The area between the concentration curve and the diagonal, over that of a perfect ordering. Tied "
        "estimates are one step. By exposure this is the {loss} capture ratio.",
        "Gini",
    ),
    _test(
        "performance.adapted_cap",
        "Adapted CAP",
        "Does the model tell above-average outcomes from the rest?",
        "The accuracy ratio, 2·AUC − 1, of the estimate for the event that the outcome is above the mean.",
        "Adapted CAP",
    ),
    _test(
        "performance.clar",
        "Cumulative {estimate} accuracy ratio (CLAR)",
        "Do the worst grades hold the worst outcomes?",
        "Outcomes are sorted and cut into buckets of the grades' sizes, ties pro rata. CLAR flatters: a "
        "model with no skill scores about 0.7. So the verdict is on skill, (CLAR − no skill)/(1 − no skill).",
        "CLAR",
        on_skill=True,
    ),
    _test(
        "performance.spearman",
        "Spearman's rank correlation",
        "Do estimates and outcomes rise together?",
        "The correlation of the mid-ranks of estimated and {outcome}.",
        "Spearman",
    ),
    _test(
        "performance.gauc",
        "Generalised AUC",
        "Of two cases in different grades, does the one in the worse grade end worse?",
        "(D + 1)/2, with D Somers' D of the realised class given the estimated one, by the ECB's "
        "formula, on the sample's classes. The ECB annex has it on the model's. No skill is 0.5.",
        "gAUC",
    ),
)
_STATISTICS = {test.name: test.description.statistic for test in TESTS}
FAMILY = FamilyOfTests("performance", "Do higher estimates go with higher outcomes?", _findings)
