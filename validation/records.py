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
# Made once, as every figure of a report passes through `strict`.
_AS_THEY_ARE, _SEQUENCES = (str, int, type(None)), (list, tuple)
_MAPPINGS, _NUMPY = (dict, Mapping), (np.ndarray, np.generic)


def strict(value: Any) -> Any:
    """`value` in plain JSON types, with None for NaN and infinity."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, _AS_THEY_ARE):
        return value
    if isinstance(value, _SEQUENCES):
        return [strict(item) for item in value]
    if isinstance(value, _MAPPINGS):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, _NUMPY):
        return strict(value.tolist())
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
