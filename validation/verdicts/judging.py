"""From figure to verdict: a breach must be material and significant, and green needs evidence."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from ..policy import Policy
from ..records import Verdict, Weight
from ..results import Result
from ..statistics.multiplicity import holm

Breach = Literal["amber", "red"]
TOO_FEW = "There are too few rows to say."
WITHIN_NOISE = "That is past the limit, but within sampling noise."


def size_of(value: float, amber: float, red: float | None = None) -> Breach | None:
    """How material `value` is, where more is worse. A value on a limit has reached it."""
    if red is not None and value >= red - 1e-12:
        return "red"
    return "amber" if value >= amber - 1e-12 else None


@dataclass(frozen=True)
class Concern:
    """One way in which a figure can be wrong. `text` is added to the reason if it is found to be."""

    name: str
    size: Breach | None
    pvalue: float | None
    text: str = ""


@dataclass
class Measurement:
    """A figure before judgement. Without a breach it is green, unless `doubt` says why it cannot be."""

    test: str
    scope: dict[str, str]
    weight: Weight
    n: int | None
    statistic: float | None
    pvalue: float | None
    text: str
    details: dict[str, Any] = field(default_factory=dict)
    concerns: list[Concern] = field(default_factory=list)
    doubt: str | None = None
    judged: bool = True

    def against(
        self, concern: Concern, size: float, policy: Policy, *, sensitive: bool = True
    ) -> "Measurement":
        """Add the usual single concern, for a test that rests on `size` effective rows.

        `sensitive` says whether the sample could have shown a breach had there been one.
        """
        evidence = policy.limits("evidence")
        if size >= evidence.min_rows_to_breach:
            self.concerns.append(concern)
        if concern.size and size >= evidence.min_rows_to_breach:
            self.doubt = WITHIN_NOISE
        elif concern.size or size < evidence.min_rows or not sensitive:
            self.doubt = self.doubt or TOO_FEW
        return self


def undefined(test: str, scope: dict[str, str], weight: Weight, n: int | None, why: str) -> Measurement:
    return Measurement(test, scope, weight, n, None, None, "", doubt=why)


def not_run(test: str, needs: str) -> Measurement:
    return Measurement(
        test, {}, "count", None, None, None, "", {"needs": needs}, doubt=f"Not run: it needs {needs}."
    )


def _adjusted(measurements: list[Measurement]) -> dict[tuple[int, str], float | None]:
    """Holm's adjustment over the grades and segments of one test, weight and year."""
    groups: dict[tuple[Any, ...], dict[tuple[int, str], float | None]] = defaultdict(dict)
    for at, measured in enumerate(measurements):
        is_part = bool(measured.scope.keys() - {"year"})
        for concern in measured.concerns:
            key = (measured.test, measured.weight, measured.scope.get("year"), is_part, concern.name)
            groups[key][at, concern.name] = concern.pvalue
    return {k: p for group in groups.values() for k, p in zip(group, holm(list(group.values())), strict=True)}


def judge(measurements: list[Measurement], policy: Policy) -> list[Result]:
    levels, adjusted = policy.limits("significance"), _adjusted(measurements)
    results = []
    for at, measured in enumerate(measurements):
        verdict: Verdict = "grey" if measured.doubt else "green" if measured.judged else "info"
        remark, details = measured.doubt or "", dict(measured.details)
        if measured.concerns:
            details["judged_pvalues"] = {concern.name: concern.pvalue for concern in measured.concerns}
        for concern in measured.concerns:
            pvalue = adjusted[at, concern.name]
            figures = {"adjusted_pvalue": pvalue}
            details = figures | details
            if concern.size is None or pvalue is None or pvalue >= levels.amber:
                continue
            found = "red" if concern.size == "red" and pvalue < levels.red else "amber"
            if verdict != "red" and verdict != found:
                verdict, remark = found, concern.text
                details |= figures | {"breach": concern.name}
        results.append(
            Result(
                test=measured.test,
                scope=measured.scope,
                weight=measured.weight,
                n=measured.n,
                statistic=measured.statistic,
                pvalue=measured.pvalue,
                verdict=verdict,
                reason=f"{measured.text} {remark}".strip(),
                details=details,
            )
        )
    return results
