from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument, option


def report(
    source: Annotated[str, argument("DIR_OR_RUN_ID", "A folder with results.json, or a recorded run.")],
    settings: Annotated[
        Path | None, option("--settings", "FILE", "Take name, logo and commentary anew from this TOML file.")
    ] = None,
    templates: Annotated[
        Path | None, option("--templates", "DIR", "Templates that replace the built-in ones.")
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Folder for the report (default: that of the results).")
    ] = None,
    docx: options.Docx = False,
    docx_template: options.DocxTemplate = None,
    as_json: options.Json = False,
) -> None:
    """Draw a report again from stored results, without the data."""
    from ...governance.jobs.report import redraw

    drawn, folder = redraw(
        source, settings, templates, out, options.DEFAULT_OUT, docx=docx, docx_template=docx_template
    )
    terminal.show_report(drawn, folder, as_json=as_json)
    if not as_json:
        terminal.show_word_file(folder, docx, docx_template)


def register(app: typer.Typer) -> None:
    app.command()(report)
