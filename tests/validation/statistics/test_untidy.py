"""The statistics behind the allowances, against statsmodels and brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from creditproof.validation import clar, gauc
from creditproof.validation.statistics.cells import Cells
from creditproof.validation.statistics.clar import clar_ceiling
from creditproof.validation.statistics.ranking import gauc_ceiling
from creditproof.validation.statistics.workout_lengths import Lengths
from creditproof.validation.statistics.years import LongRun, swing_pvalue


@pytest.mark.parametrize("zeros", [0.0, 0.4, 0.78])
def test_a_ceiling_is_what_the_sorted_outcomes_score(zeros):
    rng = np.random.default_rng(0)
    predicted = rng.choice([0.02, 0.05, 0.1, 0.3, 0.5], 3000, p=[0.3, 0.3, 0.2, 0.1, 0.1])
    realised = rng.random(3000) * (rng.random(3000) >= zeros)
    cells, perfect = Cells.from_rows(realised, predicted), (np.sort(realised), np.sort(predicted))
    assert clar_ceiling(cells) == pytest.approx(clar(*perfect).skill)
    assert gauc_ceiling(cells) == pytest.approx(2 * gauc(*perfect).statistic - 1)


def test_the_long_run_multiple_is_a_quasi_poisson_fit():
    defaults, expected = np.array([31.0, 12, 55, 20, 90, 41]), np.array([25.0, 24, 30, 28, 33, 35])
    model = sm.GLM(defaults, np.ones(6), family=sm.families.Poisson(), exposure=expected)
    fit, found = model.fit(scale="X2", use_t=True), LongRun.of(defaults, expected)
    assert (found.multiple, found.dispersion) == pytest.approx((np.exp(fit.params[0]), fit.scale))
    assert found.pvalue() == pytest.approx(stats.t.sf(fit.tvalues[0], 5), rel=1e-5)
    assert found.upper_bound(0.95) == pytest.approx(np.exp(fit.conf_int(0.1)[0, 1]), rel=1e-5)


def test_swings_are_tested_by_cochrans_q():
    gaps, variances = np.array([0.01, -0.03, 0.02, 0.0]), np.array([1, 2, 1.5, 3]) * 1e-4
    assert swing_pvalue(gaps, variances) == pytest.approx(
        combine_effects(gaps, variances).test_homogeneity().pvalue
    )


def workouts(growth, n=200_000, end=119):
    rng = np.random.default_rng(1)
    sizes = growth ** (np.arange(end + 1) / 12)
    month = rng.choice(end + 1, n, p=sizes / sizes.sum())
    return month, np.minimum(rng.gamma(3, 6, n), 70).astype(int)


def test_the_lengths_are_kaplan_and_meiers():
    month, length = workouts(1.3, 5000)
    closed, seen = month + length <= 119, np.minimum(length, 119 - month)
    month[0], seen[0], closed[0] = 0, 0, True  # so that the closures begin with the file
    found, expected = Lengths.of(month, seen, closed, np.ones(5000), 119), sm.SurvfuncRight(seen, closed)
    known = expected.n_risk >= 30
    assert 1 - np.cumsum(found.shares)[expected.surv_times[known]] == pytest.approx(expected.surv_prob[known])


@pytest.mark.parametrize("growth", [0.7, 1.4])
@pytest.mark.parametrize("held", ["all", "closed", "closed lately or open", "closed lately"])
def test_a_years_weighed_closures_last_as_long_as_all_workouts(growth, held):
    month, length = workouts(growth)
    closed, last_year = month + length <= 119, (month + length) // 12 == 9
    kept = (closed | ("closed" not in held or "open" in held)) & (
        (month + length >= 60) | ("lately" not in held)
    )
    seen = np.minimum(length, 119 - month)
    lengths = Lengths.of(month[kept], seen[kept], closed[kept], np.ones(kept.sum()), 119)
    weights = lengths.weights(108, np.bincount(length[last_year], minlength=120) * 1.0).weights
    assert abs(length[last_year].mean() - length.mean()) > 2
    assert np.average(length[last_year], weights=weights[length[last_year]]) == pytest.approx(
        length.mean(), abs=0.6
    )
