"""Findings: what a validation wants put right, by whom and by when."""

from datetime import date
from typing import Any

from ...errors import InputError, warn
from ...validation.results import Analysis
from ..ledger.events import FindingClosed, FindingOpened, Severity
from ..ledger.open_findings import describe
from ..ledger.signing import Key
from ..store.runs import read_analysis
from ..store.store import Store


def red_result(analysis: Analysis, test: str | None) -> tuple[str, str]:
    """The test and the words of a run's red result: that of `test`, or else the one that matters most."""
    red = [(finding.test, finding.text) for finding in analysis.findings if finding.verdict == "red"]
    for result in analysis.results:
        if result.verdict == "red":
            scope = "".join(f"{key.capitalize()} {value}: " for key, value in result.scope.items())
            red.append((result.test, scope + result.reason))
    if matching := [pair for pair in red if test in (None, pair[0])]:
        return matching[0]
    advice = f"Red are: {', '.join(sorted(dict(red)))}." if red else "Describe the finding with --title."
    raise InputError(f"Run {analysis.run_id} has no red result{f' for {test}' if test else ''}. {advice}")


def open_finding(
    store: Store,
    key: Key,
    *,
    severity: Severity,
    owner: str,
    due: date,
    model: str | None = None,
    title: str | None = None,
    run_id: str | None = None,
    test: str | None = None,
) -> dict[str, Any]:
    with store.reading() as state:
        if run_id is not None:
            run = state.run(run_id).event
            if model not in (None, run.model):
                raise InputError(f"Run {run_id} is of {run.model}, not of {model}.")
            model, run_id = run.model, run.run_id
            if test or not title:
                test, words = red_result(read_analysis(store, run), test)
                title = title or words
        if not (model and title) or (test and not run_id):
            raise InputError(
                "Give a model's name and --title, or --run RUN_ID to open a finding on a red result."
            )
        state.versions_of(model)
        number = len(state.findings) + 1
        event = FindingOpened(
            finding=number,
            model=model,
            title=title,
            severity=severity,
            owner=state.person(owner).name,
            due=due,
            run_id=run_id,
            test=test,
        )
        opened = describe(store.decide(event, key), number, store.today())
    if opened["status"] == "overdue":
        warn(f"The due date, {due}, is in the past, so finding {number} is overdue already.")
    return opened


def close_finding(store: Store, key: Key, number: int, reason: str) -> dict[str, Any]:
    return describe(store.decide(FindingClosed(finding=number, reason=reason), key), number, store.today())
