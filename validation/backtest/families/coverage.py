"""The share of today's portfolio on which the tested sample is too thin to say anything."""

from collections.abc import Iterator
from typing import Any

from ....models.labels import label_key
from ...records import Weight, column
from ...results import Description, Finding, Result
from ...verdicts.family import finding
from ...verdicts.judging import Measurement, not_run
from ...wording import capitalised, listed
from ..samples.populations import Population, Populations, is_among
from ..samples.sample import Sample
from ..samples.summaries import remembered
from .definitions import EVERY_PARAMETER, Test

COVERAGE, UNCOVERED = "representativeness.coverage", "uncovered"


def weight_of(today: Population) -> Weight:
    return "exposure" if today.weight == "ead" else "count"


def whole_of(sample: Sample, today: Population) -> str:
    """Such as "the exposure in the portfolio of 2025-12-31"."""
    return f"the {'exposure' if today.weight == 'ead' else sample.words.members} in {today.name}"


def _evidence(tested: Population) -> dict[str, float]:
    """By segment. Defaults that occurred count as much as those that were expected."""
    sums = [tested.sums("segment", name) for name in ("evidence", "defaults") if name in tested.rows]
    return {label_key(segment): max(each[segment] for each in sums) for segment in sums[0]}


def _segments(sample: Sample, books: Populations) -> Iterator[Measurement]:
    today, evidence = books.today, _evidence(books.tested)
    sizes, weights = today.sums("segment", "count"), today.sums("segment", today.weight)
    for segment, weight in weights.items():
        share, held = weight / sum(weights.values()), evidence.get(label_key(segment), 0.0)
        amount = f"{held:.1f}" if 0 < held < 10 and held % 1 else f"{held:,.0f}"
        text = f"It holds {share:.1%} of {whole_of(sample, today)}"
        text += f", and the sample has {amount} {books.evidence}."
        measured = Measurement(
            COVERAGE, {"segment": segment}, weight_of(today), round(sizes[segment]), share, None, text
        )
        measured.details = {"evidence": held, UNCOVERED: held < books.least}
        measured.doubt = f"A test needs {books.least:g}." if held < books.least else None
        yield measured


def _uncovered(books: Populations, thin: list[Measurement]) -> tuple[Any, list[str]]:
    """Marks those rows of today's portfolio, and names the grades that the sample lacks."""
    today, tested = books.today, books.tested
    evidence = max(tested.rows[name].sum() for name in ("evidence", "defaults") if name in tested.rows)
    rows, grades = (today.rows["count"] >= 0) & bool(evidence < books.least), []
    if thin:
        rows = rows | is_among(today["segment"], {label_key(each.scope["segment"]) for each in thin})
    if "grade" in today.characteristics and "grade" in tested.characteristics:
        seen = {label_key(grade) for grade, count in tested.sums("grade", "count").items() if count}
        grades = [
            grade for grade, count in today.sums("grade", "count").items() if label_key(grade) not in seen
        ]
        rows = rows | is_among(today["grade"], set(map(label_key, grades)))
    return rows, grades


@remembered
def coverage_of(sample: Sample) -> list[Measurement]:
    books = sample.populations
    assert books is not None
    if not books.is_portfolio:
        return [not_run(COVERAGE, "a portfolio table (--portfolio)")]
    today, limits = books.today, sample.policy.limits(COVERAGE)
    segmented = ["segment" in each.characteristics for each in (today, books.tested)]
    if any(segmented) and not all(segmented):
        return [not_run(COVERAGE, f"the segment of {books.tested.name if segmented[0] else today.name}")]
    segments = list(_segments(sample, books)) if all(segmented) else []
    thin = sorted((each for each in segments if each.doubt), key=lambda each: -(each.statistic or 0))
    rows, grades = _uncovered(books, thin)
    share = today.share(rows)
    text = f"The verdict does not cover {share:.1%} of {whole_of(sample, today)}"
    named = listed(f"{each.scope['segment']} ({each.statistic:.0%})" for each in thin)
    causes = [f"too few {books.evidence} in segment {named}"] * bool(thin)
    causes += [f"no {sample.words.case} in grade {listed(grades)}"] * bool(grades)
    text += f": the sample has {', and '.join(causes) or f'too few {books.evidence}'}."
    if not share:
        text = f"The sample covers all of {whole_of(sample, today)}."
    is_large = (
        any((each.statistic or 0) > limits.max_segment for each in thin) or share > limits.max_uncovered
    )
    whole = Measurement(COVERAGE, {}, weight_of(today), round(today.size), share, None, text)
    whole.details = {UNCOVERED: is_large, "grades": grades}
    whole.doubt = "That is too much to leave untested." if is_large else None
    return [whole, *segments]


def _findings(sample: Sample, results: list[Result]) -> Iterator[Finding]:
    whole = results[0]
    if whole.details.get(UNCOVERED):
        thin = [result for result in results[1:] if result.details[UNCOVERED]]
        lead = max(thin, key=lambda result: result.statistic or 0, default=whole)
        action = "pool more years by leaving out --year, or " if sample.year else ""
        action = capitalised(f"{action}validate that part by other means, such as benchmarks.")
        yield finding(lead, statement(whole), action, whole.statistic, cause=UNCOVERED)


def statement(whole: Result) -> str:
    return whole.reason.removesuffix(" That is too much to leave untested.")


_COVERAGE = Description(
    title="Coverage of the verdict",
    question="On how much of today's portfolio does the sample say nothing?",
    method="The share of the latest snapshot in a segment whose tested sample is under the least that a "
    "green needs, or in a grade of which it has no {case}. By segment, the share is that segment's own.",
    threshold="One such segment with over {max_segment:percent}, or over {max_uncovered:percent} in all, is "
    "a finding and bars an overall green.",
    statistic="Share",
    unit="percent",
    columns=[column("evidence", "In the sample", "ratio")],
)
TESTS = (Test(COVERAGE, EVERY_PARAMETER, coverage_of, _COVERAGE, findings=_findings),)
