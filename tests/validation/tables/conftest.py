import itertools

import numpy as np
import pandas as pd
import pytest

from creditproof.errors import InputError
from creditproof.validation.tables import ReadSettings, read_table
from creditproof.validation.tables.lgd import DEFAULTS


@pytest.fixture
def save(tmp_path):
    numbers = itertools.count()

    def write(content, name=None):
        path = tmp_path / (name or f"file{next(numbers)}.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    """Reads text or bytes as a file's content, and anything else as the source it is."""

    def call(source, spec=DEFAULTS, **settings):
        return read_table(
            save(source) if isinstance(source, str | bytes) else source, spec, ReadSettings(**settings)
        )

    return call


@pytest.fixture
def refusal(read):
    def call(*arguments, **settings):
        with pytest.raises(InputError) as caught:
            read(*arguments, **settings)
        return str(caught.value)

    return call


@pytest.fixture
def book():
    """The truth that every saved form must give back."""
    return pd.DataFrame(
        {
            "id": ["00101", "00102", "12345678901234567890", "00104"],
            "default_date": pd.to_datetime(["2021-03-04", "2021-07-25", "2021-12-01", "2022-02-14"]),
            "closed_date": pd.to_datetime(["2022-01-15", "2022-11-30", None, "2024-02-29"]),
            "segment": ["Crédit", "Retail", "NA", "Small, medium; other"],
            "grade": ["1", "2", "10", "1"],
            "predicted_lgd": [0.11, 0.2, 0.45, 0.11],
            "realised_lgd": [0.05, 1.025, np.nan, -0.01],
            "ead": [12500.5, 1234567.25, 980.0, 1.234],
        }
    )


@pytest.fixture
def assert_is_book(book):
    def check(table):
        assert table.unreadable == {}
        assert table.rows_read == len(table.frame) + sum(map(len, table.left_out.values()))
        found = table.frame.astype({"segment": "str", "grade": "str"}).reset_index(drop=True)
        pd.testing.assert_frame_equal(found, book, check_exact=True)

    return check
