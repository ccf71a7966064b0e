from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import creditproof

YEARS = """year,default_rate,lgd,defaults
2001,0.02,0.30,100
2002,0.08,0.50,300
2003,0.07,0.46,100
2004,0.01,0.25,100
"""


@pytest.fixture
def downturn(cli):
    def run(file, *options):
        done = cli("downturn", file, *options, "--json")
        assert done.code == 0, done.err
        return {(r["test"].partition(".")[2], *r["scope"].values()): r for r in done.json["results"]}

    return run


def test_the_bond_cycle(downturn, shared_data):
    file = shared_data("bond_cycle.csv")
    found = downturn(file, "--threshold", 0.02, "--share-above", 0.25, "--share-below", 0.25)
    fit = found["dependence",]["details"]
    assert (fit["slope"], fit["intercept"], fit["r_squared"]) == approx((7.2289, 0.4778, 0.5563), abs=5e-5)
    assert found["years",]["details"]["years"] == [1990, 1991, 1999, 2000, 2001, 2002]
    rows, long_run = pd.read_csv(file), 0.646796
    expected = {"long_run": long_run, "observed": 0.712856, "lgd": 0.712856, "add_on": long_run + 0.15}
    expected |= {"fed": 0.08 + 0.92 * long_run, "reference": rows["lgd"].nlargest(2).mean()}
    assert {name: found[name,]["statistic"] for name in expected} == approx(expected, abs=1e-6)
    rate = rows.query("default_rate > 0.02")["default_rate"].mean()
    assert found["regression",]["statistic"] == approx(0.4778 + 7.2289 * rate, abs=1e-4)
    assert found["waterfall",]["details"]["add_on"] == approx(0.0688, abs=5e-5)

    usual = downturn(file)  # no year is above 6%
    assert (usual["observed",]["statistic"], usual["lgd",]["verdict"]) == (None, "grey")
    assert "extrapolation" in usual["lgd",]["reason"]
    page = Path("creditproof-report/report.html").read_text("utf-8")
    assert "<dt>Downturn LGD</dt><dd>91.2% (extrapolated)" in page
    assert "the model holds" not in page


def test_no_method_goes_below_the_long_run_lgd(downturn):
    Path("y.csv").write_text(
        "year,default_rate,lgd,defaults\n2001,0.02,1.0,90\n2002,0.08,0.6,40\n2003,0.03,1.1,70\n"
    )
    found = downturn("y.csv")
    assert [found[name,]["statistic"] for name in ("observed", "regression", "add_on")] == approx(
        [0.955, 0.955, 1.05]
    )
    assert (found["observed",]["details"]["unfloored"], found["dependence",]["verdict"]) == (
        approx(0.6),
        "grey",
    )
    assert "it would be 60.0%" in found["lgd",]["reason"]
    assert "<dd>60.0%, floored at 95.5%" in Path("creditproof-report/report.html").read_text("utf-8")


def test_defaults_with_rates_give_what_their_yearly_table_gives(downturn):
    rng = np.random.default_rng(0)
    rates = pd.DataFrame(
        {"year": range(2001, 2009), "default_rate": [0.02, 0.03, 0.08, 0.07, 0.02, 0.01, 0.04, 0.06]}
    )
    rows = rates.sample(900, replace=True, random_state=0).assign(segment=rng.choice(["bond", "loan"], 900))
    rows["lgd"] = (0.2 + 3 * rows["default_rate"] * (rows["segment"] == "bond") + rng.random(900) / 5).round(
        4
    )
    yearly = rows.groupby(["year", "segment", "default_rate"])["lgd"].agg(lgd="mean", defaults="size")
    yearly.to_csv("y.csv")
    rates.to_csv("r.csv", index=False)
    rows.assign(default_date=rows["year"].astype(str) + "-06-30").rename(
        columns={"lgd": "realised_lgd"}
    ).drop(columns=["year", "default_rate"]).to_csv("d.csv", index=False)
    one, other = downturn("y.csv"), downturn("d.csv", "--default-rates", "r.csv")
    assert {key: r["statistic"] for key, r in one.items()} == approx(
        {key: r["statistic"] for key, r in other.items()}
    )
    bad = rows.query("segment == 'bond' and year in (2003, 2004)")
    assert one["observed", "bond"]["statistic"] == approx(bad["lgd"].mean())
    assert [one["dependence", name]["details"]["rises"] for name in ("bond", "loan")] == [True, False]


def test_named_years_and_the_policys_method(downturn):
    Path("y.csv").write_text(YEARS)
    Path("p.toml").write_text('[downturn]\nmethod = "fed"\n')
    found = downturn("y.csv", "--downturn-year", 2003, "--policy", "p.toml")
    assert (found["observed",]["statistic"], found["lgd",]["statistic"]) == approx(
        (0.46, 0.08 + 0.92 * 251 / 600)
    )


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (YEARS, ["--threshold", 6], "Write 6% as 0.06"),
        (YEARS, ["--downturn-year", 1999], "no defaults of 1999"),
        (YEARS, ["--share-above", 0.8, "--share-below", 0.8], "at most 1"),
        (YEARS + "2004,0.01,0.25,100\n", [], "one row per year"),
        ("id,default_date,realised_lgd\nA,2020-01-01,0.4\n", [], "--default-rates"),
    ],
)
def test_bad_input(cli, text, options, said):
    Path("y.csv").write_text(text)
    done = cli("downturn", "y.csv", *options)
    assert (done.code, said in done.err) == (2, True)


@pytest.mark.parametrize(("add_on", "verdict"), [(0.02, "red"), (0.17, "green")])
def test_a_backtest_says_whether_the_worst_year_was_covered(book, find, add_on, verdict):
    rows = book(5000)
    bad = rows["default_date"].dt.year == 2021
    rows = rows.assign(
        realised_lgd=rows["realised_lgd"] + 0.12 * bad, downturn_lgd=rows["predicted_lgd"] + add_on
    )
    report = creditproof.backtest(rows, year=2024)
    found = find(report, "calibration.downturn")
    assert found.statistic == approx((rows["realised_lgd"] - rows["downturn_lgd"])[bad].mean())
    assert (found.verdict, found.details["least_covered"]) == (verdict, "2021")
    assert report.analysis.facts["Tested"].startswith("Long-run")
