"""A backtest from end to end: find the model, run the pipeline, and record the run against that version."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ...errors import CreditproofWarning, RefusedError
from ...models.base import Model, Philosophy
from ...models.external import External
from ...models.recording import recording
from ...reports.presentation import present
from ...reports.report import Report
from ...validation.backtest import pipeline
from ...validation.backtest.own_tests import installed as own_tests
from ...validation.backtest.parameters.choice import settings_for
from ...validation.backtest.settings import BacktestSettings, Challenger, Engine, Horizon, ParameterName
from ...validation.checks import second_process
from ...validation.checks.inspection import KnownChecks
from ...validation.engines import opened
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.tables import Source, used_columns
from ...validation.tables.toml_files import validate_settings
from .backtest_file import Job, load_job

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame

    from ..store.registry import Version
    from ..store.store import Store

Progress = Callable[[str], None]
_STORE_VARIABLES = ("CREDITPROOF_STORE", "CREDITPROOF_LEDGER_URL", "MLFLOW_TRACKING_URI")


def _quiet(_: str) -> None:
    pass


def run_backtest(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Progress = _quiet,
    master: str | None = None,
    known_checks: KnownChecks = None,
) -> Report:
    """The figures alone; no store is involved. `estimates="model"` tests the model in place of the file."""
    with opened(sources, settings.engine, master) as tables:
        finished = pipeline.run(tables, settings, policy, model, progress, known_checks)
    # What is held in Spark stays there: a recorded run gets no copy of it.
    return Report(finished.analysis, {} if settings.engine == "spark" else sources, finished.files)


def rerun(
    analysis: Analysis, sources: Mapping[str, Source], model: Model | None, known_checks: KnownChecks
) -> Report:
    """Compute a stored backtest again, under its own settings and policy."""
    stored = analysis.settings | {"parameter": analysis.parameter}
    settings = validate_settings(BacktestSettings, stored, "The stored settings")
    return run_backtest(
        sources, settings, Policy.load(analysis.policy["values"]), model, known_checks=known_checks
    )


def open_version(job: Job, reference: str, store: "Store | None") -> "tuple[Store, Version]":
    from ..store.registry import resolve
    from ..store.store import Store

    # A TOML file that is run from elsewhere finds the store beside it, unless there is another to use.
    beside = job.folder / ".creditproof" if job.folder else None
    chosen = Path(".creditproof").is_dir() or any(os.environ.get(name) for name in _STORE_VARIABLES)
    store = store or Store.open(beside if beside and beside.is_dir() and not chosen else None)
    return store, resolve(store, reference)


def policy_of(job: Job, store: "Store | None") -> Policy:
    if job.names_policy or store is None:
        return job.policy
    from ..ledger.policy_rules import in_force

    return in_force(store.read())


def settings_of(job: Job, version: "Version | None") -> BacktestSettings:
    if version is None or not isinstance(version.model, External):
        return job.settings
    with opened(job.sources, job.settings.engine, job.master) as tables:
        return settings_for(version.numbered(), tables, job.settings)


def record(store: "Store", version: "Version", report: Report, progress: Progress) -> None:
    from ..store.runs import record_run

    progress(f"Recording the run against {version}")
    record_run(store, version, report)


def with_warnings_issued(report: Report) -> Report:
    """For a public function to return. The warnings point at the line that called that function."""
    for text in report.warnings:
        warnings.warn(text, CreditproofWarning, stacklevel=3)
    return report


@recording()
@used_columns.watching()
def run_job(job: Job, progress: Progress = _quiet, store: "Store | None" = None) -> Report:
    if job.settings.engine != "spark":
        second_process.start()  # before MLflow and the files, so that they load at the same time
    presentation = job.report.load()
    store, version = open_version(job, job.model, store) if job.model else (None, None)
    settings, policy = settings_of(job, version), policy_of(job, store)
    own_tests.require_installed(settings.tests, policy)
    if store:
        store.require_writable()
    if job.challenger:
        other = open_version(job, job.challenger, store)[1]
        challenger = Challenger(name=str(other), sha256=other.sha256, parameters=other.model.to_dict())
        challenger.attachments = other.model.attachments
        settings = settings.model_copy(update={"challenger_model": challenger})
    report = run_backtest(
        job.sources, settings, policy, version.model if version else None, progress, job.master
    )
    present(report.analysis, presentation)
    report.templates = job.report.templates
    if store and version:
        record(store, version, report, progress)
    return report


def gate_failure(verdict: str, fail_on: str | None) -> RefusedError | None:
    """Grey fails either gate: a model that is not shown to hold has not passed."""
    if fail_on and verdict in ("red", "grey", fail_on):
        return RefusedError(f"The verdict is {verdict}, and --fail-on is {fail_on}.")
    return None


def backtest(
    data: "Source | SparkFrame",
    *,
    parameter: ParameterName | None = None,
    portfolio: "Source | SparkFrame | None" = None,
    cashflows: Source | None = None,
    discount_rate: float | None = None,
    year: int | None = None,
    model: str | None = None,
    challenger: str | None = None,
    policy: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    map: Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
    estimates: Literal["file", "portfolio", "model"] | None = None,
    drivers: Sequence[str] | None = None,
    ratings: Source | None = None,
    rating_rule: str | None = None,
    benchmark_grades: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    report: Mapping[str, Any] | None = None,
    engine: Engine | None = None,
    master: str | None = None,
    extract_date: date | str | None = None,
    philosophy: Philosophy | None = None,
    expectations: Any = None,
    tests: Sequence[str] | None = None,
    development: Source | None = None,
    year_end: str | None = None,
    horizon: Horizon | None = None,
    realised_ccf_floor: float | None = None,
) -> Report:
    """Backtest a model on `data`: a DataFrame, the path of a table, or a TOML file of settings.

    The other arguments are the keys of that TOML file, and override it. Without `parameter`, the model or
    the columns settle it. With `model`, such as "retail-lgd/1", the run is recorded against that version,
    and `policy` defaults to the one in force. Without it nothing is written until `save`. Bad input raises
    `InputError`, and each of the report's `warnings` is issued as a `CreditproofWarning`.

    `expectations` is a Great Expectations suite or the path of its JSON, or a dictionary of them by table.

    A Spark DataFrame is tested in Spark, and so are Parquet paths and tables with `engine="spark"`.
    """
    given = dict(locals())
    return with_warnings_issued(run_job(load_job(given.pop("data"), given)))
