"""A bank's own Great Expectations suite, as the library itself writes it."""

import hashlib
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import creditproof
from creditproof.governance.store.runs import offline
from creditproof.validation.checks.expectations import library, new_context


@pytest.fixture(scope="module")
def expect():
    new_context()
    return library().expectations


def saved(*expectations, name="suite.json"):
    Path(name).write_text(
        json.dumps(library().ExpectationSuite("Warehouse", expectations=list(expectations)).to_json_dict())
    )
    return name


@pytest.fixture
def extract(book):
    """Under a bank's own headers, with LGDs in percent."""
    rows = book(200).rename(columns={"predicted_lgd": "LGD_EST", "realised_lgd": "LGD_OBS", "id": "Loan ID"})
    rows[["LGD_EST", "LGD_OBS"]] = (rows[["LGD_EST", "LGD_OBS"]] * 100).round(2)
    return rows.assign(
        **{"Loan ID": [f"{n:05d}" for n in range(200)]},
        Term=["36", "60"] * 100,
        Größe=[1.5, 2.5, None, 4.5] * 50,
        Country=["DE"] * 197 + ["de", "FR", "XX"],
        Booked=pd.date_range("2019-12-30", periods=200),
        Branch=["01", "02"] * 100,
        Age=range(200),
        Ended=rows["default_date"] + pd.Timedelta(days=40),
        Secured=[True, False] * 100,
    )


def own(report):
    return [check for check in report.analysis.inputs[0].checks if check.severity]


@pytest.mark.parametrize("form", ["frame", "german.csv", "parquet", "xlsx"])
def test_a_suite_finds_what_the_library_finds_in_the_banks_frame(expect, extract, form):
    Column = library().expectations.row_conditions.Column
    warn = {"severity": "warning"}
    expectations = [
        expect.ExpectColumnValuesToBeBetween(column="LGD_EST", min_value=1, max_value=60, **warn),
        expect.ExpectColumnValuesToBeInSet(column="Country", value_set=["DE", "FR"], **warn),
        expect.ExpectColumnValuesToBeInSet(column="Term", value_set=["36", "60"], **warn),
        expect.ExpectColumnValuesToBeInSet(column="Secured", value_set=[True], **warn),
        expect.ExpectColumnValuesToMatchRegex(column="Loan ID", regex=r"^00\d[0-8]\d$", **warn),
        expect.ExpectColumnValuesToNotBeNull(column="Größe", mostly=0.7, **warn),
        expect.ExpectColumnValuesToBeBetween(
            column="Größe", max_value=2, row_condition=Column("segment") == "a", **warn
        ),
        expect.ExpectColumnValuesToBeBetween(
            column="Booked", min_value=pd.Timestamp("2020-01-01").to_pydatetime(), **warn
        ),
        expect.ExpectColumnPairValuesAToBeGreaterThanB(column_A="LGD_EST", column_B="LGD_OBS", **warn),
        expect.ExpectCompoundColumnsToBeUnique(column_list=["Loan ID", "Term"], **warn),
        expect.ExpectColumnMeanToBeBetween(column="LGD_OBS", max_value=1, **warn),
        expect.ExpectTableColumnsToMatchOrderedList(column_list=list(extract), **warn),
        expect.ExpectColumnValuesToNotBeNull(column="Größe", row_condition=Column("Branch") == "01", **warn),
        expect.ExpectColumnValuesToNotBeNull(
            column="Größe", row_condition='Branch == "01"', condition_parser="pandas", **warn
        ),
        expect.ExpectColumnPairValuesAToBeGreaterThanB(column_A="Ended", column_B="default_date", **warn),
        expect.ExpectColumnValuesToBeOfType(column="Age", type_="int64", **warn),
        expect.ExpectTableRowCountToEqual(value=200, **warn),
    ]
    source = new_context().data_sources.add_pandas("own").add_dataframe_asset("own")
    batch = source.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": extract})
    theirs = [batch.validate(each) for each in expectations]
    writers = {"parquet": extract.to_parquet, "xlsx": extract.to_excel}
    writers["german.csv"] = lambda path, **more: extract.to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y", **more
    )
    if form != "frame":
        writers[form](f"extract.{form}", index=False)
    report = creditproof.backtest(
        extract if form == "frame" else f"extract.{form}", year=2022, expectations=saved(*expectations)
    )
    assert [(c.passed, c.rows) for c in own(report)] == [
        (r.success, r.result.get("unexpected_count", 0)) for r in theirs
    ]
    assert (
        sum("of suite.json" in text for text in report.warnings) == sum(not r.success for r in theirs) == 10
    )


