"""Columns without a role that change what the others mean."""

from collections import Counter

import pandas as pd

from ....errors import InputError
from ...wording import counted
from ..glimpses import glimpse, number_in, share_of_kind
from ..matching import map_option
from ..names import name_key, words
from ..table import Table
from .review import Review

_OPEN = "open opened ongoing inprogress inworkout workout unresolved incomplete pending notclosed stillopen"
_OPEN += " inrecovery incollection offen laufend ouvert encours abierto aperto lopend"
OPEN_WORDS = frozenset(_OPEN.split())
_CLOSED = "closed cured cure resolved complete completed settled sold repaid paid recovered liquidated"
_CLOSED += (
    " writtenoff writeoff chargedoff chargeoff chgoff liquidation abgeschlossen geschlossen erledigt clos "
    "cerrado chiuso"
)
_STATUS = {"status", "stat", "sts", "state"}
# Flags, each with the value that marks an open workout.
_FLAGS = dict.fromkeys(["open", "ongoing", "unresolved", "incomplete"], 1) | dict.fromkeys(
    ["closed", "resolved", "complete", "completed"], 0
)
_OF_A_WORKOUT = _STATUS | {
    "workout",
    "wo",
    "recovery",
    "case",
    "default",
    "resolution",
    "collection",
    "code",
    "cd",
}
_AROUND_A_FLAG = {"is", "flag", "workout", "case", "still"}
_WEIGHTS = {"weight", "weights", "freq", "frequency", "count", "cnt"}
_AROUND_A_WEIGHT = {"sample", "sampling", "case", "obs", "row", "survey", "design", "record"}
_SCOPE = {"exclude", "excluded", "exclusion", "excl", "deleted", "cancelled", "invalid", "valid", "scope"}
_SCOPE |= {"include", "included", "duplicate", "scenario"}
_SCOPE |= {"reversed", "reversal", "storno", "void"}
_SCOPE_VALUES = {"forecast", "projected", "planned", "budget", "reversed", "cancelled", "deleted", "excluded"}
_IN_DEFAULT = {"default", "flag", "is", "in", "status"}
_MOST_MARKS = 30
_DIRECTIONS = ({"d", "c"}, {"dr", "cr"}, {"debit", "credit"}, {"s", "h"})
_UNITS = {"unit", "units", "multiplier"}


def _varies(table: Table, header: str) -> bool:
    try:
        values = table.read_column(header, None)
    except InputError:  # too many values to be labels
        return True
    return values.nunique() + values.hasnans > 1


def _open_rows(table: Table, header: str) -> pd.Series | None:
    """Marks the open workouts, if this column plainly says which they are."""
    own = words(header)
    try:
        if len(flag := own - _AROUND_A_FLAG) == 1 and (mark := _FLAGS.get(min(flag))) is not None:
            return table.read_column(header, "flag") == mark
        texts = glimpse(table.cells[header][:200]) if header in table.cells else {}
        keys = set(map(name_key, texts))
        # An account that is open, or a lawsuit that is pending, says nothing of the workout.
        plain = own <= _OF_A_WORKOUT if own & _STATUS else keys & OPEN_WORDS and keys & set(_CLOSED.split())
        if not plain or own & {"account", "loan", "legal", "customer"}:
            return None
        labels = table.read_column(header, "label")
    except InputError:
        return None
    keys = {label: name_key(label) for label in labels.cat.categories}
    is_open = OPEN_WORDS | {"o"} if set(keys.values()) == {"o", "c"} else OPEN_WORDS
    found = [label for label, key in keys.items() if key in is_open]
    return labels.isin(found) if found else None


