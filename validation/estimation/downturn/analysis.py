"""`creditproof downturn`: the downturn LGD by every method, side by side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.lgd_waterfall import downturn_add_on
from ...exhibits import DataTable, Exhibit, IntervalChart, LineChart, Series
from ...policy import Policy
from ...records import column
from ...results import Analysis, Result, Section
from ...tables import ReadSettings, Source
from ...verdicts.family import describe
from ...verdicts.judging import Measurement, judge
from ...wording import listed, scope_name
from .descriptions import TESTS
from .methods import METHODS, History, headline
from .years import SHARES, by_year, from_defaults, from_yearly

_QUESTION = "How much more is lost in bad years?"
_CHOICES = ("auto", *(name for name in METHODS if name != "reference"))


def _downturn_years(years: pd.DataFrame, threshold: float, named: Sequence[int]) -> Measurement:
    if absent := [year for year in named if year not in years.index]:
        raise InputError(
            f"There are no defaults of {listed(absent)}: the data run from {years.index.min()} to "
            f"{years.index.max()}. Correct --downturn-year."
        )
    bad = sorted(set(named)) or years.index[years["default_rate"] > threshold + 1e-12].tolist()
    text = f"The downturn {'year is' if len(bad) == 1 else 'years are'} {listed(bad, 12)}." if bad else ""
    doubt = (
        f"No year has a default rate above {threshold:.1%}: the highest is "
        f"{years['default_rate'].max():.1%}. Set a --threshold that suits the portfolio, or name the years."
    )
    details = {"years": bad, "threshold": None if named else threshold}
    measured = Measurement("downturn.years", {}, "count", len(years), len(bad), None, text, details)
    return replace(measured, doubt=None if bad else doubt, judged=False)


def _waterfall(rows: pd.DataFrame, shares: tuple[float | None, float | None]) -> float | None:
    """The mean add-on of the rows. A share given as an option holds for all of them."""
    given = {name: share for name, share in zip(SHARES, shares, strict=True) if share is not None}
    rows = rows.assign(**given)
    if not any(name in rows for name in SHARES):
        return None
    if absent := [name for name in SHARES if name not in rows]:
        raise InputError(f"The method waterfall needs --{absent[0].replace('_', '-')} too, if only as 0.")
    rows = rows.dropna(subset=list(SHARES))
    if rows.empty:
        return None
    rows = rows.assign(defaults=rows.get("defaults", 1.0))
    places = rows.groupby(list(SHARES), as_index=False)["defaults"].sum()
    add_on = downturn_add_on(places["share_above"], places["share_below"])
    if np.isnan(add_on).any():
        above, below = places.loc[np.isnan(add_on), list(SHARES)].iloc[0]
        raise InputError(
            f"{above:g} of the claims cannot rank above and {below:g} below. Give fractions that add up to "
            "at most 1."
        )
    return float(np.average(add_on, weights=places["defaults"]))


def _exhibits(whole: History, results: list[Result]) -> list[Exhibit]:
    years = whole.years
    valued = [r for r in results if not r.scope and "unfloored" in r.details]
    x = years.index.to_numpy(float).tolist()
    raw = [
        r.details["unfloored"] if r.details["unfloored"] < whole.long_run - 1e-12 else None for r in valued
    ]
    exhibits: list[Exhibit] = [
        IntervalChart(
            test="downturn.lgd",
            title="The methods side by side",
            categories=[TESTS[result.test].title for result in valued],
            series=[
                Series(name="Downturn LGD", y=[result.statistic for result in valued]),
                *[Series(name="Before the floor", y=raw)] * any(value is not None for value in raw),
                Series(name="Long-run LGD", y=[whole.long_run] * len(valued), guide=True),
            ],
            category_label="Method",
            value_label="LGD",
        ),
        DataTable(
            test="downturn.years",
            title="The history",
            columns=[
                column("year", "Year", "text"),
                column("default_rate", "Default rate", "percent"),
                *[column("defaults", "Defaults", "count")] * whole.counted,
                column("lgd", "LGD", "percent"),
                column("downturn", "Downturn", "text"),
            ],
            rows=[
                {str(key): value for key, value in row.items()}
                | {"year": str(year), "downturn": "yes" if year in whole.downturn else ""}
                for year, row in years.iterrows()
            ],
        ),
    ]
    if whole.line is not None:
        fitted = whole.line.intercept + whole.line.slope * years["default_rate"]
        series = [Series(name="LGD", x=x, y=years["lgd"].tolist())]
        series.append(Series(name="Fitted from the default rate", x=x, y=fitted.tolist(), guide=True))
        title = "Yearly LGD, and what the default rate explains"
        exhibits.append(
            LineChart(
                test="downturn.dependence",
                title=title,
                series=series,
                x_label="Year",
                x_unit="text",
                y_label="LGD",
                y_unit="percent",
            )
        )
    return exhibits


def analyse(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    default_rates: Source | None = None,
    threshold: float | None = None,
    named: Sequence[int] = (),
    shares: tuple[float | None, float | None] = (None, None),
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """With `default_rates`, `source` has a row for each default, and else for each year."""
    limits = policy.limits("downturn")
    if limits.method not in _CHOICES:
        raise InputError(f"The policy's downturn.method is {limits.method!r}. Use {', '.join(_CHOICES)}.")
    if threshold is not None and named:
        raise InputError("Give either --threshold or --downturn-year.")
    threshold = float(limits.threshold if threshold is None else threshold)
    if not 0 <= threshold < 1:
        raise InputError(f"The threshold is {threshold:g}, which is no default rate. Write 6% as 0.06.")
    if default_rates is None:
        rows, inspection = from_yearly(source, reading, policy)
    else:
        rows, inspection = from_defaults(source, default_rates, reading, policy)
    step = _downturn_years(by_year(rows), threshold, named)
    segments = list(rows.groupby("segment")) if "segment" in rows and rows["segment"].nunique() > 1 else []
    parts = [({}, rows), *(({"segment": str(name)}, part) for name, part in segments)]
    bad = step.details["years"]
    histories = [
        History(scope, by_year(part), bad, threshold, _waterfall(part, shares), "defaults" in rows, policy)
        for scope, part in parts
    ]
    measurements = [step, *(measured for history in histories for measured in history.measurements())]
    results = judge(sorted(measurements, key=lambda measured: list(TESTS).index(measured.test)), policy)
    chosen, whole = results[0], histories[0]
    warnings = inspection.warnings + ([step.doubt] if step.doubt else [])
    weak = [scope_name(r.scope) for r in results if r.test == chosen.test and r.scope and r.verdict == "grey"]
    if weak and chosen.verdict != "grey":
        warnings.append(f"The downturn LGD of {listed(weak)} is not well founded.")
    if chosen.details.get("add_on") == 0:
        warnings.append(
            "The method gives no add-on. Compare it with the reference value before you rely on it."
        )
    rule = "The years that were named." if named else f"Those with a default rate above {threshold:.1%}."
    valued = {m.test.partition(".")[2]: m for m in measurements if not m.scope and m.statistic is not None}
    if (seen := valued.get("observed")) and seen.details["unfloored"] < whole.long_run - 1e-12:
        warnings.append(f"The downturn years lost less than usual. {seen.text}")
    facts = {"Downturn years": listed(whole.downturn, 8) or "None", "Long-run LGD": f"{whole.long_run:.1%}"}
    if "lgd" in valued:
        facts["Downturn LGD"] = headline(valued[chosen.details["method"]], valued["lgd"].doubt)
    facts |= {TESTS[m.test].title: headline(m, m.doubt) for name, m in valued.items() if name in METHODS}
    settings = {"threshold": None if named else threshold, "downturn_years": list(named) or None}
    settings |= dict(zip(SHARES, shares, strict=True))
    analysis = Analysis(
        suite="downturn",
        parameter="lgd",
        verdict=chosen.verdict,
        reason=chosen.reason,
        title="Downturn LGD",
        period=" to ".join(map(str, dict.fromkeys([whole.years.index.min(), whole.years.index.max()]))),
        facts=facts,
        families={"downturn": chosen.verdict},
        warnings=warnings,
        results=results,
        sections={"downturn": Section(title="Downturn", question=_QUESTION, reason=chosen.reason)},
        tests=describe(TESTS, policy, rule=rule),
        exhibits=_exhibits(whole, results),
        inputs=inspection.inputs(),
        settings={key: value for key, value in settings.items() if value is not None} | reading.to_parts(),
        policy=policy.record(),
    )
    left_out = inspection.left_out()
    return analysis, {"left_out.csv": left_out} if len(left_out) else {}
