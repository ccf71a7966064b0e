"""Monitoring from end to end: find the model and its baseline, run, and record the run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...models.base import Model
from ...models.recording import recording
from ...reports.presentation import present
from ...reports.report import Report
from ...validation.backtest.parameters.choice import PARAMETERS
from ...validation.backtest.settings import ParameterName
from ...validation.monitoring import pipeline
from ...validation.monitoring.reading import TABLE, parameter_of, snapshots_spec
from ...validation.monitoring.settings import MonitoringSettings
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.supplied import reading_of
from ...validation.tables import Source, used_columns
from ...validation.tables.toml_files import validate_settings
from .backtest import Progress, open_version, policy_of, record, with_warnings_issued
from .backtest_file import Job, is_settings_file, load_job

if TYPE_CHECKING:
    from ..store.registry import Version
    from ..store.store import Store


def last_validated(store: "Store", name: str) -> date | None:
    """The date to which the inventory counts the model as validated."""
    from ..ledger import schedule

    last = schedule.last_validated(store.read(), name)
    return last.reference_date if last else None


def load_monitoring(portfolio: Source, given: Mapping[str, Any]) -> Job:
    """`given` holds the arguments of `monitor`."""
    if is_settings_file(portfolio):
        raise InputError(
            "monitor takes the table of snapshots. Give a file of [map] and [read] with --settings."
        )
    dates = {key: given[key] for key in ("since", "as_of") if given.get(key) is not None}
    job = load_job(portfolio, given)
    if job.settings.engine == "spark":
        raise InputError(
            "Monitoring does not run in Spark. Write the snapshots to a Parquet file, and give that."
        )
    settings = validate_settings(MonitoringSettings, job.settings.record() | dates, "Settings")
    return replace(job, sources={TABLE: portfolio}, settings=settings)


def _for_version(
    job: Job, settings: MonitoringSettings, store: "Store", version: "Version"
) -> MonitoringSettings:
    """With the default baseline, and the columns that hold an external version's estimates."""
    source = job.sources[TABLE]
    spec = snapshots_spec(PARAMETERS[parameter_of(source, settings, version.model)])
    reading = reading_of(version.numbered(), [(source, spec)], settings.reading, is_for_it=True)
    validated = None if settings.since else last_validated(store, version.name)
    return settings.model_copy(update={"map": reading.map, "validated": validated})


@recording()
@used_columns.watching()
def run_monitoring(job: Job, progress: Progress = lambda _: None, store: "Store | None" = None) -> Report:
    presentation, settings = job.report.load(), job.settings
    assert isinstance(settings, MonitoringSettings)
    store, version = open_version(job, job.model, store) if job.model else (None, None)
    if store and version:
        store.require_writable()
        settings = _for_version(job, settings, store, version)
    model = version.model if version else None
    analysis, files = pipeline.run(job.sources[TABLE], settings, policy_of(job, store), model, progress)
    present(analysis, presentation)
    report = Report(analysis, job.sources, files, job.report.templates)
    if store and version:
        record(store, version, report, progress)
    return report


def rerun(analysis: Analysis, sources: Mapping[str, Source], model: Model | None) -> Report:
    """Compute a stored run again, under its own settings and policy."""
    settings = validate_settings(MonitoringSettings, analysis.settings, "The stored settings")
    again, files = pipeline.run(sources[TABLE], settings, Policy.load(analysis.policy["values"]), model)
    return Report(again, sources, files)


def monitor(
    portfolio: Source,
    *,
    parameter: ParameterName | None = None,
    model: str | None = None,
    since: date | str | None = None,
    as_of: date | str | None = None,
    drivers: Sequence[str] | None = None,
    policy: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    map: Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
    report: Mapping[str, Any] | None = None,
) -> Report:
    """Look for early warnings in `portfolio`: snapshots with one row per facility and date.

    The latest snapshot, or that `as_of` a day, is compared with the one before it and with a baseline: that
    of the day `since`, else that of the model's last accepted validation, else the oldest. With `model` the
    run is recorded against that version, but counts neither as a backtest nor as a validation. The other
    arguments, the errors and the warnings are those of `backtest`.
    """
    given = dict(locals())
    return with_warnings_issued(run_monitoring(load_monitoring(given.pop("portfolio"), given)))
