"""Turns checked tables into the columns that the families read."""

import re
from dataclasses import replace
from functools import singledispatch

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.labels import label_key
from ...scoring import peek_column
from ...tables import Table
from ...tables.matching import closest, suggest_columns
from ...tables.names import names_a_code
from ...tables.roles import NO_SEGMENT
from ...wording import listed
from .summaries import Driver

_MAX_FOUND_DRIVERS = 20
MAX_FOUND_LABELS = 60
_MAPPED = "External grades get the estimates in benchmark_grades, and then the nearest internal grade."


def _natural(name: str) -> tuple[list[str | int], str]:
    """Puts "pool 2" before "pool 10"."""
    pieces = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], name


def code_segments(frames: list[pd.DataFrame]) -> list[str]:
    """Replace each frame's segment by its place in the list that is returned."""
    holding = [frame for frame in frames if "segment" in frame]
    names = sorted(
        {str(name) for frame in holding for name in frame["segment"].dropna().unique()}, key=_natural
    )
    if NO_SEGMENT not in names and any(frame["segment"].hasnans for frame in holding):
        names.append(NO_SEGMENT)
    for frame in holding:
        labels = frame["segment"].astype("category").cat.set_categories(names)
        frame["segment"] = (labels.fillna(NO_SEGMENT) if labels.hasnans else labels).cat.codes.astype(np.intp)
    return names


@singledispatch
def could_be_driver(values: pd.Series) -> bool:
    distinct = values.nunique()
    if values.dtype.kind == "f":
        # A row number or an account number says nothing by drifting.
        return distinct > 1 and not (
            distinct == len(values) and bool((values % 1 == 0).all()) and values.is_monotonic_increasing
        )
    # Labels reach the report, so a column of names or free text must not pass.
    return isinstance(values.dtype, pd.CategoricalDtype) and 1 < distinct <= min(
        MAX_FOUND_LABELS, len(values) / 10
    )


def _is_a_code(name: str, values: pd.Series) -> bool:
    """Such as an account number: by its name or its fixed width. A count, such as NUM_LOANS, starts low."""
    if values.dtype.kind != "f":
        return False
    least, most = values.min(), values.max()
    one_width = least >= 1e5 and len(f"{least:.0f}") == len(f"{most:.0f}")
    if not (one_width or (names_a_code(name) and least >= 1000)):
        return False
    return not (values % 1 > 0).any()


def _in_use(table: Table) -> list[str]:
    """A loosely named column of obligors may be one of kinds of customer, whose drift is worth showing."""
    free = {"obligor", "facility", *table.for_the_return}
    return [header for role, header in table.mapping.items() if role not in free]


def add_drivers(
    pairs: list[tuple[Table, pd.DataFrame]], named: list[str] | None, model: Model | None
) -> list[Driver]:
    """Add a column for each driver that the model or the user names, else for all that could be one."""
    kinds: dict[str, str | None] = dict.fromkeys(named or [])
    kinds |= {name: kind for name, kind in (model.inputs() if model else {}).items() if name != "grade"}
    judged, bins = bool(kinds) or named is not None, model.driver_bins() if model else {}
    if not judged:
        spare = [header for table, _ in pairs for header in table.columns if header not in _in_use(table)]
        kinds = dict.fromkeys(spare)
    drivers = []
    for name, kind in kinds.items():
        driver, found, filled = Driver(name, judged, bins.get(name)), False, False
        for table, frame in pairs:
            try:
                values = peek_column(table, name, kind)
            except InputError:
                if judged:
                    raise
                continue  # a column that nobody asked for must not stop the run
            if values is not None and (judged or (could_be_driver(values) and not _is_a_code(name, values))):
                if judged:  # one that is only shown stays out of the evidence
                    table.use(name)
                if values.dtype.kind == "i":  # the year, which would otherwise pass for a label
                    values = values.astype(float)
                frame[driver.column], found = values, True
                filled = filled or values.count() > 0
        if found:
            drivers.append(replace(driver, empty=not filled))
        elif name in (named or []):
            table = pairs[0][0]
            raise InputError(
                f"No table has the driver '{name}'. "
                f"{suggest_columns(closest([name], table.columns), table.columns)}"
            )
        if not judged and len(drivers) == _MAX_FOUND_DRIVERS:
            break
    return drivers


def add_benchmark(
    pairs: list[tuple[Table, pd.DataFrame]], role: str, mapping: dict[str, float], own: dict[str, float]
) -> str:
    """Add the column `benchmark`, from `role` or the external grade, and say how it was put on scale."""
    said = ""
    for table, frame in pairs:
        graded = table.has("benchmark_grade")
        if table.has(role) and not (graded and mapping):
            frame["benchmark"] = table.frame[role]
            said = said or "The benchmark's estimate is put in the internal grade whose estimate is nearest."
        elif graded:
            estimates = {label_key(grade): value for grade, value in (mapping or own).items()}
            grades = table.frame["benchmark_grade"]
            unknown = [grade for grade in grades.dropna().unique() if label_key(grade) not in estimates]
            if unknown and mapping:
                raise InputError(
                    f"{table.source} has the benchmark grade {listed(unknown)}. Add it to benchmark_grades."
                )
            if not unknown:
                frame["benchmark"] = grades.map(
                    lambda grade, known=estimates: known.get(label_key(grade))
                ).astype(float)
                said = "External grades bear the internal grades' names, and are taken as the same scale."
                if mapping:
                    said = _MAPPED
    return said
