"""Loss given default."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...checks import rules
from ...checks.rules import Rule
from ...estimation.workout.listing import listing
from ...estimation.workout.losses import work_out
from ...tables import Role, Table, supervisory
from ...tables.lgd import DEFAULTS, PORTFOLIO, WORKOUTS, YEAR
from ...tables.roles import OBLIGOR
from ..families.catalogue import RATIO_FAMILIES, RATIO_INITIAL
from ..parameter import CASH_FLOWS, MODEL_OPTIONS, Backtest, Parameter
from ..samples.defaults import LgdSample
from ..steps import cases, graded_sample
from ..words import Words

_SAME_LGD = 0.005
_YEAR = Role("year", "integer", fallbacks=(YEAR.name, *YEAR.synonyms), unless=("closed_date", "default_date"))
FROM_FLOWS = "(from the cash flows)"


def _take_from_flows(backtest: Backtest) -> None:
    """With no rate to discount at, a file's own realised LGD stays, and the flows give the curves alone."""
    defaults, inspection, rate = backtest.cases, backtest.inspection, backtest.settings.discount_rate
    flows = backtest.table("cashflows")
    assert flows is not None

    def given(role: str) -> bool:
        return defaults.has(role) and bool(defaults.frame[role].count())

    has_rate = rate is not None or given("discount_rate") or given("reference_rate")
    if given("realised_lgd") and not has_rate:
        inspection.warnings.append(
            f"There is no discount rate, so realised LGD is that of {defaults.source}, and the cash flows "
            "give only the recovery curves. Give --discount-rate to compute it from them."
        )
        # On a copy, since joining repeated defaults would drop the outcome of the later one.
        apart = replace(defaults, mapping=dict(defaults.mapping), decisions=[], left_out={})
        backtest.workouts = work_out(apart, flows, inspection, backtest.policy, None, needs_rate=False)
        return backtest.doubt("cash_flows", *backtest.workouts.caveats)

    workouts = backtest.workouts = work_out(defaults, flows, inspection, backtest.policy, rate)
    backtest.doubt("cash_flows", *workouts.caveats)
    realised = workouts.rows["realised_lgd"]
    if given("realised_lgd"):
        gap, slack = defaults.frame["realised_lgd"] - realised, (-_SAME_LGD, _SAME_LGD)
        fault, advice = "a realised LGD other than its cash flows give", "That of the cash flows is tested."
        inspection.run(
            defaults, [rules.within("Is the flows' LGD", gap, slack, "warn", fault, advice, "realised_lgd")]
        )
        defaults.mapping["realised_lgd (not used)"] = defaults.mapping["realised_lgd"]
    defaults.put("realised_lgd", realised, FROM_FLOWS)
    if workouts.dated:
        defaults.put(
            "closed_date", workouts.rows["closed_date"], defaults.mapping.get("closed_date", FROM_FLOWS)
        )


def _pass_over_other_years(backtest: Backtest) -> None:
    """A column `year` may hold something else, such as a loan's age, and stops only a run that needs it."""
    table = backtest.cases
    if table.has("year") and not backtest.settings.year and not table.frame["year"].between(1900, 2200).any():
        column = table.mapping["year"]
        backtest.inspection.warnings.append(
            f"{table.source}: column '{column}' holds no year, and is not used."
        )
        table.set_aside(["year"])


def _rules(backtest: Backtest, table: Table) -> list[Rule]:
    checks = cases.loss_rules(
        backtest, table, ("realised_lgd", "predicted_lgd", "benchmark_lgd", "downturn_lgd")
    )
    if table.has("ead"):
        # A performing facility can be undrawn; a default with no exposure has no LGD.
        performing = table is backtest.portfolio
        checks.append(rules.positive(table, "ead", "Correct or remove those rows.", or_zero=performing))
    return checks + cases.one_row_per_default(backtest, table)


def _sample(backtest: Backtest) -> LgdSample:
    sample = LgdSample(**graded_sample.sample_fields(backtest), cases=backtest.cases.frame)
    if backtest.workouts is None:
        return sample
    rows = graded_sample.sample_columns(backtest, backtest.all_cases.reindex(backtest.workouts.rows.index))
    grades = sample.scale.codes(rows)
    if not sample.scale.own:
        grades = np.where(rows["predicted"].isna(), -1, grades)
    return replace(sample, all_recoveries=backtest.workouts.recoveries, case_grades=grades)


def _facts(backtest: Backtest, sample: LgdSample) -> dict[str, str]:
    """They say which of a model's LGDs is tested, where it has more than one."""
    facts, tested = graded_sample.facts(backtest, sample), "Long-run LGD"
    if backtest.cases.has("best_estimate_lgd"):
        tested += " with its margin"
    if backtest.cases.has("downturn_lgd"):
        tested += "; the downturn LGD on the worst years"
    if backtest.share("is_downturn", sample.year) > 0.5:
        tested = "Downturn LGD"
    return facts if tested == "Long-run LGD" else facts | {"Tested": tested}


def _realised_listing(backtest: Backtest) -> dict[str, pd.DataFrame]:
    defaults, workouts = backtest.cases, backtest.workouts
    # An earlier `workout` may have written the input into the same folder.
    if not (workouts and workouts.discounted) or defaults.source == "realised.csv":
        return {}
    every = replace(defaults, frame=backtest.all_cases.filter(list(defaults.mapping)))
    return {"realised.csv": listing(every, workouts)}


LGD = Parameter(
    name="lgd",
    title="LGD backtest",
    words=Words(estimate="LGD", outcome="realised LGD", benchmark="a benchmark_lgd column"),
    families=RATIO_FAMILIES,
    takes=(*MODEL_OPTIONS, "--portfolio", "--horizon", "--ratings", CASH_FLOWS),
    initial=RATIO_INITIAL,
    tables=(DEFAULTS.with_roles(OBLIGOR, _YEAR), PORTFOLIO),
    outcome="realised_lgd",
    estimate="predicted_lgd",
    modelled="predicted_lgd",
    model_parameter="lgd",
    model_column="model_lgd",
    highest_estimate=2,
    weight="ead",
    dated_by={"closed_date": "Closed after", "default_date": "Defaulted after", "year": "After"},
    needed={
        "realised_lgd": "A recovery_rate, or a loss with an ead, or --cashflows, does too.",
        "predicted_lgd": "Or give --model or --portfolio.",
    },
    complete=("grade", "ead"),
    kept=("open", "grade", "realised_lgd", "predicted_lgd", "downturn_lgd", "model_lgd"),
    reported={"portfolio": supervisory.OF_LGD_PORTFOLIO},
    arrange=_pass_over_other_years,
    rules=_rules,
    sample=_sample,
    facts=_facts,
)
LGD_FROM_FLOWS = replace(
    LGD,
    tables=(WORKOUTS.with_roles(OBLIGOR), PORTFOLIO),
    may_be_empty=tuple(role.name for role in WORKOUTS.roles if role not in DEFAULTS.roles),
    arrange=_take_from_flows,
    listings=_realised_listing,
)
