import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from creditproof import ForwardIntensity, InputError
from creditproof.models.kinds import parse_model
from creditproof.validation.intensity.simulation import cohort_panel, fading_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RISKS = {"default": "default", "exit": "other_exit"}


def fading(firms, seed, months=36):
    return fading_panel(
        firms, months, np.array([-2.6, 0.8, -0.6]), np.array([-2, -0.3, 0.4]), np.array([1, 3]), seed
    )


def nelson_siegel(r0, r1, r2, d, months):
    z = np.maximum(np.arange(months) / 12 / d, 1e-12)
    g = -np.expm1(-z) / z
    return r0 + r1 * g + r2 * (g - np.exp(-z))


def pairs(X, y, risk, tau):
    """The rows at risk `tau` months on, by shifting each firm's events."""
    later = y["event"].astype(object).groupby(y["id"]).shift(-tau)
    rows = later.notna() & X.notna().all(axis=1) & ((later != "default") | (risk == "default"))
    return sm.add_constant(X[rows]).to_numpy(), (later[rows] == RISKS[risk]).to_numpy(float), y["id"][rows]


def glm(X, y, risk, tau):
    x, hit, firms = pairs(X, y, risk, tau)
    family = sm.families.Binomial(sm.families.links.CLogLog())
    model = sm.GLM(hit, x, family, offset=np.full(len(x), np.log(1 / 12)))
    start = model.fit().params
    clusters = {"groups": firms.to_numpy(), "use_correction": False}
    return model.fit(start, method="newton", tol=1e-12, cov_type="cluster", cov_kwds=clusters)


def curves(fitted, risk, column="coefficient"):
    rows = fitted.coefficients_.query("risk == @risk")
    return rows.pivot(index="horizon", columns="term", values=column).to_numpy()


@pytest.fixture(scope="module")
def small():
    return fading(900, 1)


@pytest.fixture(scope="module")
def fitted(small):
    return ForwardIntensity(18).fit(small.X, small.y)


@pytest.mark.parametrize("horizons", [1, 3])
def test_a_single_horizon_is_statsmodels_glm(small, horizons):
    """Three weights fit three horizons freely, so each of those is a GLM of its own too."""
    X = small.X * [1, 100] + [5, 0]
    own = ForwardIntensity(horizons).fit(X, small.y)
    total = 0
    for risk in RISKS:
        for tau in range(horizons):
            theirs = glm(X, small.y, risk, tau)
            np.testing.assert_allclose(curves(own, risk)[tau], theirs.params, rtol=0, atol=1e-7)
            np.testing.assert_allclose(curves(own, risk, "standard_error")[tau], theirs.bse, rtol=1e-3)
            total += theirs.llf
    assert own.log_likelihood_ == pytest.approx(total, abs=1e-6)


def test_no_start_of_a_general_optimiser_does_better():
    X, y, _ = fading(250, 2, months=18)
    X, y = X[["x01"]], y.assign(event=y["event"].replace("other_exit", "survival"))
    own, rng = ForwardIntensity(12).fit(X, y), np.random.default_rng(0)
    stacked = [pairs(X, y, "default", tau)[:2] for tau in range(12)]
    x, hit = (np.concatenate(part) for part in zip(*stacked, strict=True))
    tau = np.repeat(range(12), [len(part[1]) for part in stacked])

    def loss(values):
        constant, slope = (nelson_siegel(*own[:3], np.exp(own[3]), 12) for own in values.reshape(2, 4))
        hazard = np.exp(np.clip(constant[tau] + slope[tau] * x[:, 1], -30, 5)) / 12
        return hazard[hit == 0].sum() - np.log(-np.expm1(-hazard[hit == 1])).sum()

    found = np.array([[c.r0, c.r1, c.r2, np.log(c.d)] for c in own.model_.default.values()]).ravel()
    assert -loss(found) == pytest.approx(own.log_likelihood_, abs=1e-6)
    bounds = [(None, None)] * 3 + [(np.log(1 / 12), np.log(2))]
    starts = [[-2.5, 0, 0, rng.uniform(-2.4, 0.6), 0, 0, 0, rng.uniform(-2.4, 0.6)] for _ in range(6)]
    best = max(-minimize(loss, start, bounds=bounds * 2, options={"ftol": 1e-12}).fun for start in starts)
    assert own.log_likelihood_ - 0.05 < best < own.log_likelihood_ + 1e-3


