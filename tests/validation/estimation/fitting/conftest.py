import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from creditproof.cli.demo.retail_book import draw_lgd
from creditproof.governance.store.store import Store


@pytest.fixture
def store(demo, tmp_path):
    """A copy of the demo's store in the working folder, which saves creating one."""
    shutil.copytree(demo / ".creditproof", tmp_path / ".creditproof")
    return Store.open()


@pytest.fixture(scope="session")
def loans():
    """Defaults whose chance of a cure depends on `age`, and whose loss otherwise on `ltv` and `region`."""

    def make(n=3000, seed=0, year=2020, shift=0.0):
        rng = np.random.default_rng(seed)
        ltv, age, region = (
            rng.normal(0.8, 0.2, n).round(3),
            rng.integers(1, 10, n),
            rng.choice(["north", "south"], n),
        )
        cured = rng.random(n) < expit(-2 + 0.2 * age)
        severity = expit(-2.5 + 3 * ltv + 0.5 * (region == "south") + shift)
        return pd.DataFrame(
            {
                "id": [f"L{year}-{number}" for number in range(n)],
                "default_date": pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(0, 365, n), "D"),
                "ltv": ltv,
                "age": age,
                "region": region,
                "cured": cured.astype(int),
                "realised_lgd": np.where(cured, 0.0, draw_lgd(rng, severity)).round(6),
                "ead": rng.lognormal(9, 0.5, n).round(),
            }
        )

    return make
