"""Lets an analysis go on while Great Expectations checks its data. The library still has the last word.

Inside `alongside`, a check gives its forecast at once. No result and no refusal leaves the analysis until
the library has answered too, and if one answer differs, the analysis is done again on the library's.
"""

from collections import deque
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

from ..tables import Table
from . import second_process
from .batches import Answers, Batch, batches_of
from .expectations import Outcome
from .forecast import forecast
from .rules import Rule

P = ParamSpec("P")
T = TypeVar("T")

_MOST_WAITING_BYTES = 170_000_000
_LONGEST = 4_000_000  # rows; with more, the two processes take turns, or their peaks of memory would add up


@dataclass
class _Forecasts:
    """Those that the library has yet to confirm, each with the size of its batch."""

    waiting: deque[tuple[Answers, Callable[[], Answers], int]] = field(default_factory=deque)
    all_right: bool = True

    def add(self, batch: Batch, foreseen: Answers) -> None:
        size = sum(values.nbytes for values in batch.columns().values())
        while self.waiting and size + sum(size for *_, size in self.waiting) > _MOST_WAITING_BYTES:
            self._confirm_oldest()
        self.waiting.append((foreseen, second_process.ask(batch), size))

    def _confirm_oldest(self) -> None:
        foreseen, wait, _ = self.waiting.popleft()
        were_right, self.all_right = self.all_right, False  # so that an error confirms nothing
        self.all_right = wait() == foreseen and were_right

    def confirmed(self) -> bool:
        while self.waiting:
            self._confirm_oldest()
        return self.all_right


_forecasts: ContextVar[_Forecasts | None] = ContextVar("forecasts", default=None)
_thread_pools = cache(ThreadpoolController)


def alongside(analyse: Callable[P, T]) -> Callable[P, T]:
    """For a function that reads, checks and computes, and writes nothing."""

    @wraps(analyse)
    def confirmed(*arguments: P.args, **named: P.kwargs) -> T:
        forecasts = _Forecasts()
        token = _forecasts.set(forecasts)
        try:
            with _thread_pools().limit(limits=1, user_api="blas"):  # idle ones spin on the checks' core
                result = analyse(*arguments, **named)
        except Exception:
            if forecasts.confirmed():
                raise
        else:
            if forecasts.confirmed():
                return result
        finally:
            _forecasts.reset(token)
        return analyse(*arguments, **named)

    return confirmed


def _answers(batch: Batch) -> Answers:
    forecasts = _forecasts.get()
    if forecasts and batch.length <= _LONGEST and (foreseen := forecast(batch)):
        forecasts.add(batch, foreseen)
        return foreseen
    return second_process.ask(batch)()


def validate(table: Table, rules: list[Rule]) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    for batch in batches_of(table, rules):
        row_numbers = table.frame.index[batch.start :]
        for number, answer in _answers(batch).items():
            before = outcomes.get(number, Outcome(answer.expectation, True, []))
            rows = before.rows + row_numbers[answer.failing].tolist()
            outcomes[number] = Outcome(answer.expectation, before.passed and answer.passed, sorted(rows))
    return [outcomes[number] for number in range(len(rules))]
