"""The brief that a signer reads before signing. The entry holds it, so the signature covers it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...errors import RefusedError
from ...validation.change.names import CODES
from ...validation.change.questionnaire import excused_in, warnings_on
from ...validation.checks.scope import in_words
from ...validation.results import Analysis, Input, Scope
from ...validation.tables.names import name_key
from ...validation.wording import money
from ..ledger import change_rules, keys, policy_rules
from ..ledger import events as ev
from ..ledger.entries import Fact
from ..ledger.obstacles import obstacles
from ..ledger.standing import Standing, standing_of
from ..ledger.state import Change, State
from ..store.runs import read_analysis
from ..store.store import Store
from . import unusual

_MOST_PARAMETERS = 8
_SHOWN_ELSEWHERE = ("map", "year", "parameter", "engine", "challenger_model")


def _result(analysis: Analysis, test: str) -> Any:
    return next((result for result in analysis.results if result.test == test and not result.scope), None)


def _class(application: Analysis) -> list[str]:
    details = _result(application, "class.change").details
    decisive = [each["text"] for each in details["triggers"] if each["change_class"] == details["class"]]
    named = CODES.get(details["class"]) or details["class"]
    left_open = excused_in(application)
    return [
        f"{named.capitalize()}. {decisive[0]}",
        *decisive[1:],
        *warnings_on(left_open),
        *(f"  Not answered, {CODES.get(q.change_class, q.change_class)} if so: {q}" for q in left_open),
    ]


def _parameters(application: Analysis) -> list[str]:
    def shown(value: Any) -> str:
        return "none" if value is None else json.dumps(value, ensure_ascii=False)[:60]

    rows = _result(application, "parameters.diff").details["differences"]
    rows = sorted(rows, key=lambda row: row["parameter"].startswith(("description", "development")))
    lines = [f"{row['parameter']}: {shown(row['old'])} to {shown(row['new'])}" for row in rows]
    if len(lines) > _MOST_PARAMETERS:
        lines[_MOST_PARAMETERS:] = [f"and {len(lines) - _MOST_PARAMETERS:,} more, in the application"]
    return lines


def _capital(application: Analysis) -> list[str]:
    rwa, total = _result(application, "impact.rwa"), application.settings.get("total_rwa")
    lines = [rwa.reason if rwa else "RWA is not measured."]
    for table in application.inputs:
        scope = application.portfolio or Scope(exposures=table.rows_used)
        lines.append(f"Scope: {in_words(scope)}, from {table.source}.")
    return lines + ([f"The bank's total credit RWA is given as {money(total)}."] if total else [])


def _columns(analysis: Analysis) -> list[str]:
    """The roles that went to a column of another name, or to none."""
    shown = [f"{role} turned off" for role, column in analysis.settings.get("map", {}).items() if not column]
    for table in analysis.inputs:
        prefix = f"{table.table}." if table is not analysis.inputs[0] else ""
        for role, column in table.mapping.items():
            if name_key(role) != name_key(column) and not (column.startswith("(") or role.endswith(")")):
                shown.append(f"{prefix}{role} = '{column}'")
    return shown


def _own_checks(table: Input) -> str:
    own = [check.passed for check in table.checks if check.severity]
    return f"{sum(own)} of {len(own)} of {table.suite.source} pass" if table.suite else ""


def of_a_run(state: State, fact: Fact[ev.RunRecorded], analysis: Analysis, mark: str = "") -> list[str]:
    run = fact.event
    marks = {
        mark: bool(mark),
        "under another policy": not state.under_policy_in_force(run),
        "of the file's estimates": not run.tested_model and run.suite != "monitoring",
    }
    head = [f"{run.verdict} {run.suite} of {run.reference} on {fact.day}", *(m for m in marks if marks[m])]
    rows = [
        f"{t.rows_used:,} of {t.rows_read:,} rows of {t.source} ({t.sha256[:8]})" for t in analysis.inputs
    ]
    sample = ", ".join(filter(None, [run.period or "none", analysis.facts.get("Sample")]))
    settings = {
        key: value for key, value in analysis.settings.items() if value and key not in _SHOWN_ELSEWHERE
    }
    details = {
        "Period": [f"{sample}. Used: {'; '.join(rows) or 'no table'}"],
        "Columns": [", ".join(_columns(analysis))],
        "Settings": [json.dumps(settings, ensure_ascii=False)[1:-1].replace('"', "")],
        "Own checks": [_own_checks(table) for table in analysis.inputs],
        "Own tests": [", ".join(f"{t.name} ({t.package} {t.version})" for t in analysis.own_tests)],
        "Caveat": [caveat.text for caveat in analysis.caveats],
    }
    lines = [f"  {label}: {text}" for label, texts in details.items() for text in texts if text]
    return [f"{run.run_id}: {', '.join(head)}", *lines]


def _run(store: Store, state: State, fact: Fact[ev.RunRecorded], standing: Standing, mark: str) -> list[str]:
    run_id = fact.event.run_id
    is_countersigned = standing.review is not None and standing.review.event.run_id == run_id
    asides = (aside for aside in standing.set_aside if aside.event.run_id == run_id)
    return [
        *of_a_run(state, fact, read_analysis(store, fact.event), mark if is_countersigned else ""),
        *(f"  Set aside: by {keys.signer(state, aside.entry)}: {aside.event.reason}" for aside in asides),
    ]


def _earlier(state: State, change: Change) -> list[str]:
    """Of these estimates at any time, and of others since the live version became so."""
    proposal, lines = change.proposal, []
    since = state.live_since(proposal.model)
    for other in state.changes_of(proposal.model):
        is_same = other.proposal.version in state.twins(proposal.model, proposal.version)
        if other is not change and (dropped := other.dropped) and (is_same or dropped.number > since):
            whose = f"{other.proposal.reference}{', the same estimates' if is_same else ''}"
            lines.append(
                f"Change {other.proposal.change} ({whose}) was {other.status} on {dropped.day} by "
                f"{keys.signer(state, dropped.entry)}: {dropped.event.reason}"
            )
    return lines


def _signed(state: State, change: Change, standing: Standing) -> list[str]:
    steps = {
        "Proposed": change.proposed,
        "Reviewed": standing.review,
        "Approved": standing.approved,
        "Notice recorded": standing.notified,
        "Permission recorded": standing.permitted,
    }
    lines = []
    for step, fact in steps.items():
        if fact:
            words = getattr(fact.event, "comment", "") or getattr(fact.event, "reason", "")
            if isinstance(fact.event, ev.SupervisorNotified | ev.PermissionRecorded):
                words = f"{fact.event.reference}, dated {fact.event.dated}"
            lines.append(
                f"{step} on {fact.day} by {keys.signer(state, fact.entry)}{': ' if words else ''}{words}"
            )
    return lines


def _beyond_waiver(state: State, change: Change, standing: Standing) -> list[str]:
    try:
        policy_rules.check_not_own(state, change.proposed.by)
        if standing.review is None and state.backtests_of(change.proposal.model, change.proposal.version):
            return ["[countersigned] No validator has countersigned a backtest."]
        if not standing.approved:
            change_rules.check_backtest(
                state, change.proposal, standing.review.event.run_id if standing.review else ""
            )
    except RefusedError as refused:
        return [str(refused)]
    return []


def _bars(state: State, change: Change, standing: Standing) -> list[str]:
    lines = _beyond_waiver(state, change, standing)
    for obstacle in obstacles(state, change, standing):
        lines.append(f"[{obstacle.rule}] {obstacle.text}")
        if waiver := obstacle.waiver:
            who = keys.signer(state, waiver.entry)
            lines.append(f"  Waived until {waiver.event.expires} by {who}: {waiver.event.reason}")
        else:
            lines.append("  NOT waived")
    return lines


def _one_line(text: str) -> str:
    """So that nobody's words can pass for a line of the brief."""
    return "  " * text.startswith("  ") + " ".join(text.split())


