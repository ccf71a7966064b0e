"""What every kind of model offers: validated parameters, their hash, and `predict`."""

import hashlib
from abc import abstractmethod
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from ..canonical import canonical_json
from ..errors import InputError
from .bins import Bins
from .profile import Profile

# Strict, so that `true` or "0.2" in a file is an error and not a parameter.
Number = Annotated[float, Field(strict=True)]
InputType = Literal["number", "label"]
Philosophy = Literal["point-in-time", "through-the-cycle"]


class Parameters(BaseModel):
    """Base of a model and of its parts. Keys are sorted when stored, so their order must mean nothing."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Development(Parameters):
    """The sample on which a model was built, and how well it did there."""

    first_date: date | None = None
    last_date: date | None = None
    performance: dict[str, Number] = Field(default_factory=dict)  # initial values, by test name
    profile: Profile | None = None
    cases: int | None = None  # how many it had, where there is no profile to say so

    @property
    def is_undated(self) -> bool:
        """Whether it was built on rows without dates, which no later sample can be shown to avoid."""
        return not (self.first_date or self.last_date) and bool(self.profile or self.cases)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_date and self.last_date and self.first_date > self.last_date:
            raise ValueError("first_date is after last_date")
        return self


class Lineage(Parameters):
    """Where in MLflow an imported model was logged."""

    uri: str  # as it was named
    flavors: list[str]
    tracking_uri: str | None = None
    run_id: str | None = None
    logged_model: str | None = None
    registered_as: str | None = None  # NAME/VERSION, since an alias moves
    created: str | None = None
    sha256: str  # of the list of its files and their hashes


class Model(Parameters):
    """A credit model. A new kind is a subclass, anywhere in this package, with a default for `kind`."""

    parameter: ClassVar[str]  # what it estimates: "lgd", "pd" or "ccf"
    # The fields whose values a recalibration refreshes. Changing any other is a change of method.
    calibrated: ClassVar[frozenset[str]] = frozenset()

    kind: str
    description: str | None = None
    development: Development | None = None
    philosophy: Philosophy | None = None  # whether its estimates follow the cycle
    lineage: Lineage | None = None

    _attachments: dict[str, bytes] = PrivateAttr(default_factory=dict)

    @abstractmethod
    def inputs(self) -> dict[str, InputType]:
        """The columns that `predict` reads, and their types."""

    @abstractmethod
    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Columns on the same index, the estimate first. They are missing where a row cannot be scored."""

    @property
    def computes(self) -> bool:
        """Whether `predict` gives estimates. If not, they come in the data."""
        return True

    def provenance(self) -> str | None:
        """What a report must say about the estimates, if creditproof does not compute all of them."""
        return None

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
        fields = self.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
        return {"kind": self.kind} | fields

    def outline(self) -> dict[str, Any]:
        """`to_dict` for people to read: the parts that are bulk data are shown by their hash."""
        shown = self.to_dict()
        for holder, key in ((shown, "trees"), (shown.get("development", {}), "profile")):
            if key in holder:
                holder[key] = f"SHA-256 {hashlib.sha256(canonical_json(holder[key])).hexdigest()[:16]}"
        return shown

    def attached(self) -> dict[str, str]:
        """The files that are kept beside the parameters, which hold their hashes: SHA-256 by path."""
        return {}

    @property
    def attachments(self) -> dict[str, bytes]:
        return self._attachments

    def with_attachments(self, files: Mapping[str, bytes]) -> Self:
        hashes = self.attached()
        for path, data in files.items():
            if hashlib.sha256(data).hexdigest() != hashes.get(path):
                raise InputError(f"{path} is not the file whose hash the model holds.")
        attached = self.model_copy()
        attached._attachments = dict(files)
        return attached

    @property
    def sha256(self) -> str:
        return hashlib.sha256(canonical_json(self.to_dict())).hexdigest()

    def require_inputs(self, table: pd.DataFrame) -> None:
        if absent := [name for name in self.inputs() if name not in table]:
            raise InputError(
                f"The model needs the column {', '.join(map(repr, absent))}. Add it to the table."
            )
