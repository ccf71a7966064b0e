"""What an evidence pack holds. Export and verification both go by this."""

from datetime import datetime
from typing import Any, NamedTuple

from pydantic import BaseModel

from ...models.external import FILES
from ..ledger.events import ChangeProposed, Filed, RunRecorded, holds_rows
from ..ledger.keys import key_history
from ..ledger.signing import fingerprint
from ..ledger.state import State
from ..store.runs import RESULTS

FORMAT = 3
MANIFEST, SUMS, SIGNATURE, LEDGER = "manifest.json", "SHA256SUMS", "SHA256SUMS.sig", "ledger.jsonl"
README, SIGNERS, PACKED_PARAMETERS, INDEX = "README.txt", "allowed_signers", "parameters.json", "index.html"
DOCUMENT_FILES = ("report.html", RESULTS)


class Manifest(BaseModel):
    format: int
    run_id: str
    model: str
    ledger_head: str
    data_included: bool
    key: str | None  # that signs the pack
    # From format 2:
    all_columns: bool = True  # if not, a table holds only those that the run used
    exported: datetime | None = None

    def identity(self, state: State) -> dict[str, Any]:
        holder, signer = state.holder(self.key), None
        if self.key:
            signer = {"name": holder and holder.name, "fingerprint": fingerprint(self.key)}
            signer["key_history"] = key_history(state, self.key)
        return self.model_dump(mode="json", exclude={"key"}) | {"signer": signer}


class Application(NamedTuple):
    proposal: ChangeProposed
    folder: str


def applications(state: State, run: RunRecorded, manifest: Manifest) -> list[Application]:
    changes = state.changes_of(run.model) if manifest.format >= 2 else []
    return [Application(change.proposal, f"changes/{change.proposal.change}") for change in changes]


def validation_folder(number: int) -> str:
    return f"validations/{number}"


def documents(state: State, run: RunRecorded, manifest: Manifest) -> list[tuple[Filed, str]]:
    """The model's applications and validations, each with its folder."""
    signed = (each.event for each in state.validations_of(run.model))
    return [
        *applications(state, run, manifest),
        *((each, validation_folder(each.validation)) for each in signed),
    ]


def run_files(run: RunRecorded, manifest: Manifest) -> dict[str, str]:
    """Those of the run's files that belong in the pack, with their hashes."""
    if not manifest.data_included:
        return {path: sha256 for path, sha256 in run.files.items() if not holds_rows(path)}
    cut = [table for table in run.inputs.values() if table.used_path not in (None, table.copy_path)]
    other_form = {table.used_path if manifest.all_columns else table.copy_path for table in cut}
    return {path: sha256 for path, sha256 in run.files.items() if path not in other_form}


def model_files(state: State, run: RunRecorded) -> dict[str, str]:
    """An external model's code and documents, with their hashes. They are carried, and never run."""
    registered = state.version(run.model, run.version).event
    return {path: sha256 for path, sha256 in registered.files.items() if path.startswith(f"model/{FILES}/")}


def recorded_files(state: State, run: RunRecorded, manifest: Manifest) -> dict[str, str]:
    """Every file of the pack whose hash is in the ledger."""
    files = run_files(run, manifest) | model_files(state, run) | {PACKED_PARAMETERS: run.sha256}
    for filed, folder in documents(state, run, manifest):
        files |= {f"{folder}/{name}": filed.files.get(name, "") for name in DOCUMENT_FILES}
    return files
