"""`creditproof change`: from proposal to activation."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from ...errors import warn
from .. import terminal
from ..briefing import DryRun, Expected, Yes, brief_and_sign
from ..groups import group
from ..options import (
    Docx,
    DocxTemplate,
    Json,
    argument,
    coming_day_option,
    day_option,
    document_folder,
    option,
)
from ..proposing import propose, questions, rollback, show_standing
from ..signing import (
    Comment,
    KeyFile,
    Reason,
    conclude,
    load_key,
    none_in,
    open_store,
    show_list,
    with_signers,
    words,
)
from .model import show_runs

Number = Annotated[int, argument("ID", "The change's number.")]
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
    dry_run: DryRun = False,
    yes: Yes = False,
    expected: Expected = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Countersign a recorded backtest of the proposed version. A validator reads the brief, and signs."""
    from ...governance.approval import changes

    store = open_store()
    draft = changes.draft_review(store, number, run, comment)
    brief_and_sign(store, draft, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)


def set_aside(
    number: Number,
    run: Annotated[str, argument("RUN_ID", "A red run that says nothing of the model.")],
    reason: Reason,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Set aside a red run, such as one on a faulty extract, so that it needs no waiver. A validator signs."""
    from ...governance.approval import changes

    show_standing(changes.set_aside(open_store(), load_key(key), number, run, reason), as_json)


def waive(
    number: Number,
    rule: Annotated[str, argument("RULE", "As named by `change show`, such as red-verdict.")],
    reason: Reason,
    expires: Annotated[date, coming_day_option("--expires", "The waiver's last day.")],
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Waive one rule that bars the change, for a time. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.waive(open_store(), load_key(key), number, rule, reason, expires), as_json)


def approve(
    number: Number,
    comment: Comment = "",
    dry_run: DryRun = False,
    yes: Yes = False,
    expected: Expected = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Approve a reviewed change. An approver reads the brief, and signs."""
    from ...governance.approval import changes

    store = open_store()
    draft = changes.draft_approval(store, number, comment)
    brief_and_sign(store, draft, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)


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
    """Record the notice to the supervisor, before activation or after it. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.notify(open_store(), load_key(key), number, reference, dated), as_json)


def permission(
    number: Number, reference: Letter, dated: Dated = None, key: KeyFile = None, as_json: Json = False
) -> None:
    """Record the supervisor's permission. An approver signs."""
    from ...governance.approval import changes

    show_standing(changes.permit(open_store(), load_key(key), number, reference, dated), as_json)


def activate(
    number: Number,
    dry_run: DryRun = False,
    yes: Yes = False,
    expected: Expected = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Make the approved version live, and move MLflow's champion alias. An owner or approver signs."""
    from ...governance.approval import changes

    store = open_store()
    draft = changes.draft_activation(store, number)
    brief_and_sign(store, draft, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)


def show(
    number: Number,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the application, with its decisions so far.")
    ] = None,
    docx: Docx = False,
    docx_template: DocxTemplate = None,
    as_json: Json = False,
) -> None:
    """Show a change: its class and impact, its decisions, every run of the version, and what bars it."""
    from ...governance.approval import applications, change_status, unusual
    from ...reports.words import value_in_words

    store, out = open_store(), document_folder(out, docx, docx_template)
    with store.reading() as state:
        change = change_status.show(store, number)
        remarks = unusual.remarks(store, state, state.change(number))
        if out:
            report = applications.save(store, number, out, docx=docx, docx_template=docx_template)
        else:
            report = applications.current(store, number)
    if not as_json:
        facts = report.analysis.facts.items()
        terminal.show_table(
            ["Figure", "Value"], ((name, value_in_words(name, value)) for name, value in facts)
        )
        terminal.say(f"\n{report.analysis.reason}")
        for remark in remarks:
            terminal.say(f"Note: {remark}")
        terminal.say()
        columns = {"time": "Time", "kind": "Step", "signer": "Signed by", "summary": "What"}
        show_list(with_signers(change["steps"]), columns, "", as_json=False)
        terminal.say()
        show_runs(change["runs"])
        terminal.say(f"\nApplication: {out / 'report.html'}" if out else "")
        terminal.show_word_file(out, docx, docx_template)
    show_standing(change, as_json)


def list_changes(
    model: Annotated[str | None, argument("NAME", "Only this model.")] = None,
    owed: Annotated[bool, typer.Option("--notices-owed", help="Only those live without a notice.")] = False,
    as_json: Json = False,
) -> None:
    """List all changes."""
    from ...governance.approval import change_status

    store = open_store()
    listed = [
        change for change in change_status.list_changes(store, model) if change["notice_due"] or not owed
    ]
    columns = {"change": "ID", "model": "Model", "live_version": "From", "version": "To", "class": "Class"}
    columns |= {"status": "Status", "next": "Next", "notice_due": "Notice due", "reason": "Reason"}
    empty = none_in(store, "No notice is owed." if owed else "There are no changes.", as_json=as_json)
    show_list(listed, columns, empty, as_json=as_json)


def _origin(signed: dict[str, Any]) -> str:
    return f"by {' and '.join(signed['signers'])} at {signed['time']}"


def policy(as_json: Json = False) -> None:
    """Print the policy in force, as a TOML file."""
    import tomli_w

    from ...governance.approval import policies

    state = open_store().read()
    if state.absent:
        warn(state.absent)
    in_force = policies.describe(state)
    adopted, pending = in_force["adopted"], in_force["pending"]
    lines = [
        f"Adopted {_origin(adopted)}." if adopted else "None is adopted.",
        f"SHA-256 {in_force['sha256']}",
    ]
    lines += [f"Another was signed {_origin(pending)}, and waits for a second approver."] if pending else []
    text = "".join(f"# {line}\n" for line in lines) + tomli_w.dumps(in_force["values"])
    conclude(in_force, text, as_json=as_json)


def adopt_policy(
    reason: Reason,
    file: Annotated[Path | None, argument("FILE", "Without it, the default policy.")] = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Put a policy in force for all models, or second one. An approver signs."""
    from ...governance.approval import policies

    record = policies.adopt(open_store(), load_key(key), file, reason)
    named = "{name}, version {version} ({sha256:.12})".format(**record)
    if pending := record["pending"]:
        waits = "A new policy waits until a second approver adopts the same file."
        lines = [f"{waits} {pending['shifts']}", f"Until then, this stays in force: {named}."]
    else:
        lines = [f"In force: {named}.", record["adopted"]["shifts"]]
    conclude(record, "\n".join(lines).strip(), as_json=as_json)


def register(app: typer.Typer) -> None:
    change = group(app, "change", "Propose, review, approve and activate model changes.")
    steps = (review, set_aside, waive, approve, reject, withdraw, notify, permission, activate)
    for command in (questions, propose, *steps, rollback, show, policy, adopt_policy):
        change.command()(command)
    change.command("list")(list_changes)
