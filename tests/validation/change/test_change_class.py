import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditproof import InputError
from creditproof.models.kinds import parse_model
from creditproof.validation.change.change_class import Impact, classify
from creditproof.validation.change.comparison import gini_difference, paired_tests
from creditproof.validation.change.questionnaire import check_answers, questions
from creditproof.validation.policy import Policy
from creditproof.validation.statistics.ranking import gini

POLICY = Policy.load().values
ALL_NO = dict.fromkeys(questions(POLICY), False)
OLD = {"kind": "lgd-grades", "grades": {"1": 0.2, "2": 0.5}}
NEW = OLD | {"grades": {"1": 0.2, "2": 0.45}}
CARD = NEW | {
    "kind": "lgd-scorecard",
    "cutoffs": {"1": 1},
    "drivers": {"x": {"edges": [0], "points": [0, 1]}},
}


def decided(new_rwa=1000, total=1e6, answers=ALL_NO, old=OLD, new=NEW, **impact):
    measured = Impact(**{"old_rwa": 1000, "new_rwa": new_rwa, "baseline_rwa": 1000} | impact)
    first = classify(old and parse_model(old), parse_model(new), measured, total, answers, POLICY)[0]
    return first.change_class, first.rule


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"new_rwa": 950.01}, ("notify_after", "no_trigger")),
        ({"new_rwa": 950}, ("notify_before", "notify_system_rwa")),
        ({"new_rwa": 850.01}, ("notify_before", "notify_system_rwa")),
        ({"new_rwa": 850}, ("material", "material_system_rwa")),
        ({"new_rwa": 970.01, "total": 2000}, ("notify_after", "no_trigger")),
        ({"new_rwa": 970, "total": 2000}, ("material", "material_total_rwa")),
        ({"new_rwa": 5000, "total": 2000}, ("notify_after", "no_trigger")),
        ({"new_rwa": 980, "baseline_rwa": 1040}, ("notify_before", "cumulative_notify_system_rwa")),
        ({"new_rwa": 980, "baseline_rwa": 1160}, ("material", "cumulative_material_system_rwa")),
        ({"new_rwa": 1010, "baseline_rwa": 1100}, ("notify_after", "no_trigger")),
        ({"total": None}, ("material", "total_rwa_not_given")),
        ({"answers": {}}, ("material", "not_answered")),
        ({"answers": dict(list(ALL_NO.items())[:-1])}, ("material", "not_answered")),
        ({"answers": ALL_NO | {"default_definition": True}}, ("material", "default_definition")),
        ({"answers": ALL_NO | {"data_sources": True}}, ("notify_before", "data_sources")),
        ({"doubts": ["No portfolio."]}, ("material", "impact_not_measured")),
        ({"rank_correlation": -0.2}, ("material", "material_rank_correlation")),
        ({"rank_correlation": 0.81, "grade_psi": 0.29}, ("notify_after", "no_trigger")),
        ({"grade_psi": 0.3}, ("material", "material_grade_psi")),
        ({"old": None}, ("material", "first_version")),
        ({"new": CARD}, ("material", "fundamental_method")),
        ({"new": NEW | {"downturn": {"1": 0.3, "2": 0.6}}}, ("material", "fundamental_method")),
        ({"new": NEW | {"grades": {"1": 0.2}}}, ("notify_before", "number_of_grades")),
        ({"old": CARD, "new": CARD | {"cutoffs": {"1": 0.5}}}, ("notify_before", "criteria")),
        ({"new": NEW | {"description": "Refreshed"}}, ("notify_after", "no_trigger")),
    ],
)
def test_the_class_and_its_rule(case, expected):
    assert decided(**case) == expected


def test_a_total_below_the_portfolios_own_rwa_and_bad_answers_are_refused():
    with pytest.raises(InputError, match="less than this portfolio"):
        decided(total=999)
    for answers in ({"data_source": False}, {"data_sources": "no"}):
        with pytest.raises(InputError, match="data_source"):
            check_answers(answers, POLICY, "answers.toml")


def sample(n=400):
    rng = np.random.default_rng(3)
    risk = rng.uniform(size=n)
    old, new = ((risk + rng.normal(0, noise, n)).clip(0, 1).round(1) for noise in (0.4, 0.2))
    return pd.DataFrame({"realised": (risk + rng.normal(0, 0.4, n)).clip(0, 1), "old": old, "new": new})


def test_paired_tests_agree_with_scipy():
    rows = sample()
    error, level, _ = paired_tests(rows, "count", None)
    squares = [(rows["realised"] - rows[name]) ** 2 for name in ("new", "old")]
    for result, pair in ((error, squares), (level, (rows["new"], rows["old"]))):
        assert result.pvalue == pytest.approx(2 * stats.norm.sf(abs(stats.ttest_rel(*pair).statistic)))
    assert error.statistic == pytest.approx(squares[0].mean() ** 0.5 - squares[1].mean() ** 0.5)
    assert {result.verdict for result in paired_tests(rows.head(5), "count", None)} == {"grey"}


def test_the_error_of_a_gini_difference_agrees_with_the_jackknife():
    y, old, new = sample().to_numpy().T
    _, _, difference = gini_difference(y, old, new, np.ones(len(y)))
    assert difference.value == pytest.approx(gini(y, new).statistic - gini(y, old).statistic)
    without = [~np.eye(len(y), dtype=bool)[i] for i in range(len(y))]
    left_out = [gini(y[k], new[k]).statistic - gini(y[k], old[k]).statistic for k in without]
    assert difference.std_error == pytest.approx(np.std(left_out) * (len(y) - 1) ** 0.5, rel=0.02)
