"""Files past the limits are refused within a memory cap, in a process of their own."""

import gzip
import json
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

READ_UNDER_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
from creditproof import InputError
from creditproof.validation.tables import read_table
from creditproof.validation.tables.lgd import DEFAULTS
for path in sys.argv[1:]:
    try:
        print(json.dumps(f"read {read_table(path, DEFAULTS).rows_read} rows"))
    except InputError as error:
        print(json.dumps(str(error)))
"""


def corner_workbook(path, *, filled):
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_column(0, 0, ["ead", 5])
        sheet.write(1_048_575, 16_383, "x" if filled else None, workbook.add_format({"bold": True}))
    return path


def swollen_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open("xl/sharedStrings.xml", "w") as part:
            for _ in range(65):
                part.write(bytes(1 << 24))
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_limits(save, tmp_path):
    numbered = "".join(f"{number},x{number}\n" for number in range(50_000))
    cases = {
        save(",".join(f"c{number}" for number in range(200_000)) + "\n"): "5,000 columns",
        save("id,ead\n1," + "9" * 110_000 + "\n"): "column 'ead', row 2: a cell is longer than 100,000 bytes",
        save("id,ead\n1," + "9" * 30_000_000 + "\n"): "longer than 100,000 bytes",
        save("x" * 30_000_000): "longer than 100,000 bytes",
        save("id,grade\n" + numbered): "more than 500 distinct values",
        save("id,segment\n" + numbered): "more than 1,000 distinct values",
        save(gzip.compress(b"0" * (1 << 24)) * 300): "unpacks to more than",
        swollen_workbook(tmp_path / "swollen.xlsx"): "unpacks to more than 1,024 MB",
        corner_workbook(tmp_path / "corner.xlsx", filled=True): "50,000,000 cells",
        corner_workbook(tmp_path / "formatted.xlsx", filled=False): "read 1 rows",
    }
    done = subprocess.run(
        [sys.executable, "-c", READ_UNDER_CAP, *cases], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    for line, words in zip(done.stdout.splitlines(), cases.values(), strict=True):
        assert words in json.loads(line)


def test_a_table_at_the_limits_is_read(read):
    assert (
        len(read("id,grade\n" + "".join(f"{n},{n}\n" for n in range(500))).frame["grade"].cat.categories)
        == 500
    )
    assert len(read(",".join(f"c{n}" for n in range(5000)) + "\n" + "1," * 4999 + "1\n").columns) == 5000
