"""Invented claims and mortgages, and simulated firm-wide recoveries."""

import numpy as np

_CLAIMS = """\
claim,type,amount
Term loan,first_lien,200
Senior bonds,senior_unsecured,150
Subordinated bonds,subordinated,50
"""
_FIRMS = """\
firm,rating,claim,type,amount,collateral,guarantee,sector,override_rating,override_reason
Retailer,B2,Revolver,asset_based_loan,60,,,,Ba1,Borrowing base is audited monthly
Retailer,B2,Term loan,first_lien,240,150,,,,
Retailer,B2,Suppliers,trade_payables,70,,,,,
Retailer,B2,Parent bonds,holding_company,100,,senior_unsecured,,,
Retailer,B2,Junior bonds,subordinated,80,,,,,
Retailer,B2,Preferred stock,preferred,40,,,,,
Water utility,Ba2,Mortgage bonds,secured_bond,300,,,regulated utility,,
Water utility,Ba2,Senior bonds,senior_unsecured,120,,,regulated utility,,
"""
_MORTGAGES = """\
id,ltv,cltv,senior_rate,junior_rate,house_value
M1,0.65,,0.056,,420000
M2,0.80,,0.058,,310000
M3,0.80,0.90,0.058,0.090,275000
M4,0.80,0.95,,,240000
M5,0.95,,0.065,,240000
"""


def _recoveries() -> str:
    rng = np.random.default_rng(9)
    years = np.sort(np.r_[rng.integers(2005, 2025, 160), rng.choice([2008, 2009, 2020], 60)])
    mean = np.where(np.isin(years, [2008, 2009, 2020]), 0.38, 0.47)
    recoveries = np.minimum(1.2 * rng.beta(4 * mean, 4 * (1 - mean)), 1)
    return "year,recovery_rate\n" + "".join(f"{y},{r:.3f}\n" for y, r in zip(years, recoveries, strict=True))


def files() -> dict[str, str]:
    return {
        "structural/claims.csv": _CLAIMS,
        "structural/firms.csv": _FIRMS,
        "structural/recoveries.csv": _recoveries(),
        "structural/mortgages.csv": _MORTGAGES,
    }
