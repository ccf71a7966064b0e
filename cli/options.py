"""Options that mean the same in every command."""

import re
from datetime import UTC, date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from dateutil.relativedelta import relativedelta

DEFAULT_OUT = Path("creditproof-report")


class Gate(StrEnum):
    amber = "amber"
    red = "red"


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def day_option(flag: str, text: str) -> Any:
    def parse(value: str) -> date:
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise typer.BadParameter(f"{value!r} is not a date written YYYY-MM-DD") from None

    return typer.Option(flag, metavar="YYYY-MM-DD", parser=parse, help=text)


def coming_day(text: str, today: date) -> date:
    """A date, or a span from today in days, months or years. A month too short for the day gives its last."""
    try:
        if span := re.fullmatch(r"([0-9]+)([dmy])", text.lower()):
            count, unit = int(span[1]), span[2]
            months = {"d": 0, "m": count, "y": 12 * count}[unit]
            return today + relativedelta(months=months, days=0 if months else count)
        return date.fromisoformat(text)
    except (ValueError, OverflowError):
        raise typer.BadParameter(
            f"{text!r} is neither a date written YYYY-MM-DD nor a span such as 90d, 6m or 1y"
        ) from None


def coming_day_option(flag: str, text: str) -> Any:
    def parse(value: str) -> date:
        return coming_day(value, datetime.now(UTC).date())  # the ledger's days are those of UTC

    text = f"{text} YYYY-MM-DD, or a span from today such as 90d, 6m or 1y."
    return typer.Option(flag, metavar="DATE", parser=parse, help=text)


AsOf = Annotated[date | None, day_option("--as-of", "The day to measure at (default: the data's last).")]
DownturnYears = Annotated[
    list[int] | None, option("--downturn-year", "YYYY", "A year of downturn. Repeatable.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Out = Annotated[
    Path | None, option("--out", "DIR", f"Folder for the report and results (default: {DEFAULT_OUT}).")
]
Docx = Annotated[bool, typer.Option("--docx", help="Also write report.docx, for Word.")]
DocxTemplate = Annotated[
    Path | None,
    option("--docx-template", "FILE", "Write report.docx with the styles and letterhead of this Word file."),
]
PolicyFile = Annotated[
    Path | None, option("--policy", "FILE", "TOML file that overrides default thresholds.")
]
ModelName = Annotated[str | None, option("--model", "NAME/VERSION", "A registered model, or NAME@ALIAS.")]
Portfolio = Annotated[Path | None, option("--portfolio", "FILE", "Snapshots: one row per facility and date.")]
Year = Annotated[int | None, option("--year", "YYYY", "The year to test; earlier ones are the reference.")]
FailOn = Annotated[
    Gate | None, option("--fail-on", "amber|red", "Exit with 1 at this verdict or worse, and at grey.")
]
Cashflows = Annotated[Path | None, option("--cashflows", "FILE", "Payments after default: one row each.")]
DiscountRate = Annotated[
    float | None, option("--discount-rate", "R", "Yearly rate for cash flows, such as 0.05.")
]
Challenger = Annotated[
    str | None, option("--challenger", "NAME/VERSION", "A registered model to compare with.")
]


def document_folder(out: Path | None, docx: bool, docx_template: Path | None) -> Path | None:
    """A command that only shows writes nothing, unless a folder or a Word file is asked for."""
    return out or (DEFAULT_OUT if docx or docx_template else None)
