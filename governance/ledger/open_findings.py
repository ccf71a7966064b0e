"""The findings that are still open, as a table for any report."""

from datetime import date

from ...validation.exhibits import DataTable
from ...validation.records import column
from .events import FindingOpened


def status(finding: FindingOpened, today: date) -> str:
    return "overdue" if finding.due < today else "open"


def table(findings: list[FindingOpened], today: date) -> DataTable:
    headings = {"finding": "No.", "model": "Model", "title": "Finding", "severity": "Severity"}
    headings |= {"owner": "Owner", "due": "Due", "status": "Status"}
    return DataTable(
        test="open_findings",
        title="Open findings",
        caption=f"As on {today}.",
        columns=[column(key, label, "text") for key, label in headings.items()],
        rows=[
            {key: str(getattr(finding, key, None) or status(finding, today)) for key in headings}
            for finding in findings
        ],
    )
