import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import creditproof
from creditproof.cli.demo.examples.parameters import files


@pytest.fixture(scope="module")
def tables():
    return {name: pd.read_csv(io.StringIO(text)) for name, text in files().items() if name.endswith(".csv")}


def annex(report, title):
    (table,) = (table for table in report.analysis.annexes if table.title.startswith(title))
    return table.rows


def paired(rows, realised, predicted, alternative="greater"):
    found = stats.ttest_rel(rows[realised], rows[predicted], alternative=alternative)
    return pytest.approx((found.statistic, found.pvalue))


def test_ccf_from_balances(tables, find):
    rows = tables["ccf/defaults.csv"]
    report = creditproof.backtest(rows, year=2025)
    rows = rows.query("default_date > '2025'")
    tested = rows.query("limit > drawn").eval("realised = (drawn_at_default - drawn) / (limit - drawn)")
    assert (report.analysis.parameter, report.verdict) == ("ccf", "green")
    for scope, part in (({}, tested), ({"grade": "3"}, tested.query("grade == 3"))):
        found = find(report, "calibration.t_test", **scope)
        assert (found.statistic, found.pvalue) == paired(part, "realised", "predicted_ccf")
    spread = find(report, "calibration.quantiles")
    assert spread.details["no_undrawn"] == len(rows) - len(tested) > 0
    assert spread.details["25%"] == pytest.approx(tested["realised"].quantile(0.25))
    classes = np.searchsorted([0.2, 0.4, 0.6, 0.8], tested["realised"].round(12))
    somers = stats.somersd(pd.crosstab(tested["grade"], classes).to_numpy()).statistic
    assert annex(report, "2.9 Discriminatory")[0]["gAUC"] == pytest.approx((somers + 1) / 2)
    shortfall = (tested["realised"] - tested["predicted_ccf"]) @ (tested["limit"] - tested["drawn"])
    assert find(report, "calibration.t_test").details["amount"] == pytest.approx(shortfall)
    assert "LGD" not in report.save("out").read_text(encoding="utf-8")


def test_ccf_takes_balances_and_estimates_from_the_portfolio(tables, find):
    rows = tables["ccf/defaults.csv"].query("default_date > '2025' and limit > drawn")
    before = rows[["id", "grade", "predicted_ccf", "limit", "drawn"]]
    dated = [before.assign(date="2023-12-31"), before.head(300).assign(date="2025-12-31")]
    book = pd.concat(dated)
    report = creditproof.backtest(rows[["id", "default_date", "drawn_at_default"]], portfolio=book)
    rows = rows.eval("realised = (drawn_at_default - drawn) / (limit - drawn)")
    found = find(report, "calibration.t_test")
    assert (found.statistic, found.pvalue) == paired(rows, "realised", "predicted_ccf")


def test_ead_is_tested_on_amounts(tables, find):
    rows = tables["ead/defaults.csv"]
    report = creditproof.backtest(rows)
    found = find(report, "calibration.t_test")
    assert (found.statistic, found.pvalue) == paired(rows, "drawn_at_default", "predicted_ead")
    assert (report.analysis.parameter, report.verdict) == ("ead", "green")
    assert (
        annex(report, "2.9.3.2 Predictive")[-1]["Facilities"]
        == rows["default_date"].str.startswith("2025").sum()
    )
    low = creditproof.backtest(rows.assign(predicted_ead=rows["predicted_ead"] * 0.9))
    assert low.verdict == "red" and low.findings[0].text.startswith(
        "In the whole sample, the estimated EAD is too low"
    )
    assert creditproof.backtest(rows.head(12)).verdict == "grey"


