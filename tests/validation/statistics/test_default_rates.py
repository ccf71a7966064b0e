import itertools

import numpy as np
import pandas as pd
import pytest
from pd_truths import judged, sample_of
from scipy import integrate, stats
from sklearn.metrics import brier_score_loss, roc_auc_score

from creditproof.validation.policy import Policy
from creditproof.validation.statistics import default_rates as rates
from creditproof.validation.statistics.auc import auc_of

FOUR_GRADES = pd.DataFrame(
    {"grade": list("dcba"), "pd": [0.002, 0.01, 0.03, 0.1], "obligors": [400, 300, 200, 100]}
).assign(defaults=[1, 3, 6, 10])


def whole(counts, **known):
    return {r.test: r for r in judged(sample_of(counts, **known))["results"] if not r.scope}


def test_the_check_values_of_jeffreys():
    assert rates.jeffreys(15, 1000, 0.01) == pytest.approx(0.0632284, abs=5e-8)
    assert rates.jeffreys(0, 100, 0.01) == pytest.approx(0.8442593, abs=5e-8)


def test_the_check_values_of_auc_and_concentration():
    found = whole(FOUR_GRADES, initial={"performance.auc": 0.85, "stability.concentration": 0.3})
    auc, bunching = found["performance.auc"], found["stability.concentration"]
    assert (auc.statistic, auc.pvalue) == pytest.approx((0.8137755, 0.2123565), abs=5e-8)
    assert auc.details["variance"] == pytest.approx(0.00205922, abs=5e-9)
    figures = bunching.statistic, bunching.details["herfindahl"], bunching.pvalue
    assert figures == pytest.approx((0.4472136, 0.1315172, 0.2477882), abs=5e-8)


@pytest.mark.parametrize("years", [1, 5, 9])
def test_traffic_lights_agree_with_enumeration(years):
    outcomes = sorted(c for c in itertools.product(range(years + 1), repeat=4) if sum(c) == years)
    tails = np.cumsum(stats.multinomial.pmf(outcomes, years, [0.5, 0.3, 0.15, 0.05]))
    assert [rates.lights_pvalue(list(counts)) for counts in outcomes] == pytest.approx(tails)


def test_the_multi_year_tests():
    defaults = np.array([95, 105, 110, 113, 130])  # z is -0.5, 0.5, 1.0, 1.3 and 3.0
    counts = pd.DataFrame({"year": range(2001, 2006), "pd": 0.01, "obligors": 10_000, "defaults": defaults})
    found, oracle = whole(counts), stats.ttest_1samp(defaults / 10_000, 0.01, alternative="greater")
    assert found["calibration.traffic_lights"].pvalue == pytest.approx(0.049125)
    normal = found["calibration.normal_test"]
    assert (normal.statistic, normal.pvalue) == pytest.approx(
        (oracle.statistic, stats.norm.sf(oracle.statistic))
    )
    assert normal.details["judged_pvalues"]["lasting"] == pytest.approx(oracle.pvalue)


@pytest.mark.parametrize(
    ("d", "n", "p", "r"),
    [
        (1, 50, 0.0003, 0.24),
        (15, 1000, 0.01, 0.12),
        (40, 40, 0.5, 0.3),
        (300, 9000, 0.02, 0.0005),
        (2, 9, 0.9, 0.1),
    ],
)
def test_the_correlated_tail_agrees_with_quadrature(d, n, p, r):
    def given(z):
        rate = stats.norm.cdf((stats.norm.ppf(p) + r**0.5 * z) / (1 - r) ** 0.5)
        return stats.binom.sf(d - 1, n, rate) * stats.norm.pdf(z)

    z = np.linspace(-14, 14, 20_001)
    assert rates.correlated_tail(d, n, p, r) == pytest.approx(integrate.simpson(given(z), x=z), rel=1e-5)


def test_a_huge_book_has_vasiceks_tail():
    limit = stats.norm.sf((0.85**0.5 * stats.norm.ppf(0.03) - stats.norm.ppf(0.01)) / 0.15**0.5)
    assert rates.correlated_tail(3e6, 1e8, 0.01, 0.15) == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize(("years", "near"), [(1, 0.02), (6, 0.15)])  # pooling years is an approximation
