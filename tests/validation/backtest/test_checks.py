import numpy as np
import pandas as pd
import pytest

import creditproof
from creditproof import InputError, ServiceError
from creditproof.validation.checks import batches
from creditproof.validation.checks.inspection import Inspection
from creditproof.validation.checks.rules import Rule
from creditproof.validation.tables import packing, read_table
from creditproof.validation.tables.lgd import DEFAULTS


@pytest.fixture
def rows(book):
    rows = book(300)
    rows["closed_date"] = rows.default_date + pd.Timedelta(days=20)
    return rows.astype(str)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("ead", "0", "zero or negative"),
        ("ead", "-5", "zero or negative"),
        ("ead", "inf", "infinite"),
        ("realised_lgd", "oops", "not a number"),
        ("closed_date", "2001-01-01", "before the default_date"),
        ("closed_date", "soon", "not a date"),
    ],
)
def test_an_impossible_value_blocks(cli, rows, column, value, words):
    rows.loc[7, column] = value
    rows.to_csv("d.csv", index=False)
    done = cli("backtest", "d.csv", "--out", "out")
    assert done.code == 2
    assert all(part in done.err for part in ("d.csv", f"'{column}'", words, "row 9"))
    rejected = pd.read_csv("out/rejected_rows.csv", dtype=str)
    assert rejected[["row", "id", column]].to_numpy().tolist() == [["9", "F7", value]]


def test_every_offending_row_is_written(cli, rows):
    rows.assign(ead="0").to_csv("d.csv", index=False)
    assert cli("check", "d.csv", "--out", "out").code == 2
    assert len(pd.read_csv("out/rejected_rows.csv")) == 300


def test_a_facility_may_default_twice_but_not_on_one_day(rows):
    rows.loc[1, "id"] = "F0"
    assert creditproof.backtest(rows).analysis.inputs[0].rows_used == 300
    rows.loc[1, ["default_date", "closed_date"]] = rows.loc[0, ["default_date", "closed_date"]]
    with pytest.raises(InputError, match=r"duplicates\) \(rows 1 and 2\)"):
        creditproof.backtest(rows)


def test_rows_read_are_used_or_left_out_with_a_reason(book, tmp_path):
    rows = book(1000).sort_values("default_date", ignore_index=True)
    rows["closed_date"] = rows.default_date
    rows.loc[:4, ["closed_date", "realised_lgd"]] = np.nan
    rows.loc[5:7, "realised_lgd"] = np.nan
    rows.loc[7:8, "ead"] = np.nan
    report = creditproof.backtest(rows, year=2023)
    account, later = report.analysis.inputs[0], int((rows.closed_date.dt.year > 2023).sum())
    assert account.left_out == {
        "Workout still open": 5,
        "Closed after 2023": later,
        "No realised_lgd": 3,
        "No ead": 1,
    }
    assert account.rows_used == 1000 - 9 - later == sum(account.uses.values())
    report.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "left_out.csv")) == 9 + later


def test_the_policy_limits_the_share_left_out(book):
    rows = book(100)
    rows.loc[:9, "realised_lgd"] = np.nan
    assert creditproof.backtest(rows).analysis.inputs[0].rows_used == 90
    rows.loc[10, "realised_lgd"] = np.nan
    with pytest.raises(InputError, match="11 of 100 rows lack"):
        creditproof.backtest(rows)
    assert (
        creditproof.backtest(rows, policy={"data": {"max_left_out": 0.2}}).analysis.inputs[0].rows_used == 89
    )


def test_complete_earlier_years_do_not_hide_holes_in_the_sample(book):
    rows = book(1000)
    rows.loc[rows.index[rows.default_date.dt.year == 2024][:60], "realised_lgd"] = np.nan
    with pytest.raises(InputError, match=r"60 of \d+ rows lack"):
        creditproof.backtest(rows, year=2024)


