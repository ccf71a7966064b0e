"""The LGD and CCF statistics of one year, under the section numbers of the ECB's instructions."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...exhibits import DataTable
from ...records import Unit
from ...statistics.agreement import Estimate
from ...statistics.arrays import Codes, total_by
from ...statistics.classes import ECB_NAMES, MAX_DISTINCT
from ...statistics.ranking import gauc_of_table, gauc_table
from ...statistics.stability import Histogram, psi_of
from ..samples.groups import Part, counts
from ..samples.sample import Sample
from ..samples.summaries import Summaries
from . import ecb_tables


def _segmented(sample: Sample) -> bool:
    return len(sample.scale) > MAX_DISTINCT


def _classes(sample: Sample, summaries: Summaries, part: Part) -> tuple[Codes, np.ndarray]:
    """The class of each row or group of rows, and how many it stands for."""
    groups = part.of((summaries.segmented() if _segmented(sample) else summaries).grades())
    return groups["grade"].to_numpy(), counts(groups)


def _names(sample: Sample) -> tuple[str, list[str]]:
    by_segment = _segmented(sample) or sample.scale.names is ECB_NAMES
    return ("Segment", ECB_NAMES) if by_segment else ("Grade", sample.scale.names)


def _t_tests(sample: Sample, section: str, year: int | None) -> DataTable:
    (label, names), part = _names(sample), Part.during(year)
    if _segmented(sample):
        keys, totals = sample.summaries.segmented().totals("predicted")
        keys = part.of(keys)
        totals = totals[keys.index].merged(keys["grade"].to_numpy(), len(names))
    else:
        totals = sample.cube.by_grade({"year": str(year)} if year else {})
    parts = {(name,): totals[at : at + 1] for at, name in enumerate(names) if totals.n[at]}
    title = f"{section} Predictive ability: t-test"
    return ecb_tables.t_tests(title, [label], [*parts.items(), (("Portfolio",), totals)], "percent")


def _gauc(sample: Sample, section: str, part: Part) -> list[DataTable]:
    cells = sample.summaries.cells(part)["count"]
    table, initial = gauc_table(cells), sample.initial.get("performance.gauc")
    rows = columns = ECB_NAMES
    if table.shape[0] != table.shape[1] and (estimates := cells.classes.estimates) is not None:
        rows = [f"{estimate:.2%}" for estimate in estimates]
        columns = [f"up to {rows[0]}", *(f"{a} to {b}" for a, b in pairwise(rows)), f"over {rows[-1]}"]
    found, z, pvalue = gauc_of_table(table), None, None
    if found.statistic is not None and found.std_error and initial is not None:
        z = (initial - found.statistic) / found.std_error
        pvalue = Estimate(found.statistic, found.std_error).pvalue_below(initial)
    values: dict[str, tuple[object, Unit]] = {
        "Facilities": (found.n, "count"),
        "Initial gAUC": (initial, "number"),
        "gAUC": (found.statistic, "number"),
        "s": (found.std_error, "number"),
        "Statistic": (z, "ratio"),
        "p": (pvalue, "pvalue"),
    }
    caption = f"Rows are estimated classes, and columns {sample.words.outcome}."
    return [
        ecb_tables.matrix(f"{section} Contingency table", "Estimate", rows, columns, table, "count", caption),
        ecb_tables.figures(
            f"{section} Discriminatory power: generalised AUC",
            values,
            found.undefined or ecb_tables.NO_INITIAL * (initial is None),
        ),
    ]


def _psi(sample: Sample, section: str, year: int | None) -> DataTable:
    title, summaries = f"{section} Distribution of the performing portfolio: PSI", sample.portfolio_summaries
    if summaries is None or year is None or not {year - 1, year} <= set(summaries.years):
        why = "It needs --portfolio, with snapshots at the start and at the end of the year."
        return ecb_tables.figures(title, {"Not computed": (why, "text")})
    label, names = _names(sample)
    start, end = (
        total_by(*_classes(sample, summaries, Part.during(y)), len(names)) for y in (year - 1, year)
    )
    index = psi_of(Histogram(start, round(start.sum())), Histogram(end, round(end.sum()))).statistic
    heads: dict[str, Unit] = {label: "text", "At the start": "count", "At the end": "count", "PSI": "number"}
    rows = [(name, a, b, None) for name, a, b in zip(names, start, end, strict=True) if a or b]
    caption = f"The last snapshots of {year - 1} and of {year}. A class that is empty in one gets half a row."
    return ecb_tables.table(title, heads, [*rows, ("Portfolio", start.sum(), end.sum(), index)], caption)


def _annex(sample: Sample, section: str, gauc_section: str, items: Mapping[str, str]) -> list[DataTable]:
    year = sample.last_year
    classes = "The 12 segments of the estimate" if _names(sample)[0] == "Segment" else "The model's own"
    return [
        ecb_tables.opening(section, {"Year": str(year or "not dated"), **items, "Classes": classes}),
        _t_tests(sample, section, year),
        *_gauc(sample, gauc_section, Part.during(year)),
        _psi(sample, section, year),
    ]


def for_lgd(sample: Sample, *, closed: bool, by_model: bool) -> list[DataTable]:
    """`closed` says that years are those of closing, and `by_model` that a named model gave the estimates."""
    rule = "The ECB asks for those of the model in force at the year's end, before any portfolio floor."
    items = {
        "Sample": "Workouts closed in the year."
        if closed
        else "The data has no closed_date, so this is not the ECB's sample of workouts closed in the year.",
        "Estimates": f"The model's. {rule}"
        if by_model
        else f"As supplied. {rule} --estimates model gives a model's.",
    }
    return _annex(sample, "2.6", "2.6.3", items)


def for_ccf(sample: Sample, more: Mapping[str, str]) -> list[DataTable]:
    return _annex(sample, "2.9", "2.9", {"Sample": "Defaults of the year.", **more})
