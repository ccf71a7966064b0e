"""`creditproof monitor`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument, day_option
from ..output import deliver
from ..reading import Reading, with_reading_options
from .backtest import Drivers, ParameterName, hold_to_gate

Snapshots = Annotated[Path, argument("PORTFOLIO", "Snapshots: one row per facility and date.")]
Since = Annotated[
    date | None,
    day_option("--since", "The baseline (default: the last validation's, else the oldest snapshot)."),
]


@with_reading_options
def monitor(
    portfolio: Snapshots,
    reading: Reading,
    parameter: ParameterName = None,
    model: options.ModelName = None,
    since: Since = None,
    as_of: options.AsOf = None,
    drivers: Drivers = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    fail_on: options.FailOn = None,
    as_json: options.Json = False,
) -> None:
    """Look for early warnings in the portfolio's snapshots, before outcomes are known."""
    from ...governance.jobs.monitor import load_monitoring, run_monitoring

    given = {"parameter": parameter, "model": model, "since": since, "as_of": as_of, "drivers": drivers}
    job = load_monitoring(portfolio, given | {"policy": policy} | reading.to_parts())
    report = deliver(lambda: run_monitoring(job, terminal.progress), out, as_json=as_json)
    hold_to_gate(report.verdict, fail_on)


def register(app: typer.Typer) -> None:
    app.command()(monitor)
