"""Reads and checks the snapshots, as the one table of a backtest that has no outcomes."""

from dataclasses import replace
from pathlib import Path
from typing import cast

from ...errors import InputError
from ...models.base import Model
from ..backtest.parameter import Backtest, Parameter
from ..backtest.parameters.choice import PARAMETERS
from ..backtest.settings import ParameterName
from ..backtest.steps import portfolio, reading
from ..policy import Policy
from ..tables import Source, TableSpec, read_table
from ..tables.lgd import PREDICTION_DATE
from ..tables.matching import roles_named
from ..tables.pd import RATINGS
from ..tables.peek import headers_of
from ..tables.reader import request_for
from ..tables.roles import DATE, EAD, GRADE, ID, SEGMENT
from ..wording import capitalised, listed
from .settings import MonitoringSettings

TABLE = RATINGS.name
_OF_THE_PROCESS = [
    replace(role, synonyms=(*role.synonyms, *PREDICTION_DATE.synonyms))
    if role.name == "rating_date"
    else role
    for role in RATINGS.roles
    if role.name in ("rating_date", "outdated_rating")
]


def snapshots_spec(parameter: Parameter) -> TableSpec:
    """The parameter's portfolio; or where its backtest has none, its estimate by facility and date."""
    cases, *others = parameter.tables
    estimate = tuple(role for role in cases.roles if role.name == parameter.estimate)
    spec = (
        others[0] if others else TableSpec(TABLE, (ID, DATE, SEGMENT, GRADE, EAD, *estimate), marks=("date",))
    )
    return spec.with_roles(*(role for role in _OF_THE_PROCESS if not spec.role(role.name)))


def _states(source: Source, parameter: Parameter, settings: MonitoringSettings) -> bool:
    spec = snapshots_spec(parameter)
    mapped = request_for("", spec, settings.reading, alone=True).wanted
    if parameter.estimate in mapped:
        return bool(mapped[parameter.estimate])
    # A bare "estimate" could be any parameter's.
    headers = [h for h in headers_of(source, spec, settings.reading, mapped) if h not in mapped.values()]
    bare = any(header.strip().casefold() == parameter.name for header in headers)
    return parameter.estimate in roles_named(headers, spec, {}, loose=False) or (
        bare and parameter.name != "ead"
    )


def parameter_of(source: Source, settings: MonitoringSettings, model: Model | None) -> ParameterName:
    """By the settings, else the model, else the column of estimates."""
    if settings.parameter or model:
        return settings.parameter or cast(ParameterName, model and model.parameter)
    found = [parameter.name for parameter in PARAMETERS.values() if _states(source, parameter, settings)]
    if not found:  # a file that cannot be read shows nothing, and the reader says why
        read_table(source, TableSpec(TABLE, (ID, DATE)), settings.reading.model_copy(update={"map": {}}))
    if len(found) != 1:
        name = Path(source).name if isinstance(source, str | Path) else "The table"
        holds = f"has estimates of {listed(found)}" if found else "does not show which parameter it is of"
        raise InputError(
            f"{name} {holds}. Choose one, as in --parameter {(found or ['pd'])[0]}, or give --model."
        )
    return cast(ParameterName, found[0])


def read(source: Source, settings: MonitoringSettings, policy: Policy, model: Model | None) -> Backtest:
    """Its `cases` are the snapshots. `settings` name the parameter."""
    usual = PARAMETERS[cast(ParameterName, settings.parameter)]
    spec = snapshots_spec(usual)
    parameter = replace(
        usual,
        title=capitalised(f"{usual.words.estimate} monitoring"),
        tables=(replace(spec, name="defaults"), spec),
        takes=(*usual.takes, "--portfolio", "--driver"),
        lent=(),
        reported={},
    )
    own_policy = policy.overlaid(policy.values.get(parameter.name, {}))
    backtest = Backtest(parameter, {TABLE: source}, settings, own_policy, model)
    reading.check_options(backtest)
    reading.read(backtest)
    table = backtest.cases
    if spec.role("limit"):
        usual.arrange(backtest)  # the undrawn amounts
    backtest.cases = replace(table)  # so that the parameter's rules take the table for its portfolio
    portfolio.check(backtest, table)
    if not backtest.inspection.errors:
        backtest.inspection.require(table, ["id", "date"], policy.limits("data").max_left_out)
    backtest.inspection.finish()
    backtest.cases, backtest.portfolio = table, None
    if table.has("sample_weight") and table.frame["sample_weight"].nunique() > 1:
        text = f"{table.place('sample_weight')} is not used: monitoring needs the whole book, and no sample."
        backtest.inspection.warnings.append(text)
        backtest.doubt("part_of_the_book", text)
    return backtest
