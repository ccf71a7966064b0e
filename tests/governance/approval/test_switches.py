"""The rules that would stop an honest script, and so bind only where the policy turns them on."""

from pathlib import Path

import pytest

from creditproof.governance.approval.people import look_alikes

WHY = ("--reason", "Because")


def test_a_policy_waits_for_a_second_approver(bank):
    strict = bank.adopt("[governance]\ntwo_signatures_for_policy = true\n")["sha256"]
    waiting = bank.adopt("")
    assert (waiting["sha256"], waiting["pending"]["by"]) == (strict, "approver")
    assert "without the second signature" in bank.do("audit", "log")[-1]["summary"]
    bank.refused("two-signatures", "change", "adopt-policy", *WHY, "--key", "approver")
    adopted = bank.adopt("", "all-rounder")
    assert (adopted["overridden"], adopted["adopted"]["signers"]) == ({}, ["approver", "all-rounder"])
    assert bank.do("audit", "verify")["verified"]


def test_a_switch_needs_two_who_could_sign(bank):
    bank.do("person", "revoke", "all-rounder", *WHY, "--key", "admin")
    Path("policy.toml").write_text("[governance]\ntwo_signatures_for_policy = true\n")
    bank.refused("two-signatures", "change", "adopt-policy", "policy.toml", *WHY, "--key", "approver")


def test_a_key_or_a_role_waits_for_a_second_signature(bank):
    bank.adopt("[governance]\ntwo_signatures_for_keys = true\n")
    assert bank.enrol("newcomer", "validator")["status"] == "pending"
    bank.refused("enrolled-key", "change", "review", 2, "--key", "newcomer")
    add = ("person", "add", "newcomer", "--public-key", "newcomer.pub", "--role")
    bank.refused("two-signatures", *add, "validator", "--key", "admin")
    bank.refused("role", *add, "admin", "--key", "approver")
    assert bank.do(*add, "validator", "--key", "approver")["enrolled_by"] == ["admin", "approver"]
    bank.enrol("newcomer", "approver")
    bank.refused("role", "change", "approve", 2, "--key", "newcomer")


def test_two_signatures_cannot_lock_everyone_out(bank):
    bank.adopt("[governance]\ntwo_signatures_for_keys = true\n")
    bank.do("person", "revoke", "all-rounder", *WHY, "--key", "admin")
    bank.refused("two-signatures", "person", "revoke", "approver", *WHY, "--key", "admin")


def test_nobody_seconds_their_own_new_role(bank):
    bank.adopt("[governance]\ntwo_signatures_for_keys = true\n")
    bank.enrol("approver", "admin approver")
    roles = ("--role", "admin", "--role", "approver", "--public-key", "approver.pub")
    bank.refused("two-signatures", "person", "add", "approver", *roles, "--key", "approver")


def test_a_waiver_is_no_longer_than_the_policy_allows(bank):
    bank.do("change", "review", 3, "--key", "validator")
    bank.adopt("[governance]\nmax_waiver_days = 9\n")
    waive = ("change", "waive", 3, "red-verdict", *WHY, "--key", "approver", "--expires")
    assert bank.day(9) in bank.refused("waiver-expiry", *waive, bank.day(10))
    bank.do(*waive, bank.day(9))


def test_a_sole_admin_a_look_alike_and_a_past_due_date_are_warned_of(bank):
    bank.do("person", "keygen", "new")
    said = bank.cli(
        "person", "add", "va1idator", "--role", "admin", "--public-key", "new.pub", "--key", "admin"
    )
    assert said.code == 0 and "looks like 'validator'" in said.err and "only admin" not in said.err
    assert "admin is the only admin" in bank.cli("person", "revoke", "va1idator", *WHY, "--key", "admin").err
    finding = (
        "finding",
        "open",
        "lgd",
        "--title",
        "T",
        "--severity",
        "low",
        "--owner",
        "owner",
        "--key",
        "validator",
    )
    assert "is in the past" in bank.cli(*finding, "--due", bank.day(-1)).err
    assert bank.cli(*finding, "--due", bank.day(0)).err == ""


@pytest.mark.parametrize(
    "name", ["Head of Rіsk", "Head-of-Risk", "Risk, head of", "Héad of Risk", "Head of Risks"]
)
def test_names_that_look_alike(name):
    assert look_alikes(name, ["Head of Risk", "Head of Audit", "Validator"]) == ["Head of Risk"]
