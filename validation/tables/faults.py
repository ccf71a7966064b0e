"""What the reader finds wrong with a table whose cells it can read. `checks/` acts on it."""

from dataclasses import dataclass
from typing import Literal

from .settings import Suspicion

Effect = Literal["block", "doubt", "warn"]


@dataclass(frozen=True)
class Fault:
    """A `block` stops the run, a `doubt` is a warning that bars green, and a `warn` is just that."""

    effect: Effect
    text: str
    suspicion: Suspicion | None = None  # the name by which `--accept` makes it a warning
