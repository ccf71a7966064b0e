"""The rules on enrolling and revoking keys."""

from . import events as ev
from .entries import Fact
from .signing import find_public_keys
from .state import Enrolment, Person, State, name_key, refusal


def holders_of(state: State, *roles: ev.Role) -> list[Person]:
    return [person for person in state.people.values() if person.key and set(roles) & set(person.roles)]


def sole_admin(state: State) -> str | None:
    if len(admins := holders_of(state, "admin")) != 1:
        return None
    return f"{admins[0].name} is the only admin, whose lost key nobody could replace. Enrol a second one."


def _keep_an_admin(state: State, leaving: Person) -> None:
    if all(admin is leaving for admin in holders_of(state, "admin")):
        raise refusal("last-admin", f"{leaving.name} is the only admin. Enrol another first.")


def _keep_two_signers(state: State, leaving: Person) -> None:
    others = [person for person in holders_of(state, "admin", "approver") if person is not leaving]
    if state.switch("two_signatures_for_keys") and len(others) < 2:
        raise refusal(
            "two-signatures",
            f"Without {leaving.name}, no two would be left to enrol anyone. Enrol another admin or approver "
            "first.",
        )


def waiting(state: State) -> dict[str, Fact[ev.PersonEnrolled]]:
    """The first signatures that still count, by the key to be enrolled."""
    return {key: first for key, first in state.pending_keys.items() if not state.is_revoked(first.key)}


def first_signature(state: State, event: ev.PersonEnrolled) -> Fact[ev.PersonEnrolled] | None:
    """That of the same enrolment, if it waits for a second one."""
    if (first := waiting(state).get(event.public_key)) is None:
        return None
    is_same = (name_key(first.event.name), first.event.roles) == (name_key(event.name), event.roles)
    return first if is_same else None


def _check_key(state: State, event: ev.PersonEnrolled) -> None:
    if find_public_keys(event.public_key) != [event.public_key]:
        raise refusal("enrolled-key", "The key is not an OpenSSH Ed25519 key.")
    person, holder = state.people.get(name_key(event.name)), state.holder(event.public_key)
    if holder and holder is not person:
        raise refusal("one-key-one-person", f"This key belongs to {holder.name}.")
    if holder and holder.key != event.public_key:
        raise refusal("revoked-key", f"This key of {holder.name} was revoked. Enrol a new one.")
    if person and person.key not in (None, event.public_key):
        raise refusal("one-key-one-person", f"{person.name} has another key. Revoke that one first.")
    if person and "admin" not in event.roles:
        _keep_an_admin(state, person)
    if person and not {"admin", "approver"} & set(event.roles):
        _keep_two_signers(state, person)


def enrol(state: State, enrolled: Fact[ev.PersonEnrolled]) -> None:
    """Enrol someone, give them new roles, or give them a new key after a revocation."""
    event, key = enrolled.event, enrolled.event.public_key
    _check_key(state, event)
    first = first_signature(state, event)
    if first and first.by == enrolled.by and state.switch("two_signatures_for_keys"):
        raise refusal("two-signatures", f"{first.by} has signed this. Another admin or an approver does too.")
    if first and enrolled.key == key and state.switch("two_signatures_for_keys"):
        raise refusal("two-signatures", "Nobody gives the second signature on their own roles.")
    if first is None and state.switch("two_signatures_for_keys"):
        state.pending_keys[key] = enrolled
        return
    state.pending_keys.pop(key, None)
    person = state.people.setdefault(name_key(event.name), Person(event.name, [], None))
    person.roles, person.key = event.roles, key
    ended = [each.revoked for each in state.keys.values() if each.person is person and each.revoked]
    enrolment = state.keys.setdefault(key, Enrolment(person, [], ended[-1] if ended else None))
    enrolment.signed += filter(None, [first, enrolled])


def revoke(state: State, revoked: Fact[ev.PersonRevoked]) -> None:
    person = state.person(revoked.event.name)
    if person.key is None:
        raise refusal("once", f"The key of {person.name} is revoked already.")
    _keep_an_admin(state, person)
    _keep_two_signers(state, person)
    state.keys[person.key].revoked = revoked
    person.key = None
