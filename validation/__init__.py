"""Input tables and their checks, statistics, policy and analyses.

The statistics below take arrays, realised first, and return a small frozen result.
"""

from .statistics.calibration import hoeffding, t_test
from .statistics.clar import bucket_accuracy, clar
from .statistics.homogeneity import anova, tukey
from .statistics.migration import transition
from .statistics.ranking import adapted_cap, gauc, gini, spearman
from .statistics.stability import ks, psi

__all__ = [
    "adapted_cap",
    "anova",
    "bucket_accuracy",
    "clar",
    "gauc",
    "gini",
    "hoeffding",
    "ks",
    "psi",
    "spearman",
    "t_test",
    "transition",
    "tukey",
]
