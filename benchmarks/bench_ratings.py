"""External ratings: the speed of the descriptive analysis, and how often the study's intervals are right.

    python benchmarks/bench_ratings.py speed [ACTIONS]
    python benchmarks/bench_ratings.py coverage [RUNS]

`speed` exits with 1 if reading, checking and analysing take over ten times as long as `pandas.read_csv`.
`coverage` exits with 1 if, for the agency that rates every deal, an instrumented interval covers under 90%.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import compare, side_by_side

from creditproof.cli.demo.examples.ratings import AGENCIES, deals
from creditproof.reports.report import Report
from creditproof.validation.checks.inspection import Inspection
from creditproof.validation.policy import Policy
from creditproof.validation.studies.ratings.analysis import analyse
from creditproof.validation.studies.ratings.deals import bonds_of
from creditproof.validation.studies.ratings.history import read_history
from creditproof.validation.studies.ratings.settings import RatingsSettings, StudySettings
from creditproof.validation.studies.ratings.study import ESTIMATORS, OUTCOMES
from creditproof.validation.tables import read_table
from creditproof.validation.tables.rating_symbols import symbol_of
from creditproof.validation.tables.ratings import ACTIONS

STUDY = StudySettings(
    deal="deal",
    deal_size="log_deal_size",
    dealers="dealers",
    support="support",
    controls=["bonds", "balance", "coupon", "fixed_rate"],
    fixed_effects=["sponsor"],
)


def simulated_actions(rows):
    """In no order, with ten actions a name, and some withdrawals, watch marks and unknown symbols."""
    rng = np.random.default_rng(1)
    name, agency = rng.integers(0, rows // 10, rows), rng.choice(4, rows, p=[0.38, 0.36, 0.22, 0.04])
    notch = (name % 18 + rng.integers(1, 6, rows)).clip(1, 22)
    symbols = np.array([[symbol_of(n, each) for n in range(1, 23)] for each in AGENCIES], dtype=object)
    rating, luck = symbols[agency, notch - 1], rng.random(rows)
    rating = np.select([luck < 0.001, luck < 0.03, luck < 0.1], ["A-1", "WR", rating + " *-"], rating)
    return pd.DataFrame(
        {
            "id": np.array([f"N{number:07d}" for number in range(rows // 10)])[name],
            "agency": np.array(AGENCIES)[agency],
            "date": np.datetime64("1995-01-01") + rng.integers(0, 30 * 365, rows),
            "rating": rating,
        }
    )


def timed(actions, order):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "actions.csv"
        actions.to_csv(path, index=False)

        def analysis():
            return analyse(path, RatingsSettings(), Policy.load())

        found, files = analysis()  # the imports are not timed
        works = {"pandas.read_csv": lambda: pd.read_csv(path), "read, check and analyse": analysis}
        works["the reading alone"] = lambda: read_table(path, ACTIONS)
        works["write the report"] = lambda: Report(found, files=files).save(Path(folder) / "out")
        costs = list(side_by_side(works, rounds=5).values())
    return compare(f"{len(actions):,} actions {order}, against read_csv", costs[1], costs[0], at_most=10)


def speed(rows=1_000_000):
    actions = simulated_actions(rows)
    return all(
        [timed(actions.sort_values(["id", "date"]), "by name and date"), timed(actions, "in no order")]
    )


class Unchecked(Inspection):
    """The simulated deals are clean, and checking them would take most of the time."""

    def run(self, table, batch):
        return []

    def require(self, *arguments):
        pass


def estimates(seed, count=600):
    rows, truth = deals(count, seed)
    table, policy = read_table(rows, ACTIONS), Policy.load()
    bonds = bonds_of(read_history(table, Unchecked([table]), policy), STUDY, Unchecked([table]), policy)
    truth = truth.loc[truth["first"].between(2, 10)]
    for agency, outcome in [*(("S&P", outcome) for outcome in OUTCOMES), ("Fitch", "changed")]:
        design = bonds.design(outcome, agency, "investment")
        own = truth.loc[
            truth.index.isin(rows.loc[rows["agency"] == agency, "id"].str[1:].astype(int).unique())
        ]
        for estimator, (_, method, instrumented) in ESTIMATORS.items():
            if OUTCOMES[outcome][2] or "probit" not in estimator:
                effect = method(design, instrumented=instrumented)
                yield agency, outcome, estimator, own[outcome].mean(), effect.value, *effect.interval(0.95)


def coverage(runs=300):
    columns = ["agency", "outcome", "estimator", "planted", "estimate", "low", "high"]
    with threadpool_limits(1):
        found = pd.DataFrame([row for seed in range(runs) for row in estimates(seed)], columns=columns)
    planted = found.groupby(columns[:3])["planted"].transform("mean")
    found["covered"] = planted.between(found["low"], found["high"])
    table = found.groupby(columns[:3], sort=False)[["planted", "estimate", "covered"]].mean()
    print(f"{runs} runs of 600 deals, investment grade:\n{table.round(3).to_string()}")
    return bool(
        (table.query("agency == 'S&P' and estimator in ('2sls', 'iv-probit')")["covered"] >= 0.9).all()
    )


if __name__ == "__main__":
    chosen = {"speed": speed, "coverage": coverage}[sys.argv[1] if len(sys.argv) > 1 else "speed"]
    sys.exit(not chosen(*map(int, sys.argv[2:])))
