"""The record of the one-year PD."""

from ....tables import supervisory
from ....tables.pd import FACILITY, OBLIGORS, RATINGS
from ....tables.roles import OBLIGOR
from ....wording import counted, money, rate
from ...families import benchmarking, homogeneity, stability, transition
from ...families.pd import calibration, cycle, performance
from ...families.pd.stability import CONCENTRATION
from ...parameter import MODEL_OPTIONS, Backtest, Parameter
from ...samples.obligors import PdSample
from ...words import Words
from . import forms, rating_process
from .obligor_sample import build_sample

# Initial values that only the ECB's return reads.
AUC_OVER_THREE_YEARS, INITIAL_GRADES = "performance.auc_three_years", "stability.grades"


def _facts(_: Backtest, sample: PdSample) -> dict[str, str]:
    counts, pooled = sample.grade_counts(sample.part({})), sample.year is None and len(sample.dated) > 1
    defaults, n, mean_pd = counts.total
    facts = {"Sample": counted(n, "obligor-year" if pooled else "obligor"), "Defaults": f"{defaults:,}"}
    if counts.ead.any() and not pooled:
        facts["Exposure"] = money(counts.ead.sum())
    return facts | {
        "Mean PD": rate(mean_pd),
        "Default rate": rate(counts.defaults.sum() / counts.obligors.sum()),
    }


PD = Parameter(
    name="pd",
    title="PD backtest",
    words=Words(
        estimate="PD",
        outcome="the default rate",
        case="obligor",
        member="obligor",
        members="obligors",
        due="the start of the year",
        at_stake="expected loss",
        squared_error="Brier score",
        benchmark="--challenger, a benchmark_pd column",
    ),
    families=tuple(
        m.FAMILY for m in (performance, calibration, stability, homogeneity, transition, benchmarking)
    ),
    takes=(*MODEL_OPTIONS, "--portfolio", "--ratings"),
    initial={performance.AUC: 1.0, CONCENTRATION: 15.0, AUC_OVER_THREE_YEARS: 1.0, INITIAL_GRADES: 1000.0},
    tables=(OBLIGORS.with_roles(OBLIGOR, FACILITY), RATINGS.with_roles(OBLIGOR, FACILITY)),
    outcome="defaults",
    outcome_is="flag",
    estimate="pd",
    modelled="pd",
    model_parameter="pd",
    tolerance="pd.sample",
    highest_estimate=1,
    count="obligors",
    dated_by={"year": "After", "date": "After"},
    needed={"pd": "Or give --model."},
    complete=("grade", "sample_weight"),
    may_be_empty=("defaulted",),
    reported=dict.fromkeys(("defaults", "portfolio"), supervisory.OF_OBLIGORS),
    arrange=forms.arrange,
    derive=forms.derive,
    rules=forms.row_rules,
    exclude=forms.follow_obligors,
    finish_cases=rating_process.apply_sample_rules,
    due=rating_process.due_at_start,
    sample=lambda backtest: build_sample(backtest, backtest.model),
    cyclical=cycle.is_cyclical,
    facts=_facts,
)
