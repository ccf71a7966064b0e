import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import integrate, stats
from scipy.special import logit
from sklearn.isotonic import IsotonicRegression

from creditproof import InputError
from creditproof.models.diff import same_estimates
from creditproof.models.kinds import changed, parse_model
from creditproof.validation.estimation.fitting.request import Request
from creditproof.validation.policy import Policy
from creditproof.validation.recalibration.analysis import recalibrate
from creditproof.validation.recalibration.terms import Terms
from creditproof.validation.supplied import Numbered
from creditproof.validation.tables import ReadSettings

SCALE = {"kind": "pd-grades", "grades": {"A": 0.002, "B": 0.01, "C": 0.05}}
CARDS = {"kind": "ccf-grades", "grades": {"1": 0.1, "2": 0.3, "3": 0.5}}


def recalibrated(model, rows, policy=None, years=(None, None), **terms):
    request = Request(rows, ReadSettings(), Policy.load(policy), [], *years)
    return recalibrate(Numbered(parse_model(model), 1), request, Terms(**terms))


def figures(done, test, key=None):
    found = (r for r in done.analysis.results if r.test == test and r.scope)
    return [r.details[key] if key else r.statistic for r in found]


def counts(rates=(0.004, 0.02, 0.09), sizes=(3000, 2000, 500), years=8, seed=0):
    rng = np.random.default_rng(seed)
    rows = [
        (2010 + year, grade, n + 100 * year, rate * swing)
        for year, swing in enumerate(rng.uniform(0.6, 1.4, years))
        for grade, n, rate in zip("ABC", sizes, rates, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["year", "grade", "obligors", "rate"])
    return table.assign(defaults=rng.binomial(table["obligors"], table.pop("rate")))


def yearly(rows):
    return (rows["defaults"] / rows["obligors"]).groupby(rows["grade"])


def test_the_published_counts_give_the_published_long_run_rates(cli, shared_data, tmp_path):
    grades = "grades = { A = 0.0002, BBB = 0.001, BB = 0.005, B = 0.02, CCC = 0.1, D = 1.0 }"
    (tmp_path / "m.toml").write_text(f'kind = "pd-grades"\n{grades}')
    cli("model", "register", "sp", "m.toml")
    done = cli("model", "recalibrate", "sp", shared_data("sp_defaults.csv"), "--json").json
    rows = [r for r in done["results"] if r["test"] == "fit.long_run" and r["scope"]]
    assert [r["statistic"] for r in rows] == approx(
        [0.000442, 0.002329, 0.011208, 0.04896, 0.187601], abs=6e-7
    )
    errors = [r["details"]["standard_error"] for r in rows]
    assert errors == approx([0.000227, 0.000524, 0.002466, 0.006788, 0.024212], abs=6e-7)
    pooled = [r["details"]["pooled"] for r in rows]
    assert pooled == approx([0.000404, 0.002242, 0.009826, 0.052984, 0.219388], abs=6e-7)
    stored = cli("model", "show", "sp/2", "--json").json["parameters"]
    assert [level["long_run"] for level in stored["calibration"]["levels"]] == approx(
        [r["statistic"] for r in rows], abs=1e-8
    )
    assert stored["grades"]["D"] == 1


@pytest.mark.parametrize(
    ("defaults", "published"),
    [((0, 0, 0), (0.00864, 0.00962, 0.01891)), ((0, 2, 1), (0.02491, 0.02762, 0.03181))],
)
def test_few_defaults_give_pluto_and_tasches_bounds(defaults, published):
    rows = pd.DataFrame(
        {"year": 2024, "grade": list("ABC"), "obligors": [100, 400, 300], "defaults": defaults}
    )
    done = recalibrated(SCALE, rows)
    assert list(done.model.grade_estimates().values()) == approx(published, abs=1e-5)
    assert done.analysis.verdict == "grey"

    def chance(z):
        rate = stats.norm.cdf(
            (stats.norm.ppf(done.model.grades["A"]) - math.sqrt(0.12) * z) / math.sqrt(0.88)
        )
        return stats.binom.cdf(sum(defaults), 800, rate) * stats.norm.pdf(z)

    assert integrate.quad(chance, -9, 9)[0] == approx(0.1, abs=1e-5)


def test_the_three_margins_are_kept_apart():
    rows = counts()
    done = recalibrated(SCALE, rows, margin_a=0.1, reason_a="Gaps", margin_b=0.05, reason_b="New market")
    mean, error = yearly(rows).mean(), yearly(rows).sem()
    levels = pd.DataFrame([dict(level) for level in done.model.calibration.levels])
    np.testing.assert_allclose(
        levels[["long_run", "margin_a", "margin_b"]], np.outer(mean, [1, 0.1, 0.05]), atol=1e-8
    )
    pooled = rows.groupby("grade")[["defaults", "obligors"]].sum()
    by_chance = stats.beta.ppf(0.9, pooled["defaults"] + 1, pooled["obligors"] - pooled["defaults"])
    expected = np.maximum(stats.t.ppf(0.9, 7) * error, by_chance - pooled["defaults"] / pooled["obligors"])
    np.testing.assert_allclose(levels["margin_c"], expected, atol=1e-8)
    assert list(done.model.grades.values()) == approx(list(1.15 * mean + expected), abs=1e-7)
    assert (done.model.calibration.reason_b, done.analysis.verdict) == ("New market", "info")
    assert same_estimates(done.model, changed(done.model, {"calibration": None}))
    with pytest.raises(InputError, match="remove calibration"):
        changed(done.model, {"grades": done.model.grades | {"B": 0.01}})


def test_grades_out_of_order_are_pooled_and_keep_their_order():
    rows = counts(rates=(0.03, 0.015, 0.09)).replace({"grade": {"A": "Z"}})
    done = recalibrated({"kind": "pd-grades", "grades": {"Z": 0.002, "B": 0.01, "C": 0.05}}, rows)
    mean, size = yearly(rows).mean()[list("ZBC")], rows.groupby("grade")["obligors"].sum()[list("ZBC")]
    expected = IsotonicRegression().fit_transform([0, 1, 2], mean, sample_weight=size)
    assert figures(done, "fit.estimate", "long_run") == approx(expected, abs=1e-8)
    assert list(done.model.grade_estimates()) == list("ZBC")
    assert any("Z and B" in text for text in done.analysis.warnings)


def test_a_tiny_safe_grade_is_floored_and_raises_no_other():
    rows = counts(rates=(0, 0.0001, 0.09), sizes=(3, 30000, 500))
    rows.loc[rows["grade"] == "A", "obligors"] = 3
    done = recalibrated(SCALE | {"grades": SCALE["grades"] | {"D": 0.06}}, rows)
    assert (done.model.grades["A"], done.model.grades["B"]) == (0.0005, 0.0005)
    assert done.model.grades["D"] == approx(done.model.grades["C"]) and done.model.grades["C"] > 0.06
    assert recalibrated(SCALE, rows, {"recalibration": {"pd_floor": 0.001}}).model.grades["A"] == 0.001


def test_one_shift_meets_the_books_long_run_rate():
    rows = counts()
    done = recalibrated(SCALE, rows, method="shift")
    long_run = dict(zip("ABC", figures(done, "fit.estimate", "long_run"), strict=True))
    assert np.ptp(logit(list(long_run.values())) - logit(list(SCALE["grades"].values()))) < 1e-4
    years = rows.assign(expected=rows["obligors"] * rows["grade"].map(long_run)).groupby("year").sum()
    assert (years["expected"] / years["obligors"]).mean() == approx(
        (years["defaults"] / years["obligors"]).mean(), abs=1e-7
    )


def test_a_part_year_and_a_stub_do_not_pull_the_mean_down():
    rng, frames = np.random.default_rng(3), []
    for year in range(2018, 2025):
        day = pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(0, 365, 1500), "D")
        failed = (rng.random(1500) < 0.06) & (day < "2024-04-01")
        frames.append(
            pd.DataFrame(
                {"year": year, "grade": "C", "defaulted": failed * 1, "default_date": day.where(failed)}
            )
        )
    rows = pd.concat([frames[0].query("defaulted == 0")[:5].assign(year=2009), *frames], ignore_index=True)
    done = recalibrated(SCALE, rows)
    whole = rows.query("2018 <= year < 2024")
    assert figures(done, "fit.long_run") == approx([whole.groupby("year")["defaulted"].mean().mean()])
    assert (done.analysis.period, str(done.model.development.last_date)) == ("2018 to 2023", "2023-12-31")
    assert recalibrated(SCALE, rows, years=(2020, 2021)).analysis.period == "2020 to 2021"
    with pytest.raises(InputError, match="2024 is not over"):
        recalibrated(SCALE, rows, years=(2024, None))


