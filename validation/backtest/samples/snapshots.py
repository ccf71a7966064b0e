"""Picks the portfolio at each year's end, and follows facilities between snapshots one year apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from ...statistics.arrays import Codes
from ...year_end import YearEnd
from .groups import tally
from .scale import Scale
from .summaries import Summaries

# In place of a grade: at the end of a year, and at its start.
DEFAULTED, LEFT, ENTERED = -1, -2, -3


@dataclass(frozen=True)
class Moves:
    """`groups` tallies facilities by the `year` of the later snapshot, segment, `grade` and `end` grade."""

    groups: pd.DataFrame
    periods: Mapping[int, str]  # by year: the two dates


class Portfolio(Protocol):
    def summaries(self, scale: Scale) -> Summaries | None:
        """Of each year's last snapshot, unless the portfolio serves only the moves."""
        ...

    @property
    def moves(self) -> Moves: ...

    @property
    def scattered(self) -> bool: ...


def last_months(months: list[int]) -> dict[int, int]:
    """For each year, the last of `months`, which count from the year 0."""
    return {month // 12: month for month in sorted(months)}


def paired_months(months: list[int]) -> dict[int, tuple[int, int]]:
    """For each year, the month twelve before (or 11 or 13) its last month that has one, and that month."""
    chosen = {}
    for gap in (13, 11, 12):  # later entries win
        chosen |= {month // 12: (month - gap, month) for month in sorted(months) if month - gap in months}
    return dict(sorted(chosen.items()))


@dataclass(frozen=True)
class Snapshots:
    """`rows` has `id` (a code), `date` and `grade`; `defaults` has the `id` and `date` of every default."""

    rows: pd.DataFrame
    defaults: pd.DataFrame | None
    year_end: YearEnd = field(default_factory=YearEnd)
    _summaries: list[Summaries] = field(default_factory=list)

    @cached_property
    def _months(self) -> Codes:
        return self.year_end.month_of(self.rows["date"]).to_numpy(np.intp)

    @cached_property
    def _held(self) -> list[int]:
        return pd.unique(self._months).tolist()

    @cached_property
    def scattered(self) -> bool:
        """Whether rows carry their own rating dates, so that no one month shows the whole book."""
        ids, years = self.rows["id"].to_numpy(), self._months // 12
        seen = [
            len(pd.unique(ids[self._months == month])) / len(pd.unique(ids[years == year]))
            for year, month in last_months(self._held).items()
        ]
        return bool(np.median(seen) < 0.5)

    def _latest(self, chosen: np.ndarray) -> Codes:
        """The place of each facility's last row among those chosen."""
        at = np.flatnonzero(chosen)
        if pd.Index(self.rows["id"].to_numpy()[at]).is_unique:
            return at
        at = at[np.argsort(self.rows["date"].to_numpy()[at], kind="stable")]
        return at[~pd.Index(self.rows["id"].to_numpy()[at]).duplicated(keep="last")]

    @cached_property
    def _year_ends(self) -> dict[int, Codes]:
        return {
            year: self._latest(self._months // 12 == year if self.scattered else self._months == month)
            for year, month in last_months(self._held).items()
        }

    def summaries(self, scale: Scale) -> Summaries:
        if not self._summaries:
            at = np.concatenate(list(self._year_ends.values()))
            rows = self.rows.drop(columns=["id", "date"]).take(at).assign(year=self._months[at] // 12)
            self._summaries.append(Summaries("portfolio", rows, scale))
        return self._summaries[0]

    def _pairs(self) -> dict[int, tuple[Codes, Codes]]:
        if self.scattered:
            ends = self._year_ends
            return {year: (ends[year - 1], end) for year, end in ends.items() if year - 1 in ends}
        return {
            year: (self._latest(self._months == start), self._latest(self._months == end))
            for year, (start, end) in paired_months(self._held).items()
        }

    def followed(self, start: pd.DataFrame, end: pd.DataFrame) -> pd.DataFrame:
        """The start, with each facility's grade a year on or why it has none; then the entries."""
        at = pd.Index(end["id"]).get_indexer(pd.Index(start["id"]))
        grade = np.where(at < 0, LEFT, end["grade"].to_numpy()[at])
        if (defaults := self.defaults) is not None:
            until = np.where(at < 0, end["date"].to_numpy().max(), end["date"].to_numpy()[at])
            row = pd.Index(start["id"]).get_indexer(pd.Index(defaults["id"]))
            row, when = row[row >= 0], defaults["date"].to_numpy()[row >= 0]
            grade[row[(when > start["date"].to_numpy()[row]) & (when <= until[row])]] = DEFAULTED
        entered = end.loc[~end["id"].isin(start["id"])]
        return pd.concat([start.assign(end=grade), entered.assign(end=entered["grade"], grade=ENTERED)])

    @cached_property
    def moves(self) -> Moves:
        rows = self.rows.loc[
            :, [name for name in ("id", "date", "grade", "segment", "ead") if name in self.rows]
        ]
        groups, periods = [], {}
        for year, places in self._pairs().items():
            start, end = (rows.take(at) for at in places)
            groups.append(tally(self.followed(start, end).assign(year=year), ["grade", "end"]))
            periods[year] = " to ".join(f"{side['date'].max():%Y-%m-%d}" for side in (start, end))
        return Moves(pd.concat(groups, ignore_index=True) if groups else pd.DataFrame(), periods)
