import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from creditproof import InputError
from creditproof import validation as v

WEIGHTED = [v.gini, v.adapted_cap, v.clar, v.spearman, v.t_test, v.hoeffding, v.bucket_accuracy]
PAIRED = [*WEIGHTED, v.gauc, v.anova, v.tukey]


def figures(result):
    values = (getattr(result, field.name) for field in dataclasses.fields(result))
    return [value for value in values if value is None or isinstance(value, int | float | str)]


@pytest.mark.parametrize("statistic", PAIRED)
@pytest.mark.parametrize("seed", range(5))
def test_row_order_changes_nothing(draw, statistic, seed):
    y, p, _ = draw(seed, graded=seed % 2 == 0 or statistic is v.tukey)
    order = np.random.default_rng(seed).permutation(len(y))
    assert figures(statistic(y[order], p[order])) == approx(figures(statistic(y, p)))


@pytest.mark.parametrize("statistic", WEIGHTED)
@pytest.mark.parametrize("scale", [1e-6, 1e120])
def test_the_unit_of_exposure_changes_nothing(draw, statistic, scale):
    y, p, w = draw(0)
    assert figures(statistic(y, p, sample_weight=w * scale)) == approx(
        figures(statistic(y, p, sample_weight=w))
    )


@pytest.mark.parametrize("statistic", [v.anova, v.tukey])
def test_renaming_grades_changes_nothing(draw, statistic):
    y, p, _ = draw(0)
    names = pd.Series(p).map({0.1: "AAA", 0.2: "AA", 0.35: "A", 0.5: "BBB", 0.8: "B"})
    assert figures(statistic(y, names)) == approx(figures(statistic(y, p)))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0, 1, 0.1, 0.3, -0.2, 2.5]),
            st.sampled_from([0, 0.1, 0.3, 1]),
            st.sampled_from([1, 3, 1e9]),
        ),
        min_size=1,
        max_size=7,
    )
)
def test_tiny_samples_give_a_number_or_a_reason(rows):
    y, p, w = zip(*rows, strict=True)
    for result in [f(y, p) for f in PAIRED] + [f(y, p, sample_weight=w) for f in WEIGHTED]:
        assert all(math.isfinite(x) for x in figures(result) if isinstance(x, float))
        assert result.statistic is not None or result.undefined


def test_a_constant_gap_has_no_t_statistic_despite_rounding():
    assert v.t_test([0.3, 0.5, 0.7], [0.2, 0.4, 0.6]).statistic is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: v.gini([], []), "empty"),
        (lambda: v.gini([0, 1], [0.5]), "1 values where 2"),
        (lambda: v.gini([0, None], [0, 1]), "position 1"),
        (lambda: v.gini(np.ma.array([0, 1], mask=[0, 1]), [0, 1]), "position 1"),
        (lambda: v.gini([0, 1], [0, np.inf]), "infinite"),
        (lambda: v.gini([0, 1], ["A", "B"]), "numbers only"),
        (lambda: v.gini([[0, 1]], [[0, 1]]), "one-dimensional"),
        (lambda: v.gini([0, 1], [0, 1], sample_weight=[1, 0]), "zero or negative"),
        (lambda: v.anova([0, 1], ["A", np.nan]), "missing"),
        (lambda: v.psi([32, 18, 23, 18, 9], [28, 19, 25, 17, 11]), "look like shares"),
        (lambda: v.psi(np.arange(50) / 50, np.arange(50) / 50 + 0.001), "bin the values"),
        (lambda: v.transition(["A"], ["B"]), "do not order"),
        (lambda: v.transition(["A"], ["B"], grades=["A"]), "Grade B"),
        (lambda: v.bucket_accuracy([0, 1], [0.2, 0.6], bounds=[0.1, 0.2]), "1 rising"),
        (lambda: v.tukey([0, 1], [0, 1], level=95), "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
