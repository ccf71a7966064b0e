"""The study of agencies, against the libraries on full designs, the jackknife, and planted effects."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bench_ratings import STUDY
from linearmodels.iv import IV2SLS, IVGMM
from statsmodels.discrete.discrete_model import Probit
from threadpoolctl import threadpool_limits

from creditproof.cli.demo.examples.ratings import deals, files
from creditproof.validation.statistics.instruments import (
    Design,
    NotEstimableError,
    diagnose,
    least_squares,
    probit,
)


@pytest.fixture(autouse=True)
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def design():
    """So strongly confounded that the first step's error matters."""
    rng, cluster = np.random.default_rng(3), np.repeat(np.arange(200), 3)
    instruments, hidden = rng.normal(size=(200, 2))[cluster], rng.normal(size=200)[cluster]
    control, group = rng.normal(size=(600, 1)), rng.integers(0, 3, 600)
    chosen = instruments @ [0.5, 0.4] + hidden
    outcome = 0.6 * chosen - 1.5 * hidden + 0.3 * control[:, 0] + 0.7 * rng.normal(size=600) > 0
    return Design(outcome.astype(float), chosen, instruments, control, [group], cluster)


def held(design):
    return np.column_stack([design.controls, pd.get_dummies(design.groups[0], dtype=float)])


def test_least_squares_and_its_tests_match_the_full_model(design):
    terms = design.outcome, held(design), design.chosen, design.instruments
    clustered = {"cov_type": "clustered", "clusters": design.cluster, "debiased": False}
    full, found = IV2SLS(*terms).fit(**clustered), least_squares(design, instrumented=True)
    factor = 200 / 198 * (600 - 2) / (600 - 5)
    assert (found.value, found.std_error) == pytest.approx(
        (full.params.iloc[-1], full.std_errors.iloc[-1] * factor**0.5)
    )
    j = IVGMM(*terms, weight_type="clustered", clusters=design.cluster).fit(**clustered).j_stat.stat
    wald, tests = full.first_stage.diagnostics["f.stat"].iloc[0], diagnose(design)
    assert (tests.first_stage_f, tests.overidentification) == pytest.approx((wald / 2 / factor, j / factor))


def two_steps(design):
    stage = np.column_stack([held(design), design.instruments])
    residual = design.chosen - stage @ np.linalg.lstsq(stage, design.chosen)[0]
    return Probit(design.outcome, np.column_stack([design.chosen, held(design), residual])).fit(disp=False)


def test_the_probits_error_allows_for_its_first_step(design):
    def effect(fit):
        return fit.params[0] * fit.model.pdf(fit.fittedvalues).mean()

    found, naive = probit(design, instrumented=True), two_steps(design).get_margeff()
    without = [effect(two_steps(design.where(design.cluster != each))) for each in range(200)]
    jackknife = np.std(without) * 199**0.5
    assert found.value == pytest.approx(naive.margeff[0])
    assert found.std_error == pytest.approx(jackknife, rel=0.04)
    assert naive.margeff_se[0] < 0.7 * jackknife


def test_a_group_with_one_outcome_has_no_effect_in_the_probit(design):
    alike = design.groups[0] == 2
    found = probit(replace(design, outcome=design.outcome * ~alike), instrumented=True)
    assert found.value == pytest.approx(
        two_steps(design.where(~alike)).get_margeff().margeff[0] * np.mean(~alike)
    )


def test_what_cannot_be_estimated_says_why(design):
    with pytest.raises(NotEstimableError, match="does not vary"):
        diagnose(replace(design, chosen=np.full(600, 2.0)))
    with pytest.raises(NotEstimableError, match="say nothing"):
        diagnose(replace(design, instruments=design.controls))
    with pytest.raises(NotEstimableError, match="too few deals"):
        diagnose(replace(design, groups=[design.cluster % 195]))
    with pytest.raises(NotEstimableError, match="converge"):
        probit(replace(design, outcome=(design.controls[:, 0] > 0) * 1.0), instrumented=False)


def test_instruments_recover_what_least_squares_misses(described, find):
    rows, truth = deals(700, seed=0)
    # The other agencies' first ratings still count, and their regressions end at once.
    rows = rows.loc[(rows["agency"] == "S&P") | ~rows.duplicated(["id", "agency"])]
    rows = rows.assign(support=rows["support"].where(rows["agency"] == "S&P"))
    report, truth = described(rows, study=STUDY), truth.loc[truth["first"].between(2, 10)].mean()
    for outcome in ("changed", "fell", "support", "changed_again", "later_changes"):
        for estimator in (
            "2sls",
            "ols",
            *("iv-probit", "probit") * (outcome not in ("support", "later_changes")),
        ):
            found = find(report, f"study.{outcome}", agency="S&P", grade="investment", estimator=estimator)
            covered = found.details["low"] < truth[outcome] < found.details["high"]
            assert (covered, found.verdict) == (estimator in ("2sls", "iv-probit"), "info"), found
    partial = find(report, "study.support", agency="Fitch", grade="investment", estimator="2sls")
    assert "can bias" in partial.reason
    assert (
        find(report, "study.changed", agency="Fitch", grade="investment", estimator="2sls").verdict == "grey"
    )


def test_weak_instruments_are_grey_and_warned_of(cli):
    rows = deals(150, seed=0)[0]
    rows = rows.loc[(rows["agency"] == "S&P") | ~rows.duplicated(["id", "agency"])]
    noise = np.random.default_rng(0).normal(size=(150, 2))[rows["deal"].str[1:].astype(int)]
    rows.assign(log_deal_size=noise[:, 0], dealers=noise[:, 1]).to_csv("deals.csv", index=False)
    settings = files()["ratings/study.toml"]
    assert tomllib.loads(settings)["study"] == STUDY.model_dump()
    Path("study.toml").write_text(settings)
    done = cli("ratings", "study.toml", "--json").json
    own = [r for r in done["results"] if r["scope"].get("estimator") in ("2sls", "iv-probit")]
    assert {r["verdict"] for r in own} == {"grey"}
    assert any(warning.startswith("The instruments are weak") for warning in done["warnings"])
    assert "What the instruments must satisfy" in Path("creditproof-report/report.html").read_text("utf-8")
    for wrong, message in (("dealer", "no column 'dealer'"), ("bonds", "named twice")):
        Path("study.toml").write_text(settings.replace('= "dealers"', f'= "{wrong}"'))
        refused = cli("ratings", "study.toml")
        assert (refused.code, message in refused.err) == (2, True), refused.err
