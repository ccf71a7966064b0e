"""External ratings as the benchmark of a backtest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditproof
from creditproof.cli.demo.examples.pd import obligors
from creditproof.cli.demo.examples.ratings import actions

GRADES = {"A": 0.001, "Baa": 0.004, "BBB-": 0.007, "BB": 0.02, "B": 0.08}
COLUMNS = ["id", "agency", "date", "rating"]
RATINGS = pd.DataFrame(
    [
        ("1", "SP", "2023-05-01", "A"),
        ("1", "Moody", "2023-05-01", "Baa1"),
        ("1", "Fitch", "2023-12-31", "BB"),
        ("1", "SP", "2024-01-01", "B"),  # too late
        ("2", "SP", "2020-01-01", "BBB-"),
        ("2", "Moody", "2020-01-01", "B1"),
        ("2", "Moody", "2022-01-01", "WR"),
        ("3", "SP", "2024-06-01", "B"),
        ("4", "SP", "2023-06-01", "SD"),
    ],
    columns=COLUMNS,
)
BOOK = pd.DataFrame(
    {"id": ["01", "02", "03", "04", "05"], "year": 2024, "pd": 0.01, "defaulted": [0, 0, 1, 0, 0]}
)


def mapping(report):
    (table,) = (e for e in report.analysis.exhibits if e.title.startswith("From external rating"))
    return table


@pytest.mark.parametrize(("rule", "first"), [(None, 0.004), ("worst", 0.02), ("Standard & Poor's", 0.001)])
def test_each_obligor_takes_the_rating_in_force(rule, first, find):
    report = creditproof.backtest(BOOK, ratings=RATINGS, rating_rule=rule, benchmark_grades=GRADES)
    found = find(report, "benchmarking.conservatism")
    assert (found.n, found.statistic, found.verdict) == (2, pytest.approx(0.01 - (first + 0.007) / 2), "grey")
    assert any("already said default" in warning for warning in report.analysis.warnings)


def test_too_few_defaults_derive_no_mapping():
    report = creditproof.backtest(BOOK, ratings=RATINGS)
    assert report.families["benchmarking"] == "grey"
    assert "benchmark_grades, or 20 defaults" in report.analysis.sections["benchmarking"].reason


def test_the_derived_mapping_is_a_logit_on_earlier_years(find):
    from statsmodels.discrete.discrete_model import Logit

    from creditproof.validation.tables.rating_symbols import notch_of

    rows, rated = obligors().query("year in (2023, 2024, 2025)"), actions().query("agency == 'S&P'")
    rated = rated.loc[~rated["rating"].isin(["D", "WR"])]
    rated = rated.assign(year=rated["date"].dt.year + 1, notch=rated["rating"].map(notch_of))
    rows = rows.merge(rated[["id", "year", "notch"]])
    report = creditproof.backtest(rows.drop(columns="notch"), ratings=rated[COLUMNS], year=2025)
    earlier, now = rows.query("year < 2025"), rows.query("year == 2025")
    fit = Logit(earlier["defaulted"].to_numpy(float), np.vander(earlier["notch"], 2)).fit(disp=False)
    shown = mapping(report).rows
    expected = fit.predict(np.vander([notch_of(row["rating"]) for row in shown], 2))
    assert [row["estimate"] for row in shown] == pytest.approx(expected, rel=0.01)
    gap = now["pd"].mean() - fit.predict(np.vander(now["notch"], 2)).mean()
    assert find(report, "benchmarking.conservatism").statistic == pytest.approx(gap, abs=1e-4)
    assert not any("flattered" in warning for warning in report.analysis.warnings)


def test_a_book_without_defaults_takes_the_histories_default_rates():
    history = [(f"X{n}", "SP", "2020-06-01", "B" if n < 200 else "BBB") for n in range(600)]
    history += [(f"X{n}", "SP", "2021-06-01", "D") for n in (*range(40), 598, 599)]
    history += [("1", "SP", "2021-12-31", "B")]
    report = creditproof.backtest(BOOK, ratings=pd.DataFrame(history, columns=COLUMNS), year=2024)
    shown = {row["rating"]: row for row in mapping(report).rows}
    assert (shown["B"]["observed"], shown["BBB"]["observed"]) == (40 / 200, 2 / 400)
    assert shown["B"]["estimate"] == pytest.approx(0.2, rel=0.01)


def test_lgd_joins_on_the_obligor_and_is_recorded_and_reproduced(cli, book):
    rows = book(300).assign(obligor_id=[f"O{n % 3}" for n in range(300)])
    rows.to_csv("defaults.csv", index=False)
    history = [
        ("O0", "SP", "2010-01-01", "A"),
        ("O1", "SP", "2010-01-01", "BB"),
        ("O1", "SP", "2022-01-01", "B"),
    ]
    pd.DataFrame(history, columns=COLUMNS).to_csv("ratings.csv", index=False)
    Path("m.toml").write_text(
        'kind = "lgd-grades"\n[grades]\n1 = 0.1\n2 = 0.25\n3 = 0.4\n4 = 0.55\n5 = 0.7\n'
    )
    Path("job.toml").write_text(
        'defaults = "defaults.csv"\nratings = "ratings.csv"\nrating_rule = "worst"\nmodel = "m/1"\n'
        "[benchmark_grades]\nA = 0.3\nBB = 0.4\nB = 0.6\n"
    )
    assert cli("model", "register", "m", "m.toml").code == 0
    run = cli("backtest", "job.toml", "--json").json
    later = np.where(rows["default_date"] >= "2023-01-01", 0.6, 0.4)
    gaps = rows["predicted_lgd"] - np.select(
        [rows["obligor_id"] == o for o in ("O0", "O1")], [0.3, later], np.nan
    )
    found = next(r for r in run["results"] if r["test"] == "benchmarking.conservatism")
    assert (found["n"], found["statistic"]) == (200, pytest.approx(gaps.mean()))
    Path("ratings.csv").unlink()
    assert cli("evidence", "export", run["run_id"], "--out", "pack.zip").code == 0
    assert cli("evidence", "reproduce", "pack.zip", "--json").json["reproduced"]


def test_an_lgd_mapping_from_the_sample_itself_is_warned_of(book):
    rows = book(300)
    rated = pd.DataFrame(
        {"id": rows["id"], "date": "2015-01-01", "fitch": np.where(rows["grade"] > "3", "B", "A")}
    )
    snapshots = rows[["id", "grade", "predicted_lgd"]].assign(date="2019-12-31")
    report = creditproof.backtest(rows, portfolio=snapshots, ratings=rated)
    means = rows.groupby(rated["fitch"])["realised_lgd"].mean()
    assert [row["estimate"] for row in mapping(report).rows] == pytest.approx(means.tolist(), abs=0.002)
    assert any("flattered" in warning for warning in report.analysis.warnings)
    assert "portfolio of 2019" in report.analysis.tests["benchmarking.distance"].method


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (BOOK, {"engine": "spark"}, "Spark engine takes no --ratings"),
        (BOOK, {"parameter": "ccf"}, "Only the backtests of LGD and"),
        (BOOK, {"ratings": None, "rating_rule": "worst"}, "needs --ratings"),
        (BOOK, {"rating_rule": "DBRS"}, "Fitch, Moody's and S&P"),
        (BOOK, {"benchmark_grades": {"BBB-": 0.01}}, r"include BBB\+"),
        (BOOK, {"ratings": RATINGS.drop(columns="date")}, "no column for date"),
        (BOOK.assign(id=list("abcde")), {}, "same identifiers"),
        (BOOK.drop(columns="year"), {}, "no column year or date"),
    ],
)
def test_refusals(data, given, message):
    with pytest.raises(creditproof.InputError, match=message):
        creditproof.backtest(data, **{"ratings": RATINGS} | given)
