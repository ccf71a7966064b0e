"""A fitted model's development sample, as the reference of a backtest's stability tests."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....models.bins import Bins
from ....models.profile import Tally
from ...exhibits import BarChart
from ...results import Result
from ...verdicts.family import Family
from ..samples.groups import UNDATED, Part, counts
from ..samples.sample import DevelopmentSample, Sample
from ..samples.summaries import Driver, Summaries
from . import stability

_THEN, _ANY_TIME = UNDATED + 1, 9999  # as years, so that the family takes one for earlier than the other
_SUMS = ("count", "ead", "ead_squares")
_BASIS = "the sample against the model's development sample or, by segment and by year, against earlier years"
_SAID = " The reference is the model's development sample or, by segment and by year, the earlier years."


def _sums(tally: Tally) -> pd.DataFrame:
    return pd.DataFrame({name: getattr(tally, name) for name in _SUMS if getattr(tally, name) is not None})


class _Beside(Summaries):
    """The summaries of the sample under test, with the profile's in place of those of its earlier years."""

    def __init__(self, sample: Sample, development: DevelopmentSample) -> None:
        profile = development.profile
        super().__init__(sample.summaries.name, sample.rows, sample.scale)
        self.sample, self.profile = sample, profile
        self.tallies = {"realised": profile.realised_lgd, "predicted": profile.predicted_lgd}
        self.tallies |= {"score": profile.score} if profile.score and development.own_scores else {}
        self.tallies |= {Driver(name, True).column: tally for name, tally in profile.drivers.items()}

    def has(self, *columns: str) -> bool:
        return self.sample.summaries.has(*columns) and all(name in self.tallies for name in columns)

    def _joined(self, then: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
        now = Part.during(self.sample.year).of(groups)
        now = now.assign(year=self.sample.year or _ANY_TIME, count=counts(now))
        return pd.concat(
            [then.loc[then["count"] > 0].assign(year=_THEN), now], join="inner", ignore_index=True
        )

    def graded(self) -> pd.DataFrame | None:
        """The profile on the backtest's scale, if it can be put there."""
        grade, predicted = self.profile.grade, self.profile.predicted_lgd
        if not self.scale.own:
            return _sums(predicted).assign(
                grade=self.scale.codes(pd.DataFrame({"predicted": predicted.values}))
            )
        if grade is None or not set(grade.levels or ()) <= set(self.scale.names):
            return None
        return _sums(grade)[:-1].assign(grade=[self.scale.names.index(name) for name in grade.levels or ()])

    def grades(self) -> pd.DataFrame:  # type: ignore[override]
        then = self.graded()
        then = pd.DataFrame({"grade": [0], "count": [self.profile.rows]}) if then is None else then
        return self._joined(then, self.sample.summaries.grades())

    def distribution(self, column: str) -> pd.DataFrame:  # type: ignore[override]
        tally, now = self.tallies[column], self.sample.summaries.distribution(column)
        if column != "score":
            # A figure that was rounded in a file must still tie with the profile's.
            known, values = np.array(tally.values), now["value"].to_numpy()
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, values)]
            close = np.abs(nearest - values) <= self.sample.policy.limits("data").estimate_tolerance
            now = now.assign(value=np.where(close, nearest, values))
        return self._joined(pd.DataFrame({"value": tally.values, "count": tally.count}), now)

    def default_bins(self, column: str, year: int) -> Bins:
        return self.tallies[column].bins()

    def binned(self, column: str, bins: Bins) -> pd.DataFrame:
        tally = self.tallies[column]
        place = range(len(tally.count)) if tally.values is None else bins.codes(pd.Series(tally.values))
        return self._joined(_sums(tally).assign(bin=place), self.sample.summaries.binned(column, bins))


def against_development(usual: Family, sample: Sample, examine: Callable[[Sample], Family]) -> Family:
    """The stability family, with the whole sample compared with the development sample wherever it can be.

    A performing portfolio keeps its own history as its reference, since it differs by nature from a sample
    of defaults. `examine` runs the family on a sample.
    """
    if sample.development is None:
        return usual
    beside, tests = _Beside(sample, sample.development), {"stability.ks_realised"}
    if sample.portfolio is None:
        tests |= {"stability.driver_psi", "stability.driver_points"}
    if sample.portfolio is None and sample.year in sample.development.years_of_own_estimates:
        tests.add("stability.ks_score")
        if beside.graded() is not None:
            tests.add("stability.psi")
    drivers = [
        driver
        for driver in sample.drivers
        if beside.has(driver.column)
        and (driver.bins is None or driver.bins.labels == beside.tallies[driver.column].bins().labels)
    ]
    whole = replace(
        sample, ready_summaries=beside, portfolio=None, history=False, segments=[], drivers=drivers
    )
    new = examine(whole)
    taken = [
        result.model_copy(update={"details": result.details | {"reference": "development"}})
        for result in new.results
        if result.test in tests and "needs" not in result.details
    ]
    places, tests = {(r.test, str(r.scope)) for r in taken}, {r.test for r in taken}

    def stays(result: Result) -> bool:
        return (result.test, str(result.scope)) not in places and not (
            result.test in tests and "needs" in result.details
        )

    charts = [chart for chart in new.exhibits if chart.test in tests]
    for chart in (chart for chart in charts if isinstance(chart, BarChart)):
        chart.series[0].name, chart.series[1].name = "Development", str(sample.year or "Sample")
    said = {test.name: test.described(sample, basis=_BASIS) for test in stability.TESTS}
    for name in tests - {"stability.psi"}:
        said[name].method += _SAID
    order = list(usual.tests)
    return replace(
        usual,
        evidence=[],  # the first result, whichever reference it has
        tests={name: said[name] if name in tests else test for name, test in usual.tests.items()},
        results=sorted([*taken, *filter(stays, usual.results)], key=lambda result: order.index(result.test)),
        exhibits=charts + [chart for chart in usual.exhibits if chart.test not in tests],
        findings=[found for found in new.findings if (found.test, str(found.scope)) in places]
        + [found for found in usual.findings if (found.test, str(found.scope)) not in places],
    )
