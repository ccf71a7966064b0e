"""Stability: is the model still applied to the population it knows?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, kolmogi

from ....models.bins import Bins
from ...exhibits import BarChart, Exhibit, Series
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...statistics.agreement import Estimate
from ...statistics.arrays import Floats
from ...statistics.classes import ECB_CUTS, ECB_NAMES
from ...statistics.moments import Moments
from ...statistics.stability import Histogram, ks_of_sorted, psi_of
from ...verdicts.family import breached, finding, where
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ...wording import capitalised, listed, money, points
from ..samples.groups import Part, counts, masses, rows_in
from ..samples.sample import Sample, Scope
from ..samples.summaries import Driver, Summaries, remembered
from .cycle import is_a_good_year
from .definitions import GRADED, RATIOS, FamilyOfTests, Test

_BANDS = "Amber from {amber:g}, red from {red:g}."
_KS = (
    "The largest gap between the two distribution functions (Kolmogorov-Smirnov). Where values are tied the "
    "p-value is too high, so the test errs towards finding no shift."
)
_REFERENCE = column("reference_rows", "Reference rows", "count")
_MAX_BARS = 30


@dataclass(frozen=True)
class _Population:
    """A book that has the year under test, `last`, and an earlier one."""

    summaries: Summaries
    last: int

    def split(self, groups: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        return Part.before(self.last).of(groups), Part.during(self.last).of(groups)

    def comparisons(
        self, sample: Sample, groups: pd.DataFrame
    ) -> Iterator[tuple[Scope, pd.DataFrame, pd.DataFrame]]:
        years = [year for year in self.summaries.years if year <= self.last]
        kept = [str(name) for name in groups if name not in ("year", "segment")]
        for scope, part in sample.parts(self.summaries, self.last):
            if "year" not in scope or (len(years) > 2 and part.years[0] > years[0]):
                yield scope, Part.before(part.years[0], part.segment).of(groups, kept), part.of(groups, kept)


def _population(summaries: Summaries | None, year: int | None) -> _Population | None:
    years = summaries.years if summaries else []
    last = year or max(years, default=0)
    return _Population(summaries, last) if summaries and last in years[1:] else None


def _outcomes(sample: Sample) -> _Population | None:
    return _population(sample.summaries, sample.year)


def _applied_to(sample: Sample, *columns: str) -> _Population | None:
    """What the model is applied to: the portfolio where it has `columns`, else the sample."""
    both = _population(sample.portfolio_summaries, sample.year), _outcomes(sample)
    return next((each for each in both if each and each.summaries.has(*columns)), None)


def _dates(sample: Sample) -> str:
    """What a comparison of years lacks."""
    return f"rows of a year before {sample.last_year}" if sample.dated else "dated rows of two years"


def _basis(sample: Sample) -> dict[str, str]:
    if (population := _applied_to(sample)) is None:
        return {"basis": "the last year against all earlier ones"}
    return {
        "basis": f"the {population.summaries.name} of {population.last} against all earlier years together"
    }


def psi_between(
    sample: Sample,
    test: str,
    scope: Scope,
    weight: Weight,
    before: Histogram,
    now: Histogram,
    *,
    limits: tuple[float, float | None] | None = None,
) -> Measurement:
    """`limits` are amber and red, where they are not the policy's for the test."""
    found, own = psi_of(before, now), sample.policy.limits(test)
    amber, red = limits or (own.amber, own.red)
    details = {"reference_rows": before.n}
    if "year" not in scope and "segment" not in scope:
        details |= {"reference_shares": found.reference_shares, "current_shares": found.current_shares}
    measured = Measurement(
        test, scope, weight, now.n, found.statistic, found.pvalue, f"PSI is {found.statistic:.3f}.", details
    )
    m, n = before.effective_size or 1.0, now.effective_size or 1.0
    bins = max(np.count_nonzero(before.totals + now.totals) - 1, 1)
    noise = chdtri(bins, 1 - sample.policy.limits("significance").confidence) * (1 / m + 1 / n)
    concern = Concern(
        "shift", size_of(found.statistic, amber, red), found.pvalue, "The population has shifted."
    )
    return measured.against(concern, min(m, n), sample.policy, sensitive=noise < amber)


def largest_move(before: Floats, now: Floats) -> int:
    return int(np.abs(np.subtract(now, before)).argmax())


