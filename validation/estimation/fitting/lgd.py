"""Fits or recalibrates an LGD model, and gives it the record of its development sample."""

from collections.abc import Callable

import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.kinds import changed, parse_model
from ....models.lgd import ContinuousLgd
from ....models.lgd_grades import GradedLgd, pool_names
from ....models.lgd_logit import LgdTwoStage
from ...scoring import model_inputs
from ...statistics.arrays import Floats
from ...verdicts.judging import Measurement
from ...wording import counted, listed
from . import boosted, graded, logit, profiling, reporting
from .design import Fitted, require_variety
from .request import Estimated, Request
from .sample import Defaults, read_defaults

FITTERS: dict[str, Callable[[Defaults, pd.DataFrame], Fitted]] = {
    "lgd-grades": graded.averages,
    "lgd-scorecard": graded.scorecard,
    "lgd-fractional-logit": logit.fractional_logit,
    "lgd-two-stage": logit.two_stage,
    "lgd-boosted": boosted.boosted,
}
_SCORED = "estimate"


def _read(request: Request) -> Defaults:
    return read_defaults(
        request.source, request.reading, request.policy, request.first_year, request.last_year
    )


def _pools(sample: Defaults, named: list[str]) -> pd.DataFrame:
    named = named or list(filter(sample.table.has, ("grade", "segment")))[:1]
    if not named:
        raise InputError(
            f"{sample.table.source} has no grade or segment to average by. Name the column with --map "
            "grade=COLUMN, or those that make the pools with --driver."
        )
    drivers = pd.DataFrame(dict(sample.driver(name, "label") for name in named))
    if "grade" in drivers and drivers.shape[1] > 1:
        raise InputError("The pools become the model's grades, so rename the column grade to pool by it.")
    sample.require("pool" if list(drivers) != ["grade"] else "grade", pool_names(drivers))
    return drivers.loc[sample.table.frame.index]


def _drivers(sample: Defaults, kind: str, named: list[str]) -> pd.DataFrame:
    if not named:
        offered = listed(sample.candidates(), 12) or "none"
        raise InputError(f"A {kind} model needs at least one --driver COLUMN. The file offers {offered}.")
    if len(sample.outcomes) < sample.least:
        raise InputError(
            f"{sample.table.source} has {counted(len(sample.outcomes), 'usable default')}, and a {kind} "
            f"model needs {sample.least}."
        )
    drivers = pd.DataFrame(dict(sample.driver(name) for name in named))
    if kind == "lgd-scorecard" and (own := [name for name in ("grade", "score") if name in drivers]):
        raise InputError(f"A scorecard gives its own {own[0]}. Rename that column to use it as a driver.")
    for name, values in drivers.items():
        require_variety(str(name), values, sample.least)
    return drivers


def _levelled(sample: Defaults, model: Model, drivers: pd.DataFrame) -> Model:
    """Losses above 1 and open cases count in the mean, whatever the regression could take."""
    if not isinstance(model, ContinuousLgd):
        return model
    model, mean = model.levelled(drivers, sample.outcomes), sample.outcomes.mean()
    reached = model.predict(drivers)["predicted_lgd"].mean() - (model.margin or 0.0)
    if mean - reached > 1e-4:
        raise InputError(
            f"The mean loss is {mean:.1%}, which a {model.kind} model cannot reach. Use another kind."
        )
    return model


def _scored(sample: Defaults, model: Model) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The model's inputs and estimates, for the rows that it can score."""
    drivers = model_inputs(sample.table, model)
    estimates = model.predict(drivers)
    sample.table.mapping[_SCORED] = listed(drivers)
    sample.require(_SCORED, estimates.loc[:, "predicted_lgd"])
    del sample.table.mapping[_SCORED]
    return drivers.loc[sample.table.frame.index], estimates.loc[sample.table.frame.index]


def _concluded(
    sample: Defaults,
    request: Request,
    model: Model,
    drivers: pd.DataFrame,
    effects: list[Measurement],
    held_out: Floats | None = None,
    previous: pd.Series | None = None,
) -> Estimated:
    estimates = model.predict(drivers)
    dates = sample.dates
    old = model.development
    days = [] if dates is None or not dates.count() else [dates.min().date(), dates.max().date()]
    if days and old:  # the structure still rests on the earlier sample
        days += [day for day in (old.first_date, old.last_date) if day]
    ranked = estimates["predicted_lgd"].to_numpy() if held_out is None else held_out
    development = {
        "first_date": min(days, default=None),
        "last_date": max(days, default=None),
        "performance": old.performance if old and old.performance else profiling.performance(sample, ranked),
        "profile": profiling.profile(sample, model, drivers, estimates),
    }
    model = changed(model, {"development": development})
    analysis = reporting.analysis(sample, model, estimates, effects, previous, request.record())
    left_out = sample.inspection.left_out()
    return Estimated(model, analysis, {"left_out.csv": left_out} if len(left_out) else {})


def fit(kind: str, request: Request) -> Estimated:
    sample = _read(request)
    drivers = (
        _pools(sample, request.drivers) if kind == "lgd-grades" else _drivers(sample, kind, request.drivers)
    )
    fitted = FITTERS[kind](sample, drivers)
    model = _levelled(sample, parse_model({"kind": kind} | fitted.parameters | request.given), drivers)
    return _concluded(sample, request, model, drivers, fitted.effects, fitted.held_out)


def adopt(model: Model, request: Request) -> Estimated:
    """A bank's own estimator is taken as it is: the sample gives only its profile and initial performance."""
    sample = _read(request)
    for name, kind in model.inputs().items():
        sample.driver(name, kind)  # refuses what is known only after the default
    return _concluded(sample, request, model, _scored(sample, model)[0], [])


def recalibrate(model: Model, request: Request) -> Estimated:
    if not isinstance(model, GradedLgd | ContinuousLgd):
        raise InputError(
            f"A model of the kind {model.kind} is not estimated from defaults here. Register its new "
            "parameters."
        )
    sample = _read(request)
    (drivers, before), fields = _scored(sample, model), {}
    if isinstance(model, GradedLgd):
        fields = graded.refreshed_grades(sample, model, before.loc[:, "grade"])
    elif isinstance(model, LgdTwoStage):
        fields = logit.refreshed_cures(sample, model, drivers)
    if "downturn_add_on" in request.given and "downturn" in fields:
        fields = fields | {"downturn": None}
    new = _levelled(sample, changed(model, fields | request.given), drivers)
    return _concluded(sample, request, new, drivers, [], previous=before.loc[:, "predicted_lgd"])
