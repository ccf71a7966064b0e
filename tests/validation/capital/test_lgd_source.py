"""Whose LGD it is. Annex 5 of Basel II weighs an LGD of 45% at 29.65% for a PD of 0.1%, and in proportion."""

from pathlib import Path

import pandas as pd
import pytest

from creditproof import InputError
from creditproof.models.lgd_grades import LgdGrades
from creditproof.validation.annual.capital_effect import exposures_of
from creditproof.validation.capital.analysis import analyse
from creditproof.validation.change.impact import measure
from creditproof.validation.policy import Policy
from creditproof.validation.supplied import Numbered
from creditproof.validation.tables import ReadSettings

PER_LGD = 29.65 / 0.45


def book(**columns):
    usual = {"asset_class": ["corporate"], "pd": 0.001, "predicted_lgd": 0.1125, "ead": 100, "maturity": 2.5}
    return pd.DataFrame(usual | columns)


def weighed(rows, model=None):
    analysis, rows = analyse(rows, ReadSettings(), Policy.load(), model)
    return rows["rwa"].tolist(), " ".join(analysis.warnings)


def test_a_covered_bond_has_no_floor_and_an_own_estimate_has(cli):
    sources = {"IRB approach": ["F-IRB", "Foundation", "A-IRB"]}
    book(asset_class=["Institution", "corporate", "corporate"], **sources).to_csv("book.csv", index=False)
    analysis = cli("capital", "book.csv", "--out", "out", "--json").json
    assert pd.read_csv("out/risk_weights.csv")["rwa"].tolist() == pytest.approx([7.41, 7.41, 16.47], abs=0.01)
    assert analysis["warnings"] == ["The LGD floor binds on 1 exposure."]
    assert analysis["facts"]["LGD used"] == "The file's estimated LGD; supervisory on 2"


@pytest.mark.parametrize("column", [{}, {"lgd_source": [None, None, None, "own"]}])
def test_what_the_file_does_not_say_is_assumed_and_told(column):
    rwa, said = weighed(book(asset_class=["bank", "corporate", "sovereign", "mortgage"], **column))
    assert rwa[:3] == pytest.approx([7.41, 16.47, 7.41], abs=0.01)
    assert "on 2 exposures outside retail. It is taken as the bank's own estimate." in said
    assert "on 1 exposure to banks or financials. It is taken as supervisory" in said


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"asset_class": ["bank"], "lgd_source": "own"}, "which the regime does not allow"),
        ({"asset_class": ["financial"], "predicted_lgd": 0.2}, "under 40% on 1 exposure with no collateral"),
        ({"pd": 1, "elbe": 0.1}, "under the floor on 1 exposure in default"),
        ({"pd": 1, "lgd_source": "supervisory"}, "in default gives no RWA"),
    ],
)
def test_a_row_that_a_validator_would_question_is_counted(columns, words):
    assert words in weighed(book(**columns))[1]


def test_an_unknown_source_and_a_supervisory_lgd_in_retail_are_refused(cli):
    book(asset_class=["bank", "mortgage"], lgd_source=["workout", "F-IRB"]).to_csv("book.csv", index=False)
    done = cli("capital", "book.csv", "--out", "out")
    assert done.code == 2 and "unknown source of LGD" in done.err and "in a retail class" in done.err
    assert not Path("out/results.json").exists()
    assert cli("capital", "book.csv", "--map", "lgd_source=").code == 0


def mixed(first="corporate"):
    rows = {"asset_class": [first, "corporate"], "lgd_source": ["supervisory", None], "grade": [None, "A"]}
    return book(**rows, predicted_lgd=0.4, ead=[900, 100])


def version(number, lgd):
    return Numbered(LgdGrades(grades={"A": lgd}), number)


@pytest.mark.parametrize("downturn", [None, {"A": 0.6}])
def test_a_model_replaces_no_supervisory_lgd(downturn):
    rwa, said = weighed(mixed(), LgdGrades(grades={"A": 0.3}, downturn=downturn))
    assert rwa == pytest.approx([9 * 0.4 * PER_LGD, (0.6 if downturn else 0.3) * PER_LGD], rel=1e-3)
    assert "No lgd_source" not in said


def impact_on(rows):
    return measure(rows, ReadSettings(), Policy.load(), version(2, 0.4), version(1, 0.5), None)


def test_supervisory_rows_do_not_dilute_a_change_of_lgd():
    measured = impact_on(mixed())
    assert measured.impact.new_rwa / measured.impact.old_rwa == pytest.approx(0.8)
    assert measured.scope.exposures == 1 and not measured.impact.doubts
    assert "The impact leaves out 1 exposure with a supervisory LGD." in measured.warnings
    assert exposures_of(mixed(), ReadSettings(), version(1, 0.5))["ead"].tolist() == [100]


def test_a_change_of_lgd_is_not_measured_on_supervisory_rows_alone():
    assert "is supervisory" in impact_on(mixed().head(1)).impact.doubts[0]
    assert exposures_of(mixed().head(1), ReadSettings(), version(1, 0.5)) is None
    with pytest.raises(InputError, match="in a retail class"):
        impact_on(mixed("mortgage").assign(grade="A"))
