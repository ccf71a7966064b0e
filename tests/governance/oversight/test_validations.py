"""Signing and accepting the annual validation."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from creditproof.governance.ledger import chain
from creditproof.governance.ledger.entries import Entry
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store.store import Store

WHY = ("--reason", "Because")


def opening(bank, number):
    bank.do("validation", "show", number, "--out", "page")
    return json.loads(Path("page/results.json").read_bytes())["opening"]


def test_a_sound_year_is_adequate_and_goes_into_the_ledger_and_the_pack(bank, year):
    Path("design.txt").write_text("The design")
    year.write_reviews(design={"grade": 1, "text": "Sound, <b>as built</b>.", "documents": ["design.txt"]})
    run = year.backtest()
    draft = bank.do(*year.signing(run), "--dry-run", "--out", "draft")
    assert (draft["status"], bank.do("validation", "list")) == ("draft", [])
    signed = bank.do(*year.signing(run), "--brief", draft["brief_sha256"])
    assert (signed["opinion"], signed["findings"], signed["reference_date"]) == (1, [], "2090-12-31")
    assert bank.do("validation", "accept", 1, "--key", "approver")["status"] == "accepted"
    bank.refused("closed", "validation", "reject", 1, *WHY, "--key", "approver")

    bank.do("validation", "show", 1, "--out", "page")
    signatures = json.loads(Path("page/results.json").read_bytes())["signatures"]
    assert [each["name"] for each in signatures] == ["validator", "approver"]
    assert "<b>as built" not in Path("page/report.html").read_text(encoding="utf-8")
    assert Path("page/documents/1-design.txt").read_text() == "The design"
    assert Path("page/runs", run[:8], "report.html").exists()

    bank.do("evidence", "export", run, "--out", "pack.zip", "--key", "validator")
    verified = bank.do("evidence", "verify", "pack.zip")
    assert [each["kind"] for each in verified["decisions"][-2:]] == [
        "validation-signed",
        "validation-accepted",
    ]
    assert verified["warnings"] == []
    with zipfile.ZipFile("pack.zip") as pack:
        assert "Opinion 1: adequate" in pack.read("index.html").decode()
        assert "validations/1/report.html" in pack.namelist()
    assert bank.do("audit", "verify", "--pack", "pack.zip")["verified"]

    filed = Store.open().read().validation(1).event.run_id
    bank.artifact(filed, "documents/1-design.txt").write_text("Another design")
    assert "documents/1-design.txt was changed" in bank.cli("audit", "verify").err
    assert bank.cli("validation", "show", 1, "--out", "page").code == 1


def test_a_red_year_raises_a_finding_and_a_milder_opinion_needs_a_reason(bank, year):
    run = year.backtest(shift=0.2)
    bank.refused("milder-opinion", *year.signing(run), "--opinion", 2)
    signed = bank.do(*year.signing(run), "--opinion", 2, "--reason", "One fraud case")
    # A third of the cases lose 0.2 more, on a mean LGD of 0.45: RWA would rise by about 15%.
    assert (signed["proposed_opinion"], signed["opinion"]) == (4, 2)
    finding = signed["findings"][0]
    assert (finding["severity"], finding["owner"], finding["due"]) == ("severe", "owner", "2091-05-30")
    assert "points" in finding["size"] and bank.do("finding", "list")[0] == finding
    assert "One fraud case" in bank.do("validation", "accept", 1, "--dry-run")["brief"]
    evidence = opening(bank, 1)["findings"][0]["evidence"]
    assert f'id="{evidence}"' in Path("page/report.html").read_text(encoding="utf-8")
    bank.do("change", "review", 2, "--key", "validator")
    assert "[severe-finding]" in bank.cli("change", "approve", 2, "--key", "approver").err


def test_leaving_out_a_red_run_does_not_make_the_proposal_milder(bank, year):
    old, red, green = year.backtest(1990, 0.2), year.backtest(shift=0.2), year.backtest()
    draft = bank.do(*year.signing(green), "--dry-run")
    assert (draft["proposed_opinion"], draft["other_runs"]) == (4, [red]) and old not in draft["brief"]
    assert "hold all of 2090" in bank.do(*year.signing(old), "--dry-run")["brief"]


def test_skipping_a_red_year_does_not_erase_it(bank, year):
    year.validate(year.backtest(2088))
    red = year.backtest(2089, 0.2)
    draft = bank.do(*year.signing(year.backtest()), "--dry-run")
    assert (draft["proposed_opinion"], draft["other_runs"]) == (4, [red])
    assert "No validation has covered 2089." in draft["brief"]


def test_a_year_that_is_not_over_does_not_vouch_for_the_one_before(bank, year):
    rows = pd.read_csv("defaults.csv")
    worse = rows.assign(default_date="2090-02-01", realised_lgd=(rows["realised_lgd"] + 0.2).clip(upper=1))
    both = pd.concat([worse, rows.assign(default_date="2091-02-01")]).drop(columns="id")
    run = year.record(both, "lgd/1", "--year", 2091)
    assert "a year that is not over" in bank.cli(*year.signing(run)).err
    draft = bank.do(*year.signing(run), "--reference-date", "2091-02-28", "--dry-run")
    assert draft["proposed_opinion"] == 3 and "2090 is red" in draft["brief"]


def test_red_monitoring_counts_although_it_is_left_out_and_starts_from_the_validation(bank, year):
    year.validate(year.backtest(2089))
    book = pd.read_csv("defaults.csv")[["id", "grade"]]
    book["predicted_lgd"] = book["grade"].map({"A": 0.1, "B": 0.2, "C": 0.3})  # not the model's
    days = ("2089-09-30", "2089-12-31", "2090-03-31", "2090-06-30")
    pd.concat(book.assign(date=day) for day in days).to_csv("quarters.csv", index=False)
    monitored = bank.do("monitor", "quarters.csv", "--model", "lgd/1", "--accept", "placeholders")
    assert "the snapshot of 2089-12-31, for the validation" in " ".join(monitored["assumptions"])
    model = year.model()
    assert (model["red_runs"], model["validated"]) == ([monitored["run_id"]], "2089-12-31")
    bank.refused("recorded-backtest", *year.signing(monitored["run_id"]))
    assert bank.do(*year.signing(year.backtest()), "--dry-run")["proposed_opinion"] == 3


def test_nobody_judges_their_own_model(bank, year):
    run = year.backtest()
    bank.refused("role", *year.signing(run, key="owner"))
    bank.do("model", "assign", "lgd", "--owner", "all-rounder", *WHY, "--key", "approver")
    bank.refused("independent-tier", "model", "assign", "lgd", "--tier", 3, *WHY, "--key", "all-rounder")
    bank.refused("independent-validation", *year.signing(run, key="all-rounder"))
    bank.do("model", "assign", "lgd", "--owner", "owner", *WHY, "--key", "all-rounder")
    assert "has owned" in bank.refused("independent-validation", *year.signing(run, key="all-rounder"))
    bank.enrol("owner", "owner validator approver")
    assert "proposed lgd/1" in bank.refused("independent-validation", *year.signing(run, key="owner"))

    bank.enrol("validator", "validator approver")
    bank.do(*year.signing(run))
    bank.refused("three-people", "validation", "accept", 1, "--key", "validator")
    bank.refused("independent-validation", "validation", "accept", 1, "--key", "owner")
    bank.refused("independent-validation", "validation", "reject", 1, *WHY, "--key", "all-rounder")
    bank.do("person", "revoke", "validator", *WHY, "--key", "admin")
    bank.refused("revoked-key", "validation", "accept", 1, "--key", "approver")


def test_only_the_live_versions_own_recent_backtest_will_do(bank, year):
    bank.refused("live-version", *year.signing(bank.run_id(2)))
    run, undated = year.backtest(), year.backtest(None)
    bank.refused("reference-date", *year.signing(run), "--reference-date", "2091-01-01")
    assert "--reference-date" in bank.cli(*year.signing(undated)).err
    stated = bank.do(*year.signing(undated), "--reference-date", "2090-06-30", "--dry-run")
    assert "the validator's word" in stated["brief"]
    bank.adopt("[significance]\nred = 0.002\n")
    bank.refused("policy-in-force", *year.signing(run))
    bank.do("model", "retire", "lgd", *WHY, "--key", "approver")
    bank.refused("live-version", *year.signing(run))


def test_an_opinion_that_is_taken_back_is_shown_to_the_next_signers(bank, year):
    run = year.backtest(shift=0.2)
    first = bank.do(*year.signing(run))
    bank.refused("once", *year.signing(run))
    assert bank.do("validation", "reject", 1, *WHY, "--key", "approver")["status"] == "rejected"
    assert opening(bank, 1)["conclusion"].startswith("Rejected")
    second = bank.do(*year.signing(run))
    assert "Validation 1, with opinion 4, was rejected" in second["brief"]
    assert first["findings"] and second["findings"] == []
    assert [each["status"] for each in opening(bank, 2)["findings"]] == ["Still open"] * len(
        first["findings"]
    )


def test_the_approver_is_told_of_what_came_after_the_signature(bank, year):
    bank.do(*year.signing(year.backtest()))
    shown = bank.do("validation", "accept", 1, "--dry-run")["brief_sha256"]
    red = year.backtest(shift=0.2)
    bank.refused("brief", "validation", "accept", 1, "--brief", shown, "--key", "approver")
    assert (
        f"(run {red[:8]}), recorded on 2091-03-01, is red"
        in bank.do("validation", "accept", 1, "--dry-run")["brief"]
    )
    assert "is red" in opening(bank, 1)["points"]["Since it was signed"][0]


def test_next_year_shows_what_became_of_each_finding(bank, year):
    own = [{"title": "No back-up", "severity": "Moderate"}]
    year.write_reviews(grades={"use": "2"}, findings=own)
    raised = {f["result"]: f["finding"] for f in year.validate(year.backtest(shift=0.2))["findings"]}
    bank.do("finding", "close", raised["calibration.t_test grade B"], *WHY, "--key", "validator")
    bank.do("finding", "close", raised["reviews.use"], *WHY, "--key", "validator")
    bank.set_clock("2092-03-01")
    year.write_reviews(topics=["design"])
    signed = bank.do(*year.signing(year.backtest(2091, 0.2)))
    assert [finding["result"] for finding in signed["findings"]] == ["calibration.t_test grade B"]
    assert "No back-up Overdue since 2091-08-28" in signed["brief"]
    shown = opening(bank, 2)
    since = " ".join(shown["points"]["What changed since last year"])
    assert "the same as that of validation 1" in since
    assert f"Closed, and found again: finding {raised['calibration.t_test grade B']}." in since
    assert shown["untested"][0] == "Not reviewed: data quality, documentation, implementation and use."


def test_the_validator_decides_on_each_proposed_finding(bank, year):
    run, name = year.backtest(shift=0.2), "calibration.t_test grade B"
    refused = {
        "give a reason": {"result": name, "severity": "low"},
        f"Did you mean '{name}'": {"result": "calibration.t_test grade C", "owner": "owner"},
        "in the past": {"result": name, "due": "2091-02-28"},
        "For a later date, give a reason": {"result": name, "due": "2099-03-31"},
        "Nobody named": {"result": name, "owner": "nobody"},
        "give a title and a severity": {"title": "Vague"},
    }
    for error, decision in refused.items():
        year.write_reviews(findings=[decision])
        assert error in bank.cli(*year.signing(run)).err
    year.write_reviews(findings=[{"result": name, "dismiss": True, "reason": "A faulty extract"}])
    signed = bank.do(*year.signing(run))
    assert name not in [finding["result"] for finding in signed["findings"]]
    assert signed["proposed_opinion"] == 4 and "DISMISSED" in signed["brief"]
    assert "A faulty extract" in opening(bank, 1)["points"]["What the validator decided otherwise"][0]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (None, "'design.grade' is 0"),
        ("", "holds no review"),
        ("[desing]\ngrade = 1\ntext = 'x'", "Did you mean 'design'"),
        ("[use]\ngrade = true\ntext = 'x'", "'use.grade'"),
        ("[use]\ngrade = 1\ntext = ' '", "must not be empty"),
        ("[use]\ngrade = 1\ntext = 'x'\ndocuments = ['lost.pdf']", "Cannot read"),
    ],
)
def test_a_faulty_reviews_file_gets_a_clear_error(cli, text, error):
    Path("reviews.toml").write_text(cli("validation", "reviews").out if text is None else text)
    done = cli("validation", "sign", "lgd", "--run", "0" * 32, "--reviews", "reviews.toml", "--dry-run")
    assert done.code == 2 and error in done.err


def test_an_audit_refuses_an_entry_that_the_command_would_not_write(bank, year):
    year.backtest(shift=0.2)
    bank.do(*year.signing(year.backtest()))
    state, key = Store.open().read(), Key.load(Path("validator"), str)
    entry = state.entries[-1]
    forged = {"other_runs": [], "opinion": 1, "reference_date": entry.day}
    for field, rule in zip(forged, ("every-run", "milder-opinion", "reference-date"), strict=True):
        event = entry.event.model_copy(update={field: forged[field]})
        row = Entry(**dict(entry) | {"event": event}).seal(key)
        assert f"[{rule}]" in chain.replay([*state.rows[:-1], row])[1][0]


def test_a_runs_report_shows_the_validation_that_rests_on_it(bank, year):
    raised = year.validate(run := year.backtest(shift=0.2))["findings"][0]
    bank.do("report", run, "--out", "page")
    summary = Path("page/report.html").read_text(encoding="utf-8").partition('class="family"')[0]
    assert "Gave opinion 4 in validation 1" in Path("page/report.html").read_text(encoding="utf-8")
    assert summary.count(raised["title"]) == 1
