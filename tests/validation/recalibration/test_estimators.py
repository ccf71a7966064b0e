"""A bank's own estimators: each must predict from a file what it predicts from the bank's frame."""

import os
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    OrdinalEncoder,
    SplineTransformer,
    StandardScaler,
    TargetEncoder,
)
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import creditproof
from creditproof.governance.store.registry import resolve
from creditproof.governance.store.store import Store
from creditproof.validation.estimation.fitting.estimator import OwnEstimator, wrapped
from creditproof.validation.scoring import model_inputs
from creditproof.validation.tables import read_table
from creditproof.validation.tables.pd import OBLIGORS

DRIVERS = ["income", "term", "owner", "region"]
LABELS = DRIVERS[1:]


def loans(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "year": rng.integers(2018, 2024, n),
            "income": rng.lognormal(0, 0.5, n).round(4),
            "term": rng.choice(["36", "60"], n),
            "owner": rng.random(n) < 0.5,
            "region": pd.Categorical(rng.choice(["north", "south", "west"], n)),
        }
    )
    risk = -2 - rows["income"] + (rows["term"] == "60") + 0.8 * rows["owner"]
    rows["defaulted"] = (rng.random(n) < 1 / (1 + np.exp(-risk))) * 1
    return rows


def encoding(encoder, numbers="passthrough", labels=LABELS):
    return make_column_transformer((encoder, labels), (numbers, ["income"]))


def one_hot(last=None):
    return make_pipeline(encoding(OneHotEncoder(handle_unknown="ignore")), last or LogisticRegression())


CLASSIFIERS = {
    "one-hot": one_hot,
    "imputed": lambda: make_pipeline(
        encoding(
            make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder(handle_unknown="ignore"))
        ),
        LogisticRegression(),
    ),
    "by dtype": lambda: make_pipeline(
        make_column_transformer(
            (OneHotEncoder(), make_column_selector(dtype_exclude=np.number)),
            (StandardScaler(), make_column_selector(dtype_include=np.number)),
        ),
        SelectKBest(k=4),
        LogisticRegression(),
    ),
    "splines": lambda: make_pipeline(encoding(TargetEncoder(), SplineTransformer()), LogisticRegression()),
    "bins": lambda: make_pipeline(
        encoding(OrdinalEncoder(), KBinsDiscretizer(3)), RandomForestClassifier(3, max_depth=3)
    ),
    "logarithm": lambda: make_pipeline(
        encoding(OneHotEncoder(), FunctionTransformer(np.log1p)), LogisticRegression()
    ),
    "search": lambda: GridSearchCV(one_hot(), {"logisticregression__C": [0.1, 1]}, cv=2, scoring="roc_auc"),
    "calibrated": lambda: CalibratedClassifierCV(one_hot(LinearSVC()), cv=2),
    "native": lambda: HistGradientBoostingClassifier(max_iter=3, categorical_features=LABELS),
}


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_columns_reach_the_estimator_as_it_was_fitted(name):
    rows, later = loans(400), loans(100, seed=1)
    estimator = CLASSIFIERS[name]().fit(rows[DRIVERS], rows["defaulted"])
    later.assign(owner=later["owner"].map({True: "Y", False: "N"})).to_csv("later.csv", index=False)
    model = wrapped(OwnEstimator(estimator, "pd"))  # without a sample, the encoders alone tell the types
    ours = model.predict(model_inputs(read_table("later.csv", OBLIGORS), model))["pd"]
    np.testing.assert_allclose(ours, estimator.predict_proba(later[DRIVERS])[:, 1].clip(max=0.9999))


def registered(reference):
    return resolve(Store.open(), reference).model


def test_every_parameter_after_the_user_has_set_mlflow_up(cli, tmp_path):
    rows = loans()
    classifier = one_hot().fit(rows[DRIVERS], rows["defaulted"].map({0: "good", 1: "bad"}))
    mlflow.set_tracking_uri(own := f"sqlite:///{tmp_path}/own.db")
    try:
        version = creditproof.register_estimator("own-pd", classifier, rows)
        assert (mlflow.get_tracking_uri(), os.environ["MLFLOW_TRACKING_URI"]) == (own, own)
    finally:
        mlflow.set_tracking_uri(None)
    assert not Path("own.db").exists()
    pds = classifier.predict_proba(rows[DRIVERS])[:, 0]
    model = registered(version)
    np.testing.assert_allclose(model.predict(rows)["pd"], pds)
    assert model.development.performance["performance.auc"] == approx(
        roc_auc_score(rows["defaulted"], pds), abs=1e-6
    )

    worse = rows.assign(defaulted=np.maximum(rows["defaulted"], rows.index % 8 == 0))
    worse.to_csv("worse.csv", index=False)
    assert cli("backtest", "worse.csv", "--model", version, "--json").json["verdict"] == "red"
    for reference in (version, "own-pd/2"):  # a second recalibration does not add to the first
        done = cli("model", "recalibrate", reference, "worse.csv", "--json").json
        assert done["version"] == 2
    rates = worse.groupby("year")["defaulted"].mean()
    new = registered("own-pd/2")
    assert new.calibration.levels[0].long_run == approx(rates.mean())
    assert new.predict(rows)["pd"].groupby(rows["year"]).mean().mean() == approx(
        new.calibration.levels[0].with_margins
    )
    run = cli("backtest", "worse.csv", "--model", "own-pd/2", "--json").json
    cli("evidence", "export", run["run_id"], "--out", "pack.zip")
    assert run["families"]["calibration"] != "red" and cli("evidence", "reproduce", "pack.zip").code == 0

    rows.assign(term=rows["term"] + " months").to_csv("respelt.csv", index=False)
    respelt = cli(
        "backtest", "respelt.csv", "--model", version, "--driver", "year", "--year", 2023, "--json"
    ).json
    assert [caveat["kind"] for caveat in respelt["caveats"]] == ["unseen_labels"]
    assert "1,500 rows have a label in 'term'" in cli("model", "score", version, "respelt.csv").out

    for parameter, column in (("ccf", "realised_ccf"), ("lgd", "realised_lgd")):
        cases = rows.drop(columns=["defaulted", "year"]).assign(
            **{column: (0.2 + 0.3 * rows["owner"] + rows.index % 7 / 50)}
        )
        cases["region"] = cases["region"].astype(object).where(cases.index % 9 > 0, None)
        regressor = one_hot(LinearRegression()).fit(cases[DRIVERS], cases[column])
        model = registered(creditproof.register_estimator(f"own-{parameter}", regressor, cases))
        assert (model.kind, model.development.is_undated) == (f"{parameter}-sklearn", True)
        np.testing.assert_allclose(model.predict(cases).iloc[:, 0], regressor.predict(cases[DRIVERS]))


