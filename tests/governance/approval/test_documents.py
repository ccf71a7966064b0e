"""What an application opens with, and the ledger's signatures and findings in a report."""

import json
import re
import shutil
from html import unescape
from pathlib import Path

import docx
import pytest

from creditproof.validation.change.opening import opening_of_change
from creditproof.validation.results import Analysis


def results(folder="out"):
    return Analysis.from_json(Path(folder, "results.json").read_bytes(), folder)


def visible(folder="out"):
    page = Path(folder, "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    return " ".join(unescape(re.sub("<[^>]+>", " ", page)).split())


def answer(analysis):
    return opening_of_change(analysis).points["Does the new version test better?"][0]


def test_an_application_opens_with_what_changes_why_and_how_it_tests(bank):
    assert bank.do("change", "show", 2, "--out", "out", "--docx")["class"] == "notify_after"
    assert results().facts["Class"] == "notify_after"
    word = " ".join(paragraph.text for paragraph in docx.Document("out/report.docx").paragraphs)
    for text in (visible(), word):
        said = ("not material", "Grade B goes from 0.45 to 0.46.", "Recalibration", "No difference is shown.")
        places = [text.index(words) for words in (*said, "Signatures")]
        assert places == sorted(places)
        assert "notify_after" not in text
        assert text.count("No threshold is reached") <= 2  # in the summary, and in the table of rules


@pytest.mark.parametrize(
    ("number", "start"),
    [(1, "The versions were not compared."), (3, "No, it tests worse."), (4, "That cannot be said")],
)
def test_only_a_version_that_tests_better_is_said_to(bank, number, start):
    bank.do("change", "show", number, "--out", "out")
    assert answer(results()).startswith(start)


def test_a_gain_beside_a_loss_is_no_plain_yes(bank):
    bank.do("change", "show", 2, "--out", "out")
    analysis = results()
    found = {result.test: result for result in analysis.results if result.weight == "count"}
    found["comparison.backtest"].details["live"]["verdict"] = "red"
    assert answer(analysis).startswith("Yes")
    found["comparison.gini"].statistic, found["comparison.gini"].pvalue = -0.1, 0.001
    assert answer(analysis).startswith("In part")


def test_a_lapsed_signature_says_so_and_is_awaited_again(bank):
    bank.approve(2)
    bank.do("person", "revoke", "approver", "--reason", "Stolen", "--key", "admin")
    bank.do("change", "show", 2, "--out", "out")
    signatures = results().signatures
    assert [(each.decision.split()[0], each.name) for each in signatures] == [
        ("Proposed", "owner"),
        ("Countersigned", "validator"),
        ("Approved", "approver"),
        ("Approve", None),
        ("Activate", None),
    ]
    assert [each.remark[:37] for each in signatures[1:3]] == ["", "This no longer counts. Key revoked by"]
    assert "What stands in the way The approval" in visible()


def test_a_run_shows_the_signatures_and_findings_that_are_on_it_and_no_others(bank):
    run = bank.run_id(3)
    terms = ("--severity", "severe", "--owner", "owner", "--due", "2099-03-31", "--key", "validator")
    title = bank.do("finding", "open", "--run", run, *terms)["title"]
    bank.do("change", "review", 3, "--key", "validator")
    bank.waive(3, "red-verdict")
    bank.do("change", "review", 2, "--key", "validator")
    bank.do("report", run, "--out", "out")
    signed = [(each.decision.split()[0], each.role, each.name) for each in results().signatures]
    assert signed == [("Countersigned", "Validator", "validator"), ("Waived", "Approver", "approver")]
    summary = visible().partition("What could not be tested")[0]
    assert summary.count(title) == 1
    assert re.search(
        r"No\. 1\. .*?Size [\d.]+ points.*?Owner owner Due 2099-03-31 \(Open\) Evidence", summary
    )
    bank.do("report", bank.run_id(5), "--out", "other")
    assert (results("other").signatures, results("other").opening) == ([], None)
    assert "carries no signatures" in visible("other")


@pytest.mark.parametrize("sample", ["format-1", "format-2"])
def test_applications_of_earlier_releases_open_in_words(cli, sample, monkeypatch):
    shutil.unpack_archive(Path(__file__).parents[1] / sample / "store.zip", "old")
    monkeypatch.setenv("CREDITPROOF_STORE", str(next(Path("old").rglob("ledger.db")).parent))
    changes = cli("change", "list", "--json").json
    assert changes
    for change in changes:
        assert cli("change", "show", change["change"], "--out", "out").code == 0
        assert f"by the rule {change['rule']}" in json.loads(Path("out/results.json").read_bytes())["reason"]
        assert "by the rule" not in visible()
        assert f"Why {change['reason']}" in visible()
