"""`--help` is arranged by job and shows no Python types, and a coming day can be given as a span."""

import re
import shutil
from datetime import UTC, date, datetime, timedelta

import pytest
import typer

from creditproof.cli.app import build_app
from creditproof.cli.options import coming_day


def commands(command, path=()):
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*path, name))


@pytest.fixture
def help_of(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def show(*path):
        done = cli(*path, "--help")
        assert done.code == 0
        return re.sub(r"\x1b\[[0-9;]*m", "", done.out)

    return show


def panels(text):
    return re.findall(r"^\W─ (.+?) ─", text, re.MULTILINE)


def test_every_help_shows_each_option_whole_and_no_type(help_of):
    for path, command in commands(typer.main.get_command(build_app())):
        text = help_of(*path)
        assert re.findall(r"<[^>]*>?|\{\w+\}|\[\[|…", text) == [], path
        for param in command.params:
            assert param.help, (path, param.name)
            assert param.param_type_name == "argument" or f" {param.opts[0]} " in text, (path, param.name)


def test_the_commands_start_with_the_demo_and_the_readmes_paths(help_of):
    jobs = ["Start here", "Backtest my file", "Get a change approved", "Hand evidence to an auditor"]
    assert panels(help_of())[:5] == ["Options", *jobs]
    assert re.findall(r"^│ ([a-z]+) ", help_of(), re.MULTILINE)[:3] == ["demo", "backtest", "check"]


@pytest.mark.parametrize("path", [(), ("model",), ("change",)])
def test_no_command_is_left_without_a_job(path, help_of):
    assert "Commands" not in panels(help_of(*path))


def test_a_long_list_of_options_is_grouped(help_of):
    shown = panels(help_of("backtest"))
    assert shown[:3] + shown[-1:] == ["Arguments", "Options", "Further tables", "Reading files"]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2028-05-01", date(2028, 5, 1)),
        ("0d", date(2027, 8, 31)),
        ("90d", date(2027, 11, 29)),
        ("6m", date(2028, 2, 29)),
        ("1Y", date(2028, 8, 31)),
    ],
)
def test_a_coming_day_is_a_date_or_a_span(text, day):
    assert coming_day(text, date(2027, 8, 31)) == day


@pytest.mark.parametrize("text", ["", "90", "-3d", "1.5y", "2w", "2027-02-30", "9999y", f"{10**30}d"])
def test_anything_else_is_refused(text):
    with pytest.raises(typer.BadParameter, match="90d"):
        coming_day(text, date(2027, 8, 31))


def test_a_span_is_stored_as_a_date(cli, demo, tmp_path):
    shutil.copytree(demo / ".creditproof", tmp_path / ".creditproof")
    assert cli("person", "keygen", "key").code == 0
    roles = ("--role", "admin", "--role", "validator")
    assert cli("person", "add", "Validator", *roles, "--public-key", "key.pub", "--key", "key").code == 0
    days = {datetime.now(UTC).date()}
    terms = ("--title", "Late extract", "--severity", "low", "--owner", "Validator", "--due", "90d")
    opened = cli("finding", "open", "retail-lgd", *terms, "--key", "key")
    days.add(datetime.now(UTC).date())  # midnight may have passed
    (stored,) = cli("finding", "list", "--json").json
    assert date.fromisoformat(stored["due"]) - timedelta(days=90) in days
    assert stored["due"] in opened.out
