"""Figures worked out by hand or published with the methods."""

import numpy as np
import pytest
from pytest import approx

from creditproof import validation as v
from creditproof.validation.statistics.ranking import gauc_of_table

P = [0.1, 0.1, 0.3, 0.3, 0.6, 0.6]
Y = [0, 0, 0, 0.5, 0, 1]


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [(v.clar, 0.777778), (v.gini, 0.615385), (v.adapted_cap, 0.5), (v.bucket_accuracy, 0.666667)],
)
def test_six_rows(statistic, expected):
    assert statistic(Y, P).statistic == approx(expected, abs=1e-6)


def test_clar_without_skill():
    assert v.clar(Y, P).no_skill == approx(0.703704, abs=1e-6)
    assert v.clar(Y, P).skill == approx(0.25)


def test_one_prediction_ranks_nothing():
    assert v.gini(Y, [0.3] * 6).statistic == 0
    result = v.clar(Y, [0.3] * 6)
    assert (result.statistic, result.skill) == (1, None)
    assert "one grade" in result.undefined


def test_generalised_auc():
    result = gauc_of_table(np.array([[30, 10, 5, 2], [12, 20, 10, 6], [4, 9, 18, 14]], dtype=float))
    assert (result.statistic, result.std_error) == approx((0.7476650, 0.0317055), abs=1e-7)


def test_hoeffding():
    result = v.hoeffding([0, 1] * 50, [0.4] * 100)
    assert (result.margin, result.pvalue, result.value_range) == approx((0.122387, 0.135335, 1), abs=1e-6)


def test_exposure_weighted_means():
    result = v.t_test(
        [0.10, 0.24, 0.26, 0.375, 0.42], [0.11, 0.20, 0.25, 0.36, 0.45], sample_weight=[15, 36, 25, 20, 4]
    )
    assert (result.predicted_mean, result.realised_mean) == approx((0.241, 0.2582))


@pytest.mark.parametrize(
    ("reference", "current", "expected"),
    [
        ([32, 18, 23, 18, 9], [28, 19, 25, 17, 11], 0.012135),
        ([15, 36, 25, 20, 4], [17, 37, 25, 18, 3], 0.007761),
        ([13, 42, 45], [12, 40, 48], 0.003712),
        ([8, 37, 55], [7, 33, 60], 0.010262),
    ],
)
def test_psi(reference, current, expected):
    grades = np.arange(len(reference))
    for result in (
        v.psi(dict(enumerate(reference)), dict(enumerate(current))),
        v.psi(np.repeat(grades, reference), np.repeat(grades, current)),
        v.psi(grades, grades, reference_weight=reference, current_weight=current),
    ):
        assert result.statistic == approx(expected, abs=1e-6)


def test_transition():
    counts = np.array([[80, 15, 5], [20, 160, 20], [0, 30, 70]])
    start, end = (
        np.array(["AAA", "BB", "B"])[np.repeat(i.ravel(), counts.ravel())] for i in np.indices((3, 3))
    )
    result = v.transition(start, end, grades=["AAA", "BB", "B"])
    assert (result.distance, result.immobility, result.mwb_upper, result.mwb_lower) == approx(
        (0.065625, 0.775, 0.75, 0.625)
    )
