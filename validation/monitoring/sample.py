"""The rated snapshots as a sample, whose `year` is a snapshot's place from the baseline on."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ..backtest.allowances.obligors import MOST_FACILITIES
from ..backtest.parameter import Backtest
from ..backtest.parameters.pd.facilities import ANOTHER_FACILITY
from ..backtest.samples.columns import add_drivers, code_segments
from ..backtest.samples.groups import first_within, sums_within
from ..backtest.samples.overrides import CODE, REASON
from ..backtest.samples.sample import Sample, Scope
from ..backtest.samples.scale import Scale, first_levels
from ..statistics.classes import MAX_DISTINCT
from ..statistics.stability import quantile_cuts
from .production import estimate_role


@dataclass(frozen=True, kw_only=True)
class Snapshots(Sample):
    dates: list[date]
    census: pd.DataFrame  # every row, rated or not, with its faults
    agreement_needs: str = ""

    @property
    def latest(self) -> int:
        return len(self.dates)

    def day(self, snapshot: int) -> str:
        return self.dates[snapshot - 1].isoformat()

    @property
    def references(self) -> list[tuple[Scope, int]]:
        """The previous snapshot, and the baseline where that is another."""
        places = dict.fromkeys((self.latest - 1, 1)) if self.latest > 1 else ()
        return [({"reference": self.day(at)}, at) for at in places]

    def shown(self, estimate: float) -> str:
        return f"{estimate:,.0f}" if self.amounts else f"{estimate:.{3 if estimate < 1e-3 else 2}%}"


def _one_row_per_obligor(backtest: Backtest, exposure: str | None) -> None:
    """A PD is an obligor's. As in a backtest, it keeps its worst rating and all its exposure."""
    table = backtest.cases
    keys = ["obligor" if table.has("obligor") else "id", "year"]
    lead = first_within(table.frame, keys, list(filter(table.has, ("pd", "ead", "facility", "id"))))
    if lead.all() or lead.mean() < 1 / MOST_FACILITIES:
        return
    if exposure:
        table.frame[exposure] = sums_within(table.frame, keys, own=table.frame[exposure].fillna(0.0))["own"]
    table.frame["id"] = table.frame[keys[0]].fillna(table.frame["id"])
    table.leave_out(~lead, ANOTHER_FACILITY)
    backtest.assumptions.append("An obligor with several facilities counts once, with its worst rating.")


def _scale(backtest: Backtest, rows: pd.DataFrame, *, amounts: bool) -> Scale:
    """Without grades, the estimates' own few levels, or else their deciles at the baseline."""
    if "grade" in rows:
        known = backtest.model.grade_estimates() if backtest.model and backtest.parameter.modelled else {}
        graded = rows.drop(columns="predicted") if amounts else rows  # amounts do not order grades
        return Scale.from_grades([graded.loc[rows["year"] == rows["year"].max()], graded], known)
    if not amounts and len(first_levels(rows["predicted"])) <= MAX_DISTINCT:
        return Scale.from_estimates(rows["predicted"].to_numpy())
    estimates = rows["predicted"].to_numpy()
    cuts = quantile_cuts(estimates[rows["year"] == 1])
    edges = [f"{cut:,.0f}" if amounts else f"{cut * 100:.3g}%" for cut in cuts]
    names = [f"under {edges[0]}", *(f"{low}–{high}" for low, high in pairwise(edges)), f"from {edges[-1]}"]
    return Scale(names, np.append(estimates.min(), cuts), own=False, cuts=cuts)


def build(backtest: Backtest, dates: list[date], census: pd.DataFrame, agreement_needs: str) -> Snapshots:
    table, role, exposure = backtest.cases, estimate_role(backtest), backtest.exposure_of(backtest.cases)
    if backtest.parameter.count:
        _one_row_per_obligor(backtest, exposure)
    rows = table.frame.filter(["year", "date", "grade", "segment", "score", CODE, REASON])
    rows["id"] = pd.factorize(table.frame["id"])[0]
    if role:
        rows["predicted"] = table.frame[role]
    if exposure:
        rows["ead"] = table.frame[exposure].clip(lower=0).fillna(0.0)
    amounts = role == "predicted_ead"
    scale = _scale(backtest, rows, amounts=amounts)
    rows["grade"] = scale.codes(rows)
    drivers = add_drivers([(table, rows)], backtest.settings.drivers, backtest.model)
    words = backtest.parameter.words
    return Snapshots(
        words=replace(words, estimate="CCF") if role == "predicted_ccf" else words,
        segments=code_segments([rows]),
        rows=rows,
        year=len(dates),
        scale=scale,
        policy=backtest.policy,
        drivers=drivers,
        history=False,
        amounts=amounts,
        overrides=backtest.overrides,
        dates=dates,
        census=census,
        agreement_needs=agreement_needs,
    )
