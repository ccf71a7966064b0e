"""Moves a local store to a team's servers. The ledger goes as it is, so signatures and packs still hold."""

from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ..ledger import events as ev
from ..ledger.entries import Head
from ..ledger.state import State
from . import folder as layout
from . import integrity
from .store import Store
from .tracking import FIRST_ID_TAG, Tracking

_MOVED = "This store has moved to a team's servers, and takes no more entries. It can still be read.\n"


def _check_target(team: Store, state: State) -> None:
    """It is empty, or holds an earlier attempt at this very move."""
    noted = team.tracking.noted_head()
    if (team.ledger.exists() and team.ledger.rows()) or noted not in (Head(), state.head):
        raise InputError(
            "The team's store has entries already, and two ledgers cannot be joined. Give new ones."
        )
    for name in state.versions if noted == Head() else ():
        if team.tracking.versions(name):
            raise InputError(
                f"The team's MLflow has a model named {name} already. Rename or delete that one."
            )


def _copy_run(local: Store, target: Tracking, state: State, event: ev.Filed) -> None:
    original, copy = local.tracking.run(event.run_id), target.run(event.run_id)
    assert original is not None
    if copy and copy.info.status == "FINISHED":
        return
    tags = {key: value for key, value in original.data.tags.items() if not key.startswith("mlflow.")}
    name = str(original.info.run_name)
    run_id = copy.info.run_id if copy else target.start_run(name, tags | {FIRST_ID_TAG: event.run_id})
    with local.files(event, list(state.kept(event))) as folder:
        target.finish_run(run_id, folder, original.data.params, original.data.metrics)


def _copy_model(source: Tracking, target: Tracking, state: State, name: str) -> None:
    """MLflow numbers the versions itself, so they are made in their order."""
    for number, version in sorted(source.versions(name).items()):
        if number not in target.versions(name):
            target.create_version(
                name, state.version(name, number).event.run_id, version.tags, version.description
            )
        if number not in target.versions(name):
            raise InputError(f"The team's MLflow did not give {name}/{number} its number. Use a new MLflow.")
    for alias, number in source.aliases(name).items():
        target.set_alias(name, alias, number)


def move(local: Store, team: Store, progress: Callable[[str], None]) -> dict[str, Any]:
    """If it is cut short, the team's store refuses every other command until it is run again."""
    if team.is_local:
        raise InputError("Set MLFLOW_TRACKING_URI and CREDITPROOF_LEDGER_URL to the team's servers first.")
    progress("Verifying the local store")
    integrity.verify(local)
    with local.reading() as state, team.tracking.failures(), team.ledger.lock():
        _check_target(team, state)
        if not team.ledger.exists():
            team.ledger.create()
        team.tracking.note_head(state.head)
        if not layout.is_read_only(local.folder):
            (local.folder / layout.MOVED).write_text(_MOVED, encoding="utf-8")
        filed = [entry.event for entry in state.entries if isinstance(entry.event, ev.Filed)]
        progress(f"Copying the files of {len(filed):,} entries")
        for event in filed:
            _copy_run(local, team.tracking, state, event)
        for name in state.versions:
            _copy_model(local.tracking, team.tracking, state, name)
        team.ledger.append(*state.rows)
    progress("Verifying the team's store")
    return integrity.verify(team)
