"""Every figure of every firm and claim, as two tables, and the places where the method is weak."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....models.claim_ratings import assessments, loss_of, nearest_notch, notch_of, rating_names
from ....models.claim_types import NAMES
from ....models.firm_lgd import SUGGESTIONS, USUAL
from ....models.firm_recovery import Floats
from ....models.lgd_waterfall import LgdWaterfall, Waterfalls
from ....models.optional_inputs import looked_up
from .checks_and_results import some
from .claims_table import family_notch

_NEAR_DEFAULT = notch_of("Caa2")  # the source names no rating
FIRM_KEYS = ["firm", "ring_fence"]
_WARNINGS = {
    "pd_capped": "The rating and firm LGD imply a PD above 100% for {}. It is capped, so the claims' "
    "expected losses fall short of the family's.",
    "near_default": "Default is near for {} (Caa2 or worse). An estimate of the enterprise value serves "
    "better there than the usual distribution.",
    "large_override": "The override is more than one notch on {}.",
    "override_capped": "The overriding rating implies an LGD above 100% on {}. It is capped.",
    "partial_guarantee": "Only part of the claim is guaranteed on {}. The method ranks that part higher, and "
    "does not ask whether the guarantor can pay.",
    "non_debt_lift": "Junior non-debt claims alone lift the rating of {}. They may be paid or gone by the "
    "time of default.",
    "asset_based": "A well-structured asset-based loan usually gets one notch more. None is added to {}: "
    "that takes an override.",
}


class Figures(NamedTuple):
    firms: pd.DataFrame  # by the firm's number in the structure
    claims: pd.DataFrame  # by row of the file
    warnings: list[str]


def firm_names(firms: pd.DataFrame) -> pd.Series:
    names = firms.loc[:, "firm"].astype("str") if "firm" in firms else pd.Series("the firm", firms.index)
    if "ring_fence" in firms:
        return names + (" (" + firms.loc[:, "ring_fence"].astype("str") + ")").fillna("")
    return names


def _firms(paid: Waterfalls, model: LgdWaterfall, notch: Floats, set_by: str) -> pd.DataFrame:
    structure = paid.structure
    first_rows = np.unique(structure.firm, return_index=True)[1]
    uncapped = loss_of(notch) / paid.firm_lgd
    default = np.minimum(uncapped, 1)
    stated = [structure.any(structure.given(name)) for name in ("firm_lgd", "enterprise_value")]
    usual = "suggested" if model.firm_lgd is None else set_by
    suggestions = np.array(SUGGESTIONS, dtype=object)[paid.suggestion]
    return (structure.table.filter(FIRM_KEYS).iloc[first_rows].reset_index(drop=True)).assign(
        liabilities=structure.liabilities,
        enterprise_value=structure.liabilities * (1 - paid.firm_lgd),
        firm_lgd=paid.firm_lgd,
        deviation=paid.deviation,
        basis=np.select(stated, ["set in the file", "from the enterprise value"], usual),
        suggested_lgd=suggestions[:, 0].astype(float),
        suggested_because=suggestions[:, 1],
        family_rating=rating_names(notch),
        pd=default,
        default_rating=rating_names(nearest_notch(default * USUAL)),
        pd_capped=uncapped > 1 + 1e-12,
        near_default=notch >= _NEAR_DEFAULT,
    )


def _without_junior_non_debt(paid: Waterfalls) -> Floats:
    """Each claim's LGD if the firm did not owe the non-debt claims that rank below it."""
    layers = paid.layers
    if not layers.non_debt_below.any():
        return paid.lgd
    recovery = paid.recovery.take(paid.structure.firm[layers.row])
    rest = 1 - layers.non_debt_below
    return paid.structure.by_claim(layers, recovery.layer_lgd(layers.start / rest, layers.end / rest))


def _claims(paid: Waterfalls, default: Floats) -> pd.DataFrame:
    structure, table = paid.structure, paid.structure.table
    own = nearest_notch(default * paid.lgd)
    chosen = looked_up(table, "override_rating", notch_of)
    overridden, implied = ~np.isnan(chosen), loss_of(chosen) / default
    lgd = np.where(overridden, np.minimum(implied, 1), paid.lgd)
    share = structure.guaranteed_share
    lifted = nearest_notch(default * _without_junior_non_debt(paid)) > own
    return table.filter([*FIRM_KEYS, "claim", "type", "amount"]).assign(
        rank=structure.rank,
        lgd=lgd,
        downturn_lgd=np.where(
            overridden, np.minimum(lgd + paid.downturn_lgd - paid.lgd, 1), paid.downturn_lgd
        ),
        assessment=assessments(lgd),
        expected_loss=default * lgd,
        rating=rating_names(np.where(overridden, chosen, own)),
        model_lgd=np.where(overridden, paid.lgd, np.nan),
        model_rating=rating_names(np.where(overridden, own, np.nan)),
        override_notches=own - chosen,
        override_reason=table.reindex(columns=["override_reason"]).iloc[:, 0].where(overridden),
        large_override=np.abs(own - chosen) > 1,
        override_capped=implied > 1,
        partial_guarantee=structure.given("guarantee") & (share > 0) & (share < 1),
        non_debt_lift=lifted & (structure.nature != "non_debt"),
        asset_based=(structure.type == NAMES.index("asset_based_loan")) & ~overridden & ~np.isnan(own),
    )


def figures(paid: Waterfalls, model: LgdWaterfall, rating: str | None, set_by: str) -> Figures:
    """`set_by` says where the model's own firm LGD came from."""
    structure = paid.structure
    firms = _firms(paid, model, family_notch(structure, rating), set_by)
    claims = _claims(paid, firms["pd"].to_numpy()[structure.firm])
    claim_names = claims.loc[:, "claim"] + (" of " + firm_names(claims) if structure.count > 1 else "")
    warnings = [
        text.format(some(names, rows[flag]))
        for rows, names in ((firms, firm_names(firms)), (claims, claim_names))
        for flag, text in _WARNINGS.items()
        if flag in rows and rows[flag].to_numpy().any()
    ]
    if (untyped := (structure.type < 0) & structure.given("type")).any():
        warnings.append(
            f"The type of {some(claim_names, untyped)} is not known, so it counts as a liability at its "
            "rank. Preferred stock needs the type preferred."
        )
    if (unrated := firms["pd"].isna().to_numpy()).any() and not unrated.all():
        warnings.append(f"There is no family rating for {some(firm_names(firms), unrated)}, and so no PD.")
    return Figures(firms, claims, warnings)
