"""All that a bank's own test is written against. `docs/guides/own-tests.md` has a complete one."""

from .validation.backtest.own_tests.interface import Cases, own_test
from .validation.verdicts.judging import Concern, Measurement, size_of

__all__ = ["Cases", "Concern", "Measurement", "own_test", "size_of"]
