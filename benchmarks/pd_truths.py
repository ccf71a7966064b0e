"""Seeded PD books whose truth is known, and the truths under which PD verdicts are measured."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from lgd_books import YEAR, Design

from creditproof.validation.backtest.examination import examine_all
from creditproof.validation.backtest.parameters.pd.obligor_sample import Migrations
from creditproof.validation.backtest.parameters.pd.one_year import PD
from creditproof.validation.backtest.samples.obligors import prepare
from creditproof.validation.backtest.samples.snapshots import Moves
from creditproof.validation.policy import Policy
from creditproof.validation.verdicts.family import assemble

_BENCHMARK = np.array([0.85, 1.0, 1.15])  # times the PD, for a third of the obligors each


def draw(rng, grades=None):
    design = Design.draw(rng, grades)
    size = len(design.shares)
    pds = np.geomspace(rng.uniform(0.001, 0.008), rng.uniform(0.12, 0.3), size).round(6)
    shares = design.shares * np.exp(-0.5 * ((np.linspace(0, 1, size) - 0.4) / 0.35) ** 2)
    shares /= shares.sum()
    return replace(design, estimates=pds, truth=pds, shares=shares, mix=shares)


def _exposures(rng, rows):
    """The sums of lognormal exposures, and of their squares, over groups of `rows` obligors."""
    values, group = rng.lognormal(10, 1.5, rows.sum()), np.repeat(np.arange(len(rows)), rows)
    return np.bincount(group, values, len(rows)), np.bincount(group, values * values, len(rows))


def counts(rng, design, defaults, years=3):
    grade, segment, view = np.indices((len(design.shares), len(design.segments), 3)).reshape(3, -1)
    frames, obligors = [], round(defaults / (design.shares @ design.estimates))
    for year in range(YEAR - years + 1, YEAR + 1):
        rates, mix = (design.truth, design.mix) if year == YEAR else (design.estimates, design.shares)
        n = rng.multinomial(obligors, mix[grade] * design.segments[segment] / 3)
        failed, pds = rng.binomial(n, rates[grade]), design.estimates[grade]
        lost, kept = _exposures(rng, failed), _exposures(rng, n - failed)
        columns = {"year": year, "grade": grade + 1, "segment": segment.astype(str), "pd": pds}
        columns |= {"obligors": n, "defaults": failed, "benchmark": pds * _BENCHMARK[view]}
        columns |= {"ead": lost[0] + kept[0], "ead_squares": lost[1] + kept[1]}
        frames.append(pd.DataFrame(columns | {"defaulted_ead": lost[0], "defaulted_ead_squares": lost[1]}))
    return pd.concat(frames, ignore_index=True)


def _moves(rng, design, obligors, at_random):
    """Balanced moves of up to two grades; or any grade alike."""
    size = len(design.shares)
    step = np.minimum(1, design.shares / design.shares[:, None]) * design.move / 2
    step *= np.abs(np.subtract.outer(np.arange(size), np.arange(size))) == 1
    step += np.diag(1 - step.sum(axis=1))
    joint = design.shares[:, None] * (np.full((size, size), 1 / size) if at_random else step @ step)
    grade, end, segment = np.indices((size, size, len(design.segments))).reshape(3, -1)
    n = rng.multinomial(obligors, joint[grade, end] * design.segments[segment])
    ead, squares = _exposures(rng, n)
    groups = {"year": YEAR, "segment": segment, "grade": grade, "end": end, "count": n}
    return Moves(pd.DataFrame(groups | {"ead": ead, "ead_squares": squares}).loc[n > 0], {YEAR: str(YEAR)})


def sample_of(table, policy=None, **known):
    """What `backtest` makes of a clean table of counts, without reading and checking it."""
    policy = Policy.load(policy)
    return prepare(table, PD.words, policy.overlaid(policy.values["pd"]), **known)


def judged(sample):
    return assemble(list(examine_all(PD, sample).values()))


def _run(rng, design, n, policy=None, *, table=None, at_random=False, moving=None):
    table = counts(rng, design, n) if table is None else table
    scale = {str(at + 1): value for at, value in enumerate(design.estimates)}
    sample = sample_of(table, policy, year=YEAR, grades=scale, history=False)
    obligors = moving or min(table["obligors"].sum() // 3, 500_000)
    return judged(replace(sample, portfolio=Migrations(_moves(rng, design, obligors, at_random))))


def right(seed, n):
    rng = np.random.default_rng([11, n, seed])
    return _run(rng, draw(rng), n)


def _coarsely_benchmarked(rng, design, n):
    """The benchmark is the mean PD of each three grades, so that the true slope on it is 1."""
    table, band = counts(rng, design, n), np.arange(len(design.shares)) // 3
    means = np.bincount(band, design.shares * design.estimates) / np.bincount(band, design.shares)
    return table.assign(benchmark=means[band][table["grade"] - 1])


@cache
def _limits_of(number):
    rng = np.random.default_rng([12, number])
    design = draw(rng)
    large = _run(rng, design, 0, table=_coarsely_benchmarked(rng, design, 400_000), moving=10_000_000)
    true = {r.test: r.statistic for r in large["results"] if not r.scope and r.weight == "count"}
    true["benchmarking.dispersion"] /= design.shares @ design.estimates
    own = ("performance.auc", "transition.immobility", "benchmarking.dispersion")
    policy = {f"pd.{test}.amber": true[test] for test in own} | {f"pd.{test}.red": 0.0 for test in own[:2]}
    return design, policy | {
        f"{test}.amber": true[test] for test in ("transition.distance", "benchmarking.distance")
    }


def at_the_limit(seed, n):
    (design, policy), rng = _limits_of(seed % 6), np.random.default_rng([13, n, seed])
    return _run(rng, design, n, policy, table=_coarsely_benchmarked(rng, design, n))


def flat(seed, n):
    rng = np.random.default_rng([14, n, seed])
    design = draw(rng)
    size = len(design.shares)
    even = np.full(size, 1 / size)
    design = replace(design, shares=even, mix=even, truth=np.full(size, design.estimates.mean()))
    table = counts(rng, design, n)
    table["benchmark"] = design.estimates[::-1][table["grade"] - 1]
    return _run(rng, design, n, table=table, at_random=True)


NULLS = {
    "floor": at_the_limit,
    "distance": at_the_limit,
    "mobility": at_the_limit,
    "dispersion": at_the_limit,
    "slope": at_the_limit,
    "inversion": flat,
    "shape": flat,
    "less_accurate": flat,
}


def _with_defaults(rng, design, last):
    """A grade up to `last` with a tenth of the defaults or more: a smaller one cannot show a fault."""
    expected = (design.shares * design.estimates)[: last + 1] / (design.shares @ design.estimates)
    return rng.choice(np.flatnonzero(expected >= min(0.1, expected.max())))


def _all_low(rng):
    design = draw(rng)
    return replace(design, truth=design.estimates * 1.25), "The whole sample is underestimated"


def _one_low(rng):
    design = draw(rng, grades=5)
    at = _with_defaults(rng, design, 4)
    return replace(
        design, truth=design.estimates * np.where(np.arange(5) == at, 1.5, 1)
    ), f"Grade {at + 1} is underestimated"


def _swapped(rng):
    design = draw(rng, grades=5)
    at, truth = _with_defaults(rng, design, 3), design.estimates.copy()
    truth[[at, at + 1]] = truth[[at + 1, at]]
    return replace(design, truth=truth), f"Grades {at + 1} and {at + 2} are in the wrong order"


def _ranking_lost(rng):
    design = draw(rng)
    truth = np.full(len(design.shares), design.shares @ design.estimates)
    return replace(design, truth=truth), "The model ranks obligors too weakly"


def _shifted(rng):
    return draw(rng).shifted(0.35), "The population has shifted"


FAULTS = {
    "All default rates 1.25 times the PD": ("calibration", _all_low),
    "One grade of five at 1.5 times its PD": ("calibration", _one_low),
    "Two neighbours of five swapped": ("calibration", _swapped),
    "Ranking lost": ("performance", _ranking_lost),
    "Population shift of PSI 0.35": ("stability", _shifted),
}


def faulty(seed, fault, n=2000):
    rng = np.random.default_rng([15, list(FAULTS).index(fault), seed])
    family, plant = FAULTS[fault]
    design, told = plant(rng)
    return _run(rng, design, n), family, told
