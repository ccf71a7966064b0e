import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.duration.survfunc import CumIncidenceRight

from creditproof import ForwardIntensity
from creditproof.cli.app import run
from creditproof.validation.intensity.simulation import fading_panel

FIT = "--kind pd-forward-intensity"
GRADES = 'kind = "pd-grades"\n[grades]\nA = 0.05\nB = 0.12\n'


@pytest.fixture(scope="module")
def panel():
    """Events from 2000 to 2004. `liquidity` raises the true PD, against its usual sign."""
    X, y, _ = fading_panel(
        1800, 60, np.array([-2.7, 1.1, 0.3]), np.array([-2.2, -0.3, 0.2]), np.array([8, 3]), 0
    )
    rows = y.join(X.set_axis(["leverage", "liquidity"], axis=1))
    return rows.assign(
        country=np.where(y["id"] % 2, "US", "France"), grade=np.where(X["x02"] > 0.3, "B", "A")
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory, panel):
    """Holds a store with m/1, fitted on what was known at the end of 2002."""
    folder = tmp_path_factory.mktemp("intensity")
    panel.to_parquet(folder / "panel.parquet")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name in [name for name in os.environ if name.startswith(("CREDITPROOF_", "MLFLOW_TRACKING"))]:
            patch.delenv(name)
        assert run(f"model fit m panel.parquet {FIT} --horizons 24 --last-year 2002 --out fit".split()) == 0
    return folder


@pytest.fixture
def do(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)

    def call(line, code=0):
        done = cli(*line.split(), "--json", "--debug")
        assert done.code == code, done.err
        return done.err if code else done.json

    return call


def result(analysis, test, **scope):
    (found,) = (
        r for r in analysis["results"] if (r["test"], r["scope"], r["weight"]) == (test, scope, "count")
    )
    return found


def followed(panel, months):
    """Each row's outcome, by looking ahead month by month."""
    events = panel["event"].astype(object).groupby(panel["id"])
    return panel.assign(failed=np.any([events.shift(-tau) == "default" for tau in range(months)], axis=0))


def test_the_fit_sees_nothing_later_and_equals_the_estimator(do, panel):
    parameters = do("model show m/1")["parameters"]
    assert parameters["development"] == {"first_date": "2000-01-01", "last_date": "2002-12-31"}
    known = panel.query("date < '2002-12-31'")
    drivers = ["leverage", "liquidity"]
    own = ForwardIntensity(24, signs={"liquidity": "negative"}, winsorise=drivers)
    own.fit(known[drivers], known[["id", "date", "event"]])
    assert parameters["drivers"] == own.model_.to_dict()["drivers"]
    listed = pd.read_csv("fit/coefficients.csv")
    np.testing.assert_allclose(listed["coefficient"], own.coefficients_["coefficient"], atol=1e-6)
    assert listed.query("risk == 'default' and term == 'liquidity'")["coefficient"].max() <= 0


