import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.duration.survfunc import CumIncidenceRight

from creditproof.validation.statistics.term_structure import aalen_johansen, accuracy_ratio, default_rates

RNG = np.random.default_rng(0)
AHEAD, FATE = RNG.integers(1, 20, 400), RNG.integers(0, 3, 400)


def their_rate(rows, months):
    theirs = CumIncidenceRight(AHEAD[rows], FATE[rows])
    return theirs.cinc[0][theirs.times <= months][-1]


def test_the_default_rate_is_statsmodels_cumulative_incidence():
    group = np.arange(400) % 2 * 2
    found = default_rates(AHEAD, FATE, 12, group)
    assert found[[0, 2]] == pytest.approx([their_rate(group == 0, 12), their_rate(group == 2, 12)])
    assert np.isnan(found[1])


def test_a_rows_influence_is_what_leaving_it_out_changes():
    rate, influence = aalen_johansen(AHEAD, FATE, 12)
    assert rate == pytest.approx(their_rate(slice(None), 12))
    changes = [rate - their_rate(np.arange(400) != row, 12) for row in range(30)]
    assert influence[:30] == pytest.approx(changes, abs=2e-5)


def test_the_accuracy_ratio_gains_no_precision_from_repeating_a_firm():
    rng = np.random.default_rng(1)
    predicted = rng.integers(1, 9, 500) / 20
    failed, firm = rng.random(500) < predicted, np.arange(500)
    once = accuracy_ratio(failed, predicted, firm)
    assert once.value == pytest.approx(2 * roc_auc_score(failed, predicted) - 1)
    draws = [
        2 * roc_auc_score(failed[rows], predicted[rows]) - 1 for rows in rng.integers(0, 500, (200, 500))
    ]
    assert once.std_error == pytest.approx(np.std(draws), rel=0.15)
    repeated = accuracy_ratio(*(values.repeat(12) for values in (failed, predicted, firm)))
    assert repeated.std_error == pytest.approx(once.std_error)
    assert accuracy_ratio(failed & False, predicted, firm) is None
