"""Which of the decisions on an open change still count. One that has lapsed must be signed again."""

from dataclasses import dataclass, field
from typing import Any

from . import events as ev
from .entries import Fact
from .policy_rules import tightened_since
from .state import Change, State


@dataclass
class Standing:
    review: Fact[ev.ChangeReviewed] | None
    set_aside: list[Fact[ev.RunSetAside]]
    waivers: list[Fact[ev.WaiverGranted]]
    approved: Fact[ev.ChangeApproved] | None
    notified: Fact[ev.SupervisorNotified] | None
    permitted: Fact[ev.PermissionRecorded] | None
    lapses: list[tuple[str, str]] = field(default_factory=list)  # each with its rule

    @property
    def decisions(self) -> list[Fact[Any]]:
        every = [self.review, *self.set_aside, *self.waivers, self.approved, self.notified, self.permitted]
        return [fact for fact in every if fact]


def _drop_revoked(state: State, standing: Standing) -> None:
    def counts(fact: Fact[Any] | None, what: str) -> Any:
        if fact is None or not state.is_revoked(fact.key):
            return fact
        text = f"The {what} (entry {fact.number}) was signed with a key of {fact.by} that has been revoked."
        standing.lapses.append(("revoked-key", f"{text} It must be signed again."))
        return None

    standing.review = counts(standing.review, "review")
    standing.approved = counts(standing.approved, "approval")
    standing.notified = counts(standing.notified, "record of the notice")
    standing.permitted = counts(standing.permitted, "record of the permission")
    # What these excused shows as an obstacle again.
    standing.set_aside = [fact for fact in standing.set_aside if not state.is_revoked(fact.key)]
    standing.waivers = [fact for fact in standing.waivers if not state.is_revoked(fact.key)]


def _approval_lapse(state: State, change: Change, approved: int, run_id: str) -> tuple[str, str] | None:
    """An approval is of one run, under the policy of its day."""
    then = [review for review in change.reviews if review.number < approved][-1]
    if then.event.run_id != run_id:
        return "approved", "Another run has been countersigned since the approval. It must be signed again."
    if tightened_since(state, approved) and not state.under_policy_in_force(state.runs[run_id].event):
        text = f"The policy in force is stricter than that of run {run_id}."
        return "policy-in-force", f"{text} Backtest, review and approve again under it."
    return None


def standing_of(state: State, change: Change, *, strict: bool = True) -> Standing:
    """Under the rules of format 1, nothing lapses."""
    review = change.reviews[-1] if change.reviews else None
    standing = Standing(
        review, change.set_aside, change.waivers, change.approved, change.notified, change.permitted
    )
    if not (strict and change.is_open):
        return standing
    _drop_revoked(state, standing)
    review, approved = standing.review, standing.approved
    if review is None:
        standing.approved = None  # until the same run is countersigned again
    elif approved and (lapse := _approval_lapse(state, change, approved.number, review.event.run_id)):
        standing.lapses.append(lapse)
        standing.approved = None
    return standing


def status_of(state: State, change: Change) -> str:
    if not change.is_open:
        return change.status
    standing = standing_of(state, change)
    return "approved" if standing.approved else "reviewed" if standing.review else "proposed"
