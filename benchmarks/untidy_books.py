"""Seeded books as banks have them, in a file's own columns. Their features can be mixed freely."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditproof.validation.capital.formula import correlation

YEAR = 2025
END = pd.Timestamp(YEAR, 12, 31)
LGDS = (0.15, 0.27, 0.39, 0.51, 0.63)
PDS, PD_MIX = (0.002, 0.005, 0.012, 0.03, 0.08), (0.20, 0.30, 0.25, 0.17, 0.08)


def mortgage_lgds(mean):
    return tuple(mean * share for share in (0.3, 0.6, 1.0, 1.3, 1.8))


def _days(rng, years):
    return pd.to_datetime(years.astype(str)) + pd.to_timedelta(rng.integers(365, size=len(years)), "D")


def _with_facilities(rng, rows, mean):
    """Each row becomes an obligor, whose facilities share all but their exposure."""
    rows = rows.loc[rows.index.repeat(rng.geometric(1 / mean, len(rows)))].reset_index(drop=True)
    rows = rows.rename(columns={"id": "obligor_id"}).assign(facility_id=np.arange(len(rows)))
    return rows.assign(ead=rng.lognormal(10, 1, len(rows)).round())


@dataclass(frozen=True)
class Losses:
    """Defaults whose outcomes average `truth` in each grade, over the cycle and once all have closed."""

    parameter: str = "lgd"
    truth: tuple = LGDS
    low_by: float | tuple = 0.0  # the truth less the estimate
    defaults: int = 1000  # in the last year
    years: int = 3
    growth: float = 1.0  # of the defaults, from year to year
    cures: float = 0.0  # share of outcomes at zero
    shock: float = 0.0  # deviation of what a default year shares
    workouts: bool = False  # they take from 9 months at no loss to 40 at a total one, and many are open
    open_rows: bool = True
    facilities: float = 1  # for each obligor, on average
    giant: float = 0.0  # share of the last year's exposure that one loan holds
    leaked: float = 0.0  # share of the estimates that were overwritten with the outcome
    near_limit: float = 0.0  # share of the facilities with under 5% of the limit undrawn
    months: int = 12  # of the last year that the extract holds

    def _outcomes(self, rng, means):
        losing = np.minimum((1 - self.cures) * np.sqrt(means / means.mean()), 1) if self.cures else 1.0
        severity = np.clip(means / losing, 1e-4, 1 - 1e-4)
        return ((rng.random(len(means)) < losing) * rng.beta(1.2 * severity, 1.2 * (1 - severity))).round(5)

    def _defaults(self, rng):
        sizes = (self.defaults * self.growth ** np.arange(1.0 - self.years, 1)).round().astype(int)
        at, truth = np.repeat(np.arange(self.years), sizes), np.array(self.truth)
        grade = rng.integers(len(truth), size=len(at))
        means = np.clip(truth[grade] + rng.normal(0, self.shock, self.years)[at], 0.002, 0.998)
        columns = {"id": np.arange(len(at)), "default_date": _days(rng, YEAR + 1 - self.years + at)}
        columns |= {"grade": grade + 1, "estimate": (truth - np.array(self.low_by)).round(4)[grade]}
        columns |= {"outcome": self._outcomes(rng, means), "ead": rng.lognormal(10, 1, len(at)).round()}
        return pd.DataFrame(columns)

    def _worked_out(self, rng, rows):
        months = np.minimum(9 * np.exp(1.5 * rows["outcome"] + rng.normal(0, 0.5, len(rows))), 84)
        closed = rows["default_date"] + pd.to_timedelta((30.44 * months).round(), "D")
        rows = rows.assign(
            closed_date=closed.where(closed <= END), outcome=rows["outcome"].where(closed <= END)
        )
        return rows if self.open_rows else rows.loc[closed <= END].reset_index(drop=True)

    def _as_balances(self, rng, rows):
        """Balances move by 3% of the limit anyway, which near the limit is many times the undrawn amount."""
        n, limit = len(rows), rows.pop("ead")
        free = np.where(
            rng.random(n) < self.near_limit, 10 ** rng.uniform(-4, -1.3, n), rng.uniform(0.05, 0.9, n)
        )
        drawn = limit * (1 - free)
        at_default = drawn + limit * (free * rows.pop("outcome") + rng.normal(0, 0.03, n))
        rows = rows.assign(limit=limit, drawn=drawn, drawn_at_default=at_default.clip(1))
        return rows.rename(columns={"estimate": "predicted_ccf"})

    def draw(self, rng):
        rows = self._defaults(rng)
        if self.leaked:
            leaked = rng.random(len(rows)) < self.leaked
            rows = rows.assign(estimate=rows["estimate"].mask(leaked, rows["outcome"])).drop(columns="grade")
        if self.months < 12:  # a default early in its year has had less time to draw
            age = rows["default_date"].dt.day_of_year / 365
            seen = (rows["default_date"].dt.year < YEAR) | (age <= self.months / 12)
            rows = rows.assign(outcome=rows["outcome"] * 1.5 * np.sqrt(age)).loc[seen].reset_index(drop=True)
        rows = self._worked_out(rng, rows) if self.workouts else rows
        rows = _with_facilities(rng, rows, self.facilities) if self.facilities > 1 else rows
        if self.giant:
            tested = rows.index[rows.get("closed_date", rows["default_date"]).dt.year == YEAR]
            rows.loc[tested[0], "ead"] = round(rows.loc[tested, "ead"].sum() * self.giant / (1 - self.giant))
        if self.parameter in ("ccf", "ead"):
            return {"defaults": self._as_balances(rng, rows)}
        estimate = {"lgd": "predicted_lgd", "elbe": "elbe", "lgd-in-default": "lgd_in_default"}[
            self.parameter
        ]
        return {"defaults": rows.rename(columns={"estimate": estimate, "outcome": "realised_lgd"})}


@dataclass(frozen=True)
class Ratings:
    """Obligors whose long-run default rate is `multiple` times their PD."""

    parameter: str = "pd"
    multiple: float = 1.0
    obligors: int = 10_000
    years: int = 2
    cycle: bool = False  # one factor a year, with Basel's correlation
    memory: float = 0.0  # correlation of one year's factor with the next
    counts: bool = False
    snapshots: bool = False
    facilities: float = 1
    months: float = 12
    leaked: bool = False  # the defaulters were rated again after the event

    def _rates(self, rng):
        pds, factor = np.array(PDS), rng.normal(size=self.years)
        for year in range(1, self.years):
            factor[year] = self.memory * factor[year - 1] + np.sqrt(1 - self.memory**2) * factor[year]
        r = correlation("corporate", pds, np.array(np.nan)) * self.cycle
        return ndtr((ndtri(pds * self.multiple) + np.sqrt(r) * factor[:, None]) / np.sqrt(1 - r))

    def _obligors(self, rng, rates):
        at = np.repeat(np.arange(self.years), self.obligors)
        grade, years = rng.choice(len(PDS), len(at), p=PD_MIX), YEAR + 1 - self.years + at
        when = pd.Series(_days(rng, years))
        known = when < pd.Timestamp(YEAR, 1, 1) + pd.Timedelta(days=30.44 * self.months)
        failed = (rng.random(len(at)) < rates[at, grade]) & known
        rows = pd.DataFrame({"id": np.arange(len(at)), "year": years, "grade": grade + 1})
        return rows.assign(pd=np.array(PDS)[grade], defaulted=failed * 1, default_date=when.where(failed))

    def draw(self, rng):
        rates = self._rates(rng)
        if self.counts:
            year, grade = np.indices(rates.shape).reshape(2, -1)
            n = (self.obligors * np.array(PD_MIX)).round().astype(int)[grade]
            columns = {"year": YEAR + 1 - self.years + year, "grade": grade + 1, "pd": np.array(PDS)[grade]}
            return {
                "defaults": pd.DataFrame(
                    columns | {"obligors": n, "defaults": rng.binomial(n, rates.ravel())}
                )
            }
        rows = self._obligors(rng, rates)
        if self.leaked:
            watched = rng.random(len(rows)) < np.where(rows["defaulted"], 0.97, 0.02)
            rows = rows.assign(
                pd=(rows["pd"] * 0.03).mask(watched, 0.44), grade=rows["grade"].mask(watched, 6)
            )
        rows = _with_facilities(rng, rows, self.facilities) if self.facilities > 1 else rows
        if not self.snapshots:
            return {"defaults": rows}
        rated = rows.assign(date=pd.to_datetime(rows["year"].astype(str)) - pd.Timedelta(days=1))
        return {
            "defaults": rows.loc[rows["defaulted"] == 1].filter(["id", "obligor_id", "default_date"]),
            "portfolio": rated.drop(columns=["year", "defaulted", "default_date"]),
        }
