"""Of which date a default's estimate and balances are: the start of its year, or twelve months before it."""

import numpy as np
import pandas as pd

from ...tables import Table
from ...wording import counted
from ..parameter import Backtest
from ..samples.groups import cases_by_day, eve_of
from ..settings import Horizon

STALE = "stale_snapshots"
WHEN: dict[Horizon, str] = {
    "cohort": "the start of the default's year",
    "fixed": "twelve months before the default",
}
FIRST_DAYS = pd.Timedelta(days=7)  # a year's opening snapshot may bear its first working day
_MONTH, _QUARTER = 31, 92  # days
_MOST = 0.75  # of the defaults; those of the first year on file have no snapshot a year before


def reference_dates(backtest: Backtest, default_dates: pd.Series, horizon: Horizon) -> pd.Series:
    if horizon == "fixed":
        return default_dates - pd.DateOffset(years=1)
    return eve_of(backtest.year_end.year_of(default_dates), backtest.year_end)


def _latest(backtest: Backtest, default_dates: pd.Series, horizon: Horizon) -> pd.Series:
    reference = reference_dates(backtest, default_dates, horizon)
    if horizon == "fixed":
        return reference
    latest, eve_of_default = reference + FIRST_DAYS, default_dates - pd.Timedelta(days=1)
    return latest.mask(latest > eve_of_default, eve_of_default)


def _days_off(backtest: Backtest, cases: pd.DataFrame, portfolio: Table, horizon: Horizon) -> pd.Series:
    """The number of defaults, by the days between their snapshot and the date that it stands for.

    A default from before all snapshots is not counted, as no horizon can serve it.
    """
    snapshots = cases_by_day(portfolio.frame["date"]).index
    defaults = cases_by_day(cases["default_date"])
    defaults = defaults[defaults.index > snapshots.min()]
    days = defaults.index.to_series()
    chosen = snapshots.searchsorted(_latest(backtest, days, horizon), side="right") - 1
    off = reference_dates(backtest, days, horizon) - snapshots[np.maximum(chosen, 0)].to_numpy()
    return defaults.set_axis(off.dt.days.abs())


def _best_supported(backtest: Backtest, portfolio: Table) -> Horizon:
    """Fixed takes monthly snapshots. With any others, the horizon whose dates they come nearer to."""
    fixed, cohort = (_days_off(backtest, backtest.cases.frame, portfolio, h) for h in ("fixed", "cohort"))
    if fixed[fixed.index <= _MONTH].sum() >= _MOST * fixed.sum():
        return "fixed"
    return "fixed" if fixed @ fixed.index < cohort @ cohort.index else "cohort"


def settle(backtest: Backtest, portfolio: Table) -> Horizon:
    backtest.horizon = backtest.horizon or backtest.settings.horizon or _best_supported(backtest, portfolio)
    return backtest.horizon


def latest_snapshots(backtest: Backtest, portfolio: Table) -> pd.Series:
    """The last day that each default's snapshot may bear."""
    return _latest(backtest, backtest.cases.frame["default_date"], settle(backtest, portfolio))


def state(backtest: Backtest) -> None:
    """A guard. It says of which date the snapshots are, and doubts those that are far from it."""
    portfolio, horizon = backtest.portfolio, backtest.horizon
    if not (backtest.looked_up and portfolio and horizon):
        return
    why = "as set" if backtest.settings.horizon else "which the snapshots support best"
    backtest.assumptions.append(
        f"Each default takes the snapshot of {WHEN[horizon]} (--horizon {horizon}, {why})."
    )
    defaults = _days_off(backtest, backtest.tested(backtest.cases.frame), portfolio, horizon)
    if not (stale := defaults[defaults.index > _QUARTER].sum()):
        return
    text = (
        f"For {stale:,.0f} of {counted(defaults.sum(), 'default')}, the snapshot in {portfolio.source} "
        f"is up to {defaults.index.max() / 30.44:.0f} months away from {WHEN[horizon]}."
    )
    remedy = "Add the snapshots that are missing, or choose a --horizon or a --year-end that they support."
    backtest.inspection.warnings.append(f"{text} {remedy}")
    if stale > backtest.policy.limits("data").max_suspect * defaults.sum():
        backtest.doubt(STALE, text, remedy=remedy)
