"""A validation's file as it stands: the signed document, with the signatures and events since."""

import shutil
from datetime import date
from pathlib import Path

from ....reports.files import replace_files
from ....reports.report import Report
from ....validation.results import Signature
from ...approval import signatures
from ...ledger.signing import Key, fingerprint
from ...ledger.state import State
from ...store.runs import read_analysis
from ...store.store import Store
from . import briefs
from .document import RUNS, document, runs_table
from .draft import DOCUMENTS, Draft


def as_it_is_signed(state: State, key: Key, day: date) -> list[Signature]:
    """For the copy that the entry will hold, which cannot wait for that entry."""
    validator, approver = signatures.on_validation(state, None)
    signed = {"name": state.keys[key.public].person.name, "day": day, "entry": state.head.number + 1}
    approver.remark = "This is the document as it was signed. The ledger holds what was decided since."
    return [validator.model_copy(update=signed | {"fingerprint": fingerprint(key.public)}), approver]


def current(store: Store, number: int) -> Report:
    with store.reading() as state:
        validation = state.validation(number)
        analysis = read_analysis(store, validation.event)
    assert analysis.opening is not None
    status = "Awaits acceptance" if validation.status == "signed" else validation.status.capitalize()
    analysis.facts = {"Status": status, **analysis.facts}
    analysis.signatures = signatures.on_validation(state, validation)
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
        analysis.exhibits.append(runs_table("Runs recorded since it was signed", later))
    return Report(analysis)


def of_draft(store: Store, draft: Draft) -> Report:
    analysis = document(state := store.read(), draft)
    analysis.title = "Draft of the annual validation"
    analysis.facts = {"Status": "Draft", **analysis.facts}
    analysis.signatures = signatures.on_validation(state, None)
    return Report(analysis)


def save(
    store: Store, report: Report, folder: Path, *, docx: bool = False, docx_template: Path | None = None
) -> None:
    """Write the document, with each run's own report and, once it is signed, the reviews beside it."""
    settings = report.analysis.settings

    def write_evidence(staging: Path) -> None:
        for run in (state.runs[run_id].event for run_id in settings["runs"]):
            (place := staging / RUNS / run.run_id[:8]).mkdir(parents=True)
            Report(read_analysis(store, run)).write(place)
        if signed := state.validations.get(settings["validation"]):
            attached = [path for path in signed.event.files if path.startswith(f"{DOCUMENTS}/")]
            with store.files(signed.event, attached) as copies:
                shutil.copytree(copies, staging, dirs_exist_ok=True, copy_function=shutil.copyfile)

    with store.reading() as state:
        replace_files(folder, write_evidence)  # first, as it refuses what has been tampered with
    report.save(folder, docx=docx, docx_template=docx_template)
