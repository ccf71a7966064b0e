"""The rules that take a change from proposal to activation."""

from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

from . import events as ev
from . import keys, policy_rules
from .entries import Entry, Fact
from .obstacles import is_red, obstacles, replaced_since
from .standing import Standing, standing_of
from .state import Change, State, refusal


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
    if not state.is_next(event.change, state.changes):
        raise refusal("once", f"Change {event.change} is out of sequence.")
    if event.live_version != state.live_version(event.model):
        raise refusal("stale", "The live version changed while the proposal was drawn up. Propose again.")
    if state.policy and event.rules_sha256 != policy_rules.rules_sha256(state.policy.event.values):
        raise refusal("policy-in-force", "The change was not classified under the policy in force.")
    policy_rules.check_not_own(state, proposed.by)
    state.changes[event.change] = Change(proposed)


def step(state: State, change: Change, entry: Entry) -> None:
    event, number = entry.event, change.proposal.change
    is_late_notice = entry.is_strict and isinstance(event, ev.SupervisorNotified) and change.owes_notice
    if (change.activated and not is_late_notice) or change.dropped:
        raise refusal("closed", f"Change {number} was {change.status} already.")
    if change.stale and not isinstance(event, ev.ChangeRejected | ev.ChangeWithdrawn):
        raise refusal("stale", f"Change {number} is stale: {change.stale}. Propose it again.")
    if entry.is_strict and isinstance(event, ev.BriefedStep):
        policy_rules.check_not_own(state, change.proposed.by)
    standing = standing_of(state, change, strict=entry.is_strict)
    match event:
        case ev.ChangeReviewed():
            _review(state, change, standing, Fact(event, entry))
        case ev.RunSetAside():
            _set_aside(state, change, standing, Fact(event, entry))
        case ev.WaiverGranted():
            _waive(state, change, standing, Fact(event, entry))
        case ev.ChangeApproved():
            _approve(state, change, standing, Fact(event, entry))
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
            _activate(state, change, standing, Fact(event, entry))


def _check_independent(change: Change, entry: Entry, *, as_reviewer: bool = False) -> None:
    if entry.signer == change.proposed.by:
        part = "proposed"
    elif not as_reviewer and any(entry.signer == review.by for review in change.reviews):
        part = "reviewed"
    elif not as_reviewer and any(entry.signer == fact.by for fact in change.set_aside):
        part = "set a run aside in"
    elif as_reviewer and change.approved and entry.signer == change.approved.by:
        part = "approved"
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


def check_backtest(state: State, proposal: ev.ChangeProposed, run_id: str) -> None:
    if all(run.event.run_id != run_id for run in state.backtests_of(proposal.model, proposal.version)):
        raise refusal("recorded-backtest", no_backtest(proposal))
    check_as_evidence(state, state.runs[run_id].event)


def check_as_evidence(state: State, run: ev.RunRecorded) -> None:
    if not run.tested_model:
        raise refusal(
            "recorded-backtest",
            f"The estimates that run {run.run_id} tested are not shown to be those of {run.reference}. "
            "Backtest again with --estimates model.",
        )
    if not state.under_policy_in_force(run):
        raise refusal(
            "policy-in-force",
            f"Run {run.run_id} was not made under the policy in force (`creditproof change policy`). "
            "Backtest again under it, and use that run.",
        )


def _review(state: State, change: Change, standing: Standing, review: Fact[ev.ChangeReviewed]) -> None:
    _check_independent(change, review.entry, as_reviewer=True)
    if standing.approved:
        raise refusal("once", f"Change {review.event.change} is approved already.")
    check_backtest(state, change.proposal, review.event.run_id)
    change.reviews.append(review)


def _set_aside(state: State, change: Change, standing: Standing, aside: Fact[ev.RunSetAside]) -> None:
    proposal, run_id = change.proposal, aside.event.run_id
    _check_independent(change, aside.entry, as_reviewer=True)
    red = [
        run.event.run_id
        for run in state.runs_of_estimates(proposal.model, proposal.version)
        if is_red(run.event)
    ]
    if run_id not in red:
        raise refusal(
            "nothing-to-set-aside", f"Run {run_id} is no red run of the estimates of {proposal.reference}."
        )
    if standing.review and standing.review.event.run_id == run_id:
        raise refusal("countersigned", f"Run {run_id} is the countersigned one. Review another first.")
    if any(fact.event.run_id == run_id for fact in standing.set_aside):
        raise refusal("once", f"Run {run_id} is set aside already.")
    change.set_aside.append(aside)


