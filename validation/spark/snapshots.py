"""The portfolio at each year's end, and the join that follows facilities from one year to the next."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..backtest.samples.scale import Scale
from ..backtest.samples.snapshots import DEFAULTED, ENTERED, LEFT, Moves, last_months, paired_months
from ..backtest.samples.summaries import Summaries
from ..year_end import YearEnd
from .frame import Frame
from .sql import DataFrame, aliased, by, grouped, inline, sums
from .store import fetch, new_name
from .summaries import SparkSummaries
from .values import Values

FOLLOWED = ("id", "grade", "segment", "ead")


def followed(start: DataFrame, end: DataFrame) -> DataFrame:
    """By id and year, the columns of the start beside those of the end, which begin with `later_`."""
    later = end.toDF(*(name if name in ("id", "year") else f"later_{name}" for name in end.columns))
    return start.join(later, ["id", "year"], "full")


def tally_moves(both: DataFrame, defaulted: str) -> pd.DataFrame:
    """The groups of `Moves`, with how many of each are `seen` at both dates."""
    own = {
        name: f"if(grade IS NULL, later_{name}, {name})"
        for name in ("segment", "ead")
        if name in both.columns
    }
    keys = by("year") | ({"segment": own["segment"]} if "segment" in own else {})
    keys["grade"] = f"coalesce(grade, {ENTERED})"
    keys["end"] = f"if(grade IS NOT NULL AND {defaulted}, {DEFAULTED}, coalesce(later_grade, {LEFT}))"
    figures = sums(count="1D") | (
        sums(ead=own["ead"], ead_squares=f"pow({own['ead']}, 2)") if "ead" in own else {}
    )
    found = fetch(grouped(both, keys, figures | {"seen": "count(grade + later_grade)"}), list(keys))
    return found.astype(dict.fromkeys(keys, np.intp))


@dataclass(frozen=True)
class SparkSnapshots:
    """As `Snapshots`. A period is a month, counted from the year 0; or a year, where rows are scattered."""

    rows: Frame
    defaults: Frame | None
    year_end: YearEnd
    _summaries: list[Summaries] = field(default_factory=list)

    @property
    def _month(self) -> str:
        return self.year_end.month_of(self.rows["date"]).astype(int).sql

    @property
    def _year(self) -> Values:
        return self.year_end.year_of(self.rows["date"]).astype(int)

    @cached_property
    def _months(self) -> pd.DataFrame:
        date = self.rows["date"].sql
        ends = {"first": f"min({date})", "last": f"max({date})"}
        return self.rows.store.summary(self.rows.rows, {"month": self._month}, ends).set_index("month")

    @cached_property
    def _last_months(self) -> dict[int, int]:
        return last_months(self._months.index.tolist())

    @cached_property
    def scattered(self) -> bool:
        if len(self._last_months) == len(self._months):
            return False
        last = self.rows.values(self._month).isin(self._last_months.values())
        rows = self.rows.select(**self.rows.sql("id"), year=self._year.sql, last=last.sql)
        each = grouped(rows, by("year", "id"), {"seen": "max(CAST(last AS DOUBLE))"})
        return bool(fetch(grouped(each, by("year"), {"seen": "avg(seen)"}))["seen"].median() < 0.5)

    @cached_property
    def _pairs(self) -> dict[int, tuple[int, int]]:
        if self.scattered:
            return {year: (year - 1, year) for year in self._last_months if year - 1 in self._last_months}
        return paired_months(self._months.index.tolist())

    @property
    def _year_ends(self) -> list[int]:
        return list(self._last_months if self.scattered else self._last_months.values())

    @cached_property
    def _latest(self) -> Frame:
        """Each facility's last row in each `period` that is used."""
        used = sorted({*self._year_ends, *(period for pair in self._pairs.values() for period in pair)})
        date, store = self.rows["date"], self.rows.store
        period = self._year if self.scattered else self.rows.values(self._month)
        rows = self.rows.assign(period=period, year=self._year).loc[period.isin(used)]
        if not self.scattered and (self._months["first"] == self._months["last"]).loc[used].all():
            return rows
        rank = new_name()
        order = f"row_number() OVER (PARTITION BY {rows['id'].sql}, {period.sql} ORDER BY {date.sql} DESC)"
        data = store.where(rows.rows).selectExpr("*", *aliased({rank: order})).where(f"{rank} = 1")
        return Frame(store.beside(store.keep(data)), "true", rows.held)

    def summaries(self, scale: Scale) -> Summaries:
        if not self._summaries:
            rows = self._latest.loc[self._latest["period"].isin(self._year_ends)]
            self._summaries.append(SparkSummaries(rows, "portfolio", scale))
        return self._summaries[0]

    @cached_property
    def moves(self) -> Moves:
        if not self._pairs:
            return Moves(pd.DataFrame(), {})
        dates = self._months["last"]
        dates = dates.groupby(dates.index // 12).max() if self.scattered else dates
        rows = self._latest.select(**self._latest.sql(*FOLLOWED, "date", "period"))

        def side(at: int) -> DataFrame:
            chosen = [(pair[at], year, dates[pair[1]]) for year, pair in self._pairs.items()]
            return rows.join(inline(rows.sparkSession, ["period", "year", "closing"], chosen), "period")

        both, defaulted = followed(side(0), side(1)), "false"
        if (cases := self.defaults) is not None:
            events = cases.select(**cases.sql("id", "default_date"))
            both = both.join(
                grouped(events, by("id"), {"events": "collect_list(default_date)"}), "id", "left"
            )
            defaulted = "exists(events, day -> day > date AND day <= coalesce(later_date, closing))"
        periods = {
            year: " to ".join(f"{dates[p]:%Y-%m-%d}" for p in pair) for year, pair in self._pairs.items()
        }
        return Moves(tally_moves(both, defaulted).drop(columns="seen"), periods)
