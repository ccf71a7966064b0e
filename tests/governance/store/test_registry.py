import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from creditproof.governance.store import tracking
from creditproof.governance.store.runs import read_analysis
from creditproof.governance.store.store import Store

FORMAT_1 = Path(__file__).parents[1] / "format-1"


def test_reading_creates_no_store(cli):
    for command in ("model list", "change list", "finding list", "person list", "audit log"):
        assert cli(*command.split(), "--json").json == []
    for command in ("model show a/1", "audit verify", "change show 1", "evidence export 1 --out p.zip"):
        assert cli(*command.split()).code == 2
    assert list(Path().iterdir()) == []


def test_the_same_parameters_make_no_new_version(bank):
    Path("same.json").write_text('{"grades": {"C": 0.7, "B": 0.460, "A": 0.2}, "kind": "lgd-grades"}')
    again = bank.do("model", "register", "lgd", "same.json")
    assert (again["version"], again["new"]) == (2, False)
    assert [version["live"] for version in bank.do("model", "list")] == [True] + [False] * 5
    assert bank.do("model", "diff", "lgd@champion", "lgd/2") == [
        {"parameter": "grades.B", "old": 0.45, "new": 0.46}
    ]
    assert "B = 0.46" in bank.cli("model", "show", "lgd/2").out


def test_bad_names_and_references_are_explained(bank):
    for arguments, words in [
        (("register", "a/b", "v1.toml"), "cannot name a model"),
        (("register", "LGD", "v1.toml"), "A model named lgd exists"),
        (("register", "lgd", "defaults.csv"), "not valid TOML"),
        (("show", "lgd/9"), "latest is lgd/6"),
        (("show", "lgd@challenger"), "no such alias"),
        (("show", "other/1"), "Registered: lgd"),
        (("diff", "lgd", "lgd/1"), "NAME/VERSION"),
    ]:
        done = bank.cli("model", *arguments)
        assert done.code == 2 and words in done.err


def test_mlflow_loads_a_version_and_lists_its_run(bank, monkeypatch):
    import mlflow

    client = bank.mlflow()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Store.open().tracking_uri)
    for uri, expected in (("models:/lgd/2", 0.46), ("models:/lgd@champion", 0.45)):
        scored = mlflow.pyfunc.load_model(uri).predict(pd.DataFrame({"grade": ["b"]}))
        assert scored["predicted_lgd"].tolist() == [expected]
    store, run_id = Store.open(), bank.run_id(2)
    with store.reading() as state:
        run, analysis = client.get_run(run_id), read_analysis(store, state.run(run_id).event)
    (gini,) = [r.statistic for r in analysis.results if r.test == "performance.gini" and not r.scope]
    assert run.data.metrics["performance.gini"] == gini
    assert run.data.params["defaults.sha256"] == analysis.inputs[0].sha256
    assert not Path("mlruns").exists() and not Path("mlflow.db").exists()


def test_scoring_keeps_every_row_and_invents_no_estimate(bank):
    card = 'kind = "lgd-scorecard"\ngrades = {"BBB+" = 0.2, BBB- = 0.7}\ncutoffs = {"BBB+" = 1}\n'
    Path("card.toml").write_text(card + "drivers.ltv = {edges = [0.8], points = [1, 0], missing = 1}\n")
    Path("loans.csv").write_text("id,Loan to value\n007,0.5\n008,\n009,high\n010,0.8\n")
    bank.do("model", "register", "card", "card.toml")
    result = bank.do("model", "score", "card/1", "loans.csv", "--map", "ltv=Loan to value")
    scores = pd.read_csv("scores.csv", dtype={"id": str}).set_index("id")["predicted_lgd"]
    assert scores.fillna(-1).to_dict() == {"007": 0.2, "008": 0.2, "009": -1, "010": 0.7}
    assert result["unscored"] == 1
    assert "no column 'ltv'" in bank.cli("model", "score", "card/1", "loans.csv").err
    assert bank.cli("model", "score", "lgd/1", "book.csv", "--out", "book.csv").code == 2


def test_a_moved_store_opens_with_its_artifacts(bank, monkeypatch):
    bank.do("model", "list")
    shutil.move(".creditproof", "else where")
    monkeypatch.setenv("CREDITPROOF_STORE", "else where")
    bank.do("model", "register", "other", "v1.toml")
    assert bank.do("audit", "verify")["verified"]
    assert not Path(".creditproof").exists()


def test_newer_formats_are_refused(bank):
    def refused():
        done = bank.cli("model", "list")
        return done.code == 2 and "Upgrade" in done.err

    marker = Path(".creditproof/store.json")
    marker.write_text('{"format": 2}')
    assert refused()
    marker.write_text('{"format": 1}')
    bank.sql("UPDATE ledger_notes SET value = '2' WHERE name = 'format'")
    assert refused()
    bank.sql("UPDATE ledger_notes SET value = '1' WHERE name = 'format'")
    bank.sql("UPDATE alembic_version SET version_num = 'future'", database="mlflow.db")
    assert refused()


def test_an_older_mlflow_schema_is_backed_up_and_upgraded(bank):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    command.downgrade(_get_alembic_config(Store.open().tracking_uri), "-1")
    older = Path(".creditproof/mlflow.db").read_bytes()
    assert len(bank.do("model", "list")) == 6
    assert [path.read_bytes() for path in Path(".creditproof").glob("*.backup")] == [older]


def test_listings_follow_mlflows_pages(bank, monkeypatch):
    monkeypatch.setattr(tracking, "_PAGE", 4)
    store = Store.open()
    assert (sorted(store.tracking.versions("lgd")), len(store.tracking.runs())) == (
        [1, 2, 3, 4, 5, 6],
        6 + 5 + 6,
    )


def test_a_shared_mlflow_needs_a_shared_ledger(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team.db")
    done = cli("model", "list")
    assert done.code == 2 and "CREDITPROOF_LEDGER_URL" in done.err
    assert Store.open(Path("own")).tracking_uri.endswith("mlflow.db")


@pytest.mark.parametrize(
    "command",
    [
        "audit log",
        "change list",
        "change show 2",
        "change questions",
        "finding list",
        "inventory",
        "model list",
        "model live lgd",
        "person list",
    ],
)
def test_the_terminal_shows_what_json_does(bank, command):
    done = bank.cli(*command.split())
    assert done.code == 0 and done.out.strip()
    json.loads(bank.cli(*command.split(), "--json").out)


def test_a_store_and_a_pack_of_format_1_still_open(cli):
    """Written by release 0.1.0, with every kind of ledger entry. Never write these files again."""
    with zipfile.ZipFile(FORMAT_1 / "store.zip") as archive:
        archive.extractall(".creditproof")
    assert cli("audit", "verify", "--pack", FORMAT_1 / "pack.zip", "--json").json["verified"]
    assert len({entry["kind"] for entry in cli("audit", "log", "--json").json}) == 16
    assert cli("model", "show", "lgd@champion", "--json").json["parameters"]["grades"] == {"A": 0.2, "B": 0.6}
    assert cli("model", "show", "lgd/2", "--json").json["kind"] == "lgd-scorecard"
    assert cli("change", "show", 1, "--out", "file", "--json").json["status"] == "activated"
    assert cli("evidence", "verify", FORMAT_1 / "pack.zip", "--json").json["signer"]["name"] == "Validator"
