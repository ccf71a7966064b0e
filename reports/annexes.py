"""The annexes that every report has, as tables."""

import re
from dataclasses import dataclass
from typing import Any

from ..validation.exhibits import DataTable
from ..validation.policy import flatten
from ..validation.records import Unit, column
from ..validation.results import Analysis, Check, Input
from ..validation.wording import with_acronyms
from .tables import label
from .words import value_in_words

_EFFECTS = {"block": "Blocks", "leave_out": "Leaves rows out", "warn": "Warns"}


@dataclass(frozen=True)
class Annex:
    key: str
    title: str
    lead: str
    tables: list[DataTable]
    printed: list[DataTable] | None = None  # where these stand for all the tables, which then fold away


def _table(title: str, heads: dict[str, Unit], rows: list[tuple[Any, ...]]) -> DataTable:
    columns = [column(head, head, unit) for head, unit in heads.items()]
    return DataTable(
        test="", title=title, columns=columns, rows=[dict(zip(heads, row, strict=True)) for row in rows]
    )


def _name(table: Input) -> str:
    return f"{label(table.table)}: {table.source}"


def _rows(table: Input) -> DataTable:
    rows = [("Read", table.rows_read)]
    rows += [(f"Left out: {why[:1].lower()}{why[1:]}", n) for why, n in table.left_out.items()]
    rows.append(("Used", table.rows_used))
    rows += [(f"of which {use[:1].lower()}{use[1:]}", n) for use, n in table.uses.items()]
    return _table(_name(table), {"Step": "text", "Rows": "count"}, rows)


def _expectation(check: Check) -> str:
    """Such as "values to be between: min value 0, max value 1"."""
    kind = re.sub("^expect_(column_)?", "", check.expectation).replace("_", " ")
    shown = {
        key: f"{value:g}" if isinstance(value, float) else value for key, value in check.arguments.items()
    }
    arguments = ", ".join(f"{key.replace('_', ' ').strip()} {value}" for key, value in shown.items())
    return f"{kind}: {arguments}" if arguments else kind


def _checks(title: str, checks: list[Check]) -> DataTable:
    heads: dict[str, Unit] = dict.fromkeys(("Column", "Check", "Expects", "On failure", "Result"), "text")
    rows = [
        (
            check.column,
            check.name,
            _expectation(check),
            "Is listed" if check.severity == "info" else _EFFECTS[check.effect],
            "Passed" if check.passed else "Not passed",
            check.rows or None,
        )
        for check in sorted(checks, key=lambda check: check.passed)
    ]
    heads["Rows"] = "count"
    return _table(title, heads, rows)


def _own_checks(inputs: list[Input]) -> list[Annex]:
    tables = [
        _checks(
            f"{table.suite.name} ({table.suite.source}), on {table.source}",
            [c for c in table.checks if c.severity],
        )
        for table in inputs
        if table.suite
    ]
    own = [check.passed for table in inputs for check in table.checks if check.severity]
    lead = f"{sum(own)} of {len(own)} expectations passed, on the tables' own columns and all their rows."
    return [Annex("own-checks", "The bank's data checks", lead, tables)] if tables else []


def _mapping(table: Input, *, in_full: bool) -> list[DataTable]:
    """Short of `in_full`, without the roles that have a column of their own name."""
    rows = [(role, name) for role, name in table.mapping.items() if in_full or role != name]
    tables = [
        _table(_name(table), {"Role": "text", "Column": "text"}, rows),
        _table(f"How {table.source} was read", {"Decision": "text"}, [(each,) for each in table.decisions]),
    ]
    return [each for each in tables if each.rows]


def _columns(inputs: list[Input]) -> Annex:
    lead = "A role that is not listed here was read from the column of its own name, or is not in the data."
    every, notable = (
        [each for table in inputs for each in _mapping(table, in_full=in_full)] for in_full in (True, False)
    )
    if not notable:
        lead = "Each role was read from the column of its own name."
    return Annex("mapping", "Columns and reading decisions", lead, every, notable)


