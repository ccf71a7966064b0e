"""The tests that the returns of LGD, of the estimates in default and of CCF share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....exhibits import DataTable
from ....records import Unit
from ....statistics.agreement import Estimate
from ....statistics.calibration import both_tails, t_test_of
from ....statistics.moments import Totals
from ....statistics.ranking import gauc_of_table
from ...parameter import Backtest
from ...samples.scale import Scale
from ...samples.summaries import summarise
from .. import tables
from ..sums import Sums
from ..tables import PORTFOLIO, Columns, Figure, missing
from .classes import Classes

GAUC = "performance.gauc"


def no_initial(key: str) -> str:
    return missing(f"the value at initial validation, as {key} under [initial] or in the model")


def totals_by_class(rows: pd.DataFrame, size: int) -> Totals:
    """Of `realised` against `estimate`."""
    if not len(rows):
        return Totals.of(np.empty(0), np.empty(0), None, np.empty(0, dtype=np.intp), size)
    pairs = rows[["realised"]].assign(predicted=rows["estimate"], grade=rows["class"].astype(int))
    keys, totals = summarise(pairs, "facilities", Scale([], np.empty(0))).totals("predicted")
    return totals.merged(keys["grade"].to_numpy(), size)


def t_test(totals: Totals, unit: Unit, *, two_sided: bool = False) -> dict[str, Figure]:
    """By count. A class without cases has no other figure."""
    n, values = round(totals.n.sum()), [None] * 6
    if n:
        found = t_test_of(totals, weighted=False)
        variance = float(totals.gap.pooled().variance[0]) if n > 1 else None
        pvalue = both_tails(found) if two_sided else found.pvalue
        deviation = variance and math.sqrt(variance)
        values = [found.predicted_mean, found.realised_mean, deviation, variance, found.statistic, pvalue]
    square: Unit = "money" if unit == "money" else "variance"
    heads: dict[str, Unit] = {"Estimated": unit, "Realised": unit, "s": unit, "s²": square}
    heads |= {"t": "ratio", "p": "pvalue"}
    figures: dict[str, Figure] = {
        head: (value, heads[head]) for head, value in zip(heads, values, strict=True)
    }
    return {"Facilities": (n, "count"), **figures}


def t_test_caption(*, two_sided: bool = False) -> str:
    tails = "two-sided" if two_sided else "the upper tail"
    return f"s² is the variance of realised less estimated. p is {tails}."


def t_tests(
    title: str,
    label: str,
    rows: pd.DataFrame,
    classes: Classes,
    beside: Mapping[str, Sequence[Any]] | None = None,
    *,
    two_sided: bool = False,
) -> DataTable:
    """Of every class, and of the portfolio. `beside` has further means for each of those."""
    totals = totals_by_class(rows, len(classes.names))
    parts = [*(totals[at : at + 1] for at in range(len(classes.names))), totals]
    tests = [t_test(part, "percent", two_sided=two_sided) for part in parts]
    columns: Columns = {label: ([*classes.names, PORTFOLIO], "text")}
    columns |= {head: ([test[head][0] for test in tests], unit) for head, (_, unit) in tests[0].items()}
    columns |= {head: (means, "percent") for head, means in (beside or {}).items()}
    return tables.by_column(title, columns, t_test_caption(two_sided=two_sided))


def against_initial(
    name: str, value: float | None, variance: float | None, initial: float | str
) -> dict[str, Figure]:
    """The test for a fall in discriminatory power, with the initial value taken as certain."""
    statistic = pvalue = initial if isinstance(initial, str) else None
    if value is not None and variance and not isinstance(initial, str):
        statistic = (initial - value) / math.sqrt(variance)
        pvalue = Estimate(value, math.sqrt(variance)).pvalue_below(initial)
    return {
        f"Initial {name}": (initial, "number"),
        name: (value, "number"),
        "s": (variance and math.sqrt(variance), "number"),
        "s²": (variance, "variance"),
        "Statistic": (statistic, "ratio"),
        "p": (pvalue, "pvalue"),
    }


def discrimination(
    backtest: Backtest, rows: pd.DataFrame, classes: Classes, sections: tuple[str, str]
) -> list[DataTable]:
    """The contingency table and the generalised AUC, under their two `sections`."""
    titles = f"{sections[0]} Contingency table", f"{sections[1]} Discriminatory power: generalised AUC"
    if classes.estimates is not None and np.isnan(classes.estimates).any():
        return [tables.absent(title, "an estimate for every grade, or --model") for title in titles]
    names, outcomes = classes.outcome_classes(rows["realised"])
    shape = len(classes.names), len(names)
    cells = Sums.of(backtest, rows, None, rows["class"] * shape[1] + outcomes, math.prod(shape))
    table = cells.counts[:-1].reshape(shape)
    found = gauc_of_table(table)
    variance = None if found.std_error is None else found.std_error**2
    test = against_initial("gAUC", found.statistic, variance, backtest.initial.get(GAUC, no_initial("gauc")))
    estimated = classes.names
    if classes.estimates is not None:
        estimated = [f"{name} ({each:.2%})" for name, each in zip(estimated, classes.estimates, strict=True)]
    caption = "Rows are the classes of the estimate, and columns those of the outcome."
    return [
        tables.matrix(titles[0], "Estimate", estimated, names, table, "count", caption),
        tables.figures(titles[1], {"Facilities": (found.n, "count"), **test}, found.undefined or ""),
    ]
