"""The three steps, on the history of one segment or of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import linregress

from ...policy import Policy
from ...verdicts.judging import Measurement, undefined
from ...wording import counted, listed, points

METHODS: tuple[str, ...] = ("observed", "regression", "fed", "add_on", "reference", "waterfall")
_FEWEST_YEARS = 3
_IN_WORDS = {
    "observed": "from the downturn years",
    "regression": "by regression",
    "fed": "by the Federal Reserve mapping",
    "add_on": "by the fixed add-on",
    "waterfall": "by the waterfall add-on",
}
_EXTRAPOLATION, _LAST_RESORT = "That is an extrapolation", "That is a last resort"


def _floored(method: Measurement) -> bool:
    return method.statistic is not None and method.details["unfloored"] < method.statistic - 1e-12


def headline(method: Measurement, doubt: str | None) -> str:
    """A method's figure for the first screen, where a floor or a guess must not pass for an observation."""
    text = f"{method.statistic:.1%}"
    if _floored(method):
        text = f"{method.details['unfloored']:.1%}, floored at {text}"
    if not doubt:
        return text
    notes = {_EXTRAPOLATION: "extrapolated", _LAST_RESORT: "a last resort"}
    return f"{text} ({next((notes[key] for key in notes if doubt.startswith(key)), 'weak evidence')})"


