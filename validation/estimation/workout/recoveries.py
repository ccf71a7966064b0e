"""Cumulative recovery by age: undiscounted, before costs, as a share of the exposure at default."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from ...exhibits import LineChart, Series
from ...statistics.arrays import Floats, cross_total, ratio
from . import calendar
from .calendar import Days
from .cases import Cases
from .checking import RECOVERY

_MOST_MONTHS = 120
_FEWEST_DRAWN = 10


@dataclass(frozen=True)
class Recoveries:
    start: Days
    ead: Floats
    as_of: int
    # One entry for each recovery.
    case: np.ndarray
    month: np.ndarray
    share: Floats

    @classmethod
    def of(cls, cases: Cases, ead: Floats, returned: Floats) -> "Recoveries":
        """Those of the cases that have an exposure. `returned` is the balance that a cure gives back."""
        kept = ~np.isnan(ead)
        flows = cases.flows[(cases.flows.kind == RECOVERY) & kept[cases.flows.case]]
        cures = np.flatnonzero((returned > 0) & kept)
        case = np.concatenate([flows.case, cures], dtype=np.int32)
        month = calendar.months_begun(cases.start[case], np.concatenate([flows.day, cases.end[cures]]))
        share = np.concatenate([flows.amount, returned[cures]]) / ead[case]
        place = (np.cumsum(kept) - 1).astype(np.int32)
        return cls(cases.start[kept], ead[kept], cases.as_of, place[case], month, share)

    @cached_property
    def observed(self) -> np.ndarray:
        """The months that have fully passed since each default; negative for one after `as_of`."""
        return calendar.months_passed(self.start, self.as_of)

    def until(self, day: date) -> "Recoveries":
        """As they were known at the end of that day."""
        return replace(self, as_of=min(self.as_of, calendar.day_of(str(day))))

    def common_age(self, cases: np.ndarray, most: int) -> int:
        """The last quarter, in months, that half of these cases have reached; at least the first."""
        reached = int(np.median(self.observed[cases])) if cases.any() else 0
        return max(min(reached, most) // 3 * 3, 3)

    def after(self, months: int) -> Floats:
        """Each case's recovery rate at that age. It is complete only where `observed` reaches it."""
        return np.bincount(self.case, self.share * (self.month <= months), len(self.start)).astype(float)

    def curves(self, group: np.ndarray, size: int) -> Floats:
        """By group and quarter, weighted by exposure; NaN once few cases are that old. -1 is no group.

        Each quarter adds the recoveries of the cases that have lived through it, closed ones included.
        """
        observed = self.observed
        reach = np.clip(observed, 0, _MOST_MONTHS) // 3
        group = np.where((group < 0) | (observed < 0), size, group)
        shape, quarter = (size + 1, int(reach.max()) + 1), (self.month + 2) // 3
        paid = self.share * self.ead[self.case] * (quarter <= reach[self.case])
        amounts = cross_total(group[self.case], np.minimum(quarter, shape[1] - 1), paid, shape)
        count, exposure = (
            cross_total(group, reach, weight, shape)[:, ::-1].cumsum(axis=1)[:, ::-1]
            for weight in (None, self.ead)
        )
        enough = count >= np.clip(count[:, :1], 1, _FEWEST_DRAWN)
        return np.where(enough, ratio(amounts, exposure).cumsum(axis=1), np.nan)[:size]


def curve_chart(test: str, title: str, curves: dict[str, Floats], quiet: int = 0) -> list[LineChart]:
    """Quarterly curves, up to a year after the last has levelled off. The first `quiet` are guides."""
    known = {name: curve[~np.isnan(curve)] for name, curve in curves.items()}
    rising = (np.flatnonzero(np.abs(curve - curve[-1]) > 0.005) for curve in known.values() if len(curve))
    shown = max((int(at[-1]) for at in rising if len(at)), default=0) + 5
    series = [
        Series(
            name=name,
            x=[3.0 * q for q in range(len(curve[:shown]))],
            y=curve[:shown].tolist(),
            guide=at < quiet,
        )
        for at, (name, curve) in enumerate(known.items())
        if len(curve) > 1
    ]
    chart = LineChart(
        test=test,
        title=title,
        caption="By exposure, undiscounted and before costs. A cure's balance counts as recovered.",
        series=series,
        x_label="Months since default",
        y_label="Cumulative recovery",
        x_unit="count",
        y_unit="percent",
    )
    return [chart] if series else []
