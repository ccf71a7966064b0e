"""What a rating system adds to stability: concentration in grades, and the faults of the rating process."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....records import column
from ....results import Description, Finding, Result
from ....statistics.arrays import Codes, Floats
from ....statistics.default_rates import Concentration
from ....verdicts.family import breached, finding
from ....verdicts.judging import Concern, Measurement, size_of, undefined
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ..definitions import Test

CONCENTRATION = "stability.concentration"
PROCESS = {
    "overrides": "Overrides",
    "technical_defaults": "Technical defaults",
    "outdated_ratings": "Outdated ratings",
    "outdated_statements": "Outdated financial statements",
    "transferred_ratings": "Transferred ratings",
    "process_failures": "Failures of the rating process",
}
_KEPT = ("overrides", "technical_defaults")


def _earlier_on(sample: PdSample, grades: Codes, year: int | None) -> Floats:
    """The obligors in each of `grades`, over the earlier years that had no other grade."""
    earlier = (sample.grade_counts(Part.during(each)).obligors for each in sample.dated if each < (year or 0))
    return sum((n[grades] for n in earlier if not np.delete(n, grades).any()), np.zeros(len(grades)))


def concentration(sample: PdSample, scope: Scope, year: int | None) -> Measurement:
    grades = sample.grades_in_use(year)
    now = sample.grade_counts(Part.during(year))[grades]
    n = now.total[1]
    if len(grades) < 2:
        return undefined(CONCENTRATION, scope, "count", n, "It takes two grades.")
    found = Concentration.of(now.obligors)
    details: dict[str, Any] = {"cv": found.cv, "herfindahl": found.herfindahl, "grades": found.grades}
    details |= {"herfindahl_exposure": Concentration.of(now.ead).herfindahl} if now.ead.any() else {}
    text = f"The CV is {found.cv:.2f} and the Herfindahl index {found.herfindahl:.2f}."
    measured = Measurement(CONCENTRATION, scope, "count", n, found.cv, None, text, details, judged=False)
    initial, when = sample.initial.get(CONCENTRATION), "at development"
    if initial is None and (before := _earlier_on(sample, grades, year)).any():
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


def _concentrations(sample: PdSample) -> list[Measurement]:
    yearly = [concentration(sample, {"year": str(year)}, year) for year in sample.years]
    return [concentration(sample, {}, sample.last_year), *yearly]


def _findings(_: PdSample, results: list[Result]) -> list[Finding]:
    action = "Check that the grades still part the book, and split the crowded ones."
    return [finding(r, f"Obligors bunch in a few grades. {r.reason}", action) for r in breached(results)]


def _process_test(feature: str) -> Test:
    name, title = f"stability.{feature}", PROCESS[feature]

    def measure(sample: PdSample) -> Iterator[Measurement]:
        if recorded := process_shares(sample, sample.year).get(feature):
            count, n = recorded
            yield Measurement(
                name, {}, "count", n, count / n, None, f"{title}: {count:,} of {n:,} obligors.", judged=False
            )

    method = "They are counted here, and left out of every test."
    if feature in _KEPT:
        method = "They stay in the sample, and a technical default counts as no default."
    question = "What share of the obligors does this concern?"
    description = Description(
        title=title, question=question, method=method, statistic="Share", unit="percent"
    )
    return Test(name, ("pd",), measure, description)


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
TESTS = (
    Test(CONCENTRATION, ("pd",), _concentrations, _CONCENTRATION, findings=_findings),
    *map(_process_test, PROCESS),
)
