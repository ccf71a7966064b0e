"""`creditproof workout`: realised LGD for each default, its averages, and the checks on the data."""

from datetime import date

import numpy as np
import pandas as pd

from ...checks.alongside import alongside
from ...checks.inspection import Inspection
from ...policy import Policy
from ...results import Analysis, Finding, Result
from ...tables import ReadSettings, Source, Table, read_tables
from ...tables.lgd import CASHFLOWS, WORKOUTS
from ...verdicts.family import Family, assemble, breached, describe, finding, where
from ...verdicts.judging import judge
from ...wording import counted, money
from . import calendar, figures
from .descriptions import TESTS
from .exposure import product_role
from .listing import listing
from .losses import Workouts, work_out

_COMPLETION = "An open case is completed from what the cases that were open at its age went on to recover."
_FINDINGS = {
    "workout.representativity": (
        "Closed cases do not represent open ones",
        "Do not estimate on closed cases alone, and allow a margin for the completion of the open ones.",
    ),
    "workout.parameter_update": ("The last year differs", "Find the cause before the parameter is updated."),
    "workout.history": ("The history is short", "Add older data, or a margin of conservatism."),
}


def _findings(results: list[Result]) -> list[Finding]:
    return [
        finding(lead, f"{text}{where(lead)}. {lead.reason}", action)
        for test, (text, action) in _FINDINGS.items()
        for lead in breached(results, test)[:1]
    ]


def _family(table: Table, workouts: Workouts, policy: Policy) -> Family:
    product = [role] if (role := product_role(table)) else []
    labels = {
        role: table.frame[role].astype(object).fillna("(missing)").astype("category")
        for role in filter(table.has, ("market", "asset_class", *product))
    }
    starts = table.frame["default_date"]
    rows = workouts.rows.assign(default_date=starts, year=starts.dt.year, **labels)
    triangles, exhibits = figures.triangles(rows, workouts.recoveries)
    measurements = [
        *figures.averages(rows, product, policy),
        *figures.history(rows, policy),
        *figures.exposure_ratios(rows, product),
        *figures.updates(rows, product, workouts.dated, policy),
        *figures.representativity(rows, product, workouts.recoveries, policy),
        *triangles,
    ]
    results, rules = judge(measurements, policy), policy.limits("workout")
    averaging = "Open cases are left out."
    if rules.complete_open_cases:
        averaging = _COMPLETION
    if rules.gains_as_zero:
        averaging += " Gains count as zero."
    evidence = [r for r in results if not r.scope and r.verdict != "info" and "needs" not in r.details]
    question = "What was lost, and can the data carry an estimate?"
    tests = describe(TESTS, policy, averaging=averaging)
    return Family("workout", "Workouts", question, tests, results, exhibits, _findings(results), evidence)


def _tail_warning(workouts: Workouts) -> list[str]:
    """Completion sees no further than the oldest cases."""
    observed = workouts.recoveries.observed
    is_open = (workouts.rows["status"] == "open").to_numpy()
    share = is_open[observed >= np.quantile(observed, 0.9)].mean()
    text = (
        f"{share:.0%} of the oldest cases are still open. Nothing is assumed to come in beyond their age, so "
        "the completed LGD is likely to be too high."
    )
    return [text] if share > 0.1 else []


@alongside
def analyse(
    defaults: Source,
    cashflows: Source,
    reading: ReadSettings,
    policy: Policy,
    discount_rate: float | None = None,
    as_of: date | None = None,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The results, and the listings of rows that go beside them, by file name."""
    table, flows = read_tables([(defaults, WORKOUTS), (cashflows, CASHFLOWS)], reading)
    inspection = Inspection([table, flows])
    workouts = work_out(table, flows, inspection, policy, discount_rate, as_of)
    if table.has("realised_lgd"):
        table.decisions.append("The file's own realised LGD is not used: the cash flows give it.")
    family, rows = _family(table, workouts, policy), workouts.rows
    statuses = rows["status"].value_counts(sort=False)
    inspection.uses[table.name] = {str(s).replace("_", " ").capitalize(): n for s, n in statuses.items() if n}
    by_count, by_exposure = family.results[:2]
    means = {
        "Long-run LGD": by_count.statistic,
        "By exposure": by_exposure.statistic,
        "Closed cases only": by_count.details.get("closed_only"),
    }
    cutoff = str(calendar.dates(workouts.recoveries.as_of).astype("datetime64[D]"))
    years = table.frame["default_date"].dt.year
    summary = assemble([family], workouts.caveats + inspection.doubts, critical=["workout"])
    summary["reason"] = f"{by_count.reason} {summary['reason']}"
    analysis = Analysis(
        suite="workout",
        parameter="lgd",
        title="Workout LGD",
        period=" to ".join(map(str, dict.fromkeys([years.min(), years.max()]))),
        facts={"Sample": f"{counted(len(rows), 'default')}, {statuses['open']:,} open"}
        | {"Exposure": money(rows["ead"].sum()), "Data up to": cutoff}
        | {name: f"{mean:.1%}" for name, mean in means.items() if mean is not None},
        warnings=inspection.warnings + _tail_warning(workouts) * policy.limits("workout").complete_open_cases,
        inputs=inspection.inputs(),
        settings={"discount_rate": discount_rate, "as_of": cutoff, **reading.to_parts()},
        policy=policy.record(),
        **summary,
    )
    files = {"realised.csv": listing(table, workouts), "left_out.csv": inspection.left_out()}
    return analysis, {name: listed for name, listed in files.items() if len(listed)}
