"""Monitoring, against pandas and SciPy on the same snapshots."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from monitoring_books import Quarters
from scipy import stats
from untidy_books import LGDS

import creditproof
from creditproof import InputError
from creditproof.governance.store.store import Store
from creditproof.validation.monitoring import pipeline
from creditproof.validation.monitoring.settings import MonitoringSettings
from creditproof.validation.policy import Policy

BASELINE, PREVIOUS, LATEST = "2024-12-31", "2025-09-30", "2025-12-31"
SCALE = 'kind = "lgd-grades"\n[grades]\n' + "".join(f"{at} = {lgd}\n" for at, lgd in enumerate(LGDS, 1))


def snapshots(parameter="lgd", **settings):
    return Quarters(parameter, **{"facilities": 1500} | settings).draw(np.random.default_rng(0))


def on(rows, day):
    return rows.loc[rows["date"] == day]


def test_slow_drift_passes_the_quarter_and_fails_the_baseline(find):
    rows = snapshots(drift=0.15)
    report, then, now = creditproof.monitor(rows, drivers=["ltv"]), on(rows, BASELINE), on(rows, LATEST)
    assert (report.analysis.suite, report.analysis.period, report.verdict) == ("monitoring", LATEST, "red")
    assert {
        r.verdict for r in report.results if r.scope == {"reference": PREVIOUS} and r.family == "stability"
    } == {"green"}
    a, b = (side["grade"].value_counts(normalize=True) for side in (then, now))
    assert find(report, "stability.psi", reference=BASELINE).statistic == pytest.approx(
        ((b - a) * np.log(b / a)).sum()
    )
    ks = stats.ks_2samp(then["score"], now["score"]).statistic
    assert find(report, "stability.ks_score", reference=BASELINE).statistic == pytest.approx(ks)
    mean = find(report, "stability.mean_estimate", reference=BASELINE)
    welch = stats.ttest_ind(now["predicted_lgd"], then["predicted_lgd"], equal_var=False)
    assert mean.statistic == pytest.approx(now["predicted_lgd"].mean() / then["predicted_lgd"].mean() - 1)
    assert mean.pvalue == pytest.approx(welch.pvalue, rel=1e-6, abs=0)
    cv = find(report, "stability.concentration", reference=BASELINE).statistic
    assert cv == pytest.approx(stats.variation(now["grade"].value_counts()))
    both = then.merge(now, on="id")
    kept = find(report, "transition.immobility", reference=BASELINE).statistic
    assert kept == pytest.approx((both["grade_x"] == both["grade_y"]).mean())
    assert find(report, "stability.driver_psi", reference=BASELINE, driver="ltv").verdict in ("amber", "red")


@pytest.mark.parametrize(
    "column", ["pd", "predicted_lgd", "predicted_ccf", "predicted_ead", "elbe", "lgd_in_default"]
)
@pytest.mark.parametrize("graded", [True, False], ids=["grades", "estimates"])
def test_a_stable_book_of_any_parameter_is_green(column, graded):
    rows = snapshots("pd" if column == "pd" else "lgd", graded=graded, snapshots=3, facilities=600)
    rows = rows.rename(columns={"predicted_lgd": column})
    rows[column] *= 10_000 if column == "predicted_ead" else 1
    report = creditproof.monitor(rows)
    assert (report.verdict, report.analysis.parameter) == (
        "green",
        column.removeprefix("predicted_").replace("_", "-"),
    )


def test_the_faults_of_the_process_are_counted(find):
    rows = snapshots(outdated=0.15, unrated=0.04, overridden=0.3)
    report, now = creditproof.monitor(rows), on(rows, LATEST)
    unrated, old = now["predicted_lgd"].isna(), now["rating_date"] < BASELINE
    assert find(report, "process.missing_ratings").statistic == pytest.approx(unrated.mean())
    assert find(report, "process.outdated_ratings", "exposure").statistic == pytest.approx(
        np.average(old, weights=now["ead"])
    )
    for day, scope in ((LATEST, {}), (BASELINE, {"snapshot": BASELINE})):
        rated = on(rows, day).dropna(subset="predicted_lgd")
        overridden = (rated["grade"] != rated["model_grade"]).mean()
        assert find(report, "overrides.rate", **scope).statistic == pytest.approx(overridden)
    assert (report.verdict, report.families["process"], report.families["overrides"]) == (
        "amber",
        "amber",
        "red",
    )


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        ({"since": date(2025, 5, 1)}, (LATEST, PREVIOUS, "2025-03-31")),
        ({"validated": date(2025, 6, 30)}, (LATEST, PREVIOUS, "2025-06-30")),
        ({"validated": date(2020, 12, 31)}, (LATEST, PREVIOUS, BASELINE)),
        ({"validated": date(2025, 12, 31)}, (LATEST, PREVIOUS, BASELINE)),
        ({"as_of": date(2025, 7, 15)}, ("2025-06-30", "2025-03-31", BASELINE)),
    ],
)
def test_which_snapshots_are_compared(dates, expected):
    analysis, _ = pipeline.run(snapshots(facilities=50), MonitoringSettings(**dates), Policy.load(), None)
    assert tuple(analysis.facts[name] for name in ("Snapshot", "Previous", "Baseline")) == expected


def test_one_snapshot_or_a_part_of_the_book_is_not_green():
    rows = snapshots()
    assert creditproof.monitor(on(rows, LATEST)).verdict == "grey"
    part = creditproof.monitor(rows.drop(on(rows, LATEST).index[600:]))
    assert part.verdict == "grey" and "only a part of the book" in part.analysis.reason


def test_not_rated_is_no_grade(find):
    rows = snapshots(facilities=300).drop(columns="predicted_lgd")
    rows["grade"] = rows["grade"].astype(str).mask(rows["id"] % 10 == 0, "N.R.")
    missing = find(creditproof.monitor(rows, parameter="lgd"), "process.missing_ratings")
    assert missing.statistic == pytest.approx((on(rows, LATEST)["id"] % 10 == 0).mean())


def test_an_obligor_counts_once(find):
    rows = snapshots("pd", facilities=300)
    twice = pd.concat([rows.assign(facility=1), rows.assign(facility=2)])
    once, found = (find(creditproof.monitor(each), "overrides.rate") for each in (rows, twice))
    assert (found.n, found.statistic) == (300, once.statistic)


REFUSED = {
    "does not show which parameter": lambda rows: (rows.drop(columns="predicted_lgd"), {}),
    "absent.csv(?! does not show)": lambda _: ("absent.csv", {}),
    "duplicates": lambda rows: (pd.concat([rows, rows[:1]]), {}),
    "has estimates of lgd and pd": lambda rows: (rows.assign(pd=0.01), {}),
    "holds 2024-12-31 to 2025-12-31": lambda rows: (rows, {"since": "2020-01-01"}),
    "starts on 2024-12-31": lambda rows: (rows, {"as_of": "2020-01-01"}),
    "holds no snapshots": lambda rows: (on(rows, LATEST).assign(date=on(rows, LATEST)["rating_date"]), {}),
    "no performing row of 2025-12-31": lambda rows: (
        rows.assign(grade=rows["grade"][rows["date"] < LATEST]),
        {},
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_monitored_is_refused(words):
    rows, settings = REFUSED[words](snapshots(facilities=200))
    with pytest.raises(InputError, match=words):
        creditproof.monitor(rows, **settings)


def test_a_recorded_run_finds_wrong_estimates_reproduces_and_is_no_backtest(cli):
    rows = snapshots(facilities=400)
    wrong = (rows["date"] == LATEST) & (rows["grade"] == 2)
    rows.assign(predicted_lgd=rows["predicted_lgd"].mask(wrong, 0.25)).to_csv("book.csv", index=False)
    Path("m.toml").write_text(SCALE)
    cli("model", "register", "m", "m.toml")
    done = cli("monitor", "book.csv", "--model", "m/1", "--out", "out", "--fail-on", "red", "--json")
    assert (done.code, done.json["verdict"], done.json["families"]["implementation"]) == (1, "red", "red")
    assert pd.read_csv("out/estimate_differences.csv")["id"].tolist() == rows.loc[wrong, "id"].tolist()
    state = Store.open().read()
    (run,) = (fact.event for fact in state.runs_of("m"))
    assert (run.suite, run.tested_model, state.backtests_of("m")) == ("monitoring", False, [])
    assert cli("evidence", "export", run.run_id, "--out", "pack.zip").code == 0
    assert cli("evidence", "reproduce", "pack.zip", "--json").json["reproduced"]


def test_an_override_of_the_models_own_grade_agrees_with_it(cli, book, find):
    defaults = book(1500)
    defaults.assign(ltv=defaults["predicted_lgd"] + np.linspace(0, 0.1, 1500)).to_csv("d.csv", index=False)
    assert cli("model", "fit", "m", "d.csv", "--kind", "lgd-scorecard", "--driver", "ltv").code == 0
    snapshots(facilities=200)[["id", "date", "ltv"]].to_csv("book.csv", index=False)
    assert cli("model", "score", "m/1", "book.csv", "--out", "scores.csv").code == 0
    scores = pd.read_csv("scores.csv")
    rows = pd.read_csv("book.csv").assign(model_grade=scores["grade"], grade=scores["grade"])
    scale = scores.groupby("grade")["predicted_lgd"].first()
    rows.loc[rows["id"] % 10 == 0, "grade"] = scale.index[0]
    rows["predicted_lgd"] = rows["grade"].map(scale)
    moved = on(rows, LATEST).eval("grade != model_grade").mean()
    documented, hidden = (
        find(creditproof.monitor(each, model="m/1"), "implementation.agreement").statistic
        for each in (rows, rows.assign(model_grade=rows["grade"]))
    )
    assert moved > 0 and (documented, hidden) == (0, pytest.approx(moved))
