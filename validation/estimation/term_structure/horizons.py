"""Performance and calibration at each horizon."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....models.pd_forward_intensity import PdForwardIntensity
from ...intensity.spells import DEFAULT, Spells
from ...policy import Policy
from ...statistics.agreement import Estimate
from ...statistics.arrays import Floats, total_by
from ...statistics.term_structure import (
    aalen_johansen,
    accuracy_ratio,
    clustered_error,
    default_rates,
    dynamic_r2,
)
from ...verdicts.family import Family, breached, describe, finding
from ...verdicts.judging import WITHIN_NOISE, Concern, Measurement, judge, size_of, undefined
from ...wording import counted, rate
from . import charts
from .descriptions import ACCURACY, CALIBRATION, DYNAMIC_R2, LEVEL, PERFORMANCE

_LONGEST_R2 = 60  # beyond five years, hardly any history holds enough periods
Rows = NDArray[np.bool_]
_Ranking = tuple[Measurement, Estimate | None]


@dataclass(frozen=True)
class Forecasts:
    spells: Spells
    cumulative: dict[int, Floats]  # PDs by horizon
    benchmark: Floats | None = None  # another ranking of the same rows

    @classmethod
    def of(
        cls, model: PdForwardIntensity, inputs: pd.DataFrame, spells: Spells, benchmark: Floats | None = None
    ) -> "Forecasts":
        predicted = model.term_structure(inputs)
        cumulative = {h: predicted[f"cumulative_pd_{h}"].to_numpy(copy=True) for h in model.usual_horizons()}
        return cls(spells, cumulative, benchmark)


@dataclass(frozen=True)
class Window:
    """The forecasts made from the month `start` on, whose horizon is over by `end`."""

    start: int
    end: int
    scope: dict[str, str] = field(default_factory=dict)
    judged: bool = True

    def rows(self, spells: Spells, months: int) -> Rows:
        return (spells.month >= self.start) & (spells.month + months <= self.end)


def _enough(
    measured: Measurement, concerns: list[Concern], defaults: int, least: int, policy: Policy, *, sharp: bool
) -> Measurement:
    """The evidence is the firms that defaulted, however many rows each has."""
    can_breach = defaults >= policy.limits("evidence").min_rows_to_breach
    measured.concerns = concerns * can_breach
    if any(concern.size for concern in measured.concerns):
        measured.doubt = WITHIN_NOISE
    elif defaults < least or not sharp or any(concern.size for concern in concerns):
        measured.doubt = f"With {counted(defaults, 'default')}, a serious fault cannot be ruled out."
    return measured


def _accuracy(
    forecasts: Forecasts, window: Window, months: int, policy: Policy, before: _Ranking | None = None
) -> _Ranking:
    """`before` is the same horizon in the months of development."""
    rows = window.rows(forecasts.spells, months)
    scope = {"horizon": str(months)} | window.scope
    spells = forecasts.spells[rows]
    limits = policy.limits("term_structure.accuracy_ratio")
    failed = spells.ends_in(DEFAULT, months)
    ratio = accuracy_ratio(failed, forecasts.cumulative[months][rows], spells.firm)
    if ratio is None:
        why = f"{'Every' if failed.any() else 'No'} firm defaulted, so there is nothing to rank."
        return undefined(ACCURACY, scope, "count", len(spells), why), None
    defaults, (low, high) = spells.firms(failed), ratio.interval(policy.limits("significance").confidence)
    details: dict[str, float] = {"defaults": defaults}
    if defaults > 1:
        details |= {"low": max(low, -1.0), "high": min(high, 1.0)}
    if forecasts.benchmark is not None and not np.isnan(other := forecasts.benchmark[rows]).any():
        rival = accuracy_ratio(failed, other, spells.firm)
        details |= {"benchmark": rival.value} if rival else {}
    text = f"The accuracy ratio is {ratio.value:.2f}."
    measured = Measurement(
        ACCURACY, scope, "count", len(spells), ratio.value, None, text, details, judged=window.judged
    )
    if not window.judged:
        return measured, ratio
    measured.pvalue = ratio.pvalue_below(limits.amber) if defaults > 1 else None
    size = "amber" if ratio.value < limits.amber else None
    concerns = [Concern("low", size, measured.pvalue, f"That is under {limits.amber:g}.")]
    if before and (initial := before[1]):
        measured.details["initial"] = initial.value
        measured.text = (
            f"The accuracy ratio is {ratio.value:.2f}, against {initial.value:.2f} in development."
        )
        if initial.value > 0 and before[0].details["defaults"] >= limits.min_defaults:
            concerns.append(_fall(initial, ratio, policy))
    return _enough(measured, concerns, defaults, limits.min_defaults, policy, sharp=low > 0), ratio


def _fall(initial: Estimate, now: Estimate, policy: Policy) -> Concern:
    """The share of the accuracy ratio that is lost is that of the AUC's lead, so one limit serves both."""
    fall = Estimate(initial.value - now.value, math.hypot(initial.std_error, now.std_error))
    lost = fall.value / initial.value
    text = f"{'All' if lost >= 1 else format(lost, '.0%')} of the ranking power is lost."
    size = size_of(lost, policy.limits("pd.performance").amber_fall)
    return Concern("fall", size, fall.pvalue_above(0.0), text)


