"""The settings of `creditproof ratings`, as its TOML file gives them."""

import datetime as dt
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ...tables.names import name_key
from ...tables.rating_symbols import notch_of


class StudySettings(BaseModel):
    """Each value names a column of the ratings table."""

    model_config = ConfigDict(extra="forbid")

    deal: str
    deal_size: str
    dealers: str
    support: str | None = None
    controls: list[str] = Field(default_factory=list)
    fixed_effects: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        named = [self.deal, self.deal_size, self.dealers, self.support, *self.controls, *self.fixed_effects]
        keys = [name_key(name) for name in named if name]
        if twice := [name for name in named if name and keys.count(name_key(name)) > 1]:
            raise ValueError(f"the column '{twice[0]}' is named twice; give it one part in the study")
        return self


class RatingsSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    as_of: dt.date | None = None  # up to which the history is complete
    internal_grades: dict[str, str] = Field(default_factory=dict)  # each one's rating on an agency's scale
    study: StudySettings | None = None
    map: dict[str, Any] = Field(default_factory=dict)
    read: dict[str, Any] = Field(default_factory=dict)

    @field_validator("as_of")
    @classmethod
    def _plausible(cls, day: dt.date | None) -> dt.date | None:
        if day and not 1900 <= day.year < 2200:
            raise ValueError("give a day from 1900 to 2199")
        return day

    @field_validator("internal_grades")
    @classmethod
    def _are_ratings(cls, grades: dict[str, str]) -> dict[str, str]:
        if wrong := [rating for rating in grades.values() if notch_of(rating) < 1]:
            raise ValueError(f"'{wrong[0]}' is not a rating such as BBB+ or Baa1")
        return grades
