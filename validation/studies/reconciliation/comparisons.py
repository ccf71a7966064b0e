"""The three comparisons of the estimation data with the warehouse."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp, ttest_1samp, wilcoxon

from ...estimation.workout.figures import Scope, parts
from ...policy import Policy
from ...statistics.arrays import Floats
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ...wording import counted
from .matching import SIDES

MATCH, ACCELERATION, EAD = (f"reconciliation.{name}" for name in ("match_rate", "acceleration", "ead"))
PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


def both(rows: pd.DataFrame, name: str) -> pd.DataFrame | None:
    """The matched contracts that have this value in both tables; None if a table lacks the column."""
    columns = [f"{side}_{name}" for side in SIDES]
    return rows.dropna(subset=columns) if set(columns) <= set(rows) else None


def _share(
    test: str, scope: Scope, good: np.ndarray, text: str, details: dict, policy: Policy
) -> Measurement:
    """Both tables are whole, so a share has no sampling error. One that is on its limit has met it."""
    limits, share = policy.limits(test), float(good.mean())
    size = size_of(-share - 1e-9, -limits.amber, -limits.red)
    measured = Measurement(test, scope, "count", len(good), share, None, text, details)
    return measured.against(Concern("low", size, 0.0), len(good), policy)


def match_rates(rows: pd.DataFrame, policy: Policy) -> list[Measurement]:
    rates = []
    for scope, part in parts(rows, ["year"]):
        matched = rows.loc[part, "matched"].to_numpy()
        only = {f"only_{side}": int(rows.loc[part, f"{side}_row"].count() - matched.sum()) for side in SIDES}
        text = (
            f"{matched.mean():.1%} of the contracts are in both tables. Only in the estimation data: "
            f"{only['only_estimation']:,}; only in the warehouse: {only['only_warehouse']:,}."
        )
        rates.append(_share(MATCH, scope, matched, text, {"matched": int(matched.sum())} | only, policy))
    # Many good years must not hide one that is missing.
    if bad := [year for year in rates[1:] if any(concern.size for concern in year.concerns)]:
        worst = min(bad, key=lambda year: year.statistic or 0.0)
        text = f"In {worst.scope['year']} it is only {worst.statistic:.1%}."
        rates[0].concerns.append(Concern("year", "amber", 0.0, text))
    return rates


def accelerations(rows: pd.DataFrame, policy: Policy) -> Iterator[Measurement]:
    if (known := both(rows, "accelerated")) is None:
        yield not_run(ACCELERATION, "a column accelerated in both tables")
        return
    if known.empty:
        yield undefined(ACCELERATION, {}, "count", 0, "No contract has the flag in both tables.")
        return
    for scope, part in parts(known, ["product"]):
        own, theirs = (known.loc[part, f"{side}_accelerated"].to_numpy() == 1 for side in SIDES)
        flagged = {"only_estimation": own & ~theirs, "only_warehouse": theirs & ~own, "both": own & theirs}
        details = {name: int(contracts.sum()) for name, contracts in flagged.items()}
        text = f"The two agree for {(own == theirs).mean():.1%} of {counted(len(own), 'contract')}."
        yield _share(ACCELERATION, scope, own == theirs, text, details, policy)


def differs(own: Floats, theirs: Floats, policy: Policy) -> np.ndarray:
    return np.abs(own - theirs) > (policy.limits(EAD).tolerance + 1e-12) * theirs


def _relative(own: float, theirs: float) -> float:
    return own / theirs - 1 if theirs else float(own > 0)


def _exposures(scope: Scope, own: Floats, theirs: Floats, policy: Policy) -> Measurement:
    limits = policy.limits(EAD)
    gaps = own - theirs
    n = len(own)
    mean = _relative(float(np.mean(own)), float(np.mean(theirs)))
    median = _relative(float(np.median(own)), float(np.median(theirs)))
    alike = np.ptp(gaps) <= 1e-12 * max(np.abs(gaps).max(), 1.0)
    of_mean = float(not gaps.any()) if alike else float(ttest_1samp(gaps, 0.0).pvalue)
    of_median = float(wilcoxon(gaps, method="approx").pvalue) if gaps.any() else 1.0
    ks = ks_2samp(own, theirs, method="asymp")
    apart = float(differs(own, theirs, policy).mean())
    level = 1 - policy.limits("significance").confidence
    lean = mean if of_mean < level else float(np.sign(gaps).sum()) * (of_median < level)
    direction = "higher" if lean > 0 else "lower" if lean < 0 else "none"
    text = (
        f"Mean exposure is {abs(mean):.1%} {'higher' if mean >= 0 else 'lower'} in the estimation data, and "
        f"{apart:.1%} of the contracts differ by more than {limits.tolerance:.0%}."
    )
    details = {"median_gap": median, "median_pvalue": of_median, "ks": ks.statistic, "ks_pvalue": ks.pvalue}
    details |= {"differing": apart, "direction": direction, "amount": gaps.sum()}
    for side, values in zip(SIDES, (own, theirs), strict=True):
        percentiles = np.percentile(values, PERCENTILES)
        details[f"{side}_percentiles"] = dict(zip(PERCENTILES, percentiles, strict=True))
    measured = Measurement(EAD, scope, "count", n, mean, of_mean, text, details)
    off = f"The median is off by {median:+.1%}."
    by_distance = size_of(ks.statistic, limits.amber_distance, limits.red_distance)
    concerns = [
        Concern("mean", size_of(abs(mean), limits.amber, limits.red), of_mean),
        Concern("median", size_of(abs(median), limits.amber, limits.red), of_median, off),
        Concern("distribution", by_distance, ks.pvalue, "The distributions differ."),
        Concern("contracts", size_of(apart, limits.amber_contracts, limits.red_contracts), 0.0),
    ]
    for concern in concerns:
        # On few rows, one step of the distribution function is past the limit however close the pairs are.
        if concern.name != "distribution" or apart or ks.pvalue < level:
            measured.against(concern, n, policy)
    return measured


def exposures(rows: pd.DataFrame, policy: Policy) -> Iterator[Measurement]:
    if (known := both(rows, "ead")) is None:
        yield not_run(EAD, "a column ead in both tables")
        return
    for scope, part in parts(known, ["product"]):
        own, theirs = (known.loc[part, f"{side}_ead"].to_numpy() for side in SIDES)
        if len(own) < 2:
            yield undefined(EAD, scope, "count", len(own), "It takes two contracts with an exposure in both.")
        else:
            yield _exposures(scope, own, theirs, policy)
