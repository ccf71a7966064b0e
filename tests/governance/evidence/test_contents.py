"""What a pack tells an auditor, and what it keeps to itself."""

import hashlib
import io
import json
import re
import shutil
import subprocess
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from creditproof.governance.ledger.signing import EVIDENCE_NAMESPACE, Key
from creditproof.governance.ledger.trust import Trust

WHY = ("--reason", "Because")
SECRETS = ("Customer name 7", "4400123", "Street 7")


def exported(bank, run_id, *options):
    Path("pack.zip").unlink(missing_ok=True)
    bank.do("evidence", "export", run_id, "--out", "pack.zip", *options)
    with zipfile.ZipFile("pack.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def text_of(name, data):
    if name.endswith(".parquet"):
        return pd.read_parquet(io.BytesIO(data)).to_csv()
    if name.endswith(".xlsx"):
        inner = zipfile.ZipFile(io.BytesIO(data))
        return "".join(inner.read(part).decode() for part in inner.namelist())
    return data.decode()


def holding(files, *words):
    return sorted(name for name, data in files.items() if any(word in text_of(name, data) for word in words))


def repacked(files):
    """With new sums, as anyone can make them."""
    kept = {name: data for name, data in files.items() if name != "SHA256SUMS"}
    sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in kept.items())
    with zipfile.ZipFile("other.zip", "w") as archive:
        for name, data in (kept | {"SHA256SUMS": sums}).items():
            archive.writestr(name, data)
    return "other.zip"


def hiding(files, kind):
    """The pack without the last entry of that kind."""
    rows = [json.loads(line) for line in files["ledger.jsonl"].splitlines()]
    [row for row in rows if f'"{kind}"' in row["text"]][-1].update(text="", signature="")
    return repacked(files | {"ledger.jsonl": "".join(json.dumps(row) + "\n" for row in rows).encode()})


def test_the_index_tells_what_was_live_who_signed_and_which_waivers_stood(bank):
    bank.do("change", "review", 3, "--comment", "<script>alert(1)</script>", "--key", "validator")
    bank.waive(3, "red-verdict")
    bank.do("change", "approve", 3, "--key", "approver")
    bank.do("change", "permission", 3, "--reference", "Letter 2", "--key", "approver")
    bank.set_clock(bank.day(2))
    bank.do("change", "activate", 3, "--key", "owner")
    files = exported(bank, bank.run_id(3))
    page = files["index.html"].decode()
    live, _, waivers, signed = (re.sub(r"<[^>]+>", " ", part) for part in page.split("<h2")[1:5])
    assert re.search(
        rf"1 +{bank.day(0)} \S+ +{bank.day(2)} 12:00.* 3 +{bank.day(2)} 12:00 +Still live", live, re.S
    )
    assert all(words in waivers for words in ("Red verdict", bank.run_id(3), "Known", bank.day(9)))
    assert all(
        words in signed for words in ("all-rounder", "Letter 2", "RWA falls by", "Brief for the approval")
    )
    assert "<script>" not in page
    links = {link for link in re.findall(r'href="([^"#]+)"', page) if not link.startswith("data:")}
    assert "changes/5/report.html" in links and links <= files.keys()
    assert "Capital impact" in files["changes/5/report.html"].decode()

    assert bank.do("evidence", "verify", "pack.zip")["warnings"] == []
    edited = repacked(files | {"index.html": page.replace("red-verdict", "").encode()})
    assert "index.html is not the page" in bank.cli("evidence", "verify", edited).out
    bank.refused("changed-file", "evidence", "verify", repacked(files | {"changes/5/report.html": b"Fine"}))


def test_other_models_are_reduced_to_hashes_and_the_models_own_entries_cannot_be(bank):
    bank.do("model", "register", "sovereigns", "v3.toml")
    finding = ("--severity", "low", "--owner", "owner", "--due", "2099-01-01", "--key", "validator")
    bank.do("finding", "open", "sovereigns", "--title", "Confidential", *finding)
    bank.do("change", "propose", "sovereigns/1", "--reason", "Confidential", "--key", "owner")
    bank.do("finding", "open", "lgd", "--title", "Ours", *finding)
    bank.do("change", "reject", 3, *WHY, "--key", "approver")
    bank.do("change", "propose", "lgd/3", *WHY, "--key", "owner")
    files = exported(bank, bank.run_id(3), "--no-data")
    assert holding(files, "sovereigns", "Confidential") == []
    result = bank.do("evidence", "verify", "pack.zip")
    assert (result["hidden_entries"], result["warnings"]) == (3, [])
    assert bank.do("audit", "verify", "--pack", "pack.zip")["verified"]
    for kind in ("change-rejected", "run-recorded", "finding-opened"):
        bank.refused("hidden-entry", "evidence", "verify", hiding(files, kind))


def test_a_hidden_last_entry_is_unproven_and_found_against_the_store(bank):
    bank.do("change", "reject", 3, *WHY, "--key", "approver")
    pack = hiding(exported(bank, bank.run_id(3)), "change-rejected")
    assert "vouches for 1 hidden entry" in bank.cli("evidence", "verify", pack).out
    bank.refused("hidden-entry", "audit", "verify", "--pack", pack)


