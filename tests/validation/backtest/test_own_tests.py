"""A bank's own tests, from a package that pip has installed."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats

import creditproof
from creditproof.cli.demo.examples.pd import obligors
from creditproof.validation.policy import Policy
from creditproof.validation.policy.strictness import shifts

MANUAL = (Path(__file__).parents[3] / "docs/guides/own-tests.md").read_text("utf-8")
PROJECT, LARGE_LOANS = re.findall(r'title="bank-tests/.*?"\n(.*?)^```', MANUAL, re.DOTALL | re.MULTILINE)
MORE = """
def level(cases):
    "Takes {braces}."
    print("noise")
    rows = cases.rows
    gap = ((rows["realised"] - rows["predicted"]) * rows["count"]).sum() / rows["count"].sum()
    details = {"grades": sorted(rows["grade"].unique()), "years": sorted(cases.history["year"].unique())}
    rows["realised"] = cases.history["realised"] = 9.0
    return [Measurement(cases.test, {}, "count", rows["count"].sum(), gap, None, "Level.", details)]

@own_test(family="calibration")
def raises(cases):
    return cases.rows["absent"]

def exits(cases):
    raise SystemExit(1)

def wrong(cases):
    yield 0.5

def unstorable(cases):
    yield Measurement(cases.test, {}, "count", 50, 1.0, None, "", {"a": object()})

def no_figure(cases):
    yield Measurement(cases.test, {}, "count", 50, float("nan"), None, "", concerns=[Concern("a", None, 1)])

def too_few(cases):
    yield Measurement(cases.test, {}, "count", 5, 0.0, None, "", concerns=[Concern("a", None, 0.5)])

def by_limit(cases):
    yield Measurement(cases.test, {}, "count", 50, 1.0, None, "High.", concerns=[Concern("a", "red", None)])

@own_test(family="calibration")
def t_test(cases):
    yield from ()
