"""Ledger entries in words, as an auditor reads them."""

from typing import Any

from . import events as ev
from .entries import Entry
from .signing import fingerprint
from .state import State


def summary(event: ev.Event) -> str:
    match event:
        case ev.VersionRegistered():
            return f"{event.reference} ({event.model_kind}), parameters {event.sha256[:12]}"
        case ev.RunRecorded():
            return f"{event.suite} of {event.reference}: {event.verdict}, run {event.run_id}"
        case ev.PersonEnrolled():
            return f"{event.name} as {', '.join(event.roles)}"
        case ev.PersonRevoked():
            return f"{event.name}: {event.reason}"
        case ev.PolicyAdopted():
            return f"policy {event.sha256[:12]}: {event.reason}"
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


def concerns(state: State, entry: Entry, model: str) -> bool:
    event = entry.event
    if isinstance(event, ev.ChangeStep):
        event = state.change(event.change).proposal
    elif isinstance(event, ev.FindingClosed):
        event = state.finding(event.finding).opened.event
    return isinstance(event, ev.Filed | ev.FindingOpened) and event.model == model


def describe(entry: Entry, entry_hash: str) -> dict[str, Any]:
    return {
        "number": entry.number,
        "time": entry.time.isoformat(),
        "kind": entry.event.kind,
        "signer": entry.signer,
        "fingerprint": entry.key and fingerprint(entry.key),
        "summary": summary(entry.event),
        "hash": entry_hash,
        "event": entry.event.model_dump(mode="json"),
    }
