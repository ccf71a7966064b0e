"""The charts of a term structure's tests."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....models.pd_forward_intensity import YEAR
from ...exhibits import LineChart, Series
from ...intensity.spells import DEFAULT, Spells, month_name
from ...results import Result
from ...wording import capitalised, counted
from .descriptions import ACCURACY, DYNAMIC_R2, LEVEL

_CHARTED = (1, 12, 24, 36, 60)


def _in_years(months: np.ndarray) -> list[float]:
    """The end of each month."""
    return (1970 + (months + 1) / 12).tolist()


def _series(name: str, results: list[Result], key: str = "", *, guide: bool = False) -> Series:
    """The statistic, or the detail `key`. All but a guide have their interval."""
    low, high = ([] if guide else [r.details.get(end) for r in results] for end in ("low", "high"))
    values = [r.details.get(key) if key else r.statistic for r in results]
    horizons = [float(r.scope["horizon"]) for r in results]
    return Series(name=name, x=horizons, y=values, low=low, high=high, guide=guide)


def _measured(results: list[Result], test: str, sample: str | None = None) -> list[Result]:
    return [
        r for r in results if r.test == test and r.statistic is not None and r.scope.get("sample") == sample
    ]


def accuracy(results: list[Result]) -> list[LineChart]:
    if not (own := _measured(results, ACCURACY)):
        return []
    series = [_series("The sample", own)]
    for sample in dict.fromkeys(r.scope["sample"] for r in results if "sample" in r.scope):
        series.append(_series(capitalised(sample), _measured(results, ACCURACY, sample), guide=True))
    if any("benchmark" in r.details for r in own):
        series.append(_series("Benchmark", own, "benchmark", guide=True))
    chart = LineChart(
        test=ACCURACY,
        title="Accuracy ratio by horizon",
        series=series,
        x_label="Horizon, months",
        y_label="Accuracy ratio",
        x_unit="count",
    )
    return [chart]


def levels(results: list[Result]) -> list[LineChart]:
    own = _measured(results, LEVEL)
    chart = LineChart(
        test=LEVEL,
        title="Cumulative PD and default rate by horizon",
        caption="Each horizon has its own rows: those that can be followed for so long.",
        series=[
            _series("Aalen-Johansen rate", own, "realised"),
            _series("Model", own, "predicted", guide=True),
        ],
        x_label="Horizon, months",
        y_label="Cumulative default rate",
        x_unit="count",
        y_unit="rate",
    )
    return [chart] if own else []


def over_time(rates: Mapping[int, pd.DataFrame]) -> list[LineChart]:
    return [
        LineChart(
            test=DYNAMIC_R2,
            title=f"Default rate over {counted(months, 'month')}",
            caption="Each forecast is drawn where its horizon ends, for the whole panel.",
            series=[
                Series(
                    name=name.capitalize(),
                    x=_in_years(rows.index.to_numpy() + months),
                    y=rows[name].tolist(),
                    guide=name == "realised",
                )
                for name in ("realised", "predicted")
            ],
            x_label="Year",
            y_label="Default rate",
            x_unit="text",
            y_unit="rate",
        )
        for months, rows in rates.items()
        if months in _CHARTED and len(rows) > 1
    ]


def one_firm(spells: Spells, cumulative: Mapping[int, np.ndarray], ids: pd.Series) -> LineChart:
    """The defaulter with the longest history: a rule that cannot pick the flattering case."""
    failed = spells.fate == DEFAULT
    chosen = int(np.argmax(np.where(failed | ~failed.any(), spells.ahead, -1)))
    rows = np.flatnonzero(spells.firm == spells.firm[chosen])
    rows = rows[np.argsort(spells.month[rows])]
    shown = [months for months in (YEAR, 36, 60) if months in cumulative] or [max(cumulative)]
    years = _in_years(spells.month[rows])
    end = month_name(spells.month[chosen] + spells.ahead[chosen])
    return LineChart(
        test=ACCURACY,
        title=f"PD of {ids.iloc[chosen]} over time",
        caption=f"Of the firms that defaulted, it has the longest history. Its default was in {end}."
        if failed.any()
        else "The firm with the longest history.",
        series=[Series(name=counted(h, "month"), x=years, y=cumulative[h][rows].tolist()) for h in shown],
        x_label="Year",
        y_label="Cumulative PD",
        x_unit="text",
        y_unit="rate",
    )
