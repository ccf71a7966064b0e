"""The summaries that the families read, made where the rows are."""

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ...models.bins import Bins
from ..backtest.samples.groups import UNDATED, Part
from ..backtest.samples.ranked import Ranked
from ..backtest.samples.scale import Scale
from ..backtest.samples.summaries import Summaries, remembered, summarise
from ..records import Weight
from ..statistics.agreement import Products, accuracy_terms, agreement_terms
from ..statistics.cells import Cells
from ..statistics.moments import Totals
from ..statistics.stability import quantile_cuts
from . import moments, running
from .frame import Frame
from .ranks import Ranks
from .sql import DataFrame, by, grouped, place, sums, with_columns
from .store import fetch, fetch_cells, new_name

KS_BOUND = 1e-4


class SparkSummaries(Summaries):
    def __init__(self, rows: Frame, name: str, scale: Scale) -> None:
        rows = rows.settled()
        super().__init__(name, cast(Any, rows), scale)
        self.frame, self.store = rows, rows.store
        self.places = list(rows.sql("year", "segment"))
        count = rows["count"].sql if "count" in rows else "1D"
        self.masses: dict[Weight, moments.Masses] = {"count": (count, count, count)}
        self.sums = sums(count=count)
        if ead := rows.sql("ead").get("ead"):
            squares = rows.sql("ead_squares").get("ead_squares", f"({ead} * {ead} / {count})")
            self.masses["exposure"] = count, ead, squares
            self.sums |= sums(ead=ead, ead_squares=self.masses["exposure"][2])

    def _tally(self, rows: Frame, **more: str) -> pd.DataFrame:
        keys = rows.sql(*self.places, "grade") | more
        return self.store.summary(rows.rows, keys, self.sums).astype(dict.fromkeys(keys, np.intp))

    def _grouped(self, **keys: str) -> DataFrame:
        rows = self.store.where(self.frame.rows)
        return grouped(rows, self.frame.sql(*self.places) | keys, self.sums)

    @remembered
    def grades(self) -> pd.DataFrame:
        return self._tally(self.frame)

    @remembered
    def totals(self, estimate: str) -> tuple[pd.DataFrame, Totals]:
        rows, (n, w, w2) = self.frame, self.masses.get("exposure", self.masses["count"])
        keys = rows.sql(*self.places, "grade")
        return moments.totals(
            rows.select(**keys, y=rows["realised"].sql, p=rows[estimate].sql, n=n, w=w, w2=w2), list(keys)
        )

    @cached_property
    def _ranks(self) -> Summaries | Ranks:
        pairs = self._grouped(**self.frame.sql("grade", "predicted", "realised"))
        if (few := fetch_cells(pairs)) is None:
            return Ranks(self.store.keep(pairs), self.store, self.scale)
        return Summaries(
            self.name, few.sort_values(["realised", *pairs.columns], ignore_index=True), self.scale
        )

    def cells(self, part: Part) -> dict[Weight, Cells]:
        return self._ranks.cells(part)

    @remembered
    def ranked(self, part: Part) -> dict[Weight, Ranked]:
        return self._ranks.ranked(part)

    @remembered
    def _values(self, column: str) -> Summaries | DataFrame:
        """The rows grouped by `value`: on the driver if they are few, else still in Spark."""
        values, labels = self._grouped(value=self.frame[column].sql), self.frame[column].labels
        if (few := fetch_cells(values) if labels is None else fetch(values)) is None:
            return self.store.keep(values)
        if labels is not None:
            few["value"] = pd.Categorical.from_codes(few["value"].fillna(-1).astype(int), pd.Index(labels))
        else:
            few["value"] = few["value"].astype(float)
        return Summaries(self.name, few.sort_values([*self.places, "value"], ignore_index=True), self.scale)

    @remembered
    def distribution(self, column: str) -> pd.DataFrame:
        if isinstance(values := self._values(column), Summaries):
            return values.distribution("value")
        what = {"realised": "outcomes", "predicted": "estimates"}.get(column, f"{column}s")
        self.store.notes.append(f"Kolmogorov-Smirnov distances between {what} are within {KS_BOUND:.4f}.")
        return fetch(running.thinned(values.dropna(subset="value"), self.places, KS_BOUND), ["value"])

    def default_bins(self, column: str, year: int) -> Bins:
        if isinstance(values := self._values(column), Summaries):
            return values.default_bins("value", year)
        known = f"year > {UNDATED} AND year < {year} AND abs(value) < CAST('inf' AS DOUBLE)"
        before = running.counted_up(values.where(known).selectExpr("0 AS whole", "value", "count"), ["whole"])
        # A value on a decile stays alone, and the lowest after it is kept: all that the cuts depend on.
        ends = {
            "low": "floor(10 * n_below / n_all - 1E-12)",
            "high": "floor(10 * (n_below + n_at) / n_all + 1E-12)",
        }
        few = fetch(grouped(before, ends, {"value": "min(value)", "count": "sum(count)"}))
        cuts = (
            quantile_cuts(few["value"].to_numpy(), count=few["count"].to_numpy()).tolist() if len(few) else []
        )
        return Bins(edges=cuts, has_missing=True)

    def binned(self, column: str, bins: Bins) -> pd.DataFrame:
        if isinstance(values := self._values(column), Summaries):
            return values.binned("value", bins)
        none = len(bins.labels)
        found = f"if(abs(value) < CAST('inf' AS DOUBLE), {place('value', [bins.edges or []])}, {none})"
        keys = by("year") | {"bin": f"if(value IS NULL, {none - bins.has_missing}, {found})"}
        return fetch(grouped(values, keys, sums(**by(*self.sums))), list(keys))

    @remembered
    def benchmark_grades(self) -> pd.DataFrame:
        rows = cast(Frame, self._benchmarked())
        return self._tally(rows, external=cast(Any, self.scale.grade_of(rows["benchmark"])).sql)

    @remembered
    def benchmark_products(self, *, on_outcomes: bool) -> tuple[pd.DataFrame, dict[Weight, Products]]:
        rows = cast(Frame, self._benchmarked())
        both = rows["predicted"], rows["benchmark"]
        made: list[Any] = accuracy_terms(rows["realised"], *both) if on_outcomes else agreement_terms(*both)
        terms, figures = {new_name(): term.sql for term in made}, {}
        for weight, masses in self.masses.items():
            figures |= moments.product_sums(weight, list(terms), masses)
        data = with_columns(self.store.where(rows.rows), **terms)
        found = fetch(grouped(data, rows.sql(*self.places), figures), self.places)
        each: dict[Weight, Products] = {w: moments.products(found, w, len(made)) for w in self.masses}
        return found[self.places].astype(np.intp), each


summarise.register(Frame, SparkSummaries)
