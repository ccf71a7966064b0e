"""The textbook figures, which supervisors ask for, beside the verdicts of the sounder test."""

from dataclasses import replace

from ..exhibits import IntervalChart
from ..records import column
from ..results import Description, Result
from .family import Family

_OF_THE_VERDICT = ("judged_pvalues", "adjusted_pvalue", "breach")


def _key(result: Result) -> tuple[str, str, str]:
    return result.test, str(result.scope), result.weight


def _beside(textbook: Result, judged: Result | None, allows_for: str) -> Result:
    if textbook.verdict == "info" or textbook == judged or "needs" in textbook.details:
        return textbook
    details = {key: value for key, value in textbook.details.items() if key not in _OF_THE_VERDICT}
    if judged is None or "needs" in judged.details:
        reason = f"Not judged: allowing for {allows_for} leaves no fair sample of it."
        return textbook.model_copy(update={"verdict": "grey", "reason": reason, "details": details})
    details |= {key: judged.details[key] for key in _OF_THE_VERDICT if key in judged.details}
    details |= {
        "judged_statistic": judged.statistic,
        "judged_size": judged.details.get("effective_size", judged.n),
    }
    details |= {"judged_gap": judged.details["gap"]} if "gap" in judged.details else {}
    reason = judged.reason
    if judged.verdict != textbook.verdict or not judged.scope:
        other_colour = f"would be {textbook.verdict}, as it " * (judged.verdict != textbook.verdict)
        reason += f" The textbook test {other_colour}does not allow for {allows_for}."
    return textbook.model_copy(update={"verdict": judged.verdict, "reason": reason, "details": details})


def _with_judged_columns(test: Description, results: list[Result]) -> Description:
    held, shown = (
        {key for result in results for key in result.details},
        {each.key: each for each in test.columns},
    )
    if "judged_statistic" not in held:
        return test
    more = [column("judged_statistic", f"Judged {test.statistic}", test.unit)]
    if "judged_gap" in held:
        more = [column("judged_gap", "Judged gap", shown["gap"].unit if "gap" in shown else "rate")]
    last = shown.pop("adjusted_pvalue", column("adjusted_pvalue", "Judged p", "pvalue"))
    return test.model_copy(update={"columns": [*shown.values(), *more, last]})


def side_by_side(textbook: Family, judged: Family, allows_for: str) -> Family:
    """Figures are those of `textbook`. Verdicts, reasons, findings and intervals are those of `judged`."""
    verdicts = {_key(result): result for result in judged.results}
    results = {_key(r): _beside(r, verdicts.get(_key(r)), allows_for) for r in textbook.results}
    results |= {key: r for key, r in verdicts.items() if key not in results and r.verdict in ("amber", "red")}
    tests = {
        name: _with_judged_columns(test, [result for result in results.values() if result.test == name])
        for name, test in (textbook.tests | judged.tests).items()
    }
    intervals = {chart.title: chart for chart in judged.exhibits if isinstance(chart, IntervalChart)}
    exhibits = [
        intervals[chart.title].model_copy(
            update={"caption": f"{intervals[chart.title].caption} It allows for {allows_for}."}
        )
        if chart.title in intervals
        else chart
        for chart in textbook.exhibits
    ]
    evidence = [results.get(_key(result), result) for result in judged.evidence]
    return replace(judged, tests=tests, results=list(results.values()), exhibits=exhibits, evidence=evidence)
