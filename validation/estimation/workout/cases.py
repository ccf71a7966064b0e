"""Joins repeated defaults into cases, and gives each cash flow to its case."""

from dataclasses import dataclass, replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks.inspection import Inspection
from ...statistics.ordering import in_order
from ...tables import Table
from ...tables.lookup import numbered
from ...tables.meaning.open_workouts import OPEN_WORDS
from ...wording import counted, listed, money
from . import calendar
from .calendar import NEVER, Days
from .checking import CURE, DRAWING, RECOVERY, WRITE_OFF, Fault, label_codes, report
from .coarse_dates import within_workouts
from .flows import Flows
from .identifiers import facilities

_OPEN, _CURED, _WRITTEN_OFF = range(3)
_STATUSES = (
    dict.fromkeys(OPEN_WORDS, _OPEN)
    | {"cured": _CURED, "cure": _CURED}
    | dict.fromkeys(("writtenoff", "writeoff", "chargedoff", "chargeoff"), _WRITTEN_OFF)
)
_UNEXPLAINED = 0.25  # more than interest can add to a balance in the months between a cure and a new default


@dataclass(frozen=True)
class Cases:
    """One entry for each row that is left in the table of defaults."""

    start: Days
    end: Days  # NEVER while open
    cured: np.ndarray
    written_off: np.ndarray
    cure_balance: np.ndarray  # NaN where it is not on record
    defaults: np.ndarray  # how many rows of the file the case joins
    dated: bool  # whether the file says when workouts close
    as_of: int
    flows: Flows


def numbers(table: Table, role: str) -> np.ndarray:
    """A column that may be absent."""
    if not table.has(role):
        return np.full(len(table.frame), np.nan)
    return table.frame[role].to_numpy(float, copy=True)


