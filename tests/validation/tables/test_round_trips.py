"""Seeded property tests: random tables in random dialects, and the parsers under fuzzing."""

import csv
import datetime as dt
import gzip
import hashlib
import io
import math
import random
from contextlib import suppress
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditproof.errors import InputError
from creditproof.validation.tables import plain_csv
from creditproof.validation.tables.cells import MISSING_VALUES
from creditproof.validation.tables.dates import ORDERS, parse_date
from creditproof.validation.tables.numbers import parse_number, read_numbers

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=400)

MARKS = [(".", ""), (".", ","), (".", "'"), (".", " "), (",", ""), (",", "."), (",", " "), (",", "\xa0")]
DATE_FORMS = {
    **dict.fromkeys(
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%b %d, %Y", "%Y-%m-%dT23:30:00-05:00"], "ymd"
    ),
    **dict.fromkeys(["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y 08:15", "%d.%m.%y", "%d%m%Y"], "dmy"),
    **dict.fromkeys(["%m/%d/%Y", "%m/%d/%y 1:05 PM"], "mdy"),
}
SEGMENTS = {
    "windows-1252": ["Crédit", "Bürgschaft", "NA", "a, b; c|d", 'the "rest"'],
    "gb18030": ["零售", "公司贷款", "NA", "a, b; c|d"],
}


def spell(number, point, thousands, form="{}"):
    digits = f"{abs(number):,f}".translate({ord(","): thousands, ord("."): point})
    return (
        form.format(digits) if number >= 0 else f"({form.format(digits)})" if form != "{}" else f"-{digits}"
    )


def random_file(seed):
    """A file, the table in it, and the settings that describe its dialect."""
    chance = random.Random(seed)
    pick = chance.choice
    (point, thousands), date_form = pick(MARKS), pick(list(DATE_FORMS))
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", *SEGMENTS])
    segments = SEGMENTS.get(encoding) or pick(list(SEGMENTS.values()))
    scale, money, gap = (
        pick(["{}", "{}%", "100"]),
        pick(["{}", "${}", "{} EUR"]),
        pick(["", "NA", "#N/A", ".", "NULL"]),
    )
    places, grade_form = pick([0, 2, 3]), pick(["{}", "0{}", "{}.0"])
    records, rows = [], []
    for number in range(pick([1, 2, 5, 30])):
        date = dt.datetime(2005, 1, 1) + dt.timedelta(chance.randrange(7000))
        grade, segment = chance.randint(1, 12), pick(segments)
        lgd = Decimal(chance.randint(30, 1200)).scaleb(-3) if chance.random() < 0.9 else None
        ead = Decimal(chance.randint(-50, 10 ** pick([3, 6, 10]))).scaleb(-places)
        records.append([f"{number:05d}", date, segment, str(grade), lgd and float(lgd), float(ead)])
        shown = gap if lgd is None else spell(lgd if scale == "{}" else lgd.scaleb(2), point, "")
        shown += "%" if lgd and scale == "{}%" else ""
        rows.append(
            [
                records[-1][0],
                date.strftime(date_form),
                segment,
                grade_form.format(grade),
                shown,
                spell(ead, point, thousands, money),
            ]
        )
    headers = [
        pick([str.upper, str.title, str])(name)
        for name in ("loan id", "default_date", "segment", "grade", "realized lgd", "exposure")
    ]
    order, padding, margin = chance.sample(range(6), 6), pick(["", " "]), pick([[], [""]])
    body = [margin + [padding + row[place] + padding for place in order] for row in (headers, *rows)]
    body.insert(chance.randint(1, len(body)), pick([[], [""] * len(body[0])]))
    foot = pick([[], [[*margin, "Total", *[""] * 5]]])
    text = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text, delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n", "\r"]), quoting=quoting
    )
    writer.writerows(pick([[], [["Defaults, 2005 to 2024"], []]]) + body + foot)
    data = text.getvalue().encode(encoding)
    dialect = {"decimal": point, "date_order": DATE_FORMS[date_form]}
    return pick([data, gzip.compress(data)]), records, dialect


