"""The one kind of result that every analysis gives, and the document that `results.json` holds."""

import json
import platform
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from ..errors import InputError
from ..version import __version__
from .exhibits import DataTable, Exhibit
from .records import Column, Record, Unit, Verdict, Weight

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "great_expectations", "mlflow")


class Result(Record):
    """One test on one part of the sample. (`test`, `scope`, `weight`) identifies it."""

    test: str
    scope: dict[str, str] = Field(default_factory=dict)
    weight: Weight = "count"
    n: int | None = None
    statistic: float | None = None
    pvalue: float | None = None
    verdict: Verdict
    reason: str
    details: dict[str, Any] = Field(default_factory=dict)

    @property
    def family(self) -> str:
        return self.test.partition(".")[0]


class Finding(Record):
    """Something that matters, in a plain sentence, with its size and what to do."""

    test: str
    scope: dict[str, str] = Field(default_factory=dict)
    verdict: Verdict
    text: str
    action: str
    points: float | None = None
    amount: float | None = None
    shortfall: float | None = None  # the share of capital or expected loss that is lacking
    cause: str | None = None  # such as "level" or "bad_year"


class Description(Record):
    """What a reader needs to know about a test. Stored with its results, so old runs keep their words."""

    title: str
    question: str
    method: str
    threshold: str = "Not judged."
    statistic: str = "Statistic"
    unit: Unit = "number"
    columns: list[Column] = Field(default_factory=list)  # the keys of `details` that tables show
    trend: str | None = None  # what to chart by `scope.year`: "statistic" or a key of `details`
    limits: dict[Literal["amber", "red"], float] = Field(default_factory=dict)  # drawn on that chart


class Section(Record):
    """A family of tests, and why it has its verdict."""

    title: str
    question: str
    reason: str = ""


class Check(Record):
    """The outcome of one input check."""

    name: str
    expectation: str  # Great Expectations' name for it
    column: str | None = None
    effect: Literal["block", "leave_out", "warn"]
    passed: bool
    rows: int = 0
    first_rows: list[int] = Field(default_factory=list)
    message: str = ""
    arguments: dict[str, Any] = Field(default_factory=dict)  # the expectation's, besides its columns
    severity: str | None = None  # only the bank's own checks have one


class Suite(Record):
    """A bank's own Great Expectations suite, held whole."""

    name: str
    source: str
    sha256: str  # of `text` as UTF-8
    text: str


class Input(Record):
    """Where a table came from and what became of its rows: read = used + left out."""

    table: str
    source: str
    sha256: str
    rows_read: int
    rows_used: int
    left_out: dict[str, int] = Field(default_factory=dict)  # by reason
    uses: dict[str, int] = Field(default_factory=dict)  # how the used rows divide
    mapping: dict[str, str] = Field(default_factory=dict)  # role to column
    guessed: list[str] = Field(default_factory=list)  # the roles whose columns have only a loose name
    passed_over: list[str] = Field(default_factory=list)  # those mapped away from a column of their own name
    decisions: list[str] = Field(default_factory=list)
    checks: list[Check] = Field(default_factory=list)
    suite: Suite | None = None


class OwnTestUsed(Record):
    """The code of a bank's own test."""

    name: str  # of its entry point
    test: str  # in the results
    package: str
    version: str
    sha256: str  # of the package's source
    limits: dict[str, Any] = Field(default_factory=dict)


class ModelUsed(Record):
    name: str
    version: int
    kind: str
    sha256: str


class YearOnFile(Record):
    """What the data hold for one year, whether or not it is under test. Undated rows have the year 0."""

    year: int
    size: int
    defaults: int | None = None  # where the cases are obligors
    complete: bool  # whether the year is over, and has enough cases to be tested


class Scope(Record):
    """The size of a portfolio at one date."""

    exposures: int
    ead: float | None = None


class SampleTested(Record):
    """What a backtest was of. The dates span the period under test, and are None for undated rows."""

    first_date: date | None = None
    last_date: date | None = None
    size: int  # defaults, obligors or estimates
    own_estimates: bool  # whether those tested are shown to be the named model's
    years: list[YearOnFile] = Field(default_factory=list)
    uncovered_share: float | None = None  # of today's portfolio, on which the verdict says nothing


class Caveat(Record):
    """A doubt about the whole run, which bars green."""

    kind: str
    text: str


