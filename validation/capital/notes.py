"""What the risk weights assume, and every place where a figure used is not the one in the file."""

import numpy as np
import pandas as pd

from ..wording import counted
from .formula import INSTITUTIONS, LEAST_PD_FOR_MATURITY, WHOLESALE, Regime, has_supervisory_lgd, lgd_floors

# The table of corrections knows by these words which runs it touches.
LGD_FLOOR = "The LGD floor binds"
MEAN_FLOOR = "The mean LGD of the mortgages is under its floor"
NOT_SCALED = "The scaling factor does not apply"
NO_WEIGHT = "A supervisory LGD in default gives no RWA"

# CRR article 161(1).
_LEAST_UNSECURED, _COVERED_BOND = 0.40, 0.1125

Cases = dict[str, pd.Series]  # a sentence with a place for the count, and the rows that it is about


def _on_whose_lgd(exposures: pd.DataFrame, regime: Regime) -> Cases:
    given = exposures.reindex(columns=["lgd_source", "secured_by"])
    classes, lgd = exposures.loc[:, "asset_class"], exposures.loc[:, "lgd"]
    supervisory = has_supervisory_lgd(exposures, regime)
    assumed = given.loc[:, "lgd_source"].isna() & classes.isin(WHOLESALE)
    barred = classes.isin(INSTITUTIONS) & ~supervisory & (not regime.own_lgd_for_institutions)
    unsecured = given["secured_by"].isna() | (given["secured_by"] == "unsecured")
    too_low = supervisory & unsecured & (lgd < _LEAST_UNSECURED) & ~np.isclose(lgd, _COVERED_BOND)
    unsaid = "No lgd_source says whose LGD it is on {}"
    return {
        f"{unsaid} outside retail. It is taken as the bank's own estimate.": assumed & ~supervisory,
        f"{unsaid} to banks or financials. It is taken as supervisory, with no floor.": assumed & supervisory,
        "The LGD is an own estimate on {} to banks or financials, which the regime does not allow.": barred,
        "The supervisory LGD is under 40% on {} with no collateral, and is not a covered bond's 11.25%. "
        "It is used as given: check it.": too_low,
        f"{NO_WEIGHT}, and is all expected loss, on {{}}.": supervisory & (exposures["pd"] == 1),
    }


def _on_floors(exposures: pd.DataFrame, weighed: pd.DataFrame, regime: Regime) -> Cases:
    defaulted, supervisory = exposures["pd"] == 1, has_supervisory_lgd(exposures, regime)
    floors = lgd_floors(exposures, regime)
    under_floor = ~supervisory & (exposures["lgd"] < floors)
    floored = exposures["lgd"].mask(under_floor & ~defaulted, floors)
    return {
        "The PD floor binds on {}.": weighed["pd"] > exposures["pd"],
        f"{LGD_FLOOR} on {{}}.": under_floor & ~defaulted,
        "The LGD is under the floor on {} in default, where no floor applies.": under_floor & defaulted,
        f"{MEAN_FLOOR}, so the shortfall is added to the LGD of {{}}.": weighed["lgd"] > floored,
        f"{NOT_SCALED} to {{}} in default.": defaulted & (regime.scaling != 1),
        "LGD is above 100% on {}.": exposures["lgd"] > 1,
    }


def _on_maturity(exposures: pd.DataFrame, weighed: pd.DataFrame) -> Cases:
    wholesale = exposures["asset_class"].isin(list(WHOLESALE)) & (weighed["pd"] < 1)
    maturity = exposures.reindex(columns=["maturity"]).loc[:, "maturity"]
    return {
        "Maturity is brought within 1 to 5 years on {}.": wholesale & (maturity.clip(1, 5) != maturity),
        "The maturity adjustment is taken at a PD of 0.001% on {} with a lower one.": wholesale
        & (weighed["pd"] < LEAST_PD_FOR_MATURITY),
    }


def notes(exposures: pd.DataFrame, weighed: pd.DataFrame, regime: Regime) -> list[str]:
    cases = _on_whose_lgd(exposures, regime) | _on_floors(exposures, weighed, regime)
    cases |= _on_maturity(exposures, weighed)
    return [text.format(counted(rows.sum(), "exposure")) for text, rows in cases.items() if rows.any()]
