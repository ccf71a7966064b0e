"""Each allowance by itself: the textbook figure stays, and the judged one has an independent source."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from untidy_books import Losses, Ratings

import creditproof
from creditproof import InputError

T_TEST, JEFFREYS = "calibration.t_test", "calibration.jeffreys"


def rows_of(book, seed=0):
    return book.draw(np.random.default_rng(seed))["defaults"]


def gaps(rows):
    return rows["realised_lgd"] - rows["predicted_lgd"]


def causes(report):
    return [found.cause for found in report.findings]


def test_open_workouts_leave_the_textbook_test_and_move_the_verdict(find, tmp_path):
    rows = rows_of(Losses(workouts=True, years=8, growth=0.7, defaults=1200))
    report = creditproof.backtest(rows, year=2025)
    found, closed = find(report, T_TEST), gaps(rows[rows["closed_date"].dt.year == 2025])
    plain = stats.ttest_1samp(closed, 0, alternative="greater")
    assert (found.n, found.statistic, found.pvalue) == pytest.approx(
        (len(closed), plain.statistic, plain.pvalue)
    )
    assert found.details["gap"] > 0.05 and abs(found.details["judged_gap"]) < 0.02
    assert found.verdict == "green"
    assert "allows for the workouts that are still open; the textbook test does not" in found.reason
    report.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Judged gap" in page and "Long workouts end worse than quick ones" in page


def test_a_history_shorter_than_the_workouts_is_never_green():
    rows = rows_of(Losses(workouts=True, years=3, defaults=3000))
    report = creditproof.backtest(rows, year=2025)
    assert (report.verdict, causes(report)) == ("grey", ["open_workouts"])
    closed_only = creditproof.backtest(rows.dropna(subset="closed_date"), year=2025)
    assert closed_only.verdict != "green" and "open_workouts" in causes(closed_only)
    assert any("no open workout" in warning for warning in closed_only.analysis.warnings)


@pytest.mark.parametrize(("low_by", "verdict"), [(0.0, "grey"), (0.08, "red")])
def test_a_book_without_new_defaults_is_judged_on_its_earlier_years(low_by, verdict):
    rows = rows_of(Losses(workouts=True, years=10, low_by=low_by))
    assert creditproof.backtest(rows[rows["default_date"] < "2023"], year=2025).verdict == verdict


def test_facilities_that_end_alike_count_as_their_obligors(find):
    rows = rows_of(Losses(facilities=4, defaults=400))
    obligors = gaps(rows[rows["default_date"].dt.year == 2025].drop_duplicates("obligor_id"))
    for given in (rows, rows.drop(columns="facility_id")):
        found = find(creditproof.backtest(given, year=2025), T_TEST)
        assert (found.details["judged_size"], found.details["judged_gap"]) == pytest.approx(
            (400, obligors.mean())
        )
        assert found.details["judged_statistic"] == pytest.approx(stats.ttest_1samp(obligors, 0).statistic)
        assert found.n > 1400
    unnamed = creditproof.backtest(rows.drop(columns="obligor_id"), year=2025)
    assert any("--map obligor=COLUMN" in warning for warning in unnamed.analysis.warnings)
    assert find(unnamed, T_TEST).details["judged_size"] < 400


def test_facilities_that_end_apart_all_count(find):
    rows = rows_of(Losses())
    report = creditproof.backtest(rows.assign(customer_id=rows["id"] // 3, borrower="retail"), year=2025)
    assert "judged_size" not in find(report, T_TEST).details


def test_a_gap_of_the_large_obligors_is_not_diluted(find):
    large = rows_of(Losses(facilities=10, defaults=300, low_by=0.15)).drop(columns="ead")
    small = rows_of(Losses(defaults=2000), 1).drop(columns="ead").rename(columns={"id": "obligor_id"})
    small = small.assign(obligor_id=-1 - small["obligor_id"], facility_id=-1 - small["obligor_id"])
    found = find(creditproof.backtest(pd.concat([large, small], ignore_index=True), year=2025), T_TEST)
    assert found.details["judged_gap"] == pytest.approx(found.details["gap"])
    assert found.verdict in ("amber", "red")


@pytest.mark.parametrize("form", ["facility_id", "id", None, "snapshots"])
def test_a_pd_file_by_facility_is_tested_by_obligor(form, find):
    book = Ratings(facilities=3, obligors=3000)
    rows = rows_of(book)
    obligors = rows[rows["year"] == 2025].groupby("obligor_id").agg({"defaulted": "max", "ead": "sum"})
    sources = {"data": rows.rename(columns={"facility_id": form})}
    if form is None:
        sources = {"data": rows.drop(columns="facility_id").drop_duplicates(["obligor_id", "ead"])}
    elif form == "snapshots":
        tables = replace(book, snapshots=True).draw(np.random.default_rng(0))
        sources = {"data": tables["defaults"], "portfolio": tables["portfolio"]}
    found = find(creditproof.backtest(**sources, year=2025), JEFFREYS)
    assert (found.n, found.details["defaults"]) == (3000, obligors["defaulted"].sum())
    assert found.details["exposure"] == pytest.approx(obligors["ead"].sum(), rel=1e-3)


def test_retail_facilities_that_default_apart_stay_apart(find):
    rows = rows_of(Ratings())
    report = creditproof.backtest(rows.assign(customer_id=rows["id"] // 3), year=2025)
    assert find(report, JEFFREYS).n == 10_000


def test_a_giant_is_named_and_decides_nothing():
    rows = rows_of(Losses(defaults=1500, giant=0.4))
    report = creditproof.backtest(rows.assign(id="L" + rows["id"].astype(str)), year=2025)
    assert report.verdict == "green"
    assert any(f"One loan (L{rows['ead'].idxmax()}) holds 40%" in each for each in report.analysis.warnings)


def test_the_amounts_near_the_limit_are_tested(find):
    rows = rows_of(Losses("ccf", (0.3, 0.42, 0.54, 0.66), defaults=1500, near_limit=0.15))
    near = rows["drawn"] > 0.95 * rows["limit"]
    rows.loc[near, "drawn_at_default"] *= 1.1
    report, tested = creditproof.backtest(rows, year=2025), rows[near & (rows["default_date"] >= "2025")]
    estimate = tested["drawn"] + tested["predicted_ccf"] * (tested["limit"] - tested["drawn"])
    expected = stats.ttest_rel(tested["drawn_at_default"], estimate).statistic
    assert find(report, "calibration.near_limit").statistic == pytest.approx(expected)
    assert [(found.test, found.verdict) for found in report.findings] == [("calibration.near_limit", "red")]


def test_a_part_year_is_tested_against_the_pd_of_that_part(find):
    rows = rows_of(Ratings(multiple=1.5, months=8))
    flags, tested = rows.drop(columns="default_date"), rows[rows["year"] == 2025]
    assumed = creditproof.backtest(flags, year=2025)
    assert "it is taken to be" in assumed.analysis.assumptions[0]
    stated = creditproof.backtest(flags, year=2025, extract_date="2025-08-31")
    expected = (1 - (1 - tested["pd"]) ** (243 / 365)).mean()
    exact = stats.binom.sf(tested["defaulted"].sum() - 1, len(tested), expected)
    found, plain = find(stated, JEFFREYS), find(assumed, JEFFREYS)
    assert found.details["judged_pvalues"]["too_low"] == pytest.approx(exact)
    assert (found.statistic, found.pvalue, found.n) == (plain.statistic, plain.pvalue, plain.n)
    for report in (stated, creditproof.backtest(rows, year=2025)):
        assert (report.verdict, causes(report)) == ("red", ["level", "incomplete_year"])


def test_the_extract_date_settles_a_quiet_end_of_the_year(cli):
    rows_of(Losses(months=9)).to_csv("quiet.csv", index=False)
    assert (
        cli("backtest", "quiet.csv", "--year", "2025", "--json").json["caveats"][0]["kind"]
        == "incomplete_year"
    )
    assert not cli("backtest", "quiet.csv", "--year", "2025", "--extract-date", "2026-01-31", "--json").json[
        "caveats"
    ]
    assert (
        json.loads(Path("creditproof-report/results.json").read_text())["settings"]["extract_date"]
        == "2026-01-31"
    )


@pytest.mark.parametrize(
    ("day", "words"),
    [("2024-06-30", "before 2025 begins"), ("2025-03-31", "the data run to"), ("31.12.2025", "extract_date")],
)
def test_an_extract_date_that_cannot_be_true_is_refused(day, words):
    with pytest.raises(InputError, match=words):
        creditproof.backtest(rows_of(Losses(defaults=100)), year=2025, extract_date=day)


@pytest.mark.parametrize("cut_to", ["M", "Q", "Y"])
def test_dates_that_are_cut_to_a_period_make_no_part_year(cut_to):
    rows = rows_of(Ratings())
    rows["default_date"] = rows["default_date"].dt.to_period(cut_to).dt.start_time
    assert not creditproof.backtest(rows, year=2025).analysis.caveats


def test_round_outcomes_on_round_estimates_are_no_leak():
    rows = rows_of(Losses(truth=(0.2, 0.3, 0.4, 0.5, 0.6)))
    assert not creditproof.backtest(rows.round({"realised_lgd": 1}), year=2025).analysis.caveats


def test_a_bank_that_has_checked_can_raise_the_limit_on_leaks():
    rows = rows_of(Losses(leaked=0.2))
    assert causes(creditproof.backtest(rows, year=2025))[0] == "leakage"
    assert "leakage" not in causes(creditproof.backtest(rows, year=2025, policy={"data.max_matching": 0.5}))


def test_an_elbe_may_be_close_late_in_the_workout_but_not_at_default():
    rows = rows_of(Losses("elbe"))
    close = rows.assign(elbe=rows["realised_lgd"] + np.random.default_rng(1).normal(0, 0.08, len(rows)))
    for age, leaked in ((3, False), (0, True)):
        both = pd.concat([close.assign(years_in_default=age), rows.assign(years_in_default=3 - age)])
        assert ("leakage" in causes(creditproof.backtest(both, year=2025))) == leaked


def test_one_years_closures_alone_are_not_reweighed(find):
    rows = rows_of(Losses(workouts=True, years=8))
    report = creditproof.backtest(rows[rows["closed_date"] >= "2025"], year=2025)
    assert (report.verdict, causes(report)) == ("grey", ["open_workouts"])
    assert "judged_gap" not in find(report, T_TEST).details


@pytest.mark.parametrize("book", [Losses(facilities=3), Ratings(facilities=3, obligors=4000)])
def test_facilities_without_an_obligor_bar_green(book):
    rows = rows_of(book)
    rows["obligor_id"] = rows["obligor_id"].mask(rows["facility_id"] % 3 == 0)
    assert "obligors_unknown" in causes(creditproof.backtest(rows, year=2025))


def test_a_leaked_ead_is_found_without_balances():
    rows = rows_of(Losses("ead"))
    estimate = rows["drawn"] + rows["predicted_ccf"] * (rows["limit"] - rows["drawn"])
    rows = rows[["default_date", "drawn_at_default"]].assign(predicted_ead=estimate)
    assert "leakage" not in causes(creditproof.backtest(rows, year=2025))
    rows["predicted_ead"] = estimate.mask(rows.index % 4 == 0, rows["drawn_at_default"])
    assert causes(creditproof.backtest(rows, year=2025))[0] == "leakage"
