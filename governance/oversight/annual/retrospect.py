"""What has happened to a model since its last validation, and what became of that one's findings."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from ....validation.annual import opinion
from ....validation.wording import counted, listed
from ...ledger import keys, schedule
from ...ledger.events import FindingOpened
from ...ledger.state import Finding, State, Validation
from .basis import Basis
from .raising import Raised, is_same


class Fate(NamedTuple):
    finding: FindingOpened
    is_open: bool
    is_overdue: bool
    again: Raised | None  # where this validation finds the same
    words: str


def _fate(state: State, finding: Finding, raised: list[Raised], today: date) -> Fate:
    opened, closed = finding.opened.event, finding.closed
    again = next((each for each in raised if each.finding and is_same(each, opened)), None)
    if closed:
        late = ", after its due date," if closed.day > opened.due else ""
        words = f"Closed on {closed.day}{late} by {keys.signer(state, closed.entry)}: {closed.event.reason}"
    else:
        words = f"Overdue since {opened.due}" if opened.due < today else "Open"
    words = words.rstrip(".") + "."
    if again and again.finding:
        words += (
            f" It is found again, as finding {again.finding.finding}."
            if again.is_new
            else " It is found again."
        )
    return Fate(opened, not closed, not closed and opened.due < today, again, words)


def _last_signed(state: State, model: str) -> int:
    """The entry in which the last accepted validation was signed, or 0."""
    last = schedule.last_accepted(state, model)
    return last.signed.number if last else 0


def fates(state: State, model: str, raised: list[Raised], today: date) -> list[Fate]:
    """Of every finding that was open when the last validation was signed, or has been opened since."""
    since = _last_signed(state, model)
    own = state.findings_of(model)
    return [
        _fate(state, each, raised, today) for each in own if not each.closed or each.closed.number > since
    ]


def _colours(basis: Basis, then: dict[str, str]) -> str:
    analysis = basis.lead.analysis
    moved = [
        f"{analysis.sections[family].title.lower()} went from {then[family]} to {now}"
        for family, now in analysis.families.items()
        if then.get(family, now) != now and family in analysis.sections
    ]
    return listed(moved, len(moved)) or "no family of tests changed colour"


def _against(state: State, basis: Basis, last: Validation | None, given: int) -> Iterator[str]:
    if last is None:
        yield "No earlier validation of this model has been accepted."
        if previous := basis.lead.analysis.previous_families:
            year = basis.lead.analysis.previous_period
            yield f"Against {year}, tested with today's version, {_colours(basis, dict(previous))}."
        return
    event = last.event
    if basis.reference_date < event.reference_date:
        yield f"Validation {event.validation} was of later data, so the two are not compared."
        return
    course = (
        "the same as" if given == event.opinion else "graver than" if given > event.opinion else "milder than"
    )
    yield (
        f"The opinion is {course} that of validation {event.validation}, on version {event.version} at "
        f"{event.reference_date}, which was {opinion.in_words(event.opinion)}."
    )
    yield f"Since then, {_colours(basis, state.runs[event.runs[0]].event.families)}."


def _of_findings(earlier: list[Fate]) -> Iterator[str]:
    if not earlier:
        return
    still_open = [fate for fate in earlier if fate.is_open]
    overdue = sum(fate.is_overdue for fate in earlier)
    text = f"Of {counted(len(earlier), 'earlier finding')}: {len(earlier) - len(still_open)} closed"
    yield f"{text}, {len(still_open)} still open" + (f" ({overdue} overdue)." if overdue else ".")
    if back := [fate.finding.finding for fate in earlier if fate.again and not fate.is_open]:
        yield f"Closed, and found again: finding {listed(back)}."


def _taken_back(state: State, model: str) -> Iterator[str]:
    since = _last_signed(state, model)
    for each in state.validations_of(model):
        if (rejected := each.rejected) and each.signed.number > since:
            name = f"Validation {each.event.validation}, with opinion {each.event.opinion},"
            by = keys.signer(state, rejected.entry)
            yield f"{name} was {each.status} on {rejected.day} by {by}: {rejected.event.reason}"


def changes_since(state: State, basis: Basis, earlier: list[Fate], given: int) -> list[str]:
    model = basis.version.name
    last = schedule.last_accepted(state, model)
    since = _last_signed(state, model)
    went_live = [
        f"Change {change.proposal.change} made version {change.proposal.version} live on "
        f"{change.activated.day}: {change.proposal.reason.rstrip('.')}."
        for change in state.activations[model]
        if change.activated and change.activated.number > since
    ]
    return [
        *_against(state, basis, last, given),
        *_taken_back(state, model),
        *_of_findings(earlier),
        *went_live,
    ]
