"""Homogeneity: do grades differ from each other, and is each alike inside?"""

from itertools import pairwise

import numpy as np
from scipy.special import ncfdtr, ndtri

from ...exhibits import Exhibit, IntervalChart, Series
from ...records import column
from ...results import Description, Finding, Result
from ...statistics.homogeneity import anova_of, steps_of, tukey_of, welch_anova
from ...verdicts.family import Family, breached, describe, finding
from ...verdicts.judging import TOO_FEW, Concern, Measurement, not_run, size_of, undefined
from ...wording import capitalised, listed, money, points, scope_name
from ..samples.sample import Sample, Scope

TESTS = {
    "homogeneity.anova": Description(
        title="Analysis of variance",
        question="Does realised {parameter} differ between grades at all?",
        method="The one-way F test across grades, with Welch's version beside it because variances differ. "
        "Here a small p-value is the good news.",
        threshold="Green when the grades differ and explain {amber:.0%} of the variance; amber when they "
        "clearly explain less.",
        statistic="F",
        unit="ratio",
        columns=[
            column("explained", "Explained", "percent"),
            column("welch_statistic", "Welch's F", "ratio"),
            column("welch_pvalue", "Welch's p", "pvalue"),
        ],
    ),
    "homogeneity.tukey": Description(
        title="Tukey's comparison of neighbours",
        question="Does each grade differ from the next?",
        method="Tukey-Kramer intervals, which hold for all pairs of grades at once. Neighbours that do not "
        "differ are candidates to merge.",
        threshold="Amber when neighbours do not differ and their realised gap falls significantly short of "
        "the estimated one, by {amber:points} or more. Grey when only rows are lacking.",
        statistic="q",
        unit="ratio",
        columns=[
            column("estimated_difference", "Estimated gap", "points"),
            column("difference", "Realised gap", "points"),
        ],
    ),
    "homogeneity.within_grade": Description(
        title="Segments inside a grade",
        question="Do the segments of one grade end alike?",
        method="Welch's analysis of variance across the segments of each grade that have enough rows. A "
        "grade whose segments differ is a candidate to split.",
        threshold="Amber for a significant gap of {amber:points} between two segments. Green must rule out "
        "{serious:points}.",
        statistic="Welch's F",
        unit="ratio",
        columns=[
            column("spread", "Widest gap", "points"),
            column("lowest", "Lowest", "text"),
            column("highest", "Highest", "text"),
        ],
    ),
}


def _anova(sample: Sample, scope: Scope) -> Measurement:
    test, policy = "homogeneity.anova", sample.policy
    found = anova_of(sample.cube.by_grade(scope).realised)
    if found.statistic is None or found.pvalue is None or found.explained is None:
        return undefined(test, scope, "count", found.n, found.undefined or TOO_FEW)
    details = {key: getattr(found, key) for key in ("groups", "explained", "welch_statistic", "welch_pvalue")}
    text = f"Grades explain {found.explained:.1%} of the variance in realised {sample.parameter}."
    measured = Measurement(test, scope, "count", found.n, found.statistic, found.pvalue, text, details)
    least = min(policy.limits(test).amber, 0.999)
    # The chance of so small an F if the grades explained just enough.
    pvalue = float(
        np.nan_to_num(
            ncfdtr(found.groups - 1, found.n - found.groups, found.n * least / (1 - least), found.statistic),
            nan=float(found.explained >= least),
        )
    )
    differ = max(found.pvalue, found.welch_pvalue or 0.0) < 1 - policy.limits("significance").confidence
    concern = Concern("no_separation", size_of(-found.explained, -least), pvalue, "They hardly differ.")
    return measured.against(concern, found.n, policy, sensitive=differ)


def _tukey(sample: Sample, scope: Scope) -> list[Measurement]:
    """The result for `scope`, and for the whole sample each pair of neighbours too."""
    test, policy = "homogeneity.tukey", sample.policy
    level, evidence = policy.limits("significance").confidence, policy.limits("evidence")
    names, grades = sample.cube.grades(scope)
    found, steps = tukey_of(grades.realised, names, level), steps_of(grades.realised)
    if steps is None:
        return [undefined(test, scope, "count", found.n, found.undefined or TOO_FEW)]
    pairs = {(pair.first, pair.second): pair for pair in found.pairs}
    promised, least = np.diff(grades.predicted_mean), policy.limits(test).amber
    # Neighbours whose estimates hardly differ are held to twice the limit, or they could never be flagged.
    expected = np.maximum(promised, 2 * least)
    short = steps.pvalue_below(expected)
    neighbours = []
    for at, both in enumerate(pairwise(names)):
        pair, rows = pairs[both], grades.n[at : at + 2]
        differ = pair.pvalue < 1 - level
        details = {"difference": pair.difference, "low": pair.low, "high": pair.high, "differ": differ}
        details |= {"estimated_difference": promised[at]}
        details |= {"exposure": grades.weight[at : at + 2].sum()} if sample.book.has("ead") else {}
        text = (
            f"Realised {sample.parameter} {'rises' if pair.difference >= 0 else 'falls'} by "
            f"{points(pair.difference)}"
        )
        text += f" where the estimates rise by {points(promised[at])}."
        measured = Measurement(
            test,
            {"grade": both[0], "next_grade": both[1]},
            "count",
            int(rows.sum()),
            pair.statistic,
            pair.pvalue,
            text,
            details,
        )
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
    details |= {"exposure": totals.weight.sum()} if sample.book.has("ead") else {}
    return Measurement(
        test,
        scope,
        "count",
        n,
        statistic,
        pvalue,
        f"Realised {sample.parameter} is {points(spread)} higher in segment {highest} than in {lowest}.",
        details,
        [Concern("split", size_of(spread, limits.amber), pvalue, "The grade is a candidate to split.")],
        f"The sample cannot rule out a gap of {points(limits.serious)}."
        if spread + margin >= limits.serious
        else None,
    )


