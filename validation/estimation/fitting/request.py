"""What `model fit` is asked for and what it gives, for a model of any parameter."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ....models.base import Model
from ...policy import Policy
from ...results import Analysis
from ...tables import ReadSettings, Source


@dataclass(frozen=True)
class Request:
    source: Source
    reading: ReadSettings
    policy: Policy
    drivers: list[str] = field(default_factory=list)
    first_year: int | None = None
    last_year: int | None = None
    # Parameters that are set and not estimated, such as `margin`. A kind refuses those that it does not have.
    given: dict[str, Any] = field(default_factory=dict)
    progress: Callable[[float], None] | None = None  # a slow fit tells it the share that is done

    def record(self) -> dict[str, Any]:
        years = {"first_year": self.first_year, "last_year": self.last_year}
        return {"drivers": self.drivers or None, **years, **self.given, **self.reading.to_parts()}


class Estimated(NamedTuple):
    model: Model
    analysis: Analysis
    files: dict[str, pd.DataFrame]  # listings of rows, by file name
