"""What a family of tests gives, its verdict, and the overall verdict of a suite."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Any

from ..exhibits import Exhibit
from ..policy import Policy
from ..records import Verdict
from ..results import Description, Finding, Result, Section
from ..wording import capitalised, counted, listed, scope_name

SEVERITY: dict[Verdict, int] = {"red": 0, "amber": 1, "grey": 2, "green": 3, "info": 4}
CRITICAL = ("performance", "calibration")  # only these can make the overall verdict red
_BEYOND_DOUBT = 1e-5
_IN_WORDS = {"own": "own tests"}


def breached(results: Iterable[Result], test: str = "") -> list[Result]:
    """The amber and red results of the period under test, worst first. Results by year are its history."""
    found = (r for r in results if r.verdict in ("amber", "red") and "year" not in r.scope)
    return sorted((r for r in found if r.test.startswith(test)), key=lambda r: SEVERITY[r.verdict])


def by_part(results: list[Result]) -> list[Result]:
    """The whole sample's results before those of its parts, and those by count before those by exposure."""
    parts = dict.fromkeys((str(result.scope), result.weight) for result in results)
    place = {part: at for at, part in enumerate(parts)}
    return sorted(results, key=lambda result: place[str(result.scope), result.weight])


def where(result: Result) -> str:
    """Such as " in segment term, by exposure"; empty for the whole sample by count."""
    place = f" in {scope_name(result.scope)}" if result.scope else ""
    return f"{place}, by exposure" if result.weight == "exposure" else place


def finding(
    result: Result,
    text: str,
    action: str,
    points: float | None = None,
    amount: float | None = None,
    *,
    shortfall: float | None = None,
    cause: str | None = None,
) -> Finding:
    return Finding(
        test=result.test,
        scope=result.scope,
        verdict=result.verdict,
        text=text,
        action=action,
        points=points,
        amount=amount,
        shortfall=shortfall,
        cause=cause,
    )


@dataclass
class Family:
    """Without a breach, a family is green only if all its `evidence` is: by default its first result."""

    name: str
    title: str
    question: str
    tests: dict[str, Description]
    results: list[Result]
    exhibits: list[Exhibit] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    evidence: list[Result] = field(default_factory=list)

    def joined(self, other: "Family") -> "Family":
        """With more tests. A breach among them colours the family, but they cannot make it green."""
        lists = {key: getattr(self, key) + getattr(other, key) for key in ("results", "exhibits", "findings")}
        return replace(self, tests=self.tests | other.tests, **lists)

    def _named(self, result: Result) -> str:
        """The result's reason, after the part of the sample that it is about."""
        place = [scope_name(result.scope)] if result.scope else []
        if result.weight == "exposure":
            place.append("by exposure")
        return f"{capitalised(', '.join(place))}. {result.reason}" if place else result.reason

    def verdict(self) -> tuple[Verdict, str]:
        if breaches := breached(self.results):
            lead = [r for r in breaches if r.verdict == breaches[0].verdict]
            # A cause is as bad as its worst symptom, and speaks for the family in its place.
            worst = [found for found in self.findings if found.verdict == breaches[0].verdict]
            told = [r for f in worst for r in breaches if (r.test, r.scope) == (f.test, f.scope)]
            reason = self._named((told or lead)[0])
            if others := len(breaches) - 1:
                reason += f" {counted(others, 'more result is', 'more results are')} amber or red."
            return breaches[0].verdict, reason
        evidence = self.evidence or self.results[:1]
        weakest = min(evidence, key=lambda result: SEVERITY[result.verdict])
        return weakest.verdict, self._named(weakest)


class _Threshold(Formatter):
    """Adds the formats `percent` and `points`: "too low by 2%" could be read as a share of the estimate."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "points":
            return f"{value * 100:g} point{'s' * (round(value * 100, 9) != 1)}"
        if format_spec == "percent":
            return f"{value * 100:g}%"
        return super().format_field(value, format_spec)


def describe(tests: Mapping[str, Description], policy: Policy, **words: str) -> dict[str, Description]:
    """The descriptions, with the policy's limits and the `words` put in their braces."""
    described = {}
    for name, test in tests.items():
        limits = vars(policy.limits(name))
        texts = {
            key: _Threshold().format(getattr(test, key), **limits, **words)
            for key in ("title", "question", "method", "threshold")
        }
        band = {key: limits[key] for key in ("amber", "red") if key in limits and test.trend}
        described[name] = test.model_copy(update=texts | {"limits": test.limits or band})
    return described


def overall(
    verdicts: Mapping[str, Verdict], caveats: list[str], critical: Collection[str], *, red_finding: bool
) -> tuple[Verdict, str]:
    """The verdict and what decided it. A caveat is a doubt about the whole run, and bars green."""

    def having(colour: str, among: Collection[str]) -> str:
        names = [name for name, verdict in verdicts.items() if verdict == colour and name in among]
        verb = "is" if len(names) == 1 and names != ["own"] else "are"
        return f"{listed(_IN_WORDS.get(name, name) for name in names)} {verb} {colour}" if names else ""

    if red := having("red", critical):
        return "red", f"{capitalised(red)}."
    doubts = list(caveats)
    if unproven := having("grey", critical):
        doubts.insert(0, f"{capitalised(unproven)}: the data cannot show that the model holds.")
    red, amber = having("red", verdicts), having("amber", verdicts)
    if red or amber:
        why = capitalised("; ".join(filter(None, [amber, red])))
        if red:
            doubts.insert(0, f"Only {listed(critical)} can make the overall verdict red.")
        return "amber", " ".join([f"{why}.", *doubts])
    if doubts:
        # A red last year in a pooled sample is a fault found, not a lack of data.
        return "amber" if red_finding else "grey", " ".join(doubts)
    why = "; ".join(filter(None, [having("green", verdicts), having("grey", verdicts)]))
    return "green", f"{capitalised(why)}."


def _in_order(families: list[Family]) -> list[Finding]:
    """Worst first. Within a colour the family with the stronger evidence leads, so that a near chance does
    not; where both are beyond doubt, the families' own order puts the cause before its symptoms."""
    keyed = []
    for family in families:
        doubt: dict[Verdict, float] = {}
        for result in breached(family.results):
            pvalue = result.details.get("adjusted_pvalue") or 0.0
            doubt[result.verdict] = min(doubt.get(result.verdict, 1.0), pvalue)
        keyed += [
            (SEVERITY[f.verdict], max(doubt.get(f.verdict, 0.0), _BEYOND_DOUBT), f) for f in family.findings
        ]
    return [found for *_, found in sorted(keyed, key=lambda entry: entry[:2])]


def assemble(
    families: list[Family], caveats: list[str] | None = None, critical: Collection[str] = CRITICAL
) -> dict[str, Any]:
    """The fields of an `Analysis` that come from its families."""
    judged = {family.name: family.verdict() for family in families}
    verdicts: dict[str, Verdict] = {name: verdict for name, (verdict, _) in judged.items()}
    findings = _in_order(families)
    red_finding = any(found.verdict == "red" for found in findings)
    verdict, reason = overall(verdicts, caveats or [], critical, red_finding=red_finding)
    return {
        "verdict": verdict,
        "reason": reason,
        "families": verdicts,
        "sections": {
            f.name: Section(title=f.title, question=f.question, reason=judged[f.name][1]) for f in families
        },
        "tests": {name: test for family in families for name, test in family.tests.items()},
        "results": [result for family in families for result in family.results],
        "exhibits": [exhibit for family in families for exhibit in family.exhibits],
        "findings": findings,
    }
