"""`creditproof inventory`: all models at a glance."""

import typer

from .. import terminal
from ..options import DEFAULT_OUT, Json, Out
from ..signing import open_store


def inventory(out: Out = None, as_json: Json = False) -> None:
    """List every model, and what is overdue, red or late."""
    from ...governance.oversight.inventory import take
    from ...governance.oversight.inventory_page import HEADINGS, row
    from ...reports.report import Report

    models, analysis = take(open_store())
    folder = out or DEFAULT_OUT
    Report(analysis).save(folder)
    if as_json:
        terminal.show_json({"models": models, "warnings": analysis.warnings})
        return
    terminal.show_table(HEADINGS, map(row, models))
    for warning in analysis.warnings:
        terminal.say(f"Warning: {warning}")
    terminal.say(f"Report: {folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    app.command()(inventory)