def test_severity_decides(cli, expect, extract):
    Column = library().expectations.row_conditions.Column
    extract.to_csv("extract.csv", index=False)
    countries = {"column": "Country", "value_set": ["DE", "FR"]}
    done = cli(
        "backtest", "extract.csv", "--expectations", saved(expect.ExpectColumnValuesToBeInSet(**countries))
    )
    assert done.code == 2 and "2 rows fail" in done.err and "rows 199 and 201" in done.err
    assert pd.read_csv("creditproof-report/rejected_rows.csv")["Country"].tolist() == ["de", "XX"]
    assert cli("check", "extract.csv", "--expectations", "suite.json").code == 2

    listed = expect.ExpectColumnValuesToBeInSet(**countries, severity="info", description="Known countries")
    report = creditproof.backtest(
        "extract.csv", expectations=library().ExpectationSuite("Own", expectations=[listed])
    )
    report.save("out")
    assert not own(report)[0].passed and not any("Known countries" in text for text in report.warnings)
    assert "Known countries" in Path("out/report.html").read_text("utf-8")

    nowhere = expect.ExpectColumnValuesToNotBeNull(column="Größe", row_condition=Column("Branch") == "1")
    assert "no row meets Branch == '1'" in " ".join(
        creditproof.backtest("extract.csv", expectations=saved(nowhere)).warnings
    )
    for broken, said in (
        (expect.ExpectColumnValuesToNotBeNull(column="country"), "no such column"),
        (expect.ExpectColumnValuesToBeBetween(column="Country", min_value=0), "could not be run"),
    ):
        with pytest.raises(creditproof.InputError, match=said):
            creditproof.backtest("extract.csv", expectations=saved(broken))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("{", "not valid JSON"),
        ('{"expectations": [{"kwargs": {"max_value": NaN}}]}', "NaN is no limit"),
        ('{"name": "a", "expectations": []}', "lists no expectations"),
        (
            '{"expectations": [{"type": "expect_column_values_to_be_uniq"}]}',
            "Did you mean expect_column_values_to_be_unique",
        ),
        (
            '{"expectations": [{"type": "expect_column_to_exist", "kwargs": {"colum": "a"}}]}',
            "expectation 1 .* is not valid",
        ),
        (
            '{"expectations": [{"type": "expect_table_row_count_to_be_between", "severity": "high"}]}',
            "not valid",
        ),
    ],
)
def test_a_faulty_suite_is_never_passed_over(extract, text, said):
    Path("suite.json").write_text(text)
    with pytest.raises(creditproof.InputError, match=said):
        creditproof.backtest(extract, expectations="suite.json")


def test_the_evidence_keeps_the_suite_and_never_runs_it(cli, expect, extract):
    Path("own").mkdir()
    extract.to_csv("own/extract.csv", index=False)
    extract[["Loan ID", "grade"]].assign(date="2019-01-01").to_csv("own/book.csv", index=False)
    saved(expect.ExpectColumnValuesToNotBeNull(column="Country"), name="own/first.json")
    saved(expect.ExpectColumnValuesToBeUnique(column="Loan ID"), name="own/second.json")
    Path("m.toml").write_text('kind = "external"\nparameter = "lgd"\ndescription = "SAS"')
    Path("own/run.toml").write_text(
        'defaults = "extract.csv"\nportfolio = "book.csv"\nmodel = "m/1"\ndrivers = []\n'
        'expectations = { defaults = "first.json", portfolio = "second.json" }'
    )
    cli("model", "register", "m", "m.toml")
    run = cli("backtest", "own/run.toml", "--json").json
    assert [table["suite"]["sha256"] for table in run["inputs"]] == [
        hashlib.sha256(Path(f"own/{name}.json").read_bytes()).hexdigest() for name in ("first", "second")
    ]
    cli("evidence", "export", run["run_id"], "--out", "pack.zip")
    with zipfile.ZipFile("pack.zip") as pack:
        assert pack.read("expectations/portfolio.json") == Path("own/second.json").read_bytes()
        assert "Country" not in pd.read_parquet(pack.open("data/defaults.used.parquet"))
    assert len(cli("evidence", "reproduce", "pack.zip", "--json").json["taken_as_given"]) == 3
    analysis = creditproof.backtest(extract).analysis
    assert (
        "suites"
        not in offline(
            analysis.model_copy(update={"settings": {"suites": {"defaults": run["inputs"][0]["suite"]}}})
        ).settings
    )


def test_our_own_checks_of_one_column_are_ordinary_expectations(book):
    checks = creditproof.backtest(book(200)).analysis.inputs[0].checks
    flags = {check.name for check in checks if check.arguments.get("value_set") == [1]}
    assert flags <= {"Few rows left out"}
    (in_range,) = (c for c in checks if (c.name, c.column) == ("From 0 to 1", "predicted_lgd"))
    assert (in_range.expectation, in_range.arguments) == (
        "expect_column_values_to_be_between",
        {"min_value": 0, "max_value": 1},
    )
