"""The reader as a user meets it, through `check` and `backtest`."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def defaults():
    random, rows = np.random.default_rng(3), 90
    grade = random.integers(1, 4, rows)
    return pd.DataFrame(
        {
            "id": [f"{number:05d}" for number in range(rows)],
            "default_date": pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(0, 700, rows), "D"),
            "segment": random.choice(["Crédit", "NA"], rows),
            "grade": grade,
            "predicted_lgd": grade / 5,
            "realised_lgd": random.beta(grade, 2).round(2),
            "ead": random.integers(1000, 900_000, rows),
        }
    )


def test_a_german_export_gives_the_results_of_the_clean_file(cli, defaults, save, tmp_path):
    defaults.to_csv("clean.csv", index=False)
    rows = [
        f"{row.id};{row.default_date:%d.%m.%Y}; {row.segment} ;0{row.grade};{row.predicted_lgd:.0%};"
        f"{1 - row.realised_lgd:.0%};{row.ead:_} €".replace("_", ".")
        for row in defaults.itertuples()
    ]
    head = [
        "sep=;",
        "Ausfälle;;;;;;",
        "",
        "Loan ID;DEFAULT DATE;Segment;Grade;LGD estimate;Recovery rate;Saldo",
    ]
    save("\r\n".join([*head, *rows, ";;;;;;", "Summe;;;;;;1 €", ""]).encode("cp1252"), "export.csv")
    save(
        'defaults = "export.csv"\n[map]\nead = "Saldo"\n[read]\ndecimal = ","\n'.encode("utf-16"), "job.toml"
    )
    clean, export = (cli("backtest", name, "--out", "out", "--json") for name in ("clean.csv", "job.toml"))
    assert (clean.code, export.code) == (0, 0), export.err
    assert export.json["results"] == clean.json["results"]
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for decision in ("windows-1252", "semicolon", "day first", "decimal mark is a comma", "totals row"):
        assert decision in report


def test_a_query_leaves_its_url_in_no_output(cli, defaults, tmp_path, monkeypatch):
    with closing(sqlite3.connect("s3cret.db")) as connection:
        defaults.to_sql("defaults", connection, index=False)
    monkeypatch.setenv("WAREHOUSE_URL", "sqlite:///s3cret.db")
    done = cli(
        "backtest", "sql", "--query", "select * from defaults", "--url-env", "WAREHOUSE_URL", "--out", "out"
    )
    assert done.code == 0, done.err
    assert json.loads((tmp_path / "out" / "results.json").read_bytes())["inputs"][0]["rows_used"] == 90
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert b"s3cret" not in written + done.out.encode() + done.err.encode()


HEADER = "id,predicted_lgd,realised_lgd,ead\n"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", HEADER, "no rows"),
        ("a.csv", None, "no such file"),
        ("a.xlsx", bytes(range(256)), "binary"),
        ("a.csv", HEADER + "1,0.1,0.2,5\n2,0.1", "row 3: 2 cells"),
        ("a.csv", HEADER + "1,0.1,inf,5\n", "column 'realised_lgd'"),
        ("a.csv", HEADER + "1,0.1,about 0.2,5\n", "about 0.2"),
        ("a.csv", HEADER + "1,0.1,0.2,5\n" + HEADER, "header is repeated"),
        ("a.csv", HEADER + "1,45,0.2,5\n", "--scale"),
        ("a.toml", 'defaults = "a.csv"\nyaer = 2024\n', "Did you mean 'year'?"),
        ("a.toml", 'defaults = "a.csv"\n[read]\ndecimals = ","\n', "Did you mean 'decimal'?"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, save, name, content, words):
    if content is not None:
        save(content, name)
    done = cli("check", name)
    assert done.code == 2
    assert done.err.count("Error:") == 1
    assert name in done.err
    assert words in done.err


def test_sba_504_needs_only_maps_and_lacks_only_an_estimate(cli, shared_data):
    maps = ("loss=GrossChargeOffAmount", "ead=GrossApproval", "default_date=ChargeOffDate")
    done = cli("check", shared_data("sba504_chargeoffs.csv"), *(f"--map={pair}" for pair in maps), "--json")
    (error,) = done.json["errors"]
    assert "An estimate is all that the file lacks" in error
    assert any("908 rows" in warning and "zero" in warning for warning in done.json["warnings"])
    assert done.json["inputs"][0]["rows_read"] == 7485


def test_real_data_is_read_as_pandas_reads_it(read, shared_data):
    path = shared_data("sba7a_backtest.csv")
    table = read(path)
    expected = pd.read_csv(path, parse_dates=["default_date"])
    found = table.frame.astype({"segment": "str", "grade": "int64"}).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected[list(found)], check_dtype=False, rtol=1e-14)
    assert (len(found.columns), table.decisions) == (8, [])
