"""Which parameter a backtest is of: by its settings, else its model, else its columns."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

from ....errors import InputError
from ....models.base import Model
from ...supplied import Numbered, reading_of
from ...tables import ReadSettings, Source, TableSpec
from ...tables.ccf import DRAWINGS, PREDICTED_CCF
from ...tables.in_default import IN_DEFAULT
from ...tables.lgd import DEFAULTS, PORTFOLIO
from ...tables.matching import roles_named
from ...tables.names import words
from ...tables.panel import EVENT
from ...tables.pd import OBLIGORS
from ...tables.peek import headers_of
from ...wording import listed
from ..parameter import Parameter
from ..settings import BacktestSettings, ParameterName
from .ccf import CCF, EAD
from .in_default import ELBE, LGD_IN_DEFAULT
from .lgd import LGD, LGD_FROM_FLOWS
from .pd.one_year import PD
from .pd.panel import MONTHLY_PD, TERM_STRUCTURE

PARAMETERS = {parameter.name: parameter for parameter in (LGD, PD, CCF, EAD, ELBE, LGD_IN_DEFAULT)}
_MONTHLY = "pd-forward-intensity"
_SPECS = (DEFAULTS, OBLIGORS, DRAWINGS, IN_DEFAULT)
_ANY = TableSpec(
    "defaults",
    tuple({role.name: role for spec in reversed(_SPECS) for role in spec.roles}.values()),
    marks=tuple(mark for spec in _SPECS for mark in spec.marks if mark != "default_date"),
)
_SNAPSHOTS = replace(PORTFOLIO, roles=(*PORTFOLIO.roles, PREDICTED_CCF))


def _roles(source: Source, spec: TableSpec, reading: ReadSettings) -> set[str]:
    """The roles that a table's headers or the user name. Loose names such as "estimate" settle nothing.

    A parameter that a header only mentions, as in LGD_R, is given as ~lgd.
    """
    keys = {key.rpartition("."): column for key, column in reading.map.items()}
    wanted = {
        role.replace("realized", "realised"): c for (t, _, role), c in keys.items() if t in ("", spec.name)
    }
    headers = [h for h in headers_of(source, spec, reading, wanted) if h not in wanted.values()]
    found = roles_named(headers, spec, {}, loose=False)
    found |= {f"~{name}" for name in ("lgd", "pd", "ccf") if any(name in words(h) for h in headers)}
    return (found - wanted.keys()) | {role for role, column in wanted.items() if column}


def _shown(sources: Mapping[str, Source], reading: ReadSettings) -> list[ParameterName]:
    roles = _roles(sources["defaults"], _ANY, reading)
    losses = bool(roles & {"realised_lgd", "recovery_rate", "loss"}) or "cashflows" in sources
    if losses and "predicted_lgd" in roles:
        return ["lgd"]
    signs: dict[ParameterName, bool] = {
        "pd": "obligors" in roles or {"defaulted", "pd"} <= roles or ("defaulted" in roles and not losses),
        "ccf": bool(roles & {"predicted_ccf", "realised_ccf"}),
        "ead": "predicted_ead" in roles,
        "elbe": "elbe" in roles,
        "lgd-in-default": "lgd_in_default" in roles,
    }
    found: list[ParameterName] = [name for name, shown in signs.items() if shown]
    if found or losses or "predicted_lgd" in roles:
        return found
    if roles & {"undrawn", "limit"}:
        return ["ccf"]
    # What is left is a bare list of defaults, whose estimates are the portfolio's.
    rated = _roles(sources["portfolio"], _SNAPSHOTS, reading) if "portfolio" in sources else set()
    if "predicted_ccf" in rated and "drawn_at_default" in roles:
        return ["ccf"]
    if "portfolio" in sources:
        return ["pd"] if "pd" in rated and "predicted_lgd" not in rated else []
    if "~lgd" in roles and not ({"pd", "default_date"} <= roles and "closed_date" not in roles):
        return []
    return ["ccf"] if "~ccf" in roles else ["pd"] if roles & {"pd", "~pd", "defaults"} else []


def _settle(sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None) -> ParameterName:
    if settings.parameter:
        return settings.parameter
    if model is not None:
        return cast(ParameterName, model.parameter)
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
    if not (
        monthly
        or parquet
        or settings.engine == "spark"
        or (rival and rival.parameters.get("kind") == _MONTHLY)
    ):
        return False
    roles = _roles(source, replace(OBLIGORS, roles=(*OBLIGORS.roles, EVENT)), settings.reading)
    if "portfolio" in sources or (roles & {"defaulted", "obligors"} and not (monthly and "event" in roles)):
        return False
    return monthly or "event" in roles


def choose_parameter(
    sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None
) -> tuple[Parameter, BacktestSettings]:
    """Its record, and the settings as they are stored: with all that was settled here."""
    name = _settle(sources, settings, model)
    if name == "lgd":
        return LGD_FROM_FLOWS if "cashflows" in sources else LGD, settings
    settings = settings.model_copy(update={"parameter": name})
    if name != "pd" or not _is_panel(sources, settings, model):
        return PARAMETERS[name], settings
    if settings.engine == "spark":
        raise InputError("The Spark engine tests one-year PDs, and no term structure. Use the local engine.")
    if model is None or model.kind != _MONTHLY:
        return MONTHLY_PD, settings
    if settings.estimates not in (None, "model"):
        raise InputError(
            f"A term structure is tested on the model's own PDs. Leave out --estimates {settings.estimates}."
        )
    return TERM_STRUCTURE, settings.model_copy(
        update={"estimates": "model", "drivers": settings.drivers or []}
    )


def settings_for(
    version: Numbered, sources: Mapping[str, Source], settings: BacktestSettings, *, is_for_it: bool = True
) -> BacktestSettings:
    """With the columns that hold an external version's estimates. See `supplied.reading_of`."""
    specs = PARAMETERS[_settle(sources, settings, version.model)].tables
    tables = [(sources[spec.name], spec) for spec in specs if spec.name in sources]
    mapping = reading_of(version, tables, settings.reading, is_for_it=is_for_it).map
    return settings.model_copy(update={"map": mapping})
