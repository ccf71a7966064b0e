"""Reads and checks the tables of a CCF or EAD backtest, and works out what the file does not state."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from .....models.base import Model
from ....checks import rules
from ....checks.columns import column_rules, drop_empty_columns, require_columns, year_rules
from ....checks.inspection import Inspection
from ....checks.rules import Rule
from ....policy import Policy
from ....scoring import absent_inputs
from ....tables import Source, Table, read_tables
from ....tables.ccf import COMMITMENTS, DRAWINGS
from ....tables.scales import tidy
from ...settings import BacktestSettings
from ...steps import intake
from ...steps.estimates import look_up

NO_UNDRAWN = "No undrawn amount a year before default"
_ESTIMATES = ("predicted_ccf", "predicted_ead", "grade", "score")
_BESIDE = ("drawn", "undrawn", "segment", "benchmark_ccf", "benchmark_grade")
_HIGHEST_CCF = 3
_NEEDS = {
    "ccf": {
        "realised_ccf": "Or give drawn_at_default, with drawn and undrawn (or limit) of a year before.",
        "predicted_ccf": "Or give --model or --portfolio.",
    },
    "ead": {
        "drawn_at_default": "",
        "predicted_ead": "Or give a CCF, with drawn and undrawn of a year before.",
    },
}


@dataclass(frozen=True)
class Checked:
    defaults: Table
    portfolio: Table | None
    inspection: Inspection
    events: pd.DataFrame  # every default, also those that are left out
    no_undrawn: pd.Series  # the year of each default that has no CCF


def _computed(table: Table, role: str, values: pd.Series, formula: str) -> None:
    table.frame[role], table.mapping[role] = values, formula
    table.decisions.append(f"{role} is computed as {formula}.")


def _undrawn(table: Table) -> None:
    if table.has("limit", "drawn") and not table.has("undrawn"):
        _computed(table, "undrawn", table.frame["limit"] - table.frame["drawn"], "limit - drawn")


def _value_rules(table: Table) -> list[Rule]:
    checks = year_rules(table)
    for role in filter(table.has, ("predicted_ccf", "benchmark_ccf")):
        fault = f"an estimate outside 0 to {_HIGHEST_CCF}"
        checks.append(
            rules.between(table, role, 0, _HIGHEST_CCF, "block", fault, "For percents, use --scale.")
        )
    for role in filter(table.has, ("drawn", "limit", "drawn_at_default", "predicted_ead")):
        checks.append(rules.positive(table, role, "Write a credit balance as zero.", or_zero=True))
    return checks


def _score(table: Table, settings: BacktestSettings, policy: Policy, model: Model | None) -> list[Rule]:
    tolerance, replace = policy.limits("data").estimate_tolerance, settings.estimates == "model"
    return intake.apply_model(table, model, "predicted_ccf", tolerance, replace=replace) if model else []


def _check_portfolio(
    table: Table, inspection: Inspection, settings: BacktestSettings, policy: Policy, model: Model | None
) -> None:
    drop_empty_columns(table, inspection, ("id", "date"))
    require_columns(table, COMMITMENTS, {"id": "", "date": ""}, inspection)
    _undrawn(table)
    checks = [
        *_value_rules(table),
        rules.unique(table, ["id", "date"], "Keep one row per facility and date."),
    ]
    if (rival := intake.challenger_of(settings, "ccf")) and not absent_inputs(table, rival):
        checks += intake.apply_challenger(table, settings, "ccf", "predicted_ccf")
    if model is not None and not absent_inputs(table, model):
        checks += _score(table, settings, policy, model)
    inspection.run(table, checks)
    roles = ["id", "date", "grade" if table.has("grade") else "predicted_ccf"]
    inspection.require(table, list(filter(table.has, roles)), policy.limits("data").max_left_out)
    inspection.finish()


def _take_from_portfolio(defaults: Table, portfolio: Table, choice: str | None) -> None:
    own = defaults.has("predicted_ccf") or defaults.has("predicted_ead")
    if choice == "portfolio":
        defaults.set_aside(list(_ESTIMATES))
    wanted = [*_ESTIMATES * (choice == "portfolio" or not (own or choice == "file")), *_BESIDE]
    taken = [role for role in wanted if portfolio.has(role) and not defaults.has(role)]
    if not taken:
        return
    found = look_up(defaults, portfolio)
    for role in taken:
        defaults.frame[role], defaults.mapping[role] = found[role], "(from the portfolio)"
    if "predicted_ccf" in taken and not defaults.has("prediction_date"):
        defaults.frame["prediction_date"] = found["date"]
    defaults.decisions.append(
        f"{', '.join(taken)}: from {portfolio.source}, the last snapshot at least a year before the default, "
        "or a younger facility's first."
    )


def _derive(table: Table, settings: BacktestSettings, model: Model | None, inspection: Inspection) -> None:
    frame = table.frame
    if settings.parameter == "ccf":
        if not table.has("realised_ccf") and table.has("drawn_at_default", "drawn", "undrawn"):
            rise = (frame["drawn_at_default"] - frame["drawn"]) / frame["undrawn"].where(frame["undrawn"] > 0)
            values = pd.Series(tidy(rise.to_numpy()), frame.index)
            _computed(table, "realised_ccf", values, "(drawn_at_default - drawn) / undrawn")
        return
    if settings.estimates == "model":
        table.set_aside(["predicted_ead"])
    if table.has("predicted_ead") and model is not None:
        inspection.warnings.append("The file's predicted_ead is tested; --estimates model tests the model's.")
    elif not table.has("predicted_ead") and table.has("predicted_ccf", "drawn", "undrawn"):
        values = frame["drawn"] + frame["predicted_ccf"] * frame["undrawn"].clip(lower=0)
        _computed(table, "predicted_ead", values, "drawn + predicted_ccf × undrawn")


def _row_rules(table: Table) -> list[Rule]:
    frame, checks = table.frame, _value_rules(table)
    if table.has("id"):
        keys = ["id", *[role for role in ("default_date", "year") if table.has(role)][:1]]
        checks.append(rules.unique(table, keys, "Keep one row per default."))
    if table.has("prediction_date", "default_date"):
        frame["hindsight"] = frame["prediction_date"] > frame["default_date"]
        fault, advice = "an estimate dated after the default", "That is hindsight, and flatters the model."
        checks.append(rules.holds("Not after default_date", ~frame["hindsight"], "warn", fault, advice))
    return checks


def read_and_check(
    sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
) -> Checked:
    intake.require_sources(sources, settings, model)
    specs = [spec for spec in (DRAWINGS, COMMITMENTS) if spec.name in sources]
    read = read_tables([(sources[spec.name], spec) for spec in specs], settings.reading)
    inspection, defaults, portfolio = Inspection(read), read[0], read[1] if read[1:] else None
    needs = _NEEDS[settings.parameter or "ccf"]
    drop_empty_columns(defaults, inspection, needs)
    joined = {"id": "", "default_date": ""} if settings.estimates == "portfolio" else {}
    require_columns(defaults, DRAWINGS, joined, inspection)
    _undrawn(defaults)
    if portfolio:
        _check_portfolio(portfolio, inspection, settings, policy, model)
        if defaults.has("id", "default_date"):
            _take_from_portfolio(defaults, portfolio, settings.estimates)
    checks = intake.apply_challenger(defaults, settings, "ccf", "predicted_ccf")
    direct = settings.parameter == "ead" and defaults.has("predicted_ead") and settings.estimates != "model"
    if not direct and (settings.estimates != "file" or defaults.has("predicted_ccf")):
        checks += _score(defaults, settings, policy, model)
    _derive(defaults, settings, model, inspection)
    inspection.run(defaults, [*column_rules(defaults, DRAWINGS, needs), *checks, *_row_rules(defaults)])
    inspection.finish()

    if defaults.has("default_date"):
        defaults.frame["year"] = defaults.frame["default_date"].dt.year
    events, no_undrawn = defaults.frame, pd.Series(dtype=float)
    needed = [*needs, "grade"]
    if settings.parameter == "ccf" and defaults.has("undrawn"):
        full = defaults.frame["undrawn"] <= 0
        no_undrawn, needed = defaults.frame.reindex(columns=["year"]).loc[full, "year"], [*needed, "undrawn"]
        defaults.leave_out(full, NO_UNDRAWN)
    most = policy.limits("data").max_left_out
    intake.choose_year(defaults, inspection, settings.year, needed, most, "default_date or year")
    if settings.parameter == "ccf":
        advice = "They are kept as they are. A small undrawn amount gives such values."
        inspection.run(
            defaults, [rules.between(defaults, "realised_ccf", 0, 1, "warn", "a CCF outside 0 to 1", advice)]
        )
    return Checked(defaults, portfolio, inspection, events, no_undrawn)
