"""The backtest of any parameter, from its files to its verdict.

    read -> choose the estimates -> check -> select the period -> allow -> guard    in `prepare`
    measure -> judge -> explain                                                     in `examination.py`
    assemble                                                                        in `run`

What differs between parameters is in their records, in `parameters/`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ...models.base import Model
from ..checks import second_process
from ..checks.alongside import alongside
from ..checks.batches import PART
from ..checks.inspection import KnownChecks
from ..policy import Policy
from ..results import Analysis, SampleTested
from ..tables import Source
from .allowances import fair_sample
from .allowances.fair_sample import FairSample
from .examination import (
    add_own_tests,
    add_representativeness,
    colours_a_year_earlier,
    examine_all,
    one_year_alone,
)
from .families import cycle
from .own_tests import adapter, running
from .parameter import Backtest
from .parameters.choice import choose_parameter
from .returns import cr9
from .returns.duties import ARTICLE_185
from .returns.ecb import annex, whole
from .samples.sample import Sample
from .settings import BacktestSettings
from .steps import (
    cases,
    challenger,
    doubts,
    estimates,
    extent,
    external_ratings,
    guards,
    leakage,
    listings,
    overrides,
    period,
    populations,
    portfolio,
    reading,
)


@dataclass(frozen=True)
class Finished:
    analysis: Analysis
    files: dict[str, pd.DataFrame]  # the listings of rows that go beside the report, by file name
    backtest: Backtest
    sample: Sample


def prepare(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    known_checks: KnownChecks = None,
) -> Backtest:
    """All that comes before the tests. A blocking check raises `ChecksFailedError`."""
    parameter, settings = choose_parameter(sources, settings, model)
    own_policy = policy.overlaid(policy.values.get(parameter.name, {}))
    backtest = Backtest(parameter, sources, settings, own_policy, model, known_checks)

    # Read, into `backtest.cases` and perhaps `backtest.portfolio`. Each step below changes these in place.
    reading.check_options(backtest)
    reading.read(backtest)
    extent.note_portfolio(backtest)
    parameter.arrange(backtest)  # such as realised LGD from cash flows, or PD's three forms

    # Choose the estimates: the file's, the portfolio's or the model's. The cases then have both sides.
    challenger.replace_benchmark(backtest)
    if backtest.portfolio:
        portfolio.check(backtest, backtest.portfolio)
        portfolio.unrate_defaulted(backtest, backtest.portfolio)
        estimates.score_portfolio(backtest, backtest.portfolio)
        portfolio.require_values(backtest, backtest.portfolio)
    estimates.choose(backtest)
    challenger.complete_benchmark(backtest)
    parameter.derive(backtest)  # such as a realised CCF from balances

    # Check the columns that will be tested, wherever they came from.
    cases.check(backtest)
    populations.check_development(backtest)

    # Select the period. The cases then have a `year`, and are the sample with the years before it.
    period.date_cases(backtest)
    populations.note_today(backtest)
    parameter.exclude(backtest)  # such as facilities with nothing undrawn
    extent.note_years(backtest)
    period.select(backtest)
    overrides.mark(backtest)
    parameter.finish_cases(backtest)  # such as the ECB's rules for a PD sample
    period.count_uses(backtest)
    extent.note_years(backtest)

    # Allow for what makes the cases an unfair sample. Then guard: a guard warns, and may bar green.
    if len(backtest.cases.frame) and not backtest.inspection.errors:
        fair_sample.allow(backtest)
    for guard in guards.GUARDS if len(backtest.cases.frame) else ():
        guard(backtest)
    backtest.inspection.finish()  # only now, so that a refusal lists every problem and warning
    external_ratings.attach(backtest)  # a benchmark that is fitted to the outcomes, so they must be sound
    if any(table.rows_read > PART for table in backtest.inspection.tables):
        second_process.release()  # the tests of a long table need its memory
    return backtest


def _facts(backtest: Backtest, sample: Sample, fair: FairSample | None) -> dict[str, str]:
    facts = backtest.parameter.facts(backtest, sample)
    judged = backtest.parameter.facts(backtest, fair.sample) if fair else {}
    for name in (name for name in judged if name.startswith(("Estimated", "Realised", "Mean PD"))):
        facts |= {f"{name}, as judged": judged[name]} if judged[name] != facts.get(name) else {}
    return facts | ({"Challenger": backtest.challenger_name} if backtest.challenger else {})


@alongside
def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None] = lambda _: None,
    known_checks: KnownChecks = None,
    *,
    history: bool = True,
) -> Finished:
    """Without `history` there are no results for earlier years. They decide no verdict on a named year."""
    progress("Reading and checking the data")
    backtest = prepare(sources, settings, policy, model, known_checks)
    parameter, year = backtest.parameter, settings.year
    sample = replace(
        parameter.sample(backtest),
        philosophy=backtest.philosophy,
        history=history,
        year_end=backtest.year_end,
        overrides=backtest.overrides,
    )
    fair = fair_sample.of(backtest, sample)
    own_tests, own_code = adapter.tests_for(backtest)
    leakage.in_ranking(backtest, sample)
    guards.empty_drivers(backtest, sample)
    facts = _facts(backtest, sample, fair)

    # What counts the cases that were left out too comes first, so that their memory is free for the tests.
    ecb_return = whole.of(backtest, sample)
    annexes = annex.of(ecb_return.tables) if ecb_return else []
    if ecb_return and parameter.name == "pd":
        annexes += cr9.by_exposure_class(backtest, sample)
    files = listings.beside_the_report(backtest)
    del backtest.all_cases

    # Measure, judge and explain: this year, and for comparison the last by today's model and policy.
    progress(f"Testing {facts.get('Sample', 'the model')}")
    families = examine_all(parameter, sample, fair)
    for more in parameter.more_families(backtest):
        families[more.name] = families[more.name].joined(more) if more.name in families else more
    if backtest.external and backtest.external.mapping:
        facts["Benchmark"] = backtest.external.rule
        families["benchmarking"].exhibits.append(backtest.external.mapping)
    judged = fair.sample if fair else sample
    alone = partial(one_year_alone, parameter, judged)
    guards.red_last_year(backtest, sample, list(families.values()), alone)  # the one guard that needs results
    uncovered = add_representativeness(backtest, families, judged)
    if "representativeness" in families:
        facts["Portfolio not covered"] = "Not known" if uncovered is None else f"{uncovered:.1%}"
    add_own_tests(families, parameter, own_tests, judged)
    backtest.inspection.warnings += running.failures(families.values())
    year_before, previous = colours_a_year_earlier(parameter, sample, fair, own_tests)
    if parameter.families:
        backtest.assumptions.append(cycle.basis(judged, cyclical=parameter.cyclical(judged)))

    # Assemble. `assemble` turns the families' colours and the caveats into the verdict.
    span = period.tested(backtest, sample)
    analysis = Analysis(
        suite="backtest",
        parameter=parameter.name,
        title=parameter.title,
        period=span.name if span else None,
        sample=SampleTested(
            first_date=span.first_date if span else None,
            last_date=span.last_date if span else None,
            size=backtest.count(year),
            own_estimates=estimates.are_the_models(backtest),
            years=[backtest.years[each] for each in sorted(backtest.years)],
            uncovered_share=uncovered,
        ),
        portfolio=backtest.scope,
        caveats=backtest.caveats,
        assumptions=backtest.assumptions,
        facts=facts,
        previous_period=str(year_before) if year_before else None,
        previous_families={name: family.verdict()[0] for name, family in previous.items()},
        annexes=annexes,
        ecb_return=ecb_return,
        duties=ARTICLE_185,
        warnings=backtest.inspection.warnings,
        inputs=backtest.inspection.inputs(),
        own_tests=own_code,
        settings=backtest.settings.record(),
        policy=policy.record(),
        **doubts.concluded(backtest, list(families.values()), previous),
    )
    return Finished(analysis, files, backtest, sample)
