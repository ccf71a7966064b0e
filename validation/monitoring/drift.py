"""Drift since the previous snapshot and the baseline: of grades, scores, drivers and the mean estimate."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..backtest.families import stability
from ..backtest.families.definitions import EVERY_PARAMETER, FamilyOfTests, Test
from ..backtest.samples.groups import Part, masses, rows_in
from ..backtest.samples.sample import Scope
from ..exhibits import BarChart, Exhibit, Series
from ..records import column
from ..results import Description, Finding, Result
from ..statistics.default_rates import Concentration
from ..statistics.difference import difference_of
from ..statistics.stability import psi_of
from ..verdicts.family import breached, finding
from ..verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ..wording import listed
from .sample import Snapshots

PSI, KS, DRIVERS = "stability.psi", "stability.ks_score", "stability.driver_psi"
SEGMENTS, CONCENTRATION, MEAN = "stability.segment_psi", "stability.concentration", "stability.mean_estimate"
Comparison = Callable[[Snapshots, Scope, int], Iterator[Measurement]]
_MOST_BARS = 13


def against_references(test: str, compare: Comparison, sample: Snapshots) -> list[Measurement]:
    """What is lacking for one reference is lacking for both, and is said once."""
    found = [each for scope, at in sample.references for each in compare(sample, scope, at)]
    if not sample.references:
        return [not_run(test, "an earlier snapshot")]
    return found[:1] if found and "needs" in found[0].details else found


def _sides(sample: Snapshots, groups: pd.DataFrame, then: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    return Part.during(then).of(groups), Part.during(sample.latest).of(groups)


def _psi(
    sample: Snapshots, test: str, scope: Scope, sides: tuple[pd.DataFrame, ...], key: str, bins: list[str]
) -> Iterator[Measurement]:
    for weight in min(map(masses, sides), key=len):
        histograms = [stability.histogram(side, key, len(bins), weight) for side in sides]
        measured = stability.psi_between(sample, test, scope, weight, *histograms)
        at = stability.largest_move(*(side.shares for side in histograms))
        before, now = (side.shares[at] for side in histograms)
        if any(concern.size for concern in measured.concerns):
            is_named = key == "segment" or (key == "grade" and sample.scale.own)
            name = f"{key.capitalize()} {bins[at]}" if is_named else f"The bin '{bins[at]}'"
            measured.text += f" {name} went from {before:.0%} to {now:.0%}."
        measured.concerns = [replace(concern, text="") for concern in measured.concerns]
        measured.details["bins"] = bins
        yield measured


def _grades(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    sides = _sides(sample, sample.summaries.grades(), then)
    yield from _psi(sample, PSI, scope, sides, "grade", sample.scale.names)
    for name, code in sample.segments_in(sides[1]).items():
        own, part = tuple(side.loc[side["segment"] == code] for side in sides), scope | {"segment": name}
        if len(own[0]):
            yield next(_psi(sample, PSI, part, own, "grade", sample.scale.names))
        else:
            yield undefined(PSI, part, "count", rows_in(own[1]), "The segment is new.")


def _scores(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    # A grade's estimate is no score: to recalibrate it would look like a shift of the whole grade.
    name = "score" if sample.summaries.has("score") or sample.scale.own else "predicted"
    if not sample.summaries.has(name):
        yield not_run(KS, "a score column")
        return
    yield stability.ks_between(
        sample, KS, scope, name, *_sides(sample, sample.summaries.distribution(name), then)
    )


def _segments(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    if len(sample.segments) > 1:
        sides = _sides(sample, sample.summaries.grades(), then)
        # By the limits of the grades' mix.
        for measured in _psi(sample, PSI, scope, sides, "segment", sample.segments):
            yield replace(measured, test=SEGMENTS)


def _drivers(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    summaries = sample.summaries
    if not sample.drivers:
        yield not_run(DRIVERS, "driver columns")
    for driver in sample.drivers:
        bins = driver.bins or summaries.default_bins(driver.column, then + 1)
        sides = _sides(sample, summaries.binned(driver.column, bins), then)
        for measured in _psi(
            sample, DRIVERS, scope | {"driver": driver.name}, sides, "bin", [*bins.labels, "(no bin)"]
        ):
            measured.doubt = "The driver has no value in any row." if driver.empty else measured.doubt
            yield measured if driver.judged else replace(measured, concerns=[], doubt=None, judged=False)


def _concentration(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    if not sample.scale.own or len(sample.scale) < 2:
        yield not_run(CONCENTRATION, "two grades or more")
        return
    sides = _sides(sample, sample.summaries.grades(), then)
    for weight in min(map(masses, sides), key=len):
        before, now = (stability.histogram(side, "grade", len(sample.scale), weight) for side in sides)
        initial = Concentration.of(before.totals)
        current = Concentration.of(now.totals)
        largest = now.shares.argmax()
        text = (
            f"The CV went from {initial.cv:.2f} to {current.cv:.2f}. The largest grade, "
            f"{sample.scale.names[largest]}, holds {now.shares[largest]:.0%}."
        )
        details = {"initial": initial.cv, "herfindahl": current.herfindahl, "largest": now.shares[largest]}
        pvalue = psi_of(before, now).pvalue
        measured = Measurement(CONCENTRATION, scope, weight, now.n, current.cv, pvalue, text, details)
        concern = Concern(
            "bunching", size_of(current.cv - initial.cv, sample.policy.limits(CONCENTRATION).amber), pvalue
        )
        yield measured.against(
            concern, min(before.effective_size or 0, now.effective_size or 0), sample.policy
        )


def _mean(sample: Snapshots, scope: Scope, then: int) -> Iterator[Measurement]:
    rows, limits = sample.rows, sample.policy.limits(MEAN)
    if "predicted" not in rows:
        yield not_run(MEAN, "a column of estimates, or --model")
        return
    now, before = (rows["year"].to_numpy() == snapshot for snapshot in (sample.latest, then))
    weights = min((masses(rows.loc[side]) for side in (now, before)), key=len)
    for weight in list(weights)[:1] if sample.amounts else weights:
        exposure = rows["ead"].to_numpy() if weight == "exposure" else None
        change = difference_of(rows["predicted"].to_numpy(), now, before, exposure)
        if change is None or change.second <= 0:
            yield undefined(MEAN, scope, weight, int(now.sum()), "There is no earlier mean to compare with.")
            continue
        relative = change.gap / change.second
        text = (
            f"The mean {sample.words.estimate} went from {sample.shown(change.second)} to "
            f"{sample.shown(change.first)}, a {'rise' if relative >= 0 else 'fall'} of {abs(relative):.1%}."
        )
        details = {} if sample.amounts else {"then": change.second, "now": change.first}
        measured = Measurement(MEAN, scope, weight, int(now.sum()), relative, change.pvalue, text, details)
        concern = Concern("shift", size_of(abs(relative), limits.amber, limits.red), change.pvalue)
        sensitive = 2 * change.std_error < limits.red * change.second
        yield measured.against(concern, change.size, sample.policy, sensitive=sensitive)


def _bar_charts(sample: Snapshots, results: list[Result]) -> Iterator[Exhibit]:
    """Against the baseline: the grades, or the drivers that moved most."""
    shown = [
        r for r in results if r.scope.get("reference") == sample.day(1) and "current_shares" in r.details
    ]
    shown = [r for r in shown if r.weight == "count"]
    for result in sorted(shown, key=lambda r: (r.verdict == "info", -(r.statistic or 0)))[:4]:
        name = result.scope.get("driver", "grade" if sample.scale.own else "estimate")
        shares = result.details["reference_shares"], result.details["current_shares"]
        title, bins = f"Distribution of {name}", result.details["bins"]
        yield from stability.share_bars(
            result.test, title, name, bins, *shares, sample.day(sample.latest), sample.day(1)
        )


def _mean_chart(sample: Snapshots, _: list[Result]) -> Iterator[Exhibit]:
    if "predicted" in sample.rows and sample.latest > 1:
        means = sample.rows.groupby("year")["predicted"].mean()
        shown = np.unique([1, *means.index[1 - _MOST_BARS :]]).tolist()
        yield BarChart(
            test=MEAN,
            title=f"Mean {sample.words.estimate} by snapshot",
            categories=list(map(sample.day, shown)),
            series=[Series(name="By count", y=means[shown].tolist())],
            x_label="Snapshot",
            y_label=f"Mean {sample.words.estimate}",
            unit="money" if sample.amounts else "rate",
        )


def since(result: Result) -> str:
    """Such as "since 2025-12-31 in segment term, by exposure"."""
    segment = f" in segment {result.scope['segment']}" if "segment" in result.scope else ""
    return f"since {result.scope['reference']}{segment}{', by exposure' * (result.weight == 'exposure')}"


def _findings(_: Snapshots, results: list[Result]) -> Iterator[Finding]:
    """A shift of the population shows in several tests, and is one finding."""
    shifts = [each for test in (PSI, MEAN, KS, CONCENTRATION, SEGMENTS) for each in breached(results, test)]
    if shifts:
        lead = min(shifts, key=lambda result: (result.verdict != "red", "segment" in result.scope))
        mean = next(
            (r for r in results if r.test == MEAN and r.scope == lead.scope and r.test != lead.test), None
        )
        text = f"The book has shifted {since(lead)}. {lead.reason}"
        text += f" {mean.reason}" if mean and mean.verdict in ("amber", "red") else ""
        action = "Find the cause: new business, the economy, the data or the rating process."
        yield finding(lead, text, action, cause="population")
    if drifted := breached(results, DRIVERS):
        lead, names = drifted[0], list(dict.fromkeys(result.scope["driver"] for result in drifted))
        text = f"{'Drivers' if len(names) > 1 else 'Driver'} {listed(names)} drifted."
        text += f" For {names[0]}, {since(lead)}: {lead.reason}"
        yield finding(lead, text, "Check the driver's source, and whether the model knows such values.")


def _evidence(_: Snapshots, results: list[Result]) -> list[Result]:
    """The mix of grades, against each reference."""
    return [r for r in results if r.test == PSI and r.weight == "count" and "segment" not in r.scope]


def _test(name: str, compare: Comparison, description: Description, **more: Any) -> Test:
    return Test(name, EVERY_PARAMETER, partial(against_references, name, compare), description, **more)


def _as_in_a_backtest(name: str, **changes: str) -> Description:
    usual = next(test.description for test in stability.TESTS if test.name == name)
    return usual.model_copy(update={"trend": None, **changes})


_CONCENTRATION = Description(
    title="Concentration in grades",
    question="Are {members} bunching in a few grades?",
    method="CV = √(K·Σ(share − 1/K)²) over the K grades. p is Pearson's chi-square test for a change in "
    "their mix.",
    threshold="Amber for a significant rise of {amber:g} in the CV.",
    statistic="CV",
    columns=[
        column("initial", "CV then"),
        column("herfindahl", "Herfindahl"),
        column("largest", "Largest", "percent"),
    ],
)
_MEAN = Description(
    title="Mean estimate",
    question="Has the mean {estimate} moved?",
    method="The change as a share of the earlier mean, with Welch's t-test. Both snapshots hold mostly the "
    "same {members}, so the test errs towards finding no change.",
    threshold="Amber from {amber:percent} either way, red from {red:percent}.",
    statistic="Change",
    columns=[column("then", "Then", "rate"), column("now", "Now", "rate")],
    unit="percent",
)
_SEGMENTS = _as_in_a_backtest(
    PSI,
    title="Stability of segments",
    question="Has the mix of segments changed?",
    method="The PSI over the segments' shares, by the limits of that over the grades.",
)
_BASIS = (
    "the latest snapshot against the previous one and the baseline. Without grades, estimates are classed"
)
TESTS = (
    _test(PSI, _grades, _as_in_a_backtest(PSI), wording=lambda _: {"basis": _BASIS}, charts=_bar_charts),
    _test(MEAN, _mean, _MEAN, charts=_mean_chart),
    _test(KS, _scores, _as_in_a_backtest(KS)),
    _test(SEGMENTS, _segments, _SEGMENTS, wording=lambda sample: vars(sample.policy.limits(PSI))),
    _test(DRIVERS, _drivers, _as_in_a_backtest(DRIVERS), charts=_bar_charts),
    _test(CONCENTRATION, _concentration, _CONCENTRATION),
)
FAMILY = FamilyOfTests("stability", "Has the book drifted?", _findings, _evidence)