@pytest.mark.parametrize("batch", range(4))
def test_random_tables_in_random_dialects_are_read_back_equal(read, batch):
    refused = 0
    for seed in range(100 * batch, 100 * batch + 100):
        data, records, dialect = random_file(seed)
        try:
            table = read(data)
        except InputError as error:
            assert "is ambiguous" in str(error), seed
            refused += 1
            table = read(data, **dialect)
        found = [[None if pd.isna(cell) else cell for cell in row] for row in table.frame.to_numpy()]
        assert (found, table.unreadable) == (records, {}), seed
        assert table.rows_read == len(records) + sum(map(len, table.left_out.values()))
    assert refused < 25  # only tables of a row or two can be ambiguous


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    outcomes = set()
    for seed in range(300):
        chance, data = random.Random(seed), bytearray(random_file(seed)[0])
        for _ in range(chance.randint(1, 4)):
            place = chance.randrange(len(data))
            data[place : place + chance.choice([0, 1, 9])] = bytes(
                [chance.choice(b'",;\n\r\0\xff\xc3 .-9%(')]
            )
        outcome = "refused"
        with suppress(InputError):
            table = read(bytes(data))
            assert table.rows_read == len(table.frame) + sum(map(len, table.left_out.values()))
            outcome = "read"
        outcomes.add(outcome)
    assert outcomes == {"read", "refused"}


@seeded
@given(
    st.integers(-(10**14), 10**14),
    st.integers(0, 6),
    st.sampled_from(MARKS),
    st.sampled_from(["{}", "€ {}", "{} CHF"]),
)
def test_any_written_number_is_parsed_exactly(digits, places, marks, form):
    number = Decimal(digits).scaleb(-places)
    parsed = parse_number(spell(number, *marks, form))
    assert (parsed.point if marks[0] == "." else parsed.comma) == float(number)


@seeded
@given(st.text("0123456789.,' -+()%€$eE", max_size=10) | st.text(max_size=8))
def test_the_number_parser_never_crashes_and_agrees_with_float(text):
    parsed = parse_number(text)
    with suppress(ValueError):
        if text.isascii() and text == text.strip() and "_" not in text and math.isfinite(float(text)):
            assert parsed.point == float(text)
    if not any(character.isdigit() or character in "∞fF" for character in text):
        assert math.isnan(parsed.point) and math.isnan(parsed.comma)


@seeded
@given(st.lists(st.text("0123456789.,-+e", max_size=6), min_size=1, max_size=3))
def test_whole_columns_are_parsed_like_their_cells(cells):
    column = read_numbers(pa.array(cells), MISSING_VALUES, None)
    for mark in column.proof or ".":
        side = "point" if mark == "." else "comma"
        expected = [getattr(parse_number(cell), side) for cell in cells]
        assert list(getattr(column, side)) == pytest.approx(expected, nan_ok=True, rel=0, abs=0)


@seeded
@given(st.dates(dt.date(1969, 1, 1), dt.date(2068, 12, 31)), st.sampled_from(list(DATE_FORMS)))
def test_any_written_date_is_parsed_exactly(date, form):
    assert parse_date(date.strftime(form))[ORDERS.index(DATE_FORMS[form])] == date.toordinal()


@seeded
@given(
    st.text("0123456789-/.: TZ+decmay", max_size=20)
    | st.from_regex(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}", fullmatch=True)
    | st.text(max_size=12)
)
def test_the_date_parser_never_crashes_or_invents_a_day(text):
    for day in parse_date(text)[:3]:
        assert day <= 0 or 1900 <= dt.date.fromordinal(day).year < 2200
    with suppress(ValueError):
        expected = dt.datetime.strptime(text, "%d/%m/%Y")
        assert not 1900 < expected.year < 2200 or parse_date(text).dmy == expected.toordinal()


@pytest.mark.parametrize(
    "last_row",
    [
        "Z,2024-01-31,b,01,0.5,1.234,7",
        "Z,,NULL,,,,1.500",
        "Z,9999-12-31,b,1,0.5,5,7",
        "Z,31/01/2024,b,1,0.5,5,7",
        "Z,2024-01-31,é,1,nan,inf,7",
        'Z,2024-01-31,"b",1,0.5,"1,000",7',
        "Z,2024-01-31,b,1,0.5,lots,7",
        "Total,,,,0.5,100,",
        "",
    ],
)
def test_the_streaming_reader_equals_the_general_one(read, save, monkeypatch, last_row):
    rows = "".join(f"{n:04d},2023-01-{n % 28 + 1:02d},a,{n % 5},0.{n},{n}.5,{n}\r\n" for n in range(500))
    path = save(f"id,default_date,segment,grade,realised_lgd,ead,driver\r\n{rows}{last_row}\r\n")
    general = read(path)
    monkeypatch.setattr(plain_csv, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(plain_csv, "BLOCK_BYTES", 8192)
    streamed = read(path)
    pd.testing.assert_frame_equal(streamed.frame, general.frame, check_exact=True)
    assert (streamed.decisions, streamed.left_out, list(streamed.unreadable)) == (
        general.decisions,
        general.left_out,
        list(general.unreadable),
    )
    pd.testing.assert_series_equal(streamed.read_column("driver", None), general.read_column("driver", None))
    assert streamed.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
