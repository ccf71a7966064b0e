"""The cumulative LGD accuracy ratio, and its variant on the grades' own bounds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from .arrays import Floats, cross_total, numbers, paired, ratio, total_by
from .cells import Cells, linearised_error
from .classes import Classes
from .ordering import interval_of
from .ranking import CONSTANT_OUTCOMES, Curve, Ranking


@dataclass(frozen=True)
class Clar(Ranking):
    """`skill` is (CLAR − no skill)/(1 − no skill); it is None where `undefined` says why."""

    skill: float | None = None
    skill_std_error: float | None = None

    @property
    def pvalue(self) -> float | None:
        return Ranking(self.skill, self.n, self.skill_std_error).pvalue


@dataclass(frozen=True)
class BucketAccuracy:
    """`table` has the weight of each estimated class (rows) in each realised one (columns), lowest first."""

    statistic: float
    n: int
    table: Floats = field(repr=False, compare=False)
    curve: Curve = field(repr=False, compare=False)


def _twice_area(x: Floats, height: Floats) -> float:
    return float(np.diff(x) @ (height[1:] + height[:-1]))


def _outcome_columns(cells: Cells, marks: Floats) -> tuple[Floats, Floats, Floats]:
    """Count, weight and squared weight by class and by run of outcomes, both worst first.

    The tie that holds a mark gets a column of its own, so that it can be shared pro rata.
    """
    from_bottom = cells.share_below_outcomes[1:]
    ties = np.minimum(np.searchsorted(from_bottom, 1 - marks), len(from_bottom) - 1)
    edges = np.unique(cells.starts[np.concatenate([[0, -1], ties, ties + 1])])
    tables = cells.tables(cells.classes.codes, cells.classes.size, edges)
    count, weight, squares = (table[::-1, ::-1] for table in tables)
    used = count.any(axis=1)
    return count[used], weight[used], squares[used]


def outcome_marks(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """The shares, worst first, at which CLAR cuts the outcomes; and a window's ends around each inner one."""
    sizes = total_by(cells.classes.codes, cells.share)[::-1]
    x = np.concatenate([[0.0], np.cumsum(sizes[sizes > 0])])
    x /= x[-1]
    window = 0.5 * cells.effective_size ** (-1 / 3)
    return x, np.maximum(x[1:-1] - window, 0), np.minimum(x[1:-1] + window, 1)


def clar_of(cells: Cells) -> Clar:
    x, before, after = outcome_marks(cells)
    no_skill = _twice_area(x, x * x)
    if len(x) == 2:
        return Clar(1.0, cells.n, no_skill=1.0, undefined="With one grade CLAR is 1 whatever the outcomes.")
    if cells.constant:
        return Clar(no_skill, cells.n, no_skill=no_skill, undefined=CONSTANT_OUTCOMES)

    cuts = x[1:-1]
    count, weight, squares = _outcome_columns(cells, np.concatenate([cuts, before, after]))
    shares = weight / weight.sum()
    widths = shares.sum(axis=0)
    in_worst_grades = np.tri(len(cuts), len(shares))

    def in_worst_outcomes(marks: Floats) -> Floats:
        return np.clip(ratio(marks[:, None] - (np.cumsum(widths) - widths), widths), 0, 1)

    def in_both(marks: Floats) -> Floats:
        return (in_worst_grades @ shares * in_worst_outcomes(marks)).sum(axis=1)

    height = np.concatenate([[0.0], in_both(cuts), [1.0]])
    value = _twice_area(x, height)
    skill = (value - no_skill) / (1 - no_skill)

    # Delta method. A row moves each cut as well, which trades rows at the margin, `marginal` of which
    # belong to the worst grades.
    marginal = (in_both(after) - in_both(before)) / (after - before)
    by_height, by_cut, inside = x[2:] - x[:-2], height[:-2] - height[2:], in_worst_outcomes(cuts)
    influence = (
        (in_worst_grades.T * by_height) @ inside
        + ((by_cut + by_height * marginal) @ in_worst_grades)[:, None]
        - (by_height * marginal) @ inside
    )
    on_no_skill = (x[:-2] ** 2 - x[2:] ** 2 + 2 * cuts * by_height) @ in_worst_grades
    on_skill = (influence - (1 - skill) * on_no_skill[:, None]) / (1 - no_skill)
    return Clar(
        value,
        cells.n,
        linearised_error(influence, count, weight, squares),
        no_skill,
        curve=Curve(x, height),
        perfect_curve=Curve(x, x),
        skill=skill,
        skill_std_error=linearised_error(on_skill, count, weight, squares),
    )


