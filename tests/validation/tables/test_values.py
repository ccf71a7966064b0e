import math

import numpy as np
import pandas as pd
import pytest

from creditproof.errors import InputError
from creditproof.validation.tables import ReadSettings, Role, TableSpec, missing_role_message, read_tables
from creditproof.validation.tables.lgd import DEFAULTS, PORTFOLIO


def table_of(**columns):
    rows = zip(*columns.values(), strict=True)
    return (
        "\n".join(["|".join(["n", *columns]), *("|".join([f"r{n}", *row]) for n, row in enumerate(rows))])
        + "\n"
    )


def values(table, role):
    assert table.unreadable == {}
    return [None if pd.isna(value) else value for value in table.frame[role]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.50", "1,234"], [1234.5, 1234]),
        (["1.234,50", "1.234"], [1234.5, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["0,5", "1,234"], [0.5, 1.234]),
        (["0.5", "1.234"], [0.5, 1.234]),
        (["1 234,5", "1\u202f234\xa0567"], [1234.5, 1234567]),
        (["1'234.5", "1’234"], [1234.5, 1234]),
        (["12,34,567.5"], [1234567.5]),
        (["€ 1.234,50", "12,5 EUR", "-€3"], [1234.5, 12.5, -3]),
        (["$1,234.50", "($12.00)", "$(3)", "$-4"], [1234.5, -12, -3, -4]),
        (["(5)", "5-", "−5", "+5", "１２"], [-5, -5, -5, 5, 12]),
        (["1.5E+03", "1e-2", ".5", "5."], [1500, 0.01, 0.5, 5]),
        (["NA", "n/a", "NULL", "#N/A", ".", "", "NaN", "#DIV/0!", "1"], [None] * 8 + [1]),
        (["inf", "-Infinity", "1e999"], [math.inf, -math.inf, math.inf]),
    ],
)
def test_numbers(read, cells, expected):
    assert values(read(table_of(ead=cells)), "ead") == expected


@pytest.mark.parametrize(
    "cell", ["5k", "1.2m", "1,23,4", "12 34", "1-2", "(5", "-(5)", "-", "45%", "0x10", "1_000", "5²"]
)
def test_what_is_not_an_amount_is_kept_as_unreadable(read, cell):
    table = read(table_of(ead=["1.5", cell]))
    assert table.unreadable["ead"].to_dict() == {3: cell}
    assert math.isnan(table.frame.loc[3, "ead"])


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("12.500", 12.5, 12500)])
def test_an_ambiguous_mark_needs_the_setting(read, refusal, cell, point, comma):
    text = table_of(ead=["900", cell])
    message = refusal(text)
    assert f"column 'ead', row 3: '{cell}'" in message
    assert "--decimal point or --decimal comma" in message
    assert values(read(text, decimal="point"), "ead") == [900, point]
    assert values(read(text, decimal=","), "ead") == [900, comma]


def test_other_columns_settle_the_mark_and_it_is_listed(read):
    table = read(table_of(ead=["12.500"], realised_lgd=["0,45"]))
    assert values(table, "ead") == [12500]
    assert any("'12.500' is 12500" in decision for decision in table.decisions)


def test_each_column_may_have_its_own_mark(read):
    table = read(table_of(ead=["1.234,5"], realised_lgd=["0.45"]))
    assert (values(table, "ead"), values(table, "realised_lgd")) == ([1234.5], [0.45])


def test_one_typing_slip_does_not_divide_a_column_by_a_thousand(refusal):
    assert "--decimal" in refusal(table_of(ead=["12.50"] + ["12.500"] * 200, realised_lgd=["0,45"] * 201))


def test_a_mark_against_the_column_or_the_setting_is_unreadable(read):
    assert read(table_of(ead=["0.5", "0,7", "0.6"])).unreadable["ead"].to_dict() == {3: "0,7"}
    assert read(table_of(ead=["0.5"]), decimal=",").unreadable["ead"].to_dict() == {2: "0.5"}


def test_mixed_currencies_are_refused(refusal):
    assert "mixes the currencies" in refusal(table_of(ead=["€5", "$5"]))


def test_own_missing_markers(read):
    table = read(table_of(ead=["-", "-999.0", "5"], segment=["?", "a", "b"]), missing=["-", "-999", "?"])
    assert (values(table, "ead"), values(table, "segment")) == ([None, None, 5], [None, "a", "b"])


