import pandas as pd
import pytest

from creditproof.models.kinds import parse_model
from creditproof.validation.backtest import pipeline
from creditproof.validation.backtest.settings import BacktestSettings
from creditproof.validation.policy import Policy


class Run:
    """A backtest, with its return's tables by the start of their titles."""

    def __init__(self, rows, portfolio=None, model=None, policy=None, **settings):
        sources = {"defaults": rows} | ({} if portfolio is None else {"portfolio": portfolio})
        model, settings = model and parse_model(model), BacktestSettings(**settings)
        self.analysis = pipeline.run(sources, settings, Policy.load(policy), model).analysis

    def rows(self, title):
        tables = [*self.analysis.ecb_return.tables, *(t for t in self.analysis.annexes if "CR9" in t.title)]
        (table,) = (table for table in tables if table.title.startswith(title))
        return table.rows

    def row(self, title):
        (row,) = self.rows(title)
        return row

    def table(self, title):
        rows = pd.DataFrame(self.rows(title), dtype=object)
        return rows.set_index(rows.columns[0])

    def result(self, test, **scope):
        (found,) = (r for r in self.analysis.results if (r.test, r.weight, r.scope) == (test, "count", scope))
        return found

    @property
    def caveats(self):
        return [caveat.kind for caveat in self.analysis.caveats]


@pytest.fixture(scope="session")
def run():
    return Run
