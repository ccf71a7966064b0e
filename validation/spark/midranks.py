"""Gini, the adapted CAP and Spearman's correlation with their errors, from mid-ranks that stay in Spark.

The terms are those of `statistics.ranking`. A row's influence is linear in them, so the sums of their
products give the standard errors. Rows have `realised`, `predicted`, and above_WEIGHT for "above the mean".
"""

import math

import numpy as np
import pandas as pd

from ..records import Weight
from ..statistics.agreement import Products
from ..statistics.ranking import CONSTANT_OUTCOMES, ONE_ESTIMATE, Ranking
from .moments import Masses, product_sums, products

MASSES: dict[Weight, Masses] = {
    "count": ("count", "count", "count"),
    "exposure": ("count", "ead", "ead_squares"),
}
Columns = dict[str, str]


def _signed(term: str, weight: str) -> str:
    """What lies below less what lies above, as a share of the weight."""
    return f"((2 * {term}_below + {term}_at - {term}_all) / {weight}_all)"


def outcomes(weight: Weight) -> Columns:
    """What Gini ranks, and what the adapted CAP does."""
    return {"gini": "realised", "adapted_cap": f"above_{weight}"}


def terms(weights: list[Weight]) -> Columns:
    """The running sums that both orders need."""
    found = {str(weight): MASSES[weight][1] for weight in weights}
    for weight in weights:
        found |= {f"{weight}_{test}": f"{found[weight]} * {y}" for test, y in outcomes(weight).items()}
    return found


def from_order(side: str, weights: list[Weight]) -> Columns:
    """A row's terms, from the running sums in order of outcome ("perfect") or of estimate ("model")."""
    found = {f"{side}_rank": _signed("count", "count"), f"{side}_spread": "1 - pow(count_at / count_all, 2)"}
    for weight in weights:
        for test, y in outcomes(weight).items():
            concordance = f"{y} * {_signed(weight, weight)} - {_signed(f'{weight}_{test}', weight)}"
            found[f"{side}_{weight}_{test}"] = concordance
    return found


def through_ranks(other: str) -> tuple[Columns, str]:
    """The running sum by which a row moves Spearman through all other rows' ranks, and the row's term."""
    return {"count": "count", "ranks": f"count * {other}_rank"}, _signed("ranks", "count")


def figures(weights: list[Weight]) -> Columns:
    spearman = ["model_rank * perfect_rank", "(by_estimate + by_outcome)", "model_spread", "perfect_spread"]
    found = product_sums("spearman", spearman, MASSES["count"])
    for weight in weights:
        for name in (f"{weight}_{test}" for test in outcomes(weight)):
            found |= product_sums(name, [f"model_{name}", f"perfect_{name}"], MASSES[weight])
    return found


def _ranking(sums: Products, value: float, influence: list[float]) -> Ranking:
    n = max(sums.mass.n, 1)  # `Products` allows for a degree of freedom, and the rank statistics do not
    return Ranking(value, n, sums.estimate(value, influence).std_error * math.sqrt((n - 1) / n))


def gini(found: pd.DataFrame, name: str, size: float, *, constant: bool, flat: bool) -> Ranking:
    """`size` is the largest absolute outcome."""
    sums = products(found, name, 2)
    model, scale = sums.means
    if constant or scale <= 1e-14 * size:
        return Ranking(None, sums.mass.n, undefined=CONSTANT_OUTCOMES)
    value = 0.0 if flat else float(np.clip(model / scale, -1, 1))
    return _ranking(sums, value, [2 / scale, -2 * value / scale])


def spearman(found: pd.DataFrame, *, constant: bool, flat: bool) -> Ranking:
    sums = products(found, "spearman", 4)
    if constant or flat:
        return Ranking(None, sums.mass.n, undefined=CONSTANT_OUTCOMES if constant else ONE_ESTIMATE)
    # The variance of centred mid-ranks is a third of the mean of 1 − (the tie's share)².
    product, _, var_a, var_b = np.divide(sums.means, [1, 1, 3, 3])
    scale = math.sqrt(var_a * var_b)
    value = float(np.clip(product / scale, -1, 1))
    return _ranking(sums, value, [1 / scale, -1 / scale, -value / 2 / var_a, -value / 2 / var_b])
