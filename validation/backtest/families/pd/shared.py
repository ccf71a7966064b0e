"""The four families that PD has in common with LGD, each with what only a rating system needs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....exhibits import IntervalChart
from ....records import column
from ....results import Description
from ....statistics.arrays import Floats, cross_total
from ....statistics.default_rates import Concentration, neighbour_z
from ....verdicts.family import Family, breached, describe, finding
from ....verdicts.judging import Concern, Measurement, judge, not_run, size_of, undefined
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from .. import benchmarking as shared_benchmarking
from .. import homogeneity as shared_homogeneity
from .. import stability as shared_stability
from .. import transition as shared_transition
from ..rewording import reworded
from . import homogeneity as rare_events

CONCENTRATION, Z_TEST = "stability.concentration", "transition.z_test"
PROCESS = {
    "overrides": "Overrides",
    "technical_defaults": "Technical defaults",
    "outdated_ratings": "Outdated ratings",
    "outdated_statements": "Outdated financial statements",
    "transferred_ratings": "Transferred ratings",
    "process_failures": "Failures of the rating process",
}
_KEPT = ("overrides", "technical_defaults")
_CONCENTRATION = Description(
    title="Concentration in grades",
    question="Are obligors bunching in a few grades?",
    method="CV = √(K·Σ(share − 1/K)²) over the K grades, and the Herfindahl index is 1 + ln((CV² + 1)/K)/ln "
    "K. p is the ECB's test for a rise from the initial CV: that of development, else of the earlier years.",
    threshold="Amber for a significant rise of {amber:g} in the CV.",
    statistic="CV",
    columns=[
        column("herfindahl", "Herfindahl"),
        column("herfindahl_exposure", "By exposure"),
        column("initial", "Initial CV"),
    ],
)
_Z_TEST = Description(
    title="z-tests of the migration matrix",
    question="Is each move rarer than its neighbour nearer the diagonal?",
    method="The ECB's test for each cell, on shares of all who started in the grade, defaulters and leavers "
    "included. A small p means the longer move is the more frequent. The lowest z is given here with its "
    "plain p; the test of monotony judges the same cells, adjusted for their number. The ECB annex lists "
    "every cell.",
    statistic="Lowest z",
    unit="ratio",
    columns=[column("cells", "Cells tested", "count"), column("significant", "With p under 0.05", "count")],
)
_OBLIGORS = {
    "facilities": "obligors",
    "facilities in both": "obligors in both",
    "1 facility": "1 obligor",
    "Facilities move": "Obligors move",
    "No facility": "No obligor",
}


def concentration(sample: PdSample, scope: Scope, year: int | None) -> Measurement:
    now = sample.grade_counts(Part.during(year))
    n = now.total[1]
    if len(sample.scale) < 2:
        return undefined(CONCENTRATION, scope, "count", n, "It takes two grades.")
    found = Concentration.of(now.obligors)
    details: dict[str, Any] = {"cv": found.cv, "herfindahl": found.herfindahl, "grades": found.grades}
    details |= {"herfindahl_exposure": Concentration.of(now.ead).herfindahl} if now.ead.any() else {}
    text = f"The CV is {found.cv:.2f} and the Herfindahl index {found.herfindahl:.2f}."
    measured = Measurement(CONCENTRATION, scope, "count", n, found.cv, None, text, details, judged=False)
    initial, when = sample.initial.get(CONCENTRATION), "at development"
    if initial is None and (before := sample.grade_counts(Part.before(year or 0)).obligors).any():
        initial, when = Concentration.of(before).cv, "in earlier years"
    if initial is None:
        return measured
    measured.pvalue, measured.judged = found.pvalue_above(initial), True
    measured.details |= {"initial": initial, "initial_source": when}
    measured.text += f" The CV was {initial:.2f} {when}."
    size = size_of(found.cv - initial, sample.policy.limits(CONCENTRATION).amber)
    return measured.against(Concern("bunching", size, measured.pvalue), n, sample.policy)


def process_shares(sample: PdSample, year: int | None) -> dict[str, tuple[int, int]]:
    """For each feature that the data records: how many obligors have it, and out of how many."""
    years = [counts for each, counts in sample.process.items() if year in (None, each)]
    whole = {key: sum(counts[key] for counts in years) for key in (years[0] if years else [])}
    used = sample.grade_counts(Part.during(year)).total[1]
    return {key: (whole[key], used if key in _KEPT else whole["obligors"]) for key in PROCESS if key in whole}


def stability(sample: PdSample) -> Family:
    # The snapshots only serve transitions: the population is that of the sample.
    family = shared_stability.run(replace(sample, portfolio=None, summaries=sample.book))
    # Two distributions of a flag differ by the change in the default rate, which calibration judges.
    dropped = "stability.ks_realised"
    tests = {name: test for name, test in family.tests.items() if name != dropped}
    tests |= describe({CONCENTRATION: _CONCENTRATION}, sample.policy)
    own = [concentration(sample, {}, sample.last_year)]
    own += [concentration(sample, {"year": str(year)}, year) for year in sample.years]
    for key, (found, n) in process_shares(sample, sample.year).items():
        text = f"{PROCESS[key]}: {found:,} of {n:,} obligors."
        own.append(Measurement(f"stability.{key}", {}, "count", n, found / n, None, text, judged=False))
        tests[f"stability.{key}"] = Description(
            title=PROCESS[key],
            question="What share of the obligors does this concern?",
            method="They stay in the sample, and a technical default counts as no default."
            if key in _KEPT
            else "They are counted here, and left out of every test.",
            statistic="Share",
            unit="percent",
        )
    results = judge(own, sample.policy)
    action = "Check that the grades still part the book, and split the crowded ones."
    bunched = [finding(r, f"Obligors bunch in a few grades. {r.reason}", action) for r in breached(results)]
    return replace(
        family,
        tests=tests,
        results=[r for r in family.results if r.test != dropped] + results,
        exhibits=[e for e in family.exhibits if e.test != dropped],
        findings=[f for f in family.findings if f.test != dropped] + bunched,
    )


def homogeneity(sample: PdSample) -> Family:
    family = shared_homogeneity.run(sample)
    own = {name: family.tests[name].model_copy(update=to) for name, to in rare_events.DESCRIPTIONS.items()}
    for chart in (chart for chart in family.exhibits if isinstance(chart, IntervalChart)):
        chart.unit, chart.value_label = "rate", "Rise in default rate"
    phrases = {"realised default rate": "the default rate"}
    return reworded(replace(family, tests=describe(own, sample.policy)), phrases)


def migration_year(sample: PdSample) -> int | None:
    """The year under test; or, where its closing ratings are not in the data yet, the one before."""
    periods = sample.portfolio.moves.periods if sample.portfolio else {}
    last = sample.last_year or 0
    return next((year for year in (last, last - 1) if year in periods), None)


def migrations(sample: PdSample, year: int) -> Floats:
    """Obligors by starting grade, and by grade a year on; the last two columns are default and exit."""
    assert sample.portfolio is not None
    moves, size = Part.during(year).of(sample.portfolio.moves.groups), len(sample.scale)
    start, end, count = (
        moves.loc[moves["grade"] >= 0, name].to_numpy() for name in ("grade", "end", "count")
    )
    return cross_total(start, np.where(end < 0, size - 1 - end, end), count, (size, size + 2))


def _z_tests(sample: PdSample, table: Floats) -> Measurement:
    z, names, n = neighbour_z(table[:, :-2], table.sum(axis=1)), sample.scale.names, round(table.sum())
    if np.isnan(z).all():
        return undefined(Z_TEST, {}, "count", n, "No share can be compared with its neighbour.")
    start, end = np.unravel_index(np.nanargmin(z), z.shape)
    lowest, pvalues = float(z[start, end]), ndtr(z)
    details = {"grades": names, "z": z, "pvalues": pvalues, "cells": int(np.isfinite(z).sum())}
    details["significant"] = int((pvalues < 0.05).sum())
    text = f"The lowest z is {lowest:.2f}, for moves from grade {names[start]} to {names[end]}."
    return Measurement(Z_TEST, {}, "count", n, lowest, float(ndtr(lowest)), text, details, judged=False)


def transition(sample: PdSample) -> Family:
    year = migration_year(sample)
    moved = replace(sample, year=year, portfolio=sample.portfolio if year else None)
    family = shared_transition.run(moved, pooled=sample.year is None)
    if needs := family.results[0].details.get("needs"):
        needs = needs if year else "an id for each obligor, and its grades in two years running"
        results = judge([not_run(test, needs) for test in (*family.tests, Z_TEST)], sample.policy)
        family = replace(family, results=results)
    elif year:
        family.results += judge([_z_tests(sample, migrations(sample, year))], sample.policy)
        if year != sample.last_year:
            family.results[0].reason += f" These are the moves of {year}: the data has no later ratings."
    return reworded(replace(family, tests={**family.tests, Z_TEST: _Z_TEST}), _OBLIGORS)


def benchmarking(sample: PdSample) -> Family:
    """A gap of a point is huge at a PD of 0.1% and small at 20%, so the limits scale with the mean PD."""
    mean, relative = sample.grade_counts(sample.part({})).total[2], {}
    for name in ("conservatism", "dispersion"):
        relative[name] = sample.policy.limits(f"benchmarking.{name}")
    scaled = {name: {"amber": own.amber * mean, "red": own.red * mean} for name, own in relative.items()}
    policy = sample.policy.overlaid({"benchmarking": scaled})
    family = shared_benchmarking.run(
        replace(sample, parameter="PD", policy=policy, portfolio=None, summaries=sample.book)
    )
    for (name, own), what in zip(relative.items(), ("internal is lower by", "the deviation is"), strict=True):
        test = family.tests[f"benchmarking.{name}"]
        test.threshold = f"Amber when {what} {own.amber:g} times the mean PD, red at {own.red:g} times."
        test.unit, test.columns = "rate", [c.model_copy(update={"unit": "rate"}) for c in test.columns]
    family.tests["benchmarking.accuracy"].threshold = (
        "Amber when the benchmark's Brier score is lower by "
        f"{policy.limits('benchmarking.accuracy').amber * 100:g}%."
    )
    return reworded(family, {"a benchmark_lgd column": "--challenger, a benchmark_pd column"})