def test_ccf_by_grade():
    rng = np.random.default_rng(5)
    rows = pd.DataFrame(
        {
            "year": rng.integers(2017, 2024, 900),
            "grade": rng.integers(1, 4, 900),
            "drawn": 500.0,
            "undrawn": 500.0,
        }
    )
    rows["realised_ccf"] = rng.normal(0.2 * rows["grade"] + 0.1 * (rows["year"] % 3 - 1), 0.3).round(4)
    wild = rows[:5].assign(undrawn=1.0, realised_ccf=15.0)
    done = recalibrated(
        CARDS, pd.concat([rows, wild], ignore_index=True), {"recalibration": {"ccf_floor": 0.4}}
    )
    for level, (_, part) in zip(done.model.calibration.levels, rows.groupby("grade"), strict=True):
        fitted = sm.OLS(part["realised_ccf"].clip(lower=0), np.ones(len(part))).fit(
            cov_type="cluster", cov_kwds={"groups": part["year"]}
        )
        assert (level.long_run, level.margin_c) == approx(
            (fitted.params.item(), stats.t.ppf(0.9, 6) * fitted.bse.item()), abs=1e-7
        )
    assert done.model.grades["1"] == 0.4
    shifted = figures(recalibrated(CARDS, rows, method="shift"), "fit.estimate", "long_run")
    assert np.diff(shifted) == approx([0.2, 0.2])
    assert np.array(shifted)[rows["grade"] - 1].mean() == approx(rows["realised_ccf"].clip(lower=0).mean())


