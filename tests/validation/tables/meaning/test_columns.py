"""Columns in the wrong role, spare ones that matter, and units."""

import numpy as np
import pandas as pd
import pytest

import creditproof
from creditproof.validation.capital.exposures import EXPOSURES
from creditproof.validation.tables.ccf import DRAWINGS
from creditproof.validation.tables.pd import OBLIGORS


@pytest.mark.parametrize(
    ("role", "header"),
    [("ead", "TOTAL_EAD_EUR"), ("closed_date", "DtClosed"), ("closed_date", "CLS_DT"), ("id", "ACCT_NBR")],
)
def test_short_forms_outrank_loose_names(review, defaults, role, header):
    table = review(defaults.rename(columns={role: header}).assign(balance=5, customer_id="K1"))
    assert (table.mapping[role], table.loose) == (header, [role])


def test_a_loose_name_needs_values_of_its_kind(review, defaults):
    table = review(defaults.drop(columns="ead").assign(outstanding="yes"))
    assert not table.has("ead")


def test_a_likelier_column_beside_a_loose_match_is_named(review, defaults):
    assert "--map ead=EAD_B3" in review(defaults.rename(columns={"ead": "EAD_B3"}).assign(balance=5)).said


def test_a_loose_grade_stays_if_it_orders_the_estimates_within_segments(review, defaults):
    estimates = defaults["grade"] * 0.02 + defaults["segment"].map(
        {"cards": 0.7, "auto": 0.4, "mortgage": 0.1}
    )
    book = defaults.assign(predicted_lgd=estimates).rename(columns={"grade": "rating"})
    assert review(book).mapping["grade"] == "rating"
    assert not review(book.assign(rating=book["rating"].to_numpy()[::-1])).has("grade")


def test_the_estimate_may_be_the_score_and_not_the_benchmark(review, defaults):
    def twice(role):
        return review(defaults, map={role: "predicted_lgd", "predicted_lgd": "predicted_lgd"}).said

    assert twice("score").startswith("warn: ") and twice("benchmark_lgd").startswith("block: ")


@pytest.mark.parametrize(
    ("header", "marks"),
    [("WO_STATUS", ("Open", "Closed")), ("Phase", ("in progress", "cured")), ("is_closed", (0, 1))],
)
def test_workouts_that_a_status_calls_open_are_left_out(defaults, header, marks):
    is_open = np.arange(len(defaults)) % 10 == 0
    book = defaults.assign(**{header: np.where(is_open, *marks)})
    for given in (book, book.drop(columns="closed_date")):
        report = creditproof.backtest(given)
        assert report.analysis.inputs[0].left_out == {"Workout still open": 24}
        assert any(header in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("header", "values"),
    [("sample_weight", [1, 5]), ("EXCL_FLAG", ["Y", "N"]), ("status", ["A", "B"]), ("ISO", ["EUR", "USD"])],
)
def test_a_spare_column_that_may_matter_is_named(review, defaults, header, values):
    book = defaults.drop(columns="closed_date")
    said = review(book.assign(**{header: np.resize(values, len(book))})).said
    assert said.startswith("warn: ") and f"'{header}'" in said
    assert review(book.assign(**{header: values[0]})).said == ""


def test_a_closing_date_under_any_name_is_named(review, defaults):
    assert "--map closed_date=Erledigt" in review(defaults.rename(columns={"closed_date": "Erledigt"})).said


def test_two_currencies_in_one_table_stop(review, defaults):
    book = defaults.rename(columns={"ead": "EAD (EUR)"}).assign(**{"Loss (USD)": 100})
    assert "block: " in review(book).said


@pytest.mark.parametrize("role", ["predicted_lgd", "realised_lgd"])
@pytest.mark.parametrize("part", ["year", "segment"])
def test_one_part_in_fractions_among_percents_stops_even_with_the_scale_set(review, defaults, role, part):
    odd = defaults["closed_date"].dt.year == 2021 if part == "year" else defaults["segment"] == "auto"
    book = defaults.assign(**{name: defaults[name] * 100 for name in ("predicted_lgd", "realised_lgd")})
    assert review(book).said == ""
    said = review(book.assign(**{role: book[role].mask(odd, defaults[role])}), scale="percent").said
    assert said.startswith("block: ") and ("in 2021 than" in said or "'auto' than" in said)


@pytest.mark.parametrize(("role", "factor"), [("pd", 0.01), ("ead", 0.001)])
def test_one_year_in_another_unit_stops(review, obligors, role, factor):
    book = obligors.assign(**{role: obligors[role] * np.where(obligors["year"] == 2023, factor, 1)})
    assert "smaller in 2023 than in 2022 and 2024" in review(book, OBLIGORS).said


def test_a_segment_may_be_a_hundred_times_safer_if_its_defaults_agree(review, obligors):
    trade = obligors["segment"] == "trade"
    book = obligors.drop(columns="grade").assign(pd=obligors["pd"].mask(trade, obligors["pd"] / 100))
    assert "block: " in review(book, OBLIGORS).said
    assert review(book.assign(defaulted=book["defaulted"].mask(trade, 0)), OBLIGORS).said == ""


def test_basis_points_are_read_by_name_or_by_setting(review, obligors):
    book = obligors.assign(pd=obligors["pd"] * 10_000)
    for table in (
        review(book.rename(columns={"pd": "PD (bps)"}), OBLIGORS),
        review(book, OBLIGORS, scale="bp"),
    ):
        assert list(table.frame["pd"]) == list(obligors["pd"])


def test_an_estimate_in_thousands_stops(review, defaults):
    book = pd.DataFrame({"predicted_ead": defaults["ead"] / 1000, "drawn_at_default": defaults["ead"]})
    assert "in thousands" in review(book, DRAWINGS).said


