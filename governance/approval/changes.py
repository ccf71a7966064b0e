"""The signed steps of a change after its proposal, and its standing at any moment."""

from datetime import date
from typing import Any, TypeVar

from dateutil.relativedelta import relativedelta

from ...errors import InputError, RefusedError
from ..ledger import change_rules, log
from ..ledger import events as ev
from ..ledger.entries import text_sha256
from ..ledger.obstacles import WAIVABLE, obstacles
from ..ledger.signing import Key
from ..ledger.standing import Standing, standing_of, status_of
from ..ledger.state import Change, State, refusal
from ..store import catalogue, integrity
from ..store.registry import check_champion
from ..store.store import Store
from . import briefs

Step = TypeVar("Step", ev.ChangeReviewed, ev.ChangeApproved, ev.ChangeActivated)


def _sign(store: Store, key: Key, event: ev.Event) -> dict[str, Any]:
    assert isinstance(event, ev.ChangeStep)
    return describe(store.decide(event, key), event.change, store.today())


def _briefed(store: Store, state: State, step: Step) -> Step:
    """Nobody signs for parameters or results that are no longer those on record: the brief reads them all."""
    brief = briefs.write(store, state, state.change(step.change), step)
    return step.model_copy(update={"brief": brief, "brief_sha256": text_sha256(brief)})


def draft_review(
    store: Store, number: int, run_id: str | None = None, comment: str = ""
) -> ev.ChangeReviewed:
    """To countersign a backtest of the proposed version: its latest, unless `run_id` names another."""
    with store.reading() as state:
        proposal = state.change(number).proposal
        backtests = state.backtests_of(proposal.model, proposal.version)
        chosen = state.run(run_id) if run_id else backtests[-1] if backtests else None
        run_id = chosen.event.run_id if chosen else ""
        return _briefed(store, state, ev.ChangeReviewed(change=number, run_id=run_id, comment=comment))


def draft_approval(store: Store, number: int, comment: str = "") -> ev.ChangeApproved:
    with store.reading() as state:
        runs = change_rules.runs_to_show(state, state.change(number).proposal)
        return _briefed(store, state, ev.ChangeApproved(change=number, runs_seen=runs, comment=comment))


def draft_activation(store: Store, number: int) -> ev.ChangeActivated:
    with store.reading() as state:
        proposal = state.change(number).proposal
        check_champion(store, state, proposal.model)
        if faults := integrity.version_faults(store, state.version(proposal.model, proposal.version).event):
            raise RefusedError(faults[0], details={"faults": faults})
        return _briefed(store, state, ev.ChangeActivated(change=number))


def sign(store: Store, key: Key, draft: Step) -> dict[str, Any]:
    """Sign a draft, unless its brief no longer holds. An activation then moves MLflow's alias."""
    with store.reading() as state:
        if _briefed(store, state, draft).brief_sha256 != draft.brief_sha256:
            raise refusal(
                "brief", f"Change {draft.change} has moved on since its brief was shown. Read it again."
            )
        return _sign(store, key, draft)


def set_aside(store: Store, key: Key, number: int, run_id: str, reason: str) -> dict[str, Any]:
    with store.reading() as state:
        return _sign(
            store, key, ev.RunSetAside(change=number, run_id=state.run(run_id).event.run_id, reason=reason)
        )


def waive(store: Store, key: Key, number: int, rule: str, reason: str, expires: date) -> dict[str, Any]:
    if rule not in WAIVABLE:
        raise InputError(f"{rule!r} cannot be waived. These can: {', '.join(WAIVABLE)}.")
    with store.reading() as state:
        change = state.change(number)
        barring = obstacles(state, change, standing_of(state, change))
        subjects = [obstacle.subject for obstacle in barring if obstacle.rule == rule]
        event = ev.WaiverGranted(change=number, rule=rule, subjects=subjects, reason=reason, expires=expires)
        return _sign(store, key, event)


def reject(store: Store, key: Key, number: int, reason: str) -> dict[str, Any]:
    return _sign(store, key, ev.ChangeRejected(change=number, reason=reason))


def withdraw(store: Store, key: Key, number: int, reason: str) -> dict[str, Any]:
    return _sign(store, key, ev.ChangeWithdrawn(change=number, reason=reason))


def notify(store: Store, key: Key, number: int, reference: str, dated: date | None = None) -> dict[str, Any]:
    event = ev.SupervisorNotified(change=number, reference=reference, dated=dated or store.today())
    return _sign(store, key, event)


def permit(store: Store, key: Key, number: int, reference: str, dated: date | None = None) -> dict[str, Any]:
    event = ev.PermissionRecorded(change=number, reference=reference, dated=dated or store.today())
    return _sign(store, key, event)


def _next_step(state: State, change: Change, standing: Standing, today: date) -> str | None:
    proposal = change.proposal
    if not change.is_open:
        return None
    if not state.backtests_of(proposal.model, proposal.version):
        return "backtest"
    if not standing.review or not (
        standing.approved or state.under_policy_in_force(state.runs[standing.review.event.run_id].event)
    ):
        return "review"
    if not all(obstacle.waived_on(today) for obstacle in obstacles(state, change, standing)):
        return "waive"
    if not standing.approved:
        return "approve"
    if not standing.permitted and proposal.change_class == "material":
        return "permission"
    if not (standing.permitted or standing.notified) and proposal.change_class == "notify_before":
        return "notify"
    return "activate"


def due_notice(change: Change) -> date | None:
    """The last day for the notice of a change that went live without one."""
    return change.activated.day + relativedelta(years=1) if change.activated and change.owes_notice else None


def describe(state: State, number: int, today: date) -> dict[str, Any]:
    change = state.change(number)
    proposal, standing = change.proposal, standing_of(state, change)
    waits = proposal.change_class == "notify_before" and not standing.permitted
    notice_ends = change_rules.notice_ends(change, standing) if waits else None
    earliest = max(filter(None, [proposal.effective, notice_ends]), default=None)
    runs = state.runs_of_estimates(proposal.model, proposal.version)
    notice_due = due_notice(change)
    fields = {"change", "model", "version", "live_version", "reason", "rollback", "rule", "effective"}
    return proposal.model_dump(mode="json", include=fields) | {
        "class": proposal.change_class,
        "status": status_of(state, change),
        "stale": change.stale,
        "next": _next_step(state, change, standing, today),
        "not_before": earliest and earliest.isoformat(),
        "countersigned_run": standing.review and standing.review.event.run_id,
        "lapsed": [text for _, text in standing.lapses],
        "notice_due": notice_due and notice_due.isoformat(),
        "steps": [log.describe(state, entry) for entry in state.steps_of(number)],
        "runs": [catalogue.describe_run(state, run) for run in runs],
        "obstacles": [
            {
                "rule": obstacle.rule,
                "text": obstacle.text,
                "waived": obstacle.waived_on(today),
                "waiver_expires": obstacle.waiver and obstacle.waiver.event.expires.isoformat(),
            }
            for obstacle in (obstacles(state, change, standing) if change.is_open else [])
        ],
    }


def show(store: Store, number: int) -> dict[str, Any]:
    return describe(store.read(), number, store.today())


def list_changes(store: Store, model: str | None = None) -> list[dict[str, Any]]:
    state, today = store.read(), store.today()
    if model is not None:
        state.versions_of(model)
    numbers = [number for number, change in state.changes.items() if model in (None, change.proposal.model)]
    return [describe(state, number, today) for number in numbers]
