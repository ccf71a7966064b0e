"""Models that run elsewhere, from their files to a change with both versions' estimates."""

import hashlib
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx

from creditproof import InputError
from creditproof.governance.approval.assessment import Request, Versions, assess
from creditproof.governance.store.model_files import load_model
from creditproof.governance.store.registry import resolve
from creditproof.governance.store.store import Store
from creditproof.models.diff import diff, same_estimates
from creditproof.models.kinds import parse_model
from creditproof.validation.backtest.parameters.choice import settings_for
from creditproof.validation.backtest.settings import BacktestSettings
from creditproof.validation.change import impact
from creditproof.validation.policy import Policy
from creditproof.validation.supplied import Numbered
from creditproof.validation.tables import ReadSettings

LIVE, PROPOSED = {"A": 0.2, "B": 0.45, "C": 0.7}, {"A": 0.19, "B": 0.43, "C": 0.66}
MEASURED = ("--reason", "Review", "--total-rwa", "1e6", "--answers", "answers.toml", "--key", "owner")


def external(parameter="lgd", release=1, **more):
    return {
        "kind": "external",
        "parameter": parameter,
        "description": "SAS",
        "parameters": {"release": release},
    } | more


def written(**fields):
    Path("model.toml").write_text(tomli_w.dumps(fields))
    return "model.toml"


def result(analysis, test):
    return next(r for r in analysis["results"] if r["test"] == test and not r["scope"])


def application():
    return json.loads(Path("creditproof-report/results.json").read_text())


def test_from_its_files_to_a_change_and_a_pack(bank):
    Path("code").mkdir()
    Path("code/score für.sas").write_text("data a; run;")
    defaults, book = (pd.read_csv(name) for name in ("defaults.csv", "book.csv"))
    for name, rows in (("both.csv", defaults), ("exposures.csv", book.drop(columns="downturn_lgd"))):
        rows.assign(LGD_OLD=rows["grade"].map(LIVE), LGD_NEW=rows["grade"].map(PROPOSED)).to_csv(
            name, index=False
        )
    bank.do("model", "register", "sas", written(**external(files=["code"])))
    first = bank.do("backtest", "both.csv", "--model", "sas/1", "--map", "predicted_lgd=LGD_OLD")
    assert first["sample"][
        "own_estimates"
    ] and "supplied in the column 'LGD_OLD', and not recomputed" in " ".join(first["assumptions"])
    number = bank.do("change", "propose", "sas/1", *MEASURED)["change"]
    assert "runs elsewhere" in bank.brief("review", number)
    bank.approve(number)
    bank.do("change", "permission", number, "--reference", "Letter", "--key", "approver")
    bank.do("change", "activate", number, "--key", "owner")

    bank.do("model", "register", "sas", written(**external(release=2, files=["code"])))
    slip = bank.do("backtest", "both.csv", "--model", "sas/2", "--map", "predicted_lgd=LGD_OLD")
    assert "was supplied as the estimates of sas/1" in slip["warnings"][0]
    assert not bank.do("model", "show", "sas/2")["runs"][0]["tested_model"]
    second = bank.do("backtest", "both.csv", "--model", "sas/2", "--map", "predicted_lgd=LGD_NEW")
    propose = (
        "change",
        "propose",
        "sas/2",
        "--portfolio",
        "exposures.csv",
        "--map",
        "predicted_lgd=LGD_NEW",
        *MEASURED,
    )
    unsupplied = bank.do(*propose)
    assert (unsupplied["class"], unsupplied["rule"]) == ("material", "impact_not_measured")
    assert "--live-map" in result(application(), "comparison.backtest")["reason"]
    assert not any(r["test"] in ("impact.rwa", "comparison.level") for r in application()["results"])
    bank.do("change", "withdraw", unsupplied["change"], "--reason", "Again", "--key", "owner")

    assert bank.do(*propose, "--live-map", "predicted_lgd=LGD_OLD")["class"] == "notify_before"
    filed = application()
    # On mortgages with one PD, RWA is in proportion to LGD.
    assert result(filed, "impact.rwa")["details"]["share"] == approx(
        sum(PROPOSED.values()) / sum(LIVE.values()) - 1
    )
    errors = [
        np.sqrt(((defaults["realised_lgd"] - defaults["grade"].map(side)) ** 2).mean())
        for side in (LIVE, PROPOSED)
    ]
    assert result(filed, "comparison.error")["statistic"] == approx(errors[1] - errors[0])
    assert filed["facts"]["Estimates"] == "Supplied, not recomputed"

    bank.do("evidence", "export", second["run_id"], "--out", "pack.zip", "--key", "validator")
    assert "not recomputed" in bank.do("evidence", "reproduce", "pack.zip")["taken_as_given"][0]
    with zipfile.ZipFile("pack.zip") as pack, zipfile.ZipFile("edited.zip", "w") as edited:
        code = "model/files/code-score_f_r.sas"
        assert pack.read(code) == b"data a; run;"
        for name in pack.namelist():
            edited.writestr(name, b"other" if name == code else pack.read(name))
    bank.refused("changed-file", "evidence", "verify", "edited.zip")
    for command in (
        ("model", "score", "sas/2", "both.csv"),
        ("backtest", "defaults.csv", "--model", "sas/2"),
        ("backtest", "both.csv", "--model", "sas/2", "--estimates", "model"),
        ("backtest", "defaults.csv", "--model", "lgd/1", "--challenger", "sas/2"),
    ):
        done = bank.cli(*command)
        assert done.code == 2 and "is external" in done.err, done.err
    next(Path(".creditproof").rglob("*.sas")).write_text("edited")
    assert "changed-artifact" in bank.cli("audit", "verify").err


