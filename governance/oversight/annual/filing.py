"""A validation's file as it stands: the signed document, with the signatures and events since."""

import shutil
from datetime import date
from pathlib import Path

from ....reports.files import replace_files
from ....reports.report import Report
from ....validation.results import Signature
from ...ledger import keys
from ...ledger.entries import Entry
from ...ledger.signing import Key, fingerprint
from ...ledger.state import State, Validation
from ...store.runs import read_analysis
from ...store.store import Store
from . import briefs
from .document import RUNS, document, runs_table
from .draft import DOCUMENTS, REVIEWS, Draft

_SIGNED, _ACCEPTED = "Gave the opinion", "Accepted the opinion"


def signature(state: State, entry: Entry, decision: str, role: str) -> Signature:
    return Signature(
        decision=decision,
        role=role,
        name=entry.signer,
        day=entry.day,
        entry=entry.number,
        fingerprint=fingerprint(str(entry.key)),
        remark=keys.key_history(state, entry.key) or "",
    )


def awaited() -> list[Signature]:
    return [Signature(decision=_SIGNED, role="validator"), Signature(decision=_ACCEPTED, role="approver")]


def as_it_is_signed(state: State, key: Key, day: date) -> list[Signature]:
    """For the copy that the entry will hold, which cannot wait for that entry."""
    validator, approver = awaited()
    signed = {"name": state.keys[key.public].person.name, "day": day, "entry": state.head.number + 1}
    approver.remark = "This is the document as it was signed. The ledger holds what was decided since."
    return [validator.model_copy(update=signed | {"fingerprint": fingerprint(key.public)}), approver]


def _signatures(state: State, validation: Validation) -> list[Signature]:
    signed = signature(state, validation.signed.entry, _SIGNED, "validator")
    if accepted := validation.accepted:
        return [signed, signature(state, accepted.entry, _ACCEPTED, "approver")]
    if rejected := validation.rejected:
        is_own = validation.status == "withdrawn"
        decision, role = (
            ("Withdrew the opinion", "validator") if is_own else ("Rejected the opinion", "approver")
        )
        return [signed, signature(state, rejected.entry, decision, role)]
    return [signed, awaited()[1]]


def current(store: Store, number: int) -> Report:
    with store.reading() as state:
        validation = state.validation(number)
        analysis = read_analysis(store, validation.event)
    assert analysis.opening is not None
    status = "Awaits acceptance" if validation.status == "signed" else validation.status.capitalize()
    analysis.facts = {"Status": status, **analysis.facts}
    analysis.signatures = _signatures(state, validation)
    since = list(briefs.since_the_signature(state, validation))
    if validation.accepted and validation.accepted.event.comment:
        since.insert(0, f"It was accepted with the comment: {validation.accepted.event.comment}")
    if validation.rejected:
        since.insert(0, f"It was {validation.status}: {validation.rejected.event.reason}")
        analysis.opening.conclusion = f"{status}. {analysis.opening.conclusion}"
        analysis.verdict = "grey"  # an opinion that does not stand must not show as green
    if since:
        analysis.opening.points["Since it was signed"] = since
    if later := briefs.later_runs(state, validation):
        analysis.exhibits.append(runs_table("runs", "Runs recorded since it was signed", later))
    return Report(analysis)


def of_draft(store: Store, draft: Draft) -> Report:
    analysis = document(store.read(), draft)
    analysis.title = f"Draft of validation {draft.number}"
    analysis.facts = {"Status": "Draft", **analysis.facts}
    analysis.signatures = awaited()
    return Report(analysis)


def save(store: Store, report: Report, folder: Path) -> None:
    """Write the document, with each run's own report and, once it is signed, the reviews beside it."""
    settings = report.analysis.settings

    def write(staging: Path) -> None:
        report.write(staging)
        for run in (state.runs[run_id].event for run_id in settings["runs"]):
            (place := staging / RUNS / run.run_id[:8]).mkdir(parents=True)
            Report(read_analysis(store, run)).write(place)
        if signed := state.validations.get(settings["validation"]):
            attached = [path for path in signed.event.files if path.startswith((REVIEWS, f"{DOCUMENTS}/"))]
            with store.files(signed.event, attached) as copies:
                shutil.copytree(copies, staging, dirs_exist_ok=True, copy_function=shutil.copyfile)

    with store.reading() as state:
        replace_files(folder, write)
