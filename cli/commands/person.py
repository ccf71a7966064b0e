"""`creditproof person`: who may sign."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...errors import InputError
from ..groups import group
from ..options import Json, argument, option
from ..signing import KeyFile, Reason, ask_passphrase, conclude, load_key, none_in, open_store, show_list


class Role(StrEnum):
    admin = "admin"
    owner = "owner"
    validator = "validator"
    approver = "approver"


Name = Annotated[str, argument("NAME", "The person's name.")]


def keygen(
    file: Annotated[Path, argument("FILE", "The private key. FILE.pub is the public one.")],
    passphrase: Annotated[
        bool, typer.Option("--passphrase", help="Ask for a passphrase to protect it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Make an OpenSSH Ed25519 key, as ssh-keygen would."""
    from ...governance.ledger.signing import Key, fingerprint

    secret = ask_passphrase("New passphrase: ") if passphrase else ""
    if passphrase and (not secret or secret != ask_passphrase("The same again: ")):
        raise InputError("The passphrases are empty or differ. No key was made.")
    key = Key.generate()
    public = key.save(file.expanduser(), secret)
    files = {"private_key_file": str(file), "public_key_file": str(public)}
    message = f"Made {fingerprint(key.public)}. Keep {file} to yourself, and give {public} to an admin."
    conclude(files | {"fingerprint": fingerprint(key.public)}, message, as_json=as_json)


def add(
    name: Name,
    role: Annotated[list[Role], option("--role", "ROLE", "admin, owner, validator or approver. Repeatable.")],
    public_key: Annotated[Path, option("--public-key", "FILE", "Their .pub file.")],
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Enrol a person, or replace their roles. The first admin enrols themselves; then only an admin does."""
    from ...governance.approval import people

    store = open_store()
    person = people.enrol(store, load_key(key), name, [each.value for each in role], public_key)
    message = f"Enrolled {person['name']}: {', '.join(person['roles'])}."
    if person["status"] == "pending":
        message = (
            f"Signed. {person['name']} is enrolled once another admin or an approver runs the same command."
        )
    conclude(person, message, as_json=as_json)
    people.warn_of_sole_admin(store.read())


def revoke(name: Name, reason: Reason, key: KeyFile = None, as_json: Json = False) -> None:
    """Revoke a person's key. What it has signed on a change that is still open must be signed again."""
    from ...governance.approval import people

    person = people.revoke(store := open_store(), load_key(key), name, reason)
    conclude(person, f"Revoked the key of {person['name']}.", as_json=as_json)
    people.warn_of_sole_admin(store.read())


def list_people(as_json: Json = False) -> None:
    """List everyone who is or was enrolled."""
    from ...governance.approval import people

    store = open_store()
    state = store.read()
    columns = {"name": "Name", "roles": "Roles", "status": "Status", "fingerprint": "Key"}
    columns |= {"enrolled_by": "Enrolled by", "key_history": ""}
    empty = none_in(store, "Nobody is enrolled.", as_json=as_json)
    show_list(people.list_people(state), columns, empty, as_json=as_json)
    people.warn_of_sole_admin(state)


def register(app: typer.Typer) -> None:
    person = group(app, "person", "Make keys, and enrol the people who sign.")
    for name, command in {"keygen": keygen, "add": add, "revoke": revoke, "list": list_people}.items():
        person.command(name)(command)
