"""`creditproof change`: from proposal to activation."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from .. import terminal
from ..groups import group
from ..options import GOVERN, Json, argument, day_option, option
from ..proposing import propose, questions, rollback, show_standing
from ..signing import KeyFile, Reason, conclude, load_key, open_store, show_list, words
from .model import show_runs

Number = Annotated[int, argument("ID", "The change's number.")]
Comment = Annotated[
    str, typer.Option("--comment", metavar="TEXT", help="For the record.", show_default=False)
]
Letter = Annotated[
    str, typer.Option("--reference", metavar="TEXT", parser=words, help="Identifies the letter.")
]
Dated = Annotated[date | None, day_option("--date", "The letter's date (default: today).")]


def review(
    number: Number,
    run: Annotated[
        str | None, option("--run", "RUN_ID", "The backtest to countersign (default: the latest).")
    ] = None,
    comment: Comment = "",
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Countersign a recorded backtest of the proposed version. A validator signs."""
    from ...governance.approval import changes

    change = changes.review(open_store(), load_key(key), number, run, comment)
    if not as_json:
        show_runs(change["runs"])
    show_standing(change, as_json)


def waive(
    number: Number,
    rule: Annotated[str, argument("RULE", "As named by `change show`, such as red-verdict.")],
    reason: Reason,
    expires: Annotated[date, day_option("--expires", "The waiver's last day.")],
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Waive one rule that bars the change, for a time. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.waive(open_store(), load_key(key), number, rule, reason, expires), as_json)


def approve(number: Number, comment: Comment = "", key: KeyFile = None, as_json: Json = False) -> None:
    """Approve a reviewed change. An approver signs, and is shown every run of the version."""
    from ...governance.approval import changes

    store = open_store()
    runs = changes.show(store, number)["runs"]
    if not as_json:
        show_runs(runs)
    seen = [run["run_id"] for run in runs]
    show_standing(changes.approve(store, load_key(key), number, seen, comment), as_json)


def reject(number: Number, reason: Reason, key: KeyFile = None, as_json: Json = False) -> None:
    """Reject a change. A validator or an approver signs."""
    from ...governance.approval import changes

    show_standing(changes.reject(open_store(), load_key(key), number, reason), as_json)


def withdraw(number: Number, reason: Reason, key: KeyFile = None, as_json: Json = False) -> None:
    """Withdraw your own proposal."""
    from ...governance.approval import changes

    show_standing(changes.withdraw(open_store(), load_key(key), number, reason), as_json)


def notify(
    number: Number, reference: Letter, dated: Dated = None, key: KeyFile = None, as_json: Json = False
) -> None:
    """Record the notice to the supervisor, which starts any notice period. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.notify(open_store(), load_key(key), number, reference, dated), as_json)


def permission(
    number: Number, reference: Letter, dated: Dated = None, key: KeyFile = None, as_json: Json = False
) -> None:
    """Record the supervisor's permission. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.permit(open_store(), load_key(key), number, reference, dated), as_json)


def activate(number: Number, key: KeyFile = None, as_json: Json = False) -> None:
    """Make the approved version live, and move MLflow's champion alias. An owner or approver signs."""
    from ...governance.approval import changes

    show_standing(changes.activate(open_store(), load_key(key), number), as_json)


def show(
    number: Number,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the application, with its decisions so far.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a change: its class and impact, its decisions, every run of the version, and what bars it."""
    from ...governance.approval import applications, changes

    store = open_store()
    with store.reading():
        change = changes.show(store, number)
        report = applications.save(store, number, out) if out else applications.current(store, number)
    if not as_json:
        terminal.show_table(["Figure", "Value"], report.analysis.facts.items())
        terminal.say(f"\n{report.analysis.reason}\n")
        columns = {"time": "Time", "kind": "Step", "signer": "Signed by", "summary": "What"}
        show_list(change["steps"], columns, "", as_json=False)
        terminal.say()
        show_runs(change["runs"])
        terminal.say(f"\nApplication: {out / 'report.html'}" if out else "")
    show_standing(change, as_json)


def list_changes(
    model: Annotated[str | None, argument("[NAME]", "Only this model.")] = None,
    as_json: Json = False,
) -> None:
    """List all changes."""
    from ...governance.approval import changes

    columns = {"change": "ID", "model": "Model", "live_version": "From", "version": "To", "class": "Class"}
    columns |= {"status": "Status", "next": "Next", "reason": "Reason"}
    show_list(changes.list_changes(open_store(), model), columns, "There are no changes.", as_json=as_json)


def policy(as_json: Json = False) -> None:
    """Print the policy in force, as a TOML file for `backtest --policy`."""
    import tomli_w

    from ...governance.approval import policies

    in_force = policies.describe(open_store().read())
    adopted = in_force["adopted"]
    origin = "Adopted by {by} at {time}.".format(**adopted) if adopted else "None is adopted."
    if adopted and adopted["sha256"] != in_force["sha256"]:
        origin += (
            "\n# This release adds settings. Until this file is adopted, no new run supports a change.\n#"
        )
    text = f"# {origin} SHA-256 {in_force['sha256']}\n{tomli_w.dumps(in_force['values'])}"
    conclude(in_force, text, as_json=as_json)


def adopt_policy(
    reason: Reason,
    file: Annotated[Path | None, argument("[FILE]", "Without it, the default policy.")] = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Put a policy in force for all models. An approver signs."""
    from ...governance.approval import policies

    record = policies.adopt(open_store(), load_key(key), file, reason)
    conclude(record, "In force: {name}, version {version} ({sha256:.12}).".format(**record), as_json=as_json)


def register(app: typer.Typer) -> None:
    change = group(app, "change", "Propose, review, approve and activate model changes.", GOVERN)
    steps = (review, waive, approve, reject, withdraw, notify, permission, activate)
    for command in (questions, propose, *steps, rollback, show, policy, adopt_policy):
        change.command()(command)
    change.command("list")(list_changes)
