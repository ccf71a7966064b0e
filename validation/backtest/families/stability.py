"""Stability: is the model still applied to the population it knows?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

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
from ...verdicts.family import Family, breached, describe, finding, where
from ...verdicts.judging import Concern, Measurement, judge, not_run, size_of, undefined
from ...wording import capitalised, listed, money, points
from ..samples.groups import Part, counts, masses, rows_in
from ..samples.sample import Sample, Scope
from ..samples.summaries import Book, Driver

_BANDS = "Amber from {amber:g}, red from {red:g}."
_KS = (
    "The largest gap between the two distribution functions (Kolmogorov-Smirnov). Where values are tied the "
    "p-value is too high, so the test errs towards finding no shift."
)
_REFERENCE = column("reference_rows", "Reference rows", "count")
TESTS = {
    "stability.psi": Description(
        title="Population stability index",
        question="Has the mix of grades changed?",
        method="Σ(b − a)·ln(b/a) over the grades' shares, a at reference and b now: {basis}. A grade that "
        "is empty on one side gets half a row there. The p-value is Pearson's chi-square test.",
        threshold=_BANDS,
        statistic="PSI",
        columns=[_REFERENCE],
        trend="statistic",
    ),
    "stability.ks_score": Description(
        title="Distribution of scores",
        question="Has the distribution of the score, or else of the estimate, changed?",
        method=_KS,
        threshold=_BANDS,
        statistic="KS",
        columns=[_REFERENCE],
        trend="statistic",
    ),
    "stability.ks_realised": Description(
        title="Distribution of outcomes",
        question="Has the distribution of realised {parameter} changed?",
        method=_KS,
        threshold=_BANDS,
        statistic="KS",
        columns=[_REFERENCE],
        trend="statistic",
    ),
    "stability.driver_psi": Description(
        title="Stability of drivers",
        question="Has a risk driver drifted?",
        method="The PSI on the model's bins, or else on the reference's deciles. Missing is a bin. Columns "
        "that neither the model nor the setting drivers names are shown, but not judged.",
        threshold=_BANDS,
        statistic="PSI",
    ),
    "stability.driver_points": Description(
        title="Effect of drift on the score",
        question="How far does each driver's drift move the mean score?",
        method="Σ points·(b − a) over the driver's bins in the scorecard.",
        threshold="Amber beyond {amber:g} score points either way.",
        statistic="Shift",
        unit="ratio",
    ),
}
_MAX_BARS = 30


@dataclass(frozen=True)
class _Population:
    """A book that has the year under test, `last`, and an earlier one."""

    book: Book
    last: int

    def split(self, groups: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        return Part.before(self.last).of(groups), Part.during(self.last).of(groups)

    def comparisons(
        self, sample: Sample, groups: pd.DataFrame
    ) -> Iterator[tuple[Scope, pd.DataFrame, pd.DataFrame]]:
        years = [year for year in self.book.years if year <= self.last]
        kept = [str(name) for name in groups if name not in ("year", "segment")]
        for scope, part in sample.parts(self.book, self.last):
            if "year" not in scope or (len(years) > 2 and part.years[0] > years[0]):
                yield scope, Part.before(part.years[0], part.segment).of(groups, kept), part.of(groups, kept)


def _population(book: Book | None, year: int | None) -> _Population | None:
    years = book.years if book else []
    last = year or max(years, default=0)
    return _Population(book, last) if book and last in years[1:] else None


def _psi(
    sample: Sample, test: str, scope: Scope, weight: Weight, before: Histogram, now: Histogram
) -> Measurement:
    found, limits = psi_of(before, now), sample.policy.limits(test)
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
        "shift",
        size_of(found.statistic, limits.amber, limits.red),
        found.pvalue,
        "The population has shifted.",
    )
    return measured.against(concern, min(m, n), sample.policy, sensitive=noise < limits.amber)


def _histogram(groups: pd.DataFrame, column: str, size: int, weight: Weight) -> Histogram:
    return Histogram.of_mass(groups[column].to_numpy(), size, masses(groups)[weight])


def _grade_psi(sample: Sample, population: _Population) -> Iterator[Measurement]:
    test, size = "stability.psi", len(sample.scale)
    for scope, before, now in population.comparisons(sample, population.book.grades()):
        for weight in masses(now):
            if not len(before) or weight not in masses(before):
                yield undefined(test, scope, weight, rows_in(now), "The reference has no such rows.")
                continue
            sides = (_histogram(side, "grade", size, weight) for side in (before, now))
            measured = _psi(sample, test, scope, weight, *sides)
            measured.details["exposure"] = now["ead"].sum() if "ead" in now else None
            yield measured


def _ks(sample: Sample, test: str, population: _Population, name: str) -> Iterator[Measurement]:
    limits, level = sample.policy.limits(test), sample.policy.limits("significance").confidence
    for scope, before, now in population.comparisons(sample, population.book.distribution(name)):
        m, n = rows_in(before), rows_in(now)
        if not m or not n:
            yield undefined(test, scope, "count", n, "The reference or the year has no such values.")
            continue
        found = ks_of_sorted(
            before["value"].to_numpy(), now["value"].to_numpy(), (counts(before), counts(now))
        )
        details = {"reference_rows": m, "location": found.location, "column": name}
        text = (
            f"The distribution of {'outcomes' if name == 'realised' else 'scores'} differs from the "
            f"reference by up to {points(found.statistic)}."
        )
        measured = Measurement(test, scope, "count", n, found.statistic, found.pvalue, text, details)
        noise = kolmogi(1 - level) * math.sqrt(1 / m + 1 / n)
        concern = Concern("shift", size_of(found.statistic, limits.amber, limits.red), found.pvalue)
        yield measured.against(concern, min(m, n), sample.policy, sensitive=noise < limits.amber)


def _mean_points(groups: pd.DataFrame, points: Floats) -> Moments:
    scored = groups.loc[groups["bin"] < len(points)]
    return Moments.of(points[scored["bin"]], np.zeros(len(scored), dtype=np.intp), 1, counts(scored))


def _driver(sample: Sample, driver: Driver, population: _Population) -> list[Measurement]:
    book = population.book
    bins = driver.bins or book.default_bins(driver.column, population.last)
    before, now = population.split(book.binned(driver.column, bins))
    names, scope, measurements = [*bins.labels, "(no bin)"], {"driver": driver.name}, []
    for weight in min(masses(now), masses(before), key=len):
        sides = (_histogram(side, "bin", len(names), weight) for side in (before, now))
        measured = _psi(sample, "stability.driver_psi", scope, weight, *sides)
        measured.details |= {"bins": names, "population": book.name}
        if not driver.judged:
            measured.concerns, measured.doubt, measured.judged = [], None, False
        measurements.append(measured)
    if driver.bins and driver.bins.points:
        test, scores = "stability.driver_points", np.array(driver.bins.points)
        then, since = (_mean_points(side, scores) for side in (before, now))
        m, n = int(then.n[0]), int(since.n[0])
        if not m or not n:
            return [*measurements, undefined(test, scope, "count", n, "No row falls in a bin of the model.")]
        error = math.sqrt(then.squares[0] / m**2 + since.squares[0] / n**2)
        shift = Estimate(since.mean[0] - then.mean[0], error)
        limit, pvalue = sample.policy.limits(test).amber, shift.pvalue_differs(0.0)
        text = f"Its drift moves the mean score by {shift.value:+.2f} score points."
        measured = Measurement(test, scope, "count", n, shift.value, pvalue, text)
        concern = Concern("shift", size_of(abs(shift.value), limit), pvalue)
        measurements.append(
            measured.against(concern, min(m, n), sample.policy, sensitive=2 * shift.std_error < limit)
        )
    return measurements


def _bars(
    test: str, title: str, label: str, names: list[str], before: Floats, now: Floats, year: int
) -> list[Exhibit]:
    used = np.flatnonzero(np.add(before, now))
    sides = (("Reference", before, True), (str(year), now, False))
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


def _charts(
    sample: Sample, results: list[Result], book: _Population, outcomes: _Population | None
) -> list[Exhibit]:
    charts = []
    shown = [r for r in results if "current_shares" in r.details]
    drivers = sorted(
        (r for r in shown if r.scope and r.weight == "count"),
        key=lambda r: (r.verdict == "info", -(r.statistic or 0)),
    )
    for result in [r for r in shown if not r.scope] + drivers[:4]:
        label = result.scope.get("driver", "Grade")
        title = (
            f"Distribution of {label}"
            if result.scope
            else f"Grades of the {book.book.name}, by {result.weight}"
        )
        shares = result.details["reference_shares"], result.details["current_shares"]
        charts += _bars(
            result.test, title, label, result.details.get("bins", sample.scale.names), *shares, book.last
        )
    if outcomes:
        sides = outcomes.split(outcomes.book.binned("realised", Bins(edges=ECB_CUTS.tolist())))
        before, now = (_histogram(side, "bin", len(ECB_NAMES), "count").shares for side in sides)
        label = f"Realised {sample.parameter}"
        charts += _bars(
            "stability.ks_realised",
            f"Distribution of realised {sample.parameter}",
            label,
            ECB_NAMES,
            before,
            now,
            outcomes.last,
        )
    return charts


def _findings(sample: Sample, results: list[Result]) -> list[Finding]:
    findings = []
    mix = breached(results, "stability.psi") or breached(results, "stability.ks_score")
    for lead in sorted(mix, key=lambda result: bool(result.scope))[:1]:
        text = f"The population has shifted{where(lead)}. "
        text += lead.reason.removesuffix(" The population has shifted.")
        moved, amount = None, lead.details.get("exposure")
        if "current_shares" in lead.details:
            before, now = lead.details["reference_shares"], lead.details["current_shares"]
            at = int(np.abs(np.subtract(now, before)).argmax())
            moved = now[at] - before[at]
            text += (
                f" Grade {sample.scale.names[at]} went from {before[at]:.0%} to {now[at]:.0%}, a move of "
                f"{points(moved)}."
            )
        text += f" This concerns {money(amount)} of exposure." if amount else ""
        findings.append(
            finding(
                lead,
                text,
                "Find the cause, and check that the development sample still represents the book.",
                moved,
                amount,
            )
        )
    for lead in sorted(breached(results, "stability.ks_realised"), key=lambda result: bool(result.scope))[:1]:
        text = f"Outcomes have shifted{where(lead)}. {lead.reason}"
        findings.append(
            finding(
                lead,
                text,
                "Check for a change in the economy, in workouts or in how losses are booked.",
                lead.statistic,
            )
        )
    if drifted := breached(results, "stability.driver"):
        names = list(dict.fromkeys(result.scope["driver"] for result in drifted))
        text = (
            f"{capitalised('driver' + 's' * (len(names) > 1))} {listed(names)} drifted. For {names[0]}: "
            f"{drifted[0].reason}"
        )
        findings.append(finding(drifted[0], text, "Check the driver's source and its bins."))
    return findings


def run(sample: Sample) -> Family:
    outcomes, portfolio = (_population(book, sample.year) for book in (sample.book, sample.portfolio_book))
    book, dates = portfolio or outcomes, "dated rows from the year under test and an earlier one"
    measurements = list(_grade_psi(sample, book)) if book else [not_run("stability.psi", dates)]
    scored = next(
        ((p, name) for p in (book, outcomes) for name in ("score", "predicted") if p and p.book.has(name)),
        None,
    )
    measurements += (
        _ks(sample, "stability.ks_score", *scored) if scored else [not_run("stability.ks_score", dates)]
    )
    measurements += (
        _ks(sample, "stability.ks_realised", outcomes, "realised")
        if outcomes
        else [not_run("stability.ks_realised", dates)]
    )
    for driver in sample.drivers:
        if population := next((p for p in (portfolio, outcomes) if p and p.book.has(driver.column)), None):
            measurements += _driver(sample, driver, population)
    for test, needs in (
        ("stability.driver_psi", "driver columns"),
        ("stability.driver_points", "a scorecard model and its driver columns"),
    ):
        if not any(measured.test == test for measured in measurements):
            measurements.append(not_run(test, needs if book else f"{needs}, and {dates}"))
    results = judge(measurements, sample.policy)
    basis = (
        f"the {book.book.name} of {book.last} against all earlier years together"
        if book
        else "the last year against all earlier ones"
    )
    return Family(
        "stability",
        "Stability",
        "Is the population still the one the model knows?",
        describe(TESTS, sample.policy, parameter=sample.parameter, basis=basis),
        results,
        _charts(sample, results, book, outcomes) if book else [],
        _findings(sample, results),
    )
