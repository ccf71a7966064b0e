"""The rules that take a change from proposal to activation."""

import hashlib
from datetime import date
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta

from ...models.base import canonical_json
from . import events as ev
from .entries import Entry, Fact
from .state import Change, State, refusal

WAIVABLE = ("red-verdict", "grey-performance", "grey-calibration", "development-overlap", "severe-finding")


class Obstacle(NamedTuple):
    """Something that bars a change unless it is waived."""

    rule: str
    subject: str
    text: str
    waiver: Fact[ev.WaiverGranted] | None  # the one that covers it longest, even if it has expired

    def waived_on(self, day: date) -> bool:
        return self.waiver is not None and day <= self.waiver.event.expires


def rules_sha256(policy: dict[str, Any]) -> str:
    return hashlib.sha256(canonical_json([policy.get("capital"), policy.get("change")])).hexdigest()


def obstacles(state: State, change: Change) -> list[Obstacle]:
    proposal, barring = change.proposal, []
    if change.reviews:
        review = change.reviews[-1]
        for fact in state.backtests_of(proposal.model, proposal.version):
            run, subject = fact.event, f"run {fact.event.run_id}"
            countersigned = run.run_id == review.event.run_id
            # The reviewer has weighed the earlier runs, but cannot have seen a later one.
            if run.verdict == "red" and (countersigned or fact.entry.number > review.entry.number):
                barring.append(("red-verdict", subject, f"The verdict of {subject} is red."))
            if not countersigned:
                continue
            for family in ("performance", "calibration"):
                if run.families.get(family) not in ("green", "amber", "red"):
                    barring.append((f"grey-{family}", subject, f"In {subject}, {family} is grey."))
            if run.overlaps_development:
                text = (
                    f"The sample of {subject} overlaps the development data, or has no dates to rule it out."
                )
                barring.append(("development-overlap", subject, text))
    for finding in state.open_findings(proposal.model):
        if finding.severity == "severe":
            subject = f"finding {finding.finding}"
            barring.append(("severe-finding", subject, f"Severe {subject} is open: {finding.title}"))

    def waiver(rule: str, subject: str) -> Fact[ev.WaiverGranted] | None:
        covering = (w for w in change.waivers if w.event.rule == rule and subject in w.event.subjects)
        return max(covering, key=lambda w: w.event.expires, default=None)

    return [Obstacle(rule, subject, text, waiver(rule, subject)) for rule, subject, text in barring]


def check_proposal(state: State, model: str, version: int, rollback: bool) -> None:
    if state.live_version(model) == version:
        raise refusal("already-live", f"{model}/{version} is the live version.")
    if rollback and all(change.proposal.version != version for change in state.activations.get(model, [])):
        raise refusal("rollback", f"{model}/{version} has never been live. Use `creditproof change propose`.")
    for number, change in state.changes.items():
        if change.is_open and (change.proposal.model, change.proposal.version) == (model, version):
            raise refusal("once", f"Change {number} proposes {model}/{version} already. Withdraw it first.")


def propose(state: State, proposed: Fact[ev.ChangeProposed]) -> None:
    event = proposed.event
    check_proposal(state, event.model, event.version, event.rollback)
    if event.change != len(state.changes) + 1:
        raise refusal("once", f"Change {event.change} is out of sequence.")
    if event.live_version != state.live_version(event.model):
        raise refusal("stale", "The live version changed while the proposal was drawn up. Propose again.")
    if state.policy and event.rules_sha256 != rules_sha256(state.policy.event.values):
        raise refusal("policy-in-force", "The change was not classified under the policy in force.")
    state.changes[event.change] = Change(proposed)


def step(state: State, change: Change, entry: Entry) -> None:
    event, number = entry.event, change.proposal.change
    if change.activated or change.dropped:
        raise refusal("closed", f"Change {number} was {change.status} already.")
    if change.stale and not isinstance(event, ev.ChangeRejected | ev.ChangeWithdrawn):
        raise refusal("stale", f"Change {number} is stale: {change.stale}. Propose it again.")
    match event:
        case ev.ChangeReviewed():
            _review(state, change, Fact(event, entry))
        case ev.WaiverGranted():
            _waive(state, change, Fact(event, entry))
        case ev.ChangeApproved():
            _approve(state, change, Fact(event, entry))
        case ev.ChangeRejected():
            change.dropped = Fact(event, entry)
        case ev.ChangeWithdrawn():
            if entry.signer != change.proposed.by:
                raise refusal("proposer-only", f"Only {change.proposed.by} can withdraw change {number}.")
            change.dropped = Fact(event, entry)
        case ev.SupervisorNotified():
            _check_letter(change, entry, event.dated)
            change.notified = Fact(event, entry)
        case ev.PermissionRecorded():
            _check_letter(change, entry, event.dated)
            change.permitted = Fact(event, entry)
        case ev.ChangeActivated():
            _activate(state, change, Fact(event, entry))


def _check_independent(change: Change, entry: Entry, *, as_reviewer: bool = False) -> None:
    if entry.signer == change.proposed.by:
        part = "proposed"
    elif not as_reviewer and any(entry.signer == review.by for review in change.reviews):
        part = "reviewed"
    elif as_reviewer and any(entry.signer == waiver.by for waiver in change.waivers):
        part = "granted a waiver on"
    else:
        return
    raise refusal(
        "three-people", f"{entry.signer} {part} this change. Proposer, reviewer and approver must all differ."
    )


