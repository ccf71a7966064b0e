"""Checks the whole store against its ledger."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, RefusedError
from ..ledger import chain
from ..ledger import events as ev
from ..ledger.entries import Head
from ..ledger.state import State
from .registry import champion_fault
from .store import Store

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion


def verify(store: Store, noted: dict[str, Head] | None = None) -> dict[str, Any]:
    """Check the chain, signatures, rules, files and aliases. `noted` are heads kept outside the store."""
    if not store.exists():
        raise InputError(f"There is no store in {store.folder}. Set CREDITPROOF_STORE to its folder.")
    with store.inspecting() as (state, rows, chain_faults):
        faults = list(chain_faults)
        for where, head in (noted or {}).items():
            faults += chain.tail_faults(rows, head, where)
        filed = [entry.event for entry in state.entries if isinstance(entry.event, ev.Filed)]
        for event in filed:
            faults += _file_faults(store, event)
        # Past a fault in the chain the state is unknown, and everything later would look wrong.
        if not chain_faults:
            faults += _unrecorded_runs(store, {event.run_id for event in filed})
            for name in state.versions:
                faults += _registry_faults(store, state, name)
    result = {
        "verified": not faults,
        "entries": len(rows),
        "signatures": sum(entry.key is not None for entry in state.entries),
        "files": sum(len(event.files) for event in filed),
        "head": str(state.head),
        "faults": faults,
    }
    if faults:
        raise RefusedError("The store fails verification.\n" + "\n".join(faults), details=result)
    return result


def _file_faults(store: Store, event: ev.Filed) -> list[str]:
    run = store.tracking.run(event.run_id)
    where = f"run {event.run_id} of {event.reference}"
    if run is None or run.info.lifecycle_stage != "active":
        return [f"[deleted-run] MLflow no longer lists {where}."]
    with tempfile.TemporaryDirectory(prefix="creditproof-") as folder:
        return [f"[changed-artifact] In {where}, {fault}." for fault in store.download(event, Path(folder))]


def _unrecorded_runs(store: Store, recorded: set[str]) -> list[str]:
    runs = (run.info.run_id for run in store.tracking.runs())
    return [
        f"[unrecorded-run] MLflow has run {run}, and the ledger does not."
        for run in runs
        if run not in recorded
    ]


def _source_faults(
    store: Store, registered: ev.VersionRegistered, in_mlflow: "ModelVersion | None"
) -> list[str]:
    if in_mlflow is None:
        return [f"[deleted-version] MLflow no longer has {registered.reference}."]
    if store.tracking.sources(in_mlflow) != {store.tracking.model_source(registered.run_id)}:
        return [
            f"[changed-source] MLflow loads {registered.reference} from other files than were registered."
        ]
    return []


def version_faults(store: Store, registered: ev.VersionRegistered) -> list[str]:
    """Why MLflow would not serve this version as it was registered."""
    in_mlflow = store.tracking.versions(registered.model).get(registered.version)
    return _source_faults(store, registered, in_mlflow) + _file_faults(store, registered)


def _registry_faults(store: Store, state: State, name: str) -> list[str]:
    faults, in_mlflow = [], store.tracking.versions(name)
    for number in sorted(in_mlflow.keys() - state.versions[name].keys()):
        faults.append(f"[unrecorded-version] MLflow has {name}/{number}, and the ledger does not.")
    for number, (registered, _) in state.versions[name].items():
        faults += _source_faults(store, registered, in_mlflow.get(number))
    return faults + [fault for fault in [champion_fault(store, state, name)] if fault]
