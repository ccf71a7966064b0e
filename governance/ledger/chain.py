"""Checks a ledger's hashes, signatures and rules, and gives the state it describes."""

import json
from collections.abc import Iterable

from pydantic import ValidationError

from ...errors import InputError, RefusedError
from . import rules
from .entries import FORMAT, Entry, Head, Row, row_hash
from .signing import LEDGER_NAMESPACE, is_signed
from .state import State


def check_format(written: object, readable: int, what: str) -> None:
    if not isinstance(written, int):
        raise InputError(f"{what} has no format number. Restore it from a backup.")
    if written > readable:
        raise InputError(
            f"{what} has format {written}, and this release reads {readable}. Upgrade creditproof."
        )


def parse(row: Row) -> Entry | None:
    try:
        data = json.loads(row.text)
        if isinstance(data, dict) and isinstance(data.get("format"), int):
            check_format(data["format"], FORMAT, f"Ledger entry {row.number}")
        return Entry.model_validate(data)
    except (json.JSONDecodeError, RecursionError, ValidationError):
        return None


def replay(rows: Iterable[Row], *, may_hide: bool = False) -> tuple[State, list[str]]:
    """The state up to the first faulty entry, and every fault found. Only a pack `may_hide` entries."""
    state, faults, before = State(), [], Head()
    for row in rows:
        if row.number != before.number + 1:
            faults.append(f"[removed-entry] Ledger entry {before.number + 1} is missing.")
        if may_hide and row == row.hidden():
            state.hidden.append(row.number)
            state.rows.append(row)
        elif row.hash != row_hash(row.text, row.signature) or (entry := parse(row)) is None:
            faults.append(f"[edited-entry] Ledger entry {row.number} is not as it was written.")
        else:
            faults += _link_faults(row, entry, before)
            if not faults:
                faults += _admit(state, row, entry)
        before = Head(row.number, row.hash)
    return state, faults


def _link_faults(row: Row, entry: Entry, before: Head) -> list[str]:
    faults = []
    if entry.number != row.number:
        faults.append(f"[reordered-entry] Ledger entry {entry.number} stands in place {row.number}.")
    elif row.number == before.number + 1 and entry.previous != before.hash:
        faults.append(
            f"[broken-chain] Ledger entry {before.number} is not the one that {row.number} followed."
        )
    if (entry.key or row.signature) and not is_signed(
        row.text.encode(errors="replace"), row.signature, entry.key or "", LEDGER_NAMESPACE
    ):
        faults.append(f"[bad-signature] The signature on ledger entry {row.number} does not match it.")
    return faults


def _admit(state: State, row: Row, entry: Entry) -> list[str]:
    if state.entries and entry.time < state.entries[-1].time:
        return [f"[backdated-entry] Ledger entry {row.number} is dated before the one it follows."]
    if state.entries and entry.format < state.entries[-1].format:
        return [f"[older-format] Ledger entry {row.number} goes back to the rules of an earlier release."]
    try:
        if entry.is_strict and entry.history != state.history(entry.event):
            return [f"[hidden-entry] An entry that ledger entry {row.number} rests on is hidden or changed."]
        rules.apply(state, entry)
    except (RefusedError, InputError) as error:
        return [f"[broken-rule] Ledger entry {row.number} should have been refused: {error}"]
    state.keep(row, entry)
    return []


def tail_faults(rows: list[Row], noted: Head, where: str) -> list[str]:
    """Compare the ledger with a head that was noted outside it."""
    last = rows[-1].number if rows else 0
    if noted.number > last:
        return [
            f"[cut-off-tail] The ledger ends at entry {last}, but {where} has noted entry {noted.number}."
        ]
    if noted.number and noted not in ((row.number, row.hash) for row in rows):
        return [f"[rewritten-chain] Ledger entry {noted.number} is not the one that {where} has noted."]
    return []
