"""What a report is made of. The page and the Word file draw these, and decide nothing of what is said."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Literal

from ..validation.records import Verdict
from .charts import Drawing

VERDICT_NAMES = {"green": "Green", "amber": "Amber", "red": "Red", "grey": "Grey", "info": "Not judged"}


@dataclass(frozen=True)
class Span:
    """A stretch of text in one style. It is never markup."""

    text: str
    bold: bool = False
    italic: bool = False
    code: bool = False  # something to type, such as an option or a column's name
    link: str | None = None  # the key of a chapter of this report
    verdict: Verdict | None = None


Text = list[Span]


def badge(verdict: Verdict, word: str | None = None) -> Span:
    return Span(word or VERDICT_NAMES[verdict], verdict=verdict)


def breaches_first(verdict: str | None) -> int:
    """A sort key for what may be cut short: red, then amber, then the rest in its own order."""
    return {"red": 0, "amber": 1}.get(verdict or "", 2)


def unstyled(text: Text) -> str:
    return "".join(span.text for span in text)


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: Literal["body", "lead", "note", "question", "warning"] = "body"
    kind = "paragraph"


@dataclass(frozen=True)
class Subheading:
    """A heading that the contents do not list."""

    title: str
    kind = "subheading"


@dataclass(frozen=True)
class Bullets:
    items: list[Text]
    kind = "bullets"


@dataclass(frozen=True)
class Statements:
    """Sentences, each after its verdict."""

    items: list[tuple[Verdict, Text]]
    kind = "statements"


@dataclass(frozen=True)
class Facts:
    items: list[tuple[str, str]]
    kind = "facts"

    def rows(self) -> list[list[tuple[str, str]]]:
        """For paper: as even as five to a row allow."""
        across = ceil(len(self.items) / ceil(len(self.items) / 5))
        return [self.items[at : at + across] for at in range(0, len(self.items), across)]


@dataclass(frozen=True)
class Conclusion:
    verdict: Verdict
    text: Text
    kind = "conclusion"


@dataclass(frozen=True)
class Head:
    label: str
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    heads: list[Head]
    rows: list[list[Text]]
    note: str = ""
    captioned: bool = True  # not where the heading above it says the same
    style: Literal["figures", "families", "prose"] = "figures"
    kind = "table"


@dataclass(frozen=True)
class ListedFinding:
    grade: Span  # its colour or severity
    text: Text
    action: Text
    evidence: Text
    particulars: dict[str, Text]  # its size, owner and date


@dataclass(frozen=True)
class Findings:
    items: list[ListedFinding]
    kind = "findings"

    def as_table(self) -> Table:
        rows = []
        for finding in self.items:
            text = list(finding.text)
            for label, said in (("Next step", finding.action), ("Evidence", finding.evidence)):
                text += [Span(f"\n{label}: ", bold=True), *said] if said else []
            rows.append([[finding.grade], text, *finding.particulars.values()])
        heads = [Head(label) for label in ("Severity", "Finding", *self.items[0].particulars)]
        return Table("Findings", heads, rows, captioned=False, style="prose")


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    drawing: Drawing
    kind = "chart"


@dataclass(frozen=True)
class Matrix:
    """A shaded table. Each cell has its text and its shade."""

    title: str
    note: str
    row_label: str
    column_label: str
    rows: list[str]
    columns: list[str]
    cells: list[list[tuple[str, str]]]
    wide: bool
    kind = "matrix"


@dataclass(frozen=True)
class Figures:
    """These stand in pairs."""

    items: list[Chart | Matrix]
    kind = "figures"


@dataclass(frozen=True)
class Commentary:
    markdown: str
    kind = "commentary"


@dataclass(frozen=True)
class Beside:
    """Two columns, where the screen has room for them."""

    left: "list[Element]"
    right: "list[Element]"
    in_print: bool = True
    kind = "beside"


@dataclass(frozen=True)
class Fold:
    """Detail that a click opens. Paper has only what is `printed`; the workbook has every table."""

    label: str
    printed: "list[Element]"
    unprinted: "list[Element]" = field(default_factory=list)
    kind = "fold"


Element = (
    Paragraph
    | Subheading
    | Bullets
    | Statements
    | Facts
    | Conclusion
    | Table
    | Findings
    | Figures
    | Commentary
    | Beside
    | Fold
)


@dataclass(frozen=True)
class Chapter:
    """A heading that the contents list and links lead to, and what stands under it."""

    key: str
    title: str
    content: list[Element]
    number: str = ""
    verdict: Verdict | None = None
    parts: "list[Chapter]" = field(default_factory=list)

    @property
    def heading(self) -> str:
        return f"{self.number}\N{EN SPACE}{self.title}" if self.number else self.title


def on_paper(elements: Sequence[Element]) -> Iterator[Element]:
    """In one column, and without what is only for the screen."""
    for element in elements:
        if isinstance(element, Beside):
            yield from on_paper([*element.left, *element.right])
        elif isinstance(element, Fold):
            yield from on_paper(element.printed)
        elif isinstance(element, Findings):
            yield element.as_table()
        else:
            yield element
