"""The benchmarking tests in notches, for each pair of agencies and for the internal rating against each."""

from itertools import combinations
from typing import Any

import numpy as np

from ...exhibits import BarChart, LineChart, Series
from ...policy import Policy
from ...records import Weight
from ...results import Finding, Result
from ...statistics.agreement import (
    Estimate,
    Products,
    agreement_terms,
    gap_deviation,
    mean_gap,
    slope_on_external,
    trend_of,
)
from ...statistics.mass import Mass
from ...statistics.migration import Matrix
from ...statistics.rating_history import DEFAULT
from ...tables.ratings import INTERNAL
from ...verdicts.family import breached, finding
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from .coverage import Figures
from .descriptions import AGREEMENT
from .history import History

_TERMS = agreement_terms(*((axis.ravel() + 1).astype(np.float64) for axis in np.indices((DEFAULT, DEFAULT))))
_TREND_NAMES, _WIDEST, _PAIRS_DRAWN = 10, 4, 6


def _estimates(matrix: Matrix) -> dict[str, Estimate]:
    products = Products.of(_TERMS, Mass(*(values.ravel() for values in matrix.arrays)))
    estimates = {"gap": mean_gap(products), "dispersion": gap_deviation(products)}
    estimates["distance"] = Estimate(*matrix.distance())
    return estimates | ({"slope": slope} if (slope := slope_on_external(products)) else {})


def _measured(one: str, other: str, by: Weight, matrix: Matrix, policy: Policy) -> Measurement:
    estimates, limits = _estimates(matrix), policy.limits(AGREEMENT)
    gap = estimates["gap"]
    level = policy.limits("significance").confidence
    size = matrix.effective_size
    low, high = gap.interval(level)
    details: dict[str, Any] = {name: estimate.value for name, estimate in estimates.items()}
    details |= {"low": low, "high": high, "same": matrix.immobility()[0]}
    details["within_one_notch"] = matrix.mean((np.abs(matrix.moves) <= 1).astype(float))[0]
    text = (
        f"{one} is {abs(gap.value):.2f} notches {'more severe' if gap.value >= 0 else 'milder'} than "
        f"{other}, and the same for {details['same']:.0%}."
    )
    if one == INTERNAL:
        pvalue = gap.pvalue_below(0.0)
        excess = -gap.value
        most = -low
    else:
        pvalue = gap.pvalue_differs(0.0)
        excess = abs(gap.value)
        most = max(-low, high)
    scope = {"agency": one, "against": other}
    measured = Measurement(AGREEMENT, scope, by, matrix.n, gap.value, pvalue, text, details)
    concern = Concern("gap", size_of(excess, limits.amber_gap, limits.red_gap), pvalue)
    measured.against(concern, size, policy, sensitive=most < limits.red_gap)
    for name in ("dispersion", "distance"):
        amber = getattr(limits, f"amber_{name}")
        red = getattr(limits, f"red_{name}")
        own = estimates[name]
        text = f"Name by name they are far apart: the {name} is {own.value:.3g}."
        concern = Concern(name, size_of(own.value, amber, red), own.pvalue_above(amber), text)
        measured.against(concern, size, policy, sensitive=own.interval(level)[1] < red)
    if slope := estimates.get("slope"):
        text = f"The scales are not parallel: the slope is {slope.value:.2f}."
        breach = size_of(abs(slope.value - 1), limits.amber_slope)
        concern = Concern("slope", breach, slope.pvalue_differs(1), text)
        measured.against(concern, size, policy, sensitive=2 * slope.std_error < limits.amber_slope)
    return measured


def _over_the_years(history: History, one: str, other: str) -> dict[str, Any]:
    """Trends have no p-value: the same names return each year, so the years are not independent."""
    tables = history.timeline.year_ends(one, other, history.last_year) if history.end is not None else {}
    yearly = {
        year: {name: each.value for name, each in _estimates(Matrix(table, table, table)).items()}
        | {"n": table.sum()}
        for year, table in tables.items()
        if table.sum() >= _TREND_NAMES
    }
    details: dict[str, Any] = {"by_year": yearly}
    for name in ("gap", "dispersion", "slope"):
        values = {year: figures[name] for year, figures in yearly.items() if name in figures}
        if trend := trend_of(list(values), list(values.values())):
            details[f"{name}_trend"] = trend[0]
    return details


def agreement(history: History, policy: Policy, figures: Figures) -> None:
    pairs = [(INTERNAL, agency) for agency in history.tracks if history.internal]
    pairs += combinations(history.tracks, 2)
    if not pairs:
        figures.measurements.append(not_run(AGREEMENT, "a second agency, or an internal_rating column"))
    bars, curves, timeline = [], [], history.timeline
    for one, other in pairs:
        if not len(at := timeline.last_common(one, other)):
            scope = {"agency": one, "against": other}
            why = "They never rated a name at the same time."
            figures.measurements.append(undefined(AGREEMENT, scope, "count", 0, why))
            continue
        a, b = (timeline.notches[agency][at].astype(np.intp) - 1 for agency in (one, other))
        measured = _measured(one, other, "count", Matrix.between(a, b, DEFAULT, Mass.of(len(at))), policy)
        measured.details |= _over_the_years(history, one, other)
        figures.measurements.append(measured)
        if history.balance is not None and (weight := history.balance[timeline.name[at]]).any():
            matrix = Matrix.between(a, b, DEFAULT, Mass.of(len(at), weight))
            figures.measurements.append(_measured(one, other, "exposure", matrix, policy))
        gaps = np.bincount((a - b).clip(-_WIDEST, _WIDEST) + _WIDEST, minlength=2 * _WIDEST + 1)
        bars.append(Series(name=f"{one} less {other}", y=(gaps / len(at)).tolist()))
        if len(yearly := measured.details["by_year"]) > 1:
            curves.append(Series(name=bars[-1].name, x=list(yearly), y=[y["gap"] for y in yearly.values()]))
    caption = f"The first {_PAIRS_DRAWN} pairs." if len(bars) > _PAIRS_DRAWN else ""
    if bars:
        inner = [f"{gap}".replace("-", "−") for gap in range(1 - _WIDEST, _WIDEST)]
        figures.exhibits.append(
            BarChart(
                test=AGREEMENT,
                title="Notches apart",
                caption=caption,
                categories=[f"≤−{_WIDEST}", *inner, f"≥{_WIDEST}"],
                series=bars[:_PAIRS_DRAWN],
                x_label="Gap; positive where the first is more severe",
                y_label="Share of names",
            )
        )
    if curves:
        figures.exhibits.append(
            LineChart(
                test=AGREEMENT,
                title="Mean gap at each year's end",
                caption=caption,
                series=curves[:_PAIRS_DRAWN],
                x_label="Year",
                y_label="Notches",
                x_unit="text",
                y_unit="ratio",
            )
        )


def findings(results: list[Result]) -> list[Finding]:
    """One for each pair in breach."""
    worst = {str(result.scope): result for result in reversed(breached(results, AGREEMENT))}
    return [
        finding(
            result,
            f"By balance: {result.reason}" if result.weight == "exposure" else result.reason,
            "Review the internal rating, or explain the difference."
            if result.scope["agency"] == INTERNAL
            else "Do not take one for the other: backtest against each, with --rating-rule.",
        )
        for result in breached(worst.values())
    ]
