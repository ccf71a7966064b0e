"""The rules on opening and closing findings."""

from . import events as ev
from .entries import Fact
from .state import Finding, State, name_key, refusal


def check_owner(state: State, name: str) -> None:
    if state.person(name).key is None:
        raise refusal("revoked-key", f"{name} has been revoked, and cannot own a finding.")


def open_finding(state: State, opened: Fact[ev.FindingOpened]) -> None:
    event = opened.event
    state.versions_of(event.model)
    if not state.is_next(event.finding, state.findings):
        raise refusal("once", f"Finding {event.finding} is out of sequence.")
    check_owner(state, event.owner)
    state.findings[event.finding] = Finding(opened)


def close_finding(state: State, closed: Fact[ev.FindingClosed]) -> None:
    finding = state.finding(closed.event.finding)
    if finding.closed:
        raise refusal("once", f"Finding {closed.event.finding} is closed already.")
    if name_key(closed.by) == name_key(finding.opened.event.owner):
        raise refusal(
            "independent-closure", f"{closed.by} owns this finding, so another validator closes it."
        )
    if closed.entry.is_strict and finding.opened.event.severity == "severe":
        for change in state.changes_of(finding.opened.event.model):
            if change.is_open and change.proposed.by == closed.by:
                raise refusal(
                    "independent-closure",
                    f"This finding bars change {change.proposal.change}, which {closed.by} proposed. Another "
                    "validator closes it.",
                )
    finding.closed = closed
