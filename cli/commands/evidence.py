"""`creditproof evidence`: packs that an auditor checks without the store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import terminal
from ..groups import group
from ..options import Json
from ..signing import (
    DataFiles,
    KeyFile,
    conclude,
    load_key,
    open_store,
    show_list,
    with_signers,
    with_warnings,
)

if TYPE_CHECKING:
    from ...governance.ledger import trust

Pack = Annotated[Path, typer.Argument(metavar="PACK.zip", help="An evidence pack.")]
Trust = Annotated[
    list[Path] | None,
    typer.Option(
        "--trust",
        metavar="FILE",
        help="Public keys or an allowed_signers file: one must have signed. Repeatable.",
    ),
]
MaxSize = Annotated[
    int, typer.Option("--max-size", metavar="MB", min=1, help="The most that it may unpack to.")
]


def _trusted(paths: list[Path] | None) -> "trust.Trust | None":
    from ...governance.ledger import trust

    return trust.Trust.read(paths) if paths else None


def _signature(result: dict[str, Any]) -> str:
    if (signer := result["signer"]) is None:
        return "The pack is NOT signed: nothing shows who made it."
    who = f"{signer['name'] or 'someone who is not enrolled'} ({signer['fingerprint']})"
    who += f", {signer['key_history']}" if signer["key_history"] else ""
    if "trusted" not in result:
        return f"Signed by {who}."
    if result["trusted"]:
        return f"Signed by {who}, a key you trust."
    return f"Signed by {who}, on the pack's own word. Check the key with --trust."


def export(
    run_id: Annotated[
        str, typer.Argument(metavar="RUN_ID", help="A recorded run, or the folder of its report.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="PACK.zip", help="The file to write.")],
    no_data: Annotated[
        bool, typer.Option("--no-data", help="Hold only the hashes of the input tables.")
    ] = False,
    all_columns: Annotated[
        bool,
        typer.Option("--all-columns", help="Hold the whole tables, and not only the columns that were used."),
    ] = False,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Pack a run's report, results, parameters, policy, checks and data with the ledger. A key signs it."""
    from ...governance.evidence import export as packing
    from ...governance.jobs.report import run_id_of

    result = packing.export(
        open_store(),
        run_id_of(run_id),
        out,
        load_key(key) if key else None,
        with_data=not no_data,
        all_columns=all_columns,
    )
    conclude(result, with_warnings(f"Wrote {out}. {_signature(result)}", result), as_json=as_json)


def verify(pack: Pack, trust: Trust = None, max_size: MaxSize = 2048, as_json: Json = False) -> None:
    """Check a pack's files, ledger and signatures, and say who signed. Needs no store."""
    from ...governance.evidence.packs import verified

    with verified(pack, _trusted(trust), max_size) as evidence:
        result = evidence.describe()
    message = "Run {run_id} of {model}, verdict {verdict}: the files and the ledger agree.".format(**result)
    conclude(result, with_warnings(f"{message}\n{_signature(result)}", result), as_json=as_json)
    if not as_json:
        terminal.say()
        marks = {True: " (trusted)", False: " (NOT trusted)", None: ""}
        rows = [
            row | {"signer": row["signer"] + marks[row["trusted"]]}
            for row in with_signers(result["decisions"])
        ]
        columns = {"number": "No.", "kind": "Decision", "signer": "Signed by", "summary": "What"}
        show_list(rows, columns, "The ledger holds no decision on this model.", as_json=False)
        if any(row["trusted"] is False for row in rows):
            terminal.say("NOT trusted: no --trust names that signer's key. Give each signer's public key.")


def reproduce(
    pack: Pack, data: DataFiles = None, trust: Trust = None, max_size: MaxSize = 2048, as_json: Json = False
) -> None:
    """Verify a pack, compute every figure again from its data, and compare."""
    from ...governance.evidence import reproduction
    from ...governance.evidence.packs import verified

    with verified(pack, _trusted(trust), max_size) as evidence:
        terminal.progress("Computing the figures again")
        result = reproduction.reproduce(evidence, data or [])
        signature = _signature(evidence.identity())
    figures = "{figures:,} figures of run {run_id}".format(**result)
    lines = [f"All {figures} are reproduced."]
    if corrected := result["corrected"]:
        lines = [f"Of the {figures}, corrected methods change {len(corrected):,}. The rest are reproduced."]
    if beyond := result["not_reproduced"]:
        rest = (
            f"corrected methods change {len(corrected):,}, and the rest agree"
            if corrected
            else "the rest agree"
        )
        lines = [f"Of the {figures}, {len(beyond):,} are not reproduced; {rest}."]
    if result["recorded_verdict"] == result["verdict"]:
        lines[0] += f" The verdict is {result['verdict']}."
    else:
        lines[0] += f" The verdict was {result['recorded_verdict']}, and is {result['verdict']} now."
    for release, reason in dict.fromkeys((each["release"], each["reason"]) for each in corrected):
        lines.append(f"Method corrected since, in release {release}: {reason}")
        lines += reproduction.both_values([each for each in corrected if each["reason"] == reason])
    for reason in dict.fromkeys(each["reason"] for each in beyond):
        lines.append(f"Not reproduced: {reason}")
        lines += reproduction.both_values([each for each in beyond if each["reason"] == reason])
    lines += result["taken_as_given"]
    lines += [f"A new run would be refused: {message}" for message in result["refused_now"]]
    if result["not_recomputed"]:
        lines.append(
            f"{result['not_recomputed']:,} more show the drift of spare columns, which decides nothing. They "
            "are not recomputed, as the pack leaves those columns out."
        )
    if result["not_in_pack"]:
        lines.append(f"This release computes {result['not_in_pack']:,} more, which the pack does not hold.")
    conclude(result, "\n".join([*lines, signature, *result["environment_changes"]]), as_json=as_json)


def register(app: typer.Typer) -> None:
    evidence = group(app, "evidence", "Export, verify and reproduce evidence packs.")
    for command in (export, verify, reproduce):
        evidence.command()(command)
