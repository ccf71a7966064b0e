"""What the ledger says now: people, versions, runs, findings and changes. Built by replaying it."""

import unicodedata
from dataclasses import dataclass, field
from datetime import date

from ...errors import InputError, RefusedError
from . import events as ev
from .entries import Entry, Fact, Head, Row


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
class Finding:
    opened: Fact[ev.FindingOpened]
    closed: Fact[ev.FindingClosed] | None = None


@dataclass
class Change:
    proposed: Fact[ev.ChangeProposed]
    reviews: list[Fact[ev.ChangeReviewed]] = field(default_factory=list)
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
    def status(self) -> str:
        if self.dropped:
            return "rejected" if isinstance(self.dropped.event, ev.ChangeRejected) else "withdrawn"
        if self.stale:
            return "stale"
        if self.activated:
            return "activated"
        return "approved" if self.approved else "reviewed" if self.reviews else "proposed"


@dataclass
class State:
    rows: list[Row] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    people: dict[str, Person] = field(default_factory=dict)  # by `name_key`
    key_holders: dict[str, Person] = field(default_factory=dict)  # every key ever enrolled
    policy: Fact[ev.PolicyAdopted] | None = None
    versions: dict[str, dict[int, Fact[ev.VersionRegistered]]] = field(default_factory=dict)
    runs: dict[str, Fact[ev.RunRecorded]] = field(default_factory=dict)
    findings: dict[int, Finding] = field(default_factory=dict)
    changes: dict[int, Change] = field(default_factory=dict)
    activations: dict[str, list[Change]] = field(default_factory=dict)  # by model, oldest first

    @property
    def head(self) -> Head:
        return Head(self.rows[-1].number, self.rows[-1].hash) if self.rows else Head()

    def holds(self, head: Head) -> bool:
        return 0 < head.number <= len(self.rows) and self.rows[head.number - 1].hash == head.hash

    def versions_of(self, model: str) -> dict[int, Fact[ev.VersionRegistered]]:
        if model not in self.versions:
            known = f"Registered: {', '.join(sorted(self.versions))}." if self.versions else "None is yet."
            raise InputError(
                f"No model named {model!r} is registered. {known} See `creditproof model register --help`."
            )
        return self.versions[model]

    def version(self, model: str, version: int) -> Fact[ev.VersionRegistered]:
        versions = self.versions_of(model)
        if version not in versions:
            raise InputError(f"{model} has no version {version}. Its latest is {model}/{max(versions)}.")
        return versions[version]

    def run(self, run_id: str) -> Fact[ev.RunRecorded]:
        """A run by its id, or by a start of it that no other run shares."""
        if run_id in self.runs:
            return self.runs[run_id]
        matching = [run for key, run in self.runs.items() if len(run_id) >= 8 and key.startswith(run_id)]
        if len(matching) != 1:
            raise InputError(f"No recorded run has the id {run_id!r}. `creditproof audit log` lists them.")
        return matching[0]

    def runs_of(self, model: str, version: int | None = None) -> list[Fact[ev.RunRecorded]]:
        runs = (run for run in self.runs.values() if run.event.model == model)
        return [run for run in runs if version is None or run.event.version == version]

    def backtests_of(self, model: str, version: int | None = None) -> list[Fact[ev.RunRecorded]]:
        return [run for run in self.runs_of(model, version) if run.event.suite == "backtest"]

    def person(self, name: str) -> Person:
        if name_key(name) not in self.people:
            raise InputError(f"Nobody named {name!r} is enrolled. `creditproof person list` shows who is.")
        return self.people[name_key(name)]

    def finding(self, number: int) -> Finding:
        if number not in self.findings:
            raise InputError(f"There is no finding {number}. `creditproof finding list` shows them.")
        return self.findings[number]

    def open_findings(self, model: str) -> list[ev.FindingOpened]:
        opened = (finding.opened.event for finding in self.findings.values() if not finding.closed)
        return [finding for finding in opened if finding.model == model]

    def change(self, number: int) -> Change:
        if number not in self.changes:
            raise InputError(f"There is no change {number}. `creditproof change list` shows them.")
        return self.changes[number]

    def live(self, model: str, on: date | None = None) -> Change | None:
        """The change that made the model's live version so: now, or at the end of a day (UTC)."""
        for change in reversed(self.activations.get(model, [])):
            if on is None or (change.activated and change.activated.day <= on):
                return change
        return None

    def live_version(self, model: str) -> int | None:
        change = self.live(model)
        return change.proposal.version if change else None

    def under_policy_in_force(self, run: ev.RunRecorded) -> bool:
        """Until a policy is adopted, the default one is in force."""
        return run.policy_sha256 == self.policy.event.sha256 if self.policy else run.default_policy