def histogram(groups: pd.DataFrame, column: str, size: int, weight: Weight) -> Histogram:
    return Histogram.of_mass(groups[column].to_numpy(), size, masses(groups)[weight])


def _grade_psi(sample: Sample) -> Iterator[Measurement]:
    test, population = "stability.psi", _applied_to(sample)
    if population is None:
        yield not_run(test, _dates(sample))
        return
    for scope, before, now in population.comparisons(sample, population.summaries.grades()):
        for weight in masses(now):
            if not len(before) or weight not in masses(before):
                yield undefined(test, scope, weight, rows_in(now), "The reference has no such rows.")
                continue
            sides = (histogram(side, "grade", len(sample.scale), weight) for side in (before, now))
            measured = psi_between(sample, test, scope, weight, *sides)
            measured.details["exposure"] = now["ead"].sum() if "ead" in now else None
            yield measured


def ks_between(
    sample: Sample, test: str, scope: Scope, name: str, before: pd.DataFrame, now: pd.DataFrame
) -> Measurement:
    """Each side is a part of the `distribution` of the column `name`."""
    limits, level = sample.policy.limits(test), sample.policy.limits("significance").confidence
    m, n = rows_in(before), rows_in(now)
    if not m or not n:
        why = "The reference or the year has no such values."
        if name == "realised" and sample.unfair_years:
            why = "It takes two years whose outcomes are complete."
        return undefined(test, scope, "count", n, why)
    grouped = (counts(before), counts(now)) if "count" in before or "count" in now else None
    found = ks_of_sorted(before["value"].to_numpy(), now["value"].to_numpy(), grouped)
    details = {"reference_rows": m, "location": found.location, "column": name}
    text = (
        f"The distribution of {'outcomes' if name == 'realised' else 'scores'} differs from the "
        f"reference by up to {points(found.statistic)}."
    )
    measured = Measurement(test, scope, "count", n, found.statistic, found.pvalue, text, details)
    noise = kolmogi(1 - level) * math.sqrt(1 / m + 1 / n)
    concern = Concern("shift", size_of(found.statistic, limits.amber, limits.red), found.pvalue)
    return measured.against(concern, min(m, n), sample.policy, sensitive=noise < limits.amber)


def _ks(sample: Sample, test: str, population: _Population, name: str) -> Iterator[Measurement]:
    values = population.summaries.distribution(name)
    if name == "realised" and sample.unfair_years:
        values = values.loc[~values["year"].isin(sample.unfair_years)]
    for scope, before, now in population.comparisons(sample, values):
        yield ks_between(sample, test, scope, name, before, now)


def _ks_of_scores(sample: Sample) -> Iterable[Measurement]:
    for population in filter(None, (_applied_to(sample), _outcomes(sample))):
        for name in filter(population.summaries.has, ("score", "predicted")):
            return _ks(sample, "stability.ks_score", population, name)
    return [not_run("stability.ks_score", _dates(sample))]


def _ks_of_outcomes(sample: Sample) -> Iterable[Measurement]:
    test, population = "stability.ks_realised", _outcomes(sample)
    if population is None:
        return [not_run(test, _dates(sample))]
    measurements = list(_ks(sample, test, population, "realised"))
    for measured in measurements if is_a_good_year(sample) else ():
        if "year" not in measured.scope and any(concern.size for concern in measured.concerns):
            measured.concerns, measured.doubt = [], "That is a good year, which lies within the cycle."
    return measurements


class _Drift(NamedTuple):
    """A driver's rows by bin, at reference and now."""

    driver: Driver
    population: str
    bins: list[str]
    before: pd.DataFrame
    now: pd.DataFrame


@remembered
def _drifts(sample: Sample) -> list[_Drift]:
    drifts = []
    for driver in sample.drivers:
        if population := _applied_to(sample, driver.column):
            summaries = population.summaries
            bins = driver.bins or summaries.default_bins(driver.column, population.last)
            sides = population.split(summaries.binned(driver.column, bins))
            drifts.append(_Drift(driver, summaries.name, [*bins.labels, "(no bin)"], *sides))
    return drifts


def _lacking(sample: Sample, test: str, needs: str) -> list[Measurement]:
    lacking = [needs, "" if _applied_to(sample) else _dates(sample)]
    return [not_run(test, ", and ".join(filter(None, lacking)) or "its drivers in two years")]


