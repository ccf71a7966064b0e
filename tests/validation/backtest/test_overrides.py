"""Overrides, against SciPy, scikit-learn and brute force."""

import numpy as np
import pandas as pd
import pytest
from override_books import Overridden
from scipy import stats
from sklearn.metrics import roc_auc_score
from untidy_books import YEAR, Losses, Ratings

import creditproof
from creditproof import InputError
from creditproof.governance.evidence.reproduction import compare


def drawn(book, **settings):
    return Overridden(book, **settings).draw(np.random.default_rng(0))


@pytest.fixture(scope="module")
def at_random():
    rows = drawn(Ratings(obligors=6000, years=1), rate=0.52, useful=False, notches=2)["defaults"]
    return rows.loc[rows["year"] == YEAR].drop(columns="default_date")


@pytest.fixture(scope="module")
def moved(at_random):
    return at_random["grade"] != at_random["model_grade"]


@pytest.fixture(scope="module")
def report(at_random, moved):
    return creditproof.backtest(at_random.assign(override_reason=at_random["segment"].where(moved)))


def test_the_rate_and_its_interval_are_exact(report, at_random, moved, find):
    exact, rate = stats.binomtest(moved.sum(), len(moved), 0.1, "greater"), find(report, "overrides.rate")
    interval = stats.binomtest(moved.sum(), len(moved)).proportion_ci()
    assert 0.35 < rate.statistic == moved.mean() and rate.pvalue == pytest.approx(exact.pvalue)
    assert (rate.details["low"], rate.details["high"]) == pytest.approx(interval)
    assert rate.verdict == "red" and report.verdict != "green"
    lease = at_random["segment"] == "lease"
    assert find(report, "overrides.rate", segment="lease").statistic == pytest.approx(moved[lease].mean())
    assert find(report, "overrides.rate", reason="lease").statistic == pytest.approx((moved & lease).mean())


def test_direction_is_the_sign_test(report, at_random, moved, find):
    notches = (at_random["grade"] - at_random["model_grade"])[moved]
    result = find(report, "overrides.direction")
    exact = stats.binomtest((notches < 0).sum(), len(notches), alternative="greater")
    assert (result.statistic, result.pvalue) == pytest.approx((exact.statistic, exact.pvalue))
    assert result.details["notches"] == pytest.approx(notches.abs().mean())


def test_the_value_for_pd_is_delongs(report, at_random, find):
    bad, good = (at_random.loc[at_random["defaulted"] == flag] for flag in (1, 0))
    final, model = (
        (np.sign(np.subtract.outer(bad[name].to_numpy(), good[name].to_numpy())) + 1) / 2
        for name in ("grade", "model_grade")
    )
    gain = final - model
    variance = gain.mean(axis=1).var(ddof=1) / len(bad) + gain.mean(axis=0).var(ddof=1) / len(good)
    areas = [roc_auc_score(at_random["defaulted"], at_random[name]) for name in ("grade", "model_grade")]
    result = find(report, "overrides.value")
    assert [result.details["final"], result.details["model"]] == pytest.approx(areas)
    assert result.pvalue == pytest.approx(stats.norm.cdf(gain.mean() / np.sqrt(variance)))
    assert result.verdict == "amber"


def test_the_upgraded_are_held_to_their_final_pd(report, at_random, find):
    rows = at_random.query("grade < model_grade")
    exact = stats.binomtest(int(rows["defaulted"].sum()), len(rows), rows["pd"].mean(), "greater")
    result = find(report, "overrides.calibration", ratings="upgraded")
    assert (result.n, result.pvalue, result.verdict) == (len(rows), pytest.approx(exact.pvalue), "red")


def test_counts_give_the_same_as_rows(report, at_random):
    counts = at_random.groupby(["year", "segment", "grade", "model_grade", "pd"], as_index=False).agg(
        obligors=("id", "size"), defaults=("defaulted", "sum")
    )
    found, expected = (
        [r.statistic for r in each.results if r.family == "overrides" and "reason" not in r.scope]
        for each in (creditproof.backtest(counts), report)
    )
    assert found == pytest.approx(expected)


def test_the_value_for_lgd_is_the_paired_gini(find):
    rows = drawn(Losses(defaults=500, years=1), rate=0.4, useful=False, notches=3)["defaults"]
    rows.loc[:19, "model_grade"] = np.nan
    known = rows.dropna(subset="model_grade")
    gaps = np.subtract.outer(*[known["realised_lgd"].to_numpy()] * 2)
    final, model = (
        gaps * np.sign(np.subtract.outer(*[known[g].to_numpy()] * 2)) for g in ("grade", "model_grade")
    )
    gain, spread, n = final - model, np.abs(gaps), len(known)
    jackknife = (gain.sum() - 2 * gain.sum(axis=0)) / (spread.sum() - 2 * spread.sum(axis=0))
    result = find(creditproof.backtest(rows), "overrides.value")
    assert result.details["final"] == pytest.approx(final.sum() / spread.sum())
    assert result.statistic == pytest.approx(gain.sum() / spread.sum())
    assert result.details["std_error"] == pytest.approx(np.sqrt((n - 1) * jackknife.var()), rel=0.05)


