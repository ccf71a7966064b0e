"""The inventory counts from what was signed, and from the last day that its data covered."""

from pathlib import Path

import pandas as pd

WHY = ("--reason", "Because")


def test_only_an_accepted_validation_of_new_data_moves_the_due_date(bank, year):
    first = year.model()
    assert (first["validated"], first["due"], first["validation"]) == ("2024-12-31", "2025-12-31", "overdue")
    assert (first["owner"], first["tier"]) == ("owner", 1)
    old, run = year.backtest(1990), year.backtest()
    assert year.model()["due"] == "2025-12-31"
    year.validate(old)
    bank.do(*year.signing(run))
    assert (year.model()["due"], year.model()["awaiting_acceptance"]["validation"]) == ("2025-12-31", 2)
    bank.do("validation", "accept", 2, "--key", "approver")
    days = {"2091-10-31": "current", "2091-11-01": "due", "2092-06-30": "due", "2092-07-01": "overdue"}
    for day, status in days.items():
        bank.set_clock(day)
        assert (year.model()["due"], year.model()["validation"]) == ("2091-12-31", status)


def test_a_change_stands_in_for_the_first_validation_and_for_no_later_one(bank, year):
    year.validate(year.backtest())
    bank.set_clock("2092-03-01")
    year.backtest(2091, 0.0, "lgd/2")
    bank.approve(2)
    bank.do("change", "activate", 2, "--key", "owner")
    assert (year.model()["live_version"], year.model()["validated"]) == (2, "2090-12-31")


def test_a_few_late_cases_do_not_make_old_data_recent(bank, year):
    rows = pd.read_csv("defaults.csv").assign(default_date="2085-03-01")
    rows.loc[:2, "default_date"] = "2090-03-01"
    assert year.validate(year.record(rows))["reference_date"] == "2085-12-31"


def test_the_tier_sets_when_a_full_validation_is_due(bank, year):
    year.write_reviews(topics=["use"])
    run = year.backtest()
    assert "A full validation is due" in bank.do(*year.signing(run), "--dry-run")["brief"]
    year.validate(run)
    model = year.model()
    assert (model["validation"], model["full_validation"], model["full_due"]) == (
        "current",
        "overdue",
        "2027-12-31",
    )
    year.write_reviews()
    year.validate(run)
    assert year.model()["full_due"] == "2093-12-31"
    assert bank.do("model", "assign", "lgd", "--tier", 3, *WHY, "--key", "approver")["owner"] == "owner"
    assert year.model()["full_due"] == "2095-12-31"
    bank.refused("role", "model", "assign", "lgd", "--owner", "validator", *WHY, "--key", "approver")
    assert "1, 2 or 3" in bank.cli("model", "assign", "lgd", "--tier", 0, *WHY, "--key", "approver").err


def test_an_unsigned_green_run_does_not_clear_a_red_one(bank, year):
    year.validate(red := year.backtest(shift=0.2))
    year.backtest()
    taken = bank.do("inventory", "--out", "page")
    (model,) = taken["models"]
    assert (model["last_verdict"], model["red_runs"]) == ("green", [red])
    assert model["years"] == [
        {"year": 2024, "opinion": None, "verdict": "green"},
        {"year": 2090, "opinion": 4, "verdict": "red"},
    ]
    assert "The accepted opinion on lgd is 4: severe deficiencies." in taken["warnings"]
    assert "Colours over the years" in Path("page/report.html").read_text(encoding="utf-8")
