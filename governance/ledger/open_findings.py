"""Where a finding stands, and the open ones as a table for any report."""

from datetime import date
from typing import Any

from ...validation.exhibits import DataTable
from ...validation.records import column
from .events import FindingOpened
from .keys import signature
from .state import State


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


def describe(state: State, number: int, today: date) -> dict[str, Any]:
    finding = state.finding(number)
    closed = finding.closed
    return finding.opened.event.model_dump(mode="json", exclude={"kind"}) | {
        "status": "closed" if closed else status(finding.opened.event, today),
        "opened": signature(state, finding.opened.entry),
        "closed": closed and signature(state, closed.entry) | {"reason": closed.event.reason},
    }
