"""The truths under which LGD verdicts are measured. Each takes a seed and gives one judged book."""

from dataclasses import replace
from functools import cache

import numpy as np
from lgd_books import Design, defaults, judged, portfolio, sample

from creditproof.validation.backtest.families import calibration

_MOST_FACILITIES = 50_000


def _run(rng, design, n, policy=None, years=3):
    book = portfolio(rng, design, min(10 * n, _MOST_FACILITIES))
    return judged(sample(design, defaults(rng, design, n, years), book, policy))


def right(seed, n):
    rng = np.random.default_rng([1, n, seed])
    return _run(rng, Design.draw(rng), n)


@cache
def _limits_of(number):
    """A design, and a policy whose amber limits are that design's true values."""
    rng = np.random.default_rng([2, number])
    design = Design.draw(rng)
    large = judged(sample(design, defaults(rng, design, 2_000_000, 1), portfolio(rng, design, 2_000_000)))
    true = {
        r.test: r.details.get("skill", r.details.get("explained", r.statistic))
        for r in large["results"]
        if not r.scope and r.weight == "count"
    }
    floors = [test for test in true if test.startswith("performance")] + ["transition.immobility"]
    ceilings = ["transition.distance", "benchmarking.distance", "benchmarking.dispersion"]
    policy = {f"{test}.amber": true[test] for test in [*floors, *ceilings, "homogeneity.anova"]}
    return design, policy | {f"{test}.red": 0.0 for test in floors}


def at_the_limit(seed, n):
    """The null of the tests against a limit: the true value is exactly on it."""
    design, policy = _limits_of(seed % 6)
    return _run(np.random.default_rng([3, n, seed]), design, n, policy, years=1)


def flat(seed, n):
    """The null of the tests of order: grades end alike, move at random, and the benchmark is no better."""
    rng = np.random.default_rng([4, n, seed])
    design = Design.draw(rng)
    size, mean = len(design.shares), design.estimates.mean()
    even = np.full(size, 1 / size)
    design = replace(design, shares=even, mix=even, truth=np.full(size, mean))
    rows, book = defaults(rng, design, n, 1), portfolio(rng, design, min(10 * n, _MOST_FACILITIES))
    rows["benchmark"] = rng.choice(design.estimates, n)
    book["grade"] = rng.integers(size, size=len(book))
    book["predicted"] = design.estimates[book["grade"]]
    # Shrinkage and noise balance, so that the true slope on the benchmark is 1.
    noise = rng.normal(0, 0.4 * design.estimates.std(), len(book))
    book["benchmark"] = mean + 0.8 * (book["predicted"] - mean) + noise
    return judged(sample(design, rows, book))


# Which truth is the null of each judged p-value. For all others it is a right model.
NULLS = {
    "floor": at_the_limit,
    "no_separation": at_the_limit,
    "distance": at_the_limit,
    "mobility": at_the_limit,
    "dispersion": at_the_limit,
    "inversion": flat,
    "shape": flat,
    "slope": flat,
    "less_accurate": flat,
}


def _all_low(rng):
    design = Design.draw(rng)
    return replace(design, truth=design.estimates + 0.05), "The whole sample is underestimated"


def _one_low(rng):
    design, at = Design.draw(rng, grades=5), rng.integers(5)
    if design.estimates[at] > 0.85:
        design = replace(design, estimates=design.estimates - 0.08)
    truth = design.estimates + 0.10 * (np.arange(5) == at)
    return replace(design, truth=truth), f"Grade {at + 1} is underestimated"


def _swapped(rng):
    design, at = Design.draw(rng, grades=5), rng.integers(4)
    estimates = (rng.uniform(0.05, 0.35) + 0.15 * np.arange(5)).round(4)
    truth = estimates.copy()
    truth[[at, at + 1]] = estimates[[at + 1, at]]
    told = f"Grades {at + 1} and {at + 2} are in the wrong order"
    return replace(design, estimates=estimates, truth=truth), told


def _ranking_lost(rng):
    design = Design.draw(rng)
    truth = np.full(len(design.shares), design.shares @ design.estimates)
    return replace(design, truth=truth), "The model ranks LGD too weakly"


def _shifted(rng):
    return Design.draw(rng).shifted(0.35), "The population has shifted"


FAULTS = {
    "All estimates 5 points low": ("calibration", _all_low),
    "One grade of five 10 points low": ("calibration", _one_low),
    "Two grades 15 points apart swapped": ("calibration", _swapped),
    "Ranking lost": ("performance", _ranking_lost),
    "Population shift of PSI 0.35": ("stability", _shifted),
}


def faulty(seed, fault, n=2000):
    """The judged book, the family that should object, and how the first finding should begin."""
    rng = np.random.default_rng([5, list(FAULTS).index(fault), seed])
    family, plant = FAULTS[fault]
    design, told = plant(rng)
    return _run(rng, design, n), family, told


def cycle(seed, n, bias=0.0):
    """Ten years, each with a shared shock of deviation 3 points."""
    rng = np.random.default_rng([6, n, seed])
    design = Design.draw(rng)
    design = replace(
        design, estimates=design.estimates * 0.95, truth=design.truth * 0.95, shock=0.03, bias=bias
    )
    return judged(sample(design, defaults(rng, design, n, 10)), [calibration.FAMILY])
