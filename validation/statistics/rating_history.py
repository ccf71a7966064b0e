"""Rating actions on a scale of 22 notches: what stood on a day, what changed, and how far it fell."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Codes, Floats
from .ordering import run_starts

UNRATED, LAST_INVESTMENT, DEFAULT, WITHDRAWN = 0, 10, 22, 23
STATES = WITHDRAWN + 1
Mask = NDArray[np.bool_]


def keyed(group: Codes, day: Codes) -> Codes:
    """One number that sorts by group and then by day, for days within 350 years of 1970."""
    key = np.left_shift(group, 18, dtype=np.int64)
    key += day
    return key


@cache
def _calendar() -> np.ndarray:
    days = np.arange(-(1 << 17), 1 << 17).astype("datetime64[D]")
    return days.astype("datetime64[Y]").astype(np.int32) + 1970


def year_of(day: np.ndarray) -> Codes:
    return _calendar().take(day + (1 << 17))


def starts(values: np.ndarray) -> Mask:
    """Where each run of equal values begins."""
    found = np.ones(len(values), dtype=bool)
    found[1:] = values[1:] != values[:-1]
    return found


def ends(values: np.ndarray) -> Mask:
    found = np.ones(len(values), dtype=bool)
    found[:-1] = values[1:] != values[:-1]
    return found


def is_rated(notch: np.ndarray) -> Mask:
    return (notch > UNRATED) & (notch < WITHDRAWN)


def is_performing(notch: np.ndarray) -> Mask:
    return (notch > UNRATED) & (notch < DEFAULT)


def latest(marked: Mask) -> Codes:
    """For each place, the last marked one up to it; 0 before the first."""
    return np.maximum.accumulate(np.arange(len(marked)) * marked)


def herfindahl(amounts: Floats) -> float:
    """From 0 to 10,000.

    >>> round(herfindahl(np.array([94.3, 98.0, 56.5, 10.9])))
    3233
    """
    return float(((100 * amounts / amounts.sum()) ** 2).sum())


@dataclass(frozen=True)
class Track:
    """One agency's actions, by name and then by day, with at most one a day."""

    name: Codes
    day: Codes  # since 1970
    notch: Codes

    @cached_property
    def _rated(self) -> Codes:
        return np.flatnonzero(self.notch != WITHDRAWN)

    @cached_property
    def _runs(self) -> Codes:
        return run_starts(self.name.take(self._rated)) if len(self._rated) else np.zeros(1, dtype=np.intp)

    @cached_property
    def first(self) -> Codes:
        """The place of each rated name's first rating."""
        return self._rated.take(self._runs[:-1])

    @cached_property
    def last(self) -> Codes:
        return self._rated.take(self._runs[1:] - 1)

    @cached_property
    def before(self) -> Codes:
        """The rating that each action replaces. One that follows a withdrawal replaces none."""
        earlier = np.roll(self.notch, 1)
        return np.where(starts(self.name) | (earlier == WITHDRAWN), UNRATED, earlier)

    @cached_property
    def steps(self) -> Codes:
        """Notches moved by each action; positive is down."""
        return (self.notch - self.before) * ((self.before > UNRATED) & (self.notch != WITHDRAWN))

    @cached_property
    def fell(self) -> Mask:
        """The actions that took a name out of investment grade."""
        return (self.steps > 0) & (self.before <= LAST_INVESTMENT) & (self.notch > LAST_INVESTMENT)

    def per_name(self, actions: Mask) -> Codes:
        """How many of `actions` each rated name has, in the order of `first`."""
        return np.bincount(self.name.compress(actions), minlength=self.name.max(initial=0) + 1)[
            self.name[self.first]
        ]

    def largest_falls(self) -> tuple[Codes, Codes]:
        """For each name that ever stood below an earlier rating, where its deepest fall begins and ends."""
        moves = np.flatnonzero((self.notch != WITHDRAWN) & (self.notch != self.before))
        name, notch = self.name[moves], self.notch[moves]
        # A withdrawal ends a spell. Each spell lies above all before it, so one running maximum serves all.
        height = np.cumsum(self.before[moves] == UNRATED) * STATES - notch
        peak = latest(height == np.maximum.accumulate(height))
        depth = notch - notch[peak]
        record = np.maximum.accumulate(name * STATES + depth)
        deeper = np.flatnonzero(starts(record) & (depth > 0))
        deepest = deeper[ends(name[deeper])]
        return moves[peak[deepest]], moves[deepest]

    def transitions(self, last_year: int) -> Floats:
        """Name-years by the state at one year's end and at the next, up to the end of `last_year`.

        A default during the year is that year's outcome, whatever follows it.
        """
        years = year_of(self.day)
        known = years <= last_year
        name, year, notch = self.name[known], years[known], self.notch[known]
        key = keyed(name, year)
        closing, group = np.flatnonzero(ends(key)), np.cumsum(starts(key)) - 1
        name, year, state = name[closing], year[closing], notch[closing]
        outcome = state.copy()
        outcome[group[notch == DEFAULT]] = DEFAULT
        goes_on = ~ends(name)
        quiet = np.where(goes_on, np.roll(year, -1) - 1, last_year) - year
        moved = np.bincount((state * STATES + np.roll(outcome, -1)).compress(goes_on), minlength=STATES**2)
        counts = moved.reshape(STATES, STATES) + np.diag(np.bincount(state, quiet, STATES))
        counts[DEFAULT:] = 0
        return counts.astype(float)


