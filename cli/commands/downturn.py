"""`creditproof downturn`: the LGD of bad years."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import options
from ..output import deliver
from ..reading import with_reading_options

if TYPE_CHECKING:
    from ...reports.report import Report
    from ...validation.tables import ReadSettings

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="One row per year; or per default, with --default-rates.")
]
Threshold = Annotated[
    float | None,
    typer.Option("--threshold", metavar="RATE", help="A higher default rate is a downturn (default: 0.06)."),
]
Rates = Annotated[
    Path | None, typer.Option("--default-rates", metavar="FILE", help="year and default_rate, for defaults.")
]
Above = Annotated[
    float | None, typer.Option("--share-above", metavar="SHARE", help="Of a firm's claims, for waterfall.")
]
Below = Annotated[float | None, typer.Option("--share-below", metavar="SHARE", help="The same.")]


@with_reading_options
def downturn(
    file: File,
    reading: "ReadSettings",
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
    from ...reports.report import Report
    from ...validation.estimation.downturn.analysis import analyse
    from ...validation.policy import Policy

    def run() -> "Report":
        shares = share_above, share_below
        analysis, files = analyse(
            file, reading, Policy.load(policy), default_rates, threshold, years or (), shares
        )
        return Report(analysis, files=files)

    deliver(run, out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ESTIMATE)(downturn)
