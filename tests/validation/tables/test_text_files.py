import gzip
import hashlib

import pytest

from creditproof.validation.tables.lgd import PORTFOLIO

HEADER = "id,predicted_lgd,realised_lgd,ead\n"
ROWS = "A1,0.1,0.2,100\nA2,0.3,0.4,250\nA3,0.5,0.6,400\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "windows-1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, book, assert_is_book, encoding, line_end):
    table = read(book.to_csv(index=False, lineterminator="\n").replace("\n", line_end).encode(encoding))
    assert_is_book(table)
    assert list(table.frame.index) == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gb18030", ["零售", "公司"]),
        ("gb18030", ["个人住房贷款", "信用卡", "LGD池一"]),
        ("gb18030", ["房贷", "车贷"]),
        ("windows-1252", ["Größe", "Bürgschaft"]),
        ("gb18030", ["个人贷款", "对公贷款", "AA级"]),
        ("windows-1252", ["Größe"]),
        ("windows-1252", ["HABITAÇÃO", "CRÉDITO"]),
        ("windows-1252", ["HABITAÇÃO"]),
        ("windows-1252", ["Société", "Prêt à taux zéro", "> 1 M€"]),
        ("windows-1252", ["Habitação", "Cartões"]),
        ("windows-1252", ["Företag", "Små lån", "Übrige", "Owner’s"]),
    ],
)
def test_code_pages_are_told_apart(read, encoding, labels):
    table = read(("segment,ead\n" + "".join(f"{label},1\n" for label in labels)).encode(encoding))
    assert list(table.frame["segment"]) == labels
    assert encoding in table.decisions[0]


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp1251", "Ипотека"), ("cp932", "住宅ローン"), ("cp949", "주택담보 대출"), ("cp1250", "Małe firmy")],
)
def test_other_code_pages_need_the_setting(read, refusal, encoding, label):
    data = f"segment,ead\n{label},1\n".encode(encoding)
    assert "--encoding" in refusal(data)
    assert list(read(data, encoding=encoding).frame["segment"]) == [label]


def test_a_stray_byte_does_not_turn_utf8_into_mojibake(refusal):
    assert "line 3" in refusal("segment,ead\nCrédit,1\n".encode() + b"Pr\xeat,2\n")


@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(";", ","), ("\t", "."), ("\t", ","), ("|", "."), (",", ",")]
)
def test_delimiters(read, book, assert_is_book, delimiter, decimal):
    assert_is_book(read(book.to_csv(index=False, sep=delimiter, decimal=decimal)))


def test_sep_line_names_the_delimiter(read, book, assert_is_book):
    assert_is_book(read("sep=~\r\n" + book.to_csv(index=False, sep="~")))


def test_gzip_and_the_hash_of_the_bytes(read, save, book, assert_is_book):
    packed = gzip.compress(book.to_csv(index=False).encode())
    table = read(save(packed, "book.csv.gz"))
    assert_is_book(table)
    assert (table.source, table.sha256) == ("book.csv.gz", hashlib.sha256(packed).hexdigest())


def test_titles_empty_rows_totals_and_notes_are_all_accounted_for(read):
    table = read(
        "LGD backtest, final\nSegment:,Retail\n\n"
        ", ID ,Predicted LGD,,OBSERVED_LGD,Exposure (EUR)\n"
        ",A1, 0.1 ,,0.2,100\n\n,,,,,\n   \n,A2,0.3,,0.4,250\n"
        ",Total,,,,350\n\nSource: warehouse, table 7\n(2 rows affected)\n"
    )
    assert table.frame.to_dict("index") == {
        5: {"id": "A1", "predicted_lgd": 0.1, "realised_lgd": 0.2, "ead": 100},
        9: {"id": "A2", "predicted_lgd": 0.3, "realised_lgd": 0.4, "ead": 250},
    }
    assert table.left_out == {"empty row": [6, 7, 8, 11], "totals row": [10], "note": [12, 13]}
    assert table.rows_read == 9
    assert table.columns == ["ID", "Predicted LGD", "OBSERVED_LGD", "Exposure (EUR)"]


@pytest.mark.parametrize(
    "foot",
    [
        "Total,0.3,0.4,750",
        "GRAND TOTAL:,,,750",
        "Summe,,,750",
        "合计,,,750",
        ",0.3,0.4,750",
        "Everything,,,750",
        "Total,750",
        "Max,,0.6,400",
        "Portfolio total,,0.4,750",
        "Average,0.3,0.4,250",
    ],
)
def test_a_totals_row_never_counts_as_a_default(read, foot):
    table = read(HEADER + ROWS + foot + "\n")
    assert (list(table.frame["id"]), table.left_out) == (["A1", "A2", "A3"], {"totals row": [5]})
    assert "Row 5" in " ".join(table.decisions)


def test_a_totals_caption_after_a_row_number(read):
    assert read("id,segment,ead\n1,a,5\n2,b,7\n3,Total,12\n").left_out == {"totals row": [4]}


@pytest.mark.parametrize(
    "text",
    [
        "Bericht 2024\n\nKonto;Typ;Art\n1;5,5;0,5\n2;6,5;0,25\n",
        "Konto,Typ,Art\nx,loan,rating\ny,card,pool\n",
        "Rows,2,Year,2024\n\nKonto,Typ,Art,ead\nx,a,b,1\ny,a,b,2\n",
    ],
)
def test_the_header_is_found_among_unknown_names(read, text):
    table = read(text)
    assert (table.columns[:3], table.rows_read) == (["Konto", "Typ", "Art"], 2)


