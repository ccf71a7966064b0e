"""The cases with their weights, which each allowance changes in turn."""

from functools import singledispatch

import numpy as np
import pandas as pd

from ...checks import rules
from ..parameter import Backtest
from ..samples.cases import AGE

_CARRIED = ("id", "obligor", "year", AGE, "default_date", "closed_date")


def weighed(backtest: Backtest) -> pd.DataFrame:
    """As the allowances so far have left them; see `Fairness.rows`."""
    if backtest.fairness.rows is not None:
        return backtest.fairness.rows
    parameter, cases = backtest.parameter, backtest.cases.frame
    realised, predicted = cases[parameter.outcome], cases[parameter.estimate]
    rows = cases.filter(_CARRIED).assign(
        realised=realised, predicted=predicted, gap=realised - predicted, count=1.0
    )
    if (weight := parameter.weight or "ead") in cases:
        return rows.assign(ead=cases[weight], ead_squares=cases[weight] * cases[weight])
    return rows


def allow_for(backtest: Backtest, fault: str, rows: pd.DataFrame, basis: str) -> None:
    backtest.fairness.rows = rows
    backtest.fairness.allows_for.append(fault)
    backtest.assumptions.append(basis)


def warn_of(backtest: Backtest, check: str, fault: str, role: str) -> None:
    """A fault of the table as a whole, listed among its checks."""
    good = backtest.cases.frame["year"].isna()  # no row is
    backtest.inspection.run(backtest.cases, [rules.all_good(check, good, fault, role)])


def scaled_exposure(rows: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    if "ead" not in rows:
        return rows
    return rows.assign(ead=rows["ead"] * factor, ead_squares=rows["ead_squares"] * factor * factor)


def periods(rows: pd.DataFrame) -> list[str]:
    """The columns within which cases are tested together."""
    return [name for name in ("year", AGE) if name in rows]


@singledispatch
def covariances(first: pd.Series, second: pd.Series) -> tuple[float, float, float]:
    """The variance of each, and their covariance."""
    a, b = first - first.mean(), second - second.mean()
    return (a * a).mean(), (b * b).mean(), (a * b).mean()


def correlation(first: pd.Series, second: pd.Series) -> float:
    """Pearson's. It is 0 where either does not vary."""
    one, other, both = covariances(first, second)
    return float(both / np.sqrt(one * other)) if one * other > 1e-24 else 0.0
