"""Ledger entries in words, as an auditor reads them."""

from typing import Any

from ...validation.policy import Policy
from ...validation.wording import counted
from . import events as ev
from .entries import Entry
from .keys import key_history, with_history
from .policy_rules import shifts_from
from .signing import fingerprint
from .state import State


def _shifts_of(state: State, entry: Entry, event: ev.PolicyAdopted) -> list[ev.Shift]:
    """An entry of format 1 does not list them, so they are worked out with today's defaults."""
    if event.shifts is not None:
        return event.shifts
    earlier = [each for each in state.adoptions if each.since < entry.number]
    return shifts_from(earlier, Policy.load(event.values))


def policy_shifts(state: State, entry: Entry) -> str:
    """What an adoption loosens and tightens."""
    assert isinstance(entry.event, ev.PolicyAdopted)
    found, sentences = _shifts_of(state, entry, entry.event), []
    for laxer, verb in ((True, "Loosens"), (None, "May loosen"), (False, "Tightens")):
        if moved := [f"{each.key} ({each.old} to {each.new})" for each in found if each.laxer is laxer]:
            sentences.append(f"{verb} {', '.join(moved)}.")
    return " ".join(sentences)


def _awaits_a_second(state: State, entry: Entry) -> bool:
    """Whether it is a first signature that has had no second."""
    if isinstance(event := entry.event, ev.PersonEnrolled):
        signed = state.keys[event.public_key].signed if event.public_key in state.keys else []
    else:
        signed = [fact for adoption in state.adoptions for fact in adoption.signed]
    return all(fact.number != entry.number for fact in signed)


def summary(state: State, entry: Entry) -> str:
    match event := entry.event:
        case ev.VersionRegistered():
            return f"{event.reference} ({event.model_kind}), parameters {event.sha256[:12]}"
        case ev.RunRecorded():
            return f"{event.suite} of {event.reference}: {event.verdict}, run {event.run_id}"
        case ev.PersonEnrolled():
            if _awaits_a_second(state, entry):
                return f"{event.name} as {', '.join(event.roles)}, without the second signature that it needs"
            replaced = ", with a replaced key" if state.keys[event.public_key].replaces else ""
            return f"{event.name} as {', '.join(event.roles)}{replaced}"
        case ev.PersonRevoked():
            return f"{event.name}: {event.reason}"
        case ev.PolicyAdopted():
            waits = ", without the second signature that it needs" if _awaits_a_second(state, entry) else ""
            reason = f"{event.reason.rstrip('.')}. {policy_shifts(state, entry)}".strip()
            return f"policy {event.sha256[:12]}{waits}: {reason}"
        case ev.ModelRetired():
            return f"{event.model}: {event.reason}"
        case ev.ModelAssigned():
            return f"{event.model} to {event.owner}, in tier {event.tier}: {event.reason}"
        case ev.InputsErased():
            return f"run {event.run_id} ({', '.join(event.paths)}): {event.reason}"
        case ev.RunSetAside():
            return f"change {event.change}, run {event.run_id}: {event.reason}"
        case ev.FindingOpened():
            return f"finding {event.finding} on {event.model} ({event.severity}): {event.title}"
        case ev.FindingClosed():
            return f"finding {event.finding}: {event.reason}"
        case ev.ChangeProposed():
            return f"change {event.change}, to {event.reference} ({event.change_class}): {event.reason}"
        case ev.ChangeReviewed():
            return f"change {event.change}, countersigning run {event.run_id}. {event.comment}".strip()
        case ev.WaiverGranted():
            return f"change {event.change}, {event.rule} until {event.expires}: {event.reason}"
        case ev.ChangeApproved():
            return f"change {event.change}, runs seen: {len(event.runs_seen)}. {event.comment}".strip()
        case ev.ChangeRejected() | ev.ChangeWithdrawn():
            return f"change {event.change}: {event.reason}"
        case ev.SupervisorNotified() | ev.PermissionRecorded():
            return f"change {event.change}: {event.reference}, dated {event.dated}"
        case ev.ChangeActivated():
            return f"change {event.change}"
        case ev.ValidationSigned():
            subject = f"validation {event.validation}, of {event.reference} at {event.reference_date}"
            raised = counted(len(event.findings), "new finding")
            opinion = f"opinion {event.opinion} (proposed: {event.proposed_opinion})"
            return f"{subject}: {opinion}, {raised}. {event.reason}".strip()
        case ev.ValidationAccepted():
            return f"validation {event.validation}. {event.comment}".strip()
        case ev.ValidationRejected():
            return f"validation {event.validation}: {event.reason}"


def describe(state: State, entry: Entry) -> dict[str, Any]:
    return {
        "number": entry.number,
        "time": entry.time.isoformat(),
        "kind": entry.event.kind,
        "signer": entry.signer,
        "fingerprint": entry.key and fingerprint(entry.key),
        "key_history": key_history(state, entry.key),
        "summary": summary(state, entry),
        "hash": state.rows[entry.number - 1].hash,
        "event": entry.event.model_dump(mode="json"),
    }


def signed_by(described: dict[str, Any], name: str = "signer") -> str:
    """The signer of what `describe` or `keys.signature` gives, as every view shows them."""
    return with_history(described[name] or "", described["key_history"])
