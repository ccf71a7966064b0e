"""One cause, one finding; the cycle; and limits that follow the level."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from untidy_books import LGDS, Losses, mortgage_lgds

import creditproof
from creditproof.validation.policy import Policy

FORMAT_1_POLICY = (
    "5e3344d12f9005225b76eda2365b76395d2e26ce33dd6832fd611e90f7c9e6a2"  # of release 0.1.0's default
)


def backtest(book, seed=0, **settings):
    return creditproof.backtest(book.draw(np.random.default_rng(seed))["defaults"], year=2025, **settings)


def counts(*grades):
    return creditproof.backtest(pd.DataFrame(grades, columns=["grade", "pd", "obligors", "defaults"]))


def years(*multiples, pds=None, **settings):
    """Exactly these multiples of the first year's PDs default."""
    rows = [
        (year, grade, base * (pds or {}).get(year, 1), 5000, round(5000 * base * multiple))
        for year, multiple in enumerate(multiples, 2026 - len(multiples))
        for grade, base in (("A", 0.005), ("B", 0.02), ("C", 0.06))
    ]
    table = pd.DataFrame(rows, columns=["year", "grade", "pd", "obligors", "defaults"])
    return creditproof.backtest(table, year=2025, **settings)


def told(report):
    return [(found.verdict, found.cause, found.scope) for found in report.findings]


@pytest.mark.parametrize("gap", [0.12, 0.25])
def test_one_grade_that_is_too_low_is_one_finding(gap):
    low_by = (0, gap, 0, 0, 0)
    report = backtest(Losses(truth=tuple(np.add(LGDS, low_by)), low_by=low_by, defaults=4000))
    assert told(report) == [("red", "level", {"grade": "2"})]
    assert report.findings[0].shortfall == pytest.approx(gap / (0.27 + gap), abs=0.04)
    assert not any("merge" in result.reason for result in report.results)


def test_a_bias_in_proportion_is_the_whole_samples():
    book = Losses(truth=mortgage_lgds(0.035), low_by=mortgage_lgds(0.015), cures=0.75, defaults=20_000)
    report = backtest(book)
    assert told(report) == [("red", "level", {})]
    assert report.findings[0].shortfall == pytest.approx(3 / 7, abs=0.03)
    lax = {
        "calibration.amber": 0.5,
        "calibration.red": 0.6,
        "calibration.amber_part": 0.5,
        "calibration.red_part": 0.6,
    }
    assert not backtest(book, policy=lax).findings


def test_a_segment_that_is_too_low_is_one_finding():
    rows = Losses(defaults=6000).draw(np.random.default_rng(0))["defaults"]
    rows["segment"] = np.where(rows["id"] % 3, "homes", "cars")
    rows["realised_lgd"] += 0.15 * (rows["segment"] == "cars")
    assert told(creditproof.backtest(rows, year=2025)) == [("red", "level", {"segment": "cars"})]


def test_estimates_that_rise_too_steeply_are_one_finding():
    report = backtest(Losses(low_by=(0.12, 0.06, 0, -0.06, -0.12), defaults=5000))
    assert [cause for _, cause, _ in told(report)] == ["slope"]
    assert "rise too steeply" in report.findings[0].text


def test_a_reversed_ranking_is_called_so():
    (found,) = counts(("A", 0.99, 2000, 20), ("B", 0.96, 1000, 40), ("C", 0.88, 500, 60)).findings
    assert "reversed" in found.text and "0.76 the other way" in found.text
    report = backtest(Losses(low_by=tuple(np.subtract(LGDS, LGDS[::-1]))))
    assert told(report) == [("red", "reversed", {})]


def test_a_high_pd_is_held_to_a_gap_in_points():
    report = counts(("A", 0.02, 20_000, 400), ("B", 0.1, 20_000, 2000), ("HR", 0.5, 5000, 2950))
    assert told(report) == [("amber", "level", {"grade": "HR"})]


def test_a_pd_of_zero_can_be_out_of_order(find):
    report = counts(("A", 0, 3000, 600), ("B", 0.05, 6000, 300), ("C", 0.1, 3000, 300))
    assert "wrong order" in find(report, "homogeneity.tukey", grade="A", next_grade="B").reason
    assert told(report) == [("red", "level", {"grade": "A"})] and "wrong order" in report.findings[0].text