def _carried_on(notch: Codes, places: np.ndarray, opens: Mask) -> NDArray[np.int8]:
    """Each notch from its place on, until the next or until another name `opens`."""
    acted = np.zeros(len(opens), dtype=np.int8)
    acted[places] = notch
    since = np.flatnonzero((acted > UNRATED) | opens)
    # A running sum of the changes, which is several times as fast as `np.repeat`.
    acted[since] = np.diff(acted.take(since), prepend=np.int8(0))
    return np.cumsum(acted, dtype=np.int8)


@dataclass(frozen=True)
class Timeline:
    """Each day on which a name had an action, and every agency's rating of it from then on."""

    name: Codes
    day: Codes
    notches: dict[str, NDArray[np.int8]]

    @classmethod
    def of(cls, tracks: dict[str, Track]) -> "Timeline":
        name, day = (np.concatenate([getattr(t, key) for t in tracks.values()]) for key in ("name", "day"))
        # Each track is in order already, and a stable sort only has to merge them.
        order = np.argsort(keyed(name, day), kind="stable")
        name, day = name[order], day[order]
        opens, place = starts(name), np.empty(len(name), dtype=np.int32)
        new = opens | starts(day)
        place[order] = np.cumsum(new, dtype=np.int32) - 1
        opens = opens[new]
        places = np.split(place, np.cumsum([len(track.notch) for track in tracks.values()])[:-1])
        notches = {
            agency: _carried_on(track.notch, at, opens)
            for (agency, track), at in zip(tracks.items(), places, strict=True)
        }
        return cls(name[new], day[new], notches)

    def ranked(self, agencies: list[str], place: int) -> NDArray[np.int8]:
        """The rating in that `place` from the best, or the worst where there are fewer."""
        notches = np.array([self.notches[agency] for agency in agencies])
        rated = is_rated(notches)
        count, order = rated.sum(axis=0), np.sort(np.where(rated, notches, WITHDRAWN), axis=0)
        return order[np.clip(count, 1, place) - 1, np.arange(len(count))]

    def as_of(self, notches: np.ndarray, name: Codes, day: Codes) -> Codes:
        """Which of `notches` stood for each name at the end of each day; `UNRATED` where none did."""
        at = np.searchsorted(keyed(self.name, self.day), keyed(name, day), side="right") - 1
        found = (at >= 0) & (self.name[at] == name) & is_rated(notches[at])
        return np.where(found, notches[at], UNRATED).astype(np.intp)

    def last_common(self, one: str, other: str) -> Codes:
        """For each name that both ever rated as performing at once, the last place where they did."""
        both = np.flatnonzero(is_performing(self.notches[one]) & is_performing(self.notches[other]))
        return both.compress(ends(self.name.take(both)))

    @cached_property
    def _closing(self) -> tuple[Codes, Codes, Codes]:
        """The places that stand at a year's end, the first such year of each, and the first after them."""
        years = year_of(self.day)
        until = np.where(ends(self.name), 9999, np.roll(years, -1))
        at = np.flatnonzero(years < until)
        return at, years[at], until[at]

    def year_ends(self, one: str, other: str, last_year: int) -> dict[int, Floats]:
        """For each year's end, the performing names by the notch of `one` and of `other`."""
        at, *bounds = self._closing
        a, b = self.notches[one].take(at), self.notches[other].take(at)
        both = np.flatnonzero(is_performing(a) & is_performing(b))
        if not len(both):
            return {}
        years, until = (np.minimum(bound.take(both), last_year + 1) for bound in bounds)
        first, cell = int(years.min()), (a.take(both).astype(np.int32) - 1) * DEFAULT + b.take(both) - 1
        size = (last_year + 2 - first) * DEFAULT**2
        begun, ended = (np.bincount((y - first) * DEFAULT**2 + cell, None, size) for y in (years, until))
        tables = (begun - ended).reshape(-1, DEFAULT, DEFAULT).cumsum(axis=0)[:-1]
        return {first + at: table.astype(float) for at, table in enumerate(tables)}


def day_numbers(dates: pd.Series) -> Codes:
    return dates.to_numpy("datetime64[D]").astype(np.int32)
