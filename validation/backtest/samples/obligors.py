"""A PD backtest's data: a table of counts, and the sums of it that every test reads.

The table has `year` (0 where there is none), `pd`, `obligors` and `defaults`. It may have `grade` and
`segment` (labels), `benchmark` (a PD), `correlation`, and the sums `ead` and `ead_squares`, with
`defaulted_ead` and `defaulted_ead_squares` for the part that defaulted. With a sampling `weight`, all those
are weighted already. A row is one obligor or any number that agree in all the rest, so another engine only
has to group by those columns. To add scores, drivers or transitions, it replaces the sample's
`ready_summaries`, `drivers` and `portfolio`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, singledispatch
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ...capital.formula import CLASSES, correlation
from ...policy import Policy
from ...statistics.arrays import DECIMALS, Codes, Floats, ranks, ratio, total_by
from ...statistics.classes import MAX_DISTINCT, bucket
from ..words import Words
from .columns import code_segments
from .counts import Counts
from .groups import Part, group_codes
from .sample import Sample, Scope
from .scale import Scale

# Classes for PDs that come without grades; each is about twice as risky as the one before.
_BANDS = np.array([0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32])
SUMMED = ("obligors", "defaults", "pd", "correlation", "ead", "defaulted_ead", "weight")


class RatingScale(Scale):
    """PDs rise by a factor from grade to grade, so grades meet at the geometric mean."""

    def grade_of(self, estimates: Floats) -> Codes:
        if self.cuts is _BANDS:
            return bucket(estimates, _BANDS)
        known = self.estimates[~np.isnan(self.estimates)]
        return bucket(estimates, np.sqrt(known[1:] * known[:-1]).round(DECIMALS) + 1e-15)


@dataclass(frozen=True, kw_only=True)
class PdSample(Sample):
    """`cells` holds the sums for each row of `keys`: year, segment and grade."""

    keys: Codes
    cells: Counts
    # By year: the obligors before any was left out, and how many had each fault of the rating process.
    process: Mapping[int, Mapping[str, int]] = field(default_factory=dict)
    observed: tuple[int, float] | None = None  # a year that is not over, and the share of it that is

    def benchmark_limits(self, test: str) -> SimpleNamespace:
        """A gap of a point is huge at a PD of 0.1% and small at 20%, so they scale with the mean PD."""
        multiples, mean_pd = self.policy.limits(test), self.grade_counts(self.part({})).total[2]
        return SimpleNamespace(amber=multiples.amber * mean_pd, red=multiples.red * mean_pd)

    @property
    def transition_year(self) -> int | None:
        """The year under test; or, where its closing ratings are not in the data yet, the one before."""
        periods = self.portfolio.moves.periods if self.portfolio else {}
        last = self.last_year or 0
        return next((year for year in (last, last - 1) if year in periods), None)

    @property
    def moves_need(self) -> str | None:
        if self.transition_year:
            return None
        if self.cells.design_effect != 1:
            return "the whole book, as a weighted sample does not show its moves"
        return (
            "the same obligors' grades in two years running"
            if self.portfolio
            else "an id for each obligor, and its grades in two years running"
        )

    @property
    def part_of_last_year(self) -> Part:
        return Part.during(self.last_year)

    def part(self, scope: Scope) -> Part:
        segment = self.segments.index(scope["segment"]) if "segment" in scope else None
        return Part.during(int(scope["year"]) if "year" in scope else self.year, segment)

    def _by(self, axis: int, size: int, part: Part, grade: str | None) -> Counts:
        chosen = part.holds(self.keys[:, 0], self.keys[:, 1])
        if grade is not None:
            chosen = chosen & (self.keys[:, 2] == self.scale.names.index(grade))
        codes = self.keys[chosen, axis]
        return self.cells[chosen].merged(codes if axis else np.searchsorted(self.every_year, codes), size)

    @cached_property
    def every_year(self) -> Codes:
        return np.unique(self.keys[:, 0])

    def grade_counts(self, part: Part, grade: str | None = None) -> Counts:
        """For every grade of the scale."""
        return self._by(2, len(self.scale), part, grade)

    def segment_counts(self, scope: Scope) -> Counts:
        return self._by(1, max(len(self.segments), 1), self.part(scope), scope.get("grade"))

    def cell_counts(self, part: Part) -> tuple[list[Scope], Counts]:
        """Each grade of each segment."""
        chosen = part.holds(self.keys[:, 0], self.keys[:, 1])
        used, codes = np.unique(
            self.keys[chosen, 1] * len(self.scale) + self.keys[chosen, 2], return_inverse=True
        )
        return self.cell_scopes(used), self.cells[chosen].merged(codes, len(used))

    def observed_in_part(self, year: int, share: float) -> "PdSample":
        """With the defaults that are expected in a `share` of that year."""
        cells, in_year = self.cells, self.keys[:, 0] == year
        expected = np.where(in_year, cells.obligors * (1 - (1 - cells.pd) ** share), cells.expected)
        spared = ratio(cells.expected - expected, cells.obligors) * cells.ead
        cells = replace(cells, expected=expected, excess_ead=cells.excess_ead + spared)
        in_part = replace(self, cells=cells, observed=(year, share), unfair_years=frozenset([year]))
        return replace(in_part, ready_summaries=self.summaries)

    def year_counts(self, scope: Scope, *, history: bool = False) -> tuple[list[int], Counts]:
        """The years of `scope` that have obligors; or with `history` all dated ones up to the sample's."""
        part = self.part(scope)
        part = Part.before((self.year or 9999) + 1, part.segment) if history else part
        counts = self._by(0, len(self.every_year), part, scope.get("grade"))
        used = np.flatnonzero(counts.obligors)
        return self.every_year[used].tolist(), counts[used]

    def graded(self, part: Part) -> tuple[list[str], Counts]:
        """The grades that have obligors in `part`, in order of their mean PD there."""
        counts = self.grade_counts(part)
        used = np.flatnonzero(counts.obligors)
        used = used[np.argsort(counts.pd[used].round(10), kind="stable")]
        return [self.scale.names[at] for at in used], counts[used]

    @cached_property
    def _levels(self) -> Codes:
        return ranks(self.rows["predicted"].to_numpy())[0]

    def by_pd(self, part: Part) -> tuple[Floats, Floats]:
        """The defaults and the obligors at each distinct PD, rising."""
        rows = self.rows
        chosen = part.holds(
            rows["year"].to_numpy(), rows["segment"].to_numpy() if "segment" in rows else None
        )
        count, levels = rows["count"].to_numpy()[chosen], self._levels[chosen]
        return total_by(levels, count * rows["realised"].to_numpy()[chosen]), total_by(levels, count)


