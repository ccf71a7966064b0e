"""What a change does to the same exposures at the same date: capital and expected loss."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError
from ..capital.analysis import total
from ..capital.exposures import (
    IN_DEFAULT,
    absent_roles,
    capital_estimates,
    checked,
    exposures_spec,
    leave_out_supervisory,
    take_date,
    why_no_capital,
    with_estimates,
)
from ..capital.formula import CLASSES, Regime, risk_weights
from ..capital.notes import notes
from ..checks.inspection import Inspection
from ..checks.scope import scope_of
from ..policy import Policy
from ..records import column
from ..results import Description, Input, Result, Scope
from ..supplied import Numbered, how_to_supply, reading_of
from ..tables import ReadSettings, Source, read_table
from ..verdicts.family import Family
from ..wording import counted, listed, money
from .applied import Applied, earlier_version, why_unusable
from .change_class import Impact
from .migration import migration, with_sound_grades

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


def _weigh(
    applied: Mapping[str, Applied], inspection: Inspection, policy: Policy, measured: Measured
) -> None:
    new, table, doubts = applied["new"], applied["new"].table, measured.impact.doubts
    model = new.version.model
    if new.estimates is not None and not capital_estimates(new.estimates):
        doubts.append(f"RWA is not measured: {why_no_capital(model)}.")
    elif absent := absent_roles(with_estimates(table, model)):
        if new.estimates is None and model.computes:
            raise InputError(
                f"The proposed version cannot score every row of {table.source}: see `model score`."
            )
        doubts.append(f"RWA is not measured: {table.source} has no column for {listed(absent)}.")
    else:
        regime = Regime.of(policy.values)
        # Only the proposed version's checks go on record: the others repeat them.
        exposures = {
            name: checked(
                each.table,
                with_estimates(each.table, each.version.model),
                inspection if each is new else Inspection([each.table]),
            )
            for name, each in applied.items()
        }
        weighed = {name: risk_weights(rows, regime) for name, rows in exposures.items()}
        inspection.warnings += notes(exposures["new"], weighed["new"], regime)
        _capital(weighed, exposures["new"].loc[:, "asset_class"], measured)
        measured.facts["Exposure"] = money(total(exposures["new"]["ead"]))


def _compare_ranks(live: Applied, proposed: Applied, measured: Measured) -> None:
    before, after = live.estimates, proposed.estimates
    if before is None or after is None:
        return
    old, new = live.version.model, proposed.version.model
    if not (old.computes and new.computes) and np.allclose(before.iloc[:, 0], after.iloc[:, 0]):
        measured.warnings.append("The estimates supplied are the same under both versions, in every row.")
    columns_of_grades = {each.table.mapping.get("grade") for each in (live, proposed)} - {None}
    if not (old.computes or new.computes) and len(columns_of_grades) == 1:
        before, after = with_sound_grades(before, after, measured.impact)
    measured.families.append(migration(old, new, before, after, measured.impact))


def measure(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    new: Numbered,
    old: Numbered | None,
    baseline: Numbered | None,
    *,
    is_for_new: bool = True,
) -> Measured:
    """`baseline` is the version of the last material approval. What cannot be measured becomes a doubt."""
    if new.model.parameter in IN_DEFAULT:
        return unmeasured(f"RWA is not measured: {why_no_capital(new.model)}.")
    spec = exposures_spec(new.model)
    table = read_table(source, spec, reading_of(new, [(source, spec)], reading, is_for_it=is_for_new))
    inspection, measured = Inspection([table]), Measured()
    day, doubts = take_date(table, inspection, None), measured.impact.doubts
    if outside := leave_out_supervisory(table, new.model):
        if table.frame.empty:
            return unmeasured(f"RWA is not measured: every LGD in {table.source} is supervisory.")
        inspection.warnings.append(
            f"The impact leaves out {counted(outside, 'exposure')} with a supervisory LGD."
        )
    measured.scope = scope_of(table)
    measured.facts["Scope"] = f"{len(table.frame):,} exposures" + (f" on {day}" if day else "")

    proposed = Applied.to(table, new)
    applied, live = {"new": proposed}, old and earlier_version(source, reading, old, proposed)
    if live and not live.is_apart_from(proposed):
        advice = how_to_supply(live.version, new)
        return unmeasured(f"RWA is not measured: {table.source} has one column for both versions. {advice}")
    if live and (why := why_unusable(live, proposed)):
        doubts.append(why)
    elif live:
        applied["old"] = live
    if baseline and old and baseline.number == old.number:
        applied |= {"baseline": applied["old"]} if "old" in applied else {}
    elif baseline:
        past = earlier_version(source, reading, baseline, proposed)
        if why := why_unusable(past, proposed, live or proposed):
            doubts.append(why)
        else:
            applied["baseline"] = past

    _weigh(applied, inspection, policy, measured)
    for whose, each in (("Live", applied.get("old")), ("Proposed", proposed)):
        if each and not each.version.model.computes:
            measured.facts[f"{whose} estimates"] = f"Column '{each.table.mapping[each.version.estimate]}'"
    if "old" in applied:
        _compare_ranks(applied["old"], proposed, measured)
    measured.inputs = inspection.inputs()
    measured.warnings += inspection.warnings + doubts
    return measured
