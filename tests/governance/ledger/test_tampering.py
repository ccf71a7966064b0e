"""Each kind of damage is done to a copy of the test bank's own store."""

import json
from pathlib import Path

import pytest

from creditproof.governance.ledger import events
from creditproof.governance.ledger.entries import Entry, row_hash, text_sha256
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store.noted_head import HEAD_TAG
from creditproof.governance.store.store import Store


def found(bank, rule, *options):
    return bank.refused(rule, "audit", "verify", *options)


def number_of(bank, kind):
    return bank.sql("SELECT min(number) FROM ledger_entries WHERE text LIKE ?", f'%"{kind}"%')[0][0]


def note_head(bank):
    ((number, hashed),) = bank.sql("SELECT number, hash FROM ledger_entries ORDER BY number DESC LIMIT 1")
    bank.sql(
        "UPDATE experiment_tags SET value = ? WHERE key = ?",
        f"{number}:{hashed}",
        HEAD_TAG,
        database="mlflow.db",
    )


def rewrite(bank, number, old, new):
    """Edit an entry, and mend every hash after it, as someone with both databases could."""
    previous = None
    for at, text, signature in bank.sql(
        "SELECT number, text, signature FROM ledger_entries WHERE number >= ?", number
    ):
        text = text.replace(json.loads(text)["previous"], previous) if previous else text.replace(old, new)
        previous = row_hash(text, signature)
        bank.sql("UPDATE ledger_entries SET text = ?, hash = ? WHERE number = ?", text, previous, at)
    note_head(bank)


def add(bank, event, signer=None, **fields):
    """Append an entry without asking the rules."""
    state, key = Store.open().read(), signer and Key.load(Path(signer), str)
    place = {"number": state.head.number + 1, "previous": state.head.hash, "time": state.entries[-1].time}
    place["history"] = state.history(event)
    row = Entry(**place | fields, signer=signer, key=key and key.public, event=event).seal(key)
    bank.sql("INSERT INTO ledger_entries VALUES (?, ?, ?, ?)", *row)


def test_an_edited_entry_stops_every_command(bank):
    bank.sql("UPDATE ledger_entries SET text = replace(text, 'Letter 1', 'Letter 2')")
    number = number_of(bank, "permission-recorded")
    assert f"entry {number} " in found(bank, "edited-entry")
    bank.refused("edited-entry", "model", "live", "lgd")
    bank.refused("edited-entry", "model", "register", "other", "v1.toml")
    log = bank.cli("audit", "log", "--json")
    assert log.code == 1 and len(log.json["entries"]) == number - 1


def test_a_removed_entry(bank):
    bank.sql("DELETE FROM ledger_entries WHERE number = 9")
    assert "entry 9 " in found(bank, "removed-entry")


def test_reordered_entries(bank):
    for old, new in ((7, 0), (8, 7), (0, 8)):
        bank.sql("UPDATE ledger_entries SET number = ? WHERE number = ?", new, old)
    found(bank, "reordered-entry")


@pytest.mark.parametrize("kept", [20, 0])
def test_a_cut_off_tail_is_found_and_cannot_be_written_over(bank, kept):
    bank.sql("DELETE FROM ledger_entries WHERE number > ?", kept)
    found(bank, "cut-off-tail")
    bank.refused("cut-off-tail", "model", "list")
    bank.refused("cut-off-tail", "model", "register", "other", "v1.toml")


def test_a_tail_cut_off_in_mlflow_too_is_found_by_a_pack(bank):
    bank.do("change", "reject", 3, "--reason", "Red", "--key", "approver")
    bank.do("evidence", "export", bank.run_id(3), "--out", "pack.zip")
    bank.sql("DELETE FROM ledger_entries WHERE number = (SELECT max(number) FROM ledger_entries)")
    note_head(bank)
    assert bank.do("audit", "verify")["verified"]  # the limit that the manual states
    assert "pack.zip" in found(bank, "cut-off-tail", "--pack", "pack.zip")
    bank.do("change", "review", 3, "--key", "validator")
    found(bank, "rewritten-chain", "--pack", "pack.zip")


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("permission-recorded", "Letter 1", "Letter 2"), ("run-recorded", '"period":"2024"', '"period":"2025"')],
)
def test_mended_hashes_do_not_mend_signatures(bank, kind, old, new):
    rewrite(bank, number_of(bank, kind), old, new)
    found(bank, "bad-signature")


