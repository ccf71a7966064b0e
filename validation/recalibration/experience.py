"""What the history shows of each grade and of the whole book, and how sure that is."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...errors import InputError
from ..backtest.parameter import Backtest
from ..backtest.samples.counts import Counts
from ..backtest.samples.groups import Part
from ..backtest.samples.obligors import PdSample
from ..statistics.arrays import Floats
from ..statistics.default_rates import upper_bound
from ..statistics.long_run import error_between_years, mean_of_years, prudent_bounds
from ..wording import counted


@dataclass(frozen=True)
class Experience:
    cases: float
    years: int
    mean: float  # the long-run value
    standard_error: float | None  # from year to year
    error: float  # how far above the mean the truth may lie, at the policy's confidence
    estimated: float  # the mean of the model's estimates
    defaults: float | None = None  # where the cases are obligors
    pooled: float | None = None
    bound: float | None = None  # the prudent one, where the book has few defaults


@dataclass(frozen=True)
class History:
    whole: Experience
    grades: dict[str, Experience]  # those that have cases
    estimates: Floats  # the model's, as they were spread over the book
    weights: Floats  # of each, in the long-run value
    shares: dict[str, float]  # and of each grade
    prudence: float = 0.0  # the weight of the prudent bounds in margin C


def _by_years(standard_error: float | None, years: int, confidence: float) -> float:
    return float(stdtrit(years - 1, confidence)) * standard_error if standard_error else 0.0


def _default_rates(years: Counts, confidence: float, bound: float | None) -> Experience:
    mean, standard_error = mean_of_years(years.rate)
    defaults, obligors, _ = years.evidence
    # Years without a default agree with each other, and still leave the rate in doubt.
    by_chance = upper_bound(defaults, obligors, confidence) - defaults / obligors
    # Thin years without a default must not hide what the full ones show.
    to_pooled = defaults / obligors - mean
    return Experience(
        cases=float(years.obligors.sum()),
        years=len(years.obligors),
        mean=mean,
        standard_error=standard_error,
        error=max(_by_years(standard_error, len(years.obligors), confidence), by_chance, to_pooled),
        estimated=float(years.pd.mean()),
        defaults=float(years.defaults.sum()),
        pooled=defaults / obligors,
        bound=bound,
    )


def of_pd(backtest: Backtest, order: list[str]) -> History:
    """`order` is that of the model's grades, best first, if it has any."""
    sample, limits = backtest.parameter.sample(backtest), backtest.policy.limits("recalibration")
    assert isinstance(sample, PdSample)
    seen = sample.graded(Part.during(None))[0] if backtest.cases.has("grade") else []
    names = [name for name in order or seen if name in seen]
    counts = {name: sample.year_counts({"grade": name})[1] for name in names}
    whole = sample.year_counts({})[1]

    bounds: dict[str | None, float] = {}
    # The bounds fade out up to twice the limit, so that one more default cannot cut the PDs to a fraction.
    prudence = (
        float(np.clip(2 - whole.evidence[0] / limits.few_defaults, 0, 1)) if limits.few_defaults else 0.0
    )
    if prudence:
        for parts in ({None: whole}, counts) if counts else ({None: whole},):
            defaults, obligors, _ = np.array([part.evidence for part in parts.values()]).T
            found = prudent_bounds(defaults, obligors, limits.correlation, limits.confidence)
            bounds |= dict(zip(parts, found.tolist(), strict=True))

    rows = sample.rows
    in_its_year = rows["count"] / rows.groupby("year")["count"].transform("sum")
    return History(
        _default_rates(whole, limits.confidence, bounds.get(None)),
        {name: _default_rates(counts[name], limits.confidence, bounds.get(name)) for name in names},
        rows["predicted"].to_numpy(),
        in_its_year.to_numpy(),
        {name: float(in_its_year[rows["grade"] == sample.scale.names.index(name)].sum()) for name in names},
        prudence,
    )


def _conversions(rows: pd.DataFrame, book: pd.DataFrame, backtest: Backtest) -> Experience:
    confidence, n = backtest.policy.limits("recalibration").confidence, len(rows)
    by_year = rows.groupby("year")["realised"].agg(["sum", "size"])
    standard_error = error_between_years(by_year["sum"].to_numpy(), by_year["size"].to_numpy())
    # A few cases cannot show their own spread, so they are taken to have the book's.
    spread_of = rows if n >= max(backtest.policy.limits("evidence").min_rows, 2) else book
    deviation = float(spread_of["realised"].std()) * math.sqrt(backtest.fairness.design_effect / n)
    by_chance = float(stdtrit(len(spread_of) - 1, confidence)) * deviation
    return Experience(
        cases=n,
        years=len(by_year),
        mean=float(rows["realised"].mean()),
        standard_error=standard_error,
        error=max(_by_years(standard_error, len(by_year), confidence), by_chance),
        estimated=float(rows["predicted"].mean()),
    )


def of_ccf(backtest: Backtest, order: list[str]) -> History:
    """Every default weighs the same. A negative realised CCF counts as zero, so as to offset no drawing."""
    cases = backtest.cases
    if len(cases.frame) < 2:
        raise InputError(f"{cases.source} has one usable default, which shows nothing of the error.")
    book = cases.frame.filter(["year", "grade"]).assign(
        realised=cases.frame["realised_ccf"].clip(lower=0), predicted=cases.frame["predicted_ccf"]
    )
    if negative := int((cases.frame["realised_ccf"] < 0).sum()):
        cases.decisions.append(f"A negative realised CCF counts as zero, in {counted(negative, 'row')}.")
    parts = book.groupby("grade", observed=True) if "grade" in book else ()
    grades = {str(name): _conversions(rows, book, backtest) for name, rows in parts}
    names = order or sorted(grades, key=lambda name: grades[name].estimated)
    return History(
        _conversions(book, book, backtest),
        {name: grades[name] for name in names if name in grades},
        book["predicted"].to_numpy(),
        np.ones(len(book)),
        {name: each.cases for name, each in grades.items()},
    )
