"""What a validation rests on: the live version's runs, and those that it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ....errors import InputError
from ....validation.annual import capital_effect
from ....validation.annual.capital_effect import Effect
from ....validation.policy import Policy
from ....validation.results import Analysis
from ....validation.wording import capitalised
from ...approval.scope import portfolio_reading
from ...ledger import samples, validation_rules
from ...ledger.entries import Fact
from ...ledger.events import RunRecorded
from ...ledger.obstacles import is_red
from ...ledger.state import State
from ...store.registry import Version, resolve
from ...store.runs import offline, read_analysis
from ...store.store import Store

MONITORING = "monitoring"
_SUITES = {MONITORING: "monitoring run", "elbe backtest": "ELBE backtest"}
_SUITES |= {"ead backtest": "EAD backtest", "lgd-in-default backtest": "backtest of LGD in default"}


def _kind_and_period(run: RunRecorded) -> str:
    kind = _SUITES.get(run.suite, run.suite if run.suite.endswith("backtest") else f"{run.suite} run")
    return f"the {kind.replace('-', ' ')}" + (f" of {run.period}" if run.period else "")


def run_name(run: RunRecorded) -> str:
    """Such as "the backtest of 2025 (run 0b2b6584)"."""
    return f"{_kind_and_period(run)} (run {run.run_id[:8]})"


def _short_name(state: State, run: RunRecorded) -> str:
    """Without its id, where no other run of the version could be meant."""
    names = [_kind_and_period(each.event) for each in state.runs_of_estimates(run.model, run.version)]
    return _kind_and_period(run) if names.count(_kind_and_period(run)) == 1 else run_name(run)


@dataclass(frozen=True)
class Run:
    recorded: Fact[RunRecorded]
    analysis: Analysis
    name: str
    section: str  # its key in the document
    effects: list[Effect]  # only the version's own backtests have any

    @property
    def event(self) -> RunRecorded:
        return self.recorded.event

    @property
    def verdict(self) -> str:
        return "red" if is_red(self.event) else self.event.verdict


@dataclass(frozen=True)
class Basis:
    version: Version
    reference_date: date
    shown_date: date | None  # what the data show, which the validator may have overruled
    runs: list[Run]  # the newest backtest first
    others: list[Fact[RunRecorded]]
    left_out: list[Run]  # those of the others that found a fault

    @property
    def lead(self) -> Run:
        return self.runs[0]


def _portfolio(
    store: Store, state: State, run: RunRecorded, analysis: Analysis, version: Version
) -> pd.DataFrame | None:
    kept, table = state.kept(run), run.inputs.get("portfolio")
    if table is None or (copy := table.copy_path) is None or copy not in kept:
        return None
    with store.files(run, [copy]) as folder:
        try:
            reading = portfolio_reading(offline(analysis), version.model)
            return capital_effect.exposures_of(folder / copy, reading, version.numbered())
        except InputError:  # snapshots need not be fit for capital, and then the sample stands in
            return None


def _run(
    store: Store, state: State, fact: Fact[RunRecorded], place: int, version: Version, policy: Policy
) -> Run:
    analysis, effects = read_analysis(store, fact.event), []
    if fact.event.suite == "backtest":
        is_off = analysis.families.get("calibration") in ("amber", "red")
        portfolio = _portfolio(store, state, fact.event, analysis, version) if is_off else None
        effects = capital_effect.measure(analysis, portfolio, policy)
    return Run(fact, analysis, capitalised(_short_name(state, fact.event)), f"run{place}", effects)


def gather(
    store: Store, state: State, model: str, run_ids: Sequence[str], stated: date | None, policy: Policy
) -> Basis:
    number = validation_rules.subject(state, model)
    version = resolve(store, f"{model}/{number}")
    ids = list(dict.fromkeys(state.run(run_id).event.run_id for run_id in run_ids))
    backtests = validation_rules.backtests_among(state, model, number, ids)
    shown = validation_rules.shown_date(backtests)
    if (reference_date := stated or shown) is None:
        raise InputError(
            "The backtest has no dates, or only a year that is not over. Test a whole year with dates, or "
            "state the last day that the data cover with --reference-date."
        )
    validation_rules.check_reference_date(backtests, reference_date)
    backtests.sort(key=lambda run: (samples.reference_date(run) or date.min, run.number), reverse=True)
    facts = [*backtests, *(state.runs[run_id] for run_id in ids if state.runs[run_id] not in backtests)]
    runs = [_run(store, state, fact, place, version, policy) for place, fact in enumerate(facts, 1)]
    other_ids = validation_rules.other_runs(state, model, number, ids, reference_date, shown)
    others = [state.runs[run_id] for run_id in other_ids]
    left_out = [_run(store, state, fact, 0, version, policy) for fact in others if _counts(state, fact.event)]
    return Basis(version, reference_date, shown, runs, others, left_out)


def _counts(state: State, run: RunRecorded) -> bool:
    """Whether it found a fault in the model, and no validator has set it aside."""
    asides = (aside for change in state.changes_of(run.model) for aside in change.set_aside)
    is_aside = any(aside.event.run_id == run.run_id and not state.is_revoked(aside.key) for aside in asides)
    is_of_the_model = run.tested_model or run.suite == MONITORING
    return (is_red(run) or run.verdict == "amber") and is_of_the_model and not is_aside


def is_latest(state: State, run: RunRecorded) -> bool:
    return samples.latest_run(state, run.model, run.version, run.suite) == run


def is_unexcused_red(state: State, run: RunRecorded) -> bool:
    """A red backtest, or the latest monitoring run if that is red."""
    stands = run.suite.endswith("backtest") or (run.suite == MONITORING and is_latest(state, run))
    return is_red(run) and stands and _counts(state, run)
