"""What databases and statistics packages export, and headers of two rows."""

import gzip
import sqlite3

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from creditproof.validation.tables.pd import OBLIGORS

MYSQL = """mysql> select id, default_date, ead
    -> from defaults;
+----+--------------+--------+
| id | default_date | ead    |
+----+--------------+--------+
| A1 | 2024-12-31   | 100.50 |
| A2 | NULL         |  20.00 |
+----+--------------+--------+
2 rows in set (0.00 sec)
"""
PSQL = """ id | default_date |  ead
----+--------------+-------
 A1 | 2024-12-31   | 100.5
 A2 |              |    20
(2 rows)
"""
SQLPLUS = """SQL> select id, default_date, ead
  2  from defaults;

ID   DEFAULT_DATE        EAD
---- ------------ ----------
A1   31-DEC-24         100.5

ID   DEFAULT_DATE        EAD
---- ------------ ----------
A2                        20

2 rows selected.

SQL> spool off
"""
SQLCMD = "id,default_date,ead\n--,------------,---\nA1,2024-12-31,100.5\nA2,NULL,20\n\n(2 rows affected)\n"
SSMS = """id   default_date            ead
---- ----------------------- ------
A1   2024-12-31 00:00:00.000 100.5
A2   NULL                    20

(2 rows affected)

Completion time: 2025-01-07T09:15:02.1234567+01:00
"""


@pytest.mark.parametrize("text", [MYSQL, PSQL, SQLPLUS, SQLCMD, SSMS, SSMS.replace("\n", "\r\n")])
def test_a_clients_printout_is_read_with_its_line_numbers(read, text):
    table = read(text)
    assert (list(table.frame["ead"]), table.unreadable, table.faults) == ([100.5, 20], {}, [])
    assert list(table.frame["default_date"].dropna()) == [pd.Timestamp("2024-12-31")]
    assert "A2" in text.splitlines()[table.frame.index[1] - 1]


def test_a_wrapped_printout_is_refused(refusal):
    assert "LINESIZE" in refusal("ID   GRADE\n---- -----\nEAD     LGD\n------ ----\nA1   1\n100    0.4\n")


@pytest.mark.parametrize(
    "header",
    [
        "id,LGD,,ead\n,Predicted,Realised,",
        "Key,Figures,,\nid,predicted_lgd,realised_lgd,ead",
        "id,predicted_lgd,realised_lgd,ead\n,%,%,EUR",
        "id,predicted_lgd,realised_lgd,ead\n,-,-,$",
        "id,predicted_lgd,realised_lgd,ead\nFacility ID,Estimated LGD,Observed LGD,Exposure",
    ],
)
def test_a_header_may_take_two_rows(read, header):
    frame = read(f"{header}\nA1,40,55,100\nA2,30,20,200\n").frame
    assert frame.to_dict("list") == {
        "id": ["A1", "A2"],
        "predicted_lgd": [0.4, 0.3],
        "realised_lgd": [0.55, 0.2],
        "ead": [100, 200],
    }


@pytest.mark.parametrize(
    ("cell", "settings"),
    [
        *((cell, {}) for cell in ("01-OCT-24 12.00.00.000000 AM", "01-OCT-24 11.59.00 PM +02:00", "Oct-24")),
        *((cell, {}) for cell in ("2024-10-01-13.45.10.123456", "Oct  1 2024 12:00:00:000AM", "OCT2024")),
        *((cell, {}) for cell in ("2024Q4", "2024-Q4", "Q4 2024", "4Q24", "2024M10", "2024-Oct")),
        ("23650", {"days_from": 1960}),
        ("2043360000", {"days_from": 1960}),
        ("19997", {"days_from": 1970}),
        ("1727740800000", {"days_from": 1970}),
    ],
)
def test_dates_of_databases_and_periods(read, cell, settings):
    table = read(f"id,default_date\nA,{cell}\n", **settings)
    assert list(table.frame["default_date"]) == [pd.Timestamp("2024-10-01")]


@pytest.mark.parametrize(
    ("yes", "no", "is_read"), [("O", "N", True), ("-1", "0", True), ("-1", "1", False), ("O", "1", False)]
)
def test_some_words_mean_yes_only_beside_their_own_no(read, yes, no, is_read):
    table = read(f"pd,defaulted\n0.1,{yes}\n0.1,{no}\n", OBLIGORS)
    assert (list(table.frame["defaulted"]) == [1, 0], not table.unreadable) == (is_read, is_read)


@pytest.mark.parametrize("kind", ["xpt", "sav", "feather"])
def test_more_formats_give_the_same_table(read, book, assert_is_book, tmp_path, kind):
    path = tmp_path / f"book.{kind}"
    write = {"xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav, "feather": pd.DataFrame.to_feather}
    write[kind](book, path)
    assert_is_book(read(path))


def test_a_transport_file_that_is_cut_off_is_refused(refusal, book, tmp_path):
    pyreadstat.write_xport(book, tmp_path / "book.xpt")
    assert "cut off" in refusal((tmp_path / "book.xpt").read_bytes()[:-30])


def test_local_midnights_in_int96_keep_their_days(read, tmp_path):
    days = pd.DatetimeIndex(["2024-01-01", "2024-07-01"])
    times = pa.table({"default_date": days.tz_localize("Europe/Berlin").tz_convert("UTC")})
    pyarrow.parquet.write_table(
        times, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert list(read(tmp_path / "a.parquet").frame["default_date"]) == list(days)


def test_a_sound_file_of_another_format_is_named_and_not_called_damaged(refusal, tmp_path):
    with sqlite3.connect(tmp_path / "book.db") as database:
        database.execute("CREATE TABLE defaults (id)")
    files = {
        "SQLite": (tmp_path / "book.db").read_bytes(),
        "R data": gzip.compress(b"X\n\0\0\0\3"),
        "SQL statements": b"-- MySQL dump 10.13\nCREATE TABLE t (id int);\n",
    }
    for name, data in files.items():
        assert name in (message := refusal(data)) and "damaged" not in message


def test_a_label_is_the_same_however_it_was_typed(read):
    assert read("segment,ead\nMoody's,1\nMoody’s,2\ncards,4\ncards.,8\n").frame["segment"].nunique() == 2