def no_skill_of(sizes: Floats) -> float:
    """The CLAR that chance scores on classes of these sizes, lowest first."""
    x = np.append(0.0, np.cumsum(sizes[::-1])) / sizes.sum()
    return _twice_area(x, x * x)


def clar_ceiling(cells: Cells) -> float:
    """The skill of a perfect ranking into the same grades. It is 1 unless a cut falls in tied outcomes."""
    x = outcome_marks(cells)[0]
    if len(x) == 2 or cells.constant:
        return 1.0
    ends = 1 - cells.share_below_outcomes[::-1]
    tie = (np.searchsorted(ends, x, side="right") - 1).clip(0, len(ends) - 2)
    height = ends[tie] + ratio((x - ends[tie]) ** 2, ends[tie + 1] - ends[tie])
    no_skill = _twice_area(x, x * x)
    return (_twice_area(x, height) - no_skill) / (1 - no_skill)


def _accuracy_of_table(table: Floats, n: int) -> BucketAccuracy:
    worst_first = (table[::-1, ::-1] / table.sum()).cumsum(axis=0).cumsum(axis=1)
    x, height = np.append(0.0, worst_first[:, -1]), np.append(0.0, worst_first.diagonal())
    return BucketAccuracy(_twice_area(x, height), n, table, Curve(x, height))


def bucket_accuracy_of(cells: Cells, bounds: Floats | None = None) -> BucketAccuracy:
    classes = cells.classes
    edges = cells.edges(classes.bounds if bounds is None else bounds)
    return _accuracy_of_table(cells.table(classes.codes, classes.size, edges, cells.weight), cells.n)


def clar(realised: ArrayLike, predicted: ArrayLike, *, sample_weight: ArrayLike | None = None) -> Clar:
    """The cumulative LGD accuracy ratio: how far the worst grades hold the worst outcomes.

    The sorted `realised` values are cut into buckets of the grades' sizes, sharing ties pro rata. CLAR is
    twice the area under the share of rows in both the worst B grades and the worst B buckets, against the
    share in those grades. Up to 20 distinct `predicted` values are the grades; more are cut into the ECB's
    12 segments. With `sample_weight` (exposures above zero, on any scale), sizes and shares are by weight.

    The result has CLAR as `statistic`. A model with no skill scores `no_skill`, about 0.7, so read `skill`.

    >>> result = clar([0, 0, 0, 0.5, 0, 1], [0.1, 0.1, 0.3, 0.3, 0.6, 0.6])
    >>> round(result.statistic, 6), round(result.no_skill, 6)
    (0.777778, 0.703704)
    """
    return clar_of(Cells.from_rows(*paired(realised, predicted, sample_weight)))


def bucket_accuracy(
    realised: ArrayLike,
    predicted: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
) -> BucketAccuracy:
    """How far outcomes reach their grade's range of LGD: CLAR's curve on buckets with fixed bounds.

    It is twice the area under the share of rows in both the worst B grades and the worst B buckets, against
    the share in those grades. `predicted` gives the grades, as in `clar`. `realised` is cut at `bounds`, one
    between each two grades: by default midway between their estimates, or at the ECB's segments if those are
    the grades. With `sample_weight` (exposures above zero, on any scale), shares are by weight.

    The result has the measure as `statistic`, and the `table` of grades against buckets. Some packages call
    this one CLAR. It rewards an estimate that is always too low, so read `table` too.

    >>> round(bucket_accuracy([0.1, 0.2, 0.3, 0.9], [0.2, 0.2, 0.6, 0.6]).statistic, 4)
    0.75
    """
    y, p, w = paired(realised, predicted, sample_weight)
    classes = Classes.from_predictions(p)
    cuts = classes.bounds if bounds is None else numbers(bounds, "bounds")
    if bounds is not None and (len(cuts) != classes.size - 1 or (np.diff(cuts) <= 0).any()):
        raise InputError(f"bounds must be {classes.size - 1} rising numbers, one between each two grades.")
    table = cross_total(classes.codes, interval_of(y, cuts), w, (classes.size, classes.size))
    return _accuracy_of_table(table, len(y))
