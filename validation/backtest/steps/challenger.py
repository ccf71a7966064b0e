"""A challenger model's estimates, as the benchmark of a backtest."""

from ....errors import InputError
from ....models.base import Model
from ...checks import rules
from ...scoring import absent_inputs, model_inputs, predict
from ...tables import Table
from ...wording import listed
from ..parameter import Backtest
from .portfolio import snapshots_to_take


def _role(backtest: Backtest) -> str:
    return f"benchmark_{backtest.parameter.name}"


def _score(backtest: Backtest, table: Table, challenger: Model) -> None:
    """Rows that are left out later are scored too: a claim's LGD depends on the firm's other claims."""
    if len(table.frame) and not table.has(_role(backtest)) and not absent_inputs(table, challenger):
        estimates = predict(model_inputs(table, challenger), challenger).loc[:, backtest.parameter.estimate]
        table.put(_role(backtest), estimates, f"(from {backtest.challenger_name})")


def replace_benchmark(backtest: Backtest) -> None:
    """It comes first, while the tables still have their own grades and scores."""
    if backtest.challenger is None:
        return
    for table in backtest.tables:
        table.set_aside([_role(backtest), "benchmark_grade"])
        _score(backtest, table, backtest.challenger)


def complete_benchmark(backtest: Backtest) -> None:
    """It comes once the tables have all their columns, and checks for rows that are left unscored."""
    cases, portfolio = backtest.cases, backtest.portfolio
    role, name = _role(backtest), backtest.challenger_name
    if backtest.challenger is None or not len(cases.frame):
        return
    for table in backtest.tables:
        _score(backtest, table, backtest.challenger)
    if portfolio and portfolio.has(role) and cases.has("id", "default_date") and not cases.has(role):
        cases.put(role, snapshots_to_take(backtest, portfolio).loc[:, role], f"(from {name})")
    if not cases.has(role) or not cases.frame[role].count():
        absent = listed(map(repr, absent_inputs(cases, backtest.challenger)))
        inputs = listed(backtest.challenger.inputs())
        why = f"it has no column {absent}" if absent else f"check the values of {inputs}"
        raise InputError(f"The challenger {name} can score no row of {cases.source}: {why}.")
    fault, advice = f"no estimate from the challenger {name}", "Only the benchmarking leaves them out."
    backtest.inspection.run(
        cases, [rules.present("Has a challenger", cases.frame[role], "warn", fault, advice)]
    )
