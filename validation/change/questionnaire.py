"""The questions that a proposer answers about a change, and what becomes of those left open."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args

from ...errors import InputError
from ..policy import Policy, is_added
from ..results import Analysis
from ..wording import counted

ChangeClass = Literal["material", "notify_before", "notify_after"]


class Question(NamedTuple):
    rule: str
    change_class: ChangeClass
    text: str
    reference: str

    def __str__(self) -> str:
        return f"{self.text}? ({self.reference})"


def questions(policy: Mapping[str, Any]) -> dict[str, Question]:
    rules = policy["change"]
    return {
        key: Question(key, level, text, rules["references"][key])
        for level in get_args(ChangeClass)
        for key, text in rules.get(level, {}).items()
    }


def check_answers(answers: Mapping[str, Any], policy: Mapping[str, Any], source: str) -> dict[str, bool]:
    asked = questions(policy)
    for key, answer in answers.items():
        if key not in asked:
            raise InputError(
                f"{source}: {key!r} is not a question. `creditproof change questions` lists them."
            )
        if not isinstance(answer, bool):
            raise InputError(f"{source}: answer {key} with true or false, not {answer!r}.")
    return dict(answers)


def excused(answers: Mapping[str, bool], policy: Mapping[str, Any]) -> list[Question]:
    """The questions added since the first release, if the answers are to exactly that release's.

    Whoever answers one of the added questions has seen them all, and is excused none.
    """
    asked = questions(policy).values()
    added = [each for each in asked if is_added(f"change.{each.change_class}.{each.rule}")]
    return added if [each for each in asked if each.rule not in answers] == added else []


def excused_in(application: Analysis) -> list[Question]:
    """By today's questions, so that an application filed before they were asked shows them too."""
    return excused(application.settings["answers"], Policy.load(application.policy["values"]).values)


def warnings_on(left_open: list[Question]) -> list[str]:
    if not left_open:
        return []
    names = ", ".join(question.rule.replace("_", " ") for question in left_open)
    return [
        f"The class may be too low: the answers are to an earlier questionnaire, and leave "
        f"{counted(len(left_open), 'question')} not answered. They are on: {names}."
    ]
