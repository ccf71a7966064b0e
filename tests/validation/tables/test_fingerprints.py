"""Finding repeated rows by their fingerprints, and taking rows, against pandas."""

import numpy as np
import pandas as pd
import pytest

from creditproof.validation.backtest.samples.groups import others_alike
from creditproof.validation.checks.rules import key_of
from creditproof.validation.statistics import blocks
from creditproof.validation.tables import table

KEYS = [["id"], ["long"], ["id", "day"], ["amount", "label"], ["label", "id", "count"], ["mixed", "day"]]


@pytest.fixture
def rows(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 64)
    pick = np.random.default_rng(3).choice
    texts = [None, "", "é", "L1", "L10", "L000000001", *(f"F{n}" for n in range(200))]
    columns = {
        "id": pd.array(pick(np.array(texts, object), 500), "str"),
        "long": pd.array(["x" * 70 + str(n) for n in pick(900, 500)], "str"),
        "day": pd.to_datetime(pick(np.array(["2024-01-01", "1950-01-01", None]), 500)),
        "amount": pick([0.0, -0.0, np.nan, -np.nan, *np.linspace(1, 2, 150)], 500),
        "label": pd.Categorical(pick(np.array(["a", "b", None]), 500)),
        "count": pick(2, 500),
        "mixed": pick(np.array([1, "1", None, *range(2, 200)], object), 500),
    }
    return pd.DataFrame(columns).iloc[3:]


@pytest.mark.parametrize("keys", KEYS)
def test_rows_share_a_key_where_they_are_equal(rows, keys):
    key = pd.Series(key_of(rows[keys]), rows.index)
    named = rows[keys[0]].notna()
    assert key.notna().equals(named.rename(None))
    assert key[named].duplicated(keep=False).equals(rows.loc[named, keys].duplicated(keep=False))


@pytest.mark.parametrize("keys", [["day"], ["day", "amount"], ["count", "amount"]])
def test_the_rows_that_are_alike_are_counted(rows, keys):
    pairs = rows[keys].dropna().merge(rows[keys].dropna())
    assert others_alike(rows, keys) == pytest.approx((len(pairs) - len(rows[keys].dropna())) / len(rows))


def test_the_rows_of_a_long_table_are_taken_as_pandas_takes_them(rows, monkeypatch):
    monkeypatch.setattr(table, "THREADS_FROM", 1)
    for chosen in (rows["count"].to_numpy() == 1, np.array([9, 2, 2, 400])):
        pd.testing.assert_frame_equal(table.rows_at(rows, chosen), rows.iloc[chosen])
