"""`workout` and `reconcile`: from ledgers to realised LGD, and its check against the warehouse."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import options, terminal
from ..options import argument, option
from ..output import deliver_study
from ..reading import Reading, with_reading_options


@with_reading_options
def workout(
    defaults: Annotated[Path, argument("DEFAULTS", "One row per default.")],
    cashflows: Annotated[Path, option("--cashflows", "FILE", "Payments after default: one row each.")],
    reading: Reading,
    discount_rate: options.DiscountRate = None,
    as_of: options.AsOf = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compute realised LGD from cash flows, and check the data behind it."""
    from ...errors import InputError
    from ...validation.estimation.workout.analysis import analyse
    from ...validation.policy import Policy

    listing = (out or options.DEFAULT_OUT) / "realised.csv"
    if listing.resolve() in (defaults.resolve(), cashflows.resolve()):
        raise InputError(f"{listing} is an input, and would be lost. Choose another --out.")

    run = partial(analyse, defaults, cashflows, reading, Policy.load(policy), discount_rate, as_of)
    deliver_study(run, out, as_json=as_json)
    if not as_json:
        terminal.say(f"Realised LGD: {listing}")


@with_reading_options
def reconcile(
    estimation: Annotated[Path, argument("ESTIMATION", "The defaults that the model uses.")],
    warehouse: Annotated[Path, argument("WAREHOUSE", "Those of the regulatory warehouse.")],
    reading: Reading,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compare the estimation data with the regulatory warehouse."""
    from ...validation.policy import Policy
    from ...validation.studies.reconciliation.analysis import analyse

    run = partial(analyse, estimation, warehouse, reading, Policy.load(policy))
    deliver_study(run, out, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(workout)
    app.command()(reconcile)
