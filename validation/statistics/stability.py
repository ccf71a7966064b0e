"""Whether a population has moved: the population stability index and Kolmogorov-Smirnov."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, kolmogorov

from ...errors import InputError
from .arrays import Codes, Floats, labels, numbers, ranks, tally, total_by, weights
from .mass import Mass

_MAX_BINS = 500
_ROWS_PER_MARK = 64
# Bare shares have no half a row, so an empty bin among them gets this.
_EMPTY_SHARE = 1e-4


@dataclass(frozen=True)
class Histogram:
    """Weight per bin, with the number of rows behind it where that is known."""

    totals: Floats
    n: int | None = None
    effective_size: float | None = None

    @classmethod
    def of_mass(cls, codes: Codes, size: int, mass: Mass) -> "Histogram":
        return cls(total_by(codes, mass.weight, size), mass.n, mass.effective_size)

    @property
    def shares(self) -> Floats:
        return self.totals / self.totals.sum()


@dataclass(frozen=True)
class Psi:
    """`pvalue` is Pearson's chi-square test of equal shares, on effective sizes; None for bare shares."""

    statistic: float
    pvalue: float | None
    reference_shares: Floats = field(repr=False, compare=False)
    current_shares: Floats = field(repr=False, compare=False)
    bins: tuple[Hashable, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Ks:
    """The largest gap between two distribution functions. With ties the p-value is too high."""

    statistic: float
    pvalue: float
    location: float


def _filled(own: Histogram, other: Histogram) -> Floats:
    half_a_row = 0.5 / own.n if own.n else _EMPTY_SHARE
    return np.where(own.totals > 0, own.shares, np.minimum(half_a_row, other.shares))


def psi_of(reference: Histogram, current: Histogram, bins: tuple[Hashable, ...] = ()) -> Psi:
    used = (reference.totals > 0) | (current.totals > 0)
    a, b = _filled(reference, current)[used], _filled(current, reference)[used]
    pvalue = None
    if (m := reference.effective_size) and (n := current.effective_size):
        before, now = reference.shares[used], current.shares[used]
        chi_square = m * n * float(((now - before) ** 2 / (m * before + n * now)).sum())
        pvalue = float(chdtrc(len(a) - 1, chi_square)) if len(a) > 1 else 1.0
    return Psi(float((b - a) @ np.log(b / a)), pvalue, reference.shares, current.shares, bins)


def ks_of_sorted(reference: Floats, current: Floats, counts: tuple[Floats, Floats] | None = None) -> Ks:
    """`counts` gives the rows behind each value of the two sides."""
    if counts is None:
        reference, current, counts = _thinned(reference, current)
    both = np.concatenate([reference, current])
    order = np.argsort(both, kind="stable")  # merges two sorted runs in linear time
    merged, rows = both[order], np.concatenate(counts)[order]
    ends = np.flatnonzero(np.append(merged[1:] != merged[:-1], True))
    from_reference = np.cumsum(rows * (order < len(reference)))[ends]
    from_current = np.cumsum(rows)[ends] - from_reference
    m, n = from_reference[-1], from_current[-1]
    gaps = np.abs(from_reference / m - from_current / n)
    at = gaps.argmax()
    return Ks(
        float(gaps[at]), float(kolmogorov(gaps[at] * math.sqrt(m * n / (m + n)))), float(merged[ends[at]])
    )


def _thinned(reference: Floats, current: Floats) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """Sorted rows as counts up to each of far fewer points, among which the largest gap still lies.

    Both distribution functions only rise, so their values at two marks bound the gap between the marks.
    """
    sides = reference, current
    marks = np.unique(np.concatenate([side[::-_ROWS_PER_MARK] for side in sides]))
    rows = [np.append(0, np.searchsorted(side, marks, side="right")) for side in sides]
    f, g = (own / own[-1] for own in rows)
    may_hold_it = np.maximum(f[1:] - g[:-1], g[1:] - f[:-1]) >= np.abs(f - g).max()
    inside = [side[np.repeat(may_hold_it, np.diff(own))] for side, own in zip(sides, rows, strict=True)]
    points = np.unique(np.concatenate([marks, *inside]))
    before, now = (np.diff(np.searchsorted(side, points, side="right"), prepend=0.0) for side in sides)
    return points, points, (before, now)


def quantile_cuts(reference: Floats, bins: int = 10, count: Floats | None = None) -> Floats:
    """Lower edges at the reference's quantiles. A value that fills several of them gets its own bin."""
    edges = np.quantile(reference, np.arange(bins) / bins, method="inverted_cdf", weights=count)
    values, repeats = np.unique(edges, return_counts=True)
    piled = values[repeats > 1]
    above = [reference.min(where=reference > v, initial=np.inf) for v in piled]
    above = np.where(np.isfinite(above), above, piled + 1e-6 * np.maximum(np.abs(piled), 1))
    return np.unique(np.concatenate([values[1:], piled, above]))


def _shares(given: Mapping[Any, float], bins: tuple[Hashable, ...], name: str) -> Histogram:
    totals = numbers([given.get(key, 0.0) for key in bins], name)
    if (totals < 0).any() or not totals.any():
        raise InputError(f"{name} must hold shares or counts of zero or more, and not only zeros.")
    return Histogram(totals)


def _look_like_shares(a: np.ndarray, b: np.ndarray) -> bool:
    if len(a) != len(b) or len(a) > 30 or not {a.dtype.kind, b.dtype.kind} <= set("iuf"):
        return False
    return any(np.allclose([a.sum(), b.sum()], whole, rtol=0.011) for whole in (1, 100))


def _grouped(grades: np.ndarray, weight: ArrayLike | None) -> tuple[np.ndarray, Mass | None]:
    """Each grade once with its rows, where they can be counted outright; else the rows as they are."""
    if weight is None and (counted := tally(grades)):
        levels, rows = counted
        return levels, Mass(rows, rows, rows)
    return grades, None


def psi(
    reference: ArrayLike | Mapping[Any, float],
    current: ArrayLike | Mapping[Any, float],
    *,
    reference_weight: ArrayLike | None = None,
    current_weight: ArrayLike | None = None,
) -> Psi:
    """How far the mix of grades has moved: the population stability index, 0 where it has not.

    It is Σ(b − a)·ln(b/a) over the shares of each grade, a in `reference` and b in `current`. Give each row's
    grade, or two dictionaries from grade to share or count. Rows may have `reference_weight` and
    `current_weight`: exposures above zero, on any scale. A bin that is empty on one side gets half a row of
    that side (0.01% in a dictionary), but never more than the other side's share.

    The result has the index as `statistic`, both sides' shares, and for rows a chi-square test's `pvalue`.

    >>> round(psi({"A": 0.5, "B": 0.5}, {"A": 0.4, "B": 0.6}).statistic, 6)  # 0.1 · ln(1.5)
    0.040547
    """
    weighted = reference_weight is not None or current_weight is not None
    if isinstance(reference, Mapping) or isinstance(current, Mapping):
        if weighted or not (isinstance(reference, Mapping) and isinstance(current, Mapping)):
            raise InputError("Give two dictionaries of shares and no weights, or two arrays of grades.")
        bins = tuple({**reference, **current})
        return psi_of(_shares(reference, bins, "reference"), _shares(current, bins, "current"), bins)
    a, b = labels(reference, "reference"), labels(current, "current")
    if not weighted and _look_like_shares(a, b):
        raise InputError(
            "These look like shares, but arrays are read as one grade per row. "
            "Pass shares as dictionaries: psi(dict(enumerate(reference)), dict(enumerate(current)))."
        )
    size = len(a) + len(b)
    a, rows_a = _grouped(a, reference_weight)
    b, rows_b = _grouped(b, current_weight)
    codes, names = ranks(np.concatenate([a, b]))
    if len(names) > _MAX_BINS or len(names) == size > 20:
        raise InputError(
            f"There are {len(names)} distinct values. PSI compares grades: bin the values first."
        )
    before = rows_a or Mass.of(len(a), weights(reference_weight, len(a), "reference_weight"))
    now = rows_b or Mass.of(len(b), weights(current_weight, len(b), "current_weight"))
    return psi_of(
        Histogram.of_mass(codes[: len(a)], len(names), before),
        Histogram.of_mass(codes[len(a) :], len(names), now),
        tuple(names.tolist()),
    )


def ks(reference: ArrayLike, current: ArrayLike) -> Ks:
    """Whether a score or an outcome has shifted: the two-sample Kolmogorov-Smirnov test.

    D = max |F(x) − G(x)|, with F and G the distribution functions of the m values of `reference` and the n of
    `current`. Rows count alike: there are no weights.

    The result has D as `statistic` and its x as `location`. `pvalue` is Kolmogorov's limit at D·√(mn/(m+n)).
    With ties it is too high, so the test errs towards finding no shift.

    >>> result = ks([0.1, 0.2, 0.3, 0.4], [0.25, 0.5, 0.6, 0.7])
    >>> result.statistic, result.location
    (0.75, 0.4)
    """
    sides = numbers(reference, "reference"), numbers(current, "current")
    return ks_of_sorted(np.sort(sides[0]), np.sort(sides[1]))
