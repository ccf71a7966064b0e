"""The checks on defaults and cash flows that a workout needs."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from ...checks import rules
from ...checks.columns import column_rules
from ...checks.inspection import Inspection
from ...checks.rules import Effect, Rule
from ...policy import Policy
from ...statistics.blocks import by_blocks
from ...tables import Table, TableSpec
from ...tables.lgd import CASHFLOWS, WORKOUTS
from ...tables.names import name_key
from ...wording import listed
from .calendar import days, years

RECOVERY, COST, DRAWING, ARREARS, CURE, WRITE_OFF = range(6)
KINDS = ("recovery", "cost", "drawing", "arrears", "cure", "write_off")
_SPELLINGS = (
    "recovery recoveries repayment collection",
    "cost costs expense expenses",
    "drawing drawings drawdown",
    "arrears arrear",
    "cure",
    "writeoff chargeoff",
)
_KIND_CODES = {name: code for code, spellings in enumerate(_SPELLINGS) for name in spellings.split()}
_BY_CONVENTION = 0.9  # share of a kind's amounts that are negative where the ledger writes them so
_FIRST, _LAST = pd.Timestamp("1900-01-02"), pd.Timestamp("2200-01-01")

Fault = tuple[str, np.ndarray, Effect, str, str, str | None]  # as `rules.holds`, with the rows that fail


def require_columns(table: Table, spec: TableSpec, roles: tuple[str, ...], inspection: Inspection) -> None:
    """Unlike its namesake among the checks, it reads one row, and leaves stopping to the caller."""
    columns = column_rules(table, spec, dict.fromkeys(roles, ""))
    inspection.run(replace(table, frame=table.frame[:1]), [rules.has_rows(), *columns])


def _rows(frame: pd.DataFrame, positions: np.ndarray) -> pd.DataFrame:
    """No rule here reads the identifiers, and taking even one would first join all their chunks."""
    return frame.drop(columns="id", errors="ignore").iloc[positions]


def _suspects(table: Table, suspect: np.ndarray) -> tuple[Table, np.ndarray]:
    """The table cut to the rows that may fail: the library needs a second per check on 20 million rows."""
    kept = np.union1d(np.flatnonzero(suspect), [0])
    return replace(table, frame=_rows(table.frame, kept)), kept


def report(table: Table, faults: list[Fault], inspection: Inspection) -> None:
    """Run checks whose failing rows are known. Rows to leave out are counted, and the caller drops them."""
    part, kept = _suspects(table, reduce(np.logical_or, (fault[1] for fault in faults)))
    inspection.run(part, [rules.holds(name, ~bad[kept], *rest) for name, bad, *rest in faults])  # type: ignore


def label_codes(labels: pd.Series, known: dict[str, int]) -> np.ndarray:
    """-1 for a label that is missing or not known."""
    codes = [known.get(name_key(str(label)), -1) for label in labels.cat.categories]
    lookup, places = np.array([*codes, -1], dtype=np.int8), labels.cat.codes.to_numpy()
    return by_blocks(lambda at: lookup.take(places[at]), len(places), np.int8)


def _negative_for_a_year(amount: np.ndarray, kind: np.ndarray, date: pd.Series) -> np.ndarray:
    """The negative flows of a kind and year that has hardly any others, as when a ledger changes its rule."""
    negative = amount < 0
    if np.count_nonzero(negative) < 5:
        return np.zeros(len(kind), dtype=bool)
    groups = years(days(date)) * len(KINDS) + kind
    counts = np.bincount(groups, negative)
    return negative & ((counts >= 5) & (counts >= _BY_CONVENTION * np.bincount(groups)))[groups]


def check_flows(table: Table, inspection: Inspection) -> np.ndarray:
    """Returns each flow's kind."""
    frame, kind = table.frame, label_codes(table.frame.loc[:, "kind"], _KIND_CODES)
    amount, date = frame["amount"].to_numpy(), frame["date"]
    part, _ = _suspects(table, ~(np.isfinite(amount) & date.between(_FIRST, _LAST).to_numpy()) | (kind < 0))
    checks = rules.readable(part)
    for role in ("date", "kind", "amount"):
        unreadable = part.frame.index.isin(table.unreadable[role].index if role in table.unreadable else [])
        good = part.frame[role].notna() | unreadable
        checks.append(rules.holds("Not missing", good, "block", f"no {role}", "Complete the rows.", role))
    known = [label for label in frame["kind"].cat.categories if name_key(label) in _KIND_CODES]
    unknown = listed(f"'{label[:40]}'" for label in frame["kind"].cat.categories if label not in known)
    advice = f"Write {', '.join(KINDS[:-1])} or {KINDS[-1]} in place of {unknown}."
    inspection.run(part, [*checks, rules.among(part, "kind", known, "an unknown kind of flow", advice)])
    if inspection.errors:
        return kind
    negative = amount < 0
    by_sign = np.zeros(len(kind), dtype=bool)
    for code, count in zip(*np.unique(kind[negative], return_counts=True), strict=True):
        share = count / np.count_nonzero((kind == code) & (amount != 0))
        if share >= _BY_CONVENTION and count >= 3:
            frame["amount"] = amount = np.where(kind == code, 0 - amount, amount)
            table.decisions.append(f"Each {KINDS[code]} has a minus sign, and is read without it.")
        elif share > 0.5:
            by_sign |= negative & (kind == code)
    by_sign |= _negative_for_a_year(amount, kind, date)
    advice = "Write amounts without a sign: the kind says which way the money went."
    reversal = (amount < 0) & ~by_sign
    faults: list[Fault] = [
        (
            "Has no sign",
            by_sign,
            "block",
            "a negative amount, as most of its kind, or of those in its year",
            advice,
            "amount",
        ),
        ("Not negative", reversal, "warn", "a negative amount", "They count as reversals.", "amount"),
    ]
    report(table, faults, inspection)
    return kind


def _case_rules(table: Table) -> list[Rule]:
    advice = "Keep one row per default; a facility that defaulted twice needs two default dates."
    checks = [*rules.readable(table), rules.unique(table, ["id", "default_date"], advice)]
    for role in filter(table.has, ("closed_date", "cure_date")):
        advice = "Correct the dates, or check --date-order."
        checks.append(rules.not_before(table, role, "default_date", advice))
    for role in filter(table.has, ("ead", "amount_due", "cure_balance")):
        checks.append(rules.positive(table, role, "Correct or remove those rows.", or_zero=role != "ead"))
    for role in filter(table.has, ("discount_rate", "reference_rate")):
        advice = "For percents, use --scale."
        checks.append(rules.between(table, role, -0.1, 1, "block", "a rate outside -10% to 100%", advice))
    return checks


def check_tables(defaults: Table, flows: Table, inspection: Inspection, policy: Policy) -> np.ndarray:
    """Returns each flow's kind. Raises `ChecksFailedError` if a check blocks."""
    require_columns(defaults, WORKOUTS, ("id", "default_date"), inspection)
    require_columns(flows, CASHFLOWS, ("id", "date", "kind", "amount"), inspection)
    inspection.finish()
    inspection.run(defaults, _case_rules(defaults))
    kind = check_flows(flows, inspection)
    inspection.finish()
    if defaults.frame["id"].hasnans or defaults.frame["default_date"].hasnans:
        inspection.require(defaults, ["id", "default_date"], policy.limits("data").max_left_out)
        inspection.finish()
    return kind
