import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import creditproof
from creditproof import InputError, validation


def test_a_right_model_is_green_with_enough_rows(book):
    report = creditproof.backtest(book(10_000))
    assert (report.verdict, report.findings) == ("green", [])
    assert report.families["transition"] == report.families["benchmarking"] == "grey"


def test_a_right_model_is_grey_with_few_rows(book):
    report = creditproof.backtest(book(60))
    assert (report.verdict, report.families["calibration"]) == ("grey", "grey")


def test_a_significant_gap_that_is_not_material_stays_green(book, find):
    result = find(creditproof.backtest(book(60_000, shift=0.01)), "calibration.t_test")
    assert (result.pvalue < 1e-6, result.verdict) == (True, "green")


def test_too_low_is_red_and_too_high_only_amber(book):
    low = creditproof.backtest(book(shift=0.08))
    assert (low.verdict, low.findings[0].scope) == ("red", {})
    high = creditproof.backtest(book(estimates=(0.3, 0.5, 0.7, 0.9), shift=-0.2))
    assert (high.verdict, "conservatively" in high.findings[0].text) == ("amber", True)


def test_a_finding_has_its_size_in_points_and_money(book):
    rows = book(shift=np.array([0, 0.15, 0, 0, 0]))
    first, own = creditproof.backtest(rows).findings[0], rows[rows.grade == "2"]
    gap = own.realised_lgd - own.predicted_lgd
    assert (first.scope, first.action) == ({"grade": "2"}, "Recalibrate grade 2 upwards.")
    assert (first.points, first.amount) == approx((gap.mean(), gap @ own.ead))


def test_swapped_grades_are_named(book):
    first = creditproof.backtest(book(shift=np.array([0, 0.15, -0.15, 0, 0]))).findings[0]
    assert first.text.startswith("Grades 2 and 3 are in the wrong order")


def test_only_performance_and_calibration_make_the_verdict_red(book):
    rows = book(20_000)
    rows = rows[(rows.default_date.dt.year < 2024) | (rows.grade != "1")]
    report = creditproof.backtest(rows, year=2024)
    assert (report.families["stability"], report.verdict) == ("red", "amber")


def test_good_years_do_not_hide_a_bad_last_one(book):
    rows = book(10_000)
    rows.loc[rows.default_date.dt.year == 2024, "predicted_lgd"] -= 0.07
    report = creditproof.backtest(rows)
    assert report.verdict != "green"
    assert any("--year 2024" in found.action for found in report.findings)


def test_a_fall_is_measured_from_the_initial_value(book, find):
    rows = book()
    result = find(creditproof.backtest(rows, initial={"gauc": 0.99}), "performance.gauc")
    own = validation.gauc(rows.realised_lgd, rows.predicted_lgd)
    assert result.verdict == "red"
    assert result.pvalue == approx(stats.norm.sf((0.99 - own.statistic) / own.std_error))


def test_parts_equal_the_statistics_on_their_own_rows(book, find):
    rows = book()
    report = creditproof.backtest(rows)
    for scope, own in (
        ({"segment": "b"}, rows[rows.segment == "b"]),
        ({"year": "2022"}, rows[rows.default_date.dt.year == 2022]),
    ):
        y, p = own.realised_lgd, own.predicted_lgd
        assert find(report, "calibration.t_test", **scope).statistic == approx(
            stats.ttest_rel(y, p).statistic
        )
        assert find(report, "performance.spearman", **scope).statistic == approx(
            stats.spearmanr(y, p).statistic
        )
        expected = validation.gini(y, p, sample_weight=own.ead).statistic
        assert find(report, "performance.gini", "exposure", **scope).statistic == approx(expected)


def test_grades_and_segments_are_adjusted_together(book):
    from statsmodels.stats.multitest import multipletests

    results = creditproof.backtest(book(shift=0.01)).results
    parts = [
        r.details
        for r in results
        if (r.test, r.weight) == ("calibration.t_test", "count") and r.scope and "year" not in r.scope
    ]
    assert len(parts) == 7
    expected = multipletests([d["judged_pvalues"]["too_low"] for d in parts], method="holm")[1]
    assert [d["adjusted_pvalue"] for d in parts] == approx(expected)


def test_a_grade_that_mixes_segments_is_named(book, find):
    rows = book(6000)
    mixed = (rows.grade == "3") & (rows.segment == "b")
    rows.loc[mixed, "realised_lgd"] *= 0.5
    result = find(creditproof.backtest(rows), "homogeneity.within_grade", grade="3")
    assert (result.verdict, result.details["lowest"]) == ("amber", "b")


def figures(report, rename=None):
    def key(result):
        scope = {k: (rename or {}).get(v, v) if "grade" in k else v for k, v in result.scope.items()}
        return result.test, result.weight, json.dumps(scope)

    return {key(r): (r.n, r.verdict, approx(r.statistic), approx(r.pvalue, abs=1e-9)) for r in report.results}


