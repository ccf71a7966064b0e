"""Runs a bank's own expectations on a table as it was read, with all its rows and in its own units."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any

import pandas as pd

from ..records import strict
from ..tables import Table
from ..tables.matching import closest, suggest_columns
from ..wording import capitalised
from . import own_columns
from .expectations import batch_of, error_of

_COLUMNS = ("column", "column_A", "column_B")
_ON_TEXT = ("regex", "length", "like_pattern", "strftime", "parseable", "json_schema")
_TEXT_TYPES = {"str", "string", "object", "object_", "StringType"}
_NOT_ARGUMENTS = (*_COLUMNS, "column_list", "batch_id")
_MOST_SHOWN = 20  # values of a set


@dataclass(frozen=True)
class OwnOutcome:
    expectation: Any
    passed: bool
    rows: list[int] = field(default_factory=list)  # the file's row numbers, where the engine has them
    unexpected: int = 0
    observed: float | None = None
    error: str | None = None  # why it could not be run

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
        return {
            k: [*v[:_MOST_SHOWN], "..."] if isinstance(v, list) and v[_MOST_SHOWN:] else v
            for k, v in kept.items()
        }

    @property
    def name(self) -> str:
        return self.expectation.description or capitalised(
            self.expectation.expectation_type.replace("_", " ")
        )


def columns_of(expectation: Any) -> list[str]:
    named = [getattr(expectation, key, None) for key in _COLUMNS]
    if not expectation.expectation_type.startswith("expect_table"):
        named += getattr(expectation, "column_list", None) or ()
    return [str(name) for name in named if name is not None]


def _wants_text(expectation: Any) -> bool:
    values = list(getattr(expectation, "value_set", None) or ())
    types = {getattr(expectation, "type_", None), *(getattr(expectation, "type_list", None) or ())}
    is_on_text = any(word in expectation.expectation_type for word in _ON_TEXT)
    return is_on_text or any(isinstance(value, str) for value in values) or bool(types & _TEXT_TYPES)


def _bounds_as_times(expectation: Any) -> dict[str, datetime]:
    """The library turns a bound such as 2020-01-01 into a date, which pandas cannot compare with its own."""
    bounds = {key: getattr(expectation, key, None) for key in ("min_value", "max_value")}
    return {
        key: bound if isinstance(bound, datetime) else datetime.combine(bound, time())
        for key, bound in bounds.items()
        if isinstance(bound, date)
    }


def _frame(table: Table, expectations: list[Any], as_text: frozenset[str]) -> pd.DataFrame:
    """Only the columns that are named, also in a row condition, are typed. The rest are there by name."""
    mentioned = json.dumps(
        [each.configuration.to_json_dict()["kwargs"] for each in expectations], ensure_ascii=False
    )
    dates = {column for each in expectations if _bounds_as_times(each) for column in columns_of(each)}
    named = {column for each in expectations for column in columns_of(each)}

    def column(header: str) -> Any:
        if header in as_text:
            return own_columns.as_text(table, header)
        is_needed = header in named or header in mentioned
        return own_columns.typed(table, header, as_date=header in dates) if is_needed else False

    return pd.DataFrame(
        {header: column(header) for header in table.columns}, index=pd.RangeIndex(len(table.numbers))
    )


def _run(batch: Any, expectations: dict[int, Any], result_format: str) -> dict[int, Any]:
    """One at a time, so that one which cannot be run takes no other with it."""
    return {
        number: batch.validate(each, result_format=result_format) for number, each in expectations.items()
    }


def outcome_of(expectation: Any, result: Any, rows: list[int]) -> OwnOutcome:
    # Anything but a number may be the cells themselves, which stay out of reports.
    observed = strict(result.result.get("observed_value"))
    return OwnOutcome(
        expectation,
        bool(result.success),
        rows,
        int(result.result.get("unexpected_count") or 0),
        observed if isinstance(observed, int | float) else None,
        error_of(result),
    )


def lacking_column(table: Table, expectation: Any) -> OwnOutcome | None:
    if absent := [name for name in columns_of(expectation) if name not in table.columns]:
        hint = suggest_columns(closest(absent[:1], table.columns), table.columns)
        return OwnOutcome(expectation, passed=False, error=f"there is no such column. {hint}")
    return None


def validate(table: Table, expectations: list[Any]) -> list[OwnOutcome]:
    outcomes: dict[int, OwnOutcome] = {}
    by_typing: dict[frozenset[str], dict[int, Any]] = defaultdict(dict)
    for number, expectation in enumerate(expectations):
        if lacking := lacking_column(table, expectation):
            outcomes[number] = lacking
        else:
            as_text = frozenset(columns_of(expectation) if _wants_text(expectation) else ())
            by_typing[as_text][number] = expectation.copy(update=_bounds_as_times(expectation))
    for as_text, group in by_typing.items():
        with batch_of(_frame(table, list(group.values()), as_text)) as batch:
            results = _run(batch, group, "BOOLEAN_ONLY")
            failed = {number: group[number] for number in group if not results[number].success}
            results |= _run(batch, failed, "COMPLETE")  # listing rows is slow
        for number, result in results.items():
            places = sorted(result.result.get("unexpected_index_list") or ())
            outcomes[number] = outcome_of(expectations[number], result, table.numbers[places].tolist())
    return [outcomes[number] for number in range(len(expectations))]
