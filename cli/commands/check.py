"""`creditproof check`: how a table is read, and whether its command would take it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...errors import InputError
from .. import options, terminal
from ..options import option
from ..output import keeping_rejected_rows
from ..reading import Reading, with_reading_options
from .backtest import (
    Data,
    EngineName,
    Estimates,
    Expectations,
    ExtractDate,
    HorizonName,
    Master,
    ParameterName,
    RatingRule,
    Ratings,
    Snapshots,
    YearEnd,
    suites_by_table,
)


def _show_settings(summary: dict[str, Any]) -> None:
    use = "in place of the input" if summary["table"] == "backtest" else "with --settings"
    terminal.say(f"# These settings can be saved as a .toml file, edited, and given {use}.")
    terminal.say(summary["settings"])


def _show(summary: dict[str, Any]) -> None:
    for table in summary["inputs"]:
        left_out = sum(table["left_out"].values())
        terminal.say(
            f"{table['source']}: {table['rows_read']:,} rows read = {table['rows_used']:,} used + "
            f"{left_out:,} left out"
        )
        for reason, rows in table["left_out"].items():
            terminal.say(f"  {reason}: {rows:,}")
        terminal.show_table(["Role", "Column"], table["mapping"].items())
        if suite := table["suite"]:
            own = [check["passed"] for check in table["checks"] if check["severity"]]
            terminal.say(f"{sum(own)} of the {len(own)} expectations of {suite['source']} pass.")
        for decision in table["decisions"]:
            terminal.say(decision)
        terminal.say()
    for warning in summary["warnings"]:
        terminal.say(f"Warning: {warning}")
    blocked = (
        "a backtest"
        if summary["table"] == "backtest"
        else f"it as the {summary['table']} for {summary['command']}"
    )
    terminal.say(f"No check blocks {blocked}.\n")
    _show_settings(summary)


@with_reading_options
def check(
    data: Data,
    reading: Reading,
    parameter: ParameterName = None,
    portfolio: Snapshots = None,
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
    expectations: Expectations = None,
    table: Annotated[
        str | None, option("--table", "KIND", "Such as outcomes or ratings (default: what its headers show).")
    ] = None,
    out: Annotated[Path | None, option("--out", "DIR", "Folder for the rows that block.")] = None,
    as_json: options.Json = False,
) -> None:
    """Check the input of any command, and print the settings found."""
    from ...governance.jobs.backtest_file import load_job
    from ...governance.jobs.check import check as check_job

    given = {"portfolio": portfolio, "year": year, "model": model, "policy": policy, "estimates": estimates}
    given |= {"parameter": parameter, "cashflows": cashflows, "discount_rate": discount_rate}
    given |= {"ratings": ratings, "rating_rule": rating_rule, "engine": engine, "master": master}
    given |= {"extract_date": extract_date, "out": out, "expectations": suites_by_table(expectations)}
    given |= {"year_end": year_end, "horizon": horizon}
    job = load_job(data, given | reading.to_parts())
    try:
        with keeping_rejected_rows(job.out or options.DEFAULT_OUT):
            summary = check_job(job, table)
    except InputError as error:
        if "settings" in error.details and not as_json:
            _show_settings(error.details)
        raise
    if as_json:
        terminal.show_json(summary)
    else:
        _show(summary)


def register(app: typer.Typer) -> None:
    app.command()(check)
