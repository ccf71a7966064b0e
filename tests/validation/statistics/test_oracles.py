"""Each statistic against a library, or against a slow and literal version of its definition."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.interpolate import CubicSpline
from sklearn.metrics import roc_auc_score
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.stats.contingency_tables import SquareTable
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.proportion import proportions_ztest

from creditproof import validation as v
from creditproof.validation.statistics import agreement, migration, studentized_range
from creditproof.validation.statistics.homogeneity import steps_of
from creditproof.validation.statistics.mass import Mass
from creditproof.validation.statistics.moments import Moments
from creditproof.validation.statistics.multiplicity import holm
from creditproof.validation.statistics.studentized_range import refined

CUTS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


@pytest.fixture(params=[(seed, graded) for seed in range(3) for graded in (True, False)])
def sample(request, draw):
    seed, graded = request.param
    return draw(seed, graded=graded)


def grades_of(p):
    return p if len(set(p)) <= 20 else np.digitize(p, CUTS)


def area_over_diagonal(y, order, w):
    steps = sorted(set(order), reverse=True)
    x = [0] + [w[order >= step].sum() / w.sum() for step in steps]
    height = [0] + [(w * y)[order >= step].sum() / (w * y).sum() for step in steps]
    return np.trapezoid(height, x) - 0.5


def test_gini(sample):
    y, p, exposure = sample
    for w in (np.ones(len(y)), exposure):
        expected = area_over_diagonal(y, p, w) / area_over_diagonal(y, y, w)
        assert v.gini(y, p, sample_weight=w).statistic == approx(expected)


def test_adapted_cap(sample):
    y, p, w = sample
    assert v.adapted_cap(y, p).statistic == approx(2 * roc_auc_score(y > y.mean(), p) - 1)
    expected = 2 * roc_auc_score(y > np.average(y, weights=w), p, sample_weight=w) - 1
    assert v.adapted_cap(y, p, sample_weight=w).statistic == approx(expected)


def test_an_outcome_equal_to_the_mean_is_not_above_it():
    for y in ([0.1, 0.2, 0.3], [0.6, 0.7, 0.8], [0.3, 0.6, 0.9]):
        assert v.adapted_cap(y, [0.2, 0.1, 0.3]).statistic == approx(1)


def test_spearman(sample):
    y, p, _ = sample
    assert v.spearman(y, p).statistic == approx(stats.spearmanr(y, p).statistic)
    times = np.arange(len(y)) % 3 + 1
    expected = stats.spearmanr(np.repeat(y, times), np.repeat(p, times)).statistic
    assert v.spearman(y, p, sample_weight=times).statistic == approx(expected)


def test_gauc(sample):
    y, p, _ = sample
    realised = np.digitize(y, np.unique(p), right=True) if len(set(p)) <= 20 else np.digitize(y, CUTS)
    assert v.gauc(y, p).statistic == approx((stats.somersd(grades_of(p), realised).statistic + 1) / 2)


def test_clar(sample):
    y, p, exposure = sample
    grade = grades_of(p)
    for w in (np.ones(len(y)), exposure):
        u = w / w.sum()
        x, height = [0], [0]
        for step in sorted(set(grade), reverse=True):
            x.append(u[grade >= step].sum())
            inside = [min(1, max(0, (x[-1] - u[y > own].sum()) / u[y == own].sum())) for own in y]
            height.append((u * inside)[grade >= step].sum())
        assert v.clar(y, p, sample_weight=w).statistic == approx(2 * np.trapezoid(height, x))


def test_bucket_accuracy(draw):
    y, p, w = draw(1)
    for bounds in (None, [0.05, 0.3, 0.4, 0.9]):
        lower = dict(zip(np.unique(p), [-np.inf, *(bounds or [0.15, 0.275, 0.425, 0.65])], strict=True))
        x = [0] + [w[p >= step].sum() / w.sum() for step in reversed(lower)]
        height = [0] + [w[(p >= step) & (y >= lower[step])].sum() / w.sum() for step in reversed(lower)]
        assert v.bucket_accuracy(y, p, sample_weight=w, bounds=bounds).statistic == approx(
            2 * np.trapezoid(height, x)
        )


@pytest.mark.parametrize("statistic", [v.gini, v.adapted_cap, v.spearman, v.gauc, v.clar])
def test_standard_error_matches_the_spread_over_samples(draw, statistic):
    results = [statistic(*draw(seed, 500, outliers=False)[:2]) for seed in range(400)]
    spread = np.std([result.statistic for result in results])
    assert np.mean([result.std_error for result in results]) == approx(spread, rel=0.1)
    if statistic is v.clar:
        assert np.mean([r.skill_std_error for r in results]) == approx(
            np.std([r.skill for r in results]), rel=0.1
        )


def test_t_test(sample):
    y, p, w = sample
    expected, result = stats.ttest_rel(y, p, alternative="greater"), v.t_test(y, p)
    assert (result.statistic, result.pvalue) == approx((expected.statistic, expected.pvalue))
    t, g, n = expected.statistic, stats.skew(y - p), len(y)
    assert result.corrected_statistic == approx(
        t + g * (2 * t**2 + 1) / (6 * n**0.5) + g**2 * t**3 / (27 * n)
    )
    u = w / w.sum()
    weighted = v.t_test(y, p, sample_weight=w)
    assert weighted.statistic == approx(u @ (y - p) / (np.std(y - p, ddof=1) * np.sqrt(u @ u)))
    assert weighted.effective_size == approx(1 / (u @ u))


def test_weighted_error_uses_each_grades_own_variance(draw):
    y, p, w = draw(0, 400)
    variance = pd.Series(y - p).groupby(p).transform("var")
    assert v.t_test(y, p, sample_weight=w).std_error == approx(np.sqrt((w / w.sum()) ** 2 @ variance))


def test_interval_ends_where_the_corrected_test_rejects(draw):
    y, p, w = draw(2)
    for weight in (None, w):
        low, high = v.t_test(y, p, sample_weight=weight).confidence_interval(0.9)
        assert v.t_test(y, p + low, sample_weight=weight).corrected_pvalue == approx(0.05)
        assert v.t_test(y, p + high, sample_weight=weight).corrected_pvalue == approx(0.95)


def test_cubic_term_catches_a_grade_at_97_that_is_estimated_at_85():
    assert v.t_test([1.0] * 97 + [0.0] * 3, [0.85] * 100).corrected_pvalue < 0.05


def test_hoeffding_widens_its_range_with_the_data(sample):
    y, p, w = sample
    u = w / w.sum()
    result = v.hoeffding(y, p - 0.3, sample_weight=w)
    assert result.value_range == approx(1.4)
    assert result.pvalue == approx(np.exp(-2 * (u @ (y - p + 0.3)) ** 2 / (1.4**2 * (u @ u))))
    assert v.hoeffding(y, p + 0.9).pvalue == 1


def test_anova(draw):
    y, p, _ = draw(3)
    groups, result = [y[p == level] for level in np.unique(p)], v.anova(y, p)
    assert (result.statistic, result.pvalue) == approx(tuple(stats.f_oneway(*groups)))
    assert (result.welch_statistic, result.welch_pvalue) == approx(
        tuple(anova_oneway(groups, use_var="unequal"))
    )
    assert result.explained == approx(OLS(y, pd.get_dummies(p).to_numpy(float)).fit().rsquared)


def test_tukey(draw):
    y, p, _ = draw(4)
    expected, pairs = pairwise_tukeyhsd(y, p), v.tukey(y, p).pairs
    assert [pair.pvalue for pair in pairs] == approx(expected.pvalues, abs=2e-6)
    assert np.array([[pair.low, pair.high] for pair in pairs]) == approx(expected.confint, abs=2e-6)


def test_a_grade_with_one_row_spoils_no_other_pair(draw):
    y, p, _ = draw(4)
    before, after = v.tukey(y, p), v.tukey([*y, 0.9], [*p, 0.95])
    assert after.pairs[0].statistic == approx(before.pairs[0].statistic)
    assert all(0 <= pair.pvalue <= 1 for pair in after.pairs)


@pytest.mark.parametrize(("groups", "freedom"), [(2, 1), (3, 4), (6, 19), (6, 20), (25, 500), (100, 9e4)])
def test_studentized_range(groups, freedom):
    q = np.array([0, 0.5, 2, 4, 6, 9])
    expected = stats.studentized_range.sf(q, groups, freedom)
    assert studentized_range.tail(q, groups, freedom) == approx(expected, abs=2e-6)


def test_step_between_grades_is_welchs(draw):
    y, p, _ = draw(5, 400)
    levels, codes = np.unique(p, return_inverse=True)
    expected = stats.ttest_ind(y[codes == 1], y[codes == 0], equal_var=False, alternative="less")
    assert steps_of(Moments.of(y, codes, len(levels))).pvalue_below(0.0)[0] == approx(expected.pvalue)


def test_merged_moments_equal_those_of_the_rows(draw):
    y, p, _ = draw(6)
    whole = Moments.of(y, np.unique(p, return_inverse=True)[1], 7).pooled()
    assert (whole.variance[0], whole.skewness[0]) == approx((y.var(ddof=1), stats.skew(y)))


def test_ks(draw):
    a, b = draw(0, 300)[0], draw(1, 200)[0] * 0.9
    expected, result = stats.ks_2samp(a, b), v.ks(a, b)
    assert result.statistic == approx(expected.statistic)
    assert result.pvalue == approx(stats.kstwobign.sf(expected.statistic * np.sqrt(120)))


def test_psi_pvalue_is_pearsons(draw):
    a, b = draw(0, 300)[1], draw(1, 200)[1]
    table = [np.unique(side, return_counts=True)[1] for side in (a, b)]
    assert v.psi(a, b).pvalue == approx(stats.chi2_contingency(table).pvalue)


def test_empty_bin_gets_half_a_row_in_both_directions():
    a, b = ["x"] * 50 + ["y"] * 50, ["x"] * 20
    expected = 0.5 * np.log(2) + (0.025 - 0.5) * np.log(0.025 / 0.5)
    assert v.psi(a, b).statistic == approx(expected) == v.psi(b, a).statistic


def test_matrix_tests():
    counts = np.array([[80.0, 5, 15], [20, 160, 20], [3, 30, 70]])
    matrix = migration.Matrix(counts, counts, counts)
    expected = SquareTable(counts, shift_zeros=False).symmetry()
    assert matrix.bowker() == approx((expected.statistic, expected.pvalue))

    def breaches(found):
        return {(r, c): (e, p) for r, c, e, p in zip(*vars(found).values(), strict=True) if e > 0}

    assert breaches(migration.row_monotony(matrix)) == {(0, 2): approx((0.1, stats.norm.sf(10 / 20**0.5)))}
    pvalue = proportions_ztest([15, 20], [100, 200], alternative="larger")[1]
    assert breaches(migration.column_monotony(matrix)) == {(0, 2): approx((0.05, pvalue))}
    assert breaches(migration.discrimination(matrix)) == {(0, 2): approx((0.05, pvalue))}


def test_agreement(draw):
    y, p, w = draw(7)
    ones, design = np.ones(len(y)), np.column_stack([np.ones(len(y)), p])
    mean = agreement.mean_of(y, ones)
    assert (mean.value, mean.std_error) == approx((y.mean(), stats.sem(y)))
    plain, weighted = (
        agreement.Products.of(agreement.agreement_terms(y, p), Mass.of(len(y), u)) for u in (ones, w)
    )
    squares = (y - p - (y - p).mean()) ** 2
    deviation = agreement.gap_deviation(plain)
    assert (deviation.value, deviation.std_error) == approx(
        ((y - p).std(), stats.sem(squares) / 2 / (y - p).std())
    )
    assert agreement.slope_on_external(weighted).value == approx(WLS(y, design, w).fit().params[1])
    assert agreement.slope_on_external(plain).std_error == approx(
        OLS(y, design).fit(cov_type="HC0").bse[1], rel=0.01
    )
    expected = stats.linregress(range(2015, 2023), y[:8])
    assert agreement.trend_of(list(range(2015, 2023)), list(y[:8])) == approx(
        (expected.slope, expected.pvalue)
    )


def test_holm():
    made = [0.04, 0.001, 0.03, 0.5, 0.03]
    assert holm([None, *made])[1:] == approx(multipletests(made, method="holm")[1])
    assert holm([None]) == [None]


def test_the_spline_of_the_studentized_range_is_scipys():
    values = np.log(np.random.default_rng(0).random(50))
    expected = CubicSpline(np.arange(50), values)(np.arange(49 * 7 + 1) / 7)
    np.testing.assert_allclose(refined(values, 7), expected, rtol=1e-11, atol=1e-12)
