"""Builds the sample of a PD backtest from its cases."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
import pandas as pd

from .....models.base import Model
from ....capital.exposures import CLASS_NAMES
from ....tables.names import name_key
from ....tables.roles import NO_SEGMENT
from ....wording import listed
from ....year_end import YearEnd
from ...parameter import Backtest
from ...samples.columns import add_drivers
from ...samples.obligors import PdSample, basel_correlation, prepare
from ...samples.overrides import CODE, REASON
from ...samples.scale import Scale
from ...samples.snapshots import Moves, Snapshots
from ...steps.graded_sample import benchmark_fields

_KEPT = ("year", "grade", "segment", "pd", "obligors", "defaults", "score", "ead", "defaulted_ead")


@dataclass(frozen=True)
class Migrations:
    """A portfolio of which only the moves are known."""

    moves: Moves
    scattered: bool = False

    def summaries(self, scale: Scale) -> None:
        """A PD backtest's population is its sample."""


def period_of(year: int, year_end: YearEnd) -> str:
    return f"the start to the end of {year}" if year_end.is_calendar else year_end.name(year, year)


@singledispatch
def moves_of(ratings: pd.DataFrame, used: pd.DataFrame, sample: PdSample) -> Moves:
    """Each year's sample, which is `used`, followed to the ratings that open the next year."""
    rows = ratings.dropna(subset=["id", "year", "grade" if sample.scale.own else "pd"])
    rows = rows.assign(
        id=pd.factorize(rows["id"])[0],
        grade=sample.scale.codes(rows.rename(columns={"pd": "predicted"})),
        date=(rows["year"] - 1970).to_numpy().astype("datetime64[Y]").astype("datetime64[D]") - 1,
    )
    if "segment" in rows:
        labels = rows["segment"].astype(object).fillna(NO_SEGMENT)
        rows["segment"] = pd.Index(sample.segments).get_indexer(pd.Index(labels))
    rows = rows.fillna({"ead": 0.0})
    in_sample, failed = rows.index.isin(used.index), rows.index.isin(used.index[used["defaults"] == 1])
    groups, periods = [], {}
    for year in sample.dated:
        start, end = in_sample & (rows["year"] == year), (rows["year"] == year + 1) & (rows["grade"] >= 0)
        # Identifiers that are new each year are row numbers, and would show every obligor as gone.
        if rows["id"][start].isin(rows["id"][end]).any():
            defaults = pd.DataFrame({"id": rows["id"][start & failed], "date": rows["date"][end].max()})
            groups.append(Snapshots(rows.loc[start | end], defaults).moves.groups)
            periods[year] = period_of(year, sample.year_end)
    return Moves(pd.concat(groups, ignore_index=True) if groups else pd.DataFrame(), periods)


def _correlations(backtest: Backtest) -> np.ndarray:
    frame, fallback = backtest.cases.frame, backtest.policy.limits("pd.calibration.binomial").asset_class
    pds, classes = frame["pd"], frame["asset_class"].dropna().unique()
    found = basel_correlation(pds, fallback)
    known = {name: CLASS_NAMES.get(name_key(name)) for name in classes}
    for name in sorted(filter(None, set(known.values()))):
        rows = frame["asset_class"].isin([label for label in known if known[label] == name])
        found = np.where(rows, basel_correlation(pds, name), found)
    if unknown := [f"'{label[:40]}'" for label, name in known.items() if not name]:
        backtest.inspection.warnings.append(
            f"{backtest.cases.source}: the asset class {listed(unknown)} is not Basel's, and gets the "
            f"correlation of {fallback}."
        )
    return found


def _known_grades(backtest: Backtest, model: Model | None) -> dict[str, float]:
    """The model's scale, and the grades that only the closing ratings have."""
    ratings, year, known = backtest.ratings, backtest.settings.year, {}
    if ratings is not None and "grade" in ratings:
        closing = ratings.loc[ratings["year"] <= (year or np.inf) + 1]
        known = {str(k): v for k, v in closing.groupby("grade", observed=True)["pd"].mean().dropna().items()}
    return known | (model.grade_estimates() if model else {})


def _weighted(backtest: Backtest, counts: pd.DataFrame) -> pd.DataFrame:
    """Each row as the obligors that it stands for. Only the weights' proportions matter."""
    table = backtest.cases
    weights, defaults = table.frame["sample_weight"], counts["defaults"]
    if weights.min() == weights.max():
        return counts
    # Weights that were scaled to a mean of 1 must not leave fewer defaults than are on file.
    weights = weights / min(
        (weights * defaults).sum() / defaults.sum() if defaults.sum() else weights.min(), 1
    )
    sums = {
        name: counts[name] * weights
        for name in ("obligors", "defaults", "ead", "defaulted_ead")
        if name in counts
    }
    backtest.assumptions.append(
        f"The rows are weighted by '{table.mapping['sample_weight']}'. Counts and rates are those of the "
        "whole book, and tests allow for the sampling."
    )
    return counts.assign(**sums, weight=weights)


def build_sample(backtest: Backtest, model: Model | None) -> PdSample:
    """`model` gives the scale, and the drivers whose drift is judged."""
    table, settings = backtest.cases, backtest.settings
    counts = table.frame.filter([*_KEPT, CODE, REASON]).fillna({"ead": 0.0})
    by_obligor = "obligors" not in table.mapping
    if "ead" in counts and by_obligor:
        counts["defaulted_ead"] = counts["ead"] * counts["defaults"]
    elif "defaulted_ead" in counts and ("ead" not in counts or counts["defaulted_ead"].hasnans):
        del counts["defaulted_ead"]
    if table.has("sample_weight"):
        counts = _weighted(backtest, counts)
    if table.has("asset_class"):
        counts["correlation"] = _correlations(backtest)
    own = grades = _known_grades(backtest, model)
    if table.has("grade", "benchmark_grade"):
        own = grades | {str(k): v for k, v in counts.groupby("grade", observed=True)["pd"].mean().items()}
    benchmark = benchmark_fields(backtest, [(table, counts)], own)
    # In a table of counts, a spare column describes a grade and not its obligors.
    drivers = add_drivers(
        [(table, counts)], settings.drivers if by_obligor else settings.drivers or [], model
    )
    sample = prepare(
        counts,
        backtest.parameter.words,
        backtest.policy,
        year=settings.year,
        grades=grades,
        initial=backtest.initial,
    )
    sample = replace(sample, year_end=backtest.year_end)
    if model and model.grade_estimates() and sample.scale.own:
        sample = replace(sample, scale=replace(sample.scale, is_fixed=True))
    ratings = None if "weight" in counts else backtest.ratings
    moves = None if ratings is None else Migrations(moves_of(ratings, table.frame, sample))
    return replace(sample, drivers=drivers, process=backtest.process, portfolio=moves, **benchmark)


def outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """`realised`, `predicted` and `count`, by row of the file and outcome, to pair two models' PDs."""
    sides = {0.0: rows["obligors"] - rows["defaults"], 1.0: rows["defaults"]}
    parts = {y: pd.DataFrame({"realised": y, "predicted": rows["pd"], "count": n}) for y, n in sides.items()}
    return pd.concat({y: part.loc[part["count"] > 0] for y, part in parts.items()})
