"""What the outcomes say of overrides: whether they rank better than the model, and hold their level."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...records import Unit, column
from ...results import Description
from ...statistics import default_rates
from ...statistics.calibration import t_test_of
from ...statistics.moments import Totals
from ...statistics.paired_ranking import PairedRanking, mean_difference, paired_auc, paired_gini
from ...verdicts.judging import TOO_FEW, Concern, Measurement, not_run, size_of, undefined
from ...wording import capitalised, rate
from ..samples.groups import Part, counts
from ..samples.obligors import PdSample
from ..samples.overrides import CODE, OVERRIDDEN, Decoded, OverrideCodes
from ..samples.sample import Sample, Scope
from ..samples.summaries import remembered, summarise
from .definitions import EVERY_PARAMETER, Test
from .limits import limits_at
from .overrides import unseen_moves
from .pd.level import shortfall

VALUE, CALIBRATION = "overrides.value", "overrides.calibration"
_OF_THE_CASES = "model_grade in the table of defaults, or --estimates portfolio"
_A_PART = {"segment": ""}  # a group of overrides has the limits of a grade or segment


class _Cells(NamedTuple):
    """The cases of the period under test, by their code."""

    tally: pd.DataFrame
    decoded: Decoded
    totals: Totals


def _tested(sample: Sample, groups: pd.DataFrame) -> np.ndarray:
    in_period = Part.during(sample.year).holds(groups["year"].to_numpy(), None)
    return in_period & ~groups["year"].isin(sample.set_aside).to_numpy()


@remembered
def _cells(sample: Sample) -> _Cells:
    keys, totals = sample.rated_cases.by(CODE).totals("predicted")
    chosen = np.flatnonzero(_tested(sample, keys))
    tally = keys.iloc[chosen].assign(count=totals.n[chosen])
    return _Cells(tally, sample.overrides["cases"].decode(tally["grade"]), totals[chosen])


def _spread(sample: Sample, codes: OverrideCodes) -> float:
    cases = sample.rated_cases
    ranked = summarise(cases.rows.loc[codes.is_ranked(cases.rows[CODE])], cases.name, cases.scale)
    outcomes = ranked.distribution("realised")
    outcomes = outcomes.loc[_tested(sample, outcomes)]
    return mean_difference(outcomes["value"].to_numpy(), counts(outcomes))


def _paired(sample: Sample, codes: OverrideCodes) -> tuple[PairedRanking | None, float]:
    """The final grades against the model's, and the cases on which their difference rests."""
    _, decoded, totals = _cells(sample)
    if not decoded.ranked.any():
        return None, 0.0
    final = decoded.final[decoded.ranked]
    model = decoded.model[decoded.ranked]
    totals = totals[decoded.ranked]
    moved = final != model
    if not isinstance(sample, PdSample):
        return paired_gini(final, model, totals.realised, _spread(sample, codes)), totals.n[moved].sum()
    # Where no overridden obligor happens to default, DeLong's error is far too small.
    defaults, expected = totals.n * totals.realised.mean, totals.n * totals.predicted_mean
    size = max(defaults[moved].sum(), expected[moved].sum())
    return paired_auc(final, model, defaults, totals.n - defaults), size


def _measure(sample: Sample) -> str:
    return "AUC" if isinstance(sample, PdSample) else "Gini"


def _value(sample: Sample) -> list[Measurement]:
    codes = sample.overrides.get("cases")
    if sample.amounts:
        return [not_run(VALUE, "a backtest of the CCF, as grades do not rank amounts")]
    if codes is None or codes.needs:
        return [not_run(VALUE, codes.needs if codes else _OF_THE_CASES)]
    cells, (paired, size) = _cells(sample), _paired(sample, codes)
    n = round(cells.totals.n[cells.decoded.ranked].sum())
    if paired is None:
        return [undefined(VALUE, {}, "count", n, "The outcomes vary too little to be ranked.")]
    limits, change = sample.policy.limits(VALUE), paired.difference
    low, high = change.interval(sample.policy.limits("significance").confidence)
    text = (
        f"The {_measure(sample)} is {paired.first:.3f} with the final grades, and {paired.second:.3f} with "
        "the model's."
    )
    details = {"final": paired.first, "model": paired.second, "low": low, "high": high}
    details["std_error"] = change.std_error
    measured = Measurement(VALUE, {}, "count", n, change.value, change.pvalue_below(0.0), text, details)
    measured.doubt = unseen_moves(sample, codes, cells.tally)
    if not cells.decoded.notches.any():
        return [measured]
    concern = Concern("worse", size_of(-change.value, limits.amber), measured.pvalue)
    return [measured.against(concern, size, sample.policy, sensitive=-low < limits.serious)]


