"""The Spark engine against the local one on the same data. One file, so that one session serves all."""

import json
import math
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bench_spark import children, spark_home
from override_books import Overridden
from pyspark.errors import AnalysisException
from untidy_books import Losses, Ratings

import creditproof
from creditproof import InputError
from creditproof.cli.demo.examples.pd import GRADE_PD, obligors
from creditproof.cli.demo.retail_book import retail_book
from creditproof.validation.backtest import pipeline
from creditproof.validation.backtest.samples.quantiles import quantiles_by
from creditproof.validation.spark import session, store
from creditproof.validation.spark import summaries as spark_summaries
from creditproof.validation.spark.cache import Cache
from creditproof.validation.spark.hashing import content_hash
from creditproof.validation.spark.values import Values

_FILES = count()
LOGIT = """kind = "lgd-fractional-logit"
intercept = -2.0
margin = 0.02
downturn_add_on = 0.05
drivers.ltv.slope = 2.0
drivers.segment = { levels = { "Car loan" = -0.3 }, other = 0.1 }
"""


# On a few thousand rows, planning and compiling a query cost more than running it.
QUICK = {
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.subexpressionElimination.enabled": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.dataFrameQueryContext.enabled": "false",
    "spark.sql.exchange.reuse": "false",
    "spark.sql.optimizer.nestedSchemaPruning.enabled": "false",
    "spark.sql.optimizer.runtime.bloomFilter.enabled": "false",
    "spark.sql.optimizer.dynamicPartitionPruning.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.maxSinglePartitionBytes": f"{2**63 - 1}",
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
    "spark.broadcast.compress": "false",
    "spark.shuffle.compress": "false",
    "spark.driver.extraJavaOptions": "-Xms2g",
    "spark.buffer.pageSize": "256k",  # each sort, aggregate and broadcast takes a page, of up to 64 MB
    "spark.driver.memory": "2g",
    "spark.executor.memory": "512m",
}
QUICK_JVM = (
    "-XX:TieredStopAtLevel=1",
    "-XX:ReservedCodeCacheSize=256m",
    "-XX:+UseSerialGC",
    "-XX:+UseTransparentHugePages",
    "-XX:MetaspaceSize=256m",
    "-XX:MaxJavaStackTraceDepth=20",  # Spark takes a trace at each step, to name its caller
    "-Xverify:none",
)


def stop_spark():
    if active := session.SparkSession.getActiveSession():
        active.stop()


