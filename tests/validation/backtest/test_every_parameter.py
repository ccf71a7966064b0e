"""Gives every fault to every parameter that can have it. Each must answer as the others do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from creditproof import InputError
from creditproof.models.kinds import parse_model
from creditproof.validation.backtest import pipeline
from creditproof.validation.backtest.families import catalogue
from creditproof.validation.backtest.parameters.choice import PARAMETERS
from creditproof.validation.backtest.settings import BacktestSettings, Challenger
from creditproof.validation.policy import Policy

GRADES = {"A": 0.15, "B": 0.35, "C": 0.55, "D": 0.75}
YEARS, DRAWN, UNDRAWN = range(2021, 2026), 400.0, 600.0
ALL = tuple(PARAMETERS)
MODELLED = ("lgd", "pd", "ccf", "ead")
LOOKED_UP = ("lgd", "ccf", "ead")
WORKOUTS = ("lgd", "elbe", "lgd-in-default")
BENCHMARKED = ("lgd", "pd", "ccf")
VALUED = tuple(name for name in ALL if name != "pd")


@dataclass
class Book:
    """Five years of a right model, in the columns of one parameter."""

    name: str
    rows: pd.DataFrame

    @classmethod
    def of(cls, name, n=6000):
        rng = np.random.default_rng(3)
        year, grade = np.repeat(YEARS, n // 5), pd.Series(np.tile(list(GRADES), n // 4))
        mean = grade.map(GRADES)
        outcome = rng.beta(8 * mean, 8 * (1 - mean)).round(3)
        columns = {
            "lgd": {"predicted_lgd": mean, "realised_lgd": outcome},
            "pd": {"year": year, "pd": mean, "defaulted": (rng.random(n) < mean) * 1},
            "ccf": {"predicted_ccf": mean, "realised_ccf": outcome},
            "ead": {"predicted_ead": DRAWN + mean * UNDRAWN, "drawn_at_default": DRAWN + outcome * UNDRAWN},
            "elbe": {"elbe": mean, "realised_lgd": outcome},
            "lgd-in-default": {"lgd_in_default": mean, "realised_lgd": outcome},
        }[name]
        if name != "pd":
            columns["default_date"] = pd.to_datetime([f"{each}-03-01" for each in year])
        if name in WORKOUTS:
            columns["closed_date"] = columns["default_date"] + pd.Timedelta(days=100)
        if name == "ead":
            columns |= {"drawn": DRAWN, "undrawn": UNDRAWN}
        return cls(name, pd.DataFrame({"id": [f"F{at}" for at in range(n)], "grade": grade, **columns}))

    @property
    def estimate(self):
        return PARAMETERS[self.name].estimate

    @property
    def outcome(self):
        return PARAMETERS[self.name].outcome

    @property
    def years(self):
        return self.rows["year"] if "year" in self.rows else self.rows["default_date"].dt.year

    def parameters(self, shift=0.0, **more):
        grades = {grade: round(value + shift, 4) for grade, value in GRADES.items()}
        return {"kind": f"{PARAMETERS[self.name].model_parameter}-grades", "grades": grades, **more}

    def portfolio(self, shift=0.0):
        """At the start of each default's year, with estimates that are `shift` off the file's."""
        rows = self.rows.filter(["id", "grade"]).assign(date=[f"{year - 1}-12-31" for year in self.years])
        rows[self.estimate] = self.rows[self.estimate] + shift * (UNDRAWN if self.name == "ead" else 1)
        return rows

    def run(self, rows=None, *, portfolio=None, model=None, policy=None, year=2025, **settings):
        sources = {"defaults": self.rows if rows is None else rows}
        if portfolio is not None:
            sources["portfolio"] = portfolio
        settings = BacktestSettings(parameter=self.name, year=year, **settings)
        return pipeline.run(sources, settings, Policy.load(policy), model and parse_model(model)).analysis


def warned(analysis, *words):
    return any(all(word in warning for word in words) for warning in analysis.warnings)


def caveats(analysis):
    return [caveat.kind for caveat in analysis.caveats]


def no_fault(book):
    analysis = book.run(model=book.parameters() if book.name in MODELLED else None)
    assert (analysis.verdict, analysis.warnings, analysis.caveats) == ("green", [], [])
    sample = analysis.sample
    assert (str(sample.first_date), str(sample.last_date), sample.size) == ("2025-01-01", "2025-12-31", 1200)
    assert sample.own_estimates == (book.name in MODELLED)


def grades_in_the_file_and_estimates_in_the_portfolio(book):
    """The model's estimates for the file's grades are tested, and they are ten points too low."""
    rows = book.rows.drop(columns=book.estimate)
    analysis = book.run(rows, portfolio=book.portfolio(), model=book.parameters(-0.1))
    assert (analysis.verdict, analysis.caveats, analysis.sample.own_estimates) == ("red", [], True)
    assert warned(analysis, "other than the portfolio's", "The model's estimates are tested")


def estimates_that_are_not_the_models(book):
    analysis = book.run(model=book.parameters(-0.1))
    assert (analysis.verdict, caveats(analysis)) == ("grey", ["not_the_models"])
    assert warned(analysis, "6,000 rows", "differs from the model's") and not analysis.sample.own_estimates


def estimates_that_cannot_be_compared_with_the_model(book):
    analysis = book.run(book.rows.drop(columns="grade"), model=book.parameters())
    assert (analysis.verdict, caveats(analysis)) == ("grey", ["not_the_models"])


def one_wild_cell(book):
    """It is the file's last row. A ratio is refused; an amount can be true, and is named."""
    book.rows.loc[5999, book.outcome] = 5000 * (UNDRAWN if book.name == "ead" else 1)
    if book.name == "ead":
        analysis = book.run()
        assert caveats(analysis) == ["extreme_cells"] and warned(analysis, book.outcome, "row 6000")
    else:
        with pytest.raises(InputError, match=rf"'{book.outcome}': 1 row has .* beyond ±2000% \(row 6000\)"):
            book.run()


