import io

import numpy as np
import pandas as pd
import pytest

from creditproof.reports.report import Report
from creditproof.validation.estimation.workout.analysis import analyse
from creditproof.validation.policy import Policy
from creditproof.validation.tables import ReadSettings


def _table(rows):
    return pd.read_csv(io.StringIO(rows), skipinitialspace=True) if isinstance(rows, str) else rows


@pytest.fixture(scope="session")
def work():
    """Runs the workout analysis on two tables, which may be CSV text. Keywords are those of the policy."""

    def run(defaults, flows, rate=0.0, as_of=None, **rules):
        policy = Policy.load({"workout": rules})
        analysis, files = analyse(_table(defaults), _table(flows), ReadSettings(), policy, rate, as_of)
        report = Report(analysis, files=files)
        report.rows = files["realised.csv"].set_index("id")
        return report

    return run


@pytest.fixture(scope="session")
def ledger():
    """A growing book whose quick workouts are cheap, seen at `cutoff`; and each case's final LGD at 5%."""

    def make(n=6000, seed=0, years=7, cutoff="2024-12-31", late_pace=1.0, shares=(0.6, 0.6, 0.6)):
        rng, last = np.random.default_rng(seed), np.datetime64(cutoff)
        start = last - (365 * years * rng.random(n) ** 1.5).astype(int)
        cured, grade = rng.random(n) < 0.35, rng.integers(0, len(shares), n)
        length = np.where(cured, rng.integers(30, 300, n), rng.integers(300, 1500, n))
        ead, case = rng.lognormal(9, 0.5, n).round(), np.repeat(np.arange(n), 5)
        age = (length[case] * rng.random(5 * n)).astype(int)
        is_cost = np.arange(5 * n) % 5 == 0
        share = np.where(cured, 0.1, np.array(shares)[grade]) * np.where(start > last - 730, late_pace, 1)
        amount = (ead[case] * np.where(is_cost, 0.02, share[case] * rng.random(5 * n) / 2)).round(2)
        worth = np.bincount(case, np.where(is_cost, -amount, amount) / 1.05 ** (age / 365))
        worth += cured * (ead - np.bincount(case, amount * ~is_cost)) / 1.05 ** (length / 365)
        closed = start + length <= last
        defaults = pd.DataFrame(
            {
                "id": np.arange(n).astype(str),
                "default_date": start,
                "closed_date": pd.Series(start + length).where(closed),
                "cured": (cured & closed).astype(int),
                "grade": grade + 1,
                "predicted_lgd": 0.2 + 0.2 * grade,
                "ead": ead,
            }
        )
        flows = pd.DataFrame(
            {
                "id": case.astype(str),
                "date": start[case] + age,
                "kind": np.where(is_cost, "cost", "recovery"),
                "amount": amount,
            }
        )
        return defaults, flows.loc[flows["date"] <= last], 1 - worth / ead

    return make
