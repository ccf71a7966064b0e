"""Totals that look like any other row of their table: a label such as "Wholesale", or a range of PDs."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .sums import Positions, Rows, digits, equal

_COUNTS = ["obligors", "defaults"]
_MOST_LABELS = 14  # of which every set is tried; of more, only neighbours by PD
_FARTHEST = 60  # rows that a range may sum up
_CAPTION = re.compile(r"[^\W\d][a-zà-ÿ]{2}|ALL|\d ?(?:-|–|to) ?<?\w")


def _beyond_chance(rows: Rows, found: Positions, role: str) -> bool:
    """Three grades of 250, 500 and 250 obligors are no total and its parts."""
    labels = rows.frame[role].iloc[found] if role in rows.frame else []
    captioned = any(pd.isna(label) or _CAPTION.search(label) for label in labels)
    return captioned or sum(digits(rows.figures(_COUNTS, found))) >= 6


def _sets(labels: int) -> np.ndarray:
    """As rows of 0 and 1, each of two labels or more."""
    if labels <= _MOST_LABELS:
        sets = (np.arange(1 << labels)[:, None] >> np.arange(labels)) & 1
    else:
        first, last = np.triu_indices(labels)
        sets = (np.arange(labels) >= first[:, None]) & (np.arange(labels) <= last[:, None])
    return sets[sets.sum(axis=1) > 1].astype(float)


def of_counts(rows: Rows) -> Iterator[int]:
    """The rows of a label whose counts are, year by year, those of some other labels, at their mean PD."""
    frame = rows.frame.assign(all=0, expected=rows.frame.get("pd", np.nan) * rows.frame["obligors"])
    for role in (role for role in ("segment", "grade") if role in frame and 2 < frame[role].nunique() <= 100):
        sums = frame.groupby(role, observed=True)[[*_COUNTS, "expected"]].sum(min_count=1)
        sums = sums.iloc[np.argsort((sums["expected"] / sums["obligors"]).to_numpy(), kind="stable")]
        others = [key for key in ("year", "date", "segment", "grade") if key in frame and key != role]
        cells = frame.groupby([role, "all", *others], observed=True, dropna=False)[_COUNTS].sum()
        for label in sums.sort_values("obligors", ascending=False).index:
            own, rest = sums.loc[label], sums.drop(index=label)
            sets = _sets(len(rest))
            for chosen in sets[
                (sets @ rest[_COUNTS].fillna(0).to_numpy() == own[_COUNTS].to_numpy()).all(axis=1)
            ]:
                parts = rest.index[chosen > 0]
                summed = cells.loc[list(parts)].groupby(["all", *others], observed=True, dropna=False).sum()
                found = np.flatnonzero(frame[role] == label)
                alike = (
                    not abs(rest["expected"][parts].sum(min_count=1) - own["expected"])
                    > 0.1 * own["expected"]
                )
                in_cells = np.array_equal(summed.to_numpy(), cells.loc[label].to_numpy())
                if own["defaults"] > 0 and alike and in_cells and _beyond_chance(rows, found, role):
                    yield from found.tolist()
                    return


def of_records(rows: Rows) -> Iterator[int]:
    """The few rows of a label that together hold as much as all the others, or a multiple."""
    frame = rows.frame
    for role in (role for role in ("segment", "grade") if role in frame and frame[role].nunique() > 2):
        sums = frame[rows.added].groupby(frame[role], observed=True).sum()
        label = str(sums[rows.added[0]].idxmax())
        own, rest = sums.loc[label].to_numpy(), sums.drop(index=label).sum().to_numpy()
        chosen = (frame[role] == label).to_numpy()
        few = (~chosen).sum() >= max(10, 3 * chosen.sum())
        if few and rest[0] > 0 and any(equal(own, rest * times).all() for times in (1, 2, 3)):
            yield from np.flatnonzero(chosen).tolist()


def of_neighbours(rows: Rows) -> Iterator[int]:
    """Counts that are the sums of the next rows or the last, in both columns and with a PD between theirs."""
    counts = rows.figures(_COUNTS)
    pds, found = rows.frame["pd"].to_numpy(), np.zeros(len(counts), dtype=bool)
    years = rows.frame["year"].fillna(0).to_numpy() if "year" in rows.frame else np.zeros(len(counts))
    places = np.arange(len(counts))
    for row in np.argsort(counts[:, 0]).tolist():
        for side in (places[row + 1 :][:_FARTHEST], places[:row][::-1][:_FARTHEST]):
            side = side[~found[side] & (years[side] == years[row])]
            ends = np.flatnonzero((np.cumsum(counts[side], axis=0) == counts[row]).all(axis=1))
            parts = side[: ends[0] + 1] if len(ends) else side[:0]
            if len(parts) > 1 and counts[row, 0] > 0 and pds[parts].min() < pds[row] < pds[parts].max():
                mean = pds[parts] @ counts[parts, 0] / counts[row, 0]
                found[row] |= abs(pds[row] - mean) <= 0.25 * mean
    if found.any() and _beyond_chance(rows, np.flatnonzero(found), "grade"):
        yield from np.flatnonzero(found).tolist()
