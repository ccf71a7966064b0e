"""On whose word a key stands, and how a signature is shown."""

from typing import Any

from ...validation.wording import listed
from .entries import Entry
from .signing import fingerprint
from .state import State


def rests_on(state: State, key: str, person: str, since: int, seen: frozenset[str] = frozenset()) -> bool:
    """Whether `person` alone vouches for a key that is a replacement, or newer than the entry `since`.

    They may have done so through other such keys, as by first enrolling an admin of their own.
    """
    enrolment = state.keys[key]
    if enrolment.replaces is None and enrolment.signed[0].number < since:
        return False
    seen |= {key}
    return all(
        fact.by == person or fact.key in seen or rests_on(state, fact.key, person, since, seen)
        for fact in enrolment.signed
    )


def enrolled_by(state: State, key: str) -> list[str]:
    return list(dict.fromkeys(fact.by for fact in state.keys[key].signed))


def key_history(state: State, key: str | None) -> str | None:
    """What a reader should know about a key, if it is not simply its holder's first and only one."""
    if key not in state.keys:
        return None
    enrolment, remarks = state.keys[key], []
    if enrolment.replaces:
        remarks.append(
            f"replaced key, enrolled by {listed(enrolled_by(state, key))} on {enrolment.signed[0].day}"
        )
    if revoked := enrolment.revoked:
        remarks.append(f"key revoked by {revoked.by} on {revoked.day}")
    return "; ".join(remarks) or None


def with_history(name: str, history: str | None) -> str:
    return f"{name} ({history})" if history else name


def signer(state: State, entry: Entry) -> str:
    """As every view shows them."""
    return with_history(entry.signer or "", key_history(state, entry.key))


def signature(state: State, entry: Entry) -> dict[str, Any]:
    return {
        "by": entry.signer,
        "time": entry.time.isoformat(),
        "entry": entry.number,
        "fingerprint": entry.key and fingerprint(entry.key),
        "key_history": key_history(state, entry.key),
    }
