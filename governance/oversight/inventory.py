"""Every model's standing: who owns it, what is live, how it last did, and what is open or due."""

from datetime import date
from typing import Any

from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.verdicts.family import SEVERITY
from ..approval.change_status import due_notice
from ..ledger import ownership, samples, schedule
from ..ledger.policy_rules import in_force
from ..ledger.state import State
from ..store.registry import champion_fault
from ..store.store import Store
from . import inventory_page
from .annual.basis import MONITORING, is_unexcused_red


def _day(day: date | None) -> str | None:
    return day and day.isoformat()


def _last_backtest(state: State, name: str, version: int) -> dict[str, Any]:
    backtests = state.backtests_of(name, version)
    backtests = [run for run in backtests if state.under_policy_in_force(run.event)] or backtests
    last = backtests[-1].event if backtests else None
    return {
        "last_verdict": last and last.verdict,
        "last_run": last and last.run_id,
        "last_period": last and last.period,
        "policy_in_force": last and state.under_policy_in_force(last),
        "tested_model": last and last.tested_model,
    }


def _last_monitoring(state: State, name: str, version: int) -> dict[str, Any] | None:
    last = samples.latest_run(state, name, version, MONITORING)
    return last and last.model_dump(include={"run_id", "period", "verdict"})


def _red_runs(state: State, name: str, version: int, last: schedule.Validated | None) -> list[str]:
    """Those signed for last, and those since. A green backtest that nobody signed clears neither."""
    own = last if last and last.version in state.twins(name, version) else None
    since = (own.validation.signed.number if own.validation else own.entry) if own else 0
    runs = state.runs_of_estimates(name, version)
    counting = (run for run in runs if run.number > since or (own and run.event.run_id in own.runs))
    return [run.event.run_id for run in counting if is_unexcused_red(state, run.event)]


def _validation(state: State, name: str, policy: Policy, today: date) -> dict[str, Any]:
    annual, full = schedule.annual(state, name, policy, today), schedule.full(state, name, policy, today)
    accepted = schedule.last_accepted(state, name)
    waiting = state.awaiting_acceptance(name)
    fields = {"validation", "version", "opinion", "reference_date"}
    return {
        "validated": _day(annual.last and annual.last.reference_date),
        "validated_by": annual.last and annual.last.words,
        "due": _day(annual.due),
        "accept_by": _day(annual.accept_by),
        "validation": annual.status,
        "full_due": _day(full.due),
        "full_validation": full.status,
        "accepted": accepted and accepted.event.model_dump(mode="json", include=fields),
        "awaiting_acceptance": waiting and waiting.event.model_dump(mode="json", include=fields),
    }


def _years(state: State, name: str, version: int) -> list[dict[str, Any]]:
    """By the last year tested: the accepted opinion, and the worst backtest of a version in use."""
    in_use = {version} | {change.proposal.version for change in state.activations.get(name, [])}
    verdicts: dict[int, list[Any]] = {}
    for run in (fact.event for fact in state.backtests_of(name)):
        tested = samples.years_tested(run)
        is_red = is_unexcused_red(state, run)
        if tested and run.version in in_use and (is_red or (run.verdict != "red" and run.tested_model)):
            verdicts.setdefault(tested[-1], []).append("red" if is_red else run.verdict)
    accepted = (each.validation.event for each in schedule.history(state, name) if each.validation)
    opinions = {event.reference_date.year: event.opinion for event in accepted}
    return [
        {
            "year": year,
            "opinion": opinions.get(year),
            "verdict": min(verdicts.get(year, ()), key=SEVERITY.__getitem__, default=None),
        }
        for year in sorted(verdicts.keys() | opinions.keys())
    ]


def _model(state: State, name: str, policy: Policy, today: date) -> dict[str, Any]:
    versions, live = state.versions[name], state.live(name)
    # A good result of a version that is not in use says nothing of the one that is.
    version = live.proposal.version if live else max(versions)
    still_open = state.open_findings(name)
    return {
        "name": name,
        "kind": versions[version].event.model_kind,
        "owner": ownership.owner_of(state, name),
        "tier": ownership.tier_of(state, name),
        "live_version": live and version,
        "latest_version": max(versions),
        **_last_backtest(state, name, version),
        "last_monitoring": _last_monitoring(state, name, version),
        **_validation(state, name, policy, today),
        "red_runs": _red_runs(state, name, version, schedule.last_validated(state, name)),
        "years": _years(state, name, version),
        "open_findings": [finding.finding for finding in still_open],
        "overdue_findings": [finding.finding for finding in still_open if finding.due < today],
        "open_changes": [change.proposal.change for change in state.changes_of(name) if change.is_open],
        "notices_owed": [
            {"change": change.proposal.change, "due": last_day.isoformat(), "overdue": last_day < today}
            for change in state.changes_of(name)
            if (last_day := due_notice(change))
        ],
        "waivers": [
            {"rule": w.event.rule, "expires": w.event.expires.isoformat(), "expired": w.event.expires < today}
            for w in (live.waivers if live else [])
        ],
    }


def take(store: Store) -> tuple[list[dict[str, Any]], Analysis]:
    """One record per model, and the same as a page."""
    with store.reading() as state:
        today, policy = store.today(), in_force(state)
        models = [_model(state, name, policy, today) for name in sorted(state.versions)]
        moved = [fault for name in state.versions if (fault := champion_fault(store, state, name))]
    return models, inventory_page.page(state, models, moved, policy, today)
