"""The commands that open a change, and the words that say where one stands."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from . import terminal
from .options import DEFAULT_OUT, Json, Out, coming_day_option, option
from .reading import Reading, columns_by_role, with_reading_options
from .signing import DataFiles, KeyFile, Reason, conclude, load_key, open_store

Portfolio = Annotated[
    Path | None, option("--portfolio", "FILE", "Exposures to measure on (default: the backtest's).")
]
TotalRwa = Annotated[float | None, option("--total-rwa", "AMOUNT", "The bank's total credit RWA.")]
Answers = Annotated[Path | None, option("--answers", "FILE", "Your answers to `change questions`.")]
Effective = Annotated[date | None, coming_day_option("--effective", "The first day on which it may go live.")]
Documents = Annotated[list[Path] | None, option("--document", "FILE", "A document to attach. Repeatable.")]
DataRun = Annotated[
    str | None, option("--run", "RUN_ID", "The backtest on whose data to compare (default: the latest).")
]
LiveMap = Annotated[
    list[str] | None, option("--live-map", "ROLE=COLUMN", "An external live version's column. Repeatable.")
]

_NEXT = {
    "backtest": "record a backtest: creditproof backtest FILE --model {model}/{version}",
    "review": "a validator signs: creditproof change review {change}",
    "waive": "an approver may waive: creditproof change waive {change} RULE --reason TEXT --expires DATE",
    "approve": "an approver signs: creditproof change approve {change}",
    "permission": "an approver records: creditproof change permission {change} --reference TEXT",
    "notify": "an approver records: creditproof change notify {change} --reference TEXT",
    "activate": "an owner or approver signs: creditproof change activate {change}",
}


def show_standing(change: dict[str, Any], as_json: bool) -> None:
    lines = ["Change {change}, to {model}/{version} ({class}), is {status}.".format(**change)]
    if change["stale"]:
        lines.append(f"It is stale because {change['stale']}.")
    if change["countersigned_run"]:
        lines.append(f"Countersigned run: {change['countersigned_run']}")
    lines += change["lapsed"]
    if change["notice_due"]:
        command = f"creditproof change notify {change['change']} --reference TEXT"
        lines.append(
            f"The supervisor is owed a notice by {change['notice_due']}. An approver records it: {command}"
        )
    for obstacle in change["obstacles"]:
        waiver = f" Waived until {obstacle['waiver_expires']}." if obstacle["waived"] else ""
        lines.append(f"[{obstacle['rule']}] {obstacle['text']}{waiver}")
    if change["next"]:
        must_wait = change["next"] == "activate" and change["not_before"]
        wait = f", not before {change['not_before']}" if must_wait else ""
        lines.append(f"Next{wait}, " + _NEXT[change["next"]].format(**change))
    conclude(change, "\n".join(lines), as_json=as_json)


def questions(as_json: Json = False) -> None:
    """Print the questions that a proposer answers, as a file to fill in for --answers."""
    from ..governance.ledger.policy_rules import in_force
    from ..validation.change import questionnaire

    policy = in_force(open_store().read()).values
    asked = questionnaire.questions(policy).values()
    lines = [
        "# Answer true or false, and remove the #. A question left open makes the change material.",
        f"# The references are to {policy['change']['source']}.",
    ]
    lines += [
        f"\n# {question}\n# If true: {question.change_class}\n# {question.rule} =" for question in asked
    ]
    listed = [
        {"key": each.rule, "class": each.change_class, "text": each.text, "reference": each.reference}
        for each in asked
    ]
    conclude(listed, "\n".join(lines), as_json=as_json)


def _proposing(text: str, metavar: str, *, rollback: bool) -> Callable[..., None]:
    def command(
        reference: Annotated[str, typer.Argument(metavar=metavar, help="The version that is to go live.")],
        reason: Reason,
        reading: Reading,
        portfolio: Portfolio = None,
        total_rwa: TotalRwa = None,
        answers: Answers = None,
        effective: Effective = None,
        document: Documents = None,
        run: DataRun = None,
        data: DataFiles = None,
        live_map: LiveMap = None,
        out: Out = None,
        key: KeyFile = None,
        as_json: Json = False,
    ) -> None:
        from ..governance.approval import applications, assessment, change_status, proposals
        from ..validation.tables.toml_files import read_toml

        store = open_store()
        signer = load_key(key)
        folder = out or DEFAULT_OUT
        request = assessment.Request(
            reason=reason,
            portfolio=portfolio,
            reading=reading,
            total_rwa=total_rwa,
            answers=read_toml(answers) if answers else {},
            effective=effective,
            documents=document or [],
            run_id=run,
            data=data or [],
            live_map=columns_by_role("--live-map", live_map or []),
        )
        terminal.progress("Measuring the change")
        number = proposals.propose(store, signer, reference, request, rollback=rollback)
        terminal.progress(f"Filed change {number}")
        analysis = applications.save(store, number, folder).analysis
        if not as_json:
            terminal.show_table(["Figure", "Value"], analysis.facts.items())
            terminal.say(f"\n{analysis.reason}")
            for warning in analysis.warnings:
                terminal.say(f"Warning: {warning}")
            terminal.say(f"Application: {folder / 'report.html'}\n")
        show_standing(change_status.show(store, number), as_json)

    command.__name__, command.__doc__ = "rollback" if rollback else "propose", text
    return with_reading_options(command)


propose = _proposing(
    "Propose that a version goes live: measure it, classify it, and write the application. An owner signs.",
    "NAME/VERSION",
    rollback=False,
)
rollback = _proposing(
    "Propose a return to the version that was live before. It is classified and approved like any change.",
    "NAME[/VERSION]",
    rollback=True,
)
