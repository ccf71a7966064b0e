"""Rows that are no records, and records that are absent."""

import numpy as np
import pandas as pd
import pytest

from creditproof.validation.tables import read_table
from creditproof.validation.tables.lgd import DEFAULTS, PORTFOLIO
from creditproof.validation.tables.pd import OBLIGORS


def with_subtotals(defaults, caption, *, where="below", filled=False, grand=False):
    parts, ends = [], []
    for segment, rows in defaults.groupby("segment"):
        total = rows.iloc[[-1]].to_dict("records")[0] if filled else {"segment": segment}
        total |= {"id": caption.format(segment), "ead": rows["ead"].sum().round(2)}
        total |= rows[["predicted_lgd", "realised_lgd"]].mean().round(3).to_dict()
        own = pd.DataFrame([total])
        parts += {"below": [rows, own], "above": [own, rows], "end": [rows]}[where]
        ends += [own] * (where == "end")
    ends += [pd.DataFrame([total | {"segment": None, "ead": defaults["ead"].sum().round(2)}])] * grand
    return pd.concat([*parts, *ends])[defaults.columns]


@pytest.mark.parametrize("grand", [False, True])
@pytest.mark.parametrize(
    ("caption", "where", "filled"),
    [
        ("", "below", False),
        ("", "above", False),
        ("", "end", False),
        ("Osszesen {}", "below", False),
        ("{}", "end", True),
        ("Z9999", "below", True),
    ],
)
def test_subtotals_go_under_any_caption_or_none(review, defaults, caption, where, filled, grand):
    table = review(with_subtotals(defaults, caption, where=where, filled=filled, grand=grand))
    assert sorted(table.frame["id"]) == list(defaults["id"])
    assert len(table.left_out["totals row"]) == 3 + grand


def test_averages_go_from_a_table_without_amounts(review, defaults):
    table = review(with_subtotals(defaults, "").drop(columns="ead"))
    assert sorted(table.frame["id"]) == list(defaults["id"])


def test_totals_can_be_kept(review, defaults):
    assert len(review(with_subtotals(defaults, ""), accept=["totals"]).frame) == len(defaults) + 3


@pytest.mark.parametrize("name", ["Total", "Bank", None])
@pytest.mark.parametrize("over", [["grade"], ["segment"], ["grade", "segment"]])
def test_counts_are_not_counted_again_in_their_margins(review, counts, over, name):
    rows = counts
    for role in over:
        keys = [key for key in ("year", "segment", "grade") if key != role]
        margin = rows.assign(pd=rows["pd"] * rows["obligors"]).groupby(keys, as_index=False, dropna=False)
        margin = margin[["pd", "obligors", "defaults"]].sum()
        rows = pd.concat([rows, margin.assign(pd=margin["pd"] / margin["obligors"], **{role: name})])
    found = review(rows, OBLIGORS).frame
    assert (found["obligors"].sum(), len(found)) == (1500, len(counts))


@pytest.mark.parametrize("part", ["of which: watch list", "0.75 to <1.75"])
def test_a_part_of_another_row_is_left_out(review, part):
    text = (
        f"grade,pd,obligors,defaults\n0 to <0.75,0.003,900,2\n0.75 to <2.5,0.015,600,9\n{part},0.01,200,3\n"
    )
    assert review(text, OBLIGORS).frame["obligors"].sum() == 1500


@pytest.mark.parametrize("rows", [4, 12, 60, 600])
def test_sound_books_with_round_amounts_and_gaps_lose_no_row(draw_defaults, rows):
    for seed in range(25):
        random, book = np.random.default_rng(seed), draw_defaults(seed, rows)
        book["ead"] = random.choice([5, 10, 15, 20, 25, 50, 100], rows) * 1000.0
        for role in ("segment", "default_date", "realised_lgd"):
            book[role] = book[role].mask(random.random(rows) < 0.1)
        table = read_table(book.drop(columns="id") if seed % 2 and rows > 12 else book, DEFAULTS)
        assert (table.left_out, [fault for fault in table.faults if fault.effect != "warn"]) == ({}, []), seed


@pytest.mark.parametrize("key", ["Vertragsschluessel", None])
@pytest.mark.parametrize("period", [["2025-10-31", "2025-11-30", "2025-12-31"], [10, 11, 12]])
def test_snapshots_repeated_under_any_id_stop(review, defaults, key, period):
    header = "Abzug" if isinstance(period[0], str) else "month"
    views = [defaults.assign(**{header: when}) for when in period]
    if key:  # the figures then move from one view to the next
        views = [
            view.assign(ead=view["ead"] - at).rename(columns={"id": key}) for at, view in enumerate(views)
        ]
    repeated = pd.concat(views).drop(columns="id", errors="ignore")
    assert "block: " in (said := review(repeated).said) and "duplicates" in said and header in said
    assert review(repeated, accept=["repeats"]).said.startswith("warn: ")


def test_twins_without_any_id_are_a_doubt(review, defaults):
    assert "doubt: " in review(pd.concat([defaults] * 2).drop(columns="id")).said


@pytest.mark.parametrize("key", ["obligor_id", "Partner"])
def test_quarterly_views_of_obligors_stop_and_yearly_ones_pass(review, obligors, key):
    yearly = obligors.rename(columns={"id": key})
    yearly["date"] = pd.to_datetime(yearly.pop("year").astype(str) + "-01-01")
    assert review(yearly, OBLIGORS).said == ""
    later = yearly.assign(date=yearly["date"] + pd.DateOffset(months=3), ead=yearly["ead"] + 5)
    assert "block: " in review(pd.concat([yearly, later]), OBLIGORS).said


