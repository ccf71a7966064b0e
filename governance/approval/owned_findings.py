"""The ledger's findings, as a report shows them."""

from datetime import date

from ...validation.results import OwnedFinding
from ..ledger.open_findings import status
from ..ledger.state import Finding


def owned_finding(finding: Finding, today: date, evidence: str | None = None) -> OwnedFinding:
    opened, closed = finding.opened.event, finding.closed
    return OwnedFinding(
        number=opened.finding,
        title=opened.title,
        severity=opened.severity,
        size=opened.size,
        owner=opened.owner,
        due=opened.due,
        status=f"Closed on {closed.day}" if closed else status(opened, today).capitalize(),
        evidence=evidence,
    )
