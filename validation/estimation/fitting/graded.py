"""Fits the models that give each grade one LGD: averages of given grades or pools, and the scorecard."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.bins import Bins
from ....models.lgd_grades import GradedLgd, pool_names
from ....models.lgd_scorecard import LgdScorecard
from ...statistics.arrays import Floats
from ...wording import listed
from .design import Binned, Fitted, effect, label_bins, matrix
from .sample import Defaults

_MOST_POOLS = 200
_POINTS = 100  # so that a score point is a point of LGD


def _means(sample: Defaults, grades: pd.Series) -> dict[str, float]:
    means = sample.table.frame["outcome"].groupby(grades, observed=True).mean()
    return {str(grade): round(max(float(mean), 0.0), 6) for grade, mean in means.items()}


def averages(sample: Defaults, drivers: pd.DataFrame) -> Fitted:
    pools = pool_names(drivers)
    if pools.nunique() > _MOST_POOLS:
        raise InputError(
            f"{listed(drivers)} would make {pools.nunique():,} pools, and the most is {_MOST_POOLS}. Group "
            "the values, or use --kind lgd-scorecard, which bins numbers."
        )
    named = {} if list(drivers) == ["grade"] else {"pools": list(drivers)}
    return Fitted({"grades": _means(sample, pools)} | named, [])


def _fewest(sample: Defaults, rows: int) -> int:
    """The smallest bin or grade that a cut through `rows` may leave."""
    return max(sample.least, round(sample.policy.limits("fit").min_share * rows))


def _why_idle(sample: Defaults, values: pd.Series) -> str:
    if values.dtype.kind == "f":
        share = sample.policy.limits("fit").min_share
        size = (
            f"A bin needs at least {_fewest(sample, int(values.count())):,} rows (the larger of "
            f"{sample.least:,} and {share * 100:g}% of those with a value), so a smaller group can be "
            "missed. To allow one, lower min_share or min_rows"
        )
    else:
        size = f"A label needs at least {sample.least:,} rows. To allow fewer, lower min_rows"
    return (
        f"No part of {values.name} stands out from the rest, so it gives no points. {size} under [fit] in a "
        "--policy file."
    )


def _edges(sample: Defaults, values: Floats, most: int, *, rising: bool = False) -> list[float]:
    """The cuts of a regression tree that stand out from noise, each at the lowest value above it."""
    from sklearn.tree import DecisionTreeRegressor

    known, limits = ~np.isnan(values), sample.policy.limits("fit")
    if most < 2 or known.sum() < 2:
        return []
    # On ranks, since the library would round the values themselves to single precision.
    levels, rank = np.unique(values[known], return_inverse=True)
    outcomes = sample.outcomes[known]
    tree = DecisionTreeRegressor(
        max_leaf_nodes=most,
        min_samples_leaf=_fewest(sample, len(rank)),
        min_impurity_decrease=limits.min_split_t**2 * outcomes.var() / len(rank),
        monotonic_cst=[1] if rising else None,
        random_state=0,
    ).fit(rank[:, None], outcomes)
    cuts = tree.tree_.threshold[tree.tree_.feature >= 0]
    return levels[np.sort(cuts).astype(int) + 1].tolist()


def scorecard(sample: Defaults, drivers: pd.DataFrame) -> Fitted:
    limits, blocks = sample.policy.limits("fit"), {}
    for name, values in drivers.items():
        if values.dtype.kind == "f":
            bins = Bins(_edges(sample, values.to_numpy(), limits.max_bins), has_missing=bool(values.hasnans))
        else:
            bins = label_bins(values, sample.least)
        blocks[str(name)] = Binned(bins, values, sample.least)
        if not blocks[str(name)].own:
            sample.warn(_why_idle(sample, values))
    columns, places = matrix(blocks.values(), len(drivers))
    coefficients = _POINTS * np.linalg.lstsq(columns, sample.outcomes)[0]
    terms, effects = {}, []
    for (name, block), place in zip(blocks.items(), places, strict=True):
        points = (block.effects(coefficients[place]).round(2) + 0.0).tolist()
        terms[name] = block.parameters(points)
        for label, size, value in zip(block.bins.labels, block.sizes, points, strict=True):
            text = f"It gives {value:+g} points."
            effects.append(effect({"driver": name, "bin": label}, int(size), value, None, text))
    card = {"base_points": round(float(coefficients[0]), 2), "drivers": terms}
    ungraded = LgdScorecard.model_validate(card | {"grades": {"1": 0.0}, "cutoffs": {}})
    score = ungraded.predict(drivers)["score"].to_numpy()
    cuts = _edges(sample, score, limits.max_grades, rising=True)
    if not cuts:
        sample.warn("The drivers do not separate the losses, so the scorecard has one grade.")
    grades = pd.Series(np.searchsorted(cuts, score, side="right") + 1, index=drivers.index)
    cutoffs = {str(grade): cut for grade, cut in enumerate(cuts, 2)}
    return Fitted(card | {"grades": _means(sample, grades), "cutoffs": cutoffs}, effects)


def refreshed_grades(sample: Defaults, model: GradedLgd, grades: pd.Series) -> dict[str, dict[str, float]]:
    """Each grade keeps its downturn add-on."""
    means = _means(sample, grades)
    new = model.grades | means
    if empty := [grade for grade in model.grades if grade not in means]:
        sample.warn(f"No default is in grade {listed(empty)}, so its LGD stays as it was.")
    if swapped := [f"{a} and {b}" for a, b in pairwise(model.grade_estimates()) if new[a] > new[b]]:
        sample.warn(f"The order of the grades changes: {'; '.join(swapped)}. Consider merging them.")
    downturn = {g: round(lgd - model.grades[g] + new[g], 6) for g, lgd in (model.downturn or {}).items()}
    return {"grades": new} | ({"downturn": downturn} if downturn else {})