def no_backtest(proposal: ev.ChangeProposed) -> str:
    return (
        f"A change needs a recorded backtest of {proposal.reference} itself. "
        f"Run `creditproof backtest FILE --model {proposal.reference}`."
    )


def _check_backtest(state: State, proposal: ev.ChangeProposed, run_id: str) -> None:
    if all(run.event.run_id != run_id for run in state.backtests_of(proposal.model, proposal.version)):
        raise refusal("recorded-backtest", no_backtest(proposal))
    run = state.runs[run_id].event
    if not run.tested_model:
        raise refusal(
            "recorded-backtest",
            f"The estimates that run {run_id} tested are not shown to be those of {proposal.reference}. "
            "Backtest again with --estimates model.",
        )
    if not state.under_policy_in_force(run):
        raise refusal(
            "policy-in-force",
            f"Run {run_id} was not made under the policy in force (`creditproof change policy`). "
            "Backtest again under it, and review that run.",
        )


def _review(state: State, change: Change, review: Fact[ev.ChangeReviewed]) -> None:
    _check_independent(change, review.entry, as_reviewer=True)
    if change.approved:
        raise refusal("once", f"Change {review.event.change} is approved already.")
    _check_backtest(state, change.proposal, review.event.run_id)
    change.reviews.append(review)


def _waive(state: State, change: Change, waiver: Fact[ev.WaiverGranted]) -> None:
    event = waiver.event
    _check_independent(change, waiver.entry)
    subjects = [obstacle.subject for obstacle in obstacles(state, change) if obstacle.rule == event.rule]
    if not subjects or event.subjects != subjects:
        hint = "" if change.reviews else " It has not been reviewed yet."
        raise refusal("nothing-to-waive", f"The rule {event.rule} does not bar change {event.change}.{hint}")
    if event.expires < waiver.day:
        raise refusal("waiver-expiry", f"The waiver would have expired on {event.expires}.")
    change.waivers.append(waiver)


def _check_obstacles(state: State, change: Change, day: date) -> None:
    if standing := [obstacle for obstacle in obstacles(state, change) if not obstacle.waived_on(day)]:
        lines = [
            f"[{o.rule}] {o.text}" + (f" Its waiver expired on {o.waiver.event.expires}." if o.waiver else "")
            for o in standing
        ]
        command = f"creditproof change waive {change.proposal.change} RULE --reason TEXT --expires DATE"
        lines.append(f"Each needs a waiver: `{command}`.")
        raise refusal(standing[0].rule, "\n".join(lines).partition(" ")[2])


def _approve(state: State, change: Change, approved: Fact[ev.ChangeApproved]) -> None:
    proposal = change.proposal
    _check_independent(change, approved.entry)
    if change.approved:
        raise refusal("once", f"Change {proposal.change} is approved already.")
    if not state.backtests_of(proposal.model, proposal.version):
        raise refusal("recorded-backtest", no_backtest(proposal))
    if not change.reviews:
        raise refusal(
            "countersigned", f"No validator has countersigned a backtest: `change review {proposal.change}`."
        )
    _check_backtest(state, proposal, change.reviews[-1].event.run_id)
    if approved.event.runs_seen != [
        run.event.run_id for run in state.runs_of(proposal.model, proposal.version)
    ]:
        raise refusal("every-run", f"{proposal.reference} has a run that was not shown. Approve again.")
    _check_obstacles(state, change, approved.day)
    change.approved = approved


def _check_letter(change: Change, entry: Entry, dated: date) -> None:
    if entry.signer == change.proposed.by:
        raise refusal(
            "three-people", f"{entry.signer} proposed this change, so another approver records this."
        )
    # A notice dated back would cut the notice period short.
    if not change.proposed.day <= dated <= entry.day:
        span = f"from the proposal ({change.proposed.day}) to today ({entry.day}, UTC)"
        raise refusal("letter-date", f"The date {dated} is not in the span {span}.")


def notice_ends(change: Change) -> date | None:
    months = relativedelta(months=change.proposal.notice_months)
    return change.notified.event.dated + months if change.notified else None


def _activate(state: State, change: Change, activated: Fact[ev.ChangeActivated]) -> None:
    proposal, number, day = change.proposal, change.proposal.change, activated.day
    if not change.approved:
        raise refusal("approved", f"Change {number} has not been approved.")
    _check_obstacles(state, change, day)
    if proposal.change_class == "material" and not change.permitted:
        raise refusal(
            "supervisor-permission",
            f"A material change needs the supervisor's permission on record: `change permission {number}`.",
        )
    if proposal.change_class == "notify_before" and not change.permitted:
        if (ends := notice_ends(change)) is None:
            raise refusal(
                "notice-period", f"The supervisor must be notified first: `change notify {number}`."
            )
        if day < ends:
            raise refusal("notice-period", f"The supervisor's notice period runs until {ends}.")
    if proposal.effective and day < proposal.effective:
        raise refusal("effective-date", f"Change {number} takes effect on {proposal.effective}.")
    change.activated = activated
    state.activations.setdefault(proposal.model, []).append(change)
    for other in state.changes.values():
        if other.is_open and other.proposal.model == proposal.model:
            other.stale = f"change {number} made {proposal.reference} live after it was proposed"
