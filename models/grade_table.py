"""Models that are a table from grade to estimate. The grade is assigned elsewhere, and read from the data."""

from typing import ClassVar, Self

import pandas as pd
from pydantic import model_validator

from .base import InputType, Model
from .bins import Bins, pick
from .calibration import Calibration
from .labels import label_key, require_distinct


class GradeTable(Model):
    output: ClassVar[str]  # the column of the estimate
    calibrated: ClassVar[frozenset[str]] = frozenset({"grades", "calibration"})

    grades: dict[str, float]
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        require_distinct(self.grades)
        if self.calibration:
            self.calibration.require_agreement(self.grades)
        return self

    def grade_estimates(self) -> dict[str, float]:
        # Grades that a recalibration has pooled, or raised to the floor, keep their order.
        places = {
            grade: at for at, grade in enumerate(self.calibration.estimates() if self.calibration else ())
        }
        ordered = sorted(
            self.grades, key=lambda grade: (self.grades[grade], places.get(grade, 0), label_key(grade))
        )
        return {grade: self.grades[grade] for grade in ordered}

    def inputs(self) -> dict[str, InputType]:
        return {"grade": "label"}

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        self.require_inputs(table)
        estimates = self.grade_estimates()
        codes = Bins(levels=list(estimates)).codes(table.loc[:, "grade"])
        grades = pd.Categorical.from_codes(codes, categories=pd.Index(list(estimates)))
        return pd.DataFrame(
            {self.output: pick(list(estimates.values()), codes), "grade": grades}, table.index
        )