def _level(forecasts: Forecasts, window: Window, months: int, policy: Policy) -> Measurement:
    rows = window.rows(forecasts.spells, months)
    scope = {"horizon": str(months)} | window.scope
    spells, predicted = forecasts.spells[rows], forecasts.cumulative[months][rows]
    limits = policy.limits("term_structure.cumulative_pd")
    level = policy.limits("significance").confidence
    realised, influence = aalen_johansen(spells.ahead, spells.fate, months)
    mean = max(float(predicted.mean()), 1e-300)
    defaults = spells.firms(spells.ends_in(DEFAULT, months))
    details = {"predicted": mean, "realised": realised, "defaults": defaults}
    text = f"The cumulative PD is {rate(mean)}, and the default rate {rate(realised)}."
    measured = Measurement(
        LEVEL, scope, "count", len(spells), realised / mean, None, text, details, judged=window.judged
    )
    if not defaults:
        measured.doubt = "No firm defaulted." if window.judged else None
        return measured
    # On logarithms, where the error of a rare event's rate is nearer to normal.
    error = clustered_error(influence / realised - (predicted - mean) / mean / len(spells), spells.firm)
    multiple = Estimate(float(np.log(realised / mean)), error)
    low, high = np.exp(multiple.interval(level))
    measured.details |= {"low": low * mean, "high": min(high * mean, 1.0)}
    if not window.judged:
        return measured
    measured.pvalue = multiple.pvalue_above(0.0)
    times, sparing = realised / mean, mean / realised
    too_low = f"Defaults are {times:.2f} times the PD."
    too_high = f"The PD is {sparing:.1f} times the default rate."
    concerns = [
        Concern("too_low", size_of(times, limits.amber, limits.red), measured.pvalue, too_low),
        Concern("conservative", size_of(sparing, limits.conservative), multiple.pvalue_below(0.0), too_high),
    ]
    return _enough(measured, concerns, defaults, limits.min_defaults, policy, sharp=high < limits.serious)


def monthly_rates(forecasts: Forecasts, months: int) -> pd.DataFrame:
    """By the month of the forecast: the `predicted` and `realised` rates, and the one last seen by then."""
    spells = forecasts.spells
    start = spells.month.min()
    group = spells.month - start
    sizes = total_by(group)
    predicted = total_by(group, forecasts.cumulative[months]) / np.where(sizes > 0, sizes, np.nan)
    realised = default_rates(spells.ahead, spells.fate, months, group)
    rates = pd.DataFrame({"predicted": predicted, "realised": realised})
    rates = rates.set_axis(start + rates.index)
    return rates.assign(trailing=rates["realised"].shift(months)).loc[: spells.end - months]