def test_elbe_is_two_sided_and_lgd_in_default_is_not(tables, find):
    rows = tables["in-default/estimates.csv"]
    for parameter, alternative, verdict in (
        ("elbe", "two-sided", "red"),
        ("lgd-in-default", "greater", "green"),
    ):
        report, role = creditproof.backtest(rows, parameter=parameter, year=2025), parameter.replace("-", "_")
        for age in (0, 1, 3, 5, 7):
            found = find(report, "calibration.t_test", years_in_default=str(age))
            part = rows.loc[(rows["closed_date"] > "2025") & (rows["years_in_default"] == age)]
            assert (found.statistic, found.pvalue) == paired(part, "realised_lgd", role, alternative)
        assert report.verdict == verdict
    high = rows.query("years_in_default == 0").assign(elbe=lambda rows: rows["lgd_in_default"] + 0.03)
    report = creditproof.backtest(high.drop(columns="lgd_in_default"))
    assert report.verdict == "red" and report.findings[0].text.startswith("At default, the ELBE is too high")


def test_later_flows_are_discounted_to_each_reference_date(find):
    seen = [
        ("2020-01-01", 1000),
        ("2020-07-01", 900),
        ("2020-12-31", 800),
        ("2021-01-31", 800),
        ("2023-01-01", 1),
    ]
    rows = pd.DataFrame(seen, columns=["date", "ead"]).assign(id="a", elbe=0.3)
    rows = rows.assign(default_date="2020-01-01", closed_date="2022-12-01")
    paid = [("2020-06-01", "recovery", 200), ("2021-06-01", "cost", 50), ("2022-12-01", "recovery", 500)]
    flows = pd.DataFrame(paid, columns=["date", "kind", "amount"]).assign(id="a")
    report = creditproof.backtest(rows, cashflows=flows, discount_rate=0.1)

    def loss(start, ead):
        years = (pd.to_datetime(flows["date"]) - pd.Timestamp(start)).dt.days / 365
        return 1 - (flows["amount"] * [1, -1, 1] / 1.1**years)[years > 0].sum() / ead

    found = {r.scope["years_in_default"]: r.details["realised"] for r in report.results}
    assert found == pytest.approx({"0": loss("2020-01-01", 1000), "1": loss("2020-12-31", 800)})
    assert report.verdict == "grey"


def test_columns_of_two_parameters_need_a_choice(tables):
    with pytest.raises(creditproof.InputError, match="--parameter elbe"):
        creditproof.backtest(tables["in-default/estimates.csv"])


def test_mapped_columns_of_a_large_file_settle_the_parameter(cli, tmp_path):
    (tmp_path / "in.csv").write_text("PROB;BAD\n" + "0,02;0\n" * 12_000 + "0,02;1\n" * 240)
    done = cli("check", "in.csv", "--map", "pd=PROB", "--map", "defaulted=BAD", "--json")
    assert done.json["inputs"][0]["mapping"] == {"pd": "PROB", "defaulted": "BAD"}


def test_the_lgd_annex_uses_segments_beyond_twenty_grades(book):
    rows = book(1500, estimates=np.linspace(0.02, 0.9, 25).round(4)).rename(
        columns={"default_date": "closed_date"}
    )
    start, end = rows.head(900).assign(date="2023-12-31"), rows.assign(date="2024-12-31")
    portfolio = pd.concat([start, end])[["id", "date", "grade", "predicted_lgd"]]
    report = creditproof.backtest(rows, portfolio=portfolio, year=2024, initial={"gauc": 0.8})
    tests = {row["Segment"]: row for row in annex(report, "2.6 Predictive")}
    part = rows.query("closed_date >= '2024-01-01' and 0.2 <= predicted_lgd < 0.3")
    assert (tests["20% to 30%"]["t"], tests["20% to 30%"]["p"]) == paired(
        part, "realised_lgd", "predicted_lgd"
    )
    cuts = [0.05, *np.arange(1, 11) / 10]
    a, b = (np.bincount(np.digitize(side["predicted_lgd"], cuts)) / len(side) for side in (start, end))
    assert annex(report, "2.6 Distribution")[-1]["PSI"] == pytest.approx((b - a) @ np.log(b / a))
    (power,) = annex(report, "2.6.3 Discriminatory")
    assert power["p"] == pytest.approx(stats.norm.sf((0.8 - power["gAUC"]) / power["s"]))
