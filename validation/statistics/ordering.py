"""Sorting and bucketing long arrays: the same answers as `np.argsort` and `np.searchsorted`, sooner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .blocks import blocks, by_blocks

FEW = 40  # up to this many cuts, comparing all values with each beats a search for each value
LONG = 5_000  # a shorter array does not repay the extra calls


def interval_of(values: NDArray[Any], cuts: NDArray[Any], *, upper_edge: bool = False) -> NDArray[np.intp]:
    """The interval of each value; an interval includes its lower edge, or else its upper one."""
    if len(cuts) > FEW or len(values) < LONG:
        return np.searchsorted(cuts, values, side="left" if upper_edge else "right")
    is_below = np.less_equal if upper_edge else np.less
    intervals = np.empty(len(values), dtype=np.intp)
    for at in blocks(len(values)):
        block = np.ascontiguousarray(values[at])
        interval = np.full(len(block), len(cuts), dtype=np.uint8)
        for cut in cuts:
            interval -= is_below(block, cut).view(np.uint8)
        intervals[at] = interval
    return intervals


def in_order(*keys: np.ndarray) -> NDArray[np.intp]:
    """As `np.lexsort`, with the first key leading. Sorting packed numbers is some ten times as fast."""
    size = len(keys[0])
    lows = [int(key.min(initial=0)) for key in keys]
    widths = [(int(key.max(initial=0)) - low).bit_length() for key, low in zip(keys, lows, strict=True)]
    position_bits = max(size - 1, 0).bit_length()
    if sum(widths) + position_bits > 63:
        return np.lexsort(keys[::-1])

    def pack(at: slice) -> NDArray[np.int64]:
        positions = np.arange(*at.indices(size))
        packed = np.zeros(len(positions), dtype=np.int64)
        for key, low, width in zip(keys, lows, widths, strict=True):
            packed <<= width
            packed += key[at]
            packed -= low
        return packed << position_bits | positions

    order = by_blocks(pack, size, np.int64)
    order.sort()
    order &= (1 << position_bits) - 1
    return order


def run_starts(ordered: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal values starts, and last their number."""
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))


def rising(values: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The order that sorts numbers, none of them NaN, and the numbers in that order.

    NumPy sorts five times as fast as it finds an order. So each number's last bits give way to its position,
    and these keys are sorted. The few numbers that differ in those bits alone are then put right.
    """
    if len(values) < LONG:
        order = np.argsort(values)
        return order, values[order]
    last_bits = (1 << len(values).bit_length()) - 1
    keys = np.arange(len(values), dtype=np.int64)
    for at in blocks(len(values)):
        bits = values[at].view(np.int64)
        # Read as whole numbers, negative floats run backwards, so they are turned round.
        keys[at] |= (bits ^ (bits >> 63 & np.iinfo(np.int64).max)) & ~last_bits
    keys.sort()
    order = keys & last_bits
    ordered = values.take(order)

    unsettled = np.unique(keys[np.flatnonzero(ordered[1:] < ordered[:-1])] & ~last_bits)
    first = np.searchsorted(keys, unsettled)
    sizes = np.searchsorted(keys, unsettled | last_bits, side="right") - first
    places = np.repeat(first - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    settled = places[np.argsort(ordered[places])]
    order[places], ordered[places] = order[settled], ordered[settled]
    return order, ordered
