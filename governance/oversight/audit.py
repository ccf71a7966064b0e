"""An auditor's questions: what was decided, and which version was live when."""

from datetime import date
from typing import Any

from ...errors import InputError
from ..ledger.keys import signature
from ..ledger.log import describe
from ..store.store import Store


def log(store: Store, model: str | None = None) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries that can be trusted, and the faults that hide the rest."""
    with store.inspecting() as (state, _, faults):
        if model is not None and not faults:
            state.versions_of(model)
        entries = (entry for entry in state.entries if not model or state.model_of(entry.event) == model)
        return [describe(state, entry) for entry in entries], faults


def live(store: Store, model: str, on: date | None) -> dict[str, Any]:
    """Which version was live at the end of a day (UTC), and who put it there."""
    state, today = store.read(), store.today()
    state.versions_of(model)
    if (on := on or today) > today:
        raise InputError(f"{on} is in the future: today is {today} (UTC).")
    answer: dict[str, Any] = {"model": model, "on": on.isoformat(), "version": None}
    retired = state.retired(model, on)
    answer["retired"] = retired and signature(state, retired.entry) | {"reason": retired.event.reason}
    if (change := state.live(model, on)) and change.approved and change.activated:
        history = state.activations[model]
        answer |= {
            "version": change.proposal.version,
            "sha256": change.proposal.sha256,
            "change": change.proposal.change,
            "class": change.proposal.change_class,
            "proposed": signature(state, change.proposed.entry),
            "reviewed": signature(state, change.reviews[-1].entry),
            "approved": signature(state, change.approved.entry),
            "activated": signature(state, change.activated.entry),
            "earlier_that_day": [
                c.proposal.live_version
                for c in history
                if c.activated and c.activated.day == on and c.proposal.live_version
            ],
        }
    return answer
