"""The checks a command can ask for. Each is one expectation, with what a failure means for the run."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..tables import Table
from ..tables.dates import counts_days
from ..tables.fingerprints import may_repeat
from ..tables.table import joint_codes

Effect = Literal["block", "leave_out", "warn"]
_BETWEEN, _IN_SET = "ExpectColumnValuesToBeBetween", "ExpectColumnValuesToBeInSet"


@dataclass(frozen=True)
class Rule:
    """`fault` completes "3 rows ...", or is the whole message for a check that has no failing rows."""

    name: str
    expectation: str  # a class of great_expectations.expectations
    effect: Effect
    fault: str
    advice: str = ""
    role: str | None = None
    # The expectation's column arguments, each with its values; then its other arguments.
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)
    per_row: bool = True
    # The arguments in the column's own terms, where it is checked as codes.
    shown: dict[str, Any] | None = None

    def stated(self) -> dict[str, Any]:
        """The arguments as the report gives them."""
        return {
            k: v for k, v in (self.arguments if self.shown is None else self.shown).items() if k != "column"
        }


@singledispatch
def as_column(values: ArrayLike, dtype: type | None = None) -> np.ndarray:
    """The values as the engine that holds them checks them."""
    return np.asarray(values, dtype=dtype)


def _on(values: ArrayLike) -> dict[str, np.ndarray]:
    return {"column": as_column(values)}


@singledispatch
def key_of(frame: pd.DataFrame) -> np.ndarray:
    """One number for each combination of the frame's columns; missing where the first is.

    The library checks numbers far faster than text. A row's is the place of the first row like it.
    """
    key = np.arange(len(frame), dtype=float)
    if len(places := may_repeat(frame)):
        alike = joint_codes(*(column for _, column in frame.iloc[places].items()))
        key[places] = places[np.unique(alike, return_index=True)[1]][alike]
    key[frame.iloc[:, 0].isna()] = np.nan
    return key


@singledispatch
def day_numbers(dates: pd.Series) -> np.ndarray:
    return (dates.to_numpy("datetime64[D]") - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def has_rows() -> Rule:
    fault, advice = "There are no rows below the header.", "Check the extract."
    expectation, arguments = "ExpectTableRowCountToBeBetween", {"min_value": 1}
    return Rule("At least one row", expectation, "block", fault, advice, None, {}, arguments, per_row=False)


def has_column(role: str, message: str) -> Rule:
    arguments = {"column": role}
    return Rule(f"Has {role}", "ExpectColumnToExist", "block", message, "", role, {}, arguments, False)


def holds(
    name: str, good: ArrayLike, effect: Effect, fault: str, advice: str = "", role: str | None = None
) -> Rule:
    """A condition that the caller has worked out for each row, where no one expectation can state it."""
    values = as_column(good, np.int8)
    return Rule(name, _IN_SET, effect, fault, advice, role, _on(values), {"value_set": [1]})


def present(
    name: str, values: Any, effect: Effect, fault: str, advice: str = "", role: str | None = None
) -> Rule:
    if values.dtype.kind != "f":  # the library is far faster on numbers
        values = np.where(values.isna(), np.nan, 0.0)
    return Rule(name, "ExpectColumnValuesToNotBeNull", effect, fault, advice, role, _on(values))


def other_than(
    name: str,
    values: Any,
    value: float,
    effect: Effect,
    fault: str,
    advice: str = "",
    role: str | None = None,
) -> Rule:
    return Rule(
        name,
        "ExpectColumnValuesToNotBeInSet",
        effect,
        fault,
        advice,
        role,
        _on(values),
        {"value_set": [value]},
    )


def within(
    name: str,
    values: Any,
    bounds: tuple[float | None, float | None],
    effect: Effect,
    fault: str,
    advice: str = "",
    role: str | None = None,
) -> Rule:
    """The bounds are included, and a missing value passes."""
    given = {
        key: bound for key, bound in zip(("min_value", "max_value"), bounds, strict=True) if bound is not None
    }
    return Rule(name, _BETWEEN, effect, fault, advice, role, _on(values), given)


def at_least(
    name: str, values: Any, others: Any, effect: Effect, fault: str, advice: str = "", role: str | None = None
) -> Rule:
    """Row by row. One that lacks either value passes."""
    a, b = (day_numbers(each) if each.dtype.kind == "M" else as_column(each) for each in (values, others))
    arguments = {"or_equal": True, "ignore_row_if": "either_value_is_missing"}
    expectation, columns = "ExpectColumnPairValuesAToBeGreaterThanB", {"column_A": a, "column_B": b}
    return Rule(name, expectation, effect, fault, advice, role, columns, arguments, shown={"or_equal": True})


@singledispatch
def with_unread(values: pd.Series, unread: pd.Series | None) -> tuple[np.ndarray, str]:
    """The column with the text of its unreadable cells put back, and the name of the type it should have."""
    is_date = values.dtype.kind == "M"
    if unread is None or not (bad := values.index.isin(unread.index)).any():
        return values.to_numpy(), "datetime64" if is_date else "float64"
    cells = values.astype(object).mask(bad, unread.astype(object))
    return cells.to_numpy(), "Timestamp" if is_date else "float"


def _plausible_date(dates: pd.Series, role: str) -> Rule:
    shown = {"min_value": "1900-01-02", "max_value": "2200-01-01"}
    first, last = day_numbers(pd.Series(pd.to_datetime(list(shown.values()))))
    fault, advice = "a date before 1900 or after 2200", "Leave a date that is not known empty."
    days, limits = _on(day_numbers(dates)), {"min_value": first, "max_value": last}
    return Rule("Is a plausible date", _BETWEEN, "block", fault, advice, role, days, limits, shown=shown)


def _why_unread(table: Table, role: str, what: str) -> tuple[str, str]:
    """What the role's cells should be, and the setting that would read the others."""
    texts = set(table.unreadable[role][:1000]) if role in table.unreadable else set()
    advice = "Correct the cells, or name a text that means missing with --missing."
    if what == "date" and texts and counts_days(texts):
        advice = "If they count days, say from when: --days-from 1960 for SAS and Stata, or 1970 for R."
    elif what == "number" and texts and all(set(text) <= set("-–—") for text in texts):
        dash = min(texts)
        advice = f"If it stands for zero, give --zero={dash}; if for no value, --missing={dash}."
    return {"flag": "0 or 1, nor yes or no", "integer": "a whole number"}.get(
        table.kinds.get(role, ""), f"a {what}"
    ), advice


