"""Whether groups differ in outcome. Written on moments, so that the rows are read once for all tests."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtr

from ...errors import InputError
from . import studentized_range
from .arrays import Floats, confidence_level, labels, numbers, ranks
from .moments import Moments

_MAX_TUKEY_GROUPS = 200


@dataclass(frozen=True)
class Anova:
    """One-way F, and Welch's F on the groups whose outcomes vary. None where `undefined` says why."""

    statistic: float | None
    pvalue: float | None
    n: int
    groups: int
    explained: float | None = None  # the share of variance that lies between groups
    welch_statistic: float | None = None
    welch_pvalue: float | None = None
    undefined: str | None = None


@dataclass(frozen=True)
class Pair:
    """`difference` is the mean of `second` less that of `first`; its interval holds for all pairs jointly."""

    first: Hashable
    second: Hashable
    difference: float
    low: float
    high: float
    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Tukey:
    """`statistic` and `pvalue` are those of the pair that differs most clearly."""

    statistic: float | None
    pvalue: float | None
    n: int
    pairs: tuple[Pair, ...] = field(default=(), repr=False)
    undefined: str | None = None


def _within(groups: Moments) -> tuple[float, float, str | None]:
    """The pooled variance, its degrees of freedom, and why the groups cannot be compared if so."""
    freedom = float(groups.n.sum() - len(groups.n))
    if len(groups.n) < 2:
        return 0.0, freedom, "There is only one group, so nothing to compare."
    if not groups.variance.any() or freedom < 1:
        return 0.0, freedom, "Outcomes do not vary inside any group, so there is no variance to test against."
    return float(groups.variance @ (groups.n - 1)) / freedom, freedom, None


def welch_anova(groups: Moments) -> tuple[float, float] | tuple[None, None]:
    groups = groups[(groups.variance > 0) & (groups.n >= 2)]
    k = len(groups.n)
    if k < 2:
        return None, None
    precision = groups.n / groups.variance
    shares = precision / precision.sum()
    spread = float(((1 - shares) ** 2 / (groups.n - 1)).sum()) / (k * k - 1)
    between = float(precision @ (groups.mean - shares @ groups.mean) ** 2) / (k - 1)
    statistic = between / (1 + 2 * (k - 2) * spread)
    return statistic, float(fdtrc(k - 1, 1 / (3 * spread), statistic))


def anova_of(groups: Moments) -> Anova:
    groups = groups[groups.n > 0]
    n, k = int(groups.n.sum()), len(groups.n)
    within, freedom, undefined = _within(groups)
    if undefined:
        return Anova(None, None, n, k, undefined=undefined)
    between = float(groups.n @ (groups.mean - groups.n @ groups.mean / n) ** 2)
    statistic = between / (k - 1) / within
    explained = between / (between + within * freedom)
    return Anova(statistic, float(fdtrc(k - 1, freedom, statistic)), n, k, explained, *welch_anova(groups))


def tukey_of(groups: Moments, names: Sequence[Hashable], level: float) -> Tukey:
    used = np.flatnonzero(groups.n)
    groups, k = groups[used], len(used)
    n = int(groups.n.sum())
    within, freedom, undefined = _within(groups)
    if undefined:
        return Tukey(None, None, n, undefined=undefined)
    first, second = np.triu_indices(k, 1)
    difference = groups.mean[second] - groups.mean[first]
    error = np.sqrt(within / 2 * (1 / groups.n[first] + 1 / groups.n[second]))
    q = np.abs(difference) / error
    pvalues = studentized_range.tail(q, k, freedom)
    margin = studentized_range.quantile(level, k, freedom) * error
    figures = np.column_stack([difference, difference - margin, difference + margin, q, pvalues]).tolist()
    pairs = (
        Pair(names[a], names[b], *row) for a, b, row in zip(used[first], used[second], figures, strict=True)
    )
    return Tukey(float(q.max()), float(pvalues.min()), n, tuple(pairs))


@dataclass(frozen=True)
class Steps:
    """The rise in mean from each group to the next, with Welch's error."""

    rise: Floats
    std_error: Floats
    freedom: Floats

    def pvalue_below(self, expected: Floats | float) -> Floats:
        return stdtr(self.freedom, (self.rise - expected) / self.std_error)


def steps_of(groups: Moments) -> Steps | None:
    """None where the groups cannot be compared. A small or constant group borrows the pooled variance."""
    within, freedom, undefined = _within(groups)
    if undefined:
        return None
    # Outcomes pile up at 0 and 1, so a small group's own variance is often far too low.
    variance = np.where(groups.n >= 30, groups.variance, np.maximum(groups.variance, within))
    parts = np.where(variance > 0, variance, within) / groups.n
    noise = parts**2 / np.where(groups.n >= 2, groups.n - 1, freedom)
    total = parts[1:] + parts[:-1]
    return Steps(np.diff(groups.mean), np.sqrt(total), total**2 / (noise[1:] + noise[:-1]))


def _by_group(realised: ArrayLike, groups: ArrayLike) -> tuple[Moments, list[Hashable]]:
    y = numbers(realised, "realised")
    codes, names = ranks(labels(groups, "predicted", len(y)))
    return Moments.of(y, codes, len(names)), names.tolist()


def anova(realised: ArrayLike, predicted: ArrayLike) -> Anova:
    """Whether the mean outcome differs between grades: the one-way analysis of variance.

    F = (B/(k − 1)) / (W/(n − k)), with B and W the sums of squares of `realised` between and within the k
    groups. Each distinct value of `predicted`, an estimate or a grade's name, is a group. Rows count alike:
    there are no weights.

    The result has F as `statistic`, its `pvalue`, and B/(B + W) as `explained`. `welch_pvalue` does not take
    the groups' variances to be equal.

    >>> result = anova([0.1, 0.2, 0.3, 0.4, 0.5, 0.9], ["A", "A", "A", "B", "B", "B"])
    >>> round(result.statistic, 4), round(result.pvalue, 4)
    (6.0, 0.0705)
    """
    return anova_of(_by_group(realised, predicted)[0])


def tukey(realised: ArrayLike, predicted: ArrayLike, *, level: float = 0.95) -> Tukey:
    """Which grades differ in mean outcome: the Tukey-Kramer comparison of every two.

    q = |m₂ − m₁| / √(s²/2·(1/n₁ + 1/n₂)), against the studentised range, with m a group's mean of `realised`
    and s² the variance within all groups, pooled. Each distinct value of `predicted`, an estimate or a
    grade's name, is a group. Rows count alike: there are no weights.

    The result has the largest q as `statistic`, and its `pvalue`. Each of its `pairs` has a `difference`,
    a `pvalue`, and an interval from `low` to `high`. The intervals hold jointly at the confidence `level`.

    >>> pair = tukey([0.1, 0.2, 0.3, 0.4, 0.5, 0.9], ["A", "A", "A", "B", "B", "B"]).pairs[0]
    >>> round(pair.difference, 4), round(pair.low, 4), round(pair.high, 4)
    (0.4, -0.0534, 0.8534)
    """
    groups, names = _by_group(realised, predicted)
    if len(names) > _MAX_TUKEY_GROUPS:
        raise InputError(f"predicted has {len(names)} distinct values, too many to compare. Pass grades.")
    return tukey_of(groups, names, confidence_level(level))