@pytest.mark.parametrize("parameter", ["lgd", "ccf", "ead", "elbe", "lgd-in-default"])
def test_every_parameter_objects_to_upgrades_without_cause(parameter, find):
    book = Losses("elbe" if parameter == "lgd-in-default" else parameter, defaults=1200, years=1)
    rows = drawn(book, rate=0.4, useful=False, upgrades=1)["defaults"]
    rows = rows.rename(columns={"elbe": "lgd_in_default"} if parameter == "lgd-in-default" else {})
    found = creditproof.backtest(rows, parameter=parameter)
    assert find(found, "overrides.rate").verdict == "red"
    assert (find(found, "overrides.direction").statistic, found.families["overrides"]) == (1, "red")
    assert find(found, "overrides.calibration", ratings="upgraded").verdict in ("amber", "red")


def test_the_portfolio_is_counted_and_lends_its_overrides(find):
    rows = drawn(Losses(defaults=400, years=1), rate=0.3)["defaults"]
    rated = rows.drop(columns=["default_date", "realised_lgd"])
    closing = rated.assign(date=f"{YEAR}-12-31", model_grade=rated["grade"])
    portfolio = pd.concat([rated.assign(date=f"{YEAR - 2}-12-31"), closing])
    found = creditproof.backtest(rows[["id", "default_date", "realised_lgd"]], portfolio=portfolio)
    assert find(found, "overrides.rate").statistic == 0
    upgraded = find(found, "overrides.calibration", ratings="upgraded")
    assert upgraded.n == len(rows.query("grade < model_grade"))


def test_a_flag_alone_gives_the_rate_and_says_what_is_lacking(at_random, moved, find):
    spellings = np.random.default_rng(0).integers(3, size=len(moved))
    flags = np.where(moved, np.take(["Y", "yes", "1"], spellings), np.take(["N", "No", "false"], spellings))
    found = creditproof.backtest(at_random.drop(columns="model_grade").assign(overridden=flags))
    assert find(found, "overrides.rate").statistic == pytest.approx(moved.mean())
    assert all(
        "model_grade" in find(found, f"overrides.{test}").details["needs"] for test in ("direction", "value")
    )
    assert find(found, "overrides.calibration", ratings="overridden").verdict != "green"


UNTIDY = {
    "filled only where it differs": lambda rows, moved: rows.assign(model_grade=rows["model_grade"][moved]),
    "a mark or a blank": lambda rows, moved: rows.drop(columns="model_grade").assign(
        override=np.where(moved, "X", "")
    ),
    "a flag that denies it": lambda rows, _: rows.assign(override=0),
    "a final rating": lambda rows, _: rows.rename(
        columns={"grade": "Final rating", "model_grade": "ModelRating"}
    ),
    "other spellings": lambda rows, _: rows.assign(model_grade=rows["model_grade"].map("0{}".format)),
    "free text": lambda rows, _: rows.assign(override_reason=rows["id"].map("See memo {}".format)),
    "two facilities each": lambda rows, _: pd.concat([rows.assign(facility=1), rows.assign(facility=2)]),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_untidy_columns_give_the_same_rate(form, at_random, moved, find):
    found = creditproof.backtest(UNTIDY[form](at_random, moved))
    rate = find(found, "overrides.rate")
    assert (rate.n, rate.statistic) == (len(moved), pytest.approx(moved.mean()))
    assert find(found, "stability.overrides").statistic == pytest.approx(moved.mean())
    assert "See memo" not in str(found.analysis.to_json())


def test_what_is_not_known_is_not_green(at_random, moved, find):
    found = creditproof.backtest(at_random.assign(model_grade=at_random["model_grade"].mask(moved)))
    assert find(found, "overrides.rate").details["unknown"] == moved.sum()
    assert {r.verdict for r in found.results if r.family == "overrides"} == {"grey"}


def test_a_model_grade_that_was_overwritten_shows_no_value(at_random, moved, find):
    found = creditproof.backtest(at_random.assign(model_grade=at_random["grade"], override=moved))
    assert [find(found, f"overrides.{t}").verdict for t in ("rate", "direction", "value")] == [
        "red",
        "grey",
        "grey",
    ]
    assert any("a flag, and the model's own grade" in text for text in found.warnings)


def test_grades_of_another_scale_are_refused(at_random):
    with pytest.raises(InputError, match=r"none of the final grades, such as 'M1'.*--map model_grade="):
        creditproof.backtest(at_random.assign(model_grade=at_random["model_grade"].map("M{}".format)))


def test_a_pack_from_before_overrides_were_tested_reproduces():
    rows = drawn(Losses(years=1), rate=0.3)["defaults"]
    then = creditproof.backtest(rows, map={"model_grade": ""}).analysis
    now = creditproof.backtest(rows).analysis
    then.environment["creditproof"] = "0.2.0"
    result = compare(then, now)
    assert "overrides" not in then.families and (then.verdict, now.verdict) == ("green", "amber")
    assert result["reproduced"] and "Overrides are tested." in {
        each["reason"] for each in result["corrected"]
    }


def test_quiet_years_do_not_hide_the_last(find):
    rows = drawn(Losses(defaults=300, years=6), rate=0.45)["defaults"]
    rows["model_grade"] = rows["model_grade"].where(rows["default_date"].dt.year == YEAR, rows["grade"])
    found = creditproof.backtest(rows)
    assert (find(found, "overrides.rate").verdict, found.families["overrides"]) == ("green", "red")


def test_a_column_of_overriding_estimates_is_no_flag(book):
    found = creditproof.backtest(book(300).assign(override=0.35))
    assert "overrides" not in found.families and any("no yes or no" in text for text in found.warnings)
