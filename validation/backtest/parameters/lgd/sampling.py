"""Builds the sample of an LGD backtest from its checked tables."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import Model
from ....policy import Policy
from ....tables import Table
from ....tables.lgd import period_role
from ...families import performance
from ...samples.columns import add_benchmark, add_drivers, code_segments
from ...samples.sample import UNDATED, Sample
from ...samples.scale import Scale, first_levels
from ...samples.snapshots import Snapshots
from ...settings import BacktestSettings
from .checked import Checked

_COLUMNS = {"realised_lgd": "realised", "predicted_lgd": "predicted", "best_estimate_lgd": "best_estimate"}
_KEPT = ("date", "grade", "ead", "segment", "score")


def _frame(table: Table) -> pd.DataFrame:
    return table.frame.loc[:, list(filter(table.has, (*_COLUMNS, *_KEPT)))].rename(columns=_COLUMNS)


def _initial(settings: BacktestSettings, model: Model | None) -> dict[str, float]:
    given = {
        f"performance.{key.removeprefix('performance.')}": value for key, value in settings.initial.items()
    }
    for test, value in given.items():
        if test not in performance.TESTS or not 0 <= value <= 1:
            names = ", ".join(name.partition(".")[2] for name in performance.TESTS)
            raise InputError(
                f"initial has {test.partition('.')[2]} = {value:g}. It takes {names}, each from 0 to 1."
            )
    return (model.development.performance if model and model.development else {}) | given


@singledispatch
def by_outcome(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.take(np.argsort(rows["realised"].to_numpy()))


@singledispatch
def snapshots_of(rows: pd.DataFrame, facilities: pd.Series, defaults: pd.DataFrame) -> Any:
    """A `Portfolio`."""
    rows["id"], ids = pd.factorize(facilities)
    if not {"id", "default_date"} <= set(defaults):
        return Snapshots(rows, None)
    events = pd.DataFrame(
        {"id": pd.Index(ids).get_indexer(pd.Index(defaults["id"])), "date": defaults["default_date"]}
    )
    return Snapshots(rows, events)


def _scale(checked: Checked, frames: list[pd.DataFrame], current: pd.DataFrame, model: Model | None) -> Scale:
    if all("grade" in frame for frame in frames):
        known = model.grade_estimates() if model else {}
        return Scale.from_grades([current, *frames], known)
    if len(frames) == 1 or ("predicted" in frames[1] and not frames[1]["predicted"].hasnans):
        if any("grade" in frame for frame in frames):
            checked.inspection.warnings.append(
                "Only one of the two tables has grades, so both are classed by their estimates."
            )
        return Scale.from_estimates(np.concatenate([first_levels(frame["predicted"]) for frame in frames]))
    raise InputError(
        f"The portfolio has grades and {checked.defaults.source} has only estimates, so they share no scale. "
        "Add grade to the defaults, or predicted_lgd to every row of the portfolio, or pass --model."
    )


def case_grades(checked: Checked, scale: Scale) -> np.ndarray:
    """The place in `scale` of each case that has cash flows, open ones too; -1 without a grade."""
    if checked.workouts is None:
        return np.empty(0, dtype=np.intp)
    cases = checked.all_defaults.reindex(checked.workouts.rows.index).rename(columns=_COLUMNS)
    return scale.codes(cases) if scale.own else np.where(cases["predicted"].isna(), -1, scale.codes(cases))


def build_sample(checked: Checked, settings: BacktestSettings, policy: Policy, model: Model | None) -> Sample:
    defaults, portfolio = checked.defaults, checked.portfolio
    pairs = [(table, _frame(table)) for table in (defaults, portfolio) if table]
    frames = [frame for _, frame in pairs]
    rows, role = frames[0], period_role(defaults)
    rows["year"] = defaults.frame[role].dt.year.fillna(UNDATED).astype(np.intp) if role else UNDATED
    if "best_estimate" in rows:
        rows["best_estimate"] = rows["best_estimate"].fillna(rows["predicted"])
    current = rows.loc[rows["year"] == settings.year] if settings.year else rows
    scale = _scale(checked, frames, current, model)
    for frame in frames:
        frame["grade"] = scale.codes(frame)
    own = {
        name: e for name, e in zip(scale.names, scale.estimates, strict=True) if scale.own and not np.isnan(e)
    }
    if any(abs(value) > 2 for value in settings.benchmark_grades.values()):
        raise InputError("benchmark_grades takes each external grade's LGD as a fraction: write 45% as 0.45.")
    mapping = add_benchmark(pairs, "benchmark_lgd", settings.benchmark_grades, own)
    if checked.rival:
        mapping = f"The benchmark is the challenger {checked.rival.name}. {mapping}"
    drivers, segments = add_drivers(pairs, settings.drivers, model), code_segments(frames)
    return Sample(
        parameter="LGD",
        rows=by_outcome(rows),
        year=settings.year,
        scale=scale,
        policy=policy,
        segments=segments,
        portfolio=snapshots_of(frames[1], portfolio.frame["id"], checked.all_defaults) if portfolio else None,
        drivers=drivers,
        initial=_initial(settings, model),
        benchmark_mapping=mapping,
    )
