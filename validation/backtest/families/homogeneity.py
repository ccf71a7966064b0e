"""Homogeneity: do grades differ from each other, and is each alike inside?"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import ncfdtr, ndtri

from ...exhibits import IntervalChart, Series
from ...records import column
from ...results import Description, Finding, Result
from ...statistics.homogeneity import anova_of, steps_of, tukey_of, welch_anova
from ...verdicts.family import breached, finding
from ...verdicts.judging import TOO_FEW, Concern, Measurement, not_run, size_of, undefined
from ...wording import capitalised, listed, money, points, scope_name
from ..samples.sample import Sample, Scope
from .definitions import RATIOS, FamilyOfTests, Test
from .limits import shrinkage


def anova(sample: Sample, scope: Scope) -> Measurement:
    test, policy = "homogeneity.anova", sample.policy
    grades = sample.cube.by_grade(scope)
    found = anova_of(grades.realised)
    if found.statistic is None or found.pvalue is None or found.explained is None:
        return undefined(test, scope, "count", found.n, found.undefined or TOO_FEW)
    details = {key: getattr(found, key) for key in ("groups", "explained", "welch_statistic", "welch_pvalue")}
    text = f"Grades explain {found.explained:.1%} of the variance in {sample.words.outcome}."
    measured = Measurement(test, scope, "count", found.n, found.statistic, found.pvalue, text, details)
    # At a low level most outcomes are zero, and even grades far apart explain little of their variance.
    level = float(grades.n @ grades.predicted_mean / grades.n.sum())
    least = min(policy.limits(test).amber, 0.999) * shrinkage(sample, level)
    # The chance of so small an F if the grades explained just enough.
    noncentrality = found.n * least / (1 - least)
    chance = ncfdtr(found.groups - 1, found.n - found.groups, noncentrality, found.statistic)
    pvalue = float(np.nan_to_num(chance, nan=float(found.explained >= least)))
    differ = max(found.pvalue, found.welch_pvalue or 0.0) < 1 - policy.limits("significance").confidence
    concern = Concern("no_separation", size_of(-found.explained, -least), pvalue, "They hardly differ.")
    return measured.against(concern, found.n, policy, sensitive=differ)


def tukey(sample: Sample, scope: Scope) -> list[Measurement]:
    """The result for `scope`, and for the whole sample each pair of neighbours too."""
    test, policy = "homogeneity.tukey", sample.policy
    level, evidence = policy.limits("significance").confidence, policy.limits("evidence")
    names, grades = sample.cube.grades(scope)
    found, steps = tukey_of(grades.realised, names, level), steps_of(grades.realised)
    if steps is None:
        return [undefined(test, scope, "count", found.n, found.undefined or TOO_FEW)]
    pairs = {(pair.first, pair.second): pair for pair in found.pairs}
    promised = np.diff(grades.predicted_mean)
    least = policy.limits(test).amber * shrinkage(
        sample, float(grades.n @ grades.predicted_mean / grades.n.sum())
    )
    # Neighbours whose estimates hardly differ are held to twice the limit, or they could never be flagged.
    expected = np.maximum(promised, 2 * least)
    short = steps.pvalue_below(expected)
    neighbours = []
    for at, both in enumerate(pairwise(names)):
        pair, rows = pairs[both], grades.n[at : at + 2]
        differ = pair.pvalue < 1 - level
        details = {"difference": pair.difference, "low": pair.low, "high": pair.high, "differ": differ}
        details |= {"estimated_difference": promised[at]}
        details |= {"exposure": grades.weight[at : at + 2].sum()} if sample.summaries.has("ead") else {}
        text = (
            f"{capitalised(sample.words.outcome)} {'rises' if pair.difference >= 0 else 'falls'} by "
            f"{points(pair.difference)}"
        )
        text += f" where the estimates rise by {points(promised[at])}."
        grades_compared, n = {"grade": both[0], "next_grade": both[1]}, int(rows.sum())
        measured = Measurement(test, grades_compared, "count", n, pair.statistic, pair.pvalue, text, details)
        size = None if differ and pair.difference > 0 else size_of(expected[at] - pair.difference, least)
        if rows.min() >= evidence.min_rows_to_breach:
            verdict = "They are in the wrong order." if differ else "They do not differ: candidates to merge."
            measured.concerns = [Concern("merge", size, float(short[at]), verdict)]
        if not differ or pair.difference < 0 or rows.min() < evidence.min_rows_to_breach:
            measured.doubt = "There are too few rows to tell them apart."
        neighbours.append(measured)

    alike = [list(m.scope.values()) for m in neighbours if not m.details["differ"]]
    named = listed([f"{a}–{b}" for a, b in alike], 8)
    text = f"Grades {named} do not differ significantly." if alike else "All neighbours differ."
    details = {"alike": alike} | ({} if scope else {"pairs": [vars(pair) for pair in found.pairs]})
    whole = Measurement(
        test, scope, "count", found.n, found.statistic, found.pvalue, text, details, judged=False
    )
    return [whole] if scope else [whole, *neighbours]


def _within_grade(sample: Sample, grade: str) -> Measurement:
    test, scope, policy = "homogeneity.within_grade", {"grade": grade}, sample.policy
    totals = sample.cube.by_segment(scope)
    n = int(totals.n.sum())
    used = np.flatnonzero((totals.n >= policy.limits("evidence").min_rows) & (totals.realised.variance > 0))
    groups = totals.realised[used]
    statistic, pvalue = welch_anova(groups)
    if statistic is None:
        return undefined(
            test, scope, "count", n, "It takes two segments with enough rows and outcomes that vary."
        )
    ends = [groups.mean.argmin(), groups.mean.argmax()]
    lowest, highest = (sample.segments[used[end]] for end in ends)
    spread, limits = float(np.ptp(groups.mean)), policy.limits(test)
    margin = ndtri(policy.limits("significance").confidence) * np.sqrt(
        (groups.variance / groups.n)[ends].sum()
    )
    details = {"spread": spread, "lowest": lowest, "highest": highest}
    details |= {"exposure": totals.weight.sum()} if sample.summaries.has("ead") else {}
    outcome = capitalised(sample.words.outcome)
    text = f"{outcome} is {points(spread)} higher in segment {highest} than in {lowest}."
    measured = Measurement(test, scope, "count", n, statistic, pvalue, text, details)
    remark = "The grade is a candidate to split."
    measured.concerns = [Concern("split", size_of(spread, limits.amber), pvalue, remark)]
    if spread + margin >= limits.serious:
        measured.doubt = f"The sample cannot rule out a gap of {points(limits.serious)}."
    return measured


def within_grades(sample: Sample) -> list[Measurement]:
    if not sample.summaries.has("segment") or len(sample.segments) < 2:
        needs = "a second segment" if sample.summaries.has("segment") else "a segment column"
        return [not_run("homogeneity.within_grade", needs)]
    return [_within_grade(sample, grade) for grade in sample.cube.grades({})[0]]


def _with_whole_sample(sample: Sample, grades: list[Result]) -> list[Result]:
    """Puts the whole sample's result before those of a test that is made per grade."""
    if not grades[0].scope:
        return grades
    mixed = [r.scope["grade"] for r in breached(grades)]
    unknown = sum(r.verdict == "grey" for r in grades)
    reason = "No grade is shown to mix unlike segments."
    if mixed:
        reason = f"Segments differ inside {'grades' if len(mixed) > 1 else 'grade'} {listed(mixed)}."
    if unknown:
        reason += f" {unknown} of {len(grades)} grades have too few rows to say."
    verdict = "grey" if unknown == len(grades) else "info"
    n = int(sample.cube.by_grade({}).n.sum())
    return [
        Result(test=grades[0].test, n=n, verdict=verdict, reason=reason, details={"mixed": mixed}),
        *grades,
    ]


