"""`creditproof store`: looking after the store itself."""

from pathlib import Path
from typing import Annotated

import typer

from .. import terminal
from ..groups import group
from ..options import Json, argument
from ..signing import KeyFile, Reason, conclude, load_key, open_store, with_warnings


def erase(
    run_id: Annotated[str, argument("RUN_ID", "A recorded run, or the folder of its report.")],
    reason: Reason,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Delete a run's copies of its input and its listings of rows, on record. An admin or approver signs."""
    from ...governance.jobs.report import run_id_of
    from ...governance.oversight import lifecycle

    result = lifecycle.erase(open_store(), load_key(key), run_id_of(run_id), reason)
    message = f"Recorded the erasure of {', '.join(result['erased'])} of run {result['run_id']}."
    conclude(result, f"{message} Their hashes and the results stay.", as_json=as_json)


def move(
    folder: Annotated[Path, argument("FOLDER", "The local store.")] = Path(".creditproof"),
    as_json: Json = False,
) -> None:
    """Move a local store to the empty servers that MLFLOW_TRACKING_URI and CREDITPROOF_LEDGER_URL name."""
    from ...governance.store import moving
    from ...governance.store.store import Store

    result = moving.move(Store.open(folder), open_store(), terminal.progress)
    message = "Moved and verified {entries} entries and {files} files.\nHead: {head}".format(**result)
    conclude(result, with_warnings(message, result), as_json=as_json)


def register(app: typer.Typer) -> None:
    store = group(app, "store", "Erase stored inputs, and move a store to a team's servers.")
    for command in (erase, move):
        store.command()(command)
