"""Enrolling and revoking the people who sign."""

import difflib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...errors import InputError, warn
from ..ledger import keys
from ..ledger.events import PersonEnrolled, PersonRevoked, Role
from ..ledger.people_rules import sole_admin, waiting
from ..ledger.signing import Key, fingerprint, read_public_keys
from ..ledger.standing import standing_of
from ..ledger.state import Person, State, name_key
from ..store.store import Store

# Cyrillic and Greek letters, and digits, that pass for Latin ones.
_TWIN_LETTERS = str.maketrans("авекмнорстухіјѕαβεηικμνορτυχ015i", "abekmhopctyxljsabenlkuvoptuxolsl")
_ALIKE = 0.88


def _looks(name: str) -> list[str]:
    bare = "".join(c if c.isalnum() else " " for c in _without_accents(name_key(name)))
    return bare.translate(_TWIN_LETTERS).replace("rn", "m").split()


def _without_accents(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def look_alikes(name: str, others: Iterable[str]) -> list[str]:
    """The other names that a reader could take for this one: nearly the same, or in another order."""
    own, found = _looks(name), []
    for other in (other for other in others if name_key(other) != name_key(name)):
        theirs = _looks(other)
        likeness = difflib.SequenceMatcher(None, "".join(own), "".join(theirs)).ratio()
        if sorted(own) == sorted(theirs) or likeness >= _ALIKE:
            found.append(other)
    return found


def warn_of_sole_admin(state: State) -> None:
    if text := sole_admin(state):
        warn(text)


def enrol(store: Store, key: Key, name: str, roles: list[Role], public_key: Path) -> dict[str, Any]:
    name = " ".join(name.split())
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise InputError("A name is 1 to 100 printable characters.")
    found = read_public_keys(public_key)
    if len(found) > 1:
        raise InputError(
            f"{public_key} holds {len(found)} keys. One key is one person: give a file with one."
        )
    event = PersonEnrolled(name=name, roles=sorted(set(roles)), public_key=found[0])
    state = store.decide(event, key)
    for other in look_alikes(name, (person.name for person in state.people.values())):
        warn(f"The name {name!r} looks like {other!r}. If they are one person, revoke one of the two.")
    if event.public_key in state.pending_keys:
        return _pending(state, event.public_key)
    return describe(state, state.person(name))


def revoke(store: Store, key: Key, name: str, reason: str) -> dict[str, Any]:
    state = store.decide(PersonRevoked(name=name, reason=reason), key)
    person = state.person(name)
    for number, change in state.changes.items():
        signed = standing_of(state, change, strict=False).decisions if change.is_open else []
        if any(fact.by == person.name and state.is_revoked(fact.key) for fact in signed):
            warn(f"What {person.name} signed on change {number} must be signed again.")
    return describe(state, person)


def _record(name: str, roles: list[Role], status: str, key: str | None) -> dict[str, Any]:
    return {
        "name": name,
        "roles": roles,
        "status": status,
        "fingerprint": key and fingerprint(key),
        "public_key": key,
    }


def _pending(state: State, key: str) -> dict[str, Any]:
    first = state.pending_keys[key]
    record = _record(first.event.name, first.event.roles, "pending", key)
    return record | {"enrolled_by": [first.by], "key_history": None}


def describe(state: State, person: Person) -> dict[str, Any]:
    key = [key for key, enrolment in state.keys.items() if enrolment.person is person][-1]
    record = _record(person.name, person.roles, "enrolled" if person.key else "revoked", person.key)
    return record | {"enrolled_by": keys.enrolled_by(state, key), "key_history": keys.key_history(state, key)}


def list_people(state: State) -> list[dict[str, Any]]:
    enrolled = [describe(state, person) for person in state.people.values()]
    return enrolled + [_pending(state, key) for key in waiting(state)]
