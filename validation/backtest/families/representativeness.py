"""Representativeness: are the development sample and the tested one like today's portfolio?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from ....models.labels import label_key
from ....models.profile import Tally
from ...exhibits import Exhibit
from ...records import column
from ...results import Description, Finding, Result
from ...statistics import default_rates
from ...statistics.stability import Histogram
from ...verdicts.family import breached, finding
from ...verdicts.judging import Concern, Measurement, not_run, size_of
from ...wording import capitalised, listed
from ..samples.populations import Population, Reference, is_among
from ..samples.sample import Sample
from .coverage import UNCOVERED, coverage_of, weight_of, whole_of
from .definitions import EVERY_PARAMETER, FamilyOfTests, Test
from .stability import largest_move, psi_between, share_bars

_RANGE, _MISSING = "representativeness.range", "representativeness.missing"
_OF_DEVELOPMENT = "the development sample (--development)"
_BY_NATURE = "Defaults differ from a performing book by nature, so that alone shows no fault."
_CHARTS = 3
_RATING = ("grade", "estimate")


def _books(sample: Sample, which: str) -> tuple[Reference | None, Population]:
    assert sample.populations is not None
    return sample.populations.references.get(which), sample.populations.today


def _histogram(tally: Tally) -> Histogram:
    size = sum(tally.count)
    return Histogram(np.array(tally.count), round(size), size)


def _shifts(which: str, sample: Sample) -> Iterator[Measurement]:
    test, (reference, today) = f"representativeness.{which}", _books(sample, which)
    if reference is None:
        yield from [not_run(test, _OF_DEVELOPMENT)] if which == "development" else []
        return
    limits = sample.policy.limits(test)
    amber = limits.amber_defaults if reference.of_defaults else limits.amber
    for name, then in reference.tallies.items():
        sides = _histogram(then), _histogram(today.tally(name, then.bins()))
        measured = psi_between(sample, test, {"characteristic": name}, "count", *sides, limits=(amber, None))
        bins = [*then.bins().labels, "(not in the sample)"]
        measured.details["bins"] = bins
        if (measured.statistic or 0) >= limits.amber:
            measured.details["is_large"] = True
            at = largest_move(*(side.shares for side in sides))
            measured.text += f" The bin '{bins[at]}' holds {sides[0].shares[at]:.0%} of {reference.name},"
            measured.text += f" and {sides[1].shares[at]:.0%} of {today.name}."
            measured.doubt = measured.doubt or _BY_NATURE
        measured.concerns = [replace(concern, text="") for concern in measured.concerns]
        if (which, name) == ("tested", "segment") and coverage_of(sample)[0].details.get(UNCOVERED):
            measured.concerns = []
            measured.doubt = "The finding on coverage names the segments that it lacks."
        yield measured


def _charts(which: str, sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    shown = sorted(
        (result for result in results if result.scope), key=lambda result: -(result.statistic or 0)
    )
    for result in shown[:_CHARTS]:
        name, details = result.scope["characteristic"], result.details
        title = f"Distribution of {name}: {'development' if which == 'development' else 'sample'} and today"
        shares = details["reference_shares"], details["current_shares"]
        yield from share_bars(result.test, title, name, details["bins"], *shares, "Today")


def _outside(tally: Tally | None, values: Any) -> Any:
    """Marks what the sample cannot have held. None where its tally does not show that."""
    is_number = values.dtype.kind == "f"
    if tally and tally.range and is_number:
        return (values < tally.range[0]) | (values > tally.range[1])
    if tally is None or tally.levels is None or is_number:
        return None
    if tally.has_other and tally.count[len(tally.levels)]:  # its rare labels were not kept
        return None
    seen = {label_key(level) for level, count in zip(tally.levels, tally.count, strict=False) if count}
    return values.notna() & ~is_among(values, seen)


def _chance_of(share: float, tallies: list[Tally]) -> float:
    """Even a fair sample leaves some of the book beyond each of its extremes: Wilks' tolerance limits."""
    size, extremes = sum(tallies[0].count), sum(2 if tally.range else 1 for tally in tallies)
    return default_rates.at_most(extremes - 1, size, share) if size >= extremes else 1.0


def _range(sample: Sample) -> Iterator[Measurement]:
    reference, today = _books(sample, "development")
    if reference is None:
        yield not_run(_RANGE, _OF_DEVELOPMENT)
        return
    names = [name for name in today.characteristics if name not in _RATING]
    marks = {name: _outside(reference.tallies.get(name), today[name]) for name in names}
    marks = {name: rows for name, rows in marks.items() if rows is not None}
    if not marks:
        yield not_run(_RANGE, f"the segments or drivers of {_OF_DEVELOPMENT}")
        return
    share = today.share(reduce(or_, marks.values()))
    shares = {name: today.share(rows) for name, rows in marks.items()}
    largest_first = sorted(filter(shares.get, shares), key=lambda name: -shares[name])
    causes = listed(f"{name} ({shares[name]:.1%})" for name in largest_first)
    text = f"{share:.1%} of {whole_of(sample, today)} lies outside what development saw"
    text += f", by {causes}." if causes else "."
    if unknown := listed(name for name in names if name not in marks):
        text += f" The range of {unknown} at development is not known."
    tallies, limits = [reference.tallies[name] for name in marks], sample.policy.limits(_RANGE)
    pvalue, weight = _chance_of(share, tallies), weight_of(today)
    whole = Measurement(_RANGE, {}, weight, round(today.size), share, pvalue, text)
    concern = Concern("outside", size_of(share, limits.amber, limits.red), pvalue)
    yield whole.against(concern, sum(tallies[0].count), sample.policy)
    for name, own in shares.items():
        ends: dict[str, Any] = dict(zip(("from", "to"), reference.tallies[name].range or (), strict=False))
        scope, text = {"characteristic": name}, f"{own:.1%} lies outside."
        yield Measurement(_RANGE, scope, weight, None, own, None, text, ends, judged=False)


