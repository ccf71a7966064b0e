"""One credit conversion factor for each grade."""

from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from .base import Number
from .grade_table import GradeTable

# Drawings can pass the limit, but far past it the figure is a percentage.
HIGHEST_CCF = 3.0


def _factor(value: float) -> float:
    if not 0 <= value <= HIGHEST_CCF:
        raise ValueError(f"{value:g} is not a CCF from 0 to {HIGHEST_CCF:g}: write 75% as 0.75")
    return value


class CcfGrades(GradeTable):
    parameter: ClassVar[str] = "ccf"
    output: ClassVar[str] = "predicted_ccf"

    kind: str = "ccf-grades"
    grades: dict[str, Annotated[Number, AfterValidator(_factor)]] = Field(min_length=1)
