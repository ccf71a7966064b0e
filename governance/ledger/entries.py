"""A ledger entry: an event, its place in the hash chain, and who signed it."""

import hashlib
from datetime import UTC, date
from typing import Generic, NamedTuple, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict

from ...models.base import canonical_json
from .events import Event
from .signing import LEDGER_NAMESPACE, Key

FORMAT = 1
NO_PREVIOUS = "0" * 64


class Row(NamedTuple):
    """An entry as stored. `text` is what was signed and hashed, so it is never written anew."""

    number: int
    text: str
    signature: str  # empty for a registration or a run
    hash: str


class Head(NamedTuple):
    """The last entry of a ledger, which vouches for all before it."""

    number: int = 0
    hash: str = NO_PREVIOUS

    def __str__(self) -> str:
        return f"{self.number}:{self.hash}"


def row_hash(text: str, signature: str) -> str:
    return hashlib.sha256((text + signature).encode(errors="replace")).hexdigest()


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    number: int
    previous: str  # signed with the rest, so a signature also pins all history before it
    time: AwareDatetime
    signer: str | None = None
    key: str | None = None
    event: Event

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

    def signed(self) -> dict[str, str | int]:
        return {"by": self.by, "time": self.entry.time.isoformat(), "entry": self.entry.number}