@pytest.mark.parametrize(
    ("signer", "rule"), [(None, "signature"), ("validator", "role"), ("owner", "approved")]
)
def test_an_entry_that_skipped_the_rules(bank, signer, rule):
    add(bank, events.ChangeActivated(change=3, brief_sha256=text_sha256("")), signer)
    note_head(bank)
    assert f"[{rule}]" in found(bank, "broken-rule")


def test_an_entry_dated_back(bank):
    last = json.loads(bank.sql("SELECT text FROM ledger_entries ORDER BY number DESC LIMIT 1")[0][0])
    add(bank, events.ChangeWithdrawn(change=2, reason="None"), "owner", time="2001-01-01T00:00:00Z")
    note_head(bank)
    assert f"entry {last['number'] + 1} " in found(bank, "backdated-entry")


def test_one_mended_hash_breaks_the_next_link(bank):
    number = number_of(bank, "run-recorded")
    ((text,),) = bank.sql("SELECT text FROM ledger_entries WHERE number = ?", number)
    text = text.replace('"period":"2024"', '"period":"2025"')
    bank.sql(
        "UPDATE ledger_entries SET text = ?, hash = ? WHERE number = ?", text, row_hash(text, ""), number
    )
    assert f"entry {number} " in found(bank, "broken-chain")


def test_a_run_removed_from_the_ledger_and_its_head_is_still_in_mlflow(bank):
    run_id = bank.do("capital", "book.csv", "--model", "lgd/1")["run_id"]
    bank.sql("DELETE FROM ledger_entries WHERE number = (SELECT max(number) FROM ledger_entries)")
    note_head(bank)
    assert run_id in found(bank, "unrecorded-run")


def test_an_entry_that_mlflow_has_not_noted(bank):
    add(bank, events.ChangeWithdrawn(change=2, reason="None"), "owner")
    found(bank, "unnoted-entry")


def test_changed_removed_and_added_artifacts(bank):
    run_id, model_run = bank.run_id(2), Store.open().read().version("lgd", 2).event.run_id
    bank.approve(2)
    bank.artifact(run_id, "report.html").write_text("All is well.")
    bank.artifact(run_id, "data/defaults.csv").unlink()
    bank.artifact(model_run, "model/extra.py").touch()
    faults = found(bank, "changed-artifact")
    for words in ("report.html was changed", "data/defaults.csv is missing", "model/extra.py was added"):
        assert words in faults
    bank.refused("changed-artifact", "evidence", "export", run_id, "--out", "pack.zip")
    bank.refused("changed-artifact", "change", "activate", 2, "--key", "owner")
    bank.artifact(model_run, "model/parameters.json").write_text('{"kind": "lgd-grades", "grades": {"A": 0}}')
    assert "parameters.json" in bank.refused("changed-artifact", "model", "score", "lgd/2", "book.csv")


def test_a_moved_alias(bank):
    bank.approve(2)
    bank.mlflow().set_registered_model_alias("lgd", "champion", "3")
    assert "version 3" in found(bank, "moved-alias")
    bank.refused("moved-alias", "model", "score", "lgd@champion", "book.csv")
    bank.refused("moved-alias", "change", "activate", 2, "--key", "owner")
    bank.mlflow().delete_registered_model_alias("lgd", "champion")
    found(bank, "moved-alias")
    bank.mlflow().set_registered_model_alias("lgd", "champion", "1")
    assert bank.do("audit", "verify")["verified"]


def test_changes_made_in_mlflow_itself(bank):
    client = bank.mlflow()
    other = client.get_model_version("lgd", "3")
    client.delete_run(bank.run_id(3))
    client.delete_model_version("lgd", "4")
    client.create_model_version("lgd", other.source)
    bank.sql(
        "UPDATE model_versions SET storage_location = ? WHERE version = 1", other.source, database="mlflow.db"
    )
    faults = found(bank, "deleted-run")
    assert all(f"[{rule}]" in faults for rule in ("deleted-version", "unrecorded-version", "changed-source"))
