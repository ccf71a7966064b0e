"""What bars a change unless it is waived."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from . import events as ev
from . import keys, samples
from .entries import Fact
from .signing import fingerprint
from .standing import Standing
from .state import Change, State

WAIVABLE = (
    *("red-verdict", "grey-performance", "grey-calibration", "development-overlap", "severe-finding"),
    *("old-period", "outcome-is-estimate", "replaced-key"),
)
Bar = tuple[str, str, str]  # its rule, its subject and its words. Waivers store the first two.


class Obstacle(NamedTuple):
    rule: str
    subject: str
    text: str
    waiver: Fact[ev.WaiverGranted] | None  # the one that covers it longest, even if it has expired

    def waived_on(self, day: date) -> bool:
        return self.waiver is not None and day <= self.waiver.event.expires


def is_red(run: ev.RunRecorded) -> bool:
    """Pooling it with good years must not hide a red last year."""
    return run.verdict == "red" or "red_last_year" in run.caveats


def _red_runs(state: State, change: Change, standing: Standing, strict: bool) -> Iterator[Bar]:
    proposal, review = change.proposal, standing.review
    assert review is not None
    aside = {fact.event.run_id for fact in standing.set_aside} - {review.event.run_id}
    for fact in state.runs_of_estimates(proposal.model, proposal.version):
        run, subject = fact.event, f"run {fact.event.run_id}"
        is_own = (run.version, run.suite) == (proposal.version, "backtest")
        # Under format 1 the reviewer had weighed the earlier runs, but could not have seen a later one.
        unweighed = is_own and (run.run_id == review.event.run_id or fact.number > review.number)
        if is_red(run) and run.run_id not in aside and (unweighed or (strict and run.tested_model)):
            what = "verdict" if run.verdict == "red" else "last year"
            twin = "" if run.version == proposal.version else f" {run.reference} has the same estimates."
            yield "red-verdict", subject, f"The {what} of {subject} is red.{twin}"


def _weak_run(run: ev.RunRecorded) -> Iterator[Bar]:
    subject = f"run {run.run_id}"
    for family in ("performance", "calibration"):
        if run.families.get(family) not in ("green", "amber", "red"):
            yield f"grey-{family}", subject, f"In {subject}, {family} is grey."
    if run.overlaps_development:
        text = f"The sample of {subject} overlaps the development data, or has no dates to rule it out."
        yield "development-overlap", subject, text
    if "outcome_is_estimate" in run.caveats:
        yield "outcome-is-estimate", subject, f"In {subject}, the outcome is mapped to a column of estimates."


def _old_period(state: State, fact: Fact[ev.RunRecorded]) -> Iterator[Bar]:
    run = fact.event
    subject, tested = f"run {run.run_id}", samples.years_tested(run)
    newest = samples.newest_complete_year(state, run.model)
    # A later year is as good, unless it has only begun. One with too few cases is grey, which bars already.
    is_whole = any(year in tested for year in samples.complete_years(fact))
    has_only_begun = not is_whole and run.families.get("calibration") != "grey"
    if tested and newest and newest[0] not in tested and (tested[-1] < newest[0] or has_only_begun):
        year, holder = newest
        whose = "its data" if holder == run.run_id else f"the data of run {holder}"
        text = f"The period of {subject} is {run.period}, but {whose} hold all of {year}."
        yield "old-period", f"{subject} without {year}", text
    elif not tested and run.sample and run.sample.dates_turned_off:
        yield "old-period", subject, f"In {subject} the dates are turned off, so its period is not known."


def _severe_findings(state: State, change: Change, strict: bool) -> Iterator[Bar]:
    model, proposer = change.proposal.model, change.proposed.by
    for finding in state.findings_of(model):
        opened, closed, subject = (
            finding.opened.event,
            finding.closed,
            f"finding {finding.opened.event.finding}",
        )
        if opened.severity != "severe":
            continue
        if closed is None:
            yield "severe-finding", subject, f"Severe {subject} is open: {opened.title}"
        elif strict and closed.by == proposer and closed.number > state.live_since(model):
            yield "severe-finding", subject, f"Severe {subject} was closed by the proposer: {opened.title}"


def replaced_since(state: State, change: Change, standing: Standing) -> dict[str, int]:
    """The signers' keys that the proposer replaced, each with the entry from which new keys are suspect."""
    found = {}
    for key in (fact.key for fact in standing.decisions):
        if replaces := state.keys[key].replaces:
            since = min(replaces.number, change.proposed.number)
            if keys.rests_on(state, key, change.proposed.by, since):
                found[key] = since
    return found


def _replaced_keys(state: State, change: Change, standing: Standing) -> Iterator[Bar]:
    for key in replaced_since(state, change, standing):
        name, proposer = state.keys[key].person.name, change.proposed.by
        text = f"The key of {name} was replaced on the word of {proposer}, who proposed this change."
        yield "replaced-key", f"key {fingerprint(key)}", text


def obstacles(state: State, change: Change, standing: Standing, *, strict: bool = True) -> list[Obstacle]:
    """Without `strict`, under the rules of format 1."""
    bars: list[Bar] = []
    if standing.review:
        countersigned = state.runs[standing.review.event.run_id]
        bars += _red_runs(state, change, standing, strict)
        bars += _weak_run(countersigned.event)
        bars += _old_period(state, countersigned) if strict else ()
    bars += _severe_findings(state, change, strict)
    bars += _replaced_keys(state, change, standing) if strict else ()

    def waiver(rule: str, subject: str) -> Fact[ev.WaiverGranted] | None:
        covering = (w for w in standing.waivers if w.event.rule == rule and subject in w.event.subjects)
        return max(covering, key=lambda w: w.event.expires, default=None)

    return [Obstacle(rule, subject, text, waiver(rule, subject)) for rule, subject, text in bars]
