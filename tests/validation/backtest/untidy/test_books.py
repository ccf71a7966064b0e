"""A small, seeded part of the benchmark on untidy books."""

import zlib

import numpy as np
import pytest
import untidy_truths
from untidy_books import YEAR

import creditproof

_SEEDS = range(3)


@pytest.mark.parametrize(
    "name", [name for name in untidy_truths.RIGHT if name.startswith(("Mixed", "Mortgages", "Book in", "PD"))]
)
def test_a_right_model_is_not_red(name):
    seen = untidy_truths.tally(name, untidy_truths.RIGHT[name], len(_SEEDS))
    assert not seen["red"] and seen["green"] + seen["excused"] > 0.5


@pytest.mark.parametrize(
    "name", [name for name in untidy_truths.WRONG if not name.startswith(("Grow", "The"))]
)
def test_a_wrong_model_is_not_green(name):
    book, scope, cause = untidy_truths.WRONG[name]
    seen = untidy_truths.tally(name, book, 2, scope, cause)
    assert not seen["green"] and seen["named"] >= 0.5


@pytest.mark.parametrize("name", untidy_truths.NO_BACKTEST)
def test_leaked_estimates_are_no_backtest(name):
    analysis = untidy_truths.backtest(name, untidy_truths.NO_BACKTEST[name], 0)
    assert analysis.verdict != "green" and analysis.findings[0].cause == "leakage"
    if "explain" not in analysis.findings[0].text:  # which alone is a suspicion, and voids no result
        assert "green" not in (analysis.families["performance"], analysis.families["calibration"])


def test_the_benchmark_judges_as_the_backtest_does():
    name = "Mixed: growing, facilities, giant"
    book = untidy_truths.RIGHT[name]
    rows = book.draw(np.random.default_rng([zlib.crc32(name.encode()), 0]))["defaults"]
    real, measured = creditproof.backtest(rows, year=YEAR).analysis, untidy_truths.backtest(name, book, 0)
    assert [result for result in real.results if "year" not in result.scope] == measured.results
    assert (real.verdict, real.findings) == (measured.verdict, measured.findings)