def test_the_correlated_tail_of_a_book_is_near_simulation(years, near):
    rng, book = np.random.default_rng(0), FOUR_GRADES.assign(defaults=[2, 5, 8, 13])
    policy = Policy.load({"pd": {"calibration": {"binomial": {"correlation": 0.12}}}})
    counts = pd.concat(book.assign(year=2000 + year) for year in range(years))
    (found,) = (
        r for r in judged(sample_of(counts, policy))["results"] if r.test.endswith("binomial") and not r.scope
    )
    given = stats.norm.cdf(
        (stats.norm.ppf(book["pd"]) + 0.12**0.5 * rng.normal(size=(40_000, years, 1))) / 0.88**0.5
    )
    simulated = (rng.binomial(book["obligors"], given).sum(axis=(1, 2)) >= 28 * years).mean()
    assert found.details["correlated_pvalue"] == pytest.approx(simulated, rel=near)


def test_statistics_on_single_pds_agree_with_libraries_and_brute_force():
    rng = np.random.default_rng(1)
    p = rng.beta(1, 12, 1500).round(3) + 0.001
    y = (rng.random(1500) < p).astype(int)
    found = whole(pd.DataFrame({"pd": p, "obligors": 1, "defaults": y}))
    assert found["performance.auc"].statistic == pytest.approx(roc_auc_score(y, p))
    assert found["performance.accuracy_ratio"].statistic == pytest.approx(2 * roc_auc_score(y, p) - 1)
    assert found["performance.ks"].statistic == pytest.approx(stats.ks_2samp(p[y == 1], p[y == 0]).statistic)
    assert found["calibration.brier"].statistic == pytest.approx(brier_score_loss(y, p))
    z = ((y - p) ** 2 - p * (1 - p)).sum() / np.sqrt(((1 - 2 * p) ** 2 * p * (1 - p)).sum())
    assert found["calibration.spiegelhalter"].statistic == pytest.approx(z)
    assert found["calibration.binomial"].pvalue == pytest.approx(stats.binom.sf(y.sum() - 1, 1500, p.mean()))
    wins = (np.sign(p[y == 1][:, None] - p[y == 0]) + 1) / 2
    delong = sum(wins.mean(axis=1 - axis).var(ddof=1) / wins.shape[axis] for axis in (0, 1))
    assert found["performance.auc"].details["variance"] == pytest.approx(delong)


def test_hosmer_lemeshow_is_pearsons_chi_square():
    n, d, p = (FOUR_GRADES[name].to_numpy() for name in ("obligors", "defaults", "pd"))
    d = d + np.array([2, 0, -3, 5])
    oracle = stats.chisquare(np.append(d, n - d), np.append(n * p, n * (1 - p)), ddof=3)
    found = whole(FOUR_GRADES.assign(defaults=d))["calibration.hosmer_lemeshow"]
    assert (found.statistic, found.pvalue) == pytest.approx(tuple(oracle))


def test_bounds_are_clopper_and_pearsons():
    assert rates.interval(7, 300, 0.95) == pytest.approx(tuple(stats.binomtest(7, 300).proportion_ci()))
    assert rates.upper_bound(0, 500, 0.95) == pytest.approx(1 - 0.05 ** (1 / 500))


def test_the_z_test_counts_defaulters_and_leavers():
    z = rates.neighbour_z(np.array([[60.0, 10, 20], [5, 80, 5], [0, 0, 0]]), np.array([100.0, 100, 0]))
    assert z[0, 2] == pytest.approx((0.1 - 0.2) / np.sqrt((0.2 * 0.8 + 0.1 * 0.9 + 2 * 0.02) / 100))
    assert z[1, 0] == pytest.approx((0.8 - 0.05) / np.sqrt((0.05 * 0.95 + 0.8 * 0.2 + 2 * 0.04) / 100))
    assert np.isnan(z[2]).all() and np.isnan(z.diagonal()).all()


def test_there_is_no_auc_without_both_outcomes():
    assert auc_of(np.zeros(2), np.ones(2)) is None
    assert auc_of(np.array([0.0, 1]), np.array([5.0, 5])).variance is None
