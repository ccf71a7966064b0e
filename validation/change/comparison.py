"""The live and the proposed version, backtested on the same defaults, with paired tests."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..backtest import pipeline
from ..backtest.parameters.choice import settings_for
from ..backtest.parameters.pd.obligor_sample import outcomes
from ..backtest.samples.groups import Part, counts, rows_in
from ..backtest.samples.sample import weights
from ..backtest.settings import BacktestSettings
from ..policy import Policy
from ..records import Weight, column
from ..results import Analysis, Description, Result
from ..statistics.agreement import Estimate, Products
from ..statistics.arrays import Floats
from ..statistics.cells import Cells, linearised_error
from ..statistics.mass import Mass
from ..statistics.ranking import concordance
from ..supplied import Numbered
from ..tables import Source
from ..verdicts.family import Family
from ..wording import points
from .application import text_table

_PAIR = [column("old", "Live", "rate"), column("new", "Proposed", "rate")]
_TESTS = {
    "comparison.backtest": Description(
        title="Both backtests",
        question="What verdicts does each version get on the same data?",
        method="The whole backtest, run on each version's own estimates under the policy in force.",
    ),
    "comparison.error": Description(
        title="Accuracy",
        question="Which version comes closer to the outcomes?",
        method="The change in root mean squared error. The two-sided p-value is that of the mean difference "
        "in squared error, default by default.",
        statistic="Change",
        unit="points",
        columns=_PAIR,
    ),
    "comparison.level": Description(
        title="Level",
        question="Does the mean estimate move towards the mean outcome?",
        method="The mean difference between the two estimates, default by default, with a two-sided p-value.",
        statistic="Change",
        unit="points",
        columns=[*_PAIR, column("realised", "Realised", "rate")],
    ),
    "comparison.gini": Description(
        title="Ranking",
        question="Which version ranks the outcomes better?",
        method="The difference in Gini. Its standard error comes from each default's influence on both.",
        statistic="Change",
        unit="points",
        columns=_PAIR,
    ),
}
_FEWEST_ROWS = 30


def _family(results: list[Result]) -> Family:
    tests = {result.test: _TESTS[result.test] for result in results}
    return Family(
        "comparison", "Backtests compared", "Is the proposed version the better one?", tests, results
    )


def not_compared(why: str) -> Family:
    return _family([Result(test="comparison.backtest", verdict="grey", reason=why)])


def gini_difference(
    realised: Floats, old: Floats, new: Floats, weight: Floats | Mass
) -> tuple[float, float, Estimate] | None:
    """Each version's Gini, and their difference. None if the outcomes are all equal."""
    order = np.argsort(realised)
    mass = weight if isinstance(weight, Mass) else Mass.of(len(weight), weight)
    realised, mass = realised[order], Mass(*(values[order] for values in mass.arrays))
    if realised[0] == realised[-1]:
        return None
    ginis, influences = [], []
    for predicted in (old, new):
        cells = Cells.from_sorted(realised, predicted[order]).standing_for(mass)
        model, perfect = (values for values, _ in concordance(cells))
        scale = float(cells.share @ perfect)
        ginis.append(float(cells.share @ model) / scale)
        influences.append(2 * (model - ginis[-1] * perfect) / scale)
    error = linearised_error(influences[1] - influences[0], *mass.arrays)
    return ginis[0], ginis[1], Estimate(ginis[1] - ginis[0], error)


