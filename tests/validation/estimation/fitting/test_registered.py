from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
import skops.io
from pytest import approx
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import creditproof
from creditproof.governance.store.registry import resolve
from creditproof.models.estimator_files import load_estimator

DRIVERS = ["ltv", "age", "region"]


def through_mlflow(store, name, rows):
    source = store.tracking.versions(name)[1].source
    return mlflow.pyfunc.load_model(source).predict(rows)["predicted_lgd"]


def reproduced(cli, run_id, *data):
    assert cli("evidence", "export", run_id, "--out", f"{run_id}.zip", *["--no-data"] * bool(data)).code == 0
    done = cli("evidence", "reproduce", f"{run_id}.zip", *data, "--json")
    assert done.code == 0, done.err
    return done.json["reproduced"]


def test_each_kind_on_small_business_loans(cli, store, shared_data):
    rows = pd.read_csv(shared_data("sba7a_backtest.csv"))
    year = rows["default_date"].str[:4].astype(int)
    rows.loc[(year <= 2007) | (year == 2010)].to_csv("sba.csv", index=False)
    drivers = [
        word
        for name in ("loan_age_years", "approved_amount", "guaranteed_share", "segment")
        for word in ("--driver", name)
    ]
    kinds, later = ["grades", "scorecard", "fractional-logit", "two-stage", "boosted"], rows.loc[year == 2010]
    later.to_csv("2010.csv", index=False)
    for kind in kinds:
        done = cli(
            "model",
            "fit",
            kind,
            "sba.csv",
            "--kind",
            f"lgd-{kind}",
            "--last-year",
            2007,
            "--json",
            *drivers * (kind != "grades"),
        )
        assert (done.json["version"], done.json["results"][0]["statistic"]) == (
            1,
            approx(rows["realised_lgd"][year <= 2007].mean(), abs=1e-5),
        )
    estimates = {kind: through_mlflow(store, kind, later) for kind in kinds}
    for kind, rival in zip(kinds, kinds[1:] + kinds[:1], strict=True):
        done = cli(
            "backtest",
            "2010.csv",
            "--year",
            2010,
            "--model",
            f"{kind}/1",
            "--challenger",
            f"{rival}/1",
            "--estimates",
            "model",
            "--json",
        ).json
        found = {r["test"]: r for r in done["results"] if not r["scope"] and r["weight"] == "count"}
        assert found["benchmarking.conservatism"]["statistic"] == approx(
            (estimates[kind] - estimates[rival]).mean()
        )
        assert (found["performance.gini"]["verdict"], found["performance.gini"]["n"]) == ("red", 6066)
        assert found["stability.psi"]["details"]["reference_rows"] == 5869
        assert not any("overlap" in warning for warning in done["warnings"])


def test_fit_recalibrate_and_capital(cli, store, loans):
    loans(400).to_csv("d.csv", index=False)
    fit = [
        "model",
        "fit",
        "pools",
        "d.csv",
        "--kind",
        "lgd-grades",
        "--driver",
        "region",
        "--downturn-add-on",
        0.1,
    ]
    assert "Registered pools/1" in cli(*fit).out
    assert "pools/1 already" in cli(*fit).out
    (later := loans(400, year=2023, shift=1.0)).to_csv("later.csv", index=False)
    assert (
        cli("model", "recalibrate", "pools/1", "later.csv", "--margin", 0.02, "--json").json["version"] == 2
    )
    Path("book.csv").write_text("region,pd,ead,asset_class\nsouth,0.01,1000,mortgage\n")
    done = cli("capital", "book.csv", "--model", "pools/2", "--json").json
    (loss,) = (r["statistic"] for r in done["results"] if r["test"].endswith("loss") and not r["scope"])
    assert loss == approx(10 * (later.query("region == 'south'")["realised_lgd"].mean() + 0.12), abs=1e-4)
    assert cli("model", "fit", "x", "d.csv", "--kind", "lgd-magic").code == 2


def test_an_own_estimator_reproduces_without_being_loaded(cli, store, loans, monkeypatch):
    rows, later = loans(400), loans(300, seed=1, year=2023)
    encode = make_column_transformer((OneHotEncoder(), ["region"]), remainder="passthrough")
    estimator = make_pipeline(encode, RandomForestRegressor(5, max_depth=3, random_state=0))
    with pytest.warns(UserWarning, match="exactly zero"):
        version = creditproof.register_estimator(
            "own", estimator.fit(rows[DRIVERS], rows["realised_lgd"]), rows
        )
    np.testing.assert_allclose(through_mlflow(store, "own", later), estimator.predict(later[DRIVERS]))
    odd = resolve(store, version).model.predict(later[:3].assign(region=["NORTH", "east", "south"]))
    assert odd["predicted_lgd"].isna().tolist() == [False, True, False]

    later.assign(grade="3", pd=0.02, asset_class="mortgage", closed_date=later["default_date"]).to_csv(
        "d.csv", index=False
    )
    flows = later.assign(
        date=later["default_date"], kind="recovery", amount=later["ead"] * (1 - later["realised_lgd"])
    )
    flows[["id", "date", "kind", "amount"]].to_csv("f.csv", index=False)
    runs = [
        cli("backtest", "d.csv", "--model", version, "--estimates", "model", "--json"),
        cli(
            "backtest",
            "d.csv",
            "--model",
            "retail-lgd/1",
            "--challenger",
            version,
            "--cashflows",
            "f.csv",
            "--discount-rate",
            0.05,
            "--json",
        ),
        cli("capital", "d.csv", "--model", version, "--json"),
    ]
    monkeypatch.delattr(skops.io, "loads")
    assert reproduced(cli, runs[0].json["run_id"], "--data", "d.csv")
    assert all(reproduced(cli, run.json["run_id"]) for run in runs[1:])

    (attachment,) = Path(".creditproof").rglob("estimator.skops")
    attachment.write_bytes(attachment.read_bytes() + b" ")
    done = cli("model", "score", version, "d.csv")
    assert (done.code, "changed-artifact" in done.err) == (1, True)


@pytest.mark.parametrize("kind", [GradientBoostingRegressor, HistGradientBoostingRegressor])
def test_the_librarys_own_regressors_load(loans, kind):
    rows = loans(100)
    estimator = kind(**{"max_iter" if "Hist" in kind.__name__ else "n_estimators": 3}).fit(
        rows[["ltv"]], rows["realised_lgd"]
    )
    loaded = load_estimator(skops.io.dumps(estimator))
    np.testing.assert_array_equal(loaded.predict(rows[["ltv"]]), estimator.predict(rows[["ltv"]]))


def doubled(values):
    return 2 * values


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda x, y: LinearRegression(), "not fitted"),
        (lambda x, y: LogisticRegression().fit(x, y > 0), "defaulted"),
        (lambda x, y: LinearRegression().fit(x.to_numpy(), y), "Give drivers"),
        (lambda x, y: make_pipeline(FunctionTransformer(doubled), LinearRegression()).fit(x, y), "doubled"),
    ],
)
def test_other_estimators_are_refused(loans, make, said):
    rows = loans(100)
    with pytest.raises(creditproof.InputError, match=said):
        creditproof.register_estimator("own", make(rows[["ltv"]], rows["realised_lgd"]), rows)
    assert not Path(".creditproof").exists()
