"""Retirement, notices that are owed, and erasure."""

from pathlib import Path

import pytest

WHY = ("--reason", "Because")


def test_a_retired_model_is_not_live_and_not_due(bank):
    bank.refused("role", "model", "retire", "lgd", *WHY, "--key", "owner")
    bank.set_clock(bank.day(5))
    assert bank.do("model", "retire", "lgd", *WHY, "--key", "approver")["was_live"] == 1
    bank.refused("once", "model", "retire", "lgd", *WHY, "--key", "approver")
    bank.refused("stale", "change", "review", 2, "--key", "validator")
    assert bank.mlflow().get_registered_model("lgd").aliases == {}
    assert bank.do("model", "live", "lgd", "--on", bank.day(4))["version"] == 1
    assert "approver retired it" in bank.cli("model", "live", "lgd").out
    bank.set_clock(bank.day(800))
    (model,) = bank.do("inventory")["models"]
    assert (model["live_version"], model["validation"], model["open_changes"]) == (None, "retired", [])

    change = bank.do("change", "propose", "lgd/2", *WHY, "--key", "owner")
    assert change["class"] == "material"
    bank.approve(change["change"])
    bank.do("change", "permission", change["change"], "--reference", "Letter", "--key", "approver")
    bank.do("change", "activate", change["change"], "--key", "owner")
    assert bank.do("model", "show", "lgd@champion")["version"] == 2
    assert bank.do("model", "live", "lgd", "--on", bank.day(100))["version"] is None
    assert bank.do("audit", "verify")["verified"]


def test_the_notice_of_a_small_change_is_owed_until_it_is_recorded(bank):
    bank.approve(2)
    bank.set_clock("2090-03-01")
    assert bank.do("change", "activate", 2, "--key", "owner")["notice_due"] == "2091-03-01"
    assert [change["change"] for change in bank.do("change", "list", "--notices-owed")] == [2]
    bank.set_clock("2091-03-02")
    assert "notice of change 2 was due by 2091-03-01" in " ".join(bank.do("inventory")["warnings"])
    notify = ("change", "notify", 2, "--reference", "Yearly letter", "--key", "approver")
    assert bank.do(*notify)["status"] == "activated"
    assert "No notice is owed" in bank.cli("change", "list", "--notices-owed").out
    bank.refused("closed", *notify)


@pytest.mark.parametrize("deleted_by_a_job", [False, True])
def test_a_recorded_erasure_passes_the_audit(bank, deleted_by_a_job):
    run_id = bank.run_id(2)
    copy = bank.artifact(run_id, "data/defaults.csv")
    if deleted_by_a_job:
        copy.unlink()
        bank.refused("changed-artifact", "audit", "verify")
    bank.refused("role", "store", "erase", run_id, *WHY, "--key", "owner")
    result = bank.do("store", "erase", run_id[:8], *WHY, "--key", "admin")
    assert not copy.exists() and bank.run_id(3) in result["other_copies"]
    assert bank.do("audit", "verify")["verified"]
    assert "were erased" in bank.brief("review", 2)
    assert "--no-data" in bank.cli("evidence", "export", run_id, "--out", "pack.zip").err
    bank.do("evidence", "export", run_id, "--out", "pack.zip", "--no-data")
    assert bank.do("evidence", "reproduce", "pack.zip", "--data", "defaults.csv")["reproduced"]

    copy.write_bytes(Path("defaults.csv").read_bytes())
    assert "still has data/defaults.csv" in " ".join(bank.do("audit", "verify")["warnings"])
    bank.artifact(run_id, "results.json").unlink()
    bank.refused("changed-artifact", "audit", "verify")


def test_a_verdict_tag_that_disagrees_with_the_record_is_a_warning(bank):
    bank.mlflow().set_tag(bank.run_id(3), "creditproof.verdict", "green")
    done = bank.cli("audit", "verify")
    assert (
        done.code == 0 and f"'green' for run {bank.run_id(3)} of lgd/3, and the record says red" in done.out
    )
