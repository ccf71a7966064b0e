"""`creditproof ecb-return`: the workbook, what the ledger adds to it, and years that end in September."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

LEI = "0000EXAMPLEBANK00024"
IDENTITY = f'lei = "{LEI}"\nmodel_id = "LGD-7"\ncountry = "de"\ninstitution = "A bank"\n'
MATERIAL = "A material change was implemented in the period"


def stated(filed, title="2.4.2 Validation information"):
    (table,) = (table for table in filed["tables"] if table["title"] == title)
    return {row["Item"]: row["Value"] for row in table["rows"]}


def assessment(filed):
    return next(value for item, value in stated(filed).items() if item.startswith("Overall"))


def test_the_workbook_has_the_name_and_the_order_of_the_return(year):
    references = '[areas.predictive_ability]\nreport = "Annual"\nsection = 4\npages = "6-9"\n'
    Path("ecb.toml").write_text(f"{IDENTITY}submission = 2\n{references}")
    filed = year.bank.do("ecb-return", year.backtest(), "--details", "ecb.toml", "--out", "out")
    assert Path(filed["file"]) == Path("out", f"{LEI}_LGD_LGD-7_31122090_2.xlsx")
    assert list(stated(filed, "2.4.1 General model information").values()) == [
        *("DE", LEI, "A bank", "LGD-7", "2090-01-01", "2090-12-31")
    ]
    book = openpyxl.load_workbook(filed["file"])
    assert [name.split()[0] for name in book.sheetnames] == ["Read", "2.4", "2.6", "2.6.2", "2.6.3", "2.6.4"]
    general = list(book["2.4 General information"].values)
    assert ("Predictive ability", "yes", "Annual", "4", "6-9", None) in general
    whole = next(row for row in book["2.6.2 Predictive ability"].values if row[0] == "Portfolio")
    assert (whole[1], whole[3]) == (600, pytest.approx(pd.read_csv("year.csv")["realised_lgd"].mean()))
    assert whole[-1] == "missing: a column downturn_lgd"
    listed = [row[:3] for row in book["Read first"].values]
    assert all(tuple(gap.values()) in listed for gap in filed["missing"]) and len(filed["missing"]) > 5


def test_the_ledger_gives_the_opinion_and_the_material_change(year, cli):
    run = year.backtest()
    filed = year.bank.do("ecb-return", run)
    assert assessment(filed) == "missing: assessment in --details" and stated(filed)[MATERIAL] is False
    year.validate(run)
    assert assessment(year.bank.do("ecb-return", "creditproof-report")) == 1
    Path("ecb.toml").write_text("assessment = 2")
    refused = cli("ecb-return", run, "--details", "ecb.toml")
    assert refused.code == 2 and "contradicts the records in assessment" in refused.err


def test_a_material_change_counts_in_the_year_in_which_it_went_live(year):
    bank = year.bank
    bank.set_clock("2091-06-01")
    number = 6  # it was not measured, so it is material
    year.backtest(model="lgd/6")
    bank.approve(number)
    bank.do("change", "permission", number, "--reference", "Letter 2", "--key", "approver")
    bank.do("change", "activate", number, "--key", "owner")
    bank.set_clock("2092-03-01")
    changed = {
        each: stated(bank.do("ecb-return", year.backtest(each)))[MATERIAL] for each in (2020, 2090, 2091)
    }
    assert changed == {2020: "missing: material_change in --details", 2090: False, 2091: True}


def test_an_edited_folder_does_not_change_a_recorded_run(year):
    year.backtest()
    results = Path("creditproof-report/results.json")
    results.write_text(results.read_text().replace('"Facilities": 600', '"Facilities": 6'))
    tables = year.bank.do("ecb-return", "creditproof-report")["tables"]
    assert next(table for table in tables if "t-test" in table["title"])["rows"][-1]["Facilities"] == 600


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'lei = "{LEI[:-1]}5"', "check digits"),
        ('model_id = "../up"', "file's name"),
        ('country = "Germany"', "ISO code"),
        ("allows_overrides = true", "has no item allows_overrides"),
        ("[areas.stability]", "has no area 'stability'"),
        ("assessment = 5", "assessment"),
        ("[initial]\nvarience = 0.1", "variance"),
    ],
)
def test_details_that_cannot_be_right_are_refused(book, cli, text, words):
    book(100).to_csv("defaults.csv", index=False)
    cli("backtest", "defaults.csv")
    Path("ecb.toml").write_text(text)
    refused = cli("ecb-return", "creditproof-report", "--details", "ecb.toml")
    assert refused.code == 2 and words in refused.err


def test_a_year_that_ends_in_september_is_validated_at_that_date(year):
    rows = pd.read_csv("defaults.csv").assign(default_date=["2089-11-15", "2090-09-20"] * 300)
    run = year.record(rows, "lgd/1", "--year-end", "09-30", "--year", "2090")
    assert year.validate(run)["reference_date"] == "2090-09-30"
    general = stated(year.bank.do("ecb-return", run), "2.4.1 General model information")
    assert list(general.values())[-2:] == ["2089-10-01", "2090-09-30"]
    assert [each["year"] for each in year.model()["years"]][-1] == 2090
