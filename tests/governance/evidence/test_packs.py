import hashlib
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import creditproof
from creditproof.governance.store import registry, runs
from creditproof.governance.store.store import Store


@pytest.fixture
def pack(bank):
    bank.do("evidence", "export", bank.run_id(1), "--out", "pack.zip", "--key", "validator")
    shutil.rmtree(".creditproof")
    with zipfile.ZipFile("pack.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(files):
    with zipfile.ZipFile("other.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return "other.zip"


def unsigned(files):
    """The same files with new sums and no signature, as anyone can make them."""
    manifest = json.dumps(json.loads(files["manifest.json"]) | {"key": None}).encode()
    kept = {name: data for name, data in files.items() if "SHA256SUMS" not in name} | {
        "manifest.json": manifest
    }
    sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in kept.items())
    return kept | {"SHA256SUMS": sums.encode()}


def refused(cli, files, *words, options=()):
    done = cli("evidence", "verify", repack(files), *options)
    assert done.code == 1 and all(word in done.err for word in words), done.err


def test_a_pack_verifies_and_reproduces_without_a_store(pack, cli):
    assert pack["data/defaults.csv"] == Path("defaults.csv").read_bytes()
    result = cli("evidence", "verify", "pack.zip", "--trust", "validator.pub", "--json").json
    assert (result["signer"]["name"], result["trusted"]) == ("validator", True)
    signers = {d["kind"]: (d["signer"], d["trusted"]) for d in result["decisions"]}
    assert (signers["change-reviewed"], signers["change-approved"]) == (
        ("validator", True),
        ("approver", False),
    )
    assert "on the pack's own word" in cli("evidence", "verify", "pack.zip").out
    reproduced = cli("evidence", "reproduce", "pack.zip", "--json").json
    assert reproduced["reproduced"] and reproduced["figures"] > 200
    assert not Path(".creditproof").exists()


@pytest.mark.skipif(not (shutil.which("ssh-keygen") and shutil.which("sha256sum")), reason="needs both tools")
def test_the_commands_in_the_packs_readme_work(pack):
    shutil.unpack_archive("pack.zip", "open")
    lines = [line.strip() for line in pack["README.txt"].decode().splitlines()]
    commands = [line for line in lines if line.startswith(("sha256sum", "ssh-keygen"))]

    def passing():
        return [
            subprocess.run(c, shell=True, cwd="open", capture_output=True).returncode == 0 for c in commands
        ]

    assert passing() == [True, True]
    Path("open/SHA256SUMS").write_bytes(pack["SHA256SUMS"].replace(b"report.html", b"report.htm"))
    assert passing() == [False, False]


def test_any_changed_missing_or_added_file_is_named(pack, cli):
    for name in pack:
        refused(cli, pack | {name: pack[name] + b"x"}, name)
        refused(cli, {other: data for other, data in pack.items() if other != name}, name)
    refused(cli, pack | {"notes.txt": b""}, "notes.txt was added")


def test_new_sums_do_not_hide_a_change(pack, cli):
    for name in ("results.json", "report.html", "parameters.json", "data/defaults.csv", "policy.json"):
        refused(cli, unsigned(pack | {name: pack[name] + b" "}), f"{name} was changed, going by the ledger")
    ledger = pack["ledger.jsonl"]
    refused(cli, unsigned(pack | {"ledger.jsonl": ledger.replace(b"Letter 1", b"Letter 2")}), "edited-entry")
    refused(cli, unsigned(pack | {"ledger.jsonl": b"".join(ledger.splitlines(True)[:-1])}), "cut-off-tail")


def test_trust_needs_a_signature_by_one_of_the_keys(pack, cli):
    refused(cli, pack, "untrusted-signer", options=("--trust", "owner.pub"))
    refused(cli, unsigned(pack), "not signed", options=("--trust", "validator.pub"))
    assert "NOT signed" in cli("evidence", "verify", "other.zip").out


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_a_pack_writes_nothing_outside_and_its_size_is_limited(pack, cli, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    link = zipfile.ZipInfo("link")
    link.external_attr = 0o120777 << 16
    names = [
        "../escaped",
        str(tmp_path / "escaped"),
        "a\\..\\..\\escaped",
        "C:escaped",
        "nul.txt",
        "REPORT.html",
    ]
    for name in [*names, "report.html/inside", link, zipfile.ZipInfo("report.html")]:
        refused(cli, pack | {name: b"report.html"}, "[unsafe-name]")
    refused(cli, pack | {"data/zeros": bytes(3 << 20)}, "[pack-size]", options=("--max-size", 2))
    refused(cli, pack | {f"f{number}": b"" for number in range(1000)}, "[pack-size]")
    Path("cut.zip").write_bytes(Path("pack.zip").read_bytes()[:5000])
    assert "[damaged-pack]" in cli("evidence", "verify", "cut.zip").err
    assert not list(tmp_path.rglob("*escaped*")) and not list((tmp_path / "temporary").iterdir())


def test_a_newer_pack_is_refused(pack, cli):
    done = cli("evidence", "verify", repack(pack | {"manifest.json": b'{"format": 4}'}))
    assert done.code == 2 and "Upgrade creditproof" in done.err


def test_data_that_was_left_out_is_supplied_and_must_be_the_same(bank):
    run_id = bank.do("capital", "book.csv", "--model", "lgd/1")["run_id"]
    assert "--no-data" not in bank.cli("evidence", "export", run_id, "--out", "pack.zip", "--no-data").err
    assert not [name for name in zipfile.ZipFile("pack.zip").namelist() if name.endswith(".csv")]
    assert "never overwritten" in bank.cli("evidence", "export", run_id, "--out", "pack.zip").err
    assert "--data FILE" in bank.cli("evidence", "reproduce", "pack.zip").err
    bank.refused("other-data", "evidence", "reproduce", "pack.zip", "--data", "tiny.csv")
    assert bank.do("evidence", "reproduce", "pack.zip", "--data", "book.csv")["reproduced"]


def test_a_policy_can_keep_data_out_of_the_store(bank):
    Path("policy.toml").write_text("[governance]\nkeep_inputs = false\n")
    run_id = bank.do("capital", "book.csv", "--model", "lgd/1", "--policy", "policy.toml")["run_id"]
    assert not list(bank.artifact(run_id, "").rglob("*.csv"))
    assert "--no-data" in bank.cli("evidence", "export", run_id, "--out", "pack.zip").err


def test_a_run_on_a_dataframe_reproduces_and_a_false_figure_does_not(bank):
    report = creditproof.backtest(pd.read_csv("defaults.csv"), model="lgd/1")
    bank.do("evidence", "export", report.run_id, "--out", "true.zip")
    assert bank.do("evidence", "reproduce", "true.zip")["reproduced"]

    report.results[0].statistic += 1e-6
    del report.results[1]
    store = Store.open()
    bank.do(
        "evidence",
        "export",
        runs.record_run(store, registry.resolve(store, "lgd/1"), report),
        "--out",
        "false.zip",
    )
    assert bank.do("evidence", "verify", "false.zip")["verified"]
    faults = bank.refused("not-reproduced", "evidence", "reproduce", "false.zip")
    assert f"{report.results[0].test} by count: statistic" in faults and "is None in results.json" in faults
