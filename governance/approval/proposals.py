"""Draws up a proposal: measures the change, classifies it, and files the signed application."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...errors import InputError
from ...models.external import External
from ...reports.report import Report
from ...validation.change import application, change_class, opening, questionnaire
from ...validation.results import Analysis
from ...validation.wording import listed
from ..files import folder_sha256, portable_name, read_file
from ..ledger import change_rules, policy_rules, rules
from ..ledger import events as ev
from ..ledger.signing import Key
from ..ledger.state import State, refusal
from ..scratch import scratch
from ..store.registry import Version, check_champion, resolve, twins_of
from ..store.runs import attribute
from ..store.store import Store
from . import scope
from .assessment import Request, Versions, assess


def _previous_version(state: State, model: str) -> int:
    state.versions_of(model)
    live = state.live(model)
    if live is None or live.proposal.live_version is None:
        raise refusal("rollback", f"{model} has no earlier live version to go back to.")
    return live.proposal.live_version


def _data_run(state: State, new: Version, run_id: str | None) -> ev.RunRecorded | None:
    if run_id is None:
        runs = state.backtests_of(new.name, new.version) or state.backtests_of(new.name)
        return runs[-1].event if runs else None
    run = state.run(run_id).event
    if (run.model, run.suite) != (new.name, "backtest"):
        raise InputError(f"Run {run_id} is not a backtest of {new.name}.")
    return run


def _baseline(state: State, model: str) -> int | None:
    proposals = (change.proposal for change in reversed(state.activations.get(model, [])))
    return next((proposal.version for proposal in proposals if proposal.change_class == "material"), None)


def _documents(paths: Sequence[Path], folder: Path) -> dict[str, str]:
    for number, path in enumerate(paths, 1):
        name = portable_name(path.name)
        (folder / "documents").mkdir(exist_ok=True)
        (folder / "documents" / f"{number}-{name}").write_bytes(read_file(path))
    return folder_sha256(folder)


def _check_live_map(named: Mapping[str, str], old: Version | None) -> None:
    if named and not (old and isinstance(old.model, External)):
        raise InputError("--live-map names the columns of a live version that is external. Leave it out.")
    if old and (unknown := [role for role in named if role not in old.numbered().roles]):
        raise InputError(f"--live-map takes the roles {listed(old.numbered().roles)}, not '{unknown[0]}'.")


def propose(store: Store, key: Key, reference: str, request: Request, *, rollback: bool = False) -> int:
    """File a proposal to make `reference` live, and return its number."""
    if request.total_rwa is not None and not (math.isfinite(request.total_rwa) and request.total_rwa > 0):
        raise InputError("--total-rwa must be a positive amount.")
    with store.reading() as state:
        if rollback and "/" not in reference:
            reference = f"{reference}/{_previous_version(state, reference)}"
        new = resolve(store, reference)
        store.require_writable()
        proposer = rules.authorise(state, key.public, rules.SIGNED_BY[ev.ChangeProposed])
        policy_rules.check_not_own(state, proposer.name)
        change_rules.check_proposal(state, new.name, new.version, rollback)
        check_champion(store, state, new.name)
        old, baseline = (
            None if number is None else resolve(store, f"{new.name}/{number}")
            for number in (state.live_version(new.name), _baseline(state, new.name))
        )
        policy, run = policy_rules.in_force(state), _data_run(state, new, request.run_id)
        rules_sha256 = policy_rules.rules_sha256(state.policy.event.values if state.policy else policy.values)
        copies = [path for path in state.kept(run) if path.startswith("data/")] if run else []
        portfolios, twins = scope.on_record(store, state, new.name, new.model), twins_of(store, state, new)
    _check_live_map(request.live_map, old)
    answers = questionnaire.check_answers(request.answers, policy.values, "--answers")

    with scratch() as folder:
        documents = _documents(request.documents, folder)
        # Outside the lock, as it takes a while. The rules refuse the entry if the live version has moved.
        versions = Versions(
            new.numbered(), old and old.numbered(request.live_map), baseline and baseline.numbered()
        )
        measured, compared = assess(store, run, copies, request, policy, versions)
        if measured.scope and (
            why := scope.doubt(measured.scope, portfolios, policy.limits("governance").min_scope)
        ):
            measured.doubt(why)
        before = old and old.model
        triggers = change_class.classify(
            before, new.model, measured.impact, request.total_rwa, answers, policy.values
        )
        analysis = application.application(
            "", before, new.model, triggers, answers, measured, compared, policy
        )

        with store.writing() as state:
            number = len(state.changes) + 1
            run_id = store.start_run(f"change {number} to {new}", {"creditproof.model": str(new)})
            event = ev.ChangeProposed(
                change=number,
                model=new.name,
                version=new.version,
                sha256=new.sha256,
                run_id=run_id,
                files={},
                live_version=old and old.version,
                reason=request.reason,
                rollback=rollback,
                effective=request.effective,
                change_class=triggers[0].change_class,
                rule=triggers[0].rule,
                notice_months=policy.values["change"]["notice_months"],
                rules_sha256=rules_sha256,
                portfolio=measured.scope and ev.Scope(**dict(measured.scope)),
                same_estimates=[twin.version for twin in twins],
            )
            _identify(analysis, event, request, (new, old), run, documents)
            Report(analysis).write(folder)
            store.tracking.finish_run(run_id, folder, {"class": event.change_class, "rule": event.rule}, {})
            store.append(event.model_copy(update={"files": folder_sha256(folder)}), key)
    return number


def _identify(
    analysis: Analysis,
    event: ev.ChangeProposed,
    request: Request,
    versions: tuple[Version, Version | None],
    run: ev.RunRecorded | None,
    documents: dict[str, str],
) -> None:
    new, old = versions
    analysis.title = f"Application for change {event.change}" + (" (rollback)" if event.rollback else "")
    attribute(analysis, new)
    analysis.facts = {"Versions": f"{old.version if old else 'none'} to {new.version}", **analysis.facts}
    analysis.settings = {"total_rwa": request.total_rwa, "answers": dict(request.answers)}
    analysis.settings["data_run"] = run and run.run_id
    earliest = f", not before {event.effective}" if event.effective else ""
    items = [
        (opening.REASON, event.reason),
        ("Live version", f"{old}, SHA-256 {old.sha256}" if old else "None"),
        ("Proposed version", f"{new}, SHA-256 {new.sha256}"),
        ("Takes effect", f"On activation{earliest}"),
        ("The bank's total credit RWA", f"{request.total_rwa:,.0f}" if request.total_rwa else "Not given"),
        *(("Backtest data", f"{t.source}, SHA-256 {t.sha256}") for t in (run.inputs.values() if run else ())),
        *(("Technical document", f"{name}, SHA-256 {sha256}") for name, sha256 in documents.items()),
    ]
    analysis.exhibits.insert(0, application.text_table("class", "The change", ("Item", "Content"), items))
    if old is not None and new.model.development is None:
        analysis.warnings.append(
            f"{new} states no development period, so no overlap with it can be detected."
        )
