"""Checks the whole store against its ledger."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from ...errors import InputError, RefusedError
from ...validation.wording import listed
from ..files import differences, folder_sha256
from ..ledger import chain
from ..ledger import events as ev
from ..ledger.people_rules import sole_admin
from ..ledger.state import State
from ..scratch import scratch
from .registry import champion_fault
from .store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run
    from mlflow.entities.model_registry import ModelVersion


def verify(store: Store, packs: Mapping[str, tuple[State, str]] | None = None) -> dict[str, Any]:
    """Check the chain, signatures, rules, files and aliases. `packs` has each one's ledger and model."""
    with store.inspecting() as (state, rows, chain_faults):
        if state.absent and not chain_faults:
            raise InputError(state.absent)
        faults = list(chain_faults)
        for where, (packed, model) in (packs or {}).items():
            faults += chain.tail_faults(rows, packed.head, where) or _hiding_faults(
                state, packed, model, where
            )
        filed = [entry.event for entry in state.entries if isinstance(entry.event, ev.Filed)]
        for event in filed:
            faults += _file_faults(store, event, erased=event.files.keys() - state.kept(event).keys())
        in_mlflow = store.tracking.runs()
        # Past a fault in the chain the state is unknown, and everything later would look wrong.
        if not chain_faults:
            faults += _unrecorded_runs(in_mlflow, {event.run_id for event in filed})
            for name in state.versions:
                faults += _registry_faults(store, state, name)
        warnings = _warnings(store, state, in_mlflow)
    result = {
        "verified": not faults,
        "entries": len(rows),
        "signatures": sum(entry.key is not None for entry in state.entries),
        "files": sum(len(state.kept(event)) for event in filed),
        "head": str(state.head),
        "faults": faults,
        "warnings": warnings,
    }
    if faults:
        raise RefusedError("The store fails verification.\n" + "\n".join(faults), details=result)
    return result


def _hiding_faults(state: State, packed: State, model: str, where: str) -> list[str]:
    hidden = (state.entries[number - 1] for number in packed.hidden if number <= len(state.entries))
    return [
        f"[hidden-entry] Ledger entry {entry.number} concerns {model}, and {where} hides it."
        for entry in hidden
        if state.model_of(entry.event) in (None, model)
    ]


def _warnings(store: Store, state: State, in_mlflow: "list[Run]") -> list[str]:
    """What may mislead, though the record itself is whole."""
    from .tracking import VERDICT_TAG, ledger_id

    found = [sole_admin(state)]
    for run in in_mlflow:
        recorded, tag = state.runs.get(ledger_id(run)), run.data.tags.get(VERDICT_TAG)
        if recorded and tag != recorded.event.verdict:
            found.append(
                f"MLflow shows the verdict {tag!r} for run {ledger_id(run)} of {recorded.event.reference}, "
                f"and the record says {recorded.event.verdict}. Correct the tag {VERDICT_TAG}."
            )
    found += [not_erased(store, state, run_id) for run_id in state.erasures]
    return [text for text in found if text]


def not_erased(store: Store, state: State, run_id: str) -> str | None:
    if left := store.tracking.present(run_id, state.erasures[run_id].event.paths):
        return f"Run {run_id} still has {listed(left)}, although the ledger records the erasure. Delete them."
    return None


def _file_faults(store: Store, event: ev.Filed, erased: Collection[str] = ()) -> list[str]:
    run = store.tracking.run(event.run_id)
    where = f"run {event.run_id} of {event.reference}"
    if run is None or run.info.lifecycle_stage != "active":
        return [f"[deleted-run] MLflow no longer lists {where}."]
    with scratch() as folder:
        store.tracking.download(event.run_id, folder)
        present = folder_sha256(folder)
    expected, actual = ({n: h for n, h in side.items() if n not in erased} for side in (event.files, present))
    return [f"[changed-artifact] In {where}, {fault}." for fault in differences(expected, actual)]


def _unrecorded_runs(in_mlflow: "list[Run]", recorded: set[str]) -> list[str]:
    from .tracking import ledger_id

    runs = map(ledger_id, in_mlflow)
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
