"""The IRB risk-weight functions of the Basel Framework (CRE31), and the floors on their inputs.

Articles are those of the CRR, Regulation (EU) 575/2013.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...errors import InputError
from ..statistics.arrays import Floats

WHOLESALE = ("corporate", "sme", "financial", "bank", "sovereign")  # those with a maturity adjustment
CLASSES = (*WHOLESALE, "mortgage", "revolving", "other_retail")
INSTITUTIONS = ("bank", "financial")
OWN, SUPERVISORY = "own", "supervisory"  # whose LGD it is
COLLATERAL = ("financial", "receivables", "real_estate", "other")
# Near a PD of 3e-6 the maturity adjustment's denominator passes through zero.
LEAST_PD_FOR_MATURITY = 1e-5


@dataclass(frozen=True)
class Regime:
    name: str
    version: str
    scaling: float
    pd_floor: dict[str, float]
    lgd_floor: dict[str, float]
    secured_lgd_floor: dict[str, float]
    mean_mortgage_lgd_floor: float
    own_lgd_for_institutions: bool

    @classmethod
    def of(cls, policy: Mapping[str, Any], name: str | None = None) -> Self:
        regimes, name = policy["capital"]["regimes"], name or policy["capital"]["regime"]
        if name not in regimes:
            raise InputError(f"There is no capital regime {name!r}. Choose one of: {', '.join(regimes)}.")
        return cls(str(name), **regimes[name])

    def floors(self, asset_class: str) -> tuple[float, float]:
        """The class's floors on PD and on unsecured LGD."""
        lgd_floor = self.lgd_floor.get(asset_class, self.lgd_floor["corporate"])
        return self.pd_floor.get(asset_class, self.pd_floor["default"]), lgd_floor


def _blend(default_rate: Floats, decay: float, low: float, high: float) -> Floats:
    weight = np.expm1(-decay * default_rate) / np.expm1(-decay)
    return low * weight + high * (1 - weight)


def correlation(asset_class: str, default_rate: Floats, sales: Floats) -> Floats:
    """`sales` is in millions of euros, and NaN where it is not known."""
    if asset_class in ("mortgage", "revolving"):
        return np.full_like(default_rate, 0.15 if asset_class == "mortgage" else 0.04, dtype=float)
    if asset_class == "other_retail":
        return _blend(default_rate, 35, 0.03, 0.16)
    base = _blend(default_rate, 50, 0.12, 0.24)
    if asset_class in ("corporate", "sme"):
        return base - 0.04 * (1 - (np.nan_to_num(sales, nan=50).clip(5, 50) - 5) / 45)
    return base * 1.25 if asset_class == "financial" else base


def requirement(
    asset_class: str, default_rate: Floats, lgd: Floats, maturity: Floats, sales: Floats
) -> Floats:
    """K, the capital per unit of a performing exposure."""
    r = correlation(asset_class, default_rate, sales)
    stressed = ndtr((ndtri(default_rate) + np.sqrt(r) * ndtri(0.999)) / np.sqrt(1 - r))
    k = lgd * (stressed - default_rate)
    if asset_class in WHOLESALE:
        b = (0.11852 - 0.05478 * np.log(np.maximum(default_rate, LEAST_PD_FOR_MATURITY))) ** 2
        k *= (1 + (maturity.clip(1, 5) - 2.5) * b) / (1 - 1.5 * b)
    return np.maximum(k, 0)


def has_supervisory_lgd(exposures: pd.DataFrame, regime: Regime) -> pd.Series:
    """Where the file does not say, it has one only if the regime allows no other (article 151(8))."""
    source = exposures.reindex(columns=["lgd_source"]).loc[:, "lgd_source"]
    is_required = exposures["asset_class"].isin(list(INSTITUTIONS)) & (not regime.own_lgd_for_institutions)
    return (source == SUPERVISORY) | (source.isna() & is_required)


def lgd_floors(exposures: pd.DataFrame, regime: Regime) -> Floats:
    """Each row's floor by class and collateral, were its LGD an own estimate and it not in default."""
    given = exposures.reindex(columns=["secured_by", "secured_share"])
    share = given["secured_share"].to_numpy(dtype=float, na_value=1.0)
    floors = np.zeros(len(exposures))
    for name in CLASSES:
        floors[np.asarray(exposures["asset_class"] == name)] = regime.floors(name)[1]
    by_collateral = ~exposures["asset_class"].isin(["mortgage", "revolving", "bank", "sovereign"])
    for collateral, floor in regime.secured_lgd_floor.items():
        rows = np.asarray(by_collateral & (given["secured_by"] == collateral))
        floors[rows] = floors[rows] * (1 - share[rows]) + floor * share[rows]
    return floors


def _shortfall(lgd: Floats, ead: Floats, floor: float) -> float:
    """How far the mean LGD, by exposure, is under `floor`."""
    exposure = math.fsum(ead)
    gap = math.fsum((floor - lgd) * ead) / exposure if exposure else 0.0
    return gap if gap > 1e-12 else 0.0  # a mean at the floor is not under it, whatever the rounding


def risk_weights(exposures: pd.DataFrame, regime: Regime) -> pd.DataFrame:
    """Per row: `pd` and `lgd` after floors, `risk_weight`, `rwa` and `expected_loss`.

    `exposures` has checked columns `asset_class`, `pd`, `lgd` and `ead`, and `maturity`, `sales`, `elbe`,
    `lgd_source`, `secured_by` and `secured_share` where a row needs them. A PD of 1 means in default.
    """
    numbers = exposures.reindex(columns=["pd", "lgd", "ead", "maturity", "sales", "elbe"])
    default_rate, lgd, ead, maturity, sales, elbe = numbers.to_numpy(dtype=float, copy=True).T
    defaulted, supervisory = default_rate == 1, has_supervisory_lgd(exposures, regime).to_numpy()

    # Articles 161(4) and 164(4) floor own estimates, and name only the formula for exposures not in default.
    lgd = np.where(defaulted | supervisory, lgd, np.maximum(lgd, lgd_floors(exposures, regime)))
    # Until 2025, article 164(4) put its floor on the mean of all mortgages.
    mortgages = np.asarray(exposures["asset_class"] == "mortgage")
    lgd[mortgages] += _shortfall(lgd[mortgages], ead[mortgages], regime.mean_mortgage_lgd_floor)

    k = np.full(len(exposures), np.nan)
    for name in CLASSES:
        rows = np.asarray(exposures["asset_class"] == name)
        default_rate[rows] = np.maximum(default_rate[rows], regime.floors(name)[0])
        k[rows] = requirement(name, default_rate[rows], lgd[rows], maturity[rows], sales[rows])

    # In default nothing is scaled, and a supervisory LGD is all expected loss (articles 153(1) and 158(5)).
    loss_in_default = np.where(supervisory, lgd, elbe)
    weight = 12.5 * np.where(defaulted, np.maximum(lgd - loss_in_default, 0), regime.scaling * k)
    loss = ead * np.where(defaulted, loss_in_default, default_rate * lgd)
    floored = pd.DataFrame({"pd": default_rate, "lgd": lgd}, index=exposures.index)
    return floored.assign(risk_weight=weight, rwa=weight * ead, expected_loss=loss)
