"""Work on long arrays: in blocks that stay in the processor's cache, and on two cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")

BLOCK = 1 << 16  # rows
_THREADS_FROM = 100_000  # rows


def blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, size, BLOCK))


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item], rows: int) -> list[Result]:
    """As `map`, on two threads if the work covers enough `rows`. The first item to fail gives the error."""
    if rows < _THREADS_FROM:
        return list(map(work, items))
    with ThreadPoolExecutor(2) as pool:
        # The context carries the caller's `np.errstate`.
        started = [pool.submit(copy_context().run, work, item) for item in items]
        return [each.result() for each in started]


def both(one: Callable[[], Result], other: Callable[[], Other], rows: int) -> tuple[Result, Other]:
    found: list[Any] = side_by_side(lambda work: work(), (one, other), rows)
    return found[0], found[1]


def by_blocks(compute: Callable[[slice], NDArray[Any]], size: int, dtype: DTypeLike) -> NDArray[Any]:
    """A value for each of `size` rows, from a function that gives those of a block."""
    values, parts = np.empty(size, dtype), list(blocks(size))

    def fill(own: list[slice]) -> None:
        for at in own:
            values[at] = compute(at)

    side_by_side(fill, (parts[: len(parts) // 2], parts[len(parts) // 2 :]), size)
    return values