def laid_out(heading: str, sections: Mapping[str, Sequence[str]]) -> str:
    lines = [heading]
    for title, texts in sections.items():
        lines += [title, *(f"  {_one_line(text)}" for text in texts)] if texts else [f"{title}: none"]
    return "\n".join(lines)


def write(store: Store, state: State, change: Change, step: ev.BriefedStep) -> str:
    """The same state gives the same text, whatever the day."""
    proposal, signed = change.proposal, standing_of(state, change)
    standing, what = signed, "approval" if isinstance(step, ev.ChangeApproved) else "activation"
    if isinstance(step, ev.ChangeReviewed):  # show what will follow from it
        standing, what = replace(signed, review=Fact(step, change.proposed.entry)), "review"
        standing = standing if step.run_id in state.runs else signed
    mark = "TO BE COUNTERSIGNED" if isinstance(step, ev.ChangeReviewed) else "COUNTERSIGNED"
    application = read_analysis(store, proposal)
    runs = state.runs_of_estimates(proposal.model, proposal.version)
    sections = {
        "Class": _class(application),
        "Parameters changed": _parameters(application),
        "Capital": _capital(application),
        "Runs of these estimates": [line for run in runs for line in _run(store, state, run, standing, mark)],
        "Earlier rejections and withdrawals": _earlier(state, change),
        "Signed so far": _signed(state, change, signed),
        "Bars and waivers": _bars(state, change, standing),
        "Unusual": unusual.remarks(store, state, change),
    }
    live = f"version {proposal.live_version}" if proposal.live_version else "no live version"
    heading = f"Brief for the {what} of change {proposal.change}: from {live} to {proposal.reference}"
    return laid_out(heading, sections)
