"""Judges a gap between two groups of cases."""

from typing import Any

from ...policy import Policy
from ...records import Weight
from ...statistics.difference import Difference
from ...verdicts.judging import Concern, Measurement, size_of


def measured_gap(
    test: str,
    scope: dict[str, str],
    weight: Weight,
    n: int,
    means: Difference,
    text: str,
    details: dict[str, Any],
    policy: Policy,
    *,
    relative: bool = False,
) -> Measurement:
    """A gap either way is a breach. With `relative` it is taken as a share of the second mean."""
    limits, unit = vars(policy.limits(test)), means.second if relative else 1.0
    suffix = "_ratio" if relative else ""
    amber, red, serious = (limits[key + suffix] for key in ("amber", "red", "serious"))
    gap = means.gap / unit
    low, high = (end / unit for end in means.interval(policy.limits("significance").confidence))
    details = details | {"low": low, "high": high}
    measured = Measurement(test, scope, weight, n, gap, means.pvalue, text, details)
    concern = Concern("gap", size_of(abs(gap), amber, red), means.pvalue)
    return measured.against(concern, means.size, policy, sensitive=max(-low, high) < serious)
