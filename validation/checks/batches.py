"""A table's rules in the form that Great Expectations is asked them, and its answers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..tables import Table
from .rules import Rule

# The library copies each rule's columns several times, so a long table goes to it in parts.
PART = 500_000
_MOST_PARTS = 8  # each rule costs the library some milliseconds, however few its rows


@dataclass(frozen=True)
class Batch:
    table: str
    roles: list[str]
    length: int
    rules: dict[int, Rule]  # by their place in the list that was checked
    start: int = 0  # the place in the table of the batch's first row

    def columns(self) -> dict[int, np.ndarray]:
        """By identity, as several rules may check one column."""
        return {id(values): values for rule in self.rules.values() for values in rule.columns.values()}


class Answer(NamedTuple):
    expectation: str
    passed: bool
    failing: list[int]  # places in the batch


Answers = dict[int, Answer]


def _judges_each_row_alone(rule: Rule) -> bool:
    compares_rows = rule.expectation == "ExpectColumnValuesToBeUnique"
    return rule.per_row and not compares_rows and "mostly" not in rule.arguments


def _copied(whole: Batch, rules: dict[int, Rule], start: int, length: int) -> Batch:
    """A copy, since the run may change the table while the batch waits for its turn."""
    copies: dict[tuple[object, ...], np.ndarray] = {}

    def part_of(values: np.ndarray) -> np.ndarray:
        same_cells = (values.ctypes.data, values.strides, values.dtype)
        if same_cells not in copies:
            copies[same_cells] = values[start : start + length].copy()
        return copies[same_cells]

    parts = {
        number: replace(rule, columns={key: part_of(values) for key, values in rule.columns.items()})
        for number, rule in rules.items()
    }
    return replace(whole, rules=parts, start=start, length=length)


def batches_of(table: Table, rules: list[Rule]) -> Iterator[Batch]:
    """Together they put each rule to every row, once."""
    whole = Batch(table.name, list(table.frame.columns), len(table.frame), dict(enumerate(rules)))
    if whole.length <= PART:
        yield _copied(whole, whole.rules, 0, whole.length)
        return
    by_row = {number: rule for number, rule in whole.rules.items() if _judges_each_row_alone(rule)}
    part = max(PART, -(-whole.length // _MOST_PARTS))
    for start in range(0, whole.length, part) if by_row else ():
        yield _copied(whole, by_row, start, min(part, whole.length - start))
    for number, rule in whole.rules.items():
        if number not in by_row:
            yield _copied(whole, {number: rule}, 0, whole.length)
