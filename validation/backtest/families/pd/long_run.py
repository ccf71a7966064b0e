"""Are all years' defaults together those that the PDs expect?"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ....records import column
from ....results import Description, Result
from ....statistics import default_rates
from ....statistics.arrays import ratio
from ....statistics.years import LongRun, has_ended, memory
from ....verdicts.judging import Breach, Concern, Measurement, not_run, size_of
from ....wording import rate
from ...samples.counts import Counts
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ..definitions import Test
from .cycle import is_cyclical, log_multiples, years_of
from .level import shortfall

LONG_RUN = "calibration.long_run"


def _size(sample: PdSample, years: Counts, found: LongRun) -> Breach | None:
    """Red only for a bias that today's PDs still have."""
    levels, (d, n, pd) = sample.policy.limits("significance"), years.evidence
    if (size := shortfall(sample, {}, d / n, pd)[0]) != "red":
        return size
    restated = float(years.obligors @ np.maximum(years.pd, years.pd[-1])) / n
    multiples = log_multiples(years)
    mended = shortfall(sample, {}, d / n, restated)[0] != "red" or (
        found.years > 2 and has_ended(multiples, levels.confidence)
    )
    # A long recession is fewer independent years than it seems.
    doubtful = is_cyclical(sample) and found.pvalue(memory(multiples)) >= levels.red
    return "amber" if mended or doubtful else "red"


def _pvalue(sample: PdSample, years: Counts, found: LongRun) -> float:
    """Years that are alike, of which the last has the excess too, are one sample of independent defaults."""
    doubt, freedom = 1 - sample.policy.limits("significance").confidence, found.years - 1
    alike = not is_cyclical(sample) and chdtrc(freedom, found.dispersion * freedom) > doubt
    if alike and default_rates.at_least(*years[-1:].evidence) < doubt:
        return default_rates.at_least(*years.evidence)
    return found.pvalue()


def _conservative(sample: PdSample, found: LongRun) -> Concern:
    """A history without a recession looks conservative too, which the one-factor tail allows for."""
    grades = sample.graded(Part.before((sample.year or 9999) + 1))[1].pooled
    widened = min(memory(log_multiples(years_of(sample)[1])), found.years)
    correlations = ratio(grades.correlation, grades.obligors) * widened / found.years
    tail = default_rates.correlated_tail(found.defaults + 1, grades.obligors, grades.pd, correlations)
    size = size_of(
        1 / found.multiple if found.multiple else math.inf, sample.policy.limits(LONG_RUN).conservative
    )
    pvalue = max(1 - found.pvalue(widened), 1 - tail)
    return Concern("conservative", size, pvalue, "The PD is conservative over the cycle.")


def _measure(sample: PdSample) -> Iterator[Measurement]:
    years, limits = years_of(sample)[1], sample.policy.limits(LONG_RUN)
    least = max(limits.min_years, 3)
    if sample.unfair_years and not is_cyclical(sample):  # a part year needs the one before to speak for it
        least = 2
    if len(years.expected) < least:
        if is_cyclical(sample):
            yield not_run(LONG_RUN, f"{least} years or more to judge a PD that is through the cycle")
        return
    found, (d, n, pd) = LongRun.of(years.defaults, years.expected), years.evidence
    bound = found.upper_bound(sample.policy.limits("significance").confidence)
    details = {"years": found.years, "defaults": round(d), "pd": pd, "default_rate": d / n, "gap": d / n - pd}
    details |= {"dispersion": found.dispersion, "upper_bound": bound}
    text = (
        f"Over {found.years} years the default rate is {rate(d / n)}, or {found.multiple:.2f} times the PD."
    )
    measured = Measurement(LONG_RUN, {}, "count", round(n), found.multiple, found.pvalue(), text, details)
    measured.concerns = [
        Concern(
            "lasting", _size(sample, years, found), _pvalue(sample, years, found), "That is a lasting bias."
        )
    ]
    if is_cyclical(sample):
        measured.concerns.append(_conservative(sample, found))
    if bound >= limits.serious or n * pd < limits.min_expected:
        measured.doubt = (
            f"These years cannot rule out a lasting {limits.serious:g} times the PD; more years could."
        )
    yield measured


def as_evidence(sample: PdSample, results: list[Result]) -> list[Result]:
    """Through the cycle, a good year does not show that the PDs hold."""
    return [result for result in results if result.test == LONG_RUN and is_cyclical(sample)]


_DESCRIPTION = Description(
    title="Long-run default rate",
    question="Over all years, are there more defaults than the PDs expect?",
    method="R is all years' defaults over those expected. With φ the dispersion of the years around R, and "
    "at least 1, t = ln R/√(φ/D) has one degree of freedom less than there are years. Where the years are "
    "alike and the last shows the excess too, the verdict uses their exact binomial tail.",
    threshold="Amber at {amber:g} and red at {red:g}, unless the PDs have been raised since, or the last "
    "year shows that the bias has ended. Through the cycle, green must rule out {serious:g}.",
    statistic="R",
    unit="ratio",
    columns=[
        column("years", "Years", "count"),
        column("dispersion", "φ", "ratio"),
        column("upper_bound", "R at most", "ratio"),
    ],
)
TESTS = (Test(LONG_RUN, ("pd",), _measure, _DESCRIPTION),)