def _pairs(results: list[Result]) -> list[Result]:
    return [r for r in results if r.test == "homogeneity.tukey" and "next_grade" in r.scope]


def neighbours_chart(sample: Sample, results: list[Result]) -> list[IntervalChart]:
    pairs = _pairs(results)
    figures = {
        key: [r.details[key] for r in pairs] for key in ("difference", "low", "high", "estimated_difference")
    }
    chart = IntervalChart(
        test="homogeneity.tukey",
        title="Gap from each grade to the next",
        caption="Neighbours whose interval covers zero do not differ.",
        categories=[" → ".join(r.scope.values()) for r in pairs],
        series=[
            Series(name="Realised", y=figures["difference"], low=figures["low"], high=figures["high"]),
            Series(name="Estimated", y=figures["estimated_difference"], guide=True),
        ],
        category_label="Grades",
        value_label=f"Rise in {sample.words.estimate}, points",
        unit="points",
        zero_line=True,
        verdicts=[r.verdict for r in pairs],
    )
    return [chart] if pairs else []


def _on_exposure(lead: Result) -> str:
    return f", on {money(lead.details['exposure'])} of exposure" if "exposure" in lead.details else ""


def _findings(sample: Sample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(results, "homogeneity.anova")[:1]:
        figure = lead.reason.removesuffix(" They hardly differ.")
        text = f"In {scope_name(lead.scope)}, grades hardly differ. {figure}"
        yield finding(lead, text, "Review how grades are assigned.")
    if alike := [r for r in breached(results, "homogeneity.tukey") if not r.details["differ"]]:
        lead = max(alike, key=lambda r: r.details["estimated_difference"] - r.details["difference"])
        promised, realised = lead.details["estimated_difference"], lead.details["difference"]
        text = (
            f"Grades {listed('–'.join(r.scope.values()) for r in alike)} do not differ. From "
            f"{' to '.join(lead.scope.values())}, {sample.words.outcome} "
            f"{'moves' if realised >= 0 else 'falls'} {points(realised)} where the estimates promise "
            f"{points(promised)}{_on_exposure(lead)}."
        )
        pairs = scope_name(lead.scope) if len(alike) == 1 else "these neighbours"
        action = f"Merge {pairs}, or find a driver that separates them."
        yield finding(lead, text, action, promised - realised, lead.details.get("exposure"))
    if mixed := breached(results, "homogeneity.within_grade"):
        lead = max(mixed, key=lambda r: r.details["spread"])
        figures, names = lead.details, listed(r.scope["grade"] for r in mixed)
        grades, mix = (f"grades {names}", "mix") if len(mixed) > 1 else (f"grade {names}", "mixes")
        text = (
            f"{capitalised(grades)} {mix} unlike segments. In grade {lead.scope['grade']}, "
            f"{figures['highest']} ends {points(figures['spread'])} above {figures['lowest']}"
            f"{_on_exposure(lead)}."
        )
        yield finding(lead, text, f"Split {grades} by segment.", figures["spread"], figures.get("exposure"))


_ANOVA = Description(
    title="Analysis of variance",
    question="Does {outcome} differ between grades at all?",
    method="The one-way F test across grades, with Welch's version beside it because variances "
    "differ. Here a small p-value is the good news.",
    threshold="Green when the grades differ and explain {amber:.0%} of the variance; amber when they "
    "clearly explain less.",
    statistic="F",
    unit="ratio",
    columns=[
        column("explained", "Explained", "percent"),
        column("welch_statistic", "Welch's F", "ratio"),
        column("welch_pvalue", "Welch's p", "pvalue"),
    ],
)
_TUKEY = Description(
    title="Tukey's comparison of neighbours",
    question="Does each grade differ from the next?",
    method="Tukey-Kramer intervals, which hold for all pairs of grades at once. Neighbours that do "
    "not differ are candidates to merge.",
    threshold="Amber when neighbours do not differ and their realised gap falls significantly short "
    "of the estimated one, by {amber:points} or more. Grey when only rows are lacking.",
    statistic="q",
    unit="ratio",
    columns=[
        column("estimated_difference", "Estimated gap", "points"),
        column("difference", "Realised gap", "points"),
    ],
)
_WITHIN_GRADE = Description(
    title="Segments inside a grade",
    question="Do the segments of one grade end alike?",
    method="Welch's analysis of variance across the segments of each grade that have enough rows. A "
    "grade whose segments differ is a candidate to split.",
    threshold="Amber for a significant gap of {amber:points} between two segments. Green must rule "
    "out {serious:points}.",
    statistic="Welch's F",
    unit="ratio",
    columns=[
        column("spread", "Widest gap", "points"),
        column("lowest", "Lowest", "text"),
        column("highest", "Highest", "text"),
    ],
)
TESTS = (
    Test(
        "homogeneity.anova",
        RATIOS,
        lambda sample: [anova(sample, scope) for scope in sample.cube.scopes()],
        _ANOVA,
    ),
    Test(
        "homogeneity.tukey",
        RATIOS,
        lambda sample: [measured for scope in sample.cube.scopes() for measured in tukey(sample, scope)],
        _TUKEY,
        charts=neighbours_chart,
    ),
    Test("homogeneity.within_grade", RATIOS, within_grades, _WITHIN_GRADE, summarise=_with_whole_sample),
)
FAMILY = FamilyOfTests(
    "homogeneity",
    "Do grades differ from each other, and is each alike inside?",
    _findings,
    evidence=lambda _, results: [results[0], *_pairs(results)],
)
