"""How well estimates order outcomes: Gini, adapted CAP, Spearman and the generalised AUC.

Written by hand because SciPy's Somers' D is quadratic in the rows, and no library gives the others with
both weights and standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .arrays import Floats, confidence_level, cross_total, mostly_distinct, paired, ranks, total_by
from .blocks import blocks
from .cells import Cells, linearised_error
from .classes import ECB_CUTS, MAX_DISTINCT, Classes
from .deferred import Deferrable, deferred
from .mass import Mass
from .ordering import LONG, interval_of, rising, run_starts

CONSTANT_OUTCOMES = "All outcomes are equal, so there is nothing to rank."
ONE_ESTIMATE = "All rows have the same estimate, so the model does not rank them."


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Ranking(Deferrable):
    """A measure of ranking power. Where it does not exist, `statistic` is None and `undefined` says why."""

    statistic: float | None
    n: int
    std_error: float | None = None
    no_skill: float = 0.0
    undefined: str | None = None
    curve: Curve | None = field(default=None, repr=False, compare=False)
    perfect_curve: Curve | None = field(default=None, repr=False, compare=False)

    @property
    def pvalue(self) -> float | None:
        """Upper tail of the normal test against a model with no skill."""
        if self.statistic is None or not self.std_error:
            return None
        return float(ndtr((self.no_skill - self.statistic) / self.std_error))

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float] | None:
        if self.statistic is None or self.std_error is None:
            return None
        margin = float(ndtri((1 + confidence_level(level)) / 2)) * self.std_error
        lowest = 0.0 if self.no_skill else -1.0  # a measure is either a correlation or an area
        return max(self.statistic - margin, lowest), min(self.statistic + margin, 1.0)


def _less_above(below: Floats) -> Floats:
    """For each step of a running total, what lies below it less what lies above."""
    signed = below[:-1] + below[1:]
    signed -= below[-1]
    return signed


def concentration_curve(shares: Floats, losses: Floats) -> Curve | None:
    if losses[-1] <= 1e-12:
        return None
    return Curve(1 - shares[::-1] / shares[-1], 1 - losses[::-1] / losses[-1])


def concordance(cells: Cells) -> tuple[tuple[Floats, Curve | None], tuple[Floats, Curve | None]]:
    """For the model and for a perfect one: each cell's mean over all others of (gap in outcome × sign of the
    gap in rank), and the concentration curve."""
    y, loss = cells.realised, cells.share * cells.realised
    by_p = cells.share_below_estimates, cells.below_estimates(loss)
    by_y = cells.share_below_outcomes, cells.below_outcomes(loss)
    model = np.multiply(y, _less_above(by_p[0])[cells.rank], out=loss)  # which is no longer needed
    model -= _less_above(by_p[1])[cells.rank]
    perfect = np.repeat(y[cells.starts[:-1]] * _less_above(by_y[0]) - _less_above(by_y[1]), cells.ties)
    return (model, concentration_curve(*by_p)), (perfect, concentration_curve(*by_y))


def gini_of(cells: Cells) -> Ranking:
    (model, curve), (perfect, perfect_curve) = concordance(cells)
    scale = float(cells.share @ perfect)
    if cells.constant or scale <= 1e-14 * np.abs(cells.realised[[0, -1]]).max():
        return Ranking(None, cells.n, undefined=CONSTANT_OUTCOMES)
    value = 0.0 if len(cells.levels) == 1 else float(np.clip(cells.share @ model / scale, -1, 1))
    model -= value * perfect
    error = 2 / scale * linearised_error(model, cells.count, cells.weight, cells.weight_squares)
    return Ranking(value, cells.n, error, curve=curve, perfect_curve=perfect_curve)


def _high_from(mean: float, lowest: float, highest: float) -> Floats:
    """The allowance keeps an outcome that equals the mean on one side, whatever the order of summation."""
    return np.array([mean + 1e-12 * max(abs(lowest), abs(highest))])


def _gini_of_halves(mass: Mass, levels: Floats) -> Ranking:
    """`mass` has the low outcomes at each level of the estimate, and then the high ones."""
    used, size = np.flatnonzero(mass.count), len(levels)
    above, starts = used >= size, np.unique([0, int(np.searchsorted(used, size)), len(used)])
    rank, masses = used - size * above, (values[used] for values in mass.arrays)
    classes = Classes.from_levels(rank, levels)
    return gini_of(Cells(above.astype(np.float64), starts, rank, levels, classes, *masses))


def adapted_cap_of(cells: Cells) -> Ranking:
    cut = _high_from(float(cells.share @ cells.realised), cells.realised[0], cells.realised[-1])
    edges, size = cells.edges(cut, upper_edge=True), len(cells.levels)
    if 4 * size > len(cells.rank):
        return gini_of(
            replace(cells, realised=np.repeat([0.0, 1.0], np.diff(edges)), starts=np.unique(edges))
        )
    # Two cells for each level of the estimate say all.
    sums = (table.T.ravel() for table in cells.tables(cells.rank, size, edges))
    return _gini_of_halves(Mass(*sums), cells.levels)


def spearman_of(cells: Cells) -> Ranking:
    if cells.constant or len(cells.levels) == 1:
        return Ranking(None, cells.n, undefined=CONSTANT_OUTCOMES if cells.constant else ONE_ESTIMATE)
    # Centred mid-ranks, for each level and for each run of outcomes.
    of_p, of_y = _less_above(cells.share_below_estimates), _less_above(cells.share_below_outcomes)
    a, b = of_p[cells.rank], np.repeat(of_y, cells.ties)

    def sums(weighed: Floats) -> tuple[float, float, Floats, Floats]:
        products = float(weighed @ a), float(weighed @ b)
        return *products, cells.below_estimates(weighed), cells.below_outcomes(weighed)

    var_a, covariance, a_by_p, a_by_y = sums(cells.share * a)
    _, var_b, b_by_p, b_by_y = sums(cells.share * b)
    scale = np.sqrt(var_a * var_b)
    value = float(np.clip(covariance / scale, -1, 1))

    def through_ranks(own: Floats, of_own: Floats, of_other: Floats, variance: float) -> Floats:
        """A row moves the statistic through its own rank and through those of all other rows."""
        return _less_above(of_other) / scale + value / 2 * (own * own - 2 * _less_above(of_own)) / variance

    influence = np.multiply(a, b, out=b)
    influence /= scale
    influence -= through_ranks(of_p, a_by_p, b_by_p, var_a).take(cells.rank, out=a, mode="clip")
    influence -= np.repeat(through_ranks(of_y, b_by_y, a_by_y, var_b), cells.ties)
    return Ranking(
        value, cells.n, linearised_error(influence, cells.count, cells.weight, cells.weight_squares)
    )


def gauc_table(cells: Cells) -> Floats:
    """Estimated classes (rows) against realised ones (columns), as the ECB's instructions define them."""
    classes = cells.classes
    if classes.estimates is not None and classes.size <= MAX_DISTINCT:
        edges = cells.edges(classes.estimates, upper_edge=True)
        return cells.table(classes.codes, classes.size, edges, cells.count)
    rows = interval_of(cells.levels, ECB_CUTS)[cells.rank]
    return cells.table(rows, len(ECB_CUTS) + 1, cells.edges(ECB_CUTS), cells.count)


