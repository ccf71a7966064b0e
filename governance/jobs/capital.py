"""Capital for a file of exposures, under the file's estimates or a registered version's."""

from datetime import date

from ...models.base import Model
from ...models.recording import recording
from ...reports.report import Report
from ...validation.capital.analysis import analyse
from ...validation.capital.exposures import exposures_spec
from ...validation.checks.inspection import KnownChecks
from ...validation.policy import Policy
from ...validation.results import Analysis
from ...validation.supplied import reading_of
from ...validation.tables import ReadSettings, Source, used_columns
from ..store.registry import resolve
from ..store.runs import record_run
from ..store.store import Store

LISTING = "risk_weights.csv"


@recording()
@used_columns.watching()
def capital(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    reference: str | None = None,
    regime: str | None = None,
    day: date | None = None,
) -> Report:
    """With a version, the run is recorded against it."""
    store = Store.open() if reference else None
    version = resolve(store, reference) if store and reference else None
    if version:
        reading = reading_of(
            version.numbered(), [(source, exposures_spec(version.model))], reading, is_for_it=True
        )
    analysis, rows = analyse(source, reading, policy, version and version.model, regime, day)
    report = Report(analysis, {"portfolio": source}, {LISTING: rows.reset_index()})
    if store and version:
        record_run(store, version, report)
    return report


def rerun(
    analysis: Analysis, sources: dict[str, Source], model: Model, known_checks: KnownChecks = None
) -> Report:
    settings = analysis.settings
    again, _ = analyse(
        sources["portfolio"],
        ReadSettings.from_parts(settings.get("map"), settings.get("read")),
        Policy.load(analysis.policy["values"]),
        model,
        settings["regime"],
        settings["date"] and date.fromisoformat(settings["date"]),
        known_checks,
    )
    return Report(again, sources)
