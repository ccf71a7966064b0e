"""The listings of rows that go beside a backtest's report."""

import pandas as pd

from ...tables import Table
from ..parameter import Backtest


def differences(backtest: Backtest, table: Table) -> dict[str, pd.DataFrame]:
    """The estimates that are not the model's."""
    parameter, frame = backtest.parameter, table.frame
    if parameter.model_column not in frame:
        return {}
    differing = frame.loc[frame["differs"] == 1].filter(
        ["id", "grade", backtest.compared, parameter.model_column]
    )
    return {"estimate_differences.csv": differing.reset_index(names="row")}


def beside_the_report(backtest: Backtest) -> dict[str, pd.DataFrame]:
    if not backtest.inspection.lists_rows:
        return {}
    files = {"left_out.csv": backtest.inspection.left_out()} | differences(backtest, backtest.cases)
    files |= backtest.parameter.listings(backtest)
    return {name: rows for name, rows in files.items() if len(rows)}
