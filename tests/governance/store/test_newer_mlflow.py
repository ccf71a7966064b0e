"""The store stays sound when a newer MLflow has renamed the parts that are not public."""

import builtins
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import mlflow
import pytest
from alembic import command
from mlflow.store.db import utils

from creditproof.governance.store import folder
from creditproof.governance.store.store import Store

DATABASE = Path(".creditproof/mlflow.db")


@pytest.fixture
def moved_modules(monkeypatch):
    """MLflow still finds its inner modules, and creditproof does not."""
    real = builtins.__import__

    def guarded(name, scope=None, *rest, **named):
        ours = (scope or {}).get("__name__", "").startswith("creditproof.")
        if ours and name.startswith(("mlflow.store", "mlflow.utils")):
            raise ModuleNotFoundError(name)
        return real(name, scope, *rest, **named)

    monkeypatch.setattr(builtins, "__import__", guarded)


@pytest.fixture
def renamed(monkeypatch):
    """The private functions are gone from their module, but its other functions can still call them."""
    gone = ("_initialize_tables", "_is_empty_database", "_upgrade_db", "_get_alembic_config")
    rest = {name: value for name, value in vars(utils).items() if name not in gone}
    monkeypatch.setattr(mlflow.store.db, "utils", SimpleNamespace(**rest))
    monkeypatch.setattr(folder, "_MIGRATIONS", "moved")
    folder._schemas.cache_clear()


@pytest.fixture
def older(bank):
    command.downgrade(utils._get_alembic_config(Store.open().tracking_uri), "-1")
    return DATABASE.read_bytes()


def test_a_store_is_created_moved_and_verified(cli, moved_modules, monkeypatch):
    Path("v1.toml").write_text('kind = "lgd-grades"\n[grades]\nA = 0.2\n')
    assert cli("model", "register", "lgd", "v1.toml").code == 0
    shutil.move(".creditproof", "moved")
    monkeypatch.setenv("CREDITPROOF_STORE", "moved")
    # The client remembers each run's folder for as long as a process lives, which is one command.
    mlflow.tracking._tracking_service.utils._artifact_repos_cache.clear()
    verified = cli("audit", "verify")
    assert verified.code == 0, verified.err
    assert cli("model", "show", "lgd/1", "--json").json["parameters"]["grades"] == {"A": 0.2}
    assert sorted(path.name for path in Path().iterdir()) == ["moved", "v1.toml"]


def test_an_older_schema_is_upgraded_and_a_newer_one_refused(bank, older, renamed):
    assert len(bank.do("model", "list")) == 6
    assert [path.read_bytes() for path in DATABASE.parent.glob("*.backup")] == [older]
    bank.sql("UPDATE alembic_version SET version_num = 'future'", database="mlflow.db")
    newer = DATABASE.read_bytes()
    assert "written by a newer MLflow" in bank.cli("model", "show", "lgd").err
    assert DATABASE.read_bytes() == newer


@pytest.mark.parametrize("status", [0, 1])
def test_an_upgrade_that_fails_or_does_nothing_changes_nothing(bank, older, renamed, monkeypatch, status):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(returncode=status, stderr=""))
    assert "the store is as it was" in bank.cli("model", "list").err
    assert DATABASE.read_bytes() == older


def test_no_store_is_opened_if_its_schema_cannot_be_checked(bank, monkeypatch, tmp_path):
    monkeypatch.setattr(mlflow, "__file__", str(tmp_path / "elsewhere" / "__init__.py"))
    folder._schemas.cache_clear()
    assert "Upgrade creditproof" in bank.cli("model", "list").err


def test_a_move_is_followed_through_renamed_tables_and_columns(bank):
    bank.do("model", "list")
    old = folder.artifact_root(DATABASE.parent.resolve())
    bank.sql("ALTER TABLE experiments RENAME COLUMN artifact_location TO home", database="mlflow.db")
    bank.sql("ALTER TABLE runs RENAME TO trials", database="mlflow.db")
    moved = Path(shutil.move(".creditproof", "else where")).resolve()
    folder.prepare(moved, folder.artifact_root(moved))
    with closing(sqlite3.connect(moved / folder.DATABASE)) as database:
        paths = database.execute("SELECT home FROM experiments UNION SELECT artifact_uri FROM trials")
        assert {path.startswith(f"{folder.artifact_root(moved)}/") for (path,) in paths} == {True}
        assert old not in "".join(database.iterdump())
