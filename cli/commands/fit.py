"""`model fit` and `model recalibrate`: from data to a registered version."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import options, terminal
from ..options import argument, option
from ..output import keeping_rejected_rows
from ..reading import Reading, with_reading_options
from .backtest import ExtractDate
from .model import Name, Reference, model_group

if TYPE_CHECKING:
    from ...reports.report import Report

File = Annotated[Path, argument("FILE", "The outcomes, as for a backtest; or a monthly panel.")]
Kind = Annotated[
    str,
    option(
        "--kind",
        "KIND",
        "lgd-grades, lgd-scorecard, lgd-fractional-logit, lgd-two-stage, lgd-boosted or "
        "pd-forward-intensity.",
    ),
]
Drivers = Annotated[
    list[str] | None,
    option(
        "--driver",
        "COLUMN",
        "A driver; COLUMN:label for numeric codes; in a panel also :negative, :positive, :free or "
        ":optional. Repeatable.",
    ),
]
Horizons = Annotated[int | None, option("--horizons", "N", "Months of a PD term structure, up to 120.")]
FirstYear = Annotated[int | None, option("--first-year", "YYYY", "Leave out earlier years.")]
LastYear = Annotated[int | None, option("--last-year", "YYYY", "Leave out later years.")]
AddOn = Annotated[
    float | None, option("--downturn-add-on", "LGD", "Downturn less long-run LGD, such as 0.06.")
]
Margin = Annotated[float | None, option("--margin", "LGD", "Margin of conservatism, such as 0.02.")]
MarginA = Annotated[
    float | None,
    option("--margin-a", "SHARE", "For deficiencies of data and method, such as 0.1."),
]
MarginB = Annotated[float | None, option("--margin-b", "SHARE", "For changes in the business.")]


class Method(StrEnum):
    grades = "grades"
    shift = "shift"


MethodName = Annotated[
    Method | None,
    option("--method", "grades|shift", "Grade by grade (the default), or one shift."),
]


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _new_scale(report: "Report") -> list[tuple[str, str, str]]:
    from ...validation.wording import rate

    by_grade = (r for r in report.results if r.test == "fit.estimate" and "grade" in r.scope)
    return [
        (result.scope["grade"], rate(result.details["previous"]), rate(result.statistic or 0.0))
        for result in by_grade
        if "previous" in result.details
    ]


def _conclude(estimate: "Callable[[], tuple[Report, bool]]", out: Path | None, *, as_json: bool) -> None:
    """As `deliver`, and with what `model register` says."""
    from ...reports.files import require_writable

    folder = out or options.DEFAULT_OUT
    require_writable(folder)
    with keeping_rejected_rows(folder):
        report, new = estimate()
    report.save(folder)
    used = report.analysis.model
    assert used is not None
    if as_json:
        terminal.show_json(report.analysis.to_json() | used.model_dump() | {"new": new})
        return
    if rows := _new_scale(report):
        terminal.show_table(["Grade", "Before", "New"], rows)
        terminal.say()
    terminal.show_report(report, folder, as_json=False)
    version = f"{used.name}/{used.version}"
    terminal.say(f"Registered {version} ({used.sha256[:12]})." if new else f"This is {version} already.")


@with_reading_options
def fit(
    name: Name,
    file: File,
    kind: Kind,
    reading: Reading,
    drivers: Drivers = None,
    horizons: Horizons = None,
    first_year: FirstYear = None,
    last_year: LastYear = None,
    downturn_add_on: AddOn = None,
    margin: Margin = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Estimate a model from data, and register it as a new version."""
    from ...governance.jobs import fit as fitting
    from ...validation.policy import Policy

    given = _given(downturn_add_on=downturn_add_on, margin=margin, horizons=horizons)
    rules = Policy.load(policy)
    with terminal.progress_bar("Fitting") as advance:
        request = fitting.Request(file, reading, rules, drivers or [], first_year, last_year, given, advance)
        _conclude(lambda: fitting.fit(name, kind, request), out, as_json=as_json)


@with_reading_options
def recalibrate(
    reference: Reference,
    file: File,
    reading: Reading,
    first_year: FirstYear = None,
    last_year: LastYear = None,
    downturn_add_on: AddOn = None,
    margin: Margin = None,
    method: MethodName = None,
    margin_a: MarginA = None,
    reason_a: Annotated[str | None, option("--reason-a", "TEXT", "What margin A covers.")] = None,
    margin_b: MarginB = None,
    reason_b: Annotated[str | None, option("--reason-b", "TEXT", "What margin B covers.")] = None,
    portfolio: options.Portfolio = None,
    extract_date: ExtractDate = None,
    policy: options.PolicyFile = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Keep a version's structure, refresh its LGDs, PDs or CCFs from data, and register the result."""
    from ...governance.jobs import fit as fitting
    from ...validation.policy import Policy

    given = _given(downturn_add_on=downturn_add_on, margin=margin)
    request = fitting.Request(file, reading, Policy.load(policy), [], first_year, last_year, given)
    terms = fitting.Terms(
        method.value if method else None, margin_a, reason_a, margin_b, reason_b, portfolio, extract_date
    )
    _conclude(lambda: fitting.recalibrate(reference, request, terms), out, as_json=as_json)


def register(app: typer.Typer) -> None:
    model_group(app).command("fit")(fit)
    model_group(app).command("recalibrate")(recalibrate)
