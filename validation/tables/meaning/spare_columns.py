"""Columns without a role that may change what the others mean. Each gets a warning that names it."""

from collections import Counter
from dataclasses import dataclass

from ....errors import InputError
from ..glimpses import glimpse, number_in, share_of_kind
from ..matching import map_option
from ..names import name_key, word_set, words
from ..roles import TableSpec
from ..table import Table
from .open_workouts import CLOSED_WORDS, STATUS
from .review import Review

_MOST_MARKS = 30  # distinct values of a column that marks kinds of row
_WEIGHTS = word_set("weight weights freq frequency count cnt")
_AROUND_A_WEIGHT = word_set("sample sampling case obs row survey design record")
_SCOPE = word_set(
    "exclude excluded exclusion excl include included scope valid invalid duplicate scenario deleted "
    "cancelled reversed reversal storno void"
)
_OUT_OF_SCOPE = word_set("forecast projected planned budget reversed cancelled deleted excluded")
_IN_DEFAULT = word_set("default flag is in status")
_DIRECTIONS = ({"d", "c"}, {"dr", "cr"}, {"debit", "credit"}, {"s", "h"})
_UNITS = word_set("unit units multiplier")


@dataclass(frozen=True)
class _Spare:
    table: Table
    spec: TableSpec
    header: str
    words: frozenset[str]
    marks: Counter[str]  # its values, where they are few and at hand

    @property
    def keys(self) -> set[str]:
        return set(map(name_key, self.marks))

    @property
    def may_close_workouts(self) -> bool:
        lacking = not (self.table.has("closed_date") or self.table.has("open"))
        return lacking and self.spec.record == "default" and self.spec.role("closed_date") is not None

    def varies(self) -> bool:
        try:
            values = self.table.read_column(self.header, None)
        except InputError:  # too many values to be labels
            return True
        return values.nunique() + values.hasnans > 1

    def as_role(self, role: str) -> str:
        return map_option(f"{self.table.name}.{role}", self.header)


def _marks_a_sample(column: _Spare) -> bool:
    """Whether its values are positive, with 1 for every defaulter and mostly others for the survivors."""
    table, values = column.table, list(map(number_in, column.marks))
    if not (table.has("defaulted") and 1 in values and all(value > 0 for value in values)):
        return False
    ones, defaulted = table.read_column(column.header, None) == 1, table.frame["defaulted"] == 1
    return bool(defaulted.sum() >= 10 and ones[defaulted].all() and ones[~defaulted].mean() < 0.5)


def _weight(column: _Spare) -> str | None:
    named = column.words & _WEIGHTS and column.words <= _WEIGHTS | _AROUND_A_WEIGHT
    if not (column.spec.record and (column.varies() if named else _marks_a_sample(column))):
        return None
    if column.spec.role("sample_weight"):
        return (
            f"is a sampling weight, give {column.as_role('sample_weight')}; invert a chance of selection "
            "first"
        )
    return "is a sampling weight, give the whole book: only a PD backtest can weigh rows"


def _direction(column: _Spare) -> str | None:
    if column.spec.name == "cashflows" and column.keys in _DIRECTIONS:
        return "gives the direction of a flow, write a reversal with a minus sign"
    return None


def _in_default(column: _Spare) -> str | None:
    for_capital = column.table.has("pd", "asset_class") and not column.spec.record
    if for_capital and {"default"} <= column.words <= _IN_DEFAULT and column.varies():
        return "marks exposures in default, give them a PD of 1"
    return None


def _scope(column: _Spare) -> str | None:
    by_values = len(column.keys) > 1 and column.keys & _OUT_OF_SCOPE and not column.words & STATUS
    if by_values or (column.words & _SCOPE and column.varies()):
        return "marks rows that do not belong in the sample, remove them"
    return None


def _unit(column: _Spare) -> str | None:
    if column.words and column.words <= _UNITS and column.varies():
        return "gives the unit of a figure, write all in one unit"
    return None


def _closing_date(column: _Spare) -> str | None:
    """Dates that follow the defaults, and are not the few days of some snapshots."""
    table, cells = column.table, column.table.cells.get(column.header)
    if cells is None or not (column.may_close_workouts and table.has("default_date")):
        return None
    try:
        dates = (
            table.read_column(column.header, "date")
            if share_of_kind(glimpse(cells[:50]), "date") >= 0.9
            else None
        )
    except InputError:
        return None
    if dates is None or (dates > table.frame["default_date"]).sum() <= 0.8 * dates.count():
        return None
    scattered = dates.hasnans or dates.nunique() > 12
    return f"dates the end of the workouts, give {column.as_role('closed_date')}" if scattered else None


def _status(column: _Spare) -> str | None:
    if (
        column.may_close_workouts
        and column.words & STATUS
        and not (column.keys and column.keys <= CLOSED_WORDS)
    ):
        return (
            "marks workouts that are still open, call it status and write those as open"
            if column.varies()
            else None
        )
    return None


# Each completes "If it ...".
_MEANINGS = (_weight, _direction, _in_default, _scope, _unit, _closing_date, _status)


def name_the_telling(review: Review) -> None:
    table, spec = review.table, review.request.spec
    if not (spec.record or spec.name in ("cashflows", "portfolio")):
        return  # the spare columns of a panel's tables are its covariates
    for header in table.spare:
        texts = glimpse(table.cells[header]) if header in table.cells else Counter()
        column = _Spare(table, spec, header, words(header), texts if len(texts) <= _MOST_MARKS else Counter())
        if meaning := next(filter(None, (found(column) for found in _MEANINGS)), None):
            review.report("warn", f"{table.source}, column '{header}' is not used. If it {meaning}.")
