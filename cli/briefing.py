"""The steps for which a signer first reads a brief."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import RefusedError
from . import terminal
from .options import option
from .proposing import show_standing
from .signing import load_key

if TYPE_CHECKING:
    from ..governance.approval.changes import Step
    from ..governance.ledger.events import Briefed, ValidationAccepted, ValidationSigned
    from ..governance.ledger.signing import Key
    from ..governance.store.store import Store

DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show the brief. It needs no key.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before signing, even at a terminal.")]
Expected = Annotated[
    str | None, option("--brief", "SHA256", "Sign only if the brief is the one that --dry-run showed.")
]
_SHORTEST_HASH = 12


def briefed_signer(
    store: "Store",
    draft: "Step | ValidationSigned | ValidationAccepted",
    key: Path | None,
    expected: str | None,
    *,
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> "Key | None":
    """Show the brief, and give the key of whoever agrees to it. A dry run has none."""
    from ..governance.ledger.state import refusal

    asks = terminal.is_attended() and not (yes or dry_run)
    text = f"{draft.brief}\nSHA-256 of this brief: {draft.brief_sha256}\n"
    if asks:  # where the question goes, even if the output is piped
        terminal.progress(text)
    elif not as_json:
        terminal.say(text)
    if expected is not None and not (
        len(expected) >= _SHORTEST_HASH and draft.brief_sha256.startswith(expected)
    ):
        raise refusal("brief", f"The brief's hash is {draft.brief_sha256}, not {expected}. Read it again.")
    if dry_run:
        return None
    signer = load_key(key)
    if asks:
        store.rehearse(draft, signer)  # nobody should be asked in vain
        if not terminal.confirms("Sign this?"):
            raise RefusedError("Nothing was signed.")
    return signer


def brief_and_sign(
    store: "Store",
    draft: "Step",
    key: Path | None,
    expected: str | None,
    *,
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> None:
    from ..governance.approval import change_status, changes

    signer = briefed_signer(store, draft, key, expected, dry_run=dry_run, yes=yes, as_json=as_json)
    standing = changes.sign(store, signer, draft) if signer else change_status.show(store, draft.change)
    show_standing(standing | as_briefed(draft, signer), as_json)


def as_briefed(draft: "Briefed", signer: "Key | None") -> dict[str, Any]:
    return {"brief": draft.brief, "brief_sha256": draft.brief_sha256, "signed": signer is not None}