@pytest.mark.parametrize(
    "cells",
    [
        ["45%", "0", "7.1 %", "102%"],
        ["45", "0", "7.1", "102"],
        ["45,0", "0", "7,1", "102"],
        ["0.45", "0", "0.071", "1.020"],
    ],
)
def test_percents_equal_fractions_exactly(read, cells):
    assert values(read(table_of(realised_lgd=cells)), "realised_lgd") == [0.45, 0, 0.071, 1.02]


def test_a_few_losses_above_one_are_not_percents(read):
    assert values(read(table_of(realised_lgd=["3.2", "0.4", "1.1", "0"])), "realised_lgd") == [
        3.2,
        0.4,
        1.1,
        0,
    ]


def test_estimates_in_percent_and_outcomes_in_fractions_need_the_setting(read, refusal):
    text = table_of(predicted_lgd=["45", "20"], realised_lgd=["0.5", "0.1"])
    assert "--scale predicted_lgd=percent" in refusal(text)
    assert "--scale realised_lgd=fraction" in refusal(text, scale="percent")
    table = read(text, scale={"predicted_lgd": "percent"})
    assert (values(table, "predicted_lgd"), values(table, "realised_lgd")) == ([0.45, 0.2], [0.5, 0.1])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["45%", "0.5"], "--scale"),
        (["45", "0.5", "0.2", "0.7"], "--scale"),
        (["45", "30", "60", "0.2", "0.7"], "a mix of both"),
        (["12000", "500"], "like amounts"),
    ],
)
def test_a_doubtful_scale_is_refused(refusal, cells, words):
    assert words in refusal(table_of(realised_lgd=cells))


def test_small_rates_under_a_percent_header_need_the_setting(read, refusal):
    text = "id,PD (%)\n1,0.25\n2,0.8\n"
    assert "--scale pd=percent" in refusal(text, PORTFOLIO)
    assert values(read(text, PORTFOLIO, scale={"pd": "percent"}), "pd") == [0.0025, 0.008]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-12-31", "2024/12/31", "31/12/2024", "12/31/2024", "31.12.2024", "31-12-2024", "31.12.24"),
        *("12/31/24", "31DEC2024", "31-Dec-24", "Dec 31, 2024", "31st December 2024", "31. Dezember 2024"),
        *(
            "20241231",
            "20241231.0",
            "31122024",
            "45657",
            "45657.75",
            "2024年12月31日",
            "Tuesday, December 31, 2024",
        ),
        *(
            "2024-12-31 23:59:59.999",
            "2024-12-31T23:30:00-05:00",
            "2024-12-31T00:30:00+0100",
            "2024-12-31T10:00Z",
        ),
        *("31DEC2024:23:59:59", "12/31/2024 11:59 PM", "2024-12-31 00:00:00 UTC", "20241231235959"),
    ],
)
def test_dates(read, cell):
    assert values(read(table_of(default_date=[cell, ""])), "default_date") == [
        pd.Timestamp(2024, 12, 31),
        None,
    ]


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "31/04/2024", "2024-13-01", "0224-01-05", "23741", "soon", "24-Dec", "0"]
)
def test_what_is_not_a_date_is_kept_as_unreadable(read, cell):
    assert read(table_of(default_date=["2024-01-01", cell])).unreadable["default_date"].to_dict() == {3: cell}


@pytest.mark.parametrize("cell", ["9999-12-31", "31.12.9999", "1900-01-01", "0000-00-00", "2958465"])
def test_a_placeholder_date_is_an_open_case(read, cell):
    table = read(table_of(closed_date=[cell]))
    assert values(table, "closed_date") == [None]
    assert "placeholders" in table.decisions[-1]


def test_an_ambiguous_date_order_needs_the_setting(read, refusal):
    text = table_of(default_date=["01/01/2024", "01/02/2024"])
    message = refusal(text)
    assert "row 3: '01/02/2024' is ambiguous: 1 February 2024 or 2 January 2024" in message
    assert "--date-order dmy or --date-order mdy" in message
    assert values(read(text, date_order="dmy"), "default_date")[1] == pd.Timestamp(2024, 2, 1)
    assert values(read(text, date_order="mdy"), "default_date")[1] == pd.Timestamp(2024, 1, 2)


