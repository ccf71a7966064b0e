"""The textbook figures, which supervisors ask for, beside the verdicts of the sounder test."""

from dataclasses import replace

from ..exhibits import Exhibit, HeatMap, IntervalChart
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
    figures = judged.details
    details |= {key: figures[key] for key in _OF_THE_VERDICT if key in figures}
    details |= {"judged_statistic": judged.statistic, "judged_size": figures.get("effective_size", judged.n)}
    details |= {f"judged_{key}": figures[key] for key in ("gap", "gap_high") if key in figures}
    reason, alarms = judged.reason, {judged.verdict, textbook.verdict} & {"amber", "red"}
    if alarms and judged.verdict != textbook.verdict:
        reason += (
            f" This allows for {allows_for}; the textbook test does not, and would be {textbook.verdict}."
        )
    elif "gap" in figures and not judged.scope and judged.weight == "count":
        reason += f" This allows for {allows_for}; the textbook test does not."
    return textbook.model_copy(update={"verdict": judged.verdict, "reason": reason, "details": details})


def _with_judged_columns(test: Description, results: list[Result], allows_for: str) -> Description:
    held = {key for result in results for key in result.details}
    if "judged_statistic" not in held:
        return test
    shown = {each.key: each for each in test.columns}
    more = [column("judged_statistic", f"Judged {test.statistic}", test.unit)]
    if "judged_gap" in held:
        more = [column("judged_gap", "Judged gap", shown["gap"].unit if "gap" in shown else "rate")]
    if bound := shown.pop("gap_high", None):
        more.append(column("judged_gap_high", "Judged at most", bound.unit))
    last = shown.pop("adjusted_pvalue", column("adjusted_pvalue", "Judged p", "pvalue"))
    method = f"{test.method} Only the judged figures, which give the verdict, allow for {allows_for}."
    trend = "judged_gap" if test.trend == "gap" else test.trend
    return test.model_copy(
        update={"columns": [*shown.values(), *more, last], "method": method, "trend": trend}
    )


def _shown(chart: Exhibit, judged: Family, allows_for: str) -> Exhibit:
    fair = next((other for other in judged.exhibits if other.title == chart.title), chart)
    if isinstance(fair, IntervalChart) and fair != chart:
        return fair.model_copy(update={"caption": f"{fair.caption} It allows for {allows_for}.".strip()})
    if isinstance(chart, HeatMap) and fair != chart:
        return chart.model_copy(update={"caption": f"{chart.caption} These are textbook figures.".strip()})
    return chart


def side_by_side(textbook: Family, judged: Family, allows_for: str) -> Family:
    """Figures are those of `textbook`. Verdicts, reasons, findings and intervals are those of `judged`."""
    verdicts = {_key(result): result for result in judged.results}
    results = {_key(r): _beside(r, verdicts.get(_key(r)), allows_for) for r in textbook.results}
    results |= {key: r for key, r in verdicts.items() if key not in results and r.verdict in ("amber", "red")}
    tests = {
        name: _with_judged_columns(test, own, allows_for)
        for name, test in (textbook.tests | judged.tests).items()
        if (own := [result for result in results.values() if result.test == name])
    }
    exhibits = [_shown(chart, judged, allows_for) for chart in textbook.exhibits]
    evidence = [results.get(_key(result), result) for result in judged.evidence]
    return replace(judged, tests=tests, results=list(results.values()), exhibits=exhibits, evidence=evidence)