def _default_rate(sample: Sample, scope: Scope, totals: Totals) -> Measurement:
    assert isinstance(sample, PdSample)
    n, observed, pd = (float(figure[0]) for figure in (totals.n, totals.realised.mean, totals.predicted_mean))
    pd = max(pd, 0.0)  # rounding may leave a PD of zero just under it
    if sample.observed and sample.observed[0] == sample.year:
        pd = 1 - (1 - pd) ** sample.observed[1]
    text = f"The default rate of the {scope['ratings']} is {rate(observed)} against a PD of {rate(pd)}."
    details = {"predicted": pd, "realised": observed}
    pvalue = default_rates.at_least(n * observed, n, pd)
    measured = Measurement(CALIBRATION, scope, "count", round(n), observed - pd, pvalue, text, details)
    size, serious = shortfall(sample, _A_PART, observed, pd)
    measured.concerns = [Concern("too_low", size, pvalue)]
    bound = default_rates.upper_bound(n * observed, n, sample.policy.limits("significance").confidence)
    if bound >= serious * pd:
        measured.doubt = f"The sample cannot rule out {serious:g} times the PD."
    return measured


def _mean_outcome(sample: Sample, scope: Scope, totals: Totals) -> Measurement:
    t_test = t_test_of(totals, weighted=False)
    unit = (t_test.predicted_mean or 1.0) if sample.amounts else 1.0
    gap, pvalue = t_test.gap / unit, t_test.corrected_pvalue
    text = (
        f"{capitalised(sample.words.outcome)} of the {scope['ratings']} is {sample.size(gap)} "
        f"{'above' if gap > 0 else 'below'} their estimate."
    )
    details = {} if sample.amounts else {"predicted": t_test.predicted_mean, "realised": t_test.realised_mean}
    measured = Measurement(CALIBRATION, scope, "count", t_test.n, gap, pvalue, text, details)
    interval = t_test.confidence_interval(2 * sample.policy.limits("significance").confidence - 1)
    if interval is None:
        return replace(measured, doubt=TOO_FEW)
    level = 1.0 if sample.amounts else t_test.predicted_mean
    limits = limits_at(sample, "calibration.t_test", _A_PART, "count", level)
    concern = Concern("too_low", limits.size(gap), pvalue)
    return measured.against(concern, t_test.n, sample.policy, sensitive=interval[1] / unit < limits.serious)


def _calibration(sample: Sample) -> Iterator[Measurement]:
    if "cases" not in sample.overrides:
        yield not_run(CALIBRATION, _OF_THE_CASES)
        return
    _, decoded, totals = _cells(sample)
    groups = {
        "upgraded": decoded.notches < 0,
        "downgraded": decoded.notches > 0,
        "overridden": (decoded.status == OVERRIDDEN) & (decoded.notches == 0),  # which way is not known
    }
    if groups["overridden"].any() and decoded.notches.any():
        groups["otherwise overridden"] = groups.pop("overridden")
    measure = _default_rate if isinstance(sample, PdSample) else _mean_outcome
    for name, chosen in groups.items():
        if chosen.any():
            scope, together = {"ratings": name}, totals[chosen].merged(np.zeros(chosen.sum(), np.intp), 1)
            measured = measure(sample, scope, together)
            if sample.overrides["cases"].needs:
                measured.doubt = "The errors of upgrades and of downgrades may cancel out in it."
            yield measured


_VALUE = Description(
    title="Value of overrides",
    question="Do the final grades rank better than the model's?",
    method="The {measure} of the final grades less that of the model's, on the same {case}s. The one-sided "
    "test is paired: {paired}.",
    threshold="Amber for a significant loss of {amber:g}. Green must rule out a loss of {serious:g}.",
    statistic="Gain",
    columns=[
        column("final", "Final grades"),
        column("model", "Model's grades"),
        column("low", "Gain at least"),
    ],
)


def _paired_words(sample: Sample) -> dict[str, str]:
    paired = "DeLong's" if isinstance(sample, PdSample) else "by each case's influence on the difference"
    return {"measure": _measure(sample), "paired": paired}


def _calibration_test(parameters: tuple[str, ...], test: str, unit: Unit) -> Test:
    description = Description(
        title="Calibration of overridden ratings",
        question="Do the upgraded and the downgraded hold their final estimates?",
        method=f"{test}, one-sided, on each group against its final estimates. With only a flag, all "
        "overridden ratings are one group.",
        threshold="The limits are those of calibration for a grade or segment.",
        statistic="Gap",
        unit="rate" if unit == "rate" else "points",
        columns=[column("predicted", "Estimated", unit), column("realised", "Realised", unit)],
    )
    return Test(CALIBRATION, parameters, _calibration, description)


TESTS = (
    Test(VALUE, EVERY_PARAMETER, _value, _VALUE, wording=_paired_words),
    _calibration_test(("pd",), "The exact binomial test", "rate"),
    _calibration_test(
        tuple(p for p in EVERY_PARAMETER if p != "pd"), "The t-test with Hall's correction", "percent"
    ),
)
