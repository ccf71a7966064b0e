"""Records an analysis of a registered version: its files in MLflow, and their hashes in the ledger."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from ...models.base import Model
from ...models.recording import recorded
from ...validation.results import Analysis, ModelUsed
from ...validation.tables import used_columns
from ..files import folder_sha256
from ..ledger import open_findings
from ..ledger.events import Filed, RunRecorded, Scope
from ..ledger.policy_rules import in_force
from ..ledger.samples import shrinkage
from ..ledger.state import State
from ..scratch import scratch
from . import inputs
from .registry import Version, shown_params, twins_of
from .run_facts import forebears, overlaps_development, sample_of, sample_of_format_1, supplied_for_another
from .store import Store

if TYPE_CHECKING:
    from ...reports.report import Report

RESULTS, PREDICTIONS, SUITES = "results.json", "predictions.json", "expectations"


def attribute(analysis: Analysis, version: Version) -> None:
    """Name the version that the analysis is of, and say so if its estimates were supplied."""
    analysis.model = ModelUsed(
        name=version.name, version=version.version, kind=version.model.kind, sha256=version.sha256
    )
    if provenance := version.model.provenance():
        analysis.facts["Estimates"] = provenance


def record_run(store: Store, version: Version, report: "Report") -> str:
    """Record `report` against `version`, and return the run's id. The report gains what the store knows."""
    from .tracking import VERDICT_TAG

    analysis = report.analysis
    attribute(analysis, version)
    with store.writing() as state, scratch() as folder:
        policy, twins = in_force(state), twins_of(store, state, version)
        keep = all(each["governance"]["keep_inputs"] for each in (analysis.policy["values"], policy.values))
        read = {
            table.table: inputs.describe(table, report.sources.get(table.table), folder if keep else None)
            for table in analysis.inputs
        }
        tags = {"creditproof.model": str(version), VERDICT_TAG: analysis.verdict}
        developed = [v for v in forebears(state, version, twins) if overlaps_development(analysis, v.model)]
        is_adopted = analysis.policy["sha256"] == policy.sha256
        run_id = analysis.run_id = store.start_run(f"{analysis.suite} {version}", tags)
        claimed = supplied_for_another(state, version, twins, analysis, partial(read_analysis, store))
        event = RunRecorded(
            model=version.name,
            version=version.version,
            sha256=version.sha256,
            run_id=run_id,
            files={},
            suite=_filed_as(analysis, version.model),
            verdict=analysis.verdict,
            families=dict(analysis.families),
            period=analysis.period,
            policy_sha256=analysis.policy["sha256"],
            default_policy=not analysis.policy["overridden"],
            inputs=read,
            tested_model=not claimed and (analysis.sample is None or analysis.sample.own_estimates),
            overlaps_development=bool(developed),
            sample=sample_of(analysis),
            caveats=sorted({caveat.kind for caveat in analysis.caveats}),
            portfolio=analysis.portfolio and Scope(**dict(analysis.portfolio)),
            same_estimates=[twin.version for twin in twins],
            adopted_policy=state.policy.event.sha256 if state.policy and is_adopted else None,
        )
        _annotate(analysis, event, state, store, keep)
        if claimed:
            analysis.warnings.insert(0, claimed)
        if developed:
            analysis.warnings.append(
                f"The sample may overlap the data on which {developed[0]} was developed."
            )
        listings = {name: used_columns.for_the_record(rows) for name, rows in report.files.items() if keep}
        replace(report, files=listings).write(folder)
        for name, content in parts(analysis).items():
            (folder / name).write_bytes(json.dumps(content, indent=2).encode() + b"\n")
        for table in analysis.inputs:
            if table.suite:
                (folder / SUITES).mkdir(exist_ok=True)
                (folder / SUITES / f"{table.table}.json").write_bytes(table.suite.text.encode())
        if predictions := recorded():
            (folder / PREDICTIONS).write_bytes(json.dumps(predictions).encode())
        params = {"model": version, "model.sha256": version.sha256, "policy.sha256": event.policy_sha256}
        params |= {f"{table}.sha256": table_read.sha256 for table, table_read in read.items()}
        params |= {f"settings.{key}": value for key, value in analysis.settings.items() if value}
        store.tracking.finish_run(run_id, folder, shown_params(params), _metrics(analysis))
        store.append(event.model_copy(update={"files": folder_sha256(folder)}))
    return run_id


def _with_sample(store: Store, run: RunRecorded, like: RunRecorded) -> RunRecorded:
    if run.sample or not run.suite.endswith("backtest") or run.period != like.period:
        return run
    return run.model_copy(update={"sample": sample_of_format_1(read_analysis(store, run))})


def smaller_sample(store: Store, state: State, run: RunRecorded) -> str | None:
    """Says so if an earlier run of the model, in any version, had more cases in the same period."""
    earlier = takewhile(lambda other: other.run_id != run.run_id, (f.event for f in state.runs_of(run.model)))
    return shrinkage(_with_sample(store, run, run), [_with_sample(store, other, run) for other in earlier])


def _filed_as(analysis: Analysis, model: Model) -> str:
    """A green ELBE must not stand in for the LGD model's own backtest, in the inventory or in an approval."""
    beside = analysis.suite == "backtest" and analysis.parameter != model.parameter
    return f"{analysis.parameter} backtest" if beside else analysis.suite


def parts(analysis: Analysis) -> dict[str, Any]:
    """What an auditor looks for by name. Each is also inside `results.json`."""
    return {
        "settings.json": analysis.settings,
        "policy.json": analysis.policy,
        "checks.json": [table.model_dump(mode="json") for table in analysis.inputs],
        "environment.json": analysis.environment,
    }


def _annotate(analysis: Analysis, run: RunRecorded, state: State, store: Store, keep: bool) -> None:
    if still_open := state.open_findings(run.model):
        analysis.annexes.append(open_findings.table(still_open, store.today()))
        listed = "; ".join(f"{f.finding} ({f.severity}, due {f.due})" for f in still_open)
        analysis.warnings.append(f"Findings on {run.model} that are still open: {listed}.")
    if smaller := smaller_sample(store, state, run):
        analysis.warnings.append(smaller)
    if run.suite == "backtest" and not state.under_policy_in_force(run):
        analysis.warnings.append("This run is not under the policy in force, so it cannot support a change.")
    for table in run.inputs.values():
        if keep and table.copy_path is None:
            analysis.warnings.append(
                f"The store keeps only the hash of {table.source}. Keep an extract of it."
            )


def _metrics(analysis: Analysis) -> dict[str, float]:
    metrics = {}
    for result in analysis.results:
        name = result.test + ("" if result.weight == "count" else f".{result.weight}")
        for key, value in ((name, result.statistic), (f"{name}.pvalue", result.pvalue)):
            if value is not None and not result.scope:
                metrics[key] = value
    return metrics


def read_analysis(store: Store, event: Filed) -> Analysis:
    with store.files(event, [RESULTS]) as folder:
        return Analysis.from_json((folder / RESULTS).read_bytes(), f"Run {event.run_id}")


def offline(analysis: Analysis) -> Analysis:
    """The analysis without the settings that reach a database or hold code. A rerun only reads its files."""

    def clean(settings: Mapping[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in settings.items() if key not in ("query", "url_env")}
        return {key: clean(value) if isinstance(value, Mapping) else value for key, value in kept.items()}

    settings = {key: value for key, value in clean(analysis.settings).items() if key != "suites"}
    return analysis.model_copy(update={"settings": settings})
