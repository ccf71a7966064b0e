"""Section 2.5: the return of a PD model."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....exhibits import DataTable
from ....records import column
from ....statistics.arrays import Floats, ranks, ratio, total_by
from ....statistics.auc import auc_of
from ....statistics.default_rates import Concentration, jeffreys, neighbour_z
from ....statistics.migration import Matrix
from ...families.pd import migration, performance, stability
from ...parameter import Backtest
from ...parameters.pd.obligor_sample import moves_of
from ...parameters.pd.one_year import AUC_OVER_THREE_YEARS, INITIAL_GRADES
from ...samples.counts import Counts
from ...samples.groups import Part
from ...samples.obligors import PdSample
from .. import tables
from ..obligors import WHOLE_BOOK, is_whole_book
from ..sums import Sums, of_year
from ..tables import PORTFOLIO, Columns, Figure, missing
from . import pd_process
from .backtests import against_initial, no_initial
from .classes import INFERRED, THE_MODELS

_MOVED = "moved_to_other_model"
_MIGRATIONS = (
    "2.5.5.1 Customer migrations",
    "2.5.5.1 Matrix weighted bandwidth",
    "2.5.5.2 Migration matrix",
    "2.5.5.2 Stability of the migration matrix: z",
    "2.5.5.2 Stability of the migration matrix: p",
)


def _by_grade(backtest: Backtest, sample: PdSample, rows: Any, needs: dict[str, str]) -> Sums:
    """For the grades in use."""
    codes = sample.scale.codes(rows.rename(columns={"pd": "predicted"}))
    sums = Sums.of(backtest, rows, needs, codes, len(sample.scale))
    return sums.merged(np.eye(len(sample.scale))[sample.grades_in_use(sample.last_year)])


def _original_exposure(backtest: Backtest, sample: PdSample) -> list[Any]:
    rows, needs = of_year(backtest.cases.frame, sample.last_year), "original_exposure, or drawn and undrawn"
    totals = _by_grade(backtest, sample, rows, {"original_exposure": needs}).totals("original_exposure")
    return totals if is_whole_book(backtest) else [missing(WHOLE_BOOK)] * len(totals)


def _sample(backtest: Backtest, sample: PdSample) -> DataTable:
    scale, rule = sample.scale, "Performing obligors at the start of the year, each counted once."
    grades = INFERRED
    if scale.is_fixed:
        grades = THE_MODELS if scale.own else "11 bands of the PD. Give your reporting scale as grade."
    if not is_whole_book(backtest):
        rule = "A weighted sample or a loan tape, so this is not the ECB's sample of the whole book."
    items = {
        "Year": str(sample.last_year or "not dated"),
        "Sample": rule,
        "Obligors": f"{sample.grade_counts(sample.part_of_last_year).total[1]:,}",
        "Estimates": "The ECB asks for the final PDs of own funds, with their floors. None is added here.",
        "Grades": grades,
    }
    return tables.items("2.5 Sample", items)


def _jeffreys(sample: PdSample, exposures: list[Any]) -> DataTable:
    grades = sample.grades_in_use(sample.last_year)
    counts = sample.grade_counts(sample.part_of_last_year)[grades]
    parts = [*(counts[at : at + 1] for at in range(len(grades))), counts]

    def each(figure: Any) -> list[Any]:
        return [figure(part) if part.obligors.any() else None for part in parts]

    # An empty grade has the PD of the scale; a band has none.
    of_scale = [*(sample.scale.estimates[grades] if sample.scale.own else [None] * len(grades)), None]
    pds = [
        own if own is not None else pd for own, pd in zip(each(lambda c: c.total[2]), of_scale, strict=True)
    ]
    columns: Columns = {
        "Grade": ([*(sample.scale.names[at] for at in grades), PORTFOLIO], "text"),
        "PD": (pds, "rate"),
        "Obligors": ([part.total[1] for part in parts], "count"),
        "Defaults": ([part.total[0] for part in parts], "count"),
        "Default rate": (each(lambda c: c.evidence[0] / c.evidence[1]), "rate"),
        "p": (each(lambda c: jeffreys(*c.evidence)), "pvalue"),
        "Exposure": (exposures, "money"),
    }
    table = tables.by_column("2.5.3.1 Predictive ability: Jeffreys test", columns)
    table.columns[-1] = column("Exposure", "Original exposure", "money")
    return table


def _auc(sample: PdSample) -> DataTable:
    counts = sample.graded(sample.part_of_last_year)[1]
    found = performance.auc_on_grades(counts)
    initial = sample.initial.get(performance.AUC, no_initial("auc"))
    sizes: dict[str, Figure] = {
        "Obligors": (round(sum(counts.class_sizes)), "count"),
        "Defaults": (round(counts.class_sizes[0]), "count"),
    }
    test = against_initial("AUC", found and found.statistic, found and found.variance, initial)
    return tables.figures(
        "2.5.4.1 Discriminatory power: AUC", sizes | test, "On the grades of the Jeffreys test."
    )


def _same_or_worse(counts: Counts) -> Floats:
    """For each grade, the share of its year's obligors that are rated the same or worse."""
    level = ranks(counts.pd.round(10))[0]
    sizes = total_by(level, counts.obligors)
    return (np.cumsum(sizes[::-1])[::-1] / sizes.sum())[level]