def test_humped_curves_are_recovered_over_ten_years():
    shapes = {
        "default": [(-2.8, -0.8, 1.5, 1.5), (0.1, 0.9, -1.2, 0.8)],
        "exit": [(-3, 0.5, 0, 2), (0.3, -0.6, 1, 3)],
    }
    truth = [np.column_stack([nelson_siegel(*shape, 120) for shape in shapes[risk]]) for risk in RISKS]
    X, y, truth = cohort_panel(12_000, *truth, seed=3)
    own = ForwardIntensity(120).fit(X, y)
    for risk in RISKS:
        error = curves(own, risk) - truth[risk]
        assert np.abs(error / curves(own, risk, "standard_error")).max() < 3.5
        assert np.abs(error).mean() < 0.05


def test_the_bands_cover_the_truth_nine_times_in_ten():
    """Rows overlap here: errors that ignored the firm would cover far less."""
    covered = []
    for seed in range(24):
        X, y, truth = fading_panel(
            900, 24, np.array([-2.2, 0.8]), np.array([-1.8, -0.4]), np.array([1.0]), seed
        )
        own = ForwardIntensity(12).fit(X, y)
        covered += [
            (curves(own, r, "low") <= truth[r][:12]) & (truth[r][:12] <= curves(own, r, "high"))
            for r in RISKS
        ]
    assert 0.83 < np.mean(covered) < 0.96


def test_sign_limits_hold_at_every_horizon_at_the_least_cost():
    months = 24
    crossing = np.column_stack(
        [np.full(months, -1.5), nelson_siegel(0.8, -1.8, 0, 0.6, months), np.full(months, -0.5)]
    )
    X, y, _ = cohort_panel(2500, crossing, np.full((months, 3), -40.0) * [1, 0, 0], seed=4)
    free = ForwardIntensity(months).fit(X, y)
    held = ForwardIntensity(months, signs={"x01": "negative", "x02": "positive"}).fit(X, y)
    assert curves(free, "default")[:, 1].max() > 0.1 > -0.5 > curves(held, "default")[0, 1]
    assert curves(held, "default", "high")[:, 1].max() <= 0
    assert curves(held, "default")[:, 1].max() <= 0 <= curves(held, "default")[:, 2].min()

    stacked = [pairs(X, y, "default", tau)[:2] for tau in range(months)]
    decays = [curve.d for curve in held.model_.default.values()]

    def shape(weights):
        return np.array(
            [nelson_siegel(*own, d, months) for own, d in zip(weights.reshape(3, 3), decays, strict=True)]
        )

    def loss(weights):
        hazards = [np.exp(x @ curve) / 12 for (x, _), curve in zip(stacked, shape(weights).T, strict=True)]
        hazard, hit = np.concatenate(hazards), np.concatenate([hit for _, hit in stacked]) == 1
        return (hazard[~hit].sum() - np.log(-np.expm1(-hazard[hit])).sum()) / 1000

    limits = {"type": "ineq", "fun": lambda weights: (shape(weights)[1:] * [[-1], [1]]).ravel()}
    theirs = minimize(
        loss, np.eye(9)[0] * -1.5, method="SLSQP", constraints=limits, options={"ftol": 1e-12, "maxiter": 300}
    )
    assert held.log_likelihood_ == pytest.approx(-1000 * theirs.fun, abs=1e-3)


def test_probabilities_follow_the_definition_and_add_up(small, fitted):
    rows = small.X.iloc[[0, 500]]
    found = fitted.term_structure(rows, range(1, 19))
    for (_, own), x in zip(found.iterrows(), sm.add_constant(rows).to_numpy(), strict=True):
        alive, defaulted = 1.0, 0.0
        for month in range(1, 19):
            f, h = (
                np.exp(x @ [nelson_siegel(c.r0, c.r1, c.r2, c.d, 18)[month - 1] for c in risk.values()])
                for risk in (fitted.model_.default, fitted.model_.exit)
            )
            default, leave = alive * (1 - np.exp(-f / 12)), alive * np.exp(-f / 12) * (1 - np.exp(-h / 12))
            alive, defaulted = alive - default - leave, defaulted + default
            names = [
                f"{name}_{month}" for name in ("forward_pd", "forward_exit", "cumulative_pd", "survival")
            ]
            assert own[names].tolist() == pytest.approx([default, leave, defaulted, alive], rel=1e-8)
    assert found["pd"].equals(found["cumulative_pd_12"])
    extreme = pd.concat([rows, rows * 1e6])
    np.testing.assert_allclose(fitted.predict_proba(extreme, 18).sum(axis=1), 1, atol=1e-12)
    with pytest.raises(InputError, match="1 to 18"):
        fitted.predict(rows, 19)


def test_it_keeps_scikit_learns_conventions(small, fitted):
    assert clone(fitted).get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        clone(fitted).predict(small.X)
    expected = fitted.predict(small.X[:50])
    assert pickle.loads(pickle.dumps(fitted)).predict(small.X[:50].to_numpy()).tolist() == expected.tolist()
    assert parse_model(fitted.model_.to_dict()).predict(small.X[:50])["pd"].to_numpy() == pytest.approx(
        expected
    )
    pipeline = make_pipeline(StandardScaler(), ForwardIntensity(3))
    scores = cross_val_score(
        pipeline, small.X, small.y, groups=small.y["id"], cv=GroupKFold(2), error_score="raise"
    )
    assert scores.min() > 0.1


