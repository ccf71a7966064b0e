"""The part of the return that a backtest can give: its period, and every figure of sections 2.4.3 to 2.9."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from dateutil.relativedelta import relativedelta

from ....exhibits import DataTable
from ....results import EcbReturn, InitialSample
from ...families.pd.performance import AUC
from ...parameter import Backtest
from ...samples.sample import Sample
from . import ccf, in_default, lgd, pd
from .backtests import GAUC

# By parameter: the model type in the file's name, and its sections.
_RETURNS: dict[str, tuple[str, Callable[[Backtest, Any], list[DataTable]]]] = {
    "pd": ("PD", pd.sections),
    "lgd": ("LGD", lgd.sections),
    "elbe": ("ELBE", in_default.sections),
    "lgd-in-default": ("LGDD", in_default.sections),
    "ccf": ("CCF", ccf.sections),
    "ead": ("CCF", ccf.sections),
}


def in_order(tables: list[DataTable]) -> list[DataTable]:
    """By section. Those of one section keep their order."""
    return sorted(tables, key=lambda table: [int(part) for part in table.title.partition(" ")[0].split(".")])


def _initial_sample(backtest: Backtest) -> InitialSample:
    """The model's development sample, if the initial value is the one measured there."""
    built, test = backtest.model and backtest.model.development, AUC if backtest.parameter.count else GAUC
    given = {key.rpartition(".")[2] for key in backtest.settings.initial}
    if not built or test not in backtest.initial or test.partition(".")[2] in given:
        return InitialSample()
    size = built.profile.rows if built.profile else built.cases
    return InitialSample(first_date=built.first_date, last_date=built.last_date, size=size)


def of(backtest: Backtest, sample: Sample) -> EcbReturn | None:
    """None where the backtest has no one-year test."""
    if not backtest.parameter.families:
        return None
    (model_type, sections), year, year_end = (
        _RETURNS[backtest.parameter.name],
        sample.last_year,
        backtest.year_end,
    )
    first, last = (year_end.first_day(year), year_end.last_day(year)) if year else (None, None)
    if eve := backtest.followed_from:
        first, last = eve + timedelta(days=1), eve + timedelta(days=1) + relativedelta(years=1, days=-1)
    return EcbReturn(
        model_type=model_type,
        first_date=first,
        last_date=last,
        has_downturn=backtest.cases.has("downturn_lgd"),
        initial=_initial_sample(backtest),
        tables=in_order(sections(backtest, sample)),
    )
