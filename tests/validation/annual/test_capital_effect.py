"""The effect of a recalibration on RWA, against the Basel formula written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import creditproof
from creditproof.validation.annual import capital_effect, opinion
from creditproof.validation.policy import Policy

POLICY = Policy.load()


def mortgage_capital(pd_, lgd):
    return lgd * (norm.cdf((norm.ppf(pd_) + 0.15**0.5 * norm.ppf(0.999)) / 0.85**0.5) - pd_)


def weightiest(run, portfolio):
    return capital_effect.measure(run, portfolio, POLICY)[0]


def graded(grades, **columns):
    return pd.DataFrame({"grade": grades, "asset_class": "mortgage", "pd": 0.01, "lgd": 0.3} | columns)


def test_only_the_grade_that_is_off_moves_and_the_portfolio_weighs_it(book):
    rows = book(3000, shift=np.array([0, 0.12, 0, -0.06, -0.06])).drop(columns="ead")
    run = creditproof.backtest(rows).analysis
    lgds, eads = np.array([0.1, 0.25, 0.4]), np.array([1.0, 5.0, 2.0])
    effect = weightiest(run, graded(["1", "2", "3"], lgd=lgds, ead=eads))
    realised = rows.loc[rows["grade"] == "2", "realised_lgd"].mean()
    assert effect.share == pytest.approx(5 * (realised - 0.25) / (lgds @ eads))
    assert opinion.of_effect(effect, POLICY) == 4


def test_without_a_portfolio_the_sample_stands_in(book):
    rows = book(3000, shift=0.08).drop(columns="ead")
    effect = weightiest(creditproof.backtest(rows).analysis, None)
    whole = rows["realised_lgd"].mean() / rows["predicted_lgd"].mean() - 1
    assert effect.share == pytest.approx(whole, rel=0.05) and "going by the sample" in effect.text


def test_a_pd_goes_through_the_risk_weight_and_defaults_stay_defaults():
    counts = pd.DataFrame(
        {"grade": ["A", "B"], "pd": [0.01, 0.04], "obligors": 20_000, "defaults": [400, 1600]}
    )
    exposures = graded(["A", "B", "B"], pd=[0.01, 0.04, 1.0], ead=[3.0, 1.0, 1.0], elbe=0.3)
    effect = weightiest(creditproof.backtest(counts).analysis, exposures)
    before, after = (mortgage_capital(np.array([0.01, 0.04]) * times, 0.3) @ [3, 1] for times in (1, 2))
    assert effect.share == pytest.approx(after / before - 1)


def test_many_small_loans_that_are_overestimated_do_not_hide_a_shortfall_on_the_large(book):
    small = book(4000, shift=-0.09, estimates=(0.3, 0.5), segments=["small"]).assign(ead=1.0)
    large = book(600, 1, shift=0.12, estimates=(0.3, 0.5), segments=["large"]).assign(ead=50.0)
    rows = pd.concat([small, large]).drop(columns="id")
    by_exposure = rows["realised_lgd"] @ rows["ead"] / (rows["predicted_lgd"] @ rows["ead"]) - 1
    effects = capital_effect.measure(creditproof.backtest(rows).analysis, None, POLICY)
    shares = [effect.share for effect in effects]
    assert pytest.approx(by_exposure) in shares and min(shares) > 0


def test_chance_alone_has_no_effect(book):
    rows = book(60, seed=3)
    assert abs(rows["realised_lgd"].mean() / rows["predicted_lgd"].mean() - 1) > 0.05
    assert opinion.of_effect(weightiest(creditproof.backtest(rows).analysis, None), POLICY) == 1


@pytest.mark.parametrize(("share", "called_for"), [(0.049, 2), (0.05, 3), (-0.05, 3), (0.099, 3), (-0.1, 4)])
def test_the_limits_are_inclusive_and_work_either_way(share, called_for):
    assert opinion.of_effect(capital_effect.Effect(share, ""), POLICY) == called_for
