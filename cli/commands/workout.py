"""`workout` and `reconcile`: from ledgers to realised LGD, and its check against the warehouse."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import options, terminal
from ..output import deliver
from ..reading import with_reading_options

if TYPE_CHECKING:
    from ...reports.report import Report
    from ...validation.tables import ReadSettings


@with_reading_options
def workout(
    defaults: Annotated[Path, typer.Argument(metavar="DEFAULTS", help="One row per default.")],
    cashflows: Annotated[
        Path, typer.Option("--cashflows", metavar="FILE", help="Payments after default: one row each.")
    ],
    reading: "ReadSettings",
    discount_rate: options.DiscountRate = None,
    as_of: options.AsOf = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compute realised LGD from cash flows, and check the data behind it."""
    from ...errors import InputError
    from ...reports.report import Report
    from ...validation.estimation.workout.analysis import analyse
    from ...validation.policy import Policy

    listing = (out or options.DEFAULT_OUT) / "realised.csv"
    if listing.resolve() in (defaults.resolve(), cashflows.resolve()):
        raise InputError(f"{listing} is an input, and would be lost. Choose another --out.")

    def run() -> "Report":
        analysis, files = analyse(defaults, cashflows, reading, Policy.load(policy), discount_rate, as_of)
        return Report(analysis, files=files)

    deliver(run, out, as_json=as_json)
    if not as_json:
        terminal.say(f"Realised LGD: {listing}")


@with_reading_options
def reconcile(
    estimation: Annotated[
        Path, typer.Argument(metavar="ESTIMATION", help="The defaults that the model uses.")
    ],
    warehouse: Annotated[
        Path, typer.Argument(metavar="WAREHOUSE", help="Those of the regulatory warehouse.")
    ],
    reading: "ReadSettings",
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compare the estimation data with the regulatory warehouse."""
    from ...reports.report import Report
    from ...validation.policy import Policy
    from ...validation.studies.reconciliation.analysis import analyse

    def run() -> "Report":
        analysis, files = analyse(estimation, warehouse, reading, Policy.load(policy))
        return Report(analysis, files=files)

    deliver(run, out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ESTIMATE)(workout)
    app.command(rich_help_panel=options.ESTIMATE)(reconcile)
