"""From experience to estimates: long-run values in order, and the three margins of conservatism."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...models.calibration import HIGHEST_PD, Level
from ...models.ccf_grades import HIGHEST_CCF
from ...models.pd_sklearn import shifted
from ..statistics.arrays import Floats
from ..statistics.long_run import monotone
from .experience import History
from .terms import Terms

_DECIMALS = 8
_FURTHEST_SHIFT = 30.0


@dataclass(frozen=True)
class Kind:
    """What differs between a PD and a CCF."""

    highest: float
    shifted: Callable[[Floats, float], Floats]


KINDS = {
    "pd": Kind(HIGHEST_PD, shifted),
    "ccf": Kind(HIGHEST_CCF, lambda factors, shift: np.maximum(factors + shift, 0.0)),
}


def _level(grade: str | None, long_run: float, margins: Floats, kind: Kind) -> Level:
    """The margins are cut, in proportion, where they would pass the highest estimate there can be."""
    long_run = min(long_run, kind.highest)
    if margins.sum() > (room := kind.highest - long_run):
        margins = margins * room / margins.sum() * (1 - 1e-6)
    a, b, c = margins.round(_DECIMALS).tolist()
    return Level(grade=grade, long_run=round(long_run, _DECIMALS), margin_a=a, margin_b=b, margin_c=c)


def _margins(long_run: float, upper: float, terms: Terms) -> Floats:
    stated = [long_run * (share or 0.0) for share in (terms.margin_a, terms.margin_b)]
    return np.array([*stated, max(upper - long_run, 0.0)])


def of_the_book(history: History, terms: Terms, kind: Kind) -> Level:
    whole = history.whole
    upper = (1 - history.prudence) * (whole.mean + whole.error) + history.prudence * (whole.bound or 0.0)
    return _level(None, whole.mean, _margins(whole.mean, upper, terms), kind)


def _carried_over(grade: str, before: Mapping[str, float], levels: Mapping[str, Level]) -> Level:
    """A grade without cases keeps its estimate, as far as its neighbours' new ones allow."""
    order = list(before)
    better, worse = (
        [levels[name].with_margins for name in side if name in levels]
        for side in (order[: order.index(grade)], order[order.index(grade) :])
    )
    kept = min([max([before[grade], *better]), *worse])
    return Level(grade=grade, long_run=kept, margin_a=0.0, margin_b=0.0, margin_c=0.0, carried_over=True)


def grade_by_grade(history: History, before: Mapping[str, float], terms: Terms, kind: Kind) -> list[Level]:
    """`before` has the estimate of every grade, best first."""
    grades = history.grades.values()
    long_run = monotone(np.array([each.mean for each in grades]), np.array([each.cases for each in grades]))
    upper = long_run + np.array([each.error for each in grades])
    # A grade is no riskier than a worse one, so that one's upper limit holds for it too.
    upper = np.minimum.accumulate(upper[::-1])[::-1]
    bounds = np.maximum.accumulate(np.array([each.bound or 0.0 for each in grades]))
    upper = (1 - history.prudence) * upper + history.prudence * bounds
    levels = {
        grade: _level(grade, float(value), _margins(value, limit, terms), kind)
        for grade, value, limit in zip(history.grades, long_run, upper, strict=True)
    }
    return [levels.get(grade) or _carried_over(grade, before, levels) for grade in before]


def shift_to(target: float, history: History, kind: Kind) -> float:
    """The one shift at which the book's mean estimate is `target`, or as near as it can come."""

    def gap(shift: float) -> float:
        return float(np.average(kind.shifted(history.estimates, shift), weights=history.weights)) - target

    reach = _FURTHEST_SHIFT
    return -reach if gap(-reach) >= 0 else reach if gap(reach) <= 0 else float(brentq(gap, -reach, reach))


def by_one_shift(history: History, before: Mapping[str, float], book: Level, kind: Kind) -> list[Level]:
    """Each grade's margin divides into A, B and C as the book's does."""
    estimates = np.array(list(before.values()))
    long_run, with_margins = (
        kind.shifted(estimates, shift_to(target, history, kind))
        for target in (book.long_run, book.with_margins)
    )
    parts = np.array([book.margin_a, book.margin_b, book.margin_c])
    shares = parts / (parts.sum() or 1.0)
    return [
        _level(grade, float(value), shares * max(final - value, 0.0), kind)
        for grade, value, final in zip(before, long_run, with_margins, strict=True)
    ]
