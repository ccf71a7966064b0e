"""`creditproof downturn`: the LGD of bad years."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import options
from ..options import argument, option
from ..output import deliver_study
from ..reading import Reading, with_reading_options

File = Annotated[Path, argument("FILE", "One row per year; or per default, with --default-rates.")]
Threshold = Annotated[
    float | None, option("--threshold", "RATE", "A higher default rate is a downturn (default: 0.06).")
]
Rates = Annotated[Path | None, option("--default-rates", "FILE", "year and default_rate, for defaults.")]
Above = Annotated[float | None, option("--share-above", "SHARE", "Of a firm's claims, for waterfall.")]
Below = Annotated[float | None, option("--share-below", "SHARE", "The same.")]


@with_reading_options
def downturn(
    file: File,
    reading: Reading,
    threshold: Threshold = None,
    years: options.DownturnYears = None,
    default_rates: Rates = None,
    share_above: Above = None,
    share_below: Below = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find the downturn years, and give the downturn LGD by every method."""
    from ...validation.estimation.downturn.analysis import analyse
    from ...validation.policy import Policy

    shares = (share_above, share_below)
    run = partial(analyse, file, reading, Policy.load(policy), default_rates, threshold, years or (), shares)
    deliver_study(run, out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(downturn)