def _driver_psi(sample: Sample) -> list[Measurement]:
    test, measurements = "stability.driver_psi", []
    for driver, population, bins, before, now in _drifts(sample):
        for weight in min(masses(now), masses(before), key=len):
            sides = (histogram(side, "bin", len(bins), weight) for side in (before, now))
            measured = psi_between(sample, test, {"driver": driver.name}, weight, *sides)
            if driver.empty:
                measured.doubt = "The driver has no value in any row."
            measured.details |= {"bins": bins, "population": population}
            if not driver.judged:
                measured = replace(measured, concerns=[], doubt=None, judged=False)
            measurements.append(measured)
    return measurements or _lacking(sample, test, "" if sample.drivers else "driver columns")


def _mean_points(groups: pd.DataFrame, points: Floats) -> Moments:
    scored = groups.loc[groups["bin"] < len(points)]
    return Moments.of(points[scored["bin"]], np.zeros(len(scored), dtype=np.intp), 1, counts(scored))


def _score_shift(sample: Sample, drift: _Drift, scores: Floats) -> Measurement:
    test, scope = "stability.driver_points", {"driver": drift.driver.name}
    then, since = _mean_points(drift.before, scores), _mean_points(drift.now, scores)
    m, n = int(then.n[0]), int(since.n[0])
    if not m or not n:
        return undefined(test, scope, "count", n, "No row falls in a bin of the model.")
    error = math.sqrt(then.squares[0] / m**2 + since.squares[0] / n**2)
    shift = Estimate(since.mean[0] - then.mean[0], error)
    limit, pvalue = sample.policy.limits(test).amber, shift.pvalue_differs(0.0)
    text = f"Its drift moves the mean score by {shift.value:+.2f} score points."
    measured = Measurement(test, scope, "count", n, shift.value, pvalue, text)
    concern = Concern("shift", size_of(abs(shift.value), limit), pvalue)
    return measured.against(concern, min(m, n), sample.policy, sensitive=2 * shift.std_error < limit)


def _driver_points(sample: Sample) -> list[Measurement]:
    shifts = [
        _score_shift(sample, drift, np.array(drift.driver.bins.points))
        for drift in _drifts(sample)
        if drift.driver.bins and drift.driver.bins.points
    ]
    scored = any(driver.bins and driver.bins.points for driver in sample.drivers)
    return shifts or _lacking(
        sample, "stability.driver_points", "" if scored else "a scorecard model and its driver columns"
    )


def share_bars(
    test: str,
    title: str,
    label: str,
    names: list[str],
    before: Floats,
    now: Floats,
    when: int | str,
    then: str = "Reference",
) -> list[Exhibit]:
    used = np.flatnonzero(np.add(before, now))
    sides = ((then, before, True), (str(when), now, False))
    series = [
        Series(name=name, y=np.take(shares, used).tolist(), guide=guide) for name, shares, guide in sides
    ]
    chart = BarChart(
        test=test,
        title=title,
        categories=[names[at] for at in used],
        series=series,
        x_label=label,
        y_label="Share",
    )
    return [chart] if len(used) <= _MAX_BARS else []


def _shares(result: Result) -> tuple[Floats, Floats]:
    return result.details["reference_shares"], result.details["current_shares"]


