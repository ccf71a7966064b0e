"""The ledger's signed entries, as a report shows them."""

from typing import Any

from ...validation.change.names import CODES
from ...validation.results import Signature
from ...validation.wording import capitalised
from ..ledger import events as ev
from ..ledger.entries import Entry, Fact
from ..ledger.keys import key_history
from ..ledger.rules import SIGNED_BY
from ..ledger.signing import fingerprint
from ..ledger.standing import standing_of
from ..ledger.state import Change, State, Validation

_LAPSED = "This no longer counts."


def signature(state: State, entry: Entry, decision: str, remark: str = "") -> Signature:
    """Any signed entry. `decision` says what it did, such as "Accepted the opinion"."""
    person = state.holder(entry.key)
    held = person.roles if person else []
    able = SIGNED_BY.get(type(entry.event), held)
    roles = [role for role in able if role in held] or able
    history = key_history(state, entry.key)
    return Signature(
        decision=decision,
        role=capitalised(" or ".join(roles)),
        name=entry.signer,
        day=entry.day,
        entry=entry.number,
        fingerprint=entry.key and fingerprint(entry.key),
        remark=f"{remark} {capitalised(history)}.".strip() if history else remark,
    )


def decision_of(event: ev.Event) -> str:
    """A step of a change, in words."""
    match event:
        case ev.ChangeProposed():
            return f"Proposed change {event.change}"
        case ev.ChangeReviewed():
            return f"Countersigned run {event.run_id[:8]} for change {event.change}"
        case ev.RunSetAside():
            return f"Set run {event.run_id[:8]} aside for change {event.change}"
        case ev.WaiverGranted():
            return f"Waived the rule “{CODES.get(event.rule, event.rule)}” until {event.expires}"
        case ev.SupervisorNotified():
            return f"Recorded the notice of change {event.change} to the supervisor"
        case ev.PermissionRecorded():
            return f"Recorded the supervisor's permission for change {event.change}"
        case ev.ChangeApproved():
            return f"Approved change {event.change}"
        case ev.ChangeRejected():
            return f"Rejected change {event.change}"
        case ev.ChangeWithdrawn():
            return f"Withdrew change {event.change}"
        case ev.ChangeActivated():
            return f"Activated change {event.change}"
    return capitalised(event.kind.replace("-", " "))


def _signed(state: State, change: Change) -> list[tuple[ev.Event, Signature]]:
    """Every step, of which one that has lapsed or was superseded says so."""
    counting: list[Fact[Any] | None] = [change.proposed, change.activated, change.dropped]
    numbers = {fact.number for fact in [*counting, *standing_of(state, change).decisions] if fact}
    return [
        (
            entry.event,
            signature(state, entry, decision_of(entry.event), "" if entry.number in numbers else _LAPSED),
        )
        for entry in state.steps_of(change.proposal.change)
    ]


def _awaited(state: State, change: Change) -> list[Signature]:
    standing, number, duty = standing_of(state, change), change.proposal.change, change.proposal.change_class
    is_told = standing.notified or standing.permitted
    steps = [
        (not standing.review, "Countersign the backtest", "Validator"),
        (not standing.approved, f"Approve change {number}", "Approver"),
        (duty == "material" and not standing.permitted, "Record the supervisor's permission", "Approver"),
        (duty == "notify_before" and not is_told, "Record the notice to the supervisor", "Approver"),
        (True, f"Activate change {number}", "Owner or approver"),
    ]
    if not change.is_open:
        steps = [(change.owes_notice, "Record the notice to the supervisor", "Approver")]
    return [Signature(decision=decision, role=role) for is_due, decision, role in steps if is_due]


def on_change(state: State, change: Change) -> list[Signature]:
    return [signed for _, signed in _signed(state, change)] + _awaited(state, change)


def on_validation(state: State, validation: Validation | None) -> list[Signature]:
    """Without a `validation`, those that a draft awaits."""
    validator = Signature(decision="Give the opinion", role="Validator")
    approver = Signature(decision="Accept the opinion", role="Approver")
    if validation is None:
        return [validator, approver]
    event, name = validation.event, f"validation {validation.event.validation}"
    validator = signature(state, validation.signed.entry, f"Gave opinion {event.opinion} in {name}")
    if decided := validation.accepted or validation.rejected:
        verb = {"accepted": "Accepted", "rejected": "Rejected", "withdrawn": "Withdrew"}[validation.status]
        approver = signature(state, decided.entry, f"{verb} {name}")
    return [validator, approver]


def on_run(state: State, run: ev.RunRecorded) -> list[Signature]:
    """Who countersigned it, set it aside or excused it, and what was decided while it stood countersigned."""
    found = []
    for change in state.changes_of(run.model):
        is_countersigned = False
        for event, signed in _signed(state, change):
            if isinstance(event, ev.ChangeReviewed):
                is_countersigned = event.run_id == run.run_id
            if isinstance(event, ev.RunSetAside):
                concerns_it = event.run_id == run.run_id
            elif isinstance(event, ev.WaiverGranted):
                concerns_it = any(run.run_id in subject for subject in event.subjects)
            else:
                concerns_it = is_countersigned
            found += [signed] if concerns_it else []
    for validation in (each for each in state.validations_of(run.model) if run.run_id in each.event.runs):
        found += [signed for signed in on_validation(state, validation) if signed.name]
    return sorted(found, key=lambda signed: signed.entry or 0)
