"""The credit conversion factor, weighed by the undrawn amount; and EAD where it is estimated directly."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....models.base import Model
from ....models.ccf_grades import HIGHEST_CCF
from ...checks import rules
from ...checks.rules import Rule
from ...scoring import absent_inputs, model_inputs, predict
from ...tables import Table, supervisory
from ...tables.ccf import COMMITMENTS, DRAWINGS
from ...tables.roles import OBLIGOR
from ...tables.scales import tidy
from ...wording import counted, money
from ..families import mean_gap
from ..families.catalogue import RATIO_FAMILIES, RATIO_INITIAL
from ..parameter import MODEL_OPTIONS, Backtest, Parameter
from ..samples.cases import CaseSample
from ..samples.defaults import CcfSample
from ..samples.groups import column_of
from ..steps import cases, graded_sample
from ..steps.estimates import cannot_compare, compare_with_model
from ..steps.portfolio import leave_out_direct_eads
from ..words import Words

_NO_UNDRAWN = "No undrawn amount a year before default"
_DIRECT = "(direct EAD)"  # in place of a grade
_LENT = ("drawn", "undrawn", "segment", "benchmark_ccf", "benchmark_grade", "direct_ead")
_KEPT = ("id", "grade", "predicted_ccf", "predicted_ead", "realised_ccf", "drawn_at_default")


def _computed(table: Table, role: str, values: pd.Series, formula: str) -> None:
    table.put(role, values, formula)
    table.decisions.append(f"{role} is computed as {formula}.")


def _undrawn_from_limits(backtest: Backtest) -> None:
    for table in backtest.tables:
        if table.has("limit", "drawn") and not table.has("undrawn"):
            _computed(table, "undrawn", table.frame["limit"] - table.frame["drawn"], "limit - drawn")


def _mark_direct_eads(backtest: Backtest, table: Table) -> None:
    """Without the flag, an EAD is direct where it has no CCF. So this comes before a model gives any."""
    if table.has("direct_ead") or not table.has("predicted_ead"):
        return
    is_direct = table.frame["predicted_ead"].notna()
    if table.has("predicted_ccf"):
        is_direct &= table.frame["predicted_ccf"].isna()
    elif backtest.computed_model or backtest.parameter.name == "ccf":  # its CCFs are elsewhere
        return
    table.frame["direct_ead"] = is_direct * 1.0


def _arrange(backtest: Backtest) -> None:
    _undrawn_from_limits(backtest)
    for table in backtest.tables:
        _mark_direct_eads(backtest, table)


def ccf_of_balances(frame: pd.DataFrame) -> pd.Series:
    drawn_since = frame["drawn_at_default"] - frame["drawn"]
    ratios: Any = drawn_since / frame["undrawn"].where(frame["undrawn"] > 0)
    return frame.assign(ccf=tidy(ratios))["ccf"]


def _derive_ccf(backtest: Backtest) -> None:
    table = backtest.cases
    if not table.has("realised_ccf") and table.has("drawn_at_default", "drawn", "undrawn"):
        _computed(table, "realised_ccf", ccf_of_balances(table.frame), "(drawn_at_default - drawn) / undrawn")


def _ead_rules(backtest: Backtest, table: Table) -> list[Rule]:
    checks, fault = [], f"an estimate outside 0 to {HIGHEST_CCF:g}"
    for role in filter(table.has, ("predicted_ccf", "benchmark_ccf")):
        checks.append(
            rules.between(table, role, 0, HIGHEST_CCF, "block", fault, "For percents, use --scale.")
        )
    for role in filter(table.has, ("drawn", "limit", "drawn_at_default", "predicted_ead")):
        checks.append(rules.positive(table, role, "Write a credit balance as zero.", or_zero=True))
    return checks + cases.one_row_per_default(backtest, table)


def _ccf_rules(backtest: Backtest, table: Table) -> list[Rule]:
    checks = _ead_rules(backtest, table)
    if table.has("realised_ccf"):
        most, realised = backtest.policy.limits("data").max_lgd, table.frame["realised_ccf"]
        sound = ~(realised.abs() > most) | np.isinf(realised)  # infinity has its own check
        if table.has("undrawn"):  # such a row has no CCF, and is left out
            sound |= table.frame["undrawn"] <= 0
        if table.has("drawn_at_default", "drawn", "undrawn"):  # a true ratio to a tiny undrawn amount
            sound |= (realised / ccf_of_balances(table.frame)).between(0.99, 1.01)
        fault = f"a CCF beyond ±{most:.0%}"
        advice = "Check its unit, give the balances that it comes from, or raise data.max_lgd in the policy."
        checks.append(rules.holds("Plausible CCF", sound, "block", fault, advice, "realised_ccf"))
        advice = "They are kept as they are. A small undrawn amount gives such values."
        checks.append(rules.between(table, "realised_ccf", 0, 1, "warn", "a CCF outside 0 to 1", advice))
    return checks


def _exclude_without_ccf(backtest: Backtest) -> None:
    leave_out_direct_eads(backtest.cases)
    if backtest.cases.has("undrawn"):
        backtest.cases.leave_out(backtest.cases.frame["undrawn"] <= 0, _NO_UNDRAWN)


def _near_limit(backtest: Backtest) -> CaseSample | None:
    if backtest.near_limit is None or not backtest.cases.has("drawn"):
        return None
    cases = backtest.cases.frame.loc[backtest.near_limit]
    amounts = {side: ead_of(cases, cases[f"{side}_ccf"]) for side in ("realised", "predicted")}
    rows = cases[["year"]].assign(**amounts, count=1 / backtest.fairness.design_effect)
    policy = backtest.policy.overlaid(backtest.policy.values["ead"])
    return CaseSample(EAD.words, rows, backtest.settings.year, policy=policy, amounts=True)


def _ccf_sample(backtest: Backtest) -> CcfSample:
    if (portfolio := backtest.portfolio) and portfolio.has("undrawn"):
        portfolio.frame["undrawn"] = portfolio.frame["undrawn"].clip(lower=0).fillna(0.0)
    every = backtest.all_cases
    no_undrawn = column_of(every, "year")[column_of(every, "undrawn") <= 0]
    return CcfSample(
        **graded_sample.sample_fields(backtest, "stable"),
        no_undrawn=no_undrawn,
        near_limit=_near_limit(backtest),
    )


CCF = Parameter(
    name="ccf",
    title="CCF backtest",
    words=Words(
        estimate="CCF",
        outcome="realised CCF",
        weight="exposure (undrawn)",
        loss="drawings",
        losses="drawings",
        practice="in limits or in how they are managed",
        zeros="real",
        at_stake="capital on the undrawn amounts",
        benchmark="a benchmark_ccf column",
    ),
    families=RATIO_FAMILIES,
    takes=(*MODEL_OPTIONS, "--portfolio", "--horizon", "realised_ccf_floor"),
    initial=RATIO_INITIAL,
    tables=(DRAWINGS.with_roles(OBLIGOR), COMMITMENTS),
    outcome="realised_ccf",
    estimate="predicted_ccf",
    modelled="predicted_ccf",
    model_parameter="ccf",
    highest_estimate=HIGHEST_CCF,
    weight="undrawn",
    dated_by={"default_date": "After", "year": "After"},
    needed={
        "realised_ccf": "Or give drawn_at_default, with drawn and undrawn (or limit) of a year before.",
        "predicted_ccf": "Or give --model or --portfolio.",
    },
    complete=("grade", "undrawn"),
    lent=(*_LENT, "predicted_ead"),
    kept=(*_KEPT, "drawn", "undrawn", *(role.name for role in supervisory.OF_DRAWINGS)),
    reported={"defaults": supervisory.OF_DRAWINGS, "portfolio": supervisory.OF_COMMITMENTS},
    arrange=_arrange,
    derive=_derive_ccf,
    rules=_ccf_rules,
    exclude=_exclude_without_ccf,
    sample=_ccf_sample,
    facts=graded_sample.facts,
)


def ead_of(frame: pd.DataFrame, ccf: Any) -> pd.Series:
    return frame["drawn"] + ccf * frame["undrawn"].clip(lower=0)


def _compare_ead(backtest: Backtest, model: Model) -> None:
    table = backtest.cases
    if absent := [
        *absent_inputs(table, model),
        *(role for role in ("drawn", "undrawn") if not table.has(role)),
    ]:
        return cannot_compare(backtest, table, absent[0])
    ccf = predict(model_inputs(table, model), model)["predicted_ccf"]
    compare_with_model(backtest, table, "predicted_ead", ead_of(table.frame, ccf))


def _derive_ead(backtest: Backtest) -> None:
    table = backtest.cases
    if backtest.settings.estimates == "model":
        table.set_aside(["predicted_ead"])
    if table.has("predicted_ead") and backtest.computed_model and len(table.frame):
        _compare_ead(backtest, backtest.computed_model)
    if table.has("predicted_ccf", "drawn", "undrawn"):
        estimates, formula = (
            ead_of(table.frame, table.frame["predicted_ccf"]),
            "drawn + predicted_ccf × undrawn",
        )
        if not table.has("predicted_ead"):
            _computed(table, "predicted_ead", estimates, formula)
        elif table.frame["predicted_ead"].hasnans:  # a book that has both approaches
            table.frame["predicted_ead"] = table.frame["predicted_ead"].fillna(estimates)
            table.decisions.append(f"Where it is empty, predicted_ead is computed as {formula}.")
    if table.has("direct_ead", "grade") and table.frame["grade"].hasnans:
        ungraded = (table.frame["direct_ead"] == 1) & table.frame["grade"].isna()
        grades = table.frame["grade"].astype("category").cat
        labels = sorted({*grades.categories, _DIRECT} if ungraded.any() else grades.categories)
        grades = grades.set_categories(labels)
        table.frame["grade"] = grades.mask(ungraded, _DIRECT) if _DIRECT in labels else grades


def _ead_sample(backtest: Backtest) -> CaseSample:
    rows = backtest.cases.frame.rename(columns={"drawn_at_default": "realised", "predicted_ead": "predicted"})
    return CaseSample(
        backtest.parameter.words, rows, backtest.settings.year, policy=backtest.policy, amounts=True
    )


def _ead_facts(_: Backtest, sample: CaseSample) -> dict[str, str]:
    return {
        "Sample": counted(len(sample.tested), "default"),
        "Estimated EAD": money(sample.tested.total("predicted")),
        "Realised EAD": money(sample.tested.total("realised")),
    }


EAD = replace(
    CCF,
    name="ead",
    title="EAD backtest",
    words=replace(CCF.words, estimate="EAD", outcome="realised EAD", at_stake="capital and expected loss"),
    families=(mean_gap.FAMILY,),
    takes=("--estimates model", "--portfolio", "--horizon"),
    initial={},
    outcome="drawn_at_default",
    outcome_is="amount",
    estimate="predicted_ead",
    weight=None,
    needed={
        "drawn_at_default": "",
        "predicted_ead": "Or give a CCF, with drawn and undrawn of a year before.",
    },
    complete=("grade",),
    lent=_LENT,
    derive=_derive_ead,
    rules=_ead_rules,
    exclude=lambda _: None,
    sample=_ead_sample,
    facts=_ead_facts,
)
