"""How long workouts last, and the weights that make one year's closures a fair sample of all workouts.

Time is in whole months. A workout that defaulted in month m and lasted t months closed in month m + t.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Codes, Floats, ratio, total_by

_FEWEST_AT_RISK = 30  # workouts that must have lasted so long, for the share that lasts longer to be known
_RAREST = 0.05  # a length that a year could show this much less often than another would weigh too much
_STAND_INS = 0.10  # share of a year's closures that stand for the lengths which it cannot show
_ROUNDS = 200


@dataclass(frozen=True)
class YearWeights:
    weights: Floats  # of one closure, by its length; their mean over the year's closures is 1
    too_short: float  # share of all workouts that are shorter than any which the year could show
    too_long: float


@dataclass(frozen=True)
class Lengths:
    """Months count from the first default. The file holds the closures from `first_closure` to `end`."""

    shares: Floats  # of all workouts, by length; what they lack of 1 outlasts the history
    defaults: Floats  # by month, with those that the file cannot hold
    first_closure: int
    end: int

    @classmethod
    def of(cls, month: Codes, length: Codes, closed: np.ndarray, count: Floats, end: int) -> "Lengths":
        """From groups of workouts. An open one has lasted `length` so far."""
        size, first = end + 1, int((month + length)[closed].min())
        on_file, closures = total_by(month, count, size), total_by(length[closed], count[closed], size)
        shortest = np.maximum(first - np.arange(size), 0)  # that a default of each month can have on file
        if closed.all():
            return cls(*_from_closures(on_file, closures, shortest), first, end)
        # Kaplan and Meier's estimate, in which an old default enters only when the file's closures begin.
        left = total_by(length, count, size)
        at_risk = np.cumsum(total_by(shortest, on_file, size) - left) + left
        lasting = np.cumprod(1 - ratio(closures, at_risk))
        before = np.append(1.0, lasting[:-1])
        last = np.flatnonzero(at_risk >= min(_FEWEST_AT_RISK, count.sum() / 50)).max(initial=0)
        shares = np.where(np.arange(size) <= last, before - lasting, 0.0)
        return cls(shares, ratio(on_file, before[shortest]), first, end)

    @property
    def span(self) -> int:
        return self.end - self.first_closure

    def weights(self, first_month: int, closures: Floats) -> YearWeights:
        """For the year that starts in `first_month`, whose `closures` are counted by length."""
        length = np.arange(self.end + 1)
        start, stop = max(first_month, self.first_closure), min(first_month + 11, self.end)
        running = np.append(0.0, np.cumsum(self.defaults))
        chances = running[(stop - length + 1).clip(0)] - running[(start - length).clip(0)]
        known = length <= np.flatnonzero(self.shares).max(initial=0)
        seen = known & (chances > _RAREST * chances[known].max())
        if not closures[seen].any():
            return YearWeights(np.ones(len(length)), 0.0, 1.0)
        shortest, longest = np.flatnonzero(seen)[[0, -1]]
        too_short, too_long = self.shares[:shortest].sum(), max(1 - self.shares[: longest + 1].sum(), 0.0)

        def shared(share: float, weights: Floats) -> Floats:
            return share * weights / (weights @ closures)

        up_to = np.cumsum(closures) / closures.sum()
        below = up_to - closures / closures.sum()
        weights = shared(max(1 - too_short - too_long, 0.0), ratio(1.0 * seen, chances))
        weights += shared(too_short, 1.0 * (below < _STAND_INS))
        weights += shared(too_long, 1.0 * (up_to > 1 - _STAND_INS))
        return YearWeights(weights * closures.sum(), float(too_short), float(too_long))


def _from_closures(on_file: Floats, closures: Floats, shortest: Codes) -> tuple[Floats, Floats]:
    """Efron and Petrosian's estimate for a file without open workouts: the shares, and the defaults.

    It is blind to workouts that outlast the history, so that the caller must doubt a short one.
    """
    length = np.arange(len(on_file))
    longest, earliest = length[::-1], (shortest[0] - length).clip(0)
    shares, defaults = closures / closures.sum(), on_file
    for _ in range(_ROUNDS):
        ended = np.append(0.0, np.cumsum(shares))
        defaults = ratio(on_file, ended[longest + 1] - ended[shortest])
        running = np.append(0.0, np.cumsum(defaults))
        shares = ratio(closures, running[longest + 1] - running[earliest])
        shares /= shares.sum()
    return shares, defaults
