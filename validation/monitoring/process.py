"""Faults that are counted in the latest snapshot: of the rating process, and of the model's implementation.

A snapshot is the whole book, so a share of it is a fact, and needs no test of chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ..backtest.families import overrides
from ..backtest.families.definitions import EVERY_PARAMETER, FamilyOfTests, Test
from ..backtest.samples.groups import Part, masses
from ..backtest.samples.overrides import CODE
from ..records import Weight, column
from ..results import Description, Finding, Result
from ..verdicts.family import breached, finding
from ..verdicts.judging import Concern, Measurement, not_run, size_of
from .production import DIFFERS, MISSING, OLD_STATEMENTS, OUTDATED
from .sample import Snapshots


@dataclass(frozen=True)
class _Fault:
    test: str
    column: str  # of the census
    title: str
    having: str  # completes "3% of the facilities have"
    method: str
    action: str
    needs: str | None = None  # without it, the test is left out where it cannot run


def _shares(sample: Snapshots, fault: _Fault, snapshot: int) -> dict[Weight, tuple[float, float]]:
    """By count and exposure: the share that has the fault, and the share of which that is not known."""
    rows = Part.during(snapshot).of(sample.census)
    has_it: pd.Series = rows[fault.column]
    # What has no rating has no outdated one.
    unknown = has_it.isna() & (rows[MISSING] == 0)
    return {
        weight: (mass.weight @ (has_it == 1) / mass.weight.sum(), mass.weight @ unknown / mass.weight.sum())
        for weight, mass in masses(rows).items()
    }


def _measure(fault: _Fault, sample: Snapshots) -> Iterator[Measurement]:
    if fault.column not in sample.census:
        if needs := sample.agreement_needs if fault.column == DIFFERS else fault.needs:
            yield not_run(fault.test, needs)
        return
    limits, n = sample.policy.limits(fault.test), int((sample.census["year"] == sample.latest).sum())
    # Earlier snapshots may be of an earlier version of the model.
    earlier = (
        {}
        if fault.column == DIFFERS or sample.latest == 1
        else {"previous": sample.latest - 1, "baseline": 1}
    )
    then = {name: _shares(sample, fault, at) for name, at in earlier.items()}
    for weight, (share, unknown) in _shares(sample, fault, sample.latest).items():
        whole = f"{sample.words.members} have" if weight == "count" else "exposure has"
        text = f"{share:.1%} of the {whole} {fault.having}"
        text += f": {share * n:,.0f} of {n:,}." if share and weight == "count" else "."
        details = {name: shares[weight][0] for name, shares in then.items() if weight in shares}
        measured = Measurement(fault.test, {}, weight, n, share, None, text, details)
        measured.concerns = [Concern("share", size_of(share, limits.amber, limits.red), 0.0)]
        if unknown and share + unknown >= limits.amber:
            measured.doubt = f"Of another {unknown:.1%} it is not known."
        yield measured


def _findings(fault: _Fault, _: Snapshots, results: list[Result]) -> list[Finding]:
    return [finding(lead, lead.reason, fault.action, lead.statistic) for lead in breached(results)[:1]]


def _test(fault: _Fault) -> Test:
    description = Description(
        title=fault.title,
        question=f"How many {{members}} have {fault.having}?",
        method=fault.method,
        threshold="Amber from {amber:percent}, red from {red:percent}, by count or by exposure.",
        statistic="Share",
        unit="percent",
        columns=[column("previous", "Previous", "percent"), column("baseline", "At baseline", "percent")],
    )
    return Test(
        fault.test,
        EVERY_PARAMETER,
        partial(_measure, fault),
        description,
        wording=lambda sample: vars(sample.policy.limits("pd.sample")),
        findings=partial(_findings, fault),
    )


def _override_rates(usual: Test, sample: Snapshots) -> Iterator[Measurement]:
    """With the earlier snapshots' rates beside it."""
    if (ratings := overrides.ratings_of(sample)) is None:
        yield not_run(usual.name, "a column model_grade beside the final grade, or a flag override")
        return
    yield from usual.measure(sample)
    for _, at in sample.references:
        tally = Part.during(at).of(ratings.summaries.by(CODE).grades())
        measured = overrides.rate_in(sample, ratings, {"snapshot": sample.day(at)}, tally)
        yield replace(measured, pvalue=None, concerns=[], doubt=None, judged=False)


_RATE, _DIRECTION = overrides.TESTS
OVERRIDE_TESTS = (replace(_RATE, measure=partial(_override_rates, _RATE)), _DIRECTION)
OVERRIDES = replace(overrides.FAMILY, question="Are overrides few and balanced?")

PROCESS_TESTS = (
    _test(
        _Fault(
            "process.missing_ratings",
            MISSING,
            "Missing ratings",
            "no rating",
            "The rows that lack a grade or an estimate, where the table has such a column. The other "
            "families leave them out.",
            "Rate them, or show that they are outside the model's scope.",
        )
    ),
    _test(
        _Fault(
            "process.outdated_ratings",
            OUTDATED,
            "Outdated ratings",
            "an outdated rating",
            "Ratings over {rating_months} months old at the snapshot's date, or flagged as outdated.",
            "Renew them, and treat them with caution until then.",
            needs="a column rating_date, or a flag outdated_rating",
        )
    ),
    _test(
        _Fault(
            "process.outdated_statements",
            OLD_STATEMENTS,
            "Outdated financial statements",
            "outdated financial statements",
            "Statements that are over {statement_months} months old at the snapshot's date.",
            "Obtain newer ones, and treat those ratings with caution until then.",
        )
    ),
)
PROCESS = FamilyOfTests(
    "process",
    "Is every {member} rated, and in time?",
    evidence=lambda _, results: [result for result in results if "needs" not in result.details],
)

IMPLEMENTATION_TESTS = (
    _test(
        _Fault(
            "implementation.agreement",
            DIFFERS,
            "Agreement with the registered model",
            "an estimate other than the model's",
            "Each estimate of the latest snapshot is computed again, and may differ by rounding. An override "
            "of the model's own grade must have the estimate of its final grade.",
            "Find which version production runs. estimate_differences.csv lists the rows.",
        )
    ),
)
IMPLEMENTATION = FamilyOfTests("implementation", "Does production give the registered model's estimates?")
