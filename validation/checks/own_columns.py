"""A table under the bank's own headers and in its own units, typed as each expectation needs it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...errors import InputError
from ..tables import Table
from ..tables.cells import MISSING_LABELS, NATIVE, distinct, is_text, whole
from ..tables.glimpses import glimpse, share_of_kind

Type = Literal["text", "date", "whole", "float", "any"]
_ON_TEXT = ("regex", "length", "like_pattern", "strftime", "parseable", "json_schema")
_ON_ORDER = ("greater_than", "increasing", "decreasing", "pair_values_to_be_equal")
_TYPE_NAMES: dict[Type, str] = {
    "text": "str|object",
    "whole": "int",
    "float": "float|double",
    "date": "date|time",
}
_LARGEST_EXACT = 2**53
COLUMNS = ("column", "column_A", "column_B")


def columns_of(expectation: Any) -> list[str]:
    named = [getattr(expectation, key, None) for key in COLUMNS]
    if not expectation.expectation_type.startswith("expect_table"):
        named += getattr(expectation, "column_list", None) or ()
    return [str(name) for name in named if name is not None]


def bounds_as_times(expectation: Any) -> dict[str, datetime]:
    """The library turns a bound such as 2020-01-01 into a date, which pandas cannot compare with its own."""
    bounds = {key: getattr(expectation, key, None) for key in ("min_value", "max_value")}
    return {
        key: bound if isinstance(bound, datetime) else datetime.combine(bound, time())
        for key, bound in bounds.items()
        if isinstance(bound, date)
    }


def _holds_dates(table: Table, header: str) -> bool:
    role = next((role for role, own in table.found.items() if own == header), "")
    if role or not is_text(cells := table.cells[header]):
        return table.kinds.get(role) == "date" or str(table.cells[header].type).startswith("timestamp")
    texts = glimpse(cells)
    return share_of_kind(texts, "date") > 0.5 > share_of_kind(texts, "number")


def _own_type(table: Table, expectation: Any) -> Type:
    """Of the columns that an expectation is on."""
    kind, values = expectation.expectation_type, getattr(expectation, "value_set", None) or ()
    if any(word in kind for word in _ON_TEXT) or any(isinstance(value, str) for value in values):
        return "text"
    is_ordered = any(word in kind for word in _ON_ORDER)
    # Left as text, the library would take 03.06.2022 for the 6th of March.
    if bounds_as_times(expectation) or (
        is_ordered and any(_holds_dates(table, c) for c in columns_of(expectation))
    ):
        return "date"
    asked = str([getattr(expectation, key, None) or "" for key in ("type_", "type_list")]).lower()
    for name, pattern in _TYPE_NAMES.items():
        if re.search(pattern, asked):
            return name
    return "any"


def _compared_with_text(condition: Any, header: str) -> Iterator[bool]:
    """Whether a row condition has a text for that column, such as the code "01"."""
    if isinstance(condition, str):
        yield bool(re.search(rf"{re.escape(header)}\W{{0,2}}\s*(==|!=|in|\.isin|\.str\b)\W*['\"]", condition))
    elif isinstance(condition, dict) and condition.get("column") == {"name": header}:
        given = condition.get("parameter")
        yield any(isinstance(value, str) for value in (given if isinstance(given, list) else [given]))
    elif isinstance(condition, dict | list):
        for inner in condition.values() if isinstance(condition, dict) else condition:
            yield from _compared_with_text(inner, header)


def types_for(table: Table, expectation: Any) -> dict[str, Type]:
    """By header: the columns that it reads, also in its row condition."""
    condition = expectation.configuration.to_json_dict()["kwargs"].get("row_condition")
    written = json.dumps(condition or "", ensure_ascii=False)
    types: dict[str, Type] = {}
    for header in (header for header in table.columns if header in written):
        is_code = any(_compared_with_text(condition, header))
        types[header] = "date" if _holds_dates(table, header) else "text" if is_code else "any"
    own = _own_type(table, expectation)
    for header in columns_of(expectation):
        types[header] = own if own != "any" else types.get(header, own)
    return types


def _as_text(table: Table, header: str) -> pd.Series:
    """As it is written. Unlike a label, "a" is not "A", so that a check can tell."""
    places, texts = distinct(table.cells[header])
    cells = [None if text.casefold() in MISSING_LABELS else text.removeprefix(NATIVE) for text in texts]
    return pd.Series(np.array(cells, dtype=object)[places], dtype=object)


def _as_numbers(values: pd.Series) -> pd.Series:
    is_whole = not values.hasnans and (values % 1 == 0).all() and (values.abs() < _LARGEST_EXACT).all()
    return values.astype("int64") if is_whole else values


def typed(table: Table, header: str, wanted: Type) -> pd.Series:
    """Numbers and dates as the reader understands them, and anything else as text."""
    cells = table.cells[header]
    if wanted == "text":
        return _as_text(table, header)
    if wanted == "date":  # raises where the order of day and month is in doubt
        return table.read_column(header, "date").reset_index(drop=True)
    with suppress(InputError):
        if _holds_dates(table, header):
            return table.read_column(header, "date").reset_index(drop=True)
        if not is_text(cells):
            values = pd.Series(whole(cells).to_pandas())
            return _as_numbers(values) if wanted == "whole" else values
        if wanted != "any" or header != table.found.get("id"):
            values = table.read_column(header, "number").reset_index(drop=True)
            return values if wanted == "float" else _as_numbers(values)
    text = _as_text(table, header)
    flags: dict[Any, bool] = {"true": True, "false": False}
    if text.count() and set(text.dropna().str.casefold()) <= flags.keys():
        return text.str.casefold().map(flags)
    return text
