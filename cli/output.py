"""How every analysis command ends: with its files in `--out`, or with the rows that it refused."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import terminal
from .options import DEFAULT_OUT

if TYPE_CHECKING:
    from ..reports.report import Report


@contextmanager
def keeping_rejected_rows(folder: Path) -> Iterator[None]:
    from ..reports.files import replace_files, write_csv
    from ..reports.report import REJECTED
    from ..validation.checks.inspection import ChecksFailedError

    try:
        yield
    except ChecksFailedError as error:
        for warning in error.details["warnings"]:
            terminal.progress(f"Warning: {warning}")
        if not len(rows := error.rows):
            raise
        replace_files(folder, lambda staging: write_csv(rows, staging / REJECTED))
        details = error.details | {"rejected_rows": str(folder / REJECTED)}
        raise InputError(f"{error}\nAll these rows are in {folder / REJECTED}.", details=details) from error


def deliver(analyse: "Callable[[], Report]", out: Path | None, *, as_json: bool) -> "Report":
    from ..reports.files import require_writable

    folder = out or DEFAULT_OUT
    require_writable(folder)
    with keeping_rejected_rows(folder):
        report = analyse()
    terminal.progress("Writing the report")
    report.save(folder)
    terminal.show_report(report, folder, as_json=as_json)
    return report


def deliver_study(analyse: Callable[[], tuple[Any, dict]], out: Path | None, *, as_json: bool) -> None:
    """For a study, which returns its analysis and its listings by file name."""
    from ..reports.report import Report

    def report() -> Report:
        analysis, files = analyse()
        return Report(analysis, files=files)

    deliver(report, out, as_json=as_json)