def test_the_backtest_is_out_of_time_and_can_be_reproduced(do, panel):
    do("model score m/1 panel.parquet --horizon 6 --horizon 24 --out scores.parquet")
    scores, analysis = pd.read_parquet("scores.parquet"), do("backtest panel.parquet --model m/1")
    assert list(scores)[:6] == ["row", "id", "date", "pd", "forward_pd_6", "cumulative_pd_6"]
    rows = followed(panel, 6).assign(predicted=scores["cumulative_pd_6"]).query("date <= '2004-06-30'")
    for scope, part in (({}, "date >= '2002-12-31'"), ({"sample": "development"}, "date <= '2002-06-30'")):
        own, found = rows.query(part), result(analysis, "performance.accuracy_ratio", horizon="6", **scope)
        assert (found["n"], found["statistic"]) == (
            len(own),
            pytest.approx(2 * roc_auc_score(own["failed"], own["predicted"]) - 1),
        )
    later = result(analysis, "performance.accuracy_ratio", horizon="6")
    assert later["details"]["initial"] == found["statistic"]
    assert later["details"]["judged_pvalues"]["fall"] is not None
    months = rows.groupby("date")[["failed", "predicted"]].mean()
    months = months.assign(trailing=months["failed"].shift(6))["2002-12-31":]
    errors = months[["predicted", "trailing"]].sub(months["failed"], axis=0).pow(2).sum()
    assert result(analysis, "calibration.dynamic_r2", horizon="6")["statistic"] == pytest.approx(
        1 - errors["predicted"] / errors["trailing"]
    )
    assert result(analysis, "calibration.dynamic_r2", horizon="24")["verdict"] == "grey"

    # The PD suite ranks by the model's PD, and not by the file's grade.
    years = followed(panel, 12).assign(pd=scores["pd"]).query("date.dt.month == 12 and date >= '2002'")
    auc = result(analysis, "performance.auc")
    assert (auc["n"], auc["statistic"]) == (
        len(years),
        pytest.approx(roc_auc_score(years["failed"], years["pd"])),
    )
    assert (analysis["period"], analysis["families"]["performance"]) == ("2003 to 2004", "green")
    moved = analysis["sections"]["transition"]["reason"]
    assert re.search(r"one period, [^,]*2003[^,]*, with [\d,]+ obligors", moved), moved
    titles = {exhibit["title"] for exhibit in analysis["exhibits"]}
    assert {
        "Default rate over 12 months",
        "leverage: default",
        "By year and country",
        "Summary of each covariate",
    } <= titles
    (yearly,) = (
        e["rows"] for e in analysis["exhibits"] if e["title"] == "By year" and "firms" in e["rows"][0]
    )
    events = panel.query("'2000-12-31' <= date < '2001-12-31'")["event"]
    assert (yearly[1]["year"], yearly[1]["share"]) == (
        "2001",
        pytest.approx(12 * (events == "default").mean()),
    )
    assert any(title.startswith("PD of ") for title in titles)

    (recorded,) = (r for r in do("model show m/1")["runs"] if r["run_id"] == analysis["run_id"])
    assert recorded["tested_model"]
    do(f"report {analysis['run_id']} --out again")
    assert "Accuracy ratio by horizon" in Path("again/report.html").read_text(encoding="utf-8")
    do("person keygen admin")
    do("person add admin --role admin --public-key admin.pub --key admin")
    do(f"evidence export {analysis['run_id']} --out pack.zip --key admin")
    assert do("evidence reproduce pack.zip")["reproduced"]


def test_a_sample_that_the_model_has_seen_is_never_green(do):
    analysis = do("backtest panel.parquet --model m/1 --year 2002")
    assert analysis["verdict"] != "green" and "not out of time" in analysis["reason"]


def test_a_fault_beyond_the_first_year_is_red(do):
    parameters = do("model show m/1")["parameters"]
    curve = parameters["default"]["constant"]
    parameters["default"]["constant"] = {"r0": curve["r0"] + curve["r1"] - 6, "r1": 6.0, "r2": 6.0, "d": 0.7}
    Path("fading.json").write_text(json.dumps(parameters))
    do("model register fading fading.json")
    analysis = do("backtest panel.parquet --model fading/1")
    assert result(analysis, "calibration.cumulative_pd", horizon="1")["verdict"] == "green"
    assert (
        result(analysis, "calibration.cumulative_pd", horizon="24")["verdict"] == analysis["verdict"] == "red"
    )


def test_it_challenges_a_rating_scale_on_obligors_or_on_the_panel(do, panel):
    Path("grades.toml").write_text(GRADES)
    do("model register grades grades.toml")
    years = followed(panel, 12).query("date.dt.month == 12").rename(columns={"failed": "defaulted"})
    years.drop(columns=["event", "country"]).to_csv("obligors.csv", index=False)
    found = [
        do(f"backtest {file} --model grades/1 --challenger m/1 --year 2004")
        for file in ("obligors.csv", "panel.parquet")
    ]
    accuracy = [result(analysis, "benchmarking.accuracy") for analysis in found]
    do("model score m/1 obligors.csv --out challenger.csv")
    last = years.assign(pd=pd.read_csv("challenger.csv")["pd"].to_numpy()).query("date.dt.year == 2003")
    assert accuracy[0]["n"] == len(last)
    assert accuracy[0]["details"]["benchmark_rmse"] == pytest.approx(
        ((last["pd"] - last["defaulted"]) ** 2).mean() ** 0.5
    )
    assert accuracy[1]["statistic"] == pytest.approx(accuracy[0]["statistic"])


