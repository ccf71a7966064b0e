"""A backtest as a TOML file or as arguments: its tables, model, policy and settings."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ...errors import InputError
from ...reports.presentation import ReportSettings
from ...validation.backtest.settings import BacktestSettings
from ...validation.checks.suite_files import load_suite
from ...validation.engines import engine_for
from ...validation.policy import Policy
from ...validation.spark.sources import is_table_name, is_url
from ...validation.tables import ReadSettings, Source, SqlSource
from ...validation.tables.toml_files import located, read_toml, validate_settings

TABLES = ("defaults", "portfolio", "cashflows", "ratings", "development")


class _JobFile(BacktestSettings):
    defaults: str | SqlSource
    portfolio: str | SqlSource | None = None
    cashflows: str | SqlSource | None = None
    ratings: str | SqlSource | None = None
    development: str | SqlSource | None = None
    model: str | None = None
    challenger: str | None = None
    master: str | None = None
    policy: str | None = None
    expectations: str | dict[str, str] | None = None
    out: str | None = None
    fail_on: Literal["amber", "red"] | None = None
    report: ReportSettings = Field(default_factory=ReportSettings)


@dataclass(frozen=True)
class Job:
    sources: dict[str, Source]
    settings: BacktestSettings
    policy: Policy
    report: ReportSettings
    model: str | None = None
    challenger: str | None = None
    master: str | None = None  # of Spark
    out: Path | None = None
    fail_on: str | None = None
    folder: Path | None = None  # of the TOML file
    policy_file: Path | None = None
    suite_files: dict[str, str] = field(default_factory=dict)  # by table
    names_policy: bool = False  # if not, a run against a model takes the policy in force


def is_settings_file(data: Source) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def _toml_file(data: Source) -> Path | None:
    return Path(str(data)) if is_settings_file(data) else None


def lists_models(data: Source) -> bool:
    """Whether `data` is a TOML file of several backtests."""
    return (path := _toml_file(data)) is not None and "models" in read_toml(path)


def _is_sparks(name: str, folder: Path) -> bool:
    return is_url(name) or (is_table_name(name) and not located(folder, name).exists())


def _by_table(expectations: Any) -> dict[str, Any]:
    """One suite alone is for the first table."""
    suites = dict(expectations) if isinstance(expectations, Mapping) else {TABLES[0]: expectations}
    if unknown := [table for table in suites if table not in TABLES]:
        raise InputError(f"expectations names the table {unknown[0]!r}. The tables are {', '.join(TABLES)}.")
    return suites


def _from_file(path: Path, keys: Mapping[str, Any], engine: str | None) -> dict[str, Any]:
    if "models" in keys:
        raise InputError(f"{path.name} lists several models. Run it with `creditproof backtest {path.name}`.")
    file = validate_settings(_JobFile, keys, path.name)
    ReadSettings.from_parts(file.map, file.read, path.name)  # so that a fault in these names the file too
    if file.challenger_model:
        raise InputError(f'{path.name}: name a registered challenger, as in challenger = "NAME/1".')
    if file.suites:
        raise InputError(f'{path.name}: name a suite\'s file, as in expectations = "checks.json".')
    values = {key: getattr(file, key) for key in file.model_fields_set}
    if file.expectations is not None:
        values["expectations"] = {
            table: located(path.parent, name) for table, name in _by_table(file.expectations).items()
        }
    on_spark = TABLES if (engine or file.engine) == "spark" else ()
    for key in (*TABLES, "policy", "out"):
        name = values.get(key)
        if isinstance(name, str) and not (key in on_spark and _is_sparks(name, path.parent)):
            values[key] = located(path.parent, name)
    return values | {"report": file.report.relative_to(lambda name: located(path.parent, name))}


def load_job(data: Source, given: Mapping[str, Any], keys: Mapping[str, Any] | None = None) -> Job:
    """`data` is a table or a TOML file. Whatever in `given` is not None overrides the file.

    `keys` stands in for the file's content, where that is one entry of several.
    """
    path = _toml_file(data)
    stored: dict[str, Any] = {"defaults": data}
    if path:
        stored = _from_file(path, read_toml(path) if keys is None else keys, given.get("engine"))
    given = {key: value for key, value in given.items() if value is not None}
    reading = ReadSettings.from_parts(stored.get("map"), stored.get("read"))
    reading = reading.merged(ReadSettings.from_parts(given.get("map"), given.get("read")))
    values = stored | given | reading.to_parts()
    if not isinstance(values.get("model", ""), str):
        raise InputError('model names a registered version, such as "retail-lgd/1".')
    sources = {name: values[name] for name in TABLES if name in values}
    values["engine"] = engine_for(sources, values.get("engine"), values.get("master"))
    suites = _by_table(stored.get("expectations", {})) | _by_table(given.get("expectations", {}))
    values["suites"] = {table: load_suite(suite) for table, suite in suites.items()}
    settings = {key: values[key] for key in BacktestSettings.model_fields if key in values}
    return Job(
        sources=sources,
        settings=validate_settings(BacktestSettings, settings, "Settings"),
        policy=Policy.load(values.get("policy")),
        suite_files={table: str(suite) for table, suite in suites.items()},
        names_policy="policy" in values,
        report=validate_settings(ReportSettings, values.get("report", {}), "report"),
        model=values.get("model"),
        challenger=values.get("challenger"),
        master=values.get("master"),
        out=values.get("out"),
        fail_on=values.get("fail_on"),
        folder=path.parent if path else None,
        policy_file=values["policy"] if isinstance(values.get("policy"), Path) else None,
    )
