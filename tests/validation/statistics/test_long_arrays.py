"""The short cuts that long arrays take, each against a plain library call."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from creditproof import validation
from creditproof.errors import InputError
from creditproof.validation.statistics.arrays import ranks, tally
from creditproof.validation.statistics.blocks import BLOCK, THREADS_FROM, in_turn
from creditproof.validation.statistics.cells import Cells
from creditproof.validation.statistics.ordering import LONG, interval_of, rising
from creditproof.validation.statistics.ranking import gini_of, spearman_of

N = BLOCK + 1001
_RNG = np.random.default_rng(5)
_GRADE, _LUCK = _RNG.integers(0, 10, N), _RNG.random(N)
FLOATS = {
    "distinct": _RNG.normal(size=N),
    "tied": _RNG.normal(size=N).round(1),
    "apart in the last bits": np.where(_LUCK < 0.5, 1, -1) * (1 + _RNG.integers(0, 10**6, N) * 2.0**-52),
    "extreme": _RNG.choice([-np.inf, -1e308, -5e-324, -0.0, 0.0, 5e-324, 1e-320, 1e308, np.inf], N),
    "with a rare one": np.where(np.arange(N) == 7, 0.35, _GRADE / 10),
    "strided": _RNG.random((N, 2))[:, 0],
}
CODES = {
    "small": _GRADE,
    "negative": _GRADE - 7,
    "a whole byte": (_GRADE * 28 - 128).astype(np.int8),
    "huge": _GRADE.astype(np.uint64) + np.uint64(2**64 - 10),
    "far apart": _GRADE * 256,
    "many": _RNG.integers(0, 300, N),
}


@pytest.mark.parametrize("values", FLOATS.values(), ids=FLOATS)
def test_rising_sorts(values):
    order, ordered = rising(values)
    np.testing.assert_array_equal(ordered, np.sort(values))
    np.testing.assert_array_equal(values[order], ordered)
    np.testing.assert_array_equal(np.sort(order), np.arange(N))


@pytest.mark.parametrize("values", (FLOATS | CODES).values(), ids=FLOATS | CODES)
def test_ranks_are_numpys(values):
    levels, codes = np.unique(values, return_inverse=True)
    np.testing.assert_equal(ranks(values), (codes, levels))


def test_a_missing_grade_has_no_rank():
    codes, levels = ranks(np.tile([0.2, np.nan, 0.1], LONG))
    assert (codes[:3].tolist(), levels.tolist()) == ([1, -1, 0], [0.1, 0.2])


@pytest.mark.parametrize("cuts", [0, 5, 300])
@pytest.mark.parametrize("side", ["left", "right"])
def test_intervals_are_numpys(cuts, side):
    values, edges = np.append(FLOATS["tied"], np.nan), np.arange(cuts) / 10
    found = interval_of(values, edges, upper_edge=side == "left")
    np.testing.assert_array_equal(found, np.searchsorted(edges, values, side))


@pytest.mark.parametrize("name", CODES)
def test_psi_counts_any_codes(name):
    before, now = CODES[name][:20_001], CODES[name][20_001:]
    assert (tally(before) is None) == (name in ("far apart", "many"))
    (levels, a), (_, b) = (np.unique(side, return_counts=True) for side in (before, now))
    found = validation.psi(before, now)
    assert found.bins == tuple(levels.tolist())
    assert found.statistic == approx(stats.entropy(a, b) + stats.entropy(b, a))
    assert found.pvalue == approx(stats.chi2_contingency([a, b]).pvalue)


def test_psi_of_counted_rows_against_weighted_ones():
    found = validation.psi(np.tile([1, 2], LONG), [1.0, 2.0], current_weight=[2, 3])
    assert found.statistic == approx(0.1 * np.log(1.5))


@pytest.mark.parametrize("name", ["distinct", "tied", "with a rare one"])
@pytest.mark.parametrize("shift", [0, 0.1, 50])
def test_ks_finds_the_first_largest_gap(name, shift):
    before, now = np.sort(FLOATS[name][:5000]), np.sort(FLOATS[name][5000:12_000] + shift)
    points = np.union1d(before, now)
    gaps = np.abs(
        np.searchsorted(before, points, "right") / 5000 - np.searchsorted(now, points, "right") / 7000
    )
    found = validation.ks(before[::-1], now)
    assert (found.statistic, found.location) == (gaps.max(), points[gaps.argmax()])


def test_the_t_test_joins_its_blocks():
    y, p = np.sort(_LUCK**3), _GRADE / 18
    found, skew = validation.t_test(y, p), stats.skew(y - p) / np.sqrt(N)
    t = stats.ttest_rel(y, p).statistic
    assert found.statistic == approx(t)
    assert found.corrected_statistic == approx(t + skew * (2 * t * t + 1) / 6 + skew**2 * t**3 / 27)
    assert validation.t_test(p + 0.1, p).statistic is None


@pytest.mark.parametrize("graded", [True, False])
def test_the_statistics_that_come_first(draw, graded):
    y, p, _ = draw(1, LONG, graded=graded)
    by_estimate, by_outcome = (np.cov(y, stats.rankdata(order))[0, 1] for order in (p, y))
    assert validation.gini(y, p).statistic == approx(by_estimate / by_outcome, rel=1e-12)
    assert validation.spearman(y, p).statistic == approx(stats.spearmanr(y, p).statistic, rel=1e-12)


def test_long_samples_with_nothing_to_rank(draw):
    y, p, _ = draw(1, LONG)
    assert validation.gini(y, np.full(LONG, 0.3)).statistic == 0
    assert "same estimate" in str(validation.spearman(y, np.full(LONG, 0.3)).undefined)
    assert "All outcomes are equal" in str(validation.spearman(np.full(LONG, 0.3), p).undefined)
    assert "All outcomes are equal" in str(validation.gini(1 + y * 1e-15, p).undefined)
    with pytest.raises(InputError, match="missing or infinite"):
        validation.gini(np.append(y[1:], np.nan), p)


@pytest.mark.parametrize(
    ("public", "at_once"), [(validation.gini, gini_of), (validation.spearman, spearman_of)]
)
@pytest.mark.parametrize(
    "look",
    [
        repr,
        hash,
        dataclasses.asdict,
        dataclasses.replace,
        lambda found: list(vars(found)),
        lambda found: found.pvalue,
        lambda found: found.confidence_interval(),
        lambda found: dataclasses.asdict(copy.copy(found)),
        lambda found: dataclasses.asdict(pickle.loads(pickle.dumps(found))),
    ],
)
def test_deferred_figures_are_those_of_the_call(draw, public, at_once, look):
    y, p, _ = draw(2, LONG)
    found = public(y, p)
    expected = dataclasses.replace(at_once(Cells.from_rows(y, p)), statistic=found.statistic)
    y[:], p[:] = 0, 0
    np.testing.assert_equal(look(found), look(expected))
    assert found == expected


def test_threads_keep_the_order_of_results_and_errors_and_numpys_settings():
    assert list(in_turn(str, range(30), THREADS_FROM)) == [str(number) for number in range(30)]
    with pytest.raises(ValueError, match="first"):
        list(in_turn(int, ["1", "first", "second"], THREADS_FROM))
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(in_turn(np.log, [0.0], THREADS_FROM))
