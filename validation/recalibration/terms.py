"""What the bank states for a recalibration of PD or CCF."""

from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...models.calibration import Method
from ..tables import Source


@dataclass(frozen=True)
class Terms:
    method: Method | None = None  # by default grade by grade, where there are grades
    # Each margin is a share of the long-run value.
    margin_a: float | None = None
    reason_a: str | None = None
    margin_b: float | None = None
    reason_b: str | None = None
    portfolio: Source | None = None
    extract_date: str | None = None

    def __post_init__(self) -> None:
        for part, share, reason in (("a", self.margin_a, self.reason_a), ("b", self.margin_b, self.reason_b)):
            if share is not None and not 0 <= share <= 1:
                raise InputError(
                    f"--margin-{part} is {share:g}. It is a share of the long-run value, from 0 to 1: write "
                    "10% as 0.1."
                )
            if share and not (reason or "").strip():
                raise InputError(f"--margin-{part} needs its reason. Give --reason-{part} TEXT.")
            if reason and share is None:
                raise InputError(f"--reason-{part} needs --margin-{part}, which may be 0.")

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}
