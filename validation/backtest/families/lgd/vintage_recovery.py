"""Do recent default years recover like earlier ones, at equal age?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....estimation.workout import calendar
from ....estimation.workout.comparing import measured_gap
from ....estimation.workout.descriptions import INTERVAL
from ....estimation.workout.figures import vintage_chart
from ....estimation.workout.recoveries import Recoveries
from ....exhibits import Exhibit
from ....policy import Policy
from ....records import Weight, column
from ....results import Description, Finding, Result
from ....statistics.difference import difference_of
from ....verdicts.family import SEVERITY, breached, finding
from ....verdicts.judging import Measurement, not_run, undefined
from ....wording import counted
from ....year_end import YearEnd
from ...samples.defaults import LgdSample
from ..definitions import Test

TEST = "stability.vintage_recovery"


def _years(recoveries: Recoveries, policy: Policy, year_end: YearEnd) -> Iterator[Measurement]:
    limits, observed = policy.limits(TEST), recoveries.observed
    year = year_end.year_of(pd.Series(calendar.dates(recoveries.start))).to_numpy()
    weights: dict[Weight, np.ndarray | None] = {"count": None, "exposure": recoveries.ead}
    for recent in np.unique(year[observed >= 0])[1:][::-1][: limits.recent_years][::-1]:
        scope, own = {"vintage": str(recent)}, (year == recent) & (observed >= 0)
        age = recoveries.common_age(own, limits.months)
        recovered, own = recoveries.after(age), own & (observed >= age)
        for weight, by in weights.items():
            found = difference_of(recovered, own, (year < recent) & (observed >= age), by)
            if found is None:
                why = f"It takes two cases of {recent}, and two earlier ones, that are {age} months old."
                yield undefined(TEST, scope, weight, int(own.sum()), why)
                continue
            text = (
                f"After {counted(age, 'month')}, the defaults of {recent} had recovered {found.first:.1%} "
                f"and earlier ones {found.second:.1%}."
            )
            details = {"months": age, "recovered": found.first, "earlier": found.second}
            yield measured_gap(TEST, scope, weight, int(own.sum()), found, text, details, policy)


def _measure(sample: LgdSample) -> list[Measurement]:
    if sample.recoveries is None:
        return [not_run(TEST, "cash flows (--cashflows)")]
    years = list(_years(sample.recoveries, sample.policy, sample.year_end))
    return years or [not_run(TEST, "cash flows for two default years or more")]


def _with_weakest(_: LgdSample, years: list[Result]) -> list[Result]:
    """The weakest year, by each weight, stands for the whole sample."""
    if not years[0].scope:
        return years
    in_order = sorted(years, key=lambda r: (SEVERITY[r.verdict], -abs(r.statistic or 0)))
    weakest = [next(r for r in in_order if r.weight == weight) for weight in ("count", "exposure")]
    return [result.model_copy(update={"scope": {}}) for result in weakest] + years


def _chart(sample: LgdSample, results: list[Result]) -> list[Exhibit]:
    recoveries, was_run = sample.recoveries, len(results) > 1
    return vintage_chart(TEST, recoveries, recoveries.observed >= 0) if recoveries and was_run else []


def _findings(_: LgdSample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(result for result in results if result.scope)[:1]:
        action = "Check for a change in workouts or in the economy, before it shows in closed cases."
        yield finding(lead, f"Recoveries have changed pace. {lead.reason}", action, lead.statistic)


_DESCRIPTION = Description(
    title="Recovery by default year",
    question="Do recent default years recover like earlier ones, at equal age?",
    method="Recoveries over exposure, open cases included, for each of the last {recent_years} default years "
    "less all the years before it (Welch's t-test). The age is the last quarter that half of the year's "
    "cases have reached, at most {months} months. The whole sample shows the weakest year.",
    threshold="Amber from {amber:points} either way, red from {red:points}.",
    statistic="Gap",
    unit="points",
    columns=[
        *INTERVAL,
        column("months", "At month", "count"),
        column("recovered", "Recovered", "percent"),
        column("earlier", "Earlier years", "percent"),
    ],
)
TESTS = (
    Test(
        TEST,
        ("lgd",),
        _measure,
        _DESCRIPTION,
        summarise=_with_weakest,
        charts=_chart,
        findings=_findings,
        unweighed=True,
    ),
)
