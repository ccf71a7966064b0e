"""Workbooks, Parquet, SAS, Stata, DataFrames and SQL. Nothing in Python writes xlsb or SAS7BDAT, so this
file has minimal writers for them, and checks the SAS one against pandas, an independent reader."""

import datetime as dt
import sqlite3
import struct
import traceback
import zipfile
from contextlib import closing
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from creditproof.errors import CreditproofError
from creditproof.validation.tables import ReadSettings, SqlSource, read_table, read_tables
from creditproof.validation.tables.lgd import DEFAULTS, PORTFOLIO


def rows_of(frame):
    return [list(frame), *([None if pd.isna(cell) else cell for cell in row] for row in frame.to_numpy())]


def write_xlsx(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def write_xls(frame, path):
    workbook = xlwt.Workbook()
    sheet, date = workbook.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for number, row in enumerate(rows_of(frame)):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, *([date] if isinstance(cell, dt.date) else []))
    workbook.save(path)


def write_xlsb(frame, path):
    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    rows = rows_of(frame)
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", number))
        for place, cell in enumerate(row):
            if isinstance(cell, str):
                sheet += record(6, struct.pack("<I4x", place) + text(cell))
            elif cell is not None:
                value = (cell - dt.datetime(1899, 12, 30)).days if isinstance(cell, dt.date) else cell
                sheet += record(5, struct.pack("<I4xd", place, value))
    listed = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Data"))
    relation = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    types = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", relation.format(types + "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", record(131) + record(143) + listed + record(144) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels", relation.format(types + "worksheet", "worksheets/sheet1.bin")
        )
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))


