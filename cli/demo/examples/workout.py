"""Simulated inputs for `reconcile` and `downturn`."""

import numpy as np
import pandas as pd


def _two_systems(rng: np.random.Generator, n: int = 600) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimation data overstates the exposure of credit cards."""
    warehouse = pd.DataFrame(
        {
            "id": [f"C{number:05d}" for number in range(n)],
            "default_date": np.datetime64("2022-01-01") + rng.integers(0, 1461, n),
            "product": rng.choice(["car loan", "credit card", "personal loan"], n),
            "ead": rng.lognormal(9, 0.8, n).round().astype(int),
            "accelerated": (rng.random(n) < 0.6).astype(int),
        }
    )
    error = np.where(warehouse["product"] == "credit card", 1.04, 1) * rng.normal(1, 0.004, n)
    estimation = warehouse.assign(
        ead=(warehouse["ead"] * error).round().astype(int),
        accelerated=warehouse["accelerated"] ^ (rng.random(n) < 0.015),
    )
    return estimation.loc[rng.random(n) > 0.01], warehouse.loc[rng.random(n) > 0.005]


def _cycle(rng: np.random.Generator) -> pd.DataFrame:
    years = np.arange(2002, 2026)
    rate = 0.03 + 0.05 * np.exp(-((years - 2009.4) ** 2) / 2) + 0.04 * (years == 2020)
    rate += rng.normal(0, 0.003, len(years))
    lgd = 0.33 + 1.6 * rate + rng.normal(0, 0.015, len(years))
    defaults = (12_000 * rate).round().astype(int)
    return pd.DataFrame(
        {"year": years, "default_rate": rate.round(4), "lgd": lgd.round(4), "defaults": defaults}
    )


def files() -> dict[str, str]:
    rng = np.random.default_rng(6)
    estimation, warehouse = _two_systems(rng)
    tables = {"estimation.csv": estimation, "warehouse.csv": warehouse, "cycle.csv": _cycle(rng)}
    return {name: rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()}
