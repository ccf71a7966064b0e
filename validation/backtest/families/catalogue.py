"""Every test of a backtest, in the order of the report."""

from . import (
    benchmarking,
    calibration,
    ccf_distribution,
    ccf_near_limit,
    coverage,
    homogeneity,
    level,
    mean_gap,
    multi_year,
    override_outcomes,
    overrides,
    performance,
    representativeness,
    stability,
    transition,
)
from .definitions import Test
from .lgd import downturn_cover, grade_recovery, vintage_recovery
from .pd import calibration as pd_calibration
from .pd import homogeneity as pd_homogeneity
from .pd import level as pd_level
from .pd import long_run, migration, over_the_years
from .pd import performance as pd_performance
from .pd import stability as pd_stability

_MODULES = (
    *(performance, pd_performance),
    *(level, mean_gap, multi_year, calibration, downturn_cover, ccf_distribution, ccf_near_limit),
    *(pd_level, over_the_years, long_run, pd_calibration),
    *(stability, vintage_recovery, pd_stability),
    *(homogeneity, grade_recovery, pd_homogeneity),
    *(transition, migration),
    benchmarking,
    *(overrides, override_outcomes),
    *(coverage, representativeness),
)
TESTS: tuple[Test, ...] = tuple(test for module in _MODULES for test in module.TESTS)
# The families of a parameter that is a ratio for each default.
RATIO_FAMILIES = tuple(
    m.FAMILY for m in (performance, calibration, stability, homogeneity, transition, benchmarking)
)
RATIO_INITIAL = {test.name: 1.0 for test in performance.TESTS}


def tests_of(family: str, parameter: str) -> list[Test]:
    return [test for test in TESTS if test.family == family and parameter in test.parameters]
