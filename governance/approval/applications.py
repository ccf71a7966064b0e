"""The application file as it stands: what was proposed, with the validation and decisions since."""

import shutil
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...reports.report import Report
from ...validation.change.application import text_table
from ...validation.change.opening import opening_of_change
from ..ledger import keys, log, open_findings
from ..ledger.standing import standing_of
from ..store.runs import read_analysis
from ..store.store import Store
from . import change_status, signatures, unusual
from .owned_findings import owned_finding

_RUN_HEADINGS = ("Run", "Day", "Suite", "Period", "Data", "Verdict", "Note")


def current(store: Store, number: int) -> Report:
    with store.reading() as state:
        change, today = state.change(number), store.today()
        proposal = change.proposal
        analysis = read_analysis(store, proposal)
        standing = change_status.describe(state, number, today)
        remarks = unusual.remarks(store, state, change) if change.is_open else []
        analysis.signatures = signatures.on_change(state, change)
    analysis.opening = opening = opening_of_change(analysis)
    still_open = state.open_findings(proposal.model)
    opening.findings = [owned_finding(state.finding(each.finding), today) for each in still_open]
    analysis.facts = {"Status": standing["status"], **analysis.facts}
    analysis.warnings += remarks
    if approved := standing_of(state, change).approved:
        analysis.facts["Approved"] = f"{approved.day}, by {keys.signer(state, approved.entry)}"
    if change.waivers:
        waived = (f"{waiver.event.rule} until {waiver.event.expires}" for waiver in change.waivers)
        analysis.facts["Waivers"] = "; ".join(waived)
    stale = [f"This proposal is stale: {standing['stale']}."] if standing["stale"] else []
    bars = []
    for obstacle in standing["obstacles"]:
        waiver = f"Waived until {obstacle['waiver_expires']}." if obstacle["waived"] else "It needs a waiver."
        bars.append(f"{obstacle['text']} {waiver}")
    analysis.warnings = [*stale, *analysis.warnings, *bars]
    if in_the_way := [*stale, *standing["lapsed"], *bars]:
        opening.points["What stands in the way"] = in_the_way
    decisions = [
        (
            step["number"],
            step["time"][:16].replace("T", " "),
            step["kind"],
            log.signed_by(step),
            step["summary"],
        )
        for step in standing["steps"]
    ]
    runs = [_run_row(run, standing) for run in standing["runs"]]
    tables = [
        text_table(
            "decisions",
            "Validation, approval and other signed decisions",
            ("Entry", "Time (UTC)", "Decision", "Signed by", "Content"),
            decisions,
            f"From the ledger on {today}, at head {state.head}.",
        ),
        text_table(
            "runs", f"Every recorded run of the estimates of {proposal.reference}", _RUN_HEADINGS, runs
        ),
        open_findings.table(still_open, today),
    ]
    analysis.annexes += [table for table in tables if table.rows]
    return Report(analysis)


def _run_row(run: dict[str, Any], standing: dict[str, Any]) -> list[Any]:
    notes = {
        "Countersigned.": run["run_id"] == standing["countersigned_run"],
        f"Of version {run['version']}.": run["version"] != standing["version"],
        "Not under the policy in force.": not run["policy_in_force"],
        "Tested the file's estimates.": not run["tested_model"],
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    data = ", ".join(run["data"])
    return [run["run_id"], run["time"][:10], run["suite"], run["period"], data, run["verdict"], note]


def save(
    store: Store, number: int, folder: Path, *, docx: bool = False, docx_template: Path | None = None
) -> Report:
    """Write the application, and the documents attached to it."""
    with store.reading() as state:
        report, proposal = current(store, number), state.change(number).proposal
        report.save(folder, docx=docx, docx_template=docx_template)
        if documents := [path for path in proposal.files if path.startswith("documents/")]:
            with store.files(proposal, documents) as copies:
                source, target = copies / "documents", folder / "documents"
                try:
                    shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
                except OSError as error:
                    raise InputError(f"Cannot write the documents into {folder}: {error}.") from error
    return report
