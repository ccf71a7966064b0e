"""The signed steps of a change after its proposal, and its standing at any moment."""

from datetime import date
from typing import Any

from ...errors import InputError, RefusedError
from ..ledger import change_rules, log
from ..ledger import events as ev
from ..ledger.signing import Key
from ..ledger.state import Change, State
from ..store import catalogue, integrity
from ..store.registry import check_champion, resolve
from ..store.runs import read_analysis
from ..store.store import Store


def _sign(store: Store, key: Key, event: ev.Event) -> dict[str, Any]:
    assert isinstance(event, ev.ChangeStep)
    return describe(store.decide(event, key), event.change, store.today())


def _check_files(store: Store, state: State, change: Change, run_id: str) -> None:
    """Nobody signs for parameters or results that are no longer those on record."""
    resolve(store, change.proposal.reference)
    read_analysis(store, change.proposal)
    if run_id in state.runs:
        read_analysis(store, state.runs[run_id].event)


def review(
    store: Store, key: Key, number: int, run_id: str | None = None, comment: str = ""
) -> dict[str, Any]:
    """Countersign a backtest of the proposed version: its latest, unless `run_id` names another."""
    with store.reading() as state:
        change = state.change(number)
        backtests = state.backtests_of(change.proposal.model, change.proposal.version)
        chosen = state.run(run_id) if run_id else backtests[-1] if backtests else None
        run_id = chosen.event.run_id if chosen else ""
        _check_files(store, state, change, run_id)
        return _sign(store, key, ev.ChangeReviewed(change=number, run_id=run_id, comment=comment))


def waive(store: Store, key: Key, number: int, rule: str, reason: str, expires: date) -> dict[str, Any]:
    if rule not in change_rules.WAIVABLE:
        raise InputError(f"{rule!r} cannot be waived. These can: {', '.join(change_rules.WAIVABLE)}.")
    with store.reading() as state:
        obstacles = change_rules.obstacles(state, state.change(number))
        subjects = [obstacle.subject for obstacle in obstacles if obstacle.rule == rule]
        event = ev.WaiverGranted(change=number, rule=rule, subjects=subjects, reason=reason, expires=expires)
        return _sign(store, key, event)


def approve(store: Store, key: Key, number: int, runs_seen: list[str], comment: str = "") -> dict[str, Any]:
    """`runs_seen` are the runs that the approver was shown, which must be all those of the version."""
    with store.reading() as state:
        change = state.change(number)
        _check_files(store, state, change, change.reviews[-1].event.run_id if change.reviews else "")
        return _sign(store, key, ev.ChangeApproved(change=number, runs_seen=runs_seen, comment=comment))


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


def activate(store: Store, key: Key, number: int) -> dict[str, Any]:
    """Make the version live. The store moves MLflow's alias once the ledger has the entry."""
    with store.reading() as state:
        change = state.change(number)
        check_champion(store, state, change.proposal.model)
        registered = state.version(change.proposal.model, change.proposal.version).event
        if faults := integrity.version_faults(store, registered):
            raise RefusedError(faults[0], details={"faults": faults})
        return _sign(store, key, ev.ChangeActivated(change=number))


def _next_step(state: State, change: Change, today: date) -> str | None:
    proposal = change.proposal
    if not change.is_open:
        return None
    if not state.backtests_of(proposal.model, proposal.version):
        return "backtest"
    if not change.reviews or not (
        change.approved or state.under_policy_in_force(state.runs[change.reviews[-1].event.run_id].event)
    ):
        return "review"
    if not all(obstacle.waived_on(today) for obstacle in change_rules.obstacles(state, change)):
        return "waive"
    if not change.approved:
        return "approve"
    if not change.permitted and proposal.change_class == "material":
        return "permission"
    if not (change.permitted or change.notified) and proposal.change_class == "notify_before":
        return "notify"
    return "activate"


def describe(state: State, number: int, today: date) -> dict[str, Any]:
    change = state.change(number)
    proposal = change.proposal
    steps = [
        entry
        for entry in state.entries
        if isinstance(entry.event, ev.ChangeProposed | ev.ChangeStep) and entry.event.change == number
    ]
    waits = proposal.change_class == "notify_before" and not change.permitted
    notice_ends = change_rules.notice_ends(change) if waits else None
    earliest = max(filter(None, [proposal.effective, notice_ends]), default=None)
    runs = state.runs_of(proposal.model, proposal.version)
    fields = {"change", "model", "version", "live_version", "reason", "rollback", "rule", "effective"}
    return proposal.model_dump(mode="json", include=fields) | {
        "class": proposal.change_class,
        "status": change.status,
        "stale": change.stale,
        "next": _next_step(state, change, today),
        "not_before": earliest and earliest.isoformat(),
        "countersigned_run": change.reviews[-1].event.run_id if change.reviews else None,
        "steps": [log.describe(entry, state.rows[entry.number - 1].hash) for entry in steps],
        "runs": [catalogue.describe_run(state, run) for run in runs],
        "obstacles": [
            {
                "rule": obstacle.rule,
                "text": obstacle.text,
                "waived": obstacle.waived_on(today),
                "waiver_expires": obstacle.waiver and obstacle.waiver.event.expires.isoformat(),
            }
            for obstacle in (change_rules.obstacles(state, change) if change.is_open else [])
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
