"""What a change does to the same exposures at the same date: capital, expected loss and grades."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError
from ...models.base import Model
from ...models.labels import label_key
from ..capital.analysis import total
from ..capital.exposures import (
    absent_roles,
    capital_estimates,
    checked,
    exposures_spec,
    take_date,
    with_estimates,
)
from ..capital.formula import CLASSES, Regime, risk_weights
from ..checks.inspection import Inspection
from ..checks.scope import scope_of
from ..exhibits import HeatMap
from ..policy import Policy
from ..records import column
from ..results import Description, Input, Result, Scope
from ..scoring import absent_inputs, model_inputs
from ..statistics.arrays import cross_total
from ..statistics.ranking import spearman
from ..statistics.stability import psi
from ..tables import ReadSettings, Source, Table, read_table
from ..verdicts.family import Family
from ..wording import listed, money
from .change_class import Impact

_AMOUNTS = [
    column("old", "Live", "money"),
    column("new", "Proposed", "money"),
    column("share", "Change, %", "points"),
]
_CAPITAL_TESTS = {
    "impact.rwa": Description(
        title="Change in RWA",
        question="How far do risk-weighted assets move?",
        method="The IRB risk weights of the same exposures under each version, with the policy's floors.",
        statistic="Change",
        unit="money",
        columns=_AMOUNTS,
    ),
    "impact.cumulative_rwa": Description(
        title="Change in RWA since the last material approval",
        question="What do the smaller changes add up to?",
        method="The same, against the version that the last material change made live.",
        statistic="Change",
        unit="money",
        columns=[column("old", "Then", "money"), *_AMOUNTS[1:]],
    ),
    "impact.expected_loss": Description(
        title="Change in expected loss",
        question="How far does expected loss move?",
        method="PD × LGD × EAD after floors, under each version.",
        statistic="Change",
        unit="money",
        columns=_AMOUNTS,
    ),
}
_MIGRATION_TESTS = {
    "migration.rank_correlation": Description(
        title="Rank order",
        question="Do the two versions put the exposures in the same order?",
        method="Spearman's correlation of their estimates, with mid-ranks.",
        statistic="Correlation",
    ),
    "migration.moved": Description(
        title="Exposures that change grade",
        question="How many exposures get another grade?",
        method="The share, by count, whose grade has another name under the proposed version.",
        statistic="Share",
        unit="percent",
    ),
    "migration.psi": Description(
        title="Shift in the grade distribution",
        question="Are the grades filled as before?",
        method="The population stability index of the shares by grade name, live against proposed.",
        statistic="PSI",
    ),
}


@dataclass
class Measured:
    impact: Impact = field(default_factory=Impact)
    families: list[Family] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    inputs: list[Input] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scope: Scope | None = None

    def doubt(self, why: str) -> None:
        self.impact.doubts.append(why)
        self.warnings.append(why)


def unmeasured(why: str) -> Measured:
    return Measured(Impact(doubts=[why]), warnings=[why])


def _movement(test: str, scope: dict[str, str], n: int, old: float | None, new: float) -> Result:
    what = "Expected loss" if test.endswith("loss") else "RWA"
    share = new / old - 1 if old else None
    if old is None:
        text = f"{what} is {money(new)} under the proposed version."
    elif new == old:
        text = f"{what} stays at {money(new)}."
    else:
        size = money(new - old) + ("" if share is None else f" ({abs(share):.2%})")
        text = f"{what} {'rises' if new > old else 'falls'} by {size}, to {money(new)}."
    change = None if old is None else new - old
    details = {"old": old, "new": new, "share": share}
    return Result(test=test, scope=scope, n=n, statistic=change, verdict="info", reason=text, details=details)


def _estimates(table: Table, model: Model) -> pd.DataFrame | None:
    """None unless the model scores every row."""
    if absent_inputs(table, model):
        return None
    estimates = model.predict(model_inputs(table, model))
    return None if estimates.iloc[:, 0].isna().to_numpy().any() else estimates


def _migration(old: Model, new: Model, before: pd.DataFrame, after: pd.DataFrame, impact: Impact) -> Family:
    def result(test: str, value: float | None, text: str) -> Result:
        verdict = "grey" if value is None else "info"
        return Result(test=test, n=len(after), statistic=value, verdict=verdict, reason=text)

    # Estimates are the first column of every kind.
    rho = impact.rank_correlation = spearman(before.iloc[:, 0], after.iloc[:, 0]).statistic
    flat = [frame.iloc[:, 0].nunique() == 1 for frame in (before, after)]
    if flat[0] != flat[1]:
        impact.doubts.append("One version gives every exposure the same estimate, and the other ranks them.")
    text = "A version gives all the same estimate."
    if rho is not None:
        text = f"The estimates' rank correlation is {rho:.3f}."
    results, exhibits = [result("migration.rank_correlation", rho, text)], []
    if "grade" in before and "grade" in after:
        names = [list(model.grade_estimates()) for model in (old, new)]
        codes = [
            pd.Index(n).get_indexer(pd.Index(f["grade"])) for n, f in zip(names, (before, after), strict=True)
        ]
        counts = cross_total(codes[0], codes[1], None, (len(names[0]), len(names[1])))
        keys = [[label_key(name) for name in each] for each in names]
        moved = float(counts[np.not_equal.outer(np.array(keys[0]), np.array(keys[1]))].sum() / len(after))
        shares = [
            dict(zip(k, counts.sum(axis=axis), strict=True)) for k, axis in zip(keys, (1, 0), strict=True)
        ]
        shift = impact.grade_psi = psi(*shares).statistic
        results.insert(0, result("migration.moved", moved, f"{moved:.1%} of the exposures change grade."))
        text = f"The grade distribution shifts by a PSI of {shift:.3f}."
        results.append(result("migration.psi", shift, text))
        exhibits.append(
            HeatMap(
                test="migration.moved",
                title="Exposures by live and proposed grade",
                rows=names[0],
                columns=names[1],
                values=counts.tolist(),
                row_label="Live grade",
                column_label="Proposed grade",
                unit="count",
                diagonal=keys[0] == keys[1],
            )
        )
    tests = {each.test: _MIGRATION_TESTS[each.test] for each in results}
    question = "Which exposures are ranked differently?"
    return Family("migration", "Migration", question, tests, results, exhibits)


def _capital(weighed: dict[str, pd.DataFrame], classes: pd.Series, measured: Measured) -> None:
    def amount(version: str, name: str, rows: pd.Series) -> float | None:
        return total(weighed[version].loc[rows, name]) if version in weighed else None

    results, everything = [], classes.notna()
    present = [name for name in CLASSES if (classes == name).any()]
    parts = [({}, everything), *(({"asset_class": n}, classes == n) for n in present if len(present) > 1)]
    for name in ("rwa", "expected_loss"):
        for scope, rows in parts:
            old, new = amount("old", name, rows), total(weighed["new"].loc[rows, name])
            results.append(_movement(f"impact.{name}", scope, int(rows.sum()), old, new))
    impact = measured.impact
    impact.old_rwa = amount("old", "rwa", everything)
    impact.baseline_rwa = amount("baseline", "rwa", everything)
    impact.new_rwa = total(weighed["new"]["rwa"])
    if impact.baseline_rwa is not None:
        cumulative = _movement("impact.cumulative_rwa", {}, len(classes), impact.baseline_rwa, impact.new_rwa)
        results.append(cumulative)
    for result in results:
        if not result.scope and (share := result.details["share"]) is not None:
            sign = "+" if share >= 0 else "-"
            title = _CAPITAL_TESTS[result.test].title
            measured.facts[title] = f"{sign}{money(result.statistic or 0)} ({share:+.2%})"
    tests = {result.test: _CAPITAL_TESTS[result.test] for result in results}
    family = Family("impact", "Capital impact", "What does the change do to capital?", tests, results)
    measured.families.insert(0, family)


def measure(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    new: Model,
    old: Model | None,
    baseline: Model | None,
) -> Measured:
    """`baseline` is the version of the last material approval. What cannot be measured becomes a doubt."""
    table = read_table(source, exposures_spec(new), reading)
    inspection, measured = Inspection([table]), Measured()
    day, doubts = take_date(table, inspection, None), measured.impact.doubts
    measured.scope = scope_of(table)
    measured.facts["Scope"] = f"{len(table.frame):,} exposures" + (f" on {day}" if day else "")

    models, estimates = {"new": new}, {"new": _estimates(table, new)}
    earlier = [("old", old, "live version"), ("baseline", baseline, "last material version")]
    for version, model, words in earlier:
        if model is not None and (scored := _estimates(table, model)) is not None:
            models[version], estimates[version] = model, scored
        elif model is not None:
            doubts.append(f"The {words} cannot score every exposure in {table.source}.")

    if estimates["new"] is not None and not capital_estimates(estimates["new"]):
        doubts.append(f"RWA is not measured: a {new.kind} model estimates nothing that the risk weights use.")
    elif absent := absent_roles(with_estimates(table, new)):
        if estimates["new"] is None:
            raise InputError(
                f"The proposed version cannot score every row of {table.source}: see `model score`."
            )
        doubts.append(f"RWA is not measured: {table.source} has no column for {listed(absent)}.")
    else:
        regime = Regime.of(policy.values)
        # Only the proposed version's checks go on record: the others repeat them.
        exposures = {
            version: checked(
                table, with_estimates(table, model), inspection if model is new else Inspection([table])
            )
            for version, model in models.items()
        }
        weighed = {version: risk_weights(rows, regime) for version, rows in exposures.items()}
        _capital(weighed, exposures["new"].loc[:, "asset_class"], measured)
        measured.facts["Exposure"] = money(total(exposures["new"]["ead"]))
    before, after = estimates.get("old"), estimates["new"]
    if old is not None and before is not None and after is not None:
        measured.families.append(_migration(old, new, before, after, measured.impact))
    measured.inputs, measured.warnings = inspection.inputs(), inspection.warnings + doubts
    return measured
