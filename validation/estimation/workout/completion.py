"""Completes open cases from what older ones went on to recover."""

from collections.abc import Callable, Iterable

import numpy as np

from ...statistics.arrays import Floats, cross_total, ratio
from ...statistics.blocks import in_turn

Steps = tuple[np.ndarray, np.ndarray, Floats]  # case, month, fall

_FEWEST = 5  # with fewer cases in workout at an age, nothing is assumed to come in at it


def further_factors(
    group: np.ndarray,
    observed: np.ndarray,
    closing: np.ndarray,
    steps: Iterable[Callable[[], Steps]],
    final: Floats,
    months: int,
    least: int,
    counted: np.ndarray,
) -> Floats:
    """By group and age k: final loss over the loss so far, for a case that is open when month k begins.

    Every `counted` loss starts at 1, and the blocks of `steps` lower it to `final`. A case informs each
    month that it began in workout and that has fully passed, whether or not it has closed since: closed cases
    alone would be the quick ones. This is a chain ladder on the loss that remains, up to closure.
    """
    shape = (int(group.max()) + 1, months + 1)
    last = np.minimum(np.minimum(observed, closing), months)
    left, falls = np.where(counted, final, 0.0), np.zeros(shape)
    row, reach = (group * shape[1]).astype(np.int32), last.astype(np.int16)

    def placed(block: Callable[[], Steps]) -> tuple[tuple[np.ndarray, Floats], tuple[np.ndarray, Floats]]:
        """The falls after a case's last month, by case; and the others, by group and month."""
        case, month, fall = block()
        late = month > reach.take(case)
        cell = np.add(row.take(case), np.minimum(month, months), dtype=np.intp)
        return (case[late], fall[late]), (cell, np.where(late, 0.0, fall))

    for after, within in in_turn(placed, steps, len(final)):
        np.add.at(left, *after)
        np.add.at(falls.reshape(-1), *within)
    closes = closing == last

    def from_here(values: Floats) -> Floats:
        return values[:, ::-1].cumsum(axis=1)[:, ::-1]

    leaving = cross_total(group, last, left, shape)
    before = from_here(leaving + falls)
    closed = cross_total(group, last, left * closes, shape)
    sums = np.stack(
        [from_here(cross_total(group, last, counted * 1.0, shape)), before, closed, before - falls - closed]
    )
    own = (sums[0] >= least) & (before > 1e-9)
    count, before, closed, carried = np.where(own, sums, sums.sum(axis=1, keepdims=True))
    known = (count >= _FEWEST) & (before > 1e-9)
    settled, carried = np.where(known, ratio(closed, before), 0), np.where(known, ratio(carried, before), 1)
    factors = np.ones((shape[0], months + 3))
    for k in range(months, -1, -1):
        factors[:, k] = np.maximum(settled[:, k] + carried[:, k] * factors[:, k + 1], 0)
    return factors


def complete(so_far: Floats, group: np.ndarray, age: Floats, factors: Floats) -> Floats:
    """The final LGD expected of open cases, at `age` months. A gain so far stays as it is."""
    age = np.minimum(age, factors.shape[1] - 3)
    whole = age.astype(int)
    part = age - whole
    factor = (1 - part) * factors[group, whole + 1] + part * factors[group, whole + 2]
    return np.where(so_far > 0, so_far * factor, so_far)
