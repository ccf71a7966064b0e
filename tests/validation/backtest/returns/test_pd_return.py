"""Section 2.5 and CR9, on a book that is small enough to count by hand."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

PDS = {"A": 0.001, "B": 0.02, "C": 0.2}
# By group: its size, its grade at the start, whether it defaults, its grade at the end, and its flag.
GROUPS = [
    (40, "A", 0, "A", None),
    (6, "A", 0, "B", "override"),
    (2, "A", 0, "C", None),
    (2, "A", 0, None, None),
    (20, "B", 0, "B", None),
    (3, "B", 0, "A", "technical_default"),
    (4, "B", 0, "C", "moved_to_other_model"),
    (3, "B", 1, None, None),
    (12, "C", 0, "C", None),
    (8, "C", 1, None, None),
    (3, "B", 0, "B", "outdated_rating"),
    (1, "C", 1, None, "outdated_rating"),
    (2, "A", 0, "A", "transferred_rating"),
    (3, None, 0, "A", "process_failure"),
    (2, None, 0, None, None),
]
FLAGS = sorted({flag for *_, flag in GROUPS if flag})


def book():
    start = pd.DataFrame(
        [
            {"grade": grade, "defaulted": failed, "end": end} | {name: int(name == flag) for name in FLAGS}
            for size, grade, failed, end, flag in GROUPS
            for _ in range(size)
        ]
    )
    start = start.assign(id=[f"O{at}" for at in start.index], year=2025, pd=start["grade"].map(PDS))
    end = start.loc[start["end"].notna(), ["id"]].assign(
        year=2026, grade=start["end"], pd=start["end"].map(PDS)
    )
    failed = pd.DataFrame({"id": ["X1", "X2", "X1"], "year": [2025, 2025, 2026], "pd": 1.0, "grade": "D"})
    rows = pd.concat([start.drop(columns="end"), end, failed], ignore_index=True)
    return rows.assign(ead=100.0, rwea=50.0, drawn=80.0, undrawn=np.where(rows["grade"] == "C", 120.0, 20.0))


@pytest.fixture(scope="module")
def found(run):
    return run(book(), year=2025, initial={"auc": 0.9, "concentration": 0.2, "grades": 4})


def test_everyone_is_counted_for_the_first_fault(found):
    process = found.table("2.5.2 Rating process")
    assert process["Customers"].tolist() == [111, 4, 2, 5, 5, 100, 6, 3]
    assert process["Share"].tolist() == pytest.approx(
        [1, 4 / 111, 2 / 111, 5 / 111, 5 / 111, 100 / 111, 0.06, 0.03]
    )
    outdated, transferred = process.iloc[1], process.iloc[2]
    assert (outdated["Mean PD"], outdated["Defaults"]) == pytest.approx(((3 * 0.02 + 0.2) / 4, 1))
    assert (transferred["Mean PD"], transferred["Defaults"]) == pytest.approx((0.001, 0))
    failures = found.result("stability.process_failures")
    assert (failures.n, failures.statistic) == (111, pytest.approx(5 / 111))


def test_the_portfolio_at_both_ends(found):
    start, end = found.table("2.4.3 Portfolio").to_numpy().tolist()
    assert start == [113 * 50, 113 * 100, 200, 111, 2, 3]
    assert end == [96 * 50, 96 * 100, 100, 95, 1, 3]


def test_jeffreys_with_the_original_exposure(found):
    table = found.table("2.5.3.1")
    for grade, n, d, exposure in (("A", 50, 0, 5000), ("B", 30, 3, 3000), ("C", 20, 8, 4000)):
        expected = [PDS[grade], n, d, d / n, stats.beta.cdf(PDS[grade], d + 0.5, n - d + 0.5), exposure]
        assert table.loc[grade].tolist() == pytest.approx(expected)
    assert table.loc["Portfolio", "Exposure"] == 12000


def delong(ratings, defaulted):
    bad, good = ratings[defaulted == 1], ratings[defaulted == 0]
    pairs = (np.sign(np.subtract.outer(bad, good)) + 1) / 2
    return pairs.mean(), pairs.mean(axis=1).var(ddof=1) / len(bad) + pairs.mean(axis=0).var(ddof=1) / len(
        good
    )


def test_auc_with_its_variance(found):
    ratings, defaulted = (
        np.repeat([0, 1, 1, 2, 2], [50, 27, 3, 12, 8]),
        np.repeat([0, 0, 1, 0, 1], [50, 27, 3, 12, 8]),
    )
    auc, variance = delong(ratings, defaulted)
    row, statistic = found.row("2.5.4.1 Discriminatory"), (0.9 - auc) / math.sqrt(variance)
    assert [row[key] for key in ("AUC", "s²", "Statistic", "p")] == pytest.approx(
        [auc, variance, statistic, stats.norm.sf(statistic)]
    )


def test_the_migration_matrix_has_three_more_columns(found):
    counts = np.array([[40, 6, 2, 0, 0, 2], [3, 20, 0, 3, 4, 0], [0, 0, 12, 8, 0, 0]])
    shares = counts / counts.sum(axis=1, keepdims=True)
    assert found.table("2.5.5.2 Migration matrix").to_numpy(float) == pytest.approx(shares)
    assert found.row("2.5.5.1 Matrix") == pytest.approx({"Upper MWB": (6 + 2 * 2) / (2 * 8), "Lower MWB": 1})
    near, far = shares[0, 1], shares[0, 2]
    z = (near - far) / math.sqrt((near * (1 - near) + far * (1 - far) + 2 * near * far) / 50)
    assert found.table("2.5.5.2 Stability of the migration matrix: z").loc["A", "2"] == pytest.approx(z)


def herfindahl(sizes, grades=3):
    return 1 + math.log(((np.array(sizes) / sum(sizes)) ** 2).sum()) / math.log(grades)


def test_concentration(found):
    row = found.row("2.5.5.3")
    assert row["Herfindahl"] == pytest.approx(herfindahl([50, 30, 20]))
    assert row["By exposure"] == pytest.approx(herfindahl([5000, 3000, 4000]))
    assert row["Initial Herfindahl"] == pytest.approx(1 + math.log(1.04 / 4) / math.log(4))


def test_what_the_data_lack_is_missing_and_never_zero(run):
    bare = run(book().query("year == 2025 and pd < 1")[["grade", "pd", "defaulted", "year", "ead"]])
    process = bare.table("2.5.2 Rating process")["Customers"]
    assert process["Transferred ratings"] == "missing: a column transferred_rating"
    assert process["Process deficiencies"] == "missing: a column process_failure"
    assert "original_exposure" in bare.row("2.5.5.3")["By exposure"]
    assert bare.row("2.5.5.2 Migration matrix")["Not computed"].startswith("missing: each obligor")
    start, end = bare.rows("2.4.3 Portfolio")
    assert start["RWEA"] == "missing: a column rwea" and start["Defaults"].startswith("missing")
    assert end["EAD"] == "missing: the ratings at the year's end"


def test_a_gap_in_a_column_gives_no_sum(run):
    rows = book()
    rows.loc[0, "undrawn"] = None
    exposure = run(rows, year=2025).table("2.5.3.1")["Exposure"]
    assert (
        "1 row has none" in exposure["A"] and exposure["Portfolio"] == exposure["A"] and exposure["B"] == 3000
    )


def test_a_customer_has_an_exposure_or_a_commitment(run):
    rows = book()
    rows.loc[:9, ["drawn", "undrawn"]] = 0.0
    found = run(rows, year=2025)
    assert found.rows("2.5.2 Rating process")[0]["Customers"] == found.rows("2.4.3")[0]["Customers"] == 101


def test_facilities_are_one_customer(run):
    rows = book().rename(columns={"id": "obligor_id"})
    rows = pd.concat([rows.assign(facility_id=rows["obligor_id"] + part) for part in "ab"])
    found = run(rows, year=2025)
    assert found.rows("2.4.3")[0] | {"Date": 0} == pytest.approx(
        {"Date": 0, "RWEA": 11300, "EAD": 22600, "Exposure in default": 400}
        | {"Customers": 111, "Defaults": 2, "Performing grades": 3}
    )
    assert found.table("2.5.3.1").loc["Portfolio", "Exposure"] == 24000


@pytest.mark.parametrize("cell", ["standardised", np.inf])
def test_a_column_of_the_return_that_holds_something_else_stops_nothing(run, cell):
    found = run(book().assign(rwea=cell), year=2025)
    assert found.rows("2.4.3")[0]["RWEA"] == "missing: a column rwea"
    assert any("return does without rwea" in text for text in found.analysis.warnings)


def test_retired_grades_are_not_on_the_scale(run, found):
    old = book().query("year == 2025 and pd < 1").assign(year=2021, id=lambda rows: "R" + rows["id"])
    old = old.assign(grade="old " + old["grade"], pd=old["pd"] * 2)
    longer = run(pd.concat([old, book()]), year=2025)
    assert longer.row("2.5.5.3")["Grades"] == 3
    assert longer.result("stability.concentration").details["herfindahl"] == pytest.approx(
        herfindahl([50, 30, 20])
    )
    assert longer.row("2.5.5.1 Matrix") == found.row("2.5.5.1 Matrix")
    assert longer.result("transition.distance").statistic == found.result("transition.distance").statistic


def test_a_scale_that_is_renamed_in_the_year_gives_no_migrations(run):
    rows = book()
    rows["grade"] = rows["grade"].mask(rows["year"] == 2026, "new " + rows["grade"])
    found = run(rows, year=2025)
    assert found.row("2.5.5.3")["Herfindahl"] == pytest.approx(herfindahl([50, 30, 20]))
    assert found.table("2.4.3 Portfolio")["Performing grades"].tolist() == [3, 3]
    assert "on the scale of the year's start" in found.row("2.5.5.1 Matrix")["Not computed"]
    assert found.result("transition.distance").statistic is None


def test_an_empty_grade_of_the_model_is_on_the_scale(run):
    model = {"kind": "pd-grades", "grades": PDS | {"E": 0.4}}
    found = run(book().query("pd != 1"), model=model, year=2025)
    assert found.row("2.5.5.3")["Herfindahl"] == pytest.approx(herfindahl([50, 30, 20], grades=4))
    assert found.table("2.5.3.1").loc["E"].tolist() == [0.4, 0, 0, None, None, 0]


@pytest.fixture(scope="module")
def continuous():
    rng = np.random.default_rng(1)
    pds = np.exp(rng.normal(-3.5, 1.3, 5000)).clip(max=0.9).round(6)
    rows = pd.DataFrame(
        {"year": np.repeat(range(2021, 2026), 1000), "pd": pds, "ead": rng.integers(1, 99, 5000)}
    )
    return rows.assign(
        defaulted=(rng.random(5000) < pds) * 1, asset_class=rng.choice(["corporate", "sme"], 5000)
    )


def bands(pds):
    return np.digitize(pds, [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32])


def test_without_grades_the_auc_is_on_the_bands_of_the_jeffreys_test(run, continuous):
    found, last = run(continuous), continuous.query("year == 2025")
    auc = found.row("2.5.4.1 Discriminatory")["AUC"]
    assert auc == pytest.approx(roc_auc_score(last["defaulted"], bands(last["pd"])))
    assert auc != pytest.approx(roc_auc_score(last["defaulted"], last["pd"]))
    rows = continuous.query("year > 2022")
    same_or_worse = rows.assign(band=-bands(rows["pd"])).groupby("year")["band"].rank(method="max", pct=True)
    pooled = found.row("2.5.4.1 AUC over three years")
    assert (pooled["AUC"], pooled["s²"]) == pytest.approx(
        delong(-same_or_worse.to_numpy(), rows["defaulted"])
    )


def test_cr9(run, continuous):
    found = run(continuous)
    ranges = {
        "0.75 to <2.50": (0.0075, 0.025),
        "  of which 5.00 to <10.00": (0.05, 0.1),
        "10.00 to <100.00": (0.1, 1),
    }
    for name, (label, (low, high)) in product(("corporate", "sme"), ranges.items()):
        rows = continuous.query(f"asset_class == '{name}' and {low} <= pd < {high}")
        last, cells = rows.query("year == 2025"), found.table(f"CR9: {name}").loc[label]
        weighted, yearly = (
            np.average(last["pd"], weights=last["ead"]),
            rows.groupby("year")["defaulted"].mean(),
        )
        failed = last["defaulted"]
        assert cells.tolist() == pytest.approx(
            [len(last), failed.sum(), failed.mean(), weighted, None, last["pd"].mean(), yearly.mean()]
        )
    assert len(found.rows("CR9: sme")) == 17


def test_cr9_has_every_rated_obligor_and_the_lower_edges(found):
    table = found.table("CR9")
    obligors = table["Obligors at the start"]
    assert (obligors["  of which 0.10 to <0.15"], obligors["  of which 0.00 to <0.10"]) == (52, 0)
    assert (obligors["  of which 20.00 to <30.00"], obligors["100 (default)"]) == (21, 2)
    assert table.loc["10.00 to <100.00", "Weighted PD, end"] == pytest.approx(0.2)
    assert table["Five-year rate"].isna().all()
