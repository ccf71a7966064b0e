"""Labels that a pivot table writes only in the first row of each group."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..cells import distinct, filled, shown
from ..faults import Fault
from ..grid import Grid, Request

_GROUPING = ("year", "date", "segment", "asset_class", "product", "grade")


def _starts(grid: Grid, header: str, outer: np.ndarray | None) -> np.ndarray | None:
    """The rows that begin a group, if the column has each of its values once in each `outer` group."""
    cells = grid.columns[header]
    head = filled(cells[:50])
    if not head[0] or head.mean() > 0.75 or (starts := filled(cells)).mean() > 0.5:
        return None
    if outer is not None and (outer & ~starts).any():
        return None
    values = distinct(cells)[0][starts]
    groups = np.cumsum(outer)[starts] if outer is not None else np.zeros(len(values), dtype=int)
    once = len(set(zip(groups.tolist(), values.tolist(), strict=True))) == len(values)
    return starts if once else None


def fill_down(grid: Grid, mapping: Mapping[str, str], request: Request) -> None:
    if request.accepts("columns"):
        return
    headers, outer = [mapping[role] for role in _GROUPING if role in mapping], None
    for header in (header for header in list(grid.columns) if header in headers and len(grid.rows) > 2):
        if (starts := _starts(grid, header, outer)) is None:
            continue
        if "id" in mapping and pd.Index(shown(grid.columns[mapping["id"]][:5000])).is_monotonic_increasing:
            text = "is mostly empty. If an empty cell repeats the one above, fill it in."
            grid.faults.append(Fault("warn", f"{grid.place(header)} {text}"))
            return  # the rows are in the order of their ids, and so hardly in groups
        outer, above = starts, np.maximum.accumulate(np.where(starts, np.arange(len(starts)), 0))
        grid.put(header, grid.columns[header].take(above))
        text = (
            "is written once for each group of rows, as in a pivot table, so its empty cells repeat the one "
            "above."
        )
        grid.faults.append(Fault("warn", f"{grid.place(header)} {text}"))
