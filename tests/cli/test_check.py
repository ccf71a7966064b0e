"""`check` on the tables of every command, and the settings that it prints."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def folder(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))


def settings_in(out):
    return out[out.index("# These settings") :]


def test_the_printed_settings_can_be_completed_and_run(cli, folder):
    book = pd.read_csv("defaults.csv").rename(columns={"realised_lgd": "Verlustquote", "ead": "balance"})
    book.to_csv("own.csv", index=False)
    stopped = cli("check", "own.csv", "--year", 2025)
    assert stopped.code == 2
    text = settings_in(stopped.out)
    assert tomllib.loads(text)["map"]["ead"] == "balance"
    Path("own.toml").write_text(text.replace('# realised_lgd = "COLUMN"', 'realised_lgd = "Verlustquote"'))
    expected = cli("backtest", "defaults.csv", "--year", 2025, "--json").json
    assert cli("backtest", "own.toml", "--json").json["results"] == expected["results"]


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("backtest", "pd/counts.csv"),
        ("exposures", "capital.csv"),
        ("years", "cycle.csv"),
        ("ratings", "ratings/actions.csv"),
        ("claims", "structural/claims.csv"),
        ("mortgages", "structural/mortgages.csv"),
        ("cashflows", "cashflows.csv"),
        ("portfolio", "pd/snapshots.csv --table portfolio"),
        ("events", "insurers/events.csv"),
        ("workouts", "defaults.csv --cashflows cashflows.csv --discount-rate 0.05 --map predicted_lgd="),
        ("outcomes", "defaults.csv --table outcomes"),
        ("warehouse", "warehouse.csv --table warehouse"),
        ("accounts", "insurers/accounts.csv --table accounts"),
    ],
)
def test_every_commands_table_is_checked_as_what_it_is(cli, folder, kind, arguments):
    done = cli("check", *arguments.split(), "--json")
    assert done.code == 0, done.err
    assert done.json["table"] == kind
    assert tomllib.loads(done.json["settings"])["map"]


def test_another_command_takes_the_settings_and_is_refused_what_check_refuses(cli, folder):
    book = pd.read_csv("capital.csv").rename(columns={"ead": "Saldo"})
    book.to_csv("own.csv", index=False)
    Path("own.toml").write_text(settings_in(cli("check", "own.csv", "--map", "ead=Saldo").out))
    found = cli("capital", "own.csv", "--settings", "own.toml", "--json").json
    assert found["results"] == cli("capital", "capital.csv", "--json").json["results"]
    book.assign(Saldo=book["Saldo"].mask(book.index == 3, -1234.5)).to_csv("own.csv", index=False)
    assert [cli(command, "own.csv", "--settings", "own.toml").code for command in ("check", "capital")] == [
        2,
        2,
    ]