def gauc_of_table(table: Floats) -> Ranking:
    rows, total = table.sum(axis=1), table.sum()
    if np.count_nonzero(rows) < 2:
        return Ranking(None, int(total), no_skill=0.5, undefined="All estimates fall in one class.")
    if np.count_nonzero(table.sum(axis=0)) < 2:
        return Ranking(None, int(total), no_skill=0.5, undefined="All outcomes fall in one class.")
    row_sign, column_sign = (np.sign(np.subtract.outer(np.arange(k), np.arange(k))) for k in table.shape)
    net = row_sign @ table @ column_sign.T  # concordant less discordant, for each cell
    surplus, pairs = (table * net).sum(), total**2 - rows @ rows
    deviation = np.sqrt((table * (pairs * net - surplus * (total - rows[:, None])) ** 2).sum()) / pairs**2
    return Ranking(float(surplus / pairs + 1) / 2, int(total), float(deviation), no_skill=0.5)


def gauc_ceiling(cells: Cells) -> float:
    """Somers' D of a perfect ranking into the same classes. It is low where most outcomes tie."""
    table = gauc_table(cells)
    rows, columns = (np.append(0.0, np.cumsum(table.sum(axis=axis))) for axis in (1, 0))
    in_both = np.minimum.outer(rows[1:], columns[1:]) - np.maximum.outer(rows[:-1], columns[:-1])
    return 2 * (gauc_of_table(in_both.clip(0)).statistic or 1.0) - 1


def gauc_of(cells: Cells) -> Ranking:
    return gauc_of_table(gauc_table(cells))


def _centred_ranks(ties: np.ndarray) -> Floats:
    """For each run of tied rows, the rows below it less those above."""
    return _less_above(np.append(0.0, np.cumsum(ties)))


