"""Draws up a validation: the findings, the proposed opinion, and what a signer should be told."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from dateutil.relativedelta import relativedelta

from ....errors import InputError
from ....validation.annual import opinion
from ....validation.annual.opinion import Ground
from ....validation.annual.reviews import TOPICS, Reviews, read_reviews
from ....validation.policy import Policy
from ....validation.tables.toml_files import located
from ....validation.wording import listed
from ...approval import unusual
from ...files import portable_name, read_file
from ...ledger import ownership, schedule
from ...ledger.entries import Head
from ...ledger.events import FindingOpened
from ...ledger.policy_rules import in_force
from ...ledger.state import State
from ...store.registry import check_champion
from ...store.store import Store
from . import raising, retrospect
from .basis import Basis, gather
from .grounds import of_the_runs
from .raising import Raised
from .retrospect import Fate
from .untested import untested

DOCUMENTS = "documents"
_ACCEPTED_WITHIN = relativedelta(years=1)  # of the reference date


@dataclass(frozen=True)
class Request:
    """What the validator brings."""

    model: str
    runs: Sequence[str]
    reviews: Path
    opinion: int | None = None  # by default, the proposed one
    reason: str = ""
    reference_date: date | None = None


@dataclass(frozen=True)
class Document:
    topic: str
    path: str  # among the validation's files
    content: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Draft:
    request: Request
    head: Head  # of the ledger from which it was drawn
    number: int
    day: date
    policy: Policy
    basis: Basis
    reviews: Reviews
    documents: list[Document]  # the reviews file comes first
    raised: list[Raised]
    earlier: list[Fate]
    grounds: list[Ground]  # the gravest first
    since_last: list[str]
    untested: list[str]
    remarks: list[str]

    @property
    def proposed(self) -> int:
        return opinion.proposed(self.grounds)

    @property
    def opinion(self) -> int:
        return self.request.opinion or self.proposed

    @property
    def new_findings(self) -> list[FindingOpened]:
        return [each.finding for each in self.raised if each.finding and each.is_new]


def _documents(path: Path, reviews: Reviews) -> list[Document]:
    documents = [Document("", f"{DOCUMENTS}/0-reviews.toml", read_file(path))]
    for topic, review in reviews.written.items():
        for file in (located(path.parent, name) for name in review.documents):
            name = f"{DOCUMENTS}/{len(documents)}-{portable_name(file.name)}"
            documents.append(Document(topic, name, read_file(file)))
    return documents


def _grounds(reviews: Reviews, raised: list[Raised], earlier: list[Fate]) -> Iterator[Ground]:
    for grade in sorted({review.grade for review in reviews.written.values()}):
        topics = (
            TOPICS[topic][0].lower() for topic, review in reviews.written.items() if review.grade == grade
        )
        yield Ground(grade, f"The reviews give grade {grade} to {listed(topics)}.")
    groups = {
        "This validation raises {}.": [each.finding for each in raised if each.finding and each.is_new],
        "Still open from before: {}.": [fate.finding for fate in earlier if fate.is_open],
    }
    for text, findings in groups.items():
        if findings:
            gravest = max(opinion.of_finding(finding.severity) for finding in findings)
            yield Ground(gravest, text.format(raising.tally(findings)))


def lateness(reference_date: date, day: date) -> Iterator[str]:
    if reference_date + _ACCEPTED_WITHIN < day:
        yield f"The data end on {reference_date}, more than a year ago. The next validation counts from then."


def _of_the_dates(state: State, basis: Basis, reviews: Reviews, policy: Policy, today: date) -> Iterator[str]:
    model, day = basis.version.name, basis.reference_date
    if day != basis.shown_date:
        shown = f"The data show only {basis.shown_date}." if basis.shown_date else "The data show none."
        yield f"The reference date is the validator's word. {shown}"
    yield from lateness(day, today)
    if (last := schedule.last_accepted(state, model)) and last.event.reference_date >= day:
        yield f"The data are no newer than those of validation {last.event.validation}, so no due date moves."
    full = schedule.full(state, model, policy, today)
    if reviews.lacking and (full.due is None or full.due <= day or full.status == "overdue"):
        tier = ownership.tier_of(state, model)
        yield f"A full validation is due for this model of tier {tier}, and this one is not full."


def _remarks(store: Store, state: State, basis: Basis, today: date) -> Iterator[str]:
    model = basis.version.name
    live = state.activations[model][-1]
    for waiver in (fact.event for fact in live.waivers):
        tense = "expired" if waiver.expires < today else "expires"
        yield f"The version went live on a waiver, which {tense} on {waiver.expires}: {waiver.reason}"
    for run in basis.runs:
        yield from unusual.in_a_run(store, state, run.event, run.analysis)
    yield from unusual.in_the_policy(state, min(run.recorded.number for run in basis.runs))
    yield from unusual.in_the_people(state, str(ownership.owner_of(state, model)), "model's owner")


def draw_up(store: Store, request: Request) -> Draft:
    if request.opinion is not None and request.opinion not in opinion.WORDS:
        raise InputError(f"An opinion is 1, 2, 3 or 4, not {request.opinion}.")
    reviews = read_reviews(request.reviews)
    documents = _documents(request.reviews, reviews)
    with store.reading() as state:
        today, policy, model = store.today(), in_force(state), request.model
        basis = gather(store, state, model, request.runs, request.reference_date, policy)
        check_champion(store, state, model)
        raised = raising.raise_findings(state, basis, reviews, request.reviews.name, policy, today)
        earlier = retrospect.fates(state, model, raised, today)
        grounds = [*of_the_runs(state, basis, policy), *_grounds(reviews, raised, earlier)]
        grounds = sorted(dict.fromkeys(grounds), key=lambda ground: -ground.opinion)
        given = request.opinion or opinion.proposed(grounds)
        unreviewed = [f"Not reviewed: {listed(reviews.lacking)}."] if reviews.lacking else []
        return Draft(
            request=request,
            head=state.head,
            number=len(state.validations) + 1,
            day=today,
            policy=policy,
            basis=basis,
            reviews=reviews,
            documents=documents,
            raised=raised,
            earlier=earlier,
            grounds=grounds,
            since_last=retrospect.changes_since(state, basis, earlier, given),
            untested=[*unreviewed, *untested(basis)],
            remarks=[
                *_of_the_dates(state, basis, reviews, policy, today),
                *_remarks(store, state, basis, today),
            ],
        )