def _endings(table: Table) -> tuple[Days, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's last day, and whether it is open, cured or written off."""
    frame, never = table.frame, np.full(len(table.frame), NEVER, dtype=np.int32)
    status = label_codes(frame.loc[:, "status"], _STATUSES) if table.has("status") else never
    cure, closed = (
        calendar.days(frame.loc[:, role]) if table.has(role) else never
        for role in ("cure_date", "closed_date")
    )
    end = np.where(closed < NEVER, closed, cure)
    cured = (cure < NEVER) | (numbers(table, "cured") == 1) | (status == _CURED)
    is_open = (end == NEVER) if table.has("closed_date") else (status == _OPEN) & (end == NEVER)
    return end, is_open, cured, (numbers(table, "written_off") == 1) | (status == _WRITTEN_OFF)


def _rows_of_flows(facility: np.ndarray, start: Days, paying: np.ndarray, day: Days) -> np.ndarray:
    """For each flow its facility's last default that has begun, else its first; rows are in that order."""
    counts = np.bincount(facility)
    if len(counts) == len(facility):
        return paying
    row = (np.cumsum(counts) - counts).astype(np.int32)[paying]
    several = np.flatnonzero((counts > 1)[paying])
    keys = facility.astype(np.int64) * NEVER + start
    last = np.searchsorted(keys, paying[several].astype(np.int64) * NEVER + day[several], side="right") - 1
    row[several] = np.maximum(last, row[several])
    return row


def _keep_flows(table: Table, flows: Flows, faults: dict[str, np.ndarray], inspection: Inspection) -> Flows:
    """Leave each flow out under the first fault that it has, and say how much money that is."""
    lost, checks = np.zeros(len(flows.day), dtype=bool), []
    for fault, rows_at_fault in faults.items():
        bad = rows_at_fault & ~lost
        lost |= bad
        total = f", {money(np.abs(flows.amount[bad]).sum())} in all"
        if bad.any():
            table.left_out[f"Flow with {fault}"] = table.frame.index[bad].tolist()
        checks.append((f"Not {fault}", bad, "warn", fault + total, "They are left out.", None))
    repeated = "the same id, date, kind and amount as another row"
    checks.append(("Not repeated", flows.repeats() & ~lost, "warn", repeated, "Each is counted.", None))
    report(table, checks, inspection)
    rows = table.frame.index[~lost] if lost.any() else table.frame.index
    table.frame = pd.DataFrame(index=rows)  # from here on, they are only counted
    return flows[~lost] if lost.any() else flows


def _unexplained(
    ead: np.ndarray, flows: Flows, orphan: np.ndarray, continues: np.ndarray, head: np.ndarray
) -> np.ndarray:
    """The continuing defaults whose exposure is well above what the flows left owing."""
    if not continues.any():
        return continues
    own = flows[np.roll(continues, -1)[flows.case] & ~orphan]
    change = own.amount * ((own.kind == DRAWING).astype(float) - (own.kind == RECOVERY))
    owed = np.roll(ead + np.bincount(own.case, change, len(ead)), 1)
    return continues & (ead - owed > _UNEXPLAINED * ead[head])


def build(
    defaults: Table,
    table: Table,
    kind: np.ndarray,
    rules: SimpleNamespace,
    as_of: date | None,
    inspection: Inspection,
) -> Cases:
    """`rules` is the policy's section. Rows that join an earlier default are left out of `defaults`."""
    facility, ids = numbered(defaults.frame.loc[:, "id"])
    start = calendar.days(defaults.frame.loc[:, "default_date"])
    order = in_order(facility, start)
    back = in_order(order)
    facility, start = facility[order], start[order]
    end, is_open, cured, written_off = (values[order] for values in _endings(defaults))

    paying = facilities(table, defaults, ids)
    orphan, day = paying < 0, calendar.days(table.frame.loc[:, "date"])
    if orphan.all():
        raise InputError(
            f"No id in {table.source} is in {defaults.source}: it has {listed(table.frame['id'][:3])}, and "
            f"the defaults have {listed(ids[:3])}. Name the columns that match with --map TABLE.id=COLUMN."
        )
    flows = Flows(_rows_of_flows(facility, start, paying, day), day, kind, table.frame["amount"].to_numpy())
    cutoff = calendar.day_of(as_of) if as_of else NEVER - 1
    marks = flows[np.flatnonzero((kind >= CURE) & ~orphan)]
    marks = marks[(marks.day >= start[marks.case]) & (marks.day <= np.minimum(end[marks.case], cutoff))]
    cures, balance = marks[marks.kind == CURE], numbers(defaults, "cure_balance")[order]
    written_off[marks.case[marks.kind == WRITE_OFF]] = True
    cured[cures.case], is_open[cures.case] = True, False
    end[cures.case] = np.where(end[cures.case] == NEVER, cures.day, end[cures.case])
    balance[cures.case] = np.bincount(cures.case, cures.amount, len(start))[cures.case]
    undated_cure = cured & (end == NEVER)
    is_open |= (end > cutoff) & (end < NEVER)
    end[is_open] = NEVER

    again = np.append(False, facility[1:] == facility[:-1]) & (start <= cutoff)
    before = np.roll(end, 1)
    soon = again & (before < NEVER) & (calendar.months_begun(before, start) <= rules.same_default_months)
    soon &= rules.same_default_months > 0
    continues = soon & np.roll(cured, 1)
    head = np.maximum.accumulate(np.where(continues, 0, np.arange(len(start))))
    tail = (np.searchsorted(head, head, side="right") - 1).astype(np.int32)
    advice = "Give cure_date or closed_date."
    faults: list[Fault] = [
        ("Cure is dated", undated_cure, "block", "a cure with no date", advice, None),
        (
            "Follows a closed default",
            again & (np.roll(is_open, 1) | ((start < before) & (before < NEVER))),
            "block",
            "a default that starts before the facility's earlier one has closed",
            "Close the earlier one, or keep one row for both.",
            "default_date",
        ),
        (
            "Follows a cure",
            soon & ~continues,
            "warn",
            "a default soon after an earlier one that is not marked as cured",
            "They count as two defaults.",
            "default_date",
        ),
        (
            "Continues its balance",
            _unexplained(numbers(defaults, "ead")[order], flows, orphan, continues, head),
            "warn",
            "a repeated default with far more exposure than its flows left owing",
            "The loss is too low unless new lending is booked as a drawing, and a cure's balance as a cure.",
            "ead",
        ),
    ]
    report(defaults, [(name, bad[back], *rest) for name, bad, *rest in faults], inspection)  # type: ignore
    inspection.finish()

    # Cases keep the file's order.
    late = start > cutoff
    kept = order[~continues & ~late]
    kept.sort()
    place = np.full(len(start), -1, dtype=np.int32)
    place[back[kept]] = np.arange(len(kept))
    last_day, case = end[tail], place[head]
    flows = within_workouts(flows, start, last_day, table.source, inspection)
    stray = {
        "no default": orphan,
        "a date before its default": flows.each(lambda part: part.day < start.take(part.case), bool),
        "a date after closure": flows.each(lambda part: part.day > last_day.take(part.case), bool),
    } | ({f"a date after {as_of}": day > cutoff} if as_of else {})
    if not np.array_equal(case, np.arange(len(case))):
        flows = replace(flows, case=flows.each(lambda part: case.take(part.case), np.int32))
    flows = _keep_flows(table, flows, stray, inspection)
    if joined := int(continues.sum()):
        defaults.decisions.append(
            f"{counted(joined, 'default')} within {rules.same_default_months} months of a cure "
            f"{'continues' if joined == 1 else 'continue'} the earlier one."
        )
    defaults.leave_out(continues[back], "Continues an earlier default")
    defaults.leave_out(late[back][~continues[back]], f"Defaulted after {as_of}")
    if not len(kept):
        raise InputError(f"{defaults.source} has no default up to {as_of}. Choose a later date.")
    first = back[kept]
    start, last = start[first], tail[first]
    end, is_open = end[last], is_open[last]
    dated = defaults.has("closed_date")
    if (undated := (end == NEVER) & ~is_open).any():  # then a workout ends with its last flow
        latest = start.copy()
        np.maximum.at(latest, flows.case, flows.day)
        end = np.where(undated, latest, end)
    seen = max(start.max(), end[end < NEVER].max(initial=0), flows.day.max(initial=0))
    return Cases(
        start,
        end,
        cured[last] & ~is_open,
        written_off[last],
        balance[last],
        last - first + 1,
        dated,
        cutoff if as_of else int(seen),
        flows,
    )