@pytest.mark.parametrize("seed", range(2))
def test_row_order_unit_and_grade_names_change_nothing(book, seed):
    rows = book(900, seed, estimates=np.linspace(0.05, 0.9, 12).round(2))
    letters = ["AAA", "AA+", "AA", "A", "BBB", "BB+", "BB", "B", "CCC", "CC", "C", "0"]
    names = {str(at): name for at, name in enumerate(letters, 1)}
    other = rows.sample(frac=1, random_state=seed).assign(ead=rows.ead * 1000, grade=rows.grade.map(names))
    expected = {
        key: (*value[:2], value[2].expected, value[3].expected)
        for key, value in figures(creditproof.backtest(rows, year=2024), names).items()
    }
    assert expected == figures(creditproof.backtest(other, year=2024))


def test_grades_are_ordered_by_estimate(book):
    report = creditproof.backtest(book(estimates=np.linspace(0.9, 0.05, 12).round(2)))
    grades = [
        r.scope["grade"] for r in report.results if r.test == "calibration.hoeffding" and "grade" in r.scope
    ]
    assert list(dict.fromkeys(grades)) == [str(grade) for grade in range(12, 0, -1)]


def test_without_grades_continuous_estimates_fall_in_twelve_segments(book, find):
    rows = book().drop(columns="grade")
    rows["predicted_lgd"] += np.linspace(-0.12, 0.12, len(rows))
    report = creditproof.backtest(rows)
    assert find(report, "calibration.t_test", grade="under 5%").n == (rows.predicted_lgd < 0.05).sum()
    expected = validation.clar(rows.realised_lgd, rows.predicted_lgd).statistic
    assert find(report, "performance.clar").statistic == approx(expected)


DEGENERATE = {
    "one row": lambda rows: rows.head(1),
    "two rows": lambda rows: rows.head(2),
    "one grade": lambda rows: rows[rows.grade == "3"],
    "all zero": lambda rows: rows.assign(realised_lgd=0.0),
    "all one": lambda rows: rows.assign(realised_lgd=1.0),
    "one loss": lambda rows: rows.assign(realised_lgd=(rows.index == rows.predicted_lgd.idxmax()) * 1.0),
    "gains only": lambda rows: rows.assign(realised_lgd=-rows.realised_lgd / 5),
    "one estimate for all grades": lambda rows: rows.assign(predicted_lgd=0.4),
    "one huge loan": lambda rows: rows.assign(ead=np.where(rows.index == 0, 1e12, 1.0)),
    "bare and tiny": lambda rows: rows[["predicted_lgd", "realised_lgd"]].head(8),
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_samples_are_never_green(book, case, tmp_path):
    report = creditproof.backtest(DEGENERATE[case](book(600).assign(benchmark_lgd=0.4)))
    assert report.verdict != "green"
    assert all(
        r.reason and (r.statistic is not None or r.verdict in ("grey", "info")) for r in report.results
    )
    page = report.save(tmp_path).read_text(encoding="utf-8")
    assert not {"nan", "inf", "None"} & set(page.replace(">", " ").replace("%", " ").split())
    json.loads((tmp_path / "results.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)


def test_a_grade_with_one_row_is_grey_and_spoils_nothing(book, find):
    rows = book(5000)
    rows.loc[0, ["grade", "predicted_lgd"]] = "6", 0.95
    report = creditproof.backtest(rows)
    assert find(report, "calibration.t_test", grade="6").verdict == "grey"
    assert find(report, "homogeneity.tukey", grade="5", next_grade="6").verdict == "grey"
    assert find(report, "homogeneity.tukey", grade="1", next_grade="2").verdict == "green"


def test_total_losses_throughout_are_red_though_they_have_no_variance(find):
    report = creditproof.backtest(pd.DataFrame({"predicted_lgd": [0.3] * 100, "realised_lgd": 1.0}))
    assert (find(report, "calibration.t_test").verdict, report.verdict) == ("grey", "red")


def test_a_small_sample_that_missed_its_rare_losses_is_not_green(find):
    rows = pd.DataFrame({"predicted_lgd": 0.01, "realised_lgd": [0.0] * 34 + [0.01]})
    assert find(creditproof.backtest(rows), "calibration.t_test").verdict == "grey"


def test_a_policy_changes_the_verdict_and_shows_it(book):
    rows = book(5000, shift=0.035)
    strict = creditproof.backtest(rows, policy={"calibration": {"red": 0.02}})
    assert (creditproof.backtest(rows).verdict, strict.verdict) == ("amber", "red")
    assert strict.analysis.policy["overridden"] == {"calibration.red": 0.05}
    assert "overrides" in strict.analysis.policy["name"]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"calibration": {"ambr": 0.1}}, "Did you mean 'calibration.amber'"),
        ({"calibration": {"red": 5}}, "write 5% as 0.05"),
        ({"calibration": {"red": 0.01}}, "before calibration.amber"),
        ({"performance": {"gini": {"red": 0.5}}}, "before performance.gini.amber"),
        ({"significance": {"amber": "low"}}, "must be a number"),
        ({"significance": {"confidence": 95}}, "between 0.5 and 1"),
        ({"format": 2}, "format 2"),
    ],
)
def test_a_bad_policy_is_refused(book, policy, message):
    with pytest.raises(InputError, match=message):
        creditproof.backtest(book(10), policy=policy)