class Presentation(Record):
    bank: str | None = None
    logo: str | None = None  # a data URI
    currency: str | None = None
    commentary: dict[str, str] = Field(default_factory=dict)  # Markdown by section


class Duty(Record):
    """A legal duty, and the tests, families or annexes that give evidence on it."""

    name: str
    text: str
    evidence: list[str]


class Signature(Record):
    """A step that the ledger holds, or without a `name` one that is still awaited."""

    decision: str  # in words, such as "Accepted the opinion"
    role: str
    name: str | None = None
    day: date | None = None
    entry: int | None = None  # its number in the ledger
    fingerprint: str | None = None
    remark: str = ""  # such as "The key has since been revoked."


class OwnedFinding(Record):
    """A finding that somebody must settle by a date."""

    number: int
    title: str
    severity: str
    size: str = ""  # in words, such as "4.2 points; 1.3 million"
    owner: str
    due: date
    status: str  # in words, such as "New" or "Overdue"
    evidence: str | None = None  # the test or section of this document that shows it


class Opening(Record):
    """The first page of a document that people sign."""

    conclusion: str  # a few words, such as "Opinion 3: major deficiencies"
    points: dict[str, list[str]] = Field(default_factory=dict)  # sentences under each heading
    findings: list[OwnedFinding] = Field(default_factory=list)
    untested: list[str] = Field(default_factory=list)


class InitialSample(Record):
    """The sample on which the value at initial validation was measured."""

    first_date: date | None = None
    last_date: date | None = None
    size: int | None = Field(default=None, gt=0)  # customers or facilities
    variance: float | None = Field(default=None, ge=0, lt=1)  # of the AUC or the generalised AUC there


class EcbReturn(Record):
    """What a backtest gives of the ECB's return. A figure that it cannot give is a text "missing: ..."."""

    model_type: str  # as in the file's name
    first_date: date | None = None
    last_date: date | None = None
    has_downturn: bool = False
    initial: InitialSample = Field(default_factory=InitialSample)
    tables: list[DataTable]  # each title begins with its section


_version_of = cache(version)  # each look reads the package's metadata


def _environment() -> dict[str, str]:
    own = {"python": platform.python_version(), "creditproof": __version__}
    return own | {name: _version_of(name) for name in _LIBRARIES}


class Analysis(Record):
    """All that a command found, and all that its report needs."""

    format: int = FORMAT
    suite: str
    parameter: str | None = None
    verdict: Verdict
    reason: str
    run_id: str | None = None
    title: str
    created: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    model: ModelUsed | None = None
    period: str | None = None
    sample: SampleTested | None = None
    portfolio: Scope | None = None
    caveats: list[Caveat] = Field(default_factory=list)
    assumptions: list[str] = Field(default_factory=list)  # what the verdict allows for, or takes for granted
    facts: dict[str, str] = Field(default_factory=dict)  # the first screen's figures, ready to show
    families: dict[str, Verdict]
    previous_period: str | None = None
    previous_families: dict[str, Verdict] = Field(default_factory=dict)
    findings: list[Finding] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    results: list[Result]
    sections: dict[str, Section]
    tests: dict[str, Description]
    exhibits: list[Exhibit] = Field(default_factory=list)
    annexes: list[DataTable] = Field(default_factory=list)
    ecb_return: EcbReturn | None = None
    duties: list[Duty] = Field(default_factory=list)
    inputs: list[Input] = Field(default_factory=list)
    own_tests: list[OwnTestUsed] = Field(default_factory=list)
    settings: dict[str, Any] = Field(default_factory=dict)
    policy: dict[str, Any] = Field(default_factory=dict)  # name, version, sha256, overridden, values
    opening: Opening | None = None  # without one, the summary is drawn from the fields above
    signatures: list[Signature] = Field(default_factory=list)
    presentation: Presentation = Field(default_factory=Presentation)
    environment: dict[str, str] = Field(default_factory=_environment)

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @classmethod
    def from_json(cls, text: str | bytes, source: str) -> Self:
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is not valid JSON ({error}). Run the analysis again.") from error
        found = data.get("format") if isinstance(data, dict) else None
        if not isinstance(found, int):
            raise InputError(f"{source} is not a creditproof results file: it has no format number.")
        if found > FORMAT:
            raise InputError(
                f"{source} has format {found}, and this release reads {FORMAT}. Upgrade creditproof."
            )
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"{source} is damaged at {place}: {first['msg']}.") from error
