"""Checks the table under test, and the rules on it that several parameters share."""

from collections.abc import Iterable

from ...checks import rules
from ...checks.columns import column_rules, year_rules
from ...checks.rules import Rule
from ...tables import Table
from ..allowances.obligors import id_is_the_obligors
from ..parameter import Backtest

WRONG_UNIT = "Check the column's unit and the exposure, or raise data.max_lgd in the policy."


def check(backtest: Backtest) -> None:
    parameter, cases, inspection = backtest.parameter, backtest.cases, backtest.inspection
    spec = next(spec for spec in parameter.tables if spec.name == cases.name)
    needed = dict(backtest.needed)
    if backtest.model and not backtest.model.computes and parameter.estimate in needed:
        needed[parameter.estimate] = "The model is external, so its estimates come in the data."
    elif len(cases.frame) and [role for role in needed if not cases.has(role)] == [parameter.estimate]:
        needed[parameter.estimate] += " An estimate is all that the file lacks for a backtest."
    if backtest.settings.year and parameter.dated_by and not any(map(cases.has, parameter.dated_by)):
        role = "default_date" if "default_date" in parameter.dated_by else "year"
        needed[role] = (
            f"--year needs it, or {' or '.join(other for other in parameter.dated_by if other != role)}."
        )
    checks = [rules.has_rows(), *column_rules(cases, spec, needed)]
    if len(cases.frame):
        checks += [*rules.readable(cases), *year_rules(cases), *parameter.rules(backtest, cases)]
        if cases.has("closed_date", "default_date") and "closed_date" in parameter.dated_by:
            advice = "Correct the dates, or check --date-order."
            checks.append(rules.not_before(cases, "closed_date", "default_date", advice))
    inspection.run(cases, inspection.unchecked(cases, checks))


def loss_rules(backtest: Backtest, table: Table, roles: Iterable[str]) -> list[Rule]:
    most, checks = backtest.policy.limits("data").max_lgd, []
    for role in filter(table.has, roles):
        checks.append(
            rules.between(table, role, -most, most, "block", f"an LGD beyond ±{most:.0%}", WRONG_UNIT)
        )
        checks.append(
            rules.between(table, role, 0, 1, "warn", "an LGD outside 0 to 1", "They are kept as they are.")
        )
    return checks


def one_row_per_default(backtest: Backtest, table: Table) -> list[Rule]:
    if table is not backtest.cases or not table.has("id"):
        return []
    keys = ["id", *list(filter(table.has, ("default_date", "year")))[:1]]
    keys += [backtest.parameter.weight or "ead"] * id_is_the_obligors(backtest, table)
    advice = "Keep one row per default; a facility that defaulted twice needs two default dates."
    return [rules.unique(table, keys, advice)]
