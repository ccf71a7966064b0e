"""Takes in a bank's own fitted estimator of any parameter, with the record of its development sample."""

import pandas as pd

from ...errors import InputError
from ...models.base import Model
from ...models.kinds import changed
from ..backtest import pipeline
from ..backtest.parameters.choice import PARAMETERS
from ..estimation.fitting import lgd
from ..estimation.fitting.estimator import OwnEstimator, require_faithful, wrapped
from ..estimation.fitting.request import Request
from ..tables import Source, Table, read_table
from ..tables.ccf import DRAWINGS
from ..tables.lgd import OUTCOMES
from ..tables.matching import roles_named
from ..tables.names import find_column
from ..tables.peek import headers_of
from ..tables.settings import ReadSettings
from . import history

_KNOWN_LATER = ("defaulted", "defaults", "defaulted_ead", "default_date", "realised_ccf", "drawn_at_default")


def regressed_in(source: Source, reading: ReadSettings) -> list[str]:
    """Those of LGD and CCF whose outcome the table has."""
    specs = {"lgd": OUTCOMES, "ccf": DRAWINGS}
    headers = headers_of(source, OUTCOMES, reading, {})
    found = {
        name: roles_named(headers, spec, {}, loose=False) | set(reading.map) for name, spec in specs.items()
    }
    return [name for name, spec in specs.items() if found[name] & set(spec.marks)]


def _refuse_outcomes(table: Table, model: Model) -> None:
    outcomes = [table.mapping.get(role) for role in _KNOWN_LATER]
    for name in model.inputs():
        if (find_column(name, table.columns) or name) in outcomes:
            raise InputError(f"'{name}' is known only after the default, so it cannot be a driver.")


def _with_development(model: Model, request: Request) -> tuple[Model, list[str]]:
    """A backtest on the development sample gives its period, and the values that later ones start from."""
    sources, settings = {"defaults": request.source}, history.settings_of(model, request)
    finished = pipeline.run(sources, settings, request.policy, model, history=False)
    analysis, backtest = finished.analysis, finished.backtest
    whole = (result for result in analysis.results if not result.scope and result.weight == "count")
    performance = {
        result.test: round(result.statistic, 6)
        for result in whole
        if result.family == "performance"
        and result.test in backtest.parameter.initial
        and result.statistic is not None
    }
    warnings = analysis.warnings + [caveat.text for caveat in analysis.caveats]
    if performance.get("performance.auc", 1.0) < 0.5:
        warnings.append("The classifier ranks worse than chance. Check that its class 1 is the default.")
    enough = backtest.count(None) >= request.policy.limits("evidence").min_rows
    development = history.development(backtest, model) | {"performance": performance if enough else {}}
    return changed(model, {"development": development}), warnings


def adopt(own: OwnEstimator, request: Request) -> tuple[Model, list[str]]:
    """The model, and warnings. The estimator is taken as it is: the sample only describes it."""
    spec = OUTCOMES if own.parameter == "lgd" else PARAMETERS[own.parameter].tables[0]
    table = read_table(request.source, spec, request.reading)
    frame = request.source if isinstance(request.source, pd.DataFrame) else None
    model = wrapped(own, table, frame)
    if frame is not None:
        require_faithful(model, own.estimator, table, frame)
    if own.parameter == "lgd":
        estimated = lgd.adopt(model, request)
        return estimated.model, estimated.analysis.warnings
    _refuse_outcomes(table, model)
    return _with_development(model, request)