def test_the_cohorts_of_a_panel_follow_the_year_end(do, panel):
    found = do("backtest panel.parquet --model m/1 --year 2004 --year-end 06-30")
    cohort, jeffreys = (
        followed(panel, 12).query("date.dt.year == 2003 and date.dt.month == 6"),
        result(found, "calibration.jeffreys"),
    )
    assert found["period"] == "2003-07-01 to 2004-06-30"
    assert (jeffreys["n"], jeffreys["details"]["defaults"]) == (len(cohort), cohort["failed"].sum())
    assert "end with a month" in do("backtest panel.parquet --model m/1 --year-end 06-15", code=2)


def test_a_model_of_under_a_year_is_scored_and_tested_as_far_as_it_goes(do):
    do(
        f"model fit short panel.parquet {FIT} --horizons 3 --driver liquidity:free --driver grade "
        "--last-year 2003"
    )
    assert do("model show short/1")["parameters"]["default"]["liquidity"]["r0"] != 0
    do("model score short/1 panel.parquet --out short.parquet")
    assert "pd" not in pd.read_parquet("short.parquet")
    analysis = do("backtest panel.parquet --model short/1")
    assert analysis["verdict"] != "green" and "stops short of a year" in analysis["reason"]
    assert "no one-year PD" in do("backtest panel.parquet --model m/1 --challenger short/1", 2)


def test_bad_input_registers_nothing(do, panel):
    few = panel.query("id < 200")
    few.drop(index=few.index[few["id"].duplicated() & few["id"].duplicated(keep="last")][0]).to_csv(
        "gap.csv", index=False
    )
    few.assign(event=few["event"].mask(few["id"].duplicated(keep="last"), "default")).to_csv(
        "after.csv", index=False
    )
    few.assign(leverage=few["leverage"].astype(object).mask(few.index == 3, "high")).to_csv(
        "text.csv", index=False
    )
    for line, message in {
        f"model fit bad gap.csv {FIT}": "1 row has a gap",
        f"model fit bad after.csv {FIT}": "after the firm's default or exit",
        f"model fit bad text.csv {FIT} --driver leverage": "'high' is not a number",
        f"model fit bad text.csv {FIT}": "'high' is not a number",
        f"model fit bad text.csv {FIT} --driver event": "cannot explain it",
        f"model fit bad text.csv {FIT} --driver levrage": "closest is 'leverage'",
        f"model fit bad text.csv {FIT} --driver liquidity:down": "after the colon",
        f"model fit bad text.csv {FIT} --last-year 1990": "no month with a known event",
        f"model fit bad text.csv {FIT} --margin 0.1": "takes no --margin",
        "model fit bad text.csv --kind lgd-grades --horizons 3": "takes no --horizons",
        "model score m/1 gap.csv --horizon 25": "1 to 24",
        "backtest gap.csv --model m/1": "1 row has a gap",
    }.items():
        assert message in do(line, 2), line
    assert "bad" not in [version["name"] for version in do("model list")]


def test_consumer_loans_agree_with_a_count_from_the_loans_themselves(do, shared_data):
    loans = pd.read_csv(shared_data("consumer_loans.csv"), parse_dates=["start_date", "end_date"])[::12]
    loans.to_csv("loans.csv", index=False)
    do("panel loans.csv --out loans")
    do(
        f"model fit loans loans/panel.parquet {FIT} --driver interest_rate --driver log_months_on_book "
        "--horizons 24 --last-year 2011"
    )
    found = result(
        do("backtest loans/panel.parquet --model loans/1"), "calibration.cumulative_pd", horizon="24"
    )
    ends = loans["end_date"].dt.year * 12 + loans["end_date"].dt.month
    last = ends[loans["event"] != "matured"].max()
    fate = loans["event"].map({"matured": 0, "default": 1, "prepaid": 2})
    spells = pd.concat(
        pd.DataFrame({"months": ends - month, "fate": fate})[ends > month]
        for month in range(2011 * 12 + 12, last - 23)
    )
    theirs = CumIncidenceRight(spells["months"].to_numpy(), spells["fate"].to_numpy())
    assert (found["n"], found["details"]["realised"]) == (
        len(spells),
        pytest.approx(theirs.cinc[0][theirs.times <= 24][-1]),
    )
