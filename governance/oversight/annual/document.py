"""A validation as a committee reads it: the opinion, the reviews, the findings, and the evidence."""

from collections.abc import Iterator
from typing import Any

from ....validation.annual import opinion
from ....validation.annual.capital_effect import LEVEL_TESTS, weightiest_first
from ....validation.annual.reviews import TOPICS
from ....validation.change.application import text_table
from ....validation.exhibits import DataTable, Exhibit
from ....validation.records import Verdict
from ....validation.results import Analysis, Description, Opening, OwnedFinding, Result, Section
from ....validation.verdicts.family import Family
from ....validation.wording import capitalised, listed
from ...ledger import ownership
from ...ledger.entries import Fact
from ...ledger.events import RunRecorded
from ...ledger.state import State
from ...store.runs import attribute
from .basis import Run, run_name
from .draft import Draft
from .raising import Raised, gravity

RUNS = "runs"  # the folder that holds each run's own report
_Part = tuple[Family, Verdict, str]  # with its verdict, and the reason for that


def _opinion(draft: Draft) -> _Part:
    table = text_table(
        "opinion",
        "Grounds of the proposed opinion",
        ("Ground", "Calls for"),
        [(ground.text, f"Opinion {ground.opinion}") for ground in draft.grounds],
        "The gravest decides what is proposed. The validator decides the opinion.",
    )
    family = Family("opinion", "Opinion", "Is the model fit for use?", {}, [], [table])
    return family, opinion.COLOURS[draft.opinion], decision(draft)


def decision(draft: Draft) -> str:
    """How the validator's opinion stands to the proposed one."""
    reason = draft.request.reason
    if draft.opinion == draft.proposed:
        return f"The validator gives the proposed opinion. {reason}".strip()
    course = "milder" if draft.opinion < draft.proposed else "graver"
    text = f"The validator's opinion is {course} than the proposed one, {opinion.in_words(draft.proposed)}."
    return f"{text} The reason: {reason}" if reason else text


def _reviews(draft: Draft) -> _Part:
    family = Family("reviews", "Reviews", "What does no statistic show?", {}, [])
    for topic, (title, question) in TOPICS.items():
        test, review = f"reviews.{topic}", draft.reviews.written.get(topic)
        family.tests[test] = Description(
            title=title,
            question=question,
            method="",
            threshold="",
        )
        if review is None:
            details = {"needs": "a written review"}
            family.results.append(Result(test=test, verdict="grey", reason="Not reviewed.", details=details))
            continue
        reason, details = f"Grade {opinion.in_words(review.grade)}.", {"grade": review.grade}
        family.results.append(
            Result(test=test, verdict=opinion.COLOURS[review.grade], reason=reason, details=details)
        )
        if kept := [
            (each.path.partition("/")[2], each.sha256) for each in draft.documents if each.topic == topic
        ]:
            family.exhibits.append(text_table(test, "Documents on file", ("Document", "SHA-256"), kept))
    extent = "Only some topics are reviewed." if draft.reviews.lacking else "This is a full validation."
    return family, opinion.COLOURS[max(review.grade for review in draft.reviews.written.values())], extent


def _decided(raised: Raised) -> str:
    words = [raised.action]
    if raised.graver_than:
        words.append(f"It is graver than when it was raised as finding {raised.graver_than}.")
    if raised.proposed_severity:
        words.append(f"It was proposed as {raised.proposed_severity}.")
    if raised.decision and raised.decision.reason:
        words.append(f"The validator: {raised.decision.reason}")
    return " ".join(filter(None, words))


def _findings(draft: Draft) -> _Part:
    new = [
        (f.finding, f.title, f.severity.capitalize(), f.size, f.owner, f.due, _decided(raised))
        for raised in draft.raised
        if (f := raised.finding) and raised.is_new
    ]
    dismissed = [
        (raised.title, raised.severity.capitalize(), raised.decision.reason)
        for raised in draft.raised
        if raised.finding is None and raised.decision
    ]
    earlier = [
        (f.finding, f.title, f.severity.capitalize(), f.owner, f.due, words) for f, *_, words in draft.earlier
    ]
    headings = ("No.", "Finding", "Severity", "Size", "Owner", "Due", "What to do")
    tables = [
        text_table("findings", "Raised by this validation", headings, new),
        text_table(
            "findings", "Proposed, and dismissed by the validator", (*headings[1:3], "Reason"), dismissed
        ),
        text_table(
            "findings", "What became of earlier findings", (*headings[:3], *headings[4:6], "Outcome"), earlier
        ),
    ]
    family = Family("findings", "Findings", "What must be put right?", {}, [], [t for t in tables if t.rows])
    return family, "info", "" if family.exhibits else "Nothing, and no earlier finding is open."


def runs_table(title: str, runs: list[Fact[RunRecorded]], caption: str = "") -> DataTable:
    rows = [
        (
            capitalised(run_name(run)),
            run.version,
            entry.day,
            listed(table.source for table in run.inputs.values()),
            run.verdict,
        )
        for run, entry in runs
    ]
    return text_table("runs", title, ("Run", "Version", "Recorded", "Data", "Verdict"), rows, caption)


