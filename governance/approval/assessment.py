"""Measures a proposal: its impact on the portfolio, and both versions' backtests on the same data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...validation.backtest.settings import BacktestSettings
from ...validation.change import comparison, impact
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.supplied import Numbered, are_told_apart, how_to_supply
from ...validation.tables import ReadSettings, Source
from ...validation.tables.toml_files import validate_settings
from ...validation.verdicts.family import Family
from ..ledger import events as ev
from ..store import inputs
from ..store.run_facts import overlaps_development
from ..store.runs import offline, read_analysis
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
    live_map: Mapping[str, str] = field(default_factory=dict)  # an external live version's columns, by role


class Versions(NamedTuple):
    new: Numbered
    old: Numbered | None
    baseline: Numbered | None  # that of the last material approval


def assess(
    store: Store,
    run: ev.RunRecorded | None,
    copies: list[str],
    request: Request,
    policy: Policy,
    versions: Versions,
) -> tuple[impact.Measured, Family]:
    measured = impact.unmeasured("RWA is not measured: no portfolio was given.")
    if request.portfolio is not None:
        measured = impact.measure(request.portfolio, request.reading, policy, *versions)
    if run is None:
        why = "No backtest of this model is recorded, so there is no data."
        return measured, comparison.not_compared(why)
    recorded, is_own = offline(read_analysis(store, run)), run.version == versions.new.number
    with store.files(run, copies) as folder:
        sources = inputs.locate(run.inputs, folder, request.data)
        if request.portfolio is None and "portfolio" in sources:
            reading = scope.portfolio_reading(recorded, versions.new.model)
            try:
                measured = impact.measure(sources["portfolio"], reading, policy, *versions, is_for_new=is_own)
            except InputError as error:
                measured = impact.unmeasured(f"RWA is not measured on the backtest's portfolio: {error}")
        try:
            return measured, _compare(recorded, run.version, sources, policy, versions)
        except InputError as error:
            if request.run_id or is_own:
                raise
            # Another version's data need not hold this one's drivers.
            why = f"The proposed version has no backtest, and cannot be tested on that of {run.reference}"
            return measured, comparison.not_compared(f"{why}: {error}")


def _compare(
    recorded: Analysis, run_version: int, sources: dict[str, Source], policy: Policy, versions: Versions
) -> Family:
    settings = validate_settings(BacktestSettings, recorded.settings, "The run's settings")
    new, old, _ = versions

    def backtest(version: Numbered) -> comparison.Tested:
        is_own = version.number == run_version
        tested = comparison.backtest(sources, settings, policy, version, is_for_it=is_own)
        if not (is_own or version.model.computes) and _has_anothers_column(tested, recorded, version):
            advice = " Or name that column with --live-map." if version is old else ""
            raise InputError(f"its estimates are not supplied there, as {version.supplied_column}.{advice}")
        return tested

    tested, remark = {"Proposed": backtest(new)}, ""
    if old is not None:
        try:
            live = backtest(old)
            if not are_told_apart(old, new, live.columns, tested["Proposed"].columns):
                raise InputError(f"it has one column for both versions. {how_to_supply(old, new)}")
            tested = {"Live": live, **tested}
        except InputError as error:
            remark = f"The live version cannot be tested on this data: {error}"
    if overlaps_development(tested["Proposed"].analysis, new.model):
        remark = f"The sample may overlap the proposed version's development data, which favours it. {remark}"
    return comparison.compare(tested, remark)


def _has_anothers_column(tested: comparison.Tested, recorded: Analysis, version: Numbered) -> bool:
    """Whether its estimates came from the column that the run has supplied as another version's."""
    was_supplied = (
        recorded.model and recorded.model.kind == "external" and recorded.settings.get("estimates") != "model"
    )
    then, now = (
        [table.mapping.get(version.estimate) for table in each.inputs] for each in (recorded, tested.analysis)
    )
    return bool(was_supplied) and then == now
