"""Rows that add up other rows, found by their arithmetic whatever their caption."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..roles import ADDED_UP, TableSpec
from ..stray_rows import TOTAL

Positions = NDArray[np.intp]

_SHORT = 50_000  # rows up to which every one is looked at
_NAMING = (
    "id",
    "claim",
    "year",
    "date",
    "default_date",
    "segment",
    "grade",
    "asset_class",
    "product",
    "kind",
)
_ONE_BLOCK = 10  # rows of which a single sum that looks like a record is hardly chance
_CODE = r"\S*\d\S*"
_TRIAL = 6  # odd rows of which half must be totals, before the others are looked at
_ROUNDED = 0.0051


def _equal(total: np.ndarray | float, summed: np.ndarray | float) -> np.ndarray:
    """As far as rounding allows."""
    size = np.abs(summed)
    return np.abs(total - summed) <= np.minimum(1.0, 1e-3 * size) + 1e-9 * size


class _Rows:
    """A table's roles by what a total does with them."""

    def __init__(self, frame: pd.DataFrame, spec: TableSpec) -> None:
        self.frame = frame
        self.added = [str(role) for role in frame if role in ADDED_UP]
        self.averaged = [r.name for r in spec.roles if r.kind in ("fraction", "rate") and r.name in frame]
        self.naming = [role for role in _NAMING if role in frame]
        self.is_counts = "obligors" in frame

    def figures(self, roles: list[str], rows: Positions | slice = slice(None)) -> np.ndarray:
        values = np.array([self.frame[role].to_numpy()[rows] for role in roles], dtype=float, ndmin=2).T
        return np.where(np.abs(values) < 1e100, values, np.nan)

    def lies_among(self, row: int, parts: Positions) -> bool:
        """Whether each of its rates could be the average or the sum of theirs."""
        if not self.averaged:
            return True
        own, theirs = self.figures(self.averaged, np.array([row]))[0], self.figures(self.averaged, parts)
        low, high = np.fmin.reduce(theirs), np.fmax.reduce(theirs)
        inside = (own >= low * (1 - 1e-9)) & (own <= high * (1 + 1e-9))
        return bool(np.all(np.isnan(own) | inside | _equal(own, np.nansum(theirs, axis=0))))


def _marks(rows: _Rows) -> np.ndarray:
    """For each row, as bits, the names that are captions, or that it lacks unless it has a coded id."""
    frame, heads = rows.frame, rows.frame.iloc[:200]
    gaps, captions, coded = (np.zeros(len(frame), dtype=np.int64) for _ in range(3))
    for bit, role in enumerate(rows.naming):
        values, head = frame[role], heads[role]
        odd = values.isna().to_numpy() & (head.count() >= len(head) / 2)
        if isinstance(values.dtype, pd.CategoricalDtype):
            captions |= values.isin(list(filter(TOTAL.fullmatch, values.cat.categories))).to_numpy() << bit
        elif role in ("id", "claim") and head.str.fullmatch(_CODE).mean() >= 0.5:
            coded = values.str.fullmatch(_CODE).to_numpy(bool, na_value=False)
            odd = ~coded
        gaps |= odd << bit
    return np.where(coded, 0, gaps) | captions


def _parts(rows: _Rows, row: int, records: np.ndarray, cuts: Positions) -> Iterator[Positions]:
    """The sets of records that a row could sum up: a block above or below it, or all with its labels."""
    place, every = int(np.searchsorted(cuts, row)), np.flatnonzero(records)
    for cut in (*cuts[:place][::-1][:30], -1, *cuts[place + 1 :][:30], len(records)):
        start, end = np.searchsorted(every, sorted((cut, row)))
        yield every[start:end]
    shared = {
        role: (rows.frame[role] == rows.frame[role].iloc[row]).to_numpy() & records for role in rows.naming
    }
    shared = {role: same for role, same in shared.items() if same.any()}
    for size in range(min(len(shared), 3), -1, -1):
        for roles in combinations(shared, size):
            yield np.flatnonzero(np.logical_and.reduce([records, *(shared[role] for role in roles)]))


