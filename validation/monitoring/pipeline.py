"""Monitoring of any parameter, from its snapshots to its verdict.

read -> select the snapshots -> count production's faults -> measure -> judge -> explain -> assemble
"""

from collections.abc import Callable

import pandas as pd

from ...models.base import Model
from ..backtest.examination import examine
from ..backtest.parameter import Backtest
from ..backtest.steps import guards, listings, overrides
from ..checks.alongside import alongside
from ..checks.scope import scope_of
from ..policy import Policy
from ..results import Analysis, SampleTested
from ..tables import Source
from ..verdicts.family import assemble
from ..wording import capitalised, money
from . import calendar, drift, migration, process, production, reading, sample
from .sample import Snapshots
from .settings import MonitoringSettings

SUITE = "monitoring"
_FAMILIES = (
    (drift.FAMILY, drift.TESTS),
    (migration.FAMILY, migration.TESTS),
    (process.OVERRIDES, process.OVERRIDE_TESTS),
    (process.PROCESS, process.PROCESS_TESTS),
    (process.IMPLEMENTATION, process.IMPLEMENTATION_TESTS),
)
_NO_OUTCOMES = "Monitoring sees no outcomes, so it cannot show that the estimates are right."


def _facts(backtest: Backtest, snapshots: Snapshots) -> dict[str, str]:
    rows, words = snapshots.current, snapshots.words
    facts = {"Snapshot": snapshots.day(snapshots.latest)}
    if snapshots.latest > 1:
        facts |= {"Previous": snapshots.day(snapshots.latest - 1), "Baseline": snapshots.day(1)}
    facts[f"Rated {words.members}"] = f"{len(rows):,}"
    if "ead" in rows:
        facts[capitalised(backtest.parameter.words.weight)] = money(rows["ead"].sum())
    if "predicted" in rows:
        facts[f"Mean {words.estimate}"] = snapshots.shown(rows["predicted"].mean())
    return facts


@alongside
def run(
    source: Source,
    settings: MonitoringSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None] = lambda _: None,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The analysis, and the listings of rows that go beside its report."""
    progress("Reading and checking the snapshots")
    settings = settings.model_copy(update={"parameter": reading.parameter_of(source, settings, model)})
    backtest = reading.read(source, settings, policy, model)
    inspection, parameter = backtest.inspection, backtest.parameter
    dates = calendar.select(backtest, settings)
    scope = scope_of(backtest.cases)
    production.complete(backtest)
    overrides.mark(backtest)
    inspection.finish()
    latest, agreement_needs = production.compare_with_model(backtest)
    census = production.census(backtest, latest)
    production.leave_out_unrated(backtest, census, dates)
    snapshots = sample.build(backtest, dates, census, agreement_needs)
    guards.suspect_tables(backtest)
    guards.empty_drivers(backtest, snapshots)

    progress(f"Monitoring the snapshot of {dates[-1]}")
    families = [examine(parameter, family, snapshots, tests=tests) for family, tests in _FAMILIES]
    critical = ["stability"] if agreement_needs else ["stability", "implementation"]
    analysis = Analysis(
        suite=SUITE,
        parameter=parameter.name,
        title=parameter.title,
        period=dates[-1].isoformat(),
        # No estimate is tested against an outcome, so no approval can rest on this run or be barred by it.
        sample=SampleTested(
            first_date=dates[-1], last_date=dates[-1], size=len(snapshots.current), own_estimates=False
        ),
        portfolio=scope,
        caveats=backtest.caveats,
        assumptions=[*backtest.assumptions, _NO_OUTCOMES],
        facts=_facts(backtest, snapshots),
        warnings=inspection.warnings,
        inputs=inspection.inputs(),
        settings=settings.record(),
        policy=policy.record(),
        **assemble(families, [caveat.text for caveat in backtest.caveats], critical),
    )
    left_out = inspection.left_out()
    files = {"left_out.csv": left_out.loc[~left_out["reason"].str.startswith(("Before", "After"))]}
    files |= listings.differences(backtest, latest)
    return analysis, {name: rows for name, rows in files.items() if len(rows)}
