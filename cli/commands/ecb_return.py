"""`creditproof ecb-return`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument, option


def ecb_return(
    source: Annotated[str, argument("DIR_OR_RUN_ID", "A backtest's folder, or its recorded run.")],
    details: Annotated[
        Path | None,
        option("--details", "FILE", "TOML file with the LEI, the model's ID and what no data show."),
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Folder for the workbook (default: that of the results).")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a backtest's figures for the ECB's validation return."""
    from ...governance.jobs.ecb_return import file_return

    filing, path = file_return(source, details, out, options.DEFAULT_OUT)
    if as_json:
        tables = [table.model_dump(mode="json") for table in filing.tables]
        gaps = [gap._asdict() for gap in filing.gaps]
        terminal.show_json(
            {"file": str(path), "missing": gaps, "warnings": filing.warnings, "tables": tables}
        )
        return
    if filing.gaps:
        terminal.show_table(["Table", "Missing", "It needs"], filing.gaps)
    for warning in filing.warnings:
        terminal.say(f"Warning: {warning}")
    terminal.say(f"Return: {path}")


def register(app: typer.Typer) -> None:
    app.command("ecb-return")(ecb_return)
