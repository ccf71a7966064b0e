"""Where a change stands: its steps so far, what bars it, and what comes next."""

from datetime import date
from typing import Any

from dateutil.relativedelta import relativedelta

from ..ledger import change_rules, log
from ..ledger.obstacles import obstacles
from ..ledger.standing import Standing, standing_of, status_of
from ..ledger.state import Change, State
from ..store import catalogue
from ..store.store import Store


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
