"""Giving a model its owner and tier, retiring it, and erasing a run's copy of its inputs."""

from typing import Any

from ...errors import InputError, warn
from ...validation.wording import listed
from ..ledger import events as ev
from ..ledger import ownership
from ..ledger.keys import signature
from ..ledger.signing import Key
from ..store import integrity
from ..store.registry import check_champion
from ..store.store import Store


def assign(
    store: Store, key: Key, model: str, owner: str | None, tier: int | None, reason: str
) -> dict[str, Any]:
    """What is not given stays as it is."""
    if tier not in (None, 1, 2, 3):
        raise InputError(f"A tier is 1, 2 or 3, not {tier}.")
    with store.reading() as state:
        state.versions_of(model)
        if (owner, tier) == (None, None) or (owner := owner or ownership.owner_of(state, model)) is None:
            raise InputError("Give --owner, --tier or both. A model that has no owner yet needs --owner.")
        tier = tier or ownership.tier_of(state, model)
        event = ev.ModelAssigned(model=model, owner=state.person(owner).name, tier=tier, reason=reason)
        store.decide(event, key)
        return event.model_dump(exclude={"kind"}) | {"assigned": signature(state, state.entries[-1])}


def retire(store: Store, key: Key, model: str, reason: str) -> dict[str, Any]:
    with store.reading() as state:
        state.versions_of(model)
        check_champion(store, state, model)
        was_live = state.live_version(model)
        store.decide(ev.ModelRetired(model=model, reason=reason), key)
        return {"model": model, "was_live": was_live, "retired": signature(state, state.entries[-1])}


def erase(store: Store, key: Key, run_id: str, reason: str) -> dict[str, Any]:
    """Record the erasure, and delete whatever a retention job has not deleted already."""
    with store.reading() as state:
        run = state.run(run_id).event
        if not (paths := sorted(filter(ev.holds_rows, run.files))):
            raise InputError(f"Run {run.run_id} keeps no table and no listing of rows.")
        store.decide(ev.InputsErased(run_id=run.run_id, paths=paths, reason=reason), key)
        if left := integrity.not_erased(store, state, run.run_id):
            warn(left)
    hashes = {table.sha256 for table in run.inputs.values()}
    others = [
        other.run_id
        for other, _ in state.runs.values()
        if any(
            table.sha256 in hashes and table.copy_path in state.kept(other) for table in other.inputs.values()
        )
    ]
    if others:
        warn(f"Other runs still keep a copy of the same data: {listed(others, len(others))}.")
    return {"run_id": run.run_id, "erased": paths, "other_copies": others}
