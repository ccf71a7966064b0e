"""Seeded LGD books whose truth is known, for measuring the verdicts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from creditproof.cli.demo.retail_book import draw_lgd
from creditproof.models.bins import Bins
from creditproof.validation.backtest.examination import examine_all
from creditproof.validation.backtest.parameters.lgd import LGD
from creditproof.validation.backtest.samples.defaults import LgdSample
from creditproof.validation.backtest.samples.sample import Driver
from creditproof.validation.backtest.samples.scale import Scale
from creditproof.validation.backtest.samples.snapshots import Snapshots
from creditproof.validation.policy import Policy
from creditproof.validation.verdicts.family import assemble

YEAR = 2025
RANGES = {"low": (0.03, 0.50), "middle": (0.08, 0.80), "high": (0.45, 0.93)}
_SCORECARD = Bins(edges=[-0.5, 0.5], points=[0.0, 10.0, 20.0])


@dataclass(frozen=True)
class Design:
    """`truth` and `mix` hold in the year under test; `estimates` and `shares` are right before it."""

    estimates: np.ndarray
    shares: np.ndarray
    segments: np.ndarray
    at_ends: float
    truth: np.ndarray
    mix: np.ndarray
    shock: float = 0.0  # deviation of what all defaults of a year share
    bias: float = 0.0  # in every year
    move: float = 0.1  # chance that a facility tries for a neighbouring grade

    @classmethod
    def draw(cls, rng, grades=None):
        grades = grades or int(rng.choice([5, 10, 20]))
        estimates = np.linspace(*RANGES[rng.choice(list(RANGES))], grades).round(4)
        shares, segments = (
            rng.dirichlet(np.full(grades, 8.0)),
            rng.dirichlet(np.full(rng.integers(3, 7), 4.0)),
        )
        return cls(estimates, shares, segments, rng.uniform(0.1, 0.5), estimates, shares)

    def shifted(self, psi):
        """The same book, with its mix tilted towards the worse grades until the PSI is `psi`."""

        def tilted(slope):
            mix = self.shares * np.exp(slope * np.linspace(0, 1, len(self.shares)))
            return mix / mix.sum()

        slope = brentq(lambda s: (tilted(s) - self.shares) @ np.log(tilted(s) / self.shares) - psi, 0, 20)
        return replace(self, mix=tilted(slope))


def _facilities(rng, design, grade):
    n, predicted = len(grade), design.estimates[grade]
    return pd.DataFrame(
        {
            "grade": grade,
            "predicted": predicted,
            "segment": rng.choice(len(design.segments), n, p=design.segments),
            "ead": rng.lognormal(10, 1.5, n),
            "benchmark": predicted + rng.normal(0, 0.03, n),
            "driver:ltv": rng.normal(size=n),
        }
    )


def defaults(rng, design, n, years):
    frames = []
    for year in range(YEAR - years + 1, YEAR + 1):
        means, mix = (design.truth, design.mix) if year == YEAR else (design.estimates, design.shares)
        rows = _facilities(rng, design, rng.choice(len(mix), n, p=mix))
        means = means + design.bias
        # The shock is spread over the grades by p(1 - p), which keeps every mean inside 0 to 1.
        spread = means * (1 - means) / (mix @ (means * (1 - means)))
        means = np.clip(means + rng.normal(0, design.shock) * spread, 0.001, 0.999)
        frames.append(rows.assign(year=year, realised=draw_lgd(rng, means[rows["grade"]], design.at_ends)))
    return pd.concat(frames, ignore_index=True)


def portfolio(rng, design, n):
    """Two year-ends. Moves follow a Metropolis rule, so that they balance and leave the mix as it was."""
    size = len(design.shares)
    start = _facilities(rng, design, rng.choice(size, n, p=design.shares)).assign(id=np.arange(n))
    grade = start["grade"].to_numpy()
    for _ in range(2):
        wanted = np.clip(grade + rng.choice([-1, 1], n) * (rng.random(n) < design.move), 0, size - 1)
        grade = np.where(rng.random(n) < design.shares[wanted] / design.shares[grade], wanted, grade)
    moved = design.estimates[grade] - start["predicted"]
    end = start.assign(grade=grade, predicted=design.estimates[grade], benchmark=start["benchmark"] + moved)
    # Exits and new lending bring about any change in the mix.
    staying = 0.85 * design.mix / design.shares
    staying = np.minimum(staying, 0.85)
    end = end.loc[rng.random(n) < staying[grade]]
    lacking = design.mix - staying * design.shares
    new = _facilities(rng, design, rng.choice(size, n - len(end), p=lacking / lacking.sum()))
    end = pd.concat([end, new.assign(id=n + np.arange(len(new)))])
    dates = pd.Timestamp(YEAR - 1, 12, 31), pd.Timestamp(YEAR, 12, 31)
    return pd.concat([start.assign(date=dates[0]), end.assign(date=dates[1])], ignore_index=True)


def sample(design, rows, snapshots=None, policy=None, year=YEAR):
    """What `backtest` makes of the same rows, without reading and checking them."""
    return LgdSample(
        words=LGD.words,
        rows=rows.take(np.argsort(rows["realised"].to_numpy())),
        year=year,
        scale=Scale([str(at + 1) for at in range(len(design.estimates))], design.estimates),
        policy=Policy.load(policy),
        segments=[f"pool {at + 1}" for at in range(len(design.segments))],
        portfolio=None if snapshots is None else Snapshots(snapshots, None),
        drivers=[Driver("ltv", True, _SCORECARD)],
        history=False,  # results by year decide no verdict
    )


def judged(book, families=LGD.families):
    return assemble(list(examine_all(replace(LGD, families=tuple(families)), book).values()))
