"""What the terminal shows. Results go to standard output; progress and errors to standard error."""

import json
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import CreditproofError, CreditproofWarning

if TYPE_CHECKING:
    from ..reports.report import Report

_STYLES = {"green": "bold green", "amber": "bold yellow", "red": "bold red", "grey": "dim"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(value: object) -> str:
    """Text that cannot drive the terminal: control characters are shown, not obeyed."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(value))


def say(message: object = "") -> None:
    print(plain(message))


def progress(message: str) -> None:
    print(plain(message), file=sys.stderr, flush=True)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Ours are sentences for the user, and need no file name or line number."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, CreditproofWarning):
                progress(f"Warning: {message}")
            else:
                usual(message, category, *place, **more)

        warnings.showwarning = show
        warnings.simplefilter("always", CreditproofWarning)
        yield


def is_attended() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def confirms(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. The bar shows from its first call until 1."""
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False)

    def advance(share: float) -> None:
        if not bar.tasks:
            bar.add_task(label, total=1.0)
            bar.start()
        bar.update(bar.task_ids[0], completed=share)
        if share >= 1:
            bar.stop()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(Text(plain(header)), overflow="fold")
    for row in rows:
        cells = ("" if cell is None else plain(cell) for cell in row)
        table.add_row(*(Text(cell, style=_STYLES.get(cell, "")) for cell in cells))
    Console(width=None if sys.stdout.isatty() else 120).print(table)


def show_error(error: CreditproofError, *, as_json: bool) -> None:
    progress(f"{'Refused' if error.exit_status == 1 else 'Error'}: {error}")
    if as_json:
        show_json({"error": str(error), "exit_status": error.exit_status, **error.details})


def show_word_file(folder: Path | None, docx: bool, docx_template: Path | None) -> None:
    """Where it is, if one was asked for."""
    if folder and (docx or docx_template):
        say(f"Word file: {folder / 'report.docx'}")


def show_report(report: "Report", folder: Path, *, as_json: bool) -> None:
    """The closing words of every analysis command."""
    analysis = report.analysis
    if as_json:
        show_json(analysis.to_json())
        return
    if analysis.verdict != "info":
        rows = [(s.title, analysis.families[name], s.reason) for name, s in analysis.sections.items()]
        show_table(["Family", "Verdict", "Why"], rows)
        say(f"\nOverall: {analysis.verdict}. {analysis.reason}")
    else:
        show_table(["Figure", "Value"], analysis.facts.items())
        say(f"\n{analysis.reason}")
    for finding in analysis.findings[:3]:
        say(f"  - {finding.text} {finding.action}")
    if analysis.assumptions:
        say(f"Basis: {' '.join(analysis.assumptions)}")
    for table in analysis.inputs:
        loose = [role for role in table.guessed if table.mapping[role] != role]
        if guesses := ", ".join(f"'{table.mapping[role]}' as {role}" for role in loose):
            say(f"By loose names, {table.source} is read with {guesses}. --map names other columns.")
    for warning in analysis.warnings:
        say(f"Warning: {warning}")
    if analysis.run_id:
        say(f"Run: {analysis.run_id}")
    say(f"Report: {folder / 'report.html'}")
