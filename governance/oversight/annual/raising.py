"""The findings of a validation: those that its results and reviews propose, as the validator decides them."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import get_args

from ....errors import InputError
from ....validation.annual.reviews import TOPICS, Decision, Reviews
from ....validation.backtest.families.cycle import BAD_YEAR
from ....validation.policy import Policy
from ....validation.results import Finding
from ....validation.verdicts.family import CRITICAL
from ....validation.wording import counted, listed, money, points, rate, scope_name
from ...ledger import ownership
from ...ledger.events import FindingOpened, Severity
from ...ledger.state import State
from .basis import Basis, Run

_SEVERITIES: tuple[Severity, ...] = get_args(Severity)  # the mildest first
_OF_REVIEW: dict[int, Severity] = {2: "low", 3: "severe", 4: "severe"}
_LONGEST_TITLE = 200


@dataclass(frozen=True)
class Raised:
    """A deficiency, and what becomes of it."""

    result: str | None  # its name. The validator's own has none.
    title: str
    severity: Severity
    size: str = ""
    evidence: str = "findings"  # in the document
    run_id: str | None = None
    test: str | None = None
    action: str = ""
    decision: Decision | None = None
    proposed_severity: Severity | None = None  # where the validator chose another
    finding: FindingOpened | None = None  # None if it is dismissed
    is_new: bool = False
    graver_than: int | None = None  # the open finding on the same fault, where that is milder


def _first_sentence(text: str) -> str:
    prose = re.sub(r"(?m)^\s*#.*$|^\s*(?:[-*>]|\d+[.)])\s+|\*\*|`", "", text).strip()  # without Markdown
    sentence = re.split(r"(?<=[.!?])\s+(?=[A-Z])|\n\s*\n", prose or text.lstrip("# "))[0]
    sentence = " ".join(sentence.split())
    return sentence if len(sentence) <= _LONGEST_TITLE else f"{sentence[: _LONGEST_TITLE - 1]}…"


def _severity(found: Finding) -> Severity:
    """Only what can make a verdict red can be severe. A bad year or a margin is no fault of that kind."""
    is_grave = found.test.partition(".")[0] in CRITICAL and found.cause not in (BAD_YEAR, "conservative")
    return _SEVERITIES[(found.verdict == "red") + (is_grave and found.verdict != "grey")]


def _size(found: Finding, run: Run) -> str:
    sizes = []
    if found.points and found.cause in ("level", "conservative", BAD_YEAR, "downturn", "slope", "order"):
        in_percent = {"pd": f"{rate(abs(found.points))[:-1]} points", "ead": f"{abs(found.points):.1%}"}
        sizes.append(in_percent.get(str(run.analysis.parameter), points(found.points)))
    if found.amount:
        currency = run.analysis.presentation.currency
        sizes.append(" ".join(filter(None, [currency, money(found.amount)])))
    if found.shortfall:
        sizes.append(f"{found.shortfall:.0%} short")
    return "; ".join(sizes)


def _name(found: Finding, run: Run) -> str:
    """The same fault has the same name every year. A caveat has no test of its own, and goes by its kind."""
    is_caveat = any(caveat.kind == found.cause for caveat in run.analysis.caveats)
    words = [
        "" if run.event.suite == "backtest" else run.event.suite.removesuffix(" backtest"),
        str(found.cause) if is_caveat else found.test,
        scope_name(found.scope) if found.scope else "",
        "conservative" if found.cause == "conservative" else "",
    ]
    return " ".join(filter(None, words))


def _proposed(basis: Basis, reviews: Reviews) -> Iterator[Raised]:
    for run in basis.runs:
        seen: Counter[str] = Counter()
        for found in run.analysis.findings:
            seen[name := _name(found, run)] += 1
            yield Raised(
                result=name if seen[name] == 1 else f"{name} ({seen[name]})",  # one test may show two faults
                title=_first_sentence(found.text),
                severity=_severity(found),
                size=_size(found, run),
                evidence=f"{run.section}.{found.test}",
                run_id=run.event.run_id,
                test=found.test,
                action=found.action,
            )
    for topic, review in reviews.written.items():
        if review.grade in _OF_REVIEW:
            title = f"{TOPICS[topic][0]}: {_first_sentence(review.text)}"
            yield Raised(f"reviews.{topic}", title, _OF_REVIEW[review.grade], evidence=f"reviews.{topic}")


def gravity(severity: Severity) -> int:
    return _SEVERITIES.index(severity)


def _decided(raised: Raised, decision: Decision, source: str) -> Raised:
    severity = decision.severity or raised.severity
    if (decision.dismiss or gravity(severity) < gravity(raised.severity)) and not decision.reason:
        raise InputError(
            f"{source}: '{raised.result}' is proposed as {raised.severity}. To dismiss it, or to make it "
            "milder, give a reason."
        )
    return replace(
        raised,
        title=decision.title or raised.title,
        severity=severity,
        size=decision.size or raised.size,
        decision=decision,
        proposed_severity=raised.severity if severity != raised.severity else None,
    )


def _with_decisions(basis: Basis, reviews: Reviews, source: str) -> list[Raised]:
    named: dict[str, Raised] = {}
    for raised in sorted(_proposed(basis, reviews), key=lambda each: -gravity(each.severity)):
        named.setdefault(str(raised.result), raised)
    own: dict[str, Raised] = {}
    for decision in reviews.findings:
        name = decision.result or str(decision.title)
        if name in own or (name in named and named[name].decision):
            raise InputError(f"{source} has two [[findings]] for '{name}'. Keep one.")
        if decision.result is None:
            own[name] = _decided(Raised(None, name, decision.severity or "low"), decision, source)
        elif name in named:
            named[name] = _decided(named[name], decision, source)
        else:
            close = difflib.get_close_matches(name, named, n=1)
            known = f"These are: {listed(map(repr, named), len(named))}." if named else "None is."
            hint = f"Did you mean '{close[0]}'?" if close else known
            raise InputError(f"{source}: no finding named '{name}' is proposed. {hint}")
    return sorted([*named.values(), *own.values()], key=lambda each: -gravity(each.severity))


def is_same(raised: Raised, finding: FindingOpened) -> bool:
    """By its name; or by its words, as another test may lead to the same fault in another year."""
    if finding.title == raised.title or (raised.result and raised.result == finding.result):
        return True
    # One that `finding open` took from a red result begins with that result's own words.
    return raised.test is not None and finding.test == raised.test and finding.title.startswith(raised.title)


def _opened(
    state: State, model: str, raised: Raised, number: int, policy: Policy, today: date
) -> FindingOpened:
    decision = raised.decision
    days = policy.values["validation"][f"{raised.severity}_days"]
    latest = today + timedelta(days=days)
    due, name = (decision and decision.due) or latest, raised.result or raised.title
    if due < today:
        raise InputError(f"The due date of '{name}', {due}, is in the past.")
    if due > latest and not (decision and decision.reason):
        raise InputError(f"By the policy '{name}' is due by {latest}. For a later date, give a reason.")
    return FindingOpened(
        finding=number,
        model=model,
        title=raised.title,
        severity=raised.severity,
        owner=state.person((decision and decision.owner) or str(ownership.owner_of(state, model))).name,
        due=due,
        run_id=raised.run_id,
        test=raised.test,
        result=raised.result,
        size=raised.size,
    )


def raise_findings(
    state: State, basis: Basis, reviews: Reviews, source: str, policy: Policy, today: date
) -> list[Raised]:
    """The gravest first. One that is open already keeps its number and its due date."""
    model, number, found = basis.version.name, len(state.findings), []
    for raised in _with_decisions(basis, reviews, source):
        same = (each for each in state.open_findings(model) if is_same(raised, each))
        known = max(same, key=lambda each: gravity(each.severity), default=None)
        if known and gravity(known.severity) >= gravity(raised.severity):
            raised = replace(raised, finding=known)
        elif not (raised.decision and raised.decision.dismiss):
            number += 1
            finding = _opened(state, model, raised, number, policy, today)
            raised = replace(raised, finding=finding, is_new=True, graver_than=known and known.finding)
        found.append(raised)
    return found


def tally(findings: list[FindingOpened]) -> str:
    """Such as "1 severe finding and 2 low findings"."""
    counts = {severity: sum(f.severity == severity for f in findings) for severity in reversed(_SEVERITIES)}
    return listed(counted(n, f"{severity} finding") for severity, n in counts.items() if n)
