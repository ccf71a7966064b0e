"""What the waterfall and the mortgage study share: their checks, and results that inform and do not judge."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ....models.base import Model
from ....models.diff import flatten
from ....models.optional_inputs import Fault
from ...checks import rules
from ...checks.inspection import Inspection
from ...exhibits import DataTable
from ...records import column
from ...results import Result
from ...tables import Table
from ...wording import listed

MOST_LISTED = 1000  # rows with results of their own; the listing beside the report has them all


def refuse(table: Table, faults: Iterable[Fault], inspection: Inspection) -> None:
    """A check of a column that the table does not have is run only if it fails."""
    batch = [
        rules.holds(f.name, ~f.rows, "block", f.text, f.advice, f.column)
        for f in faults
        if table.has(f.column) or f.rows.any()
    ]
    inspection.run(table, batch)
    inspection.finish()


def figure(test: str, scope: dict[str, str], value: Any, reason: str, **details: Any) -> Result:
    """Grey where there is no value, and then `reason` says why."""
    verdict = "grey" if pd.isna(value) else "info"
    return Result(test=test, scope=scope, statistic=value, verdict=verdict, reason=reason, details=details)


def some(names: pd.Series, rows: Any) -> str:
    """The first few names of the `rows` that a warning is about."""
    named = names.loc[np.asarray(rows, dtype=bool)]
    return listed(named if len(named) <= 4 else [*named.iloc[:4], f"{len(named) - 4:,} more"])


def parameter_table(model: Model) -> DataTable:
    complete = type(model).model_validate(model.model_dump())  # so that the defaults are listed too
    return DataTable(
        test="parameters",
        title="Parameters",
        columns=[column("name", "Parameter", "text"), column("value", "Value", "text")],
        rows=[{"name": name, "value": value} for name, value in flatten(complete).items()],
    )
