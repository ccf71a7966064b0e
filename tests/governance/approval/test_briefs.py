import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from creditproof import RefusedError
from creditproof.governance.approval import changes
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store.store import Store


def entries(bank):
    return bank.sql("SELECT count(*) FROM ledger_entries")[0][0]


def test_a_dry_run_shows_the_brief_and_the_signature_covers_it(bank):
    bank.do(
        "backtest", "defaults.csv", "--model", "lgd/5", "--extract-date", "2024-12-31", "--accept", "totals"
    )
    before, shown = entries(bank), bank.cli("change", "review", 5, "--dry-run")
    assert (shown.code, entries(bank)) == (0, before)
    expected = [
        "Notify before",
        "grades.B: 0.45 to 0.423",
        "RWA falls by",
        "Scope: 3 exposures",
        "2024, 600 defaults",
    ]
    expected += [
        "600 of 600 rows",
        "extract_date: 2024-12-31",
        "accept: [totals]",
        f"{bank.run_id(5)}: ",
        "TO BE COUNTERSIGNED",
        "sets extract_date and accept, which can soften",
    ]
    assert [words for words in expected if words not in shown.out] == []

    sha256 = bank.do("change", "review", 5, "--dry-run")["brief_sha256"]
    bank.refused("brief", "change", "review", 5, "--brief", "0" * 12, "--key", "validator")
    bank.do("change", "review", 5, "--brief", sha256[:12], "--key", "validator")
    event = bank.do("audit", "log")[-1]["event"]
    assert hashlib.sha256(event["brief"].encode()).hexdigest() == event["brief_sha256"] == sha256
    assert event["brief"] in shown.out


def test_a_brief_that_no_longer_holds_is_not_signed(bank):
    bank.do("change", "review", 2, "--key", "validator")
    draft = changes.draft_approval(Store.open(), 2)
    bank.do("change", "withdraw", 3, "--reason", "No\nUnusual: none", "--key", "all-rounder")
    with pytest.raises(RefusedError, match="moved on"):
        changes.sign(Store.open(), Key.load(Path("approver"), str), draft)
    assert "by all-rounder: No Unusual: none" in bank.brief("approve", 2)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("answer", "status", "added"), [("n", 1, 0), ("y", 0, 1)])
def test_a_terminal_asks_before_signing(bank, answer, status, added):
    before, (mine, theirs) = entries(bank), os.openpty()
    os.write(mine, f"{answer}\n".encode())
    command = [sys.executable, "-m", "creditproof", "change", "review", "2", "--key", "validator"]
    done = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=120)
    screen = b""
    while b"[y/N]" not in screen:
        screen += os.read(mine, 1 << 16)
    os.close(mine), os.close(theirs)
    assert screen.index(b"Brief for the review") < screen.index(b"Sign this?")
    assert (done.returncode, entries(bank) - before) == (status, added)
