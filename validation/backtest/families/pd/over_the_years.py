"""The multi-year tests, which tell a lasting bias from a bad year."""

from collections.abc import Callable, Iterator
from functools import partial

from scipy.special import stdtrit

from ....records import column
from ....results import Description
from ....statistics import default_rates
from ....verdicts.judging import Concern, Measurement, not_run, undefined
from ....wording import listed, rate
from ...samples.counts import Counts
from ...samples.obligors import PdSample
from ...samples.sample import Scope
from ..definitions import Test
from .level import parts, shortfall

NORMAL, LIGHTS = "calibration.normal_test", "calibration.traffic_lights"
_COLOURS = ("green", "yellow", "orange", "red")
_YEARS = column("years", "Years", "count")


def _normal_test(sample: PdSample, scope: Scope, _: list[int], years: Counts) -> Measurement:
    n, count, evidence = years.total[1], len(years.pd), years.evidence
    if (found := default_rates.normal_test(years.rate - years.pd)) is None:
        return undefined(NORMAL, scope, "count", n, "Every year has the same gap, so it has no variance.")
    limits, level = sample.policy.limits(NORMAL), sample.policy.limits("significance").confidence
    observed, pd = float(years.rate.mean()), float(years.pd.mean())
    bound = observed + float(stdtrit(count - 1, level)) * found.std_error
    details = {"years": count, "pd": pd, "default_rate": observed, "gap": observed - pd, "upper_bound": bound}
    text = f"Over {count} years the default rate averages {rate(observed)} against a PD of {rate(pd)}."
    measured = Measurement(NORMAL, scope, "count", n, found.statistic, found.pvalue, text, details)
    if count < limits.min_years:
        measured.doubt = "There are too few years to say."
        return measured
    size, serious = shortfall(sample, scope, observed, pd)
    # A few years with one default each can agree by luck, and then have almost no deviation.
    pvalue = max(found.student_pvalue, default_rates.at_least(*evidence))
    measured.concerns = [Concern("lasting", "amber" if size else None, pvalue, "That is a lasting bias.")]
    if bound >= serious * pd or evidence[1] * evidence[2] < limits.min_expected:
        measured.doubt = f"These years cannot rule out a lasting {serious:g} times the PD."
    return measured


def _traffic_lights(_: PdSample, scope: Scope, names: list[int], years: Counts) -> Measurement:
    colours = default_rates.lights(years.effective.defaults, years.effective.obligors, years.pd)
    counts = [colours.count(at) for at in range(len(_COLOURS))]
    details = dict(zip(_COLOURS, counts, strict=True))
    text = f"Of {len(names)} years, {listed(f'{n} {colour}' for colour, n in details.items() if n)}."
    by_year = {str(year): _COLOURS[at] for year, at in zip(names, colours, strict=True)}
    pvalue, more = default_rates.lights_pvalue(counts), {"years": len(names), "colours": by_year}
    return Measurement(
        LIGHTS, scope, "count", years.total[1], counts[0], pvalue, text, details | more, judged=False
    )


def _measure(test: str, over_years: Callable[..., Measurement], sample: PdSample) -> Iterator[Measurement]:
    for scope in (scope for scope, *_ in parts(sample) if "year" not in scope):
        names, years = sample.year_counts(scope, history=True)
        if len(names) > 1:
            yield over_years(sample, scope, names, years)
        elif not scope:
            yield not_run(test, "two years or more")


_NORMAL = Description(
    title="Normal test over the years",
    question="Is the PD too low year after year?",
    method="With e the default rate less the PD in each of T years, z = Σe/(√T·sd(e)). It allows any "
    "correlation between the defaults of one year, and takes years to be independent. p is the "
    "normal tail, which is too thin for a few years: the verdict uses Student's, and never less than "
    "the binomial p of all years together.",
    threshold="Amber when the mean default rate is {amber:g} times the mean PD ({amber_part:g} for a "
    "grade or segment), over {min_years} years or more. It is never red, since earlier years may "
    "predate a recalibration.",
    statistic="z",
    unit="ratio",
    columns=[
        _YEARS,
        column("pd", "Mean PD", "rate"),
        column("default_rate", "Mean rate", "rate"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
)
_LIGHTS = Description(
    title="Traffic lights over the years",
    question="How often did defaults run above the PD?",
    method="Each year's (D − N·PD)/√(N·PD·(1 − PD)) is green, yellow, orange or red, with chances of "
    "50%, 30%, 15% and 5% under a right PD. p is the chance of these counts or worse. It takes "
    "defaults to be independent, so correlation gives more red years than it allows for.",
    statistic="Green years",
    unit="count",
    columns=[*(column(colour, colour.capitalize(), "count") for colour in _COLOURS[1:]), _YEARS],
)
TESTS = (
    Test(NORMAL, ("pd",), partial(_measure, NORMAL, _normal_test), _NORMAL),
    Test(LIGHTS, ("pd",), partial(_measure, LIGHTS, _traffic_lights), _LIGHTS),
)
