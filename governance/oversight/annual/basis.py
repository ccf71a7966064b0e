"""What a validation rests on: the live version's runs, what they leave out, and what they call for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ....errors import InputError
from ....validation.annual import capital_effect, opinion
from ....validation.annual.capital_effect import Effect
from ....validation.annual.opinion import Ground
from ....validation.policy import Policy
from ....validation.results import Analysis
from ....validation.wording import capitalised, listed
from ...approval.scope import portfolio_reading
from ...ledger import samples, validation_rules
from ...ledger.entries import Fact
from ...ledger.events import RunRecorded
from ...ledger.obstacles import is_red
from ...ledger.state import State
from ...store.registry import Version, resolve
from ...store.runs import offline, read_analysis
from ...store.store import Store

_SUITES = {"monitoring": "monitoring run", "elbe backtest": "ELBE backtest"}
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
    effect: Effect | None  # only the version's own backtests have one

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
    analysis, effect = read_analysis(store, fact.event), None
    if fact.event.suite == "backtest":
        is_off = analysis.families.get("calibration") in ("amber", "red")
        portfolio = _portfolio(store, state, fact.event, analysis, version) if is_off else None
        effect = capital_effect.measure(analysis, portfolio, policy)
    return Run(fact, analysis, capitalised(_short_name(state, fact.event)), f"run{place}", effect)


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
            "The backtest has no dates, so nothing shows how recent its data are. Give it dates, or state "
            "the last day that they cover with --reference-date."
        )
    validation_rules.check_reference_date(backtests, reference_date)
    backtests.sort(key=lambda run: (samples.reference_date(run) or date.min, run.number), reverse=True)
    facts = [*backtests, *(state.runs[run_id] for run_id in ids if state.runs[run_id] not in backtests)]
    runs = [_run(store, state, fact, place, version, policy) for place, fact in enumerate(facts, 1)]
    others = validation_rules.other_runs(state, model, number, ids, reference_date)
    return Basis(version, reference_date, shown, runs, [state.runs[run_id] for run_id in others])


def is_unexcused_red(state: State, run: RunRecorded) -> bool:
    """A red backtest of the model's estimates, which no validator has set aside."""
    asides = (aside for change in state.changes_of(run.model) for aside in change.set_aside)
    is_aside = any(aside.event.run_id == run.run_id and not state.is_revoked(aside.key) for aside in asides)
    return run.suite.endswith("backtest") and is_red(run) and run.tested_model and not is_aside


def grounds(state: State, basis: Basis, policy: Policy) -> Iterator[Ground]:
    for run in basis.runs:
        judge = opinion.of_backtest if run.event.suite.endswith("backtest") else opinion.of_other_run
        if run.verdict != "info":
            yield Ground(judge(run.verdict), f"{run.name} is {run.event.verdict}. {run.analysis.reason}")
        if run.effect and run.effect.share is not None:
            yield Ground(opinion.of_effect(run.effect, policy), run.effect.text)
    if all(run.event.overlaps_development for run in basis.runs if run.effect):
        yield Ground(2, "Every backtest's sample may overlap the data on which the model was developed.")
    # Leaving a run out must not make the proposal milder. If it says nothing, the validator says why.
    for other in (fact.event for fact in basis.others if is_unexcused_red(state, fact.event)):
        yield Ground(3, f"{capitalised(run_name(other))} is red, and the validation leaves it out.")
    newest = samples.newest_complete_year(state, basis.version.name)
    if newest and newest[0] > (basis.shown_date or basis.reference_date).year:
        yield Ground(2, f"The data of run {newest[1][:8]} hold all of {newest[0]}, which is not tested.")


def untested(basis: Basis) -> Iterator[str]:
    for run in basis.runs:
        analysis = run.analysis
        where = "" if run is basis.lead else f"{run.name}: "
        if analysis.sample and (share := analysis.sample.uncovered_share):
            yield f"{where}The verdict does not cover {share:.1%} of the portfolio's exposure."
        yield from (where + caveat.text for caveat in analysis.caveats)
        for family, section in analysis.sections.items():
            if analysis.families.get(family) == "grey":
                yield f"{where}{section.title} could not be judged. {section.reason}"
        idle = (
            r.test
            for r in analysis.results
            if "needs" in r.details and analysis.families.get(r.family) != "grey"
        )
        if titles := list(
            dict.fromkeys(analysis.tests[test].title for test in idle if test in analysis.tests)
        ):
            yield f"{where}Not run, for lack of inputs: {listed(titles, len(titles))}."
        if run.effect and run.effect.share is None:
            yield where + run.effect.text
    if not any("portfolio" in run.event.inputs or run.event.portfolio for run in basis.runs):
        yield "No run had a portfolio, so nothing shows that the sample is like today's book."