def paired_tests(rows: pd.DataFrame, weight: Weight, given: Floats | None) -> list[Result]:
    """`rows` has `realised`, and the estimates `old` and `new`. By count, a row may have a `count`."""
    realised, old, new = (rows[name].to_numpy() for name in ("realised", "old", "new"))
    count = counts(rows)
    mass = Mass(count, count, count) if given is None else Mass.of(len(rows), given)
    w, enough = mass.weight, mass.effective_size >= _FEWEST_ROWS

    def mean_of(values: Floats) -> Estimate:
        products = Products.of([values], mass)
        return products.estimate(products.means[0], [1.0])

    def result(
        test: str, what: str, before: float, after: float, estimate: Estimate, **more: float
    ) -> Result:
        change = after - before
        moves = "stays at"
        if abs(change) > 1e-12:
            moves = f"{'rises' if change > 0 else 'falls'} by {points(change)}, to"
        pvalue = estimate.pvalue_differs(0.0) if enough else None
        tested = "too few rows to test"
        if pvalue is not None:
            tested = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        text = f"{what} {moves} {after:.{2 if abs(after) < 0.1 else 1}%} ({tested})."
        return Result(
            test=test,
            weight=weight,
            n=mass.n,
            statistic=change,
            pvalue=pvalue,
            verdict="info" if enough else "grey",
            reason=text,
            details={"old": before, "new": after, **more},
        )

    errors = [(realised - estimate) ** 2 for estimate in (old, new)]
    rmse = [math.sqrt(np.average(squares, weights=w)) for squares in errors]
    means = [float(np.average(values, weights=w)) for values in (old, new, realised)]
    results = [
        result("comparison.error", "The error", rmse[0], rmse[1], mean_of(errors[1] - errors[0])),
        result(
            "comparison.level", "The mean estimate", means[0], means[1], mean_of(new - old), realised=means[2]
        ),
    ]
    if ginis := gini_difference(realised, old, new, mass):
        results.append(result("comparison.gini", "Gini", *ginis))
    return results


class Tested(NamedTuple):
    analysis: Analysis
    rows: pd.DataFrame  # the sample by row of the file: `realised`, `predicted` and perhaps `ead` or `count`

    @property
    def columns(self) -> dict[str, str]:
        """By role, in all its tables."""
        roles = (role for table in self.analysis.inputs for role in table.mapping)
        return {role: str([table.mapping.get(role) for table in self.analysis.inputs]) for role in roles}


def backtest(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    version: Numbered,
    *,
    is_for_it: bool,
) -> Tested:
    """On the version's own estimates. `settings` are those of a run, which `is_for_it` or for another."""
    settings = settings_for(version, sources, settings, is_for_it=is_for_it)
    if version.model.computes or settings.estimates == "model":
        settings = settings.model_copy(update={"estimates": "model" if version.model.computes else None})
    finished = pipeline.run(sources, settings, policy, version.model)
    if finished.backtest.parameter.outcome_is == "flag":
        return Tested(
            finished.analysis, outcomes(Part.during(settings.year).of(finished.backtest.cases.frame))
        )
    return Tested(finished.analysis, finished.sample.current)


def compare(tested: Mapping[str, Tested], remark: str = "") -> Family:
    """`tested` has the keys "Live", where that version could be tested, and "Proposed"."""
    backtests = {name: each.analysis for name, each in tested.items()}
    rows, proposed = {name: each.rows for name, each in tested.items()}, backtests["Proposed"]
    verdicts = " and ".join(
        f"the {name.lower()} version is {each.verdict}" for name, each in backtests.items()
    )
    period = f", {proposed.period}" if proposed.period else ""
    reason = f"On {proposed.inputs[0].source}{period}, {verdicts}. {remark}".strip()
    details = {
        name.lower(): {"verdict": each.verdict, "families": each.families} for name, each in backtests.items()
    }
    results = [
        Result(
            test="comparison.backtest",
            n=rows_in(rows["Proposed"]),
            verdict="info",
            reason=reason,
            details=details,
        )
    ]
    if "Live" in rows:
        live = rows["Live"].loc[:, "predicted"].rename("old")
        both = rows["Proposed"].rename(columns={"predicted": "new"}).join(live, how="inner")
        for weight, given in weights(both).items() if len(both) else ():
            results += paired_tests(both, weight, given)
    family = _family(results)
    lines = [("Overall", name, each.verdict, each.reason) for name, each in backtests.items()]
    for key, section in proposed.sections.items():
        lines += [
            (section.title, name, each.families[key], each.sections[key].reason)
            for name, each in backtests.items()
            if key in each.sections
        ]
    family.exhibits.append(
        text_table("comparison.backtest", "Verdicts", ("Family", "Version", "Verdict", "Why"), lines)
    )
    return family
