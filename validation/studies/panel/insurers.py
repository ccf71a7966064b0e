"""The 13 covariates of the NUS Credit Research Initiative's model for insurers (2022).

Two of them, the self-exciting terms, are in every panel.
"""

import numpy as np
import pandas as pd

from ...checks import rules
from ...checks.inspection import Inspection
from ...statistics.arrays import Codes
from ...tables import Role, Table
from ...tables.names import name_key
from ...tables.roles import names
from .rows import market_at

ACCOUNT_ROLES = (
    Role("total_assets", "number"),
    Role("liquid_assets", "number"),
    Role("pretax_profit", "number", names("profit_before_tax pretax_income")),
    Role("long_term_borrowings", "number", names("long_term_debt")),
    Role("total_liabilities_and_surplus", "number"),
    Role("capital_and_surplus", "number"),
)
MARKET_ROLES = (
    Role("interest_rate", "rate", names("three_month_rate rate_3m short_rate"), ("rate",)),
    Role("stock_index", "number", names("equity_index")),
    Role("distance_to_default", "number", names("median_distance_to_default median_dtd dtd")),
)
_COUNTRIES = {"US": "us usa unitedstates", "Canada": "ca can canada", "France": "fr fra france"}
_SPELLINGS = {key: country for country, keys in _COUNTRIES.items() for key in keys.split()}


def check(accounts: Table, market: Table, inspection: Inspection) -> None:
    """Also gives the three countries one spelling."""
    for table in (accounts, market):
        labels = table.frame["country"].astype(object)
        respelt = labels.map(lambda label: _SPELLINGS.get(name_key(str(label)), label))
        table.frame["country"] = respelt.astype("category")
    advice = "Without the recipe, the panel takes your own ratios for any country."
    known = accounts.frame["country"].isin(list(_COUNTRIES))
    fault = "a country other than the US, Canada and France"
    checks = [rules.holds("In the recipe", known, "block", fault, advice, "country")]
    for role in ("total_assets", "liquid_assets"):
        good = ~(accounts.frame[role] <= 0)
        advice = "The ratios that need it are missing."
        checks.append(rules.holds("Positive", good, "warn", "a value of zero or less", advice, role))
    inspection.run(accounts, checks)
    inspection.run(market, [rules.positive(market, "stock_index", "Give the index's level, not its return.")])
    inspection.finish()


def covariates(books: pd.DataFrame, market: Table, month: Codes, current: np.ndarray) -> pd.DataFrame:
    """`books` has each row's latest accounts; only the `current` ones count in a month's median."""
    series, country = market.frame[[role.name for role in MARKET_ROLES]], books["country"]
    now, before = (market_at(market, series, at, country).set_axis(books.index) for at in (month, month - 12))
    assets = books["total_assets"].where(books["total_assets"] > 0)
    liabilities = books["total_liabilities_and_surplus"] - books["capital_and_surplus"]
    borrowings = books["long_term_borrowings"]
    debt = borrowings.where(borrowings >= 0) / liabilities.where(liabilities > 0)
    columns = {
        f"rate_{name.lower()}": now["interest_rate"].where(country == name, 0.0) for name in _COUNTRIES
    }
    columns |= {
        "stock_return": now["stock_index"] / before["stock_index"] - 1,
        "distance_to_default": now["distance_to_default"],
        "liquidity": np.log(books["liquid_assets"].where(books["liquid_assets"] > 0) / assets),
        "profitability": books["pretax_profit"] / assets,
        "debt": debt.fillna(0.0),
        "debt_present": debt.notna().astype(float),
        "size": np.log(assets / assets.where(current).groupby(month).transform("median")),
        "north_america": (country != "France").astype(float),
    }
    return pd.DataFrame(columns)