def _auc_over_three_years(backtest: Backtest, sample: PdSample) -> DataTable:
    """Annex 3.1: ratings of different years are made comparable by their place in their own year."""
    title, last = "2.5.4.1 AUC over three years", sample.last_year or 0
    years = [year for year in sample.dated if last - 3 < year <= last]
    if len(years) < 3 or not is_whole_book(backtest):
        return tables.absent(title, "the whole book in three years running; the test is optional")
    yearly = [sample.graded(Part.during(year))[1] for year in years]
    level = ranks(-np.concatenate([_same_or_worse(counts) for counts in yearly]).round(12))[0]
    defaults = total_by(level, np.concatenate([counts.defaults for counts in yearly]))
    obligors = total_by(level, np.concatenate([counts.obligors for counts in yearly]))
    found = auc_of(defaults, obligors)
    initial = sample.initial.get(AUC_OVER_THREE_YEARS, no_initial("auc_three_years"))
    sizes: dict[str, Figure] = {"Obligors": (obligors.sum(), "count"), "Defaults": (defaults.sum(), "count")}
    test = against_initial("AUC", found and found.statistic, found and found.variance, initial)
    return tables.figures(
        title, sizes | test, "Optional, in place of the one-year test where defaults are few."
    )


def _migration_counts(backtest: Backtest, sample: PdSample) -> tuple[list[str], Floats, Floats | None]:
    """The grades; the matrix, with the columns default and gone; and those gone to another model."""
    assert sample.portfolio is not None
    moves, year, rows = sample.portfolio.moves, sample.last_year, backtest.cases.frame
    if _MOVED not in rows or backtest.ratings is None:
        return *migration.migrations(sample, moves, year), None
    # Their closing grade, if they have one, is the other model's.
    has_moved = (rows[_MOVED] == 1) & (rows["defaults"] == 0)
    moved = _by_grade(backtest, sample, of_year(rows.loc[has_moved], year), {}).counts[:-1]
    others = moves_of(backtest.ratings, rows.loc[~has_moved], replace(sample, year=year))
    names, table = migration.migrations(sample, others if year in others.periods else moves, year)
    table[:, -1] += moved * (year in others.periods)
    return names, table, moved


def _migrations(backtest: Backtest, sample: PdSample) -> list[DataTable]:
    if sample.transition_year is None or sample.transition_year != sample.last_year:
        need = "each obligor's id, and its grade at the start and at the end of the year"
        return [tables.absent(title, need) for title in _MIGRATIONS]
    if sample.last_year in sample.years_of_a_new_scale:
        return [
            tables.absent(title, "the closing ratings on the scale of the year's start")
            for title in _MIGRATIONS
        ]
    names, table, moved = _migration_counts(backtest, sample)
    moves, starters = table[:, :-2], table.sum(axis=1)
    matrix, z = Matrix(moves, moves, moves), neighbour_z(moves, starters)
    widths: dict[str, Figure] = {
        f"{side} MWB": (matrix.bandwidth(upper=side == "Upper"), "number") for side in ("Upper", "Lower")
    }
    gone = np.zeros((len(names), 0)) if moved is None else np.column_stack([moved, table[:, -1] - moved])
    shares = np.where(
        starters[:, None] > 0, ratio(np.hstack([table[:, :-1], gone]), starters[:, None]), np.nan
    )
    unknown = [missing(f"a column {_MOVED}")] * (2 - gone.shape[1])
    statuses = [*names, "Default", "Other model or method", "Relationship ended"]
    return [
        tables.matrix(_MIGRATIONS[0], "From", names, [*names, "Default", "Exit"], table, "count"),
        tables.figures(_MIGRATIONS[1], widths),
        tables.matrix(_MIGRATIONS[2], "From", names, statuses, [[*row, *unknown] for row in shares], "rate"),
        tables.matrix(_MIGRATIONS[3], "From", names, names, z, "ratio"),
        tables.matrix(_MIGRATIONS[4], "From", names, names, ndtr(z), "pvalue"),
    ]


def _concentration(sample: PdSample, exposures: list[Any]) -> DataTable:
    found, grades = stability.concentration(sample, {}, sample.last_year), len(exposures) - 1
    initial = sample.initial.get(stability.CONCENTRATION, no_initial("concentration"))
    initial_grades = sample.initial.get(INITIAL_GRADES, grades)
    initial_index = pvalue = initial
    if not isinstance(initial, str):
        initial_index, pvalue = Concentration.index_of(initial, initial_grades), found.pvalue
    by_exposure = exposures[-1]  # the total, or what it lacks
    if not isinstance(by_exposure, str):
        by_exposure = (
            Concentration.of(np.array(exposures[:-1])).herfindahl if by_exposure and grades > 1 else None
        )
    values: dict[str, Figure] = {
        "Grades": (grades, "count"),
        "Initial grades": (sample.initial.get(INITIAL_GRADES, missing("grades under [initial]")), "count"),
        "Initial CV": (initial, "number"),
        "CV": (found.statistic, "number"),
        "Initial Herfindahl": (initial_index, "number"),
        "Herfindahl": (found.details.get("herfindahl"), "number"),
        "By exposure": (by_exposure, "number"),
        "p": (pvalue, "pvalue"),
    }
    caption = (
        "By original exposure. Unless the initial grades are given, the initial index is on today's number."
    )
    return tables.figures("2.5.5.3 Concentration in rating grades", values, caption)


def sections(backtest: Backtest, sample: PdSample) -> list[DataTable]:
    exposures = _original_exposure(backtest, sample)
    return [
        pd_process.portfolio(backtest, sample),
        _sample(backtest, sample),
        pd_process.rating_process(backtest, sample),
        _jeffreys(sample, exposures),
        _auc(sample),
        _auc_over_three_years(backtest, sample),
        *_migrations(backtest, sample),
        _concentration(sample, exposures),
    ]
