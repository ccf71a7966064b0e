"""What a ledger entry can say. These fields are stored for ever: add optional ones, and rename none."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Role = Literal["admin", "owner", "validator", "approver"]
Severity = Literal["low", "moderate", "severe"]
Tier = Annotated[int, Field(ge=1, le=3)]
Opinion = Annotated[int, Field(ge=1, le=4)]
ChangeClass = Literal["material", "notify_before", "notify_after"]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Filed(_Event):
    """An event about a model version, whose files are the artifacts of an MLflow run."""

    model: str
    version: int
    sha256: str  # of the version's parameters
    run_id: str
    files: dict[str, str]  # SHA-256 by path

    @property
    def reference(self) -> str:
        return f"{self.model}/{self.version}"


class VersionRegistered(Filed):
    kind: Literal["version-registered"] = "version-registered"
    model_kind: str
    parameter: str


class Scope(_Event):
    """The size of a portfolio at its latest date."""

    exposures: int
    ead: float | None = None


class YearOnFile(_Event):
    year: int  # 0 for undated rows
    size: int
    defaults: int | None = None  # where the cases are obligors
    complete: bool


class Sample(_Event):
    """What a backtest was of, and what else its data held."""

    first_date: date | None
    last_date: date | None
    size: int
    years: list[YearOnFile]
    dates_turned_off: bool = False  # by `--map`


class RunInput(_Event):
    source: str
    sha256: str
    is_file: bool  # if not, the hash is of the table's cells
    copy_path: str | None  # among the run's files
    used_path: str | None = None  # of the copy with only the columns that the run used, if that is known


class RunRecorded(Filed):
    """A run, with the facts that approval depends on, so that the ledger alone decides it."""

    kind: Literal["run-recorded"] = "run-recorded"
    suite: str
    verdict: str
    families: dict[str, str]
    period: str | None
    policy_sha256: str
    default_policy: bool
    inputs: dict[str, RunInput]  # by table
    tested_model: bool  # false where the file's estimates are not shown to be the model's
    overlaps_development: bool
    # From format 2:
    sample: Sample | None = None
    caveats: list[str] = Field(default_factory=list)  # their kinds
    portfolio: Scope | None = None
    same_estimates: list[int] = Field(default_factory=list)  # the other versions that give them
    adopted_policy: str | None = None  # the hash of the adopted policy, if that was the run's


def holds_rows(path: str) -> bool:
    """Whether a run's file is an input table, or a listing of its rows."""
    return path.startswith("data/") or path.endswith((".csv", ".parquet"))


class InputsErased(_Event):
    kind: Literal["inputs-erased"] = "inputs-erased"
    run_id: str
    paths: list[str] = Field(min_length=1)
    reason: str


class ModelRetired(_Event):
    kind: Literal["model-retired"] = "model-retired"
    model: str
    reason: str


class ModelAssigned(_Event):
    kind: Literal["model-assigned"] = "model-assigned"
    model: str
    owner: str
    tier: Tier  # 1 is the most material
    reason: str


class PersonEnrolled(_Event):
    kind: Literal["person-enrolled"] = "person-enrolled"
    name: str
    roles: list[Role] = Field(min_length=1)
    public_key: str


class PersonRevoked(_Event):
    kind: Literal["person-revoked"] = "person-revoked"
    name: str
    reason: str


class Shift(_Event):
    """A key of the policy that changes. `laxer` is None where that may work either way."""

    key: str
    old: Any
    new: Any
    laxer: bool | None


class PolicyAdopted(_Event):
    kind: Literal["policy-adopted"] = "policy-adopted"
    sha256: str
    values: dict[str, Any]
    reason: str
    # From format 2. They are stored, as a later release may have other defaults or judge them otherwise.
    shifts: list[Shift] | None = None  # from the policy that it replaces
    own_loosening: list[str] = Field(default_factory=list)  # since the last that someone else adopted


