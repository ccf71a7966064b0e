"""Frames whose rows may be groups: `count` says of how many, and `ead` and `ead_squares` are then sums."""

import math
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
import pandas as pd

from ...records import Weight
from ...statistics.arrays import Codes, Floats, ranks, total_by
from ...statistics.mass import Mass
from ...statistics.ordering import run_starts
from ...tables.fingerprints import fingerprints
from ...tables.table import rows_at
from ...year_end import YearEnd

UNDATED = 0
_ANY_YEAR = (UNDATED, 9999)


@dataclass(frozen=True)
class Part:
    """The rows of a span of years, both ends included, and perhaps of one segment."""

    years: tuple[int, int] = _ANY_YEAR
    segment: int | None = None

    @classmethod
    def during(cls, year: int | None, segment: int | None = None) -> "Part":
        return cls(_ANY_YEAR if year is None else (year, year), segment)

    @classmethod
    def before(cls, year: int, segment: int | None = None) -> "Part":
        return cls((UNDATED + 1, year - 1), segment)

    def holds(self, year: Codes, segment: Codes | None) -> np.ndarray:
        first, last = self.years
        chosen = year == first if first == last else (year >= first) & (year <= last)
        return chosen if self.segment is None else chosen & (segment == self.segment)

    def of(self, frame: pd.DataFrame, columns: list[str] | None = None) -> pd.DataFrame:
        segment = frame["segment"].to_numpy() if self.segment is not None and "segment" in frame else None
        chosen = self.holds(frame["year"].to_numpy(), segment)
        if columns is not None:
            frame = frame[[name for name in frame.columns if name in columns]]
        return frame if chosen.all() else rows_at(frame, np.flatnonzero(chosen))


def counts(frame: pd.DataFrame) -> Floats:
    return frame["count"].to_numpy(dtype=np.float64) if "count" in frame else np.ones(len(frame))


def rows_in(frame: pd.DataFrame) -> int:
    return round(float(frame["count"].sum())) if "count" in frame else len(frame)


def exposure_mass(frame: pd.DataFrame, count: Floats | None = None) -> Mass:
    count, ead = counts(frame) if count is None else count, frame["ead"].to_numpy(dtype=np.float64)
    if "ead_squares" in frame:
        return Mass(count, ead, frame["ead_squares"].to_numpy())
    return Mass(count, ead, ead * ead / count if "count" in frame else ead * ead)


def masses(frame: pd.DataFrame) -> dict[Weight, Mass]:
    count = counts(frame)
    by_count: dict[Weight, Mass] = {"count": Mass(count, count, count)}
    if "ead" in frame and (frame["ead"].to_numpy() > 0).any():
        by_count["exposure"] = exposure_mass(frame, count)
    return by_count


def group_codes(frame: pd.DataFrame, columns: list[str]) -> tuple[Codes, pd.DataFrame]:
    """Each row's group by columns of small whole numbers, and the groups' keys in rising order."""
    keys = [frame[name].to_numpy() for name in columns]
    lows = [int(key.min()) if len(key) else 0 for key in keys]
    shape = [int(key.max(initial=low)) - low + 1 for key, low in zip(keys, lows, strict=True)]
    flat = np.zeros(len(frame), dtype=np.intp)
    for key, low, size in zip(keys, lows, shape, strict=True):
        if size > 1:
            flat *= size
            flat += key
            flat -= low
    if (cells := math.prod(shape)) <= len(flat):  # counting is faster than hashing
        occurs = np.bincount(flat, minlength=cells) > 0
        codes, used = flat if occurs.all() else (np.cumsum(occurs) - 1)[flat], np.flatnonzero(occurs)
    else:
        codes, used = ranks(flat)
    found = zip(columns, np.unravel_index(used, shape), lows, strict=True)
    return codes, pd.DataFrame({name: key + low for name, key, low in found})


def tally(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The frame grouped by year, segment and `columns`, which hold codes."""
    codes, groups = group_codes(frame, [name for name in ("year", "segment", *columns) if name in frame])
    if "ead" in frame:
        groups["count"], groups["ead"], groups["ead_squares"] = (
            exposure_mass(frame).by(codes, len(groups)).arrays
        )
    else:
        groups["count"] = total_by(codes, counts(frame), len(groups))
    return groups


@singledispatch
def kept(values: pd.Series) -> pd.Series:
    """The same values. An engine that would compute them anew for every use stores them."""
    return values


@singledispatch
def settled(frame: pd.DataFrame) -> pd.DataFrame:
    """The same rows. An engine that holds each column as an expression starts afresh from their values."""
    return frame


@singledispatch
def among(frame: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """The rows of `frame` that are in `chosen` too, which comes from the same table."""
    return frame if len(chosen) == len(frame) else frame.loc[frame.index.isin(chosen.index)]


@singledispatch
def sums_within(frame: pd.DataFrame, keys: list[str], **terms: pd.Series) -> pd.DataFrame:
    """For each row, the sums of `terms` over the rows that share its `keys`. Without a key it is alone."""
    own = pd.DataFrame(terms, frame.index)
    sums = own.groupby([frame[key] for key in keys], observed=True, sort=False).transform("sum")
    return sums.fillna(own)


@singledispatch
def others_alike(frame: pd.DataFrame, keys: list[str]) -> float:
    """How many other rows share a row's `keys`, on average."""
    prints = np.sort(fingerprints(frame[keys].dropna()))
    sizes = np.diff(run_starts(prints)).astype(float)
    return float(sizes @ (sizes - 1)) / len(frame)


@singledispatch
def first_within(frame: pd.DataFrame, keys: list[str], order: list[str]) -> pd.Series:
    """Marks, among the rows that share their `keys`, the highest by the columns in `order`."""
    ordered = frame[list(dict.fromkeys([*keys, *order]))].sort_values(order, ascending=False, kind="stable")
    return (~ordered.duplicated(keys) | ordered[keys].isna().any(axis=1)).reindex(frame.index)


@singledispatch
def repeated(frame: pd.DataFrame, keys: list[str], order: str, *, ties: str | None = None) -> pd.Series:
    """Marks, among the rows that share their `keys`, all but the lowest by `order`. Missing keys are alike.

    Of equals the file's first stays. An engine whose rows have no order takes the lowest by `ties`.
    """
    ordered = frame[[*keys, order]].sort_values(order, kind="stable")
    return ordered.duplicated(keys).reindex(frame.index)


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    """An empty one where the frame has none."""
    return frame[name] if name in frame else frame.assign(**{name: np.nan})[name]


@singledispatch
def new_years_day(years: pd.Series) -> pd.Series:
    """Of each calendar year, where there is a year."""
    days = (years - 1970).to_numpy().astype("datetime64[Y]").astype("datetime64[D]")
    return pd.Series(days, years.index).where(years > 0)


def eve_of(years: pd.Series, year_end: YearEnd) -> pd.Series:
    """The last day before each year, where there is a year."""
    months, days = (12, -1) if year_end.is_month_end else (13, year_end.day - 1)
    first = new_years_day(years)
    if back := months - year_end.month:
        first = first - pd.DateOffset(months=back)
    return first + pd.Timedelta(days=days)


def cases_by_day(dates: pd.Series) -> pd.Series:
    """The number of cases on each day, from the first to the last. Placeholders are no days."""
    dates = dates[dates.between(pd.Timestamp("1900-01-01"), pd.Timestamp("2200-12-31"))]
    counts = dates.notna().groupby(dates).sum()
    return counts.set_axis(pd.to_datetime(counts.index)).sort_index()
