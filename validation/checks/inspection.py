"""Applies rules to the tables of one command, and keeps the account of checks, warnings and rows."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import reduce, singledispatch
from operator import or_
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...errors import InputError
from ..results import Check, Input, Suite
from ..tables import ReadSettings, Source, Table, TableSpec, read_tables
from ..wording import capitalised, counted, listed
from . import own_suite, rules
from .alongside import validate
from .expectations import Outcome
from .own_suite import OwnOutcome
from .rules import Rule
from .suite_files import expectations_of

ROWS_SHOWN = 5
KnownChecks = Collection[tuple[str, str | None]] | None  # by name and column


class ChecksFailedError(InputError):
    """`rows` holds every offending row as the file has it, with its table, number and problem."""

    def __init__(self, message: str, details: dict[str, Any], rows: pd.DataFrame) -> None:
        super().__init__(message, details=details)
        self.rows = rows


def _message(table: Table, rule: Rule, rows: list[int], where: str) -> str:
    if not rule.per_row:
        place = "" if rule.fault.startswith(table.source) else f"{table.source}: "
        return f"{place}{rule.fault} {rule.advice}".strip()
    column = f", column '{table.mapping[rule.role]}'" if rule.role in table.mapping else ""
    texts = table.unreadable.get(rule.role or "", {})
    if rule.name.startswith("Is a ") and len(texts) and rows[0] in texts:
        where += f"; such as '{str(texts[rows[0]])[:40]}'"
    verb = "has" if len(rows) == 1 else "have"
    advice = "They are left out." if rule.effect == "leave_out" else rule.advice
    return (
        f"{table.source}{column}: {counted(len(rows), 'row')} {verb} {rule.fault} ({where}). {advice}".strip()
    )


def _listing(table: Table, rows: list[int], problem: str) -> pd.DataFrame:
    index = pd.Index(rows)
    head = pd.DataFrame({"table": table.name, "row": rows, "problem": problem}, index=index)
    cells = table.read_rows(index).set_axis(index)
    return pd.concat(
        [head, cells.rename(columns=lambda name: f"{name} (file)" if name in head else name)], axis=1
    )


@dataclass
class Inspection:
    """Call `run` for each batch of rules and then `finish`, which raises if any blocking rule failed."""

    lists_rows: ClassVar[bool] = True  # whether rows may be written beside the report

    tables: list[Table]
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    uses: dict[str, dict[str, int]] = field(default_factory=dict)  # by table: how its used rows divide
    doubts: list[str] = field(default_factory=list)  # the warnings from reading that bar green
    known_checks: KnownChecks = None  # to repeat an earlier release's run: any other check only warns
    suites: dict[str, Suite] = field(default_factory=dict)  # the bank's own, by table
    _checks: dict[str, list[Check]] = field(default_factory=lambda: defaultdict(list))
    _offending: list[pd.DataFrame] = field(default_factory=list)

    def _validate(self, table: Table, batch: list[Rule]) -> list[Outcome]:
        return validate(table, batch)

    def _validate_own(self, table: Table, expectations: list[Any]) -> list[OwnOutcome]:
        return own_suite.validate(table, expectations)

    def _rows(self, table: Table, chosen: pd.Series) -> list[int]:
        return table.frame.index[chosen].tolist()

    def _mask(self, table: Table, rows: list[int]) -> np.ndarray:
        return table.frame.index.isin(rows)

    def _named(self, rows: list[int]) -> str:
        return f"{'row' if len(rows) == 1 else 'rows'} {listed(rows, ROWS_SHOWN + 1)}"

    def _heed_the_reader(self) -> None:
        """An earlier release's run is repeated even where today's reader would stop."""
        for table in self.tables:
            for fault in table.faults:
                blocks = fault.effect == "block" and self.known_checks is None
                (self.errors if blocks else self.warnings).append(fault.text)
                self.doubts += [fault.text] * (fault.effect == "doubt")
            table.faults.clear()

    def run(self, table: Table, batch: list[Rule]) -> list[list[int]]:
        """Check `table`, drop the rows that `leave_out` rules find, and return each rule's failing rows."""
        self._heed_the_reader()
        outcomes = self._validate(table, batch) if batch else []
        for rule, outcome in zip(batch, outcomes, strict=True):
            message = "" if outcome.passed else _message(table, rule, outcome.rows, self._named(outcome.rows))
            check = Check(
                name=rule.name,
                expectation=outcome.expectation,
                column=table.mapping.get(rule.role or "", rule.role),
                effect=rule.effect,
                passed=outcome.passed,
                rows=len(outcome.rows),
                first_rows=outcome.rows[:ROWS_SHOWN] if self.lists_rows else [],
                message=message,
                arguments=rule.stated(),
            )
            self._checks[table.name].append(check)
            binds = self.known_checks is None or (check.name, check.column) in self.known_checks
            if message:
                (self.errors if rule.effect == "block" and binds else self.warnings).append(message)
            if outcome.rows and rule.effect == "block" and self.lists_rows:
                problem = capitalised(rule.fault) + (f" in {rule.role}" if rule.role else "")
                self._offending.append(_listing(table, outcome.rows, problem))
        for rule, outcome in zip(batch, outcomes, strict=True):
            if outcome.rows and rule.effect == "leave_out":
                table.leave_out(self._mask(table, outcome.rows), capitalised(rule.fault))
        return [outcome.rows for outcome in outcomes]

    def _own_message(self, table: Table, suite: Suite, outcome: OwnOutcome) -> str:
        column = f", column '{outcome.column}'" if outcome.column else ""
        check = f"'{outcome.name}' of {suite.source}"
        if outcome.error:
            return f"{table.source}{column}: {check} could not be run: {outcome.error[:300].rstrip('. ')}."
        asked = ", ".join(f"{key} {value}" for key, value in outcome.arguments.items())
        check += f" ({asked[:200]})" if asked else ""
        if outcome.unexpected:
            where = f" ({self._named(outcome.rows)})" if outcome.rows else ""
            return (
                f"{table.source}{column}: {counted(outcome.unexpected, 'row fails', 'rows fail')} "
                f"{check}{where}."
            )
        found = "" if outcome.observed is None else f", with {outcome.observed}"
        return f"{table.source}{column}: the table fails {check}{found}."

    def run_suite(self, table: Table, suite: Suite) -> None:
        """The bank's own checks. A critical one blocks, a warning warns, and the rest are listed."""
        self.suites[table.name] = suite
        for outcome in self._validate_own(table, expectations_of(suite)):
            blocks = outcome.severity == "critical"
            check = Check(
                name=outcome.name,
                expectation=outcome.expectation.expectation_type,
                column=outcome.column,
                effect="block" if blocks else "warn",
                passed=outcome.passed,
                rows=outcome.unexpected,
                first_rows=outcome.rows[:ROWS_SHOWN],
                message="" if outcome.passed else self._own_message(table, suite, outcome),
                arguments=outcome.arguments,
                severity=outcome.severity,
            )
            self._checks[table.name].append(check)
            if check.message and (outcome.severity != "info" or outcome.error):
                (self.errors if blocks else self.warnings).append(check.message)
            if outcome.is_vacuous:
                self.warnings.append(
                    f"{table.source}: '{outcome.name}' of {suite.source} checked nothing, as no row meets "
                    f"{outcome.arguments['row_condition']}."
                )
            if outcome.rows and blocks:
                self._offending.append(_listing(table, outcome.rows, f"{outcome.name}: {outcome.column}"))

    def unchecked(self, table: Table, batch: list[Rule]) -> list[Rule]:
        """The rules of `batch` that have not been run on their column yet."""
        done = {(check.name, check.column) for check in self._checks[table.name] if not check.severity}
        return [r for r in batch if (r.name, table.mapping.get(r.role or "", r.role)) not in done]

    def require(self, table: Table, roles: list[str], most: float, sample: pd.Series | None = None) -> None:
        """Leave out rows that lack one of `roles`, and block if they are more than `most` of the `sample`."""
        frame = table.frame[roles]
        counts = frame.assign(counts=True)["counts"] if sample is None else sample
        lost = reduce(or_, (frame[role].isna() for role in roles)) & counts
        judged = frame if sample is None else frame.loc[sample]
        worst = min(roles, key=lambda role: judged[role].count())
        rows = self._rows(table, lost) if judged[worst].count() < len(judged) else []
        message = (
            f"{len(rows):,} of {counted(len(judged), 'row')} lack a needed value, most often in column "
            f"'{table.mapping.get(worst, worst)}' ({self._named(rows)}), and the policy "
            f"allows {most:.0%}. Complete the rows, or raise data.max_left_out in the policy."
        )
        # The allowance keeps a share of exactly `most` inside the limit.
        limit = rules.mostly(
            "Few rows left out", np.where(counts, ~lost, np.nan), max(1 - most - 1e-12, 0), message
        )
        self.run(table, [*(rules.filled(table, role) for role in roles), limit])
        if not self._checks[table.name][-1].passed and self.lists_rows:
            self._offending.append(_listing(table, rows, "Lacks a needed value"))

    def inputs(self) -> list[Input]:
        return [
            Input(
                table=table.name,
                source=table.source,
                sha256=table.sha256,
                rows_read=table.rows_read,
                rows_used=len(table.frame),
                left_out={reason: len(rows) for reason, rows in table.left_out.items()},
                uses=self.uses.get(table.name, {}),
                mapping=table.mapping,
                guessed=[role for role in table.loose if role in table.found],
                passed_over=table.passed_over,
                decisions=table.decisions,
                checks=self._checks[table.name],
                suite=self.suites.get(table.name),
            )
            for table in self.tables
        ]

    def left_out(self) -> pd.DataFrame:
        """Every row that was left out, by its number in the file, with its reason."""
        rows = [
            (t.name, row, why) for t in self.tables for why, numbers in t.left_out.items() for row in numbers
        ]
        return pd.DataFrame(sorted(rows), columns=["table", "row", "reason"])

    def summary(self) -> dict[str, Any]:
        return {
            "passed": not self.errors,
            "errors": self.errors,
            "warnings": self.warnings,
            "inputs": [table.model_dump(mode="json") for table in self.inputs()],
            "map": {table.name: table.found for table in self.tables},
        }

    def finish(self) -> None:
        self._heed_the_reader()
        if self.errors:
            rows = pd.concat(self._offending, ignore_index=True) if self._offending else pd.DataFrame()
            raise ChecksFailedError("\n".join(self.errors), self.summary(), rows)


@singledispatch
def _read(first: Source, sources: Sequence[tuple[Source, TableSpec]], settings: ReadSettings) -> Inspection:
    return Inspection(read_tables(sources, settings))


register_reader = _read.register


def inspect(sources: Sequence[tuple[Source, TableSpec]], settings: ReadSettings) -> Inspection:
    """Read the tables of one command, on the engine that holds them."""
    return _read(sources[0][0], sources, settings)
