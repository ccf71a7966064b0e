import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats


@pytest.fixture
def reconcile(cli):
    def run(estimation, warehouse):
        estimation.to_csv("e.csv", index=False)
        warehouse.to_csv("w.csv", index=False)
        done = cli("reconcile", "e.csv", "w.csv", "--json", "--out", "out")
        assert done.code == 0, done.err
        results = {(r["test"].partition(".")[2], *r["scope"].values()): r for r in done.json["results"]}
        return done.json["verdict"], results

    return run


@pytest.fixture
def contracts():
    rng, n = np.random.default_rng(0), 1000
    return pd.DataFrame(
        {
            "id": [f"C{number}" for number in range(n)],
            "year": 2000 + np.arange(n) % 20,
            "product": np.where(np.arange(n) < 400, "card", "loan"),
            "ead": rng.lognormal(9, 1, n).round(2),
            "accelerated": rng.integers(0, 2, n),
        }
    )


def test_equal_tables_are_green_unless_they_are_small(reconcile, contracts):
    assert reconcile(contracts, contracts[::-1])[0] == "green"
    assert reconcile(contracts[:5], contracts[:5])[0] == "grey"
    assert reconcile(contracts[:50], contracts[50:100])[0] == "red"


def test_a_missing_year_is_found_and_listed(reconcile, contracts):
    gone = (contracts["year"] == 2007) & (contracts.index < 600)
    verdict, found = reconcile(
        contracts.loc[~gone], contracts.assign(year=contracts["year"] + (contracts.index == 0))
    )
    assert (found["match_rate",]["statistic"], found["match_rate", "2007"]["statistic"]) == approx(
        (969 / 1001, 0.4)
    )
    assert verdict == "amber"
    listed = pd.read_csv("out/unmatched.csv")
    assert listed["only_in"].value_counts().to_dict() == {"warehouse": 31, "estimation": 1}
    assert listed.dropna(subset="note")["id"].tolist() == ["C0", "C0"]


def test_bias_and_acceleration_per_product(reconcile, contracts):
    card, flipped = contracts["product"] == "card", contracts.index >= 880
    noise = np.random.default_rng(1).normal(1, 0.005, len(card))
    own = contracts.assign(
        ead=(contracts["ead"] * np.where(card, 0.8, 1) * noise).round(2),
        accelerated=contracts["accelerated"] ^ flipped,
    )
    _, found = reconcile(own, contracts)
    assert [found["acceleration", name]["statistic"] for name in ("card", "loan")] == approx([1, 0.8])
    assert (found["ead", "card"]["verdict"], found["ead", "card"]["details"]["direction"]) == ("red", "lower")
    loans, pair = found["ead", "loan"], (own["ead"][~card], contracts["ead"][~card])
    assert (loans["verdict"], loans["pvalue"]) == ("green", approx(stats.ttest_rel(*pair).pvalue))
    assert loans["details"]["ks"] == approx(stats.ks_2samp(*pair, method="asymp").statistic)
    assert loans["details"]["warehouse_percentiles"]["90"] == approx(pair[1].quantile(0.9))
    assert len(pd.read_csv("out/differences.csv")) == 520


def test_errors_that_cancel_in_the_mean_are_found(reconcile, contracts):
    _, found = reconcile(contracts.assign(ead=contracts["ead"].to_numpy()[::-1]), contracts)
    assert (found["ead",]["statistic"], found["ead",]["verdict"]) == (approx(0, abs=1e-12), "red")


def test_duplicates_are_refused(cli, contracts):
    pd.concat([contracts, contracts[:1]]).to_csv("e.csv", index=False)
    done = cli("reconcile", "e.csv", "e.csv")
    assert (done.code, "duplicates" in done.err) == (2, True)
