import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from creditproof.models.base import Model
from creditproof.models.lgd_grades import LgdGrades
from creditproof.validation.capital.analysis import analyse
from creditproof.validation.capital.formula import CLASSES, Regime, risk_weights
from creditproof.validation.policy import Policy
from creditproof.validation.tables import ReadSettings

# Basel II, annex 5: percent, at an LGD of 45% and a maturity of 2.5 years.
ANNEX_CLASSES = ("corporate", "sme", "mortgage", "other_retail", "revolving")
ANNEX = {
    0.03: (14.44, 11.30, 4.15, 4.45, 0.98),
    0.10: (29.65, 23.30, 10.69, 11.16, 2.71),
    0.50: (69.61, 54.91, 35.08, 32.36, 10.04),
    1.00: (92.32, 72.40, 56.40, 45.77, 17.22),
    2.00: (114.86, 88.55, 87.94, 57.99, 28.92),
    5.00: (149.86, 112.27, 148.22, 66.42, 54.75),
    10.00: (193.09, 146.51, 204.41, 75.54, 83.89),
    20.00: (238.23, 188.42, 253.12, 100.28, 117.99),
}


def weigh(regime="no-floors", **columns):
    row = {"asset_class": "corporate", "pd": 0.01, "lgd": 0.45, "ead": 100.0, "maturity": 2.5} | columns
    return risk_weights(pd.DataFrame([row]), Regime.of(Policy.load().values, regime)).iloc[0]


@pytest.mark.parametrize("percent", ANNEX)
def test_the_published_risk_weights(percent):
    for name, expected in zip(ANNEX_CLASSES, ANNEX[percent], strict=True):
        weighed = weigh(asset_class=name, pd=percent / 100, sales=5 if name == "sme" else np.nan)
        assert weighed["rwa"] == pytest.approx(expected, abs=0.01)
        assert weighed["expected_loss"] == pytest.approx(percent * 0.45)


def by_hand(p, maturity=2.5, multiplier=1.0, relief=0.0):
    normal, w = NormalDist(), (1 - math.exp(-50 * p)) / (1 - math.exp(-50))
    r = multiplier * (0.12 * w + 0.24 * (1 - w)) - relief
    k = normal.cdf((normal.inv_cdf(p) + r**0.5 * normal.inv_cdf(0.999)) / (1 - r) ** 0.5) - p
    b = (0.11852 - 0.05478 * math.log(max(p, 1e-5))) ** 2
    return 1250 * 0.45 * k * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"asset_class": "bank"}, by_hand(0.01)),
        ({"asset_class": "financial"}, by_hand(0.01, multiplier=1.25)),
        ({"asset_class": "sme", "sales": 1}, by_hand(0.01, relief=0.04)),
        ({"sales": 27.5}, by_hand(0.01, relief=0.02)),
        ({"sales": 900}, by_hand(0.01)),
        ({"maturity": 0.2}, by_hand(0.01, 1)),
        ({"maturity": 30}, by_hand(0.01, 5)),
        ({"asset_class": "sovereign", "pd": 2.9e-6, "maturity": 5}, by_hand(2.9e-6, 5)),
        ({"asset_class": "sovereign", "pd": 0.0}, 0),
        ({"pd": 1.0, "elbe": 0.35}, 125),
        ({"pd": 1.0, "elbe": 0.6}, 0),
    ],
)
def test_adjustments(columns, expected):
    assert weigh(**columns)["rwa"] == pytest.approx(expected, rel=1e-9)


def test_expected_loss_in_default_is_the_best_estimate():
    assert weigh(pd=1.0, elbe=0.35)["expected_loss"] == pytest.approx(35)


