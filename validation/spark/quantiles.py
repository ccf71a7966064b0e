"""Exact quantiles. Spark's own `percentile` would hold all of a group's values in one task."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..backtest.samples.quantiles import quantiles_by
from ..statistics.arrays import Floats
from . import running
from .sql import DataFrame, doubles, grouped
from .store import fetch, fetch_cells
from .values import Values


def _around(counts: DataFrame, shares: Sequence[float]) -> pd.DataFrame:
    """The values next to each quantile, with the number of rows `upto` them."""
    place = "share * (n_all - 1)"
    is_near = f"exists({doubles(shares)}, share -> n_below <= {place} + 2 AND n_below + n_at >= {place} - 1)"
    near = running.counted_up(counts, ["code"]).where(is_near)
    return fetch(near.selectExpr("code", "value", "n_below + n_at AS upto", "n_all AS size"), ["value"])


def _interpolated(rows: pd.DataFrame, shares: Sequence[float]) -> Floats:
    places, values = np.multiply(shares, rows["size"].iloc[0] - 1), rows["value"].to_numpy()
    low, high = (values[np.searchsorted(rows["upto"], end(places), "right")] for end in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


@quantiles_by.register
def _quantiles_by(values: Values, codes: Values, shares: Sequence[float]) -> dict[int, Floats]:
    store, keys = values.store, {"code": codes.astype(int).sql, "value": values.sql}

    def find() -> dict[int, Floats]:
        counts = grouped(store.where(values.rows), keys, {"count": "count(1)"})
        if (found := fetch_cells(counts)) is None:
            found = _around(store.keep(counts), shares)
        else:
            found = found.sort_values("value")
            each = found.groupby("code")["count"]
            found = found.assign(upto=each.cumsum(), size=each.transform("sum"))
        codes = found["code"]
        return {int(code): _interpolated(found.loc[codes == code], shares) for code in codes.unique()}

    return store.once(("quantiles", values.rows, *keys.values(), *shares), find)
