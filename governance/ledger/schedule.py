"""When a model was last validated, and when it is due again. Only what people have signed counts.

The rule on a validation's other runs reads `last_validated`, so old ledgers depend on what it gives.
"""

from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from ...validation.policy import Policy
from . import ownership, samples
from .standing import standing_of
from .state import Change, State, Validation


class Validated(NamedTuple):
    """An accepted validation, or the countersigned run that stands in for the first."""

    reference_date: date
    entry: int  # that accepted or approved it
    version: int
    runs: list[str]
    validation: Validation | None
    words: str


def _countersigned(state: State, change: Change) -> Validated | None:
    standing = standing_of(state, change)
    if not (standing.review and standing.approved):
        return None
    run, proposal = state.runs[standing.review.event.run_id], change.proposal
    if (day := samples.reference_date(run)) is None:
        return None
    words = f"the run countersigned in change {proposal.change}"
    return Validated(day, standing.approved.number, proposal.version, [run.event.run_id], None, words)


def _accepted(validation: Validation) -> Validated | None:
    if validation.accepted is None:
        return None
    event, entry = validation.event, validation.accepted.number
    words = f"validation {event.validation}"
    return Validated(event.reference_date, entry, event.version, event.runs, validation, words)


def history(state: State, model: str) -> list[Validated]:
    """All that was signed off, by reference date."""
    # With no version in use, one that is approved and waits for the supervisor is the subject.
    waiting = [] if state.live(model) else [change for change in state.changes_of(model) if change.is_open]
    changes = [*state.activations.get(model, []), *waiting]
    signed = [
        *(_countersigned(state, change) for change in changes),
        *map(_accepted, state.validations_of(model)),
    ]
    return sorted(filter(None, signed), key=lambda each: (each.reference_date, each.entry))


def _counting(state: State, model: str) -> list[Validated]:
    """Once a validation is accepted, no change stands in for the next: it has no opinion and no reviews."""
    retired = max((fact.number for fact in state.retirements.get(model, [])), default=0)
    since = [each for each in history(state, model) if state.retired(model) or each.entry > retired]
    first = min((each.entry for each in since if each.validation), default=state.head.number)
    return [each for each in since if each.validation or each.entry <= first]


def last_validated(state: State, model: str) -> Validated | None:
    return max(_counting(state, model), key=lambda each: (each.reference_date, each.entry), default=None)


def last_accepted(state: State, model: str) -> Validation | None:
    return next((each.validation for each in reversed(history(state, model)) if each.validation), None)


def _last_full(state: State, model: str) -> Validated | None:
    counting = _counting(state, model)
    full = [each for each in counting if each.validation and each.validation.event.full]
    at_the_start = min(
        (each for each in counting if not each.validation), key=lambda e: e.entry, default=None
    )
    return max(filter(None, [at_the_start, *full]), key=lambda each: each.reference_date, default=None)


class Deadline(NamedTuple):
    status: str  # current, due, overdue, never or retired
    last: Validated | None
    due: date | None = None  # the reference date that the next one should have
    accept_by: date | None = None


def _deadline(
    state: State, model: str, last: Validated | None, months: int, policy: Policy, today: date
) -> Deadline:
    if state.retired(model):
        return Deadline("retired", last)
    if last is None:
        return Deadline("never", None)
    due = last.reference_date + relativedelta(months=months)
    accept_by = last.reference_date + relativedelta(months=months + policy.limits("validation").grace_months)
    if accept_by < today:
        return Deadline("overdue", last, due, accept_by)
    is_near = due - timedelta(days=policy.limits("governance").due_warning_days) <= today
    return Deadline("due" if is_near else "current", last, due, accept_by)


def annual(state: State, model: str, policy: Policy, today: date) -> Deadline:
    months = policy.limits("governance").validation_months
    return _deadline(state, model, last_validated(state, model), months, policy, today)


def full(state: State, model: str, policy: Policy, today: date) -> Deadline:
    months = policy.values["validation"][f"tier_{ownership.tier_of(state, model)}_months"]
    return _deadline(state, model, _last_full(state, model), months, policy, today)
