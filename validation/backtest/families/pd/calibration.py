"""Calibration: are the PDs at the right level, and in the right order?"""

import math

import numpy as np

from ....records import column
from ....results import Description
from ....statistics.default_rates import at_least, rate_exceeds
from ....statistics.multiplicity import holm
from ....verdicts.judging import Concern, Measurement, size_of, undefined
from ....wording import listed
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ..definitions import FamilyOfTests, Test
from . import long_run
from .findings import RANK_ORDER, findings
from .homogeneity import FEW_DEFAULTS


def _rank_order(sample: PdSample, scope: Scope) -> Measurement:
    names, grades = sample.graded(sample.part(scope))
    d, n, rates, total = grades.effective.defaults, grades.effective.obligors, grades.rate, grades.total[1]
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


_DESCRIPTION = Description(
    title="Rank order of grades",
    question="Does the default rate rise from each grade to the next?",
    method="An exact one-sided test of how each two neighbours share their defaults, with Holm's adjustment.",
    threshold="Amber when a grade's default rate is significantly {amber:g} times the next worse "
    "grade's, red at {red:g} times.",
    statistic="Inversions",
    unit="count",
    columns=[column("named", "Between", "text"), column("adjusted_pvalue", "Judged p", "pvalue")],
)
TESTS = (
    Test(
        RANK_ORDER,
        ("pd",),
        lambda sample: [_rank_order(sample, scope) for scope, _ in sample.parts()],
        _DESCRIPTION,
    ),
)
FAMILY = FamilyOfTests(
    "calibration",
    "Are the PDs at the right level?",
    findings,
    lambda sample, results: results[:1] + long_run.as_evidence(sample, results),
)