def open_workouts(review: Review) -> None:
    """Gives the table the column `open`, where a status marks workouts whose loss is not final."""
    table = review.table
    if (
        not table.has("realised_lgd")
        or review.request.spec.role("status")
        or review.request.accepts("columns")
    ):
        return
    for header in table.spare:
        rows = _open_rows(table, header)
        if rows is None or not 0 < rows.sum() < len(rows):
            continue
        if not table.has("closed_date"):
            return table.put("open", rows * 1.0, header)
        if dated := int((rows & table.frame["closed_date"].notna()).sum()):
            table.frame["closed_date"] = table.frame["closed_date"].mask(rows)
            text = f"{table.source}, column '{header}': {counted(dated, 'open workout')} with a closed_date"
            option = review.request.option("accept", "columns")
            review.report("warn", f"{text} count as open. To go by the dates alone, give {option}.")
        return


def _closes_workouts(table: Table, header: str) -> bool:
    """Whether it has dates that follow the defaults, with gaps or under a name for an end."""
    if header not in table.cells or share_of_kind(glimpse(table.cells[header][:50]), "date") < 0.9:
        return False
    try:
        dates = table.read_column(header, "date")
    except InputError:
        return False
    later = (dates > table.frame["default_date"]).sum()
    return later > 0.8 * dates.count() and (dates.hasnans or dates.nunique() > 12)


def _marks_a_sample(table: Table, header: str, texts: Counter[str]) -> bool:
    """Whether its values are positive, with 1 for every defaulter and mostly others for the survivors."""
    values = list(map(number_in, texts))
    if not (table.has("defaulted") and 1 in values and all(value > 0 for value in values)):
        return False
    ones, defaulted = table.read_column(header, None) == 1, table.frame["defaulted"] == 1
    return bool(defaulted.sum() >= 10 and ones[defaulted].all() and ones[~defaulted].mean() < 0.5)


def _meaning(review: Review, header: str) -> str | None:
    """What a spare column may say about the rows, and what to do then."""
    table, own, spec = review.table, words(header), review.request.spec
    texts = glimpse(table.cells[header]) if header in table.cells else Counter()
    keys = set(map(name_key, texts)) if len(texts) <= _MOST_MARKS else set()
    named_weight = bool(own & _WEIGHTS) and own <= _WEIGHTS | _AROUND_A_WEIGHT
    if spec.record and (
        (named_weight and _varies(table, header)) or (keys and _marks_a_sample(table, header, texts))
    ):
        remedy = "only a PD backtest can weigh rows: give the whole book"
        if spec.role("sample_weight"):
            remedy = f"give {map_option(f'{table.name}.sample_weight', header)}"
        return f"says how many cases a row stands for, {remedy}; invert a chance of selection first"
    if spec.name == "cashflows" and keys in _DIRECTIONS:
        return "gives the direction of a flow, write a reversal with a minus sign"
    if (
        table.has("pd", "asset_class")
        and not spec.record
        and "default" in own
        and own <= _IN_DEFAULT
        and _varies(table, header)
    ):
        return "marks exposures in default, give them a PD of 1"
    if (own & _SCOPE and _varies(table, header)) or (
        len(keys) > 1 and keys & _SCOPE_VALUES and not own & _STATUS
    ):
        return "marks rows that do not belong in the sample, remove them"
    if own and own <= _UNITS and _varies(table, header):
        return "gives the unit of a figure, write all in one unit"
    if (
        spec.record != "default"
        or not spec.role("closed_date")
        or table.has("closed_date")
        or table.has("open")
    ):
        return None
    if table.has("default_date") and _closes_workouts(table, header):
        return f"dates the end of the workouts, give {map_option(f'{table.name}.closed_date', header)}"
    if own & (_STATUS - {"state"}) and _varies(table, header):
        labels = table.read_column(header, "label").cat.categories
        if not set(map(name_key, labels)) <= set(_CLOSED.split()):
            return "marks workouts that are still open, write those as open"
    return None


def name_the_telling(review: Review) -> None:
    table = review.table
    for header in (
        table.spare if review.request.spec.record or table.name in ("cashflows", "portfolio") else ()
    ):
        if meaning := _meaning(review, header):
            review.report("warn", f"{table.source}, column '{header}' is not used. If it {meaning}.")
