"""Calibration: are the PDs at the right level, and in the right order?"""

import math

import numpy as np

from ....exhibits import Exhibit, IntervalChart, LineChart, Series
from ....records import column
from ....results import Description, Result
from ....statistics.default_rates import at_least, rate_exceeds
from ....statistics.multiplicity import holm
from ....verdicts.family import Family, describe
from ....verdicts.judging import Concern, Measurement, judge, size_of, undefined
from ....wording import listed, rate
from ...samples.obligors import Counts, PdSample
from ...samples.sample import Scope
from . import level, over_the_years
from .findings import RANK_ORDER, findings
from .homogeneity import FEW_DEFAULTS
from .level import BINOMIAL, JEFFREYS

TESTS = level.TESTS | over_the_years.TESTS
TESTS[RANK_ORDER] = Description(
    title="Rank order of grades",
    question="Does the default rate rise from each grade to the next?",
    method="An exact one-sided test of how each two neighbours share their defaults, with Holm's adjustment.",
    threshold="Amber when a grade's default rate is significantly {amber:g} times the next worse grade's, "
    "red at {red:g} times.",
    statistic="Inversions",
    unit="count",
    columns=[column("named", "Between", "text"), column("adjusted_pvalue", "Judged p", "pvalue")],
)


def _rank_order(sample: PdSample, scope: Scope, names: list[str], grades: Counts) -> Measurement:
    d, n, rates, total = grades.defaults, grades.obligors, grades.rate, grades.total[1]
    ordered = np.flatnonzero(np.diff(grades.pd) > 1e-10)
    if not len(ordered) or not d.any():
        return undefined(
            RANK_ORDER, scope, "count", total, "It takes two grades with different PDs, and a default."
        )
    limits, levels = sample.policy.limits(RANK_ORDER), sample.policy.limits("significance")
    plain = [rate_exceeds(d[at], n[at], d[at + 1], n[at + 1]) for at in ordered]
    adjusted = [1.0 if pvalue is None else pvalue for pvalue in holm(plain)]
    inversions = [
        {
            "grade": names[at],
            "next_grade": names[at + 1],
            "default_rate": rates[at],
            "next_default_rate": rates[at + 1],
            "pvalue": pvalue,
            "adjusted_pvalue": judged,
            "significant": judged < levels.amber,
            "exposure": grades.ead[at : at + 2].sum() or None,
        }
        for at, pvalue, judged in zip(ordered, plain, adjusted, strict=True)
        if rates[at] > rates[at + 1] + 1e-15
    ]
    inversions.sort(key=lambda found: found["pvalue"])
    told = (
        f"from grade {i['grade']} to {i['next_grade']} ({'' if i['significant'] else 'not '}significant)"
        for i in inversions
    )
    text = f"The default rate {f'falls {listed(told, 4)}' if inversions else 'never falls as the PD rises'}."
    named = ", ".join(f"{i['grade']} and {i['next_grade']}" for i in inversions[:4])
    details = {"inversions": inversions, "named": named}
    measured = Measurement(RANK_ORDER, scope, "count", total, len(inversions), min(plain), text, details)
    size, pvalue = None, min(adjusted)
    if inversions:
        worst = inversions[0]
        multiple = (
            worst["default_rate"] / worst["next_default_rate"] if worst["next_default_rate"] else math.inf
        )
        size, pvalue = size_of(multiple, limits.amber, limits.red), worst["adjusted_pvalue"]
    measured.concerns = [Concern("inversion", size, pvalue)]
    # Green must rule out a red inversion between any two neighbours.
    share = n[ordered + 1] / (limits.red * n[ordered] + n[ordered + 1])
    unproven = (at_least(d[at + 1], d[at] + d[at + 1], s) for at, s in zip(ordered, share, strict=True))
    measured.doubt = FEW_DEFAULTS if max(unproven) > 1 - levels.confidence else None
    return measured


def _measure(sample: PdSample, part: Scope) -> list[Measurement]:
    names, grades = sample.graded(sample.part(part))
    pieces: list[tuple[Scope, Counts, float | None]] = [(part, grades, None)]
    if "segment" not in part:
        bounds = level.prudent_bounds(grades, sample.policy.limits("significance").confidence)
        pieces += [({"grade": name} | part, grades[at : at + 1], bounds[at]) for at, name in enumerate(names)]
    measurements = []
    for scope, counts, bound in pieces:
        exact = level.binomial(sample, scope, counts)
        measurements += [level.jeffreys(sample, scope, counts, exact), exact]
        measurements[-2].details |= {} if bound is None else {"prudent_bound": bound}
        measurements += [] if "year" in scope else over_the_years.measure(sample, scope)
    return [*measurements, *level.overall_fit(part, grades), _rank_order(sample, part, names, grades)]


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


def _charts(sample: PdSample, results: list[Result]) -> list[Exhibit]:
    found, charts = [r for r in results if r.test == JEFFREYS], []
    confidence = sample.policy.limits("significance").confidence
    for key, relative in (("grade", False), ("grade", True), ("segment", False)):
        if parts := [r for r in found if list(r.scope) == [key] and (r.details["pd"] or not relative)]:
            charts.append(_per_part(key, parts, confidence, relative=relative))
    if yearly := [r for r in found if list(r.scope) == ["year"]]:
        x = [float(r.scope["year"]) for r in yearly]
        y = {name: [r.details[name] for r in yearly] for name in ("default_rate", "low", "high", "pd")}
        charts.append(
            LineChart(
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
        )
    return charts


def _words(sample: PdSample) -> dict[str, str]:
    limits = sample.policy.limits(BINOMIAL)
    basel = f"Basel's for each PD and asset class, {limits.asset_class} where the data names none"
    return {
        "confidence": f"{sample.policy.limits('significance').confidence:.0%}",
        "correlations": f"{limits.correlation:g}, by the policy" if limits.correlation else basel,
        "basis": f"the {'correlated' if limits.decides else 'exact'} binomial tail",
        "assumption": "The colour allows for the asset correlation of the binomial test."
        if limits.decides
        else "The colour takes defaults to be independent, so one bad year can turn it red: read it with the "
        "correlated binomial test and the normal test.",
    }


def run(sample: PdSample) -> Family:
    results = judge([m for scope, _ in sample.parts() for m in _measure(sample, scope)], sample.policy)
    return Family(
        "calibration",
        "Calibration",
        "Are the PDs at the right level?",
        describe(TESTS, sample.policy, **_words(sample)),
        results,
        _charts(sample, results),
        findings(sample, results),
    )
