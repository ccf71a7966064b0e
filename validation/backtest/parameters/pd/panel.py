"""The backtest of a monthly panel: each year's end as a PD cohort, and a term structure's horizons."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.pd_forward_intensity import YEAR, PdForwardIntensity
from ....estimation.term_structure import charts
from ....estimation.term_structure.composition import composition
from ....estimation.term_structure.curves import curves
from ....estimation.term_structure.horizons import Forecasts, Window, by_horizon
from ....estimation.term_structure.reading import Panel, read_panel
from ....intensity.spells import DEFAULT, SURVIVAL, december, month_name, month_of, year_of
from ....tables.panel import PANEL
from ....verdicts.family import Family
from ...parameter import MODEL_OPTIONS, Backtest, Period
from ...samples.cases import CaseSample
from ...samples.obligors import PdSample
from ...steps import listings
from .cohorts import IN_DEFAULT
from .forms import RATING_COLUMNS, pd_range
from .obligor_sample import build_sample
from .one_year import PD
from .rating_process import NO_FAULT


def _panel(backtest: Backtest) -> Panel:
    assert backtest.panel is not None
    return backtest.panel


def _term_structure(backtest: Backtest) -> PdForwardIntensity:
    assert isinstance(backtest.model, PdForwardIntensity)
    return backtest.model


def _read(backtest: Backtest) -> None:
    model, settings = backtest.model, backtest.settings
    inputs = model.inputs() if isinstance(model, PdForwardIntensity) else {}
    source = backtest.sources["defaults"]
    if not backtest.year_end.is_month_end:
        raise InputError("The years of a monthly panel end with a month. Give its last day as --year-end.")
    backtest.panel = read_panel(
        source, settings.reading, backtest.policy, inputs, last_year=settings.year, year_end=backtest.year_end
    )
    backtest.inspection = backtest.panel.inspection


def _year_of(backtest: Backtest, months: Any) -> Any:
    return year_of(months + YEAR - backtest.year_end.month)


def _windows(backtest: Backtest) -> tuple[list[Window], bool]:
    """The months after the model's development, if they hold a year to test; else all."""
    spells, model = _panel(backtest).spells, backtest.model
    first, end = int(spells.month.min()), spells.end
    built = model.development if model else None
    if built is None or built.last_date is None:
        return [Window(first, end)], False
    cut = int(month_of(np.datetime64(built.last_date)))
    yearly = not isinstance(model, PdForwardIntensity) or model.horizons >= YEAR
    needed = december(int(_year_of(backtest, cut))) + backtest.year_end.month if yearly else cut + 1
    if cut <= first or needed <= end:
        development = Window(first, cut, {"sample": "development"}, judged=False)
        return [Window(max(cut, first), end), development], True
    return [Window(first, end), Window(cut, end, {"sample": "later"}, judged=False)], False


def _cohorts(backtest: Backtest) -> pd.DataFrame:
    """The rows of each year's last month, as the obligors of the next year."""
    panel, model = _panel(backtest), backtest.model
    spells = panel.spells
    opening = spells.month % 12 == backtest.year_end.month - 1
    spells, frame = spells[opening], panel.table.frame.loc[opening]
    if isinstance(model, PdForwardIntensity):
        # Grades that are a driver are not this model's, and the PD suite would rank by them.
        estimates = model.term_structure(frame, [YEAR])["pd"] if model.horizons >= YEAR else np.nan
        frame = frame.assign(pd=estimates).drop(columns="grade", errors="ignore")
    if "segment" not in frame and "country" in frame:
        frame = frame.assign(segment=frame["country"])
    return frame.assign(
        year=_year_of(backtest, spells.month + 1),
        obligors=1.0,
        defaults=spells.ends_in(DEFAULT, YEAR).astype(float),
        lost=(spells.fate == SURVIVAL) & (spells.ahead < YEAR),
    ).dropna(subset="pd")


def _select_cohorts(backtest: Backtest) -> None:
    """The cohorts become the cases. There may be none, if no whole year can be tested."""
    panel, model, year = _panel(backtest), backtest.model, backtest.settings.year
    (window, *_), out_of_time = _windows(backtest)
    rated, end = _cohorts(backtest), panel.spells.end
    tested = rated.loc[rated["year"] < _year_of(backtest, end + 1)]
    if year is None:
        tested = tested.loc[tested["year"] > _year_of(backtest, window.start)]
    elif not (tested["year"] == year).any():
        raise InputError(
            f"{panel.table.source} gives no one-year PD that can be followed through {year}; its events end "
            f"in {month_name(end)}. Choose another --year."
        )
    backtest.cases, backtest.ratings = replace(panel.table, frame=tested), rated.filter(RATING_COLUMNS)
    backtest.performing, backtest.customers = rated, tested.assign(fault=NO_FAULT)
    if not out_of_time and model and model.development and model.development.last_date:
        why = "the panel has no whole year after the model's development"
        backtest.doubt("not_out_of_time", f"The sample is not out of time: {why}.")
    if (lost := backtest.share("lost", year)) > backtest.policy.limits("data").max_suspect:
        text = f"{lost:.0%} of the yearly sample is lost to view within its year, and counts as no default."
        backtest.doubt("incomplete_year", text)
    judged = int(np.count_nonzero(panel.spells.month >= window.start))
    if earlier := len(panel.table.frame) - judged:
        panel.inspection.uses[panel.table.name] = {"Sample: out of time": judged, "Development": earlier}