def test_subtotals_within_the_table(read):
    table = read(HEADER + ROWS + "Subtotal retail,,0.4,750\n" + "B1,0.1,0.1,5\n" * 30)
    assert table.left_out == {"totals row": [5]}


@pytest.mark.parametrize("last", ["Total SA,0.1,0.2,90", "A4,0.1,0.2,750", "A4,0.1,,750", "Summer1,0.1,,7"])
def test_records_that_resemble_totals_are_kept(read, last):
    assert read(HEADER + ROWS + last + "\n").left_out == {}


def test_a_firm_called_total_is_kept(read):
    table = read("id,date,grade\nShell,2022-12-31,A\nTotal,2022-12-31,A\nTotal,2023-12-31,\n", PORTFOLIO)
    assert len(table.frame) == 3


@pytest.mark.parametrize(
    "text",
    [
        (HEADER + ROWS).replace("\n", ",\n"),
        HEADER + ROWS.replace("\n", ",\n"),
        HEADER.replace("\n", ",\n") + ROWS,
        HEADER + "--,---,---,---\n" + ROWS,
        HEADER + ROWS + "\x1a",
        HEADER + ROWS.replace("A1", '"=""A1"""').replace("A2", '="A2"'),
    ],
)
def test_habits_of_export_tools(read, text):
    frame = read(text).frame
    assert (list(frame["id"]), list(frame["ead"])) == (["A1", "A2", "A3"], [100, 250, 400])


def test_spaces_before_quotes(read):
    assert list(read('segment, ead\n"a, b", "1,234.5"\nc, 2\n').frame["ead"]) == [1234.5, 2]


def test_a_line_break_or_inch_mark_in_a_cell(read):
    table = read('id,note,ead\n1,"called,\nno answer, left word",5\n2,a 5" pipe,6\n')
    assert table.frame["ead"].to_dict() == {2: 5, 3: 6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "A1,0.1,0.2\n" + ROWS, "row 2: 3 cells where the header has 4"),
        (HEADER + ROWS + "A4,0.1", "row 5: 2 cells"),
        (HEADER + ROWS + "A4", "row 5: 1 cell"),
        (HEADER + ROWS + "A4,0.1,0.2,1,000\n", "row 5: 5 cells"),
        (HEADER + "A1,0,1,0,2,100\n" * 3, "row 2: 6 cells"),
        (HEADER + "A1,0.1\n" * 20_000, "row 2: 2 cells"),
        (HEADER + ROWS + 'A4,0.1,0.2,"10', "row 5: a quote"),
        (HEADER + 'A0,0.1,0.2,"10\n' + ROWS, "row 2: a quote"),
        (HEADER + '"A0,0.1,0.2,10\n' + ROWS, "row 2"),
        ('id,ead,note\n1,5,"x\n2,6,y\n3,7,z"\n4,8,w\n', "row 2: a quote"),
        (HEADER + ROWS + HEADER + ROWS, "row 5: the header is repeated"),
        (HEADER + ROWS + "\ufeff" + HEADER.upper() + ROWS * 20, "row 5: the header is repeated"),
        ("id,ead,ead\n1,2,3\n", "'ead' is repeated, in columns 2 and 3"),
        (ROWS + HEADER + ROWS, "row 1 looks like data"),
        (ROWS, "not column names"),
        ('"id,ead"\n"1,5"\n', "whole row in one cell"),
        (HEADER + "A1,0,1,0,2,1,000,000,5\n" * 3, "row 2: 9 cells"),
        ("", "is empty"),
        ("\n \n", "is empty"),
        (bytes(range(256)) * 20, "binary"),
        (HEADER + "A\0,0.1,0.2,3\n", "line 2: a NUL byte"),
        ("<html><table><tr><td>id</td></tr></table></html>", "HTML"),
        (gzip.compress((HEADER + ROWS).encode())[:-9], "cut off"),
        ((HEADER + ROWS).encode("utf-16")[:-1], "cut off"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_bad_files_are_refused_with_the_place(refusal, text, words):
    message = refusal(text)
    assert words in message
    assert message.startswith("file0.csv")


def test_a_header_alone_is_a_table_without_rows(read):
    for text in (HEADER, "id,default_date,segment,grade,loss,ead"):
        table = read(text)
        assert (table.rows_read, len(table.frame), table.has("id", "ead")) == (0, 0, True)


def test_a_missing_file_suggests_its_neighbour(refusal, save):
    assert "Did you mean defaults.csv?" in refusal(save(HEADER, "defaults.csv").with_name("default.csv"))


def test_header_row_overrides_the_search(read):
    assert list(read("id,ead\nx,y\na,exposure\n1,2\n", header_row=3).frame["ead"]) == [2]


def test_read_rows_gives_the_files_own_cells(read):
    table = read('id,ead,note\n007,"1,000.50",x\n008,lots,y\n')
    assert table.unreadable["ead"].to_dict() == {3: "lots"}
    assert table.read_rows(table.frame.index[:1]).to_dict("index") == {
        2: {"id": "007", "ead": "1,000.50", "note": "x"}
    }
