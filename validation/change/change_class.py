"""The class of a model change, and the rule that decides it. In doubt, the higher class."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError
from ...models.base import Model
from ...models.diff import diff
from ..wording import listed, money
from .questionnaire import ChangeClass, Question, excused, questions

DUTIES: dict[ChangeClass, str] = {
    "material": "It needs the supervisor's permission before activation.",
    "notify_before": "The supervisor is notified {notice_months} months before activation.",
    "notify_after": "The supervisor is notified afterwards, at least yearly.",
}
_CLASSES: dict[ChangeClass, str] = {
    "material": "The change is material.",
    "notify_before": "The change is not material, but needs notice.",
    "notify_after": "The change is not material.",
}
_NOT_METHOD = {"description", "development", "lineage"}


class Trigger(NamedTuple):
    rule: str
    change_class: ChangeClass
    text: str


@dataclass
class Impact:
    """What was measured on the same exposures at the same date. None is what could not be."""

    old_rwa: float | None = None
    new_rwa: float | None = None
    baseline_rwa: float | None = None  # under the version of the last material approval
    rank_correlation: float | None = None
    grade_psi: float | None = None
    doubts: list[str] = field(default_factory=list)


def class_in_words(change_class: ChangeClass, rules: Mapping[str, Any]) -> str:
    """With what it asks of the bank."""
    return f"{_CLASSES[change_class]} {DUTIES[change_class].format(**rules)}"


def _declared(question: Question) -> Trigger:
    text = f"The proposer declares: {question.text[:1].lower()}{question.text[1:]} ({question.reference})."
    return Trigger(question.rule, question.change_class, text)


def _reaches(value: float, limit: float) -> bool:
    return value >= limit * (1 - 1e-9)  # inclusive, whatever the rounding


def _by_rwa(impact: Impact, total_rwa: float | None, rules: Mapping[str, Any]) -> list[Trigger]:
    if impact.old_rwa is None or impact.new_rwa is None or impact.new_rwa >= impact.old_rwa:
        return []
    triggers = []
    # The second keeps a large change from passing as several small ones.
    starts = [
        ("", "", impact.old_rwa),
        ("cumulative_", " since the last material approval", impact.baseline_rwa),
    ]
    for prefix, since, start in starts[: 1 if impact.baseline_rwa == impact.old_rwa else 2]:
        if not start:
            continue
        fall = start - impact.new_rwa
        tests: list[tuple[str, ChangeClass, float | None, str]] = [
            ("material_total_rwa", "material", total_rwa, "the bank's total"),
            ("material_system_rwa", "material", start, "the rating system's"),
            ("notify_system_rwa", "notify_before", start, "the rating system's"),
        ]
        for rule, level, base, whose in tests:
            if base and _reaches(fall / base, rules[rule]):
                share = f"{fall / base:.2%} of {whose} (threshold {rules[rule]:.1%})"
                triggers.append(Trigger(prefix + rule, level, f"RWA falls by {money(fall)}{since}, {share}."))
    return triggers


def _by_shift(impact: Impact, rules: Mapping[str, Any]) -> list[Trigger]:
    triggers = []
    rho, limit = impact.rank_correlation, rules["material_rank_correlation"]
    if rho is not None and _reaches(limit, rho):
        text = f"The rank correlation of old and new estimates is {rho:.3f} (threshold {limit:g})."
        triggers.append(Trigger("material_rank_correlation", "material", text))
    if (psi := impact.grade_psi) is not None and _reaches(psi, limit := rules["material_grade_psi"]):
        text = f"The grade distribution shifts by a PSI of {psi:.3f} (threshold {limit:g})."
        triggers.append(Trigger("material_grade_psi", "material", text))
    return triggers


def _named(fields: list[str]) -> str:
    return listed(name.replace("_", " ") for name in fields)


def _by_parameters(old: Model, new: Model) -> list[Trigger]:
    """What the parameters themselves show, whatever the proposer answers."""
    triggers = []
    before, after = old.method(), new.method()
    if changed := sorted(key for key in before | after if before.get(key) != after.get(key)):
        triggers.append(
            Trigger("fundamental_method", "material", f"The method changes in: {_named(changed)}.")
        )
    grades = len(old.grade_estimates()), len(new.grade_estimates())
    if grades[0] != grades[1] and old.computes and new.computes:  # supplied grades are not counted
        text = f"The number of grades goes from {grades[0]} to {grades[1]}."
        triggers.append(Trigger("number_of_grades", "notify_before", text))
    fields = {each.parameter.partition(".")[0].partition("[")[0] for each in diff(old, new)}
    if criteria := sorted(fields - new.calibrated - _NOT_METHOD):
        text = f"More than the calibration changes: {_named(criteria)}."
        triggers.append(Trigger("criteria", "notify_before", text))
    return triggers


def classify(
    old: Model | None,
    new: Model,
    impact: Impact,
    total_rwa: float | None,
    answers: Mapping[str, bool],
    policy: Mapping[str, Any],
) -> list[Trigger]:
    """Every rule that applies. The first decides the class, and a fact comes before a doubt."""
    rules, asked = policy["change"], questions(policy)
    if total_rwa is not None and impact.old_rwa is not None and not _reaches(total_rwa, impact.old_rwa):
        raise InputError(
            f"--total-rwa is {total_rwa:,.0f}, less than this portfolio's own {impact.old_rwa:,.0f}. "
            "Give the bank's total credit RWA, in the unit of the exposures."
        )
    if old is None:
        triggers = [
            Trigger("first_version", "material", "No version is live, so this is a new rating system.")
        ]
    else:
        triggers = _by_rwa(impact, total_rwa, rules) + _by_shift(impact, rules) + _by_parameters(old, new)
    triggers += [_declared(question) for key, question in asked.items() if answers.get(key)]
    if old is not None:
        triggers += [Trigger("impact_not_measured", "material", doubt) for doubt in impact.doubts]
        if total_rwa is None:
            text = "The bank's total credit RWA is not given."
            triggers.append(Trigger("total_rwa_not_given", "material", text))
        unanswered = [key for key in asked if key not in answers]
        if unanswered and not excused(answers, policy):
            text = f"The proposer has not answered {len(unanswered)} of the {len(asked)} questions."
            triggers.append(Trigger("not_answered", "material", text))
    if not triggers:
        return [Trigger("no_trigger", "notify_after", "No threshold is reached, and no trigger applies.")]
    return sorted(triggers, key=lambda trigger: list(DUTIES).index(trigger.change_class))