def test_counts_by_quarter_stop(review, counts):
    assert (
        "views of the same obligors"
        in review(pd.concat(counts.assign(quarter=q) for q in (1, 2)), OBLIGORS).said
    )


def test_facilities_of_one_obligor_are_no_views(review, defaults):
    random = np.random.default_rng(0)
    several = defaults.loc[defaults.index.repeat(3)].rename(columns={"id": "Partner"})
    several["ead"] = random.lognormal(9, 1, len(several)).round(2)
    several["granted"] = random.choice(["2015-01-01", "2016-01-01", "2017-01-01"], len(several))
    assert review(several).said == ""


@pytest.mark.parametrize(
    "footer",
    ["(300 rows affected)", "300 rows selected.", "Records: 300", "TRAILER,300", "Total,,,,,,,99999999"],
)
def test_a_footer_that_counts_more_is_a_doubt(review, defaults, footer):
    text = defaults.to_csv(index=False)
    assert review(f"{text}{footer}\n").said.startswith("doubt: ")
    whole = footer.replace("300", "240").replace("99999999", f"{defaults['ead'].sum():.2f}")
    assert review(f"{text}{whole}\n").said == ""


@pytest.mark.parametrize("header", [True, False])
def test_a_table_that_goes_on_in_a_second_sheet_is_a_doubt(defaults, tmp_path, header):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        defaults[:200].to_excel(book, sheet_name="Defaults", index=False)
        defaults[200:].to_excel(book, sheet_name="More", index=False, header=header)
        pd.DataFrame({"Note": ["Extracted in May"]}).to_excel(book, sheet_name="About", index=False)
    (fault,) = read_table(tmp_path / "book.xlsx", DEFAULTS).faults
    assert fault.effect == "doubt" and "'More'" in fault.text and "About" not in fault.text


def test_leading_zeros_come_back_unless_one_period_tells_the_ids_apart(review):
    text = "id,date,grade\n007,2023-12-31,1\n012,2023-12-31,2\n7,{0},1\n12,{0},2\n"
    assert list(review(text.format("2024-12-31"), PORTFOLIO).frame["id"]) == ["007", "012"] * 2
    assert review(text.format("2023-12-31"), PORTFOLIO).frame["id"].is_unique


def test_a_pivot_is_filled_down_on_every_level(review, counts):
    pivot = counts.astype({"year": object})
    pivot["segment"] = pivot["segment"].mask(pivot.duplicated(["year", "segment"]))
    pivot["year"] = pivot["year"].mask(pivot.duplicated("year"))
    pd.testing.assert_frame_equal(review(pivot, OBLIGORS).frame, review(counts, OBLIGORS).frame)


def test_a_label_that_sums_some_others_is_left_out(review, counts):
    good = counts.loc[counts["grade"] < "C"].assign(pd=lambda rows: rows["pd"] * rows["obligors"])
    sums = good.groupby(["year", "segment"], as_index=False)[["pd", "obligors", "defaults"]].sum()
    rows = pd.concat([counts, sums.assign(pd=sums["pd"] / sums["obligors"], grade="IG")])
    assert review(rows, OBLIGORS).frame["obligors"].sum() == 1500


def test_three_plain_grades_are_no_total_and_its_parts(review):
    assert (
        review("grade,pd,obligors,defaults\n1,0.01,250,2\n2,0.02,500,10\n3,0.03,250,8\n", OBLIGORS).left_out
        == {}
    )


def test_equal_exposures_with_gaps_lose_no_row(review, draw_defaults):
    book, random = draw_defaults(0, 900).assign(ead=10_000), np.random.default_rng(0)
    for role in ("id", "segment"):
        book[role] = book[role].mask(random.random(900) < 0.1)
    assert review(book).left_out == {}


def test_records_under_each_value_of_any_column_stop(review, obligors, counts):
    for rows in (obligors.rename(columns={"id": "CIF"}), counts):
        said = review(pd.concat(rows.assign(basis=basis) for basis in ("IRB", "IFRS")), OBLIGORS).said
        assert said.startswith("block: ") and "'basis'" in said


def test_a_few_tagged_rows_are_not_filled_down(review, defaults):
    tags = pd.Series({0: "Retail", 80: "Fraud", 160: "Sold"})
    assert review(defaults.assign(segment=tags)).frame["segment"].count() == 3


def test_a_query_that_ends_in_an_error_is_a_doubt(review, defaults):
    error = "\nORA-01555: snapshot too old: rollback segment too small\n"
    assert review(defaults.to_csv(index=False) + error).said.startswith("doubt: ")


@pytest.mark.parametrize("key", ["id", "default_date"])
@pytest.mark.parametrize("blank_in_both", [True, False])
def test_copies_that_a_blank_key_hides_from_the_check_bar_green(review, defaults, key, blank_in_both):
    blanked = defaults.assign(**{key: defaults[key].mask(defaults.index < 80)})
    assert review(blanked).said == ""
    said = review(pd.concat([blanked if blank_in_both else defaults, blanked[:80]])).said
    assert "doubt: extract.csv: 25% of the rows have the same figures" in said and f"'{key}'" in said
