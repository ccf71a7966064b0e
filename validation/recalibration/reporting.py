"""The results of a recalibration of PD or CCF."""

from collections.abc import Mapping
from typing import Any

from ...models.calibration import Calibration, Level
from ..backtest.parameter import Backtest
from ..estimation.fitting.request import Request
from ..exhibits import BarChart, DataTable, Exhibit, Series
from ..records import Unit, Verdict, column
from ..results import Analysis, Description, Result, Section
from ..wording import counted, rate
from .experience import Experience, History
from .history import years_of

LONG_RUN, ESTIMATE = "fit.long_run", "fit.estimate"
_WHAT = {
    "pd": "The plain mean of the yearly default rates, with its standard error sd/√T. The pooled rate, which "
    "weighs a year by its obligors, is shown beside it.",
    "ccf": "The mean realised CCF by number of defaults, with negative ones as zero. Its standard error "
    "takes the defaults of one year to move together.",
}
_HOW = {
    "grades": "Grade by grade. Neighbours that are out of order are pooled by weighted isotonic regression.",
    "shift": "One shift of all estimates, in log-odds for a PD, so that their mean meets the book's.",
}


def _tests(backtest: Backtest, calibration: Calibration, unit: Unit) -> dict[str, Description]:
    name, limits = backtest.parameter.words.estimate, backtest.policy.limits("recalibration")
    estimates = Description(
        title="Estimates",
        question=f"What {name} does the new version give, and what is it made of?",
        method=f"{_HOW[calibration.method]} Margins A and B are the bank's. Margin C reaches the one-sided "
        f"{limits.confidence:.0%} limit of the long-run value. No estimate is under the floor of "
        f"{rate(calibration.floor)}.",
        statistic=f"New {name}",
        unit=unit,
        columns=[
            column("previous", "Before", unit),
            column("long_run", "Long-run", unit),
            *(column(f"margin_{part.lower()}", f"Margin {part}", unit) for part in "ABC"),
        ],
    )
    long_run = Description(
        title="Long-run experience",
        question="What did the years show?",
        method=_WHAT[backtest.parameter.name],
        statistic="Long-run",
        unit=unit,
        columns=[
            column("years", "Years", "count"),
            column("defaults", "Defaults", "count"),
            column("standard_error", "Standard error", unit),
            column("pooled", "Pooled", unit),
            column("prudent_bound", "Prudent bound", unit),
        ],
    )
    return {ESTIMATE: estimates, LONG_RUN: long_run}


def _scope(grade: str | None) -> dict[str, str]:
    return {} if grade is None else {"grade": grade}


def _long_run(grade: str | None, shown: Experience) -> Result:
    details = {"years": shown.years, "defaults": shown.defaults, "standard_error": shown.standard_error}
    return Result(
        test=LONG_RUN,
        scope=_scope(grade),
        n=round(shown.cases),
        statistic=shown.mean,
        verdict="info",
        reason=f"The long-run value is {rate(shown.mean)}.",
        details=details | {"pooled": shown.pooled, "prudent_bound": shown.bound},
    )


def estimate(level: Level, value: float, previous: float, shown: Experience | None) -> Result:
    return Result(
        test=ESTIMATE,
        scope=_scope(level.grade),
        n=round(shown.cases) if shown else 0,
        statistic=value,
        verdict="info",
        reason=f"The estimate goes from {rate(previous)} to {rate(value)}.",
        details={"previous": previous} | level.model_dump(exclude={"grade", "carried_over"}),
    )


def _exhibits(estimates: list[Result], history: History, test: Description) -> list[Exhibit]:
    """PDs span orders of magnitude, so the chart has each grade as a multiple of its earlier estimate."""
    grades = [result.scope["grade"] for result in estimates]
    table = DataTable(
        test="fit",
        title="The new scale",
        columns=[column("grade", "Grade", "text"), *test.columns, column("new", test.statistic, test.unit)],
        rows=[result.scope | result.details | {"new": result.statistic} for result in estimates],
    )

    def multiples(values: list[float | None]) -> list[float | None]:
        pairs = zip(values, (result.details["previous"] for result in estimates), strict=True)
        return [value / before if value is not None and before else None for value, before in pairs]

    observed = [history.grades[grade].mean if grade in history.grades else None for grade in grades]
    chart = BarChart(
        test=ESTIMATE,
        title="Each grade against its earlier estimate",
        categories=grades,
        series=[
            Series(name="Observed", y=multiples(observed), guide=True),
            Series(name="New estimate", y=multiples([result.statistic for result in estimates])),
        ],
        x_label="Grade",
        y_label="Multiple",
        unit="ratio",
    )
    return [table, chart]


def analysis(
    backtest: Backtest,
    history: History,
    calibration: Calibration,
    before: Mapping[str, float],
    book: Result,
    request: Request,
    settings: Mapping[str, Any],
) -> Analysis:
    """`book` is the estimate for the whole sample."""
    name, years = backtest.parameter.words.estimate, years_of(backtest)
    unit: Unit = "rate" if backtest.parameter.count else "percent"
    estimates = calibration.estimates()
    by_grade = [
        estimate(level, estimates[level.grade], before[level.grade], history.grades.get(level.grade))
        for level in calibration.levels
        if level.grade is not None
    ]
    experience = [_long_run(grade, shown) for grade, shown in {None: history.whole, **history.grades}.items()]
    doubts = [caveat.text for caveat in backtest.caveats]
    verdict: Verdict = "grey" if doubts else "info"
    previous, now = book.details["previous"], book.statistic or 0.0
    means = {f"Mean {name} before": previous, "Long-run value": history.whole.mean, f"Mean {name} now": now}
    headline = f"The mean {name} goes from {rate(previous)} to {rate(now)}"
    reason = " ".join([f"{headline}, against {rate(history.whole.mean)} in the long run.", *doubts])
    case = "obligor-year" if backtest.parameter.count and len(years) > 1 else backtest.parameter.words.case
    reasons = {"A": calibration.reason_a, "B": calibration.reason_b}
    # The rest of a backtest's assumptions are about its verdict.
    on_the_data = [text for text in backtest.assumptions if "--extract-date" in text or "supplied" in text]
    tests = _tests(backtest, calibration, unit)
    if calibration.shift is not None:
        moved = "log-odds" if backtest.parameter.count else name
        reason += f" That takes a shift of {calibration.shift:+.4f} in {moved}."
    return Analysis(
        suite="fit",
        parameter=backtest.parameter.name,
        verdict=verdict,
        reason=reason,
        title="Recalibration",
        period=" to ".join(map(str, dict.fromkeys(years[:1] + years[-1:]))) or None,
        caveats=backtest.caveats,
        assumptions=[f"Margin {part}: {why.rstrip('.')}." for part, why in reasons.items() if why]
        + on_the_data,
        facts={"Sample": counted(history.whole.cases, case)}
        | {key: rate(mean) for key, mean in means.items()},
        families={"fit": verdict},
        warnings=list(dict.fromkeys(backtest.inspection.warnings)),
        results=[book, *by_grade, *experience],
        sections={"fit": Section(title="Recalibration", question="What was estimated?", reason=reason)},
        tests=tests,
        exhibits=_exhibits(by_grade, history, tests[ESTIMATE]) if by_grade else [],
        inputs=backtest.inspection.inputs(),
        settings={key: value for key, value in settings.items() if value is not None},
        policy=request.policy.record(),
    )
