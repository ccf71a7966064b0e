"""Checks the snapshots of the portfolio, and looks up each default in them."""

from dataclasses import replace
from functools import reduce, singledispatch
from operator import or_

import numpy as np
import pandas as pd

from ...checks import rules
from ...checks.columns import column_rules
from ...scoring import absent_inputs
from ...tables import Table
from ..parameter import Backtest
from . import horizon

DIRECT_EAD, IN_DEFAULT = "Under a direct estimate of the EAD", "In default on that date"


def can_score(backtest: Backtest, table: Table) -> bool:
    model = backtest.computed_model
    return model is not None and not absent_inputs(table, model)


def is_rated(backtest: Backtest, table: Table) -> bool:
    return table.has("grade") or table.has(backtest.parameter.modelled or "")


def check(backtest: Backtest, portfolio: Table) -> None:
    parameter, needed = backtest.parameter, {"id": "", "date": ""}
    # Snapshots of balances alone still serve a look-up.
    if not (parameter.lent or is_rated(backtest, portfolio) or can_score(backtest, portfolio)):
        needed[parameter.estimate] = ""
    checks = [rules.has_rows(), *column_rules(portfolio, parameter.tables[1], needed)]
    if len(portfolio.frame) and portfolio.has(*needed):
        checks += [*rules.readable(portfolio), *parameter.rules(backtest, portfolio)]
        keys = list(filter(portfolio.has, ("id", "facility", "date")))
        checks.append(rules.unique(portfolio, keys, "Keep one row per facility and date."))
    backtest.inspection.run(portfolio, checks)


def leave_out_direct_eads(table: Table) -> None:
    if table.has("direct_ead"):
        table.leave_out(table.frame["direct_ead"] == 1, DIRECT_EAD)


def unrate_defaulted(backtest: Backtest, portfolio: Table) -> None:
    """An LGD model rates performing facilities. The pool of those in default is none of its grades."""
    marks = [portfolio.frame[role] == 1 for role in ("in_default", "pd") if portfolio.has(role)]
    if backtest.parameter.name == "lgd" and marks and (defaulted := reduce(or_, marks)).any():
        portfolio.frame["defaulted"] = defaulted
        for role in filter(portfolio.has, ("grade", "predicted_lgd")):
            portfolio.frame[role] = portfolio.frame[role].mask(defaulted)


def require_values(backtest: Backtest, portfolio: Table) -> None:
    parameter, inspection = backtest.parameter, backtest.inspection
    if not inspection.errors:
        rows = portfolio.frame
        if rows["id"].hasnans or rows["date"].hasnans:
            rows = rows.loc[rows["id"].notna() & rows["date"].notna()]
        backtest.all_snapshots = replace(portfolio, frame=rows.assign())
        if portfolio.has("defaulted"):
            portfolio.leave_out(portfolio.frame["defaulted"], IN_DEFAULT)
        if portfolio.has("direct_ead") and (portfolio.frame["direct_ead"] != 1).any():
            leave_out_direct_eads(portfolio)  # they need no grade
        roles = ["id", "date", "grade" if portfolio.has("grade") else parameter.modelled or "", "ead"]
        inspection.require(
            portfolio, list(filter(portfolio.has, roles)), backtest.policy.limits("data").max_left_out
        )
    if inspection.errors:
        # A broken portfolio gives nothing, which would only add false complaints about the defaults.
        backtest.portfolio = None
        if not backtest.cases.has(*backtest.needed):
            inspection.finish()


@singledispatch
def look_up(defaults: Table, portfolio: Table, latest: pd.Series) -> pd.DataFrame:
    """For each default the last snapshot up to its `latest` day, or a younger facility's first."""
    both = pd.factorize(pd.concat([defaults.frame["id"], portfolio.frame["id"]]))[0].astype(np.int64)
    wanted, held = both[: len(defaults.frame)], both[len(defaults.frame) :]

    def keys(ids: np.ndarray, dates: pd.Series) -> np.ndarray:
        days = dates.fillna(pd.Timestamp("1970-01-01")).to_numpy("datetime64[D]").astype(np.int64)
        return (ids << 24) + days + (1 << 23)

    snapshots = keys(held, portfolio.frame.loc[:, "date"])
    order = np.argsort(snapshots)
    last = np.searchsorted(snapshots[order], keys(wanted, latest), side="right") - 1
    first = np.searchsorted(snapshots[order], wanted << 24)
    chosen = order[np.minimum(np.maximum(last, first), len(order) - 1)]
    found = (held[chosen] == wanted) & latest.notna().to_numpy()
    earlier = portfolio.frame.iloc[chosen[found]].set_axis(defaults.frame.index[found])
    return earlier.reindex(defaults.frame.index)


def snapshots_to_take(backtest: Backtest, portfolio: Table) -> pd.DataFrame:
    """Each default's row at the horizon. If that has no estimate, an older one must not stand in for it."""
    backtest.looked_up = True
    latest = horizon.latest_snapshots(backtest, portfolio)
    return look_up(backtest.cases, backtest.all_snapshots or portfolio, latest)
