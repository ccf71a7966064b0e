"""The settings that decide a backtest's figures. They are stored with its results."""

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ...models.base import Philosophy
from ..results import Suite
from ..tables import ReadSettings
from ..year_end import YearEnd

Engine = Literal["local", "spark"]
Horizon = Literal["cohort", "fixed"]
ParameterName = Literal["lgd", "pd", "ccf", "ead", "elbe", "lgd-in-default"]


class Challenger(BaseModel):
    """Held whole, so that a stored run can be computed again without the registry."""

    name: str  # NAME/VERSION
    sha256: str
    parameters: dict[str, Any]
    attachments: dict[str, bytes] = Field(default={}, exclude=True, repr=False)  # a rerun does without them


class BacktestSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    discount_rate: float | None = None
    parameter: ParameterName | None = None  # by default the model's, else the one that the columns show
    challenger_model: Challenger | None = None
    engine: Engine | None = None
    year: int | None = Field(default=None, ge=1900, le=2200)
    year_end: str | None = None  # MM-DD; by default years are calendar years
    horizon: Horizon | None = None  # of which date an estimate is; by default the snapshots show it
    realised_ccf_floor: float | None = Field(default=None, ge=-1, le=1)  # for the ECB's return alone
    extract_date: date | None = None  # up to which the outcomes are known; by default the dates show it
    philosophy: Philosophy | None = None  # by default the model's, else the years show it
    # Whose estimates are tested. By default the file's own, else the portfolio's, else the model's.
    estimates: Literal["file", "portfolio", "model"] | None = None
    drivers: list[str] | None = None  # columns whose drift is judged, besides the model's own
    benchmark_grades: dict[str, float] = Field(default_factory=dict)  # each external grade's estimate
    rating_rule: str | None = None  # which external rating counts: second-best, worst, or an agency's
    initial: dict[str, float] = Field(default_factory=dict)  # performance at development, such as gini = 0.45
    tests: list[str] = Field(default_factory=list)  # the bank's own, besides those that the policy names
    # By table. They decide no figure, and are stored with the table's checks, so a rerun does without them.
    suites: dict[str, Suite] = Field(default_factory=dict, exclude=True, repr=False)
    map: dict[str, Any] = Field(default_factory=dict)
    read: dict[str, Any] = Field(default_factory=dict)

    @field_validator("year_end")
    @classmethod
    def _one_spelling(cls, text: str | None) -> str | None:
        year_end = YearEnd.parse(text)
        return None if year_end.is_calendar else str(year_end)

    @property
    def reading(self) -> ReadSettings:
        return ReadSettings.from_parts(self.map, self.read)

    def record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)
