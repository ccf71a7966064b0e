"""The years from which a PD or a CCF is estimated."""

import math
from datetime import date
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.base import Model
from ..backtest import pipeline
from ..backtest.allowances import part_year
from ..backtest.parameter import Backtest
from ..backtest.parameters.choice import settings_for
from ..backtest.samples.groups import UNDATED
from ..backtest.settings import BacktestSettings
from ..estimation.fitting.request import Request
from ..supplied import Numbered
from ..tables import Source
from ..tables.toml_files import validate_settings
from ..wording import counted, listed
from .terms import Terms

_STUB = 0.1  # of the usual year's obligors


def settings_of(model: Model, request: Request, extract_date: str | None = None) -> BacktestSettings:
    """Those of a backtest of the model's own estimates."""
    settings = {"parameter": model.parameter, "drivers": [], "extract_date": extract_date}
    settings |= {"estimates": "model" if model.computes else None, **request.reading.to_parts()}
    return validate_settings(BacktestSettings, settings, "Settings")


def _leave_out(backtest: Backtest, rows: Any, why: str, warning: str = "") -> None:
    cases, before = backtest.cases, len(backtest.cases.frame)
    cases.leave_out(rows, why)
    if not len(cases.frame):
        raise InputError(f"{cases.source} leaves nothing to estimate from. {warning or why + '.'}")
    if warning and len(cases.frame) < before:
        backtest.inspection.warnings.append(warning)


def _choose_years(backtest: Backtest, first: int | None, last: int | None) -> None:
    years = backtest.cases.frame["year"]
    dated = years[years != UNDATED]
    if (first or last) and not len(dated):
        raise InputError(f"{backtest.cases.source} has no years or dates, so none can be chosen.")
    if len(dated):
        outside = (years != UNDATED) & ~years.between(first or 0, last or 9999)
        if outside.sum() == len(dated):
            raise InputError(
                f"{backtest.cases.source} has no row in the years chosen: it holds {dated.min()} to "
                f"{dated.max()}."
            )
        _leave_out(backtest, outside, "Outside the years chosen")
        warning = f"Left out, as they have no year: {counted(len(years) - len(dated), 'row')}."
        _leave_out(backtest, backtest.cases.frame["year"] == UNDATED, "No year", warning)


def _drop_part_year(backtest: Backtest, last: int) -> None:
    """It lacks its late defaults, and would pull the mean down."""
    fairness, first_open = backtest.fairness, math.inf
    if fairness.observed or fairness.unfair_years or any(c.kind == part_year.KIND for c in backtest.caveats):
        first_open = last
    # The calendar can tell where the data cannot.
    if not (backtest.settings.extract_date or backtest.followed):
        first_open = min(first_open, date.today().year)
    if last >= first_open:
        warning = (
            f"{first_open} is not over, and is left out. If the data cover all of it, give --extract-date."
        )
        _leave_out(backtest, backtest.cases.frame["year"] >= first_open, "Year not over", warning)
        backtest.caveats = [caveat for caveat in backtest.caveats if caveat.kind != part_year.KIND]
    if last not in years_of(backtest):  # then nothing rests on its being over
        backtest.assumptions = [text for text in backtest.assumptions if str(last) not in text]


def _drop_stubs(backtest: Backtest) -> None:
    """Every year weighs the same in a PD, so a few stray rows must not count as one."""
    rows = backtest.cases.frame
    sizes = rows.groupby("year")[["obligors", "defaults"]].sum()
    stubs = sizes.loc[sizes["obligors"] < _STUB * sizes["obligors"].median()]
    warning = (
        f"Left out, for having under a tenth of the usual obligors: {listed(stubs.index)}, with "
        f"{counted(stubs['defaults'].sum(), 'default')}."
    )
    _leave_out(backtest, rows["year"].isin(stubs.index), "Too few obligors for a year", warning)


def read(version: Numbered, request: Request, terms: Terms) -> Backtest:
    """The cases of the years that count, each with the version's estimate and grade."""
    sources: dict[str, Source] = {"defaults": request.source}
    if terms.portfolio is not None:
        sources["portfolio"] = terms.portfolio
    settings = settings_for(version, sources, settings_of(version.model, request, terms.extract_date))
    # An overlap with the development sample is no fault here. A shift starts from the estimator's own values.
    unset = {"development": None} | ({} if version.model.grade_estimates() else {"calibration": None})
    backtest = pipeline.prepare(sources, settings, request.policy, version.model.model_copy(update=unset))
    last_on_file = int(backtest.cases.frame["year"].max())
    if backtest.near_limit is not None:
        warning = (
            f"Left out, as a CCF near the limit is unstable: {counted(backtest.near_limit.sum(), 'default')}."
        )
        _leave_out(backtest, backtest.near_limit, "Near the limit", warning)
    _choose_years(backtest, request.first_year, request.last_year)
    _drop_part_year(backtest, last_on_file)
    if backtest.parameter.count:
        _drop_stubs(backtest)
    return backtest


def years_of(backtest: Backtest) -> list[int]:
    return [int(year) for year in np.unique(backtest.cases.frame["year"]) if year != UNDATED]


def development(backtest: Backtest, model: Model) -> dict[str, Any]:
    """The model's record of its samples, widened to this one. Its ranking still rests on the earlier."""
    years, old = years_of(backtest), model.development
    record = old.model_dump(exclude_unset=True, exclude_none=True) if old else {}
    if not years or (old and old.is_undated):  # then no later sample can be shown to avoid it
        return record | {"first_date": None, "last_date": None, "cases": backtest.count(None)}
    days = [date(years[0], 1, 1), date(years[-1], 12, 31)]
    days += filter(None, (old.first_date, old.last_date) if old else ())
    return record | {"first_date": min(days), "last_date": max(days)}
