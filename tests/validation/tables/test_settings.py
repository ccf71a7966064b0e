import subprocess
import sys

import pytest
import typer
from pydantic import BaseModel, ConfigDict

from creditproof.cli.reading import with_reading_options
from creditproof.errors import InputError
from creditproof.validation.tables import ReadSettings, SqlSource
from creditproof.validation.tables.toml_files import read_toml, validate_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "windows-1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_as_notepad_saves_it(save, encoding, line_end):
    text = line_end.join(
        ["[map]", '\xa0 ead\xa0= "Solde dû"', r"file = 'C:\temp\new.csv'", r'other = "C:\\temp\\b.csv"']
    )
    assert read_toml(save(text.encode(encoding))) == {
        "map": {"ead": "Solde dû", "file": r"C:\temp\new.csv", "other": r"C:\temp\b.csv"}
    }


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (r'file = "C:\Users\me\a.csv"', "single quotes"),
        (r'file = "C:\temp\new.csv"', "single quotes"),
        (r'file = "data\book.csv"', "single quotes"),
        (r'file = "data\defaults.csv"', "single quotes"),
        ("file = “a.csv”", "straight quotes"),
        ("file = a.csv", "between quotes"),
        ("lgd = 0,45", "decimal point"),
        ("lgd = 45%", "as a fraction"),
        ("BBB+ = 0.2", '"BBB+"'),
    ],
)
def test_toml_mistakes_get_advice(save, line, advice):
    with pytest.raises(InputError, match=r"a\.toml.*line 2") as caught:
        read_toml(save(f"year = 2024\n{line}\n", "a.toml"))
    assert advice in str(caught.value)


class Job(BaseModel):
    model_config = ConfigDict(extra="forbid")
    defaults: str | SqlSource
    year: int = 2024


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"defaults": "a", "yaer": 1}, "Unknown key 'yaer'. Did you mean 'year'?"),
        ({"defaults": "a", "zzz": 1}, "Unknown key 'zzz'. The keys here are: defaults, year."),
        ({}, "The key 'defaults' is missing."),
        ({"defaults": "a", "year": "last"}, "'year' is 'last': input should be a valid integer"),
        (
            {"defaults": {"query": "q", "urlenv": "U"}},
            "Unknown key 'defaults.urlenv'. Did you mean 'url_env'?",
        ),
    ],
)
def test_a_wrong_key_or_value_is_named(data, message):
    with pytest.raises(InputError) as caught:
        validate_settings(Job, data, "job.toml")
    assert str(caught.value).startswith(f"job.toml: {message}")


def test_settings_round_trip_through_their_parts():
    read = {"decimal": ",", "scale": {"pd": "percent"}, "portfolio": {"sheet": "Book"}}
    settings = ReadSettings.from_parts({"ead": "Saldo", "portfolio": {"date": "Tag"}}, read)
    assert settings.to_parts() == {"map": {"ead": "Saldo", "portfolio.date": "Tag"}, "read": read}
    assert ReadSettings.from_parts(**settings.to_parts()) == settings
    assert ReadSettings().to_parts() == {"map": {}, "read": {}}
    with pytest.raises(InputError, match=r"\[read.portfolio\]: Unknown key 'shet'. Did you mean 'sheet'"):
        ReadSettings.from_parts({}, {"portfolio": {"shet": "x"}})


def test_later_settings_win():
    first = ReadSettings.from_parts(
        {"ead": "a", "id": "b"}, {"scale": "percent", "portfolio": {"sheet": "x", "decimal": ","}}
    )
    second = ReadSettings.from_parts({"ead": "c"}, {"scale": {"pd": "fraction"}, "portfolio": {"sheet": "y"}})
    assert first.merged(second).to_parts() == {
        "map": {"ead": "c", "id": "b"},
        "read": {"scale": {"*": "percent", "pd": "fraction"}, "portfolio": {"sheet": "y", "decimal": ","}},
    }


def parts_from(*arguments):
    app = typer.Typer()

    @app.command()
    @with_reading_options
    def command(file: str, reading: ReadSettings):
        return reading.to_parts()

    return app(["a.csv", *arguments], standalone_mode=False)


def test_options_become_settings():
    assert parts_from(
        *(
            "--map",
            "ead=A = B",
            "--map",
            "portfolio.date=Tag",
            "--delimiter",
            "tab",
            "--decimal",
            "portfolio=comma",
        ),
        *("--scale", "percent", "--scale", "portfolio.pd=fraction", "--missing", "-", "--header-row", "3"),
        *("--query", "select * from t where year=2024"),
    ) == {
        "map": {"ead": "A = B", "portfolio.date": "Tag"},
        "read": {
            "header_row": 3,
            "delimiter": "\t",
            "scale": {"*": "percent"},
            "missing": ["-"],
            "query": "select * from t where year=2024",
            "portfolio": {"decimal": ",", "scale": {"pd": "fraction"}},
        },
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--map", "ead"], "ROLE=COLUMN"),
        (["--map", "ead=a", "--map", "ead=b"], "two columns"),
        (["--date-order", "dd/mm"], "'dmy', 'mdy' or 'ymd'"),
        (["--encoding", "klingon"], "such as utf-8"),
        (["--scale", "100"], "'fraction', 'percent' or 'bp'"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        parts_from(*arguments)


def test_imports_stay_light():
    script = """
import sys, creditproof.cli.reading
assert not {"pandas", "numpy", "pydantic"} & set(sys.modules)
import creditproof.validation.tables
assert not {"mlflow", "great_expectations", "sqlalchemy"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
