"""Runs a bank's own expectations on a table as it was read, with all its rows and in its own units."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import InputError
from ..records import strict
from ..tables import Table
from ..tables.matching import closest, suggest_columns
from ..wording import capitalised
from .expectations import batch_of, error_of
from .own_columns import COLUMNS, Type, bounds_as_times, columns_of, typed, types_for

_NOT_ARGUMENTS = (*COLUMNS, "column_list", "batch_id")
_MOST_SHOWN = 20  # values of a set


def _in_words(condition: Any) -> str:
    if not isinstance(condition, dict):
        return str(condition)
    if "conditions" in condition:
        joined = f" {condition.get('type')} ".join(map(_in_words, condition["conditions"]))
        return f"({joined})"
    if "operator" in condition:
        return f"{condition['column']['name']} {condition['operator']} {condition.get('parameter')!r}"
    if "is_null" in condition:
        return f"{condition['column']['name']} is {'null' if condition['is_null'] else 'not null'}"
    return str(condition.get("pass_through_filter", condition))


@dataclass(frozen=True)
class OwnOutcome:
    expectation: Any
    passed: bool
    rows: list[int] = field(default_factory=list)  # the file's row numbers, where the engine has them
    unexpected: int = 0
    observed: float | str | None = None
    error: str | None = None  # why it could not be run
    is_vacuous: bool = False  # its row condition chose no row

    @property
    def severity(self) -> str:
        return str(self.expectation.severity.value)

    @property
    def column(self) -> str | None:
        return " and ".join(columns_of(self.expectation)) or None

    @property
    def arguments(self) -> dict[str, Any]:
        """Long sets are cut: the suite itself has them whole."""
        given = self.expectation.configuration.to_json_dict()["kwargs"]
        kept = {key: value for key, value in strict(given).items() if key not in _NOT_ARGUMENTS}
        if "row_condition" in kept:
            kept["row_condition"] = _in_words(kept["row_condition"])
        long = {key: value for key, value in kept.items() if isinstance(value, list) and value[_MOST_SHOWN:]}
        return kept | {key: [*values[:_MOST_SHOWN], "..."] for key, values in long.items()}

    @property
    def name(self) -> str:
        return self.expectation.description or capitalised(
            self.expectation.expectation_type.replace("_", " ")
        )


def outcome_of(expectation: Any, result: Any, rows: list[int]) -> OwnOutcome:
    # Anything but a number or a type may be the cells themselves, which stay out of reports.
    observed = strict(result.result.get("observed_value"))
    is_type = isinstance(observed, str) and "_type" in expectation.expectation_type
    return OwnOutcome(
        expectation,
        bool(result.success),
        rows,
        int(result.result.get("unexpected_count") or 0),
        observed if isinstance(observed, int | float) or is_type else None,
        error_of(result),
        bool(getattr(expectation, "row_condition", None)) and result.result.get("element_count") == 0,
    )


def lacking_column(table: Table, expectation: Any) -> OwnOutcome | None:
    if absent := [name for name in columns_of(expectation) if name not in table.columns]:
        hint = suggest_columns(closest(absent[:1], table.columns), table.columns)
        return OwnOutcome(expectation, passed=False, error=f"there is no such column. {hint}")
    return None


def _validate_alike(table: Table, group: dict[int, Any], types: dict[str, Type]) -> dict[int, OwnOutcome]:
    """Only the columns that they read are typed. The rest are there by name."""
    try:
        columns = {header: typed(table, header, wanted) for header, wanted in types.items()}
    except InputError as error:
        return {number: OwnOutcome(each, passed=False, error=str(error)) for number, each in group.items()}
    frame = pd.DataFrame(
        dict.fromkeys(table.columns, False) | columns, index=pd.RangeIndex(len(table.numbers))
    )
    outcomes = {}
    with batch_of(frame) as batch:
        for number, given in group.items():
            expectation = given.copy(update=bounds_as_times(given))
            result = batch.validate(expectation, result_format="BASIC")
            if not result.success:  # listing rows is slow
                result = batch.validate(expectation, result_format="COMPLETE")
            places = sorted(result.result.get("unexpected_index_list") or ())
            outcomes[number] = outcome_of(given, result, table.numbers[places].tolist())
    return outcomes


def validate(table: Table, expectations: list[Any]) -> list[OwnOutcome]:
    outcomes: dict[int, OwnOutcome] = {}
    by_types: dict[frozenset[tuple[str, Type]], dict[int, Any]] = defaultdict(dict)
    for number, expectation in enumerate(expectations):
        if lacking := lacking_column(table, expectation):
            outcomes[number] = lacking
        else:
            by_types[frozenset(types_for(table, expectation).items())][number] = expectation
    for types, group in by_types.items():
        outcomes |= _validate_alike(table, group, dict(types))
    return [outcomes[number] for number in range(len(expectations))]
