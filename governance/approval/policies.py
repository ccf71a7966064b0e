"""The policy in force: the default one, until an approver adopts another."""

from pathlib import Path
from typing import Any

from ...validation.capital.formula import Regime
from ...validation.policy import Policy
from ..ledger import events as ev
from ..ledger import keys, log
from ..ledger.entries import Fact
from ..ledger.policy_rules import in_force, shifts_from, waiting
from ..ledger.signing import Key
from ..ledger.state import State
from ..store.store import Store


def _own_loosening(state: State, policy: Policy, adopter: str | None) -> list[str]:
    """Against the last policy that someone else adopted, so that several small steps hide nothing."""
    by_others = [each for each in state.adoptions if each.adopters != {adopter}]
    return [shift.key for shift in shifts_from(by_others, policy) if shift.laxer is not False]


def adopt(store: Store, key: Key, file: Path | None, reason: str) -> dict[str, Any]:
    """The policy that is in force afterwards, and under `pending` one that waits for a second approver."""
    policy = Policy.load(file)
    Regime.of(policy.values)
    with store.reading() as state:
        adopter = state.holder(key.public)
        event = ev.PolicyAdopted(
            sha256=policy.sha256,
            values=policy.values,
            reason=reason,
            shifts=shifts_from(state.adoptions, policy),
            own_loosening=_own_loosening(state, policy, adopter and adopter.name),
        )
        return describe(store.decide(event, key))


def _signed(state: State, signed: list[Fact[ev.PolicyAdopted]]) -> dict[str, Any]:
    first = signed[0]
    return keys.signature(state, first.entry) | {
        "reason": first.event.reason,
        "sha256": first.event.sha256,
        "signers": [keys.signer(state, fact.entry) for fact in signed],
        "shifts": log.policy_shifts(state, first.entry),
    }


def describe(state: State) -> dict[str, Any]:
    pending = waiting(state)
    return in_force(state).record() | {
        "adopted": state.policy and _signed(state, state.policy.signed),
        "pending": pending and _signed(state, [pending]),
    }
