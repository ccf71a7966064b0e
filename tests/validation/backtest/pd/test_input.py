import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import creditproof
from creditproof.cli.demo.examples.pd import files
from creditproof.governance.evidence.reproduction import figures


@pytest.fixture(scope="module")
def tables():
    texts = files()
    return {
        n: pd.read_csv(io.StringIO(texts[f"pd/{n}.csv"]))
        for n in ("obligors", "counts", "snapshots", "defaults")
    }


@pytest.fixture(scope="module")
def by_obligor(tables):
    return creditproof.backtest(tables["obligors"], year=2025)


def by_count(report, *skipped):
    return {
        (r.test, str(r.scope)): (r.n, r.statistic, r.pvalue, r.verdict)
        for r in report.results
        if r.weight == "count" and not r.test.startswith(skipped)
    }


def test_the_three_forms_give_the_same_figures(tables, by_obligor):
    counts = creditproof.backtest(tables["counts"], year=2025)
    snapshots = creditproof.backtest(tables["defaults"], portfolio=tables["snapshots"], year=2025)
    only_with_ids = ("transition", "stability.overrides", "overrides", "representativeness")
    for other, skipped in ((counts, only_with_ids), (snapshots, ())):
        expected, found = (by_count(r, "stability.driver", *skipped) for r in (by_obligor, other))
        assert found.keys() == expected.keys() and len(found) > 200
        for key, values in expected.items():
            assert found[key][:3] == pytest.approx(values[:3], abs=1e-8), key
            assert found[key][3] == values[3], key
    assert by_obligor.findings[0].text.startswith("Grade E is underestimated")


def test_transitions_have_default_and_exit_columns(tables, by_obligor, find):
    rows = tables["obligors"]
    start, end = rows.query("year == 2025").set_index("id"), rows.query("year == 2026").set_index("id")
    went = end["grade"].reindex(start.index).fillna("Exit").mask(start["defaulted"] == 1, "Default")
    expected = pd.crosstab(start["grade"], went).reindex(columns=[*"ABCDEFG", "Default", "Exit"]).to_numpy()
    (table,) = (t for t in by_obligor.analysis.annexes if t.title == "2.5.5.1 Customer migrations")
    assert [list(row.values())[1:] for row in table.rows] == expected.tolist()
    i, j = np.triu_indices(7, 1)
    bandwidth = ((j - i) @ expected[i, j]) / (np.maximum(6 - i, i) @ expected[i, j])
    assert find(by_obligor, "transition.mwb_upper").statistic == pytest.approx(bandwidth)


def test_the_report_states_its_assumptions_and_the_workbook_has_the_annex(by_obligor, tmp_path):
    page = by_obligor.save(tmp_path).read_text(encoding="utf-8")
    for words in ("takes defaults to be independent", "Correlated p", "not the ECB&#39;s own template"):
        assert words in page
    assert "LGD" not in page and "acilit" not in page
    titles = [row[0] for row in openpyxl.load_workbook(tmp_path / "report.xlsx")["ECB statistics"].values]
    assert {str(t).split()[0] for t in titles} >= {"2.5.3", "2.5.4", "2.5.5.1", "2.5.5.2", "2.5.5.3"}
    assert any(place.startswith("2.5.3") for place in figures(by_obligor.analysis))


def test_the_ecbs_sample_rules(find):
    rows = pd.DataFrame({"year": 2024, "pd": 0.1, "defaulted": [1] * 10 + [0] * 90, "override": 0})
    rows = rows.assign(rating_date="2023-06-30", statement_date="2022-12-31", transferred_rating=0)
    rows = rows.assign(process_failure=0, technical_default=0)
    rows.loc[[0, 10], "rating_date"], rows.loc[11, "rating_date"] = "2022-12-30", "2022-12-31"
    rows.loc[[0, 12], "statement_date"] = "2021-12-30"
    rows.loc[13, "transferred_rating"], rows.loc[14, "process_failure"] = 1, 1
    rows.loc[[1, 2], "technical_default"], rows.loc[[3, 14, 15], "override"] = 1, 1
    rows.loc[99, "pd"] = 1
    report = creditproof.backtest(rows)
    whole = find(report, "calibration.jeffreys")
    assert (whole.n, whole.details["defaults"]) == (94, 7)
    shares = {
        k: find(report, f"stability.{k}").statistic
        for k in ("outdated_ratings", "overrides", "technical_defaults")
    }
    assert shares == pytest.approx(
        {"outdated_ratings": 2 / 99, "overrides": 2 / 94, "technical_defaults": 2 / 94}
    )
    assert sum(report.analysis.inputs[0].left_out.values()) == 6


def test_monthly_snapshots_count_each_obligor_once(find):
    dates = pd.date_range("2023-10-31", "2025-01-31", freq="ME")
    snapshots = pd.DataFrame(
        [(f"c{n}", date, 0.05) for n in range(40) for date in dates], columns=["id", "date", "pd"]
    )
    cases = [
        ("c1", "2024-03-01", "2024-06-01"),
        ("c1", "2024-11-01", None),  # the same obligor again
        ("c2", "2024-12-31", None),  # the last day counts
        ("c3", "2025-01-01", None),  # the next year's
        ("c4", "2023-11-15", None),  # not performing at the start
        ("new", "2024-08-01", None),
    ]
    defaults = pd.DataFrame(cases, columns=["id", "default_date", "closed_date"])
    report = creditproof.backtest(defaults, portfolio=snapshots, year=2024)
    whole = find(report, "calibration.jeffreys")
    assert (whole.n, whole.details["defaults"]) == (39, 2)