def _runs(draft: Draft) -> _Part:
    basis = draft.basis
    caption = f"Each one's whole report is in the folder “{RUNS}”, beside this document."
    tables: list[Exhibit] = [
        runs_table("Runs on which it rests", [run.recorded for run in basis.runs], caption)
    ]
    if basis.others:
        tables.append(runs_table("Other runs of these estimates and this period", basis.others))
    family = Family("runs", "Runs", "What was tested?", {}, [], tables)
    return (
        family,
        "info",
        "" if basis.others else "No other run of these estimates and this period is recorded.",
    )


def _evidence(run: Run) -> _Part:
    """A run's verdicts, its test of the level, and each test behind one of its findings."""
    analysis, section = run.analysis, run.section
    shown = {found.test for found in analysis.findings} | set(LEVEL_TESTS)
    rows = [
        (analysis.sections[name].title, verdict, analysis.sections[name].reason)
        for name, verdict in analysis.families.items()
        if name in analysis.sections
    ]
    family = Family(section, run.name, "What did it show?", {}, [])
    family.exhibits.append(text_table(section, "Verdicts", ("Tests of", "Verdict", "Why"), rows))
    family.tests = {f"{section}.{name}": test for name, test in analysis.tests.items() if name in shown}
    for source, copies in ((analysis.results, family.results), (analysis.exhibits, family.exhibits)):
        moved: list[Any] = [
            each.model_copy(update={"test": f"{section}.{each.test}"})
            for each in source
            if each.test in shown
        ]
        copies += moved
    return family, analysis.verdict, " ".join([analysis.reason, *analysis.assumptions])


def _owned(draft: Draft) -> list[OwnedFinding]:
    """Every finding that is open once the validation is signed."""
    rows = [(raised.finding, raised, "New") for raised in draft.raised if raised.finding and raised.is_new]
    rows += [
        (fate.finding, fate.again, "Overdue" if fate.is_overdue else "Still open")
        for fate in draft.earlier
        if fate.is_open
    ]
    return [
        OwnedFinding(
            number=finding.finding,
            title=finding.title,
            severity=finding.severity,
            size=(raised and raised.size) or finding.size,
            owner=finding.owner,
            due=finding.due,
            status=status,
            evidence=raised.evidence if raised else "findings",
        )
        for finding, raised, status in sorted(rows, key=lambda row: -gravity(row[0].severity))
    ]


def _overruled(draft: Draft) -> Iterator[str]:
    """A reader of the first page alone must not take a short list of findings for all that was found."""
    for raised in draft.raised:
        reason = raised.decision and raised.decision.reason
        if raised.finding is None:
            yield f"A {raised.severity} finding is dismissed: {raised.title} The reason: {reason}"
        elif raised.is_new and raised.proposed_severity and reason:
            name = f"Finding {raised.finding.finding}"
            yield f"{name} was proposed as {raised.proposed_severity}. The reason: {reason}"


def _facts(state: State, draft: Draft) -> dict[str, str]:
    model, lead = draft.basis.version.name, draft.basis.lead
    facts = {
        "Validation": f"No. {draft.number}, {'not full' if draft.reviews.lacking else 'full'}",
        "Reference date": str(draft.basis.reference_date),
        "Owner": str(ownership.owner_of(state, model)),
        "Tier": str(ownership.tier_of(state, model)),
    }
    if "Sample" in lead.analysis.facts:
        facts["Sample"] = lead.analysis.facts["Sample"]
    runs = [*draft.basis.runs, *draft.basis.left_out]
    if shares := [effect.share for run in runs for effect in run.effects if effect.share]:
        facts["RWA, if recalibrated"] = f"{min(shares, key=weightiest_first):+.1%}"
    return facts


def document(state: State, draft: Draft) -> Analysis:
    basis = draft.basis
    parts = [_opinion(draft), _findings(draft), _reviews(draft), _runs(draft), *map(_evidence, basis.runs)]
    families = [family for family, *_ in parts]
    why = [ground.text for ground in draft.grounds if ground.opinion > 1] or [
        ground.text for ground in draft.grounds
    ]
    commentary = {f"reviews.{topic}": review.text for topic, review in draft.reviews.written.items()}
    commentary |= {"summary": draft.reviews.conclusion} if draft.reviews.conclusion else {}
    analysis = Analysis(
        suite="validation",
        parameter=basis.version.model.parameter,
        title="Annual validation",
        period=basis.lead.event.period,
        verdict=opinion.COLOURS[draft.opinion],
        reason=decision(draft),
        facts=_facts(state, draft),
        warnings=draft.remarks,
        opening=Opening(
            conclusion=f"Opinion {opinion.in_words(draft.opinion)}",
            points={
                "Grounds": why,
                "What the validator decided otherwise": [*_overruled(draft)],
                "What changed since last year": draft.since_last,
            },
            findings=_owned(draft),
            untested=draft.untested,
        ),
        families={family.name: verdict for family, verdict, _ in parts},
        sections={
            f.name: Section(title=f.title, question=f.question, reason=reason) for f, _, reason in parts
        },
        tests={name: test for family in families for name, test in family.tests.items()},
        results=[result for family in families for result in family.results],
        exhibits=[exhibit for family in families for exhibit in family.exhibits],
        settings={"validation": draft.number, "runs": [run.event.run_id for run in basis.runs]},
        policy=draft.policy.record(),
        presentation=basis.lead.analysis.presentation.model_copy(update={"commentary": commentary}),
    )
    attribute(analysis, basis.version)
    return analysis
