"""Fits the fractional logit (Papke and Wooldridge), and the two-stage model that is made of two."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from ....errors import InputError
from ....models.lgd_logit import LgdTwoStage
from ...statistics.arrays import Floats
from ...verdicts.judging import Measurement
from ...wording import counted
from .design import Binned, Fitted, Linear, effect, label_bins, matrix
from .sample import Defaults

_NEVER = 1e-9  # a chance of 0 or 1 has no log-odds


def _rounded(value: float) -> float:
    """So that another machine's last digits do not make another version."""
    return float(f"{value:.10g}")


def _constant(values: Floats) -> float:
    return _rounded(logit(np.clip(values.mean() if len(values) else 0.0, _NEVER, 1 - _NEVER)))


def _solve(sample: Defaults, outcomes: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The coefficients and their p-values, which are robust to the outcomes not being binomial."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    if len(columns) <= 2 * columns.shape[1]:
        raise InputError(
            f"{len(columns)} rows are too few for {columns.shape[1]} coefficients. Use fewer drivers."
        )
    if np.linalg.matrix_rank(columns.T @ columns, hermitian=True) < columns.shape[1]:
        sample.warn("Some drivers repeat each other, so their separate effects mean little.")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # what they are about is said below, in plain words
        fitted: Any = GLM(outcomes, columns, family=Binomial()).fit(cov_type="HC0")
        pvalues = np.asarray(fitted.pvalues)
    if not np.isfinite(fitted.params).all():
        raise InputError("The regression has no solution. Use fewer drivers.")
    if not fitted.converged or np.abs(fitted.params).max() > 15:
        sample.warn("A driver separates the outcomes completely, so some estimates are all but 0 or 1.")
    return np.asarray(fitted.params), pvalues


def _regress(
    sample: Defaults, drivers: pd.DataFrame, rows: np.ndarray, outcomes: Floats, stage: dict[str, str]
) -> tuple[float, dict[str, Any], list[Measurement]]:
    """The intercept, the drivers' terms, and the results that show them. It is fitted on `rows`."""
    blocks = {
        str(name): Linear(values, sample.least)
        if values.dtype.kind == "f"
        else Binned(label_bins(values, sample.least), values, sample.least)
        for name, values in drivers.loc[rows].items()
    }
    columns, places = matrix(blocks.values(), int(rows.sum()))
    coefficients, pvalues = _solve(sample, np.clip(outcomes[rows], 0, 1), columns)
    intercept, terms, effects = coefficients[0], {}, []
    for (name, block), place in zip(blocks.items(), places, strict=True):
        own, scope = coefficients[place], stage | {"driver": name}
        if isinstance(block, Linear):
            slope = own[0] / block.deviation
            intercept -= slope * block.mean
            terms[name] = {"slope": _rounded(slope)}
            if drivers[name].hasnans:
                terms[name]["missing"] = _rounded(slope * block.mean + own[1:].sum())
            text = f"One standard deviation ({block.deviation:.4g}) moves the log-odds by {own[0]:+.3f}."
            effects.append(effect(scope, int((~block.missing).sum()), slope, pvalues[place][0], text))
            continue
        values = [_rounded(value) for value in block.effects(own)]
        terms[name] = block.parameters(values)
        if drivers[name].hasnans:
            terms[name].setdefault("missing", _rounded(block.shares @ own))
        tested = block.spread(pvalues[place], np.nan, np.nan)
        for label, size, value, pvalue in zip(block.bins.labels, block.sizes, values, tested, strict=True):
            text = f"It moves the log-odds by {value:+.3f}, against the commonest."
            effects.append(effect(scope | {"bin": label}, int(size), value, pvalue, text))
    return _rounded(intercept), terms, effects


def fractional_logit(sample: Defaults, drivers: pd.DataFrame) -> Fitted:
    every_row = np.ones(len(drivers), dtype=bool)
    intercept, terms, effects = _regress(sample, drivers, every_row, sample.outcomes, {})
    return Fitted({"intercept": intercept, "drivers": terms}, effects)


def _cures(sample: Defaults) -> np.ndarray:
    frame, most = sample.table.frame, sample.policy.limits("fit").cure_lgd
    if sample.table.has("cured") and (frame["cured"] == 1).any():
        return sample.closed & (frame["cured"] == 1).to_numpy()
    sample.table.decisions.append(
        f"No case is marked as cured, so a loss of up to {most:.0%} counts as a cure."
    )
    return sample.closed & (sample.outcomes <= most)


def _cure_lgd(sample: Defaults, cured: np.ndarray) -> float:
    return _rounded(max(sample.outcomes[cured].mean(), 0.0)) if cured.any() else 0.0


def two_stage(sample: Defaults, drivers: pd.DataFrame) -> Fitted:
    """An open case has no stage yet: it counts only in the level, which is set afterwards."""
    cured = _cures(sample)
    lost = sample.closed & ~cured
    if lost.sum() < sample.least:
        raise InputError(f"Only {counted(lost.sum(), 'case')} did not cure, and it takes {sample.least}.")
    cure = _constant(cured[sample.closed] * 1.0), {}, []
    if cured.sum() >= sample.least:
        cure = _regress(sample, drivers, sample.closed, cured * 1.0, {"stage": "cure"})
    else:
        sample.warn(f"With {counted(cured.sum(), 'cure')}, the chance of a cure is the same for every row.")
    severity = _regress(sample, drivers, lost, sample.outcomes, {"stage": "severity"})
    parameters = {"cure_intercept": cure[0], "cure_drivers": cure[1], "cure_lgd": _cure_lgd(sample, cured)}
    parameters |= {"severity_intercept": severity[0], "severity_drivers": severity[1]}
    return Fitted(parameters, cure[2] + severity[2])


def refreshed_cures(sample: Defaults, model: LgdTwoStage, drivers: pd.DataFrame) -> dict[str, float]:
    cured, odds = _cures(sample), model.cure_log_odds(drivers)[sample.closed]
    rate = expit(_constant(cured[sample.closed] * 1.0))
    reach = 50 + np.abs(odds).max()
    shift = brentq(lambda shift: expit(odds + shift).mean() - rate, -reach, reach)
    return {"cure_intercept": _rounded(model.cure_intercept + shift), "cure_lgd": _cure_lgd(sample, cured)}
