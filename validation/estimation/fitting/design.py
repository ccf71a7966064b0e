"""Turns drivers into the columns of a regression, and its coefficients back into each driver's effects."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.bins import Bins
from ...statistics.arrays import Floats
from ...verdicts.judging import Measurement

EFFECT = "fit.effect"


@dataclass(frozen=True)
class Fitted:
    parameters: dict[str, Any]
    effects: list[Measurement]
    held_out: Floats | None = None  # estimates from models that had not seen the row


def effect(scope: dict[str, str], n: int, value: float, pvalue: float | None, text: str) -> Measurement:
    return Measurement(EFFECT, scope, "count", n, value, pvalue, text, judged=False)


def label_bins(values: pd.Series, least: int) -> Bins:
    """A bin for each label with enough rows. The rest share one, which also takes labels that come later."""
    sizes = values.value_counts()
    return Bins(None, sorted(map(str, sizes.index[sizes >= least])), True, bool(values.hasnans))


def require_variety(name: str, values: pd.Series, least: int) -> None:
    if values.nunique(dropna=False) < 2:
        raise InputError(f"The driver '{name}' is the same in every row. Leave it out.")
    if values.dtype.kind != "f" and not label_bins(values, least).levels:
        raise InputError(
            f"No value of the driver '{name}' has {least} rows. Group its values, or lower fit.min_rows in "
            "the policy."
        )


class Binned:
    """One column for each bin with enough rows, against the largest. A thinner bin gets the mean effect."""

    def __init__(self, bins: Bins, values: pd.Series, least: int) -> None:
        self.bins, self.codes = bins, bins.codes(values)
        self.sizes = np.bincount(self.codes, minlength=len(bins.labels))
        self.enough = (self.sizes >= least) | (np.arange(len(self.sizes)) == self.sizes.argmax())
        self.own = [at for at in np.flatnonzero(self.enough) if at != self.sizes.argmax()]
        self.shares = self.sizes[self.own] / self.sizes[self.enough].sum()

    def columns(self) -> Floats:
        return np.where(self.enough[self.codes, None], self.codes[:, None] == self.own, self.shares)

    def spread(self, own: Floats, thin: float, largest: float) -> Floats:
        values = np.where(self.enough, largest, thin)
        values[self.own] = own
        return values

    def effects(self, coefficients: Floats) -> Floats:
        return self.spread(coefficients, self.shares @ coefficients, 0.0)

    def parameters(self, effects: list[float]) -> dict[str, Any]:
        bins, values = self.bins, list(effects)
        special = {"missing": bins.has_missing, "other": bins.has_other}
        rest = {key: values.pop() for key, has in special.items() if has}
        if bins.edges is None:
            return {"levels": dict(zip(bins.levels, values, strict=True))} | rest
        return {"edges": list(bins.edges), "points": values} | rest


class Linear:
    """A number, standardised for the solver. A missing one is at the mean, plus an effect of its own."""

    def __init__(self, values: pd.Series, least: int) -> None:
        self.values, self.missing = values.to_numpy(), values.isna().to_numpy()
        self.mean = float(np.nan_to_num(values.mean()))
        self.deviation = float(np.nan_to_num(values.std(ddof=0))) or 1.0
        self.flagged = self.missing.sum() >= least

    def columns(self) -> Floats:
        standard = np.where(self.missing, 0.0, (self.values - self.mean) / self.deviation)
        return np.column_stack([standard, self.missing][: 1 + int(self.flagged)])


def matrix(blocks: Iterable[Binned | Linear], size: int) -> tuple[Floats, list[slice]]:
    """The columns, after one of ones, and the place of each block's."""
    parts = [np.ones((size, 1)), *(block.columns() for block in blocks)]
    ends = np.cumsum([part.shape[1] for part in parts])
    return np.hstack(parts), [slice(start, end) for start, end in pairwise(ends)]