def _summed_by(rows: _Rows, row: int, records: np.ndarray, cuts: Positions) -> int:
    """How many records the row sums or averages; 0 if it does neither."""
    own, rates = (rows.figures(roles, np.array([row])).ravel() for roles in (rows.added, rows.averaged))
    known, best = ~np.isnan(own), 0
    for parts in (parts for parts in _parts(rows, row, records, cuts) if len(parts) > best):
        sums = np.nansum(rows.figures(rows.added, parts), axis=0)[known] if known.any() else own[known]
        if sums.any() and _equal(own[known], sums).all():
            best = len(parts)
        elif (
            len(parts) >= 5
            and np.isfinite(rates).sum() + known.sum() >= 2
            and _equal(own[known], sums / len(parts)).all()
        ):
            theirs = rows.figures(rows.averaged, parts)
            means = np.nansum(theirs, axis=0) / np.maximum(np.isfinite(theirs).sum(axis=0), 1)
            best = len(parts) if not (np.abs(rates - means) > _ROUNDED).any() else best
        if best > 1:
            break
    return best


def _may_be_total(rows: _Rows) -> bool:
    """Whether the largest row of a long table is unlike a record, as a total would be that row."""
    amounts = rows.frame[rows.added[0]] if rows.added else None
    largest = int(amounts.argmax()) if amounts is not None and amounts.count() else 0
    names = {role: rows.frame[role].iloc[largest] for role in rows.naming}
    captioned = "id" in names and not re.fullmatch(_CODE, str(names["id"]))
    return captioned or any(pd.isna(name) or TOTAL.fullmatch(str(name)) for name in names.values())


def _beyond_chance(rows: _Rows, found: Positions, sizes: np.ndarray, records: int) -> bool:
    """Round amounts add up by chance. Totals cover the table, or have too many digits for that."""
    digits = [
        f"{amount:.2f}".replace(".", "").strip("0") for amount in rows.figures(rows.added[:1], found).ravel()
    ]
    return bool(sizes.sum() >= records / 2 or (digits and min(map(len, digits)) >= 6))


def _marked(rows: _Rows) -> Iterator[int]:
    """Rows that are unlike records, where most of those like them add others up."""
    if len(rows.frame) > _SHORT and not _may_be_total(rows):
        return
    marks = _marks(rows)
    for mark in np.unique(marks[marks > 0]):
        alike = np.flatnonzero(marks == mark)
        # Other odd rows are totals too, or else records with a gap.
        for records in (marks == 0, marks != mark):
            summed = partial(_summed_by, rows, records=records, cuts=np.flatnonzero(~records))
            trial = list(map(summed, alike[:_TRIAL].tolist()))
            if 2 * np.count_nonzero(trial) < len(trial) or max(trial) < 2:
                continue
            sizes = np.array([*trial, *map(summed, alike[_TRIAL:].tolist())])
            found = alike[sizes > 0]
            if 2 * len(found) >= len(alike) and _beyond_chance(rows, found, sizes, int(records.sum())):
                yield from found.tolist()
                break


def _next_total(amounts: np.ndarray, start: int, most: float) -> int | None:
    """The first row after `start` that is the sum of those from there, best of two rows or more."""
    size = 256
    while True:
        window = np.nan_to_num(amounts[start : start + size], posinf=0, neginf=0)
        sums = np.cumsum(window)
        found = np.flatnonzero(_equal(window[1:], sums[:-1]) & (sums[:-1] > 0)) + 1
        if len(found) or sums[-1] > 2 * most or start + size >= len(amounts):
            return start + int(found[0]) if len(found) else None
        size *= 8


