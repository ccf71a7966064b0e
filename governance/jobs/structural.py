"""The structural suites, under a registered version, a file of parameters or their defaults."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

from ...errors import InputError
from ...models.base import Model
from ...models.lgd_waterfall import LgdWaterfall
from ...models.mortgage_option import MortgageOption
from ...reports.report import Report
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.studies.structural import mortgage as mortgage_suite
from ...validation.studies.structural import waterfall as waterfall_suite
from ...validation.studies.structural.waterfall import Settings
from ...validation.tables import ReadSettings, Source, used_columns
from ..store.model_files import load_model
from ..store.registry import resolve
from ..store.runs import record_run
from ..store.store import Store

Kind = TypeVar("Kind", bound=Model)


def _of_kind(model: Model, kind: type[Kind], name: object) -> Kind:
    if not isinstance(model, kind):
        needed = kind.model_fields["kind"].default
        raise InputError(f"{name} is of the kind {model.kind}, and this command needs {needed}.")
    return model


@used_columns.watching()
def _run(
    kind: type[Kind],
    reference: str | None,
    parameters: Path | None,
    report_of: Callable[[Kind | None], Report],
) -> Report:
    """With a version, the run is recorded against it."""
    if reference and parameters:
        raise InputError("--model and --parameters each give the parameters. Keep one.")
    if not reference:
        return report_of(_of_kind(load_model(parameters), kind, parameters) if parameters else None)
    store = Store.open()
    version = resolve(store, reference)
    report = report_of(_of_kind(version.model, kind, version))
    record_run(store, version, report)
    return report


def waterfall(
    sources: dict[str, Source],
    reading: ReadSettings,
    policy: Policy,
    settings: Settings,
    reference: str | None = None,
    parameters: Path | None = None,
) -> Report:
    def report_of(model: LgdWaterfall | None) -> Report:
        analysis, listings = waterfall_suite.analyse(sources, reading, policy, model, settings)
        return Report(analysis, sources, listings)

    return _run(LgdWaterfall, reference, parameters, report_of)


def mortgage(
    source: Source | None,
    reading: ReadSettings,
    policy: Policy,
    reference: str | None = None,
    parameters: Path | None = None,
) -> Report:
    def report_of(model: MortgageOption | None) -> Report:
        analysis, listings = mortgage_suite.analyse(source, reading, policy, model)
        return Report(analysis, {} if source is None else {"loans": source}, listings)

    return _run(MortgageOption, reference, parameters, report_of)


def rerun(analysis: Analysis, sources: dict[str, Source], model: Model) -> Report:
    recorded, policy = analysis.settings, Policy.load(analysis.policy["values"])
    reading = ReadSettings.from_parts(recorded.get("map"), recorded.get("read"))
    if analysis.suite == "mortgage":
        own = _of_kind(model, MortgageOption, "The pack's model")
        return Report(mortgage_suite.analyse(sources.get("loans"), reading, policy, own)[0], sources)
    settings = Settings(**{each.name: recorded[each.name] for each in fields(Settings)})
    own = _of_kind(model, LgdWaterfall, "The pack's model")
    return Report(waterfall_suite.analyse(sources, reading, policy, own, settings)[0], sources)
