"""What every kind of model offers: validated parameters, their hash, and `predict`."""

import hashlib
import json
from abc import abstractmethod
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from ..errors import InputError
from .bins import Bins
from .profile import Profile

# Strict, so that `true` or "0.2" in a file is an error and not a parameter.
Number = Annotated[float, Field(strict=True)]
InputType = Literal["number", "label"]
Philosophy = Literal["point-in-time", "through-the-cycle"]


def canonical_json(value: Any) -> bytes:
    """The one spelling of `value` that is hashed and signed. Stored hashes depend on it: never change it."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode("ascii")


class Parameters(BaseModel):
    """Base of a model and of its parts. Keys are sorted when stored, so their order must mean nothing."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Development(Parameters):
    """The sample on which a model was built, and how well it did there."""

    first_date: date | None = None
    last_date: date | None = None
    performance: dict[str, Number] = Field(default_factory=dict)  # initial values, by test name
    profile: Profile | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_date and self.last_date and self.first_date > self.last_date:
            raise ValueError("first_date is after last_date")
        return self


class Model(Parameters):
    """A credit model. A new kind is a subclass, anywhere in this package, with a default for `kind`."""

    parameter: ClassVar[str]  # what it estimates: "lgd", "pd" or "ccf"
    # The fields whose values a recalibration refreshes. Changing any other is a change of method.
    calibrated: ClassVar[frozenset[str]] = frozenset()
    attachment_name: ClassVar[str | None] = None  # of a file that is kept beside the parameters

    kind: str
    description: str | None = None
    development: Development | None = None
    philosophy: Philosophy | None = None  # whether its estimates follow the cycle

    _attachment: bytes | None = PrivateAttr(default=None)

    @abstractmethod
    def inputs(self) -> dict[str, InputType]:
        """The columns that `predict` reads, and their types."""

    @abstractmethod
    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Columns on the same index, the estimate first. They are missing where a row cannot be scored."""

    def grade_estimates(self) -> dict[str, float]:
        """The estimate of each grade, lowest first. Empty for a model without grades."""
        return {}

    def driver_bins(self) -> dict[str, Bins]:
        return {}

    def method(self) -> dict[str, Any]:
        """The choices that are fundamental to the model. A change to one of them is always material."""
        return {"kind": self.kind}

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types, without unset fields: a field added in a later release changes no old hash."""
        return {"kind": self.kind} | self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def outline(self) -> dict[str, Any]:
        """`to_dict` for people to read: the parts that are bulk data are shown by their hash."""
        shown = self.to_dict()
        for holder, key in ((shown, "trees"), (shown.get("development", {}), "profile")):
            if key in holder:
                holder[key] = f"SHA-256 {hashlib.sha256(canonical_json(holder[key])).hexdigest()[:16]}"
        return shown

    @property
    def attachment(self) -> bytes | None:
        return self._attachment

    def with_attachment(self, data: bytes | None) -> Self:
        attached = self.model_copy()
        attached._attachment = data
        return attached

    @property
    def sha256(self) -> str:
        return hashlib.sha256(canonical_json(self.to_dict())).hexdigest()

    def require_inputs(self, table: pd.DataFrame) -> None:
        if absent := [name for name in self.inputs() if name not in table]:
            raise InputError(
                f"The model needs the column {', '.join(map(repr, absent))}. Add it to the table."
            )
