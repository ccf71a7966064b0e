"""`creditproof finding`: what a validation wants put right."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from ..groups import group
from ..options import Json, argument, coming_day_option, option
from ..signing import KeyFile, Reason, conclude, load_key, none_in, open_store, show_list, words


class Severity(StrEnum):
    low = "low"
    moderate = "moderate"
    severe = "severe"


Model = Annotated[str | None, argument("NAME", "A registered model.")]


def open_finding(
    severity: Annotated[
        Severity,
        option("--severity", "LEVEL", "low, moderate or severe. A severe one bars changes to the model."),
    ],
    owner: Annotated[str, option("--owner", "PERSON", "Who must put it right.")],
    due: Annotated[date, coming_day_option("--due", "By when.")],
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

    finding = findings.open_finding(
        open_store(),
        load_key(key),
        severity=severity.value,
        owner=owner,
        due=due,
        model=model,
        title=title,
        run_id=run,
        test=test,
    )
    message = "Opened finding {finding} on {model}, due {due}: {title}".format(**finding)
    conclude(finding, message, as_json=as_json)


def close(
    number: Annotated[int, argument("ID", "The finding's number.")],
    reason: Reason,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Close a finding. A validator signs who neither owns it nor has proposed a change that it bars."""
    from ...governance.oversight import findings

    finding = findings.close_finding(open_store(), load_key(key), number, reason)
    conclude(finding, f"Closed finding {number}.", as_json=as_json)


def list_findings(model: Model = None, as_json: Json = False) -> None:
    """List findings, open and closed."""
    from ...governance.ledger.log import signed_by
    from ...governance.ledger.open_findings import describe

    store = open_store()
    state, today = store.read(), store.today()
    if model is not None:
        state.versions_of(model)
    described = [describe(state, number, today) for number in state.findings]
    rows = [row for row in described if model in (None, row["model"])]
    columns = {"finding": "ID", "model": "Model", "severity": "Severity", "status": "Status"}
    columns |= {"owner": "Owner", "due": "Due", "title": "Finding", "closed": "Closed by"}
    if not as_json:
        rows = [row | {"closed": row["closed"] and signed_by(row["closed"], "by")} for row in rows]
    show_list(rows, columns, none_in(store, "There are no findings.", as_json=as_json), as_json=as_json)


def register(app: typer.Typer) -> None:
    finding = group(app, "finding", "Open, list and close validation findings.")
    for name, command in {"open": open_finding, "close": close, "list": list_findings}.items():
        finding.command(name)(command)
