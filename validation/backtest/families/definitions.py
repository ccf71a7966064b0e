"""What a test is, and what a family of tests is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ...exhibits import Exhibit
from ...results import Description, Finding, Result
from ...verdicts.family import describe
from ...verdicts.judging import Measurement
from ..samples.sample import Sample

RATIOS = ("lgd", "ccf")  # the parameters whose outcome is a ratio for each default
GRADED = (*RATIOS, "pd")
EVERY_PARAMETER = (*GRADED, "ead", "elbe", "lgd-in-default")
# Each function below takes the kind of `Sample` that the test's parameters have.
Findings = Callable[[Any, list[Result]], Iterable[Finding]]


@dataclass(frozen=True)
class Test:
    """Its name is FAMILY.TEST. Its default limits are the default policy's section of that name."""

    name: str
    parameters: tuple[str, ...]
    measure: Callable[[Any], Iterable[Measurement]]
    description: Description  # with limits and words in braces
    wording: Callable[[Any], dict[str, str]] = lambda _: {}  # more words for those braces
    chart_limits: Callable[[Any], dict[str, float]] | None = None  # where they are not the policy's own
    summarise: Callable[[Any, list[Result]], list[Result]] = lambda _, results: results
    charts: Callable[[Any, list[Result]], Iterable[Exhibit]] = lambda *_: []
    findings: Findings | None = None  # without its own, those of its family speak for it
    unweighed: bool = False  # it reads facilities apart from the sample, so no allowance has weighed them

    @property
    def family(self) -> str:
        return self.name.partition(".")[0]

    def described(self, sample: Sample, **words: str) -> Description:
        words = vars(sample.words) | self.wording(sample) | words
        description = describe({self.name: self.description}, sample.policy, **words)[self.name]
        if self.chart_limits:
            return description.model_copy(update={"limits": self.chart_limits(sample)})
        return description


@dataclass(frozen=True)
class FamilyOfTests:
    name: str
    question: str
    findings: Findings = lambda *_: []  # one for each fault, however many results show it
    evidence: Callable[[Any, list[Result]], list[Result]] = lambda _, results: results[:1]  # that green needs
