"""Packs on capital that release 0.1.0 made, from a few rows each. Never write them anew."""

import zipfile
from pathlib import Path

import pytest

from creditproof.governance.evidence.reproduction import compare
from creditproof.governance.jobs.capital import rerun
from creditproof.models.pd_grades import PdGrades
from creditproof.validation.results import Analysis

PACKS = Path(__file__).parents[1] / "release-0.1.0"


# Each row has an EAD of 100. The weights are those of Basel II's annex 5, in proportion to the LGD.
@pytest.mark.parametrize(
    ("name", "asset_class", "then", "now", "words"),
    [
        ("capital-floors", "bank", 16.47 + 125, 7.41, "only own estimates"),
        ("capital-basel2", "bank", 1.06 * (7.41 + 125), 1.06 * 7.41 + 125, "in default is not scaled"),
        ("capital-basel2", "mortgage", 1.06 * 7.52, 1.06 * 12.53, "mean LGD of mortgages"),
        ("capital-marked", "corporate", 19.77 + 92.32, 26.36 + 92.32, "replaces no supervisory"),
    ],
)
def test_a_corrected_weight_is_reported_with_both_values(name, asset_class, then, now, words, cli):
    done = cli("evidence", "reproduce", PACKS / f"{name}.zip", "--json")
    assert (done.code, done.json["differences"]) == (0, [])
    place = f"capital.rwa asset_class={asset_class} by count: statistic"
    (rwa,) = (each for each in done.json["corrected"] if each["figure"] == place)
    assert (rwa["recorded"], rwa["computed"]) == pytest.approx((then, now), abs=0.02)
    assert words in rwa["reason"]


@pytest.fixture
def then_and_now():
    with zipfile.ZipFile(PACKS / "capital-floors.zip") as pack:
        then = Analysis.from_json(pack.read("results.json"), "results.json")
        book = pack.extract("data/portfolio.csv")
    return then, rerun(then, {"portfolio": book}, PdGrades(grades={"A": 0.001, "B": 0.01})).analysis


def differing(then, now):
    return [each["figure"] for each in compare(then, now)["differences"]]


def test_another_exposure_or_count_still_fails(cli, then_and_now):
    then, now = then_and_now
    then.results[0].details["ead"] += 1
    then.results[0].n += 1
    assert differing(then, now) == ["capital.rwa by count: n", "capital.rwa by count: details ead"]


def test_another_rwa_fails_in_a_run_that_no_correction_touches(cli, then_and_now):
    then, now = then_and_now
    untouched = now.model_copy(update={"environment": then.environment}, deep=True)
    untouched.results[0].statistic += 1
    assert differing(untouched, now) == ["capital.rwa by count: statistic"]
