import tomllib

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import tomli_w
from pytest import approx
from sklearn.ensemble import HistGradientBoostingRegressor

from creditproof import InputError
from creditproof.governance.jobs.backtest import run_backtest
from creditproof.models.diff import diff
from creditproof.models.kinds import parse_model
from creditproof.validation import gini, ks, psi
from creditproof.validation.backtest.settings import BacktestSettings, Challenger
from creditproof.validation.estimation.fitting import lgd
from creditproof.validation.estimation.fitting.request import Request
from creditproof.validation.policy import Policy
from creditproof.validation.tables import ReadSettings

DRIVERS = ["ltv", "age", "region"]
KINDS = ["lgd-grades", "lgd-scorecard", "lgd-fractional-logit", "lgd-two-stage", "lgd-boosted"]
FORMULA = "ltv + age + region"


def request(rows, drivers=(), **given):
    return Request(rows, ReadSettings(), Policy.load(), list(drivers), given=given)


def fit(kind, rows, drivers=None, **given):
    drivers = (["region"] if kind == "lgd-grades" else DRIVERS) if drivers is None else drivers
    return lgd.fit(kind, request(rows, drivers, **given))


def backtest(rows, model, **settings):
    return run_backtest({"defaults": rows}, BacktestSettings(**settings), Policy.load(), model)


def glm(outcome, rows):
    return smf.glm(f"{outcome} ~ {FORMULA}", rows, family=sm.families.Binomial()).fit(cov_type="HC0")


@pytest.fixture(scope="module")
def rows(loans):
    return loans()


@pytest.fixture(scope="module")
def fitted(rows):
    return {kind: fit(kind, rows, downturn_add_on=0.05) for kind in KINDS}


