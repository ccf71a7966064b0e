"""`creditproof waterfall` and `creditproof mortgage`: structural models for books with few defaults."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import options
from ..options import argument, option
from ..output import deliver
from ..reading import Reading, with_reading_options

if TYPE_CHECKING:
    from ...validation.tables import Source

Parameters = Annotated[
    Path | None, option("--parameters", "FILE", "A model's TOML file, in place of --model.")
]


@with_reading_options
def waterfall(
    reading: Reading,
    claims: Annotated[
        Path | None, argument("CLAIMS", "One row per claim: claim, amount, and rank or type.")
    ] = None,
    rating: Annotated[str | None, option("--rating", "RATING", "The family rating, such as B1.")] = None,
    firm_lgd: Annotated[
        float | None, option("--firm-lgd", "LGD", "The firm's mean LGD (default: as its claims suggest).")
    ] = None,
    deviation: Annotated[
        float | None, option("--deviation", "SD", "The standard deviation of that LGD (default: 0.26).")
    ] = None,
    enterprise_value: Annotated[
        float | None, option("--enterprise-value", "AMOUNT", "At default, in place of --firm-lgd.")
    ] = None,
    recoveries: Annotated[
        Path | None,
        option("--recoveries", "FILE", "Fit the distribution to these: one row per defaulted firm."),
    ] = None,
    downturn_years: options.DownturnYears = None,
    model: options.ModelName = None,
    parameters: Parameters = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Estimate each claim's LGD and rating from its place in the firm's capital structure."""
    from ...governance.jobs import structural
    from ...validation.policy import Policy

    given = {"claims": claims, "recoveries": recoveries}
    sources: dict[str, Source] = {name: file for name, file in given.items() if file is not None}
    settings = structural.Settings(
        rating, firm_lgd, deviation, enterprise_value, sorted(set(downturn_years or []))
    )
    deliver(
        lambda: structural.waterfall(sources, reading, Policy.load(policy), settings, model, parameters),
        out,
        as_json=as_json,
    )


@with_reading_options
def mortgage(
    reading: Reading,
    loans: Annotated[
        Path | None, argument("LOANS", "One row per house. Without it, the market alone.")
    ] = None,
    model: options.ModelName = None,
    parameters: Parameters = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Estimate PD, LGD and break-even rates of first and second mortgages, as options on the house."""
    from ...governance.jobs import structural
    from ...validation.policy import Policy

    deliver(
        lambda: structural.mortgage(loans, reading, Policy.load(policy), model, parameters),
        out,
        as_json=as_json,
    )


def register(app: typer.Typer) -> None:
    for command in (waterfall, mortgage):
        app.command()(command)
