"""The rules on signing a validation, and on accepting it."""

from datetime import date

from . import events as ev
from . import finding_rules, ownership, samples, schedule
from .change_rules import check_as_evidence
from .entries import Fact
from .state import State, Validation, name_key, refusal


def subject(state: State, model: str) -> int:
    """The version that a validation of the model would be of."""
    state.versions_of(model)
    if (version := state.live_version(model)) is None:
        raise refusal(
            "live-version",
            f"A validation is of the live version, and {model} has none. "
            "Put the version in use on record first: `creditproof change propose`.",
        )
    if waiting := state.awaiting_acceptance(model):
        number = waiting.event.validation
        raise refusal(
            "once",
            f"Validation {number} of {model} awaits acceptance. To sign another in its place, "
            f"take it back first: `creditproof validation reject {number} --reason TEXT`.",
        )
    return version


def backtests_among(state: State, model: str, version: int, runs: list[str]) -> list[Fact[ev.RunRecorded]]:
    """Check that a validation may rest on these runs, and give the version's own backtests among them."""
    reference = f"{model}/{version}"
    for run in (state.run(run_id).event for run_id in runs):
        if run.reference != reference:
            raise refusal(
                "live-version",
                f"Run {run.run_id} is of {run.reference}, and the live version is {reference}.",
            )
    backtests = [run for run in state.backtests_of(model, version) if run.event.run_id in runs]
    if not backtests:
        raise refusal(
            "recorded-backtest",
            f"A validation needs a backtest among its runs: `creditproof backtest FILE --model {reference}`.",
        )
    for run in backtests:
        check_as_evidence(state, run.event)
    return backtests


def shown_date(backtests: list[Fact[ev.RunRecorded]]) -> date | None:
    """The reference date that the data themselves show."""
    return max(filter(None, map(samples.reference_date, backtests)), default=None)


def other_runs(
    state: State, model: str, version: int, runs: list[str], reference_date: date, shown: date | None
) -> list[str]:
    """Those of the same estimates that reach the reference year, or any year not yet validated."""
    # Stating a later date must not put the runs of the year that was tested out of sight.
    year = min(reference_date, shown or reference_date).year
    # Nor must skipping a year.
    last = schedule.last_validated(state, model)
    year = min(year, last.reference_date.year + 1 if last else date.min.year)
    return [
        run.event.run_id
        for run in state.runs_of_estimates(model, version)
        if run.event.run_id not in runs and samples.latest_day(run).year >= year
    ]


def check_reference_date(backtests: list[Fact[ev.RunRecorded]], reference_date: date) -> None:
    if reference_date > (latest := max(map(samples.latest_day, backtests))):
        raise refusal("reference-date", f"The data cannot reach {reference_date}: they end by {latest}.")


def check_independent(state: State, model: str, version: int, person: str, role: str) -> None:
    if part := ownership.involved(state, model, version).get(name_key(person)):
        raise refusal("independent-validation", f"{person} {part}, so another {role} signs this.")


def sign(state: State, signed: Fact[ev.ValidationSigned]) -> None:
    event = signed.event
    model, version = event.model, event.version
    if version != subject(state, model):
        raise refusal("live-version", f"{event.reference} is not the live version.")
    if not state.is_next(event.validation, state.validations):
        raise refusal("once", f"Validation {event.validation} is out of sequence.")
    check_independent(state, model, version, signed.by, "validator")
    backtests = backtests_among(state, model, version, event.runs)
    check_reference_date(backtests, event.reference_date)
    others = other_runs(state, model, version, event.runs, event.reference_date, shown_date(backtests))
    if event.other_runs != others:
        raise refusal("every-run", f"{event.reference} has a run that was not shown. Sign again.")
    if event.opinion < event.proposed_opinion and not event.reason.strip():
        raise refusal(
            "milder-opinion",
            f"Opinion {event.opinion} is milder than the proposed {event.proposed_opinion}. "
            "Say why, with --reason.",
        )
    for finding in event.findings:
        if finding.model != model:
            raise refusal("live-version", f"Finding {finding.finding} is not on {model}.")
        finding_rules.check_owner(state, finding.owner)
    for finding in event.findings:
        finding_rules.open_finding(state, Fact(finding, signed.entry))
    state.validations[event.validation] = Validation(signed)


def _undecided(state: State, number: int) -> Validation:
    validation = state.validation(number)
    if validation.status != "signed":
        raise refusal("closed", f"Validation {number} was {validation.status} already.")
    return validation


def accept(state: State, accepted: Fact[ev.ValidationAccepted]) -> None:
    validation = _undecided(state, accepted.event.validation)
    signed = validation.signed
    if accepted.by == signed.by:
        raise refusal("three-people", f"{signed.by} signed this validation, so another approver accepts it.")
    check_independent(state, signed.event.model, signed.event.version, accepted.by, "approver")
    if state.is_revoked(signed.key):
        raise refusal(
            "revoked-key",
            f"The key with which {signed.by} signed has been revoked. Reject it, and have it signed again.",
        )
    validation.accepted = accepted


def reject(state: State, rejected: Fact[ev.ValidationRejected]) -> None:
    """Its findings stay open: a validator may open those alone."""
    validation = _undecided(state, rejected.event.validation)
    signed = validation.signed
    if rejected.by != signed.by:
        if "approver" not in state.person(rejected.by).roles:
            raise refusal("role", f"Only {signed.by} or an approver can take this validation back.")
        check_independent(state, signed.event.model, signed.event.version, rejected.by, "approver")
    validation.rejected = rejected
