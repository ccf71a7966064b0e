"""Exposure at default where only arrears are on record."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...tables import Table
from . import calendar
from .cases import Cases, numbers
from .checking import ARREARS


def product_role(table: Table) -> str | None:
    return next((role for role in ("product", "segment") if table.has(role)), None)


def product_codes(table: Table) -> np.ndarray:
    role = product_role(table)
    return (
        pd.factorize(table.frame[role], use_na_sentinel=False)[0] if role else np.zeros(len(table.frame), int)
    )


def arrears_of(table: Table, cases: Cases, rules: SimpleNamespace) -> pd.DataFrame:
    """For each case: the amount `due` at default, the part of it that is `unbooked` among the flows, and
    all that had fallen due `at_acceleration`, where its arrears show one."""
    flows = cases.flows[np.flatnonzero(cases.flows.kind == ARREARS)]
    stated = numbers(table, "amount_due")
    size, first_day = len(stated), flows.day == cases.start[flows.case]
    booked = np.bincount(flows.case[first_day], flows.amount[first_day], size)
    unbooked = np.where(booked > 0, 0.0, np.nan_to_num(stated))
    daily = pd.Series(flows.amount).groupby([flows.case, flows.day]).sum()
    case, new = daily.index.get_level_values(0).to_numpy(), daily.to_numpy()
    total = daily.groupby(level=0).cumsum().to_numpy() + unbooked[case]
    opening = pd.Series(new).groupby(case).first().reindex(range(size)).to_numpy()

    earlier = total - new
    jump = rules.acceleration_jump
    limit = rules.acceleration_arrears
    shows = (jump > 0) & (earlier > 1e-9 * total) & (new >= jump * earlier) | (limit > 0) & (total >= limit)
    at_acceleration = pd.Series(total[shows]).groupby(case[shows]).first().reindex(range(size)).to_numpy()
    return pd.DataFrame(
        {
            "due": np.where(stated > 0, stated, np.where(opening > 0, opening, np.nan)),
            "unbooked": unbooked,
            "at_acceleration": np.where((limit > 0) & (unbooked >= limit), unbooked, at_acceleration),
        }
    )


def exposures(
    table: Table, cases: Cases, arrears: pd.DataFrame, fallen_due: np.ndarray, lost: np.ndarray
) -> pd.DataFrame:
    """Each case's `ead`, missing if nothing gives one, and where it came from. `lost` marks write-offs."""
    stated, flag = numbers(table, "ead"), numbers(table, "accelerated")
    due, shown = arrears["due"].to_numpy(), arrears["at_acceleration"].to_numpy()
    accelerated = lost | (flag == 1) | (np.isfinite(shown) & (flag != 0))
    owed = np.where(np.isfinite(shown), shown, fallen_due)
    revealed = np.where(accelerated & (fallen_due > 0), owed, np.nan)
    known = np.where(np.isnan(stated), revealed, stated)
    ratio = pd.Series(np.where(accelerated, known / due, np.nan))
    estimated = np.full(len(due), np.nan)
    if np.isnan(known).any():
        product = product_codes(table)
        yearly = ratio.groupby([product, calendar.years(cases.start)]).transform("mean")
        estimated = due * yearly.fillna(ratio.groupby(product).transform("mean")).to_numpy()
    source = np.isnan(stated).astype(int) + np.isnan(known)
    return pd.DataFrame(
        {
            "ead": np.where(np.isnan(known), estimated, known),
            "ead_source": pd.Categorical.from_codes(source, pd.Index(["file", "arrears", "ratio"])),
            "accelerated": accelerated,
            "exposure_ratio": ratio,
        }
    )