def test_a_certain_default_is_still_a_performing_obligor():
    rows = loans(300)
    tree = DecisionTreeClassifier().fit(rows[["income"]], rows["defaulted"])
    assert wrapped(OwnEstimator(tree, "pd")).predict(rows)["pd"].max() == 0.9999


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (
            lambda rows: LogisticRegression().fit(rows[["income"]], rows["defaulted"] + 1),
            "Fit it on 1 for a default",
        ),
        (lambda rows: LinearSVC().fit(rows[["income"]], rows["defaulted"]), "no predict_proba"),
        (
            lambda rows: LogisticRegression().fit(rows[["defaulted"]], rows["defaulted"]),
            "only after the default",
        ),
        (lambda rows: sm.Logit(rows["defaulted"], rows[["income"]]).fit(disp=0), '"external"'),
    ],
)
def test_what_cannot_give_a_pd_is_refused(make, said):
    rows = loans(200)
    with pytest.raises(creditproof.InputError, match=said):
        creditproof.register_estimator("own", make(rows), rows)
    assert not Path(".creditproof").exists()


class Noisy:
    """Leaves a file behind when it is unpickled."""

    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_import_from_mlflow(cli, tmp_path, monkeypatch):
    rows = loans(400)
    rows.to_csv("loans.csv", index=False)
    classifier = one_hot().fit(rows[DRIVERS], rows["defaulted"])
    mlflow.set_tracking_uri(own := f"sqlite:///{tmp_path}/own.db")
    try:
        with mlflow.start_run(
            experiment_id=mlflow.create_experiment("own", (tmp_path / "own").as_uri())
        ) as run:
            logged = mlflow.sklearn.log_model(
                classifier,
                name="safe",
                serialization_format="skops",
                pip_requirements=[],
                registered_model_name="scorer",
                skops_trusted_types=["numpy.dtype"],
            )
            classifier.noise = Noisy()
            mlflow.sklearn.log_model(
                classifier, name="pickled", serialization_format="pickle", pip_requirements=[]
            )
        mlflow.MlflowClient().set_registered_model_alias("scorer", "best", "1")
    finally:
        mlflow.set_tracking_uri(None)
    mlflow.statsmodels.save_model(
        sm.Logit(rows["defaulted"], rows[["income"]]).fit(disp=0), "logit", pip_requirements=[]
    )

    assert "--tracking-uri" in cli("model", "import", "a", "models:/scorer@best").err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", own)
    done = cli("model", "import", "a", "models:/scorer@best", "--json").json
    assert (done["kind"], done["new"]) == ("pd-sklearn", True)
    lineage = [done["lineage"][key] for key in ("run_id", "logged_model", "registered_as")]
    assert lineage == [run.info.run_id, logged.model_id, "scorer/1"]
    assert not cli("model", "import", "a", "models:/scorer@best", "--json").json["new"]
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert cli("model", "score", "a/1", "loans.csv").code == 0
    np.testing.assert_allclose(pd.read_csv("scores.csv")["pd"], classifier.predict_proba(rows[DRIVERS])[:, 1])

    pickled = ("model", "import", "b-pd", f"runs:/{run.info.run_id}/pickled", "--tracking-uri", own)
    refused = cli(*pickled)
    assert refused.code == 2 and "--allow-pickle" in refused.err and "--external" in refused.err
    assert cli(*pickled, "--external", "--json").json["kind"] == "external"
    assert not Path("unpickled").exists()
    assert cli(*pickled, "--allow-pickle", "--data", "loans.csv", "--json").json["kind"] == "pd-sklearn"
    assert Path("unpickled").exists() and str(registered("b-pd/2").development.last_date) == "2023-12-31"

    assert "--parameter" in cli("model", "import", "c", "logit").err
    assert cli("model", "import", "c", "logit", "--parameter", "pd").code == 0
    model = registered("c/1")
    assert model.attachments["files/model.statsmodels"] == Path("logit/model.statsmodels").read_bytes()
    assert [cli("model", "import", "d", uri).code for uri in ("nowhere", "own", "runs:/0/x")] == [2, 2, 2]
    assert cli("audit", "verify").code == 0
