import numpy as np
import pandas as pd
import pytest

from creditproof.validation.tables import ReadSettings, read_table
from creditproof.validation.tables.lgd import DEFAULTS


def _defaults(seed=0, rows=240):
    random = np.random.default_rng(seed)
    grade = random.integers(1, 6, rows)
    default_date = np.datetime64("2019-01-01") + random.integers(0, 1460, rows)
    return pd.DataFrame(
        {
            "id": [f"F{number:04}" for number in range(rows)],
            "default_date": default_date,
            "closed_date": default_date + random.integers(30, 400, rows),
            "segment": random.choice(["cards", "mortgage", "auto"], rows),
            "grade": grade,
            "predicted_lgd": grade * 0.15,
            "realised_lgd": random.beta(grade * 0.3, 2 - grade * 0.3).round(3),
            "ead": random.lognormal(9, 1, rows).round(2),
        }
    )


@pytest.fixture
def draw_defaults():
    return _defaults


@pytest.fixture
def defaults():
    return _defaults()


@pytest.fixture
def obligors():
    random, pds = np.random.default_rng(1), np.array([0.002, 0.008, 0.03, 0.1])
    grade = random.integers(0, 4, 1500)
    return pd.DataFrame(
        {
            "id": [f"C{number % 500:04}" for number in range(1500)],
            "year": np.repeat([2022, 2023, 2024], 500),
            "segment": random.choice(["trade", "industry"], 1500),
            "grade": np.array(list("ABCD"))[grade],
            "pd": pds[grade],
            "ead": random.lognormal(11, 1, 1500).round(),
            "defaulted": (random.random(1500) < pds[grade]).astype(int),
        }
    )


@pytest.fixture
def counts(obligors):
    figures = {"pd": ("pd", "mean"), "obligors": ("id", "size"), "defaults": ("defaulted", "sum")}
    return obligors.groupby(["year", "segment", "grade"], as_index=False).agg(**figures)


@pytest.fixture
def review(tmp_path):
    """Reads a frame as the CSV file that it would be saved as, or text as a file's content."""

    def call(content, spec=DEFAULTS, **settings):
        path = tmp_path / "extract.csv"
        path.write_text(
            content if isinstance(content, str) else content.to_csv(index=False), encoding="utf-8"
        )
        table = read_table(path, spec, ReadSettings(**settings))
        table.said = " ".join(f"{fault.effect}: {fault.text}" for fault in table.faults)
        return table

    return call
