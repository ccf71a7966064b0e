"""`creditproof ratings`: what external ratings are worth as a benchmark."""

from pathlib import Path
from typing import Annotated

import typer

from .. import options
from ..options import argument
from ..output import deliver
from ..reading import Reading, with_reading_options

File = Annotated[Path, argument("FILE", "Rating actions, one column per agency, or a TOML file of settings.")]


@with_reading_options
def ratings(
    file: File,
    reading: Reading,
    day: options.AsOf = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show how external ratings cover a book, move and agree."""
    from ...governance.jobs.ratings import RatingsJob

    job = RatingsJob.load(file, reading, {"as_of": day, "policy": policy, "out": out})
    deliver(job.run, job.out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(ratings)