def _policy(analysis: Analysis) -> Annex:
    policy = analysis.policy
    overridden = policy.get("overridden", {})
    families = {*analysis.families, "significance", "evidence", "data"}
    own = dict(flatten(policy.get("values", {}).get(analysis.parameter, {})))
    replaced = {key.rpartition(".")[0] for key in own}  # a parameter's own section stands for the general one
    rows = [
        (key, value, overridden.get(key))
        for key, value in flatten(policy.get("values", {}))
        if key in overridden
        or (section := key.rpartition(".")[0]) in (families | analysis.tests.keys()) - replaced
        or section.partition(".")[0] in (analysis.parameter, analysis.suite)
    ]
    changed = f"{len(overridden)} of its values differ from creditproof's defaults." if overridden else ""
    lead = (
        f"Policy “{policy.get('name')}”, version {policy.get('version')}. No regulator sets these "
        f"thresholds. Each test states its own, and report.xlsx lists them. {changed}"
    )
    table = _table("Thresholds", {"Key": "text", "Value": "text", "Default, if different": "text"}, rows)
    table.columns = table.columns[: 3 if overridden else 2]
    own_rows = [row for row in table.rows if row["Key"] in overridden]
    own_values = table.model_copy(update={"title": "Values that differ from the defaults", "rows": own_rows})
    return Annex("policy", "Policy", lead, [table], printed=[own_values] if own_rows else [])


def _setting(key: str) -> str:
    return with_acronyms(key.replace("_", " ").replace(".", ", "))


def _versions(analysis: Analysis) -> Annex:
    model = analysis.model
    kind = model and value_in_words("Kind", model.kind)
    hashes = [(f"Model {model.name}/{model.version} ({kind})", model.sha256)] if model else []
    hashes += [(_name(table), table.sha256) for table in analysis.inputs]
    hashes += [(f"Expectations: {t.suite.source}", t.suite.sha256) for t in analysis.inputs if t.suite]
    hashes += [(f"Test {t.name}: {t.package} {t.version}", t.sha256) for t in analysis.own_tests]
    hashes += [("Policy", analysis.policy["sha256"])] if "sha256" in analysis.policy else []
    run = [("Computed (UTC)", analysis.created)]
    if analysis.run_id or analysis.suite not in ("change", "validation"):  # the ledger has these, as no run
        run.append(("Recorded run", analysis.run_id or "not recorded"))
    run += [
        (f"Setting: {_setting(key)}", value)
        for key, value in flatten(analysis.settings)
        if ".parameters." not in key and not key.startswith("answers.")  # an application has these in words
    ]
    software = ", ".join(
        f"{name.replace('_', '-')} {number}" for name, number in analysis.environment.items()
    )
    tables = [
        _table("Hashes", {"Item": "text", "SHA-256": "text"}, hashes),
        _table("Run and software", {"Item": "text", "Value": "text"}, [*run, ("Software", software)]),
    ]
    return Annex("versions", "Versions and hashes", "", [table for table in tables if table.rows])


def annexes(analysis: Analysis) -> list[Annex]:
    inputs, found = analysis.inputs, []
    if inputs:
        checks = [check for table in inputs for check in table.checks if not check.severity]
        passed = (
            f"{sum(check.passed for check in checks)} of {len(checks)} checks passed. Each is an "
            "expectation run by Great Expectations, and report.xlsx lists them all."
        )
        found.append(Annex("rows", "Rows from file to sample", "", [_rows(table) for table in inputs]))
        ours = [_checks(_name(table), [c for c in table.checks if not c.severity]) for table in inputs]
        failed = [
            _checks(f"Not passed in {table.source}", not_passed)
            for table in inputs
            if (not_passed := [c for c in table.checks if not (c.severity or c.passed)])
        ]
        found.append(Annex("checks", "Data checks", passed, ours, printed=failed))
        found += _own_checks(inputs)
        found.append(_columns(inputs))
    own: dict[str, list[DataTable]] = {}
    for table in analysis.annexes:
        own.setdefault(table.test, []).append(table)
    for at, (key, tables) in enumerate(own.items(), 1):
        # Tables that share a `test` are one annex, and that is its title.
        found.append(Annex(f"annex-{at}", key if len(tables) > 1 else tables[0].title, "", tables))
    return [*found, *([_policy(analysis)] if analysis.policy else []), _versions(analysis)]
