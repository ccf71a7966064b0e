"""Totals among the rows that are unlike records: they lack a name, or have a caption."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from ..stray_rows import TOTAL
from .sums import SHORT, Positions, Rows, digits, equal

_CODE = r"\S*\d\S*"
_TRIAL = 6  # odd rows of which half must be totals, before the others are looked at
_ROUNDED = 0.0051
_RARE, _MOST_RARE = 0.05, 12  # a label on this share of the rows may be a caption, where few are


def _rare_labels(frame: pd.DataFrame) -> np.ndarray:
    """A mark of its own for each."""
    marks = np.zeros(len(frame), dtype=np.int64)
    for bit, role in enumerate(("grade", "segment"), 30):
        if role in frame and "obligors" not in frame:
            codes = frame[role].cat.codes.to_numpy(np.int64) + 1
            rare = np.bincount(codes) <= _RARE * len(frame)
            if rare.sum() <= _MOST_RARE:
                marks = np.where(rare[codes] & (codes > 0), (codes << 16) | (1 << bit), marks)
    return marks


def _marks(rows: Rows) -> np.ndarray:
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
    marks = np.where(coded, 0, gaps) | captions
    return np.where((marks == 0) & (coded == 0), _rare_labels(frame), marks)


def _parts(rows: Rows, row: int, records: np.ndarray, cuts: Positions) -> Iterator[Positions]:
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


def _summed_by(rows: Rows, row: int, records: np.ndarray, cuts: Positions) -> int:
    """How many records the row sums or averages; 0 if it does neither."""
    own, rates = (rows.figures(roles, np.array([row])).ravel() for roles in (rows.added, rows.averaged))
    known, best = ~np.isnan(own), 0
    for parts in (parts for parts in _parts(rows, row, records, cuts) if len(parts) > best):
        sums = np.nansum(rows.figures(rows.added, parts), axis=0)[known] if known.any() else own[known]
        in_thousands = np.abs(own[known] - sums) <= np.minimum(500 * (own[known] % 1000 == 0), 1e-3 * sums)
        if sums.any() and (equal(own[known], sums) | in_thousands).all():
            best = len(parts)
        elif (
            len(parts) >= 5
            and np.isfinite(rates).sum() + known.sum() >= 2
            and equal(own[known], sums / len(parts)).all()
        ):
            theirs = rows.figures(rows.averaged, parts)
            means = np.nansum(theirs, axis=0) / np.maximum(np.isfinite(theirs).sum(axis=0), 1)
            best = len(parts) if not (np.abs(rates - means) > _ROUNDED).any() else best
        if best > 1:
            break
    return best


def _may_be_total(rows: Rows) -> bool:
    """Whether the largest row of a long table is unlike a record, as a total would be that row."""
    amounts = rows.frame[rows.added[0]] if rows.added else None
    largest = int(amounts.argmax()) if amounts is not None and amounts.count() else 0
    names = {role: rows.frame[role].iloc[largest] for role in rows.naming}
    captioned = "id" in names and not re.fullmatch(_CODE, str(names["id"]))
    return captioned or any(pd.isna(name) or TOTAL.fullmatch(str(name)) for name in names.values())


def _beyond_chance(rows: Rows, found: Positions, sizes: np.ndarray, records: int) -> bool:
    """Round amounts add up by chance. Totals cover the table, or have too many digits for that."""
    return bool(
        sizes.sum() >= records / 2 or min(digits(rows.figures(rows.added[:1], found)), default=0) >= 6
    )


def find(rows: Rows) -> Iterator[int]:
    """Rows that are unlike records, where most of those like them add others up."""
    if len(rows.frame) > SHORT and not _may_be_total(rows):
        return
    marks = _marks(rows)
    for mark in np.unique(marks[marks > 0]):
        alike = np.flatnonzero(marks == mark)
        # Other odd rows are totals too, or else records with a gap.
        for records in (marks == 0, marks != mark):
            summed = partial(_summed_by, rows, records=records, cuts=np.flatnonzero(~records))
            trial = list(map(summed, alike[:_TRIAL].tolist()))
            if 2 * sum(size > 1 for size in trial) < len(trial):
                continue
            sizes = np.array([*trial, *map(summed, alike[_TRIAL:].tolist())])
            found = alike[sizes > 0]
            if 2 * (sizes > 1).sum() >= len(alike) and _beyond_chance(rows, found, sizes, int(records.sum())):
                yield from found.tolist()
                break
