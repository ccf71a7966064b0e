"""`creditproof panel`: the monthly panel that a PD term structure is fitted on."""

from pathlib import Path
from typing import Annotated

import typer

from ...errors import InputError
from .. import options
from ..options import argument, option
from ..output import deliver
from ..reading import Reading, with_reading_options

File = Annotated[
    Path, argument("FILE", "One row per loan; or firms' events, with --accounts; or a TOML file.")
]
Accounts = Annotated[Path | None, option("--accounts", "FILE", "One row per firm and year.")]
Market = Annotated[Path | None, option("--market", "FILE", "Series by date, and perhaps by country.")]
Recipe = Annotated[str | None, option("--recipe", "insurers", "Compute the insurers' 13 covariates.")]
Events = Annotated[
    list[str] | None,
    option("--event", "NAME=CLASS", "Class an event as default, other_exit or survival. Repeatable."),
]


@with_reading_options
def panel(
    file: File,
    reading: Reading,
    accounts: Accounts = None,
    market: Market = None,
    recipe: Recipe = None,
    events: Events = None,
    as_of: options.AsOf = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Build panel.parquet, with one row per firm or loan and month."""
    from ...governance.jobs.panel import panel as build
    from ...validation.policy import Policy

    classes = {}
    for pair in events or []:
        name, _, chosen = pair.rpartition("=")
        if not name.strip():
            raise InputError(f"--event takes NAME=CLASS, as in --event dissolved=other_exit, not '{pair}'.")
        classes[name.strip()] = chosen
    given = {"accounts": accounts, "market": market, "recipe": recipe, "as_of": as_of, "classes": classes}
    deliver(
        lambda: build(file, given, reading, Policy.load(policy), out or options.DEFAULT_OUT),
        out,
        as_json=as_json,
    )


def register(app: typer.Typer) -> None:
    app.command()(panel)
