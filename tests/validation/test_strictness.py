import pytest

from creditproof.validation.policy import Policy, flatten
from creditproof.validation.policy.strictness import shifts


@pytest.mark.parametrize(
    ("key", "value", "laxer"),
    [
        ("significance.red", 0.0001, True),
        ("calibration.red", 0.06, True),
        ("calibration.amber_part", 0.02, False),
        ("performance.gini.amber", 0.15, True),
        ("performance.red_fall", 0.6, True),
        ("homogeneity.anova.amber", 0.01, True),
        ("homogeneity.tukey.amber", 0.02, True),
        ("transition.immobility.red", 0.4, False),
        ("evidence.min_rows", 10, True),
        ("evidence.min_rows_to_breach", 500, True),
        ("data.max_explained", 0.9, True),
        ("data.estimate_tolerance", 0.1, True),
        ("pd.calibration.binomial.decides", True, True),
        ("capital.regimes.basel3-final.lgd_floor.mortgage", 0.01, True),
        ("capital.regimes.basel2.mean_mortgage_lgd_floor", 0.05, True),
        ("capital.regimes.basel3-final.own_lgd_for_institutions", True, None),
        ("change.notify_system_rwa", 0.1, True),
        ("change.notice_months", 1, True),
        ("governance.max_waiver_days", 30, False),
        ("governance.two_signatures_for_keys", True, False),
        ("workout.booking", "gross", None),
    ],
)
def test_which_way_a_key_loosens(key, value, laxer):
    default, other = Policy.load(), Policy.load({key: value})
    assert shifts(default, other) == [(key, dict(flatten(default.values))[key], value, laxer)]
    assert [shift.laxer for shift in shifts(other, default)] == [None if laxer is None else not laxer]
