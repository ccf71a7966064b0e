"""Central moments and sums of products, made in Spark."""

from collections.abc import Mapping
from dataclasses import fields
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from ..statistics.agreement import Products
from ..statistics.moments import Moments, Totals
from .sql import DataFrame, broadcast, by, grouped, sums
from .store import fetch

Masses = tuple[str, str, str]  # the SQL of a row's count, its weight, and its squared weight


def totals(rows: DataFrame, keys: list[str], more: Mapping[str, str] = {}) -> tuple[pd.DataFrame, Totals]:
    """`rows` has the keys, y and p, and the masses n, w and w2. Deviations are from a first pass's means.

    The aggregates in `more` are given beside the keys.
    """
    sides = {"realised": "y", "gap": "(y - p)"}
    means = grouped(rows, by(*keys), {f"{side}_at": f"sum(n * {v}) / sum(n)" for side, v in sides.items()})
    figures = sums(weight="w", weight_squares="w2", weight_cubes="if(w = 0, 0, w2 * w2 / w)")
    figures |= sums(weighted_realised="w * y", weighted_predicted="w * p")
    for side, value in sides.items():
        off = f"({value} - {side}_at)"
        own = {"n": "sum(n)", "mean": f"max({side}_at)", "low": f"min({value})", "high": f"max({value})"}
        own |= sums(squares=f"n * {off} * {off}", cubes=f"n * {off} * {off} * {off}")
        figures |= {f"{side}_{name}": sql for name, sql in own.items()}
    found = fetch(grouped(rows.join(broadcast(means), keys), by(*keys), {**figures, **more}), keys)
    moments = [
        Moments(*(found[f"{side}_{f.name}"].to_numpy(float) for f in fields(Moments))) for side in sides
    ]
    weighted = (found[field.name].to_numpy(float) for field in fields(Totals)[2:])
    groups = found[keys].astype(np.intp).join(found[list(more)].astype(float))
    return groups, Totals(moments[0], moments[1], *weighted)


def _pairs(terms: int) -> list[tuple[int, int, int]]:
    return [(m, i, j) for m in range(3) for i, j in combinations_with_replacement(range(terms + 1), 2)]


def product_sums(name: str, terms: list[str], masses: Masses) -> dict[str, str]:
    """The aggregates from which `products` makes its result. Spark works out equal ones only once."""
    design = ["1D", *terms]
    return {
        f"{name}_{m}_{i}_{j}": f"sum({masses[m]} * {design[i]} * {design[j]})"
        for m, i, j in _pairs(len(terms))
    }


def products(found: pd.DataFrame, name: str, terms: int) -> Products:
    table = np.zeros((len(found), 3, terms + 1, terms + 1))
    for m, i, j in _pairs(terms):
        table[:, m, i, j] = table[:, m, j, i] = found[f"{name}_{m}_{i}_{j}"]
    return Products(table)