def readable(table: Table) -> list[Rule]:
    """Every cell has its column's type, and every number is finite."""
    rules = []
    for role, values in table.frame.items():
        if values.dtype.kind not in "fM":
            continue
        role, what = str(role), "date" if values.dtype.kind == "M" else "number"
        cells, type_name = with_unread(values, table.unreadable.get(role))
        fault, advice = _why_unread(table, role, what)
        fault, typed = f"a value that is not {fault}", {"type_": type_name}
        of_type = "ExpectColumnValuesToBeOfType"
        rules.append(
            Rule(
                f"Is a {what}",
                of_type,
                "block",
                fault,
                advice,
                role,
                {"column": cells},
                typed,
                shown={"type_": what},
            )
        )
        if what == "number":
            most = sys.float_info.max
            advice = "Look for a division by zero in the extract."
            rules.append(
                between(table, role, -most, most, "block", "an infinite value", advice, name="Is finite")
            )
        else:
            rules.append(_plausible_date(values, role))
    return rules


def between(
    table: Table,
    role: str,
    low: float,
    high: float,
    effect: Effect,
    fault: str,
    advice: str = "",
    name: str = "",
) -> Rule:
    values = table.frame[role]
    # Infinity has its own check. A local column without any needs no copy.
    if high < sys.float_info.max and (not isinstance(values, pd.Series) or np.isinf(values).any()):
        values = np.where(np.isinf(values), np.nan, values)
    return within(name or f"From {low:g} to {high:g}", values, (low, high), effect, fault, advice, role)


def positive(table: Table, role: str, advice: str, *, or_zero: bool = False) -> Rule:
    name, fault = (
        ("Not negative", "a negative value") if or_zero else ("Positive", "a zero or negative value")
    )
    arguments = {"min_value": 0, "strict_min": not or_zero}
    values = _on(table.frame[role])
    return Rule(name, _BETWEEN, "block", fault, advice, role, values, arguments)


def filled(table: Table, role: str) -> Rule:
    return present("Not missing", table.frame[role], "leave_out", f"no {role}", "", role)


def unique(table: Table, roles: list[str], advice: str) -> Rule:
    """No two rows agree in all of `roles`. A row that lacks the first is passed over."""
    key, names = key_of(table.frame[roles]), " and ".join(roles)
    fault = f"the same {names} as another row (duplicates)"
    return Rule(
        f"Unique by {names}", "ExpectColumnValuesToBeUnique", "block", fault, advice, roles[0], _on(key)
    )


def not_before(table: Table, later: str, earlier: str, advice: str) -> Rule:
    fault = f"a {later} before the {earlier}"
    return at_least(
        f"Not before {earlier}", table.frame[later], table.frame[earlier], "block", fault, advice, later
    )


def among(table: Table, role: str, known: Iterable[str], fault: str, advice: str) -> Rule:
    labels, wanted = table.frame[role].astype("category").cat, set(known)
    allowed = [code for code, label in enumerate(labels.categories) if label in wanted]
    codes = np.where(labels.codes < 0, np.nan, labels.codes)
    arguments = {"value_set": allowed or [-1]}
    shown = {"value_set": sorted(wanted)[:30]}
    return Rule(f"Known {role}", _IN_SET, "block", fault, advice, role, _on(codes), arguments, shown=shown)


def few_zeros(table: Table, role: str, most: float, advice: str) -> Rule:
    values = table.frame[role]
    fault = f"an outcome of exactly zero, {(values == 0).sum() / max(values.count(), 1):.0%} of all"
    arguments = {"value_set": [0], "mostly": 1 - most}
    expectation = "ExpectColumnValuesToNotBeInSet"
    return Rule("Few exact zeros", expectation, "warn", fault, advice, role, _on(values), arguments)


def enough_distinct(name: str, values: ArrayLike, least: int, message: str, role: str) -> Rule:
    expectation = "ExpectColumnUniqueValueCountToBeBetween"
    return Rule(name, expectation, "warn", message, "", role, _on(values), {"min_value": least}, False)


def mostly(name: str, good: ArrayLike, share: float, message: str) -> Rule:
    """At least `share` of the rows are good. A row with NaN does not count."""
    arguments = {"value_set": [1], "mostly": share}
    return Rule(name, _IN_SET, "block", message, "", None, _on(good), arguments, False)


def all_good(name: str, good: ArrayLike, message: str, role: str) -> Rule:
    """A warning about the table as a whole, given when any row is not good."""
    values = _on(as_column(good, np.int8))
    return Rule(name, _IN_SET, "warn", message, "", role, values, {"value_set": [1]}, False)
