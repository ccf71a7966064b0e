"""The short cuts that long tables take, each against pandas or the file's own text."""

import numpy as np
import pandas as pd
import pytest

from creditproof.validation.statistics import blocks
from creditproof.validation.tables import delimited, plain_csv
from creditproof.validation.tables.lookup import numbered, positions

IDS = {
    "of one length": [f"L{number:08d}" for number in range(300)],
    "of one word": [f"{number:08d}" for number in range(300)],
    "alike but for their length": ["a" * size + "\0" * zeros for size in range(18) for zeros in range(3)],
    "too long to hash": [f"{number:070d}" for number in range(300)],
    "with a gap": ["a", "b", None, "c"],
}


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 97)
    monkeypatch.setattr(blocks, "THREADS_FROM", 0)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1024)


@pytest.mark.parametrize("longest", [3, 20, 70])
def test_identifiers_are_found_as_pandas_finds_them(longest):
    rng = np.random.default_rng(longest)
    pool = pd.Index(
        ["".join(rng.choice(list("ab0é"), size)) for size in rng.integers(1, longest, 3000)]
    ).unique()
    known, texts = pool[::2], pd.Series(rng.choice(pool, 70_000))
    np.testing.assert_array_equal(positions(texts, known), known.get_indexer(texts))


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize("pool", IDS.values(), ids=IDS)
def test_identifiers_are_numbered_as_they_come(pool):
    drawn = [pool[at] for at in np.random.default_rng(0).integers(0, len(pool), 1000)]
    distinct = [text for text in dict.fromkeys(drawn) if text is not None]
    codes, names = numbered(pd.Series(drawn, dtype="str"))
    assert names.tolist() == distinct
    assert codes.tolist() == [-1 if text is None else distinct.index(text) for text in drawn]


def test_a_longer_identifier_is_not_found_by_its_start():
    known = pd.Index(["12345678", "1"])
    assert positions(pd.Series(["123456789", "12345678", "", "1"]), known).tolist() == [-1, 0, -1, 1]
    assert positions(pd.Series(["123456789"] * 2), known).tolist() == [-1, -1]


def _lines(rows):
    return "".join(f"L{number},{'ab'[number % 2]},{number}.5\n" for number in rows)


@pytest.mark.usefixtures("short_blocks")
def test_a_file_read_in_halves_keeps_its_rows_and_their_numbers(read, refusal):
    head, tail = "id,segment,ead\n" + _lines(range(700)), _lines(range(700, 1000))
    frame = read(head + "\n" + tail).frame
    assert frame.index.tolist() == [*range(2, 702), *range(703, 1003)]
    assert frame["ead"].tolist() == [number + 0.5 for number in range(1000)]
    assert frame["segment"].tolist() == ["a", "b"] * 500
    assert "row 702: 2 cells where the header has 3" in refusal(head + "L,a\n" + tail)


def test_a_late_letter_of_another_encoding_is_noticed(read, monkeypatch):
    monkeypatch.setattr(plain_csv, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(plain_csv, "BLOCK_BYTES", 8192)
    text = "id,segment,ead\n" + _lines(range(2000)) + "L2000,Crédit,1.5\n"
    assert read(text.encode("windows-1252")).frame["segment"].iloc[-1] == "Crédit"
