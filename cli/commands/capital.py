"""`creditproof capital`: risk weights, RWA and expected loss."""

from pathlib import Path
from typing import Annotated

import typer

from ...errors import InputError
from .. import options
from ..options import argument, option
from ..output import deliver
from ..reading import Reading, with_reading_options


@with_reading_options
def capital(
    file: Annotated[Path, argument("FILE", "One row per exposure.")],
    reading: Reading,
    model: options.ModelName = None,
    regime: Annotated[
        str | None, option("--regime", "NAME", "basel3-final (the default policy's), basel2 or no-floors.")
    ] = None,
    day: options.AsOf = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compute IRB risk weights, RWA and expected loss, in total and by asset class."""
    from ...governance.jobs.capital import LISTING
    from ...governance.jobs.capital import capital as compute
    from ...validation.policy import Policy

    if (listing := (out or options.DEFAULT_OUT) / LISTING).resolve() == file.resolve():
        raise InputError(f"The results would overwrite {listing}. Choose another folder with --out.")
    deliver(lambda: compute(file, reading, Policy.load(policy), model, regime, day), out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(capital)