def test_one_late_row_or_another_column_settles_the_order(read):
    late = read(table_of(default_date=["01/02/2024"] * 5000 + ["01/13/2024"]))
    beside = read(table_of(default_date=["01/02/2024"], closed_date=["01/13/2025"]))
    assert values(late, "default_date")[0] == values(beside, "default_date")[0] == pd.Timestamp(2024, 1, 2)


def test_mixed_or_possibly_year_first_dates_are_refused(refusal):
    assert "row 3 has the month first" in refusal(table_of(default_date=["13/01/2024", "01/14/2024"]))
    assert "--date-order ymd" in refusal(table_of(default_date=["24-12-31", "23-06-30"]))
    assert "--date-order ymd" in refusal(table_of(default_date=["24/12/31", "23/06/02"]))


def test_labels_are_one_in_any_case_and_number_form(read):
    table = read(
        table_of(segment=["Retail", " RETAIL", "Retail", "NA", "NULL"], grade=["1", "1.0", "01", "10", "NA"])
    )
    assert values(table, "segment") == ["Retail", "Retail", "Retail", "NA", None]
    assert values(table, "grade") == ["1", "1", "1", "10", None]
    assert list(table.frame["segment"].cat.categories) == ["NA", "Retail"]
    assert values(read(table_of(grade=["BBB–", "ＢＢＢ-"])), "grade") == ["BBB-", "BBB-"]


def test_grades_that_a_number_would_merge_are_refused(refusal):
    assert "'1.1' and '1.10'" in refusal(table_of(grade=["1.1", "1.10"]))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "7", "12345678901234567891", "1E5"], ["007", "7", "12345678901234567891", "1E5"]),
        (["17.0", "", " 18.0 "], ["17", None, "18"]),
        (["17.0", "17.1", "17.10"], ["17.0", "17.1", "17.10"]),
        (["'007", "NULL"], ["007", None]),
    ],
)
def test_identifiers(read, cells, expected):
    assert values(read(table_of(id=cells)), "id") == expected


def test_identifiers_that_excel_rounded_are_refused(refusal):
    assert "lost digits" in refusal(table_of(id=["1.23457E+17"]))
    assert "lost digits" in refusal(pd.DataFrame({"id": [1.2345678901234567e17]}))


def test_flags_and_integers(read):
    spec = TableSpec("obligors", (Role("defaulted", "flag"), Role("year", "integer")))
    table = read(
        table_of(defaulted=["Yes", "n", "TRUE", "0.0", "2"], year=["2020", "2021.0", "", "2022", "20.5"]),
        spec,
    )
    np.testing.assert_array_equal(
        table.frame, [[1, 2020], [0, 2021], [1, np.nan], [0, 2022], [np.nan, np.nan]]
    )
    assert {role: list(cells) for role, cells in table.unreadable.items()} == {
        "defaulted": ["2"],
        "year": ["20.5"],
    }


def test_drivers_are_typed_on_demand(read):
    table = read(table_of(LTV=["80%", "N/A"], region=["NA", "EU"], size=["1.500", "2"], ead=["0,5", "1"]))
    np.testing.assert_array_equal(table.read_column("ltv", None), [0.8, np.nan])
    assert table.read_column("region", None).to_dict() == {2: "NA", 3: "EU"}
    assert list(table.read_column("size", "number")) == [1500, 2]
    assert "'1.500' is 1500" in table.decisions[-1]
    with pytest.raises(InputError, match="column 'region', row 3: 'EU' is not a number"):
        table.read_column("region", "number")
    with pytest.raises(InputError, match="The closest is 'region'"):
        table.read_column("regoin", None)


@pytest.mark.parametrize(
    "columns",
    [
        {"Recovery Rate": ["55%", "0%"]},
        {"loss": ["135", "3"], "ead": ["300", "3"]},
        {"recovery_rate": ["0.55", "0"]},
    ],
)
def test_realised_lgd_is_derived(read, columns):
    table = read(table_of(**columns))
    assert values(table, "realised_lgd") == [0.45, 1]
    assert "Realised LGD is computed as" in table.decisions[-1]


def test_no_loss_rate_without_a_positive_exposure(read):
    assert values(read(table_of(loss=["5", "5"], ead=["0", "inf"])), "realised_lgd") == [None, None]


