"""Charge-offs of the US Small Business Administration, against values from numpy, SciPy and statsmodels."""

import pytest
from pytest import approx

import creditproof

EXPECTED = {
    ("performance.gini", "count"): (0.449355, 0.127323),
    ("performance.gini", "exposure"): (0.404115, -0.015512),
    ("performance.adapted_cap", "count"): (0.409282, 0.073457),
    ("performance.clar", "count"): (0.786878, 0.711407),
    ("performance.spearman", "count"): (0.440605, 0.127162),
    ("performance.gauc", "count"): (0.674541, 0.535194),
    ("calibration.t_test", "count"): (-1.462885, -43.142618),
    ("calibration.t_test", "exposure"): (0.481127, -15.975311),
    ("calibration.bucket_accuracy", "count"): (0.764541, 0.421776),
    ("homogeneity.anova", "count"): (81.112666, 30.227783),
    ("stability.psi", "count"): (0.365441, 0.431975),
    ("stability.psi", "exposure"): (0.274666, 0.335633),
    ("stability.ks_score", "count"): (0.284925, 0.192878),
    ("stability.ks_realised", "count"): (0.091643, 0.224136),
}


@pytest.fixture(scope="module")
def years(shared_data):
    return [creditproof.backtest(shared_data("sba7a_backtest.csv"), year=year) for year in (2007, 2010)]


@pytest.mark.parametrize(("test", "weight"), EXPECTED)
def test_statistic(years, find, test, weight):
    assert [find(report, test, weight).statistic for report in years] == approx(
        EXPECTED[test, weight], abs=1e-6
    )


def test_sample_and_no_skill(years, find):
    found = [find(report, "performance.clar") for report in years]
    assert [result.n for result in found] == [1333, 6066]
    assert [result.details["no_skill"] for result in found] == approx([0.682279, 0.689017], abs=1e-6)


def test_2007_ranks_and_is_too_low_for_term_loans(years, find):
    report = years[0]
    assert report.families["performance"] != "red"
    assert find(report, "calibration.t_test").verdict == "green"
    term = find(report, "calibration.t_test", segment="term")
    assert (term.verdict, round(term.details["gap"], 3)) == ("amber", 0.042)


def test_2010_has_stopped_ranking_and_overstates_loss(years, find):
    report = years[1]
    assert (report.verdict, report.families["performance"]) == ("red", "red")
    assert report.findings[0].test == "performance.gini"
    level = find(report, "calibration.t_test")
    assert (level.verdict, "conservative" in level.reason) == ("amber", True)
    alike = find(report, "homogeneity.tukey").details["alike"]
    assert alike == [["1", "2"], ["3", "4"], ["5", "6"]]
    pvalues = [find(report, "homogeneity.tukey", grade=a, next_grade=b).pvalue for a, b in alike]
    assert pvalues == approx([0.987, 0.232, 0.105], abs=5e-4)


def test_last_years_colours_are_those_of_a_run_on_last_year(years, shared_data):
    before = creditproof.backtest(shared_data("sba7a_backtest.csv"), year=2009)
    assert years[1].analysis.previous_families == before.families
