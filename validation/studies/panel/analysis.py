"""Reads and checks the inputs of `creditproof panel`, builds the panel, and describes it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from ....errors import InputError
from ...checks.columns import require_columns
from ...checks.inspection import Inspection
from ...estimation.term_structure.composition import composition
from ...exhibits import DataTable
from ...intensity.spells import CLASSES, follow, month_name, month_of
from ...policy import Policy
from ...records import column
from ...results import Analysis
from ...tables import ReadSettings, Role, Source, Table, TableSpec, read_tables
from ...tables.panel import ACCOUNTS, EVENTS, LOANS, MARKET
from ...verdicts.family import assemble
from ...wording import listed
from . import firms, insurers, loans, rows
from .events import class_table, event_key

PANEL_FILE = "panel.parquet"
_NOT_COVARIATES = ["id", "date", "event", "country", "statement_date"]


class PanelSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    recipe: Literal["insurers"] | None = None
    as_of: date | None = None  # the last day that the events cover
    classes: dict[str, str] = Field(default_factory=dict)  # by event
    map: dict[str, Any] = Field(default_factory=dict)
    read: dict[str, Any] = Field(default_factory=dict)


def _specs(sources: Mapping[str, Source], recipe: bool) -> list[tuple[TableSpec, dict[str, str]]]:
    """Each table's spec, and the roles that it must have with a hint for each."""
    if recipe and not {"accounts", "market"} <= sources.keys():
        raise InputError("The insurers' recipe needs the events, --accounts and --market.")
    needs: list[tuple[TableSpec, list[str], tuple[Role, ...]]]
    if "accounts" in sources:
        needs = [(EVENTS, ["id", "date", "event"], ()), (ACCOUNTS, ["id"], insurers.ACCOUNT_ROLES)]
    else:
        needs = [(LOANS, ["id", "start_date", "end_date", "event"], ())]
    if "market" in sources:
        needs.append((MARKET, ["date"], insurers.MARKET_ROLES))
    specs = []
    for spec, roles, more in needs:
        if recipe and more:
            spec = replace(spec, roles=(*spec.roles, *more))
            roles = [*roles, "country", *(r.name for r in more)]
        specs.append((spec, dict.fromkeys(roles, "")))
    if "accounts" not in sources:
        specs[0][1]["start_date"] = "If it lists firms' events, add --accounts."
    return specs


def _event_table(table: Table, counts: pd.Series, given: Mapping[str, str]) -> DataTable:
    classes = class_table(given)
    return DataTable(
        test="panel.events",
        title=f"How the events of {table.source} are classed",
        columns=[
            column("event", "Event", "text"),
            column("class", "Class", "text"),
            column("rows", "Rows", "count"),
        ],
        rows=[
            {"event": str(name), "class": CLASSES[classes[event_key(name)]], "rows": n}
            for name, n in counts.items()
            if n
        ],
    )


def analyse(
    sources: Mapping[str, Source], settings: PanelSettings, policy: Policy
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """`sources` has `loans`, or `events` and `accounts`; and perhaps `market`."""
    specs = _specs(sources, bool(settings.recipe))
    reading = ReadSettings.from_parts(settings.map, settings.read)
    tables = read_tables([(sources[spec.name], spec) for spec, _ in specs], reading)
    inspection, named = Inspection(tables), {table.name: table for table in tables}
    for table, (spec, hints) in zip(tables, specs, strict=True):
        undated = spec.name == "accounts" and not table.has("date")
        require_columns(table, spec, hints | ({"year": ""} if undated else {}), inspection)
    if market := named.get("market"):
        rows.check_market(market, inspection)
    # Only a whole month's events are known.
    until = None if settings.as_of is None else int(month_of(np.datetime64(settings.as_of) + 1)) - 1
    counts = tables[0].frame["event"].value_counts()
    if "loans" in named:
        panel, until = loans.build(named["loans"], market, settings.classes, until, inspection)
    else:
        stale = policy.limits("pd.sample").statement_months
        events, accounts = named["events"], named["accounts"]
        panel, until = firms.build(
            events, accounts, market, settings.classes, until, stale, inspection, recipe=bool(settings.recipe)
        )
    if settings.as_of is None:
        tables[0].decisions.append(
            f"The events are taken as complete to the end of {month_name(until)}; --as-of sets that."
        )

    covariates = panel.drop(columns=_NOT_COVARIATES, errors="ignore")
    spells = follow(panel)[0]
    family, facts = composition(spells, covariates, panel.get("country"))
    family.exhibits.append(_event_table(tables[0], counts, settings.classes))
    if not (panel["event"] == "default").any():
        inspection.warnings.append("The panel has no default, so no model can be fitted on it.")
    gaps = covariates.isna().mean()
    gaps = gaps[gaps > policy.limits("data").max_left_out]
    if lacking := [f"{name} ({share:.0%})" for name, share in gaps.items()]:
        inspection.warnings.append(f"Many rows have no {listed(lacking)}.")
    summary = assemble([family])
    summary |= {"verdict": "info", "reason": family.results[0].reason}
    facts["Covariates"] = str(covariates.shape[1])
    facts |= {"Events known until": month_name(until), "Panel": PANEL_FILE}
    analysis = Analysis(
        suite="panel",
        parameter="pd",
        title="Monthly panel",
        period=f"{month_name(int(spells.month.min()))} to {month_name(until)}",
        facts=facts,
        warnings=inspection.warnings,
        inputs=inspection.inputs(),
        settings=settings.model_dump(mode="json", exclude_defaults=True),
        policy=policy.record(),
        **summary,
    )
    left_out = inspection.left_out()
    return analysis, {PANEL_FILE: panel} | ({"left_out.csv": left_out} if len(left_out) else {})
