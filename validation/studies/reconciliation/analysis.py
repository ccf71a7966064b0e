"""`creditproof reconcile`: is the model estimated on the contracts and exposures that are reported?"""

import pandas as pd

from ...exhibits import DataTable, Exhibit
from ...policy import Policy
from ...records import column
from ...results import Analysis, Description, Result
from ...tables import ReadSettings, Source
from ...verdicts.family import Family, assemble, breached, describe, finding, where
from ...verdicts.judging import judge
from . import comparisons
from .comparisons import ACCELERATION, EAD, MATCH, PERCENTILES
from .matching import SIDES, paired, unmatched

_ONLY = [
    column("only_estimation", "Estimation only", "count"),
    column("only_warehouse", "Warehouse only", "count"),
]
_TESTS = {
    MATCH: Description(
        title="Match rate",
        question="Do the two tables hold the same contracts?",
        method="The contracts in both, over those in either. unmatched.csv lists the rest.",
        threshold="Amber under {amber:.0%}, in all or in one year; red under {red:.0%} in all.",
        statistic="Matched",
        unit="percent",
        columns=[column("matched", "In both", "count"), *_ONLY],
        trend="statistic",
    ),
    ACCELERATION: Description(
        title="Acceleration",
        question="Do the two agree on which loans were accelerated?",
        method="The share of matched contracts with the same flag. differences.csv lists the rest.",
        threshold="Amber under {amber:.0%}, red under {red:.0%}.",
        statistic="Agreement",
        unit="percent",
        columns=[column("both", "In both", "count"), *_ONLY],
    ),
    EAD: Description(
        title="Exposure",
        question="Do the two give the same exposure at default?",
        method="On matched contracts, estimation less warehouse as a share of the warehouse's: the paired "
        "t-test for the mean, Wilcoxon's for the median, and Kolmogorov-Smirnov for the distribution. An "
        "exposure that is too high in the estimation data distorts the LGD, so a bias either way counts.",
        threshold="Amber when the mean or median is off by {amber:.0%}, red by {red:.0%}; from a KS of "
        "{amber_distance:g} and {red_distance:g}; and when {amber_contracts:.0%} and {red_contracts:.0%} of "
        "the contracts differ by more than {tolerance:.0%}.",
        statistic="Gap in mean",
        unit="percent",
        columns=[
            column("median_gap", "In median", "percent"),
            column("median_pvalue", "Its p", "pvalue"),
            column("ks", "KS"),
            column("differing", "Differing", "percent"),
            column("direction", "Bias", "text"),
        ],
    ),
}
_FINDINGS = {
    MATCH: (
        "The tables hold different contracts",
        "Explain the rows of unmatched.csv, or correct the extract.",
    ),
    ACCELERATION: ("The tables disagree on acceleration", "Review how acceleration is detected."),
    EAD: ("The tables disagree on exposure", "Trace the rows of differences.csv to the accounts."),
}


def _percentiles(whole: Result) -> list[Exhibit]:
    if whole.statistic is None:
        return []
    rows = [
        {"percentile": f"{at}%"} | {side: whole.details[f"{side}_percentiles"][str(at)] for side in SIDES}
        for at in PERCENTILES
    ]
    columns = [
        column("percentile", "Percentile", "text"),
        *(column(s, s.capitalize(), "money") for s in SIDES),
    ]
    return [DataTable(test=EAD, title="Exposure of matched contracts", columns=columns, rows=rows)]


def _differences(rows: pd.DataFrame, policy: Policy) -> pd.DataFrame:
    compared = [f"{side}_{name}" for name in ("row", "ead", "accelerated") for side in SIDES]
    *_, own, theirs, said, told = rows.reindex(columns=compared).to_numpy(float).T
    differing = rows.loc[comparisons.differs(own, theirs, policy) | (said + told == 1)]
    differing = differing.filter(["id", "year", "product", *compared])
    return differing.astype(
        {name: "Int64" for name in compared if name in differing and not name.endswith("ead")}
    )


def analyse(
    estimation: Source, warehouse: Source, reading: ReadSettings, policy: Policy
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The results, and the listings of rows that go beside them, by file name."""
    rows, inspection = paired(estimation, warehouse, reading, policy)
    tests = (comparisons.match_rates, comparisons.accelerations, comparisons.exposures)
    results = judge([measured for test in tests for measured in test(rows, policy)], policy)
    whole = {result.test: result for result in results if not result.scope}
    findings = [
        finding(lead, f"{text}{where(lead)}. {lead.reason}", action)
        for test, (text, action) in _FINDINGS.items()
        for lead in breached(results, test)[:1]
    ]
    matched = int(rows["matched"].sum())
    for test, name in ((ACCELERATION, "flag of acceleration"), (EAD, "exposure")):
        if (n := whole[test].n) is not None and n < matched:
            inspection.warnings.append(
                f"{matched - n:,} of {matched:,} matched contracts lack the {name} in one table."
            )
    family = Family(
        "reconciliation",
        "Reconciliation",
        "Does the estimation data agree with the warehouse?",
        describe(_TESTS, policy),
        results,
        _percentiles(whole[EAD]),
        findings,
        [result for result in whole.values() if "needs" not in result.details],
    )
    years = rows["year"].dropna() if "year" in rows else []
    analysis = Analysis(
        suite="reconciliation",
        title="Reconciliation",
        period=" to ".join(map(str, dict.fromkeys([min(years), max(years)]))) if len(years) else None,
        facts={side.capitalize(): f"{rows[f'{side}_row'].count():,} contracts" for side in SIDES}
        | {"In both": f"{matched:,}"},
        warnings=inspection.warnings,
        inputs=inspection.inputs(),
        settings=reading.to_parts(),
        policy=policy.record(),
        **assemble([family], critical=["reconciliation"]),
    )
    # Written even when empty, so that an earlier run's cannot pass for this one's.
    files = {"unmatched.csv": unmatched(rows), "differences.csv": _differences(rows, policy)}
    return analysis, files | ({"left_out.csv": left_out} if len(left_out := inspection.left_out()) else {})