def most_workouts_open(book):
    still_open = np.arange(len(book.rows)) % 20 < 14
    book.rows.loc[still_open, ["closed_date", book.outcome]] = np.nan
    analysis = book.run(year=None)
    assert (analysis.verdict, caveats(analysis)) == ("grey", ["open_workouts"])
    assert "70% of the workouts" in analysis.reason and warned(analysis, "still open", "2025 (70%)")


def most_workouts_open_without_default_dates(book):
    book.rows.loc[np.arange(len(book.rows)) % 20 < 14, ["closed_date", book.outcome]] = np.nan
    analysis = book.run(book.rows.drop(columns="default_date"))
    assert caveats(analysis) == ["open_workouts"] and warned(analysis, "still open", "(70%)")


def some_workouts_open(book):
    book.rows.loc[(book.years == 2025) & (book.rows.index % 20 < 8), ["closed_date", book.outcome]] = np.nan
    analysis = book.run()
    assert analysis.caveats == [] and warned(analysis, "still open", "2025 (40%)")


def short_history(book):
    assert warned(book.run(book.rows[book.years > 2023]), "covers 2 of the 5 years")
    assert warned(book.run(year=2023), "covers 3 of the 5 years")


def other_estimates_than_the_portfolios(book):
    rows, portfolio = book.rows, book.portfolio(0.05)
    if book.name == "pd":
        rows = rows.query("defaulted == 1")
        rows = rows[["id", "pd"]].assign(default_date=[f"{year}-11-30" for year in rows["year"]])
        portfolio["date"] = [f"{year - 1}-12-31" for year in book.years]
    assert warned(book.run(rows, portfolio=portfolio), f"{len(rows):,} rows", "other than the portfolio's")
    portfolio[book.estimate] = book.rows[book.estimate]
    assert not warned(book.run(rows, portfolio=portfolio), "other than the portfolio's")


def many_zeros(book):
    book.rows.loc[::5, book.outcome] = 0
    assert warned(book.run(), book.outcome, "exactly zero")


def hindsight(book):
    late = pd.to_datetime([f"{year}-12-01" for year in book.years])
    analysis = book.run(book.rows.assign(prediction_date=late))
    assert (analysis.verdict, caveats(analysis)) == ("grey", ["hindsight"])


def hindsight_without_dates(book):
    rows = book.rows.assign(year=book.years).drop(columns=["default_date", "closed_date"], errors="ignore")
    assert caveats(book.run(rows.assign(prediction_date="2026-02-01"))) == ["hindsight"]
    assert caveats(book.run(rows.assign(prediction_date="2024-12-31"))) == []


def a_challenger_built_on_the_sample(book):
    def run(last_date):
        parameters = book.parameters(development={"first_date": "2015-01-01", "last_date": last_date})
        return book.run(challenger_model=Challenger(name="other/1", sha256="", parameters=parameters))

    assert warned(run("2025-12-31"), "the challenger other/1 was developed", "1,200 of 1,200")
    assert run("2024-12-31").warnings == []


def a_model_built_on_the_sample(book):
    analysis = book.run(model=book.parameters(development={"last_date": "2022-12-31"}), year=None)
    assert warned(analysis, "the model was developed", "2,400 of 6,000")


def years_without_dates(book):
    rows = book.rows.assign(year=book.years).drop(columns=["default_date", "closed_date"], errors="ignore")
    by_year, by_date = book.run(rows, year=2024), book.run(year=2024)
    assert (by_year.period, by_year.sample.size) == ("2024", 1200)
    run = [[r for r in each.results if "needs" not in r.details] for each in (by_year, by_date)]
    assert run[0] == run[1]
    with pytest.raises(InputError, match="--year needs it"):
        book.run(rows.drop(columns="year"))


def a_red_last_year_among_good_ones(book):
    last = book.years == 2025
    book.rows.loc[last, book.estimate] *= 0.75
    book.rows.loc[~last, book.estimate] *= 1.06
    analysis = book.run(year=None)
    (late,) = (finding for finding in analysis.findings if "red on its own" in finding.text)
    assert (analysis.verdict, caveats(analysis)) == ("amber", ["red_last_year"]) and late.points > 0.05


