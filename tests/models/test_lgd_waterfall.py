"""The waterfall against its published figures, a simulation that pays claim by claim, and its properties."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from creditproof import InputError
from creditproof.models.claim_ratings import RATINGS, assessments, loss_of, nearest_notch, rating_names
from creditproof.models.firm_recovery import Recovery
from creditproof.models.kinds import parse_model
from creditproof.models.lgd_waterfall import LgdWaterfall, claim_lgd, downturn_add_on

some = settings(max_examples=25, deadline=None, derandomize=True, database=None)
structures = st.lists(st.tuples(st.floats(0.01, 1e4), st.integers(1, 5)), min_size=1, max_size=8)
models = st.builds(LgdWaterfall, firm_lgd=st.floats(0.15, 0.8), deviation=st.floats(0.05, 0.33))


def predict(model=None, **columns):
    return (model or LgdWaterfall(firm_lgd=0.5)).predict(pd.DataFrame(columns))


def lgds(model=None, **columns):
    return predict(model, **columns)["predicted_lgd"].to_numpy()


def test_published_figures():
    equal = predict(amount=[1, 1, 1], rank=[1, 2, 3]) * 100
    assert equal["predicted_lgd"].tolist() == pytest.approx([12.3, 51.7, 86.1], abs=0.1)
    assert equal["downturn_lgd"].tolist() == pytest.approx([16.7, 58.9, 89.3], abs=0.1)
    assert downturn_add_on(0.25, 0.25) * 100 == pytest.approx(6.8, abs=0.1)
    assert lgds(amount=[200, 150, 50], rank=[1, 2, 3]) * 100 == pytest.approx([22, 73, 94], abs=0.5)
    shapes = np.array(Recovery.matching([0.5, 0.55], 0.26))
    assert shapes == pytest.approx(np.array([[1.680, 1.459], [2.335, 2.419]]), abs=5e-4)


@pytest.mark.parametrize(
    ("lgd", "deviation"), [(0.35, 0.26), (0.65, 0.26), (0.1, 0.2), (0.5, 0.45), (0.9, 0.02)]
)
def test_the_capped_beta_has_the_stated_moments(lgd, deviation):
    beta = stats.beta(*Recovery.matching(lgd, deviation), scale=1.2)
    first, second = (integrate.quad(lambda x, k=k: k * x ** (k - 1) * beta.sf(x), 0, 1)[0] for k in (1, 2))
    assert (1 - first, np.sqrt(second - first**2)) == pytest.approx((lgd, deviation), abs=1e-6)


def test_the_closed_form_agrees_with_monte_carlo():
    amount, rank = np.array([30.0, 170, 100, 50, 50, 40]), np.array([1, 1, 2, 2, 3, 4])
    left = 400 * 1.2 * np.random.default_rng(0).beta(1.680, 2.335, 400_000)
    losses = []
    for level in (1, 2, 3, 4):
        owed = amount[rank == level].sum()
        paid = np.minimum(left, owed)
        left = left - paid
        losses += [1 - paid.mean() / owed] * (rank == level).sum()
    assert lgds(amount=amount, rank=rank, type=[None] * 5 + ["preferred"]) == pytest.approx(losses, abs=0.002)


@some
@given(structures, models)
def test_claims_add_up_to_the_firm_and_seniors_lose_least(claims, model):
    amount, rank = map(np.array, zip(*claims, strict=True))
    found = predict(model, amount=amount, rank=rank)
    assert np.average(found["predicted_lgd"], weights=amount) == pytest.approx(model.firm_lgd, abs=1e-7)
    assert (found["downturn_lgd"] >= found["predicted_lgd"]).all()
    for values in found.to_numpy().T:
        assert (np.subtract.outer(values, values)[np.less_equal.outer(rank, rank)] <= 1e-8).all()


@some
@given(structures, models, st.floats(0.01, 0.99))
def test_splitting_a_claim_changes_nothing(claims, model, share):
    amount, rank = zip(*claims, strict=True)
    whole = predict(model, amount=amount, rank=rank).to_numpy()
    split = predict(
        model, amount=[amount[0] * share, *amount[1:], amount[0] * (1 - share)], rank=[*rank, rank[0]]
    )
    assert split.to_numpy() == pytest.approx(np.vstack([whole, whole[0]]), abs=1e-8)


def test_firms_subsidiaries_and_dates_do_not_bear_on_each_other():
    rng = np.random.default_rng(1)
    keys = {"firm": list("ab"), "ring_fence": ["sub", None], "date": ["2023", "2024"]}
    claims = pd.DataFrame({key: rng.choice(values, 40) for key, values in keys.items()})
    claims = claims.assign(amount=rng.uniform(1, 9, 40), rank=rng.integers(1, 4, 40))
    model = LgdWaterfall()
    alone = [model.predict(own[["amount", "rank"]]) for _, own in claims.groupby(list(keys), dropna=False)]
    pd.testing.assert_frame_equal(model.predict(claims), pd.concat(alone).sort_index())


def test_collateral_and_guarantees_equal_the_claims_split_beforehand():
    parts = lgds(amount=[120, 80, 100, 40, 60], rank=[1, 2, 2, 2, 3])
    expected = [0.6 * parts[0] + 0.4 * parts[1], parts[2], 0.4 * parts[3] + 0.6 * parts[4]]
    common = {
        "amount": [200, 100, 100],
        "collateral": [120, None, None],
        "guaranteed_share": [None, None, 0.4],
    }
    types = ["First lien", "Senior Unsecured", "holding company"]
    assert lgds(**common, type=types, guarantee=[None, None, "senior_unsecured"]) == pytest.approx(expected)
    assert lgds(**common, rank=[1, 2, 3], guarantee=[None, None, "2"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("claims", "more", "expected"),
    [
        ({"first_lien": 96, "senior_unsecured": 4}, {"covenants": "yes"}, 0.35),
        ({"first_lien": 90, "senior_unsecured": 10}, {"covenants": "yes"}, 0.5),
        ({"first_lien": 100}, {"covenants": "light"}, 0.5),
        ({"first_lien": 100}, {}, 0.5),
        ({"first_lien": 70, "second_lien": 30}, {"covenants": "yes"}, 0.5),
        ({"first_lien": 60, "pension": 40}, {"covenants": "yes"}, 0.5),
        ({"secured_bond": 100}, {"covenants": "weak"}, 0.5),
        ({"senior_unsecured": 97, "first_lien": 3}, {}, 0.65),
        ({"senior_unsecured": 60, "unsecured_loan": 40}, {"covenants": "no"}, 0.65),
        ({"senior_unsecured": 100}, {"sector": "Regulated utility"}, 0.35),
        ({"senior_unsecured": 100}, {"firm_lgd": 0.4}, 0.4),
        ({"senior_unsecured": 100, "preferred": 50}, {"enterprise_value": 70}, 0.3),
    ],
)
def test_firm_lgd_is_suggested_or_set(claims, more, expected):
    amount = np.array(list(claims.values()))
    found = lgds(LgdWaterfall(), type=list(claims), amount=amount, **more)
    assert np.average(found, weights=amount * (np.array(list(claims)) != "preferred")) == pytest.approx(
        expected
    )


def test_a_bad_row_leaves_its_whole_firm_unscored():
    found = lgds(firm=list("aabb"), amount=[1, -1, 1, 1], rank=[1, 2, 1, 2])
    assert np.isnan(found).tolist() == [True, True, False, False]


def test_a_book_is_never_taken_for_one_firm():
    with pytest.raises(InputError, match="'firm'"):
        predict(amount=[1, 2], rank=[1, 2], realised_lgd=[0.1, 0.9])


def test_rows_may_state_their_own_place():
    found = lgds(share_above=[0, 0.5, 0.875, 0.7, None], share_below=[0.5, 0.125, 0, 0.7, 0])
    assert found * 100 == pytest.approx([21.90, 72.93, 93.62, np.nan, np.nan], abs=0.005, nan_ok=True)
    assert claim_lgd(0.4, 0.6) == pytest.approx(stats.beta.cdf(0.4 / 1.2, 1.680, 2.335), abs=1e-3)


def test_assessments_include_their_lower_edge():
    found = assessments([0, 0.0999, 0.1, 0.3, float(claim_lgd(0, 0)), 0.7, 0.8999, 0.9, 1])
    assert [int(name[3]) for name in found] == [1, 1, 2, 3, 4, 5, 5, 6, 6]


def test_ratings_are_nearest_on_a_log_scale():
    assert rating_names(nearest_notch(loss_of(np.arange(21.0)))).tolist() == RATINGS
    # 72% is nearer to Ca's 50% than to C's 100%, but not in logs.
    assert rating_names(nearest_notch(np.array([0, 0.00002, 0.00008, 0.72]))).tolist() == [
        "Aaa",
        "Aaa",
        "Aa1",
        "C",
    ]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"firm_lgd": 0.5, "deviation": 0.5}, "no beta distribution"),
        ({"firm_lgd": 50}, "write 50% as 0.5"),
        ({"firm_lgd": 0.9}, "in a downturn, no beta"),
        ({"deviation": 0}, "no beta distribution"),
    ],
)
def test_impossible_parameters(parameters, message):
    with pytest.raises(InputError, match=message):
        parse_model({"kind": "lgd-waterfall"} | parameters)
