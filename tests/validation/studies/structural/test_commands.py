"""`creditproof waterfall` and `creditproof mortgage`, from file to report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditproof.cli.demo.examples.structural import files
from creditproof.models.mortgage_option import MortgageOption, price

PUBLISHED = files()["structural/claims.csv"]


@pytest.fixture
def run(cli):
    def call(command, text, *options):
        Path("in.csv").write_text(text.replace(";", "\n"))
        return cli(command, "in.csv", *options, "--out", "out", "--json")

    return call


def of(done, test, key="statistic"):
    assert done.code == 0, done.err
    return [(r | r["details"])[key] for r in done.json["results"] if r["test"] == test]


def warned(done, *texts):
    return all(any(text in warning for warning in done.json["warnings"]) for text in texts)


def test_the_published_example(run):
    done = run("waterfall", PUBLISHED, "--rating", "b1")
    assert of(done, "waterfall.lgd", "scope")[0] == {"claim": "Term loan"}
    assert of(done, "waterfall.lgd") == pytest.approx([0.22, 0.73, 0.94], abs=0.005)
    assert of(done, "waterfall.lgd", "assessment") == ["LGD2", "LGD5", "LGD6"]
    assert of(done, "waterfall.lgd", "rating") == ["Ba2", "B2", "B3"]
    assert of(done, "waterfall.lgd", "expected_loss") == pytest.approx([0.03, 0.11, 0.14], abs=0.005)
    assert of(done, "waterfall.pd") == pytest.approx([0.152], abs=0.001)
    assert of(done, "waterfall.pd", "default_rating") == ["B1"]
    assert of(done, "waterfall.firm_lgd", "enterprise_value") == [200]
    grid, fed = (np.array(e["values"], dtype=float) for e in done.json["exhibits"] if e["kind"] == "heatmap")
    assert grid[5, 5] == pytest.approx(0.068, abs=0.001) and fed[0, 0] == pytest.approx(0.04)
    assert np.isfinite(grid).sum() == 210 and np.nanmin(grid) > 0 and round(np.nanmax(grid), 2) == 0.08
    page = Path("out/report.html").read_text()
    assert "no agency" in page and "our extension" not in page and not done.json["warnings"]
    # The drawn payoffs share out exactly what the firm is worth.
    (payoffs,) = (e["series"] for e in done.json["exhibits"] if e["title"].startswith("Payoff"))
    x = np.linspace(0, 1.2, 50)
    paid = sum(a * np.interp(x, s["x"], s["y"]) for a, s in zip((200, 150, 50), payoffs, strict=True))
    assert paid == pytest.approx(400 * np.minimum(x, 1))


def test_an_override_moves_its_own_claim_alone(run):
    text = "claim,amount,rank,override_rating,override_reason;a,200,1,Baa3,Cash;b,150,2,,;c,50,3,C,Why"
    done = run("waterfall", text, "--rating", "B1")
    assert of(done, "waterfall.lgd") == pytest.approx([1.31 / 15.24, 0.7293, 1], abs=1e-4)
    assert of(done, "waterfall.lgd", "rating") == ["Baa3", "B2", "C"]
    assert of(done, "waterfall.lgd", "assessment")[0] == "LGD1"
    assert warned(done, "more than one notch on a and c", "above 100% on c")


def test_many_firms_and_the_warnings_where_the_method_is_weak(run):
    done = run(
        "waterfall",
        "firm,rating,firm_lgd,claim,type,amount,guarantee,guaranteed_share;A,Ca,0.35,loan,abl,100,,;"
        "B,,,loan,first_lien,50,,;b,,,trade,trade_payables,50,,;"
        "C,Aaa,,loan,first_lien,50,,;C,,,bond,holdco,50,first_lien,0.5",
        *("--rating", "B1"),
    )
    assert of(done, "waterfall.pd") == pytest.approx([1, 0.1524, 0.00002])
    assert of(done, "waterfall.pd", "default_rating") == ["Ca", "B1", "Aaa"]
    assert warned(done, "above 100% for A.", "near for A ", "lift the rating of loan of B.", "on bond of C.")
    assert warned(done, "added to loan of A:") and "our extension" in done.out
    assert len(pd.read_csv("out/claims.csv")) == 5 and len(pd.read_csv("out/firms.csv")) == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("claim,amount,rank;a,5,1;b,0,2;c,-1,3", "", "zero, negative or boundless amount (rows 3 and 4)"),
        ("claim,amount,rank;a,5,1;b,,2", "", "no amount (row 3)"),
        ("claim,amount,rank;a,5,1;a,6,2", "", "duplicates"),
        ("claim,amount;a,5", "", "no column for rank"),
        ("claim,amount,type;a,5,mezz?", "", "no rank and no known type"),
        ("claim,amount,rank,deviation;a,5,1,0.6", "", "no beta distribution has a mean LGD of 50.0%"),
        ("claim,amount,rank,rating;a,5,1,B1;b,5,2,B2", "", "differs within one firm"),
        ("claim,amount,rank,override_rating;a,5,1,B1", "--rating B2", "without a reason"),
        ("claim,amount,rank,override_rating,reason;a,5,1,B1,x", "", "firm without a rating"),
        (PUBLISHED, "--firm-lgd 0.5 --deviation 0.6", "no beta distribution"),
        (PUBLISHED, "--firm-lgd nan", "firm_lgd"),
        (PUBLISHED, "--enterprise-value 500", "125.0% of liabilities"),
        (PUBLISHED, "--enterprise-value 200 --firm-lgd 0.5", "Keep one"),
        (PUBLISHED, "--rating BB+", "not a rating"),
        (PUBLISHED, "--downturn-year 2008", "--recoveries"),
    ],
)
def test_bad_claims(run, text, options, message):
    done = run("waterfall", text, *options.split())
    assert done.code == 2 and message in done.err and not Path("out/report.html").exists(), done.err


def test_a_claim_that_equals_those_above_it_is_no_total(run):
    done = run("waterfall", "claim,amount,rank,collateral;a,5,1,5;b,5,2,5;Bonds,10,3,;Total,20,,")
    assert of(done, "waterfall.lgd", "amount") == [5, 5, 10] and warned(done, "total or a note: row 5")


def test_a_slip_in_a_firms_name_is_pointed_out(run):
    done = run("waterfall", "firm,claim,amount,rank;Acme,a,5,1;Acme.,b,5,2;Other,a,5,1")
    assert warned(done, "'Acme' and 'Acme.' are named almost alike")


def test_a_fit_finds_the_distributions_that_made_the_data(run):
    rng = np.random.default_rng(3)
    years = np.repeat([2008, 2015], 20_000)
    drawn = 1.2 * np.r_[rng.beta(1.459, 2.419, 20_000), rng.beta(1.680, 2.335, 20_000)]
    pd.DataFrame({"year": years, "recovery_rate": drawn}).to_csv("own.csv", index=False)
    done = run("waterfall", PUBLISHED, "--recoveries", "own.csv", "--downturn-year", "2008")
    cycle, downturn = of(done, "waterfall.fit")
    assert (cycle, downturn) == pytest.approx((0.525, 0.55), abs=0.005)
    a, b, distance = (of(done, "waterfall.fit", key)[1] for key in ("a", "b", "distance"))
    assert (a, b) == pytest.approx((1.459, 2.419), rel=0.03)
    assert distance == pytest.approx(stats.kstest(drawn[:20_000], "beta", (a, b, 0, 1.2)).statistic)
    for test, firm in (("waterfall.lgd", cycle), ("waterfall.downturn_lgd", downturn)):
        assert np.average(of(done, test), weights=[200, 150, 50]) == pytest.approx(firm)


def test_too_few_recoveries_are_grey_and_not_used(run, cli):
    Path("own.csv").write_text("recovery_rate\n0.9\n0.8\n0.95\n")
    done = run("waterfall", PUBLISHED, "--recoveries", "own.csv")
    assert of(done, "waterfall.fit", "verdict") == ["grey"] and of(done, "waterfall.firm_lgd") == [0.5]
    assert cli("waterfall", "--recoveries", "own.csv", "--json").json["verdict"] == "grey"


def test_the_market_alone(cli):
    done = cli("mortgage", "--json")
    scopes, rates = (of(done, "mortgage.senior_rate", key) for key in ("scope", "statistic"))
    supply = {scope["ltv"]: rate for scope, rate in zip(scopes, rates, strict=True)}
    assert [supply[ltv] for ltv in ("0.65", "0.8", "0.9")] == pytest.approx(
        [0.05502, 0.05569, 0.05863], abs=5e-6
    )
    assert supply["1"] is None and "80/20" in of(done, "mortgage.split_saving", "reason")[-1]
    assert (
        of(done, "mortgage.split_saving")[3] > 0 > of(done, "mortgage.split_saving", "saving_without_rule")[3]
    )
    # Past 90% the junior funds the rest, until funding and down payment use up the house.
    limit = (np.exp(0.55) * 0.1 + 0.9 * np.exp(0.6) - np.exp(0.4)) / (np.exp(0.6) - np.exp(0.4))
    assert of(done, "mortgage.equilibrium") == [pytest.approx(limit, abs=0.001), None]
    # A lender's trade-off is the slope of its supply curve.
    senior = price(MortgageOption(), [0.8 - 1e-6, 0.8 + 1e-6], 0.95).senior.rate
    junior = price(MortgageOption(), 0.8, [0.95 - 1e-6, 0.95 + 1e-6]).junior.rate
    slopes = np.diff([senior, junior]).ravel() / 2e-6
    assert of(done, "mortgage.trade_off")[:2] == pytest.approx(slopes / 100, rel=1e-5)


def test_each_lien_of_each_loan(run):
    done = run("mortgage", "Loan ID,LTV,CLTV,senior_rate,value;a,80,81,,100;b,100,,6.5,200;c,80,100,,300")
    assert [tuple(scope.values()) for scope in of(done, "mortgage.pd", "scope")] == [
        *(("a", "senior"), ("a", "junior"), ("b", "senior"), ("c", "senior"), ("c", "junior"))
    ]
    rates = np.array(of(done, "mortgage.break_even_rate"), dtype=float)
    assert rates == pytest.approx([0.05569, 0.07133, np.nan, 0.05569, np.nan], abs=5e-6, nan_ok=True)
    assert of(done, "mortgage.expected_loss", "amount")[2] == pytest.approx(0.228 * 200, abs=0.1)
    assert of(done, "mortgage.lgd", "verdict") == ["info"] * 3 + ["grey"] * 2
    assert warned(done, "no break-even rate for 1 lien (junior of c)", "(senior of b)")
    assert "Expected loss" not in done.json["facts"] and len(pd.read_csv("out/liens.csv")) == 5


@pytest.mark.parametrize(
    "parameters",
    ["drift = -0.1\nvolatility = 0.001", "drift = 0.5\nvolatility = 0.5\nterm = 50", "term = 0.25"],
)
def test_extreme_markets_still_give_a_report(run, parameters):
    Path("p.toml").write_text(f'kind = "mortgage-option"\n{parameters}')
    done = run("mortgage", "ltv,cltv,rate,junior_rate;0.8,0.9,0.05,0.08", "--parameters", "p.toml")
    senior, junior = of(done, "mortgage.lgd")
    assert 0 <= senior <= junior <= 1 and "Wang" not in done.json["reason"]


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("ltv,cltv;0.8,0.9;0.8,0.7", "", "CLTV below the LTV (row 3)"),
        ("ltv;0.8;0;-0.1", "", "zero or negative LTV (rows 3 and 4)"),
        ("ltv,house_value;0.8,0", "", "zero or negative amount"),
        ("ltv,junior_rate;0.8,0.07", "", "junior rate and no CLTV"),
        ("cltv;0.8", "", "no column for ltv"),
        ("ltv;0.8", 'kind = "mortgage-option"\nvolatility = 5', "volatility"),
        ("ltv;0.8", 'kind = "lgd-waterfall"', "needs mortgage-option"),
    ],
)
def test_bad_loans(run, text, parameters, message):
    Path("p.toml").write_text(parameters)
    done = run("mortgage", text, *["--parameters", "p.toml"] * bool(parameters))
    assert done.code == 2 and message in done.err, done.err