def grades_in_one_table_only(book):
    analysis = book.run(portfolio=book.portfolio().drop(columns="grade"))
    assert warned(analysis, "Only one of the two tables has grades")


def initial_values(book):
    key = "auc" if book.name == "pd" else "gini"
    for wrong in ({key: 45}, {key: -0.2}, {"unknown": 0.5}):
        with pytest.raises(InputError, match="does not fit"):
            book.run(initial=wrong)
    for analysis in (
        book.run(initial={f"performance.{key}": 0.99}),
        book.run(model=book.parameters(development={"performance": {key: 0.99}})),
    ):
        assert analysis.results[0].details["initial"] == 0.99


def benchmark_grades_that_are_no_fractions(book):
    for wrong in (45, -0.2):
        with pytest.raises(InputError, match="benchmark_grades has BBB"):
            book.run(benchmark_grades={"BBB": wrong})


def years_that_end_in_another_month(book):
    """The same book half a year earlier, in years that end in June, has the same figures."""
    rows = (
        book.rows.assign(date=[pd.Timestamp(year, 1, 1) for year in book.years])
        if book.name == "pd"
        else book.rows
    )
    rows = rows.drop(columns="year", errors="ignore")
    earlier = rows.assign(**{name: rows[name] - pd.DateOffset(months=6) for name in rows if "date" in name})
    calendar, shifted = book.run(rows), book.run(earlier, year_end="06-30")
    assert (shifted.period, str(shifted.sample.last_date)) == ("2024-07-01 to 2025-06-30", "2025-06-30")
    assert (shifted.results, shifted.warnings, shifted.caveats) == (calendar.results, [], [])
    assert shifted.annexes[1:3] == calendar.annexes[1:3]


FAULTS = {
    years_that_end_in_another_month: ALL,
    no_fault: ALL,
    grades_in_the_file_and_estimates_in_the_portfolio: LOOKED_UP,
    estimates_that_are_not_the_models: MODELLED,
    estimates_that_cannot_be_compared_with_the_model: MODELLED,
    one_wild_cell: VALUED,
    most_workouts_open: WORKOUTS,
    most_workouts_open_without_default_dates: WORKOUTS,
    some_workouts_open: WORKOUTS,
    short_history: ALL,
    other_estimates_than_the_portfolios: MODELLED,
    many_zeros: VALUED,
    hindsight: ALL,
    hindsight_without_dates: ALL,
    a_challenger_built_on_the_sample: BENCHMARKED,
    a_model_built_on_the_sample: ALL,
    years_without_dates: ALL,
    a_red_last_year_among_good_ones: ALL,
    grades_in_one_table_only: ("lgd", "ccf"),
    initial_values: BENCHMARKED,
    benchmark_grades_that_are_no_fractions: ALL,
}


@pytest.mark.parametrize(("fault", "name"), [(fault, name) for fault in FAULTS for name in FAULTS[fault]])
def test_every_fault(fault, name):
    fault(Book.of(name))


def test_a_true_ccf_on_a_tiny_undrawn_amount_is_kept_and_tested_as_an_amount():
    book = Book.of("ccf")
    rows = book.rows.assign(
        drawn=DRAWN, undrawn=UNDRAWN, drawn_at_default=Book.of("ead").rows["drawn_at_default"]
    )
    rows.loc[5999, ["undrawn", "drawn_at_default", "realised_ccf"]] = 0.01, DRAWN + 50, 5000
    for given in (rows, rows.drop(columns="realised_ccf")):
        analysis = book.run(given)
        sizes = {r.test: r.n for r in analysis.results if not r.scope}
        assert (sizes["calibration.t_test"], sizes["calibration.near_limit"]) == (1200, 1)
        assert analysis.verdict == "green"


def test_an_ead_that_is_rounded_is_still_the_models():
    book = Book.of("ead")
    rows = book.rows.assign(undrawn=UNDRAWN + 0.5)
    assert book.run(rows, model=book.parameters()).sample.own_estimates


def test_a_year_column_beside_dates_dates_no_default():
    book = Book.of("lgd")
    analysis = book.run(book.rows.assign(year=book.years - 1900, default_year="unknown"))
    assert (analysis.sample.size, "year" in analysis.inputs[0].mapping) == (1200, False)


def test_a_year_column_of_other_numbers_stops_only_a_run_by_year():
    book = Book.of("lgd")
    rows = book.rows.drop(columns=["default_date", "closed_date"]).assign(year=book.years - 2020)
    assert warned(book.run(rows, year=None), "'year' holds no year")
    with pytest.raises(InputError, match="no year from 1900 to 2200"):
        book.run(rows)


def test_each_test_is_listed_once_for_a_parameter_that_has_its_family():
    listed = [(test.name, name) for test in catalogue.TESTS for name in test.parameters]
    assert len(listed) == len(set(listed))
    for test, name in listed:
        families = [family.name for family in PARAMETERS[name].families]
        assert test.partition(".")[0] in [
            *families,
            "overrides",
            "representativeness",
        ]  # where the data allow
