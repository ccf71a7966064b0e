"""The gap between outcome and estimate, year by year."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...records import Weight
from ...statistics.arrays import Floats, ratio
from ...statistics.years import YearlyTest
from ..samples.sample import Sample, Scope
from ..samples.summaries import remembered
from .limits import limits_at

TEST = "calibration.multi_year"
Reading = Literal["lasting bias", "bad year", "new shortfall", "too early to tell", "no shortfall"]
FEWEST_YEARS = 3


@dataclass(frozen=True)
class History:
    """Of each year that has enough rows. Amounts are shares of their estimate, which is then 1."""

    years: list[int]
    gaps: Floats
    variances: Floats  # of each gap, from sampling alone
    estimates: Floats
    n: int

    def without(self, year: int | None) -> np.ndarray:
        return np.array(self.years) != year

    def reading(self, sample: Sample) -> Reading:
        levels, gaps = sample.policy.limits("significance"), self.gaps
        amber = limits_at(sample, TEST, {}, "count", float(self.estimates.mean())).amber
        whole, earlier = YearlyTest.of(gaps), YearlyTest.of(gaps[:-1])
        if whole.mean >= amber and (whole.pvalue or 0.0) < levels.amber:
            return "lasting bias"
        if whole.mean < amber and gaps[-1] < amber:
            return "no shortfall"
        too_few = len(self.years) < sample.policy.limits(TEST).min_years
        if self.years[-1] != sample.last_year or too_few or earlier.mean >= amber:
            return "too early to tell"
        return "bad year" if gaps[-1] <= earlier.worst_ordinary_year(levels.confidence) else "new shortfall"

    def explanation(self, sample: Sample) -> str:
        """What the years say about a shortfall found in the sample under test."""
        span, earlier, reading = f"{self.years[0]} to {self.years[-1]}", self.gaps[:-1], self.reading(sample)
        if reading == "lasting bias":
            return f"It is a lasting bias: from {span} the gap averages {sample.size(self.gaps.mean())}."
        if sample.year is None:
            worst = self.years[int(self.gaps.argmax())]
            return f"Year by year it is not shown to last, and may come from bad years such as {worst}."
        if reading == "bad year":
            return (
                "It looks like a bad year and not a lasting bias: earlier years average "
                f"{sample.size(earlier.mean())} {'above' if earlier.mean() > 0 else 'below'} the estimate, "
                f"and swing by {sample.size(earlier.std(ddof=1))}."
            )
        if reading == "new shortfall":
            return "It is new, and larger than the swings of earlier years explain."
        return f"The years {span} cannot yet tell a bad year from a lasting bias."


@remembered
def _history(sample: Sample, scope: tuple[tuple[str, str], ...], weight: Weight) -> History | None:
    totals = sample.by_year(dict(scope))
    totals = totals if weight == "exposure" else totals.unweighted()
    sizes = ratio(totals.weight**2, totals.weight_squares)
    used = (sizes >= sample.policy.limits("evidence").min_rows) & ~np.isin(
        sample.dated, list(sample.unfair_years)
    )
    if used.sum() < FEWEST_YEARS:
        return None
    totals, years = totals[used], np.array(sample.dated)[used].tolist()
    gaps = ratio(totals.weighted_realised - totals.weighted_predicted, totals.weight)
    variances, estimates = totals.gap.variance / sizes[used], ratio(totals.weighted_predicted, totals.weight)
    if sample.amounts:
        gaps, variances, estimates = (
            ratio(gaps, estimates),
            ratio(variances, estimates**2),
            np.ones(len(years)),
        )
    return History(years, gaps, variances, estimates, int(totals.n.sum()))


def history_of(sample: Sample, scope: Scope, weight: Weight = "count") -> History | None:
    return _history(sample, tuple(item for item in scope.items() if item[0] != "year"), weight)