def test_pools_are_plain_averages(rows):
    rows = rows.assign(age=rows["age"] // 5)
    found = fit("lgd-grades", rows, ["region", "age"]).model.predict(rows)["predicted_lgd"]
    np.testing.assert_allclose(
        found, rows.groupby(["region", "age"])["realised_lgd"].transform("mean"), atol=1e-6
    )


def test_the_logit_is_that_of_statsmodels(rows, fitted):
    model, analysis, _ = fitted["lgd-fractional-logit"]
    expected = glm("realised_lgd", rows)
    np.testing.assert_allclose(model.predict(rows)["predicted_lgd"], expected.predict(rows), atol=1e-6)
    (age,) = (r for r in analysis.results if r.scope == {"driver": "age"})
    assert (age.statistic, age.pvalue) == approx((expected.params["age"], expected.pvalues["age"]), rel=1e-4)


def test_the_two_stages_are_those_of_statsmodels(rows, fitted):
    found = fitted["lgd-two-stage"].model.predict(rows)
    np.testing.assert_allclose(found["cure_probability"], glm("cured", rows).predict(rows), atol=1e-6)
    severity = glm("realised_lgd", rows.query("cured == 0")).predict(rows)
    np.testing.assert_allclose(
        found["severity"], severity, atol=0.002
    )  # but for the step that sets the level
    np.testing.assert_allclose(found["predicted_lgd"], (1 - found["cure_probability"]) * found["severity"])


def test_the_stored_trees_are_scikit_learns(rows, loans):
    def gaps(table):
        return table.assign(ltv=table["ltv"].mask(table["age"] == 3))

    def columns(table):
        return np.column_stack(
            [table["ltv"], table["age"], table["region"] == "north", table["region"] == "south"]
        )

    rows, new = gaps(rows), gaps(loans(500, seed=1))
    booster = HistGradientBoostingRegressor(
        learning_rate=0.05,
        max_iter=200,
        max_depth=3,
        min_samples_leaf=30,
        early_stopping=True,
        validation_fraction=0.2,
        random_state=0,
    ).fit(columns(rows), rows["realised_lgd"])
    level = rows["realised_lgd"].mean() - booster.predict(columns(rows)).mean()
    model = fit("lgd-boosted", rows).model
    np.testing.assert_allclose(
        model.predict(new)["predicted_lgd"], booster.predict(columns(new)) + level, atol=1e-6
    )
    assert (
        model.development.performance["performance.gini"]
        < gini(rows["realised_lgd"], booster.predict(columns(rows))).statistic
    )


def test_the_scorecards_grades_rise_and_rank_almost_like_the_truth(rows, fitted, loans):
    model, new = fitted["lgd-scorecard"].model, loans(seed=1)
    means = rows["realised_lgd"].groupby(model.predict(rows)["grade"]).mean()
    assert means.to_dict() == approx(model.grades, abs=1e-6)
    assert list(model.grade_estimates()) == sorted(model.grades)
    own, best = (
        gini(new["realised_lgd"], fitted[kind].model.predict(new)["predicted_lgd"]).statistic
        for kind in KINDS[1:3]
    )
    assert own > 0.85 * best


@pytest.mark.parametrize("kind", KINDS)
def test_a_recalibration_moves_the_level_and_nothing_else(kind, fitted, loans):
    old, rows = fitted[kind].model, loans(seed=2, year=2023, shift=0.6)
    assert parse_model(tomllib.loads(tomli_w.dumps(old.to_dict()))).sha256 == old.sha256
    new = lgd.recalibrate(old, request(rows, margin=0.02)).model
    changed = {each.parameter.partition(".")[0] for each in diff(old, new)}
    assert changed - new.calibrated == {"development"}
    means, lost = new.predict(rows).mean(numeric_only=True), rows["realised_lgd"].mean()
    found = means[["best_estimate_lgd", "predicted_lgd", "downturn_lgd"]].tolist()
    assert found == approx([lost, lost + 0.02, lost + 0.07], abs=1e-5)
    assert new.development.performance == old.development.performance
    assert (new.development.first_date.year, new.development.last_date.year) == (2020, 2023)


def test_a_recalibrated_grade_keeps_its_downturn_add_on():
    parameters = {"grades": {"1": 0.2, "2": 0.5}, "downturn": {"1": 0.3, "2": 0.55}}
    rows = pd.DataFrame({"grade": "01", "realised_lgd": [-0.2, 0.8]})
    model, analysis, _ = lgd.recalibrate(parse_model({"kind": "lgd-grades"} | parameters), request(rows))
    assert (model.grades, model.downturn) == ({"1": 0.4, "2": 0.5}, {"1": 0.5, "2": 0.55})
    assert analysis.verdict == "grey"


@pytest.mark.parametrize("kind", KINDS[1:])
def test_open_cases_large_losses_and_gaps_count(kind, loans):
    rows = loans(600)
    is_open, large = rows.index < 100, rows.index >= 590
    lost = rows["realised_lgd"].mask(is_open, 0.9).mask(large, 3.0)
    rows = rows.assign(
        closed_date=rows["default_date"].mask(is_open),
        realised_lgd=lost.mask(is_open),
        completed_lgd=lost,
        ltv=rows["ltv"].mask(rows.index % 10 == 0),
        region=rows["region"].mask(rows.index == 5, "rare").mask(rows.index == 6),
    )
    rows, binned = rows.assign(term=np.where(large, 120, 240)), kind == "lgd-scorecard"
    model, analysis, _ = fit(kind, rows, DRIVERS + ["term"] * binned)
    assert binned == any(
        "No part of term" in said and "at least 30 rows" in said and "min_share" in said
        for said in analysis.warnings
    )
    assert model.predict(rows)["predicted_lgd"].mean(skipna=False) == approx(lost.mean(), abs=1e-5)
    assert model.predict(rows.assign(region="new"))["predicted_lgd"].notna().all()


@pytest.mark.parametrize(
    ("change", "drivers", "said"),
    [
        ({}, [], "offers ltv, age, region and ead"),
        ({}, ["lvt"], "ltv"),
        ({}, ["cured"], "only after the default"),
        ({}, ["id"], "cannot be a driver"),
        ({"ltv": 1.0}, ["ltv"], "the same in every row"),
        (
            {"ltv": lambda rows: rows["ltv"].astype(str).mask(rows.index == 7, "high")},
            ["ltv"],
            "is not a number",
        ),
    ],
)
def test_bad_drivers_are_refused(rows, change, drivers, said):
    with pytest.raises(InputError, match=said):
        fit("lgd-fractional-logit", rows[:200].assign(**change), drivers)


@pytest.mark.parametrize("kind", ["lgd-scorecard", "lgd-fractional-logit"])
def test_the_development_sample_is_the_reference(kind, rows, fitted, loans, find):
    model, new = fitted[kind].model, loans(seed=3, year=2024, shift=0.5)
    new = new.assign(ltv=new["ltv"] + 0.1, region=np.where(new.index % 4, "north", "south"))
    report, then, now = backtest(new, model), model.predict(rows), model.predict(new)
    classes = [
        each.get("grade", (each["predicted_lgd"].clip(0.0999) * 10 // 1) - (each["predicted_lgd"] < 0.05))
        for each in (then, now)
    ]
    assert find(report, "stability.psi").statistic == approx(
        psi(*(each.astype(str) for each in classes)).statistic
    )
    expected = psi(rows["region"], new["region"]).statistic
    assert find(report, "stability.driver_psi", driver="region").statistic == approx(expected)
    expected = ks(rows["realised_lgd"], new["realised_lgd"]).statistic
    assert find(report, "stability.ks_realised").statistic == approx(expected, abs=0.005)
    initial = gini(rows["realised_lgd"], then["predicted_lgd"]).statistic
    assert find(report, "performance.gini").details["initial"] == approx(initial, abs=1e-6)
    assert not any("overlap" in warning for warning in report.analysis.warnings)


def test_its_own_sample_shows_no_drift_and_warns_of_overlap(rows, fitted, find):
    model, rival = fitted["lgd-scorecard"].model, fitted["lgd-boosted"].model
    challenger = Challenger(name="trees/1", sha256=rival.sha256, parameters=rival.to_dict())
    report = backtest(rows.assign(benchmark_lgd=0.99), model, challenger_model=challenger)
    drift = [r.statistic for r in report.results if r.details.get("reference") == "development"]
    assert (len(drift), max(map(abs, drift))) == (13, approx(0, abs=0.00501))
    assert sum("in 3,000 of 3,000 defaults" in warning for warning in report.analysis.warnings) == 2
    error = np.sqrt(((rival.predict(rows)["predicted_lgd"] - rows["realised_lgd"]) ** 2).mean())
    assert find(report, "benchmarking.accuracy").details["benchmark_rmse"] == approx(error)


def test_a_waterfall_can_challenge_on_whole_firms(book, find):
    rival = parse_model({"kind": "lgd-waterfall", "firm_lgd": 0.5})
    challenger = Challenger(name="claims/1", sha256=rival.sha256, parameters=rival.to_dict())
    rows = book(300).assign(firm=np.arange(300) // 3, rank=np.arange(300) % 3 + 1, amount=100)
    # The senior claims are still open, and yet rank above the others.
    report = backtest(
        rows.assign(closed_date=rows["default_date"].mask(rows["rank"] == 1)),
        None,
        challenger_model=challenger,
    )
    expected = rows.query("rank > 1")["predicted_lgd"].mean() - (0.5167 + 0.8610) / 2
    assert find(report, "benchmarking.conservatism").statistic == approx(expected, abs=1e-4)
    with pytest.raises(InputError, match="claims/1 can score no row"):
        backtest(book(50), None, challenger_model=challenger)
