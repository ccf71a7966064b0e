"""Who may record what. The same rules admit a new entry and audit an old one.

Every check comes before any change to the state. Old ledgers must go on passing, so a stricter rule
applies only from a new entry format: see `Entry.is_strict`.
"""

from . import change_rules, finding_rules, ownership, people_rules, policy_rules, validation_rules
from . import events as ev
from .entries import Entry, Fact, text_sha256
from .signing import fingerprint
from .state import Person, State, refusal

SIGNED_BY: dict[type, tuple[ev.Role, ...]] = {
    ev.PersonEnrolled: ("admin",),
    ev.PersonRevoked: ("admin",),
    ev.PolicyAdopted: ("approver",),
    ev.ModelRetired: ("approver",),
    ev.ModelAssigned: ("approver",),
    ev.InputsErased: ("admin", "approver"),
    ev.FindingOpened: ("validator",),
    ev.FindingClosed: ("validator",),
    ev.ChangeProposed: ("owner",),
    ev.ChangeReviewed: ("validator",),
    ev.RunSetAside: ("validator",),
    ev.WaiverGranted: ("approver",),
    ev.ChangeApproved: ("approver",),
    ev.ChangeRejected: ("validator", "approver"),
    ev.ChangeWithdrawn: ("owner",),
    ev.SupervisorNotified: ("approver",),
    ev.PermissionRecorded: ("approver",),
    ev.ChangeActivated: ("owner", "approver"),
    ev.ValidationSigned: ("validator",),
    ev.ValidationAccepted: ("approver",),
    ev.ValidationRejected: ("validator", "approver"),
}


def authorise(state: State, key: str | None, roles: tuple[ev.Role, ...]) -> Person:
    """The person who holds `key`, if they have one of `roles`."""
    if key is None:
        raise refusal("signature", "A decision must be signed.")
    person = state.holder(key)
    if person is None:
        raise refusal(
            "enrolled-key", "The key is not enrolled. An admin enrols it: `creditproof person add`."
        )
    if person.key != key:
        raise refusal("revoked-key", f"The key {fingerprint(key)} of {person.name} has been revoked.")
    if not set(roles) & set(person.roles):
        held = ", ".join(person.roles)
        raise refusal("role", f"This needs the role {' or '.join(roles)}, and {person.name} has: {held}.")
    return person


def apply(state: State, entry: Entry) -> None:
    """Add `entry` to `state`, or raise the rule that it breaks."""
    event = entry.event
    _check_signer(state, entry)
    if isinstance(event, ev.RunRecorded | ev.ChangeProposed | ev.ValidationSigned):
        registered = state.version(event.model, event.version).event
        if event.sha256 != registered.sha256:
            raise refusal("same-parameters", f"The parameters are not those of {event.reference}.")
    if entry.is_strict and isinstance(event, ev.Briefed) and event.brief_sha256 != text_sha256(event.brief):
        raise refusal("brief", "The entry does not hold the hash of its signer's brief.")
    match event:
        case ev.VersionRegistered():
            if event.version in state.versions.get(event.model, {}):
                raise refusal("same-parameters", f"{event.reference} is registered already.")
            state.versions.setdefault(event.model, {})[event.version] = Fact(event, entry)
        case ev.RunRecorded():
            if event.run_id in state.runs:
                raise refusal("once", f"Run {event.run_id} is recorded already.")
            state.runs[event.run_id] = Fact(event, entry)
        case ev.PersonEnrolled():
            people_rules.enrol(state, Fact(event, entry))
        case ev.PersonRevoked():
            people_rules.revoke(state, Fact(event, entry))
        case ev.PolicyAdopted():
            policy_rules.adopt(state, Fact(event, entry))
        case ev.ModelRetired():
            _retire(state, Fact(event, entry))
        case ev.ModelAssigned():
            ownership.assign(state, Fact(event, entry))
        case ev.InputsErased():
            _erase(state, Fact(event, entry))
        case ev.FindingOpened():
            finding_rules.open_finding(state, Fact(event, entry))
        case ev.FindingClosed():
            finding_rules.close_finding(state, Fact(event, entry))
        case ev.ChangeProposed():
            change_rules.propose(state, Fact(event, entry))
        case ev.ValidationSigned():
            validation_rules.sign(state, Fact(event, entry))
        case ev.ValidationAccepted():
            validation_rules.accept(state, Fact(event, entry))
        case ev.ValidationRejected():
            validation_rules.reject(state, Fact(event, entry))
        case _:
            change_rules.step(state, state.change(event.change), entry)
    if isinstance(event, ev.RunRecorded | ev.ChangeProposed):
        state.link(event.model, [event.version, *event.same_estimates])
    state.entries.append(entry)


def _check_signer(state: State, entry: Entry) -> None:
    event = entry.event
    if type(event) not in SIGNED_BY:
        name = None
    elif isinstance(event, ev.PersonEnrolled) and not state.people:
        if "admin" not in event.roles or entry.key != event.public_key:
            raise refusal(
                "first-admin", "The first person is an admin, who signs with the key being enrolled."
            )
        name = event.name
    else:
        is_second = isinstance(event, ev.PersonEnrolled) and people_rules.first_signature(state, event)
        name = authorise(
            state, entry.key, ("admin", "approver") if is_second else SIGNED_BY[type(event)]
        ).name
    if entry.signer != name:
        raise refusal(
            "signature", f"The entry names {entry.signer!r} as its signer, but the key is not theirs."
        )


def _retire(state: State, retired: Fact[ev.ModelRetired]) -> None:
    model = retired.event.model
    state.versions_of(model)
    if state.retired(model) and not any(change.is_open for change in state.changes_of(model)):
        raise refusal("once", f"{model} is retired already.")
    state.retirements.setdefault(model, []).append(retired)
    for change in state.changes_of(model):
        if change.is_open:
            change.stale = f"{model} was retired after it was proposed"


def _erase(state: State, erased: Fact[ev.InputsErased]) -> None:
    run = state.run(erased.event.run_id).event
    if run.run_id in state.erasures:
        raise refusal("once", f"The inputs of run {run.run_id} are erased already.")
    if erased.event.paths != sorted(filter(ev.holds_rows, run.files)):
        raise refusal("inputs-only", "An erasure is of a run's tables and listings, and of nothing else.")
    state.erasures[run.run_id] = erased