def test_a_fall_is_measured_on_like_classes(cli):
    path = Path(__file__).with_name("clar_initial.csv")
    fitted = cli(
        "model", "fit", "m", path, "--kind", "lgd-fractional-logit", "--driver", "x", "--last-year", "2024"
    )
    assert fitted.code == 0
    assert (
        cli("backtest", path, "--model", "m/1", "--year", "2025", "--json").json["families"]["performance"]
        == "green"
    )


def test_shuffled_estimates_fail_although_most_outcomes_tie(find):
    rows = Losses(truth=mortgage_lgds(0.07), cures=0.75, defaults=4000).draw(np.random.default_rng(0))[
        "defaults"
    ]
    rows["realised_lgd"] = np.random.default_rng(1).permutation(rows["realised_lgd"])
    report = creditproof.backtest(rows, year=2025)
    assert [find(report, f"performance.{name}").verdict for name in ("gini", "clar", "gauc")] == ["red"] * 3


SWINGS = (0.6, 1.5, 0.7, 1.2, 0.5, 1.4, 0.8, 0.6)


@pytest.mark.parametrize(
    ("multiples", "philosophy", "expected"),
    [
        ((*SWINGS, 2.0), None, [("amber", "bad_year", {})]),
        ((*SWINGS, 2.0), "point-in-time", [("red", "level", {})]),
        ((*SWINGS, 0.35), None, []),
        ((1, 1, 1, 1, 1, 2.0), None, [("red", "level", {})]),
        ((1, 2.0), "through-the-cycle", [("amber", "bad_year", {})]),
        ((1, 9.0), "through-the-cycle", [("red", "level", {})]),
        ((1.3, 1.3, 1.3, 1.3, 1.3, 1.3, 1.0), None, [("amber", "level", {})]),
    ],
)
def test_a_year_is_judged_by_the_cycle_or_the_philosophy(multiples, philosophy, expected):
    assert told(years(*multiples, philosophy=philosophy)) == expected


def test_a_bias_that_was_recalibrated_away_is_not_red():
    assert years(*[1.5] * 8, pds={2025: 1.5}).verdict == "amber"


def test_the_model_can_state_its_philosophy(cli):
    Path("m.toml").write_text(
        'kind = "pd-grades"\nphilosophy = "through-the-cycle"\n[grades]\nA = 0.01\nB = 0.05\n'
    )
    Path("c.csv").write_text("year,grade,obligors,defaults\n2025,A,5000,100\n2025,B,5000,450\n")
    assert cli("model", "register", "m", "m.toml").code == 0
    run = cli("backtest", "c.csv", "--model", "m/1", "--json").json
    assert run["verdict"] == "amber" and "As stated" in run["assumptions"][-1]
    assert (
        cli("backtest", "c.csv", "--model", "m/1", "--philosophy", "point-in-time", "--json").json["verdict"]
        == "red"
    )


def test_standard_and_poors_counts_give_no_red_year(shared_data):
    table = pd.read_csv(shared_data("sp_defaults.csv"))
    pooled = table.groupby("rating")[["obligors", "defaults"]].sum()
    table["pd"] = table["rating"].map(pooled["defaults"] / pooled["obligors"])
    assert "red" not in {result.verdict for result in creditproof.backtest(table).results}
    assert "red" not in {creditproof.backtest(table, year=year).verdict for year in (1982, 1990, 1991, 2000)}


def test_what_is_not_run_names_only_what_is_missing(find):
    report = backtest(replace(Losses(), years=1, defaults=100))
    assert find(report, "calibration.downturn").details["needs"] == "a model or a column with downturn LGDs"
    assert find(report, "stability.psi").details["needs"] == "rows of a year before 2025"


def test_a_key_that_came_later_changes_no_hash_at_its_default():
    assert Policy.load().sha256 == FORMAT_1_POLICY
    assert Policy.load({"data.max_auc": 0.99}).sha256 != Policy.load({"data.max_auc": 0.98}).sha256
