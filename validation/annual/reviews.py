"""The validator's file: written reviews of what no statistic shows, and decisions on findings."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StringConstraints,
    model_validator,
)

from ...errors import InputError
from ..tables.toml_files import read_toml, validate_settings

# By key: its title, and the question that the review answers.
TOPICS = {
    "design": ("Design and assumptions", "Are the method and its assumptions sound for this portfolio?"),
    "data_quality": ("Data quality", "Are the data complete, correct and reconciled with their sources?"),
    "documentation": ("Documentation", "Could a third party rebuild the model from its documents?"),
    "implementation": ("Implementation", "Does production compute what was approved?"),
    "use": ("Use", "Do the estimates drive lending, limits and provisions as intended?"),
}


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _written(text: str) -> str:
    if not text.strip():
        raise ValueError("it must not be empty")
    return text.strip()


def _as_typed(value: object) -> object:
    """People capitalise a severity, and put a grade between quotes."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    return int(word) if word in ("1", "2", "3", "4") else word


Grade = Annotated[int, Field(strict=True, ge=1, le=4), BeforeValidator(_as_typed)]
Severity = Annotated[Literal["low", "moderate", "severe"], BeforeValidator(_as_typed)]
Text = Annotated[str, StringConstraints(max_length=100_000), AfterValidator(_written)]
Line = Annotated[
    str, StringConstraints(max_length=1_000), AfterValidator(_written), AfterValidator(_one_line)
]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Review(_Strict):
    grade: Grade
    text: Text
    documents: list[str] = Field(default_factory=list)


class Decision(_Strict):
    """A finding of the validator's own; or with `result`, what they decide on one that is proposed."""

    result: Line | None = None
    title: Line | None = None
    severity: Severity | None = None
    size: Line | None = None
    owner: Line | None = None
    due: date | None = None
    dismiss: StrictBool = False
    reason: Line | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.result is None and (self.dismiss or not (self.title and self.severity)):
            raise ValueError("give a title and a severity, or the `result` of a proposed finding")
        return self


class Reviews(_Strict):
    conclusion: Text | None = None
    design: Review | None = None
    data_quality: Review | None = None
    documentation: Review | None = None
    implementation: Review | None = None
    use: Review | None = None
    findings: list[Decision] = Field(default_factory=list)

    @property
    def written(self) -> dict[str, Review]:
        return {topic: review for topic in TOPICS if (review := getattr(self, topic))}

    @property
    def lacking(self) -> list[str]:
        """The titles of the topics that a full validation would review too."""
        return [title.lower() for topic, (title, _) in TOPICS.items() if topic not in self.written]


def read_reviews(path: Path) -> Reviews:
    reviews = validate_settings(Reviews, read_toml(path), path.name)
    if not reviews.written:
        raise InputError(f"{path.name} holds no review. `creditproof validation reviews` prints a form.")
    return reviews


def form() -> str:
    """A reviews file to fill in. As printed it is refused, so that no grade is given by default."""
    head = [
        "# Grades: 1 adequate, 2 minor deficiencies, 3 major deficiencies, 4 severe deficiencies.",
        "# A full validation has all five reviews. Delete those that you did not make. Texts are Markdown.",
        '# conclusion = "Your own words, for the first page."',
    ]
    topics = [
        f'\n[{topic}]  # {question}\ngrade = 0\ntext = """\n"""\ndocuments = []  # paths from this file'
        for topic, (_, question) in TOPICS.items()
    ]
    findings = [
        "\n# A finding of your own. Without owner and due, it is the model owner's, and due by the policy.",
        '# [[findings]]\n# title = "What is wrong"\n# severity = "moderate"',
        "\n# A decision on a proposed finding, by the name that `validation sign --dry-run` gives it.",
        '# [[findings]]\n# result = "stability.psi"\n# dismiss = true\n# reason = "Why it is no deficiency"',
    ]
    return "\n".join([*head, *topics, *findings])
