"""Workouts that a status or a flag marks as open, so that their loss is not final."""

import pandas as pd

from ....errors import InputError
from ...wording import counted
from ..glimpses import glimpse
from ..names import name_key, word_set, words
from ..table import Table
from .review import Review

OPEN_WORDS = word_set(
    "open opened ongoing inprogress inworkout workout unresolved incomplete pending notclosed stillopen "
    "inrecovery incollection offen laufend ouvert encours abierto aperto lopend"
)
CLOSED_WORDS = word_set(
    "closed cured cure resolved complete completed settled sold repaid paid recovered liquidated liquidation "
    "writtenoff writeoff chargedoff chargeoff chgoff abgeschlossen geschlossen erledigt clos cerrado chiuso"
)
STATUS = word_set("status stat sts")
_OF_A_WORKOUT = STATUS | word_set("state workout wo recovery case default resolution collection code cd flag")
# An account that is open, or a lawsuit that is pending, says nothing of the workout.
_OF_SOMETHING_ELSE = word_set("account loan legal customer")
_OPEN_FLAGS = word_set("open ongoing unresolved incomplete")
_CLOSED_FLAGS = word_set("closed resolved complete completed")
_AROUND_A_FLAG = word_set("is flag workout case still")


def _is_status(table: Table, header: str) -> bool:
    own = words(header)
    if own & {*STATUS, "state"}:
        return own <= _OF_A_WORKOUT
    if own & _OF_SOMETHING_ELSE or header not in table.cells:
        return False
    keys = set(map(name_key, glimpse(table.cells[header])))
    return bool(keys & OPEN_WORDS and keys & CLOSED_WORDS)


def _by_label(labels: pd.Series) -> pd.Series | None:
    keys = {label: name_key(label) for label in labels.cat.categories}
    is_open = {"o"} if set(keys.values()) == {"o", "c"} else OPEN_WORDS
    found = [label for label, key in keys.items() if key in is_open]
    return labels.isin(found) if found else None


def _open_rows(table: Table, header: str) -> pd.Series | None:
    """None unless this column plainly says which they are."""
    flag = words(header) - _AROUND_A_FLAG
    try:
        if len(flag) == 1 and flag <= _OPEN_FLAGS | _CLOSED_FLAGS:
            return table.read_column(header, "flag") == float(flag <= _OPEN_FLAGS)
        return _by_label(table.read_column(header, "label")) if _is_status(table, header) else None
    except InputError:  # it holds something else
        return None


def mark(review: Review) -> None:
    """Empties their `closed_date`, or without that role gives the table the column `open`."""
    table, spec = review.table, review.request.spec
    if not table.has("realised_lgd") or review.request.accepts("columns"):
        return
    if spec.record != "default":
        # In a row of an earlier date, the status may be of that date.
        if (
            table.has("status")
            and not table.has("closed_date")
            and _by_label(table.frame["status"]) is not None
        ):
            text = f"{table.place('status')} marks workouts as open, and there is no closed_date."
            review.report("warn", f"{text} Remove those whose realised LGD is not final.")
        return
    for header in () if spec.role("status") else table.spare:  # with that role, the cash flows heed it
        rows = _open_rows(table, header)
        if rows is None or not 0 < rows.sum() < len(rows):
            continue
        table.use(header)
        if not table.has("closed_date"):
            table.put("open", rows * 1.0, header)
        elif dated := int((rows & table.frame["closed_date"].notna()).sum()):
            table.frame["closed_date"] = table.frame["closed_date"].mask(rows)
            text = f"{table.source}, column '{header}': {counted(dated, 'open workout')} with a closed_date"
            option = review.request.option("accept", "columns")
            review.report("warn", f"{text} count as open. To go by the dates alone, give {option}.")
        return
