import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import ttest_ind

import creditproof
from creditproof.validation.statistics.difference import difference_of


@pytest.fixture(scope="module")
def case(work, ledger):
    defaults, flows, _ = ledger(3000)
    defaults = defaults.assign(market="retail", product=np.where(defaults["grade"] == 1, "card", "loan"))
    return defaults, flows, work(defaults, flows, 0.05)


def recovered(defaults, flows, months):
    """Each case's recoveries, and its balance if it has cured, within that many months."""
    cases = defaults.set_index("id")
    limit = cases["default_date"] + pd.DateOffset(months=months)
    paid = flows.loc[(flows["kind"] == "recovery") & (flows["date"] <= flows["id"].map(limit))]
    amounts = paid.groupby("id")["amount"].sum().reindex(cases.index, fill_value=0)
    return cases["ead"].where((cases["cured"] == 1) & (cases["closed_date"] <= limit), amounts).to_numpy()


def test_averages_per_market_and_product(case, find):
    _, _, report = case
    cards = report.rows.query("product == 'card'")
    for weight, weights in (("count", None), ("exposure", cards["ead"])):
        found = find(report, "workout.long_run_lgd", weight, market="retail", product="card")
        assert found.statistic == approx(np.average(cards["completed_lgd"].clip(lower=0), weights=weights))
    assert find(report, "workout.history").details["minimum"] == 5


def test_the_update_compares_independent_parts(case, find):
    rows = case[2].rows.dropna(subset="realised_lgd").query("product == 'loan'")
    last, lgd = rows["closed_date"].dt.year == 2024, rows["realised_lgd"].clip(lower=0)
    found = find(case[2], "workout.parameter_update", product="loan")
    assert found.pvalue == approx(ttest_ind(lgd[last], lgd[~last], equal_var=False).pvalue)


def test_triangles_and_representativity_against_brute_force(case, find):
    defaults, flows, report = case
    ead, by_12 = defaults["ead"].to_numpy(), recovered(defaults, flows, 12)
    end, start = defaults["closed_date"].fillna(pd.Timestamp("2024-12-31")), defaults["default_date"]
    lasted = (start + pd.DateOffset(months=24) <= end).to_numpy()
    row = find(report, "workout.triangle", "exposure", lasted_months="24").details
    assert row["recovered"][row["months"].index(12)] == approx(by_12[lasted].sum() / ead[lasted].sum())
    year = (start.dt.year == 2023).to_numpy()
    row = find(report, "workout.triangle", "exposure", default_year="2023")
    assert (row.details["months"][-1], row.statistic) == (12, approx(by_12[year].sum() / ead[year].sum()))
    still_open = (defaults["closed_date"].isna() & (start + pd.DateOffset(months=12) <= end)).to_numpy()
    found = find(report, "workout.representativity", "exposure")
    assert found.details["open"] == approx(by_12[still_open].sum() / ead[still_open].sum())


def test_open_cases_that_recover_less_are_found(work, ledger, find):
    defaults, flows, _ = ledger(3000)
    slow = flows["id"].isin(defaults.loc[defaults["closed_date"].isna(), "id"])
    report = work(defaults, flows.assign(amount=flows["amount"].where(~slow, flows["amount"] / 4)), 0.05)
    assert find(report, "workout.representativity", "exposure").verdict == "red"


def test_weights_are_not_taken_for_cases():
    rng, first = np.random.default_rng(0), np.arange(400) < 200
    pvalues = [
        difference_of(rng.random(400), first, ~first, rng.lognormal(9, 1, 400)).pvalue for _ in range(2000)
    ]
    assert np.mean(np.array(pvalues) < 0.05) == approx(0.05, abs=0.015)


def test_a_backtest_takes_its_outcomes_and_curves_from_the_flows(ledger, find):
    defaults, flows, final = ledger(6000, shares=(0.9, 0.5, 0.5))
    report = creditproof.backtest(
        defaults.assign(realised_lgd=0.5), cashflows=flows, discount_rate=0.05, year=2023
    )
    tested = (defaults["closed_date"].dt.year == 2023).to_numpy()
    assert find(report, "calibration.t_test").details["realised"] == approx(final[tested].mean())
    assert any("other than its cash flows give" in warning for warning in report.analysis.warnings)
    assert len(report.files["realised.csv"]) == len(defaults)

    # Nothing of 2024 is seen: by the end of 2023, half of that year's cases are three months old.
    found, start = find(report, "stability.vintage_recovery", vintage="2023"), defaults["default_date"]
    months = found.details["months"]
    own = (start.dt.year == 2023) & (start + pd.DateOffset(months=months) <= "2023-12-31")
    assert found.details["recovered"] == approx(
        (recovered(defaults, flows, months) / defaults["ead"])[own].mean()
    )
    assert find(report, "stability.vintage_recovery").verdict == "green"
    pairs = [
        find(report, "homogeneity.grade_recovery", "exposure", grade=a, next_grade=b) for a, b in ("12", "23")
    ]
    assert [pair.verdict for pair in pairs] == ["green", "amber"]
    assert {"Recovery by grade", "Recovery by default year"} <= {
        chart.title for chart in report.analysis.exhibits
    }


def test_without_a_rate_the_files_outcome_stays_and_slow_vintages_show(ledger, find):
    defaults, flows, _ = ledger(6000, late_pace=0.3)
    report = creditproof.backtest(defaults.assign(realised_lgd=0.5), cashflows=flows)
    assert find(report, "calibration.t_test").details["realised"] == 0.5
    assert find(report, "stability.vintage_recovery", vintage="2023").verdict in ("amber", "red")
    assert find(report, "stability.vintage_recovery", vintage="2022").verdict == "green"
    assert "stability.vintage_recovery" in [finding.test for finding in report.findings]


def test_a_rate_without_flows_is_refused(book):
    with pytest.raises(creditproof.InputError, match="needs --cashflows"):
        creditproof.backtest(book(20), discount_rate=0.05)


def test_the_demos_flows_give_its_outcomes_and_no_new_finding(demo):
    stored = json.loads((demo / "report/results.json").read_bytes())
    assert [table["table"] for table in stored["inputs"]] == ["defaults", "portfolio", "cashflows"]
    assert {finding["scope"]["grade"] for finding in stored["findings"]} == {"2"}
    computed, given = (
        pd.read_csv(demo / name)["realised_lgd"] for name in ("report/realised.csv", "defaults.csv")
    )
    np.testing.assert_allclose(computed, given, atol=1e-4)
