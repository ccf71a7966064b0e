"""Rows of counts that another row already holds, though they do not add up to it."""

import re

import numpy as np
import pandas as pd

_OF_WHICH = re.compile(
    r"\W*(?:of which|o/w|thereof|davon|darunter|dont|di cui|waarvan|其中).*", re.IGNORECASE
)
_NUMBER = r"(\d+(?:[.,]\d+)?) ?%?"
_RANGE = re.compile(rf"\W*{_NUMBER} ?(?:to|bis|à|-|–|;) ?[<≤]? ?{_NUMBER}\W*", re.IGNORECASE)


def _inner_ranges(labels: list[str]) -> list[str]:
    found = {label: match for label in labels if (match := _RANGE.fullmatch(label))}
    ranges = {
        label: [float(end.replace(",", ".")) for end in match.groups()] for label, match in found.items()
    }
    return [
        label
        for label, (low, high) in ranges.items()
        if any(start <= low < high <= end and (start, end) != (low, high) for start, end in ranges.values())
    ]


def find(frame: pd.DataFrame) -> np.ndarray:
    """The positions of rows that begin "of which", and of ranges inside another range of their year."""
    inside = np.zeros(len(frame), dtype=bool)
    if "obligors" not in frame:
        return np.flatnonzero(inside)
    for role in (role for role in ("grade", "segment") if role in frame):
        inside |= frame[role].isin(list(filter(_OF_WHICH.fullmatch, frame[role].cat.categories))).to_numpy()
    if "grade" in frame and _inner_ranges(list(frame["grade"].cat.categories)):
        keys = [role for role in ("year", "date", "segment") if role in frame]
        for rows in frame.assign(all=0).groupby(["all", *keys], observed=True, dropna=False).indices.values():
            grades = frame["grade"].iloc[rows]
            inside[rows] |= grades.isin(_inner_ranges(list(grades.dropna().unique()))).to_numpy()
    return np.flatnonzero(inside)
