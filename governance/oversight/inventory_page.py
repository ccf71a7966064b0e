"""The inventory as the head of validation reads it: what needs action first, then every model."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from ...validation.annual import opinion
from ...validation.change.application import text_table
from ...validation.exhibits import DataTable
from ...validation.policy import Policy
from ...validation.records import column
from ...validation.results import Analysis, Opening, Section
from ...validation.wording import counted, listed
from ..ledger import keys, open_findings
from ..ledger.standing import status_of
from ..ledger.state import State
from .annual.basis import run_name

Model = dict[str, Any]  # as `inventory.take` gives it
HEADINGS = ("Model", "Owner", "Tier", "Live", "Verdict", "Period", "Opinion", "Validation", "Due", "Findings")
_MOST_YEARS = 8
_QUESTIONS = {
    "models": "What is live, and how did it last do?",
    "years": "Is each model getting better or worse?",
    "schedule": "When is each validation due?",
    "open_findings": "What must be put right?",
    "waivers": "What went live by exception?",
    "open_changes": "What awaits a decision?",
}


def _overdue(model: Model) -> Iterator[str]:
    name = model["name"]
    if model["validation"] == "overdue":
        yield f"The validation of {name} was due on {model['due']}."
    if model["validation"] == "never" and model["live_version"]:
        yield f"{name} is live, and no dated run of it has been signed for."
    if model["full_validation"] == "overdue":
        yield f"The full validation of {name}, in tier {model['tier']}, was due on {model['full_due']}."


def _red(state: State, model: Model) -> Iterator[str]:
    name = model["name"]
    if model["validation"] == "retired":
        return
    in_use = state.twins(name, model["live_version"] or model["latest_version"])
    for key, standing in (("accepted", "accepted"), ("awaiting_acceptance", "signed")):
        given = model[key]
        if given and given["version"] in in_use and opinion.COLOURS[given["opinion"]] == "red":
            yield f"The {standing} opinion on {name} is {opinion.in_words(given['opinion'])}."
    if red := [state.runs[run_id].event for run_id in model["red_runs"]]:
        yield f"{name} is red in {listed(map(run_name, red), 3)}."


def _late(model: Model) -> Iterator[str]:
    name = model["name"]
    for waiver in (waiver for waiver in model["waivers"] if waiver["expired"]):
        yield f"{name} went live on a waiver of {waiver['rule']}, which expired on {waiver['expires']}."
    if model["overdue_findings"]:
        yield f"Findings on {name} that are overdue: {listed(model['overdue_findings'])}."
    for notice in (notice for notice in model["notices_owed"] if notice["overdue"]):
        yield f"The supervisor's notice of change {notice['change']} was due by {notice['due']}."


def _to_watch(model: Model) -> Iterator[str]:
    name = model["name"]
    if (
        (monitored := model["last_monitoring"])
        and monitored["verdict"] == "amber"
        and model["validation"] != "retired"
    ):
        yield f"The monitoring of {name} at {monitored['period']} is amber."
    if waiting := model["awaiting_acceptance"]:
        yield f"Validation {waiting['validation']} of {name} awaits acceptance."
    if model["validation"] == "due":
        extent = "full validation" if model["full_validation"] == "due" else "validation"
        yield f"The {extent} of {name} is due on {model['due']}, to be accepted by {model['accept_by']}."
    for notice in (notice for notice in model["notices_owed"] if not notice["overdue"]):
        yield f"The supervisor's notice of change {notice['change']} is due by {notice['due']}."


def _doubts(state: State, model: Model) -> Iterator[str]:
    name = model["name"]
    if model["policy_in_force"] is False:
        yield f"The last verdict on {name} was not reached under the policy in force."
    if model["tested_model"] is False:
        yield f"The last verdict on {name} is on a file's estimates, not shown to be the model's."
    if model["owner"] and model["validation"] != "retired" and state.person(model["owner"]).key is None:
        yield f"The owner of {name}, {model['owner']}, has been revoked. `model assign` names another."


def row(model: Model) -> list[Any]:
    """A model's cells under `HEADINGS`."""
    accepted, live = model["accepted"], model["live_version"]
    given = accepted and accepted["opinion"]
    if accepted and accepted["version"] != live:
        given = f"{given}, on version {accepted['version']}"
    identity = [model["name"], model["owner"], model["tier"], live or "none"]
    last = [model["last_verdict"], model["last_period"], given, model["validation"], model["due"]]
    return [*identity, *last, len(model["open_findings"])]