"""
FAILING = ["raises", "exits", "wrong", "unstorable", "t_test", "not_there"]


@pytest.fixture
def site(install, tmp_path):
    (folder := tmp_path / "bank-tests").mkdir()
    names = [*FAILING, "level", "no_figure", "too_few", "by_limit"]
    points = "".join(f'entry-points."creditproof.tests".{name} = "bank_tests:{name}"\n' for name in names)
    (folder / "pyproject.toml").write_text(PROJECT + points)
    (folder / "bank_tests.py").write_text(LARGE_LOANS + MORE)
    return install(folder)


@pytest.fixture
def skewed(book):
    """Right on the whole, and too low on the largest loans."""
    rows = book(3000)
    large = rows["ead"] >= rows["ead"].quantile(0.8)
    return rows.assign(realised_lgd=rows["realised_lgd"] + 0.12 * large - 0.024, ead=rows["ead"].rank() + 1e6)


def test_the_manuals_test_is_short():
    assert len((PROJECT + LARGE_LOANS).splitlines()) < 30


def test_own_tests_are_judged_and_fail_alone(site, skewed, find, cli):
    plain = creditproof.backtest(skewed)
    assert "bank_tests" not in sys.modules and plain.families["calibration"] == "green"

    report = creditproof.backtest(skewed, tests=["large_loans"])
    large = skewed[skewed["ead"] >= skewed["ead"].quantile(0.8)]
    expected = stats.ttest_1samp(large["realised_lgd"] - large["predicted_lgd"], 0, alternative="greater")
    assert find(report, "calibration.large_loans").pvalue == approx(expected.pvalue)
    assert (report.verdict, report.findings[0].test) == ("red", "calibration.large_loans")
    lax = creditproof.backtest(skewed, policy={"tests": {"large_loans": {"amber": 0.3, "red": 0.4}}})
    assert (find(lax, "calibration.large_loans").verdict, lax.analysis.own_tests[0].limits["amber"]) == (
        "green",
        0.3,
    )

    failing = creditproof.backtest(skewed, tests=[*FAILING, "level", "no_figure", "too_few"])
    own = {
        r.test.partition(".")[2]: r
        for r in failing.results
        if r.test in {t.test for t in failing.analysis.own_tests}
    }
    assert [name for name, result in own.items() if result.verdict != "grey"] == ["level"]
    assert "KeyError: 'absent'" in own["raises"].reason
    assert sum("The verdict lacks" in text for text in failing.warnings) == len(FAILING) + 1
    assert [r for r in failing.results if r not in own.values()] == plain.results
    assert (failing.verdict, failing.families["own"]) == (plain.verdict, "grey")
    failing.save("out")
    assert "Takes {braces}." in Path("out/report.html").read_text("utf-8")
    assert creditproof.backtest(skewed, tests=["by_limit"]).families["own"] == "red"

    rated = obligors().dropna(subset="defaulted")
    counts = rated.groupby(["year", "grade", "pd"], as_index=False).agg(
        obligors=("id", "size"), defaults=("defaulted", "sum")
    )
    counts.to_csv("counts.csv", index=False)
    Path("policy.toml").write_text("[tests.large_loans]\n[tests.level]\n")
    done = cli("backtest", "counts.csv", "--year", 2023, "--policy", "policy.toml", "--json").json
    (level,) = (r for r in done["results"] if r["test"].startswith("own."))
    year = rated.query("year == 2023")
    assert (level["statistic"], level["n"]) == (approx((year["defaulted"] - year["pd"]).mean()), len(year))
    assert level["details"] == {"grades": list("ABCDEFG"), "years": [2021, 2022, 2023]}

    for given, said in (
        ({"tests": ["large_loan"]}, "Did you mean large_loans"),
        ({"policy": {"tests": {"gone": {}}}}, "The policy names"),
        ({"policy": {"tests": {"large_loans": {"ambre": 0.1}}}}, "takes amber and red"),
        ({"policy": {"tests": {"large_loans": {"amber": 5}}}}, "must be a fraction"),
        ({"policy": {"tests": {"large_loans": {"amber": 0.5}}}}, "would be reached before"),
    ):
        with pytest.raises(creditproof.InputError, match=said):
            creditproof.backtest(skewed, **given)
    with pytest.raises(creditproof.InputError, match="is for lgd"):
        creditproof.backtest(counts, tests=["large_loans"])


def test_a_pack_says_what_it_cannot_reproduce(site, skewed, cli):
    skewed.to_csv("d.csv", index=False)
    Path("m.toml").write_text('kind = "external"\nparameter = "lgd"\ndescription = "SAS"')
    cli("model", "register", "m", "m.toml")
    run = cli(
        "backtest", "d.csv", "--model", "m/1", "--test", "large_loans", "--test", "level", "--json"
    ).json
    assert {(each["package"], each["version"]) for each in run["own_tests"]} == {("bank-tests", "1.0")}
    cli("evidence", "export", run["run_id"], "--out", "pack.zip")
    assert cli("evidence", "reproduce", "pack.zip", "--json").json["not_reproduced"] == []

    source = site / "bank_tests.py"
    source.write_text(source.read_text().replace("quantile(0.8)", "quantile(0.75) "))
    del sys.modules["bank_tests"]
    edited = cli("evidence", "reproduce", "pack.zip", "--json").json["not_reproduced"]
    assert "calibration.large_loans by count: statistic" in [each["figure"] for each in edited]
    assert "has other source" in edited[0]["reason"] and not any(
        "own.level" in each["figure"] for each in edited
    )

    shutil.rmtree(site)
    absent = cli("evidence", "reproduce", "pack.zip")
    assert absent.code == 0 and "are not reproduced" in absent.out and "All " not in absent.out
    assert (
        "needs bank-tests 1.0, which is not installed" in absent.out
        and "overall verdict is red" in absent.out
    )


def test_the_policy_holds_own_tests_without_them_being_installed():
    default, named = Policy.load(), Policy.load({"tests": {"a": {"amber": 1}}})
    assert (
        named.sha256
        == Policy.load(named.values).sha256
        == Policy.load({"tests": {"a": {"amber": 1.0}}}).sha256
    )
    assert named.sha256 != default.sha256 == Policy.load({"tests": {}}).sha256
    assert "tests.a.run" in named.record()["overridden"]
    moved = Policy.load({"tests": {"a": {"amber": 2}}})
    assert [
        [s.laxer for s in shifts(*pair)] for pair in ((default, named), (named, default), (named, moved))
    ] == [[False], [True], [None]]
    with pytest.raises(creditproof.InputError, match="a section"):
        Policy.load({"tests": ["a"]})
