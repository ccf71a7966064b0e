"""Sections 2.4.3 and 2.9: the return of a CCF model, with its facilities under a direct EAD."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ....exhibits import DataTable
from ....records import Unit
from ...allowances.obligors import id_is_the_obligors
from ...parameter import Backtest
from ...parameters.ccf import ccf_of_balances, ead_of
from ...samples.sample import Sample
from .. import tables
from ..sums import Sums, of_year, share
from ..tables import PORTFOLIO, Columns, Figure, missing
from . import backtests, portfolio
from .classes import Classes, classes_of
from .portfolio import START, Snapshot

_QUANTILES = {"Minimum": 0, "5%": 0.05, "10%": 0.1, "25%": 0.25, "Median": 0.5}
_QUANTILES |= {"75%": 0.75, "90%": 0.9, "95%": 0.95, "Maximum": 1}
_NO_FLAG = "a column direct_ead, or predicted_ead in the rows without a CCF"
_OUTLIERS = "Excluded as outliers"


def _prepared(rows: pd.DataFrame) -> pd.DataFrame:
    """With `direct`, and each row's CCF as its `estimate`. A direct EAD has none."""
    direct = rows["direct_ead"] == 1 if "direct_ead" in rows else pd.Series(False, rows.index)
    ccf = rows.get("predicted_ccf", pd.Series(np.nan, rows.index)).mask(direct)
    rows = rows.assign(direct=direct, predicted=ccf, estimate=ccf)
    if "undrawn" in rows:
        rows["undrawn"] = rows["undrawn"].clip(lower=0)
    return rows


