"""Many writers, killed writers, and a team's servers: a real `mlflow server` and PostgreSQL on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from creditproof.cli.demo.story import tell_story
from creditproof.governance.jobs.backtest import run_job
from creditproof.governance.jobs.backtest_file import load_job
from creditproof.governance.store import databases, noted_head, tracking
from creditproof.governance.store.store import Store
from creditproof.validation.tables import SqlSource, read_table
from creditproof.validation.tables.lgd import DEFAULTS

pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks, and signals process groups")


def writers(*scenarios):
    script = Path(__file__).with_name("writers.py")
    done = subprocess.run([sys.executable, script, *scenarios], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def check_race(cli, statuses):
    assert statuses == [0] * 8
    versions = cli("model", "list", "race", "--json").json
    assert [version["version"] for version in versions] == list(range(1, 18))
    assert len({version["sha256"] for version in versions}) == 17
    assert cli("audit", "verify").code == 0


def undone_then_finished(added):
    return added == sorted(added) and set(added) == {0, 1} and added.count(1) > 2


def test_eight_writers_create_one_store_after_a_kill_and_lose_nothing(cli):
    outcome = writers("kill_creation", "race")
    assert outcome["kill_creation"] == [-signal.SIGKILL, [".tmp"]]
    check_race(cli, outcome["race"])


def test_a_killed_step_is_finished_or_undone(bank):
    bank.approve(2)
    outcome = writers("kill_activations", "kill_registrations", "kill_runs")
    assert outcome["kill_activations"] == [[True, 1, 1], *[[True, 2, 2]] * 4, [False, 2, 2]]
    assert undone_then_finished(outcome["kill_registrations"])
    assert undone_then_finished(outcome["kill_runs"])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(command, ready, log, stop=signal.SIGKILL, **options):
    with log.open("wb") as output:
        server = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        deadline = time.monotonic() + 120
        while ready not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield
    finally:
        if server.poll() is None:
            os.killpg(server.pid, stop)
        server.wait()


@pytest.fixture
def postgres(tmp_path):
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(found[0]).parent, free_port()
    with tempfile.TemporaryDirectory() as data:
        account = {"cwd": data}
        if os.geteuid() == 0:  # PostgreSQL runs under an ordinary account
            account["user"] = "nobody"
            shutil.chown(data, "nobody")
        setup = [
            programs / "initdb",
            "-D",
            data,
            "-U",
            "team",
            "-A",
            "trust",
            "--no-sync",
            "--locale=C",
            "-EUTF8",
        ]
        subprocess.run(setup, check=True, capture_output=True, **account)
        command = [programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        with serving(command, "ready to accept", tmp_path / "postgres.log", signal.SIGQUIT, **account):
            yield f"postgresql://team@127.0.0.1:{port}/postgres"


@pytest.fixture
def mlflow_server(tmp_path):
    port, folder = free_port(), tmp_path / "server"
    folder.mkdir()
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    environment.pop("MLFLOW_SQLALCHEMYSTORE_POOLCLASS", None)  # creditproof's choice for a local store
    with serving(command, "Uvicorn running", tmp_path / "mlflow.log", cwd=folder, env=environment):
        yield f"http://127.0.0.1:{port}"


def test_the_story_on_a_teams_servers(built_bank, mlflow_server, postgres, cli, monkeypatch):
    import mlflow
    import pandas as pd

    monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow_server)
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", postgres)
    assert undone_then_finished(writers("kill_registrations")["kill_registrations"])

    shutil.copy(built_bank / "defaults.csv", ".")
    pd.read_csv(built_bank / "book.csv").assign(date="2024-12-31").to_csv("book.csv", index=False)
    graded = pd.read_csv("defaults.csv")[["id", "grade"]]
    pd.concat(graded.assign(date=day) for day in ("2024-09-30", "2024-12-31")).to_csv(
        "quarters.csv", index=False
    )
    Path("reviews.toml").write_text("[use]\ngrade = 1\ntext = 'As intended.'")
    Path("backtest.toml").write_text(
        'defaults = "defaults.csv"\nportfolio = "book.csv"\nyear = 2024\nmodel = "lgd/1"'
    )
    assert cli("model", "register", "lgd", built_bank / "v3.toml").code == 0
    red = run_job(load_job(Path("backtest.toml"), {})).analysis
    ending = tell_story(Path(), red, print, Store.open())
    assert (red.verdict, ending["live"]["version"], ending["reproduction"]["reproduced"]) == ("red", 2, True)
    scored = mlflow.pyfunc.load_model("models:/lgd@champion").predict(pd.DataFrame({"grade": ["B"]}))
    realised = pd.read_csv("defaults.csv").query("grade == 'B'")["realised_lgd"].mean()
    assert scored["predicted_lgd"].item() == pytest.approx(realised, abs=0.005)
    assert not Path(".creditproof").exists()
    store = Store.open()
    assert store.read().live_version("lgd") == 2 and "tracking" not in vars(store)  # so without MLflow

    mlflow.MlflowClient().set_registered_model_alias("lgd", "champion", "1")
    assert "[moved-alias]" in cli("audit", "verify").err
    mlflow.MlflowClient().set_registered_model_alias("lgd", "champion", "2")
    check_race(cli, writers("race")["race"])  # last, since every audit downloads each version
    # Someone who brings another ledger to the team's MLflow would split the chain.
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", "sqlite:///own.db")
    assert "[cut-off-tail]" in cli("model", "register", "lgd", built_bank / "v1.toml").err


def as_user(url, name):
    return url.replace("//team@", f"//{name}@")


def execute(url, statements):
    with databases.connect(sa.make_url(url)).begin() as connection:
        connection.exec_driver_sql(statements)


def test_a_store_moves_to_the_servers_where_each_user_has_the_documented_rights(
    bank, mlflow_server, postgres, monkeypatch
):
    import mlflow

    run_id = bank.run_id(2)
    bank.do("evidence", "export", run_id, "--out", "before.zip")
    bank.do("store", "erase", bank.run_id(4), "--reason", "Retention", "--key", "admin")
    head = bank.do("audit", "verify")["head"]
    assert "MLFLOW_TRACKING_URI" in bank.cli("store", "move").err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow_server)
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", postgres)
    assert "no store" in bank.cli("finding", "list").out
    with monkeypatch.context() as cut_short:
        cut_short.setattr(tracking.Tracking, "set_alias", lambda *_: sys.exit(9))
        assert bank.cli("store", "move").code == 9
    assert "store move" in bank.cli("model", "register", "other", "v1.toml").err
    assert bank.do("store", "move")["head"] == head
    assert "has entries already" in bank.cli("store", "move").err
    assert mlflow.MlflowClient().get_model_version_by_alias("lgd", "champion").version == "1"

    execute(postgres, "CREATE ROLE second LOGIN; CREATE ROLE auditor LOGIN")
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", second := as_user(postgres, "second"))
    denied = bank.cli("change", "list")
    assert denied.code == 3 and "grant you SELECT and INSERT" in denied.err and "FROM" not in denied.err
    manual = (Path(__file__).parents[3] / "docs/guides/team.md").read_text(encoding="utf-8")
    execute(postgres, re.search(r"```sql\n(.*?)```", manual, re.DOTALL)[1])
    execute(postgres, "GRANT creditproof_writer TO second; GRANT creditproof_reader TO auditor")
    bank.approve(2)
    bank.do("change", "activate", 2, "--key", "owner")
    for statement in (
        "UPDATE ledger_entries SET text = ''",
        "DELETE FROM ledger_entries",
        "TRUNCATE ledger_entries",
    ):
        with pytest.raises(sa.exc.ProgrammingError, match="permission denied"):
            execute(second, statement)
    assert bank.do("store", "erase", run_id, "--reason", "Retention", "--key", "admin")["erased"]

    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", as_user(postgres, "auditor"))
    assert "still has" not in " ".join(bank.do("audit", "verify", "--pack", "before.zip")["warnings"])
    assert bank.cli("change", "reject", 3, "--reason", "No", "--key", "approver").code == 3
    monkeypatch.delenv("MLFLOW_TRACKING_URI"), monkeypatch.delenv("CREDITPROOF_LEDGER_URL")
    assert "has moved" in bank.cli("change", "reject", 3, "--reason", "No", "--key", "approver").err


def test_with_a_database_as_mlflow_everyone_shares_one_folder(built_bank, postgres, cli, monkeypatch):
    def register(version):
        return cli("model", "register", "lgd", built_bank / f"v{version}.toml")

    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgres)
    monkeypatch.setenv("CREDITPROOF_LEDGER_URL", postgres)
    first = register(1)
    assert first.code == 0 and "one shared folder" in first.err, first.err
    shared = Path(".creditproof").resolve()
    Path("colleague").mkdir()
    monkeypatch.chdir("colleague")
    refused = register(2)
    assert refused.code == 2 and str(shared) in refused.err and "CREDITPROOF_STORE" in refused.err
    monkeypatch.setenv("CREDITPROOF_STORE", str(shared))
    assert register(2).code == 0

    execute(postgres, "ALTER TABLE runs ADD CONSTRAINT quota CHECK (false) NOT VALID")
    failed = register(3)
    assert failed.code == 3 and "quota" in failed.err and "INSERT" not in failed.err
    assert cli("audit", "verify").code == 0


@pytest.mark.parametrize("listening", [False, True])
@pytest.mark.parametrize("service", ["mlflow", "ledger"])
def test_a_server_that_refuses_or_never_answers_is_an_error_after_one_try(
    cli, monkeypatch, service, listening
):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"team:secret@127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv(
            "CREDITPROOF_LEDGER_URL",
            f"postgresql://{address}/db" if service == "ledger" else "sqlite:///l.db",
        )
        if service == "mlflow":
            monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{address}")
        monkeypatch.setattr(databases, "CONNECT_SECONDS", 2)
        monkeypatch.setattr(noted_head, "CONNECT_SECONDS", 0.5)
        done = cli("model", "list")
        if listening:  # the wait is one timeout: it was tried once, and not again
            silent.setblocking(False)
            silent.accept()[0].close()
            with pytest.raises(BlockingIOError):
                silent.accept()
    assert (
        done.code == 3 and "127.0.0.1" in done.err and "secret" not in done.err and "Internal" not in done.err
    )


def test_the_demo_tells_the_story(cli):
    done = cli("demo", "demo", "--story", "--json")
    assert done.code == 0, done.err
    ending = done.json
    assert (ending["live"]["version"], ending["live"]["approved"]["by"]) == (2, "Demo approver")
    assert ending["audit"]["verified"] and ending["reproduction"]["reproduced"]
    assert all(Path(path).is_file() for path in ending["files"].values())
    assert {"monitoring", "validation", "validation in Word", "application"} <= ending["files"].keys()
    assert "signs validation 1: opinion 3" in done.err and "raises finding 1 (severe): Grade 2" in done.err
    external = ending["external"]
    assert (external["live"]["model"], external["live"]["version"]) == ("sas-ratings", 2)
    assert external["audit"]["verified"] and external["reproduction"]["reproduced"]
    assert "sas-ratings/1, a PD model that runs in SAS. Its backtest is red" in done.err


def test_a_timestamptz_keeps_its_year_in_any_time_zone(postgres, monkeypatch):
    query = "SELECT 'A' AS id, TIMESTAMPTZ '2024-12-31 23:40:00+00' AS default_date"
    for scheme, zone in (("postgres", "Asia/Tokyo"), ("postgresql", "America/Chicago")):
        monkeypatch.setenv("WAREHOUSE_URL", postgres.replace("postgresql", scheme, 1))
        monkeypatch.setenv("PGTZ", zone)
        table = read_table(SqlSource(query=query, url_env="WAREHOUSE_URL"), DEFAULTS)
        assert str(table.frame["default_date"].iloc[0].date()) == "2024-12-31"
