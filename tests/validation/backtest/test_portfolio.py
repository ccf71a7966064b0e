"""What the portfolio table, benchmarks and a model add to a backtest."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import creditproof
from creditproof import InputError
from creditproof.cli.demo.retail_book import retail_book
from creditproof.governance.jobs.backtest import run_backtest
from creditproof.models.kinds import parse_model
from creditproof.validation.backtest.settings import BacktestSettings
from creditproof.validation.policy import Policy

LGD = {"A": 0.1, "BB": 0.4, "B": 0.7}


def snapshots(counts, dates=("2023-12-31", "2024-12-31")):
    counts = np.array(counts)
    sides = (
        np.array(list(LGD))[np.repeat(axis.ravel(), counts.ravel())] for axis in np.indices(counts.shape)
    )
    rows = pd.concat(
        pd.DataFrame({"date": date, "grade": grades}) for date, grades in zip(dates, sides, strict=True)
    )
    return rows.assign(id="P" + rows.index.astype(str), predicted_lgd=rows.grade.map(LGD)).reset_index(
        drop=True
    )


@pytest.fixture
def defaults(book):
    return book(300, estimates=tuple(LGD.values()), names=list(LGD))


def test_transition_check_values_with_entries_exits_and_defaults_apart(defaults, find):
    apart = pd.DataFrame(
        [("gone", "2023-12-31"), ("new", "2024-12-31"), ("F0", "2023-12-31"), ("F0", "2024-12-31")],
        columns=["id", "date"],
    ).assign(grade="A", predicted_lgd=0.1)
    defaults.loc[0, "default_date"] = pd.Timestamp("2024-06-01")
    portfolio = pd.concat([snapshots([[80, 15, 5], [20, 160, 20], [0, 30, 70]]), apart])
    report = creditproof.backtest(defaults, portfolio=portfolio)
    names = ("distance", "immobility", "mwb_upper", "mwb_lower")
    assert [find(report, f"transition.{name}").statistic for name in names] == approx(
        [0.065625, 0.775, 0.75, 0.625]
    )
    details = find(report, "transition.distance").details
    assert (details["entries"], details["exits"], details["defaults"]) == (1, 1, 1)
    assert find(report, "transition.immobility", grade="B").statistic == approx(0.7)
    assert report.families["transition"] == "green"


def test_a_breach_counts_only_beyond_sampling_noise(defaults, find):
    counts = np.array([[80, 7, 13], [10, 80, 10], [2, 18, 80]])
    verdicts = [
        find(
            creditproof.backtest(defaults, portfolio=snapshots(counts * scale)), "transition.monotony"
        ).verdict
        for scale in (1, 30)
    ]
    assert verdicts == ["green", "amber"]


def test_snapshots_must_be_a_year_apart(defaults, find):
    portfolio = snapshots(np.eye(3, dtype=int) * 50, dates=("2023-12-31", "2024-06-30"))
    result = find(creditproof.backtest(defaults, portfolio=portfolio), "transition.distance")
    assert (result.verdict, "one year before" in result.reason) == ("grey", True)


def test_stability_is_of_the_portfolio_where_there_is_one(defaults, find):
    report = creditproof.backtest(defaults, portfolio=snapshots([[12, 1, 0], [0, 39, 3], [0, 0, 45]]))
    assert find(report, "stability.psi").statistic == approx(0.003712, abs=1e-6)


def test_estimates_are_those_of_a_year_before_the_default(find):
    portfolio = pd.DataFrame(
        [
            ("old", "2022-06-30", 0.1),
            ("old", "2023-06-30", 0.2),  # exactly a year before
            ("old", "2023-12-31", 0.3),
            ("young", "2023-12-31", 0.4),
            ("young", "2024-03-31", 0.5),
            ("late", "2024-12-31", 0.6),
        ],
        columns=["id", "date", "predicted_lgd"],
    )
    rows = pd.DataFrame(
        {"id": ["old", "young", "late", "absent"], "default_date": "2024-06-30", "realised_lgd": 0.5}
    )
    report = creditproof.backtest(rows, portfolio=portfolio, policy={"data": {"max_left_out": 0.5}})
    tested = {r.scope["grade"] for r in report.results if r.test == "calibration.t_test" and r.scope}
    assert tested == {"20.0%", "40.0%", "60.0%"}
    assert report.analysis.inputs[0].left_out == {"No predicted_lgd": 1}
    assert any("hindsight" in warning and "row 3" in warning for warning in report.analysis.warnings)


def test_looked_up_estimates_give_the_results_of_the_files_own():
    rows, portfolio = retail_book(facilities=1500)
    own = creditproof.backtest(rows, portfolio=portfolio, year=2025)
    bare = rows.drop(columns=["grade", "score", "predicted_lgd"])
    assert creditproof.backtest(bare, portfolio=portfolio, year=2025).results == own.results


def test_benchmark_figures_and_trend(book, find):
    rows = book(3000)
    noise = np.random.default_rng(1).normal(0, 0.03, len(rows))
    rows["benchmark_lgd"] = rows.predicted_lgd + 0.02 * (rows.default_date.dt.year - 2018) + noise
    report, gap = creditproof.backtest(rows), rows.predicted_lgd - rows.benchmark_lgd
    conservatism = find(report, "benchmarking.conservatism")
    assert (conservatism.statistic, conservatism.verdict) == (approx(gap.mean()), "amber")
    assert conservatism.details["trend"] == approx(-0.02, abs=0.002)
    assert find(report, "benchmarking.dispersion").statistic == approx(gap.std(ddof=0))
    slope = stats.linregress(rows.benchmark_lgd, rows.predicted_lgd).slope
    assert find(report, "benchmarking.slope").statistic == approx(slope)
    errors = ((rows.realised_lgd - rows[name]) ** 2 for name in ("predicted_lgd", "benchmark_lgd"))
    assert find(report, "benchmarking.accuracy").statistic == approx(stats.ttest_rel(*errors).statistic)
    external = np.digitize(rows.benchmark_lgd, [0.175, 0.325, 0.475, 0.625]) + 1
    assert find(report, "benchmarking.distance").statistic == approx(
        ((rows.grade.astype(int) - external) ** 2).mean() / 16
    )


def test_external_grades_need_a_mapping(defaults, find):
    rows = defaults.assign(benchmark_grade=defaults.grade.map({"A": "LGD1", "BB": "LGD3", "B": "LGD5"}))
    assert "benchmark_grades" in find(creditproof.backtest(rows), "benchmarking.distance").reason
    mapped = creditproof.backtest(rows, benchmark_grades={"LGD1": 0.2, "LGD3": 0.5, "LGD5": 0.8})
    assert find(mapped, "benchmarking.conservatism").statistic == approx(-0.1)
    with pytest.raises(InputError, match="LGD5"):
        creditproof.backtest(rows, benchmark_grades={"LGD1": 0.2, "LGD3": 0.5})


def test_an_outlier_does_not_hide_a_drivers_shift(book, find):
    rows = book(4000)
    rows["ltv"] = np.random.default_rng(0).normal(0.7, 0.1, len(rows)) + 0.1 * (
        rows.default_date.dt.year == 2024
    )
    rows.loc[rows.default_date.idxmin(), "ltv"] = 1e6
    assert (
        find(creditproof.backtest(rows, drivers=["ltv"]), "stability.driver_psi", driver="ltv").verdict
        == "red"
    )
    assert find(creditproof.backtest(rows), "stability.driver_psi", driver="ltv").verdict == "info"


def with_model(rows, parameters, **settings):
    return run_backtest(
        {"defaults": rows}, BacktestSettings(**settings), Policy.load(), parse_model(parameters)
    )


@pytest.mark.parametrize(
    ("before", "now", "psi", "shift"),
    [([13, 42, 45], [12, 40, 48], 0.003712, 1.94), ([8, 37, 55], [7, 33, 60], 0.010262, 2.90)],
)
def test_scorecard_driver_check_values(find, before, now, psi, shift):
    rows = pd.DataFrame(
        {
            "ltv": np.repeat([0.2, 0.6, 0.9] * 2, before + now),
            "default_date": np.repeat(["2023-05-01", "2024-05-01"], 100),
            "realised_lgd": np.linspace(0, 1, 200),
        }
    )
    scorecard = {
        "kind": "lgd-scorecard",
        "drivers": {"ltv": {"edges": [0.5, 0.8], "points": [0, 50, 98]}},
        "cutoffs": {"1": 0, "2": 60},
        "grades": {"1": 0.3, "2": 0.6},
    }
    report = with_model(rows, scorecard, year=2024)
    assert find(report, "stability.driver_psi", driver="ltv").statistic == approx(psi, abs=1e-6)
    assert find(report, "stability.driver_points", driver="ltv").statistic == approx(shift)


def test_a_model_supplies_missing_estimates_and_flags_other_ones(book):
    rows, model = (
        book(10_000, estimates=tuple(LGD.values()), names=list(LGD)),
        {"kind": "lgd-grades", "grades": LGD},
    )
    expected = creditproof.backtest(rows)
    assert expected.verdict == "green"
    assert with_model(rows.drop(columns="predicted_lgd"), model).results == expected.results
    rows.loc[rows.grade == "A", "predicted_lgd"] = 0.11
    other = with_model(rows, model)
    assert (other.verdict, "this model's" in other.analysis.reason) == ("grey", True)
    assert len(other.files["estimate_differences.csv"]) == (rows.grade == "A").sum()
    assert with_model(rows, model, estimates="model").results == expected.results


def test_a_grade_that_the_model_lacks_blocks(defaults):
    with pytest.raises(InputError, match="model does not know"):
        with_model(defaults, {"kind": "lgd-grades", "grades": {"a": 0.1, "bb": 0.4}})