def _summary(test: str, parts: list[Result], n: int) -> Result:
    """The whole sample's result of a test that is made per grade."""
    mixed = [r.scope["grade"] for r in breached(parts)]
    unknown = [r.scope["grade"] for r in parts if r.verdict == "grey"]
    reason = (
        f"Segments differ inside grade{'s' * (len(mixed) > 1)} {listed(mixed)}."
        if mixed
        else "No grade is shown to mix unlike segments."
    )
    reason += f" {len(unknown)} of {len(parts)} grades have too few rows to say." if unknown else ""
    return Result(
        test=test,
        n=n,
        verdict="grey" if len(unknown) == len(parts) else "info",
        reason=reason,
        details={"mixed": mixed},
    )


def _chart(sample: Sample, pairs: list[Result]) -> list[Exhibit]:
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
        value_label=f"Rise in {sample.parameter}, points",
        unit="points",
        zero_line=True,
        verdicts=[r.verdict for r in pairs],
    )
    return [chart] if pairs else []


def _findings(sample: Sample, results: list[Result]) -> list[Finding]:
    findings = []
    for lead in breached(results, "homogeneity.anova")[:1]:
        findings.append(
            finding(
                lead,
                f"In {scope_name(lead.scope)}, grades hardly differ. "
                f"{lead.reason.removesuffix(' They hardly differ.')}",
                "Review how grades are assigned.",
            )
        )
    if alike := [r for r in breached(results, "homogeneity.tukey") if not r.details["differ"]]:
        lead = max(alike, key=lambda r: r.details["estimated_difference"] - r.details["difference"])
        pairs, figures = listed(["–".join(r.scope.values()) for r in alike]), lead.details
        text = (
            f"Grades {pairs} do not differ. From {' to '.join(lead.scope.values())}, realised "
            f"{sample.parameter} moves "
        )
        text += (
            f"{points(figures['difference'])} where the estimates promise "
            f"{points(figures['estimated_difference'])}"
        )
        text += f", on {money(figures['exposure'])} of exposure." if "exposure" in figures else "."
        action = (
            f"Merge {scope_name(lead.scope) if len(alike) == 1 else 'these neighbours'}, or find a driver "
            "that separates them."
        )
        findings.append(
            finding(
                lead,
                text,
                action,
                figures["estimated_difference"] - figures["difference"],
                figures.get("exposure"),
            )
        )
    if mixed := breached(results, "homogeneity.within_grade"):
        lead = max(mixed, key=lambda r: r.details["spread"])
        grades, figures = (
            f"grade{'s' * (len(mixed) > 1)} {listed(r.scope['grade'] for r in mixed)}",
            lead.details,
        )
        text = (
            f"{capitalised(grades)} {'mix' if len(mixed) > 1 else 'mixes'} unlike segments. In grade "
            f"{lead.scope['grade']}, {figures['highest']} ends "
        )
        text += f"{points(figures['spread'])} above {figures['lowest']}"
        text += f", on {money(figures['exposure'])} of exposure." if "exposure" in figures else "."
        findings.append(
            finding(lead, text, f"Split {grades} by segment.", figures["spread"], figures.get("exposure"))
        )
    return findings


def run(sample: Sample) -> Family:
    scopes, within = sample.cube.scopes(), "homogeneity.within_grade"
    measurements = [_anova(sample, scope) for scope in scopes]
    measurements += [measured for scope in scopes for measured in _tukey(sample, scope)]
    if sample.book.has("segment") and len(sample.segments) > 1:
        parts = sample.judge([_within_grade(sample, grade) for grade in sample.cube.grades({})[0]])
        parts.insert(0, _summary(within, parts, int(sample.cube.by_grade({}).n.sum())))
    else:
        parts = sample.judge([not_run(within, "a segment column with two segments or more")])
    results = sample.judge(measurements) + parts
    pairs = [result for result in results if "next_grade" in result.scope]
    return Family(
        "homogeneity",
        "Homogeneity",
        "Do grades differ from each other, and is each alike inside?",
        describe(TESTS, sample.policy, parameter=sample.parameter),
        results,
        _chart(sample, pairs),
        _findings(sample, results),
        [results[0], *pairs],
    )
