import json
from pathlib import Path

import pandas as pd
import pytest

from creditproof import RefusedError
from creditproof.canonical import canonical_json
from creditproof.governance.approval import changes
from creditproof.governance.ledger.entries import text_sha256
from creditproof.governance.ledger.events import PolicyAdopted
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store.store import Store
from creditproof.validation.policy import Policy

WHY = ("--reason", "Because")


def enrol(name, key_file, signer, role="owner"):
    return ("person", "add", name, "--role", role, "--public-key", f"{key_file}.pub", "--key", signer)


def waive(number, rule, expires, key="approver"):
    return ("change", "waive", number, rule, *WHY, "--expires", expires, "--key", key)


def finding(severity="severe", owner="owner", due="2099-01-01"):
    return ("finding", "open", "--severity", severity, "--owner", owner, "--due", due, "--key", "validator")


def test_the_first_person_is_an_admin_who_enrols_themselves(cli):
    cli("person", "keygen", "one"), cli("person", "keygen", "two")
    for command in (enrol("One", "one", "one"), enrol("One", "one", "two", "admin")):
        done = cli(*command)
        assert done.code == 1 and "[first-admin]" in done.err
    assert not Path(".creditproof").exists()


def test_only_an_admin_enrols_and_one_key_is_one_person(bank):
    bank.do("person", "keygen", "new")
    bank.refused("enrolled-key", *enrol("New", "new", "new", "admin"))
    bank.refused("role", *enrol("New", "new", "owner"))
    bank.refused("role", "person", "revoke", "owner", *WHY, "--key", "approver")
    bank.refused("one-key-one-person", *enrol("New", "owner", "admin"))
    bank.refused("one-key-one-person", *enrol("OWNER ", "new", "admin"))
    bank.refused("last-admin", "person", "revoke", "admin", *WHY, "--key", "admin")
    bank.refused("last-admin", *enrol("admin", "admin", "admin"))


def test_a_revoked_key_signs_nothing_and_a_new_key_is_the_same_person(bank):
    bank.do("person", "keygen", "new")
    bank.do("person", "revoke", "owner", *WHY, "--key", "admin")
    bank.refused("revoked-key", "change", "withdraw", 2, *WHY, "--key", "owner")
    bank.refused("revoked-key", *enrol("owner", "owner", "admin"))
    bank.do(*enrol("Owner", "new", "admin", "validator"))
    bank.refused("three-people", "change", "review", 2, "--key", "new")
    assert bank.do("audit", "verify")["verified"]


def test_a_decision_needs_a_key_and_the_role(bank, monkeypatch):
    bank.refused("signature", "change", "review", 2)
    bank.refused("role", "change", "propose", "lgd/2", *WHY, "--key", "validator")
    for command, key in (("review", "approver"), ("approve", "validator"), ("activate", "admin")):
        bank.refused("role", "change", command, 2, "--key", key)
    assert bank.cli("change", "reject", 2, "--reason", " ", "--key", "approver").code == 2
    monkeypatch.setenv("CREDITPROOF_KEY", "validator")
    assert bank.do("change", "review", 2)["steps"][-1]["signer"] == "validator"


def test_proposer_reviewer_and_approver_are_three_people(bank):
    bank.refused("three-people", "change", "review", 3, "--key", "all-rounder")
    bank.do("change", "review", 3, "--key", "validator")
    bank.refused("three-people", "change", "approve", 3, "--key", "all-rounder")
    bank.refused("three-people", *waive(3, "red-verdict", bank.day(9), "all-rounder"))
    bank.refused("three-people", "change", "permission", 3, "--reference", "x", "--key", "all-rounder")
    bank.do("change", "review", 2, "--key", "all-rounder")
    bank.do("change", "review", 2, "--key", "validator")
    bank.refused("three-people", "change", "approve", 2, "--key", "all-rounder")


def test_approval_needs_a_countersigned_backtest_of_that_very_version(bank):
    bank.refused("recorded-backtest", "change", "approve", 6, "--key", "approver")
    bank.refused("recorded-backtest", "change", "review", 6, "--key", "validator")
    bank.refused("recorded-backtest", "change", "review", 3, "--run", bank.run_id(2), "--key", "validator")
    bank.refused("countersigned", "change", "approve", 2, "--key", "approver")
    bank.refused("approved", "change", "activate", 2, "--key", "owner")


def test_a_backtest_of_other_estimates_in_the_file_does_not_count(bank):
    rows = pd.read_csv("defaults.csv")
    rows.assign(predicted_lgd=rows["grade"].map({"A": 0.2, "B": 0.45, "C": 0.7})).to_csv(
        "own.csv", index=False
    )
    assert bank.do("backtest", "own.csv", "--model", "lgd/3")["verdict"] != "red"
    assert "--estimates model" in bank.refused(
        "recorded-backtest", "change", "review", 3, "--key", "validator"
    )
    bank.do("backtest", "own.csv", "--model", "lgd/1")
    assert bank.do("model", "show", "lgd/1")["runs"][-1]["tested_model"]


