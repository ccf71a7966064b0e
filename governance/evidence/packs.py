"""Verifies an evidence pack, which needs no store."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError, RefusedError
from ...validation.results import Analysis
from ..files import differences, folder_sha256
from ..ledger import chain, log
from ..ledger.entries import Entry, Row
from ..ledger.events import RunRecorded
from ..ledger.signing import EVIDENCE_NAMESPACE, LEDGER_NAMESPACE, fingerprint, is_signed
from ..ledger.state import State, refusal
from ..ledger.trust import Trust
from ..scratch import scratch, sweep
from ..store import inputs
from ..store.runs import RESULTS
from . import index_page
from .contents import (
    FORMAT,
    INDEX,
    LEDGER,
    MANIFEST,
    README,
    SIGNATURE,
    SIGNERS,
    SUMS,
    Manifest,
    recorded_files,
)
from .unpacking import MAX_MEGABYTES, unpack


@dataclass(frozen=True)
class Evidence:
    """A pack that has passed verification, unpacked in `folder`."""

    folder: Path
    manifest: Manifest
    state: State
    run: RunRecorded
    analysis: Analysis
    trusted: Trust | None

    def _is_trusted(self, entry: Entry) -> bool | None:
        """On the day of the entry, as keys expire and decisions do not."""
        return self.trusted and not self.trusted.objection(entry.key, LEDGER_NAMESPACE, entry.time)

    def _warnings(self) -> list[str]:
        found = list(filter(None, [index_page.unvouched(self.state, self.run.model)]))
        if self.manifest.format >= 2:
            drawn = index_page.draw(self.folder, self.manifest, self.state).encode()
            if drawn != (self.folder / INDEX).read_bytes():
                found.append(
                    f"{INDEX} is not the page that this release draws from the pack's ledger. Another "
                    "release made it, or it was edited: go by the decisions listed here."
                )
        return found

    def identity(self) -> dict[str, Any]:
        return {"trusted": self.trusted is not None, **self.manifest.identity(self.state)}

    def describe(self) -> dict[str, Any]:
        decisions = [
            log.describe(self.state, entry) | {"trusted": self._is_trusted(entry)}
            for entry in self.state.entries
            if entry.key and self.state.model_of(entry.event) == self.run.model
        ]
        return {
            "verified": True,
            **self.identity(),
            "verdict": self.run.verdict,
            "decisions": decisions,
            "hidden_entries": len(self.state.hidden),
            "warnings": self._warnings(),
        }


def _refuse(faults: list[str]) -> None:
    if faults:
        message = "The pack fails verification.\n" + "\n".join(faults)
        raise RefusedError(message, details={"verified": False, "faults": faults})


@contextmanager
def verified(
    pack: Path, trusted: Trust | None = None, max_megabytes: int = MAX_MEGABYTES
) -> Iterator[Evidence]:
    """Unpack and verify `pack`. With `trusted`, it must be signed by one of those public keys."""
    sweep()
    with scratch() as folder:
        unpack(pack, folder, max_megabytes)
        hashes = folder_sha256(folder)
        _refuse(
            [f"[changed-file] {n} is missing." for n in (MANIFEST, SUMS, LEDGER, RESULTS) if n not in hashes]
        )
        manifest = _manifest(folder, pack)
        _refuse(_sum_faults(folder, hashes) + _signature_faults(folder, manifest, trusted))
        state = _ledger(folder, manifest)
        run = state.runs[manifest.run_id].event
        _refuse(_recorded_faults(hashes, manifest, state, run))
        analysis = Analysis.from_json((folder / RESULTS).read_bytes(), RESULTS)
        if (analysis.verdict, analysis.families, analysis.run_id) != (run.verdict, run.families, run.run_id):
            _refuse(
                [f"[changed-file] {RESULTS} does not give the verdicts that the ledger holds for the run."]
            )
        yield Evidence(folder, manifest, state, run, analysis, trusted)


def _manifest(folder: Path, pack: Path) -> Manifest:
    try:
        data = dict(json.loads((folder / MANIFEST).read_bytes()))
        if isinstance(data.get("format"), int):
            chain.check_format(data["format"], FORMAT, str(pack))
        return Manifest.model_validate(data)
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError) as error:
        raise refusal("changed-file", f"{MANIFEST} is damaged.") from error


def _sum_faults(folder: Path, hashes: dict[str, str]) -> list[str]:
    lines = (folder / SUMS).read_bytes().decode(errors="replace").splitlines()
    listed = {line[66:]: line[:64] for line in lines if re.fullmatch(r"[0-9a-f]{64} [ *].+", line)}
    if len(listed) != len(lines):
        return [f"[changed-file] {SUMS} is damaged."]
    present = {name: sha256 for name, sha256 in hashes.items() if name not in (SUMS, SIGNATURE)}
    return [f"[changed-file] {fault}." for fault in differences(listed, present)]


def _signature_faults(folder: Path, manifest: Manifest, trusted: Trust | None) -> list[str]:
    present = (folder / SIGNATURE).is_file()
    if manifest.key is None and not present:
        return [] if trusted is None else ["[untrusted-signer] The pack is not signed."]
    if not present:
        return [f"[bad-signature] {SIGNATURE} is missing."]
    signature = (folder / SIGNATURE).read_bytes().decode(errors="replace")
    if not is_signed((folder / SUMS).read_bytes(), signature, manifest.key or "", EVIDENCE_NAMESPACE):
        return [f"[bad-signature] {SIGNATURE} does not match {SUMS}."]
    # Now, and not at the export: the pack's own word on that time is worth nothing once a key has expired.
    if trusted and (why := trusted.objection(manifest.key, EVIDENCE_NAMESPACE, datetime.now(UTC))):
        return [f"[untrusted-signer] The pack is signed by {fingerprint(str(manifest.key))}, {why}."]
    return []


def _ledger(folder: Path, manifest: Manifest) -> State:
    adapter = TypeAdapter(Row)
    try:
        rows = [adapter.validate_json(line) for line in (folder / LEDGER).read_bytes().splitlines()]
    except ValidationError as error:
        raise refusal("changed-file", f"{LEDGER} is damaged.") from error
    state, faults = chain.replay(rows, may_hide=manifest.format >= 2)
    _refuse([f"{fault} ({LEDGER})" for fault in faults])
    if str(state.head) != manifest.ledger_head or manifest.run_id not in state.runs:
        _refuse([f"[cut-off-tail] {LEDGER} lacks the head or the run that {MANIFEST} names."])
    if (holder := state.holder(manifest.key)) and state.is_revoked(manifest.key):
        _refuse([f"[revoked-key] {SIGNATURE} was made with a key of {holder.name} that had been revoked."])
    return state


def _recorded_faults(hashes: dict[str, str], manifest: Manifest, state: State, run: RunRecorded) -> list[str]:
    """Anyone can write new sums, so the files must also be those that the ledger recorded."""
    own = [MANIFEST, SUMS, SIGNATURE, LEDGER, README, SIGNERS, *([INDEX] if manifest.format >= 2 else [])]
    present = {name: sha256 for name, sha256 in hashes.items() if name not in own}
    faults = differences(recorded_files(state, run, manifest), present)
    if INDEX in own and INDEX not in hashes:
        faults.append(f"{INDEX} is missing")
    if manifest.model != run.reference:
        faults.append(f"{MANIFEST} names another model")
    for read in run.inputs.values():
        for path in filter(None, {read.copy_path, read.used_path}):
            if not re.fullmatch(inputs.DATA_FILE, path) or path not in run.files:
                faults.append(f"{path!r} cannot be a file of data")
        if read.is_file and run.files.get(read.copy_path or "", read.sha256) != read.sha256:
            faults.append(f"{read.copy_path} is not the file that was analysed")
    return [f"[changed-file] {fault}, going by the ledger." for fault in faults]
