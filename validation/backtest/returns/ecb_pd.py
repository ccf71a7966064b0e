"""The PD statistics of one year, under the section numbers of the ECB's instructions."""

import math

import numpy as np
from scipy.special import ndtr

from ...exhibits import DataTable
from ...records import Unit
from ...statistics.agreement import Estimate
from ...statistics.default_rates import jeffreys, neighbour_z
from ...statistics.migration import Matrix
from ..families.pd import migration, performance, stability
from ..samples.counts import Counts
from ..samples.groups import Part
from ..samples.obligors import PdSample
from . import ecb_tables


def _sample(sample: PdSample, year: int | None) -> DataTable:
    items = {
        "Year": str(year or "not dated"),
        "Sample": "Performing obligors at the start of the year, each counted once.",
        "Obligors": f"{sample.grade_counts(Part.during(year)).total[1]:,}",
    }
    shares = stability.process_shares(sample, year)
    for key, label in stability.PROCESS.items():
        found, n = shares.get(key, (None, 0))
        items[label] = "Not in the data" if found is None else f"{found:,} of {n:,} ({found / n:.2%})"
    return ecb_tables.opening("2.5", items)


def _jeffreys(sample: PdSample, part: Part) -> DataTable:
    def row(name: str, counts: Counts) -> tuple[object, ...]:
        d, n, pd = counts.total
        return (
            name,
            pd,
            n,
            d,
            counts.evidence[0] / counts.evidence[1],
            jeffreys(*counts.evidence),
            counts.ead.sum() or None,
        )

    names, grades = sample.graded(part)
    heads: dict[str, Unit] = {"Grade": "text", "PD": "rate", "Obligors": "count", "Defaults": "count"}
    heads |= {"Default rate": "rate", "p": "pvalue", "Exposure": "money"}
    rows = [*(row(name, grades[at : at + 1]) for at, name in enumerate(names)), row("Portfolio", grades)]
    return ecb_tables.table("2.5.3 Predictive ability: Jeffreys test", heads, rows)


def _auc(sample: PdSample, part: Part) -> DataTable:
    (found, defaults, n), initial = performance.auc_in(sample, part), sample.initial.get(performance.AUC)
    area, variance, z, pvalue = found and found.statistic, found and found.variance, None, None
    if area is not None and variance and initial is not None:
        z = (initial - area) / math.sqrt(variance)
        pvalue = Estimate(area, math.sqrt(variance)).pvalue_below(initial)
    values: dict[str, tuple[object, Unit]] = {
        "Obligors": (n, "count"),
        "Defaults": (defaults, "count"),
        "Initial AUC": (initial, "number"),
        "AUC": (area, "number"),
        "s": (variance and math.sqrt(variance), "number"),
        "Statistic": (z, "ratio"),
        "p": (pvalue, "pvalue"),
    }
    return ecb_tables.figures(
        "2.5.4 Discriminatory power: AUC", values, ecb_tables.NO_INITIAL * (initial is None)
    )


def _migrations(sample: PdSample) -> list[DataTable]:
    title, names = "2.5.5.1 Customer migrations", sample.scale.names
    if (year := sample.transition_year) is None:
        why = "It needs each obligor's id, and its grade at the start and the end of the year."
        return [ecb_tables.figures(title, {"Not computed": (why, "text")})]
    table = migration.migrations(sample)
    moves, when = table[:, :-2], f"From the start to the end of {year}."
    when += " The closing ratings of the year under test are not in the data." * (year != sample.last_year)
    matrix, z = Matrix(moves, moves, moves), neighbour_z(moves, table.sum(axis=1))
    widths: dict[str, tuple[object, Unit]] = {
        f"{side} MWB": (matrix.bandwidth(upper=side == "Upper"), "number") for side in ("Upper", "Lower")
    }
    return [
        ecb_tables.matrix(title, "From", names, [*names, "Default", "Exit"], table, "count", when),
        ecb_tables.figures("2.5.5.1 Matrix weighted bandwidth", widths, when),
        ecb_tables.matrix("2.5.5.2 Stability of the migration matrix: z", "From", names, names, z, "ratio"),
        ecb_tables.matrix(
            "2.5.5.2 Stability of the migration matrix: p", "From", names, names, ndtr(z), "pvalue"
        ),
    ]


def _concentration(sample: PdSample, year: int | None) -> DataTable:
    found, initial = stability.concentration(sample, {}, year), sample.initial.get(stability.CONCENTRATION)
    values: dict[str, tuple[object, Unit]] = {
        "Grades": (len(sample.scale), "count"),
        "Initial CV": (initial, "number"),
        "CV": (found.statistic, "number"),
        "Herfindahl": (found.details.get("herfindahl"), "number"),
        "By exposure": (found.details.get("herfindahl_exposure", np.nan), "number"),
        "p": (None if initial is None else found.pvalue, "pvalue"),
    }
    return ecb_tables.figures(
        "2.5.5.3 Concentration in rating grades", values, ecb_tables.NO_INITIAL * (initial is None)
    )


def annex(sample: PdSample) -> list[DataTable]:
    year = sample.last_year
    part = Part.during(year)
    return [
        _sample(sample, year),
        _jeffreys(sample, part),
        _auc(sample, part),
        *_migrations(sample),
        _concentration(sample, year),
    ]
