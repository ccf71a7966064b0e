"""The steps of building an LGD or a PD sample that are not row-wise."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..backtest.allowances.weights import covariances
from ..backtest.parameters.pd.obligor_sample import moves_of, period_of
from ..backtest.samples import columns
from ..backtest.samples.counts import Counts
from ..backtest.samples.obligors import SUMMED, PdSample, kish_effect, prepare, rating_scale, sums_of
from ..backtest.samples.scale import Scale, codes_on, first_levels
from ..backtest.samples.snapshots import Moves
from ..backtest.steps.graded_sample import by_outcome, snapshots_of
from ..backtest.words import Words
from ..policy import Policy
from ..statistics.arrays import Floats
from ..statistics.classes import MAX_DISTINCT, bucket
from ..tables.roles import NO_SEGMENT
from ..year_end import YearEnd
from . import running
from .frame import Frame
from .snapshots import FOLLOWED, SparkSnapshots, followed, tally_moves
from .sql import grouped, with_columns
from .store import fetch, fetch_cells, new_name
from .summaries import SparkSummaries
from .values import Values

AUC_BOUND = 5e-5  # the accuracy ratio is 2·AUC − 1, and so is within twice this


@first_levels.register
def _first_levels(estimates: Values) -> Floats:
    rows = estimates.store.where(estimates.rows).selectExpr(f"{estimates.sql} AS v")
    return np.array([value for (value,) in rows.distinct().limit(MAX_DISTINCT + 1).collect()], dtype=float)


@codes_on.register
def _codes_on(frame: Frame, scale: Scale) -> Any:
    if scale.cuts is not None:
        return bucket(frame["predicted"], scale.cuts)
    return frame["grade"].cat.set_categories(scale.names).cat.codes


@columns.could_be_driver.register
def _could_be_driver(values: Values) -> bool:
    if values.labels is not None:
        return 1 < values.nunique() <= min(columns.MAX_FOUND_LABELS, len(values) / 10)
    least, most, broken = values.store.figure(
        values.rows, values.sql, "array(min(v), max(v), max(abs(v % 1)))"
    )
    # Rows have no order here, so whole numbers that all differ are taken for account numbers.
    return least != most and bool(broken or most - least + 1 < len(values) or values.nunique() < len(values))


@covariances.register
def _covariances(first: Values, second: Values) -> tuple[float, float, float]:
    pairs = first.store.where(first.rows).selectExpr(f"{first.sql} AS a", f"{second.sql} AS b")
    one, other, both = np.array(
        pairs.selectExpr("var_pop(a)", "var_pop(b)", "covar_pop(a, b)").collect()[0], float
    )
    return one, other, both


@by_outcome.register
def _by_outcome(rows: Frame, sort: str) -> Any:
    return rows  # its book sorts the summaries instead


@snapshots_of.register
def _snapshots_of(rows: Frame, facilities: Values, defaults: Frame, year_end: YearEnd) -> Any:
    return SparkSnapshots(
        rows.assign(id=facilities), defaults if {"id", "default_date"} <= set(defaults) else None, year_end
    )


def _outcomes(table: Frame) -> Frame:
    """Each row as its survivors and its defaulters, where it has any."""
    name = new_name()
    data = with_columns(table.store.where(table.rows), **{name: "explode(array(0D, 1D))"})
    rows = Frame(table.store.beside(data), "true", dict(table.held)).rename(columns={"pd": "predicted"})
    rows["realised"] = rows.values(name)
    n, d, failed = rows["obligors"], rows["defaults"], rows["realised"] == 1
    rows["count"] = np.where(failed, d, n - d) / kish_effect(table)
    if "ead" in rows:
        lost = rows.get("defaulted_ead", rows["ead"] * d / n)
        rows["ead"] = np.where(failed, lost, rows["ead"] - lost)
    return rows.loc[rows["count"] > 0]


def _by_pd(rows: Frame) -> pd.DataFrame:
    """Survivors and defaulters at each PD, which is all that the AUC reads."""
    groups, store = rows.sql("year", "segment", "realised"), rows.store
    keys, count = groups | {"value": rows["predicted"].sql}, {"count": f"sum({rows['count'].sql})"}
    values = grouped(store.where(rows.rows), keys, count)
    if (found := fetch_cells(values)) is None:
        # Moving survivors up lowers the AUC by less than the step, and moving defaulters up raises it.
        found = fetch(running.thinned(store.keep(values), list(groups), AUC_BOUND))
        store.notes.append(f"The AUC on PDs, its accuracy ratio and its KS are within {2 * AUC_BOUND:.4f}.")
    return found.sort_values(list(keys), ignore_index=True).rename(columns={"value": "predicted"})


def _rating_scale(table: Frame, year: int | None, known: Mapping[str, float]) -> Scale:
    if "grade" not in table:
        return rating_scale(pd.DataFrame({"pd": first_levels(table["pd"])}), year, known)
    n, p = table["obligors"].sql, table["pd"].sql
    means = {"obligors": f"sum({n})", "pd": f"sum({n} * {p}) / sum({n})"}
    found = table.store.summary(table.rows, table.sql("year", "grade"), means)
    return rating_scale(found.assign(grade=np.take(table["grade"].labels, found["grade"])), year, known)


@prepare.register
def _prepare(
    counts: Frame,
    words: Words,
    policy: Policy,
    *,
    year: int | None,
    grades: Mapping[str, float],
    initial: Mapping[str, float],
) -> PdSample:
    table, scale = counts.assign(), _rating_scale(counts, year, grades)
    table["grade"] = codes_on(table.rename(columns={"pd": "predicted"}), scale)
    segments, axes = columns.code_segments([table]), ["year", "segment", "grade"]  # type: ignore[list-item]
    terms = sums_of({name: table[name] for name in SUMMED if name in table}, policy)
    figures = {each.name: f"sum({getattr(terms, each.name).sql})" for each in fields(Counts)}
    found, rows = table.store.summary(table.rows, table.sql(*axes), figures), _outcomes(table)
    return PdSample(
        words=words,
        rows=_by_pd(rows),
        ready_summaries=SparkSummaries(rows, "obligors", scale),
        year=year,
        scale=scale,
        policy=policy,
        segments=segments,
        initial=dict(initial),
        keys=found.reindex(columns=axes, fill_value=0).to_numpy(np.intp),
        cells=Counts(*(found[name].to_numpy(float) for name in figures)).as_sampled(),
    )


@moves_of.register
def _moves_of(ratings: Frame, used: Frame, sample: PdSample) -> Moves:
    rows = ratings.assign(failed=used["defaults"] == 1).fillna({"ead": 0.0})
    for role in ("id", "year", "grade" if sample.scale.own else "pd"):
        rows = rows.loc[rows[role].notna()]
    rows["grade"] = codes_on(rows.rename(columns={"pd": "predicted"}), sample.scale)
    if "segment" in rows:
        places = {name: at for at, name in enumerate(sample.segments)}
        known = rows["segment"].map(lambda name: places.get(name, -1))
        rows["segment"] = known.fillna(places.get(NO_SEGMENT, -1))
    year, columns = rows["year"].astype(int), rows.sql(*FOLLOWED)
    start = rows.where(used.rows).select(**columns, **rows.sql("failed"), year=year.sql)
    end = rows.loc[(rows["grade"] >= 0) & (year - 1).isin(sample.dated)].select(
        **columns, year=(year - 1).sql
    )
    groups = tally_moves(followed(start, end), "failed")
    # Identifiers that are new each year are row numbers, and would show every obligor as gone.
    years = np.unique(groups.loc[groups["seen"] > 0, "year"]).tolist()
    groups = groups.loc[groups["year"].isin(years)].drop(columns="seen").reset_index(drop=True)
    return Moves(groups, {year: period_of(year, sample.year_end) for year in years})
