"""What the ledger says now: people, versions, runs, findings and decisions. Built by replaying it."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ...errors import InputError, RefusedError
from . import events as ev
from .entries import Entry, Fact, Head, Row, text_sha256


def refusal(rule: str, message: str) -> RefusedError:
    return RefusedError(f"[{rule}] {message}", details={"rule": rule})


def name_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass
class Person:
    name: str
    roles: list[ev.Role]
    key: str | None  # None once revoked


@dataclass
class Enrolment:
    """The history of one key."""

    person: Person
    signed: list[Fact[ev.PersonEnrolled]]  # by each who has vouched for it
    replaces: Fact[ev.PersonRevoked] | None  # the end of the person's key before it
    revoked: Fact[ev.PersonRevoked] | None = None


@dataclass
class Adoption:
    """A policy that came into force."""

    signed: list[Fact[ev.PolicyAdopted]]
    since: int  # the number of that entry

    @property
    def event(self) -> ev.PolicyAdopted:
        return self.signed[0].event

    @property
    def adopters(self) -> set[str]:
        return {fact.by for fact in self.signed}


@dataclass
class Finding:
    opened: Fact[ev.FindingOpened]
    closed: Fact[ev.FindingClosed] | None = None


@dataclass
class Change:
    proposed: Fact[ev.ChangeProposed]
    reviews: list[Fact[ev.ChangeReviewed]] = field(default_factory=list)
    set_aside: list[Fact[ev.RunSetAside]] = field(default_factory=list)
    waivers: list[Fact[ev.WaiverGranted]] = field(default_factory=list)
    approved: Fact[ev.ChangeApproved] | None = None
    notified: Fact[ev.SupervisorNotified] | None = None
    permitted: Fact[ev.PermissionRecorded] | None = None
    activated: Fact[ev.ChangeActivated] | None = None
    dropped: Fact[ev.ChangeRejected | ev.ChangeWithdrawn] | None = None
    stale: str | None = None  # why

    @property
    def proposal(self) -> ev.ChangeProposed:
        return self.proposed.event

    @property
    def is_open(self) -> bool:
        return not (self.activated or self.dropped or self.stale)

    @property
    def owes_notice(self) -> bool:
        is_told = self.notified or self.permitted
        return bool(self.activated and self.proposal.change_class == "notify_after" and not is_told)

    @property
    def status(self) -> str:
        """How it ended. `standing.status_of` also says how far an open one has come."""
        if self.dropped:
            return "rejected" if isinstance(self.dropped.event, ev.ChangeRejected) else "withdrawn"
        if self.stale:
            return "stale"
        return "activated" if self.activated else "open"


@dataclass
class Validation:
    signed: Fact[ev.ValidationSigned]
    accepted: Fact[ev.ValidationAccepted] | None = None
    rejected: Fact[ev.ValidationRejected] | None = None

    @property
    def event(self) -> ev.ValidationSigned:
        return self.signed.event

    @property
    def status(self) -> str:
        if self.rejected:
            return "withdrawn" if self.rejected.by == self.signed.by else "rejected"
        return "accepted" if self.accepted else "signed"


@dataclass
class State:
    rows: list[Row] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    people: dict[str, Person] = field(default_factory=dict)  # by `name_key`
    keys: dict[str, Enrolment] = field(default_factory=dict)  # every key ever enrolled
    adoptions: list[Adoption] = field(default_factory=list)
    # What waits for a second signature, where the policy asks for one.
    pending_keys: dict[str, Fact[ev.PersonEnrolled]] = field(default_factory=dict)
    pending_policy: Fact[ev.PolicyAdopted] | None = None
    versions: dict[str, dict[int, Fact[ev.VersionRegistered]]] = field(default_factory=dict)
    runs: dict[str, Fact[ev.RunRecorded]] = field(default_factory=dict)
    findings: dict[int, Finding] = field(default_factory=dict)
    changes: dict[int, Change] = field(default_factory=dict)
    validations: dict[int, Validation] = field(default_factory=dict)
    assignments: dict[str, list[Fact[ev.ModelAssigned]]] = field(default_factory=dict)
    activations: dict[str, list[Change]] = field(default_factory=dict)  # by model, oldest first
    retirements: dict[str, list[Fact[ev.ModelRetired]]] = field(default_factory=dict)
    erasures: dict[str, Fact[ev.InputsErased]] = field(default_factory=dict)  # by run
    hidden: list[int] = field(default_factory=list)  # the entries that a pack reduces to their hashes
    absent: str | None = None  # where there is no store at all, the words that say so
    _twins: dict[tuple[str, int], set[int]] = field(default_factory=dict)
    _digests: dict[str | None, str] = field(default_factory=dict)  # of the entries on each model, and on none

    def model_of(self, event: ev.Event) -> str | None:
        """None for people and policies, which concern every model."""
        match event:
            case ev.ChangeStep():
                return self.change(event.change).proposal.model
            case ev.ValidationStep():
                return self.validation(event.validation).event.model
            case ev.FindingClosed():
                return self.finding(event.finding).opened.event.model
            case ev.InputsErased():
                return self.run(event.run_id).event.model
            case ev.Filed() | ev.FindingOpened() | ev.ModelRetired() | ev.ModelAssigned():
                return event.model
        return None

    def history(self, event: ev.Event) -> str:
        """A hash of all the earlier entries that a pack on this event's model must show."""
        model = self.model_of(event)
        own = "" if model is None else self._digests.get(model, "")
        return text_sha256(self._digests.get(None, "") + own)

    def keep(self, row: Row, entry: Entry) -> None:
        model = self.model_of(entry.event)
        self._digests[model] = text_sha256(self._digests.get(model, "") + row.hash)
        self.rows.append(row)

    def is_next(self, number: int, numbered: Mapping[int, object]) -> bool:
        """Changes, findings and validations are numbered across models, so hidden entries leave gaps."""
        last = max(numbered, default=0)
        return number > last if self.hidden else number == last + 1

    def _unknown(self, text: str) -> InputError:
        return InputError(self.absent or text)

    @property
    def policy(self) -> Adoption | None:
        return self.adoptions[-1] if self.adoptions else None

    def switch(self, name: str) -> Any:
        """A key of the adopted policy's [governance] table. Where that lacks it, it is off."""
        return self.policy and self.policy.event.values.get("governance", {}).get(name)

    def holder(self, key: str | None) -> Person | None:
        return self.keys[key].person if key in self.keys else None

    def is_revoked(self, key: str | None) -> bool:
        return key in self.keys and self.keys[key].revoked is not None

    def link(self, model: str, versions: list[int]) -> None:
        """Note that these versions give the same estimates."""
        twins = set().union(*(self.twins(model, version) for version in versions))
        self._twins |= {(model, version): twins for version in twins}

    def twins(self, model: str, version: int) -> set[int]:
        """The versions that give the same estimates, with this one."""
        return self._twins.get((model, version), {version})

    def runs_of_estimates(self, model: str, version: int) -> list[Fact[ev.RunRecorded]]:
        return [run for run in self.runs_of(model) if run.event.version in self.twins(model, version)]

    def changes_of(self, model: str) -> list[Change]:
        return [change for change in self.changes.values() if change.proposal.model == model]

    def kept(self, event: ev.Filed) -> dict[str, str]:
        """An entry's files, without those that were erased."""
        erased = self.erasures[event.run_id].event.paths if event.run_id in self.erasures else ()
        return {path: sha256 for path, sha256 in event.files.items() if path not in erased}

    @property
    def head(self) -> Head:
        return Head(self.rows[-1].number, self.rows[-1].hash) if self.rows else Head()

    def holds(self, head: Head) -> bool:
        return 0 < head.number <= len(self.rows) and self.rows[head.number - 1].hash == head.hash

    def versions_of(self, model: str) -> dict[int, Fact[ev.VersionRegistered]]:
        if model not in self.versions:
            known = f"Registered: {', '.join(sorted(self.versions))}." if self.versions else "None is yet."
            raise self._unknown(
                f"No model named {model!r} is registered. {known} See `creditproof model register --help`."
            )
        return self.versions[model]

    def version(self, model: str, version: int) -> Fact[ev.VersionRegistered]:
        versions = self.versions_of(model)
        if version not in versions:
            raise self._unknown(f"{model} has no version {version}. Its latest is {model}/{max(versions)}.")
        return versions[version]

    def run(self, run_id: str) -> Fact[ev.RunRecorded]:
        """A run by its id, or by a start of it that no other run shares."""
        if run_id in self.runs:
            return self.runs[run_id]
        matching = [run for key, run in self.runs.items() if len(run_id) >= 8 and key.startswith(run_id)]
        if len(matching) != 1:
            raise self._unknown(f"No recorded run has the id {run_id!r}. `creditproof audit log` lists them.")
        return matching[0]

    def runs_of(self, model: str, version: int | None = None) -> list[Fact[ev.RunRecorded]]:
        runs = (run for run in self.runs.values() if run.event.model == model)
        return [run for run in runs if version is None or run.event.version == version]

    def backtests_of(self, model: str, version: int | None = None) -> list[Fact[ev.RunRecorded]]:
        return [run for run in self.runs_of(model, version) if run.event.suite == "backtest"]

    def person(self, name: str) -> Person:
        if name_key(name) not in self.people:
            raise self._unknown(f"Nobody named {name!r} is enrolled. `creditproof person list` shows who is.")
        return self.people[name_key(name)]

    def finding(self, number: int) -> Finding:
        if number not in self.findings:
            raise self._unknown(f"There is no finding {number}. `creditproof finding list` shows them.")
        return self.findings[number]

    def findings_of(self, model: str) -> list[Finding]:
        return [finding for finding in self.findings.values() if finding.opened.event.model == model]

    def open_findings(self, model: str) -> list[ev.FindingOpened]:
        return [finding.opened.event for finding in self.findings_of(model) if not finding.closed]

    def change(self, number: int) -> Change:
        if number not in self.changes:
            raise self._unknown(f"There is no change {number}. `creditproof change list` shows them.")
        return self.changes[number]

    def steps_of(self, change: int) -> list[Entry]:
        """The change's entries, from its proposal on."""
        return [
            entry
            for entry in self.entries
            if isinstance(entry.event, ev.ChangeProposed | ev.ChangeStep) and entry.event.change == change
        ]

    def validation(self, number: int) -> Validation:
        if number not in self.validations:
            raise self._unknown(f"There is no validation {number}. `creditproof validation list` shows them.")
        return self.validations[number]

    def validations_of(self, model: str) -> list[Validation]:
        return [each for each in self.validations.values() if each.event.model == model]

    def awaiting_acceptance(self, model: str) -> Validation | None:
        return next((each for each in self.validations_of(model) if each.status == "signed"), None)

    def live(self, model: str, on: date | None = None) -> Change | None:
        """The change that made the model's live version so: now, or at the end of a day (UTC)."""
        if self.retired(model, on):
            return None
        return self._last_activated(model, on)

    def _last_activated(self, model: str, on: date | None) -> Change | None:
        for change in reversed(self.activations.get(model, [])):
            if on is None or (change.activated and change.activated.day <= on):
                return change
        return None

    def retired(self, model: str, on: date | None = None) -> Fact[ev.ModelRetired] | None:
        """The model's retirement, unless a change has made it live again since."""
        change = self._last_activated(model, on)
        since = change.activated.number if change and change.activated else 0
        later = (fact for fact in self.retirements.get(model, []) if fact.number > since)
        return next((fact for fact in later if on is None or fact.day <= on), None)

    def live_since(self, model: str) -> int:
        """The number of the entry that made the live version so, or 0."""
        change = self.live(model)
        return change.activated.number if change and change.activated else 0

    def live_version(self, model: str) -> int | None:
        change = self.live(model)
        return change.proposal.version if change else None

    def under_policy_in_force(self, run: ev.RunRecorded) -> bool:
        """Until a policy is adopted, the default one is in force."""
        if self.policy is None:
            return run.default_policy
        return self.policy.event.sha256 in (run.policy_sha256, run.adopted_policy)
