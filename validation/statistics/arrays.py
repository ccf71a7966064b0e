"""The one input check that all statistics share."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from .blocks import blocks
from .ordering import FEW, LONG, interval_of, rising

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]

# Derived edges are rounded to this many decimals, so that the midpoint of 0.1 and 0.2 is exactly 0.15.
DECIMALS = 12


def _one_dimensional(array: NDArray[Any], name: str, size: int | None) -> None:
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}.")
    if not len(array):
        raise InputError(f"{name} is empty.")
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} values where {size} are needed, one per row.")


def _refuse(bad: NDArray[np.bool_], name: str, fault: str) -> None:
    if bad.any():
        raise InputError(
            f"{name} has {bad.sum()} {fault} value(s), the first at position {bad.argmax()}. "
            "Correct or remove those rows."
        )


def numbers(values: ArrayLike, name: str, size: int | None = None) -> Floats:
    try:
        array = np.ma.filled(np.asanyarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}).") from error
    _one_dimensional(array, name, size)
    _refuse(~np.isfinite(array), name, "missing or infinite")
    return array


def labels(values: ArrayLike, name: str, size: int | None = None) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind in "US":  # numpy would have turned a NaN among strings into "nan"
        array = np.asarray(values, dtype=object)
    _one_dimensional(array, name, size)
    _refuse(np.asarray(pd.isna(array)), name, "missing")
    return array


def weights(values: ArrayLike | None, size: int, name: str = "sample_weight") -> Floats | None:
    if values is None:
        return None
    array = numbers(values, name, size)
    _refuse(array <= 0, name, "zero or negative")
    return array / array.max()  # scale is irrelevant, and cubes of raw amounts could overflow


def paired(
    realised: ArrayLike, predicted: ArrayLike, sample_weight: ArrayLike | None = None
) -> tuple[Floats, Floats, Floats | None]:
    y = numbers(realised, "realised")
    return y, numbers(predicted, "predicted", len(y)), weights(sample_weight, len(y))


def _ranks_of_few(values: NDArray[Any]) -> tuple[Codes, NDArray[Any]] | None:
    """For a scale of grades: a sample suggests the levels, and every row is checked against its own."""
    levels = np.unique(values[:: len(values) // 2000])
    for _ in range(2):  # the second time with the rare grades that the sample missed
        if len(levels) > FEW:
            break
        codes = interval_of(values, levels[1:])
        missed = np.concatenate([levels.take(codes[at]) != values[at] for at in blocks(len(values))])
        if not missed.any():
            return codes, levels
        levels = np.union1d(levels, values[missed])
    return None


def _ranks_of_many(values: NDArray[Any]) -> tuple[Codes, NDArray[Any]]:
    if values.dtype != np.float64 or np.isnan(values).any():
        levels, codes = np.unique(values, return_inverse=True)
        return codes, levels
    order, ordered = rising(values)
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    codes = np.empty(len(values), dtype=np.intp)
    codes[order] = np.cumsum(is_new) - 1
    return codes, ordered[is_new]


def mostly_distinct(values: NDArray[Any]) -> bool:
    """A guess from the first rows, good only for choosing between two ways to the same answer."""
    return values.dtype.kind == "f" and len(pd.unique(values[:2000])) > 1000


def ranks(values: NDArray[Any]) -> tuple[Codes, NDArray[Any]]:
    """Each value's dense rank, and the distinct values in rising order."""
    if mostly_distinct(values):
        return _ranks_of_many(values)  # sorting beats hashing
    if values.dtype.kind in "iuf" and len(values) >= LONG and (found := _ranks_of_few(values)):
        return found
    codes, levels = pd.factorize(values, sort=True)
    return codes, np.asarray(levels)


def _counts(codes: NDArray[Any], size: int) -> Codes:
    """As `np.bincount`. While the codes are few, two rows are counted in one step, as a pair."""
    half = len(codes) // 2
    if size > 128 or half < LONG:
        return np.bincount(codes, minlength=size)
    twos = np.multiply(codes[:half], size, dtype=np.uint16)
    twos += codes[half : 2 * half]
    pairs = _counts(twos, size * size).reshape(size, size)
    return pairs.sum(axis=0) + pairs.sum(axis=1) + np.bincount(codes[2 * half :], minlength=size)


def tally(grades: NDArray[Any]) -> tuple[NDArray[Any], Floats] | None:
    """The distinct grades in rising order and the rows of each, if they are whole numbers close together."""
    if grades.dtype.kind not in "iu" or len(grades) < LONG:
        return None
    low, high = int(grades.min()), int(grades.max())
    if high - low > 255:
        return None
    steps = grades.astype(np.uint8)  # the last byte then tells each grade from the others
    steps -= np.uint8(low % 256)
    rows = _counts(steps, high - low + 1)
    used = np.flatnonzero(rows)
    return np.array([low + step for step in used.tolist()], grades.dtype), rows[used].astype(np.float64)


def total_by(codes: Codes, values: Floats | None = None, size: int = 0) -> Floats:
    """The sum of `values`, or the number of rows, for each code."""
    return np.bincount(codes, values, minlength=size).astype(np.float64, copy=False)


def cross_total(rows: Codes, columns: Codes, values: Floats | None, shape: tuple[int, int]) -> Floats:
    return total_by(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, with zero where the denominator is zero."""
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    return np.divide(numerator, denominator, out=out, where=denominator != 0)


def confidence_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"The confidence level must lie between 0 and 1, such as 0.95; got {level}.")
    return level
