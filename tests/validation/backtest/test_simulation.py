"""A quick, seeded part of benchmarks/bench_verdicts.py, and proof that it measures the real backtest."""

import bench_verdicts
import lgd_books
import lgd_truths
import numpy as np
import pandas as pd
import pd_truths
import pytest
from scipy import stats

import creditproof


def test_the_simulation_judges_as_the_backtest_does():
    rng = np.random.default_rng(0)
    design = lgd_books.Design.draw(rng, grades=5).shifted(0.35)
    rows, book = lgd_books.defaults(rng, design, 500, 3), lgd_books.portfolio(rng, design, 3000)
    simulated = lgd_books.judged(lgd_books.sample(design, rows, book))

    def as_a_file(frame):
        names = {"predicted": "predicted_lgd", "realised": "realised_lgd", "benchmark": "benchmark_lgd"}
        labelled = frame.assign(
            grade=frame["grade"] + 1, segment="pool " + (frame["segment"] + 1).astype(str)
        )
        return labelled.rename(columns=names).drop(columns=["driver:ltv", "year"], errors="ignore")

    dated = as_a_file(rows).assign(default_date=pd.to_datetime(rows["year"].astype(str)))
    real = creditproof.backtest(
        dated, portfolio=as_a_file(book), year=lgd_books.YEAR, policy={"data": {"giant_share": 1}}
    )
    verdicts = {(r.test, str(r.scope), r.weight): r.verdict for r in real.results}
    shared = [r for r in simulated["results"] if "driver" not in r.test]
    assert [r.verdict for r in shared] == [verdicts[r.test, str(r.scope), r.weight] for r in shared]
    assert real.families == simulated["families"] | {"representativeness": "green"}


@pytest.mark.parametrize("truths", [lgd_truths, pd_truths])
def test_a_right_model_is_seldom_flagged(truths):
    runs, tally = 24, bench_verdicts.Tally(truths)
    for seed in range(runs):
        tally.add(truths.right, truths.right(seed, (200, 2000)[seed % 2]))
    # The most that books within the targets of 2% and 15% would give, 19 times in 20.
    assert tally.share("red") <= stats.binom.ppf(0.95, runs, 0.02) / runs
    assert tally.share("amber", "red") <= stats.binom.ppf(0.95, runs, 0.15) / runs
    assert np.mean(np.concatenate(list(tally.rejected.values()))) <= 0.075


@pytest.mark.parametrize("fault", lgd_truths.FAULTS)
def test_a_planted_fault_is_found_and_named(fault):
    runs = 6
    assert bench_verdicts.power(lgd_truths, fault, runs)[1] >= stats.binom.ppf(0.05, runs, 0.9) / runs


def test_shared_shocks_fool_the_t_test_but_not_the_multi_year_one():
    runs = 40
    multi_year, single, readings = bench_verdicts.cycles(2000, runs, 0.0)
    assert multi_year <= stats.binom.ppf(0.95, runs, 0.075) / runs < single
    assert max(readings, key=readings.get) == "bad year"
    assert bench_verdicts.cycles(2000, 5, 0.05)[2] == {"lasting bias": 1.0}


@pytest.mark.parametrize(
    ("gaps", "reading", "words", "action"),
    [
        (
            [-0.04, 0.03, 0.0, 0.04, -0.03, 0.05],
            "bad year",
            "looks like a bad year",
            "Check that the downturn",
        ),
        ([0.0, 0.005, -0.005, 0.0, 0.0, 0.05], "new shortfall", "It is new", "Recalibrate"),
        ([0.04, 0.06, 0.03, 0.05, 0.04, 0.05], "lasting bias", "It is a lasting bias", "Recalibrate"),
        ([-0.04, 0.03, 0.05], "too early to tell", "cannot yet tell", "Recalibrate"),
    ],
)
def test_the_finding_says_what_the_years_show(gaps, reading, words, action):
    predicted = np.tile([0.2, 0.6], 500)
    noise = np.tile([-0.1, -0.1, 0.1, 0.1], 250)
    years = [
        pd.DataFrame(
            {
                "predicted_lgd": predicted,
                "realised_lgd": predicted + noise + gap,
                "default_date": f"{year}-06-30",
            }
        )
        for year, gap in enumerate(gaps, 2026 - len(gaps))
    ]
    report = creditproof.backtest(pd.concat(years, ignore_index=True), year=2025)
    (found,) = (r for r in report.results if r.test == "calibration.multi_year" and not r.scope)
    expected = stats.ttest_1samp(gaps, 0, alternative="greater")
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    assert found.details["reading"] == reading
    assert words in report.findings[0].text and report.findings[0].action.startswith(action)
    # The first and the third swing, and average under the red limit of 5 points.
    assert report.families["calibration"] == ("amber" if reading in ("bad year", "lasting bias") else "red")
