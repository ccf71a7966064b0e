"""A model that runs elsewhere, such as in SAS or a vendor's engine. Its estimates come in the data."""

from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, StringConstraints, field_validator, model_validator
from pydantic_core import to_jsonable_python

from ..errors import InputError
from .base import InputType, Model, Number
from .calibration import Calibration
from .ccf_grades import CcfGrades
from .lgd_grades import LgdGrades
from .pd_grades import PdGrades

FILES = "files"  # the folder beside the parameters
# By parameter: the role of the column that holds the estimate.
ESTIMATE = {
    "lgd": "predicted_lgd",
    "pd": "pd",
    "ccf": "predicted_ccf",
    "ead": "predicted_ead",
    "elbe": "elbe",
    "lgd-in-default": "lgd_in_default",
}
_SCALES: dict[str, type[Model]] = {"lgd": LgdGrades, "pd": PdGrades, "ccf": CcfGrades}
_FileName = Annotated[str, StringConstraints(pattern="^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$")]
_Sha256 = Annotated[str, StringConstraints(pattern="^[0-9a-f]{64}$")]


def _require_storable(value: Any) -> None:
    if value is None or (isinstance(value, float) and not abs(value) < float("inf")):
        raise ValueError(f"{value} cannot be stored: leave the key out, or write it as text")
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _require_storable(inner)


class External(Model):
    """With `grades`, its master scale, only the grades come in the data and the scale gives the estimates."""

    calibrated: ClassVar[frozenset[str]] = frozenset({"grades", "calibration"})

    kind: str = "external"
    estimated: Literal["lgd", "pd", "ccf", "ead", "elbe", "lgd-in-default"] = Field(alias="parameter")
    parameters: dict[str, Any] = Field(default_factory=dict)
    files: dict[_FileName, _Sha256] = Field(default_factory=dict)
    grades: dict[str, Number] | None = Field(default=None, min_length=1)
    calibration: Calibration | None = None

    @field_validator("parameters")
    @classmethod
    def _as_json(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        _require_storable(parameters)
        return to_jsonable_python(parameters)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.description or "").strip():
            raise ValueError('say where it runs, as in description = "SAS, in the monthly rating job"')
        if self.grades and self.parameter not in _SCALES:
            raise ValueError(f"grades are for a model of {', '.join(_SCALES)}")
        self._scale()
        return self

    @property
    def parameter(self) -> str:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.estimated

    def _scale(self) -> Model | None:
        if not self.grades:
            return None
        calibration = {"calibration": self.calibration} if self.calibration else {}
        return _SCALES[self.parameter].model_validate({"grades": self.grades} | calibration)

    @property
    def computes(self) -> bool:
        return bool(self.grades)

    def provenance(self) -> str:
        return "Grades supplied, not recomputed" if self.grades else "Supplied, not recomputed"

    def attached(self) -> dict[str, str]:
        return {f"{FILES}/{name}": sha256 for name, sha256 in self.files.items()}

    def grade_estimates(self) -> dict[str, float]:
        scale = self._scale()
        return scale.grade_estimates() if scale else {}

    def inputs(self) -> dict[str, InputType]:
        return {"grade": "label"} if self.grades else {}

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        if scale := self._scale():
            return scale.predict(table)
        raise InputError(
            "The model is external, so creditproof cannot compute its estimates. Score the rows where it "
            f"runs, and supply the column {ESTIMATE[self.parameter]}."
        )