def _grade_charts(sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    for result in (r for r in results if "current_shares" in r.details):
        if population := _applied_to(sample):
            title = f"Grades of the {population.summaries.name}, by {result.weight}"
            yield from share_bars(
                result.test, title, "Grade", sample.scale.names, *_shares(result), population.last
            )


def _driver_charts(sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    drivers = [r for r in results if r.scope and r.weight == "count"]
    drivers.sort(key=lambda r: (r.verdict == "info", -(r.statistic or 0)))
    for result in drivers[:4]:
        if population := _applied_to(sample):
            name, bins = result.scope["driver"], result.details["bins"]
            yield from share_bars(
                result.test, f"Distribution of {name}", name, bins, *_shares(result), population.last
            )


def _outcome_chart(sample: Sample, results: list[Result]) -> list[Exhibit]:
    if (outcomes := _outcomes(sample)) is None:
        return []
    sides = outcomes.split(outcomes.summaries.binned("realised", Bins(edges=ECB_CUTS.tolist())))
    before, now = (histogram(side, "bin", len(ECB_NAMES), "count").shares for side in sides)
    title, label = f"Distribution of {sample.words.outcome}", capitalised(sample.words.outcome)
    return share_bars(results[0].test, title, label, ECB_NAMES, before, now, outcomes.last)


def _findings(sample: Sample, results: list[Result]) -> Iterator[Finding]:
    if mix := breached(results, "stability.psi") or breached(results, "stability.ks_score"):
        lead = min(mix, key=lambda result: bool(result.scope))
        text = f"The population has shifted{where(lead)}. "
        text += lead.reason.removesuffix(" The population has shifted.")
        moved, amount = None, lead.details.get("exposure")
        if "current_shares" in lead.details:
            before, now = _shares(lead)
            at = largest_move(before, now)
            moved = now[at] - before[at]
            text += f" Grade {sample.scale.names[at]} went from {before[at]:.0%} to {now[at]:.0%},"
            text += f" a move of {points(moved)}."
        text += f" This concerns {money(amount)} of exposure." if amount else ""
        action = "Find the cause, and check that the development sample still represents the book."
        yield finding(lead, text, action, moved, amount, cause="population")
    # Other grades end otherwise, so a shift in their mix is the cause of one in the outcomes.
    if not mix and (outcomes := breached(results, "stability.ks_realised")):
        lead = min(outcomes, key=lambda result: bool(result.scope))
        action = f"Check for a change in the economy, {sample.words.practice}."
        yield finding(lead, f"Outcomes have shifted{where(lead)}. {lead.reason}", action, lead.statistic)
    by_driver = [r for driver in sample.drivers for r in results if r.scope.get("driver") == driver.name]
    if drifted := breached(by_driver):
        names = list(dict.fromkeys(result.scope["driver"] for result in drifted))
        text = f"{'Drivers' if len(names) > 1 else 'Driver'} {listed(names)} drifted."
        text += f" For {names[0]}: {drifted[0].reason}"
        yield finding(drifted[0], text, "Check the driver's source and its bins.")


_PSI = Description(
    title="Population stability index",
    question="Has the mix of grades changed?",
    method="Σ(b − a)·ln(b/a) over the grades' shares, a at reference and b now: {basis}. A grade "
    "that is empty on one side gets half a row there. The p-value is Pearson's chi-square test.",
    threshold=_BANDS,
    statistic="PSI",
    columns=[_REFERENCE],
    trend="statistic",
)
_KS_SCORE = Description(
    title="Distribution of scores",
    question="Has the distribution of the score, or else of the estimate, changed?",
    method=_KS,
    threshold=_BANDS,
    statistic="KS",
    columns=[_REFERENCE],
    trend="statistic",
)
_KS_REALISED = Description(
    title="Distribution of outcomes",
    question="Has the distribution of {outcome} changed?",
    method=_KS,
    threshold=_BANDS,
    statistic="KS",
    columns=[_REFERENCE],
    trend="statistic",
)
_DRIVER_PSI = Description(
    title="Stability of drivers",
    question="Has a risk driver drifted?",
    method="The PSI on the model's bins, or else on the reference's deciles. Missing is a bin. "
    "Columns that neither the model nor the setting drivers names are shown, but not judged.",
    threshold=_BANDS,
    statistic="PSI",
)
_DRIVER_POINTS = Description(
    title="Effect of drift on the score",
    question="How far does each driver's drift move the mean score?",
    method="Σ points·(b − a) over the driver's bins in the scorecard.",
    threshold="Amber beyond {amber:g} score points either way.",
    statistic="Shift",
    unit="ratio",
)
TESTS = (
    Test("stability.psi", GRADED, _grade_psi, _PSI, wording=_basis, charts=_grade_charts),
    Test("stability.ks_score", GRADED, _ks_of_scores, _KS_SCORE),
    # Two distributions of a default flag differ by the change in the default rate, which calibration judges.
    Test("stability.ks_realised", RATIOS, _ks_of_outcomes, _KS_REALISED, charts=_outcome_chart),
    Test("stability.driver_psi", GRADED, _driver_psi, _DRIVER_PSI, charts=_driver_charts),
    Test("stability.driver_points", GRADED, _driver_points, _DRIVER_POINTS),
)
FAMILY = FamilyOfTests("stability", "Is the population still the one the model knows?", _findings)
