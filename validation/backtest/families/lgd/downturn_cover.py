"""Did the downturn LGD cover the worst years?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....exhibits import Exhibit, LineChart, Series
from ....policy import Policy
from ....records import Weight, column
from ....results import Description, Finding, Result
from ....statistics.calibration import t_test_of
from ....statistics.moments import Totals
from ....verdicts.family import breached, finding, where
from ....verdicts.judging import Concern, Measurement, not_run, undefined
from ....wording import counted, listed, points
from ...samples.defaults import LgdSample
from ...samples.scale import Scale, first_levels
from ...samples.summaries import remembered, summarise
from ..definitions import Test
from ..limits import SHRINKING, limits_at

TEST = "calibration.downturn"
_MEANS = {"realised_lgd": "Realised", "downturn_lgd": "Downturn LGD", "predicted_lgd": "Tested estimate"}


def _yearly(rows: pd.DataFrame, weight: Weight, policy: Policy) -> pd.DataFrame:
    rows = rows.assign(rows=1.0)
    mass = rows["ead" if weight == "exposure" else "rows"]
    terms = {role: rows[role] * mass for role in _MEANS} | {"mass": mass}
    sums = rows.assign(**terms).groupby("year")[[*terms, "rows"]].sum()
    sums = sums.loc[sums["rows"] >= policy.limits("evidence").min_rows_to_breach]
    return sums[list(_MEANS)].div(sums["mass"], axis=0)


def _totals(rows: pd.DataFrame) -> Totals:
    """Of outcomes against the downturn LGD, by class of that LGD."""
    rows = rows.assign(realised=rows["realised_lgd"], predicted=rows["downturn_lgd"])
    scale = Scale.from_estimates(first_levels(rows["predicted"]))
    return summarise(rows.assign(grade=scale.codes(rows)), "defaults", scale).totals("predicted")[1]


def _cover(sample: LgdSample, rows: pd.DataFrame, weight: Weight) -> Measurement:
    policy = sample.policy
    limits, years = policy.limits(TEST), _yearly(rows, weight, policy)
    if years.empty:
        return undefined(TEST, {}, weight, len(rows), "No year has enough cases.")
    gaps = years["realised_lgd"] - years["downturn_lgd"]
    highest = years["realised_lgd"].nlargest(max(policy.limits("downturn").worst_years, 1)).index
    worst = gaps.loc[gaps.index.isin(highest) | (gaps > 0)]
    year = int(worst.index.to_numpy()[worst.to_numpy().argmax()])
    found = t_test_of(_totals(rows.loc[rows["year"] == year]), weighted=weight == "exposure")
    text = (
        f"The worst years are {listed(worst.index)}. In {year}, realised LGD was {found.realised_mean:.1%}, "
        f"{points(found.gap)} {'above' if found.gap > 0 else 'below'} the downturn LGD."
    )
    details = {"years": worst.index.tolist(), "least_covered": str(year), "covered": bool(found.gap <= 0)}
    details |= {"realised": found.realised_mean, "downturn": found.predicted_mean}
    measured = Measurement(TEST, {}, weight, found.n, found.gap, found.pvalue, text, details)
    interval = found.confidence_interval(2 * policy.limits("significance").confidence - 1)
    if interval is None or found.corrected_pvalue is None:
        measured.doubt = found.undefined
        return measured
    if len(years) < policy.limits("data").min_years:
        measured.doubt = f"A history of {counted(len(years), 'year')} may hold no downturn."
    size = limits_at(sample, TEST, {}, weight, found.predicted_mean).size(found.gap)
    pvalue = min(found.corrected_pvalue * len(years), 1.0)
    concern = Concern("not_covered", size, pvalue, "The downturn LGD did not cover it.")
    return measured.against(concern, found.effective_size, policy, sensitive=interval[1] < limits.red)


@remembered
def _by_default_year(sample: LgdSample) -> pd.DataFrame | None:
    """The cases of every year so far that have a date and a downturn LGD."""
    cases = sample.cases
    dated_by = next((role for role in ("default_date", "closed_date") if role in cases), None)
    if dated_by is None or "downturn_lgd" not in cases:
        return None
    cases = cases.loc[cases["year"] <= sample.year] if sample.year else cases
    cases = cases.loc[cases[dated_by].notna() & cases["downturn_lgd"].notna()]
    years = sample.year_end.year_of(cases[dated_by]).astype(np.intp)
    return cases.filter([*_MEANS, "ead", "count"]).assign(year=years)


def _measure(sample: LgdSample) -> list[Measurement]:
    if (rows := _by_default_year(sample)) is None:
        lacking = {
            "default dates": "default_date" not in sample.cases and "closed_date" not in sample.cases,
            "a model or a column with downturn LGDs": "downturn_lgd" not in sample.cases,
        }
        return [not_run(TEST, ", and ".join(need for need, lacks in lacking.items() if lacks))]
    weights: list[Weight] = ["count", "exposure"] if "ead" in rows else ["count"]
    return [_cover(sample, rows, weight) for weight in weights]


def _chart(sample: LgdSample, _: list[Result]) -> Iterator[Exhibit]:
    rows = _by_default_year(sample)
    if rows is None or len(years := _yearly(rows, "count", sample.policy)) < 2:
        return
    x = years.index.to_numpy(float).tolist()
    series = [
        Series(name=name, x=x, y=years[role].tolist(), guide=role == "predicted_lgd")
        for role, name in _MEANS.items()
    ]
    title = "Realised LGD against the downturn LGD"
    yield LineChart(
        test=TEST, title=title, series=series, x_label="Year", x_unit="text", y_label="LGD", y_unit="percent"
    )


def _findings(_: LgdSample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(results)[:1]:
        text = f"The downturn LGD is too low{where(lead)}. {lead.reason}"
        shortfall = (
            (lead.statistic or 0.0) / lead.details["realised"] if lead.details["realised"] > 0 else None
        )
        text += f" That leaves capital {shortfall:.0%} short." if shortfall else ""
        action = "Estimate it again with `creditproof downturn`."
        yield finding(lead, text, action, lead.statistic, shortfall=shortfall, cause="downturn")


_DESCRIPTION = Description(
    title="Downturn LGD",
    question="Did the downturn LGD cover the worst years?",
    method="The worst years are the {worst_years} default years with the highest realised LGD, and "
    "any other above its downturn LGD, among those with enough cases. The t-test is that of the "
    "least covered one, and its p-value is multiplied by the number of years that it was picked "
    "from. The test cannot tell whether the history holds a real downturn.",
    threshold="Amber when realised LGD is above the downturn LGD by {amber:points}, red by {red:points}."
    + SHRINKING,
    statistic="Gap",
    unit="points",
    columns=[
        column("least_covered", "Year", "text"),
        column("downturn", "Downturn LGD", "percent"),
        column("realised", "Realised", "percent"),
    ],
)
TESTS = (
    Test(
        TEST,
        ("lgd",),
        _measure,
        _DESCRIPTION,
        wording=lambda sample: {"worst_years": str(sample.policy.limits("downturn").worst_years)},
        charts=_chart,
        findings=_findings,
    ),
)