def _dynamic(rates: pd.DataFrame, window: Window, months: int) -> Measurement:
    scope = {"horizon": str(months)} | window.scope
    rows = rates.loc[window.start : window.end - months].dropna()
    if len(rows) < 2:
        why = "Too few months have a whole horizon both behind and ahead."
        return undefined(DYNAMIC_R2, scope, "count", len(rows), why)
    value = dynamic_r2(*(rows[name].to_numpy() for name in ("realised", "predicted", "trailing")))
    if value is None:
        return undefined(DYNAMIC_R2, scope, "count", len(rows), "The rate never changes.")
    closer = "closer" if value > 0 else "no closer"
    text = f"The dynamic R² is {value:.2f}: the model is {closer} than the trailing rate."
    doubt = "The months span too few separate periods to say more." if len(rows) < max(12, months) else None
    return Measurement(DYNAMIC_R2, scope, "count", len(rows), value, None, text, doubt=doubt, judged=False)


def by_horizon(forecasts: Forecasts, windows: list[Window], policy: Policy) -> list[Family]:
    """Performance and calibration. The first window is the sample, and the rest are for comparison."""
    rates = {
        months: monthly_rates(forecasts, months) for months in forecasts.cumulative if months <= _LONGEST_R2
    }
    built = next((window for window in windows if window.scope.get("sample") == "development"), None)
    before = {
        months: _accuracy(forecasts, built, months, policy)
        for months in forecasts.cumulative
        if built and built.rows(forecasts.spells, months).any()
    }
    ranking, levels = [], []
    for window in windows:
        for months in forecasts.cumulative:
            if window.rows(forecasts.spells, months).any():
                if window is built:
                    ranking.append(before[months][0])
                else:
                    ranking.append(_accuracy(forecasts, window, months, policy, before.get(months))[0])
                levels.append(_level(forecasts, window, months, policy))
                levels += [_dynamic(rates[months], window, months)] if months in rates else []
            elif window is windows[0]:
                scope = {"horizon": str(months)} | window.scope
                why = "No forecast has its whole horizon inside the data."
                ranking.append(undefined(ACCURACY, scope, "count", 0, why))
                levels.append(undefined(LEVEL, scope, "count", 0, why))
                if months in rates:
                    levels.append(undefined(DYNAMIC_R2, scope, "count", 0, why))
    own = {key: vars(policy.limits(f"term_structure.{key}")) for key in ("accuracy_ratio", "cumulative_pd")}
    words = policy.overlaid({"performance": own, "calibration": own})
    performance = Family(
        "performance",
        "Performance",
        "Do higher PDs default more often?",
        describe(PERFORMANCE, words, fall=f"{policy.limits('pd.performance').amber_fall:.0%}"),
        judge(ranking, policy),
    )
    calibration = Family(
        "calibration",
        "Calibration",
        "Do the PDs match the default rates?",
        describe(CALIBRATION, words),
        judge(levels, policy),
    )
    performance.exhibits += charts.accuracy(performance.results)
    calibration.exhibits += [*charts.levels(calibration.results), *charts.over_time(rates)]
    for lead in breached(performance.results)[:1]:
        how = "worse than in development" if lead.details["breach"] == "fall" else "too weakly"
        text = f"The model ranks {how} over {counted(int(lead.scope['horizon']), 'month')}. {lead.reason}"
        action = "Do not rely on its ranking at that horizon, or look for drivers that last."
        performance.findings.append(finding(lead, text, action))
    for lead in breached(calibration.results)[:1]:
        way = "low" if lead.details["breach"] == "too_low" else "high"
        text = f"The PD over {counted(int(lead.scope['horizon']), 'month')} is too {way}. {lead.reason}"
        gap = lead.details["realised"] - lead.details["predicted"]
        calibration.findings.append(finding(lead, text, "Fit the model again with the later months.", gap))
    return [performance, calibration]


def in_sample(forecasts: Forecasts, policy: Policy) -> list[Family]:
    """On the rows that the model was fitted on, where no figure is evidence and so none is judged."""
    spells = forecasts.spells
    return by_horizon(forecasts, [Window(int(spells.month.min()), spells.end, judged=False)], policy)
