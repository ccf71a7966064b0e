import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import creditproof
from creditproof.reports import report as report_module


@pytest.fixture
def file(book):
    book(400, shift=0.1).to_csv("d.csv", index=False)
    return "d.csv"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_without_a_model_nothing_is_written_outside_out(cli, file, tmp_path):
    done = cli("backtest", file, "--out", "out")
    assert (done.code, "Overall: red" in done.out, "report.html" in done.out) == (0, True, True)
    assert {path.name for path in tmp_path.iterdir()} == {"d.csv", "out"}
    assert set(contents("out")) == {"report.html", "report.xlsx", "results.json"}


def test_json_is_the_results_file_and_nothing_else(cli, file):
    done = cli("backtest", file, "--out", "out", "--json", "--fail-on", "red")
    stored = json.loads(Path("out/results.json").read_bytes())
    assert (done.code, done.json) == (1, stored)
    assert (stored["format"], stored["suite"], stored["parameter"], stored["run_id"]) == (
        1,
        "backtest",
        "lgd",
        None,
    )
    keys = [(r["test"], json.dumps(r["scope"]), r["weight"]) for r in stored["results"]]
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize(
    ("n", "shift", "codes"),
    [(10_000, 0.0, [0, 0]), (5000, 0.035, [1, 0]), (20, 0.0, [1, 1])],
    ids=["green", "amber", "grey"],
)
def test_fail_on(cli, book, n, shift, codes):
    book(n, shift=shift).to_parquet("d.parquet")
    assert [cli("backtest", "d.parquet", "--fail-on", gate).code for gate in ("amber", "red")] == codes


def test_a_toml_file_holds_the_settings_and_options_override_it(cli, book, tmp_path):
    (tmp_path / "job").mkdir()
    book(400).rename(columns={"realised_lgd": "Verlust"}).to_csv("job/d.csv", index=False)
    Path("job/run.toml").write_text(
        'defaults = "d.csv"\nyear = 2023\nout = "r"\n[map]\nrealised_lgd = "Verlust"\n'
    )
    assert cli("backtest", "job/run.toml", "--json").json["period"] == "2023"
    assert cli("backtest", "job/run.toml", "--json", "--year", 2024).json["period"] == "2024"
    assert Path("job/r/report.html").exists()


def test_a_wrong_key_is_named(cli):
    Path("run.toml").write_text('defaults = "d.csv"\nyeer = 2023\n')
    done = cli("backtest", "run.toml")
    assert (done.code, "Did you mean 'year'" in done.err, "Traceback" in done.err) == (2, True, False)


def test_an_unwritable_out_is_refused_before_the_work(cli, file):
    done = cli("backtest", file, "--out", "d.csv/out")
    assert (done.code, "Cannot write" in done.err, "Reading" in done.err) == (2, True, False)


def test_a_failed_run_leaves_the_earlier_report_whole(cli, file, book):
    cli("backtest", file, "--out", "out")
    earlier = contents("out")
    book(50).assign(ead=0).to_csv("bad.csv", index=False)
    assert cli("backtest", "bad.csv", "--out", "out").code == 2
    assert earlier.items() <= contents("out").items()
    cli("backtest", file, "--out", "out")
    assert "rejected_rows.csv" not in contents("out")


@pytest.mark.parametrize("moves_before", range(-1, 6))
def test_an_interrupted_save_leaves_the_earlier_report_whole(book, monkeypatch, moves_before):
    creditproof.backtest(book(20)).save("out")
    earlier, report, replace, moves = contents("out"), creditproof.backtest(book(25)), Path.replace, []

    def interrupt(*_):
        raise KeyboardInterrupt

    def move(path, target):
        moves.append(path)
        return interrupt() if len(moves) == moves_before + 1 else replace(path, target)

    monkeypatch.setattr(Path, "replace", move)
    if moves_before < 0:
        monkeypatch.setattr(report_module, "write_workbook", interrupt)
    with pytest.raises(KeyboardInterrupt):
        report.save("out")
    assert contents("out") == earlier


def test_the_printed_policy_is_a_valid_file_that_changes_nothing(cli):
    Path("policy.toml").write_text(cli("policy").out, encoding="utf-8")
    assert cli("policy", "policy.toml", "--json").json == cli("policy", "--json").json


def test_python_report(book):
    rows = book(300)
    given = rows.copy()
    report = creditproof.backtest(rows)
    pd.testing.assert_frame_equal(rows, given)
    frame = report.to_frame()
    assert len(frame) == len(report.results)
    assert (
        frame.query("test == 'calibration.t_test' and grade == '2' and year.isna()").n.tolist()
        == [(rows.grade == "2").sum()] * 2
    )
    assert "Calibration" in report._repr_html_()
    assert report.verdict in repr(report)


def test_the_demo_finds_its_planted_fault(demo):
    stored = json.loads((demo / "report/results.json").read_bytes())
    assert (stored["verdict"], stored["findings"][0]["scope"]) == ("red", {"grade": "2"})
    assert (stored["model"]["name"], len(stored["run_id"])) == ("retail-lgd", 32)
    assert "grey" not in stored["families"].values()


def test_the_demo_runs_again_in_its_own_store_and_overwrites_no_work(cli, demo, monkeypatch, tmp_path):
    shutil.copytree(demo, "again")
    monkeypatch.setenv("CREDITPROOF_STORE", str(tmp_path / "elsewhere"))
    assert cli("demo", "again", "--json").json["model"]["version"] == 1
    assert not (tmp_path / "elsewhere").exists()
    Path("again/model.toml").write_text("# mine")
    assert cli("demo", "again").code == 2
    assert Path("again/model.toml").read_text() == "# mine"


def test_a_settings_file_can_name_a_query(cli, book, monkeypatch):
    rows = book()
    with closing(sqlite3.connect("warehouse.db")) as connection:
        rows.to_sql("defaults", connection, index=False)
    monkeypatch.setenv("WAREHOUSE_URL", "sqlite:///warehouse.db")
    source = '{ query = "SELECT * FROM defaults", url_env = "WAREHOUSE_URL" }'
    Path("annual.toml").write_text(f"defaults = {source}", encoding="utf-8")
    found = cli("backtest", "annual.toml", "--json").json
    (whole,) = (
        r
        for r in found["results"]
        if (r["test"], r["scope"], r["weight"]) == ("calibration.t_test", {}, "count")
    )
    assert (whole["n"], whole["details"]["realised"]) == (
        len(rows),
        pytest.approx(rows["realised_lgd"].mean()),
    )