@pytest.fixture(scope="module", autouse=True)
def _quick_jvm(tmp_path_factory):
    """One that lives for a few minutes gains nothing by optimising."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", " ".join(QUICK_JVM))
        settings = " ".join(f"--conf {name}={value}" for name, value in QUICK.items())
        patch.setenv("PYSPARK_SUBMIT_ARGS", f"{settings} pyspark-shell")
        patch.setenv("SPARK_HOME", spark_home(tmp_path_factory.mktemp("spark")))
        yield
        stop_spark()


def start(master):
    started = session.start(master)
    started.conf.set("spark.sql.shuffle.partitions", "2")
    return started


@pytest.fixture
def spark():
    return session.SparkSession.getActiveSession() or start("local[1]")


@pytest.fixture
def cluster():
    """Two executors, each a process of its own."""
    stop_spark()
    with start("local-cluster[2,1,512]") as started:
        yield started


@pytest.fixture
def no_cache(spark, monkeypatch):
    """As serverless Databricks answers."""

    def refuse(*_):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported.")

    for name in ("persist", "cache", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(spark.range(0)), name, refuse)


@pytest.fixture
def held(spark, tmp_path):
    """In one partition unless told, which spares every query its shuffle and much of its time."""

    def hold(frame, parts=1):
        frame.to_parquet(path := tmp_path / f"{next(_FILES)}.parquet", index=False)
        rows = spark.read.parquet(str(path))
        return rows.coalesce(1) if parts == 1 else rows.repartition(parts)

    return hold


def leaves(value, place):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, f"{place} {key}")
    else:
        yield place, value


def everything(report):
    """Each figure and sentence by its place, but for how rows and inputs are named."""
    data = report.analysis.to_json()
    parts = {f"{r['test']} {r['scope']} {r['weight']}": r for r in data["results"]}
    parts |= {f"chart {e['test']} {e['title']}": e for e in data["exhibits"]}
    kept = ("verdict", "reason", "families", "previous_families", "facts", "period", "findings", "annexes")
    kept += ("ecb_return",)
    parts |= {key: data[key] for key in kept}
    for table in data["inputs"]:
        table |= {"source": None, "sha256": None}
        table["decisions"] = [text for text in table["decisions"] if "are within" not in text]
        for check in table["checks"]:
            check |= {"first_rows": None, "message": check["message"].partition(" (")[0]}
    parts |= {"inputs": data["inputs"], "warnings": [text.partition(" (")[0] for text in data["warnings"]]}
    return dict(leaves(parts, ""))


def differences(ours, local, *, but=()):
    found, expected = everything(ours), everything(local)

    def same(a, b):
        if isinstance(a, float) and isinstance(b, float):
            return math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9)
        return a == b

    return {
        place: (found.get(place), expected.get(place))
        for place in expected | found
        if not same(found.get(place), expected.get(place)) and not any(part in place for part in but)
    }


def both(held, data, portfolio=None, parts=1, **settings):
    local = creditproof.backtest(data, portfolio=portfolio, **settings)
    snapshots = None if portfolio is None else held(portfolio, parts)
    return creditproof.backtest(held(data, parts), portfolio=snapshots, **settings), local


def register(cli, name, text):
    Path("model.toml").write_text(text, encoding="utf-8")
    assert cli("model", "register", name, "model.toml").code == 0


@pytest.fixture(scope="module")
def retail():
    defaults, portfolio = retail_book(facilities=1500)
    recent = portfolio["date"].dt.year >= 2021
    return defaults[defaults["default_date"].dt.year >= 2022], portfolio[recent].drop(
        columns="months_on_book"
    )


def test_checks_block_as_they_do_locally_and_name_rows_by_id(book, cli, tmp_path):
    """It comes first, so that the command has to start a session of its own, and to stop it."""
    active = session.SparkSession.getActiveSession()
    defaults = book(300).assign(closed_date=lambda rows: rows["default_date"] + pd.Timedelta(days=30))
    defaults.loc[10:19, "ead"] = -1.0
    defaults.loc[20, "realised_lgd"] = np.inf
    defaults.loc[21, "closed_date"] = pd.Timestamp("2001-01-01")
    defaults.loc[100:160, "predicted_lgd"] = np.nan
    pd.concat([defaults, defaults.iloc[[7]]]).to_parquet("defaults.parquet", index=False)
    ours = cli("check", "defaults.parquet", "--engine", "spark", "--json")
    assert (ours.code, list(tmp_path.rglob("*.csv"))) == (2, [])
    assert session.SparkSession.getActiveSession() is active
    local = cli("check", "defaults.parquet", "--json")

    def outcomes(done):
        (table,) = done.json["inputs"]
        return table["left_out"], [
            (c["name"], c["expectation"], c["passed"], c["rows"]) for c in table["checks"]
        ]

    assert outcomes(ours) == outcomes(local)
    errors = "\n".join(ours.json["errors"])
    assert "10 rows have a zero or negative value (ids F10, F11, F12, F13, F14 and 5 more)" in errors
    assert "2 rows have the same id and default_date as another row (duplicates) (id F7)" in errors


def test_separate_executors_score_a_model_with_numeric_drivers(cluster, retail, cli, tmp_path):
    defaults = retail[0].drop(columns=["grade", "score", "predicted_lgd", "benchmark_lgd", "months_on_book"])
    Path("parts").mkdir()
    for part in range(2):
        defaults.iloc[part::2].to_parquet(f"parts/{part}.parquet", index=False)
    register(cli, "logit", LOGIT)
    ours = creditproof.backtest(cluster.read.parquet(str(tmp_path / "parts")), model="logit/1")
    assert differences(ours, creditproof.backtest(defaults, model="logit/1"), but=["warnings"]) == {}
    assert next(r for r in ours.results if r.test == "calibration.downturn").statistic is not None
    executors = children(cluster.sparkContext._jvm.ProcessHandle.current().pid())
    assert len(executors) == 2
    assert any(map(children, executors))  # the Python that scored the rows


def test_lgd_with_estimates_looked_up_in_an_untidy_portfolio(held, retail):
    defaults, portfolio = retail
    defaults = defaults.drop(columns=["grade", "score", "predicted_lgd", "months_on_book", "benchmark_lgd"])
    defaults = defaults.assign(
        recovery_rate=100 * (1 - defaults.pop("realised_lgd")), id=defaults["id"].str.lower()
    )
    defaults.iloc[:3, defaults.columns.get_loc("ead")] = np.nan
    portfolio = portfolio.rename(columns={"ead": "Bal. `now`"})
    portfolio["segment"] = portfolio["segment"].mask(
        portfolio.index % 7 == 0, portfolio["segment"].str.upper()
    )
    portfolio["segment"] = portfolio["segment"].mask(portfolio.index % 50 == 0)
    # Some facilities have a second row in December, and only their last counts.
    earlier = portfolio.iloc[::9].assign(date=lambda rows: rows["date"] - pd.Timedelta(days=9), grade="5")
    portfolio = pd.concat([portfolio, earlier])
    portfolio = portfolio.assign(
        drawn=900.0, undrawn=100.0, collateral_value=portfolio["ltv"] * 1000, rwea=7.0
    )
    portfolio = portfolio.assign(
        downturn_lgd=portfolio["predicted_lgd"] + 0.1, forced_estimate=portfolio["ltv"] > 1
    )
    for table, dates in ((portfolio, ["date"]), (defaults, ["default_date", "closed_date"])):
        table[dates] -= pd.Timedelta(days=92)
    ours, local = both(
        held, defaults, portfolio, year=2025, year_end="09-30", map={"portfolio.ead": "Bal. `now`"}
    )
    assert differences(ours, local) == {}
    assert {r.family for r in ours.results if r.statistic is not None} == set(local.families)
    assert ours.analysis.settings["engine"] == "spark"
    assert ours.files == {}


def test_lgd_ranks_stay_exact_where_the_pairs_are_too_many_to_fetch(held, book, monkeypatch):
    rng, defaults = np.random.default_rng(1), book(2500).drop(columns="grade")
    defaults["default_date"] = pd.to_datetime(rng.choice(["2023-05-01", "2024-05-01"], len(defaults)))
    defaults["segment"] = rng.choice(["a", "b", "c"], len(defaults), p=[0.7, 0.2, 0.1])
    noise = rng.normal(0, 0.03, len(defaults)) * (defaults["segment"] != "c")  # c has five estimates
    defaults["predicted_lgd"] += noise.round(6)
    defaults["ltv"] = np.where(
        rng.random(len(defaults)) < 0.02, np.nan, rng.normal(size=len(defaults)).clip(-0.5)
    )
    monkeypatch.setattr(store, "MOST_CELLS", 100)
    monkeypatch.setattr(spark_summaries, "KS_BOUND", 0.01)  # or nothing would be merged among so few rows
    ours, local = both(held, defaults)
    pairs = [(a, b) for a, b in zip(ours.results, local.results, strict=True) if "stability.ks_" in a.test]
    assert 0 < max(abs(a.statistic - b.statistic) for a, b in pairs) < 0.01
    assert differences(ours, local, but=["stability.ks_"]) == {}
    assert any("within 0.01" in text for text in ours.analysis.inputs[0].decisions)


def test_pd_from_snapshots_and_a_list_of_defaults(held):
    rows = obligors().query("year >= 2023")
    rows = rows[rows["id"].str[-1] < "5"]
    failed = rows[rows["defaulted"] == 1]
    events = failed[["id"]].assign(
        default_date=pd.to_datetime(failed["year"].astype(str) + "-11-15"),
        technical_default=np.arange(len(failed)) % 10 == 0,
    )
    events = pd.concat([events, events.iloc[1:6].assign(id=rows["id"].iloc[:5].tolist())])
    snapshots = rows.drop(columns=["year", "defaulted"]).assign(
        date=pd.to_datetime((rows["year"] - 1).astype(str) + "-12-31"),
        asset_class=np.where(rows["segment"] == "trade", "other_retail", "corporate"),
        benchmark_grade=rows["grade"].replace({"C": "D"}),
    )
    snapshots["rating_date"] = snapshots["date"] - pd.to_timedelta(np.arange(len(rows)) % 400, "D")
    midyear = snapshots.iloc[::3].assign(date=lambda rows: rows["date"] + pd.Timedelta(days=181))
    snapshots = pd.concat([snapshots, midyear], ignore_index=True).assign(original_exposure=5.0, rwea=2.0)
    snapshots["moved_to_other_model"] = snapshots.index % 31 == 0
    snapshots.loc[snapshots.index % 47 == 0, "pd"], snapshots.loc[snapshots.index % 59 == 0, "pd"] = 1.0, None
    snapshots[["date", "rating_date"]] -= pd.Timedelta(days=100)
    events["default_date"] -= pd.Timedelta(days=100)
    ours, local = both(held, events, snapshots, year=2025, year_end="09-22")
    assert differences(ours, local) == {}
    assert {r.family for r in ours.results if r.statistic is not None} == set(local.families)
    assert len(ours.analysis.inputs[1].left_out) >= 3


def test_continuous_pds_keep_their_sums_and_stay_within_the_bound(held, monkeypatch):
    rng, n = np.random.default_rng(2), 25_000
    estimate = rng.beta(1, 30, n)
    rows = pd.DataFrame(
        {"pd": estimate, "defaulted": rng.random(n) < estimate, "ead": rng.lognormal(9, 1, n)}
    )
    monkeypatch.setattr(store, "MOST_CELLS", 100)
    ours, local = both(held, rows)
    assert differences(ours, local, but=["performance.", "annexes 2"]) == {}
    pairs = [(a, b) for a, b in zip(ours.results, local.results, strict=True) if a.family == "performance"]
    assert 0 < max(abs(a.statistic - b.statistic) for a, b in pairs) < 1e-4
    assert [a.verdict for a, _ in pairs] == [b.verdict for _, b in pairs]


def test_a_table_of_counts_by_name_is_recorded_without_a_copy(spark, held, cli, tmp_path):
    rows = obligors().dropna(subset="defaulted")
    counts = rows.groupby(["year", "grade"], as_index=False).agg(
        obligors=("id", "size"), defaults=("defaulted", "sum"), ead=("ead", "sum")
    )
    register(
        cli,
        "corporate",
        'kind = "pd-grades"\n[grades]\n' + "".join(f"{g} = {p}\n" for g, p in GRADE_PD.items()),
    )
    table = held(counts).cache()
    table.createOrReplaceTempView("ratings")
    (tmp_path / "job.toml").write_text('defaults = "ratings"\nengine = "spark"\nmodel = "corporate/1"\n')
    settings = spark.conf.getAll
    ours = creditproof.backtest("job.toml")
    assert differences(ours, creditproof.backtest(counts, model="corporate/1"), but=["warnings"]) == {}
    assert (spark.conf.getAll, table.storageLevel.useMemory) == (settings, True)
    table.unpersist()
    assert spark.sparkContext._jsc.getPersistentRDDs().isEmpty()

    refused = cli("evidence", "export", ours.run_id, "--out", "pack.zip")
    assert (refused.code, "--no-data" in refused.err) == (2, True)
    assert cli("evidence", "export", ours.run_id, "--out", "pack.zip", "--no-data").code == 0


def test_the_hash_is_of_the_content_in_any_order(held, book):
    rows = book(50).assign(a=[1.0] + [np.nan] * 49, b=np.nan)
    moved = rows.assign(a=rows["b"], b=rows["a"])
    same, shuffled, *others = (
        content_hash(held(frame, 2), list(frame))
        for frame in (rows, rows.iloc[::-1], moved, pd.concat([rows, rows.iloc[[0, 0]]]))
    )
    assert same == shuffled
    assert len({digest for digest, _ in (same, *others)}) == 3


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        ({"ead": "1,000"}, {}, "'ead' has the type string"),
        ({"default_date": "01/02/2024"}, {}, "'01/02/2024' is not a date written as 2024-12-31"),
        ({"id": 1e17}, {}, "not an identifier with all its digits"),
        ({"predicted_lgd": 45.0}, {}, "looks like percents and column 'realised_lgd' like fractions"),
        ({}, {"read": {"missing": ["-1"]}}, "--missing is for reading files"),
        ({}, {"cashflows": "flows.csv"}, "takes no --cashflows"),
        ({"event": 0}, {"parameter": "pd"}, "one-year PDs, and no term structure"),
        ({}, {"engine": "local"}, "does not fetch a Spark DataFrame"),
        ({}, {"master": "local[3]"}, "already running on local"),
        ({}, {"portfolio": pd.DataFrame()}, "neither in Spark nor a path"),
        ({}, {"portfolio": "absent.parquet"}, "cannot open absent.parquet"),
    ],
)
def test_what_cannot_be_taken_safely_is_refused(held, book, change, settings, words):
    with pytest.raises(InputError, match=words):
        creditproof.backtest(held(book(20).assign(**change)), **settings)


def test_a_session_of_ours_listens_on_loopback_only(spark):
    assert (spark.conf.get("spark.driver.bindAddress"), spark.sparkContext.uiWebUrl) == ("127.0.0.1", None)


def test_a_master_needs_the_engine(cli):
    done = cli("backtest", "defaults.csv", "--master", "local")
    assert (done.code, "--master needs --engine spark" in done.err) == (2, True)


def test_the_guards_answer_as_they_do_locally_without_default_dates(held, book):
    rows = book(600).rename(columns={"default_date": "closed_date"})[
        ["closed_date", "predicted_lgd", "realised_lgd"]
    ]
    rows["closed_date"] = rows["closed_date"].where(rows.index % 10 > 6).dt.date
    rows["prediction_date"] = pd.Timestamp("2026-02-01").date()
    ours, local = both(held, rows)
    assert [caveat.kind for caveat in ours.analysis.caveats] == ["hindsight", "open_workouts"]
    assert differences(ours, local) == {}


@pytest.mark.parametrize(
    "book",
    [
        Losses(workouts=True, years=6, growth=1.3, defaults=400, facilities=2, giant=0.4),
        Losses(defaults=300, years=2, facilities=3, months=7, leaked=0.3),
        Ratings(obligors=1500, facilities=2, months=8, multiple=2),
    ],
    ids=["open, facilities, giant", "part year, leak, no obligor", "PD by facility, part year"],
)
def test_untidy_books(held, book):
    rows = book.draw(np.random.default_rng(0))["defaults"]
    ours, local = both(held, rows.drop(columns="obligor_id") if book.months == 7 else rows, year=2025)
    assert any("judged_statistic" in result.details for result in local.results)
    # An expected 7.35 defaults rounds either way in a sentence; the figure itself is compared.
    sentences = [f"calibration.binomial {r.scope} count reason" for r in local.results]
    assert differences(ours, local, but=sentences) == {}
    assert ours.analysis.assumptions == local.analysis.assumptions


def test_what_an_extract_means_is_seen_as_it_is_locally(held):
    cases = Path(__file__).parents[1] / "tables" / "meaning" / "cases"
    assert differences(*both(held, pd.read_csv(cases / "weighted.csv"))) == {}
    assert differences(*both(held, pd.read_csv(cases / "loan_tape.csv"))) == {}
    rows = pd.read_csv(cases / "todate_2099-12-31.csv").rename(columns={"grade": "rating"})
    rows = rows.assign(rating=np.resize([1, 2, 3], 150), realised_lgd=-rows["realised_lgd"])
    rows = rows.assign(
        status=np.resize(["open", *["closed"] * 9], 150), currency=np.resize(["EUR", "USD"], 150)
    )
    ours, local = both(held, rows)
    assert len(local.warnings) >= 5 and differences(ours, local) == {}
    with pytest.raises(InputError, match="999999999"):
        creditproof.backtest(held(pd.read_csv(cases / "sent_ead_999999999.csv")))


def test_an_external_model_and_the_banks_own_checks(held, book, cli):
    rows = book(300).assign(
        lgd_v1=lambda table: table["predicted_lgd"] + 0.01, country=["DE"] * 298 + ["XX"] * 2
    )
    register(cli, "sas", 'kind = "external"\nparameter = "lgd"\ndescription = "SAS"')
    kwargs = {"column": "country", "value_set": ["DE"]}
    suite = [{"type": "expect_column_values_to_be_in_set", "kwargs": kwargs, "severity": "warning"}]
    Path("suite.json").write_text(json.dumps({"name": "Own", "expectations": suite}))
    ours, local = both(held, rows, model="sas/1", expectations="suite.json", drivers=[])
    assert not differences(ours, local, but=("warnings",))
    assert ours.analysis.inputs[0].mapping["predicted_lgd"] == "lgd_v1"
    assert any("2 rows fail" in text for text in ours.warnings)


@pytest.mark.parametrize("book", [Losses(defaults=300, years=2), Ratings(obligors=1500)], ids=["lgd", "pd"])
def test_overrides_and_representativeness(book, held):
    rng = np.random.default_rng(0)
    tables = Overridden(book, rate=0.3, useful=False, unseen=0.2, facilities=600).draw(rng)
    for rows in tables.values():
        rows["ltv"] = np.where(rng.random(len(rows)) < 0.1, np.nan, rng.normal(size=len(rows)).round(2))
        rows["override_reason"] = rng.choice(["guarantee", "sector", None], len(rows))
        rows["model_grade"] = rows["model_grade"].mask(rng.random(len(rows)) < 0.03)
        rows["override"] = (rows["model_grade"] > rows["grade"]) * 1
    ours, local = both(held, tables["defaults"], tables.get("portfolio"), year=2025, drivers=["ltv"])
    assert (local.families["overrides"], local.families["representativeness"]) == ("red", "grey")
    assert differences(ours, local) == {}
    assert ours.analysis.sample.uncovered_share == pytest.approx(local.analysis.sample.uncovered_share)


def commitments():
    """Defaults with blanks, repeats, direct EADs, nothing undrawn and equal outcomes; and their snapshots."""
    rng = np.random.default_rng(4)
    rows = Losses("ccf", defaults=300, years=2, near_limit=0.1, giant=0.4).draw(rng)["defaults"]
    rows = rows.assign(segment=rng.choice(["card", "line", None], len(rows)), predicted_ead=np.nan)
    at = rows.index
    rows.loc[at % 41 == 0, "drawn"] = rows["limit"] + 10 * (at % 2)
    rows.loc[at % 7 == 0, "drawn_at_default"] = rows["drawn"]
    rows.loc[at % 97 == 1, "drawn_at_default"] = rows.loc[at % 89 == 2, "predicted_ccf"] = None
    rows.loc[at % 13 == 3, ["predicted_ccf", "grade"]] = None
    rows.loc[at % 13 == 3, "predicted_ead"] = 0.9 * rows["limit"]
    held = rows.drop(columns=["default_date", "drawn_at_default"]).assign(rwea=10.0)
    snapshots = pd.concat(
        held.iloc[skipped:].assign(date=pd.Timestamp(year, 12, 31))
        for year, skipped in ((2023, 0), (2024, 9), (2025, 200))
    )
    again = rows.iloc[-5:].assign(default_date=lambda rows: rows["default_date"] - pd.Timedelta(days=3))
    rows = pd.concat([rows, again], ignore_index=True)
    faults = {"technical_default": 53, "process_failure": 59, "outlier": 61}
    return rows.assign(**{name: rows.index % step == 0 for name, step in faults.items()}), snapshots


def test_ccf_with_estimates_and_balances_from_the_portfolio(held):
    rows, snapshots = commitments()
    rows = rows.drop(columns=["grade", "predicted_ccf", "predicted_ead", "drawn", "limit", "segment"])
    rows = rows[rows["id"] >= 9]
    ours, local = both(held, rows, snapshots, parameter="ccf", year=2025, realised_ccf_floor=0)
    assert differences(ours, local) == {}
    assert {"calibration.quantiles", "calibration.near_limit"} <= {r.test for r in ours.results}


@pytest.mark.parametrize("most", [1000, 10], ids=["fetched", "ranked in Spark"])
def test_quantiles_are_exact(spark, held, monkeypatch, most):
    rng, shares = np.random.default_rng(0), [0, 0.05, 0.25, 0.5, 0.9, 1]
    rows = pd.DataFrame({"v": rng.normal(size=400).clip(-0.5).round(2), "k": [0] * 299 + [1] * 100 + [2]})
    monkeypatch.setattr(store, "MOST_CELLS", most)
    values = Values(store.Store(held(rows, 2), cache := Cache()), "true", "v")
    found = quantiles_by(values, values.like("k"), shares)
    cache.release_all()
    assert found == {k: pytest.approx(np.quantile(part["v"], shares)) for k, part in rows.groupby("k")}


def test_ead_without_a_cache(held, no_cache):
    ours, local = both(held, commitments()[0], parts=2, parameter="ead", year=2025)
    assert differences(ours, local) == {}
    assert any(r.scope == {"grade": "(direct EAD)"} for r in ours.results)


def estimates_in_default():
    """At default and each half year, with open cases, blanks, and two estimates equally near one year."""
    rng = np.random.default_rng(6)
    cases = Losses("elbe", workouts=True, years=6, defaults=120, facilities=2).draw(rng)["defaults"]
    cases = cases.assign(segment=rng.choice(["a", "b", None], len(cases)), rwea=2.0)
    rows = pd.concat(
        cases.assign(
            date=cases["default_date"] + pd.DateOffset(months=months) + pd.Timedelta(days=days)
        ).assign(elbe=cases["elbe"] + months / 1000 + days / 2000)
        for months, days in ((0, 0), (6, 0), (12, -20), (12, 20), (36, 5), (60, 0))
    )
    rows = rows[rows["date"] <= "2025-12-31"].reset_index(drop=True)
    rows["lgd_in_default"] = rows["elbe"] + 0.05
    rows.loc[rows.index % 83 == 0, "elbe"] = rows.loc[rows.index % 401 == 1, "ead"] = None
    return rows


def test_elbe(held):
    ours, local = both(held, estimates_in_default(), parameter="elbe", year=2025)
    assert differences(ours, local) == {}
    assert ours.analysis.assumptions == local.analysis.assumptions
    assert {"0", "1", "3"} <= {r.scope.get("years_in_default") for r in ours.results}


def test_lgd_in_default_by_months_and_without_grades(held):
    rows = estimates_in_default().dropna(subset="closed_date")
    rows["months_in_default"] = ((rows["date"] - rows["default_date"]).dt.days / 30.44).round()
    rows = rows[["facility_id", "months_in_default", "closed_date", "lgd_in_default", "realised_lgd"]]
    assert differences(*both(held, rows, parameter="lgd-in-default")) == {}


@pytest.mark.parametrize("cached", [False, True], ids=["no cache", "cached"])
def test_a_table_that_changes_during_the_run_gives_no_answer(spark, request, monkeypatch, cached):
    """One outcome is corrected after the checks, and whatever Spark had cached is lost."""
    if not cached:
        request.getfixturevalue("no_cache")
    live, prepare = Path("live.csv").resolve(), pipeline.prepare
    live.write_text("0.3,0.1\n0.3,0.2\n0.4,0.5\n")

    def then_corrected(*given):
        backtest = prepare(*given)
        live.write_text("0.3,0.1\n0.3,0.2\n0.4,0.9\n")
        spark.catalog.clearCache()
        return backtest

    monkeypatch.setattr(pipeline, "prepare", then_corrected)
    with pytest.raises(InputError, match="defaults DataFrame changed during the run"):
        creditproof.backtest(spark.read.csv(str(live), "elbe DOUBLE, realised_lgd DOUBLE"))
