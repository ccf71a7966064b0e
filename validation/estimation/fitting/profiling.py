"""What a model keeps of the sample that it was estimated on. Like a backtest, it sees closed cases only."""

from typing import Any

import numpy as np
import pandas as pd

from ....models.base import Model
from ....models.bins import Bins
from ... import adapted_cap, clar, gauc, gini, spearman
from ...statistics.arrays import Floats, total_by
from ...statistics.classes import ECB_CUTS
from ...statistics.stability import quantile_cuts
from ...tables.roles import NO_SEGMENT
from .design import label_bins
from .sample import Defaults

_STEPS = 200  # so the distribution function is right to half a point
_MEASURES = {"gini": gini, "adapted_cap": adapted_cap, "clar": clar, "spearman": spearman, "gauc": gauc}


def _sums(codes: np.ndarray, size: int, ead: Floats | None) -> dict[str, list[float]]:
    sums = {"count": None} | ({} if ead is None else {"ead": ead, "ead_squares": ead * ead})
    return {key: [float(f"{x:.10g}") for x in total_by(codes, values, size)] for key, values in sums.items()}


def _distribution(values: Floats, ead: Floats | None = None) -> dict[str, Any]:
    """No group straddles a cut of the classes that a backtest puts estimates in."""
    tops = np.unique(values)
    if len(tops) > _STEPS:
        under_cuts = tops[np.maximum(np.searchsorted(tops, ECB_CUTS) - 1, 0)]
        quantiles = np.quantile(values, np.arange(1, _STEPS + 1) / _STEPS, method="inverted_cdf")
        tops = np.union1d(quantiles, under_cuts)
    return {"values": tops.tolist()} | _sums(np.searchsorted(tops, values), len(tops), ead)


def _binned(values: pd.Series, bins: Bins, ead: Floats | None) -> dict[str, Any]:
    codes, size = bins.codes(values), len(bins.labels)
    groups: dict[str, Any] = (
        {"levels": list(bins.levels)} if bins.edges is None else {"edges": list(bins.edges)}
    )
    groups |= {key: True for key in ("has_other", "has_missing") if getattr(bins, key)}
    if values.dtype.kind == "f" and (finite := values[np.isfinite(values)]).size:
        groups["range"] = [float(finite.min()), float(finite.max())]
    return groups | _sums(np.where(codes < 0, size, codes), size + 1, ead)


def _usual_bins(values: pd.Series, least: int) -> Bins:
    if values.dtype.kind != "f":
        return Bins(None, label_bins(values, least).levels, True, True)
    edges = quantile_cuts(values.dropna().to_numpy()).tolist() if values.count() else []
    return Bins(edges, has_missing=True)


def profile(sample: Defaults, model: Model, drivers: pd.DataFrame, estimates: pd.DataFrame) -> dict[str, Any]:
    rows, drivers, estimates = (each.loc[sample.closed] for each in (sample.table.frame, drivers, estimates))
    ead = rows["ead"].to_numpy() if "ead" in rows and not rows["ead"].hasnans else None
    own = model.driver_bins()
    kept = {
        "rows": len(rows),
        "open_cases": int((~sample.closed).sum()),
        "realised_lgd": _distribution(rows["realised_lgd"].to_numpy()),
        "predicted_lgd": _distribution(estimates["predicted_lgd"].to_numpy(), ead),
        "drivers": {
            name: _binned(values, own.get(str(name)) or _usual_bins(values, sample.least), ead)
            for name, values in drivers.items()
            if name != "grade"
        },
    }
    if "score" in estimates:
        kept["score"] = _distribution(estimates["score"].to_numpy())
    if "grade" in estimates:
        kept["grade"] = _binned(estimates.loc[:, "grade"], Bins(levels=list(model.grade_estimates())), ead)
    if "segment" in rows:
        segments = rows["segment"].astype(object).fillna(NO_SEGMENT)
        kept["segment"] = _binned(segments, Bins(levels=sorted(segments.unique())), ead)
    return kept


def performance(sample: Defaults, estimates: Floats) -> dict[str, float]:
    """By the name of the backtest's test. A sample too small to judge sets no reference."""
    realised = sample.table.frame["realised_lgd"].to_numpy()[sample.closed]
    estimates = estimates[sample.closed]
    if len(realised) < sample.policy.limits("evidence").min_rows or np.ptp(estimates) == 0:
        return {}
    figures = {
        f"performance.{name}": measure(realised, estimates).statistic for name, measure in _MEASURES.items()
    }
    return {test: round(float(value), 6) for test, value in figures.items() if value is not None}
