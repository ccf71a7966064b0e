"""Evidence packs: one run with all that it rests on, which anyone can verify without the store."""

import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from ...errors import InputError, RefusedError
from ...validation.results import Analysis
from ..files import differences, folder_sha256, replacing
from ..ledger import chain, log
from ..ledger.entries import Row
from ..ledger.events import RunRecorded
from ..ledger.signing import EVIDENCE_NAMESPACE, Key, fingerprint, is_signed
from ..ledger.state import State, refusal
from ..store import inputs
from ..store.registry import PARAMETERS
from ..store.runs import RESULTS
from ..store.store import Store
from .unpacking import MAX_MEGABYTES, unpack

FORMAT = 1
MANIFEST, SUMS, SIGNATURE, LEDGER = "manifest.json", "SHA256SUMS", "SHA256SUMS.sig", "ledger.jsonl"
README, SIGNERS, PACKED_PARAMETERS = "README.txt", "allowed_signers", "parameters.json"


class Manifest(BaseModel):
    format: int
    run_id: str
    model: str
    ledger_head: str
    data_included: bool
    key: str | None  # that signs the pack


def _holds_rows(path: str) -> bool:
    """The input tables, and listings of their rows."""
    return path.startswith("data/") or path.endswith((".csv", ".parquet"))


def export(
    store: Store, run_id: str, out: Path, key: Key | None, *, with_data: bool = True
) -> dict[str, Any]:
    if out.exists():
        raise InputError(f"{out} exists, and evidence is never overwritten. Choose another name.")
    with store.reading() as state:
        run = state.run(run_id).event
        if key and (holder := state.key_holders.get(key.public)) and holder.key != key.public:
            raise refusal("revoked-key", f"This key of {holder.name} has been revoked.")
        if with_data and (absent := [read.source for read in run.inputs.values() if not read.copy_path]):
            raise InputError(
                f"The store keeps no copy of {absent[0]}. Export with --no-data, and send it apart."
            )
        wanted = [path for path in run.files if with_data or not _holds_rows(path)]
        registered = state.version(run.model, run.version).event
        with store.files(run, wanted) as folder, store.files(registered, [PARAMETERS]) as model_folder:
            shutil.copyfile(model_folder / PARAMETERS, folder / PACKED_PARAMETERS)
            manifest = Manifest(
                format=FORMAT,
                run_id=run.run_id,
                model=run.reference,
                ledger_head=str(state.head),
                data_included=with_data,
                key=key and key.public,
            )
            _seal(folder, manifest, state.rows, key)
            _zip(folder, out)
    return {"pack": str(out), **_identity(manifest, state)}


def _seal(folder: Path, manifest: Manifest, rows: list[Row], key: Key | None) -> None:
    readme = Path(__file__).with_name("readme.txt").read_text(encoding="utf-8")
    signed, unsigned = readme.partition("\n--- unsigned ---\n")[::2]
    texts = {
        MANIFEST: manifest.model_dump_json(indent=2) + "\n",
        LEDGER: "".join(json.dumps(row._asdict()) + "\n" for row in rows),
        README: signed.format(**dict(manifest)) + ("" if key else f"\n{unsigned}"),
    }
    if key:
        texts[SIGNERS] = f"signer {key.public}\n"
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    sums = "".join(f"{sha256}  {name}\n" for name, sha256 in folder_sha256(folder).items()).encode()
    (folder / SUMS).write_bytes(sums)
    if key:
        (folder / SIGNATURE).write_bytes(key.sign(sums, EVIDENCE_NAMESPACE).encode())


def _zip(folder: Path, out: Path) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(path for path in folder.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(folder).as_posix())
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from error


def _identity(manifest: Manifest, state: State) -> dict[str, Any]:
    holder = state.key_holders.get(manifest.key or "")
    signer = (
        {"name": holder and holder.name, "fingerprint": fingerprint(manifest.key)} if manifest.key else None
    )
    return manifest.model_dump(exclude={"key"}) | {"signer": signer}