def basel_correlation(pds: Any, asset_class: str) -> Floats:
    if asset_class not in CLASSES:
        raise InputError(
            f"The policy's pd.calibration.binomial.asset_class is {asset_class!r}. Use {', '.join(CLASSES)}."
        )
    return correlation(asset_class, pds, np.array(np.nan))


def rating_scale(table: pd.DataFrame, year: int | None, known: Mapping[str, float]) -> RatingScale:
    if "grade" not in table:
        if len(pd.unique(table["pd"])) <= MAX_DISTINCT:
            return RatingScale(**vars(Scale.from_estimates(table["pd"].to_numpy())))
        names = [f"{low * 100:g}–{high * 100:g}%" for low, high in pairwise(_BANDS)]
        middles = np.sqrt(np.append(_BANDS[0] / 2, _BANDS) * np.append(_BANDS, 2 * _BANDS[-1]))
        return RatingScale(
            [f"under {_BANDS[0]:.2%}", *names, "32% and over"], middles, False, _BANDS, is_fixed=True
        )
    codes, labels = pd.factorize(table["grade"])
    estimates = {name: value for name, value in known.items() if value < 1}
    n = table["obligors"].to_numpy(dtype=float)
    for weight in (n, n * (table["year"].to_numpy() == year)):  # the year under test has the last word
        sizes = total_by(codes, weight)
        means = ratio(total_by(codes, weight * table["pd"].to_numpy()), sizes).round(DECIMALS)
        estimates |= {str(labels[at]): means[at] for at in np.flatnonzero(sizes).tolist()}
    names = sorted(estimates, key=lambda name: (estimates[name], len(name), name))
    return RatingScale(names, np.array([estimates[name] for name in names]))