def with_secrets(path):
    rows = pd.read_csv(path)
    numbers = np.random.default_rng(0).permutation(len(rows))
    rows.insert(0, "customer_name", [f"Customer name {n}" for n in numbers])
    return rows.assign(Kontonummer=4400123000 + numbers, address=[f"Street {n}" for n in numbers])


def test_unused_columns_stay_out_unless_asked_for(bank):
    rows = with_secrets("defaults.csv").assign(salary=np.linspace(2000, 9000, 600).round(2))
    rows["default_date"] = ["2023-03-01", "2024-03-01"] * 300
    text = rows.to_csv(sep=";", decimal=",", index=False)
    Path("named.csv").write_text(f"Defaults of 2024\n\n{text}\n(700 rows affected)\n", encoding="cp1252")
    analysis = bank.do("backtest", "named.csv", "--model", "lgd/1")
    assert analysis["caveats"], "The footer must still bear on the run when it is computed again"
    files = exported(bank, analysis["run_id"])
    assert holding(files, *SECRETS) == []
    packed = pd.read_parquet(io.BytesIO(files["data/defaults.used.parquet"]))
    assert list(packed) == ["(row)", "id", "default_date", "grade", "realised_lgd"]
    assert bank.do("evidence", "reproduce", "pack.zip")["not_recomputed"] > 0

    files = exported(bank, analysis["run_id"], "--all-columns")
    assert files["data/defaults.csv"] == Path("named.csv").read_bytes()
    assert bank.do("evidence", "reproduce", "pack.zip")["not_recomputed"] == 0

    judged = bank.do("backtest", "named.csv", "--model", "lgd/1", "--driver", "salary")["run_id"]
    assert "salary" in pd.read_parquet(io.BytesIO(exported(bank, judged)["data/defaults.used.parquet"]))
    assert bank.do("evidence", "reproduce", "pack.zip")["not_recomputed"] == 0


@pytest.mark.parametrize(
    ("table", "kind", "command"),
    [
        ("defaults.csv", None, "backtest TABLE --cashflows cashflows.csv --discount-rate 0.05 --year 2025"),
        ("capital.csv", None, "capital TABLE"),
        ("structural/claims.csv", "lgd-waterfall", "waterfall TABLE"),
        ("structural/mortgages.csv", "mortgage-option", "mortgage TABLE"),
    ],
)
def test_no_listing_carries_an_unused_column_into_a_pack(cli, demo, table, kind, command):
    shutil.copy(demo / "cashflows.csv", ".")
    graded = {"grade": 2} if table == "capital.csv" else {}
    with_secrets(demo / table).assign(**graded).to_csv("TABLE", index=False)
    Path("model.toml").write_text(f'kind = "{kind}"' if kind else (demo / "model.toml").read_text())
    assert cli("model", "register", "m", "model.toml").code == 0
    done = cli(*command.split(), "--model", "m/1", "--json")
    assert done.code == 0, done.err
    assert (
        cli("evidence", "export", done.json["run_id"], "--out", "pack.zip", "--json").json["warnings"] == []
    )
    archive = zipfile.ZipFile("pack.zip")
    assert (
        holding({name: archive.read(name) for name in archive.namelist()}, "Customer name", "440012300") == []
    )
    assert cli("evidence", "reproduce", "pack.zip").code == 0


OPTIONS = [
    "",
    'namespaces="git"',
    'namespaces="git,creditproof-*"',
    'NAMESPACES="*,!creditproof-evidence"',
    'valid-before="20200101"',
    'valid-before="209901011200Z"',
    'valid-after="20990101"',
    'namespaces="creditproof-evidenc?",valid-after="20200101000000",valid-before="20990101"',
    "cert-authority",
]


@pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="ssh-keygen is not installed")
@pytest.mark.parametrize("options", OPTIONS)
def test_trust_agrees_with_ssh_keygen(options):
    key = Key.generate()
    Path("signers").write_text(f"auditee@example.com {options} {key.public} valid-before=comment\n")
    Path("sig").write_text(key.sign(b"message", EVIDENCE_NAMESPACE))
    command = f"ssh-keygen -Y verify -f signers -I auditee@example.com -n {EVIDENCE_NAMESPACE} -s sig"
    accepted = subprocess.run(command.split(), input=b"message", capture_output=True).returncode == 0
    objection = Trust.read([Path("signers")]).objection(key.public, EVIDENCE_NAMESPACE, datetime.now(UTC))
    assert (objection is None) == accepted


def test_an_expired_key_fails_a_pack_and_a_namespace_limits_decisions(bank):
    exported(bank, bank.run_id(1), "--key", "validator")
    key, verify = Path("validator.pub").read_text(), ("evidence", "verify", "pack.zip", "--trust", "signers")
    Path("signers").write_text(f'validator valid-before="20200101" {key}')
    assert "expired on 2020-01-01" in bank.refused("untrusted-signer", *verify)
    Path("signers").write_text(f'validator namespaces="creditproof-evidence" {key}')
    assert not any(decision["trusted"] for decision in bank.do(*verify)["decisions"])
    for mistyped in ('valid-before="soon"', 'valid_before="20200101"', "valid-before=20200101"):
        Path("signers").write_text(f"validator {mistyped} {key}")
        assert bank.cli(*verify).code == 2