def test_a_mapped_outcome_outranks_one_found_by_name(read):
    text = table_of(realised_lgd=["0.9"], written_off=["50"], ead=["100"])
    assert values(read(text, map={"loss": "written_off"}), "realised_lgd") == [0.5]


def test_a_loss_that_looks_like_a_rate_is_refused(read, refusal):
    text = table_of(loss=["0.4", "0.7"], ead=["10000", "20000"])
    assert "--map realised_lgd=loss" in refusal(text)
    assert values(read(text, map={"realised_lgd": "loss"}), "realised_lgd") == [0.4, 0.7]


def test_two_columns_for_one_role_need_a_map(read, refusal):
    text = table_of(realised_lgd=["0.1"], observed_lgd=["0.2"])
    assert "'realised_lgd' and 'observed_lgd'" in refusal(text)
    assert values(read(text, map={"realized_lgd": "Observed LGD"}), "realised_lgd") == [0.2]
    assert values(read(table_of(ead=["5"], exposure=["5"])), "ead") == [5]


def test_a_loose_name_yields_to_a_proper_one_and_can_be_turned_off(read):
    assert read(table_of(product=["a"], segment=["b"])).mapping == {"segment": "segment"}
    assert read(table_of(product=["a"])).mapping == {"segment": "product"}
    off = read(table_of(product=["a"]), map={"segment": ""})
    assert (off.mapping, off.decisions[-1]) == ({}, "No column is taken as segment, as set.")


def test_a_missing_role_suggests_columns(read):
    message = missing_role_message(read(table_of(**{"Realisd LGD": ["0.1"]})), DEFAULTS, "realised_lgd")
    assert message.startswith("file0.csv has no column for realised_lgd. The closest is 'Realisd LGD'.")
    assert '--map realised_lgd="Realisd LGD"' in message


@pytest.fixture
def read_both(save):
    def call(defaults, portfolio, **settings):
        return read_tables(
            [(save(defaults), DEFAULTS), (save(portfolio), PORTFOLIO)], ReadSettings(**settings)
        )

    return call


def test_tables_agree_on_labels_and_identifiers(read_both):
    _, portfolio = read_both(
        table_of(id=["007", "ab1"], grade=["01", "aa"], segment=["Retail", "01"]),
        table_of(id=["7", "AB1", "9"], grade=["1.0", "AA", "B"], segment=["RETAIL", "1", "x"]),
    )
    assert portfolio.frame.to_dict("list") == {
        "id": ["007", "ab1", "9"],
        "segment": ["Retail", "01", "x"],
        "grade": ["1", "aa", "B"],
    }


def test_identifiers_that_a_table_tells_apart_are_not_joined(read_both):
    assert values(read_both(table_of(id=["007", "07"]), table_of(id=["7"]))[1], "id") == ["7"]


def test_settings_reach_the_tables_they_fit(read_both):
    defaults, portfolio = read_both(
        table_of(Saldo=["1,234"], Tag=["x"]),
        table_of(ead=["1,234"], Tag=["2024-12-31"]),
        map={"ead": "Saldo", "portfolio.date": "Tag"},
        decimal=",",
        tables={"portfolio": {"decimal": "."}},
    )
    assert (defaults.mapping, portfolio.mapping) == ({"ead": "Saldo"}, {"date": "Tag", "ead": "ead"})
    assert (values(defaults, "ead"), values(portfolio, "ead")) == ([1.234], [1234])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"map": {"ead": "Sald"}}, "no column 'Sald' in file0.csv or file1.csv. The closest is 'Saldo'"),
        ({"map": {"portfolio.ead": "Saldo"}}, "no column 'Saldo' in file1.csv"),
        ({"map": {"eda": "Saldo"}}, "Did you mean ead?"),
        ({"map": {"portfolo.id": "id"}}, "Did you mean portfolio?"),
        ({"tables": {"portfolo": {"sheet": "x"}}}, "Did you mean portfolio?"),
        ({"scale": {"realised": "percent"}}, "Did you mean realised_lgd?"),
        ({"query": "select 1"}, "no input is named sql"),
    ],
)
def test_a_setting_that_fits_nothing_is_refused(read_both, settings, words):
    with pytest.raises(InputError) as caught:
        read_both(table_of(Saldo=["1"]), table_of(id=["1"]), **settings)
    assert words in str(caught.value)
