"""Both kinds as registered versions: scored, reproduced, as challengers and under change approval."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from creditproof.models.mortgage_option import MortgageOption, price

VERSIONS = {
    "waterfall": ('kind = "lgd-waterfall"\nfirm_lgd = 0.5', 'kind = "lgd-waterfall"\nfirm_lgd = 0.35'),
    "houses": ('kind = "mortgage-option"\nvolatility = 0.2', 'kind = "mortgage-option"\nvolatility = 0.1'),
}
PUBLISHED = np.array([0.2190, 0.7293, 0.9362])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("structural")


@pytest.fixture
def do(folder, cli, monkeypatch):
    """Runs a command that must succeed, in one store for all these tests."""
    monkeypatch.chdir(folder)

    def call(line):
        done = cli(*line.split(), "--json")
        assert done.code == 0, done.err
        return done.json

    if not Path("book.csv").exists():
        for name, texts in VERSIONS.items():
            for text in texts:
                Path("model.toml").write_text(text)
                call(f"model register {name} model.toml")
        rng = np.random.default_rng(0)
        book = pd.DataFrame({"id": [f"F{n}" for n in range(120)], "firm": np.repeat(range(40), 3)})
        book = book.assign(amount=[200, 150, 50] * 40, rank=[1, 2, 3] * 40, ltv=rng.uniform(0.4, 0.7, 120))
        book.assign(ead=100, pd=0.02, asset_class="mortgage").to_csv("book.csv", index=False)
        realised = np.tile(PUBLISHED, 40) + rng.uniform(-0.05, 0.05, 120)
        book.assign(predicted_lgd=rng.choice([0.4, 0.6], 120), realised_lgd=realised).to_csv(
            "lost.csv", index=False
        )
    return call


def test_a_version_scores_whole_firms(do):
    do("model score waterfall/1 book.csv --out scores.csv")
    assert pd.read_csv("scores.csv")["predicted_lgd"].to_numpy() == pytest.approx(
        np.tile(PUBLISHED, 40), abs=1e-4
    )


@pytest.mark.parametrize(
    "line", ["waterfall book.csv --rating B1 --model waterfall/2", "mortgage --model houses/1"]
)
def test_a_run_is_recorded_and_reproduced(do, line):
    run = do(line)
    assert run["settings"]["parameters"].items() & {("firm_lgd", 0.35), ("volatility", 0.2)}
    do(f"evidence export {run['run_id']} --out {run['suite']}.zip")
    again = do(f"evidence reproduce {run['suite']}.zip")
    assert again["reproduced"] and again["figures"] > 1000


@pytest.mark.parametrize("name", VERSIONS)
def test_as_a_challenger(do, name):
    lost = pd.read_csv("lost.csv")
    houses = price(MortgageOption(volatility=0.2), lost["ltv"], lost["ltv"]).senior.lgd
    theirs = np.tile(PUBLISHED, 40) if name == "waterfall" else houses
    results = do(f"backtest lost.csv --challenger {name}/1")["results"]
    gap = next(r for r in results if r["test"] == "benchmarking.conservatism" and not r["scope"])
    assert gap["statistic"] == pytest.approx((lost["predicted_lgd"] - theirs).mean(), abs=1e-4)


def test_change_approval(do):
    for role in ("admin", "owner", "validator", "approver"):
        do(f"person keygen {role}")
        do(f"person add {role} --role {role} --public-key {role}.pub --key admin")
    measured = "--reason Test --portfolio book.csv --total-rwa 1e6 --key owner"
    do("backtest lost.csv --model waterfall/1 --estimates model")
    do(f"change propose waterfall/1 {measured}")
    do("change review 1 --key validator")
    do("change approve 1 --key approver")
    do("change permission 1 --reference Letter --key approver")
    do("change activate 1 --key owner")

    def expected_loss(version):
        do(f"change propose {version} {measured} --out proposal")
        results = json.loads(Path("proposal/results.json").read_text())["results"]
        return next(r["details"] for r in results if r["test"] == "impact.expected_loss")

    change = expected_loss("waterfall/2")
    # Capital takes the downturn LGDs: 40 firms, each claim with an exposure of 100 and a PD of 2%.
    assert change["old"] == pytest.approx(40 * 2 * (0.2748 + 0.7824 + 0.9539), rel=1e-3)
    assert change["new"] < change["old"]
    # The file's one-year PD stays: the model's covers ten years.
    ltv = pd.read_csv("book.csv")["ltv"]
    lgd = price(MortgageOption(volatility=0.2), ltv, ltv).senior.lgd
    assert expected_loss("houses/1")["new"] == pytest.approx(2 * lgd.sum())
