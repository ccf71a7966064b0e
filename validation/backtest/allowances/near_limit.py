"""A CCF divides by the undrawn amount, so near the limit it is noise. Those cases are tested as amounts."""

import pandas as pd

from ...wording import counted
from ..parameter import Backtest
from .weights import allow_for, weighed

_WILDER = 4  # times the others' variance, where the limits are not known


def _near(backtest: Backtest) -> tuple[pd.Series, str] | None:
    cases, least = backtest.cases.frame, backtest.policy.limits("data").min_undrawn
    undrawn = cases["undrawn"]
    if "drawn" in cases or "limit" in cases:
        limit = cases["drawn"] + undrawn if "drawn" in cases else cases["limit"]
        return undrawn < least * limit, f"under {least:.0%} of the limit undrawn"
    small, gap = undrawn < least * undrawn.mean(), weighed(backtest)["gap"]
    if (gap[small] ** 2).mean() > _WILDER * (gap[~small] ** 2).mean():
        return small, f"under {least:.0%} of the mean amount undrawn"
    return None


def allow(backtest: Backtest) -> None:
    if backtest.parameter.weight != "undrawn" or not (
        backtest.cases.has("undrawn") and (found := _near(backtest))
    ):
        return
    (near, fault), year = found, backtest.settings.year
    apart = backtest.count(year, near)
    if not near.any() or apart == backtest.count(year):
        return
    backtest.near_limit = near
    fate = (
        "tested as amounts" if backtest.cases.has("drawn") else "not judged, as amounts take a column drawn"
    )
    basis = (
        f"A CCF with {fault} is unstable, so {counted(apart, 'such default is', 'such defaults are')} {fate}."
    )
    allow_for(backtest, "the unstable CCFs near the limit", weighed(backtest).loc[~near], basis)
