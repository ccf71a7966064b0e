"""One small bank, built once and copied for each test.

Version 1 of `lgd` is live by change 1. Each other version has an open change of the same number:
2 is sound, 3 is red, 4 was developed on its own tiny sample, 5 cuts RWA by 6%, and 6 has no backtest.
"""

import io
import json
import os
import shutil
import sqlite3
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

from creditproof.cli.app import run
from creditproof.governance.store import ledger_tables
from creditproof.governance.store.store import Store
from creditproof.validation.change.questionnaire import questions
from creditproof.validation.policy import Policy

TRUE_LGD = {"A": 0.2, "B": 0.45, "C": 0.7}
VERSIONS = {
    1: {"grades": TRUE_LGD},
    2: {"grades": TRUE_LGD | {"B": 0.46}},
    3: {"grades": TRUE_LGD | {"B": 0.21}},
    4: {"grades": TRUE_LGD, "development": {"first_date": "2019-01-01", "last_date": "2024-06-30"}},
    5: {"grades": {grade: round(lgd * 0.94, 4) for grade, lgd in TRUE_LGD.items()}},
    6: {"grades": TRUE_LGD | {"C": 0.71}},
}
PEOPLE = {
    "admin": ["admin"],
    "owner": ["owner"],
    "validator": ["validator"],
    "approver": ["approver"],
    "all-rounder": ["owner", "validator", "approver"],
}


def call(*arguments):
    """Run a command that must succeed, and return its JSON."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = run([*map(str, arguments), "--json", "--debug"])
    assert code == 0, err.getvalue()
    return json.loads(out.getvalue())


@contextmanager
def working_in(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name in [name for name in os.environ if name.startswith("CREDITPROOF_")] + [
            "MLFLOW_TRACKING_URI"
        ]:
            patch.delenv(name, raising=False)
        yield


def write_files():
    rng = np.random.default_rng(7)
    grade = np.tile(list(TRUE_LGD), 200)
    mean = pd.Series(grade).map(TRUE_LGD).to_numpy()
    defaults = pd.DataFrame(
        {"id": [f"D{i}" for i in range(600)], "default_date": "2024-03-01", "grade": grade}
    )
    defaults["realised_lgd"] = rng.beta(8 * mean, 8 * (1 - mean)).round(3)
    defaults.to_csv("defaults.csv", index=False)
    defaults.head(4).to_csv("tiny.csv", index=False)
    book = {"id": list("abc"), "grade": list(TRUE_LGD), "pd": 0.01, "ead": 1000, "asset_class": "mortgage"}
    # The file's own downturn LGD must not hide the difference between two versions.
    pd.DataFrame(book | {"downturn_lgd": 0.9}).to_csv("book.csv", index=False)
    Path("answers.toml").write_text(tomli_w.dumps(dict.fromkeys(questions(Policy.load().values), False)))
    for number, parameters in VERSIONS.items():
        Path(f"v{number}.toml").write_text(tomli_w.dumps({"kind": "lgd-grades"} | parameters))


def build_bank():
    write_files()
    for name, roles in PEOPLE.items():
        call("person", "keygen", name)
        flags = [f"--role={role}" for role in roles]
        call("person", "add", name, *flags, "--public-key", f"{name}.pub", "--key", "admin")
    for number in VERSIONS:
        call("model", "register", "lgd", f"v{number}.toml")
    measured = ("--portfolio", "book.csv", "--total-rwa", "1e6", "--answers", "answers.toml")

    def propose(number, *options, key="owner"):
        call("change", "propose", f"lgd/{number}", "--reason", "Recalibration", *options, "--key", key)

    propose(1)
    call("backtest", "defaults.csv", "--model", "lgd/1")
    call("change", "review", 1, "--key", "validator")
    call("change", "approve", 1, "--key", "approver")
    call("change", "permission", 1, "--reference", "Letter 1", "--key", "approver")
    call("change", "activate", 1, "--key", "owner")
    for number, data in ((2, "defaults.csv"), (3, "defaults.csv"), (4, "tiny.csv"), (5, "defaults.csv")):
        call("backtest", data, "--model", f"lgd/{number}")
    propose(2, *measured, "--document", "v2.toml")
    propose(3, key="all-rounder")
    propose(4)
    propose(5, *measured)
    propose(6)


@pytest.fixture(scope="session")
def built_bank(made_once):
    def make(folder):
        with working_in(folder):
            build_bank()

    # A space, a percent sign and a letter outside ASCII all need quoting in MLflow's URIs.
    return made_once("crédit 100%25", make)


class Bank:
    do = staticmethod(call)

    def __init__(self, cli, monkeypatch):
        self.cli, self.monkeypatch = cli, monkeypatch

    def refused(self, rule, *arguments):
        """The command exits 1, names the rule, and adds nothing to the ledger."""
        before = self.sql("SELECT count(*) FROM ledger_entries")
        done = self.cli(*arguments)
        assert done.code == 1 and f"[{rule}]" in done.err, done.err
        assert self.sql("SELECT count(*) FROM ledger_entries") == before
        return done.err

    def sql(self, statement, *values, database="ledger.db"):
        with closing(sqlite3.connect(Path(".creditproof", database))) as connection, connection:
            return connection.execute(statement, values).fetchall()

    def run_id(self, version):
        return Store.open().read().runs_of("lgd", version)[-1].event.run_id

    def artifact(self, run_id, path):
        return Path(".creditproof/artifacts/creditproof", run_id, "artifacts", path)

    def mlflow(self):
        from mlflow import MlflowClient

        store = Store.open()
        store.read()
        return MlflowClient(store.tracking_uri, store.tracking_uri)

    def approve(self, number):
        self.do("change", "review", number, "--key", "validator")
        return self.do("change", "approve", number, "--key", "approver")

    def enrol(self, name, role, by="admin", key=None):
        """With a new key, in a file of the person's name unless `key` gives another."""
        key = key or name
        if not Path(key).exists():
            self.do("person", "keygen", key)
        roles = [f"--role={each}" for each in role.split()]
        return self.do("person", "add", name, *roles, "--public-key", f"{key}.pub", "--key", by)

    def adopt(self, text, key="approver"):
        Path("policy.toml").write_text(text)
        return self.do("change", "adopt-policy", "policy.toml", "--reason", "Review", "--key", key)

    def waive(self, number, rule, key="approver"):
        return self.do(
            "change", "waive", number, rule, "--reason", "Known", "--expires", self.day(9), "--key", key
        )

    def brief(self, step, number):
        return self.do("change", step, number, "--dry-run")["brief"]

    def set_clock(self, day):
        self.monkeypatch.setattr(
            ledger_tables, "_clock", lambda: datetime.fromisoformat(f"{day}T12:00:00+00:00")
        )

    @staticmethod
    def day(days_ahead):
        return str(datetime.now(UTC).date() + timedelta(days=days_ahead))


@pytest.fixture
def bank(built_bank, tmp_path, cli, monkeypatch):
    shutil.copytree(built_bank, tmp_path, dirs_exist_ok=True)
    return Bank(cli, monkeypatch)