def _missing_in(tally: Tally) -> float:
    """Without a bin for them, missing values are among those that fit none."""
    return tally.count[-2 if tally.has_missing else -1]


def _missing(sample: Sample) -> Iterator[Measurement]:
    (reference, today), limit = _books(sample, "development"), sample.policy.limits(_MISSING).amber
    tested = _books(sample, "tested")[0]
    for name in (name for name in today.characteristics if name not in (*_RATING, "segment")):
        source = next((each for each in (reference, tested) if each and name in each.tallies), None)
        if source is None:
            continue
        then, size = _missing_in(source.tallies[name]), sum(source.tallies[name].count)
        now = float((today.rows["count"] * today[name].isna()).sum())
        rise, pvalue = now / today.size - then / size, default_rates.rate_exceeds(now, today.size, then, size)
        text = f"It is missing in {now / today.size:.1%} of {today.name}"
        text += f", and in {then / size:.1%} of {source.name}."
        details = {"then": then / size, "now": now / today.size}
        measured = Measurement(
            _MISSING, {"driver": name}, "count", round(today.size), rise, pvalue, text, details
        )
        yield measured.against(Concern("missing", size_of(rise, limit), pvalue), size, sample.policy)


def _findings(_: Sample, results: list[Result]) -> Iterator[Finding]:
    told = []  # what lies outside the development sample also makes it unlike the portfolio
    for lead in breached(results, _RANGE):
        own = (result for result in results if result.test == _RANGE and result.scope)
        told = [result.scope for result in own if (result.statistic or 0) >= (lead.statistic or 0) / 2]
        action = "Show that the model holds there, add a margin, or take that part out of its scope."
        yield finding(lead, lead.reason, action, lead.statistic, cause="unrepresentative")
    for lead in breached(results, _MISSING)[:1]:
        names = listed(result.scope["driver"] for result in breached(results, _MISSING))
        text = f"Values of {names} are missing more often. For {lead.scope['driver']}: {lead.reason}"
        yield finding(
            lead, text, "Check the driver's source, and what the model does without it.", lead.statistic
        )
    for which, subject in (("development", "the development sample"), ("tested", "the tested sample")):
        if shifts := [r for r in breached(results, f"representativeness.{which}") if r.scope not in told]:
            lead = max(shifts, key=lambda result: result.statistic or 0)
            text = f"{capitalised(subject)} is unlike today's portfolio in "
            text += f"{listed(result.scope['characteristic'] for result in shifts)}. {lead.reason}"
            action = "Assess the bias that this may cause, and cover it with a margin or newer data."
            yield finding(lead, text, action, cause="unrepresentative")


def _evidence(_: Sample, results: list[Result]) -> list[Result]:
    """The first result that there is, and any large difference that could not be judged."""
    ran = [result for result in results if "needs" not in result.details] or results
    if ran[0] is not results[0] and "portfolio" not in results[0].details["needs"]:
        return results[:1]
    return [ran[0], *(result for result in results if result.details.get("is_large"))]


def _shift_test(which: str, subject: str) -> Test:
    description = Description(
        title=f"{capitalised(subject)} against today's portfolio",
        question=f"Has the {subject} the grades, segments and drivers of today's portfolio?",
        method="The PSI by count, on the sample's labels, deciles or bins. The drivers are the model's, and "
        "those named with --driver. The p-value is Pearson's chi-square test.",
        threshold="Amber from {amber:g}. Defaults differ from a performing portfolio by nature, so a sample "
        "of them is grey from there, and amber from {amber_defaults:g}.",
        statistic="PSI",
        columns=[column("reference_rows", "Sample rows", "count")],
    )
    name = f"representativeness.{which}"
    return Test(name, EVERY_PARAMETER, partial(_shifts, which), description, charts=partial(_charts, which))


_ABOUT_RANGE = Description(
    title="Outside the development range",
    question="How much of today's portfolio is of a kind that development never saw?",
    method="The share with a driver beyond its least or greatest value at development, or with a segment or "
    "label that did not occur there. p is the chance that a fair sample of that size leaves out so much.",
    threshold="Amber from {amber:percent}, red from {red:percent}.",
    statistic="Outside",
    unit="percent",
    columns=[column("from", "From"), column("to", "To")],
)
_ABOUT_MISSING = Description(
    title="Missing values",
    question="Are drivers missing more often than in the sample?",
    method="The share missing today less that in the development sample, or else in the tested one.",
    threshold="Amber for a significant rise of {amber:points}.",
    statistic="Rise",
    unit="points",
    columns=[column("then", "In the sample", "percent"), column("now", "Today", "percent")],
)
TESTS = (
    _shift_test("tested", "tested sample"),
    _shift_test("development", "development sample"),
    Test(_RANGE, EVERY_PARAMETER, _range, _ABOUT_RANGE),
    Test(_MISSING, EVERY_PARAMETER, _missing, _ABOUT_MISSING),
)
FAMILY = FamilyOfTests(
    "representativeness", "Do the samples stand for today's portfolio?", _findings, _evidence
)
