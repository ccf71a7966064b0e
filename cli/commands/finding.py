"""`creditproof finding`: what a validation wants put right."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from ..groups import group
from ..options import GOVERN, Json, argument, day_option, option
from ..signing import KeyFile, Reason, conclude, load_key, open_store, show_list, words


class Severity(StrEnum):
    low = "low"
    moderate = "moderate"
    severe = "severe"


Model = Annotated[str | None, argument("[NAME]", "A registered model.")]


def open_finding(
    severity: Annotated[Severity, typer.Option("--severity", help="A severe one bars changes to the model.")],
    owner: Annotated[str, option("--owner", "PERSON", "Who must put it right.")],
    due: Annotated[date, day_option("--due", "By when.")],
    model: Model = None,
    title: Annotated[
        str | None, typer.Option("--title", metavar="TEXT", parser=words, help="What is wrong.")
    ] = None,
    run: Annotated[str | None, option("--run", "RUN_ID", "Open it on a red result of this run.")] = None,
    test: Annotated[str | None, option("--test", "TEST", "Which red result (default: the gravest).")] = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Open a finding, in your words or from a red result. A validator signs."""
    from ...governance.oversight import findings

    store = open_store()
    finding = findings.open_finding(
        store,
        load_key(key),
        severity=severity.value,
        owner=owner,
        due=due,
        model=model,
        title=title,
        run_id=run,
        test=test,
    )
    event = finding.opened.event
    message = f"Opened finding {event.finding} on {event.model}: {event.title}"
    conclude(findings.describe(finding, store.today()), message, as_json=as_json)


def close(
    number: Annotated[int, argument("ID", "The finding's number.")],
    reason: Reason,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Close a finding. A validator who is not its owner signs."""
    from ...governance.oversight import findings

    store = open_store()
    finding = findings.close_finding(store, load_key(key), number, reason)
    conclude(findings.describe(finding, store.today()), f"Closed finding {number}.", as_json=as_json)


def list_findings(model: Model = None, as_json: Json = False) -> None:
    """List findings, open and closed."""
    from ...governance.oversight import findings

    store = open_store()
    state, today = store.read(), store.today()
    if model is not None:
        state.versions_of(model)
    described = [findings.describe(finding, today) for finding in state.findings.values()]
    rows = [row for row in described if model in (None, row["model"])]
    columns = {"finding": "ID", "model": "Model", "severity": "Severity", "status": "Status"}
    columns |= {"owner": "Owner", "due": "Due", "title": "Finding"}
    show_list(rows, columns, "There are no findings.", as_json=as_json)


def register(app: typer.Typer) -> None:
    finding = group(app, "finding", "Open, list and close validation findings.", GOVERN)
    for name, command in {"open": open_finding, "close": close, "list": list_findings}.items():
        finding.command(name)(command)
