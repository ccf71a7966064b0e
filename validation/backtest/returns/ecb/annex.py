"""The report's annex: the return's main statistics, without the classes that are empty."""

from ....exhibits import DataTable
from .. import tables

NOTICE = (
    "The statistics follow the ECB's Instructions for reporting the validation results of internal models "
    "(February 2019), under its section numbers. This is not the ECB's own template, and the ECB sets no "
    "thresholds."
)
# How a table's title begins in the return, and its section in the annex. Programs find tables by title.
_SHOWN = {
    "2.5.2 Rating process": "2.5.2",
    "2.5.3.1 Predictive": "2.5.3",
    "2.5.4.1 Discriminatory": "2.5.4",
    "2.5.5.1": "2.5.5.1",
    "2.5.5.2 Stability": "2.5.5.2",
    "2.5.5.3": "2.5.5.3",
    "2.6.1 Facilities": "2.6.1",
    "2.6.2.1 Predictive": "2.6",
    "2.6.2.1 Contingency": "2.6.3",
    "2.6.3.1": "2.6.3",
    "2.6.4.2 Distribution": "2.6",
    "2.7.2.1 Predictive": "2.7",
    "2.8.2.1 Predictive": "2.8",
    "2.9.2.1": "2.9.2.1",
    "2.9.3.1 Predictive": "2.9",
    "2.9.3.1 Distribution": "2.9",
    "2.9.3.2": "2.9.3.2",
    "2.9.4.1": "2.9",
    "2.9.5.2 Distribution": "2.9",
}
_SIZES = ("Facilities", "Obligors", "At the start", "At the end")
_CLASS = ("Grade", "Segment", "Class")


def _without_empty_classes(table: DataTable) -> DataTable:
    if table.columns[0].key not in _CLASS:
        return table
    return table.model_copy(update={"rows": [row for row in table.rows if any(map(row.get, _SIZES))]})


def of(whole: list[DataTable]) -> list[DataTable]:
    shown, lacking = [], set()
    for table in whole:
        section, _, name = table.title.partition(" ")
        update = {"test": tables.ANNEX}
        if name == "Sample":
            update["caption"] = f"{NOTICE} `creditproof ecb-return` writes the whole return."
        elif section := next((own for start, own in _SHOWN.items() if table.title.startswith(start)), None):
            update["title"] = f"{section} {name}"
        else:
            continue
        need = tables.need_of(table.rows[0].get(tables.NOT_COMPUTED))
        table = _without_empty_classes(table)
        if table.rows and need not in lacking:  # tables that lack the same thing need to say so once
            shown.append(tables.with_missing_as_blanks(table).model_copy(update=update))
        lacking |= {need} - {None}
    return shown
