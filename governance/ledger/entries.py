"""A ledger entry: an event, its place in the hash chain, and who signed it."""

import hashlib
from datetime import UTC, date
from typing import Generic, NamedTuple, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict

from ...canonical import canonical_json
from .events import Event
from .signing import LEDGER_NAMESPACE, Key

FORMAT = 3
NO_PREVIOUS = "0" * 64


class Row(NamedTuple):
    """An entry as stored. `text` is what was signed and hashed, so it is never written anew."""

    number: int
    text: str
    signature: str  # empty for a registration or a run
    hash: str

    def hidden(self) -> "Row":
        """As a pack on another model holds it."""
        return self._replace(text="", signature="")


class Head(NamedTuple):
    """The last entry of a ledger, which vouches for all before it."""

    number: int = 0
    hash: str = NO_PREVIOUS

    def __str__(self) -> str:
        return f"{self.number}:{self.hash}"


def text_sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def row_hash(text: str, signature: str) -> str:
    return text_sha256(text + signature)


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    number: int
    previous: str  # signed with the rest, so a signature also pins all history before it
    history: str | None = None  # from format 2: the same for a ledger in which other models are hidden
    time: AwareDatetime
    signer: str | None = None
    key: str | None = None
    event: Event

    @property
    def is_strict(self) -> bool:
        """Whether the rules that came with format 2 bind it."""
        return self.format >= 2

    @property
    def day(self) -> date:
        return self.time.astimezone(UTC).date()

    def seal(self, key: Key | None) -> Row:
        text = canonical_json(self.model_dump(mode="json"))
        signature = key.sign(text, LEDGER_NAMESPACE) if key else ""
        return Row(self.number, text.decode(), signature, row_hash(text.decode(), signature))


E = TypeVar("E", covariant=True)


class Fact(NamedTuple, Generic[E]):
    """An event of a known kind, with its entry."""

    event: E
    entry: Entry

    @property
    def by(self) -> str:
        return self.entry.signer or ""

    @property
    def day(self) -> date:
        return self.entry.day

    @property
    def key(self) -> str:
        return self.entry.key or ""

    @property
    def number(self) -> int:
        return self.entry.number
