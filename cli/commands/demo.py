"""`creditproof demo`: a simulated book, backtested, and on request taken through a whole year."""

from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument

Folder = Annotated[Path, argument("DIR", "Where to write it.")]
Story = Annotated[
    bool, typer.Option("--story", help="Play a whole year: monitoring, validation, approval and evidence.")
]


def demo(
    folder: Folder = Path("creditproof-demo"), story: Story = False, as_json: options.Json = False
) -> None:
    """Write a simulated book and its model, and backtest it."""
    from ..demo.folder import run_demo

    report = run_demo(folder, terminal.progress)
    if not story:
        terminal.show_report(report, folder / "report", as_json=as_json)
        return
    from ..demo.story import tell_story

    ending = tell_story(folder, report.analysis, terminal.progress)
    if as_json:
        terminal.show_json(ending)
        return
    live, figures = ending["live"], ending["reproduction"]["figures"]
    terminal.say(f"{live['model']}/{live['version']} is live, approved by {live['approved']['by']}.")
    if external := ending.get("external"):
        figures += external["reproduction"]["figures"]
        terminal.say("{model}/{version}, which runs elsewhere, is live too.".format(**external["live"]))
    terminal.say(f"{ending['audit']['entries']} ledger entries verify, and {figures:,} figures reproduce.\n")
    terminal.show_table(["What", "Where"], ending["files"].items())


def register(app: typer.Typer) -> None:
    app.command()(demo)
