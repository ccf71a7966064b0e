"""What a signer would want to be told about a change, although no rule may bar it."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from ...validation.backtest.own_tests.running import has_failed
from ...validation.results import Analysis
from ...validation.supplied import version_named
from ...validation.wording import counted, listed
from ..ledger import events as ev
from ..ledger import keys, log
from ..ledger.obstacles import is_red
from ..ledger.standing import standing_of
from ..ledger.state import Change, State
from ..store.registry import resolve, with_same_estimates
from ..store.runs import read_analysis, smaller_sample
from ..store.store import Store
from .people import look_alikes

_SOFTENING = ("philosophy", "extract_date", "scale", "accept", "zero", "missing")


def _set(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if key in _SOFTENING and value:
            yield key
        elif isinstance(value, Mapping) and key not in ("map", "challenger_model"):
            yield from _set(value)


def _in_the_set_up(run: ev.RunRecorded, analysis: Analysis) -> Iterator[str]:
    if softening := listed(dict.fromkeys(_set(analysis.settings))):
        yield f"Run {run.run_id} sets {softening}, which can soften a verdict."
    if failed := [result.test for result in analysis.results if has_failed(result)]:
        yield f"In run {run.run_id}, the verdict lacks {listed(failed)}, which failed."
    for table in analysis.inputs:
        for role in (role for role in table.passed_over if version_named(table.mapping[role]) != run.version):
            yield f"Run {run.run_id} takes {role} from '{table.mapping[role]}', and not from its own column."
    if run.sample is None and (year := analysis.settings.get("year")):  # an entry of format 1
        later = (
            rows for table in analysis.inputs for why, rows in table.left_out.items() if str(year) in why
        )
        if rows := sum(later):
            yield (
                f"Run {run.run_id} left out {counted(rows, 'row')} after {year}, and is too old to say "
                "whether they make a complete year. Run it again to have that checked."
            )


def in_a_run(store: Store, state: State, run: ev.RunRecorded, analysis: Analysis) -> Iterator[str]:
    yield from _in_the_set_up(run, analysis)
    if smaller := smaller_sample(store, state, run):
        yield smaller
    if erased := state.erasures.get(run.run_id):
        yield f"The inputs of run {run.run_id} were erased on {erased.day}: {erased.event.reason}"


def _in_the_runs(store: Store, state: State, change: Change) -> Iterator[str]:
    proposal = change.proposal
    twins = state.twins(proposal.model, proposal.version)
    if others := sorted(twins - {proposal.version}):
        yield f"The same estimates are registered as {listed(f'{proposal.model}/{n}' for n in others)}."
    for run in state.runs_of_estimates(proposal.model, proposal.version):
        yield from in_a_run(store, state, run.event, read_analysis(store, run.event))
    elsewhere = [run.event for run in state.runs_of(proposal.model) if run.event.version not in twins]
    if red := [
        run.reference for run in elsewhere if is_red(run) and run.version > (proposal.live_version or 0)
    ]:
        tried = listed(dict.fromkeys(red))
        yield f"Other versions were tried, and have {counted(len(red), 'red run')}: {tried}."


def _outcomes(event: ev.Filed) -> str | None:
    """The hash of a backtest's first table."""
    table = event.inputs.get("defaults") if isinstance(event, ev.RunRecorded) else None
    return table and table.sha256


def _under_another_name(store: Store, state: State, change: Change) -> Iterator[str]:
    """Without the other model's name, as the brief goes into packs on this one."""
    rejected = (each.proposed for each in state.changes.values() if each.status == "rejected")
    failed = [*(run for run in state.runs.values() if is_red(run.event)), *rejected]
    failed = [fact for fact in failed if fact.event.model != change.proposal.model]
    versions = {
        fact.event.reference: state.version(fact.event.model, fact.event.version).event for fact in failed
    }
    model = resolve(store, change.proposal.reference).model
    same = set(map(str, with_same_estimates(store, model, versions.values())))
    if entries := sorted(fact.number for fact in failed if fact.event.reference in same):
        yield f"Under another name, the same estimates were red or rejected: ledger entry {listed(entries)}."
    runs = state.runs_of_estimates(change.proposal.model, change.proposal.version)
    data = {_outcomes(run.event) for run in runs} - {None}
    red = (
        fact for fact in failed if isinstance(fact.event, ev.RunRecorded) and fact.event.reference not in same
    )
    if entries := [fact.number for fact in red if _outcomes(fact.event) in data]:
        yield f"Under another name, other estimates were red on the same data: entry {listed(entries)}."


def _in_the_model(state: State, change: Change) -> Iterator[str]:
    proposal = change.proposal
    if state.version(proposal.model, proposal.version).event.model_kind == "external":
        yield "The model runs elsewhere. Only the supplier's word ties the data's estimates to this version."


def in_the_policy(state: State, start: int) -> Iterator[str]:
    """How the policy in force at the entry `start`, and each one since, differs from the one before."""
    earlier = [each for each in state.adoptions if each.since < start]
    for adoption in [*earlier[-1:], *state.adoptions[len(earlier) :]]:
        first = adoption.signed[0]
        if shifts := log.policy_shifts(state, first.entry):
            signers = listed(keys.signer(state, fact.entry) for fact in adoption.signed)
            yield f"A policy was adopted on {first.day} by {signers}. {shifts}"


def in_the_people(state: State, proposer: str, part: str = "proposer") -> Iterator[str]:
    able = [p for p in state.people.values() if p.key and {"validator", "approver"} & set(p.roles)]
    vouched = [
        p.name for p in able if p.name != proposer and keys.enrolled_by(state, str(p.key)) == [proposer]
    ]
    if vouched:
        yield f"The {part} alone enrolled {listed(vouched)}."
    for person in able:
        if history := keys.key_history(state, person.key):
            yield f"{person.name} signs with a {history}."
    for one, other in combinations(dict.fromkeys([proposer, *(person.name for person in able)]), 2):
        if look_alikes(one, [other]):
            yield f"The names {one!r} and {other!r} look alike."


def _in_the_findings(state: State, change: Change) -> Iterator[str]:
    for finding in state.findings_of(change.proposal.model):
        opened: ev.FindingOpened = finding.opened.event
        name = f"Finding {opened.finding} ({opened.severity})"
        if finding.closed is None and opened.severity != "severe":  # a severe one is an obstacle
            yield f"{name} is open, and due on {opened.due}: {opened.title}"
        elif (closed := finding.closed) and (
            closed.number > change.proposed.number or state.is_revoked(closed.key)
        ):
            yield f"{name} was closed by {keys.signer(state, closed.entry)}: {closed.event.reason}"


def remarks(store: Store, state: State, change: Change) -> list[str]:
    runs = state.runs_of_estimates(change.proposal.model, change.proposal.version)
    return [
        *(text for _, text in standing_of(state, change).lapses),
        *_in_the_model(state, change),
        *_in_the_runs(store, state, change),
        *_under_another_name(store, state, change),
        *in_the_policy(state, min([change.proposed.number, *(run.number for run in runs)])),
        *in_the_people(state, change.proposed.by),
        *_in_the_findings(state, change),
    ]
