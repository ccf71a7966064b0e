"""`creditproof audit`: the ledger."""

from pathlib import Path
from typing import Annotated

import typer

from ...errors import RefusedError
from ..groups import group
from ..options import AUDIT, Json, argument, option
from ..signing import conclude, open_store, show_list


def log(
    model: Annotated[str | None, argument("[NAME]", "Only entries on this model.")] = None,
    as_json: Json = False,
) -> None:
    """Show every registration, recorded run and decision."""
    from ...governance.oversight import audit

    entries, faults = audit.log(open_store(), model)
    if not (faults and as_json):
        columns = {"number": "No.", "time": "Time", "kind": "Event", "signer": "Signed by", "summary": "What"}
        show_list(entries, columns, "There is no entry to show.", as_json=as_json)
    if faults:
        message = "The ledger is shown only as far as it can be trusted.\n" + "\n".join(faults)
        raise RefusedError(message, details={"faults": faults, "entries": entries})


def verify(
    pack: Annotated[
        list[Path] | None, option("--pack", "FILE", "An earlier evidence pack that the ledger must continue.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the ledger's chain, signatures and rules, and MLflow's files and aliases against it."""

    from ...governance.store import integrity

    heads = {}
    for path in pack or []:
        from ...governance.evidence.packs import verified

        with verified(path) as evidence:
            heads[f"the pack {path.name}"] = evidence.state.head
    result = integrity.verify(open_store(), heads)
    message = "Verified {entries} entries, {signatures} signatures and {files} files.\nHead: {head}"
    conclude(result, message.format(**result), as_json=as_json)


def register(app: typer.Typer) -> None:
    audit = group(app, "audit", "Read and verify the ledger.", AUDIT)
    audit.command()(log)
    audit.command()(verify)