def test_a_scale_checks_what_is_supplied_and_each_parameter_is_its_own_backtest(bank, demo):
    rows = pd.read_csv("defaults.csv")
    rows.assign(predicted_lgd=rows["grade"].map(LIVE), lgd_v2=rows["grade"].map(PROPOSED)).to_csv(
        "d.csv", index=False
    )
    for release in (1, 2, 3):
        bank.do("model", "register", "scaled", written(**external(release=release, grades=PROPOSED)))
    runs = [bank.do("backtest", "d.csv", "--model", f"scaled/{number}") for number in (2, 3)]
    assert [run["sample"]["own_estimates"] for run in runs] == [True, False]

    shutil.copytree(demo / "ccf", "ccf")
    bank.do("model", "register", "ead", written(**external("ead")))
    run = bank.do("backtest", "ccf/defaults.csv", "--model", "ead/1")
    assert (run["parameter"], run["sample"]["own_estimates"]) == ("ead", True)
    assert bank.do("model", "show", "ead")["last_verdict"] == run["verdict"]


BOOK = pd.DataFrame(
    {"grade": list("ABC"), "pd": [0.01, 0.02, 0.04], "lgd": 0.4, "ead": 1000.0, "asset_class": "mortgage"}
)


def measured(rows, parameter, *numbers, **more):
    new, old, baseline = (n and Numbered(parse_model(external(parameter, n, **more)), n) for n in numbers)
    return impact.measure(rows, ReadSettings(), Policy.load(), new, old, baseline).impact


def test_each_version_is_weighed_on_its_own_columns():
    def rwa(**columns):
        return measured(BOOK.assign(**columns), "pd", 1, None, None).new_rwa

    lower, higher = BOOK["pd"] / 2, BOOK["pd"] * 2
    found = measured(BOOK.assign(**{"PD v3": lower, "pd_v1": higher}), "pd", 3, 2, 1)
    assert (found.new_rwa, found.old_rwa, found.baseline_rwa, found.doubts) == (
        rwa(pd=lower),
        rwa(),
        rwa(pd=higher),
        [],
    )
    cards = BOOK.assign(drawn=600.0, undrawn=400.0, ccf_v1=0.5, ccf_v2=0.25)
    found = measured(cards, "ccf", 2, 1, 1)
    assert found.new_rwa / found.old_rwa == approx(700 / 800)
    found = measured(BOOK.assign(ead_v1=800.0, ead_v2=700.0), "ead", 2, 1, 1)
    assert found.new_rwa / found.old_rwa == approx(700 / 800)


