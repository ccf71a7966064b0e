"""Enrolling and revoking the people who sign."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from ..ledger.events import PersonEnrolled, PersonRevoked, Role
from ..ledger.signing import Key, fingerprint, read_public_keys
from ..ledger.state import Person
from ..store.store import Store


def enrol(store: Store, key: Key, name: str, roles: list[Role], public_key: Path) -> Person:
    name = " ".join(name.split())
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise InputError("A name is 1 to 100 printable characters.")
    keys = read_public_keys(public_key)
    if len(keys) > 1:
        raise InputError(f"{public_key} holds {len(keys)} keys. One key is one person: give a file with one.")
    event = PersonEnrolled(name=name, roles=sorted(set(roles)), public_key=keys[0])
    return store.decide(event, key).person(name)


def revoke(store: Store, key: Key, name: str, reason: str) -> Person:
    return store.decide(PersonRevoked(name=name, reason=reason), key).person(name)


def describe(person: Person) -> dict[str, Any]:
    return {
        "name": person.name,
        "roles": person.roles,
        "status": "enrolled" if person.key else "revoked",
        "fingerprint": person.key and fingerprint(person.key),
        "public_key": person.key,
    }
