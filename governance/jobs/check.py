"""`creditproof check`: reads and checks the table of any command, and writes the settings that it found."""

from typing import Any

import tomli_w

from ...errors import InputError
from ...validation.backtest import pipeline
from ...validation.checks.inspection import ChecksFailedError, Inspection
from ...validation.engines import opened
from ...validation.tables import SqlSource
from ...validation.tables.matching import roles_named
from ...validation.tables.peek import headers_of
from ...validation.tables.reader import request_for
from ...validation.wording import listed
from .backtest import open_version, policy_of, settings_of
from .backtest_file import Job
from .other_tables import KINDS

BACKTEST = "backtest"
_OUTCOMES = {"realised_lgd", "defaulted", "obligors", "realised_ccf", "drawn_at_default"}


def _lacking(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The tables and roles for which no column was found."""
    return [
        (table["table"], check["column"])
        for table in summary["inputs"]
        for check in table["checks"]
        if check["expectation"] == "expect_column_to_exist" and not (check["passed"] or check["severity"])
    ]


def _settings_file(job: Job, summary: dict[str, Any], kind: str) -> str:
    """For a backtest it stands in place of the input, and for another command it goes after --settings."""
    keys: dict[str, Any] = {}
    if kind == BACKTEST:
        for name, source in job.sources.items():
            keys[name] = source.model_dump() if isinstance(source, SqlSource) else str(source)
        keys |= {name: value for name, value in job.settings.record().items() if name not in ("map", "read")}
        named = {"model": job.model, "challenger": job.challenger, "policy": job.policy_file}
        keys |= {name: str(value) for name, value in named.items() if value}
        keys |= {"expectations": job.suite_files} if job.suite_files else {}
    keys |= {"read": job.settings.read} if job.settings.read else {}

    def key(table: str, role: str) -> str:
        return f"{table}.{role}" if len(summary["map"]) > 1 else role

    found = {
        key(table, role): header for table, own in summary["map"].items() for role, header in own.items()
    }
    keys["map"] = found | {role: "" for role, header in job.settings.reading.map.items() if not header}
    to_fill = "".join(f'# {key(table, role)} = "COLUMN"\n' for table, role in _lacking(summary))
    rate = job.settings.discount_rate if kind != BACKTEST else None
    return f"# Give --discount-rate {rate} too.\n" * (rate is not None) + tomli_w.dumps(keys) + to_fill


def _other_kind(job: Job, refusal: ChecksFailedError) -> str | None:
    """The kind of a table that lacks a backtest's columns, if its headers and the options leave no doubt."""
    settings, lacking = job.settings, {role for _, role in _lacking(refusal.details)}
    asked = job.model or job.folder or job.settings.suites or job.sources.keys() - {"defaults", "cashflows"}
    if not lacking or asked or settings.parameter or settings.year or settings.engine == "spark":
        return None
    if "cashflows" in job.sources:
        return "workouts" if lacking == {"predicted_lgd"} else None
    found = refusal.details["map"]["defaults"].keys()
    for name, kind in KINDS.items():
        if not kind.by_headers or (name != "years" and found & _OUTCOMES):
            continue
        if name == "portfolio" and "The closest" in str(refusal):  # it may well have an outcome
            continue
        if name in ("exposures", "portfolio") and found & {"year", "default_date"}:
            continue
        headers = headers_of(job.sources["defaults"], kind.spec, settings.reading, {})
        if kind.fits(
            roles_named(headers, kind.spec, request_for("", kind.spec, settings.reading, alone=True).wanted)
        ):
            return name
    return None


def _backtest(job: Job) -> dict[str, Any]:
    store, version = open_version(job, job.model, None) if job.model else (None, None)
    settings, policy = settings_of(job, version), policy_of(job, store)
    with opened(job.sources, settings.engine, job.master) as tables:
        return pipeline.prepare(tables, settings, policy, version and version.model).inspection.summary()


def _other(job: Job, name: str) -> dict[str, Any]:
    if ("cashflows" in job.sources) != (name == "workouts") or job.sources.keys() - {"defaults", "cashflows"}:
        raise InputError("--table takes one table, except that workouts come with --cashflows.")
    if job.settings.suites:
        raise InputError("--expectations is for a backtest's tables. Leave out --table.")
    inspection = KINDS[name].read(job)
    checked = KINDS[name].check(job, inspection)
    if isinstance(checked, Inspection):
        return checked.summary()
    inputs = [table.model_dump(mode="json") for table in checked.inputs]
    return inspection.summary() | {"warnings": checked.warnings, "inputs": inputs}


def check(job: Job, kind: str | None = None) -> dict[str, Any]:
    """Without a `kind` the table is a backtest's, unless its headers show another."""
    if kind not in (None, BACKTEST, *KINDS):
        raise InputError(f"--table takes {listed([BACKTEST, *KINDS], 30)}, not '{kind}'.")
    chosen = kind or BACKTEST
    try:
        summary = _backtest(job) if chosen == BACKTEST else _other(job, chosen)
    except ChecksFailedError as refusal:
        if kind is None and (other := _other_kind(job, refusal)):
            return check(job, other)
        refusal.details |= {"table": chosen, "settings": _settings_file(job, refusal.details, chosen)}
        raise
    command = KINDS[chosen].command if chosen in KINDS else BACKTEST
    return summary | {"table": chosen, "command": command, "settings": _settings_file(job, summary, chosen)}
