"""Stores of each entry format. Never write their samples anew.

In `release-0.1.0/gamed-store.zip`, that release let `lgd/1` go live in ways that are now barred: a green
run on 2019 after a red one on 2025, and a reviewer whose key was revoked before the activation. Change 2 is
approved on 2019 alone. Change 3, of `honest`, is reviewed under an adopted policy.
"""

import hashlib
import zipfile
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from creditproof.governance.ledger import chain, events
from creditproof.governance.ledger.entries import Entry
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store.store import Store

SAMPLES = Path(__file__).parents[1]


def sample_key(name):
    return Key(Ed25519PrivateKey.from_private_bytes(hashlib.sha256(name.encode()).digest()))


@pytest.fixture
def old(cli):
    zipfile.ZipFile(SAMPLES / "release-0.1.0/gamed-store.zip").extractall()
    for name in ("owner", "approver", "validator"):
        sample_key(name).save(Path(name))
    return cli


def test_old_entries_pass_under_their_rules_and_new_steps_follow_todays(old):
    assert old("audit", "verify", "--json").json["verified"]
    assert old("model", "live", "lgd", "--json").json["version"] == 1
    assert "Loosens significance.red" in " ".join(e["summary"] for e in old("audit", "log", "--json").json)
    refused = old("change", "activate", 2, "--key", "owner")
    assert (
        refused.code == 1 and "[old-period]" in refused.err and "left out 607 rows after 2019" in refused.out
    )


def test_an_honest_change_goes_on_under_the_policy_adopted_then(old):
    for step in (
        "approve 3 --key approver",
        "permission 3 --reference Letter --key approver",
        "activate 3 --key owner",
    ):
        assert (done := old("change", *step.split())).code == 0, done.err
    Path("fewer.csv").write_text("".join(Path("history.csv").read_text().splitlines(True)[:-56]))
    analysis = old("backtest", "fewer.csv", "--year", 2025, "--model", "honest/1", "--json").json
    assert analysis["policy"]["sha256"] == old("change", "policy", "--json").json["adopted"]["sha256"]
    assert any("lacks 56 of the 607 cases" in warning for warning in analysis["warnings"])
    assert old("audit", "verify", "--json").json["verified"]


def test_an_old_portfolio_is_a_yardstick_for_a_new_proposal(old):
    Path("five.csv").write_text("".join(Path("book.csv").read_text().splitlines(True)[:6]))
    old("change", "withdraw", 2, "--reason", "Again", "--key", "owner")
    proposed = old(
        "change", "propose", "lgd/2", "--reason", "Again", "--portfolio", "five.csv", "--key", "owner"
    )
    assert "its scope is 5 exposures" in proposed.out and "recorded 60 exposures" in proposed.out


def test_an_old_run_is_exported_whole_with_a_warning_and_reproduces(old):
    run_id = Store.open().read().backtests_of("honest")[0].event.run_id
    assert "holds every column of history.csv" in old("evidence", "export", run_id, "--out", "pack.zip").out
    reproduced = old("evidence", "reproduce", "pack.zip", "--json").json
    assert reproduced["reproduced"]
    assert "An account number is no driver." in {each["reason"] for each in reproduced["corrected"]}


def test_no_entry_goes_back_to_the_laxer_format(old):
    old("change", "approve", 3, "--key", "approver")
    state, key = Store.open().read(), sample_key("owner")
    place = {"number": state.head.number + 1, "previous": state.head.hash, "time": state.entries[-1].time}
    entry = Entry(format=1, signer="owner", key=key.public, event=events.ChangeActivated(change=2), **place)
    assert "[older-format]" in chain.replay([*state.rows, entry.seal(key)])[1][0]


def test_a_store_and_a_pack_of_format_2_still_open(cli):
    pack = SAMPLES / "format-2/pack.zip"
    zipfile.ZipFile(SAMPLES / "format-2/store.zip").extractall(".creditproof")
    assert cli("audit", "verify", "--pack", pack, "--json").json["verified"]
    kinds = {entry["kind"] for entry in cli("audit", "log", "--json").json}
    assert len(kinds) == 19
    assert cli("model", "live", "lgd", "--json").json["approved"]["key_history"].startswith("replaced key")
    assert cli("evidence", "verify", pack, "--json").json["hidden_entries"] == 2
    assert cli("evidence", "reproduce", pack, "--json").json["reproduced"]


def test_a_store_and_a_pack_of_format_3_still_open(cli):
    pack = SAMPLES / "format-3/pack.zip"
    zipfile.ZipFile(SAMPLES / "format-3/store.zip").extractall(".creditproof")
    assert cli("audit", "verify", "--pack", pack, "--json").json["verified"]
    assert [each["status"] for each in cli("validation", "list", "--json").json] == ["rejected", "accepted"]
    shown = cli("validation", "show", 2, "--docx", "--json").json
    assert (shown["proposed_opinion"], shown["opinion"], len(shown["other_runs"])) == (4, 3, 1)
    model = cli("inventory", "--json").json["models"][0]
    assert (model["tier"], model["validated"], model["open_findings"]) == (2, "2025-12-31", [1])
    assert cli("evidence", "verify", pack, "--json").json["hidden_entries"] == 1
    assert cli("evidence", "reproduce", pack, "--json").json["reproduced"]


def test_an_old_store_is_dated_by_its_data_and_its_runs_can_be_validated(old):
    models = {model["name"]: model for model in old("inventory", "--json").json["models"]}
    assert (models["lgd"]["validated"], models["lgd"]["validation"]) == ("2019-12-31", "overdue")
    for step in (
        "approve 3 --key approver",
        "permission 3 --reference L --key approver",
        "activate 3 --key owner",
    ):
        old("change", *step.split())
    Path("reviews.toml").write_text("[use]\ngrade = 1\ntext = 'As intended.'")
    run_id = Store.open().read().backtests_of("honest")[0].event.run_id
    draft = old(
        "validation", "sign", "honest", "--run", run_id, "--reviews", "reviews.toml", "--dry-run", "--json"
    )
    assert draft.json["reference_date"] == "2025-12-31"
