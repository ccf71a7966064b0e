"""Packs one run with all that it rests on, for someone who has no access to the store."""

import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import folder_sha256, replacing
from ..ledger import chain
from ..ledger.entries import Row
from ..ledger.events import RunRecorded
from ..ledger.signing import EVIDENCE_NAMESPACE, Key
from ..ledger.state import State, refusal
from ..store.registry import PARAMETERS
from ..store.store import Store
from . import contents, index_page
from .contents import Manifest


def _rows_on(state: State, model: str) -> list[Row]:
    """The ledger, with the entries on other models reduced to their hashes."""
    pairs = zip(state.rows, state.entries, strict=True)
    return [row if state.model_of(entry.event) in (None, model) else row.hidden() for row, entry in pairs]


def _warnings(run: RunRecorded, manifest: Manifest) -> list[str]:
    whole = [table.source for table in run.inputs.values() if table.used_path is None]
    return [
        f"The pack holds every column of {source}, as this run recorded only the whole file's hash. To leave "
        "out names and the like, run it again, or export with --no-data."
        for source in (whole if manifest.data_included and not manifest.all_columns else ())
    ]


def _gather(store: Store, state: State, run: RunRecorded, manifest: Manifest, folder: Path) -> None:
    """Add to the run's files its parameters and their files, and its model's applications and validations."""
    version = state.version(run.model, run.version).event
    with store.files(version, [PARAMETERS, *contents.model_files(state, run)]) as registered:
        shutil.move(registered / PARAMETERS, folder / contents.PACKED_PARAMETERS)
        shutil.copytree(registered, folder, dirs_exist_ok=True)
    for filed, place in contents.documents(state, run, manifest):
        with store.files(filed, list(contents.DOCUMENT_FILES)) as document:
            shutil.copytree(document, folder / place)


def _seal(folder: Path, manifest: Manifest, rows: list[Row], key: Key | None) -> None:
    readme = Path(__file__).with_name("readme.txt").read_text(encoding="utf-8")
    signed, unsigned = readme.partition("\n--- unsigned ---\n")[::2]
    texts = {
        contents.MANIFEST: manifest.model_dump_json(indent=2) + "\n",
        contents.LEDGER: "".join(json.dumps(row._asdict()) + "\n" for row in rows),
        contents.README: signed.format(**dict(manifest)) + ("" if key else f"\n{unsigned}"),
        # From what the pack shows, so that it cannot tell of another model.
        contents.INDEX: index_page.draw(folder, manifest, chain.replay(rows, may_hide=True)[0]),
    }
    if key:
        texts[contents.SIGNERS] = f"signer {key.public}\n"
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    sums = "".join(f"{sha256}  {name}\n" for name, sha256 in folder_sha256(folder).items()).encode()
    (folder / contents.SUMS).write_bytes(sums)
    if key:
        (folder / contents.SIGNATURE).write_bytes(key.sign(sums, EVIDENCE_NAMESPACE).encode())


def _zip(folder: Path, out: Path) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(path for path in folder.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(folder).as_posix())
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from error


def export(
    store: Store,
    run_id: str,
    out: Path,
    key: Key | None,
    *,
    with_data: bool = True,
    all_columns: bool = False,
) -> dict[str, Any]:
    if out.exists():
        raise InputError(f"{out} exists, and evidence is never overwritten. Choose another name.")
    if all_columns and not with_data:
        raise InputError("--all-columns and --no-data contradict each other. Keep one.")
    with store.reading() as state:
        run = state.run(run_id).event
        if key and state.is_revoked(key.public):
            raise refusal(
                "revoked-key", f"This key of {state.keys[key.public].person.name} has been revoked."
            )
        absent = [table.source for table in run.inputs.values() if table.copy_path not in state.kept(run)]
        if with_data and (absent or run.run_id in state.erasures):
            how = "no longer keeps a" if run.run_id in state.erasures else "keeps no"
            what = absent[0] if absent else "the run's rows"
            raise InputError(f"The store {how} copy of {what}. Export with --no-data, and send it apart.")
        manifest = Manifest(
            format=contents.FORMAT,
            run_id=run.run_id,
            model=run.reference,
            ledger_head=str(state.head),
            data_included=with_data,
            key=key and key.public,
            all_columns=all_columns,
            exported=store.ledger.now(),
        )
        with store.files(run, list(contents.run_files(run, manifest))) as folder:
            _gather(store, state, run, manifest, folder)
            _seal(folder, manifest, _rows_on(state, run.model), key)
            _zip(folder, out)
    return {"pack": str(out), **manifest.identity(state), "warnings": _warnings(run, manifest)}