@dataclass(frozen=True)
class Evidence:
    """A pack that has passed verification, unpacked in `folder`."""

    folder: Path
    manifest: Manifest
    state: State
    run: RunRecorded
    analysis: Analysis
    trusted: Sequence[str] | None

    def describe(self) -> dict[str, Any]:
        entries = zip(self.state.entries, self.state.rows, strict=True)
        decisions = [
            log.describe(entry, row.hash)
            | {"trusted": None if self.trusted is None else entry.key in self.trusted}
            for entry, row in entries
            if entry.key and log.concerns(self.state, entry, self.run.model)
        ]
        return {
            "verified": True,
            "trusted": self.trusted is not None,
            **_identity(self.manifest, self.state),
            "verdict": self.run.verdict,
            "decisions": decisions,
        }


def _refuse(faults: list[str]) -> None:
    if faults:
        message = "The pack fails verification.\n" + "\n".join(faults)
        raise RefusedError(message, details={"verified": False, "faults": faults})


@contextmanager
def verified(
    pack: Path, trusted: Sequence[str] | None = None, max_megabytes: int = MAX_MEGABYTES
) -> Iterator[Evidence]:
    """Unpack and verify `pack`. With `trusted`, it must be signed by one of those public keys."""
    with tempfile.TemporaryDirectory(prefix="creditproof-") as name:
        folder = Path(name)
        unpack(pack, folder, max_megabytes)
        hashes = folder_sha256(folder)
        _refuse(
            [f"[changed-file] {n} is missing." for n in (MANIFEST, SUMS, LEDGER, RESULTS) if n not in hashes]
        )
        manifest = _manifest(folder, pack)
        _refuse(_sum_faults(folder, hashes) + _signature_faults(folder, manifest, trusted))
        state = _ledger(folder, manifest)
        run = state.runs[manifest.run_id].event
        _refuse(_run_faults(hashes, manifest, run))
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


def _signature_faults(folder: Path, manifest: Manifest, trusted: Sequence[str] | None) -> list[str]:
    present = (folder / SIGNATURE).is_file()
    if manifest.key is None and not present:
        return [] if trusted is None else ["[untrusted-signer] The pack is not signed."]
    if not present:
        return [f"[bad-signature] {SIGNATURE} is missing."]
    signature = (folder / SIGNATURE).read_bytes().decode(errors="replace")
    if not is_signed((folder / SUMS).read_bytes(), signature, manifest.key or "", EVIDENCE_NAMESPACE):
        return [f"[bad-signature] {SIGNATURE} does not match {SUMS}."]
    if trusted is not None and manifest.key not in trusted:
        return [
            f"[untrusted-signer] The pack is signed by {fingerprint(str(manifest.key))}, not a trusted key."
        ]
    return []


def _ledger(folder: Path, manifest: Manifest) -> State:
    adapter = TypeAdapter(Row)
    try:
        rows = [adapter.validate_json(line) for line in (folder / LEDGER).read_bytes().splitlines()]
    except ValidationError as error:
        raise refusal("changed-file", f"{LEDGER} is damaged.") from error
    state, faults = chain.replay(rows)
    _refuse([f"{fault} ({LEDGER})" for fault in faults])
    if str(state.head) != manifest.ledger_head or manifest.run_id not in state.runs:
        _refuse([f"[cut-off-tail] {LEDGER} lacks the head or the run that {MANIFEST} names."])
    holder = state.key_holders.get(manifest.key or "")
    if holder and holder.key != manifest.key:
        _refuse([f"[revoked-key] {SIGNATURE} was made with a key of {holder.name} that had been revoked."])
    return state


def _run_faults(hashes: dict[str, str], manifest: Manifest, run: RunRecorded) -> list[str]:
    """Anyone can write new sums, so the files must also be those that the ledger recorded."""
    expected = {n: sha256 for n, sha256 in run.files.items() if manifest.data_included or not _holds_rows(n)}
    own = (MANIFEST, SUMS, SIGNATURE, LEDGER, README, SIGNERS)
    present = {name: sha256 for name, sha256 in hashes.items() if name not in own}
    faults = differences(expected | {PACKED_PARAMETERS: run.sha256}, present)
    if manifest.model != run.reference:
        faults.append(f"{MANIFEST} names another model")
    for read in run.inputs.values():
        if read.copy_path is None:
            continue
        if not re.fullmatch(inputs.DATA_FILE, read.copy_path) or read.copy_path not in run.files:
            faults.append(f"{read.copy_path!r} cannot be a file of data")
        elif read.is_file and run.files[read.copy_path] != read.sha256:
            faults.append(f"{read.copy_path} is not the file that was analysed")
    return [f"[changed-file] {fault}, going by the ledger." for fault in faults]
