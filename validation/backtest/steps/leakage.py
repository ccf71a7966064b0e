"""Estimates that were overwritten after the event pass every test. But they are too good to be true."""

import math

import pandas as pd

from ..allowances.weights import correlation, weighed
from ..families.pd.performance import auc_in
from ..parameter import Backtest
from ..samples.cases import AGE
from ..samples.obligors import PdSample
from ..samples.sample import Sample

KIND = "leakage"
_EQUAL = 0.0005
_SAME_AMOUNT = 1e-4  # of the estimate
_NEAR = 0.1  # of the gaps' deviation


def _doubt(backtest: Backtest, sign: str, key: str) -> None:
    backtest.void = "explained" not in key  # an exceptional model can explain much, but not hit its outcomes
    text = f"The estimates seem to have seen the outcomes, so this is no backtest: {sign}."
    remedy = (
        f"Give the estimates as they stood before {backtest.parameter.words.due}. If these are, raise "
        f"data.{key} in the policy."
    )
    backtest.inspection.warnings.append(f"{backtest.cases.source}: {text} {remedy}")
    backtest.doubt(KIND, text, remedy=remedy)


def _by_chance(rows: pd.DataFrame) -> float:
    """The share of equal pairs that rounded figures would have in any order."""
    ones = rows["gap"] * 0 + 1
    shares = [
        ones.groupby((rows[side] / (2 * _EQUAL) + 0.5).astype(int)).sum() / len(rows)
        for side in ("realised", "predicted")
    ]
    return float((shares[0] * shares[1]).sum())


def _matching(rows: pd.DataFrame, most: float, fewest: int) -> float | None:
    """The share of outcomes on their estimate, or piled up around it. At 0 and 1 that is no sign."""
    inner = rows[["realised", "predicted", "gap"]].loc[rows["realised"].between(0.01, 0.99)]
    if (n := len(inner)) < fewest:
        return None
    equal = (inner["gap"].abs() < _EQUAL).mean()
    if equal > most and equal - (chance := _by_chance(inner)) > max(most, 3 * math.sqrt(chance / n), 4 / n):
        return equal
    middle = inner[["realised", "gap"]].loc[inner["realised"].between(0.1, 0.9)]
    distance, width = middle["gap"].abs(), _NEAR * math.sqrt((inner["gap"] ** 2).mean())
    near, beside = (distance < width).sum(), distance.between(width, 3 * width).sum()
    # Honest gaps are no denser at zero than just beside it. A few round outcomes can be, by luck.
    pile = near - beside / 2
    if pile <= max(2 * most * len(middle), 4 * math.sqrt(near + beside / 4)):
        return None
    return pile / len(middle) if middle["realised"][distance < width].nunique() > fewest else None


def _in_ratios(backtest: Backtest, rows: pd.DataFrame, late: str = "") -> bool:
    limits, fewest = vars(backtest.policy.limits("data")), backtest.policy.limits("evidence").min_rows
    if len(rows) < fewest:
        return False
    explained = max(correlation(rows["realised"], rows["predicted"]), 0.0) ** 2
    if share := _matching(rows, limits[f"max_matching{late}"], fewest):
        _doubt(
            backtest,
            f"{share:.0%} of the outcomes between 0 and 1 match their estimate",
            f"max_matching{late}",
        )
    elif explained > limits[f"max_explained{late}"] + 1e-9:
        _doubt(backtest, f"they explain {explained:.0%} of the outcomes' variance", f"max_explained{late}")
    return KIND in backtest.remedies


def _in_amounts(backtest: Backtest, rows: pd.DataFrame) -> None:
    """Any EAD is close to its estimate, as both are mostly the balance. So it is the drawings that tell."""
    cases, limits = backtest.tested(backtest.cases.frame), backtest.policy.limits("data")
    if "drawn" in cases and "undrawn" in cases:
        free = cases.loc[cases["undrawn"] > limits.min_undrawn * (cases["drawn"] + cases["undrawn"])]
        realised, predicted = (
            (free[role] - free["drawn"]) / free["undrawn"] for role in ("drawn_at_default", "predicted_ead")
        )
        _in_ratios(backtest, free.assign(realised=realised, predicted=predicted, gap=realised - predicted))
    elif len(rows) >= backtest.policy.limits("evidence").min_rows:
        share = (rows["gap"].abs() < _SAME_AMOUNT * rows["predicted"]).mean()
        if share > limits.max_matching:
            _doubt(backtest, f"{share:.0%} of the amounts equal their estimate", "max_matching")


def in_cases(backtest: Backtest) -> None:
    parameter = backtest.parameter
    if parameter.outcome_is == "flag" or backtest.inspection.errors:
        return
    rows = backtest.tested(weighed(backtest))
    if parameter.outcome_is == "amount":
        _in_amounts(backtest, rows)
    elif parameter.modelled:
        _in_ratios(backtest, rows)
    elif not (AGE in rows and _in_ratios(backtest, rows.loc[rows[AGE] == 0])):
        _in_ratios(backtest, rows, "_late")  # late in a workout, an honest estimate knows much


def in_ranking(backtest: Backtest, sample: Sample) -> None:
    """Ratings that were refreshed after the event put the defaulters in a grade of their own."""
    if not isinstance(sample, PdSample):
        return
    auc, defaults, _ = auc_in(sample, sample.part({}))
    most = backtest.policy.limits("data").max_auc
    if auc is None or auc.statistic <= most or defaults < backtest.policy.limits("performance").min_defaults:
        return
    share = sample.grade_counts(sample.part({})).defaults.max() / defaults
    if share >= 0.8 or auc.statistic > (1 + most) / 2:
        _doubt(
            backtest,
            f"the AUC is {auc.statistic:.2f}, and one grade holds {share:.0%} of the defaults",
            "max_auc",
        )
