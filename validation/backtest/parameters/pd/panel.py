"""Prepares a panel for a backtest: which months are judged, and the yearly cohorts for the PD suite."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import InputType, Model
from .....models.pd_forward_intensity import YEAR, PdForwardIntensity
from ....checks import rules
from ....estimation.term_structure.horizons import Window
from ....estimation.term_structure.reading import Panel, read_panel
from ....intensity.spells import DEFAULT, SURVIVAL, december, month_name, month_of, year_of
from ....policy import Policy
from ....tables import Source
from ...settings import BacktestSettings
from ...steps import intake
from .checked import Checked
from .cohorts import IN_DEFAULT


@dataclass(frozen=True, kw_only=True)
class CheckedPanel(Checked):
    """`table` holds the cohorts, as the PD suite reads them; it is empty if no whole year can be tested."""

    panel: Panel
    windows: list[Window]
    out_of_time: bool


def _windows(panel: Panel, model: Model | None) -> tuple[list[Window], bool]:
    """The months after the model's development, if they hold a year to test; else all."""
    spells = panel.spells
    first, end = int(spells.month.min()), spells.end
    built = model.development if model else None
    if built is None or built.last_date is None:
        return [Window(first, end)], False
    cut = int(month_of(np.datetime64(built.last_date)))
    yearly = not isinstance(model, PdForwardIntensity) or model.horizons >= YEAR
    needed = december(int(year_of(cut))) + YEAR if yearly else cut + 1
    if cut <= first or needed <= end:
        return [
            Window(max(cut, first), end),
            Window(first, cut, {"sample": "development"}, judged=False),
        ], True
    return [Window(first, end), Window(cut, end, {"sample": "later"}, judged=False)], False


def _score(panel: Panel, model: Model | None, settings: BacktestSettings, policy: Policy) -> None:
    """Leaves the rows that can be scored. All but a term structure have then put their `pd` there."""
    table, inspection = panel.table, panel.inspection
    checks = intake.apply_challenger(table, settings, "pd", "pd")
    if isinstance(model, PdForwardIntensity):
        table.set_aside([role for role in ("pd", "grade") if role not in model.drivers])
        needed = [name for name, driver in model.drivers.items() if not driver.optional]
        for name in (name for name in needed if model.drivers[name].labels):
            unseen = np.isnan(model.drivers[name].covariates(table.frame, name)[0])
            table.frame[name] = table.frame[name].mask(unseen)  # a label that the fit never saw is missing
    else:
        if model is not None:
            tolerance = policy.limits("pd.sample").estimate_tolerance
            checks += intake.apply_model(table, model, "pd", tolerance, replace=settings.estimates == "model")
        elif not table.has("pd"):
            raise InputError(
                f"{table.source} is a monthly panel without a column pd. Add one, or give --model."
            )
        needed = list(filter(table.has, ("pd", "grade")))
    fault, advice = "a PD outside 0 to 1", "For percents, use --scale."
    checks += [
        rules.between(table, role, 0, 1, "block", fault, advice)
        for role in filter(table.has, ("pd", "benchmark_pd"))
    ]
    inspection.run(table, checks)
    inspection.finish()
    if "pd" in needed:
        table.leave_out(table.frame["pd"] == 1, IN_DEFAULT)
    panel.require(needed, policy)


def _cohorts(panel: Panel, model: Model | None) -> pd.DataFrame:
    """Each December's rows, as the obligors of the next year."""
    spells = panel.spells
    opening = spells.month % 12 == 11
    spells, frame = spells[opening], panel.table.frame.loc[opening]
    if isinstance(model, PdForwardIntensity):
        # Grades that are a driver are not this model's, and the PD suite would rank by them.
        estimates = model.term_structure(frame, [YEAR])["pd"] if model.horizons >= YEAR else np.nan
        frame = frame.assign(pd=estimates).drop(columns="grade", errors="ignore")
    if "segment" not in frame and "country" in frame:
        frame = frame.assign(segment=frame["country"])
    return frame.assign(
        year=year_of(spells.month + 1),
        obligors=1.0,
        defaults=spells.ends_in(DEFAULT, YEAR).astype(float),
        lost=(spells.fate == SURVIVAL) & (spells.ahead < YEAR),
    ).dropna(subset="pd")


def read_and_check(
    sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
) -> CheckedPanel:
    if others := sorted(sources.keys() - {"defaults"}):
        raise InputError(f"The backtest of a monthly panel takes no --{others[0]}.")
    if settings.engine == "spark":
        raise InputError("A monthly panel is tested by the local engine. Leave out --engine spark.")
    intake.require_sources(sources, settings, model)
    inputs: dict[str, InputType] = {}
    if isinstance(model, PdForwardIntensity):
        inputs = model.inputs()
        if settings.estimates == "file":
            raise InputError("A term structure is tested on the model's own PDs. Leave out --estimates file.")
    panel = read_panel(sources["defaults"], settings.reading, policy, inputs, last_year=settings.year)
    _score(panel, model, settings, policy)
    (windows, out_of_time), rated = _windows(panel, model), _cohorts(panel, model)
    source, end, caveats = panel.table.source, panel.spells.end, []
    tested = rated.loc[rated["year"] < year_of(end + 1)]
    if settings.year is None:
        tested = tested.loc[tested["year"] > year_of(windows[0].start)]
    elif not (tested["year"] == settings.year).any():
        raise InputError(
            f"{source} gives no one-year PD that can be followed through {settings.year}; its events end in "
            f"{month_name(end)}. Choose another --year."
        )
    if not out_of_time and model and model.development and model.development.last_date:
        caveats.append(
            "The sample is not out of time: the panel has no whole year after the model's development."
        )
    sample = tested.loc[tested["year"] == settings.year] if settings.year else tested
    if len(sample) and (lost := sample["lost"].mean()) > policy.limits("data").max_suspect:
        caveats.append(
            f"{lost:.0%} of the yearly sample is lost to view within its year, and counts as no default."
        )
    judged = int(np.count_nonzero(panel.spells.month >= windows[0].start))
    if earlier := len(panel.table.frame) - judged:
        panel.inspection.uses[panel.table.name] = {"Sample: out of time": judged, "Development": earlier}
    ratings = rated.filter(["id", "year", "grade", "pd", "segment", "ead"])
    return CheckedPanel(
        replace(panel.table, frame=tested),
        panel.inspection,
        ratings,
        {},
        caveats,
        panel=panel,
        windows=windows,
        out_of_time=out_of_time,
    )
