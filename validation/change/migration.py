"""Which exposures a change ranks or grades differently."""

import numpy as np
import pandas as pd

from ...models.base import Model
from ...models.labels import label_key
from ..exhibits import HeatMap
from ..results import Description, Result
from ..statistics.arrays import cross_total
from ..statistics.ranking import spearman
from ..statistics.stability import psi
from ..verdicts.family import Family
from .change_class import Impact

_TESTS = {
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


def _grades(model: Model, estimates: pd.DataFrame) -> list[str]:
    """Lowest estimate first. An external model without a scale has those that were supplied."""
    supplied = estimates.iloc[:, 0].groupby(estimates["grade"], observed=True).mean().sort_values()
    return list(model.grade_estimates() or map(str, supplied.index))


def with_sound_grades(before: pd.DataFrame, after: pd.DataFrame, impact: Impact) -> list[pd.DataFrame]:
    """For two versions with one column of grades. It is both's only if it settles the estimates of both."""
    grades = before.get("grade", after.get("grade"))
    if grades is None:
        return [before, after]
    if all(frame.iloc[:, 0].groupby(grades, observed=True).nunique().max() == 1 for frame in (before, after)):
        return [frame.assign(grade=grades) for frame in (before, after)]
    impact.doubts.append(
        "The shift between grades is not measured, as only one version's are supplied. Give each its own "
        "column, named like grade_v2."
    )
    return [frame.drop(columns="grade", errors="ignore") for frame in (before, after)]


def migration(old: Model, new: Model, before: pd.DataFrame, after: pd.DataFrame, impact: Impact) -> Family:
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
    if all("grade" in frame and not frame["grade"].hasnans for frame in (before, after)):
        names = [_grades(old, before), _grades(new, after)]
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
    tests = {each.test: _TESTS[each.test] for each in results}
    question = "Which exposures are ranked differently?"
    return Family("migration", "Migration", question, tests, results, exhibits)