def test_years_that_the_defaults_do_not_cover_never_pass_as_safe(tables):
    defaults = tables["defaults"].query("'2023' < default_date < '2025-07'")
    report = creditproof.backtest(defaults, portfolio=tables["snapshots"].query("date < '2025'"))
    assert report.analysis.period == "2023 to 2025"
    assert report.verdict != "green" and "2025 is incomplete" in report.analysis.reason


def test_a_list_without_any_default_is_grey(tables):
    snapshots = tables["snapshots"].query("grade == 'A'")
    report = creditproof.backtest(tables["defaults"].head(0), portfolio=snapshots, year=2025)
    assert report.families["calibration"] == "grey"


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("year,grade,pd,obligors,defaults\n2020,A,0.01,5,9\n", [], "more defaults than obligors"),
        ("year,grade,pd,obligors,defaults\n2020,A,0.01,5,1\n", ["--year", 2019], "Choose another --year"),
        ("year,grade,obligors,defaults\n2020,A,5,1\n", [], "no column for pd"),
        ("id,year,pd,defaulted\na,2020,0.01,0\na,2020,0.01,1\n", [], "one row per obligor and year"),
        ("pd,defaulted\n-0.01,0\n0.02,1\n", [], "a PD outside 0 to 1"),
        ("pd,defaulted\n0.01,maybe\n0.02,1\n", [], "maybe"),
        ("pd,defaulted\n0.01,\n0.01,0\n0.02,1\n", [], "lack a needed value"),
        ("pd,defaulted\n,1\n" + "0.02,0\n" * 50, [], "100% of the defaults"),
        ("pd,defaulted\n0.01,0\n", ["--discount-rate", 0.05], "takes no --cashflows"),
        ("pd,grade\n0.01,A\n", ["--parameter", "pd"], "no column for defaulted"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, text, options, said):
    (tmp_path / "in.csv").write_text(text)
    done = cli("backtest", "in.csv", *options)
    assert done.code == 2 and said in done.err


def test_defaults_of_another_book_are_refused(tables):
    defaults = tables["defaults"].assign(id=lambda rows: "x" + rows["id"])
    with pytest.raises(creditproof.InputError, match="same identifiers"):
        creditproof.backtest(defaults, portfolio=tables["snapshots"])


def test_standard_and_poors_1991(shared_data, find):
    counts = pd.read_csv(shared_data("sp_defaults.csv"))
    pooled = counts.query("year <= 1990").groupby("rating")[["obligors", "defaults"]].sum()
    counts["pd"] = counts["rating"].map(pooled["defaults"] / pooled["obligors"])
    policy = {"pd": {"calibration": {"binomial": {"correlation": 0.12}}}}
    report = creditproof.backtest(counts, year=1991, policy=policy)
    found = {g: find(report, "calibration.jeffreys", grade=g) for g in ("A", "BBB", "BB", "B", "CCC")}
    grade_b = found.pop("B")
    assert [r.pvalue for r in found.values()] == pytest.approx(
        [0.599721, 0.179966, 0.093584, 0.010889], abs=5e-7
    )
    assert grade_b.pvalue == pytest.approx(4.05e-9, rel=2e-3)
    assert (report.verdict, report.findings[0].cause) == ("amber", "bad_year")
    point_in_time = creditproof.backtest(counts, year=1991, policy=policy, philosophy="point-in-time")
    assert (find(point_in_time, "calibration.jeffreys", grade="B").verdict, point_in_time.verdict) == (
        "red",
    ) * 2
    assert find(report, "calibration.binomial", grade="B").details["correlated_pvalue"] == pytest.approx(
        0.04, abs=0.005
    )
    years = (
        counts.query("year <= 1991")
        .assign(expected=lambda rows: rows["pd"] * rows["obligors"])
        .groupby("year")
    )
    gaps = (years["defaults"].sum() - years["expected"].sum()) / years["obligors"].sum()
    normal, lights = find(report, "calibration.normal_test"), find(report, "calibration.traffic_lights")
    assert (normal.statistic, normal.verdict) == (
        pytest.approx(stats.ttest_1samp(gaps, 0).statistic),
        "green",
    )
    assert (lights.statistic, lights.details["colours"]["1991"]) == ((gaps <= 0).sum(), "red")


def test_consumer_loans_by_grade(shared_data, find):
    loans = pd.read_csv(shared_data("consumer_loans.csv"), parse_dates=["start_date", "end_date"])
    in_a_year = loans["end_date"] <= loans["start_date"] + pd.DateOffset(years=1)
    loans = loans.assign(
        year=loans["start_date"].dt.year, defaulted=(loans["event"] == "default") & in_a_year
    )
    loans["pd"] = loans["grade"].map(loans.query("year < 2011").groupby("grade")["defaulted"].mean())
    report, tested = creditproof.backtest(loans, year=2011), loans.query("year == 2011")
    auc = find(report, "performance.auc")
    assert (auc.n, auc.statistic) == (
        len(tested),
        pytest.approx(roc_auc_score(tested["defaulted"], tested["pd"])),
    )


def test_a_flag_may_be_written_with_an_exponent(tmp_path):
    (tmp_path / "book.csv").write_text("pd,defaulted\n" + "0.1,0.000e+00\n" * 9 + "0.1,1.000e+00\n")
    assert creditproof.backtest(tmp_path / "book.csv").analysis.facts["Defaults"] == "1"
