"""The policy in force: the default one, until an approver adopts another."""

from pathlib import Path
from typing import Any

from ...validation.capital.formula import Regime
from ...validation.policy import Policy
from ..ledger.events import PolicyAdopted
from ..ledger.signing import Key
from ..ledger.state import State
from ..store.store import Store


def in_force(state: State) -> Policy:
    """With the defaults of any keys that a later release has added."""
    return Policy.load(state.policy.event.values if state.policy else None)


def adopt(store: Store, key: Key, file: Path | None, reason: str) -> dict[str, Any]:
    policy = Policy.load(file)
    Regime.of(policy.values)
    event = PolicyAdopted(sha256=policy.sha256, values=policy.values, reason=reason)
    return describe(store.decide(event, key))


def describe(state: State) -> dict[str, Any]:
    record, adopted = in_force(state).record(), state.policy
    return record | {
        "adopted": adopted
        and adopted.signed() | {"reason": adopted.event.reason, "sha256": adopted.event.sha256},
    }