def _tiling(rows: _Rows, order: Positions | slice) -> Iterator[int]:
    """Totals that look like records, where the whole table falls into blocks that each end in their sum."""
    amounts, start = rows.frame[rows.added[0]].to_numpy()[order], 0
    most, blocks, grand = float(np.fmax.reduce(amounts)), [], []
    while start < len(amounts) and 0 < most < 1e100:
        above = np.cumsum([amounts[end] for _, end in blocks[-100:][::-1]] or [np.nan])
        if _equal(amounts[start], above)[int(start < len(amounts) - 1) :].any():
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
    if len(sizes) <= 2 and not (
        len(sizes) == 1 or all(rows.lies_among(places[e], places[s:e]) for s, e in blocks)
    ):
        return
    yield from places[[end for _, end in blocks] + grand].tolist()


def _by_label(rows: _Rows) -> Iterator[int]:
    """The rows of a label, such as "Bank", that together hold as much as all the others, or a multiple."""
    frame = rows.frame
    for role in (role for role in ("segment", "grade") if role in frame and frame[role].nunique() > 2):
        sums = frame[rows.added].groupby(frame[role], observed=True).sum()
        label = sums[rows.added[0]].idxmax()
        own, rest = sums.loc[label].to_numpy(), sums.drop(index=label).sum().to_numpy()
        chosen = (frame[role] == label).to_numpy()
        if not (rest[0] > 0 and any(_equal(own, rest * times).all() for times in (1, 2, 3))):
            continue
        if rows.is_counts and "pd" in frame:
            expected = (frame["pd"] * frame["obligors"]).groupby(chosen).sum(min_count=1)
            is_total = (
                not abs(expected[True] / own[0] - expected[False] / rest[0]) > 0.1 * expected[True] / own[0]
            )
            is_total &= own[1:].all() and (role == "segment" or frame["pd"].nunique() > 1)
        else:
            is_total = (~chosen).sum() >= max(_ONE_BLOCK, 3 * chosen.sum())
        yield from np.flatnonzero(chosen).tolist() if is_total else ()


def _of_neighbours(rows: _Rows) -> Iterator[int]:
    """Counts that are the sums of the next rows or the last, in both columns and with a PD between theirs."""
    counts = rows.figures(["obligors", "defaults"])
    pds, found = rows.frame["pd"].to_numpy(), np.zeros(len(counts), dtype=bool)
    years = rows.frame["year"].fillna(0).to_numpy() if "year" in rows.frame else np.zeros(len(counts))
    for row in np.argsort(counts[:, 0]).tolist():
        for side in (
            np.arange(row + 1, min(row + 60, len(counts))),
            np.arange(row - 1, max(row - 60, -1), -1),
        ):
            side = side[~found[side] & (years[side] == years[row])]
            ends = np.flatnonzero((np.cumsum(counts[side], axis=0) == counts[row]).all(axis=1))
            parts = side[: ends[0] + 1] if len(ends) else side[:0]
            if len(parts) > 1 and counts[row, 0] > 0 and pds[parts].min() < pds[row] < pds[parts].max():
                mean = pds[parts] @ counts[parts, 0] / counts[row, 0]
                found[row] |= abs(pds[row] - mean) <= 0.25 * mean
    yield from np.flatnonzero(found).tolist()


def _searches(rows: _Rows) -> Iterator[Iterator[int]]:
    yield _marked(rows)
    if not rows.added:
        return
    if len(rows.frame) <= _SHORT:
        yield _by_label(rows)
    if len(rows.frame) <= _SHORT / 10 and {"obligors", "defaults", "pd"} <= set(rows.frame):
        yield _of_neighbours(rows)
    yield _tiling(rows, slice(None))
    yield _tiling(rows, slice(None, None, -1))


def find(frame: pd.DataFrame, spec: TableSpec) -> Positions:
    """The positions of the totals. One level may hide another, so it looks again until there is none."""
    left, found = frame, frame.index[:0]
    while spec.guess_total and len(left) >= 3:
        rows = _Rows(left, spec)
        if not (places := next(filter(None, map(list, _searches(rows))), None)):
            break
        found = found.append(left.index[places])
        left = left.drop(index=left.index[places])
    return np.sort(frame.index.get_indexer(found)) if len(found) else np.arange(0)
