"""What the store holds about each model, in plain JSON types."""

from typing import Any

from ..ledger.entries import Fact
from ..ledger.events import RunRecorded, VersionRegistered
from ..ledger.state import State
from .store import Store


def describe_version(state: State, registered: Fact[VersionRegistered]) -> dict[str, Any]:
    event = registered.event
    backtests = state.backtests_of(event.model, event.version)
    return {
        "name": event.model,
        "version": event.version,
        "kind": event.model_kind,
        "sha256": event.sha256,
        "registered": registered.entry.time.isoformat(),
        "live": state.live_version(event.model) == event.version,
        "last_verdict": backtests[-1].event.verdict if backtests else None,
    }


def describe_run(state: State, run: Fact[RunRecorded]) -> dict[str, Any]:
    return run.event.model_dump(
        mode="json",
        include={"run_id", "version", "suite", "period", "verdict", "families", "tested_model", "caveats"},
    ) | {
        "time": run.entry.time.isoformat(),
        "data": [f"{table.source} ({table.sha256[:8]})" for table in run.event.inputs.values()],
        "size": run.event.sample and run.event.sample.size,
        "erased": run.event.run_id in state.erasures,
        "policy_in_force": state.under_policy_in_force(run.event),
    }


def list_versions(store: Store, name: str | None = None) -> list[dict[str, Any]]:
    state = store.read()
    names = sorted(state.versions) if name is None else [name]
    return [
        describe_version(state, version) for each in names for version in state.versions_of(each).values()
    ]


def show_version(store: Store, reference: str) -> dict[str, Any]:
    """A bare name stands for the model's latest version."""
    from .registry import resolve  # with the models and pandas, which a list does without

    with store.reading() as state:
        if not set(reference) & set("/@"):
            reference = f"{reference}/{max(state.versions_of(reference))}"
        version = resolve(store, reference)
        return describe_version(state, state.version(version.name, version.version)) | {
            "parameters": version.model.to_dict(),
            "runs": [describe_run(state, run) for run in state.runs_of(version.name, version.version)],
        }