def test_minus_signs_are_turned_in_a_whole_column_and_stop_in_a_part(review, defaults):
    losses = defaults["realised_lgd"]
    assert list(review(defaults.assign(realised_lgd=-losses)).frame["realised_lgd"]) == list(losses)
    in_part = losses.mask(defaults["closed_date"].dt.year == 2021, -losses)
    assert "is negative in 2021" in review(defaults.assign(realised_lgd=in_part)).said
    cures = np.where(np.arange(len(defaults)) % 50, -0.01, 0.02)
    assert list(review(defaults.assign(realised_lgd=cures)).frame["realised_lgd"]) == list(cures)


@pytest.mark.parametrize(
    ("role", "code"), [("ead", 99999999.99), ("ead", -999), ("realised_lgd", -1), ("predicted_lgd", 99)]
)
def test_a_placeholder_stops_and_the_advice_settles_it(review, defaults, role, code):
    book = defaults.assign(**{role: defaults[role].mask(defaults.index < 4, code)})
    assert "placeholder" in review(book).said
    settled = review(book, missing=[str(code)])
    assert (settled.said, settled.frame[role].isna().sum()) == ("", 4)


@pytest.mark.parametrize("day", ["2099-12-31", "2050-01-01", "1960-01-01", "2079-06-06"])
def test_a_placeholder_for_a_date_is_no_date(review, defaults, day):
    dates = defaults["closed_date"].mask(defaults.index < 9, pd.Timestamp(day))
    assert review(defaults.assign(closed_date=dates)).frame["closed_date"].isna().sum() == 9


def test_an_empty_driver_is_not_green(defaults):
    report = creditproof.backtest(defaults.assign(ltv=np.nan), drivers=["ltv"])
    assert {result.verdict for result in report.results if result.scope.get("driver")} == {"grey"}
    assert "empty_driver" in [caveat.kind for caveat in report.analysis.caveats]


def test_an_impossible_estimate_bars_green(defaults):
    report = creditproof.backtest(
        defaults.assign(predicted_lgd=defaults["predicted_lgd"].mask(defaults.index < 1, -0.3))
    )
    assert "extreme_cells" in [caveat.kind for caveat in report.analysis.caveats]


def test_a_script_is_shown_the_reports_warnings(defaults):
    with pytest.warns(creditproof.CreditproofWarning) as shown:
        report = creditproof.backtest(defaults.assign(currency=np.resize(["EUR", "USD"], len(defaults))))
    assert [str(w.message) for w in shown if w.category is creditproof.CreditproofWarning] == report.warnings
    assert "currency" in report.warnings[0]


@pytest.mark.parametrize("header", ["account_status", "legal_status"])
def test_another_status_opens_no_workout(review, defaults, header):
    table = review(defaults.assign(**{header: np.resize(["open", "closed"], len(defaults))}))
    assert (table.frame["closed_date"].count(), table.said) == (len(defaults), "")


def test_a_pile_of_closures_on_the_last_day_is_a_doubt(review, defaults):
    book = defaults.assign(closed_date=defaults["closed_date"].clip(upper=pd.Timestamp("2023-01-31")))
    assert review(book).said.startswith("doubt: ")


def test_a_weight_is_used_only_where_it_is_plainly_one_of_sampling(review, obligors):
    sampled = np.where(obligors["defaulted"], 1, 4)
    assert review(obligors.assign(weight=sampled), OBLIGORS).has("sample_weight")
    for spare in ({"weight": sampled * obligors["ead"]}, {"HRF": sampled}):
        table = review(obligors.assign(**spare), OBLIGORS)
        assert not table.has("sample_weight") and f"--map sample_weight={min(spare)}" in table.said


def test_a_flag_that_is_blank_for_survivors_is_settled_by_one_setting(review, obligors):
    book = obligors.assign(defaulted=np.where(obligors["defaulted"], "X", ""))
    assert "--zero blank" in review(book, OBLIGORS).said
    assert list(review(book, OBLIGORS, zero=["blank"]).frame["defaulted"]) == list(obligors["defaulted"])


@pytest.mark.parametrize(
    ("role", "values"), [("pd", [0.05, 0.3, 0.9]), ("maturity", [365, 900, 1800]), ("sales", [4e6, 2e7, 9e7])]
)
def test_a_book_for_capital_in_other_units_stops(review, role, values):
    book = pd.DataFrame({"pd": 0.01, "ead": np.arange(30) ** 2 + 7.5, "maturity": 2.5, "sales": 20})
    assert review(book, EXPOSURES).said == ""
    assert review(book.assign(**{role: np.resize(values, 30)}), EXPOSURES).said.startswith("block: ")


@pytest.mark.parametrize(
    ("factor", "year", "cause"), [(0.001, None, "thousands"), (0.001, 2021, "2021"), (-1, 2021, "sign")]
)
def test_flows_in_another_unit_or_sign_stop(cli, defaults, factor, year, cause):
    flows = pd.DataFrame({"id": defaults["id"], "date": defaults["closed_date"], "kind": "recovery"})
    odd = flows["date"].dt.year == (year or flows["date"].dt.year)
    flows.assign(amount=defaults["ead"] / 2 * np.where(odd, factor, 1)).to_csv("flows.csv", index=False)
    defaults.to_csv("defaults.csv", index=False)
    done = cli("workout", "defaults.csv", "--cashflows", "flows.csv", "--discount-rate", 0.05)
    assert done.code == 2 and cause in done.err


def test_a_short_form_is_not_looked_for_where_it_adds_nothing(review, defaults, obligors):
    assert review(defaults.assign(REC_RATE=100 - 100 * defaults["realised_lgd"], LOSS_AMT="-")).loose == []
    assert review(obligors.assign(RPT_DT="2025-06-30"), OBLIGORS).loose == []
