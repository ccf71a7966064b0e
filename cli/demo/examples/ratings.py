"""Simulated agencies' ratings: of the PD example's obligors, and of deals with a planted effect."""

import numpy as np
import pandas as pd

from ....validation.statistics.rating_history import DEFAULT, LAST_INVESTMENT, WITHDRAWN
from ....validation.tables.rating_symbols import symbol_of
from .pd import obligors

AGENCIES = ("S&P", "Moody's", "Fitch", "DBRS")
SUPPORT_EFFECT = -2.3
# The effects on a change of the number of agencies, the hidden trait and chance.
_SLOPE, _HIDDEN, _NOISE = 0.35, 0.5, 0.8
_STUDY = """\
# Run with: creditproof ratings ratings/study.toml
# Simulated deals: one more agency adds about 0.15 to the chance of a change, and takes 2.3 off support.
ratings = "deals.csv"

[study]
deal = "deal"
deal_size = "log_deal_size"
dealers = "dealers"
support = "support"
controls = ["bonds", "balance", "coupon", "fixed_rate"]
fixed_effects = ["sponsor"]
"""


def _symbols(notches: np.ndarray, agency: str) -> np.ndarray:
    return np.array(["", *(symbol_of(notch, agency) for notch in range(1, WITHDRAWN)), "WR"])[notches]


def actions(seed: int = 5) -> pd.DataFrame:
    """Three agencies review a third of the obligors each autumn. Fitch is a notch and a half milder."""
    rng, rows = np.random.default_rng(seed), obligors()
    rows = rows.loc[rows["id"].str[1:].astype(int) % 10 < 3]
    name, ids = pd.factorize(rows["id"])
    notch = 6 + np.log(rows["pd"].to_numpy() / 0.0005) / 0.53
    start = (rows["year"].to_numpy() - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    failed = (rows["defaulted"] == 1).fillna(False).to_numpy(bool)
    left = ~rows["id"].duplicated(keep="last").to_numpy() & rows["defaulted"].notna().to_numpy()
    parts = []
    for agency, share, bias in (("S&P", 0.9, 0), ("Moody's", 0.8, 0.2), ("Fitch", 0.5, -1.5)):
        rated, view = (rng.random(len(ids)) < share)[name], rng.normal(bias, 0.8, len(ids))[name]
        review = _symbols((notch + view).round().clip(1, DEFAULT - 1).astype(int), agency)
        for chosen, day, rating in (
            (rated, start - rng.integers(2, 90, len(rows)), review),
            (rated & left, start + 200, np.where(failed, "D", "WR")),
        ):
            table = {
                "id": rows["id"],
                "agency": agency,
                "date": day,
                "rating": rating,
                "balance": rows["ead"],
            }
            parts.append(pd.DataFrame(table).loc[chosen])
    own = {"agency": "Internal", "date": start - 1, "rating": _symbols(notch.round().astype(int), "")}
    parts.append(rows[["id"]].assign(**own, balance=rows["ead"]))
    return pd.concat(parts).sort_values(["id", "date", "agency"])


def deals(count: int, seed: int, bonds: int = 4) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rating actions with deal facts; and for each bond the true effect of one more agency on each outcome.

    S&P rates every deal. A hidden trait makes an issuer hire more agencies, its ratings steadier and its
    support higher, so least squares finds too little. Size and dealers move only the number of agencies.
    """
    rng, deal = np.random.default_rng(seed), np.repeat(np.arange(count), bonds)
    n, hidden = len(deal), rng.normal(size=count)
    size, dealers, sponsor = rng.normal(6.5, 0.6, count), rng.integers(1, 6, count), rng.integers(0, 8, count)
    hired = (2.5 + 0.55 * (size - 6.5) + 0.25 * (dealers - 3) + 0.6 * hidden).round().clip(1, 4)
    rank = np.column_stack([np.zeros(count), 1 + rng.random((count, 3)).argsort(axis=1)])
    issued = (np.datetime64("2015-01-01") + rng.integers(0, 3 * 365, count))[deal]
    first = rng.choice([1, 3, 6, 9, 12, 15], n, p=[0.05, 0.2, 0.2, 0.2, 0.2, 0.15])
    coupon = rng.normal(5, 1, n)
    base = (_SLOPE * (hired - 2.5) - _HIDDEN * hidden + 0.04 * (sponsor - 3.5))[deal] + 0.1 * (coupon - 5)
    shock, later = (
        _NOISE * (rng.normal(size=count)[deal] * 0.3 + rng.normal(size=n) * 0.91**0.5) for _ in "12"
    )
    changed, fell, again = base + shock > -0.3, base + shock > 0.5, base + later > 0
    changes = changed * (1 + again * (1 + rng.poisson(1, n)))
    support = (
        30 - first + SUPPORT_EFFECT * hired[deal] + 1.3 * hidden[deal] + size[deal] + rng.normal(0, 1.5, n)
    )
    facts = pd.DataFrame(
        {
            "deal": [f"D{number:04d}" for number in deal],
            "log_deal_size": size[deal].round(3),
            "dealers": dealers[deal],
            "sponsor": np.array(list("ABCDEFGH"))[sponsor][deal],
            "bonds": bonds + rng.integers(0, 9, count)[deal],
            "balance": rng.lognormal(2.5, 0.5, n).round(1),
            "support": support.round(2),
            "coupon": coupon.round(2),
            "fixed_rate": rng.integers(0, 2, n),
        }
    )
    bond = np.repeat(np.arange(n), changes + 1)
    step = np.arange(len(bond)) - np.searchsorted(bond, bond)
    moved = np.where(fell, np.maximum(first, LAST_INVESTMENT) + 2, first + 1)[bond]
    notch = np.where(step == 0, first[bond], np.where(step % 2, moved, moved - 1))
    rows = pd.DataFrame({"id": [f"B{number:05d}" for number in bond], "date": issued[bond] + 200 * step})
    parts = [
        rows.assign(agency=agency, rating=_symbols(notch, agency), bond=bond).loc[
            (rank[:, at] < hired)[deal][bond]
        ]
        for at, agency in enumerate(AGENCIES)
    ]

    def effect(limit: float) -> np.ndarray:
        return _SLOPE / _NOISE * np.exp(-(((base - limit) / _NOISE) ** 2) / 2) / (2 * np.pi) ** 0.5

    repeat = np.where(changed, effect(0), np.nan)
    truth = {"changed": effect(-0.3), "fell": effect(0.5), "support": SUPPORT_EFFECT}
    truth |= {"changed_again": repeat, "later_changes": 2 * repeat, "first": first}
    table = pd.concat(parts).join(facts, on="bond").drop(columns="bond")
    return table.sort_values(["id", "date"], ignore_index=True), pd.DataFrame(truth)


def files() -> dict[str, str]:
    tables = {"actions": actions(), "deals": deals(500, seed=1)[0]}
    texts = {
        f"ratings/{name}.csv": rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()
    }
    return texts | {"ratings/study.toml": _STUDY}