@pytest.mark.parametrize(
    ("columns", "pd_floor", "lgd_floor"),
    [
        ({}, 0.0005, 0.25),
        ({"asset_class": "sovereign"}, 0, 0),
        ({"asset_class": "sme", "sales": 10}, 0.0005, 0.25),
        ({"lgd_source": "supervisory"}, 0.0005, 0),
        ({"lgd_source": "supervisory", "secured_by": "other"}, 0.0005, 0),
        ({"asset_class": "bank"}, 0.0005, 0),
        ({"asset_class": "bank", "lgd_source": "own", "secured_by": "other"}, 0.0005, 0),
        ({"asset_class": "financial"}, 0.0005, 0),
        ({"asset_class": "financial", "lgd_source": "own"}, 0.0005, 0.25),
        ({"asset_class": "other_retail", "secured_by": "real_estate"}, 0.0005, 0.1),
        ({"asset_class": "mortgage", "secured_by": "real_estate"}, 0.0005, 0.05),
        ({"asset_class": "revolving"}, 0.001, 0.5),
        ({"asset_class": "other_retail"}, 0.0005, 0.3),
        ({"secured_by": "financial"}, 0.0005, 0),
        ({"secured_by": "receivables"}, 0.0005, 0.1),
        ({"secured_by": "other", "secured_share": 0.4}, 0.0005, 0.6 * 0.25 + 0.4 * 0.15),
    ],
)
def test_the_floors_of_final_basel_iii(columns, pd_floor, lgd_floor):
    weighed = weigh("basel3-final", pd=0.0, lgd=0.0, **columns)
    assert (weighed["pd"], weighed["lgd"]) == pytest.approx((pd_floor, lgd_floor))


def test_basel_ii_floors_the_pd_and_scales():
    assert weigh("basel2", pd=0.0001)["rwa"] == pytest.approx(14.44 * 1.06, abs=0.01)


@pytest.mark.parametrize(
    ("regime", "columns", "rwa", "loss"),
    [
        ("basel2", {}, 125, 5),
        ("basel2", {"asset_class": "revolving"}, 125, 5),
        ("basel2", {"asset_class": "bank"}, 125, 5),
        ("basel2", {"lgd_source": "supervisory"}, 0, 15),
        ("basel3-final", {}, 125, 5),
        ("basel3-final", {"asset_class": "revolving"}, 125, 5),
        ("basel3-final", {"asset_class": "bank"}, 0, 15),
    ],
)
def test_in_default_nothing_is_floored_or_scaled(regime, columns, rwa, loss):
    weighed = weigh(regime, pd=1.0, lgd=0.15, elbe=0.05, **columns)
    assert (weighed["rwa"], weighed["expected_loss"]) == pytest.approx((rwa, loss))


@pytest.mark.parametrize(
    ("eads", "lgds"),
    [((300, 100), (0.08, 0.16)), ((100, 300), (0.04, 0.12)), ((0, 100), (0.04, 0.12))],
    ids=["mean of 6%", "mean of 10%", "mean of 12%"],
)
def test_basel_ii_floors_the_mean_lgd_of_mortgages(eads, lgds):
    rows = {"asset_class": ["mortgage", "mortgage", "other_retail"], "lgd": [0.04, 0.12, 0.01]}
    book = pd.DataFrame(rows | {"pd": 0.01, "ead": [*eads, 500]})
    weighed = risk_weights(book, Regime.of(Policy.load().values, "basel2"))
    assert weighed["lgd"].tolist() == pytest.approx([*lgds, 0.01])
    assert weighed["risk_weight"][0] == pytest.approx(1.06 * 0.5640 * lgds[0] / 0.45, abs=1e-4)


@pytest.mark.parametrize("name", CLASSES)
def test_weights_are_finite_and_not_negative_at_any_pd(name):
    rows = pd.DataFrame({"pd": np.geomspace(1e-300, 0.999999, 2000)})
    rows = rows.assign(asset_class=name, lgd=0.45, ead=1.0, maturity=1.0)
    weights = risk_weights(rows, Regime.of(Policy.load().values, "no-floors"))["risk_weight"]
    assert weights.between(0, 12.5).all()


BOOK = """id,date,pd,predicted_lgd,ead,maturity,asset_class
a,2023-12-31,0.2,0.45,900,2.5,corporate
a,2024-12-31,0.01,0.45,1000,2.5,Corporate
b,2024-12-31,0.02,0.45,2000,,Residential mortgage
c,2024-12-31,0.05,0.45,500,,revolving
"""


def figure(analysis, test, **scope):
    (result,) = [r for r in analysis["results"] if (r["test"], r["scope"]) == (test, scope)]
    return result["statistic"]