@pytest.mark.parametrize(
    ("columns", "parameter", "numbers", "more", "said"),
    [
        ({}, "pd", (2, 1, 1), {}, "one column for both"),
        ({}, "pd", (2, 1, 1), {"grades": {"A": 0.01, "B": 0.02, "C": 0.04}}, "grade_v2"),
        ({"pd_v3": 0.01}, "pd", (3, 2, 1), {}, "pd_v1"),
        ({"grade_v3": "A"}, "pd", (3, 2, 1), {"grades": {"A": 0.01, "B": 0.02, "C": 0.04}}, "grade_v1"),
        ({"pd_v2": 0.01, "pd_v1": [0.01, None, 0.02]}, "pd", (2, 1, 1), {}, "every exposure"),
        ({"lgd_v2": 0.3, "downturn_lgd": 0.6}, "lgd", (2, 1, 1), {}, "only one has a downturn LGD"),
        ({}, "elbe", (2, 1, 1), {}, "not worked out"),
    ],
)
def test_what_is_not_supplied_is_a_doubt_and_never_no_impact(columns, parameter, numbers, more, said):
    found = measured(BOOK.assign(**columns), parameter, *numbers, **more)
    assert said in " ".join(found.doubts) and found.baseline_rwa is None


def test_files_and_free_parameters_are_versioned():
    Path("a.sas").write_text("one")
    first = load_model(written(**external(release=2024.1, files=["a.sas"])))
    Path("a.sas").write_text("two")
    assert [(each.parameter, each.new) for each in diff(first, load_model("model.toml"))] == [
        ("files.a.sas", hashlib.sha256(b"two").hexdigest())
    ]
    assert not same_estimates(*(parse_model(external(release=release)) for release in (2024.1, 2024.2)))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"description": " "}, "where it runs"),
        ({"parameter": "rwa"}, "parameter"),
        ({"files": ["absent.sas"]}, "Cannot read"),
        ({"files": "model.toml"}, "lists paths"),
        ({"files": ["model.toml", "./model.toml"]}, "two files"),
        ({"grades": {"A": 45}}, "write 45% as 0.45"),
        ({"parameters": {"cap": float("inf")}}, "cannot be stored"),
    ],
)
def test_a_faulty_model_is_refused(fields, said):
    with pytest.raises(InputError, match=said):
        load_model(written(**external() | fields))


def test_one_versions_grades_are_not_taken_for_anothers():
    rows = pd.concat([BOOK, BOOK], ignore_index=True)
    reranked = rows.assign(pd_v2=[0.01, 0.02, 0.04, 0.02, 0.04, 0.04])
    found = measured(reranked, "pd", 2, 1, 1)
    assert found.grade_psi is None and "only one version's" in found.doubts[0]
    found = measured(reranked.assign(grade_v2=list("ABCBCC")), "pd", 2, 1, 1)
    assert (found.grade_psi, found.doubts) == (approx(np.log(2) / 6 + np.log(1.5) / 6), [])
    found = measured(rows.assign(pd_v2=rows["pd"] * 1.1), "pd", 2, 1, 1)
    assert (found.grade_psi, found.doubts) == (0, [])

    version = Numbered(parse_model(external("pd", 2)), 2)
    settings = settings_for(version, {"defaults": reranked}, BacktestSettings())
    assert (settings.map["defaults.pd"], settings.map["defaults.grade"]) == ("pd_v2", "")


def test_the_backtests_own_portfolio_serves_both_versions(bank, demo):
    snapshots = pd.read_csv(demo / "pd/snapshots.csv").query("id < 'C00600'")
    snapshots.assign(pd_v2=snapshots["pd"] * 1.5).to_csv("snapshots.csv", index=False)
    pd.read_csv(demo / "pd/defaults.csv").query("id < 'C00600'").to_csv("events.csv", index=False)
    for release in (1, 2):
        bank.do("model", "register", "sas", written(**external("pd", release)))
    run = bank.do("backtest", "events.csv", "--portfolio", "snapshots.csv", "--model", "sas/2")
    store = Store.open()
    recorded = store.read().run(run["run_id"]).event
    new, old = (resolve(store, f"sas/{number}").numbered() for number in (2, 1))
    copies = [path for path in recorded.files if path.startswith("data/")]
    found, compared = assess(
        store, recorded, copies, Request("Review"), Policy.load(), Versions(new, old, old)
    )
    assert found.impact.new_rwa > found.impact.old_rwa and found.impact.doubts == []
    level = next(r for r in compared.results if r.test == "comparison.level")
    assert level.details["new"] / level.details["old"] == approx(1.5)
