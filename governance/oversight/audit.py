"""An auditor's questions: what was decided, and which version was live when."""

from datetime import date
from typing import Any

from ...errors import InputError
from ..ledger.log import concerns, describe
from ..store.store import Store


def log(store: Store, model: str | None = None) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries that can be trusted, and the faults that hide the rest."""
    with store.inspecting() as (state, _, faults):
        if model is not None and not faults:
            state.versions_of(model)
        entries = zip(state.entries, state.rows, strict=True)
        return [describe(e, row.hash) for e, row in entries if not model or concerns(state, e, model)], faults


def live(store: Store, model: str, on: date | None) -> dict[str, Any]:
    """Which version was live at the end of a day (UTC), and who put it there."""
    state, today = store.read(), store.today()
    state.versions_of(model)
    if (on := on or today) > today:
        raise InputError(f"{on} is in the future: today is {today} (UTC).")
    answer: dict[str, Any] = {"model": model, "on": on.isoformat(), "version": None}
    if (change := state.live(model, on)) and change.approved and change.activated:
        history = state.activations[model]
        answer |= {
            "version": change.proposal.version,
            "sha256": change.proposal.sha256,
            "change": change.proposal.change,
            "class": change.proposal.change_class,
            "proposed": change.proposed.signed(),
            "reviewed": change.reviews[-1].signed(),
            "approved": change.approved.signed(),
            "activated": change.activated.signed(),
            "earlier_that_day": [
                c.proposal.live_version
                for c in history
                if c.activated and c.activated.day == on and c.proposal.live_version
            ],
        }
    return answer