def _gini_alone(realised: Floats, predicted: Floats) -> float | None:
    """Without weights, each area is the outcomes' sum times their ranks, and needs no order of the rows."""
    rank, levels = ranks(predicted)
    centred, n = np.sort(realised), len(realised)
    size, middle = max(-centred[0], centred[-1]), centred[n // 2]
    if len(levels) == 1 or not 1e-100 < size < 1e100:
        return None
    centred -= middle
    centred *= np.arange(1 - n, n, 2)
    perfect = centred.sum()
    if perfect / n**2 < max(1e-3 * abs(middle), 1e-9 * size):
        return None  # the outcomes are so nearly equal that rounding matters, and `gini_of` must decide
    np.subtract(realised, middle, out=centred)
    return (total_by(rank, centred) * _centred_ranks(total_by(rank))).sum() / perfect


def _spearman_alone(realised: Floats, predicted: Floats) -> float | None:
    rank, levels = ranks(predicted)
    order, ordered = rising(realised)
    sizes, ties = total_by(rank), np.diff(run_starts(ordered))
    if len(levels) == 1 or len(ties) == 1:
        return None
    of_p, of_y = _centred_ranks(sizes), _centred_ranks(ties)
    covariance = (total_by(rank.take(order), np.repeat(of_y, ties)) * of_p).sum()
    return covariance / np.sqrt((sizes * of_p * of_p).sum() * (ties * of_y * of_y).sum())


def _statistic_first(
    alone: Callable[[Floats, Floats], float | None],
    whole: Callable[[Cells], Ranking],
    realised: Floats,
    predicted: Floats,
    weight: Floats | None,
) -> Ranking:
    """On many rows the standard error and the curves cost most, so they wait until they are asked for."""
    value = alone(realised, predicted) if weight is None and len(realised) >= LONG else None
    if value is None:
        return whole(Cells.from_rows(realised, predicted, weight))
    rows = realised.copy(), predicted.copy()  # the caller may change its own meanwhile
    statistic = float(np.clip(value, -1, 1))
    return deferred(Ranking, lambda: whole(Cells.from_rows(*rows)), statistic=statistic, n=len(realised))


def gini(realised: ArrayLike, predicted: ArrayLike, *, sample_weight: ArrayLike | None = None) -> Ranking:
    """How well the estimates rank losses: 1 for a perfect order, 0 for no skill, −1 for the reverse.

    It is the area between the model's concentration curve and the diagonal, over that of a perfect model.
    The curve runs from the highest `predicted` down, tied estimates as one step, and plots the share of
    `realised` loss against the share of rows. With `sample_weight` (exposures above zero, on any scale), both
    shares are by weight, and this is the loss capture ratio.

    The result has the `statistic`, its `confidence_interval()`, a `pvalue` against no skill, and the `curve`.

    >>> round(gini([0, 0, 0, 0.5, 0, 1], [0.1, 0.1, 0.3, 0.3, 0.6, 0.6]).statistic, 6)
    0.615385
    """
    return _statistic_first(_gini_alone, gini_of, *paired(realised, predicted, sample_weight))


def adapted_cap(
    realised: ArrayLike, predicted: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> Ranking:
    """How well the estimates tell high losses from low ones: 1 is perfect, and 0 is no skill.

    It is 2·AUC − 1, with AUC the chance that a row whose `realised` value is above the mean has a higher
    `predicted` one than a row whose value is not. Tied estimates count half. `sample_weight` (exposures above
    zero, on any scale) applies both to the mean and to that chance.

    The result has the `statistic`, its `confidence_interval()`, a `pvalue` against no skill, and the `curve`.

    >>> round(adapted_cap([0, 0, 0, 0.5, 0, 1], [0.1, 0.1, 0.3, 0.3, 0.6, 0.6]).statistic, 6)
    0.5
    """
    y, p, w = paired(realised, predicted, sample_weight)
    if mostly_distinct(p):
        return adapted_cap_of(Cells.from_rows(y, p, w))
    cut = _high_from(float(np.average(y, weights=w)), y.min(), y.max())
    cell, levels = ranks(p)
    for at in blocks(len(y)):
        cell[at] += len(levels) * (y[at] > cut)
    return _gini_of_halves(Mass.of(len(y), w).by(cell, 2 * len(levels)), levels)


def spearman(realised: ArrayLike, predicted: ArrayLike, *, sample_weight: ArrayLike | None = None) -> Ranking:
    """How far estimates and outcomes are in the same order, from −1 to 1: Spearman's rank correlation.

    It is Pearson's correlation of the mid-ranks of `realised` and `predicted`. A mid-rank is the share of
    rows below a value, plus half of those tied at it. `sample_weight` (exposures above zero, on any scale)
    counts both in these shares and in the correlation.

    The result has the `statistic`, its `confidence_interval()`, and a `pvalue` against no skill.

    >>> round(spearman([0, 0, 0, 0.5, 0, 1], [0.1, 0.1, 0.3, 0.3, 0.6, 0.6]).statistic, 6)
    0.494975
    """
    return _statistic_first(_spearman_alone, spearman_of, *paired(realised, predicted, sample_weight))


def gauc(realised: ArrayLike, predicted: ArrayLike) -> Ranking:
    """How well estimated classes order realised ones: the ECB's generalised AUC. No skill scores 0.5.

    It is (D + 1)/2. Somers' D is the concordant less the discordant pairs, over all pairs whose estimated
    classes differ. Up to 20 distinct `predicted` values are their own classes, and cut `realised` as upper
    edges; with more, both are cut into the ECB's 12 segments, so both must be fractions. Rows count alike:
    there are no weights.

    The result has the `statistic`, its `std_error` and `confidence_interval()`, and a `pvalue` against 0.5.

    >>> round(gauc([0, 0, 0, 0.5, 0, 1], [0.1, 0.1, 0.3, 0.3, 0.6, 0.6]).statistic, 6)
    0.708333
    """
    y, p, _ = paired(realised, predicted)
    classes = Classes.from_predictions(p)
    cuts = ECB_CUTS if classes.estimates is None else classes.estimates
    columns = interval_of(y, cuts, upper_edge=classes.estimates is not None)
    return gauc_of_table(cross_total(classes.codes, columns, None, (classes.size, len(cuts) + 1)))
