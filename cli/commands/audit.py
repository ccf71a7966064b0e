"""`creditproof audit`: the ledger."""

from pathlib import Path
from typing import Annotated

import typer

from ...errors import RefusedError
from ..groups import group
from ..options import Json, argument, option
from ..signing import conclude, none_in, open_store, show_list, with_signers, with_warnings


def log(
    model: Annotated[str | None, argument("NAME", "Only entries on this model.")] = None,
    as_json: Json = False,
) -> None:
    """Show every registration, recorded run and decision."""
    from ...governance.oversight import audit

    entries, faults = audit.log(store := open_store(), model)
    if not (faults and as_json):
        columns = {"number": "No.", "time": "Time", "kind": "Event", "signer": "Signed by", "summary": "What"}
        empty = none_in(store, "There is no entry to show.", as_json=as_json)
        show_list(entries if as_json else with_signers(entries), columns, empty, as_json=as_json)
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

    packs = {}
    for path in pack or []:
        from ...governance.evidence.packs import verified

        with verified(path) as evidence:
            packs[f"the pack {path.name}"] = evidence.state, evidence.run.model
    result = integrity.verify(open_store(), packs)
    message = "Verified {entries} entries, {signatures} signatures and {files} files.\nHead: {head}"
    conclude(result, with_warnings(message.format(**result), result), as_json=as_json)


def register(app: typer.Typer) -> None:
    audit = group(app, "audit", "Read and verify the ledger.")
    audit.command()(log)
    audit.command()(verify)