def write_sas(frame, path, date_format=b"DATE", deleted=()):
    """32-bit, little-endian and uncompressed: a header, a page of metadata and a page of rows."""
    size, count, texts, names, attributes, formats, width = 4096, frame.shape[1], bytes(28), b"", b"", [], 0
    for name, column in frame.items():
        is_text, own_format = column.dtype == "str", date_format if column.dtype.kind == "M" else b""
        names += struct.pack("<3H2x", 0, len(texts), len(name))
        formats.append(
            b"\xfe\xfb\xff\xff" + struct.pack("<30x3H12x", 0, len(texts) + len(name), len(own_format))
        )
        texts += name.encode() + own_format
        attributes += struct.pack("<II2xBx", width, 24 if is_text else 8, 2 if is_text else 1)
        width += 24 if is_text else 8
    texts += bytes(-len(texts) % 4 + 12)
    subheaders = [
        b"\xf7" * 4 + struct.pack("<16xIII4xII", width, len(frame), len(deleted), count, 0).ljust(476, b"\0"),
        b"\xf6" * 4 + struct.pack("<I4x", count),
        b"\xfd\xff\xff\xff" + struct.pack("<H", len(texts) - 8) + texts[2:],
        b"\xff\xff\xff\xff" + struct.pack("<H6x", len(names) + 8) + names + bytes(8),
        b"\xfc\xff\xff\xff" + struct.pack("<H6x", len(attributes) + 8) + attributes + bytes(8),
        *formats,
    ]
    pointers, tail = struct.pack("<16x3H2x", 0, len(subheaders), len(subheaders)), b""
    for subheader in subheaders:
        tail = subheader + tail
        pointers += struct.pack("<II4x", size - len(tail), len(subheader))
    data = struct.pack("<16x3H2x", 384 if deleted else 256, len(frame), 0)
    for cell in (cell for row in rows_of(frame)[1:] for cell in row):
        if isinstance(cell, str):
            data += cell.encode("cp1252").ljust(24)
        elif cell is None:
            data += bytes.fromhex("0000000000feffff")
        else:
            data += struct.pack(
                "<d", (cell - dt.datetime(1960, 1, 1)).days if isinstance(cell, dt.date) else cell
            )
    data += bytes([sum(128 >> row for row in deleted)])
    header = bytearray(1024)
    header[12:40] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011 2222002222010231")
    header[70], header[196:208], header[216:224] = 62, struct.pack("<3I", 1024, size, 2), b"9.0401M0"
    path.write_bytes(header + pointers.ljust(size - len(tail), b"\0") + tail + data.ljust(size, b"\0"))


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "xls": write_xls,
    "xlsb": write_xlsb,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sas7bdat": write_sas,
    "unformatted.sas7bdat": lambda frame, path: write_sas(frame, path, date_format=b""),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_same_table(read, book, assert_is_book, tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    WRITERS[suffix](book, path)
    assert_is_book(read(path))
    assert_is_book(read(path.rename(tmp_path / "misnamed.csv")))


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_cut_off_file_is_refused(refusal, book, tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    WRITERS[suffix](book, path)
    whole = path.read_bytes()
    for share in (0.1, 0.5, 0.85):
        path.write_bytes(whole[: int(len(whole) * share)])
        assert "cut off" in refusal(path)


def test_the_sas_writer_above_writes_what_pandas_reads(book, tmp_path):
    write_sas(book, tmp_path / "book.sas7bdat")
    found = pd.read_sas(tmp_path / "book.sas7bdat", encoding="cp1252")
    assert rows_of(found) == rows_of(book)


def test_rows_deleted_in_a_sas_data_set_are_not_read(read, book, tmp_path):
    write_sas(book, tmp_path / "book.sas7bdat", deleted=[1])
    assert list(read(tmp_path / "book.sas7bdat").frame["id"]) == list(book["id"].drop(1))


def test_the_table_on_a_later_sheet_below_titles(read, book, assert_is_book, tmp_path):
    data = [["LGD backtest"], [], *([None, *row] for row in rows_of(book)), [None, "Total", *[None] * 6, 1.0]]
    summary = [["grade", "realised_lgd"], [1, 0.2]]
    table = read(
        write_xlsx(tmp_path / "a.xlsx", Cover=[["Confidential"]], Empty=[], Summary=summary, Data=data)
    )
    assert_is_book(table)
    assert (list(table.frame.index), table.left_out) == ([4, 5, 6, 7], {"totals row": [8]})
    assert "sheet 'Data'" in table.decisions[0]


def test_two_fitting_sheets_need_the_setting(read, refusal, book, tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", Old=rows_of(book), New=rows_of(book.iloc[:2, 1:]))
    assert "--sheet Old" in refusal(path)
    assert len(read(path, sheet="new").frame) == len(read(path, sheet=2).frame) == 2
    assert "Its sheets are 'Old' and 'New'" in refusal(path, sheet="Newer")


def test_one_workbook_holds_both_tables(book, tmp_path):
    snapshots = [["id", "date", "grade"], ["00101", dt.date(2020, 12, 31), 1]]
    path = write_xlsx(tmp_path / "a.xlsx", One=snapshots, Two=rows_of(book))
    assert [len(table.frame) for table in read_tables([(path, DEFAULTS), (path, PORTFOLIO)])] == [4, 1]


def test_true_numbers_are_never_reread_as_text(read, tmp_path):
    rows = [["id", "ead", "grade"], [17, 1.234, 1], ["018", "1.234,5", "01"]]
    frame = read(write_xlsx(tmp_path / "a.xlsx", Data=rows)).frame
    assert frame.to_dict("list") == {"id": ["17", "018"], "grade": ["1", "1"], "ead": [1.234, 1234.5]}


def test_dates_that_excel_half_converted_are_refused(refusal, tmp_path):
    rows = [["id", "default_date"], [1, dt.date(2024, 2, 1)], [2, "25/01/2024"]]
    assert "swapped" in refusal(write_xlsx(tmp_path / "a.xlsx", Data=rows))


def test_a_dataframe_is_read_and_left_alone(read, book, assert_is_book):
    before = book.copy()
    table = read(book)
    assert_is_book(table)
    assert list(table.frame.index) == [1, 2, 3, 4]
    table.frame.loc[1, "ead"] = 0
    pd.testing.assert_frame_equal(book, before)
    for other in (
        book.astype(object),
        book.convert_dtypes(),
        book.set_index("id"),
        book.astype({"grade": "category"}),
    ):
        assert_is_book(read(other))


def test_the_hash_of_a_dataframe_follows_its_content(read, book):
    assert read(book).sha256 == read(pd.concat([book[:1], book[1:]]).set_axis(list("abcd"))).sha256
    changed = (book.assign(ead=book["ead"] + 1e-9), book[::-1], book.rename(columns={"ead": "exposure"}))
    assert len({read(frame).sha256 for frame in (book, *changed)}) == 4


def test_arrow_types(read, tmp_path):
    columns = {
        "id": pa.array([2**63 - 1, None]),
        "default_date": pa.array([dt.datetime(2023, 12, 31, 23)] * 2, pa.timestamp("ns", "UTC")).cast(
            pa.timestamp("ns", "+01:00")
        ),
        "closed_date": [dt.date(9999, 12, 31), dt.date(2024, 5, 1)],
        "predicted_lgd": pa.array([0.45, 0.1], pa.float32()),
        "ead": [Decimal("1.234"), None],
        "score": [None, None],
        "tags": [["a"], None],
    }
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert rows_of(read(tmp_path / "a.parquet").frame)[1:] == [
        ["9223372036854775807", dt.datetime(2024, 1, 1), None, None, 0.45, 1.234],
        [None, dt.datetime(2024, 1, 1), dt.datetime(2024, 5, 1), None, 0.1, None],
    ]


def test_a_partitioned_parquet_folder(read, refusal, book, assert_is_book, tmp_path):
    folder = tmp_path / "book"
    book.to_parquet(folder, partition_cols=["segment"])
    (folder / "_SUCCESS").touch()
    table = read(folder)
    table.frame = table.frame.sort_values("default_date")
    assert_is_book(table)
    book[["id"]].to_parquet(folder / "stray.parquet")
    assert "differ in column" in refusal(folder)
    (folder / "notes.txt").write_text("x")
    assert "'notes.txt' is not one" in refusal(folder)


@pytest.fixture
def warehouse(book, tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "w.db")) as connection:
        book.to_sql("defaults", connection, index=False)
    monkeypatch.setenv("WAREHOUSE_URL", f"sqlite:///{tmp_path / 'w.db'}")


@pytest.mark.usefixtures("warehouse")
def test_a_query_in_each_of_its_forms(read, refusal, save, assert_is_book):
    query = "select * from defaults where id not like '%:x'"
    assert_is_book(read(SqlSource(query=query, url_env="WAREHOUSE_URL")))
    assert_is_book(read(save(query, "query.sql"), url_env="WAREHOUSE_URL"))
    assert_is_book(read_table("sql", DEFAULTS, ReadSettings(query=query, url_env="WAREHOUSE_URL")))
    assert "no such table" in refusal(SqlSource(query="select * from other", url_env="WAREHOUSE_URL"))
    assert "OTHER_URL is not set" in refusal(SqlSource(query=query, url_env="OTHER_URL"))


@pytest.mark.usefixtures("warehouse")
def test_a_statement_that_changes_data_is_not_committed(read, refusal):
    assert "failed" in refusal(SqlSource(query="delete from defaults", url_env="WAREHOUSE_URL"))
    assert read(SqlSource(query="select * from defaults", url_env="WAREHOUSE_URL")).rows_read == 4


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg://me:s3cret@/db?host={folder}",  # a socket folder with no server in it
        "postgresql+psycopg://me:a@s3cret@/db?host={folder}",
        "sqlite://me:s3cret@/",
        "nosuchdb://me:s3cret@/db",
        "me:s3cret",
    ],
)
def test_the_password_is_in_no_error(read, monkeypatch, tmp_path, url):
    monkeypatch.setenv("WAREHOUSE_URL", url.format(folder=tmp_path))
    with pytest.raises(CreditproofError) as caught:
        read(SqlSource(query="select 1", url_env="WAREHOUSE_URL"))
    assert "WAREHOUSE_URL" in str(caught.value)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


def test_a_url_typed_in_the_wrong_place_is_not_repeated():
    url = "postgresql://me:s3cret@/db"
    for mistake in (lambda: read_table(url, DEFAULTS), lambda: ReadSettings.from_parts({}, {"url_env": url})):
        with pytest.raises(CreditproofError, match="environment variable") as caught:
            mistake()
        assert "s3cret" not in str(caught.value)
