"""The table of realised LGDs, ready for a backtest or a fit."""

import pandas as pd

from ....errors import InputError
from ...tables import Table, used_columns
from ...tables.names import name_key
from .losses import Workouts

_FIRST = ("id", "realised_lgd", "status", "default_date", "closed_date", "ead")
_OUTCOMES = ("realised_lgd", "recovery_rate", "loss")


def _other_column(table: Table, header: str) -> pd.Series:
    """Numbers in the one spelling that the whole listing has; anything else as the file has it."""
    try:
        values = table.read_column(header, None).loc[table.frame.index]
    except InputError:
        values = None
    if values is None or (values.dtype.kind == "f" and values.abs().max() >= 1e15):
        return table.read_rows(table.frame.index).loc[:, header]
    return values


def listing(table: Table, workouts: Workouts) -> pd.DataFrame:
    """`realised.csv`: each case's LGD and its parts, then the file's other columns."""
    own = workouts.rows.assign(cured=(workouts.rows["status"] == "cured").astype(int))
    own["accelerated"] = own["accelerated"].astype(int)
    roles = table.frame.drop(columns=[*_OUTCOMES, *own], errors="ignore")
    rows = pd.concat([own, roles], axis=1)
    rows = rows.loc[:, [*_FIRST, *(name for name in rows if name not in _FIRST)]]
    taken = {name_key(str(name)) for name in rows}
    spare = [h for h in table.columns if h not in table.mapping.values() and name_key(h) not in taken]
    rows = rows.assign(**{header: _other_column(table, header) for header in spare})
    unused = [] if workouts.dated else ["closed_date"]
    unused += [] if own["pv_arrears"].any() else ["ead_source", "booking", "pv_arrears", "exposure_ratio"]
    unused += [] if own["pv_arrears"].any() or table.has("accelerated") else ["accelerated"]
    rows = rows.drop(columns=unused).round({name: 6 for name in own if str(name).startswith("pv_")})
    return used_columns.carrying(rows, spare)
