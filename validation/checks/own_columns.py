"""A table under the bank's own headers and in its own units, typed for the bank's expectations."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..tables import Table
from ..tables.cells import MISSING_LABELS, NATIVE, distinct, is_text, whole

_LARGEST_EXACT = 2**53


def as_text(table: Table, header: str) -> pd.Series:
    """As it is written. Unlike a label, "a" is not "A", so that a check can tell."""
    places, texts = distinct(table.cells[header])
    cells = [None if text.casefold() in MISSING_LABELS else text.removeprefix(NATIVE) for text in texts]
    return pd.Series(np.array(cells, dtype=object)[places], dtype=object)


def _as_numbers(values: pd.Series) -> pd.Series:
    is_whole = not values.hasnans and (values % 1 == 0).all() and (values.abs() < _LARGEST_EXACT).all()
    return values.astype("int64") if is_whole else values


def typed(table: Table, header: str, *, as_date: bool = False) -> pd.Series:
    """Numbers and dates as the reader understands them, and anything else as text."""
    cells = table.cells[header]
    role = next((role for role, own in table.found.items() if own == header), "")
    if as_date or table.kinds.get(role) == "date" or str(cells.type).startswith("timestamp"):
        with suppress(InputError):
            return table.read_column(header, "date").reset_index(drop=True)
    elif not is_text(cells):
        return pd.Series(whole(cells).to_pandas())
    elif table.kinds.get(role) != "id":
        with suppress(InputError):
            return _as_numbers(table.read_column(header, "number").reset_index(drop=True))
    text = as_text(table, header)
    flags: dict[Any, bool] = {"true": True, "false": False}
    if set(text.dropna().str.casefold()) <= flags.keys() and text.count():
        return text.str.casefold().map(flags)
    return text