def test_the_order_of_the_rows_does_not_matter(small, fitted):
    order = np.random.default_rng(0).permutation(len(small.X))
    shuffled = ForwardIntensity(18, random_state=5).fit(small.X.iloc[order], small.y.iloc[order])
    np.testing.assert_allclose(curves(shuffled, "default"), curves(fitted, "default"), atol=1e-3)


def test_limits_labels_and_a_mostly_missing_driver_are_stored(small):
    firm = small.y["id"]
    X = small.X.assign(
        x02=small.X["x02"].where(firm % 3 == 0), kind=np.where(firm % 4 == 0, "mutual", "stock")
    )
    own = ForwardIntensity(1, winsorise=["x01"]).fit(X, small.y)
    low, high = np.quantile(X["x01"], [0.001, 0.999])
    assert (own.model_.drivers["x01"].low, own.model_.drivers["x01"].high) == (low, high)
    columns = [X["kind"] == "mutual", X["x01"].clip(low, high), X["x02"].fillna(0), X["x02"].notna()]
    theirs = glm(pd.concat(columns, axis=1, keys=range(4)).astype(float), small.y, "default", 0)
    np.testing.assert_allclose(curves(own, "default")[0], theirs.params, atol=1e-7)
    rows = pd.DataFrame(
        {"x01": [high, 1e9, 0, np.nan], "x02": np.nan, "kind": ["stock", "STOCK", "new", "stock"]}
    )
    predicted = own.predict(rows)
    assert predicted[0] == predicted[1] and np.isnan(predicted[2:]).all()


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda X, y: (X, y.assign(event=y["event"].replace("default", "other_exit"))), {}, "no default"),
        (lambda X, y: (X.assign(x03=2.5), y), {}, "x03 is constant"),
        (lambda X, y: (X.assign(x03=X["x01"] - 2 * X["x02"] + 1), y), {}, "x01, x02 and x03 are collinear"),
        (lambda X, y: (X.drop(index=1), y.drop(index=1)), {}, "gap in the firm's months"),
        (
            lambda X, y: (X, y.assign(event=y["event"].mask(y.index == 0, "default"))),
            {},
            "after the firm's default",
        ),
        (
            lambda X, y: (X, y.assign(date=y["date"].mask(y.index == 1, y["date"][0]))),
            {},
            "same id and month",
        ),
        (lambda X, y: (X, y.assign(event=y["event"].mask(y.index == 0))), {}, "no event"),
        (lambda X, y: (X.assign(x01=X["x01"].mask(X.index == 0, np.inf)), y), {}, "infinite"),
        (
            lambda X, y: (X.assign(safe=~y["id"].isin(y["id"][y["event"] == "default"])), y),
            {},
            "no finite estimate",
        ),
        (
            lambda X, y: (X.assign(leak=X["x01"] ** 2 / 100 + (y["event"] == "default")), y),
            {"horizons": 1},
            "not converge",
        ),
        (lambda X, y: (X, y), {"max_iter": 2}, "not converge"),
        (lambda X, y: (X, y), {"horizons": 37}, "more than 36 months"),
        (lambda X, y: (X, y), {"horizons": 0}, "from 1 to 120"),
        (lambda X, y: (X, y), {"signs": {"x09": "negative"}}, "no column x09"),
        (lambda X, y: (X, y["event"]), {}, "y is a DataFrame"),
    ],
)
def test_bad_input_gives_a_message_and_no_model(small, spoil, options, message):
    with pytest.raises(InputError, match=message):
        ForwardIntensity(**{"horizons": 6} | options).fit(*spoil(small.X, small.y))


def test_a_driver_that_gives_the_outcome_away_is_pointed_out(small):
    leak = small.X["x01"] ** 2 / 100 + (small.y["event"] == "default")
    with pytest.warns(UserWarning, match="gives the outcome away"):
        ForwardIntensity(6).fit(small.X.assign(leak=leak), small.y)


def test_parameters_that_break_their_own_sign_are_refused():
    curves = {"constant": {"r0": -4.0}, "cash": {"r0": 0.1, "r1": -1.0, "d": 0.5}}
    model = {"kind": "pd-forward-intensity", "drivers": {"cash": {"sign": "negative"}}, "default": curves}
    assert parse_model(model | {"horizons": 12}).horizons == 12
    with pytest.raises(InputError, match="not negative at every horizon"):
        parse_model(model | {"horizons": 120})
