"""Work on long arrays: in blocks that stay in the processor's cache, and on two cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")

BLOCK = 1 << 16  # rows
THREADS_FROM = 100_000  # rows
_AHEAD = 8  # results that may wait for their turn


def blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, size, BLOCK))


def in_turn(work: Callable[[Item], Result], items: Iterable[Item], rows: int) -> Iterator[Result]:
    """As `map`, with two threads working ahead if there are enough `rows`. Errors come in order too."""
    if rows < THREADS_FROM:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(2) as pool:
        started: deque[Future[Result]] = deque()
        for item in items:
            started.append(pool.submit(copy_context().run, work, item))  # under the caller's `np.errstate`
            if len(started) > _AHEAD:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()


def both(one: Callable[[], Result], other: Callable[[], Other], rows: int) -> tuple[Result, Other]:
    found: list[Any] = list(in_turn(lambda work: work(), (one, other), rows))
    return found[0], found[1]


def by_blocks(compute: Callable[[slice], NDArray[Any]], size: int, dtype: DTypeLike) -> NDArray[Any]:
    """A value for each of `size` rows, from a function that gives those of a block."""
    values, every = np.empty(size, dtype), list(blocks(size))

    def fill(own: list[slice]) -> None:
        for at in own:
            values[at] = compute(at)

    both(lambda: fill(every[: len(every) // 2]), lambda: fill(every[len(every) // 2 :]), size)
    return values
