"""A pack's first page, for an auditor who has nothing but a browser. It is drawn from the pack alone."""

from datetime import UTC
from pathlib import Path
from typing import Any

from ...reports.html import environment
from ...validation.annual import opinion
from ...validation.results import Analysis
from ...validation.wording import capitalised, counted
from ..approval import people
from ..ledger import events as ev
from ..ledger import keys, log, open_findings
from ..ledger.entries import Entry, Fact
from ..ledger.standing import status_of
from ..ledger.state import Change, State, Validation
from ..store.catalogue import describe_run
from ..store.runs import RESULTS
from . import contents
from .contents import Manifest

_DECISIONS = {
    "change-proposed": "Proposed",
    "change-reviewed": "Reviewed",
    "run-set-aside": "Run set aside",
    "waiver-granted": "Waiver",
    "change-approved": "Approved",
    "change-rejected": "Rejected",
    "change-withdrawn": "Withdrawn",
    "supervisor-notified": "Supervisor notified",
    "permission-recorded": "Supervisor's permission",
    "change-activated": "Activated",
    "policy-adopted": "Policy adopted",
    "validation-signed": "Gave the opinion",
    "validation-accepted": "Accepted",
    "validation-rejected": "Taken back",
    "model-assigned": "Owner and tier",
    "model-retired": "Model retired",
    "inputs-erased": "Inputs erased",
}


def unvouched(state: State, model: str) -> str | None:
    """A signed entry of format 2 proves that none before it is wrongly hidden. Later ones have no proof."""
    own = (e.number for e in state.entries if e.key and e.is_strict and state.model_of(e.event) == model)
    last = max(own, default=0)
    if not (later := sum(number > last for number in state.hidden)):
        return None
    return (
        f"No signed decision on {model} vouches for {counted(later, 'hidden entry', 'hidden entries')}. That "
        "they concern other models rests on whoever made the pack; `audit verify --pack` checks it."
    )


def _moment(entry: Entry) -> str:
    return entry.time.astimezone(UTC).strftime("%Y-%m-%d %H:%M")


def _decision(state: State, entry: Entry) -> dict[str, Any]:
    described, event = log.describe(state, entry), entry.event
    words = described["summary"]
    if isinstance(event, ev.ChangeStep | ev.ChangeProposed):
        words = words.removeprefix(f"change {event.change}").lstrip(",: ")
    elif isinstance(event, ev.ValidationStep | ev.ValidationSigned):
        words = words.removeprefix(f"validation {event.validation}").lstrip(",.: ")
    return described | {
        "time": _moment(entry),
        "decision": _DECISIONS[event.kind],
        "signed_by": log.signed_by(described),
        "words": capitalised(words)
        if words[:1].isalpha() and not isinstance(event, ev.WaiverGranted)
        else words,
        "brief": event.brief if isinstance(event, ev.Briefed) else "",
    }


def _change(folder: Path, state: State, change: Change, place: str) -> dict[str, Any]:
    proposal = change.proposal
    application = Analysis.from_json((folder / place / RESULTS).read_bytes(), f"{place}/{RESULTS}")
    rwa = (
        result.reason for result in application.results if result.test == "impact.rwa" and not result.scope
    )
    return {
        "proposal": proposal,
        "status": status_of(state, change),
        "owes_notice": change.owes_notice,
        "link": f"{place}/report.html",
        "rwa": next(rwa, "RWA is not measured."),
        "scope": application.facts.get("Scope"),
        "steps": [_decision(state, entry) for entry in state.steps_of(proposal.change)],
    }


def _validation(state: State, validation: Validation) -> dict[str, Any]:
    event, steps = validation.event, (validation.signed, validation.accepted, validation.rejected)
    return {
        "event": event,
        "status": "awaits acceptance" if validation.status == "signed" else validation.status,
        "opinion": opinion.in_words(event.opinion),
        "link": f"{contents.validation_folder(event.validation)}/report.html",
        "steps": [_decision(state, step.entry) for step in steps if step],
    }


def _waivers(state: State, change: Change) -> list[dict[str, Any]]:
    """Those that stood when the version went live."""
    activated = change.activated
    assert activated is not None

    def stood(waiver: Fact[ev.WaiverGranted]) -> bool:
        revoked = state.keys[waiver.key].revoked
        had_lapsed = activated.entry.is_strict and revoked and revoked.number < activated.number
        return waiver.event.expires >= activated.day and not had_lapsed

    return [
        {"change": change.proposal, "waiver": waiver.event, "by": keys.signer(state, waiver.entry)}
        for waiver in filter(stood, change.waivers)
    ]


def _live_spans(state: State, model: str) -> list[dict[str, Any]]:
    starts = {
        change.activated.number: change for change in state.activations.get(model, []) if change.activated
    }
    turns = [e for e in state.entries if e.number in starts or isinstance(e.event, ev.ModelRetired)]
    spans = []
    for entry, following in zip(turns, [*turns[1:], None], strict=False):
        if (change := starts.get(entry.number)) and change.approved:
            end = following and _moment(following) + ("" if following.number in starts else ", retired")
            span = {"proposal": change.proposal, "start": _moment(entry), "end": end}
            spans.append(span | {"approver": keys.signer(state, change.approved.entry)})
    return spans


def draw(folder: Path, manifest: Manifest, state: State) -> str:
    """`state` is that of the pack's own ledger. The same pack always gives the same page."""
    run = state.runs[manifest.run_id].event
    day = (manifest.exported or state.entries[-1].time).date()
    changes = {
        proposal.change: _change(folder, state, state.change(proposal.change), place)
        for proposal, place in contents.applications(state, run, manifest)
    }
    others = (ev.PolicyAdopted, ev.ModelAssigned, ev.ModelRetired, ev.InputsErased)
    return (
        environment()
        .get_template("pack.html")
        .render(
            manifest=manifest,
            day=day,
            run=run,
            analysis=Analysis.from_json((folder / RESULTS).read_bytes(), RESULTS),
            signer=manifest.identity(state)["signer"],
            spans=_live_spans(state, run.model),
            changes=changes,
            validations=[_validation(state, each) for each in state.validations_of(run.model)],
            waivers=[w for change in state.activations.get(run.model, []) for w in _waivers(state, change)],
            runs=[describe_run(state, each) for each in state.runs_of(run.model)],
            findings=[open_findings.describe(state, number, day) for number in state.findings],
            decisions=[_decision(state, entry) for entry in state.entries if isinstance(entry.event, others)],
            people=people.list_people(state),
            hidden=len(state.hidden),
            unvouched=unvouched(state, run.model),
            signed_by=log.signed_by,
        )
    )
