"""How a recalibrated PD or CCF is made up: the long-run value, three margins of conservatism, and a floor."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from .base import Number, Parameters

Method = Literal["grades", "shift"]
HIGHEST_PD = 0.9999  # of a performing obligor, since a PD of 1 means that it is in default
_Part = Annotated[Number, Field(ge=0)]


class Level(Parameters):
    """Of one grade, or of the whole book for a model without grades."""

    grade: str | None = None
    long_run: _Part
    margin_a: _Part  # for deficiencies of data and method
    margin_b: _Part  # for changes in the business
    margin_c: _Part  # for the error of estimation
    carried_over: bool = False  # the grade had no case, so `long_run` is its earlier estimate

    @property
    def with_margins(self) -> float:
        return self.long_run + self.margin_a + self.margin_b + self.margin_c


class Calibration(Parameters):
    method: Method
    levels: list[Level] = Field(min_length=1)  # best grade first
    floor: _Part
    shift: Number | None = None  # for a model without grades: of a PD's log-odds, or of a CCF
    reason_a: str | None = None
    reason_b: str | None = None

    def estimates(self) -> dict[str, float]:
        """By grade."""
        graded = (level for level in self.levels if level.grade is not None)
        return {str(level.grade): round(max(level.with_margins, self.floor), 10) for level in graded}

    def require_agreement(self, grades: Mapping[str, float]) -> None:
        """A table that was edited since must not pass for the one that was estimated."""
        for grade, estimate in self.estimates().items():
            if not math.isclose(grades.get(grade, -1), estimate, abs_tol=1e-9):
                raise ValueError(
                    f"grade {grade!r} is not the {estimate:g} that its calibration gives. To set a grade by "
                    "hand, remove calibration"
                )
