"""The classes of an LGD or a CCF return: the model's grades if it has at most 20, else the 12 segments."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .....models.lgd_grades import GradedLgd
from ....statistics.arrays import DECIMALS, Floats
from ....statistics.classes import ECB_CUTS, ECB_NAMES, MAX_DISTINCT, midpoints
from ...parameter import Backtest
from ...samples.groups import rows_in, settled
from ...samples.sample import Sample
from ...samples.scale import Scale
from ...steps.estimates import are_the_models
from ..sums import class_of, of_year
from ..tables import Figure

THE_MODELS = "The model's own"
INFERRED = "The grades in use, as the data show them. A registered model would settle which they are."
_REPEATS = 5  # rows for each distinct estimate, from which the estimates are taken for pools


@dataclass(frozen=True)
class Classes:
    """Rows have `predicted`, by which the backtest grades them, and `estimate`, the one for own funds."""

    names: list[str]
    source: str  # in words
    grades: int | None = None  # of the model; None for a continuous one
    estimates: Floats | None = None  # of each grade, rising; None for the segments
    scale: Scale | None = None

    @property
    def label(self) -> str:
        return "Segment" if self.estimates is None else "Grade"

    @property
    def portfolio_information(self) -> dict[str, Figure]:
        approach = "More than 20 grades, or continuous" if self.estimates is None else "20 grades or fewer"
        return {
            "Grades or pools": (self.grades or "none: continuous", "count"),
            "Approach": (approach, "text"),
        }

    def _by_grade(self, rows: pd.DataFrame) -> Any:
        assert self.scale is not None
        places: dict[Any, float] = {name: float(at) for at, name in enumerate(self.names)}
        if self.scale.own:
            return rows["grade"].map(lambda label: places.get(label, np.nan)).astype(float)
        levels = rows.assign(level=self.scale.codes(rows))["level"]
        on_scale = {at: places.get(name, np.nan) for at, name in enumerate(self.scale.names)}
        return levels.map(on_scale).mask(rows["predicted"].isna())

    def placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With each row's `class`. A grade stands in for a missing estimate, and the reverse."""
        rows = rows.assign(estimate=rows.get("estimate", np.nan), predicted=rows.get("predicted", np.nan))
        rows = settled(rows)
        cuts = ECB_CUTS if self.estimates is None else midpoints(self.estimates[~np.isnan(self.estimates)])
        rows["class"] = class_of(rows["estimate"], cuts) * 1.0
        rows["class"] = rows["class"].mask(rows["estimate"].isna())
        if self.estimates is None or (self.scale and self.scale.own and "grade" not in rows):
            return settled(rows)
        rows = settled(rows.assign(**{"class": self._by_grade(rows).fillna(rows["class"])}))
        rows["estimate"] = rows["estimate"].fillna(rows["class"].map(dict(enumerate(self.estimates))))
        return rows

    def outcome_classes(self, outcomes: Any) -> tuple[list[str], Any]:
        """Their names, and each outcome's. Grades cut at their estimates, upper edge included."""
        if self.estimates is None:
            return ECB_NAMES, class_of(outcomes, ECB_CUTS)
        edges = [f"{estimate:.2%}" for estimate in self.estimates]
        names = [f"up to {edges[0]}", *(f"{a} to {b}" for a, b in pairwise(edges)), f"over {edges[-1]}"]
        return names, class_of(outcomes, np.nextafter(self.estimates, np.inf))


def _of_the_model(backtest: Backtest) -> dict[str, float]:
    """Each grade's estimate for own funds."""
    model = backtest.model
    if model is None or backtest.parameter.modelled is None:
        return {}
    estimates = model.grade_estimates()
    if isinstance(model, GradedLgd) and model.has_downturn():
        return dict(zip(estimates, model.of_grades(pd.Series(list(estimates)))["downturn_lgd"], strict=True))
    return estimates


def _known_estimates(
    backtest: Backtest, sample: Sample, frames: list[pd.DataFrame]
) -> Iterator[dict[Any, float]]:
    """By grade, the best source first: the model if it is what is tested, the year's cases, any others."""
    models, scale = _of_the_model(backtest), sample.scale
    if models and are_the_models(backtest):
        yield models
    for at, rows in enumerate([of_year(frames[0], sample.last_year), *frames]):
        if "estimate" in rows and scale.own and "grade" in rows:
            yield rows.groupby("grade", observed=True)["estimate"].mean().dropna().to_dict()
        elif "estimate" in rows and "predicted" in rows:
            rated = rows.loc[rows["predicted"].notna()]
            means = rated.assign(level=scale.codes(rated)).groupby("level")["estimate"].mean()
            yield {scale.names[round(level)]: mean for level, mean in zip(means.index, means, strict=True)}
        yield models if at == 0 else {}


def _is_continuous(backtest: Backtest, sample: Sample) -> bool:
    model, scale = backtest.computed_model, sample.scale
    if model and backtest.parameter.modelled:
        return not model.grade_estimates()
    return not scale.own and (scale.is_fixed or rows_in(sample.summaries.grades()) < _REPEATS * len(scale))


def classes_of(backtest: Backtest, sample: Sample, frames: list[pd.DataFrame]) -> Classes:
    """`frames` are all the cases, and then the portfolio."""
    segments, scale = "The 12 segments of the estimate", sample.scale
    if not len(scale) or _is_continuous(backtest, sample) or scale.names is ECB_NAMES:
        return Classes(ECB_NAMES, segments)
    names = [scale.names[at] for at in sample.grades_in_use(sample.last_year)]
    if len(names) > MAX_DISTINCT:
        return Classes(ECB_NAMES, segments, len(names))
    known: dict[str, float] = {}
    for source in _known_estimates(backtest, sample, frames):
        known = source | known
        if known.keys() >= set(names):
            break
    estimates = np.round([known.get(name, np.nan) for name in names], DECIMALS)
    order = np.argsort(estimates, kind="stable")
    source = THE_MODELS if scale.is_fixed else INFERRED
    return Classes([names[at] for at in order], source, len(names), estimates[order], scale)