class FindingOpened(_Event):
    kind: Literal["finding-opened"] = "finding-opened"
    finding: int
    model: str
    title: str
    severity: Severity
    owner: str
    due: date
    run_id: str | None = None
    test: str | None = None
    # From format 3, where a validation raised it:
    result: str | None = None  # names what was found, so that a later validation knows it again
    size: str = ""


class FindingClosed(_Event):
    kind: Literal["finding-closed"] = "finding-closed"
    finding: int
    reason: str


class ChangeProposed(Filed):
    kind: Literal["change-proposed"] = "change-proposed"
    change: int
    live_version: int | None
    reason: str
    rollback: bool
    effective: date | None
    change_class: ChangeClass
    rule: str  # the one that decided the class
    notice_months: int = Field(ge=0, le=120)
    rules_sha256: str  # of the part of the policy that gave the class
    # From format 2:
    portfolio: Scope | None = None  # on which it was measured
    same_estimates: list[int] = Field(default_factory=list)


class ChangeStep(_Event):
    change: int


class Briefed(_Event):
    """From format 2, the entry holds what its signer was shown."""

    brief: str = ""
    brief_sha256: str = ""


class BriefedStep(ChangeStep, Briefed):
    pass


class RunSetAside(ChangeStep):
    kind: Literal["run-set-aside"] = "run-set-aside"
    run_id: str
    reason: str


class ChangeReviewed(BriefedStep):
    kind: Literal["change-reviewed"] = "change-reviewed"
    run_id: str  # the backtest that the reviewer countersigns
    comment: str


class WaiverGranted(ChangeStep):
    kind: Literal["waiver-granted"] = "waiver-granted"
    rule: str
    subjects: list[str]  # the runs or findings that it excuses, and no later ones
    reason: str
    expires: date


class ChangeApproved(BriefedStep):
    kind: Literal["change-approved"] = "change-approved"
    runs_seen: list[str]
    comment: str


class ChangeRejected(ChangeStep):
    kind: Literal["change-rejected"] = "change-rejected"
    reason: str


class ChangeWithdrawn(ChangeStep):
    kind: Literal["change-withdrawn"] = "change-withdrawn"
    reason: str


class SupervisorNotified(ChangeStep):
    kind: Literal["supervisor-notified"] = "supervisor-notified"
    reference: str
    dated: date


class PermissionRecorded(ChangeStep):
    kind: Literal["permission-recorded"] = "permission-recorded"
    reference: str
    dated: date


class ChangeActivated(BriefedStep):
    kind: Literal["change-activated"] = "change-activated"


class ValidationSigned(Filed, Briefed):
    """A validator's opinion on the live version. Its files are the document and the reviews' attachments."""

    kind: Literal["validation-signed"] = "validation-signed"
    validation: int
    reference_date: date
    runs: list[str] = Field(min_length=1)  # on which it rests
    other_runs: list[str]  # of the same estimates, and of any year not yet validated
    reviews: dict[str, Opinion]  # the grade of each topic
    full: bool  # whether every topic was reviewed
    proposed_opinion: Opinion
    opinion: Opinion
    reason: str
    findings: list[FindingOpened]  # in this entry, so that none can be lost between two steps


class ValidationStep(_Event):
    validation: int


class ValidationAccepted(ValidationStep, Briefed):
    kind: Literal["validation-accepted"] = "validation-accepted"
    comment: str


class ValidationRejected(ValidationStep):
    kind: Literal["validation-rejected"] = "validation-rejected"
    reason: str


Event = Annotated[
    VersionRegistered
    | RunRecorded
    | InputsErased
    | ModelRetired
    | ModelAssigned
    | PersonEnrolled
    | PersonRevoked
    | PolicyAdopted
    | FindingOpened
    | FindingClosed
    | ChangeProposed
    | ChangeReviewed
    | RunSetAside
    | WaiverGranted
    | ChangeApproved
    | ChangeRejected
    | ChangeWithdrawn
    | SupervisorNotified
    | PermissionRecorded
    | ChangeActivated
    | ValidationSigned
    | ValidationAccepted
    | ValidationRejected,
    Field(discriminator="kind"),
]