def test_the_backtest_is_under_the_policy_in_force(bank):
    Path("policy.toml").write_text("[significance]\nred = 0.0005\n")
    adopt = ("change", "adopt-policy", "policy.toml", *WHY, "--key")
    bank.do("change", "review", 2, "--key", "validator")
    analysis = bank.do("backtest", "defaults.csv", "--model", "lgd/2", "--policy", "policy.toml")
    assert any("policy in force" in warning for warning in analysis["warnings"])
    bank.refused("policy-in-force", "change", "review", 2, "--key", "validator")
    bank.refused("role", *adopt, "owner")
    bank.do(*adopt, "approver")
    bank.refused("policy-in-force", "change", "approve", 2, "--key", "approver")
    assert bank.approve(2)["status"] == "approved"

    Path("printed.toml").write_text(bank.cli("change", "policy").out)
    assert bank.do("policy", "printed.toml")["sha256"] == analysis["policy"]["sha256"]
    Path("policy.toml").write_text("[change]\nnotify_system_rwa = 0.01\n")
    bank.do(*adopt, "approver")
    bank.refused("stale", "change", "activate", 2, "--key", "owner")


def test_a_policy_adopted_before_a_release_added_settings_stays_in_force(bank):
    values = {name: part for name, part in Policy.load().values.items() if name != "governance"}
    adopted = PolicyAdopted(
        sha256=text_sha256(canonical_json(values).decode()), values=values, reason="An earlier release"
    )
    Store.open().decide(adopted, Key.load(Path("approver"), str))
    analysis = bank.do("backtest", "defaults.csv", "--model", "lgd/2")
    assert analysis["policy"]["sha256"] != adopted.sha256
    assert bank.approve(2)["status"] == "approved"


def test_a_red_verdict_needs_a_waiver_that_has_not_expired(bank):
    bank.do("change", "review", 3, "--key", "validator")
    bank.refused("red-verdict", "change", "approve", 3, "--key", "approver")
    bank.refused("waiver-expiry", *waive(3, "red-verdict", bank.day(-1)))
    bank.refused("nothing-to-waive", *waive(3, "severe-finding", bank.day(9)))
    bank.do(*waive(3, "red-verdict", bank.day(9)))
    bank.do("change", "approve", 3, "--key", "approver")
    bank.do("change", "permission", 3, "--reference", "Letter", "--key", "approver")
    bank.set_clock(bank.day(10))
    assert "expired" in bank.refused("red-verdict", "change", "activate", 3, "--key", "owner")
    bank.set_clock(bank.day(9))
    bank.do("change", "activate", 3, "--key", "owner")
    bank.set_clock(bank.day(10))
    assert "which expired on" in " ".join(bank.do("inventory", "--out", "page")["warnings"])
    assert "Red: 1." in Path("page/report.html").read_text(encoding="utf-8")
    assert f"red-verdict until {bank.day(9)}" in bank.cli("change", "show", 3).out


def test_grey_families_and_an_overlap_each_need_their_own_waiver(bank):
    bank.do("change", "review", 4, "--key", "validator")
    for rule in ("grey-performance", "grey-calibration", "development-overlap"):
        bank.refused(rule, "change", "approve", 4, "--key", "approver")
        bank.do(*waive(4, rule, bank.day(9)))
    assert bank.do("change", "approve", 4, "--key", "approver")["next"] == "permission"
    bank.do("change", "show", 4, "--out", "file")
    assert "development data, which favours it" in Path("file/report.html").read_text(encoding="utf-8")


def test_a_severe_finding_bars_a_change_and_a_waiver_covers_no_later_one(bank):
    bank.do(*finding("moderate"), "lgd", "--title", "Documentation")
    bank.do(*finding(), "lgd", "--title", "Data quality")
    bank.do("change", "review", 2, "--key", "validator")
    bank.refused("severe-finding", "change", "approve", 2, "--key", "approver")
    bank.do(*waive(2, "severe-finding", bank.day(9)))
    bank.do("change", "approve", 2, "--key", "approver")
    bank.do(*finding(owner="all-rounder"), "lgd", "--title", "Another")
    assert "finding 3" in bank.refused("severe-finding", "change", "activate", 2, "--key", "owner")
    bank.refused("independent-closure", "finding", "close", 3, *WHY, "--key", "all-rounder")
    assert bank.do("finding", "close", 3, *WHY, "--key", "validator")["closed"]["by"] == "validator"
    assert bank.do("change", "activate", 2, "--key", "owner")["status"] == "activated"


