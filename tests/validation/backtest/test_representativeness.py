"""The tested and the development sample against today's portfolio."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from override_books import Overridden
from untidy_books import YEAR, Losses, Ratings

import creditproof
from creditproof import InputError
from creditproof.governance.evidence.reproduction import compare


def tables(book, **settings):
    rng = np.random.default_rng(1)
    drawn = Overridden(book, facilities=2000, **settings).draw(rng).values()
    return [rows.drop(columns="model_grade").assign(ltv=rng.uniform(0.2, 1, len(rows))) for rows in drawn]


def today_in(portfolio):
    return portfolio.loc[portfolio["date"] == portfolio["date"].max()]


def psi(then, now):
    a, b = (side.value_counts(normalize=True) for side in (then, now))
    return ((b - a) * np.log(b / a)).sum()


def test_defaults_that_differ_by_nature_stay_green(find):
    defaults, portfolio = tables(Losses(years=1))
    defaults.loc[:199, "segment"] = "term"
    report = creditproof.backtest(defaults, portfolio=portfolio)
    result = find(report, "representativeness.tested", characteristic="segment")
    assert 0.25 < result.statistic == pytest.approx(psi(defaults["segment"], today_in(portfolio)["segment"]))
    assert (result.verdict, report.verdict, report.analysis.sample.uncovered_share) == ("grey", "green", 0)


@pytest.mark.parametrize(("parameter", "weight"), [("lgd", "ead"), ("ccf", "undrawn"), ("ead", "undrawn")])
def test_a_large_segment_with_few_cases_bars_green(parameter, weight):
    defaults, portfolio = tables(Losses(parameter, years=1), unseen=0.2)
    defaults.loc[:11, "segment"] = "new"
    report = creditproof.backtest(defaults, portfolio=portfolio, parameter=parameter)
    today = today_in(portfolio)
    share = today.loc[today["segment"] == "new", weight].sum() / today[weight].sum()
    assert report.analysis.sample.uncovered_share == pytest.approx(share)
    assert report.analysis.facts["Portfolio not covered"] == f"{share:.1%}"
    assert report.verdict == "grey" and f"{share:.1%}" in report.analysis.reason
    assert [found.scope for found in report.findings] == [{"segment": "new"}]


def test_a_small_one_is_only_stated_and_an_earlier_pack_reproduces():
    defaults, portfolio = tables(Losses(years=1), unseen=0.04)
    now = creditproof.backtest(defaults, portfolio=portfolio).analysis
    assert now.verdict == "green" and any("does not cover" in text for text in now.assumptions)
    then = now.model_copy(deep=True)
    then.environment["creditproof"], then.sample.uncovered_share = "0.2.0", None
    assert compare(then, now)["reproduced"]


def test_a_pd_is_compared_with_the_latest_ratings():
    (rows,) = tables(Ratings(obligors=4000, years=1), unseen=0.2)
    report, today = creditproof.backtest(rows, year=YEAR), rows.loc[rows["year"] > YEAR]
    assert report.analysis.sample.uncovered_share == pytest.approx((today["segment"] == "new").mean())
    assert report.verdict == "grey"
    alone = creditproof.backtest(rows.loc[rows["year"] == YEAR])
    assert "representativeness" not in alone.families and alone.analysis.sample.uncovered_share == 0


def test_without_the_samples_segments_the_share_is_not_known():
    defaults, portfolio = tables(Losses(years=1), unseen=0.2)
    report = creditproof.backtest(defaults.drop(columns="segment"), portfolio=portfolio)
    assert report.analysis.sample.uncovered_share is None and report.families["representativeness"] == "grey"


def test_the_first_rows_of_a_new_snapshot_are_not_the_portfolio():
    defaults, portfolio = tables(Losses(years=1), unseen=0.2)
    first = today_in(portfolio).query("segment == 'term'").head(20).assign(date=pd.Timestamp(YEAR + 1, 1, 31))
    whole, more = (
        creditproof.backtest(defaults, portfolio=rows).analysis.sample.uncovered_share
        for rows in (portfolio, pd.concat([portfolio, first]))
    )
    assert more == pytest.approx(whole)


@pytest.mark.parametrize("kept_by", ["a table", "the model"])
def test_what_development_never_saw(kept_by, cli, find):
    defaults, portfolio = tables(Losses(years=1))
    defaults["realised_lgd"] = (defaults["realised_lgd"] + defaults["ltv"]) / 2
    development = defaults.query("ltv < 0.9 and segment != 'lease'")
    given = {"development": development}
    if kept_by == "the model":
        development.to_csv("development.csv", index=False)
        fitted = cli(
            "model", "fit", "m", "development.csv", "--kind", "lgd-fractional-logit", "--driver", "ltv"
        )
        assert fitted.code == 0, fitted.err
        given = {"model": "m/1"}
    else:
        portfolio["ltv"] = portfolio["ltv"].mask(portfolio.index % 5 == 0)
    report = creditproof.backtest(defaults, portfolio=portfolio, drivers=["ltv"], **given)
    today = today_in(portfolio)
    beyond = (today["ltv"] < development["ltv"].min()) | (today["ltv"] > development["ltv"].max())
    outside = beyond | (today["segment"] == "lease")
    result = find(report, "representativeness.range", "exposure")
    assert (result.statistic, result.verdict) == (
        pytest.approx(today["ead"] @ outside / today["ead"].sum()),
        "red",
    )
    missing = find(report, "representativeness.missing", driver="ltv")
    assert missing.statistic == pytest.approx(today["ltv"].isna().mean())
    assert missing.verdict == ("amber" if kept_by == "a table" else "green")


def test_a_run_with_a_development_table_reproduces(cli):
    (rows,) = tables(Ratings(obligors=2000, years=1))
    rows.to_csv("obligors.csv", index=False)
    rows.query("ltv < 0.7")[["grade", "segment", "ltv"]].to_csv("development.csv", index=False)
    Path("m.toml").write_text('kind = "external"\nparameter = "pd"\ndescription = "SAS"\n')
    cli("model", "register", "m", "m.toml")
    options = ("--development", "development.csv", "--driver", "ltv", "--model", "m/1", "--year", YEAR)
    done = cli("backtest", "obligors.csv", *options, "--json")
    assert done.json["families"]["representativeness"] == "red"
    assert cli("evidence", "export", done.json["run_id"], "--out", "pack.zip").code == 0
    assert cli("evidence", "reproduce", "pack.zip", "--json").json["reproduced"]


def test_a_development_table_with_nothing_to_compare_is_refused():
    defaults, _ = tables(Losses(years=1, defaults=100))
    with pytest.raises(InputError, match="shares no grade, segment or driver"):
        creditproof.backtest(defaults, development=defaults[["ltv", "ead"]])
