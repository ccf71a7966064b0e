"""Packs that release 0.1.0 made from small simulated books. Never write them anew."""

import zipfile
from pathlib import Path

import pytest

import creditproof
from creditproof.governance.evidence import corrections
from creditproof.governance.evidence.reproduction import compare
from creditproof.validation.results import Analysis

PACKS = Path(__file__).parents[1] / "release-0.1.0"
# The verdict then and now, and words of the reason.
CORRECTED = {
    "ccf-estimates-in-portfolio": ("grey", "red", "by the same rule as LGD"),
    "ead-not-the-models": ("green", "grey", "not the named model's"),
    "elbe-open-workouts": ("green", "grey", "workouts being open"),
    "lgd-year-column": ("green", "green", "column of years"),
    "lgd-short-initial-names": ("green", "green", "short names"),
    "ead": ("green", "green", "Only a direct EAD"),
    "ccf-challenger": ("green", "green", "challenger replaces"),
}


def results_in(name):
    return Analysis.from_json(zipfile.ZipFile(PACKS / f"{name}.zip").read("results.json"), name)


@pytest.mark.parametrize("name", ["lgd", "pd", "ccf", "elbe"])
def test_a_pack_verifies_and_reproduces_whole(name, cli):
    pack = PACKS / f"{name}.zip"
    assert cli("evidence", "verify", pack, "--json").json["verified"]
    result = cli("evidence", "reproduce", pack, "--json").json
    assert (result["reproduced"], result["corrected"], result["refused_now"]) == (True, [], [])
    assert result["figures"] > 100


@pytest.mark.parametrize("name", CORRECTED)
def test_a_corrected_method_is_reported_with_both_values(name, cli):
    then, now, words = CORRECTED[name]
    done = cli("evidence", "reproduce", PACKS / f"{name}.zip", "--json")
    assert (done.code, done.json["recorded_verdict"], done.json["verdict"]) == (0, then, now)
    reasons = {each["reason"] for each in done.json["corrected"]}
    # The annex of every EAD run had means for sums.
    assert [words in each for each in reasons if name == "ead" or "direct EAD" not in each] == [True]


@pytest.mark.parametrize(
    ("name", "figure", "then", "now", "words"),
    [
        ("ccf-horizon", "calibration.t_test by count: details realised", 450 / 800, 330 / 680, "its horizon"),
        ("lgd-downturn", "2.6 Predictive ability: t-test: rows[3] Estimated", 1.3 / 3, 1.6 / 3, "own funds"),
        ("pd-unrated", "stability.process_failures by count: statistic", 0, 5 / 111, "without a rating"),
    ],
)
def test_a_supervisory_figure_is_corrected(name, figure, then, now, words, cli):
    done = cli("evidence", "reproduce", PACKS / f"{name}.zip", "--json")
    (found,) = (each for each in done.json["corrected"] if each["figure"] == figure)
    assert (found["recorded"], found["computed"]) == pytest.approx((then, now))
    assert done.code == 0 and words in found["reason"]


def test_the_sample_of_format_1_reproduces(cli):
    result = cli("evidence", "reproduce", PACKS.with_name("format-1") / "pack.zip", "--json").json
    assert result["reproduced"]
    assert [each["figure"].split()[-1] for each in result["corrected"]] == ["judged_pvalue"] * 3


def test_the_terminal_says_what_was_corrected(cli):
    said = " ".join(cli("evidence", "reproduce", PACKS / "ead-not-the-models.zip").out.split())
    assert (
        "corrected methods change 25. The rest are reproduced. The verdict was green, and is grey now."
        in said
    )
    assert "Method corrected since, in release 0.2.0" in said
    assert "overall verdict is green in results.json, and grey now" in said


def test_input_that_is_refused_today_still_reproduces(cli):
    result = cli("evidence", "reproduce", PACKS / "ccf-wild-cell.zip", "--json").json
    (refusal,) = result["refused_now"]
    assert result["reproduced"] and "beyond ±2000% (row 601)" in refusal


def differing(then, now):
    return [each["figure"] for each in compare(then, now)["differences"]]


@pytest.fixture
def listed(monkeypatch):
    """A table with one correction, which bears on every run."""
    correction = corrections.Correction(
        "calibration.t_test", creditproof.__version__, "Why.", lambda *_: True
    )
    monkeypatch.setattr(corrections, "CORRECTIONS", (correction,))


def with_a_red_t_test(analysis):
    (t_test,) = (r for r in analysis.results if (r.test, r.scope) == ("calibration.t_test", {}))
    t_test.verdict = analysis.verdict = analysis.families["calibration"] = "red"
    return analysis


def test_a_correction_explains_its_test_and_the_colours_that_follow(listed):
    result = compare(results_in("ccf"), with_a_red_t_test(results_in("ccf")))
    assert result["reproduced"]
    assert [(each["figure"], each["recorded"], each["computed"]) for each in result["corrected"]] == [
        ("overall verdict", "green", "red"),
        ("overall families calibration", "green", "red"),
        ("calibration.t_test by count: verdict", "green", "red"),
    ]


def test_a_correction_explains_nothing_else(listed):
    now = with_a_red_t_test(results_in("ccf"))
    now.results[0].statistic += 1e-6
    now.families["performance"] = "amber"
    assert differing(results_in("ccf"), now) == [
        "overall families performance",
        "performance.gini by count: statistic",
    ]
    only_the_verdict = results_in("ccf").model_copy(update={"verdict": "red"})
    assert differing(results_in("ccf"), only_the_verdict) == ["overall verdict"]


@pytest.mark.parametrize("release", [creditproof.__version__, "99.0", "unknown"])
def test_a_correction_explains_nothing_in_a_pack_that_is_not_older(listed, release):
    then = results_in("ccf")
    then.environment["creditproof"] = release
    assert len(differing(then, with_a_red_t_test(results_in("ccf")))) == 3


def test_the_listed_corrections_excuse_no_false_figure_in_a_run_that_they_do_not_touch():
    then = with_a_red_t_test(results_in("ccf"))
    assert len(differing(then, results_in("ccf"))) == 3


def test_what_is_new_is_ignored_wherever_it_stands():
    then, now = results_in("ccf-estimates-in-portfolio"), results_in("ccf-estimates-in-portfolio")
    then.findings = now.findings = results_in("elbe").findings
    for parts in ("results", "exhibits", "findings"):
        old = getattr(now, parts)
        setattr(now, parts, [old[0].model_copy(update={"test": "calibration.later"}), *old])
    result = compare(then, now)
    assert (result["differences"], result["corrected"]) == ([], []) and result["not_in_pack"] > 0
