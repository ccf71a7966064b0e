"""Rows that add up other rows, found by their arithmetic whatever their caption."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..roles import TableSpec
from . import margins, odd_totals
from .sums import SHORT, Positions, Rows, equal

_ONE_BLOCK = 10  # rows of which a single sum that looks like a record is hardly chance


def _next_total(amounts: np.ndarray, start: int, most: float) -> int | None:
    """The first row after `start` that is the sum of those from there."""
    size = 256
    while True:
        window = np.nan_to_num(amounts[start : start + size], posinf=0, neginf=0)
        sums = np.cumsum(window)
        found = np.flatnonzero(equal(window[1:], sums[:-1]) & (sums[:-1] > 0)) + 1
        if len(found) or sums[-1] > 2 * most or start + size >= len(amounts):
            return start + int(found[0]) if len(found) else None
        size *= 8


def _tiling(rows: Rows, order: Positions | slice) -> Iterator[int]:
    """Totals that look like records, where the whole table falls into blocks that each end in their sum."""
    amounts, start = rows.frame[rows.added[0]].to_numpy()[order], 0
    most, blocks, grand = float(np.fmax.reduce(amounts)), [], []
    while start < len(amounts) and 0 < most < 1e100:
        above = np.cumsum([amounts[end] for _, end in blocks[-100:][::-1]] or [np.nan])
        if equal(amounts[start], above)[int(start < len(amounts) - 1) :].any():
            grand.append(start)
            start += 1
        elif (end := _next_total(amounts, start, most)) is None:
            return
        else:
            blocks.append((start, end))
            start = end + 1
    sizes = np.array([end - start for start, end in blocks] or [0])
    if sizes.sum() < _ONE_BLOCK or np.median(sizes) < 3:
        return
    places = np.arange(len(rows.frame))[order]
    if len(blocks) == 2 and not all(rows.lies_among(int(places[e]), places[s:e]) for s, e in blocks):
        return
    yield from places[[end for _, end in blocks] + grand].tolist()


def _searches(rows: Rows) -> Iterator[Iterator[int]]:
    yield odd_totals.find(rows)
    if not rows.added:
        return
    is_counts = {"obligors", "defaults"} <= set(rows.frame)
    if is_counts and "pd" in rows.frame and len(rows.frame) <= SHORT / 10:
        yield margins.of_neighbours(rows)
    if len(rows.frame) <= SHORT:
        yield margins.of_counts(rows) if is_counts else margins.of_records(rows)
    yield _tiling(rows, slice(None))
    yield _tiling(rows, slice(None, None, -1))


def find(frame: pd.DataFrame, spec: TableSpec) -> Positions:
    """The positions of the totals. One level may hide another, so it looks again until there is none."""
    left, found = frame, frame.index[:0]
    while spec.guess_total and len(left) >= 3:
        rows = Rows(left, spec)
        if not (places := next(filter(None, map(list, _searches(rows))), None)):
            break
        found = found.append(left.index[places])
        left = left.drop(index=left.index[places])
    return np.sort(frame.index.get_indexer(found)) if len(found) else np.arange(0)
