"""The options and the closing words of commands that sign a decision."""

import getpass
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, warn
from . import terminal
from .options import option

if TYPE_CHECKING:
    from ..governance.ledger.signing import Key
    from ..governance.store.store import Store

PASSPHRASE_VARIABLE = "CREDITPROOF_PASSPHRASE"


def words(text: str) -> str:
    if not text.strip():
        raise typer.BadParameter("it must not be empty")
    return text.strip()


KeyFile = Annotated[
    Path | None, typer.Option("--key", metavar="FILE", envvar="CREDITPROOF_KEY", help="Your private key.")
]
DataFiles = Annotated[
    list[str] | None, option("--data", "FILE", "An input of the run of which there is no copy. Repeatable.")
]
Comment = Annotated[
    str, typer.Option("--comment", metavar="TEXT", help="For the record.", show_default=False)
]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", parser=words, help="Why, for the record.")]


def open_store() -> "Store":
    from ..governance.store.store import Store

    return Store.open()


def ask_passphrase(prompt: str) -> str:
    """Never an option, which would leave it in the shell's history."""
    if PASSPHRASE_VARIABLE in os.environ:
        return os.environ[PASSPHRASE_VARIABLE]
    if not sys.stdin.isatty():
        raise InputError(f"A passphrase is needed, and there is no terminal. Set {PASSPHRASE_VARIABLE}.")
    return getpass.getpass(prompt)


def load_key(path: Path | None) -> "Key":
    from ..governance.ledger.signing import Key
    from ..governance.ledger.state import refusal

    if path is None:
        raise refusal("signature", "A decision must be signed. Give --key FILE, or set CREDITPROOF_KEY.")
    return Key.load(path.expanduser(), lambda: ask_passphrase(f"Passphrase for {path}: "))


def conclude(result: Any, message: str, *, as_json: bool) -> None:
    if as_json:
        terminal.show_json(result)
    else:
        terminal.say(message)


def with_warnings(message: str, result: dict[str, Any]) -> str:
    return "\n".join([message, *(f"Warning: {text}" for text in result["warnings"])])


def with_signers(decisions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For the terminal: each signer with the history of their key."""
    from ..governance.ledger.log import signed_by

    return [decision | {"signer": signed_by(decision)} for decision in decisions]


def none_in(store: "Store", text: str, *, as_json: bool) -> str:
    """The words for an empty list. Where there is no store, `text` would reassure falsely."""
    if (absence := store.absence()) and as_json:
        warn(absence)
    return absence or text


def show_list(items: list[dict[str, Any]], columns: dict[str, str], empty: str, *, as_json: bool) -> None:
    """`columns` gives the heading of each key that the terminal shows."""
    if as_json or not items:
        conclude(items, empty, as_json=as_json)
        return
    rows = [[item[key] for key in columns] for item in items]
    cells = [[", ".join(map(str, cell)) if isinstance(cell, list) else cell for cell in row] for row in rows]
    terminal.show_table(list(columns.values()), cells)