def test_the_approver_sees_every_run_and_a_red_one_after_the_review_bars(bank):
    good = bank.run_id(2)
    bank.do("change", "review", 2, "--key", "validator")
    pd.read_csv("defaults.csv").eval("realised_lgd = realised_lgd + 0.2").to_csv("bad.csv", index=False)
    bad = bank.do("backtest", "bad.csv", "--model", "lgd/2")["run_id"]
    bank.refused("red-verdict", "change", "approve", 2, "--key", "approver")
    bank.do("change", "review", 2, "--run", good[:8], "--key", "validator")
    bank.do("change", "set-aside", 2, bad, *WHY, "--key", "validator")
    draft = changes.draft_approval(Store.open(), 2).model_copy(update={"runs_seen": [good]})
    with pytest.raises(RefusedError, match="every-run"):
        changes.sign(Store.open(), Key.load(Path("approver"), str), draft)
    shown = bank.cli("change", "approve", 2, "--key", "approver")
    assert shown.code == 0 and good in shown.out and bad in shown.out
    assert bank.do("audit", "log")[-1]["event"]["runs_seen"] == [good, bad]


def test_a_material_change_needs_permission_and_a_notice_will_not_do(bank):
    bank.do("backtest", "defaults.csv", "--model", "lgd/6")
    assert bank.approve(6)["class"] == "material"
    bank.do("change", "notify", 6, "--reference", "Letter", "--key", "approver")
    bank.refused("supervisor-permission", "change", "activate", 6, "--key", "owner")


def test_the_notice_period_is_two_calendar_months(bank):
    assert bank.approve(5)["class"] == "notify_before"
    notify = ("change", "notify", 5, "--reference", "Letter", "--key", "approver")
    bank.refused("notice-period", "change", "activate", 5, "--key", "owner")
    bank.refused("letter-date", *notify, "--date", bank.day(-70))
    bank.refused("letter-date", *notify, "--date", bank.day(2))
    bank.set_clock("2090-12-31")
    assert bank.do(*notify)["not_before"] == "2091-02-28"
    bank.set_clock("2091-02-27")
    bank.refused("notice-period", "change", "activate", 5, "--key", "owner")
    bank.set_clock("2091-02-28")
    bank.do("change", "activate", 5, "--key", "owner")

    assert bank.do("model", "live", "lgd", "--on", "2091-02-27")["version"] == 1
    assert bank.do("model", "live", "lgd", "--on", "2001-01-01")["version"] is None
    live = bank.do("model", "live", "lgd")
    assert (live["version"], live["approved"]["by"], live["earlier_that_day"]) == (5, "approver", [1])
    bank.set_clock("2091-01-01")
    assert "Set the clock" in bank.cli("change", "reject", 2, *WHY, "--key", "approver").err


def test_only_activation_moves_the_alias_and_it_makes_other_proposals_stale(bank):
    def champion():
        return int(bank.mlflow().get_model_version_by_alias("lgd", "champion").version)

    bank.approve(2), bank.approve(5)
    assert champion() == 1
    bank.do("change", "activate", 2, "--key", "owner")
    assert champion() == bank.do("model", "show", "lgd@champion")["version"] == 2
    bank.refused("stale", "change", "activate", 5, "--key", "owner")
    bank.refused("stale", "change", "review", 3, "--key", "validator")
    bank.refused("closed", "change", "activate", 2, "--key", "owner")
    assert [change["status"] for change in bank.do("change", "list")] == ["activated"] * 2 + ["stale"] * 4


def test_a_rollback_is_classified_and_approved_like_any_change(bank):
    bank.refused("rollback", "change", "rollback", "lgd", *WHY, "--key", "owner")
    bank.approve(2)
    bank.do("change", "activate", 2, "--key", "owner")
    bank.refused("rollback", "change", "rollback", "lgd/3", *WHY, "--key", "owner")
    options = (
        "--portfolio",
        "book.csv",
        "--total-rwa",
        1e6,
        "--answers",
        "answers.toml",
        "--effective",
        bank.day(3),
    )
    change = bank.do("change", "rollback", "lgd", *WHY, *options, "--key", "owner")
    assert (change["version"], change["rollback"], change["class"]) == (1, True, "notify_after")
    bank.refused("approved", "change", "activate", 7, "--key", "owner")
    bank.approve(7)
    bank.refused("effective-date", "change", "activate", 7, "--key", "owner")
    bank.set_clock(bank.day(3))
    bank.do("change", "activate", 7, "--key", "owner")
    assert bank.do("model", "show", "lgd@champion")["version"] == 1


