"""Draws up a proposal: measures the change, classifies it, and files the signed application."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...models.base import Model
from ...reports.report import Report
from ...validation.backtest.settings import BacktestSettings
from ...validation.change import application, change_class, comparison, impact
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.tables import ReadSettings, Source
from ...validation.tables.toml_files import validate_settings
from ...validation.verdicts.family import Family
from ..files import folder_sha256, read_file
from ..ledger import change_rules, policy_rules, rules
from ..ledger import events as ev
from ..ledger.signing import Key
from ..ledger.state import State, refusal
from ..scratch import scratch
from ..store import inputs
from ..store.registry import Version, check_champion, resolve, twins_of
from ..store.run_facts import overlaps_development
from ..store.runs import model_used, offline, read_analysis
from ..store.store import Store
from . import scope


@dataclass(frozen=True)
class Request:
    """What the proposer brings."""

    reason: str
    portfolio: Source | None = None
    reading: ReadSettings = field(default_factory=ReadSettings)  # of `portfolio`
    total_rwa: float | None = None
    answers: Mapping[str, Any] = field(default_factory=dict)
    effective: date | None = None
    documents: Sequence[Path] = ()
    run_id: str | None = None  # whose data both versions are tested on
    data: Sequence[str] = ()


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
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", path.name)[-80:]
        (folder / "documents").mkdir(exist_ok=True)
        (folder / "documents" / f"{number}-{name}").write_bytes(read_file(path))
    return folder_sha256(folder)


def _assess(
    store: Store,
    run: ev.RunRecorded | None,
    copies: list[str],
    request: Request,
    policy: Policy,
    versions: Sequence[Version | None],
) -> tuple[impact.Measured, Family]:
    new, old, baseline = (version and version.model for version in versions)
    assert new is not None
    measured = impact.unmeasured("RWA is not measured: no portfolio was given.")
    if request.portfolio is not None:
        measured = impact.measure(request.portfolio, request.reading, policy, new, old, baseline)
    if run is None:
        why = "No backtest of this model is recorded, so there is no data."
        return measured, comparison.not_compared(why)
    recorded = offline(read_analysis(store, run))
    with store.files(run, copies) as folder:
        sources = inputs.locate(run.inputs, folder, request.data)
        if request.portfolio is None and "portfolio" in sources:
            reading = scope.portfolio_reading(recorded, new)
            try:
                measured = impact.measure(sources["portfolio"], reading, policy, new, old, baseline)
            except InputError as error:
                measured = impact.unmeasured(f"RWA is not measured on the backtest's portfolio: {error}")
        try:
            return measured, _compare(recorded, sources, policy, new, old)
        except InputError as error:
            if request.run_id or run.sha256 == new.sha256:
                raise
            # Another version's data need not hold this one's drivers.
            why = f"The proposed version has no backtest, and cannot be tested on that of {run.reference}"
            return measured, comparison.not_compared(f"{why}: {error}")


def _compare(
    recorded: Analysis, sources: dict[str, Source], policy: Policy, new: Model, old: Model | None
) -> Family:
    settings = validate_settings(
        BacktestSettings, recorded.settings | {"estimates": "model"}, "The run's settings"
    )
    tested = {"Proposed": comparison.backtest(sources, settings, policy, new)}
    remark = ""
    if old is not None:
        try:
            tested = {"Live": comparison.backtest(sources, settings, policy, old), **tested}
        except InputError as error:
            remark = f"The live version cannot be tested on this data: {error}"
    if overlaps_development(tested["Proposed"].analysis, new):
        remark = f"The sample may overlap the proposed version's development data, which favours it. {remark}"
    return comparison.compare(tested, remark)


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
    answers = change_class.check_answers(request.answers, policy.values, "--answers")

    with scratch() as folder:
        documents = _documents(request.documents, folder)
        # Outside the lock, as it takes a while. The rules refuse the entry if the live version has moved.
        measured, compared = _assess(store, run, copies, request, policy, (new, old, baseline))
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
    analysis.model = model_used(new)
    analysis.facts = {"Versions": f"{old.version if old else 'none'} to {new.version}", **analysis.facts}
    analysis.settings = {"total_rwa": request.total_rwa, "answers": dict(request.answers)}
    analysis.settings["data_run"] = run and run.run_id
    earliest = f", not before {event.effective}" if event.effective else ""
    items = [
        ("Reason and aim", event.reason),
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
