"""Simulated insurers in three countries: raw events, annual accounts and market series."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ....validation.statistics.arrays import Floats
from ..retail_book import LAST_YEAR

_FIRST_YEAR = LAST_YEAR - 20
_COUNTRIES = {"US": 0.55, "Canada": 0.2, "France": 0.25}
_EXITS = ["merged", "ownership change", "sold as shell", "ceased operation", "licence revoked", "dissolved"]
_HARMLESS = ["change of name", "change of domicile", "portfolio transfer", "run-off"]
_SETTINGS = f"""\
# Run with: creditproof panel insurers/panel.toml --out panel
# Paths are relative to this file. The data are simulated.
events = "events.csv"
accounts = "accounts.csv"
market = "market.csv"
recipe = "insurers"
as_of = {LAST_YEAR}-12-31

[classes]
dissolved = "other_exit"  # it can be a default too, so it has no class until you give it one
"""


def _persistent(rng: np.random.Generator, size: tuple[int, ...], kept: float) -> Floats:
    """Standard normal series along the last axis, each step keeping the share `kept` of the one before."""
    shocks = rng.normal(size=size)
    shocks[..., 1:] *= np.sqrt(1 - kept**2)
    return np.asarray(lfilter([1.0], [1.0, -kept], shocks))


def insurers(firms: int = 1300, seed: int = 1, risk: float = 1.0) -> dict[str, pd.DataFrame]:
    """Illiquid, unprofitable, indebted and small firms default more, most of all when markets are weak."""
    rng, years = np.random.default_rng(seed), np.arange(_FIRST_YEAR, LAST_YEAR + 1)
    dates = pd.date_range(f"{_FIRST_YEAR}-01-31", f"{LAST_YEAR}-12-31", freq="ME")
    months, places = np.arange(len(dates)), (len(_COUNTRIES), len(dates))
    cycle = 0.9 * _persistent(rng, places[1:], 0.96) + 0.4 * _persistent(rng, places, 0.9)
    market = {
        "date": np.tile(dates, len(_COUNTRIES)),
        "country": np.repeat(list(_COUNTRIES), len(dates)),
        "interest_rate": (0.025 * np.exp(0.5 * _persistent(rng, places, 0.98))).round(4).ravel(),
        "stock_index": (1000 * np.exp(0.1 * cycle + rng.normal(0.004, 0.03, places).cumsum(1)))
        .round(1)
        .ravel(),
        "distance_to_default": (3 + 0.7 * cycle).round(3).ravel(),
    }

    ids = np.array([f"I{number:05d}" for number in range(firms)])
    country = rng.choice(len(_COUNTRIES), firms, p=list(_COUNTRIES.values()))
    entry = np.where(rng.random(firms) < 0.6, 0, rng.integers(1, len(years) - 3, firms))
    cash, profit, debt, size = (
        _persistent(rng, (firms, len(years)), kept) for kept in (0.85, 0.7, 0.9, 0.99)
    )
    borrows, book = rng.random((firms, 1)) < 0.3, np.maximum((months - 2) // 12 - 1, 0)
    own = -0.7 * cash - 0.8 * profit - 0.4 * size + borrows * (0.3 + 0.3 * debt)
    intensities = (
        risk * np.exp(-6.0 + own[:, book] - 0.4 * cycle[country]),
        np.exp(-3.9 - 0.3 * size[:, book]),
    )
    present = months > 12 * entry[:, None] + 13  # from the March after its first accounts
    fails, leaves = (present & (rng.random(present.shape) < -np.expm1(-each / 12)) for each in intensities)
    end = np.where((fails | leaves).any(axis=1), (fails | leaves).argmax(axis=1), len(dates))

    events = []
    for firm in np.flatnonzero(end < len(dates)):
        day, later = f"{dates[end[firm]]:%Y-%m}-{rng.integers(1, 29):02d}", end[firm] + rng.integers(2, 12)
        if not fails[firm, end[firm]]:
            events.append((ids[firm], day[: rng.choice([7, 10], p=[0.1, 0.9])], rng.choice(_EXITS)))
        elif rng.random() < 0.4 and later < len(dates):
            events += [
                (ids[firm], day, "in rehabilitation"),
                (ids[firm], f"{dates[later]:%Y-%m}-15", "liquidated"),
            ]
        else:
            events.append((ids[firm], day, "in liquidation"))
    for firm in np.flatnonzero((rng.random(firms) < 0.1) & (end == len(dates))):
        events.append((ids[firm], str(rng.choice(years[entry[firm] + 1 :])), rng.choice(_HARMLESS)))

    firm, year = np.nonzero(
        (years - _FIRST_YEAR >= entry[:, None]) & (12 * (years - _FIRST_YEAR) + 13 < end[:, None])
    )
    assets = np.exp(12 + 1.5 * size + 0.03 * (years - _FIRST_YEAR))
    amounts = {
        "total_assets": assets,
        "liquid_assets": assets * np.minimum(np.exp(-1.5 + 0.45 * cash), 1),
        "pretax_profit": assets * (0.02 + 0.04 * profit),
        "long_term_borrowings": np.where(borrows, assets * 0.05 * np.exp(0.5 * debt), np.nan),
        "total_liabilities_and_surplus": assets,
        "capital_and_surplus": assets * rng.uniform(0.15, 0.45, (firms, 1)),
    }
    accounts = pd.DataFrame(
        {"id": ids[firm], "year": years[year], "country": np.array(list(_COUNTRIES))[country[firm]]}
    )
    return {
        "events": pd.DataFrame(events, columns=["id", "date", "event"]).sort_values(
            ["id", "date"], ignore_index=True
        ),
        "accounts": accounts.assign(
            **{name: pd.array(values[firm, year].round(), "Int64") for name, values in amounts.items()}
        ),
        "market": pd.DataFrame(market),
    }


def files() -> dict[str, str]:
    texts = {
        f"insurers/{name}.csv": rows.to_csv(index=False, lineterminator="\n")
        for name, rows in insurers().items()
    }
    return texts | {"insurers/panel.toml": _SETTINGS}