def test_the_command_sums_the_latest_date_and_reports_floors(cli):
    Path("book.csv").write_text(BOOK)
    analysis = cli("capital", "book.csv", "--out", "out", "--json").json
    floored = 54.75 * 5 * 0.5 / 0.45
    assert figure(analysis, "capital.rwa", asset_class="revolving") == pytest.approx(floored, abs=0.05)
    assert figure(analysis, "capital.rwa") == pytest.approx(923.2 + 1758.8 + floored, abs=0.3)
    assert figure(analysis, "capital.expected_loss") == pytest.approx(4.5 + 18 + 12.5)
    assert "The LGD floor binds on 1 exposure." in analysis["warnings"]
    assert analysis["inputs"][0]["left_out"] == {"Of another date": 1}
    assert pd.read_csv("out/risk_weights.csv")["id"].tolist() == ["a", "b", "c"]
    assert Path("out/report.html").exists() and not Path(".creditproof").exists()
    earlier = cli("capital", "book.csv", "--as-of", "2023-12-31", "--regime", "basel2", "--json").json
    assert figure(earlier, "capital.rwa") == pytest.approx(238.23 * 9 * 1.06, abs=0.1)


def test_the_listing_never_replaces_the_input(cli):
    Path("risk_weights.csv").write_text(BOOK)
    assert cli("capital", "risk_weights.csv", "--out", ".").code == 2
    assert Path("risk_weights.csv").read_text() == BOOK


def test_a_downturn_lgd_comes_first(cli):
    Path("book.csv").write_text("pd,lgd,downturn_lgd,ead,asset_class\n0.01,0.2,0.45,100,mortgage\n")
    assert figure(cli("capital", "book.csv", "--json").json, "capital.rwa") == pytest.approx(56.40, abs=0.01)


def test_the_long_run_lgd_counts_where_the_downturn_one_is_absent_or_lower(cli):
    rows = "".join(f"0.01,{pair},100,mortgage\n" for pair in ("0.2,0.45", "0.45,", "0.45,0.3", ",0.45"))
    Path("book.csv").write_text(f"pd,lgd,downturn_lgd,ead,asset_class\n{rows}")
    analysis = cli("capital", "book.csv", "--json").json
    assert figure(analysis, "capital.rwa") == pytest.approx(4 * 56.40, abs=0.04)
    warnings = " ".join(analysis["warnings"])
    assert "no downturn LGD on 1 exposure" in warnings and "below the long-run one on 1 exposure" in warnings
    Path("book.csv").write_text(f"pd,lgd,downturn_lgd,ead,asset_class\n{rows}0.01,,,100,mortgage\n")
    assert "no predicted_lgd" in cli("capital", "book.csv").err


def under(model, **columns):
    book = pd.DataFrame({"grade": "A", "pd": [0.01], "ead": 100, "asset_class": "mortgage"} | columns)
    return analyse(book, ReadSettings(), Policy.load(), model)[0].to_json()


def test_a_models_downturn_lgd_replaces_the_files():
    both = under(LgdGrades(grades={"A": 0.2}, downturn={"A": 0.45}), downturn_lgd=0.9)
    assert figure(both, "capital.rwa") == pytest.approx(56.40, abs=0.01)
    assert both["facts"]["LGD used"] == "The model's downturn LGD"
    long_run = under(LgdGrades(grades={"A": 0.45}), downturn_lgd=0.9)
    assert figure(long_run, "capital.rwa") == pytest.approx(56.40, abs=0.01)
    assert "The model has no downturn LGDs" in long_run["warnings"][0]


class FlatPd(Model):
    parameter = "pd"
    kind: str = "flat-pd"

    def inputs(self):
        return {}

    def predict(self, table):
        return pd.DataFrame({"pd": 0.02}, index=table.index)


def test_a_pd_model_keeps_the_files_lgd_and_its_defaults():
    analysis = under(FlatPd(), pd=[0.1, 1], predicted_lgd=0.2, downturn_lgd=0.45, elbe=[None, 0.35])
    assert figure(analysis, "capital.rwa") == pytest.approx(87.94 + 125, abs=0.01)


def test_every_faulty_row_blocks(cli):
    rows = "d,2024-12-31,,0.4,1,1,bank\ne,2024-12-31,0.1,0.4,-1,1,ships\nf,2024-12-31,0.1,0.4,1,,sme\n"
    Path("book.csv").write_text(BOOK + rows + "a,2024-12-31,1,0.4,1,1,bank\n")
    done = cli("capital", "book.csv", "--out", "out")
    assert done.code == 2 and not Path("out/results.json").exists()
    for words in (
        "no pd",
        "negative",
        "no known asset class",
        "no maturity",
        "no sales",
        "no elbe",
        "duplicates",
    ):
        assert words in done.err
    Path("book.csv").write_text("lgd,ead,asset_class\n0.4,1,bank\n")
    assert "no column for pd" in cli("capital", "book.csv").err
    assert "basel3-final" in cli("capital", "book.csv", "--regime", "basel9").err
