"""Runs the six families on an LGD sample and sums them up."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .....models.base import Model
from ....estimation.workout.listing import listing
from ....policy import Policy
from ....records import Verdict
from ....results import Analysis
from ....tables import Source
from ....tables.lgd import period_role
from ....verdicts.family import Family, assemble
from ....wording import counted, money
from ...families import (
    benchmarking,
    calibration,
    development,
    homogeneity,
    performance,
    stability,
    transition,
)
from ...families.lgd import downturn_cover, grade_recovery, vintage_recovery
from ...returns import ecb_annex
from ...returns.duties import ARTICLE_185
from ...samples.sample import Sample
from ...settings import BacktestSettings
from ...steps import overview
from .checked import Checked, read_and_check
from .sampling import build_sample, case_grades

FAMILIES = (performance, calibration, stability, homogeneity, transition, benchmarking)
_SUSPECT = {
    "hindsight": "{share:.0%} of the estimates are dated after the default, which flatters the model.",
    "differs": "{share:.0%} of the estimates tested are not shown to be this model's.",
}


def _under_test(checked: Checked, sample: Sample, columns: list[str]) -> pd.DataFrame:
    frame, role = checked.defaults.frame, period_role(checked.defaults)
    rows = frame.filter(columns)
    return rows.loc[frame[role].dt.year == sample.year] if role and sample.year else rows


def _share(checked: Checked, sample: Sample, flag: str) -> float:
    if not checked.defaults.has(flag):
        return 0.0
    return float((_under_test(checked, sample, [flag])[flag] == 1).mean())


def _families(checked: Checked, sample: Sample, model: Model | None) -> list[Family]:
    """The six families, with the tests that only an LGD backtest has."""
    families = {family.name: family for family in (module.run(sample) for module in FAMILIES)}
    defaults, policy, role = checked.defaults, sample.policy, period_role(checked.defaults)
    if profile := model and model.development and model.development.profile:
        families["stability"] = development.against_profile(
            families["stability"],
            sample,
            profile,
            own=_share(checked, sample, "differs") <= policy.limits("data").max_suspect,
            own_score=defaults.mapping.get("score") == "(from the model)",
        )
    rows = defaults.frame
    rows = rows.loc[rows[role].dt.year <= sample.year] if role and sample.year else rows
    recoveries = checked.workouts.recoveries.until(sample.year) if checked.workouts else None
    for part in (
        downturn_cover.run(rows, policy),
        vintage_recovery.run(recoveries, policy),
        grade_recovery.run(recoveries, case_grades(checked, sample.scale), sample.scale, policy),
    ):
        family = families[part.name]
        family.tests = {**family.tests, **part.tests}
        family.results = family.results + part.results
        family.exhibits = family.exhibits + part.exhibits
        family.findings = family.findings + part.findings
    return list(families.values())


def _previous(checked: Checked, sample: Sample, model: Model | None) -> dict[str, Verdict]:
    """Last year's colours, by today's model and policy."""
    if (before := sample.a_year_earlier()) is None:
        return {}
    return {family.name: family.verdict()[0] for family in _families(checked, before, model)}


def _caveats(checked: Checked, sample: Sample) -> list[str]:
    shares = {flag: _share(checked, sample, flag) for flag in _SUSPECT}
    most, flows = (
        sample.policy.limits("data").max_suspect,
        checked.workouts.caveats if checked.workouts else [],
    )
    return [_SUSPECT[flag].format(share=share) for flag, share in shares.items() if share > most] + flows


def _overlaps(checked: Checked, sample: Sample, model: Model | None) -> list[str]:
    models = {"the model": model} if model else {}
    models |= {f"the challenger {checked.rival.name}": checked.rival.model} if checked.rival else {}
    role = period_role(checked.defaults)
    rows = _under_test(checked, sample, ["default_date", "closed_date"])
    return [
        text
        for whose, each in models.items()
        for text in development.overlap_warnings(rows, role, each, whose)
    ]


def _tested(checked: Checked, sample: Sample) -> dict[str, str]:
    """Which of a model's LGDs the families tested, where it has more than one."""
    if _share(checked, sample, "is_downturn") > 0.5:
        return {"Tested": "Downturn LGD"}
    margin, downturn = (checked.defaults.has(role) for role in ("best_estimate_lgd", "downturn_lgd"))
    text = "Long-run LGD" + " with its margin" * margin + "; the downturn LGD on the worst years" * downturn
    return {"Tested": text} if margin or downturn else {}


def _facts(sample: Sample) -> dict[str, str]:
    grades = sample.cube.by_grade({})
    whole = grades.merged(np.zeros(len(grades.n), dtype=np.intp), 1)
    facts = {"Sample": counted(whole.n[0], "default")}
    facts |= {"Exposure": money(whole.weight[0])} if sample.book.has("ead") else {}
    return facts | {
        "Estimated LGD": f"{whole.predicted_mean[0]:.1%}",
        "Realised LGD": f"{whole.realised.mean[0]:.1%}",
    }


def _listings(checked: Checked) -> dict[str, pd.DataFrame]:
    if not checked.inspection.lists_rows:
        return {}
    frame, files = checked.defaults.frame, {"left_out.csv": checked.inspection.left_out()}
    # An earlier `workout` may have written the input into the same folder.
    if checked.workouts and checked.workouts.discounted and checked.defaults.source != "realised.csv":
        cases = checked.all_defaults.filter(list(checked.defaults.mapping))
        files["realised.csv"] = listing(replace(checked.defaults, frame=cases), checked.workouts)
    if "model_lgd" in frame:
        columns = [name for name in ("id", "grade", "predicted_lgd", "model_lgd") if name in frame]
        files["estimate_differences.csv"] = frame.loc[frame["differs"] == 1, columns].reset_index(names="row")
    return {name: rows for name, rows in files.items() if len(rows)}


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The results, and the listings of rows that go beside them, by file name."""
    progress("Reading and checking the data")
    checked = read_and_check(sources, settings, policy, model)
    sample = build_sample(checked, settings, policy, model)
    progress(f"Testing {_facts(sample)['Sample']}")
    families = _families(checked, sample, model)
    caveats = _caveats(checked, sample) + overview.flag_last_year(sample, families)
    previous = _previous(checked, sample, model)
    analysis = Analysis(
        suite="backtest",
        parameter="lgd",
        title="LGD backtest",
        period=overview.period(sample.year, sample.dated),
        facts=_facts(sample)
        | _tested(checked, sample)
        | ({"Challenger": checked.rival.name} if checked.rival else {}),
        previous_period=str(sample.year - 1) if previous and sample.year else None,
        previous_families=previous,
        warnings=checked.inspection.warnings + _overlaps(checked, sample, model),
        inputs=checked.inspection.inputs(),
        annexes=ecb_annex.for_lgd(
            sample,
            closed=checked.defaults.has("closed_date"),
            by_model=checked.defaults.mapping.get("predicted_lgd") == "(from the model)",
        ),
        duties=ARTICLE_185,
        settings=settings.record(),
        policy=policy.record(),
        **assemble(families, caveats),
    )
    if checked.external:
        checked.external.show(analysis)
    return analysis, _listings(checked)
