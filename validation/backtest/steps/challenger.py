"""A challenger model's estimates, as the benchmark of a backtest."""

from dataclasses import dataclass

import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.kinds import parse_model
from ....models.optional_inputs import OptionalInputs
from ...checks import rules
from ...checks.rules import Rule
from ...scoring import input_column, predict
from ...tables import Table
from ...tables.matching import find_column
from ...wording import listed
from ..settings import Challenger
from .estimates import look_up


@dataclass(frozen=True)
class Rival:
    name: str
    model: Model

    @classmethod
    def of(cls, stored: Challenger) -> "Rival":
        model = parse_model(stored.parameters, f"The challenger {stored.name}")
        if model.parameter != "lgd":
            raise InputError(f"The challenger {stored.name} estimates {model.parameter}, and not LGD.")
        return cls(stored.name, model.with_attachment(stored.attachment))

    def _columns(self, table: Table) -> dict[str, pd.Series | None]:
        """All that the model can read, for every row: a claim's LGD depends on the firm's other claims."""

        def has(name: str) -> bool:
            return table.has(name) or bool(find_column(name, table.columns))

        inputs = (
            self.model.inputs_among(has) if isinstance(self.model, OptionalInputs) else self.model.inputs()
        )
        return {name: input_column(table, name, kind) for name, kind in inputs.items()}

    def _put(self, table: Table, estimates: pd.Series) -> None:
        table.frame["benchmark_lgd"], table.mapping["benchmark_lgd"] = estimates, f"(from {self.name})"

    def _score(self, table: Table) -> None:
        columns = self._columns(table)
        if len(table.frame) and all(values is not None for values in columns.values()):
            rows = table.frame.assign(**columns)
            self._put(table, predict(rows, self.model).loc[:, "predicted_lgd"])

    def replace_benchmark(self, table: Table) -> None:
        """Call it first, while the table still has its own grades and scores."""
        table.set_aside(["benchmark_lgd", "benchmark_grade"])
        self._score(table)

    def complete(self, defaults: Table, portfolio: Table | None) -> Rule:
        """Call it once the tables have all their columns. Returns the check for rows left unscored."""
        for table in (portfolio, defaults):
            if table and not table.has("benchmark_lgd"):
                self._score(table)
        joinable = portfolio and portfolio.has("benchmark_lgd") and defaults.has("id", "default_date")
        if portfolio and joinable and not defaults.has("benchmark_lgd"):
            self._put(defaults, look_up(defaults, portfolio).loc[:, "benchmark_lgd"])
        if not defaults.has("benchmark_lgd") or not defaults.frame["benchmark_lgd"].count():
            columns = self._columns(defaults)
            absent = [repr(name) for name, values in columns.items() if values is None]
            why = f"it has no column {listed(absent)}" if absent else f"check the values of {listed(columns)}"
            raise InputError(f"The challenger {self.name} can score no row of {defaults.source}: {why}.")
        fault, advice = (
            f"no estimate from the challenger {self.name}",
            "Only the benchmarking leaves them out.",
        )
        return rules.holds("Has a challenger", defaults.frame["benchmark_lgd"].notna(), "warn", fault, advice)
