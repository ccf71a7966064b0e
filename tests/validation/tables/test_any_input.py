"""Whatever our own parsers get, they give a value or a clear error. The examples are seeded."""

import datetime as dt
import math
import re
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from creditproof.errors import InputError
from creditproof.validation.tables import read_table
from creditproof.validation.tables.advice import missing_role_message
from creditproof.validation.tables.dates import ORDERS, parse_date
from creditproof.validation.tables.lgd import CASHFLOWS, DEFAULTS
from creditproof.validation.tables.numbers import parse_number
from creditproof.validation.tables.pd import OBLIGORS


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def joined(pieces, most=8):
    return st.lists(st.sampled_from(pieces.split("|")) | st.text(max_size=2), max_size=most).map("".join)


DATES = joined("2024|9999|0000|1899|31|12|00|02|29|7|-|/|.| |:|T|Q|M|H|Dec|mär|AM|Z|+02:00|年|²|٣")
NUMBERS = joined("0|1|999|000|.|,|'| |-|+|(|)|%|e|E308|€|USD|inf|٣|²|¤")
CELLS = st.sampled_from(
    re.split(
        ";",
        ";-;0;1;-1;0.5;45;999999999;-999;1e308;inf;2024;Total;open;EUR;A;007;2024-12-31;2099-12-31;"
        "1960-01-01;31/12/24;0 to <5;of which;(3 rows);12%;$5",
    )
)
SPECS = st.sampled_from([DEFAULTS, OBLIGORS, CASHFLOWS])
SPARE = ["status", "currency", "weight", "month", "balance", "rating", "is_closed", "other"]


def assert_read_or_refused(source, spec, read=read_table, **given):
    with suppress(InputError):
        table = read(source, spec, **given)
        assert table.rows_read == len(table.frame) + sum(map(len, table.left_out.values()))
        assert "has no column" in missing_role_message(table, spec, spec.roles[-1].name)


@seeded(2000)
@given(DATES)
def test_any_text_is_a_date_in_range_or_none(text):
    days = parse_date(text)[: len(ORDERS)]
    assert all(day in (-1, 0) or 1900 <= dt.date.fromordinal(day).year < 2200 for day in days)


@seeded(2000)
@given(NUMBERS)
def test_any_text_is_a_number_or_none(text):
    number = parse_number(text)
    assert any(map(str.isdigit, text)) or not (math.isfinite(number.point) or math.isfinite(number.comma))


@seeded(150)
@given(st.lists(DATES | NUMBERS, min_size=1, max_size=4), st.sampled_from([None, 1900, 1960, 1970]))
def test_any_cells_are_read_or_refused(read, cells, days_from):
    for role in ("default_date", "realised_lgd"):
        assert_read_or_refused(pd.DataFrame({role: cells}), DEFAULTS, read, days_from=days_from)


@seeded(300)
@given(st.binary(max_size=200) | joined('id|ead|,|;|\t|"|\n|\r|---- |+--+|SQL> |1|Total|\0|\ufeff|sep=', 30))
def test_any_bytes_are_read_or_refused(read, data):
    assert_read_or_refused(
        data if isinstance(data, bytes) else data.encode("utf-8", "replace"), DEFAULTS, read
    )


@seeded(250)
@given(SPECS, st.data())
def test_any_table_is_reviewed_or_refused(spec, data):
    names = st.sampled_from([role.name for role in spec.roles] + SPARE)
    headers = data.draw(st.lists(names, min_size=1, max_size=7, unique=True))
    rows, random = data.draw(st.sampled_from([1, 3, 12, 40])), np.random.default_rng(0)
    columns = {
        name: random.choice(data.draw(st.lists(CELLS, min_size=1, max_size=3)), rows) for name in headers
    }
    assert_read_or_refused(pd.DataFrame(columns), spec)
