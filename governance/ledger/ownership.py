"""Who answers for a model, how material it is, and who therefore cannot judge it."""

from . import events as ev
from .entries import Fact
from .state import State, name_key, refusal

STRICTEST_TIER = 1


def owner_of(state: State, model: str) -> str | None:
    """Until an owner is assigned, it is whoever proposed the live version."""
    if assigned := state.assignments.get(model):
        return assigned[-1].event.owner
    live = state.live(model)
    return live.proposed.by if live else None


def tier_of(state: State, model: str) -> int:
    assigned = state.assignments.get(model)
    return assigned[-1].event.tier if assigned else STRICTEST_TIER


def involved(state: State, model: str, version: int) -> dict[str, str]:
    """What each person who is not independent of a version has done, by their `name_key`.

    A former owner counts, or handing the model over for a day would make anyone independent.
    """
    twins = state.twins(model, version)
    proposals = [change.proposed for change in state.changes_of(model) if change.proposal.version in twins]
    since = min((proposed.number for proposed in proposals), default=0)
    assigned = state.assignments.get(model, [])
    earlier = [fact for fact in assigned if fact.number < since]
    owners = [*earlier[-1:], *assigned[len(earlier) :]]
    parts = {name_key(fact.event.owner): f"has owned {model}" for fact in owners}
    parts |= {name_key(fact.event.owner): f"owns {model}" for fact in owners[-1:]}
    return parts | {
        name_key(proposed.by): f"proposed {proposed.event.reference}" for proposed in proposals[::-1]
    }


def assign(state: State, assigned: Fact[ev.ModelAssigned]) -> None:
    event = assigned.event
    state.versions_of(event.model)
    owner = state.person(event.owner)
    if owner.key is None:
        raise refusal("revoked-key", f"{owner.name} has been revoked, and cannot own a model.")
    if "owner" not in owner.roles:
        raise refusal("role", f"A model's owner needs the role owner, which {owner.name} lacks.")
    is_own = assigned.by in (owner.name, owner_of(state, event.model))
    if is_own and event.tier > tier_of(state, event.model):
        raise refusal(
            "independent-tier",
            f"{assigned.by} owns {event.model}, so another approver puts it in a less material tier.",
        )
    state.assignments.setdefault(event.model, []).append(assigned)