def sums_of(table: Mapping[str, Any], policy: Policy) -> Counts:
    """For each row, from those columns of the table that are among `SUMMED`."""
    n, d, p = (table[name] for name in ("obligors", "defaults", "pd"))
    limits = policy.limits("calibration.binomial")
    if limits.correlation >= 1:
        raise InputError("The policy's pd.calibration.binomial.correlation must be under 1, such as 0.12.")
    r = limits.correlation or table.get("correlation", basel_correlation(p, limits.asset_class))
    ead = table.get("ead", 0 * n)
    excess_ead = table.get("defaulted_ead", np.nan) - p * ead
    spread = 1 - 2 * p
    terms = d * spread + n * p * p, (d - n * p) * spread, n * spread**2 * p * (1 - p)
    weight = table.get("weight", 1.0)
    return Counts(n, d, n * p, *terms, n * r, ead, excess_ead, d * weight, (n - d) * weight, n, n)


def kish_effect(table: Any) -> float:
    """The obligors that one independent row stands for, in a test of how the book is made up."""
    n = table["obligors"]
    return float((n * table["weight"]).sum() / n.sum()) if "weight" in table else 1.0


def _outcomes(table: pd.DataFrame) -> pd.DataFrame:
    """The table as the shared families read it: the survivors' rows, then the defaulters'."""
    n, d = table["obligors"].to_numpy(dtype=float), table["defaults"].to_numpy(dtype=float)
    survived, failed = np.flatnonzero(n > d), np.flatnonzero(d)
    own = ["obligors", "defaults", "correlation", "defaulted_ead", "defaulted_ead_squares", "weight"]
    rows = table.drop(columns=own, errors="ignore").rename(columns={"pd": "predicted"})
    rows = rows.take(np.concatenate([survived, failed])).reset_index(drop=True)
    rows["realised"] = np.repeat([0.0, 1.0], [len(survived), len(failed)])
    rows["count"] = np.concatenate([(n - d)[survived], d[failed]]) / kish_effect(table)
    for name in ("ead", "ead_squares"):
        if name in table:
            whole = table[name].to_numpy(dtype=float)
            lost = np.asarray(table.get(f"defaulted_{name}", whole * d / n), dtype=float)
            rows[name] = np.concatenate([np.maximum(whole - lost, 0)[survived], lost[failed]])
    return rows


@singledispatch
def prepare(
    counts: pd.DataFrame,
    words: Words,
    policy: Policy,
    *,
    year: int | None = None,
    grades: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    history: bool = True,
) -> PdSample:
    """`counts` is clean, and as this module describes it. `grades` is the model's scale, if there is one."""
    table = counts.loc[counts["obligors"] > 0].copy(deep=False)
    table["year"] = np.asarray(table.get("year", 0), dtype=np.intp)
    if "grade" in table and not isinstance(table["grade"].dtype, pd.CategoricalDtype):
        table["grade"] = table["grade"].astype(str)
    scale = rating_scale(table, year, grades or {})
    table["grade"] = scale.codes(table.rename(columns={"pd": "predicted"}))
    segments = code_segments([table])
    axes = ["year", "segment", "grade"]
    codes, keys = group_codes(table, [name for name in axes if name in table])
    summed = {name: table[name].to_numpy(dtype=float) for name in SUMMED if name in table}
    return PdSample(
        words=words,
        rows=_outcomes(table),
        year=year,
        scale=scale,
        policy=policy,
        segments=segments,
        initial=dict(initial or {}),
        history=history,
        keys=keys.reindex(columns=axes, fill_value=0).to_numpy(),
        cells=sums_of(summed, policy).merged(codes, len(keys)).as_sampled(),
    )
