"""A store that is absent, read-only or elsewhere, and what a command leaves on disk."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from creditproof.governance.files import folder_sha256
from creditproof.reports.files import replace_files

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and signals")
# Root may write anywhere, so the script gives up that capability.
AS_A_READER = """
import ctypes, json, os, sys
from creditproof.cli.app import run
if os.geteuid() == 0:
    header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert ctypes.CDLL(None).capset(header, none) == 0
print(json.dumps([run(command.split()) for command in sys.argv[1:]]))
"""
RECORDING_SLOWLY = """
import sys, time
from creditproof.cli.app import main
from creditproof.governance.store.store import Store
Store.append = lambda *_: (open("recording", "w").close(), time.sleep(100))
main()
"""


@pytest.mark.parametrize(
    "command",
    ["finding list", "change list", "person list", "model list", "audit log", "inventory", "change show 1"],
)
def test_it_says_so_where_there_is_no_store(cli, command):
    done = cli(*command.split())
    assert "There is no store in" in done.out + done.err and "There are no" not in done.out
    assert "There is no store in" in "".join(map(str, vars(cli(*command.split(), "--json")).values()))


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("databricks", "Databricks"),
        ("databricks://team", "Databricks"),
        ("file:///mlruns", "file store"),
        ("mlruns", "file store"),
    ],
)
@pytest.mark.parametrize("ledger", ["", "sqlite:///ledger.db"])
def test_an_mlflow_that_cannot_serve_is_named(cli, monkeypatch, uri, words, ledger):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", ledger)
    done = cli("model", "list")
    assert done.code == 2 and words in done.err and "shared ledger" not in done.err


@pytest.mark.skipif(sys.platform != "linux", reason="drops Linux capabilities")
def test_a_store_on_read_only_media_is_read_verified_and_exported(bank):
    run_id = bank.run_id(1)
    shutil.move(".creditproof", "disc")
    paths = [Path("disc"), *Path("disc").rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    before = folder_sha256(Path("disc"))
    commands = [
        "audit verify",
        "change show 2",
        f"evidence export {run_id} --out pack.zip",
        "model score lgd/1 book.csv",
    ]
    commands += [
        "change review 2 --dry-run",
        "change review 2 --key validator",
        "backtest defaults.csv --model lgd/1",
    ]
    done = subprocess.run(
        [sys.executable, "-c", AS_A_READER, *commands],
        env=os.environ | {"CREDITPROOF_STORE": "disc"},
        capture_output=True,
        text=True,
    )
    for path in paths:
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
    assert json.loads(done.stdout.splitlines()[-1]) == [0, 0, 0, 0, 0, 2, 2], done.stderr
    assert done.stderr.count("is read-only") == 2 and folder_sha256(Path("disc")) == before


@posix
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL] if os.name == "posix" else [])
def test_a_killed_run_leaves_no_copy_of_its_input(bank, monkeypatch, stop):
    def copies():
        files = (path for folder in (".creditproof", "temporary") for path in Path(folder).rglob("*"))
        return [path for path in files if path.is_file() and b"Customer-7," in path.read_bytes()]

    Path("secret.csv").write_text(Path("defaults.csv").read_text().replace("\nD", "\nCustomer-"))
    Path("temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("temporary").resolve()))
    monkeypatch.setattr(tempfile, "tempdir", None)
    process = subprocess.Popen(
        [sys.executable, "-c", RECORDING_SLOWLY, "backtest", "secret.csv", "--model", "lgd/1"]
    )
    while not Path("recording").exists():
        assert process.poll() is None
        time.sleep(0.1)
    assert len(copies()) == 2
    process.send_signal(stop)
    process.wait()
    if stop == signal.SIGKILL:
        bank.do("model", "list")
    assert copies() == []
    assert bank.do("audit", "verify")["verified"]


@posix
def test_reports_are_staged_in_a_folder_that_inherits_its_permissions():
    """On Windows, files keep the permissions of the folder in which they were made."""
    Path("shared/ordinary").mkdir(parents=True)
    modes = []
    replace_files(Path("shared"), lambda new: modes.extend(path.stat().st_mode for path in (new, new.parent)))
    assert set(modes) == {Path("shared/ordinary").stat().st_mode}


def test_a_failed_write_shows_the_cause_and_no_sql(bank):
    for table, database in (("runs", "mlflow.db"), ("ledger_entries", "ledger.db")):
        full = f"CREATE TRIGGER full BEFORE INSERT ON {table} BEGIN SELECT RAISE(ABORT, 'disk is full'); END"
        bank.sql(full, database=database)
        done = bank.cli("capital", "book.csv", "--model", "lgd/1")
        assert done.code == 3 and "disk is full" in done.err, done.err
        assert not [word for word in ("INSERT", "SQL", "sqlite3.", "sqlalche") if word in done.err]
        bank.sql("DROP TRIGGER full", database=database)
    assert bank.do("audit", "verify")["verified"]


LISTS = """
import sys
from creditproof.cli.app import run
for words in ("finding list", "audit log", "change list", "model list"):
    assert run(words.split()) == 0
print(sorted({"mlflow", "pandas"} & set(sys.modules)))
"""


def test_the_ledger_is_listed_without_loading_mlflow_or_pandas(bank):
    bank.do("model", "list")  # the copied store's paths follow its move
    done = subprocess.run([sys.executable, "-c", LISTS], capture_output=True, text=True, timeout=120)
    assert "version-registered" in done.stdout, done.stderr
    assert done.stdout.endswith("[]\n")
