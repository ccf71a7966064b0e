import numpy as np
import pandas as pd
import pytest

from creditproof import backtest

PDS = np.array([0.003, 0.01, 0.03, 0.08, 0.2])
SHARES = np.array([0.2, 0.3, 0.25, 0.15, 0.1])


def book(seed, defaults=2000, truth=PDS, shares=SHARES, levels=(1, 1, 1)):
    """A year for each of `levels`, which scale its default rates. `truth` and `shares` are the last's."""
    rng, parts = np.random.default_rng(seed), []
    for at, level in enumerate(levels, 1):
        rates, mix = (truth, shares) if at == len(levels) else (PDS, SHARES)
        for segment in "ab":
            n = rng.multinomial(defaults / (SHARES @ PDS) / 2, mix)
            rows = {"year": 2025 - len(levels) + at, "segment": segment, "grade": list("12345"), "pd": PDS}
            parts.append(pd.DataFrame(rows | {"obligors": n, "defaults": rng.binomial(n, rates * level)}))
    return pd.concat(parts, ignore_index=True)


def judged(counts, policy=None, year=2025):
    return dict(backtest(counts, policy=policy, year=year).analysis)


def pick(found, test, **scope):
    (result,) = (r for r in found["results"] if (r.test, r.scope, r.weight) == (test, scope, "count"))
    return result


@pytest.mark.parametrize("defaults", [200, 2000, 200_000])
def test_a_right_model_is_green(defaults):
    verdicts = [judged(book(seed, defaults))["verdict"] for seed in range(12)]
    assert "red" not in verdicts and verdicts.count("green") >= 11


@pytest.mark.parametrize(
    ("fault", "family", "opening"),
    [
        ({"truth": PDS * 1.3}, "calibration", "The whole sample is underestimated"),
        ({"truth": PDS / 3}, "calibration", "The whole sample is estimated conservatively"),
        ({"truth": PDS * [1, 1, 1, 1.5, 1]}, "calibration", "Grade 4 is underestimated"),
        ({"truth": PDS[[0, 1, 3, 2, 4]]}, "calibration", "Grades 3 and 4 are in the wrong order"),
        ({"truth": np.full(5, SHARES @ PDS)}, "performance", "The model ranks obligors too weakly"),
        ({"shares": [0.42, 0.3, 0.16, 0.08, 0.04]}, "stability", "The population has shifted"),
    ],
)
def test_the_first_finding_names_a_planted_fault(fault, family, opening):
    for seed in range(3):
        found = judged(book(seed, **fault))
        assert found["families"][family] in ("amber", "red")
        assert found["findings"][0].text.startswith(opening)


def test_a_bad_year_is_told_from_a_lasting_bias():
    bad_year = book(0, levels=(0.8, 1.2, 0.7, 1.0, 0.9, 1.1, 0.8, 1.5))
    assert "8 years show no lasting bias" in judged(bad_year)["findings"][0].text
    assert "That is a lasting bias" in judged(book(0, levels=(1.4, 1.6, 1.3, 1.5, 1.5)))["findings"][0].text
    allowing = judged(bad_year, {"pd": {"calibration": {"binomial": {"decides": True}}}})
    assert pick(allowing, "calibration.jeffreys").verdict == "grey"


def test_good_years_do_not_hide_a_red_last_one():
    found = judged(book(0, levels=(0.9, 0.9, 0.9, 0.9, 1.4)), year=None)
    assert found["verdict"] == "amber"
    assert "The last year, 2025, is red on its own" in found["reason"]
    one_grade = judged(book(0, truth=PDS * [1, 1, 1.7, 1, 1], levels=(0.9,) * 7 + (1,)), year=None)
    assert one_grade["verdict"] == "amber"
    assert one_grade["findings"][0].text.startswith("The last year, 2025, is red on its own in grade 3.")


def test_a_book_without_defaults_is_grey_with_bounds():
    counts = pd.DataFrame({"grade": list("ABC"), "pd": [3e-4, 1e-3, 4e-3], "obligors": [100, 400, 300]})
    found = judged(counts.assign(defaults=0), year=None)
    assert {found["verdict"], *found["families"].values()} == {"grey"}
    assert "green" not in {result.verdict for result in found["results"]}
    bounds = [pick(found, "calibration.jeffreys", grade=grade).details for grade in "ABC"]
    assert [b["upper_bound"] for b in bounds] == pytest.approx([1 - 0.05 ** (1 / n) for n in (100, 400, 300)])
    assert [b["prudent_bound"] for b in bounds] == pytest.approx(
        [1 - 0.05 ** (1 / n) for n in (800, 700, 300)]
    )


def test_one_unlucky_default_in_a_good_grade_is_no_breach():
    counts = pd.DataFrame(
        {"grade": list("AB"), "pd": [3e-4, 0.02], "obligors": [100, 900], "defaults": [1, 18]}
    )
    result = pick(judged(counts, year=None), "calibration.jeffreys", grade="A")
    assert result.pvalue < 0.005 and result.verdict == "grey"


def test_a_default_refutes_a_pd_of_zero():
    counts = pd.DataFrame({"grade": list("AB"), "pd": [0, 0.02], "obligors": [100, 900], "defaults": [1, 18]})
    assert pick(judged(counts, year=None), "calibration.jeffreys", grade="A").verdict == "red"


def test_unlike_segments_of_a_grade_are_found_although_one_has_no_default():
    counts = book(0)
    counts.loc[(counts["grade"] == "2") & (counts["segment"] == "a"), "defaults"] = 0
    result = pick(judged(counts), "homogeneity.within_grade", grade="2")
    assert (result.verdict, result.details["highest"]) == ("amber", "b")


def test_neighbours_are_compared_on_their_own_variance():
    assert judged(book(0))["families"]["homogeneity"] == "green"
    alike = judged(book(0, truth=np.array([0.003, 0.01, 0.05, 0.05, 0.2])))
    assert pick(alike, "homogeneity.tukey", grade="3", next_grade="4").verdict == "amber"


def test_a_benchmark_is_judged_relative_to_the_pd():
    counts = book(0).assign(pd=lambda rows: rows["pd"] / 10, defaults=lambda rows: rows["defaults"] // 10)
    assert judged(counts.assign(benchmark_pd=counts["pd"] * 1.05))["families"]["benchmarking"] == "green"
    assert judged(counts.assign(benchmark_pd=counts["pd"] * 2))["families"]["benchmarking"] == "red"
