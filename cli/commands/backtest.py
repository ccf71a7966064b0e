"""`creditproof backtest`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ...errors import InputError
from .. import options, terminal
from ..options import argument, option
from ..output import deliver
from ..reading import Reading, with_reading_options


class EstimateSource(StrEnum):
    file = "file"
    portfolio = "portfolio"
    model = "model"


class Parameter(StrEnum):
    lgd = "lgd"
    pd = "pd"
    ccf = "ccf"
    ead = "ead"
    elbe = "elbe"
    lgd_in_default = "lgd-in-default"


class Philosophy(StrEnum):
    point_in_time = "point-in-time"
    through_the_cycle = "through-the-cycle"


class Horizon(StrEnum):
    cohort = "cohort"
    fixed = "fixed"


class Engine(StrEnum):
    local = "local"
    spark = "spark"


EngineName = Annotated[
    Engine | None, option("--engine", "local|spark", "With spark, inputs are Parquet paths or tables' names.")
]
Master = Annotated[str | None, option("--master", "URL", "Spark's master (default: this machine).")]
# Texts and not paths, which would lose a slash of hdfs://.
Snapshots = Annotated[str | None, option("--portfolio", "FILE", "Snapshots: one row per facility and date.")]
ParameterName = Annotated[
    Parameter | None,
    typer.Option(
        "--parameter",
        metavar="NAME",
        case_sensitive=False,
        help="lgd, pd, ccf, ead, elbe or lgd-in-default (default: what the model or the columns show).",
    ),
]
Data = Annotated[str, argument("INPUT", "A table of outcomes, or a TOML file of settings or of models.")]
Estimates = Annotated[
    EstimateSource | None,
    option("--estimates", "WHOSE", "file, portfolio or model (default: the first that has estimates)."),
]
Ratings = Annotated[Path | None, option("--ratings", "FILE", "External ratings, as the benchmark.")]
Development = Annotated[
    Path | None, option("--development", "FILE", "The development sample, to compare with the portfolio.")
]
RatingRule = Annotated[
    str | None, option("--rating-rule", "RULE", "second-best (the default), worst, or an agency.")
]
ExtractDate = Annotated[
    str | None, option("--extract-date", "YYYY-MM-DD", "The day up to which the outcomes are known.")
]
YearEnd = Annotated[
    str | None, option("--year-end", "MM-DD", "The last day of each year, which names it (default: 12-31).")
]
HorizonName = Annotated[
    Horizon | None,
    typer.Option(
        "--horizon",
        metavar="cohort|fixed",
        help="Estimates are of the year's start (cohort), or of twelve months before default (fixed). "
        "Default: what the snapshots support.",
    ),
]
PhilosophyName = Annotated[
    Philosophy | None,
    option("--philosophy", "NAME", "point-in-time or through-the-cycle (default: what the data show)."),
]
Drivers = Annotated[
    list[str] | None, option("--driver", "COLUMN", "A driver whose drift is judged. Repeatable.")
]
Expectations = Annotated[
    list[str] | None,
    option(
        "--expectations", "FILE", "Your Great Expectations suite; portfolio=FILE for that table. Repeatable."
    ),
]
OwnTests = Annotated[list[str] | None, option("--test", "NAME", "An installed test of your own. Repeatable.")]


def suites_by_table(given: list[str] | None) -> dict[str, str]:
    from ...governance.jobs.backtest_file import TABLES

    suites: dict[str, str] = {}
    for text in given or ():
        table, _, file = text.partition("=")
        table, file = (table, file) if table in TABLES and file else (TABLES[0], text)
        if suites.setdefault(table, file) != file:
            raise InputError(f"--expectations gives the table {table} two suites. Join them in one.")
    return suites


def _backtest_all(path: Path, given: dict[str, Any], *, as_json: bool) -> None:
    from ...governance.jobs.all_models import run_all

    index, folder = run_all(path, given, options.DEFAULT_OUT, terminal.progress)
    if as_json:
        terminal.show_json(index.model_dump(mode="json"))
    else:
        rows = []
        for entry in index.models:
            why = entry.error or " ".join(filter(None, [entry.reason, entry.finding]))
            rows.append((entry.name, entry.parameter, entry.verdict or "failed", why))
        terminal.show_table(["Model", "Parameter", "Verdict", "Why"], rows)
        terminal.say(f"\n{index.reason}\nIndex: {folder / 'index.html'}")
    for entry in index.models:
        if entry.exit_status:
            label = "Error" if entry.error else "Refused"
            terminal.progress(f"{label}: {entry.name}: {entry.error or entry.refusal}")
    if status := max(entry.exit_status for entry in index.models):
        raise typer.Exit(status)


def hold_to_gate(verdict: str, fail_on: str | None) -> None:
    from ...governance.jobs.backtest import gate_failure

    if failure := gate_failure(verdict, fail_on):
        terminal.show_error(failure, as_json=False)  # standard output already holds the result
        raise typer.Exit(failure.exit_status)


@with_reading_options
def backtest(
    data: Data,
    reading: Reading,
    parameter: ParameterName = None,
    portfolio: Snapshots = None,
    development: Development = None,
    cashflows: options.Cashflows = None,
    discount_rate: options.DiscountRate = None,
    year: options.Year = None,
    year_end: YearEnd = None,
    horizon: HorizonName = None,
    extract_date: ExtractDate = None,
    model: options.ModelName = None,
    policy: options.PolicyFile = None,
    estimates: Estimates = None,
    ratings: Ratings = None,
    rating_rule: RatingRule = None,
    engine: EngineName = None,
    master: Master = None,
    challenger: options.Challenger = None,
    drivers: Drivers = None,
    philosophy: PhilosophyName = None,
    expectations: Expectations = None,
    tests: OwnTests = None,
    out: options.Out = None,
    fail_on: options.FailOn = None,
    as_json: options.Json = False,
) -> None:
    """Test a model against outcomes, and write the report."""
    from ...governance.jobs.backtest import run_job
    from ...governance.jobs.backtest_file import lists_models, load_job

    given = {"portfolio": portfolio, "year": year, "model": model, "policy": policy, "estimates": estimates}
    given |= {"parameter": parameter, "cashflows": cashflows, "discount_rate": discount_rate}
    given |= {"ratings": ratings, "rating_rule": rating_rule, "engine": engine, "master": master}
    given |= {"challenger": challenger, "drivers": drivers, "out": out, "fail_on": fail_on}
    given |= {"extract_date": extract_date, "philosophy": philosophy, "development": development}
    given |= {"expectations": suites_by_table(expectations), "tests": tests}
    given |= {"year_end": year_end, "horizon": horizon}
    if lists_models(data):
        _backtest_all(Path(data), given | reading.to_parts(), as_json=as_json)
        return
    job = load_job(data, given | reading.to_parts())
    report = deliver(lambda: run_job(job, terminal.progress), job.out, as_json=as_json)
    hold_to_gate(report.verdict, job.fail_on)


def register(app: typer.Typer) -> None:
    app.command()(backtest)
