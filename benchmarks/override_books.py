"""The untidy books again, now with overrides and with today's portfolio."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from untidy_books import PD_MIX, YEAR, Losses, Ratings

_SEGMENTS = ("term", "revolving", "lease")
# A sound book's defaults are unlike its portfolio: one segment defaults four times as often as another.
_OF_DEFAULTS, _OF_PORTFOLIO = (0.50, 0.30, 0.20), (0.25, 0.35, 0.40)
_ESTIMATES = ("predicted_lgd", "predicted_ccf", "pd", "elbe")


@dataclass(frozen=True)
class Overridden:
    """Overrides are `useful` if the final grade is the true one, and else the model's is."""

    book: Losses | Ratings
    rate: float = 0.06
    useful: bool = True
    upgrades: float = 0.5  # share of the moves
    notches: int = 1  # at most
    unseen: float = 0.0  # share of today's portfolio in a segment without any case
    facilities: int = 4000  # in the portfolio

    def __getattr__(self, name):
        if name not in ("parameter", "months", "shock", "cycle"):
            raise AttributeError(name)
        return getattr(self.book, name)

    def _overridden(self, rng, rows):
        """The facilities of one obligor share their override."""
        estimate = next(name for name in _ESTIMATES if name in rows)
        scale, true = rows.groupby("grade")[estimate].first(), rows["grade"].to_numpy()
        owner = pd.factorize(rows["obligor_id"])[0] if "obligor_id" in rows else np.arange(len(rows))
        n = owner.max() + 1
        move = np.where(rng.random(n) < self.upgrades, -1, 1) * rng.integers(1, self.notches + 1, n)
        move = (move * (rng.random(n) < self.rate))[owner]
        other = true - move if self.useful else true + move
        other = np.where(np.isin(other, scale.index), other, true)
        if self.useful:
            return rows.assign(model_grade=other)
        return rows.assign(model_grade=true, grade=other, **{estimate: scale[other].to_numpy()})

    def _segments_today(self, rng, n):
        return np.where(rng.random(n) < self.unseen, "new", rng.choice(_SEGMENTS, n, p=_OF_PORTFOLIO))

    def _portfolio(self, rng, cases):
        n, estimate = self.facilities, next(name for name in _ESTIMATES if name in cases)
        scale = cases.groupby("grade")[estimate].first()
        # The good grades are more frequent than among the defaults.
        mix = np.linspace(2, 1, len(scale))
        grade = rng.choice(scale.index, n, p=mix / mix.sum())
        weight = "undrawn" if estimate == "predicted_ccf" else "ead"
        rows = pd.DataFrame({"id": [f"P{at}" for at in range(n)], "grade": grade})
        rows[estimate], rows[weight] = scale[grade].to_numpy(), rng.lognormal(10, 1, n).round()
        rows = self._overridden(rng, rows.assign(segment=self._segments_today(rng, n)))
        return pd.concat([rows.assign(date=pd.Timestamp(year, 12, 31)) for year in (YEAR - 1, YEAR)])

    def _closing_ratings(self, rng, cases):
        n, scale = self.facilities, cases.groupby("grade")["pd"].first()
        grade = rng.choice(scale.index, n, p=PD_MIX)
        rows = pd.DataFrame({"year": YEAR + 1, "grade": grade, "pd": scale[grade].to_numpy()})
        names = [name for name in ("id", "obligor_id", "facility_id") if name in cases]
        rows = rows.assign(**dict.fromkeys(names, len(cases) + np.arange(n)))
        rows = rows.assign(**{"ead": rng.lognormal(10, 1, n).round()} if "ead" in cases else {})
        return self._overridden(rng, rows.assign(segment=self._segments_today(rng, n)))

    def draw(self, rng):
        true = self.book.draw(rng)["defaults"]
        owner = pd.factorize(true["obligor_id"])[0] if "obligor_id" in true else np.arange(len(true))
        mix = _OF_PORTFOLIO if self.parameter == "pd" else _OF_DEFAULTS
        cases = self._overridden(rng, true.assign(segment=rng.choice(_SEGMENTS, len(true), p=mix)[owner]))
        if self.parameter == "pd":
            today = replace(self, facilities=int((true["year"] == YEAR).sum()))._closing_ratings(rng, true)
            return {"defaults": pd.concat([cases, today], ignore_index=True)}
        if self.parameter == "elbe":
            return {"defaults": cases}
        return {"defaults": cases, "portfolio": self._portfolio(rng, true)}


_CARDS = Losses("ccf", (0.30, 0.42, 0.54, 0.66), defaults=1500, near_limit=0.15)
RIGHT = {
    "LGD": Overridden(Losses()),
    "LGD, 9% overridden, 59% of them up": Overridden(Losses(), rate=0.11, upgrades=0.55),
    "LGD, growing, facilities": Overridden(
        Losses(workouts=True, years=8, growth=1.35, defaults=2600, facilities=2)
    ),
    "CCF, 15% near the limit": Overridden(_CARDS),
    "ELBE": Overridden(Losses("elbe")),
    "PD": Overridden(Ratings()),
    "PD by facility": Overridden(Ratings(facilities=3)),
}
RIGHT_WITH_LESS = {
    "LGD, 200 defaults a year": Overridden(Losses(defaults=200)),
    "PD, 2,000 obligors": Overridden(Ratings(obligors=2000)),
}
# Each with the scope and the cause that the first finding must have. None is any scope.
_OVERRIDES = None, "overrides"
WRONG = {
    "PD, 38% overridden at random": (Overridden(Ratings(), rate=0.44, useful=False), *_OVERRIDES),
    "LGD, 38% overridden at random": (Overridden(Losses(), rate=0.48, useful=False), *_OVERRIDES),
    "PD, 5% upgraded without cause": (
        Overridden(Ratings(), rate=0.0625, useful=False, upgrades=1),
        *_OVERRIDES,
    ),
    "LGD, 8 points low": (Overridden(Losses(low_by=0.08)), {}, "level"),
    "PD 1.5 times": (Overridden(Ratings(multiple=1.5)), {}, "level"),
    "LGD, 15% in a new segment": (Overridden(Losses(), unseen=0.15), {"segment": "new"}, "uncovered"),
    "PD, 15% in a new segment": (Overridden(Ratings(), unseen=0.15), {"segment": "new"}, "uncovered"),
}
