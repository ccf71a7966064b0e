"""Each way in which a red version once went live without a waiver, and the honest case beside it."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

WHY = ("--reason", "Because")
GRADES = {"A": 0.2, "B": 0.45, "C": 0.7}
MEASURED = ("--total-rwa", "1e9", "--answers", "answers.toml")
LAX = "[calibration]\nred = 0.5\nred_part = 0.5\nserious = 0.5\nserious_part = 0.5\nserious_exposure = 0.5\n"


def history(years=(2019, 2025), rise=0.2):
    """607 defaults a year, spread over it. The model holds until 2025, when grade B loses `rise` more."""
    rng, rows = np.random.default_rng(3), []
    for year in years:
        grade = rng.choice(list(GRADES), 607)
        mean = pd.Series(grade).map(GRADES).to_numpy()
        true = mean + rise * (year == 2025) * (grade == "B")
        days = pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(0, 365, 607), "D")
        columns = {"id": [f"{year}-{n}" for n in range(607)], "default_date": days, "grade": grade}
        columns["realised_lgd"] = rng.beta(8 * true, 8 * (1 - true)).round(3)
        rows.append(
            pd.DataFrame(columns | {"benchmark_lgd": (mean + rng.normal(0, 0.13, 607)).clip(0.01, 0.99)})
        )
    return pd.concat(rows, ignore_index=True)


def register(bank, name="retail", **more):
    Path("retail.toml").write_text(tomli_w.dumps({"kind": "lgd-grades", "grades": GRADES} | more))
    return bank.do("model", "register", name, "retail.toml")["version"]


def backtest(bank, *options, version=1, data="history.csv"):
    return bank.do("backtest", data, "--model", f"retail/{version}", *options)


def reviewed(bank, version=1, owner="owner"):
    number = bank.do("change", "propose", f"retail/{version}", *WHY, "--key", owner)["change"]
    return number, bars(bank.do("change", "review", number, "--key", "validator"))


def bars(change):
    return [obstacle["rule"] for obstacle in change["obstacles"] if not obstacle["waived"]]


def approve(number, key="approver"):
    return "change", "approve", number, "--key", key


def activate(number):
    return "change", "activate", number, "--key", "owner"


@pytest.fixture
def retail(bank):
    history().to_csv("history.csv", index=False)
    register(bank)
    return bank


def test_a_green_run_after_a_red_one_needs_a_waiver_or_a_validators_reason(retail):
    red = backtest(retail, "--year", 2025)
    assert (red["verdict"], backtest(retail, "--year", 2019)["verdict"]) == ("red", "green")
    number, barring = reviewed(retail)
    assert barring == ["red-verdict", "old-period"]
    assert "set-aside" in retail.refused("red-verdict", *approve(number))

    aside = ("change", "set-aside", number, red["run_id"][:8], "--reason", "Faulty extract", "--key")
    retail.refused("role", *aside, "approver")
    assert bars(retail.do(*aside, "all-rounder")) == ["old-period"]
    assert "Set aside: by all-rounder: Faulty extract" in retail.brief("approve", number)
    retail.waive(number, "old-period")
    retail.refused("three-people", *approve(number, "all-rounder"))
    assert bars(retail.do("change", "review", number, "--run", red["run_id"], "--key", "validator")) == [
        "red-verdict"
    ]


def test_the_proposer_sets_no_run_aside_and_nobody_the_countersigned_one(bank):
    aside = ("change", "set-aside", 3, bank.run_id(3), *WHY, "--key")
    bank.refused("three-people", *aside, "all-rounder")
    bank.refused("nothing-to-set-aside", "change", "set-aside", 2, bank.run_id(3), *WHY, "--key", "validator")
    bank.do("change", "review", 3, "--key", "validator")
    bank.refused("countersigned", *aside, "validator")


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--year", 2019), "its data hold all of 2025"), (("--map", "default_date="), "dates are turned off")],
)
def test_a_run_that_avoids_the_newest_year_needs_a_waiver(retail, options, words):
    history(rise=0.0).to_csv("history.csv", index=False)
    backtest(retail, *options)
    number, _ = reviewed(retail)
    assert words in retail.refused("old-period", *approve(number))
    retail.waive(number, "old-period")
    assert retail.do(*approve(number))["status"] == "approved"


def test_the_newest_year_is_that_of_any_versions_data(retail):
    backtest(retail, "--year", 2019)
    history(years=[2019]).to_csv("cut.csv", index=False)
    version = register(retail, grades=GRADES | {"A": 0.21})
    backtest(retail, version=version, data="cut.csv")
    assert reviewed(retail, version)[1] == ["old-period"]


def test_a_year_that_is_not_over_need_not_be_tested(retail):
    rows = history(years=(2024, 2025))
    rows[rows["default_date"] < "2025-06-01"].to_csv("history.csv", index=False)
    years = backtest(retail, "--year", 2024)["sample"]["years"]
    assert [(each["year"], each["complete"]) for each in years] == [(2024, True), (2025, False)]
    assert reviewed(retail)[1] == []


def test_a_year_that_has_only_begun_does_not_stand_in_for_the_last(retail):
    rows = history(years=(2024, 2025))
    rows[rows["default_date"] < "2025-06-01"].to_csv("history.csv", index=False)
    backtest(retail, "--year", 2025)
    assert "old-period" in reviewed(retail)[1]


def test_no_policy_excuses_the_newest_year(retail):
    retail.adopt("[evidence]\nmin_rows = 700\n")
    backtest(retail, "--year", 2019)
    assert "old-period" in reviewed(retail)[1]


@pytest.mark.parametrize("next_year", [0, 1])
def test_pooling_does_not_hide_a_red_last_year(retail, next_year):
    history(years=range(2019, 2027)).head(7 * 607 + next_year).to_csv("history.csv", index=False)
    assert backtest(retail)["verdict"] != "red"
    number, _ = reviewed(retail)
    assert "last year" in retail.refused("red-verdict", *approve(number))


def test_a_few_obligors_of_a_new_year_hide_no_red_one_where_only_years_are_given(bank):
    rows = [(year, "A", 5000, 50) for year in range(2019, 2026)]
    rows += [(year, "B", 5000, 250) for year in range(2019, 2025)]
    rows += [(2025, "B", 5000, 350), (2026, "A", 100, 1), (2026, "B", 100, 5)]
    pd.DataFrame(rows, columns=["year", "grade", "obligors", "defaults"]).to_csv("pd.csv", index=False)
    Path("pd.toml").write_text('kind = "pd-grades"\ngrades = {A = 0.01, B = 0.05}')
    bank.do("model", "register", "pd", "pd.toml")
    assert bank.do("backtest", "pd.csv", "--model", "pd/1", "--year", 2025)["verdict"] == "red"
    assert "2025, is red on its own" in bank.do("backtest", "pd.csv", "--model", "pd/1")["reason"]


def test_an_outcome_mapped_to_estimates_is_a_caveat_and_needs_a_waiver(retail):
    analysis = backtest(retail, "--year", 2025, "--map", "realised_lgd=benchmark_lgd")
    assert [caveat["kind"] for caveat in analysis["caveats"]] == ["outcome_is_estimate"]
    assert analysis["verdict"] != "green"
    number, _ = reviewed(retail)
    retail.refused("outcome-is-estimate", *approve(number))
    brief = retail.brief("approve", number)
    assert "realised_lgd = 'benchmark_lgd'" in brief and "and not from its own column" in brief


@pytest.mark.parametrize("header", ["Verlustquote", "model_observed_lgd"])
def test_an_honest_mapping_is_no_caveat(cli, header):
    rows = history().assign(predicted_lgd=lambda rows: rows["grade"].map(GRADES))
    rows.rename(columns={"realised_lgd": header}).to_csv("own.csv", index=False)
    done = cli("backtest", "own.csv", "--year", 2019, "--map", f"realised_lgd={header}", "--json")
    assert done.json["caveats"] == []


@pytest.mark.parametrize(
    "disguise",
    [
        {"description": "Retail."},
        {"margin": 0.0, "philosophy": "through-the-cycle"},
        {"grades": {"a": 0.2, "b": 0.4500001, "c": 0.7}},
    ],
)
def test_runs_and_rejections_follow_the_estimates(retail, disguise):
    red = backtest(retail, "--year", 2025)["run_id"]
    number = retail.do("change", "propose", "retail/1", *WHY, "--key", "owner")["change"]
    retail.do("change", "reject", number, "--reason", "Grade B fails", "--key", "approver")
    history(rise=0.0).to_csv("history.csv", index=False)
    assert register(retail, **disguise) == 2
    assert backtest(retail, "--year", 2025, version=2)["verdict"] != "red"
    number, _ = reviewed(retail, 2)
    assert red in retail.refused("red-verdict", *approve(number))
    brief = retail.brief("approve", number)
    assert "(retail/1, the same estimates) was rejected" in brief and "Grade B fails" in brief


def test_the_development_period_follows_the_estimates(bank):
    history(rise=0.0).to_csv("history.csv", index=False)
    register(bank, development={"first_date": "2019-01-01", "last_date": "2025-12-31"})
    warnings = backtest(bank, "--year", 2025, version=register(bank))["warnings"]
    assert any("retail/1 was developed" in warning for warning in warnings)
    assert reviewed(bank, 2)[1] == ["development-overlap"]


def test_a_true_recalibration_starts_afresh_and_another_name_is_remarked(retail):
    backtest(retail, "--year", 2025)
    backtest(retail, "--year", 2025, version=register(retail, grades=GRADES | {"B": 0.65}))
    assert reviewed(retail, 2)[1] == []
    register(retail, "fresh", description="New")
    number = retail.do("change", "propose", "fresh/1", *WHY, "--key", "owner")["change"]
    brief = retail.brief("review", number)
    assert "Under another name, the same estimates were red" in brief and "retail" not in brief
    assert "[recorded-backtest]" in brief
    register(retail, "nudged", grades=GRADES | {"B": 0.452})
    retail.do("backtest", "history.csv", "--year", 2019, "--model", "nudged/1")
    number = retail.do("change", "propose", "nudged/1", *WHY, "--key", "owner")["change"]
    assert "other estimates were red on the same data" in retail.brief("review", number)


@pytest.mark.parametrize("options", [("--year", 2025), ()])
def test_signers_are_told_of_deleted_defaults(retail, options):
    first, rows = backtest(retail, "--year", 2025)["run_id"], history()
    worst = rows.query("default_date >= '2025-01-01' and grade == 'B'").nlargest(56, "realised_lgd")
    rows.drop(worst.index).to_csv("history.csv", index=False)
    version = register(retail, grades=GRADES | {"A": 0.21})
    warnings = backtest(retail, *options, version=version)["warnings"]
    number, _ = reviewed(retail, version)
    for told in (
        " ".join(warnings),
        retail.brief("approve", number),
        retail.cli("change", "show", number).out,
    ):
        assert "lacks 56 of the" in told and first in told


def test_signers_are_told_of_defaults_that_a_pd_file_no_longer_counts(bank):
    Path("pd.toml").write_text('kind = "pd-grades"\ngrades = {A = 0.01, B = 0.05}')
    bank.do("model", "register", "pd", "pd.toml")
    for defaults in (400, 250):
        Path("pd.csv").write_text(f"year,grade,obligors,defaults\n2025,A,5000,50\n2025,B,5000,{defaults}\n")
        warnings = bank.do("backtest", "pd.csv", "--model", "pd/1")["warnings"]
    assert any("lacks 150 of the 450 defaults" in warning for warning in warnings)


def test_a_few_chosen_exposures_are_an_impact_not_measured(bank):
    book = pd.read_csv("book.csv").sample(300, replace=True, random_state=0).assign(id=range(300))
    book.to_csv("whole.csv", index=False)
    book.query("grade == 'A'").head(5).to_csv("five.csv", index=False)
    book.groupby(["grade", "pd", "asset_class"], as_index=False)["ead"].sum().to_csv("sums.csv", index=False)
    book.assign(ead=book["ead"] / 1000).to_csv("thousands.csv", index=False)
    bank.do("capital", "whole.csv", "--model", "lgd/1")
    version = register(bank, "lgd", grades=GRADES | {"C": 0.55})
    classes = {}
    for name in ("five", "whole", "sums", "thousands"):
        options = ("--portfolio", f"{name}.csv", *MEASURED, "--key", "owner")
        change = bank.do("change", "propose", f"lgd/{version}", *WHY, *options)
        classes[name] = change["class"], change["rule"]
        if name == "five":
            assert "its scope is 5 exposures" in bank.brief("review", change["change"])
        bank.do("change", "withdraw", change["change"], *WHY, "--key", "owner")
    assert classes.pop("five") == ("material", "impact_not_measured")
    assert set(classes.values()) == {("notify_before", "notify_system_rwa")}


def test_a_few_rows_of_a_later_date_do_not_shrink_the_recorded_portfolio(bank):
    book = pd.read_csv("book.csv").sample(300, replace=True, random_state=0).assign(id=range(300))
    pd.concat([book.assign(date="2024-11-30"), book.head(5).assign(date="2024-12-31")]).to_csv(
        "p.csv", index=False
    )
    bank.do("backtest", "defaults.csv", "--portfolio", "p.csv", "--model", "lgd/6")
    bank.do("change", "withdraw", 6, *WHY, "--key", "owner")
    assert (
        bank.do("change", "propose", "lgd/6", *WHY, *MEASURED, "--key", "owner")["rule"]
        == "impact_not_measured"
    )


def test_a_lax_policy_is_shown_and_checked_again_at_activation(retail):
    retail.adopt(LAX)
    assert "Loosens calibration.red (0.05 to 0.5)" in retail.do("audit", "log")[-1]["summary"]
    assert backtest(retail, "--year", 2025)["verdict"] == "amber"
    number, _ = reviewed(retail)
    assert "Loosens calibration.red" in retail.do(*approve(number))["brief"]
    retail.do("change", "permission", number, "--reference", "Letter", "--key", "approver")
    retail.adopt("")
    assert "Tightens calibration.red (0.5 to 0.05)" in retail.do("audit", "log")[-1]["summary"]
    retail.refused("policy-in-force", *activate(number))
    assert backtest(retail, "--year", 2025)["verdict"] == "red"
    change = retail.do("change", "review", number, "--key", "validator")
    assert (change["status"], bars(change)) == ("reviewed", ["red-verdict"])
    retail.refused("approved", *activate(number))


def test_a_policy_that_tightens_nothing_holds_up_no_approved_change(bank):
    bank.approve(2)
    bank.adopt('name = "Renamed"\n[governance]\nvalidation_months = 6\n')
    assert bank.do(*activate(2))["status"] == "activated"


def test_nobody_uses_their_own_lax_policy_until_another_approver_stands_behind_it(bank):
    bank.adopt("[calibration]\nred = 0.04\n", "all-rounder")
    bank.do("change", "withdraw", 6, *WHY, "--key", "owner")
    propose = ("change", "propose", "lgd/6", *WHY, "--key", "all-rounder")
    bank.adopt(LAX, "all-rounder")
    bank.adopt(f'name = "The same again"\n{LAX}', "all-rounder")
    assert "calibration.red" in bank.refused("own-policy", *propose)
    bank.do("backtest", "defaults.csv", "--model", "lgd/3")
    bank.refused("own-policy", "change", "review", 3, "--key", "validator")
    bank.adopt(f'name = "The same again"\n{LAX}', "approver")
    assert bank.do("change", "review", 3, "--key", "validator")["status"] == "reviewed"


def replace_keys(bank, by, names=("validator", "approver")):
    for name in names:
        bank.do("person", "revoke", name, "--reason", "Lost", "--key", by)
        bank.enrol(name, name, by, key=f"new-{name}")


@pytest.mark.parametrize("through", ["owner", "stooge"])
def test_keys_that_the_proposer_replaced_need_a_waiver_from_an_untouched_approver(bank, through):
    bank.enrol("owner", "owner admin")
    bank.enrol("stooge", "admin approver", by="owner")
    replace_keys(bank, through)
    bank.do("change", "review", 2, "--key", "new-validator")
    bank.refused("replaced-key", *approve(2, "new-approver"))
    waive = ("change", "waive", 2, "replaced-key", *WHY, "--expires", bank.day(9), "--key")
    for touched in ("new-approver", "stooge"):
        bank.refused("untouched-approver", *waive, touched)
    bank.do(*waive, "all-rounder")
    bank.do(*approve(2, "new-approver"))
    assert "key of approver" in bank.refused("replaced-key", *activate(2))
    bank.enrol("approver", "approver", by="admin", key="new-approver")
    assert bank.do(*activate(2))["status"] == "activated"


def test_every_view_shows_a_replaced_key_and_who_enrolled_it(bank):
    replace_keys(bank, "admin")
    bank.do("change", "review", 2, "--key", "new-validator")
    bank.do(*approve(2, "new-approver"))
    brief = bank.do(*activate(2))["brief"]
    finding = ("--title", "Data", "--severity", "low", "--owner", "owner", "--due", "2099-01-01")
    bank.do("finding", "open", "lgd", *finding, "--key", "new-validator")
    bank.do("finding", "close", 1, *WHY, "--key", "new-validator")
    bank.adopt('name = "Ours"', "new-approver")
    bank.do("evidence", "export", bank.run_id(2), "--out", "pack.zip")
    commands = ["audit log", "change show 2 --out file", "model live lgd", "finding list", "person list"]
    commands += ["change policy", "evidence verify pack.zip"]
    views = {command: bank.cli(*command.split()).out for command in commands}
    views |= {"brief": brief, "application": Path("file/report.html").read_text(encoding="utf-8")}
    views["index"] = zipfile.ZipFile("pack.zip").read("index.html").decode()
    assert [name for name, text in views.items() if "replaced" not in text] == []
    assert bank.do("model", "live", "lgd")["approved"]["key_history"].startswith(
        "replaced key, enrolled by admin"
    )
    assert all("replaced key, enrolled by admin" in views[name] for name in ("brief", "application", "index"))


def test_pending_decisions_by_a_revoked_key_are_signed_again(bank):
    bank.do("change", "review", 3, "--key", "validator")
    bank.waive(3, "red-verdict")
    bank.do(*approve(3))
    letter = ("change", "permission", 3, "--reference", "Letter", "--key")
    bank.do(*letter, "approver")
    assert (
        "change 3 must be signed again"
        in bank.cli("person", "revoke", "validator", *WHY, "--key", "admin").err
    )
    bank.enrol("validator", "validator", key="new-validator")
    replace_keys(bank, "admin", ["approver"])
    bank.refused("revoked-key", *activate(3))
    assert bank.do("change", "show", 3)["status"] == "proposed"
    assert bank.do("change", "review", 3, "--key", "new-validator")["next"] == "waive"
    assert bank.waive(3, "red-verdict", "new-approver")["next"] == "approve"
    assert bank.do(*approve(3, "new-approver"))["next"] == "permission"
    bank.refused("revoked-key", *activate(3))
    bank.do(*letter, "new-approver")
    bank.do(*activate(3))
    assert bank.do("audit", "verify")["verified"]


def test_an_approval_counts_again_once_the_same_run_is_countersigned_anew(bank):
    bank.do("change", "review", 2, "--key", "validator")
    bank.do(*approve(2, "all-rounder"))
    replace_keys(bank, "admin", ["validator"])
    bank.refused("three-people", "change", "review", 2, "--key", "all-rounder")
    assert bank.do("change", "review", 2, "--key", "new-validator")["next"] == "activate"


def test_the_proposer_cannot_close_the_severe_finding_that_bars_their_change(bank):
    finding = ("--title", "Data", "--severity", "severe", "--owner", "owner", "--due", "2099-01-01")
    bank.do("finding", "open", "lgd", *finding, "--key", "validator")
    close = ("finding", "close", 1, *WHY, "--key", "all-rounder")
    assert "change 3" in bank.refused("independent-closure", *close)
    bank.do("change", "withdraw", 3, *WHY, "--key", "all-rounder")
    bank.do(*close)
    again = bank.do("change", "propose", "lgd/3", *WHY, "--key", "all-rounder")
    assert (bars(again), bars(bank.do("change", "show", 2))) == (["severe-finding"], [])
