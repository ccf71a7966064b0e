"""Which parameter a backtest is of, and the suite that tests it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ...policy import Policy
from ...results import Analysis
from ...tables import ReadSettings, Source, TableSpec
from ...tables.ccf import DRAWINGS, PREDICTED_CCF
from ...tables.in_default import IN_DEFAULT
from ...tables.lgd import DEFAULTS, PORTFOLIO
from ...tables.matching import roles_named
from ...tables.panel import EVENT
from ...tables.pd import OBLIGORS
from ...tables.peek import headers_of
from ...wording import listed
from ..settings import BacktestSettings, Parameter

_SUITES: dict[Parameter, str] = {
    "lgd": "lgd.suite",
    "pd": "pd.suite",
    "ccf": "ccf.suite",
    "ead": "ccf.ead",
    "elbe": "in_default.suite",
    "lgd-in-default": "in_default.suite",
}
# What a model must estimate for a run of the parameter to be recorded against it.
_MODELS = {"ead": "ccf", "elbe": "lgd", "lgd-in-default": "lgd"}
_MONTHLY = "pd-forward-intensity"
_SPECS = (DEFAULTS, OBLIGORS, DRAWINGS, IN_DEFAULT)
_ANY = TableSpec(
    "defaults",
    tuple({role.name: role for spec in reversed(_SPECS) for role in spec.roles}.values()),
    marks=tuple(mark for spec in _SPECS for mark in spec.marks if mark != "default_date"),
)
_SNAPSHOTS = replace(PORTFOLIO, roles=(*PORTFOLIO.roles, PREDICTED_CCF))


class Suite(Protocol):
    def read_and_check(
        self, sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
    ) -> Any:
        """Gives something with an `inspection`."""

    def run(
        self,
        sources: Mapping[str, Source],
        settings: BacktestSettings,
        policy: Policy,
        model: Model | None,
        progress: Callable[[str], None],
    ) -> tuple[Analysis, dict[str, pd.DataFrame]]: ...


def _roles(source: Source, spec: TableSpec, reading: ReadSettings) -> set[str]:
    """The roles that a table's headers or the user name. Loose names such as "estimate" settle nothing."""
    keys = {key.rpartition("."): column for key, column in reading.map.items()}
    wanted = {
        role.replace("realized", "realised"): c for (t, _, role), c in keys.items() if t in ("", spec.name)
    }
    headers = [h for h in headers_of(source, spec, reading, wanted) if h not in wanted.values()]
    found = roles_named(headers, spec, {}, loose=False)
    return (found - wanted.keys()) | {role for role, column in wanted.items() if column}


def _shown(sources: Mapping[str, Source], reading: ReadSettings) -> list[Parameter]:
    roles = _roles(sources["defaults"], _ANY, reading)
    losses = bool(roles & {"realised_lgd", "recovery_rate", "loss"}) or "cashflows" in sources
    if losses and "predicted_lgd" in roles:
        return ["lgd"]
    signs: dict[Parameter, bool] = {
        "pd": "obligors" in roles or {"defaulted", "pd"} <= roles or ("defaulted" in roles and not losses),
        "ccf": bool(roles & {"predicted_ccf", "realised_ccf"}),
        "ead": "predicted_ead" in roles,
        "elbe": "elbe" in roles,
        "lgd-in-default": "lgd_in_default" in roles,
    }
    found: list[Parameter] = [name for name, shown in signs.items() if shown]
    if found or losses or "predicted_lgd" in roles:
        return found
    if roles & {"undrawn", "limit"}:
        return ["ccf"]
    # What is left is a bare list of defaults, whose estimates are the portfolio's.
    rated = _roles(sources["portfolio"], _SNAPSHOTS, reading) if "portfolio" in sources else set()
    if "predicted_ccf" in rated and "drawn_at_default" in roles:
        return ["ccf"]
    return ["pd"] if "pd" in rated and "predicted_lgd" not in rated else []


def _settle(sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None) -> Parameter:
    if settings.parameter:
        return settings.parameter
    if model is not None:
        return cast(Parameter, model.parameter)
    found = _shown(sources, settings.reading)
    if len(found) > 1:
        source = sources["defaults"]
        name = Path(source).name if isinstance(source, str | Path) else "The table"
        raise InputError(f"{name} has columns for {listed(found)}. Choose one, as in --parameter {found[0]}.")
    return found[0] if found else "lgd"


def _is_panel(sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None) -> bool:
    """Whether a PD backtest's input is a monthly panel. A term structure expects one."""
    source, rival = sources["defaults"], settings.challenger_model
    monthly = model is not None and model.kind == _MONTHLY
    # A look at the headers costs a second reading of a workbook or a query, so it needs a reason.
    parquet = isinstance(source, str | Path) and Path(source).suffix.lower() == ".parquet"
    if not (monthly or parquet or (rival and rival.parameters.get("kind") == _MONTHLY)):
        return False
    roles = _roles(source, replace(OBLIGORS, roles=(*OBLIGORS.roles, EVENT)), settings.reading)
    if "portfolio" in sources or (roles & {"defaulted", "obligors"} and not (monthly and "event" in roles)):
        return False
    return monthly or "event" in roles


def suite_for(
    sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None
) -> tuple[Suite, BacktestSettings]:
    """The suite, and the settings with the parameter filled in."""
    parameter = _settle(sources, settings, model)
    if model is not None and model.parameter != _MODELS.get(parameter, parameter):
        raise InputError(
            f"The model estimates {model.parameter}, and this backtest is of {parameter.upper()}. Name "
            "another model, or leave out --parameter."
        )
    if parameter in ("pd", "ccf", "ead") and ("cashflows" in sources or settings.discount_rate is not None):
        raise InputError(f"A backtest of {parameter.upper()} takes no --cashflows and no --discount-rate.")
    if settings.engine == "spark" and parameter not in ("lgd", "pd"):
        raise InputError(
            f"The Spark engine backtests LGD and PD, and this backtest is of {parameter.upper()}. Use the "
            "local engine on an extract."
        )
    if parameter in _MODELS:
        given = {
            "--challenger": settings.challenger_model,
            "--driver": settings.drivers,
            "initial": settings.initial,
        }
        given |= {"--portfolio": "portfolio" in sources and parameter != "ead"}
        if unused := [name for name, value in given.items() if value]:
            raise InputError(
                f"A backtest of {parameter.upper()} has only a t-test, and takes no {unused[0]}."
            )
    panel = parameter == "pd" and _is_panel(sources, settings, model)
    if panel and settings.engine == "spark":
        raise InputError("The Spark engine tests one-year PDs, and no term structure. Use the local engine.")
    if "ratings" in sources and (panel or parameter not in ("lgd", "pd")):
        raise InputError("Only the backtests of LGD and of one-year PD take --ratings.")
    if "ratings" in sources and settings.challenger_model:
        raise InputError("--ratings and --challenger would each be the benchmark. Run them one at a time.")
    if settings.rating_rule is not None and "ratings" not in sources:
        raise InputError("--rating-rule needs --ratings.")
    module = "pd.panel_suite" if panel else _SUITES[parameter]
    suite = cast(Suite, import_module(f"{__package__}.{module}"))
    return suite, settings if parameter == "lgd" else settings.model_copy(update={"parameter": parameter})
