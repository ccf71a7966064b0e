"""The signed steps of a validation, and where each validation stands."""

from typing import Any

from ....reports.report import Report
from ....validation.annual import opinion
from ...files import folder_sha256
from ...ledger import events as ev
from ...ledger import keys, open_findings
from ...ledger.entries import text_sha256
from ...ledger.signing import Key
from ...ledger.state import State, refusal
from ...scratch import scratch
from ...store.store import Store
from . import briefs, filing
from .document import document
from .draft import Draft, draw_up


def as_entry(store: Store, draft: Draft) -> ev.ValidationSigned:
    """What the validator would sign, but for its files."""
    basis = draft.basis
    with store.reading() as state:
        brief = briefs.for_the_validator(store, state, draft)
    return ev.ValidationSigned(
        validation=draft.number,
        model=basis.version.name,
        version=basis.version.version,
        sha256=basis.version.sha256,
        run_id="",
        files={},
        reference_date=basis.reference_date,
        runs=[run.event.run_id for run in basis.runs],
        other_runs=[run.event.run_id for run in basis.others],
        reviews={topic: review.grade for topic, review in draft.reviews.written.items()},
        full=not draft.reviews.lacking,
        proposed_opinion=draft.proposed,
        opinion=draft.opinion,
        reason=draft.request.reason,
        findings=draft.new_findings,
        brief=brief,
        brief_sha256=text_sha256(brief),
    )


def _moved_on(number: int) -> Exception:
    return refusal("brief", f"Validation {number} has moved on since its brief was shown. Read it again.")


def sign(store: Store, key: Key, draft: Draft, event: ev.ValidationSigned) -> dict[str, Any]:
    """File the document and sign `event`, unless its brief no longer holds."""
    store.rehearse(event, key)
    with store.writing() as state, scratch() as folder:
        if state.head != draft.head and as_entry(store, draw_up(store, draft.request)) != event:
            raise _moved_on(draft.number)
        for kept in draft.documents:
            (folder / kept.path).parent.mkdir(exist_ok=True)
            (folder / kept.path).write_bytes(kept.content)
        analysis = document(state, draft)
        analysis.signatures = filing.as_it_is_signed(state, key, draft.day)
        Report(analysis).write(folder)
        run_id = store.start_run(
            f"validation {draft.number} of {event.reference}", {"creditproof.model": event.reference}
        )
        store.tracking.finish_run(
            run_id, folder, {"reference_date": str(event.reference_date)}, {"opinion": event.opinion}
        )
        store.append(event.model_copy(update={"run_id": run_id, "files": folder_sha256(folder)}), key)
    return describe(store, state, draft.number)


def draft_acceptance(store: Store, number: int, comment: str = "") -> ev.ValidationAccepted:
    with store.reading() as state:
        brief = briefs.for_the_approver(store, state, state.validation(number), store.today())
    return ev.ValidationAccepted(
        validation=number, comment=comment, brief=brief, brief_sha256=text_sha256(brief)
    )


def accept(store: Store, key: Key, draft: ev.ValidationAccepted) -> dict[str, Any]:
    with store.reading():
        if draft_acceptance(store, draft.validation, draft.comment) != draft:
            raise _moved_on(draft.validation)
        return describe(store, store.decide(draft, key), draft.validation)


def reject(store: Store, key: Key, number: int, reason: str) -> dict[str, Any]:
    return describe(store, store.decide(ev.ValidationRejected(validation=number, reason=reason), key), number)


def _outline(event: ev.ValidationSigned) -> dict[str, Any]:
    fields = {"validation", "model", "version", "reference_date", "runs", "other_runs", "reviews", "full"}
    fields |= {"proposed_opinion", "opinion", "reason"}
    return event.model_dump(mode="json", include=fields) | {"conclusion": opinion.WORDS[event.opinion]}


def describe_draft(event: ev.ValidationSigned) -> dict[str, Any]:
    raised = [finding.model_dump(mode="json", exclude={"kind"}) for finding in event.findings]
    unsigned = dict.fromkeys(("validator", "accepted", "rejected"))
    return _outline(event) | {"status": "draft", "findings": raised} | unsigned


def describe(store: Store, state: State, number: int) -> dict[str, Any]:
    validation, today = state.validation(number), store.today()
    accepted, rejected = validation.accepted, validation.rejected
    return _outline(validation.event) | {
        "status": validation.status,
        "findings": [
            open_findings.describe(state, each.finding, today) for each in validation.event.findings
        ],
        "validator": keys.signature(state, validation.signed.entry),
        "accepted": accepted and keys.signature(state, accepted.entry) | {"comment": accepted.event.comment},
        "rejected": rejected and keys.signature(state, rejected.entry) | {"reason": rejected.event.reason},
    }


def list_validations(store: Store, model: str | None = None) -> list[dict[str, Any]]:
    state = store.read()
    if model is not None:
        state.versions_of(model)
    numbers = (number for number, each in state.validations.items() if model in (None, each.event.model))
    return [describe(store, state, number) for number in numbers]
