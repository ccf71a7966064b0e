from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument


def policy(
    file: Annotated[Path | None, argument("FILE", "Your overrides, to see them applied.")] = None,
    as_json: options.Json = False,
) -> None:
    """Print the thresholds, as a TOML file that you can edit."""
    import tomli_w

    from ...validation.policy import Policy, default_text

    loaded = Policy.load(file)
    if as_json:
        terminal.show_json(loaded.record())
    else:
        terminal.say(tomli_w.dumps(loaded.values) if file else default_text())


def register(app: typer.Typer) -> None:
    app.command()(policy)