def test_warnings_reach_the_report_and_values_are_kept(book, find, tmp_path):
    rows = book(400).assign(default_date=pd.Timestamp("2024-03-01"))
    rows.loc[:99, "realised_lgd"] = 0
    rows.loc[100, "realised_lgd"] = 1.4
    report = creditproof.backtest(rows)
    page = report.save(tmp_path).read_text(encoding="utf-8")
    assert all(words in page for words in ("outside 0 to 1", "exactly zero", "history is short"))
    assert find(report, "calibration.t_test").details["realised"] == pytest.approx(rows.realised_lgd.mean())


def test_hindsight_is_said_and_bars_green(book):
    rows = book(10_000)
    report = creditproof.backtest(rows.assign(prediction_date=rows.default_date + pd.Timedelta(days=1)))
    assert report.verdict == "grey"
    assert "dated after the default" in report.analysis.reason


def test_check_lists_its_warnings_even_when_it_blocks(cli, rows):
    rows.drop(columns="predicted_lgd").assign(realised_lgd="0").to_csv("d.csv", index=False)
    done = cli("check", "d.csv", "--json")
    assert (done.code, done.json["passed"]) == (2, False)
    assert "all that the file lacks" in done.json["errors"][0]
    assert any("exactly zero" in warning for warning in done.json["warnings"])


def test_check_writes_nothing_when_it_passes(cli, rows, tmp_path):
    rows.to_csv("d.csv", index=False)
    done = cli("check", "d.csv")
    assert (done.code, "300 rows read = 300 used + 0 left out" in done.out) == (0, True)
    assert [path.name for path in tmp_path.iterdir()] == ["d.csv"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows.head(0), {}, "no rows"),
        (lambda rows: rows.drop(columns="realised_lgd"), {}, "no column for realised_lgd"),
        (lambda rows: rows, {"year": 1999}, "holds 2020 to 202"),
        (lambda rows: rows.drop(columns=["default_date", "closed_date"]), {"year": 2024}, "--year needs it"),
        (lambda rows: rows.assign(closed_date=None), {}, "count as open"),
        (lambda rows: rows, {"drivers": ["ltv"]}, "driver 'ltv'"),
        (lambda rows: rows, {"estimates": "model"}, "needs --model"),
        (lambda rows: rows, {"initial": {"gini": 45}}, "from 0 to 1"),
    ],
)
def test_input_that_cannot_be_tested_is_refused(rows, change, options, message):
    with pytest.raises(InputError, match=message):
        creditproof.backtest(change(rows), **options)


def test_a_check_that_raises_is_not_blamed_on_the_data(rows):
    table = read_table(rows, DEFAULTS)
    columns = {"column": np.array([object()] * len(rows))}
    broken = Rule(
        "Broken", "ExpectColumnValuesToBeBetween", "block", "", columns=columns, arguments={"min_value": 0}
    )
    with pytest.raises(ServiceError, match="Broken"):
        Inspection([table]).run(table, [broken])


def test_a_long_table_is_packed_and_checked_in_parts_with_the_same_results(rows, monkeypatch):
    rows = rows.assign(ltv=np.linspace(0.2, 0.9, len(rows)), region=rows["segment"] * 2)
    rows.loc[7, "predicted_lgd"] = np.nan
    rows.to_csv("good.csv", index=False)
    rows.assign(ead=rows["ead"].mask(rows.index % 90 == 5, -1)).to_csv("bad.csv", index=False)

    def outcome():
        with pytest.raises(InputError) as refused:
            creditproof.backtest("bad.csv")
        analysis = creditproof.backtest("good.csv", year=2024).analysis
        return analysis.model_dump(exclude={"created"}), str(refused.value), refused.value.rows.to_dict()

    expected = outcome()
    assert {"ltv", "region"} <= {result["scope"].get("driver") for result in expected[0]["results"]}
    monkeypatch.setattr(packing, "SHORTEST", 1)
    monkeypatch.setattr(batches, "PART", len(rows) // 2)
    assert outcome() == expected
