"""`creditproof validation`: the yearly opinion, from a validator's signature to its acceptance."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import terminal
from ..briefing import DryRun, Expected, Yes, as_briefed, briefed_signer
from ..groups import group
from ..options import Docx, DocxTemplate, Json, argument, day_option, document_folder, option
from ..signing import Comment, KeyFile, Reason, conclude, load_key, none_in, open_store, show_list

Number = Annotated[int, argument("ID", "The validation's number.")]
_NEXT = {
    "draft": "Nothing is signed yet.",
    "signed": "Next, an approver signs: creditproof validation accept {validation}",
}


def _show_standing(validation: dict[str, Any], as_json: bool) -> None:
    lines = [
        "Validation {validation}, of {model}/{version} at {reference_date}: opinion {opinion}, {conclusion}.",
        _NEXT.get(validation["status"], "It is {status}."),
    ]
    conclude(validation, "\n".join(lines).format(**validation), as_json=as_json)


def reviews(as_json: Json = False) -> None:
    """Print the form for a validator's written reviews, as a file to fill in for --reviews."""
    from ...validation.annual.reviews import TOPICS, form

    topics = [{"key": key, "title": title, "question": question} for key, (title, question) in TOPICS.items()]
    conclude(topics, form(), as_json=as_json)


def sign(
    model: Annotated[str, argument("NAME", "The model, whose live version is validated.")],
    runs: Annotated[
        list[str], option("--run", "RUN_ID", "A recorded run to rest on, or its report's folder. Repeatable.")
    ],
    reviews: Annotated[Path, option("--reviews", "FILE", "Your reviews: see `validation reviews`.")],
    opinion: Annotated[
        int | None, option("--opinion", "1|2|3|4", "Your opinion (default: the proposed one).")
    ] = None,
    reason: Annotated[
        str,
        typer.Option("--reason", metavar="TEXT", help="Why it is not the proposed one.", show_default=False),
    ] = "",
    reference_date: Annotated[
        date | None,
        day_option("--reference-date", "The last day that the data cover (default: as they show)."),
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the document; with --dry-run, its draft.")
    ] = None,
    docx: Docx = False,
    docx_template: DocxTemplate = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    expected: Expected = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Give an opinion on the live version, and raise its findings. A validator reads the brief, and signs."""
    from ...governance.jobs.report import run_id_of
    from ...governance.oversight.annual import filing, steps
    from ...governance.oversight.annual.draft import Request, draw_up
    from ...reports.files import require_writable

    if out := document_folder(out, docx, docx_template):
        require_writable(out)
    store = open_store()
    request = Request(
        model, [*map(run_id_of, runs)], reviews, opinion, " ".join(reason.split()), reference_date
    )
    draft = draw_up(store, request)
    event = steps.as_entry(store, draft)
    signer = briefed_signer(store, event, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)
    standing = steps.sign(store, signer, draft, event) if signer else steps.describe_draft(event)
    if out:
        report = filing.current(store, draft.number) if signer else filing.of_draft(store, draft)
        filing.save(store, report, out, docx=docx, docx_template=docx_template)
        terminal.progress(f"Document: {out / 'report.html'}")
    _show_standing(standing | as_briefed(event, signer), as_json)


def accept(
    number: Number,
    comment: Comment = "",
    dry_run: DryRun = False,
    yes: Yes = False,
    expected: Expected = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Accept a validation, which moves the next due date. An approver reads the brief, and signs."""
    from ...governance.oversight.annual import steps

    store = open_store()
    event = steps.draft_acceptance(store, number, comment)
    signer = briefed_signer(store, event, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)
    standing = steps.accept(store, signer, event) if signer else steps.describe(store, store.read(), number)
    _show_standing(standing | as_briefed(event, signer), as_json)


def reject(number: Number, reason: Reason, key: KeyFile = None, as_json: Json = False) -> None:
    """Take back a validation that is not accepted yet. An approver signs, or its own validator."""
    from ...governance.oversight.annual import steps

    _show_standing(steps.reject(open_store(), load_key(key), number, reason), as_json)


def show(
    number: Number,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the document, with its signatures so far.")
    ] = None,
    docx: Docx = False,
    docx_template: DocxTemplate = None,
    as_json: Json = False,
) -> None:
    """Show a validation: its opinion and grounds, what changed, its findings and its signatures."""
    from ...governance.oversight.annual import filing, steps

    store, out = open_store(), document_folder(out, docx, docx_template)
    with store.reading() as state:
        validation = steps.describe(store, state, number)
        analysis = (report := filing.current(store, number)).analysis
        if out:
            filing.save(store, report, out, docx=docx, docx_template=docx_template)
    if not as_json and (opening := analysis.opening):
        terminal.show_table(["Figure", "Value"], analysis.facts.items())
        terminal.say(f"\n{opening.conclusion}. {analysis.reason}")
        told = opening.points | {"Not tested": opening.untested, "Unusual": analysis.warnings}
        for heading, texts in told.items():
            if texts:
                terminal.say("\n  - ".join([f"\n{heading}", *texts]))
        terminal.say()
        columns = {"number": "ID", "severity": "Severity", "owner": "Owner", "due": "Due", "title": "Finding"}
        show_list([dict(each) for each in opening.findings], columns, "No finding is open.", as_json=False)
        terminal.say()
        signed = [(s.decision, s.name or "awaited", s.day, s.remark) for s in analysis.signatures]
        terminal.show_table(["Decision", "Signed by", "Day", ""], signed)
        terminal.say(f"\nDocument: {out / 'report.html'}" if out else "")
        terminal.show_word_file(out, docx, docx_template)
    _show_standing(validation, as_json)


def list_validations(
    model: Annotated[str | None, argument("NAME", "Only this model.")] = None, as_json: Json = False
) -> None:
    """List all validations."""
    from ...governance.ledger.log import signed_by
    from ...governance.oversight.annual import steps

    rows = steps.list_validations(store := open_store(), model)
    if not as_json:
        signers = ("validator", "accepted")
        rows = [row | {key: row[key] and signed_by(row[key], "by") for key in signers} for row in rows]
    columns = {"validation": "ID", "model": "Model", "version": "Version", "reference_date": "Reference date"}
    columns |= {"opinion": "Opinion", "proposed_opinion": "Proposed", "status": "Status"}
    columns |= {"validator": "Validator", "accepted": "Accepted by"}
    show_list(rows, columns, none_in(store, "There are no validations.", as_json=as_json), as_json=as_json)


def register(app: typer.Typer) -> None:
    validation = group(app, "validation", "Sign, accept and show the annual validation.")
    for command in (reviews, sign, accept, reject, show):
        validation.command()(command)
    validation.command("list")(list_validations)