@dataclass
class History:
    scope: dict[str, str]
    years: pd.DataFrame  # as `by_year` gives them
    downturn: list[int]
    threshold: float
    waterfall: float | None  # the add-on at this place in the capital structure
    counted: bool  # whether `defaults` are counts, and not just equal weights
    policy: Policy

    @cached_property
    def long_run(self) -> float:
        return float(np.average(self.years["lgd"], weights=self.years["defaults"]))

    @cached_property
    def bad(self) -> pd.DataFrame:
        return self.years.loc[self.years.index.isin(self.downturn)]

    @cached_property
    def line(self) -> Any:
        """The unweighted regression of yearly LGD on the default rate, if there is one."""
        rated = self.years.dropna()
        if len(rated) < _FEWEST_YEARS or min(np.ptp(rated["default_rate"]), np.ptp(rated["lgd"])) < 1e-12:
            return None
        return linregress(rated["default_rate"], rated["lgd"], alternative="greater")

    def _figure(self, name: str, value: float, text: str, rows: pd.DataFrame, **details: Any) -> Measurement:
        n = int(rows["defaults"].sum()) if self.counted else None
        return Measurement(
            f"downturn.{name}", self.scope, "count", n, value, None, text, details, judged=False
        )

    def _method(self, name: str, value: float, rows: pd.DataFrame, how: str, **details: Any) -> Measurement:
        lgd = max(value, self.long_run)
        text = f"{how} is {value:.1%}."
        if value < self.long_run - 1e-12:
            text += f" That is under the long-run LGD, so it is floored at {lgd:.1%}."
        details |= {"long_run": self.long_run, "add_on": lgd - self.long_run, "unfloored": value}
        return self._figure(name, lgd, text, rows, **details)

    def _lacking(self, name: str, why: str) -> Measurement:
        return undefined(f"downturn.{name}", self.scope, "count", None, why)

    def _fit(self) -> dict[str, float]:
        return {"slope": self.line.slope, "intercept": self.line.intercept, "r_squared": self.line.rvalue**2}

    def rises(self) -> bool:
        return self.line is not None and self.line.pvalue < 1 - self.policy.limits("significance").confidence

    def average(self) -> Measurement:
        text = f"The long-run LGD is {self.long_run:.1%}, over {counted(len(self.years), 'year')}."
        return self._figure("long_run", self.long_run, text, self.years)

    def dependence(self) -> Measurement:
        if self.line is None:
            return self._lacking("dependence", "It takes three years, with rates and LGDs that differ.")
        text = (
            f"LGD {'rises' if self.line.slope >= 0 else 'falls'} by {points(self.line.slope / 100)} for each "
            f"point of default rate (R² {self.line.rvalue**2:.0%})."
        )
        measured = self._figure("dependence", self.line.slope, text, self.years.dropna(), **self._fit())
        measured.pvalue = self.line.pvalue
        measured.details["rises"] = bool(self.rises())
        measured.doubt = None if self.rises() else "No rise is shown, which does not show that there is none."
        return measured

    def observed(self) -> Measurement:
        if self.bad.empty:
            return self._lacking("observed", "No downturn year has defaults.")
        lgd = float(np.average(self.bad["lgd"], weights=self.bad["defaults"]))
        years = self.bad.index.tolist()
        measured = self._method("observed", lgd, self.bad, f"The LGD of {listed(years, 8)}", years=years)
        if measured.n is not None and measured.n < self.policy.limits("downturn").min_defaults:
            measured.doubt = f"It rests on only {counted(measured.n, 'default')}."
        elif len(self.bad) == len(self.years):
            measured.doubt = "Every year is a downturn year, so this is only the long-run LGD."
        return measured

    def regression(self) -> Measurement:
        if self.line is None:
            return self._lacking("regression", "It takes three years, with rates and LGDs that differ.")
        rates = self.bad["default_rate"].dropna()
        usual = rates.mean() if len(rates) else self.threshold
        rate = self.policy.limits("downturn").regression_rate or usual
        lgd = self.line.intercept + self.line.slope * rate
        how = f"The fitted LGD at a default rate of {rate:.1%}"
        measured = self._method("regression", lgd, self.years.dropna(), how, default_rate=rate, **self._fit())
        if not self.rises():
            measured.doubt = "The slope is not significantly above zero."
        elif rate > (highest := self.years["default_rate"].max()) + 1e-12:
            measured.doubt = f"{_EXTRAPOLATION}: the highest rate on record is {highest:.1%}."
        return measured

    def methods(self) -> Iterator[Measurement]:
        limits, usual = self.policy.limits("downturn"), self.long_run
        yield self.observed()
        yield self.regression()
        how = f"{limits.fed_floor:g} + {1 - limits.fed_floor:g} × the long-run LGD"
        yield self._method("fed", limits.fed_floor + (1 - limits.fed_floor) * usual, self.years, how)
        how = f"The long-run LGD plus {points(limits.add_on_points)}, up to {limits.add_on_cap:.0%},"
        yield self._method("add_on", min(usual + limits.add_on_points, limits.add_on_cap), self.years, how)
        worst = self.years.nlargest(max(limits.worst_years, 1), "lgd").sort_index()
        how = f"The mean of {listed(worst.index)}"
        yield self._method("reference", float(worst["lgd"].mean()), worst, how, years=worst.index.tolist())
        if self.waterfall is None:
            needs = "--share-above and --share-below, or columns of those names"
            lacking = self._lacking("waterfall", f"Not run: it needs {needs}.")
            lacking.details["needs"] = needs
            yield lacking
        else:
            how = f"The long-run LGD plus {points(self.waterfall)}"
            yield self._method("waterfall", usual + self.waterfall, self.years, how)

    def chosen(self, methods: dict[str, Measurement]) -> Measurement:
        name = self.policy.limits("downturn").method
        if name == "auto":
            name = "observed" if not methods["observed"].doubt else "regression" if self.rises() else "add_on"
        method = methods[name]
        if method.statistic is None:
            return self._lacking("lgd", f"The policy's method, {name}, gives no value. {method.doubt}")
        add_on = method.details["add_on"]
        text = (
            f"The downturn LGD is {method.statistic:.1%} {_IN_WORDS[name]}, {points(add_on)} above the "
            f"long-run LGD of {self.long_run:.1%}."
        )
        if _floored(method):
            text = (
                f"The downturn LGD is floored at the long-run LGD of {self.long_run:.1%}: "
                f"{_IN_WORDS[name]} it would be {method.details['unfloored']:.1%}."
            )
        reference = methods["reference"].statistic
        details = {"method": name, "long_run": self.long_run, "add_on": add_on, "reference": reference}
        chosen = self._figure("lgd", method.statistic, text, self.years, **details)
        chosen.doubt = method.doubt
        if name == "add_on" and methods["observed"].doubt:
            chosen.doubt = f"{_LAST_RESORT}: the data cannot show the effect of a downturn."
        return chosen

    def measurements(self) -> list[Measurement]:
        methods = dict(zip(METHODS, self.methods(), strict=True))
        return [self.chosen(methods), self.average(), self.dependence(), *methods.values()]
