"""What the validator, and then the approver, reads before signing. The entries hold it."""

from collections.abc import Iterator
from datetime import date

from ....validation.annual import opinion
from ....validation.annual.reviews import TOPICS
from ....validation.wording import capitalised
from ...approval.briefs import laid_out, of_a_run
from ...ledger import keys
from ...ledger.entries import Fact
from ...ledger.events import RunRecorded
from ...ledger.state import State, Validation
from ...store.runs import RESULTS, read_analysis
from ...store.store import Store
from .basis import is_unexcused_red, run_name
from .document import decision
from .draft import Draft, lateness
from .raising import Raised


def _finding(raised: Raised) -> str:
    name, finding = f"'{raised.result}'" if raised.result else "The validator's own", raised.finding
    reason = f" Reason: {raised.decision.reason}" if raised.decision and raised.decision.reason else ""
    if finding is None:
        return f"{name} is DISMISSED ({raised.severity}): {raised.title}{reason}"
    if not raised.is_new:
        return f"{name} is open already, as finding {finding.finding}: {raised.title}"
    moved = f", proposed as {raised.proposed_severity}" if raised.proposed_severity else ""
    terms = f"{finding.severity}{moved}; {finding.owner}; due {finding.due}"
    return f"{name} becomes finding {finding.finding} ({terms}): {finding.title}{reason}"


def _of_runs(store: Store, state: State, runs: list[Fact[RunRecorded]]) -> list[str]:
    return [line for run in runs for line in of_a_run(state, run, read_analysis(store, run.event))]


def for_the_validator(store: Store, state: State, draft: Draft) -> str:
    basis = draft.basis
    reviews = [f"{TOPICS[topic][0]}: grade {each.grade}" for topic, each in draft.reviews.written.items()]
    sections = {
        "Opinion": [f"{opinion.in_words(draft.opinion)}. {decision(draft)}"],
        "Grounds, and the opinion that each calls for": [f"{g.opinion}: {g.text}" for g in draft.grounds],
        "Runs on which it rests": [
            line for run in basis.runs for line in of_a_run(state, run.recorded, run.analysis)
        ],
        "Other runs of this period": _of_runs(store, state, basis.others),
        "Reviews": [*reviews, *(f"{each.path}, SHA-256 {each.sha256[:16]}" for each in draft.documents)],
        "Findings": [_finding(raised) for raised in draft.raised],
        "Earlier findings": [
            f"{fate.finding.finding}: {fate.finding.title} {fate.words}" for fate in draft.earlier
        ],
        "Since last year": draft.since_last,
        "Not tested": draft.untested,
        "Unusual": draft.remarks,
    }
    return laid_out(
        f"Brief for validation {draft.number}: {basis.version} at {basis.reference_date}", sections
    )


def later_runs(state: State, validation: Validation) -> list[Fact[RunRecorded]]:
    runs = state.runs_of_estimates(validation.event.model, validation.event.version)
    return [run for run in runs if run.number > validation.signed.number]


def since_the_signature(state: State, validation: Validation) -> Iterator[str]:
    """What the validator could not have known, and a reader of their opinion should."""
    event, signed = validation.event, validation.signed.number
    if (live := state.live_version(event.model)) != event.version:
        now = f"version {live} is" if live else "no version is"
        yield f"The opinion is on version {event.version}, and {now} live now."
    for run, entry in later_runs(state, validation):
        if is_unexcused_red(state, run):
            yield f"{capitalised(run_name(run))}, recorded on {entry.day}, is red."
    for finding in state.findings_of(event.model):
        opened, closed = finding.opened, finding.closed
        name = f"Finding {opened.event.finding} ({opened.event.severity})"
        if opened.number > signed:
            yield f"{name} was opened on {opened.day}: {opened.event.title}"
        if closed and closed.number > signed:
            by = keys.signer(state, closed.entry)
            yield f"{name} was closed on {closed.day} by {by}: {closed.event.reason}"


def for_the_approver(store: Store, state: State, validation: Validation, today: date) -> str:
    event, signed = validation.event, validation.signed
    # Nobody accepts a document, or runs, that are no longer those on record.
    for filed in (event, *(state.runs[run_id].event for run_id in event.runs)):
        with store.files(filed, None if filed is event else [RESULTS]):
            pass
    late = [text for text in lateness(event.reference_date, today) if text not in event.brief]
    sections = {
        "Signed so far": [f"On {signed.day} by {keys.signer(state, signed.entry)}"],
        "Runs since": _of_runs(store, state, later_runs(state, validation)),
        "Since the signature": [*since_the_signature(state, validation), *late],
    }
    subject = f"{event.reference} at {event.reference_date}"
    heading = f"Brief for the acceptance of validation {event.validation}: {subject}"
    as_signed = event.brief.partition("\n")[2]
    return laid_out(f"{heading}\n{as_signed}", sections)
