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
from ...samples.groups import column_of, repeated, settled
from ...samples.quantiles import quantiles_by, quantiles_of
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
    direct = column_of(rows, "direct_ead") == 1
    ccf = column_of(rows, "predicted_ccf").mask(direct)
    rows = rows.assign(direct=direct, predicted=ccf, estimate=ccf)
    if "undrawn" in rows:
        rows["undrawn"] = rows["undrawn"].clip(lower=0)
    return rows


def _defaults(backtest: Backtest, rows: pd.DataFrame) -> pd.DataFrame:
    """Section 2.3(c): a technical default is none, and a facility counts once in the year, by its first."""
    rows = settled(rows.loc[column_of(rows, "technical_default") != 1])
    if "id" in rows and "default_date" in rows and not id_is_the_obligors(backtest, backtest.cases):
        rows = rows.loc[~(repeated(rows, ["id"], "default_date") & rows["id"].notna())]
    realised = column_of(rows, "realised_ccf")
    if "realised_ccf" not in rows and {"drawn_at_default", "drawn", "undrawn"} <= set(rows):
        realised = ccf_of_balances(rows)
    return rows.assign(realised=realised.mask(column_of(rows, "undrawn") <= 0))


def _exclusions(rows: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """Each default for its first fault; and those that are left, which are the N of the return."""
    estimate = column_of(rows, "predicted_ead").where(rows["direct"], rows["estimate"])
    outcome = column_of(rows, "drawn_at_default").where(rows["direct"], rows["realised"])
    faults = {
        "Excluded for process deficiencies": ("process_failure", column_of(rows, "process_failure") == 1),
        _OUTLIERS: ("outlier", column_of(rows, "outlier") == 1),
        "Without an estimate": (None, estimate.isna()),
        "Without a realised CCF, as with nothing undrawn": (None, outcome.isna()),
    }
    counts, gone = {}, rows.assign(gone=False)["gone"]
    for name, (role, fault) in faults.items():
        counts[name] = missing(f"a column {role}") if role and role not in rows else (fault & ~gone).sum()
        gone = gone | fault
    return counts, settled(rows.loc[~gone])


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


def _spreads(
    backtest: Backtest, rows: pd.DataFrame, size: int, floor: float | str | None
) -> list[dict[str, Figure]]:
    """Of each class, and last of all together."""
    shares, realised = list(_QUANTILES.values()), rows["realised"]
    if "undrawn" in rows:
        rows = rows.assign(drawings=realised * rows["undrawn"])
    needs = {"floored": "realised_ccf", "drawings": "undrawn", "undrawn": "undrawn"}
    sums = Sums.of(backtest, rows, needs, rows["class"], size)
    quantiles = quantiles_by(realised, rows["class"], shares)
    if sums.count:
        quantiles[size] = quantiles_of(realised, shares)
    means = zip(sums.means("drawings", "undrawn"), sums.means("floored"), strict=True)
    spreads = []
    for at, (weighted, floored) in enumerate(means):
        if "undrawn" in rows and isinstance(weighted, str):
            weighted = missing("undrawn in every row")
        found = quantiles.get(at, [None] * len(shares))
        figures: dict[str, Any] = dict(zip(_QUANTILES, found, strict=True))
        figures["Mean by undrawn amount"] = weighted
        figures["Share floored"] = floor if isinstance(floor, str) else floored
        spreads.append({name: (value, "percent") for name, value in figures.items()})
    return spreads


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
    rows = rows.assign(floored=is_floored * 1.0, realised=rows["realised"].clip(lower=lowest))
    *spreads, whole = _spreads(backtest, rows, len(classes.names), floor)
    by_class = dict(zip(classes.names, spreads, strict=True))
    treatment: dict[str, Figure] = {
        "Floor": ("none" if floor is None else floor, "percent"),
        _OUTLIERS: (outliers, "rate"),
    }
    return [
        backtests.t_tests("2.9.3.1 Predictive ability: t-test", classes.label, rows, classes),
        tables.figures("2.9.3.1 Distribution of realised CCF", whole, PORTFOLIO + "."),
        tables.by_row("2.9.3.1 Realised CCF by class", classes.label, by_class),
        tables.figures("2.9.3.1 Floor and outliers", treatment),
        *backtests.discrimination(backtest, rows, classes, ("2.9.4.1", "2.9.4.1")),
    ]


def _of_the_direct_eads(rows: pd.DataFrame) -> DataTable:
    title = "2.9.3.2 Predictive ability: t-test"
    if "direct_ead" not in rows:
        return tables.absent(title, _NO_FLAG)
    pairs = {"realised": column_of(rows, "drawn_at_default"), "estimate": column_of(rows, "predicted_ead")}
    test = backtests.t_test(backtests.totals_by_class(rows.assign(**pairs, **{"class": 0}), 1), "money")
    test |= {"Estimated": (pairs["estimate"].sum(), "money"), "Realised": (pairs["realised"].sum(), "money")}
    caption = f"Facilities under a direct EAD. The amounts are sums. {backtests.t_test_caption()}"
    return tables.by_row(title, "Class", {PORTFOLIO: test}, caption)


def _application(end: Snapshot, classes: Classes) -> Snapshot:
    if end.rows is None:
        return end
    rows = classes.placed(end.rows)
    rows["estimated_ead"] = column_of(rows, "predicted_ead")
    if "drawn" in rows and "undrawn" in rows:
        by_ccf = ead_of(rows, rows["estimate"]).mask(rows["direct"])
        rows["estimated_ead"] = rows["estimated_ead"].fillna(by_ccf)
        rows["original_exposure"] = rows["drawn"] + rows["undrawn"]
    lacks = rows["class"].mask(rows["direct"], rows["estimated_ead"]).isna()
    return replace(end, rows=settled(rows.assign(lacks=lacks * 1.0)))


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
    placed = classes.placed(defaults.assign(given=defaults["estimate"]))
    exclusions, tested = _exclusions(placed.assign(estimate=placed["given"]))  # no grade stands in for it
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
