"""What a validation's runs call for, and the years that they pass over."""

from collections.abc import Iterator

from ....validation.annual import opinion
from ....validation.annual.opinion import Ground
from ....validation.policy import Policy
from ....validation.verdicts.family import CRITICAL
from ....validation.wording import listed
from ...ledger import samples, schedule
from ...ledger.state import State
from .basis import Basis, Run, is_latest


def _of_a_run(state: State, basis: Basis, run: Run, policy: Policy, remark: str = "") -> Iterator[Ground]:
    if run.event.suite.endswith("backtest"):
        called_for = opinion.of_backtest(run.verdict)
    else:
        called_for = opinion.of_other_run(run.verdict, is_latest=is_latest(state, run.event))
    if run.verdict != "info":
        yield Ground(called_for, f"{run.name} is {run.event.verdict}{remark}. {run.analysis.reason}")
    for effect in (effect for effect in run.effects if effect.share is not None):
        whose = "" if run is basis.lead else f"{run.name}: "
        yield Ground(opinion.of_effect(effect, policy), whose + effect.text)


def _years_passed_over(state: State, basis: Basis) -> Iterator[Ground]:
    model, backtests = basis.version.name, [run for run in basis.runs if run.effects]
    tested = {year for run in backtests for year in samples.years_tested(run.event)}
    newest = samples.newest_complete_year(state, model)
    if newest and newest[0] not in tested and (basis.shown_date is None or newest[0] > basis.shown_date.year):
        yield Ground(2, f"The data of run {newest[1][:8]} hold all of {newest[0]}, which is not tested.")
    last = schedule.last_accepted(state, model)
    since = range(last.event.reference_date.year + 1, basis.reference_date.year) if last else ()
    if skipped := [year for year in since if year not in tested]:
        yield Ground(2, f"No validation has covered {listed(skipped)}.")
    # A backtest also colours the year before its own, which matters if nobody has answered for that year.
    for analysis in (run.analysis for run in backtests):
        year = int(period) if (period := analysis.previous_period or "").isdigit() else None
        is_red_then = any(analysis.previous_families.get(family) == "red" for family in CRITICAL)
        if is_red_then and (year in skipped or (basis.shown_date is None and newest and year == newest[0])):
            yield Ground(3, f"Tested with today's version, {year} is red.")


def of_the_runs(state: State, basis: Basis, policy: Policy) -> Iterator[Ground]:
    for run in basis.runs:
        yield from _of_a_run(state, basis, run, policy)
    # Leaving a run out must not make the proposal milder. If it says nothing, the validator says why.
    for run in basis.left_out:
        yield from _of_a_run(state, basis, run, policy, ", and the validation leaves it out")
    if all(run.event.overlaps_development for run in basis.runs if run.effects):
        yield Ground(2, "Every backtest's sample may overlap the data on which the model was developed.")
    yield from _years_passed_over(state, basis)
