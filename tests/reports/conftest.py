from datetime import date

import numpy as np
import pytest

import creditproof
from creditproof.validation.results import (
    Analysis,
    Description,
    Opening,
    OwnedFinding,
    Presentation,
    Result,
    Section,
    Signature,
)

HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "$5 & $6",
    "零售贷款",
    "Crédit",
    '"><img src=//example.invalid>',
    "{x} \x1b[31m",
]


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def large(book, tmp_path_factory):
    """A report on 25 grades and 40 segments, some with awkward names."""
    segments = HOSTILE + [f"Retail branch network region {at}" for at in range(40 - len(HOSTILE))]
    rows = book(12_000, estimates=np.linspace(0.05, 0.85, 25).round(3), shift=0.08, segments=segments)
    rows["benchmark_lgd"] = rows.predicted_lgd + 0.05
    rows.loc[rows.segment == HOSTILE[-1], "realised_lgd"] = rows.realised_lgd**0.1
    report, folder = creditproof.backtest(rows, year=2024), tmp_path_factory.mktemp("large")
    report.save(folder)
    return folder


REVIEW = """## Scope

The design is **sound**, with *two* exceptions; see [the memo](https://example.invalid/memo).

1. Cures are counted twice.
2. The floor is not applied.
   - in the branch network
   - in cards

| Driver | Missing |
|---|---|
| Loan to value | 4% |

> The owner agrees.
"""


@pytest.fixture(scope="session")
def validation(demo):
    """Makes an annual validation that rests on the demo's t-test, with as many findings as asked."""
    run = Analysis.from_json((demo / "report/results.json").read_bytes(), "the demo")
    name = "calibration.t_test"

    def copied(records):
        return [each.model_copy(update={"test": f"run1.{name}"}) for each in records if each.test == name]

    def make(findings=2, text="Grade 2 is underestimated.", review=REVIEW):
        owned = [
            OwnedFinding(
                number=number,
                title=f"{text} Case {number}.",
                severity="severe" if number == findings else "low",
                size="14.4 points; 267,497",
                owner="Model owner",
                due=date(2031, 3, 31),
                status="New",
                evidence=f"run1.{name}",
            )
            for number in range(1, findings + 1)
        ]
        signed = Signature(
            decision="Signed the opinion", role="Validator", name="Validator", day=date(2031, 1, 9), entry=7
        )
        sentences = [f"{text} Point {at}." for at in range(findings)]
        return Analysis(
            suite="validation",
            title="Annual validation",
            period="2025",
            model=run.model,
            verdict="red",
            reason=text,
            facts={"Reference date": "2025-12-31", "Tier": "1"},
            families={"reviews": "amber", "run1": "red"},
            sections={
                "reviews": Section(title="Reviews", question="What does no statistic show?"),
                "run1": Section(
                    title="Backtest of 2025", question="Do the estimates hold?", reason=run.reason
                ),
            },
            tests={
                "reviews.design": Description(title="Design", question="Is it sound?", method=""),
                f"run1.{name}": run.tests[name],
            },
            results=[Result(test="reviews.design", verdict="amber", reason="Grade 2."), *copied(run.results)],
            exhibits=copied(run.exhibits),
            opening=Opening(
                conclusion="Opinion 3: major deficiencies",
                points={"What changed since last year": sentences, "Why this opinion": sentences},
                findings=owned,
                untested=sentences,
            ),
            signatures=[signed, Signature(decision="Accept the opinion", role="Approver")],
            presentation=Presentation(bank="Example bank", commentary={"reviews.design": review}),
        )

    return make
