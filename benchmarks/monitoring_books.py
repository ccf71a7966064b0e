"""Seeded quarterly snapshots, stable or with one planted fault, and how often monitoring warns of them."""

import zlib
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from untidy_books import LGDS, PDS, YEAR
from untidy_truths import without_checks

from creditproof.validation.monitoring import pipeline
from creditproof.validation.monitoring.settings import MonitoringSettings
from creditproof.validation.policy import Policy

RUNS = 100
_CUTS = (-0.85, -0.25, 0.35, 1.0)
_MEMORY, _TURNOVER = 0.98, 0.04  # in a quarter
_COLUMNS = {"pd": ("pd", PDS), "lgd": ("predicted_lgd", LGDS), "ccf": ("predicted_ccf", LGDS)}


@dataclass(frozen=True)
class Quarters:
    """A facility's risk is a stationary autoregression, and new ones replace those that leave."""

    parameter: str = "pd"
    facilities: int = 3000
    snapshots: int = 5
    drift: float = 0.0  # of the mean risk, in deviations a quarter
    overridden: float = 0.05
    outdated: float = 0.03
    unrated: float = 0.0
    graded: bool = True

    def _snapshot(self, rng, book, quarter):
        n, (column, scale) = len(book), _COLUMNS[self.parameter]
        risk = book["risk"] + self.drift * quarter
        day = (pd.Period(f"{YEAR - 1}Q4") + quarter).end_time.date()
        model = np.digitize(risk, _CUTS)
        grade = (model + book["move"] * (book["luck"] < self.overridden)).clip(0, len(scale) - 1)
        age = np.where(rng.random(n) < self.outdated, 400, rng.integers(0, 360, n))
        rows = book[["id", "segment", "ead"]].assign(
            date=pd.Timestamp(day),
            model_grade=model + 1,
            grade=grade + 1,
            score=(500 + 100 * risk).round(),
            ltv=np.exp(0.2 * risk + rng.normal(-0.3, 0.1, n)).round(3),
            rating_date=pd.Timestamp(day) - pd.to_timedelta(age, "D"),
            **{column: np.array(scale)[grade]},
        )
        if not self.graded:
            rows[column] = np.exp(np.interp(risk, np.linspace(-2, 2, len(scale)), np.log(scale))).round(6)
            rows = rows.drop(columns=["model_grade", "grade", "score"])
        rows[column] = rows[column].mask(rng.random(n) < self.unrated)
        return rows.rename(columns={"ead": "undrawn"}) if self.parameter == "ccf" else rows

    def _new(self, rng, first, n):
        columns = {"id": first + np.arange(n), "risk": rng.normal(size=n), "luck": rng.random(n)}
        columns |= {"segment": rng.choice(["term", "revolving", "lease"], n, p=[0.6, 0.3, 0.1])}
        return pd.DataFrame(
            columns | {"move": rng.choice([-1, 1], n), "ead": rng.lognormal(10, 1.5, n).round()}
        )

    def draw(self, rng):
        book, snapshots = self._new(rng, 0, self.facilities), []
        for quarter in range(self.snapshots):
            snapshots.append(self._snapshot(rng, book, quarter))
            issued, book = book["id"].max() + 1, book.loc[rng.random(len(book)) > _TURNOVER]
            shock = rng.normal(0, np.sqrt(1 - _MEMORY**2), len(book))
            new = self._new(rng, issued, self.facilities - len(book))
            book = pd.concat([book.assign(risk=_MEMORY * book["risk"] + shock), new], ignore_index=True)
        return pd.concat(snapshots, ignore_index=True)


STABLE = {
    "PD, 300 obligors": Quarters(facilities=300),
    "PD, 3,000 obligors": Quarters(),
    "PD without grades, 3,000 obligors": Quarters(graded=False),
    "LGD, 300 facilities": Quarters("lgd", 300),
    "LGD, 3,000 facilities": Quarters("lgd"),
    "LGD without grades, 3,000 facilities": Quarters("lgd", graded=False),
    "CCF, 20,000 facilities": Quarters("ccf", 20_000),
}
# Each with the family that must warn.
FAULTY = {
    "PD: risk rises by 0.1 deviations a quarter": (Quarters(drift=0.1), "stability"),
    "LGD: risk falls by 0.1 deviations a quarter": (Quarters("lgd", drift=-0.1), "stability"),
    "13% overridden": (Quarters(overridden=0.15), "overrides"),
    "12% outdated": (Quarters(outdated=0.12), "process"),
    "3% unrated": (replace(Quarters("lgd"), unrated=0.03), "process"),
}


def monitor(name, book, seed):
    rows = book.draw(np.random.default_rng([zlib.crc32(name.encode()), seed]))
    settings = MonitoringSettings(parameter=book.parameter, drivers=["ltv"])
    with without_checks():
        return pipeline.run(rows, settings, Policy.load(), None)[0]


def report(share, table):
    """Prints with `table`, and returns whether the targets of a tidy backtest are met."""
    runs, stable, faulty = round(RUNS * share), [], []
    for name, book in STABLE.items():
        seen = Counter(monitor(name, book, seed).verdict for seed in range(runs))
        stable.append([name, *(seen[verdict] / runs for verdict in ("red", "amber", "grey", "green"))])
    table(["Stable book", "Red", "Amber", "Grey", "Green"], stable)
    for name, (book, family) in FAULTY.items():
        warned = [monitor(name, book, seed).families[family] in ("amber", "red") for seed in range(runs)]
        faulty.append([name, float(np.mean(warned))])
    table(["Fault", "Right family amber or red"], faulty)
    is_calm = all(red <= 0.02 and red + amber <= 0.15 for _, red, amber, *_ in stable)
    return is_calm and all(warned >= 0.9 for _, warned in faulty)
