"""The order of the review. Both engines run it; a step that needs a file's cells passes over Spark."""

import numpy as np
import pandas as pd

from ..faults import Fault
from ..grid import Grid, Request
from ..stray_rows import PART, TOTALS
from . import (
    currencies,
    leading_zeros,
    open_workouts,
    parts,
    placeholders,
    repeats,
    roles_fit,
    signs,
    spare_columns,
    totals,
    units,
)
from .review import Review

_BEFORE_DERIVING = (
    roles_fit.one_role_each,
    roles_fit.weight_is_of_sampling,
    placeholders.in_dates,
    placeholders.in_closing_dates,
    placeholders.blank_for_no_default,
    placeholders.in_numbers,
    signs.turn,
    units.within_columns,
    units.between_columns,
    units.pds_against_defaults,
    units.in_years_and_millions,
    roles_fit.grade_orders_estimates,
    roles_fit.better_names,
    roles_fit.amounts_are_no_running_totals,
    currencies.within_table,
    leading_zeros.restore,
)
_AFTER_DERIVING = (open_workouts.mark, spare_columns.name_the_telling, repeats.look_for)


@np.errstate(all="ignore")
def leave_out_sums(grid: Grid, frame: pd.DataFrame, request: Request) -> bool:
    """Drops from the grid the rows that would count others again, and says whether there were any."""
    if request.accepts("totals"):
        return False
    found, reason, why = totals.find(frame, request.spec), TOTALS, "is the total of other rows"
    if not len(found):
        found, reason, why = parts.find(frame), PART, "is a part of another row"
    if len(found):
        more = f", with {len(found) - 1:,} more like it" if len(found) > 1 else ""
        text = f"{grid.source}: row {grid.rows[found[0]]} {why}, and is left out{more}."
        grid.decisions.append(f"Row {grid.rows[found[0]]} is left out as a {reason}{more}.")
        grid.faults.append(Fault("warn", f"{text} To keep them, give {request.option('accept', 'totals')}."))
        grid.leave_out({reason: found})
    return bool(len(found))


@np.errstate(all="ignore")  # infinite values have a check of their own
def complete(review: Review) -> None:
    """Reviews the table, and derives its computed roles."""
    table, derive = review.table, review.request.spec.derive
    for step in _BEFORE_DERIVING if len(table.frame) else ():
        step(review)
    if derive:
        derive(table, review.mapped)
    for step in _AFTER_DERIVING if len(table.frame) else ():
        step(review)
    table.loose[:] = filter(table.has, table.loose)
    for role in table.loose:
        table.decisions.append(
            f"Column '{table.mapping[role]}' is taken as {role}, since no name fits better."
        )
