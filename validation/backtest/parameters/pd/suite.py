"""Runs the six families on a PD sample and sums them up."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import pandas as pd

from .....models.base import Model
from ....policy import Policy
from ....results import Analysis
from ....tables import Source
from ....verdicts.family import Family, assemble
from ....wording import counted, money, rate
from ...families.pd import calibration, performance, shared
from ...returns.ecb_pd import ecb_annex
from ...samples.groups import Part
from ...samples.obligors import PdSample, prepare
from ...settings import BacktestSettings
from ...steps import overview
from .checked import read_and_check
from .sampling import build_sample

__all__ = ["families", "judge_counts", "read_and_check", "run", "summed_up"]
_FAMILIES = (
    performance.run,
    calibration.run,
    shared.stability,
    shared.homogeneity,
    shared.transition,
    shared.benchmarking,
)


def families(sample: PdSample) -> list[Family]:
    return [family(sample) for family in _FAMILIES]


def judge_counts(
    counts: pd.DataFrame, policy: Policy, *, year: int | None = None, history: bool = True, **known: Any
) -> dict[str, Any]:
    """From a clean table of counts or obligors (see `sample`) to what `assemble` gives: no check, no report.

    `known` is the `grades` and `initial` of `prepare`. Without `history`, years get no results of their own.
    """
    sample = prepare(counts, policy, year=year, history=history, **known)
    found = families(sample)
    return assemble(found, overview.flag_last_year(sample, found))


def _pooled(sample: PdSample) -> bool:
    return sample.year is None and len(sample.dated) > 1


def _unit(sample: PdSample) -> str:
    return "obligor-year" if _pooled(sample) else "obligor"


def summed_up(
    sample: PdSample, caveats: Sequence[str] = (), extend: Callable[[list[Family]], list[Family]] = list
) -> dict[str, Any]:
    """The fields of an `Analysis` that come from the sample, whichever engine made it.

    `extend` adds another suite's tests to the families before they are summed up.
    """
    found, before = extend(families(sample)), cast("PdSample | None", sample.a_year_earlier())
    counts = sample.grade_counts(Part.during(sample.year))
    defaults, n, mean = counts.total
    facts = {"Sample": counted(n, _unit(sample)), "Defaults": f"{defaults:,}"}
    facts |= {"Exposure": money(counts.ead.sum())} if counts.ead.any() and not _pooled(sample) else {}
    return {
        "title": "PD backtest",
        "period": overview.period(sample.year, sample.dated),
        "facts": facts | {"Mean PD": rate(mean), "Default rate": rate(defaults / n)},
        "annexes": ecb_annex(sample),
        **overview.last_years_colours(sample.year, families(before) if before else []),
        **assemble(found, [*caveats, *overview.flag_last_year(sample, found)]),
    }


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    progress("Reading and checking the data")
    checked = read_and_check(sources, settings, policy, model)
    sample, tested = build_sample(checked, settings, policy, model), checked.table.frame
    tested = tested.loc[tested["year"] == settings.year] if settings.year else tested
    progress(f"Testing {counted(tested['obligors'].sum(), _unit(sample))}")
    found = summed_up(sample, checked.caveats + overview.suspect_estimates(tested, policy))
    found["facts"] |= {"Challenger": settings.challenger_model.name} if settings.challenger_model else {}
    analysis = Analysis(**overview.provenance(checked.inspection, settings, policy), **found)
    if checked.external:
        checked.external.show(analysis)
    return analysis, overview.listings(checked.inspection, checked.table, "pd")
