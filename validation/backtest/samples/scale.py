"""The grades of a backtest in order of their estimates, never of their spelling."""

from dataclasses import dataclass
from functools import singledispatch

import numpy as np
import pandas as pd

from ...statistics.arrays import DECIMALS, Codes, Floats
from ...statistics.classes import ECB_CUTS, ECB_NAMES, MAX_DISTINCT, bucket, midpoints

_IMPLAUSIBLE = 7  # expected cases, of which none occurs once in a thousand times


@singledispatch
def first_levels(estimates: pd.Series) -> Floats:
    """The distinct estimates, or enough of them to show that they are too many to be grades."""
    return np.asarray(pd.unique(estimates)[: MAX_DISTINCT + 1])


@singledispatch
def codes_on(frame: pd.DataFrame, scale: "Scale") -> Codes:
    if scale.cuts is not None:
        return bucket(frame["predicted"].to_numpy(), scale.cuts)
    grades = frame["grade"].astype("category").cat.set_categories(scale.names)
    return np.asarray(grades.cat.codes, dtype=np.intp)


def in_use(rows: Floats) -> Codes:
    """The grades of the last year's scale. `rows` has the cases by year, rising, and grade.

    An empty grade still belongs to it, unless it was last seen on another scale, or has been empty for over a
    year in which it should have had cases.
    """
    is_current, used = rows[-1] > 0, []
    for grade in np.flatnonzero(rows.sum(axis=0)):
        last = np.flatnonzero(rows[:, grade])[-1]
        on_this_scale = (rows[last, is_current] > 0).sum() >= is_current.sum() / 2
        expected = rows[last, grade] / rows[last].sum() * rows[last + 1 :].sum()
        if on_this_scale and (last >= len(rows) - 2 or expected < _IMPLAUSIBLE):
            used.append(grade)
    return np.array(used, dtype=np.intp)


@dataclass(frozen=True)
class Scale:
    """A grade that has no estimate anywhere comes last, with NaN."""

    names: list[str]
    estimates: Floats
    own: bool = True  # the model's grades, as against classes made from its estimates
    cuts: Floats | None = None
    is_fixed: bool = False  # a model's or a standard one, as against all the grades that a file has had

    @classmethod
    def from_grades(cls, frames: list[pd.DataFrame], known: dict[str, float]) -> "Scale":
        """Each grade's mean estimate in the first frame that has one, else its `known` estimate."""
        keys: dict[str, tuple[float, float, float]] = {}
        for frame in frames:
            absent = {name: np.nan for name in ("predicted", "score") if name not in frame}
            grades = frame.assign(**absent).groupby("grade", observed=True)
            means = grades.agg(
                estimate=("predicted", "mean"), score=("score", "mean"), rows=("score", "size")
            )
            for name, estimate, score, rows in means.round(DECIMALS).itertuples():
                if np.isinf(keys.get(name, (np.inf,))[0]):
                    # Score and size part grades that share an estimate.
                    keys[name] = (np.inf if np.isnan(estimate) else estimate, np.nan_to_num(score), rows)
        for name, estimate in known.items():
            if np.isinf(keys.get(name, (np.inf,))[0]):
                keys[name] = (estimate, 0.0, 0.0)
        names = sorted(keys, key=lambda name: (keys[name], name))
        estimates = np.array([keys[name][0] for name in names])
        return cls(names, np.where(np.isinf(estimates), np.nan, estimates), is_fixed=bool(known))

    @classmethod
    def from_estimates(cls, predicted: Floats) -> "Scale":
        levels = np.sort(pd.unique(predicted))
        if len(levels) > MAX_DISTINCT:
            return cls(
                ECB_NAMES, np.array([0.025, *midpoints(ECB_CUTS), 1.0]), False, ECB_CUTS, is_fixed=True
            )
        spellings = ([f"{level:.{decimals}%}" for level in levels] for decimals in range(1, 18))
        names = next((names for names in spellings if len(set(names)) == len(names)), list(map(repr, levels)))
        return cls(names, levels, False, levels[1:])

    def __len__(self) -> int:
        return len(self.names)

    def codes(self, frame: pd.DataFrame) -> Codes:
        return codes_on(frame, self)

    @property
    def unordered(self) -> list[str]:
        return [name for name, estimate in zip(self.names, self.estimates, strict=True) if np.isnan(estimate)]

    def grade_of(self, estimates: Floats) -> Codes:
        """The grade whose range holds each estimate."""
        known = self.estimates[~np.isnan(self.estimates)]
        return bucket(estimates, ECB_CUTS if self.names is ECB_NAMES else midpoints(known))
