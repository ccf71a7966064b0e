"""The limits on a gap between outcome and estimate, which are tighter where the estimate is low."""

from typing import NamedTuple

from ...records import Weight
from ...verdicts.judging import Breach, size_of
from ..samples.sample import Sample, Scope

_LOWEST_LEVEL = 0.01  # an estimate of zero would leave no limit at all
SHRINKING = " Under an estimate of {full_level:percent}, these shrink in proportion to it."


class Limits(NamedTuple):
    amber: float
    red: float
    serious: float  # the gap that green must rule out

    def size(self, gap: float) -> Breach | None:
        return size_of(gap, self.amber, self.red)


def shrinkage(sample: Sample, estimate: float, share: float = 1.0) -> float:
    """The factor on a limit. It is 1 from this `share` of the policy's full level."""
    full = share * sample.policy.limits("calibration").full_level
    return min(max(estimate, _LOWEST_LEVEL) / full, 1.0) if full else 1.0


def limits_at(sample: Sample, test: str, scope: Scope, weight: Weight, estimate: float) -> Limits:
    own = sample.policy.limits(test)
    amber, red, serious = own.amber, own.red, own.serious if weight == "count" else own.serious_exposure
    if scope.keys() & {"grade", "segment"}:
        amber, red, serious = own.amber_part, own.red_part, own.serious_part
    factor = shrinkage(sample, estimate)
    return Limits(amber * factor, red * factor, serious * shrinkage(sample, estimate, 0.5))
