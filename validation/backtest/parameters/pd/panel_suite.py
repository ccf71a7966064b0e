"""The backtest of a monthly panel: the PD suite on each year's opening PDs, and the tests by horizon."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from .....errors import InputError
from .....models.base import Model
from .....models.pd_forward_intensity import YEAR, PdForwardIntensity
from ....estimation.term_structure import charts
from ....estimation.term_structure.composition import composition
from ....estimation.term_structure.curves import curves
from ....estimation.term_structure.horizons import Forecasts, by_horizon
from ....intensity.spells import month_name
from ....policy import Policy
from ....results import Analysis
from ....tables import Source
from ....verdicts.family import Family, assemble
from ....wording import counted
from ...samples.groups import Part
from ...settings import BacktestSettings
from ...steps import overview
from .panel import CheckedPanel, read_and_check
from .sampling import build_sample
from .suite import summed_up

__all__ = ["read_and_check", "run"]


def _own_families(checked: CheckedPanel, model: PdForwardIntensity, policy: Policy) -> list[Family]:
    frame, spells = checked.panel.table.frame, checked.panel.spells
    columns, benchmark = (
        frame[list(model.drivers)],
        frame["benchmark_pd"].to_numpy() if "benchmark_pd" in frame else None,
    )
    forecasts = Forecasts.of(model, columns, spells, benchmark)
    performance, calibration = by_horizon(forecasts, checked.windows, policy)
    performance.exhibits.append(charts.one_firm(spells, forecasts.cumulative, frame["id"]))
    return [performance, calibration, curves(model), composition(spells, columns, frame.get("country"))[0]]


def _joined(yearly: list[Family], own: list[Family]) -> list[Family]:
    """A breach at any horizon colours its family, but only the one-year tests can make it green."""
    more = {family.name: family for family in own}
    for at, family in enumerate(yearly):
        if added := more.pop(family.name, None):
            yearly[at] = replace(
                family,
                tests={**family.tests, **added.tests},
                results=family.results + added.results,
                exhibits=family.exhibits + added.exhibits,
                findings=family.findings + added.findings,
            )
    return [*yearly, *more.values()]


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    progress("Reading and checking the panel")
    checked, own, watched = read_and_check(sources, settings, policy, model), [], model
    window, tested = checked.windows[0], Part.during(settings.year).of(checked.table.frame)
    progress(f"Testing {counted(len(checked.panel.table.frame), 'firm-month')}")
    if isinstance(model, PdForwardIntensity):
        own, settings = (
            _own_families(checked, model, policy),
            settings.model_copy(update={"estimates": "model", "drivers": settings.drivers or []}),
        )
        # A market series has one value a year, so its drift would always be red and say nothing.
        firms = checked.panel.firms_own(model.drivers)
        drifting = {name: driver for name, driver in model.drivers.items() if driver.labels or name in firms}
        watched = model.model_copy(update={"drivers": drifting})
    if len(tested):
        sample, caveats = (
            build_sample(checked, settings, policy, watched),
            overview.suspect_estimates(tested, policy),
        )
        found = summed_up(sample, checked.caveats + caveats, lambda yearly: _joined(yearly, own))
    elif isinstance(model, PdForwardIntensity):
        why = (
            "the model stops short of a year"
            if model.horizons < YEAR
            else "no December's rows are followed for a year"
        )
        found = assemble(own, [*checked.caveats, f"The one-year tests were not run: {why}."])
        found |= {"facts": {}, "period": f"{month_name(window.start + 1)} to {month_name(window.end)}"}
    else:
        raise InputError(f"{checked.table.source} has no December whose rows are followed for a whole year.")
    if own:
        months = f"{month_name(window.start + 1)} to {month_name(window.end)}"
        found["title"] = "PD term structure backtest"
        found["facts"] |= {"Out of time" if checked.out_of_time else "Months": months}
    found["facts"] |= {"Challenger": settings.challenger_model.name} if settings.challenger_model else {}
    analysis = Analysis(**overview.provenance(checked.inspection, settings, policy), **found)
    return analysis, overview.listings(checked.inspection, checked.panel.table, "pd")
