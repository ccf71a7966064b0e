"""Input tables and their checks, statistics, policy and analyses.

The statistics below take arrays, realised first, and return a small frozen result.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ..lazy import loader as _loader

if _TYPE_CHECKING:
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

__getattr__ = _loader(
    __name__,
    {
        "adapted_cap": ".statistics.ranking",
        "anova": ".statistics.homogeneity",
        "bucket_accuracy": ".statistics.clar",
        "clar": ".statistics.clar",
        "gauc": ".statistics.ranking",
        "gini": ".statistics.ranking",
        "hoeffding": ".statistics.calibration",
        "ks": ".statistics.stability",
        "psi": ".statistics.stability",
        "spearman": ".statistics.ranking",
        "t_test": ".statistics.calibration",
        "transition": ".statistics.migration",
        "tukey": ".statistics.homogeneity",
    },
)


def __dir__() -> list[str]:
    return __all__
