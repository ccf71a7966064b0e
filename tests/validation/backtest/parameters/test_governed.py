import json
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

from creditproof.cli.demo.examples import parameters
from creditproof.cli.demo.examples import pd as pd_example
from creditproof.validation.change.questionnaire import questions
from creditproof.validation.policy import Policy


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example files, cut short. The tests share its store, as making one takes seconds."""
    folder = tmp_path_factory.mktemp("bank")
    for name, text in (parameters.files() | pd_example.files()).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    for name, kept in {
        "pd/snapshots": "id < 'C00600'",
        "pd/defaults": "id < 'C00600'",
        "pd/counts": "year > 2023",
    }.items():
        pd.read_csv(folder / f"{name}.csv").query(kept).to_csv(folder / f"{name}.csv", index=False)
    cards = pd.read_csv(folder / "ccf/defaults.csv")
    cards.drop(columns="default_date").to_csv(folder / "ccf/defaults.csv", index=False)
    return folder


@pytest.fixture
def do(cli, folder, monkeypatch):
    """Runs a command, which must end with `code`."""
    monkeypatch.chdir(folder)

    def call(line, code=0):
        done = cli(*line.split(), "--json", "--debug")
        assert done.code == code, done.err
        return done.json

    return call


def result(analysis, test):
    return next(r for r in analysis["results"] if r["test"] == test and not r["scope"])


def hire(do):
    if Path("answers.toml").exists():
        return
    for role in ("admin", "owner", "validator", "approver"):
        do(f"person keygen {role}")
        do(f"person add {role} --role {role} --public-key {role}.pub --key admin")
    Path("answers.toml").write_text(tomli_w.dumps(dict.fromkeys(questions(Policy.load().values), False)))


@pytest.mark.parametrize(
    ("name", "data", "book"),
    [
        ("pd", "pd/counts.csv --year 2024", "pd/snapshots.csv"),
        ("ccf", "ccf/defaults.csv", "ccf/exposures.csv"),
    ],
)
def test_a_change_is_approved_with_its_capital_impact(do, name, data, book):
    hire(do)
    rwa, rows = [], pd.read_csv(book)
    rows.assign(lgd_grade="other").to_csv("book.csv", index=False)
    for number, file in enumerate(("model", "model-2"), 1):
        do(f"model register m-{name} {name}/{file}.toml")
        run = do(
            f"backtest {data} --model m-{name}/{number} --estimates model"
            + f" --challenger m-{name}/1" * (number > 1)
        )
        assert (run["parameter"], run["verdict"]) == (name, "green")
        given = "--portfolio book.csv --total-rwa 1e11 --answers answers.toml"
        change = do(f"change propose m-{name}/{number} --reason yearly {given} --key owner")["change"]
        do(f"change review {change} --key validator")
        if name == "pd":  # the counts run to 2025
            do(f"change waive {change} old-period --reason known --expires 2099-01-01 --key approver")
        do(f"change approve {change} --key approver")
        if number == 1:
            do(f"change permission {change} --reference letter --key approver")
        do(f"change activate {change} --key owner")
        # The same book with the version's figures written into it, and no model.
        if name == "pd":
            own = rows.assign(pd=rows["grade"].map(pd_example.GRADE_PD | ({"E": 0.05} if number > 1 else {})))
        else:
            ccf = rows["predicted_ccf"] + 0.03 * (rows["grade"] == 4) * (number > 1)
            own = rows.assign(ead=rows["drawn"] + ccf * (rows["limit"] - rows["drawn"]))
        own.to_csv("own.csv", index=False)
        rwa.append(result(do("capital own.csv"), "capital.rwa")["statistic"])
    assert result(run, "benchmarking.conservatism")["statistic"] > 0
    do(f"change show {change} --out application")
    application = json.loads(Path("application/results.json").read_text(encoding="utf-8"))
    assert result(application, "impact.rwa")["statistic"] == pytest.approx(rwa[1] - rwa[0])
    level, tested = result(application, "comparison.level"), result(run, "benchmarking.conservatism")
    assert (level["n"], level["statistic"]) == pytest.approx((tested["n"], tested["statistic"]))


def test_every_parameter_is_recorded_redrawn_and_reproduced(do):
    Path("lgd.toml").write_text('kind = "lgd-grades"\n[grades]\n1 = 0.3\n')
    for name, file in (("pd", "pd/model.toml"), ("ccf", "ccf/model.toml"), ("lgd", "lgd.toml")):
        do(f"model register {name} {file}")
    for line in (
        "pd/defaults.csv --portfolio pd/snapshots.csv --model pd/1 --year 2021",
        "ccf/defaults.csv --model ccf/1 --challenger ccf/1",
        "ccf/defaults.csv --model ccf/1 --parameter ead",
        "in-default/estimates.csv --model lgd/1 --parameter elbe",
        "in-default/estimates.csv --model lgd/1 --parameter lgd-in-default",
    ):
        run = do(f"backtest {line}")
        assert do(f"report {run['run_id']} --out again")["results"] == run["results"]
        do(f"evidence export {run['run_id']} --out {run['parameter']}.zip")
        assert do(f"evidence reproduce {run['parameter']}.zip")["reproduced"]
    # A green LGD in default says nothing about the LGD model that it is filed under.
    assert {run["suite"] for run in do("model show lgd")["runs"]} == {
        "elbe backtest",
        "lgd-in-default backtest",
    }
    assert "estimates pd" in do("backtest ccf/defaults.csv --model pd/1 --parameter ccf", 2)["error"]


def test_one_bad_file_does_not_stop_the_others(do):
    Path("bad.csv").write_text("year,pd,obligors,defaults\n2025,0.01,5,9\n")
    entries = {
        "bad": "bad.csv",
        "missing": "<b>.csv",
        "the ratings": "pd/counts.csv",
        "ead": "ead/defaults.csv",
    }
    models = [{"name": name, "defaults": file} for name, file in entries.items()]
    Path("all.toml").write_text(
        tomli_w.dumps({"year": 2025, "out": "all", "models": [*models, {"name": "empty"}]})
    )
    index = do("backtest all.toml", 2)
    assert [entry["verdict"] for entry in index["models"]] == [None, None, "red", "green", None]
    page = Path("all/index.html").read_text(encoding="utf-8")
    assert 'href="the%20ratings/report.html"' in page and "&lt;b&gt;.csv: no such file" in page
    assert Path("all/the ratings/report.html").is_file() and Path("all/bad/rejected_rows.csv").is_file()
    Path("all.toml").write_text(tomli_w.dumps({"models": models[2:]}))
    assert [e["exit_status"] for e in do("backtest all.toml --year 2025 --fail-on red", 1)["models"]] == [
        1,
        0,
    ]
    for faulty, said in (
        ([{"name": "../up"}], "needs a name"),
        (models[:1] * 2, "two models"),
        ([], "[[models]]"),
    ):
        Path("all.toml").write_text(tomli_w.dumps({"models": faulty}))
        assert said in do("backtest all.toml", 2)["error"]
