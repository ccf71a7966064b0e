"""What Great Expectations is going to answer, so that a run need not wait for it. It decides nothing."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .batches import Answer, Answers, Batch
from .rules import Rule


def _outside(column: np.ndarray, min_value: Any = -np.inf, max_value: Any = np.inf, **strict: bool) -> Any:
    below = column <= min_value if strict.get("strict_min") else column < min_value
    return below | (column > max_value)


def _repeated(column: np.ndarray) -> np.ndarray:
    if (column[1:] > column[:-1]).all():  # as the codes of rows that all differ do
        return np.zeros(len(column), bool)
    return pd.Series(column).duplicated(keep=False).to_numpy() & ~np.isnan(column)


# The rows that fail each expectation, from its own arguments. A missing value fails only the last.
_FAILING: dict[str, Callable[..., np.ndarray]] = {
    "ExpectColumnValuesToBeBetween": _outside,
    "ExpectColumnValuesToBeUnique": _repeated,
    "ExpectColumnValuesToBeInSet": lambda column, value_set: ~np.isin(column, value_set) & ~np.isnan(column),
    "ExpectColumnValuesToNotBeInSet": lambda column, value_set: np.isin(column, value_set),
    "ExpectColumnPairValuesAToBeGreaterThanB": lambda column_A, column_B, **_: column_A < column_B,
    "ExpectColumnValuesToNotBeNull": lambda column: np.isnan(column),
}


def _table_passes(rule: Rule, batch: Batch) -> bool | None:
    """For the expectations that are about no single row."""
    given, column = rule.arguments, rule.columns.get("column", np.empty(0))
    match rule.expectation:
        case "ExpectTableRowCountToBeBetween":
            return batch.length >= given["min_value"]
        case "ExpectColumnToExist":
            return given["column"] in batch.roles
        case "ExpectColumnValuesToBeOfType" if column.dtype.name.startswith(given["type_"]):
            return True
        case "ExpectColumnUniqueValueCountToBeBetween":
            return pd.Series(column).nunique() >= given["min_value"]
    return None


def _answer(rule: Rule, batch: Batch) -> Answer | None:
    name = re.sub(r"(?<=.)(?=[A-Z])", "_", rule.expectation).lower()
    if (passed := _table_passes(rule, batch)) is not None:
        return Answer(name, passed, [])
    if rule.expectation not in _FAILING or any(
        each.dtype.kind not in "fiub" for each in rule.columns.values()
    ):
        return None
    arguments = rule.columns | rule.arguments
    mostly = arguments.pop("mostly", None)
    failing = np.flatnonzero(_FAILING[rule.expectation](**arguments))
    passed = not len(failing)
    if mostly is not None and not passed:
        judged = np.count_nonzero(~np.isnan(rule.columns["column"]))
        passed = bool((judged - len(failing)) / judged >= mostly)
    return Answer(name, passed, failing.tolist() if rule.per_row and not passed else [])


def forecast(batch: Batch) -> Answers | None:
    """None where only the library can tell."""
    answers = {number: _answer(rule, batch) for number, rule in batch.rules.items()}
    known = {number: answer for number, answer in answers.items() if answer}
    return known if len(known) == len(answers) else None
