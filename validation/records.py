"""The base of everything that is stored in `results.json`."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

Verdict = Literal["green", "amber", "red", "grey", "info"]
Weight = Literal["count", "exposure"]

# How a number is shown. `percent` and `points` hold fractions: 0.04 shows as 4.0% or +4.0.
# `rate` is a percent with two decimals, and `variance` a number with six.
Unit = Literal[
    "text", "verdict", "count", "number", "ratio", "percent", "rate", "points", "money", "pvalue", "variance"
]


def strict(value: Any) -> Any:
    """`value` in plain JSON types, with None for NaN and infinity."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return value


class Record(BaseModel):
    """Takes numpy values, and holds only what strict JSON can."""

    model_config = ConfigDict(allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _plain(cls, data: Any) -> Any:
        return strict(data)


class Column(Record):
    """A figure's key, heading and unit."""

    key: str
    label: str
    unit: Unit = "number"


def column(key: str, label: str, unit: Unit = "number") -> Column:
    return Column(key=key, label=label, unit=unit)