def _column(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows.get(name, pd.Series(np.nan, rows.index))


def _defaults(backtest: Backtest, rows: pd.DataFrame) -> pd.DataFrame:
    """Section 2.3(c): a technical default is none, and a facility counts once in the year, by its first."""
    rows = rows.loc[_column(rows, "technical_default") != 1]
    if "id" in rows and "default_date" in rows and not id_is_the_obligors(backtest, backtest.cases):
        in_order = rows["id"].loc[rows["default_date"].sort_values(kind="stable").index]
        rows = rows.loc[~(in_order.duplicated() & in_order.notna()).reindex(rows.index)]
    realised = _column(rows, "realised_ccf")
    if "realised_ccf" not in rows and {"drawn_at_default", "drawn", "undrawn"} <= set(rows):
        realised = ccf_of_balances(rows)
    return rows.assign(realised=realised.mask(_column(rows, "undrawn") <= 0))


def _exclusions(rows: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """Each default for its first fault; and those that are left, which are the N of the return."""
    estimate = _column(rows, "predicted_ead").where(rows["direct"], rows["estimate"])
    outcome = _column(rows, "drawn_at_default").where(rows["direct"], rows["realised"])
    faults = {
        "Excluded for process deficiencies": ("process_failure", _column(rows, "process_failure") == 1),
        _OUTLIERS: ("outlier", _column(rows, "outlier") == 1),
        "Without an estimate": (None, estimate.isna()),
        "Without a realised CCF, as with nothing undrawn": (None, outcome.isna()),
    }
    counts, gone = {}, pd.Series(False, rows.index)
    for name, (role, fault) in faults.items():
        counts[name] = missing(f"a column {role}") if role and role not in rows else (fault & ~gone).sum()
        gone |= fault
    return counts, rows.loc[~gone]


def _process(every: int, exclusions: dict[str, Any], tested: pd.DataFrame) -> list[DataTable]:
    counts = {"Defaults before exclusions (Mb)": every, **exclusions, "Facilities (N)": len(tested)}
    heads: dict[str, Unit] = {"Item": "text", "Facilities": "count", "Share": "rate"}
    caption = (
        "The ECB has no class for a default without a realised CCF: put it into one of the three others."
    )
    direct = tested["direct"].sum() if "direct_ead" in tested else missing(_NO_FLAG)
    under_ead: dict[str, Figure] = {
        "Facilities": (direct, "count"),
        "Share of N": (share(direct, len(tested)), "rate"),
    }
    rows = [(name, count, share(count, every)) for name, count in counts.items()]
    return [
        tables.table("2.9.2.1 Assignment process", heads, rows, caption),
        tables.figures("2.9.2.2 Facilities under a direct EAD", under_ead),
    ]


def _spread(rows: pd.DataFrame, floor: float | str | None) -> dict[str, Figure]:
    realised = rows["realised"].to_numpy()
    quantiles = np.quantile(realised, list(_QUANTILES.values())) if len(rows) else [None] * len(_QUANTILES)
    weighted = missing("a column undrawn")
    if "undrawn" in rows:
        weighted = missing("undrawn in every row")
        if not rows["undrawn"].hasnans:
            weighted = share(realised @ rows["undrawn"], rows["undrawn"].sum())
    floored = floor if isinstance(floor, str) else share(rows["floored"].sum(), len(rows))
    found: dict[str, Figure] = {name: (q, "percent") for name, q in zip(_QUANTILES, quantiles, strict=True)}
    return {**found, "Mean by undrawn amount": (weighted, "percent"), "Share floored": (floored, "percent")}


def _floor(backtest: Backtest) -> float | str | None:
    """None where the outcomes were worked out here, and so are known to have none."""
    floor = backtest.settings.realised_ccf_floor
    if floor is None and "realised_ccf" in backtest.cases.found:
        return missing("the setting realised_ccf_floor, or the balances in place of realised_ccf")
    return floor


def _of_the_ccfs(backtest: Backtest, rows: pd.DataFrame, classes: Classes, outliers: Any) -> list[DataTable]:
    floor = _floor(backtest)
    lowest = floor if isinstance(floor, float) else -np.inf
    # An outcome that comes floored already lies on the floor.
    is_floored = (
        rows["realised"] <= lowest if "realised_ccf" in backtest.cases.found else rows["realised"] < lowest
    )
    rows = rows.assign(floored=is_floored, realised=rows["realised"].clip(lower=lowest))
    by_class = {name: _spread(rows.loc[rows["class"] == at], floor) for at, name in enumerate(classes.names)}
    treatment: dict[str, Figure] = {
        "Floor": ("none" if floor is None else floor, "percent"),
        _OUTLIERS: (outliers, "rate"),
    }
    return [
        backtests.t_tests("2.9.3.1 Predictive ability: t-test", classes.label, rows, classes),
        tables.figures("2.9.3.1 Distribution of realised CCF", _spread(rows, floor), PORTFOLIO + "."),
        tables.by_row("2.9.3.1 Realised CCF by class", classes.label, by_class),
        tables.figures("2.9.3.1 Floor and outliers", treatment),
        *backtests.discrimination(backtest, rows, classes, ("2.9.4.1", "2.9.4.1")),
    ]


def _of_the_direct_eads(rows: pd.DataFrame) -> DataTable:
    title = "2.9.3.2 Predictive ability: t-test"
    if "direct_ead" not in rows:
        return tables.absent(title, _NO_FLAG)
    pairs = {"realised": _column(rows, "drawn_at_default"), "estimate": _column(rows, "predicted_ead")}
    test = backtests.t_test(backtests.totals_by_class(pd.DataFrame(pairs | {"class": 0}), 1), "money")
    test |= {"Estimated": (pairs["estimate"].sum(), "money"), "Realised": (pairs["realised"].sum(), "money")}
    caption = f"Facilities under a direct EAD. The amounts are sums. {backtests.t_test_caption()}"
    return tables.by_row(title, "Class", {PORTFOLIO: test}, caption)


def _application(end: Snapshot, classes: Classes) -> Snapshot:
    if end.rows is None:
        return end
    rows = classes.placed(end.rows)
    rows["estimated_ead"] = _column(rows, "predicted_ead")
    if "drawn" in rows and "undrawn" in rows:
        by_ccf = ead_of(rows, rows["estimate"]).mask(rows["direct"])
        rows["estimated_ead"] = rows["estimated_ead"].fillna(by_ccf)
        rows["original_exposure"] = rows["drawn"] + rows["undrawn"]
    lacks = rows["class"].isna().where(~rows["direct"], rows["estimated_ead"].isna())
    return replace(end, rows=rows.assign(lacks=lacks * 1.0))


def _size(backtest: Backtest, rows: pd.DataFrame) -> list[Any]:
    needs = {"rwea": "rwea", "estimated_ead": "ead, or a CCF with drawn and undrawn"}
    if "exposure_value" in rows:
        rows = rows.assign(estimated_ead=rows["exposure_value"].fillna(rows["estimated_ead"]))
    sums = Sums.of(backtest, rows, needs)
    return [*map(sums.total, needs), sums.count]


def _by_class(backtest: Backtest, classes: Classes, rows: pd.DataFrame) -> Columns:
    rows, size = rows.loc[~rows["direct"] & rows["class"].notna()], len(classes.names)
    sums = Sums.of(backtest, rows, {"estimate": "predicted_ccf", "undrawn": "undrawn"}, rows["class"], size)
    if "original_exposure" in rows:
        rows = rows.loc[rows["original_exposure"] != 0]  # a line of nothing has no usage
        rows = rows.assign(usage=rows["drawn"] / rows["original_exposure"])
    usage = Sums.of(backtest, rows, {"usage": "drawn, and undrawn"}, rows["class"], size)
    return {
        "Facilities": (sums.counts, "count"),
        "Mean CCF": (sums.means("estimate"), "percent"),
        "Mean line usage": (usage.means("usage"), "percent"),
        "Mean undrawn amount": (sums.means("undrawn"), "money"),
    }


def _direct_book(backtest: Backtest, rows: pd.DataFrame) -> list[Any]:
    if "direct_ead" not in rows:
        return [missing(_NO_FLAG)] * 4
    needs = {"predicted_ead": "predicted_ead", "drawn": "drawn", "original_exposure": "drawn, and undrawn"}
    sums = Sums.of(backtest, rows.loc[rows["direct"]], needs)
    return [sums.count, *map(sums.total, needs)]


def sections(backtest: Backtest, sample: Sample) -> list[DataTable]:
    year, every = sample.last_year, _prepared(backtest.all_cases)
    snapshots = [_prepared(table.frame) for table in [backtest.all_snapshots] if table]
    classes = classes_of(backtest, sample, [every, *snapshots])
    defaults = _defaults(backtest, of_year(every, year))
    exclusions, tested = _exclusions(classes.placed(defaults).assign(estimate=defaults["estimate"]))
    ends = portfolio.snapshots(backtest, sample, _prepared)
    ends = {side: _application(end, classes) for side, end in ends.items()}
    about = {
        "Year": str(year or "not dated"),
        "Sample": "Facilities that defaulted in the year, each by its first default that is not technical.",
        "Classes": classes.source,
    }
    size = {"RWEA": "money", "EAD": "money", "Facilities": "count"}
    direct = {
        "Facilities": "count",
        "Estimated EAD": "money",
        "Drawings": "money",
        "Original exposure": "money",
    }
    titles = "2.9.5.2 Application portfolio", "2.9.5.2 Distribution of the portfolio: PSI"
    outliers = share(exclusions[_OUTLIERS], len(defaults))
    of_the_ccfs = [
        portfolio.model_information(backtest, classes),
        *_of_the_ccfs(backtest, tested.loc[~tested["direct"]], classes, outliers),
        *portfolio.distribution(titles, ends, classes, partial(_by_class, backtest, classes)),
    ]
    if backtest.parameter.name == "ead":  # its sample does not have the CCF's classes
        of_the_ccfs = [tables.absent(table.title, "a backtest with --parameter ccf") for table in of_the_ccfs]
        del about["Classes"]
    return [
        portfolio.at_both_ends("2.4.3 Portfolio", ends, size, partial(_size, backtest), "All facilities."),
        tables.items("2.9 Sample", about),
        *_process(len(defaults), exclusions, tested),
        *of_the_ccfs,
        _of_the_direct_eads(tested.loc[tested["direct"]]),
        tables.figures(
            "2.9.5.1 Missing estimates", portfolio.missing_estimates(backtest, ends[START]), "At the start."
        ),
        portfolio.at_both_ends(
            "2.9.5.3 Portfolio under a direct EAD", ends, direct, partial(_direct_book, backtest)
        ),
    ]
