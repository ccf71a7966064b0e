"""The ECB annex of a parameter that has only the t-test."""

import pandas as pd

from ...exhibits import DataTable
from ...statistics.classes import ECB_CUTS, ECB_NAMES, MAX_DISTINCT, bucket
from ...wording import place
from ..samples.cases import CaseSample, split, totals_of
from . import ecb_tables


def _classes(sample: CaseSample, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The model's grades, or where it has over 20 or none the ECB's segments. Amounts have no segments."""
    if sample.amounts or ("grade" in rows and sample.current["grade"].nunique() <= MAX_DISTINCT):
        return split(rows, "grade")
    codes = bucket(rows["predicted"].to_numpy(), ECB_CUTS)
    return [(ECB_NAMES[at], rows.loc[codes == at]) for at in sorted(set(codes))]


def annex(sample: CaseSample, section: str, rule: str) -> list[DataTable]:
    """`section` is the ECB's number, and `rule` says which cases are in its sample."""
    tables = [ecb_tables.opening(section, {"Year": str(sample.last_year or "not dated"), "Sample": rule})]
    title, unit = f"{section} Predictive ability: t-test", "money" if sample.amounts else "percent"
    for age, rows in sample.wholes(sample.last_year):
        parts = [((name,), totals_of(part)) for name, part in [*_classes(sample, rows), ("Portfolio", rows)]]
        heading = f"{title}, {place(age)}" if age else title
        tables.append(ecb_tables.t_tests(heading, ["Class"], parts, unit, two_sided=sample.two_sided))
    return tables
