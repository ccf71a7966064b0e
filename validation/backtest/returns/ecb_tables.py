"""What the ECB annexes of all parameters share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...exhibits import DataTable
from ...records import Unit, column
from ...statistics.calibration import both_tails, t_test_of
from ...statistics.moments import Totals

ANNEX = "ECB statistics"
NO_INITIAL = "The test needs the value at initial validation: set it under [initial], or in the model."
_NOTICE = (
    "The statistics follow the ECB's Instructions for reporting the validation results of internal models "
    "(February 2019), under its section numbers. This is not the ECB's own template, and the ECB sets no "
    "thresholds."
)


def table(
    title: str, heads: Mapping[str, Unit], rows: Iterable[Sequence[Any]], caption: str = ""
) -> DataTable:
    return DataTable(
        test=ANNEX,
        title=title,
        caption=caption,
        columns=[column(head, head, unit) for head, unit in heads.items()],
        rows=[dict(zip(heads, row, strict=True)) for row in rows],
    )


def matrix(
    title: str,
    corner: str,
    rows: Sequence[str],
    columns: Sequence[str],
    values: Any,
    unit: Unit,
    caption: str = "",
) -> DataTable:
    """Its keys are places, since a grade may be called anything."""
    heads = [column("row", corner, "text"), *(column(str(at), name, unit) for at, name in enumerate(columns))]
    cells = [
        {"row": name} | {str(at): cell for at, cell in enumerate(row)}
        for name, row in zip(rows, values, strict=True)
    ]
    return DataTable(test=ANNEX, title=title, caption=caption, columns=heads, rows=cells)


def figures(title: str, values: Mapping[str, tuple[Any, Unit]], caption: str = "") -> DataTable:
    """One row of figures."""
    heads: dict[str, Unit] = {head: unit for head, (_, unit) in values.items()}
    return table(title, heads, [[value for value, _ in values.values()]], caption)


def opening(section: str, items: Mapping[str, str]) -> DataTable:
    return table(f"{section} Sample", {"Item": "text", "Value": "text"}, items.items(), _NOTICE)


def t_tests(
    title: str,
    labels: Sequence[str],
    parts: Iterable[tuple[Sequence[str], Totals]],
    unit: Unit,
    *,
    two_sided: bool = False,
) -> DataTable:
    """The plain t-test of each part, by count. `labels` head the columns that name the parts."""

    def row(totals: Totals) -> tuple[Any, ...]:
        found, deviation = t_test_of(totals, weighted=False), float(totals.gap.pooled().variance[0]) ** 0.5
        pvalue = both_tails(found) if two_sided else found.pvalue
        return found.n, found.predicted_mean, found.realised_mean, deviation, found.statistic, pvalue

    tails = "two-sided" if two_sided else "the upper tail"
    heads: dict[str, Unit] = dict.fromkeys(labels, "text")
    heads |= {
        "Facilities": "count",
        "Estimated": unit,
        "Realised": unit,
        "s": unit,
        "t": "ratio",
        "p": "pvalue",
    }
    caption = f"s is the deviation of realised less estimated. p is {tails}."
    return table(title, heads, [(*names, *row(totals)) for names, totals in parts], caption)
