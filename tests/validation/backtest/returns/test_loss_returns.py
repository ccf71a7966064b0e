"""Sections 2.6 to 2.9, against SciPy and sums by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

LONG_RUN = {"A": 0.1, "B": 0.2, "C": 0.4, "D": 0.6, "E": 0.8}
MODEL = {"kind": "lgd-grades", "grades": LONG_RUN, "downturn_add_on": 0.1}
SEGMENTS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


def workouts(grades="ACE", year=2025, n=90):
    rng, grade = np.random.default_rng(year), pd.Series(np.tile(list(grades), n // len(grades)))
    outcome = (grade.map(LONG_RUN) + rng.normal(0.05, 0.2, n)).clip(0, 1).round(1)
    rows = pd.DataFrame({"id": [f"{year}-{at}" for at in range(n)], "grade": grade, "realised_lgd": outcome})
    return rows.assign(
        default_date=f"{year}-01-11", closed_date=f"{year}-03-12", predicted_lgd=grade.map(LONG_RUN)
    )


def t_test(realised, estimated, alternative="greater"):
    found = stats.ttest_rel(realised, estimated, alternative=alternative)
    expected = {"Facilities": len(realised), "Estimated": estimated.mean(), "Realised": realised.mean()}
    return expected | {"s²": (realised - estimated).var(), "t": found.statistic, "p": found.pvalue}


def agrees(row, expected):
    return {key: row[key] for key in expected} == pytest.approx(expected)


def gauc(estimated, realised):
    return (stats.somersd(estimated, realised).statistic + 1) / 2


def test_the_lgd_of_own_funds_is_tested_and_the_other_shown(run):
    rows = workouts()
    downturn = rows["predicted_lgd"] + 0.1
    for found in (run(rows, model=MODEL), run(rows.assign(downturn_lgd=downturn))):
        whole = found.rows("2.6.2.1 Predictive")[-1]
        assert agrees(whole, t_test(rows["realised_lgd"], downturn) | {"Without downturn": 1.3 / 3})
        assert whole["t"] < 0 < found.result("calibration.t_test").statistic
    stated = run(rows.assign(predicted_lgd=downturn), model=MODEL)  # the file has the downturn LGD itself
    assert stated.rows("2.6.2.1 Predictive")[-1] == pytest.approx(whole)
    assert run(rows).rows("2.6.2.1 Predictive")[-1]["Without downturn"] == "missing: a column downturn_lgd"


@pytest.mark.parametrize("known_by", ["the model", "the year before"])
def test_a_grade_that_is_empty_in_the_year_keeps_its_row_and_its_cut(run, known_by):
    rows = workouts()
    if known_by == "the model":
        found = run(rows, model={"kind": "lgd-grades", "grades": LONG_RUN})
    else:
        found = run(pd.concat([workouts("ABCDE", 2024), rows]), year=2025)
    classes = np.digitize(rows["realised_lgd"], list(LONG_RUN.values()), right=True)
    expected = pd.crosstab(rows["grade"], classes).reindex(
        index=list(LONG_RUN), columns=range(6), fill_value=0
    )
    assert found.table("2.6.2.1 Contingency").to_numpy().tolist() == expected.to_numpy().tolist()
    assert found.row("2.6.3.1")["gAUC"] == pytest.approx(gauc(rows["predicted_lgd"], classes))
    assert found.table("2.6.2.1 Predictive")["Facilities"].tolist() == [30, 0, 30, 0, 30, 90]


def test_grades_of_one_estimate_stay_apart(run):
    found = run(workouts().assign(predicted_lgd=lambda rows: rows["predicted_lgd"].clip(upper=0.4)))
    assert found.table("2.6.2.1 Contingency").shape == (3, 4)


def test_a_continuous_model_has_the_12_segments_however_few_its_cases(run):
    rows = workouts(n=18).drop(columns="grade")
    rows["predicted_lgd"] += np.arange(18) / 200
    found = run(rows)
    assert found.table("2.6.2.1 Contingency").shape == (12, 12)
    sides = (np.digitize(rows[name], SEGMENTS) for name in ("predicted_lgd", "realised_lgd"))
    assert found.row("2.6.3.1")["gAUC"] == pytest.approx(gauc(*sides))


def test_no_closed_workout_vanishes(run):
    rows = workouts().assign(ead=100.0)
    rows.loc[0, "ead"] = rows.loc[1, "predicted_lgd"] = rows.loc[2, "realised_lgd"] = None
    rows.loc[3, ["default_date", "closed_date"]] = (
        "2015-02-01",
        None,
    )  # past the longest workout, of ten years
    rows.loc[4, "closed_date"] = None
    found = run(rows, year=2025)
    assert list(found.row("2.6.1").values()) == [89, 88, 1, 1]
    tested = workouts().drop([2, 4])
    assert agrees(
        found.rows("2.6.2.1 Predictive")[-1], t_test(tested["realised_lgd"], tested["predicted_lgd"])
    )
    assert found.row("2.6.4.4")["Mean duration in days"] == pytest.approx((88 * 60 + 3653) / 89)


def test_the_lgd_portfolio(run):
    defaults = workouts()
    defaults.loc[0, "default_date"], defaults.loc[1, "closed_date"] = "2024-12-21", None
    sizes = {"2024-12-31": (20, 10), "2025-06-30": (5, 5), "2025-12-31": (15, 25)}
    book = pd.DataFrame(
        [
            {"date": day, "grade": grade, "predicted_lgd": LONG_RUN[grade], "id": f"{grade}{at}"}
            for day, counts in sizes.items()
            for grade, n in zip("AC", counts, strict=True)
            for at in range(n)
        ]
    )
    apart = {"id": ["2025-0", "2025-1", "X1", "X2"], "grade": ["E", "E", "A", None]}
    apart |= {
        "date": ["2024-12-31", "2025-12-31", "2024-12-31", "2024-12-31"],
        "forced_estimate": [0, 0, 1, 0],
    }
    book = pd.concat(
        [book.assign(forced_estimate=0), pd.DataFrame(apart).assign(predicted_lgd=[0.8, 0.8, 0.1, None])]
    )
    book = book.assign(ead=100.0, rwea=40.0, drawn=80.0, undrawn=40.0, collateral_value=60.0, elbe=0.7)
    found = run(defaults, book, year=2025)
    assert found.table("2.4.3 Portfolio").to_numpy().tolist() == [[1280, 3200, 32], [1600, 4000, 40]]
    assert list(found.row("2.6.4.1").values()) == [32, 2, 2 / 32, 1]
    start = found.table("2.6.4.2 Application portfolio, at the start")
    assert start.loc["C"].tolist() == pytest.approx([10, 0.4, 0.75, 1200])
    assert start.loc["Portfolio"].tolist() == pytest.approx([30, 0.2, 0.75, 3600])
    before, after = np.array([20, 10]) / 30, np.array([15, 25]) / 40
    assert found.rows("2.6.4.2 Distribution")[-1]["PSI"] == pytest.approx(
        (after - before) @ np.log(after / before)
    )
    assert found.table("2.6.4.3").to_numpy(float) == pytest.approx(
        np.array([[1, 10, 100, 70, 0.7, 40], [1, 354, 100, 70, 0.7, 40]])
    )
    midyear = run(defaults, book.query("date < '2025-12'"), year=2025)
    assert midyear.row("2.6.4.2 Distribution") == {
        "Not computed": "missing: a --portfolio snapshot of 2025-12-31"
    }


@pytest.mark.parametrize(
    ("parameter", "section", "other", "alternative"),
    [("elbe", "2.7", "Mean LGD in default", "two-sided"), ("lgd-in-default", "2.8", "Mean ELBE", "greater")],
)
def test_the_estimates_in_default(run, parameter, section, other, alternative):
    cases = (
        workouts()
        .rename(columns={"predicted_lgd": "elbe"})
        .assign(default_date="2021-12-31", ead=10.0, rwea=2.0)
    )
    cases["lgd_in_default"] = cases["elbe"] + 0.05
    cases.loc[0, "closed_date"] = None
    dates = ["2021-12-31", "2024-12-31"]
    rows = pd.concat([*(cases.assign(date=day) for day in dates), cases.head(1).assign(date="2025-12-31")])
    found, tested = run(rows, parameter=parameter, year=2025), cases.drop(0)
    estimate, beside = ("elbe", "lgd_in_default")[:: 1 if parameter == "elbe" else -1]
    expected = t_test(tested["realised_lgd"], tested[estimate], alternative) | {other: tested[beside].mean()}
    title = f"{section}.2.1 Predictive ability: t-test, "
    assert agrees(found.rows(title + "3 years")[-1], expected)
    assert found.row(title + "1 year")["Not computed"].startswith("missing")  # they were open then
    assert found.rows(title + "5 years")[-1]["Facilities"] == 0  # and closed by then
    assert found.table("2.4.3 Portfolio").to_numpy().tolist() == [[180, 900, 90], [2, 10, 1]]


def drawings():
    rng, grade = np.random.default_rng(5), pd.Series(np.tile(["A", "C"], 30))
    rows = pd.DataFrame(
        {"id": [f"F{at}" for at in range(60)], "grade": grade, "predicted_ccf": grade.map(LONG_RUN)}
    )
    rows = rows.assign(default_date="2025-03-01", drawn=400.0, undrawn=rng.integers(3, 9, 60) * 100.0)
    rows = rows.assign(drawn_at_default=rng.integers(30, 90, 60) * 10.0, predicted_ead=np.nan)
    rows = rows.assign(technical_default=0, process_failure=0, outlier=0)
    rows.loc[0, "technical_default"] = rows.loc[1, "process_failure"] = rows.loc[[1, 2], "outlier"] = 1
    rows.loc[3, "predicted_ccf"], rows.loc[4, "undrawn"] = None, 0.0
    rows.loc[5, ["id", "default_date"]] = "F6", "2025-11-01"
    rows.loc[50:, ["predicted_ccf", "grade"]], rows.loc[50:, "predicted_ead"] = None, 550.0
    return rows


def test_the_ccf_sample_and_its_tests(run):
    rows = drawings()
    found = run(rows, parameter="ccf", realised_ccf_floor=0)
    assert found.table("2.9.2.1")["Facilities"].tolist() == [58, 1, 1, 1, 1, 54]
    assert list(found.row("2.9.2.2").values()) == [10, 10 / 54]
    tested, direct = rows.loc[6:49], rows.loc[50:]
    unfloored = (tested["drawn_at_default"] - 400) / tested["undrawn"]
    realised = unfloored.clip(lower=0)
    assert agrees(found.rows("2.9.3.1 Predictive")[-1], t_test(realised, tested["predicted_ccf"]))
    spread = {
        "10%": realised.quantile(0.1),
        "90%": realised.quantile(0.9),
        "Share floored": (unfloored < 0).mean(),
    }
    spread["Mean by undrawn amount"] = np.average(realised, weights=tested["undrawn"])
    assert agrees(found.row("2.9.3.1 Distribution"), spread) and spread["Share floored"] > 0
    assert found.table("2.9.3.1 Realised CCF by class").loc["C", "Maximum"] == pytest.approx(
        realised[1::2].max()
    )
    assert found.row("2.9.3.1 Floor") == {"Floor": 0, "Excluded as outliers": 1 / 58}
    sums = {"Estimated": 5500, "Realised": direct["drawn_at_default"].sum()}
    assert agrees(found.row("2.9.3.2"), t_test(direct["drawn_at_default"], direct["predicted_ead"]) | sums)


def test_an_ead_that_follows_from_a_ccf_is_not_a_direct_one(run):
    rows = drawings().loc[6:49].drop(columns="predicted_ead")
    assert "direct_ead" in run(rows, parameter="ead").row("2.9.3.2")["Not computed"]
    stated = rows.assign(predicted_ead=rows["drawn"] + rows["predicted_ccf"] * rows["undrawn"])
    assert run(stated, parameter="ead").row("2.9.3.2")["Facilities"] == 0


def test_the_ccf_portfolio_lends_its_direct_eads(run):
    rows = drawings().loc[6:]
    held = rows[["id", "grade", "predicted_ccf", "predicted_ead", "drawn"]].assign(undrawn=600.0, rwea=10.0)
    unrated = pd.DataFrame(
        {"id": ["F99"], "drawn": 400.0, "undrawn": 600.0, "rwea": 10.0, "date": "2024-12-31"}
    )
    book = pd.concat([held.assign(date="2024-12-31"), unrated, held.iloc[2:].assign(date="2025-12-31")])
    found = run(rows[["id", "default_date", "drawn_at_default"]], book, parameter="ccf")
    assert found.row("2.9.3.2")["Estimated"] == 5500
    assert list(found.row("2.9.5.1").values()) == [55, 1, 1 / 55]
    start = found.table("2.9.5.2 Application portfolio, at the start")
    assert start.loc["Portfolio"].tolist() == pytest.approx([44, 0.25, 0.4, 600])
    assert found.table("2.9.5.3").to_numpy().tolist() == [[10, 5500, 4000, 10000]] * 2
    start, end = found.rows("2.4.3 Portfolio")
    assert start["EAD"].startswith("missing") and end["EAD"] == pytest.approx(42 * 550 + 5500)


def test_an_ead_backtest_takes_a_book_with_both_approaches(run):
    found = run(drawings().loc[6:], parameter="ead")
    assert (found.analysis.sample.size, found.row("2.9.3.2")["Facilities"]) == (54, 10)


@pytest.mark.parametrize("model", [None, {"kind": "lgd-grades", "grades": LONG_RUN}])
@pytest.mark.parametrize("pool", ["in default", None])
def test_the_pool_of_defaulted_facilities_is_no_grade(run, pool, model):
    held = pd.DataFrame({"id": [f"P{at}" for at in range(60)], "grade": [*"ABCDE"] * 9 + [pool] * 15})
    held = held.assign(
        predicted_lgd=held["grade"].map(LONG_RUN), in_default=held.index >= 45, ead=held.index + 1.0
    )
    book = pd.concat(held.assign(date=day) for day in ("2024-12-31", "2025-12-31"))
    found = run(workouts(), book, model, year=2025)
    assert found.row("2.4.3 The model")["Grades or pools"] == 5
    start = found.rows("2.6.4.3")[0]
    assert (start["Facilities"], start["Exposure value"]) == (15, sum(range(46, 61)))


def test_a_case_counts_at_an_age_only_if_it_reached_it(run):
    cases = workouts().rename(columns={"predicted_lgd": "elbe"}).assign(default_date="2024-03-01")
    cases.loc[:9, "closed_date"] = "2025-02-15"
    rows = pd.concat(cases.assign(date=day) for day in ("2024-03-01", "2024-12-31"))
    found = run(rows, parameter="elbe")
    assert found.rows("2.7.2.1 Predictive ability: t-test, 1 year")[-1]["Facilities"] == 80


def test_the_anniversary_is_preferred_in_a_leap_year(run):
    cases = workouts().drop(columns=["grade", "predicted_lgd"]).assign(default_date="2024-01-01")
    estimates = {"2024-01-01": 0.3, "2024-12-31": 0.4, "2025-01-01": 0.5}
    found = run(pd.concat(cases.assign(date=day, elbe=elbe) for day, elbe in estimates.items()))
    assert found.rows("2.7.2.1 Predictive ability: t-test, 1 year")[-1]["Estimated"] == pytest.approx(0.5)


def test_an_elbe_in_amounts_stops_no_backtest(run):
    held = workouts()[["id", "grade", "predicted_lgd"]].assign(date="2024-12-31", elbe=np.arange(90) * 1000.0)
    found = run(workouts(), held, year=2025)
    assert any("does without elbe" in text and "like amounts" in text for text in found.analysis.warnings)
