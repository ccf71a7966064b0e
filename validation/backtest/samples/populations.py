"""Books that are compared by what they hold, whatever became of it: a sample, or a portfolio at one date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....models.bins import Bins
from ....models.labels import label_key
from ....models.profile import Tally
from ...statistics.arrays import total_by
from .groups import UNDATED
from .scale import Scale
from .summaries import Summaries, summarise

_YEAR = UNDATED + 1  # summaries go by year, and these rows are all of one


def column_of(characteristic: str) -> str:
    return f"by:{characteristic}"


def is_among(labels: Any, keys: Any) -> Any:
    """Marks the labels whose `label_key` is one of `keys`."""
    return labels.isin([label for label in labels.cat.categories if label_key(label) in keys])


@dataclass(frozen=True)
class Population:
    """`rows` has `count`, perhaps `ead`, and the `column_of` its grade, segment and drivers."""

    name: str  # as it stands in a sentence
    rows: pd.DataFrame
    characteristics: list[str]

    def __getitem__(self, characteristic: str) -> Any:
        return self.rows[column_of(characteristic)]

    @cached_property
    def _summaries(self) -> Summaries:
        columns = ["count", *map(column_of, self.characteristics)]
        return summarise(self.rows.filter(columns).assign(year=_YEAR), self.name, Scale([], np.empty(0)))

    @cached_property
    def size(self) -> float:
        return float(self.rows["count"].sum())

    @cached_property
    def weight(self) -> str:
        """The column by which shares are taken."""
        return "ead" if "ead" in self.rows and self.rows["ead"].sum() > 0 else "count"

    def share(self, chosen: Any) -> float:
        weights = self.rows[self.weight]
        return float((weights * chosen).sum() / weights.sum())

    def sums(self, characteristic: str, of: str) -> dict[str, float]:
        """The sums of a column by label."""
        sums = self.rows.groupby(column_of(characteristic), observed=True)[of].sum()
        return {str(label): float(total) for label, total in sums.items()}

    def tally(self, characteristic: str, bins: Bins | None = None) -> Tally:
        """By default on its own deciles or labels."""
        column, values = column_of(characteristic), self[characteristic]
        bins = bins or self._summaries.default_bins(column, _YEAR + 1)
        groups = self._summaries.binned(column, bins)
        count = total_by(
            groups["bin"].to_numpy(np.intp), groups["count"].to_numpy(float), len(bins.labels) + 1
        )
        finite = values[np.isfinite(values)] if values.dtype.kind == "f" else []
        return Tally(
            levels=list(map(str, bins.levels)) if bins.edges is None else None,
            edges=None if bins.edges is None else list(bins.edges),
            has_other=bins.has_other,
            has_missing=bins.has_missing,
            count=count.tolist(),
            range=(float(finite.min()), float(finite.max())) if len(finite) else None,  # type: ignore[union-attr]
        )


@dataclass(frozen=True)
class Reference:
    """What is kept of a sample: by a fitted model, or from its table."""

    name: str
    tallies: Mapping[str, Tally]  # by characteristic
    of_defaults: bool = False  # set where the book that it is compared with is a performing one


@dataclass(frozen=True)
class Populations:
    """Today's portfolio, and the samples that are to represent it."""

    today: Population
    tested: Population  # with `evidence`, and perhaps `defaults`: what counts towards a test
    least: float  # the evidence that a test needs
    evidence: str  # what it counts
    references: dict[str, Reference] = field(default_factory=dict)  # "tested" and "development"
    is_portfolio: bool = True  # if not, `today` is only the tested sample again
