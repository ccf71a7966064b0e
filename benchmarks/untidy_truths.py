"""The untidy books on which verdicts are measured, each with its truth, and their tables."""

import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from untidy_books import LGDS, YEAR, Losses, Ratings, mortgage_lgds

from creditproof.validation.backtest import pipeline
from creditproof.validation.backtest.settings import BacktestSettings
from creditproof.validation.checks.expectations import Outcome
from creditproof.validation.checks.inspection import Inspection
from creditproof.validation.policy import Policy

RUNS = 100
_MORTGAGES = Losses(truth=mortgage_lgds(0.07), cures=0.75)
_THIN_MORTGAGES = replace(_MORTGAGES, truth=mortgage_lgds(0.035), low_by=mortgage_lgds(0.015))
_CURES = Losses(truth=(0.07, 0.11, 0.16, 0.22, 0.30), cures=0.7)
_GROWING = Losses(workouts=True, years=10, growth=1.35, defaults=1900)
_CLOSED_ONLY = replace(_GROWING, open_rows=False)
_RUN_OFF = Losses(workouts=True, years=8, growth=0.7, defaults=400)
_CORPORATE = Losses(facilities=4)
_CYCLE = Losses(years=10, shock=0.05)
_CARDS = Losses("ccf", (0.30, 0.42, 0.54, 0.66), defaults=1500, near_limit=0.15)
_GIANT = Losses(defaults=1500, giant=0.4)
_MIXED = replace(_GROWING, years=8, defaults=2600, facilities=2, giant=0.3)
_MIXED_CURES = replace(_CURES, workouts=True, years=8, growth=0.9, defaults=1200, shock=0.02)
_MIXED_CARDS = replace(_CARDS, facilities=2, years=6, shock=0.03)
_ELBE = replace(_GROWING, parameter="elbe", facilities=2, defaults=3000)
_EAD = replace(_CARDS, parameter="ead", facilities=2, giant=0.3)
_THROUGH_THE_CYCLE = Ratings(years=15, cycle=True, counts=True)
_BY_FACILITY = Ratings(facilities=3)

RIGHT = {
    "Mortgages, 78% cures": _MORTGAGES,
    "70% cures": _CURES,
    "Growing book, many open": _GROWING,
    "The same, closed cases only": _CLOSED_ONLY,
    "Book in run-off": _RUN_OFF,
    "Four facilities per obligor": _CORPORATE,
    "One loan with 40% of the exposure": _GIANT,
    "LGD through a cycle": _CYCLE,
    "CCF, 15% near the limit": _CARDS,
    "PD by facility": _BY_FACILITY,
    "PD, eight months into the year": Ratings(months=8),
    "Mixed: growing, facilities, giant": _MIXED,
    "Mixed: cures, shrinking, cycle": _MIXED_CURES,
    "Mixed CCF: near limit, facilities, cycle": _MIXED_CARDS,
    "Mixed EAD: near limit, facilities, giant": _EAD,
    "Mixed ELBE: growing, facilities": _ELBE,
}
# These lack 1,000 independent cases a year, so the target on green is not theirs.
RIGHT_WITH_LESS = {
    "250 obligors with four facilities": replace(_CORPORATE, defaults=250),
    "PD through the cycle, 15 years": _THROUGH_THE_CYCLE,
    "The same, long recessions": replace(_THROUGH_THE_CYCLE, memory=0.6),
}
# Each with the scope and the cause that the first finding must have.
_WHOLE = {}, "level"
WRONG = {
    "Mortgages, capital 43% short": (_THIN_MORTGAGES, *_WHOLE),
    "Growing book, 5 points low": (replace(_GROWING, low_by=0.05), *_WHOLE),
    "Growing book, 8 points low": (replace(_GROWING, low_by=0.08), *_WHOLE),
    "The same, closed cases only": (replace(_CLOSED_ONLY, low_by=0.08), *_WHOLE),
    "Run-off, 8 points low": (replace(_RUN_OFF, low_by=0.08), *_WHOLE),
    "Four facilities, 8 points low": (replace(_CORPORATE, low_by=0.08), *_WHOLE),
    "Giant loan, 8 points low": (replace(_GIANT, low_by=0.08), *_WHOLE),
    "Cycle, 8 points low": (replace(_CYCLE, low_by=0.08), *_WHOLE),
    "One grade 12 points low": (
        Losses(truth=tuple(np.add(LGDS, (0, 0.12, 0, 0, 0))), low_by=(0, 0.12, 0, 0, 0), defaults=2000),
        {"grade": "2"},
        "level",
    ),
    "CCF near the limit, 15 points low": (replace(_CARDS, low_by=0.15), *_WHOLE),
    "CCF 15 points low, half a year": (
        replace(_CARDS, low_by=0.15, near_limit=0, months=6),
        {},
        "incomplete_year",
    ),
    "PD 1.5 times, eight months": (Ratings(multiple=1.5, months=8), *_WHOLE),
    "PD 1.3 times, snapshots, nine months": (
        Ratings(multiple=1.3, obligors=15_000, months=9.3, snapshots=True),
        *_WHOLE,
    ),
    "PD 1.4 times, eight calm years": (Ratings(multiple=1.4, obligors=1500, years=8, counts=True), *_WHOLE),
    "PD twice, through the cycle": (replace(_THROUGH_THE_CYCLE, multiple=2), *_WHOLE),
    "Mixed: growing, facilities, giant, 8 points low": (replace(_MIXED, low_by=0.08), *_WHOLE),
    "Mixed: cures, shrinking, cycle, 6 points low": (replace(_MIXED_CURES, low_by=0.06), *_WHOLE),
    "Mixed CCF, 15 points low": (replace(_MIXED_CARDS, low_by=0.15), *_WHOLE),
    "Mixed EAD, CCF 15 points low": (replace(_EAD, low_by=0.15), *_WHOLE),
    "Mixed ELBE, 8 points low": (replace(_ELBE, low_by=0.08), *_WHOLE),
    "Mixed PD: facilities, eight months, 1.5 times": (replace(_BY_FACILITY, multiple=1.5, months=8), *_WHOLE),
}
NO_BACKTEST = {
    "LGD, all overwritten": Losses(leaked=1.0, low_by=0.08),
    "LGD, a fifth overwritten": Losses(leaked=0.2),
    "CCF near the limit, all overwritten": replace(_CARDS, leaked=1.0),
    "Mixed, all overwritten": replace(_MIXED, leaked=1.0),
    "PD rated after the event": Ratings(obligors=8000, leaked=True),
}