def _check_untouched(
    state: State, change: Change, standing: Standing, waiver: Fact[ev.WaiverGranted]
) -> None:
    since, proposer = min(replaced_since(state, change, standing).values()), change.proposed.by
    if keys.rests_on(state, waiver.key, proposer, since):
        raise refusal(
            "untouched-approver",
            f"The key of {waiver.by} stands on the word of {proposer} too. Another approver grants this "
            "waiver, or another admin enrols the same keys again with `person add`.",
        )


def _waive(state: State, change: Change, standing: Standing, waiver: Fact[ev.WaiverGranted]) -> None:
    event = waiver.event
    _check_independent(change, waiver.entry)
    barring = obstacles(state, change, standing, strict=waiver.entry.is_strict)
    subjects = [obstacle.subject for obstacle in barring if obstacle.rule == event.rule]
    if not subjects or event.subjects != subjects:
        hint = "" if standing.review else " It has not been reviewed yet."
        raise refusal("nothing-to-waive", f"The rule {event.rule} does not bar change {event.change}.{hint}")
    if event.expires < waiver.day:
        raise refusal("waiver-expiry", f"The waiver would have expired on {event.expires}.")
    if (longest := state.switch("max_waiver_days")) and (event.expires - waiver.day).days > longest:
        last_day = waiver.day + timedelta(days=longest)
        raise refusal("waiver-expiry", f"The policy allows a waiver of {longest} days, until {last_day}.")
    if event.rule == "replaced-key":
        _check_untouched(state, change, standing, waiver)
    change.waivers.append(waiver)


def _check_obstacles(state: State, change: Change, standing: Standing, entry: Entry) -> None:
    every = obstacles(state, change, standing, strict=entry.is_strict)
    if barring := [obstacle for obstacle in every if not obstacle.waived_on(entry.day)]:
        lines = [
            f"[{o.rule}] {o.text}" + (f" Its waiver expired on {o.waiver.event.expires}." if o.waiver else "")
            for o in barring
        ]
        command = f"creditproof change waive {change.proposal.change} RULE --reason TEXT --expires DATE"
        lines.append(f"Each needs a waiver: `{command}`.")
        if any(obstacle.rule == "red-verdict" for obstacle in barring):
            command = f"creditproof change set-aside {change.proposal.change} RUN_ID --reason TEXT"
            lines.append(
                f"A validator may set aside a red run that is not the countersigned one: `{command}`."
            )
        raise refusal(barring[0].rule, "\n".join(lines).partition(" ")[2])


def _refuse_lapsed(standing: Standing) -> None:
    if standing.lapses:
        raise refusal(standing.lapses[0][0], " ".join(text for _, text in standing.lapses))


def runs_to_show(state: State, proposal: ev.ChangeProposed, *, strict: bool = True) -> list[str]:
    runs = state.runs_of_estimates if strict else state.runs_of
    return [run.event.run_id for run in runs(proposal.model, proposal.version)]


def _approve(state: State, change: Change, standing: Standing, approved: Fact[ev.ChangeApproved]) -> None:
    proposal = change.proposal
    _check_independent(change, approved.entry)
    if standing.approved:
        raise refusal("once", f"Change {proposal.change} is approved already.")
    if not state.backtests_of(proposal.model, proposal.version):
        raise refusal("recorded-backtest", no_backtest(proposal))
    if not standing.review:
        _refuse_lapsed(standing)
        raise refusal(
            "countersigned", f"No validator has countersigned a backtest: `change review {proposal.change}`."
        )
    check_backtest(state, proposal, standing.review.event.run_id)
    if approved.event.runs_seen != runs_to_show(state, proposal, strict=approved.entry.is_strict):
        raise refusal("every-run", f"{proposal.reference} has a run that was not shown. Approve again.")
    _check_obstacles(state, change, standing, approved.entry)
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


def notice_ends(change: Change, standing: Standing) -> date | None:
    months = relativedelta(months=change.proposal.notice_months)
    return standing.notified.event.dated + months if standing.notified else None


def _activate(state: State, change: Change, standing: Standing, activated: Fact[ev.ChangeActivated]) -> None:
    proposal, number, day = change.proposal, change.proposal.change, activated.day
    _refuse_lapsed(standing)
    if not standing.approved:
        raise refusal("approved", f"Change {number} has not been approved.")
    _check_obstacles(state, change, standing, activated.entry)
    if proposal.change_class == "material" and not standing.permitted:
        raise refusal(
            "supervisor-permission",
            f"A material change needs the supervisor's permission on record: `change permission {number}`.",
        )
    if proposal.change_class == "notify_before" and not standing.permitted:
        if (ends := notice_ends(change, standing)) is None:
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
