"""The signed steps of a change after its proposal."""

from datetime import date
from typing import Any, TypeVar

from ...errors import InputError, RefusedError
from ..ledger import change_rules
from ..ledger import events as ev
from ..ledger.entries import text_sha256
from ..ledger.obstacles import WAIVABLE, obstacles
from ..ledger.signing import Key
from ..ledger.standing import standing_of
from ..ledger.state import State, refusal
from ..store import integrity
from ..store.registry import check_champion
from ..store.store import Store
from . import briefs
from .change_status import describe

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