def test_an_external_model_gets_a_scale_or_a_shift():
    external = {"kind": "external", "parameter": "pd", "description": "SAS"}
    rows = counts().assign(pd=lambda table: table["grade"].map(SCALE["grades"]))
    assert (
        recalibrated(external, rows).model.grade_estimates()
        == recalibrated(SCALE, rows).model.grade_estimates()
    )
    ungraded = recalibrated(external, rows.drop(columns="grade")).model
    by_shift = recalibrated(SCALE, rows, method="shift").model.grades
    assert ungraded.grades is None
    assert ungraded.calibration.shift == approx(logit(by_shift["C"]) - logit(0.05), abs=1e-5)


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"margin_a": 0.1}, "needs its reason"),
        ({"margin_b": 10.0, "reason_b": "x"}, "write 10% as 0.1"),
        ({"reason_a": "x"}, "needs --margin-a"),
    ],
)
def test_a_margin_needs_its_reason_and_its_unit(terms, said):
    with pytest.raises(InputError, match=said):
        Terms(**terms)


def test_one_more_default_is_no_cliff():
    def best_grade(defaults):
        rows = counts(sizes=(300, 200, 100)).assign(defaults=0)
        rows.loc[rows["grade"] == "C", "defaults"] = np.bincount(np.arange(defaults) % 8)
        return recalibrated(SCALE, rows).model.grades["A"]

    pds = [best_grade(defaults) for defaults in (19, 20, 21, 40)]
    assert pds[0] < pds[1] and pds[2] > 0.95 * pds[1] > pds[3]


def test_thin_years_and_the_current_one_hide_nothing():
    rows = counts(years=10)
    thin = (rows["grade"] == "C") & (rows["year"] < 2017)
    rows.loc[thin, ["obligors", "defaults"]] = 1, 0
    done, worst = recalibrated(SCALE, rows), rows[rows["grade"] == "C"]
    assert done.model.grades["C"] == approx(worst["defaults"].sum() / worst["obligors"].sum(), abs=1e-7)
    assert any("For grade C, the pooled rate" in text for text in done.analysis.warnings)
    this_year = date.today().year
    done = recalibrated(SCALE, rows.assign(year=rows["year"] + this_year - 2019))
    assert done.analysis.period.endswith(str(this_year - 1))
