"""Files that read cleanly and mean something else."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm
from sklearn.metrics import roc_auc_score

import creditproof
from creditproof.validation.backtest.families.pd.performance import auc_in
from creditproof.validation.backtest.parameters.pd.one_year import PD
from creditproof.validation.backtest.samples.groups import Part
from creditproof.validation.backtest.samples.obligors import prepare
from creditproof.validation.policy import Policy

CASES = Path(__file__).parent / "cases"


def refusal(name, **settings):
    with pytest.raises(creditproof.InputError) as caught:
        creditproof.backtest(CASES / name, **settings)
    return str(caught.value)


def whole(report, test):
    return next(result for result in report.results if result.test == test and not result.scope)


def test_one_column_is_neither_advised_nor_taken_for_two_roles():
    advice = refusal("same_column.csv")
    assert "--map realised_lgd=LGD_R" in advice and "--map predicted_lgd=LGD_P" in advice
    assert "two roles" in refusal("same_column.csv", map={"realised_lgd": "LGD_R", "predicted_lgd": "LGD_R"})
    report = creditproof.backtest(
        CASES / "same_column.csv", map={"realised_lgd": "LGD_R", "predicted_lgd": "LGD_P"}
    )
    facts = report.analysis.facts
    assert (report.verdict, facts["Realised LGD"], facts["Estimated LGD"]) == ("red", "65.9%", "19.7%")


def test_a_borrowers_rating_is_no_lgd_grade():
    report = creditproof.backtest(CASES / "obligor_rating.csv")
    assert report.verdict == "green"
    assert report.results == creditproof.backtest(CASES / "obligor_rating.csv", map={"grade": ""}).results


def test_clar_does_not_fall_between_other_classes(cli):
    file = CASES / "clar_initial.csv"
    fitted = cli(
        "model", "fit", "m", file, "--kind", "lgd-fractional-logit", "--driver", "x", "--last-year", 2024
    )
    assert fitted.code == 0, fitted.err
    assert creditproof.backtest(file, model="m/1", year=2025).families["performance"] not in ("amber", "red")


def test_monthly_views_of_counts_are_refused():
    assert "same obligors" in refusal("monthly_counts.csv", year=2024)


@pytest.mark.parametrize("read", [{}, {"missing": ["-"]}])
def test_cr9_needs_no_mapping(read):
    report = creditproof.backtest(CASES / "cr9.csv", read=read)
    assert (report.analysis.facts["Sample"], report.analysis.facts["Defaults"]) == ("30,100 obligors", "436")
    assert whole(report, "calibration.jeffreys").pvalue == pytest.approx(4.9e-4, rel=0.03)


def test_the_terminal_lists_the_loose_matches(cli):
    assert "'PD range' as grade, 'Average PD (%)' as pd" in cli("backtest", CASES / "cr9.csv").out


@pytest.mark.parametrize(
    ("name", "words"),
    [("high_pd.csv", "Grade HR"), ("reversed.csv", "0.76 the other way"), ("too_few.csv", "wrong order")],
)
def test_the_finding_names_the_fault(name, words):
    report = creditproof.backtest(CASES / name)
    assert words in " ".join([*(f.text for f in report.findings), *(r.reason for r in report.results)])


def test_a_pd_table_is_offered_its_counts():
    advice = refusal("pd_table.csv")
    assert "--map obligors=N --map defaults=D" in advice and "realised_lgd" not in advice


def test_a_flag_of_two_is_not_0_or_1():
    assert "not 0 or 1" in refusal("coded_1_2.csv")


@pytest.mark.parametrize("settings", [{}, {"parameter": "pd", "extract_date": "2024-06-30"}])
def test_a_loan_tape_gives_its_twelve_month_flag(settings):
    tape = pd.read_csv(CASES / "loan_tape.csv", parse_dates=["LoanDate", "DefaultDate"])
    anniversary = tape["LoanDate"] + pd.DateOffset(years=1)
    followed = anniversary <= pd.Timestamp(settings.get("extract_date", tape["DefaultDate"].max()))
    found = whole(creditproof.backtest(CASES / "loan_tape.csv", **settings), "calibration.jeffreys")
    assert (found.n, found.details["defaults"]) == (
        followed.sum(),
        (followed & (tape["DefaultDate"] <= anniversary)).sum(),
    )


def test_sampling_weights_give_the_whole_books_figures_at_any_scale():
    book = pd.read_csv(CASES / "weighted.csv")
    report = creditproof.backtest(book)
    assert (report.analysis.facts["Mean PD"], report.analysis.facts["Default rate"]) == ("3.43%", "3.43%")
    auc = roc_auc_score(book["defaulted"], book["pd"], sample_weight=book["sample_weight"])
    assert whole(report, "performance.auc").statistic == pytest.approx(auc)
    for factor in (0.01, 1000):
        scaled = creditproof.backtest(book.assign(sample_weight=book["sample_weight"] * factor))
        assert [r.pvalue for r in scaled.results] == pytest.approx([r.pvalue for r in report.results])


def test_equal_weights_add_no_evidence(obligors):
    plain = creditproof.backtest(obligors)
    assert creditproof.backtest(obligors.assign(sample_weight=50)).results == plain.results
    assert whole(plain, "calibration.binomial").pvalue == pytest.approx(
        binom.sf(obligors["defaulted"].sum() - 1, len(obligors), obligors["pd"].mean())
    )


@pytest.mark.parametrize(
    ("of_defaulters", "of_survivors"),
    [([1, 1, 1], [20, 20, 20]), ([10, 4, 1], [10, 4, 1]), ([2, 2, 2], [30, 10, 5])],
)
def test_weighted_variances_match_those_of_repeated_samples(of_defaulters, of_survivors):
    random, pds, sizes = (
        np.random.default_rng(0),
        np.array([0.01, 0.04, 0.15]),
        np.array([12_000, 6000, 2000]),
    )
    weights, policy, rows = np.array([*of_defaulters, *of_survivors]), Policy.load(None), []
    policy = policy.overlaid(policy.values["pd"])
    for _ in range(400):
        defaults = random.binomial(sizes, pds)
        drawn = random.binomial([*defaults, *(sizes - defaults)], 1 / weights) * weights
        table = pd.DataFrame(
            {"grade": list("ABCABC"), "pd": np.tile(pds, 2), "obligors": drawn, "weight": weights}
        )
        sample = prepare(table.assign(defaults=drawn * np.repeat([1, 0], 3)), PD.words, policy)
        d, n, mean_pd = sample.grade_counts(Part()).evidence
        auc = auc_in(sample, Part())[0]
        rows.append(((d / n - mean_pd) / np.sqrt(mean_pd * (1 - mean_pd) / n), auc.statistic, auc.variance))
    z, areas, variances = np.array(rows).T
    assert 0.8 < z.std() < 1.1 and (z > norm.ppf(0.95)).mean() < 0.075
    assert 0.8 < areas.std() / np.sqrt(variances.mean()) < 1.15
