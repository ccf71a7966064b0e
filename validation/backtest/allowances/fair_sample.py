"""Runs the allowances, and makes the sample on which the verdict rests."""

from dataclasses import dataclass, replace

from ...wording import listed
from ..parameter import Backtest
from ..samples.defaults import LgdSample
from ..samples.groups import among
from ..samples.obligors import PdSample
from ..samples.sample import Sample
from . import giants, near_limit, obligors, part_year, unfinished

_WEIGHED = ("realised", "predicted", "count", "ead", "ead_squares")


def allow(backtest: Backtest) -> None:
    part_year.allow(backtest)
    if backtest.parameter.outcome_is != "flag":  # a PD's rows are obligors already, and count alike
        for allowance in (near_limit, giants, unfinished, obligors):
            allowance.allow(backtest)


@dataclass(frozen=True)
class FairSample:
    sample: Sample
    allows_for: str
    families: tuple[str, ...] | None = None  # those that it bears on, where not on all


def _weighed(backtest: Backtest, plain: Sample) -> Sample:
    fairness, weights = backtest.fairness, backtest.fairness.rows
    if weights is None:
        return plain
    columns = {name: weights[name] for name in _WEIGHED if name in weights}
    fair = replace(
        plain, rows=among(plain.rows, weights).assign(**columns), design_effect=fairness.design_effect
    )
    if isinstance(fair, LgdSample):  # its downturn test goes by default year, which the weights do not
        fair = replace(fair, cases=fair.cases.assign(count=1 / fairness.design_effect))
    if fairness.pooled:
        return replace(fair, year=None, rows=fair.rows.loc[~fair.rows["year"].isin(fairness.unfair_years)])
    return fair


def of(backtest: Backtest, plain: Sample) -> FairSample | None:
    """None where nothing must be allowed for."""
    fairness = backtest.fairness
    if not (allows_for := listed(fairness.allows_for)):
        return None
    if isinstance(plain, PdSample) and fairness.observed:
        return FairSample(
            plain.observed_in_part(*fairness.observed), allows_for, ("calibration", "overrides")
        )
    return FairSample(
        replace(_weighed(backtest, plain), unfair_years=frozenset(fairness.unfair_years)), allows_for
    )
