"""The mortgage model against its check figures, simulation, root finding and finite differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from creditproof.models import mortgage_market as market
from creditproof.models.mortgage_option import MortgageOption, house_of, price

MODEL = MortgageOption()
some = settings(max_examples=25, deadline=None, derandomize=True, database=None)
models = st.builds(
    MortgageOption, volatility=st.floats(0.03, 0.25), drift=st.floats(0.04, 0.12), term=st.floats(1, 30)
)
rates, ltvs, seconds = st.floats(0.01, 0.12), st.floats(0.3, 0.9), st.floats(0.01, 0.3)
RATIOS, RATES = np.linspace(0.3, 1.2, 91), np.linspace(0, 0.2, 41)


def test_check_figures():
    ltv = [0.65, 0.8, 0.9]
    assert price(MODEL, ltv, ltv).senior.rate * 100 == pytest.approx([5.502, 5.569, 5.863], abs=5e-4)
    assert price(MODEL, 0.8, 0.81).junior.rate * 100 == pytest.approx(7.133, abs=5e-4)
    at, profit = market.peak_profit(MODEL, 0.065)
    assert (round(at, 3), round(profit, 4), round(market.peak_profit(MODEL, 0.1)[0], 3)) == (
        0.726,
        0.1232,
        0.596,
    )
    assert price(MODEL, 1, 1, 0.065).senior.expected_loss == pytest.approx(0.228, abs=5e-4)
    assert price(MODEL, 0.7, [1, 0.8], 0.07, 0.07).pd * 100 == pytest.approx([84.8, 35.1], abs=0.05)
    assert np.isnan(price(MODEL, 0.8, [0.95, 1]).junior.break_even_rate).tolist() == [False, True]


def test_the_closed_form_agrees_with_monte_carlo():
    house = np.exp(0.55 - 0.05**2 * 5 + 0.05 * np.sqrt(10) * np.random.default_rng(0).normal(size=1_000_000))
    first, second = 0.8 * np.exp(0.6), 0.15 * np.exp(0.9)
    senior, junior, default = (
        np.minimum(house, first),
        np.clip(house - first, 0, second),
        house < first + second,
    )
    loan = price(MODEL, 0.8, 0.95, 0.06, 0.09)
    assert loan.pd == pytest.approx(default.mean(), abs=0.002)
    for lien, paid, due, cost in (
        (loan.senior, senior, first, 0.8 * np.exp(0.55)),
        (loan.junior, junior, second, 0.15 * np.exp(0.6)),
    ):
        simulated = [due - paid.mean(), 1 - paid[default].mean() / due, paid.mean() - cost]
        assert [lien.expected_loss, lien.lgd, lien.profit] == pytest.approx(simulated, rel=0.005, abs=3e-4)
    worth = (house - senior - junior).mean() - 0.05 * np.exp(0.4)
    assert market.net_worth(MODEL, 0.95, loan.blended_rate, 0.04) == pytest.approx(worth, abs=5e-4)


@some
@given(models, ltvs, seconds, rates)
def test_break_even_rates_are_those_of_a_root_finder(model, ltv, second, rate):
    for at, lien in enumerate(price(model, ltv, ltv + second, rate)[:2]):

        def profit(own, at=at):
            return float(price(model, ltv, ltv + second, *[rate] * at, own)[at].profit)

        if profit(3) > 1e-9:
            assert lien.break_even_rate == pytest.approx(optimize.brentq(profit, -0.5, 3), abs=1e-7)
        elif profit(3) < -1e-9:
            assert np.isnan(lien.break_even_rate)


@some
@given(models, rates, st.floats(0, 0.05))
def test_the_borrower(model, rate, more):
    def option(cltv, rate):
        return house_of(model).call(cltv * np.exp(rate * model.term))

    assert (np.diff(option(RATIOS, rate)) <= 1e-12).all() and (
        np.diff(option(RATIOS, rate), 2) >= -1e-12
    ).all()
    assert (np.diff(option(0.8, RATES)) <= 0).all() and option(0.8, 0.2) < option(0.8, 0)
    assert (np.diff(market.net_worth(model, 0.8, RATES, rate)) <= 1e-12).all()
    assert (np.diff(market.net_worth(model, RATIOS, rate, rate + more)) >= -1e-12).all()


@some
@given(models, ltvs, seconds, rates, rates)
def test_the_lenders(model, ltv, second, senior_rate, junior_rate):
    alone, both = (price(model, ltv, cltv, senior_rate, junior_rate) for cltv in (ltv, ltv + second))
    assert both.pd > alone.pd or alone.pd > 1 - 1e-9 or both.pd == 0
    assert both.senior.expected_loss == alone.senior.expected_loss
    assert 0 <= both.senior.lgd <= both.junior.lgd <= 1
    payoffs = sum(lien.due - lien.expected_loss for lien in both[:2]) + house_of(model).call(both.due)
    assert payoffs == pytest.approx(house_of(model).mean)
    assert (np.diff(price(model, ltv, ltv, RATES).senior.profit) >= -1e-12).all()
    assert (np.diff(price(model, ltv, ltv + second, senior_rate, RATES).junior.profit) >= -1e-12).all()


@some
@given(models, st.floats(0.056, 0.12))
def test_senior_profit_has_one_peak(model, rate):
    ltv = np.linspace(0.001, 2, 2000)
    plain = model.model_copy(update={"high_ltv_premium": 0.0})
    assert (np.diff(np.sign(np.diff(price(plain, ltv, ltv, rate).senior.profit))) <= 0).all()
    for each in (plain, model):
        at, peak = market.peak_profit(each, rate)
        searched = price(each, ltv, ltv, rate).senior.profit
        assert peak >= searched.max() - 1e-12 and at == pytest.approx(ltv[searched.argmax()], abs=0.002)


def test_the_juniors_risk_depends_on_both_ratios():
    junior = price(MODEL, [0.7, 0.8, 0.8], [0.9, 0.9, 0.95], 0.06, 0.06).junior
    assert (np.diff(junior.expected_loss / junior.due) > 0.02).all()


@some
@given(models, st.floats(0.3, 0.89), seconds, rates, rates)
def test_sensitivities_by_finite_differences(model, ltv, second, senior_rate, junior_rate):
    point = np.array([ltv, ltv + second, senior_rate, junior_rate, model.volatility, model.drift])

    def outcomes(x):
        moved = model.model_copy(update={"volatility": x[4], "drift": x[5]})
        loan = price(moved, *x[:4])
        worth = market.net_worth(moved, x[1], loan.blended_rate, 0.04)
        return np.array([loan.pd, worth, loan.senior.profit, loan.junior.profit])

    differences = (
        np.array([outcomes(point + step) - outcomes(point - step) for step in np.eye(6) * 1e-6]).T / 2e-6
    )
    found = market.sensitivities(
        model, *point[:2], senior_rate=senior_rate, junior_rate=junior_rate, borrower_cost=0.04
    )
    assert found.to_numpy() == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    "model", [MODEL, MortgageOption(junior_funding=0.08), MortgageOption(volatility=0.15)]
)
def test_the_cheapest_split_and_equilibrium_by_search(model):
    cltv = np.arange(60, 101) / 100
    ltv = np.minimum(np.arange(1, 101)[:, None] / 100, cltv)
    searched = np.fmin.reduce(price(model, ltv, cltv).blended_rate)
    assert market.cheapest_split(model, cltv)[1] == pytest.approx(searched, nan_ok=True)
    for cost in (0.04, 0.08):
        demand = market.demand(model, cltv, cost)
        assert market.net_worth(model, cltv, demand, cost)[:-1] == pytest.approx(0, abs=1e-9)
        assert market.in_equilibrium(model, cltv, cost).tolist() == (searched <= demand).tolist()


def test_a_loan_too_safe_for_floating_point_still_has_an_lgd():
    loan = price(MortgageOption(volatility=0.01, term=1.0), 0.2, 0.2)
    d2 = (np.log(1 / 0.2) - 0.01**2 / 2) / 0.01
    assert loan.pd == 0 and loan.senior.lgd == pytest.approx(0.01 / d2, rel=1e-3)  # by Mills' ratio


def test_predict_takes_each_rows_lien_and_leaves_faults_unscored():
    rows = [(0.8, 0.9, "First"), (0.8, 0.9, 2), (0.8, None, None)]
    rows += [(0.8, None, "junior"), (0.8, 0.7, None), (80, None, None), (0, None, None), (0.8, 0.9, "third")]
    found = MODEL.predict(pd.DataFrame(rows, columns=["ltv", "cltv", "lien"]))
    both = price(MODEL, 0.8, 0.9)
    expected = [both.senior.lgd, both.junior.lgd, price(MODEL, 0.8, 0.8).senior.lgd]
    assert found["predicted_lgd"][:3].tolist() == pytest.approx(expected)
    assert found[3:].isna().all(axis=None) and "pd" not in found
