"""The opening of a report whose analysis brings none: what moved in a year, and what could not be tested."""

from ..validation.change.opening import opening_of_change
from ..validation.results import Analysis, Opening
from ..validation.verdicts.family import CRITICAL
from ..validation.wording import listed, scope_name
from .families import Tested, not_run, tests_by_family
from .words import sentence, without_options


def _since_last_year(analysis: Analysis) -> dict[str, list[str]]:
    if not analysis.previous_families:
        told = ["This run has no verdicts of an earlier year to compare with."]
        return {"What changed since last year": told} if analysis.suite == "backtest" else {}
    moves = []
    for name, section in analysis.sections.items():
        before, now = analysis.previous_families.get(name), analysis.families.get(name, "info")
        if before and now not in (before, "info"):  # some families are not computed for an earlier year
            moves.append(f"{section.title} went from {before} to {now}.")
    heading = f"What changed since {analysis.previous_period or 'last year'}"
    return {heading: [" ".join(moves) or "No family has changed its colour."]}


def _lacking(needs: str) -> str:
    """In a committee's words. The chapter on the test names the columns and options."""
    needs = without_options(needs)
    return "data or settings that were not given" if any(span.code for span in sentence(needs)) else needs


def _untested_in(analysis: Analysis, family: str, tests: list[Tested]) -> str:
    section, idle = analysis.sections[family], not_run(tests)
    ran = [test for test in tests if not test.needs]
    told = []
    if analysis.families.get(family) == "grey" and not any(needs in section.reason for needs in idle):
        told.append(section.reason)
    elif thin := [test.description.title for test in ran if test.verdict == "grey"]:
        told.append(f"{listed(thin)} could not be judged.")
    for needs, group in idle.items():
        if len(group) == len(tests):
            told.append(f"No test ran, as they need {_lacking(needs)}.")
        else:
            titles = listed(test.description.title for test in group)
            told.append(f"{titles} {'needs' if len(group) == 1 else 'need'} {_lacking(needs)}.")
    if family in CRITICAL and (parts := _unjudged_parts(ran)):
        told.append(f"No verdict on {listed(parts)}.")
    return f"{section.title}: {' '.join(told)}" if told else ""


def _unjudged_parts(tests: list[Tested]) -> list[str]:
    """The grades and segments that are grey in every test of a family."""
    results = [r for test in tests for r in test.results if list(r.scope) in (["grade"], ["segment"])]
    judged = {scope_name(r.scope) for r in results if r.verdict in ("green", "amber", "red")}
    grey = dict.fromkeys(scope_name(result.scope) for result in results if result.verdict == "grey")
    return [part for part in grey if part not in judged]


def _untested(analysis: Analysis) -> list[str]:
    tests, told = tests_by_family(analysis), []
    if analysis.sample and (share := analysis.sample.uncovered_share):
        size = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        told.append(f"The verdict says nothing of {size} of today's portfolio.")
    return told + list(
        filter(None, (_untested_in(analysis, name, tests[name]) for name in analysis.sections))
    )


def opening_of(analysis: Analysis) -> Opening:
    if analysis.opening:
        return analysis.opening
    if analysis.suite == "change":
        return opening_of_change(analysis)
    conclusion = "" if analysis.verdict == "info" else "Overall verdict"
    untested = _untested(analysis)
    if not untested and analysis.suite == "backtest":
        untested = ["Every test ran."]
    return Opening(conclusion=conclusion, points=_since_last_year(analysis), untested=untested)
