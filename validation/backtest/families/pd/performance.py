"""Performance: do worse grades default more often?"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ....exhibits import Exhibit, LineChart, Series
from ....records import column
from ....results import Description, Finding, Result
from ....statistics.agreement import Estimate
from ....statistics.arrays import Floats, ranks, total_by
from ....statistics.auc import Auc, auc_of, sampled_variance
from ....statistics.default_rates import rate_exceeds
from ....verdicts.family import breached, finding
from ....verdicts.judging import WITHIN_NOISE, Concern, Measurement, size_of, undefined
from ....wording import listed, money
from ...samples.counts import Counts
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ...samples.summaries import remembered
from ..definitions import FamilyOfTests, Test
from ..performance import REVERSED
from ..symptoms import MISORDERED
from .cycle import ranking_kept
from .homogeneity import FEW_DEFAULTS

AUC, _ACCURACY_RATIO, _KS = "performance.auc", "performance.accuracy_ratio", "performance.ks"
_CURVE_POINTS = 101


def _auc(grades: Counts, defaults: Floats, obligors: Floats) -> Auc | None:
    """With sampling weights, its variance is the larger of two: on effective class sizes, and by grade."""
    survivors = obligors - defaults
    if grades.design_effect == 1 or not (defaults.any() and survivors.any()):
        return auc_of(defaults, obligors)
    bad, good = (
        n * size / n.sum() for n, size in zip((defaults, survivors), grades.class_sizes, strict=True)
    )
    found = auc_of(bad, bad + good)
    if found is None or found.variance is None:
        return found
    squares = grades.default_squares, grades.survivor_squares
    return replace(
        found, variance=max(found.variance, sampled_variance(grades.defaults, grades.obligors, squares))
    )


def auc_on_grades(counts: Counts) -> Auc | None:
    level = ranks(counts.pd.round(10))[0]  # grades of one PD are tied: only their names would order them
    return _auc(counts, total_by(level, counts.defaults), total_by(level, counts.obligors))


@remembered
def auc_in(sample: PdSample, part: Part) -> tuple[Auc | None, int, int]:
    """The AUC of a part, with its defaults and obligors: the effective ones, where they are weighted."""
    counts = sample.graded(part)[1]
    d, n = round(counts.class_sizes[0]), round(sum(counts.class_sizes))
    if not sample.scale.own:
        return _auc(counts, *sample.by_pd(part)), d, n
    return auc_on_grades(counts), d, n


def initial_value(sample: PdSample, part: Part) -> tuple[Estimate, str] | None:
    if part.segment is None and AUC in sample.initial:
        return Estimate(sample.initial[AUC], 0.0), "at development"
    year = part.years[1]
    if sample.last_year is None or not 0 <= sample.last_year - year <= bool(sample.year):
        return None
    before, defaults, _ = auc_in(sample, Part.before(year, part.segment))
    if before is None or before.variance is None or defaults < sample.policy.limits(AUC).min_defaults:
        return None
    return Estimate(before.statistic, math.sqrt(before.variance)), "in earlier years"


def _assess(sample: PdSample, scope: Scope, part: Part, found: Auc, defaults: int, n: int) -> Measurement:
    limits, level = sample.policy.limits(AUC), sample.policy.limits("significance").confidence
    details = {"defaults": defaults, "accuracy_ratio": 2 * found.statistic - 1, "ks": found.ks}
    measured = Measurement(AUC, scope, "count", n, found.statistic, None, f"AUC is {found.statistic:.2f}.")
    measured.details = details | {"variance": found.variance}
    if not scope and sample.scale.own and (fine := auc_of(*sample.by_pd(part))):
        measured.details |= (
            {"auc_on_pd": fine.statistic} if abs(fine.statistic - found.statistic) > 1e-9 else {}
        )
    if not found.variance:
        one_level = len(found.roc.x) == 2
        measured.doubt = (
            "All obligors have one PD, so the model does not rank them." if one_level else FEW_DEFAULTS
        )
        if one_level or found.variance is None:
            return measured
    area = Estimate(found.statistic, math.sqrt(found.variance or 0.0))
    low, high = area.interval(level)
    measured.details |= {"std_error": area.std_error, "low": max(low, 0.0), "high": min(high, 1.0)}
    size = size_of(-area.value, -limits.amber, -limits.red)
    floor = f"That is under the floor of {limits.red if size == 'red' else limits.amber:g}."
    concerns = [Concern("floor", size, area.pvalue_below(limits.amber), floor)]
    if start := initial_value(sample, part):
        initial, when = start
        fall = Estimate(initial.value - area.value, math.hypot(initial.std_error, area.std_error))
        lost = fall.value / (initial.value - 0.5) if initial.value > 0.5 else 0.0
        measured.pvalue = fall.pvalue_above(0.0)
        measured.details |= {"initial": initial.value, "initial_source": when, "skill_lost": lost}
        measured.text = f"AUC is {area.value:.2f}, against {initial.value:.2f} {when}."
        text = f"{'All' if lost >= 1 else format(lost, '.0%')} of the ranking power is lost."
        size, pvalue = size_of(lost, limits.amber_fall, limits.red_fall), measured.pvalue
        if size and (kept := ranking_kept(sample, part)) < 1:
            beyond = Estimate(fall.value - (1 - kept) * (initial.value - 0.5), fall.std_error)
            size, pvalue = (
                size_of(lost - (1 - kept), limits.amber_fall, limits.red_fall),
                beyond.pvalue_above(0.0),
            )
            measured.text += f" So bad a year takes {1 - kept:.0%} of a right rating's power."
        concerns.insert(0, Concern("fall", size, pvalue, text))
    fewer, measured.doubt = min(defaults, n - defaults), None
    if fewer >= sample.policy.limits("evidence").min_rows_to_breach:
        # A segment may be a driver of the rating, and then rightly leaves less to rank.
        measured.concerns = [
            replace(c, size="amber") if c.size and "segment" in scope else c for c in concerns
        ]
    if any(concern.size for concern in measured.concerns):
        measured.doubt = WITHIN_NOISE
    elif fewer < limits.min_defaults or area.pvalue_above(limits.red) > 1 - level:
        measured.doubt = FEW_DEFAULTS
    return measured


def _measure(test: str, sample: PdSample) -> Iterator[Measurement]:
    for scope, part in sample.parts():
        auc, defaults, n = auc_in(sample, part)
        if auc is None:
            why = f"{'Every' if defaults else 'No'} obligor defaulted, so there is nothing to rank."
            yield undefined(test, scope, "count", n, why)
        elif test == AUC:
            yield _assess(sample, scope, part, auc, defaults, n)
        else:
            name, value = ("KS", auc.ks) if test == _KS else ("Accuracy ratio", 2 * auc.statistic - 1)
            yield Measurement(test, scope, "count", n, value, None, f"{name} is {value:.2f}.", judged=False)


def _roc(sample: PdSample, _: list[Result]) -> Iterator[Exhibit]:
    if (auc := auc_in(sample, sample.part({}))[0]) is None:
        return
    x, y = auc.roc.x, auc.roc.y
    if len(x) > _CURVE_POINTS:
        kept = np.unique(np.searchsorted(x + y, np.linspace(0, 2, _CURVE_POINTS)).clip(0, len(x) - 1))
        x, y = x[kept], y[kept]
    yield LineChart(
        test=AUC,
        title="ROC curve",
        series=[
            Series(name="Model", x=x.round(5).tolist(), y=y.round(5).tolist()),
            Series(name="No skill", x=[0, 1], y=[0, 1], guide=True),
        ],
        x_label="Share of survivors, worst grade first",
        y_label="Share of defaulters",
        x_unit="percent",
        y_unit="percent",
    )


def _rises_somewhere(sample: PdSample) -> bool:
    """Then some grade is out of place, and the scale as a whole is not upside down."""
    grades = sample.graded(sample.part({}))[1].effective
    steps = list(pairwise(zip(grades.defaults, grades.obligors, strict=True)))
    level = sample.policy.limits("significance").red / max(len(steps), 1)
    return any(rate_exceeds(*worse, *better) < level for better, worse in steps)


def _in_order_of_rates(sample: PdSample, lead: Result) -> float | None:
    """The AUC with the grades put in order, where that alone would lift it clearly over its limit."""
    grades = sample.graded(sample.part({}))[1]
    order = np.argsort(grades.rate, kind="stable")
    found = _auc(grades, grades.defaults[order], grades.obligors[order])
    if found is None or not found.variance:
        return None
    limits, initial = sample.policy.limits(AUC), lead.details.get("initial", 0.5)
    needed = max(limits.amber, initial - limits.amber_fall * (initial - 0.5))
    return found.statistic if found.statistic - 3 * math.sqrt(found.variance) > needed else None


def _findings(sample: PdSample, results: list[Result]) -> list[Finding]:
    if not (breaches := sorted(breached(results), key=lambda result: bool(result.scope))):
        return []
    lead = breaches[0]
    text = f"The model ranks obligors too weakly. {lead.reason}"
    action = "Review the drivers and redevelop the ranking: recalibration will not restore it."
    cause, area = "ranking", lead.statistic or 0.0
    would_rank = 1 - lead.details["high"] > sample.policy.limits(AUC).red
    if not lead.scope and would_rank and not _rises_somewhere(sample):
        text = f"{REVERSED} AUC is {area:.2f}, and would be {1 - area:.2f} the other way."
        action = "Check the columns first: they may mean survival, or the scale may be upside down."
        cause = "reversed"
    elif not lead.scope and (reordered := _in_order_of_rates(sample, lead)):
        text = f"The grades are in the wrong order: AUC is {area:.2f}, and {reordered:.2f} in the right one."
        action, cause = "Review how the grades are assigned, then reorder them.", MISORDERED
    if lead.scope:
        names = [result.scope["segment"] for result in breaches]
        place = f"segment{'s' * (len(names) > 1)} {listed(names)}"
        text = f"The model ranks obligors too weakly inside {place}. In {names[0]}: {lead.reason}"
        action = f"Look for drivers that separate defaulters inside {place}."
    fell = lead.details["breach"] == "fall"
    short = (lead.details["initial"] if fell else sample.policy.limits(AUC).amber) - (lead.statistic or 0.0)
    amount = float(sample.grade_counts(sample.part(lead.scope)).ead.sum()) or None
    text += f" This concerns {money(amount)} of exposure." if amount else ""
    return [finding(lead, text, action, short, amount, cause=cause)]


_AUC = Description(
    title="Area under the ROC curve",
    question="Of an obligor that defaulted and one that did not, had the first the worse grade?",
    method="On the grades in order of their PDs, or on the PDs where there are no grades. Ties count "
    "½, and the variance is DeLong's, which takes obligors to be independent. p is for a fall from "
    "the initial value: 1 − Φ((initial − AUC)/s). Without a value from development, the earlier "
    "years' is used, and its own error is allowed for.",
    threshold="Amber under {amber:g}, red under {red:g}; or {amber_fall:.0%} and {red_fall:.0%} of the "
    "initial lead over 0.5 lost. A segment is amber at worst. Green needs {min_defaults} defaults.",
    statistic="AUC",
    columns=[
        column("defaults", "Defaults", "count"),
        column("low", "Lower"),
        column("high", "Upper"),
        column("initial", "Initial"),
        column("auc_on_pd", "AUC on PDs"),
    ],
    trend="statistic",
)
_ABOUT_ACCURACY_RATIO = Description(
    title="Accuracy ratio",
    question="How far is the rating from chance, on the way to perfect?",
    method="2·AUC − 1, also called the Gini coefficient.",
    statistic="Accuracy ratio",
)
_ABOUT_KS = Description(
    title="Kolmogorov-Smirnov distance",
    question="How well does the best cut-off part defaulters from the rest?",
    method="The largest gap between the two groups' distribution functions over the grades.",
    statistic="KS",
)
TESTS = (
    Test(AUC, ("pd",), partial(_measure, AUC), _AUC, charts=_roc),
    Test(_ACCURACY_RATIO, ("pd",), partial(_measure, _ACCURACY_RATIO), _ABOUT_ACCURACY_RATIO),
    Test(_KS, ("pd",), partial(_measure, _KS), _ABOUT_KS),
)
FAMILY = FamilyOfTests("performance", "Do worse grades default more often?", _findings)