def _passed(_, table, batch):
    return [Outcome(rule.expectation, True, []) for rule in batch]


def without_checks():
    """These books pass the input checks, which would take most of the time."""
    return patch.object(Inspection, "_validate", _passed)


def backtest(name, book, seed):
    sources = book.draw(np.random.default_rng([zlib.crc32(name.encode()), seed]))
    settings = BacktestSettings(parameter=book.parameter, year=YEAR)
    with without_checks():
        return pipeline.run(sources, settings, Policy.load(), None, history=False).analysis


def _excused(analysis, book):
    """Whether its only findings are a bad year that the book can have, or a year that is incomplete."""
    cyclical = getattr(book, "shock", 0) or getattr(book, "cycle", False)
    rightly = {"bad_year"} if cyclical else {"incomplete_year"} if book.months < 12 else set()
    return bool(analysis.findings) and {found.cause for found in analysis.findings} <= rightly


def tally(name, book, runs, scope=None, cause=None):
    seen = Counter()
    for analysis in (backtest(name, book, seed) for seed in range(runs)):
        seen[analysis.verdict] += 1
        seen["excused"] += _excused(analysis, book)
        seen["named"] += any(f.cause == cause and scope in (None, f.scope) for f in analysis.findings[:1])
    return {key: seen[key] / runs for key in ("red", "amber", "grey", "green", "excused", "named")}


def _tallies(pool, books, runs, cause=None):
    entries = {
        name: entry if isinstance(entry, tuple) else (entry, {}, cause) for name, entry in books.items()
    }
    jobs = {name: pool.submit(tally, name, book, runs, *told) for name, (book, *told) in entries.items()}
    return {name: job.result() for name, job in jobs.items()}


def _green(seen):
    """Among the runs that are not rightly called a bad year or incomplete."""
    return seen["green"] / (1 - seen["excused"]) if seen["excused"] < 0.9 else None


def report(share, table, right=RIGHT, with_less=RIGHT_WITH_LESS, wrong=WRONG, leaked=NO_BACKTEST):
    """Prints with `table`, and returns whether every target is met."""
    runs, met = round(RUNS * share), []

    def marked(*targets):
        met.append(all(targets))
        return "" if met[-1] else "missed"

    with ProcessPoolExecutor(2) as pool:
        rows = []
        for name, seen in _tallies(pool, right | with_less, runs).items():
            green = _green(seen)
            enough = name in with_less or green is None or green >= 0.8
            figures = [seen[key] for key in ("red", "amber", "grey", "excused")]
            rows.append([name, *figures, "" if green is None else green, marked(seen["red"] <= 0.02, enough)])
        table(
            ["Right model", "Red", "Amber", "Grey", "Bad or part year", "Green of the rest", "Target"], rows
        )
        rows = [
            [
                name,
                *(s[key] for key in ("red", "amber", "green", "named")),
                marked(s["green"] <= 0.05, s["named"] >= 0.85),
            ]
            for name, s in _tallies(pool, wrong, runs).items()
        ]
        table(["Wrong model", "Red", "Amber", "Green", "Cause named first", "Target"], rows)
        rows = [
            [name, seen["green"], seen["grey"], seen["named"], marked(not seen["green"])]
            for name, seen in _tallies(pool, leaked, runs, "leakage").items()
        ]
        if rows:
            table(["No valid backtest", "Green", "Grey", "Leak named first", "Target"], rows)
    return all(met)
