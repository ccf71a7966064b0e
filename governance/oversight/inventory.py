"""Every model on one page: what is live, how it last did, and what is open or due."""

from datetime import date, timedelta
from typing import Any

from dateutil.relativedelta import relativedelta

from ...validation.change.application import text_table
from ...validation.results import Analysis, Section
from ...validation.wording import counted, listed
from ..approval.changes import due_notice
from ..ledger import keys, open_findings
from ..ledger.policy_rules import in_force
from ..ledger.standing import status_of
from ..ledger.state import State
from ..store.registry import champion_fault
from ..store.store import Store


def _model(state: State, name: str, today: date, limits: Any) -> dict[str, Any]:
    versions, live = state.versions[name], state.live(name)
    # A good result of a version that is not in use says nothing of the one that is.
    version = live.proposal.version if live else max(versions)
    backtests = state.backtests_of(name, version)
    backtests = [run for run in backtests if state.under_policy_in_force(run.event)] or backtests
    last = backtests[-1] if backtests else None
    due = last and last.day + relativedelta(months=limits.validation_months)
    if state.retired(name):
        due, validation = None, "retired"
    elif due is None:
        validation = "never"
    elif due < today:
        validation = "overdue"
    else:
        validation = "due" if due - timedelta(days=limits.due_warning_days) <= today else "current"
    still_open = state.open_findings(name)
    return {
        "name": name,
        "kind": versions[version].event.model_kind,
        "live_version": live and version,
        "latest_version": max(versions),
        "last_verdict": last and last.event.verdict,
        "last_run": last and last.event.run_id,
        "last_period": last and last.event.period,
        "policy_in_force": last and state.under_policy_in_force(last.event),
        "tested_model": last and last.event.tested_model,
        "validated": last and last.day.isoformat(),
        "due": due and due.isoformat(),
        "validation": validation,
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


def _warnings(model: dict[str, Any]) -> list[str]:
    name = model["name"]
    warnings = []
    if model["validation"] == "overdue":
        warnings.append(f"The validation of {name} was due on {model['due']}.")
    if model["policy_in_force"] is False:
        warnings.append(f"The last verdict on {name} was not reached under the policy in force.")
    if model["tested_model"] is False:
        warnings.append(f"The last verdict on {name} is on a file's estimates, not shown to be the model's.")
    if model["overdue_findings"]:
        warnings.append(f"Findings on {name} that are overdue: {listed(model['overdue_findings'])}.")
    for notice in model["notices_owed"]:
        tense = "was" if notice["overdue"] else "is"
        warnings.append(
            f"The supervisor's notice of change {notice['change']} {tense} due by {notice['due']}."
        )
    expired = (waiver for waiver in model["waivers"] if waiver["expired"])
    return warnings + [
        f"{name} went live on a waiver of {w['rule']}, which expired on {w['expires']}." for w in expired
    ]


_QUESTIONS = (
    "What is live, and how did it last do?",
    "What must be put right?",
    "What went live by exception?",
    "What awaits a decision?",
)
HEADINGS = (
    "Model",
    "Kind",
    "Live",
    "Latest",
    "Verdict",
    "Period",
    "Validation",
    "Due",
    "Findings",
    "Changes",
)


def row(model: dict[str, Any]) -> list[Any]:
    """A model's cells under `HEADINGS`."""
    versions = [model["live_version"] or "none", model["latest_version"]]
    last = [model[key] for key in ("last_verdict", "last_period", "validation", "due")]
    still_open = [len(model["open_findings"]), len(model["open_changes"])]
    return [model["name"], model["kind"], *versions, *last, *still_open]


def take(store: Store) -> tuple[list[dict[str, Any]], Analysis]:
    """One record per model, and the same as a page."""
    with store.reading() as state:
        today, policy = store.today(), in_force(state)
        models = [_model(state, name, today, policy.limits("governance")) for name in sorted(state.versions)]
        moved = [fault for name in state.versions if (fault := champion_fault(store, state, name))]
    still_open = [finding for name in sorted(state.versions) for finding in state.open_findings(name)]
    changes = [change for change in state.changes.values() if change.is_open]
    late = sum(model["validation"] in ("overdue", "never") for model in models)
    red = sum(model["last_verdict"] == "red" and model["validation"] != "retired" for model in models)
    caption = (
        "The verdict is that of the live version's last backtest, or the latest version's where none is live."
    )
    waivers = [
        (model["name"], waiver["rule"], waiver["expires"], "expired" if waiver["expired"] else "in force")
        for model in models
        for waiver in model["waivers"]
    ]
    tables = [
        text_table("models", "Models", HEADINGS, map(row, models), caption),
        open_findings.table(still_open, today),
        text_table("waivers", "Waivers of live versions", ("Model", "Rule", "Expires", "Status"), waivers),
        text_table(
            "open_changes",
            "Open changes",
            ("No.", "To", "Class", "Status", "Proposed by", "Reason"),
            [
                (
                    p.change,
                    p.reference,
                    p.change_class,
                    status_of(state, change),
                    keys.signer(state, change.proposed.entry),
                    p.reason,
                )
                for change in changes
                for p in [change.proposal]
            ],
        ),
    ]
    return models, Analysis(
        suite="inventory",
        verdict="info",
        reason=state.absent
        or f"{counted(len(models), 'model')}. Red at the last backtest: {red or 'none'}. Overdue for "
        f"validation, or never validated: {late or 'none'}.",
        title="Model inventory",
        period=today.isoformat(),
        facts={
            "Models": str(len(models)),
            "Live": str(sum(model["live_version"] is not None for model in models)),
            "Open findings": str(len(still_open)),
            "Open changes": str(len(changes)),
        },
        warnings=[*filter(None, [state.absent]), *moved]
        + [warning for model in models for warning in _warnings(model)],
        families={table.test: "info" for table in tables},
        results=[],
        sections={
            table.test: Section(title=table.title, question=question, reason="" if table.rows else "None.")
            for table, question in zip(tables, _QUESTIONS, strict=True)
        },
        tests={},
        exhibits=[table for table in tables if table.rows],
        policy=policy.record(),
    )
