"""Each expected loss is worked out by hand, from the definition."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from creditproof import InputError
from creditproof.validation.statistics import blocks

DEFAULT = "id,default_date,closed_date,ead\nA,2021-01-01,2023-01-01,10000\n"
HEAD = "id,date,kind,amount\n"
FLOWS = HEAD + "A,2022-01-01,recovery,4000\nA,2022-01-01,cost,500\nA,2023-01-01,recovery,3000\n"


def test_the_check_value_goes_from_the_ledger_into_a_backtest(cli):
    Path("d.csv").write_text(
        "id,default_date,closed_date,ead,predicted_lgd\nA,2021-01-01,2023-01-01,10000,0.3\n"
    )
    Path("f.csv").write_text(FLOWS)
    assert cli("workout", "d.csv", "--cashflows", "f.csv", "--discount-rate", 0.05, "--out", "w").code == 0
    row = pd.read_csv("w/realised.csv").iloc[0]
    assert (row["id"], row["status"], row["realised_lgd"]) == ("A", "closed", approx(0.394558, abs=5e-7))
    assert (row["pv_recoveries"], row["pv_costs"]) == approx((4000 / 1.05 + 3000 / 1.05**2, 500 / 1.05))
    done = cli("backtest", "w/realised.csv", "--json").json
    assert (done["facts"]["Realised LGD"], done["verdict"]) == ("39.5%", "grey")
    again = cli("workout", "w/realised.csv", "--cashflows", "f.csv", "--out", "w")
    assert (again.code, "would be lost" in again.err) == (2, True)


def test_rates_cures_drawings_and_old_cases(work):
    defaults = """id,default_date,closed_date,ead,discount_rate,reference_rate,cured
        own,2021-01-01,2022-01-01,100,0.10,,0
        spread,2021-01-01,2022-01-01,100,,0.03,0
        cure,2021-01-01,2022-01-01,100,0.10,,1
        drawn,2021-01-01,2022-01-01,100,0.10,,0
        gain,2021-01-01,2022-01-01,100,0.0,,0
        old,2011-01-01,,100,0.0,,0"""
    flows = HEAD + "\n".join(
        [
            *(f"{name},2022-01-01,recovery,55" for name in ("own", "spread", "drawn")),
            "cure,2021-01-01,recovery,12\ndrawn,2022-01-01,drawing,22",
            "gain,2022-01-01,recovery,120\nold,2012-01-01,recovery,30",
        ]
    )
    expected = {"own": 0.5, "spread": 1 - 0.55 / 1.08, "cure": 0.08, "drawn": 0.7, "gain": -0.2, "old": 0.7}
    usual = work(defaults, flows, None)
    assert usual.rows["realised_lgd"].to_dict() == approx(expected)
    assert usual.rows.loc[["cure", "old"], "status"].tolist() == ["cured", "timed_out"]
    assert usual.results[0].statistic == approx((sum(expected.values()) + 0.2) / 6)

    rules = {
        "spread": 0.07,
        "cure_returns_balance": False,
        "drawings_in_exposure": True,
        "gains_as_zero": False,
    }
    other = work(defaults, flows, None, max_months=200, complete_open_cases=False, **rules)
    expected |= {"spread": 0.5, "cure": 0.88, "drawn": 70 / 120}
    del expected["old"]
    assert other.rows["realised_lgd"].dropna().to_dict() == approx(expected)
    assert other.results[0].statistic == approx(sum(expected.values()) / 5)


def test_a_default_within_nine_months_of_a_cure_is_the_same_one(work):
    defaults = """id,default_date,closed_date,ead,cured
        soon,2020-01-01,2020-03-01,100,1
        soon,2020-12-01,2021-06-01,90,0
        late,2020-01-01,2020-03-01,100,1
        late,2020-12-02,2021-06-01,90,0"""
    flows = HEAD + "\n".join(
        f"{x},2020-02-01,recovery,10\n{x},2021-05-01,recovery,45" for x in ("soon", "late")
    )
    report = work(defaults, flows)
    assert report.rows["realised_lgd"].tolist() == approx([0.45, 0.0, 0.5])
    assert report.rows["defaults_joined"].tolist() == [2, 1, 1]
    assert report.analysis.inputs[0].left_out == {"Continues an earlier default": 1}


def test_both_ways_of_booking_give_one_loss(work):
    flows = HEAD + "\n".join(
        f"{x},2021-01-01,arrears,500\n{x},2021-03-01,arrears,9500\n{x},2021-06-01,recovery,7000\n{x},2021-06-01,cost,500"
        for x in "AB"
    )
    rows = work(
        "id,default_date,closed_date,ead\nA,2021-01-01,2022-01-01,10000\nB,2021-01-01,2022-01-01,\n", flows
    ).rows
    assert rows["realised_lgd"].tolist() == approx([0.35, 0.35])
    assert (rows["booking"].tolist(), rows["ead"].tolist()) == (["exposure", "arrears"], [10000, 10000])


def test_exposure_comes_from_the_ratio_of_accelerated_loans(work, find):
    defaults = "id,default_date,closed_date,product,written_off\n" + "\n".join(
        f"{name},2021-01-01,2022-01-01,{product},{int(name == 'off')}"
        for name, product in (("jump", "card"), ("off", "card"), ("paid", "card"), ("house", "mortgage"))
    )
    flows = f"""{HEAD}jump,2021-01-01,arrears,100
        jump,2021-04-01,arrears,700
        off,2021-01-01,arrears,100
        off,2021-02-01,arrears,100
        off,2021-03-01,arrears,400
        paid,2021-01-01,arrears,50
        paid,2021-02-01,recovery,50
        paid,2021-02-01,cost,7
        house,2021-01-01,arrears,100
        house,2021-02-01,arrears,1900"""
    report = work(defaults, flows)
    assert report.rows["ead"].to_dict() == {"jump": 800, "off": 600, "paid": 350, "house": 2000}
    assert report.rows.loc["paid", ["status", "realised_lgd"]].tolist() == ["cured", approx(0.02)]
    assert find(report, "workout.exposure_ratio", product="card").statistic == 7


def test_stray_flows_are_reported_and_bar_green(work):
    stray = "B,2022-01-01,recovery,11\nA,2020-12-31,recovery,12\nA,2023-01-02,recovery,13\n"
    report = work(DEFAULT, FLOWS + stray, 0.05)
    assert report.rows.loc["A", "realised_lgd"] == approx(0.394558, abs=5e-7)
    left_out = report.files["left_out.csv"]
    assert left_out["row"].tolist() == [4, 5, 6]
    assert [why.split()[-1] for why in left_out["reason"]] == ["default", "default", "closure"]
    assert sum("They are left out" in warning for warning in report.analysis.warnings) == 3
    assert "belong to no workout" in report.analysis.reason


@pytest.mark.parametrize(
    ("defaults", "flows", "rate", "said"),
    [
        (DEFAULT, FLOWS, None, "--discount-rate"),
        (DEFAULT, FLOWS, 5, "Write 5% as 0.05"),
        (DEFAULT, FLOWS.replace("cost", "fee"), 0, "'fee'"),
        (DEFAULT, FLOWS.replace(",4000", ",-4000").replace(",3000", ",-3000"), 0, "without a sign"),
        (DEFAULT, FLOWS.replace(",500", ","), 0, "no amount"),
        (DEFAULT, FLOWS.replace("A,", "B,"), 0, "No id"),
        (DEFAULT, FLOWS.replace("4000", "400000"), 0, "same unit"),
        (DEFAULT + "A,2022-01-01,,500\n", FLOWS, 0, "before the facility's earlier one has closed"),
        ("id,default_date\nA,2021-01-01\n", FLOWS, 0, "ead"),
    ],
)
def test_bad_input_is_refused(work, defaults, flows, rate, said):
    with pytest.raises(InputError, match=said):
        work(defaults, flows, rate)


def test_completion_finds_the_long_run_lgd_that_closed_cases_miss(work, ledger):
    defaults, flows, final = ledger(20_000)
    report = work(defaults, flows, 0.05)
    closed, truth = defaults["closed_date"].notna().to_numpy(), np.maximum(final, 0)
    np.testing.assert_allclose(report.rows["realised_lgd"][closed], final[closed], atol=1e-9)
    for result, weights in zip(report.results[:2], (None, defaults["ead"]), strict=True):
        assert result.statistic == approx(np.average(truth, weights=weights), abs=0.01)
        assert result.details["closed_only"] < np.average(truth, weights=weights) - 0.04


def test_other_spellings_are_joined_and_repeats_are_named(work):
    report = work(DEFAULT, FLOWS.replace("A,2023", "A,2022-01-01,cost,500\nA,2023").replace("A,", "a,"))
    assert report.rows.loc["A", "realised_lgd"] == approx(0.4)
    assert any("as another row (rows 2 and 3)" in warning for warning in report.analysis.warnings)


def test_an_earlier_cut_off_sees_only_what_was_known_then(work, ledger):
    defaults, flows, _ = ledger(1500)
    day = pd.Timestamp("2023-06-30")
    later = defaults["closed_date"] > day
    then = defaults.assign(closed_date=defaults["closed_date"].mask(later), cured=defaults["cured"] * ~later)
    cut = work(
        then.loc[then["default_date"] <= day], flows.loc[flows["date"] <= day], 0.05, date(2023, 6, 30)
    )
    asked = work(defaults, flows, 0.05, date(2023, 6, 30))
    pd.testing.assert_series_equal(asked.rows["completed_lgd"], cut.rows["completed_lgd"])


def test_a_flow_without_an_id_is_left_out(work):
    report = work(DEFAULT, FLOWS + ",2022-06-01,recovery,1000\n")
    assert report.rows.loc["A", "realised_lgd"] == approx(0.35)
    assert report.analysis.inputs[1].left_out == {"Flow with no default": 1}


def test_threads_and_small_blocks_change_no_figure(work, ledger, monkeypatch):
    defaults, flows, _ = ledger(600)
    in_one_go = work(defaults, flows, 0.05).rows
    monkeypatch.setattr(blocks, "BLOCK", 97)
    monkeypatch.setattr(blocks, "THREADS_FROM", 0)
    pd.testing.assert_frame_equal(work(defaults, flows, 0.05).rows, in_one_go, check_exact=True)
