"""The rules on adopting a policy, and on who may then use it."""

import hashlib
from collections.abc import Sequence
from typing import Any

from ...canonical import canonical_json
from ...validation.policy import Policy
from ...validation.policy.strictness import shifts
from ...validation.wording import listed
from . import events as ev
from .entries import Fact
from .people_rules import holders_of
from .state import Adoption, State, refusal

_NO_VERDICTS = ("governance.", "validation.")  # the sections that no run's verdict depends on


def in_force(state: State) -> Policy:
    """With the defaults of any keys that a later release has added."""
    return Policy.load(state.policy.event.values if state.policy else None)


def shifts_from(earlier: Sequence[Adoption], policy: Policy) -> list[ev.Shift]:
    """What `policy` moves, from the last of these adoptions or else from the default."""
    before = Policy.load(earlier[-1].event.values if earlier else None)
    return [ev.Shift(**shift._asdict()) for shift in shifts(before, policy)]


def rules_sha256(policy: dict[str, Any]) -> str:
    return hashlib.sha256(canonical_json([policy.get("capital"), policy.get("change")])).hexdigest()


def _check_enough_people(state: State, event: ev.PolicyAdopted) -> None:
    """Or the switch could never be used, nor turned off again."""
    switches = event.values.get("governance", {})
    if switches.get("two_signatures_for_policy") and len(holders_of(state, "approver")) < 2:
        raise refusal("two-signatures", "two_signatures_for_policy needs two approvers. Enrol another first.")
    if switches.get("two_signatures_for_keys") and len(holders_of(state, "admin", "approver")) < 2:
        raise refusal("two-signatures", "two_signatures_for_keys needs a second admin or approver first.")


def waiting(state: State) -> Fact[ev.PolicyAdopted] | None:
    """The first signature on a policy, if it still counts."""
    first = state.pending_policy
    return None if first is None or state.is_revoked(first.key) else first


def _first_signature(state: State, event: ev.PolicyAdopted) -> Fact[ev.PolicyAdopted] | None:
    first = waiting(state)
    return first if first and first.event.sha256 == event.sha256 else None


def adopt(state: State, adopted: Fact[ev.PolicyAdopted]) -> None:
    event = adopted.event
    if state.policy and state.policy.event.sha256 == event.sha256:
        if adopted.by in state.policy.adopters or not adopted.entry.is_strict:
            raise refusal("once", "This policy is in force already.")
        state.policy.signed.append(adopted)  # a second approver stands behind it
        return
    _check_enough_people(state, event)
    first = _first_signature(state, event)
    if first and first.by == adopted.by:
        raise refusal("two-signatures", f"{first.by} has signed this policy. Another approver does too.")
    if first is None and state.switch("two_signatures_for_policy"):
        state.pending_policy = adopted
        return
    state.pending_policy = None
    state.adoptions.append(Adoption([*filter(None, [first]), adopted], adopted.number))
    wider_scope = any(shift.key == "governance.min_scope" and not shift.laxer for shift in event.shifts or ())
    for change in state.changes.values():
        if change.is_open and (wider_scope or change.proposal.rules_sha256 != rules_sha256(event.values)):
            change.stale = "the policy's rules on capital or on the class of a change were replaced"


def check_not_own(state: State, proposer: str) -> None:
    policy = state.policy
    if policy and policy.adopters == {proposer} and (keys := policy.event.own_loosening):
        raise refusal(
            "own-policy",
            f"{proposer} alone adopted the policy in force, which loosens {listed(keys)}, and so cannot use "
            "it for their own change. Another approver adopts it too, or puts another in force.",
        )


def tightened_since(state: State, number: int) -> bool:
    """Whether a policy adopted after that entry may give a worse verdict. One of format 1 does not say."""
    for adoption in (each.event for each in state.adoptions if each.since > number):
        on_verdicts = (shift for shift in adoption.shifts or () if not shift.key.startswith(_NO_VERDICTS))
        if adoption.shifts is None or not all(shift.laxer for shift in on_verdicts):
            return True
    return False
