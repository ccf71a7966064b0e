"""The sample of a parameter that is a ratio for each default: on one scale with the portfolio."""

from functools import singledispatch
from typing import Any, Literal

import numpy as np
import pandas as pd

from ....errors import InputError
from ...tables import Table
from ...tables.table import rows_at
from ...wording import capitalised, counted, money
from ...year_end import YearEnd
from ..parameter import Backtest
from ..samples.columns import add_benchmark, add_drivers, code_segments
from ..samples.overrides import CODE, REASON
from ..samples.sample import DevelopmentSample, Sample
from ..samples.scale import Scale, first_levels
from ..samples.snapshots import Snapshots
from .estimates import FROM_MODEL, mostly_the_models
from .portfolio import is_rated

Sort = Literal["quicksort", "stable"]


@singledispatch
def by_outcome(rows: pd.DataFrame, sort: Sort) -> pd.DataFrame:
    return rows_at(rows, np.argsort(rows["realised"].to_numpy(), kind=sort))


@singledispatch
def snapshots_of(rows: pd.DataFrame, facilities: pd.Series, defaults: pd.DataFrame, year_end: YearEnd) -> Any:
    """A `Portfolio`."""
    rows["id"], ids = pd.factorize(facilities)
    if not {"id", "default_date"} <= set(defaults):
        return Snapshots(rows, None, year_end)
    events = pd.DataFrame(
        {"id": pd.Index(ids).get_indexer(pd.Index(defaults["id"])), "date": defaults["default_date"]}
    )
    return Snapshots(rows, events, year_end)


def sample_columns(backtest: Backtest, frame: pd.DataFrame) -> pd.DataFrame:
    """Under the names that the tests read."""
    parameter = backtest.parameter
    names = {parameter.outcome: "realised", parameter.estimate: "predicted", parameter.weight or "ead": "ead"}
    names["best_estimate_lgd"] = "best_estimate"
    return frame.filter([*names, "year", "date", "grade", "segment", "score", CODE, REASON]).rename(
        columns=names
    )


def _scale(backtest: Backtest, frames: list[pd.DataFrame]) -> Scale:
    rows, year, model = frames[0], backtest.settings.year, backtest.model
    if all("grade" in frame for frame in frames):
        current = rows.loc[rows["year"] == year] if year else rows
        return Scale.from_grades([current, *frames], model.grade_estimates() if model else {})
    if not all("predicted" in frame and not frame["predicted"].hasnans for frame in frames[1:]):
        raise InputError(
            f"The portfolio has grades and {backtest.cases.source} has only estimates, so they share no "
            f"scale. Add grade to the defaults, or {backtest.parameter.estimate} to every row of the "
            "portfolio, or pass --model."
        )
    if any("grade" in frame for frame in frames):
        backtest.inspection.warnings.append(
            "Only one of the two tables has grades, so both are classed by their estimates."
        )
    return Scale.from_estimates(np.concatenate([first_levels(frame["predicted"]) for frame in frames]))


def benchmark_fields(
    backtest: Backtest, pairs: list[tuple[Table, pd.DataFrame]], own: dict[str, float]
) -> dict[str, Any]:
    """Adds the benchmark to each frame, and gives the sample's words on it. `own` is by grade."""
    mapping = add_benchmark(
        pairs, f"benchmark_{backtest.parameter.name}", backtest.settings.benchmark_grades, own
    )
    if backtest.challenger:
        mapping = f"The benchmark is the challenger {backtest.challenger_name}. {mapping}"
    return {
        "benchmark_mapping": mapping,
        "benchmark_needs": backtest.external.needs if backtest.external else "",
    }


def _development(backtest: Backtest) -> DevelopmentSample | None:
    built, year = backtest.model and backtest.model.development, backtest.settings.year
    if not (built and built.profile):
        return None
    years = [each for each in ([year, year - 1] if year else [None]) if mostly_the_models(backtest, each)]
    return DevelopmentSample(
        built.profile, backtest.cases.mapping.get("score") == FROM_MODEL, years, dict(built.performance)
    )


def sample_fields(backtest: Backtest, sort: Sort = "quicksort") -> dict[str, Any]:
    """The fields of a `Sample`. `sort` orders equal outcomes, on which the last digit of a sum depends."""
    tables = [table for table in backtest.tables if is_rated(backtest, table)]
    frames = [sample_columns(backtest, table.frame) for table in tables]
    rows, pairs = frames[0], list(zip(tables, frames, strict=True))
    if "best_estimate" in rows:
        rows["best_estimate"] = rows["best_estimate"].fillna(rows["predicted"])
    scale = _scale(backtest, frames)
    for frame in frames:
        frame["grade"] = scale.codes(frame)
    own = {
        name: e for name, e in zip(scale.names, scale.estimates, strict=True) if scale.own and not np.isnan(e)
    }
    benchmark = benchmark_fields(backtest, pairs, own)
    drivers = add_drivers(pairs, backtest.settings.drivers, backtest.model)
    segments = code_segments(frames)
    portfolio = None
    if tables[1:]:
        portfolio = snapshots_of(frames[1], tables[1].frame["id"], backtest.all_cases, backtest.year_end)
    return benchmark | {
        "words": backtest.parameter.words,
        "rows": by_outcome(rows, sort),
        "year": backtest.settings.year,
        "scale": scale,
        "policy": backtest.policy,
        "segments": segments,
        "portfolio": portfolio,
        "drivers": drivers,
        "initial": backtest.initial,
        "development": _development(backtest),
    }


def facts(_: Backtest, sample: Sample) -> dict[str, str]:
    grades, words = sample.cube.by_grade({}), sample.words
    whole = grades.merged(np.zeros(len(grades.n), dtype=np.intp), 1)
    shown = {"Sample": counted(whole.n[0], words.case)}
    if sample.summaries.has("ead"):
        shown[capitalised(words.weight)] = money(whole.weight[0])
    shown[f"Estimated {words.estimate}"] = f"{whole.predicted_mean[0]:.1%}"
    shown[capitalised(words.outcome)] = f"{whole.realised.mean[0]:.1%}"
    return shown
