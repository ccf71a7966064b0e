"""The t-test alone, by part of the sample: all that EAD, ELBE and LGD in default are tested by."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...exhibits import Exhibit, IntervalChart, Series
from ...policy import Policy
from ...records import column
from ...results import Description, Finding, Result
from ...statistics.calibration import both_tails, t_test_of
from ...statistics.moments import Totals
from ...verdicts.family import SEVERITY, Family, breached, describe, finding
from ...verdicts.judging import TOO_FEW, Concern, Measurement, judge, size_of
from ...wording import capitalised, listed, money, points, scope_name
from ..samples.columns import code_segments
from ..samples.groups import UNDATED
from ..samples.sample import Scope

TEST, AGE = "calibration.t_test", "years_in_default"


def totals_of(rows: pd.DataFrame) -> Totals:
    realised, predicted = rows["realised"].to_numpy(), rows["predicted"].to_numpy()
    return Totals.of(realised, predicted, None, np.zeros(len(rows), dtype=np.intp), 1)


def split(rows: pd.DataFrame, key: str) -> list[tuple[str, pd.DataFrame]]:
    """Grades in order of their estimates, segments by name, and years rising. None for an absent column."""
    if key not in rows:
        return []
    if key == "segment":
        codes = rows[[key]].copy()
        names = code_segments([codes])
        return [(names[code], rows.loc[codes[key] == code]) for code in np.unique(codes[key])]
    parts = [(str(name), part) for name, part in rows.groupby(key, observed=True)]
    return sorted(parts, key=lambda part: part[1]["predicted"].mean()) if key == "grade" else parts


@dataclass(frozen=True)
class MeanGap:
    """`rows` has `realised`, `predicted` and `year`, and may have `grade`, `segment`, `ead` and `AGE`."""

    name: str  # of the estimate, as it stands in a sentence
    rows: pd.DataFrame
    year: int | None
    policy: Policy
    amounts: bool = False  # then a gap is judged as a share of the estimate
    two_sided: bool = False

    @cached_property
    def current(self) -> pd.DataFrame:
        return self.rows.loc[self.rows["year"] == self.year] if self.year else self.rows

    @cached_property
    def dated(self) -> list[int]:
        return [int(year) for year in np.unique(self.rows["year"]) if UNDATED < year <= (self.year or 9999)]

    def wholes(self, rows: pd.DataFrame) -> list[tuple[Scope, pd.DataFrame]]:
        """One case is seen at several ages, and those rows are not independent: so ages are never pooled."""
        return [({AGE: age}, part) for age, part in split(rows, AGE)] or [({}, rows)]

    def _parts(self) -> Iterator[tuple[Scope, pd.DataFrame]]:
        for scope, rows in self.wholes(self.current):
            yield scope, rows
            for key in ("grade", "segment"):
                parts = split(rows, key)
                yield from (({key: name} | scope, part) for name, part in parts if len(parts) > 1)
        for year in self.dated if len(self.dated) > 1 else []:
            wholes = self.wholes(self.rows.loc[self.rows["year"] == year])
            yield from ((scope | {"year": str(year)}, rows) for scope, rows in wholes)

    def _size(self, gap: float) -> str:
        return f"{abs(gap):.1%}" if self.amounts else points(gap)

    def _measure(self, scope: Scope, rows: pd.DataFrame) -> Measurement:
        found, limits = t_test_of(totals_of(rows), weighted=False), self.policy.limits(TEST)
        unit = (found.predicted_mean or found.realised_mean or 1.0) if self.amounts else 1.0
        gap, level = found.gap / unit, self.policy.limits("significance").confidence
        text = f"The outcome is {self._size(gap)} {'above' if gap > 0 else 'below'} the {self.name}."
        pvalue = both_tails(found) if self.two_sided else found.pvalue
        measured = Measurement(TEST, scope, "count", found.n, found.statistic, pvalue, text)
        measured.details = {"predicted": found.predicted_mean, "realised": found.realised_mean, "gap": gap}
        if self.amounts or "ead" in rows:
            excess = (rows["realised"] - rows["predicted"]) * (1 if self.amounts else rows["ead"])
            measured.details["amount"] = excess.sum(min_count=len(rows))
        interval, corrected = found.confidence_interval(level), found.corrected_pvalue
        if interval is None or corrected is None:
            measured.doubt = found.undefined
            return measured
        low, high = (end / unit for end in interval)
        measured.details |= {"gap_low": low, "gap_high": high, "corrected_pvalue": corrected}
        amber, red, serious = (
            getattr(limits, key + "_part" * bool(scope.keys() & {"grade", "segment"}))
            for key in ("amber", "red", "serious")
        )
        evidence = self.policy.limits("evidence")
        if found.n >= evidence.min_rows_to_breach and self.two_sided:
            said = f"The {self.name} is too {'low' if gap > 0 else 'high'}."
            judged = 2 * min(corrected, 1 - corrected)
            measured.concerns = [Concern("biased", size_of(abs(gap), amber, red), judged, said)]
        elif found.n >= evidence.min_rows_to_breach:
            measured.concerns = [
                Concern("too_low", size_of(gap, amber, red), corrected, "The estimate is too low."),
                Concern(
                    "conservative", size_of(-gap, limits.conservative), 1 - corrected, "That is conservative."
                ),
            ]
        if found.n < evidence.min_rows:
            measured.doubt = TOO_FEW
        elif max(high, -low * self.two_sided) >= serious:
            measured.doubt = f"The sample cannot rule out a gap of {self._size(serious)}."
        return measured

    def _description(self) -> Description:
        size, unit = (".0%", "money") if self.amounts else ("points", "percent")
        amber, red, serious, amber_part, red_part, serious_part, conservative = (
            f"{{{key}:{size}}}"
            for key in ("amber", "red", "serious", "amber_part", "red_part", "serious_part", "conservative")
        )
        return Description(
            title="t-test",
            question=f"Does the outcome {'differ from' if self.two_sided else 'exceed'} the {self.name}?",
            method=f"The {'two' if self.two_sided else 'one'}-sided t-test on realised less estimated "
            f"{'amounts' if self.amounts else 'loss rates'}, by count. The table gives the plain statistic "
            "and p-value. The verdict and the interval use Hall's correction for skewness. Cases are taken "
            "to "
            "be independent.",
            threshold=f"Amber when the estimate is {'off' if self.two_sided else 'too low'} by {amber} and "
            "red "
            f"by {red}; for a grade or segment, {amber_part} and {red_part}. Green must rule out {serious} "
            f"({serious_part} for a grade or segment)."
            + f" An estimate too high by {conservative} is amber, as conservative."
            * (not self.two_sided),
            statistic="t",
            columns=[
                column("predicted", "Estimated", unit),
                column("realised", "Realised", unit),
                column("gap", "Gap", "percent" if self.amounts else "points"),
                column("adjusted_pvalue", "Judged p", "pvalue"),
            ],
            trend="gap",
        )

    def _charts(self, results: list[Result]) -> Iterator[Exhibit]:
        first = next(({AGE: r.scope[AGE]} for r in results if AGE in r.scope), {})
        for key in (AGE, "grade", "segment"):
            rest = {} if key == AGE else first
            if parts := [r for r in results if key in r.scope and r.scope == {key: r.scope[key]} | rest]:
                y, low, high = ([r.details.get(k) for r in parts] for k in ("gap", "gap_low", "gap_high"))
                yield IntervalChart(
                    test=TEST,
                    title="Realised less estimated by "
                    f"{key.replace('_', ' ')}{f', {place(rest)}' * bool(rest)}",
                    caption=f"Bars are {self.policy.limits('significance').confidence:.0%} intervals.",
                    categories=[r.scope[key] for r in parts],
                    series=[Series(name="Gap", y=y, low=low, high=high)],
                    category_label="Years" if key == AGE else key.capitalize(),
                    value_label="Gap, in percent of the estimate" if self.amounts else "Gap, points",
                    unit="points",
                    zero_line=True,
                    verdicts=[r.verdict for r in parts],
                )

    def _findings(self, results: list[Result]) -> Iterator[Finding]:
        """For each age and direction, the clearest breach."""
        leads: dict[tuple[str | None, bool], Result] = {}
        for result in sorted(breached(results), key=lambda r: (SEVERITY[r.verdict], -abs(r.statistic or 0))):
            leads.setdefault((result.scope.get(AGE), result.details["gap"] > 0), result)
        for (_, low), lead in leads.items():
            gap, amount = lead.details["gap"], lead.details.get("amount")
            text = f"{capitalised(place(lead.scope))}, the {self.name} is too {'low' if low else 'high'}"
            text += f" by {self._size(gap)}."
            text += (
                f" In money, outcomes were {money(amount)} {'above' if amount > 0 else 'below'} it."
                if amount
                else ""
            )
            action = f"Recalibrate it {'upwards' if low else 'downwards'}."
            action = action if low or self.two_sided else "Confirm that the margin is meant, or recalibrate."
            yield finding(lead, text, action, gap, amount)

    def family(self) -> Family:
        results = judge([self._measure(scope, rows) for scope, rows in self._parts()], self.policy)
        # Late ages always have few cases, so the first decides green; but it must not speak for them.
        if thin := [r.scope[AGE] for r in results[1:] if list(r.scope) == [AGE] and r.verdict == "grey"]:
            results[0].reason += f" Too few cases are left to say after {listed(thin)} years in default."
        tests = describe({TEST: self._description()}, self.policy)
        question = "Are the estimates at the right level?"
        exhibits, findings = list(self._charts(results)), list(self._findings(results))
        return Family("calibration", "Calibration", question, tests, results, exhibits, findings)


def place(scope: Scope) -> str:
    """Such as "in grade 2, 3 years after default"."""
    rest, age = {key: value for key, value in scope.items() if key != AGE}, scope.get(AGE)
    when = {None: "", "0": "at default", "1": "1 year after default"}.get(age, f"{age} years after default")
    return ", ".join(filter(None, [f"in {scope_name(rest)}" * bool(rest or not when), when]))
