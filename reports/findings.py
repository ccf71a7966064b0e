"""The findings as a committee reads them: how grave and how large, whose, by when, and where the proof is."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ..validation.records import Verdict
from ..validation.results import Finding, OwnedFinding
from ..validation.wording import capitalised, listed, money, points
from .elements import Chapter, ListedFinding, Span, Text, badge, breaches_first
from .words import sentence, without_options

_TONES: dict[str, Verdict] = {"severe": "red", "moderate": "amber", "red": "red", "amber": "amber"}
_SETTLED = ("closed", "resolved")


def size_of(finding: Finding, currency: str | None = None) -> str:
    sizes = [points(finding.points)] if finding.points else []
    if finding.amount:
        sizes.append(
            f"{currency}\N{NO-BREAK SPACE}{money(finding.amount)}" if currency else money(finding.amount)
        )
    return "; ".join(sizes)


def _evidence(key: str | None, places: Mapping[str, Chapter]) -> Text:
    """The test, or where the report has no chapter on it, its family."""
    place = places.get(key or "") or places.get((key or "").partition(".")[0])
    return [Span(f"{place.number} {place.title}".strip(), link=place.key)] if place else []


def _action(finding: Finding | None) -> Text:
    return sentence(without_options(finding.action)) if finding else []


def _owned(
    owned: OwnedFinding, source: Finding | None, places: Mapping[str, Chapter], currency: str | None
) -> ListedFinding:
    size = owned.size or (size_of(source, currency) if source else "")
    particulars = {
        "Size": [Span(size or "Not sized")],
        "Owner": [Span(owned.owner)],
        "Due": [Span(f"{owned.due}\n"), Span(f"({owned.status})", bold="overdue" in owned.status.lower())],
    }
    tone = _TONES.get(owned.severity.lower(), "grey")
    grade = badge("grey" if owned.status.lower().startswith(_SETTLED) else tone, capitalised(owned.severity))
    text = [Span(f"No. {owned.number}. ", bold=True), Span(owned.title)]
    return ListedFinding(grade, text, _action(source), _evidence(owned.evidence, places), particulars)


def _unowned(finding: Finding, places: Mapping[str, Chapter], currency: str | None) -> ListedFinding:
    particulars = {
        "Size": [Span(size_of(finding, currency) or "Not sized")],
        "Owner": [Span("Not assigned")],
        "Due": [Span("Not set")],
    }
    text = sentence(without_options(finding.text))
    evidence = _evidence(finding.test, places)
    return ListedFinding(badge(finding.verdict), text, _action(finding), evidence, particulars)


def listed_findings(
    owned: Sequence[OwnedFinding],
    found: Sequence[Finding],
    places: Mapping[str, Chapter],
    currency: str | None,
) -> list[ListedFinding]:
    """Gravest first, so that a summary that is cut keeps them. One that the ledger holds is listed once."""
    # A validation names a finding by its first sentence.
    sources = [next((f for f in found if f.text.startswith(each.title)), None) for each in owned]
    items = [_owned(each, source, places, currency) for each, source in zip(owned, sources, strict=True)]
    items += [_unowned(finding, places, currency) for finding in found if finding not in sources]
    return sorted(items, key=lambda item: breaches_first(item.grade.verdict))


def tally(findings: Sequence[ListedFinding]) -> str:
    """Such as "2 severe and 5 moderate"."""
    return listed(f"{n} {grade}" for grade, n in Counter(f.grade.text.lower() for f in findings).items())
