"""Builds the sample of a PD backtest from its checked table."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import Model
from ....capital.exposures import CLASS_NAMES
from ....policy import Policy
from ....tables.matching import name_key
from ....tables.roles import NO_SEGMENT
from ....wording import listed
from ...families.pd.performance import AUC
from ...families.pd.shared import CONCENTRATION
from ...samples.columns import add_benchmark, add_drivers
from ...samples.obligors import PdSample, basel_correlation, prepare
from ...samples.scale import Scale
from ...samples.snapshots import Moves, Snapshots
from ...samples.summaries import Book
from ...settings import BacktestSettings
from ...steps.intake import initial_values
from .checked import Checked

_KEPT = ("year", "grade", "segment", "pd", "obligors", "defaults", "score", "ead", "defaulted_ead")


@dataclass(frozen=True)
class Migrations:
    """A portfolio of which only the moves are known."""

    moves: Moves

    def book(self, scale: Scale) -> Book:
        raise NotImplementedError("A PD backtest's population is its sample.")


def period_of(year: int) -> str:
    return f"the start to the end of {year}"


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
            periods[year] = period_of(year)
    return Moves(pd.concat(groups, ignore_index=True) if groups else pd.DataFrame(), periods)


def _correlations(checked: Checked, policy: Policy) -> np.ndarray:
    frame, fallback = checked.table.frame, policy.limits("pd.calibration.binomial").asset_class
    pds, classes = frame["pd"], frame["asset_class"].dropna().unique()
    found, known = (
        basel_correlation(pds, fallback),
        {name: CLASS_NAMES.get(name_key(name)) for name in classes},
    )
    for name in sorted(filter(None, set(known.values()))):
        rows = frame["asset_class"].isin([label for label in known if known[label] == name])
        found = np.where(rows, basel_correlation(pds, name), found)
    if unknown := [f"'{label[:40]}'" for label, name in known.items() if not name]:
        checked.inspection.warnings.append(
            f"{checked.table.source}: the asset class {listed(unknown)} is not Basel's, and gets the "
            f"correlation of {fallback}."
        )
    return found


def _known_grades(checked: Checked, model: Model | None, year: int | None) -> dict[str, float]:
    """The model's scale, and the grades that only the closing ratings have."""
    ratings, known = checked.ratings, {}
    if ratings is not None and "grade" in ratings:
        closing = ratings.loc[ratings["year"] <= (year or np.inf) + 1]
        known = {str(k): v for k, v in closing.groupby("grade", observed=True)["pd"].mean().dropna().items()}
    return known | (model.grade_estimates() if model else {})


def build_sample(
    checked: Checked, settings: BacktestSettings, policy: Policy, model: Model | None
) -> PdSample:
    table, by_obligor = checked.table, "obligors" not in checked.table.mapping
    counts = table.frame.filter(_KEPT).fillna({"ead": 0.0})
    if "ead" in counts and by_obligor:
        counts["defaulted_ead"] = counts["ead"] * counts["defaults"]
    elif "defaulted_ead" in counts and ("ead" not in counts or counts["defaulted_ead"].hasnans):
        del counts["defaulted_ead"]
    if table.has("asset_class"):
        counts["correlation"] = _correlations(checked, policy)
    if not all(0 <= value <= 1 for value in settings.benchmark_grades.values()):
        raise InputError("benchmark_grades takes each external grade's PD as a fraction: write 2% as 0.02.")
    grades, pairs = _known_grades(checked, model, settings.year), [(table, counts)]
    own = grades
    if table.has("grade", "benchmark_grade"):
        own = grades | {str(k): v for k, v in counts.groupby("grade", observed=True)["pd"].mean().items()}
    mapping = add_benchmark(pairs, "benchmark_pd", settings.benchmark_grades, own)
    # In a table of counts, a spare column describes a grade and not its obligors.
    drivers = add_drivers(pairs, settings.drivers if by_obligor else settings.drivers or [], model)
    initial = initial_values(settings, model, {AUC: 1.0, CONCENTRATION: 15.0})
    sample = prepare(counts, policy, year=settings.year, grades=grades, initial=initial)
    moves = None if checked.ratings is None else Migrations(moves_of(checked.ratings, table.frame, sample))
    return replace(
        sample, drivers=drivers, benchmark_mapping=mapping, process=checked.process, portfolio=moves
    )


def outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """`realised`, `predicted` and `count`, by row of the file and outcome, to pair two models' PDs."""
    sides = {0.0: rows["obligors"] - rows["defaults"], 1.0: rows["defaults"]}
    parts = {y: pd.DataFrame({"realised": y, "predicted": rows["pd"], "count": n}) for y, n in sides.items()}
    return pd.concat({y: part.loc[part["count"] > 0] for y, part in parts.items()})
