"""A proposer's answers for a plain recalibration, for `creditproof change propose`."""

from ....validation.change.questionnaire import questions
from ....validation.policy import Policy


def files() -> dict[str, str]:
    asked = questions(Policy.load().values).values()
    lines = [f"{question.rule} = false  # {question}\n" for question in asked]
    return {"answers.toml": "# Does the change involve any of these?\n" + "".join(lines)}