def _one_year_cohorts(backtest: Backtest) -> None:
    panel = _panel(backtest)
    panel.inspection.finish()
    panel.table.leave_out(panel.table.frame["pd"] == 1, IN_DEFAULT)
    panel.require(list(filter(panel.table.has, ("pd", "grade"))), backtest.policy)
    _select_cohorts(backtest)
    if not len(backtest.cases.frame):
        raise InputError(f"{panel.table.source} has no year's end whose rows are followed for a whole year.")


MONTHLY_PD = replace(
    PD,
    takes=MODEL_OPTIONS,
    tables=(PANEL,),
    dated_by={},
    needed={"pd": "It is a monthly panel without a column pd. Add one, or give --model."},
    read=_read,
    arrange=lambda _: None,
    derive=lambda _: None,
    rules=pd_range,
    exclude=_one_year_cohorts,
    finish_cases=lambda _: None,
    listings=lambda backtest: listings.differences(backtest, _panel(backtest).table),
)


def _keep_to_the_model(backtest: Backtest) -> None:
    """The file's PDs and grades go, and a label that the fit never saw is missing."""
    table, model = backtest.cases, _term_structure(backtest)
    table.set_aside(role for role in ("pd", "grade") if role not in model.drivers)
    for name, driver in model.drivers.items():
        if driver.labels and not driver.optional:
            table.frame[name] = table.frame[name].mask(np.isnan(driver.covariates(table.frame, name)[0]))


def _months(backtest: Backtest) -> Period:
    window = _windows(backtest)[0][0]
    first, last = (pd.Period(month_name(month), "M") for month in (window.start + 1, window.end))
    return Period(f"{first} to {last}", first.start_time.date(), last.end_time.date())


def _term_structure_cohorts(backtest: Backtest) -> None:
    model = _term_structure(backtest)
    backtest.inspection.finish()
    _panel(backtest).require(
        [name for name, driver in model.drivers.items() if not driver.optional], backtest.policy
    )
    _select_cohorts(backtest)
    if not len(backtest.cases.frame):
        why = "no rows of a year's end are followed for a year"
        if model.horizons < YEAR:
            why = "the model stops short of a year"
        backtest.doubt("incomplete_year", f"The one-year tests were not run: {why}.")
        backtest.parameter, backtest.period = _HORIZONS_ALONE, _months(backtest)


def _sample(backtest: Backtest) -> PdSample:
    # A market series has one value a year, so its drift would always be red and say nothing.
    model = _term_structure(backtest)
    firms_own = _panel(backtest).firms_own(model.drivers)
    drifting = {name: driver for name, driver in model.drivers.items() if driver.labels or name in firms_own}
    return build_sample(backtest, model.model_copy(update={"drivers": drifting}))


def _by_horizon(backtest: Backtest) -> list[Family]:
    panel, model = _panel(backtest), _term_structure(backtest)
    frame, spells = panel.table.frame, panel.spells
    drivers = frame[list(model.drivers)]
    benchmark = frame["benchmark_pd"].to_numpy() if "benchmark_pd" in frame else None
    forecasts = Forecasts.of(model, drivers, spells, benchmark)
    performance, calibration = by_horizon(forecasts, _windows(backtest)[0], backtest.policy)
    performance.exhibits.append(charts.one_firm(spells, forecasts.cumulative, frame["id"]))
    return [performance, calibration, curves(model), composition(spells, drivers, frame.get("country"))[0]]


def _months_fact(backtest: Backtest, _: object = None) -> dict[str, str]:
    out_of_time = _windows(backtest)[1]
    return {"Out of time" if out_of_time else "Months": _months(backtest).name}


TERM_STRUCTURE = replace(
    MONTHLY_PD,
    title="PD term structure backtest",
    modelled=None,
    needed={},
    derive=_keep_to_the_model,
    exclude=_term_structure_cohorts,
    sample=_sample,
    more_families=_by_horizon,
    facts=lambda backtest, sample: PD.facts(backtest, sample) | _months_fact(backtest),
)
_HORIZONS_ALONE = replace(
    TERM_STRUCTURE,
    families=(),
    sample=lambda backtest: CaseSample(PD.words, backtest.cases.frame, None, policy=backtest.policy),
    facts=_months_fact,
)
