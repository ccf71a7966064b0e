"""A fault that one family has found shows in later ones too. Those point to it, and add no finding."""

from collections.abc import Sequence

from ...results import Finding, Result
from ...verdicts.family import SEVERITY, Family
from ...wording import scope_name

MISORDERED = "misordered"
_ADVICE = (" They do not differ: candidates to merge.", " The grade is a candidate to split.")
_ON_GRADES = ("homogeneity.anova", "homogeneity.tukey", "homogeneity.grade_recovery")


def _explains(cause: Finding, result: Result) -> bool:
    whole, grade, segment = not cause.scope, cause.scope.get("grade"), cause.scope.get("segment")
    misplaced = cause.cause in ("level", "conservative")
    if result.test in _ON_GRADES:
        if cause.cause == "slope" or (whole and cause.cause in ("ranking", "reversed")):
            return True
        if cause.cause == "order":
            pair = cause.text.removeprefix("Grades ").partition(" are in ")[0].split(" and ")
            return any(name in pair for key, name in result.scope.items() if key != "segment")
        return misplaced and grade in (result.scope.get("grade", ""), result.scope.get("next_grade", ""))
    if result.test == "homogeneity.within_grade":
        return misplaced and segment in (result.details.get("highest", ""), result.details.get("lowest", ""))
    if result.test == "overrides.calibration":
        return whole and cause.cause in ("level", "bad_year")
    if result.test == "stability.ks_realised":
        large_enough = (
            whole or cause.scope == result.scope or abs(cause.points or 0) >= (result.statistic or 0)
        )
        return (misplaced or cause.cause == "bad_year") and large_enough
    return False


def traced(results: list[Result], causes: Sequence[Finding]) -> tuple[list[Result], list[Result]]:
    """The results, each symptom pointing to its cause; and the same with the symptoms as mere info."""
    shown, unexplained = [], []
    for result in results:
        breach = result.verdict in ("amber", "red") and "year" not in result.scope
        cause = next((cause for cause in causes if breach and _explains(cause, result)), None)
        if cause:
            reason = result.reason.removesuffix(_ADVICE[0]).removesuffix(_ADVICE[1])
            subject = "the slope" if cause.cause == "slope" else scope_name(cause.scope)
            reason += f" That follows from the finding on {subject}."
            result = result.model_copy(update={"reason": reason})
        shown.append(result)
        unexplained.append(result.model_copy(update={"verdict": "info"}) if cause else result)
    return shown, unexplained


def _repeats(found: Finding, lost: Finding) -> bool:
    """A scale that does not rank has the wrong slope and order; one upside down is wrong in every part."""
    if lost.cause == "reversed" and found.test.startswith("calibration."):
        return bool(found.scope) or found.cause != "level"
    return found.cause == "slope" or (found.cause == "order" and lost.verdict == "red")


def without_repeats(findings: list[Finding], causes: Sequence[Finding]) -> list[Finding]:
    lost = next(
        (cause for cause in causes if not cause.scope and cause.cause in ("ranking", "reversed")), None
    )
    if lost is None:
        return findings
    kept = [found for found in findings if not _repeats(found, lost)]
    if any(found.verdict == "red" and found not in kept for found in findings):
        lost.verdict = "red"
    return kept


def blame_the_grade(families: dict[str, Family]) -> None:
    """Grades that would rank well in another order need no new ranking, once the culprit is named."""
    if "performance" not in families or "calibration" not in families:
        return
    culprits = [f for f in families["calibration"].findings if f.cause == "order" or "grade" in f.scope]
    for found in [f for f in families["performance"].findings if f.cause == MISORDERED and culprits]:
        families["performance"].findings.remove(found)
        culprits[0].verdict = min(culprits[0].verdict, found.verdict, key=SEVERITY.__getitem__)


def blame_the_overrides(families: dict[str, Family]) -> None:
    """Overrides that blur the grades flatten the outcomes. To recalibrate would treat the symptom."""
    overrides = families["overrides"].findings if "overrides" in families else []
    if any(found.test == "overrides.value" for found in overrides):
        for found in (found for family in families.values() for found in family.findings):
            if found.cause in ("slope", "ranking"):
                found.action = f"First review the overrides, which make the ranking worse. {found.action}"