def test_rejected_and_withdrawn_changes_are_closed(bank):
    bank.refused("once", "change", "propose", "lgd/2", *WHY, "--key", "owner")
    bank.refused("already-live", "change", "propose", "lgd/1", *WHY, "--key", "owner")
    bank.refused("proposer-only", "change", "withdraw", 2, *WHY, "--key", "all-rounder")
    assert bank.do("change", "withdraw", 2, *WHY, "--key", "owner")["status"] == "withdrawn"
    assert bank.do("change", "reject", 3, *WHY, "--key", "approver")["status"] == "rejected"
    for number in (2, 3):
        bank.refused("closed", "change", "review", number, "--key", "validator")
    assert bank.cli("change", "show", 99).code == 2


def test_the_application_holds_the_diff_the_impact_and_the_decisions(bank):
    bank.approve(2)
    assert bank.cli("change", "show", 2, "--out", "file").code == 0
    analysis = json.loads(Path("file/results.json").read_bytes())
    results = {result["test"]: result for result in analysis["results"] if result["weight"] == "count"}
    # A mortgage at a PD of 1% weighs 56.40% at an LGD of 45%, and in proportion.
    assert results["impact.rwa"]["details"]["old"] == pytest.approx(564.0 * 1.35 / 0.45, abs=0.3)
    assert results["impact.rwa"]["statistic"] == pytest.approx(564.0 * 0.01 / 0.45, abs=0.01)
    assert results["impact.expected_loss"]["statistic"] == pytest.approx(0.01 * 0.01 * 1000)
    assert results["comparison.level"]["statistic"] == pytest.approx(0.01 / 3)
    assert results["migration.moved"]["statistic"] == 0
    assert results["parameters.diff"]["details"]["differences"] == [
        {"parameter": "grades.B", "old": 0.45, "new": 0.46}
    ]
    page = Path("file/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("Notify afterwards", "Approved change 2", bank.run_id(2), "Recalibration")
    )
    assert Path("file/documents/1-v2.toml").read_bytes() == Path("v2.toml").read_bytes()


def test_a_scorecard_is_compared_with_grades_on_the_backtests_own_portfolio(bank):
    card = 'kind = "lgd-scorecard"\ngrades = {A = 0.2, C = 0.7}\ncutoffs = {A = 1}\n'
    Path("card.toml").write_text(card + "drivers.ltv = {edges = [0.8], points = [1, 0]}\n")
    defaults = pd.read_csv("defaults.csv").rename(columns={"realised_lgd": "Outcome"})
    defaults.assign(ltv=defaults["grade"].map({"A": 0.5, "B": 0.5, "C": 1})).to_csv("d.csv", index=False)
    book = pd.read_csv("book.csv").rename(columns={"pd": "Chance"})
    book.assign(ltv=[0.5, 0.5, 1], date="2024-12-31").to_csv("p.csv", index=False)
    bank.do("model", "register", "lgd", "card.toml")
    assert (
        bank.do("change", "propose", "lgd/7", *WHY, "--key", "owner", "--out", "file")["next"] == "backtest"
    )
    assert "cannot be tested on that of lgd/5" in Path("file/report.html").read_text(encoding="utf-8")
    bank.do("change", "withdraw", 7, *WHY, "--key", "owner")
    mapped = ("--map", "realised_lgd=Outcome", "--map", "pd=Chance", "--estimates", "model")
    bank.do("backtest", "d.csv", "--portfolio", "p.csv", "--model", "lgd/7", *mapped)
    change = bank.do("change", "propose", "lgd/7", *WHY, "--key", "owner", "--out", "file")
    assert (change["class"], change["rule"]) == ("material", "material_system_rwa")
    analysis = json.loads(Path("file/results.json").read_bytes())
    (matrix,) = [exhibit for exhibit in analysis["exhibits"] if exhibit["kind"] == "heatmap"]
    assert matrix["values"] == [[1, 0], [1, 0], [0, 1]]
    assert analysis["facts"]["Change in RWA"].endswith(f"({1.1 / 1.35 - 1:+.2%})")


def test_a_red_result_opens_a_finding_that_the_next_report_and_the_inventory_list(bank):
    assert "no red result" in bank.cli(*finding(), "--run", bank.run_id(2)).err
    opened = bank.do(*finding(due=bank.day(30)), "--run", bank.run_id(3))
    assert opened["test"].startswith("calibration") and "Grade B" in opened["title"]
    analysis = bank.do("backtest", "defaults.csv", "--model", "lgd/1")
    assert [row["title"] for row in analysis["annexes"][-1]["rows"]] == [opened["title"]]

    (model,) = bank.do("inventory", "--out", "page")["models"]
    assert (model["live_version"], model["last_run"]) == (1, analysis["run_id"])
    assert (model["open_findings"], model["open_changes"]) == ([1], [2, 3, 4, 5, 6])
    assert "Grade B" in Path("page/report.html").read_text(encoding="utf-8")
    bank.set_clock(bank.day(31))
    assert bank.do("inventory")["models"][0]["overdue_findings"] == [1]
    assert bank.do("finding", "list")[0]["status"] == "overdue"
