"""Who may record what. The same rules admit a new entry and audit an old one.

Every check comes before any change to the state. Old ledgers must go on passing, so a stricter rule
applies only from a new entry format.
"""

from . import change_rules
from . import events as ev
from .entries import Entry, Fact
from .signing import find_public_keys, fingerprint
from .state import Finding, Person, State, name_key, refusal

SIGNED_BY: dict[type, tuple[ev.Role, ...]] = {
    ev.PersonEnrolled: ("admin",),
    ev.PersonRevoked: ("admin",),
    ev.PolicyAdopted: ("approver",),
    ev.FindingOpened: ("validator",),
    ev.FindingClosed: ("validator",),
    ev.ChangeProposed: ("owner",),
    ev.ChangeReviewed: ("validator",),
    ev.WaiverGranted: ("approver",),
    ev.ChangeApproved: ("approver",),
    ev.ChangeRejected: ("validator", "approver"),
    ev.ChangeWithdrawn: ("owner",),
    ev.SupervisorNotified: ("approver",),
    ev.PermissionRecorded: ("approver",),
    ev.ChangeActivated: ("owner", "approver"),
}


def authorise(state: State, key: str | None, kind: type) -> Person:
    """The person who holds `key`, if they may sign this kind of event."""
    if key is None:
        raise refusal("signature", "A decision must be signed.")
    person = state.key_holders.get(key)
    if person is None:
        raise refusal(
            "enrolled-key", "The key is not enrolled. An admin enrols it: `creditproof person add`."
        )
    if person.key != key:
        raise refusal("revoked-key", f"The key {fingerprint(key)} of {person.name} has been revoked.")
    if not set(roles := SIGNED_BY[kind]) & set(person.roles):
        held = ", ".join(person.roles)
        raise refusal("role", f"This needs the role {' or '.join(roles)}, and {person.name} has: {held}.")
    return person


def apply(state: State, entry: Entry) -> None:
    """Add `entry` to `state`, or raise the rule that it breaks."""
    event = entry.event
    _check_signer(state, entry)
    if isinstance(event, ev.RunRecorded | ev.ChangeProposed):
        registered = state.version(event.model, event.version).event
        if event.sha256 != registered.sha256:
            raise refusal("same-parameters", f"The parameters are not those of {event.reference}.")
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
            _enrol(state, event)
        case ev.PersonRevoked():
            _revoke(state, event)
        case ev.PolicyAdopted():
            _adopt(state, Fact(event, entry))
        case ev.FindingOpened():
            _open_finding(state, Fact(event, entry))
        case ev.FindingClosed():
            _close_finding(state, Fact(event, entry))
        case ev.ChangeProposed():
            change_rules.propose(state, Fact(event, entry))
        case _:
            change_rules.step(state, state.change(event.change), entry)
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
        name = authorise(state, entry.key, type(event)).name
    if entry.signer != name:
        raise refusal(
            "signature", f"The entry names {entry.signer!r} as its signer, but the key is not theirs."
        )


def _keep_an_admin(state: State, leaving: Person) -> None:
    others = (person for person in state.people.values() if person is not leaving and person.key)
    if not any("admin" in person.roles for person in others):
        raise refusal("last-admin", f"{leaving.name} is the only admin. Enrol another first.")


def _enrol(state: State, event: ev.PersonEnrolled) -> None:
    """Enrol someone, give them new roles, or give them a new key after a revocation."""
    if find_public_keys(event.public_key) != [event.public_key]:
        raise refusal("enrolled-key", "The key is not an OpenSSH Ed25519 key.")
    person = state.people.get(name_key(event.name))
    holder = state.key_holders.get(event.public_key)
    if holder and holder is not person:
        raise refusal("one-key-one-person", f"This key belongs to {holder.name}.")
    if holder and holder.key != event.public_key:
        raise refusal("revoked-key", f"This key of {holder.name} was revoked. Enrol a new one.")
    if person and person.key not in (None, event.public_key):
        raise refusal("one-key-one-person", f"{person.name} has another key. Revoke that one first.")
    if person and "admin" not in event.roles:
        _keep_an_admin(state, person)
    person = person or Person(event.name, [], None)
    person.roles, person.key = event.roles, event.public_key
    state.people[name_key(event.name)] = state.key_holders[event.public_key] = person


def _revoke(state: State, event: ev.PersonRevoked) -> None:
    person = state.person(event.name)
    if person.key is None:
        raise refusal("once", f"The key of {person.name} is revoked already.")
    _keep_an_admin(state, person)
    person.key = None


def _adopt(state: State, policy: Fact[ev.PolicyAdopted]) -> None:
    if state.policy and state.policy.event.sha256 == policy.event.sha256:
        raise refusal("once", "This policy is in force already.")
    state.policy = policy
    for change in state.changes.values():
        if change.is_open and change.proposal.rules_sha256 != change_rules.rules_sha256(policy.event.values):
            change.stale = "the policy's rules on capital or on the class of a change were replaced"


def _open_finding(state: State, opened: Fact[ev.FindingOpened]) -> None:
    event = opened.event
    state.versions_of(event.model)
    if event.finding != len(state.findings) + 1:
        raise refusal("once", f"Finding {event.finding} is out of sequence.")
    if state.person(event.owner).key is None:
        raise refusal("revoked-key", f"{event.owner} has been revoked, and cannot own a finding.")
    state.findings[event.finding] = Finding(opened)


def _close_finding(state: State, closed: Fact[ev.FindingClosed]) -> None:
    finding = state.finding(closed.event.finding)
    if finding.closed:
        raise refusal("once", f"Finding {closed.event.finding} is closed already.")
    if name_key(closed.by) == name_key(finding.opened.event.owner):
        raise refusal(
            "independent-closure", f"{closed.by} owns this finding, so another validator closes it."
        )
    finding.closed = closed