def _years(models: list[Model]) -> DataTable:
    years = sorted({each["year"] for model in models for each in model["years"]})[-_MOST_YEARS:]
    rows = []
    for model in models:
        colours = {
            "Accepted opinion": {
                str(e["year"]): opinion.COLOURS[e["opinion"]] for e in model["years"] if e["opinion"]
            },
            "Worst backtest": {str(e["year"]): e["verdict"] for e in model["years"] if e["verdict"]},
        }
        rows += [
            {"model": model["name"], "basis": basis, **cells} for basis, cells in colours.items() if cells
        ]
    columns = [column("model", "Model", "text"), column("basis", "By", "text")]
    return DataTable(
        test="years",
        title="Colours over the years",
        caption="By the last year tested, and of versions that have been live. "
        "Opinion 1 is green, 2 amber, and 3 and 4 are red.",
        columns=[*columns, *(column(str(year), str(year), "verdict") for year in years)],
        rows=rows,
    )


def _tables(state: State, models: list[Model], today: date) -> list[DataTable]:
    caption = (
        "The verdict is that of the live version's last backtest, or the latest version's where none is live."
    )
    dates = ("name", "validated", "validated_by", "due", "accept_by", "full_due")
    waivers = [
        (model["name"], waiver["rule"], waiver["expires"], "expired" if waiver["expired"] else "in force")
        for model in models
        for waiver in model["waivers"]
    ]
    changes = [
        (
            p.change,
            p.reference,
            p.change_class,
            status_of(state, change),
            keys.signer(state, change.proposed.entry),
            p.reason,
        )
        for change in state.changes.values()
        if change.is_open and (p := change.proposal)
    ]
    return [
        text_table("models", "Models", HEADINGS, map(row, models), caption),
        _years(models),
        text_table(
            "schedule",
            "Schedule",
            ("Model", "Validated to", "By", "Next due", "Accept by", "Full validation due"),
            ([model[key] for key in dates] for model in models if model["due"]),
            "Dates count from the last day that the data covered. A run that nobody signed moves none.",
        ),
        open_findings.table([f for model in models for f in state.open_findings(model["name"])], today),
        text_table("waivers", "Waivers of live versions", ("Model", "Rule", "Expires", "Status"), waivers),
        text_table(
            "open_changes", "Open changes", ("No.", "To", "Class", "Status", "Proposed by", "Reason"), changes
        ),
    ]


def page(state: State, models: list[Model], faults: list[str], policy: Policy, today: date) -> Analysis:
    """`faults` are those of the store, which no model's record shows."""
    points = {
        "Overdue": [text for model in models for text in _overdue(model)],
        "Late findings, waivers and notices": [text for model in models for text in _late(model)],
        "Red": [text for model in models for text in _red(state, model)],
        "To watch": [text for model in models for text in _to_watch(model)],
    }
    doubts = [*filter(None, [state.absent]), *faults, *(t for model in models for t in _doubts(state, model))]
    late = sum(
        model["validation"] in ("overdue", "never") or model["full_validation"] == "overdue"
        for model in models
    )
    red = sum(any(_red(state, model)) for model in models)
    tables = _tables(state, models, today)
    return Analysis(
        suite="inventory",
        verdict="info",
        reason=state.absent
        or f"{counted(len(models), 'model')}. Red: {red or 'none'}. Overdue for validation, or never "
        f"validated: {late or 'none'}.",
        title="Model inventory",
        period=today.isoformat(),
        facts={
            "Models": str(len(models)),
            "Live": str(sum(model["live_version"] is not None for model in models)),
            "Open findings": str(sum(len(model["open_findings"]) for model in models)),
            "Open changes": str(sum(len(model["open_changes"]) for model in models)),
        },
        opening=Opening(
            conclusion="Model inventory", points={k: texts for k, texts in points.items() if texts}
        ),
        warnings=[*doubts, *(text for texts in points.values() for text in texts)],
        families={table.test: "info" for table in tables},
        results=[],
        sections={
            table.test: Section(
                title=table.title, question=_QUESTIONS[table.test], reason="" if table.rows else "None."
            )
            for table in tables
        },
        tests={},
        exhibits=[table for table in tables if table.rows],
        policy=policy.record(),
    )
