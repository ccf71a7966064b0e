"""The columns that only the ECB's return reads. Their names are exact, as no figure may rest on a guess."""

from .lgd import DOWNTURN_LGD
from .pd import TECHNICAL_DEFAULT
from .roles import Role, names

_ORIGINAL_EXPOSURE = Role("original_exposure", "number", names("original_exposure_pre_ccf"))
_DRAWN = Role("drawn", "number", names("drawn_amount on_balance_amount"))
_UNDRAWN = Role("undrawn", "number", names("undrawn_amount"))
_RWEA = Role("rwea", "number", names("rwa risk_weighted_assets risk_weighted_exposure_amount"))
_DIRECT_EAD = Role("direct_ead", "flag")

OF_OBLIGORS = (_ORIGINAL_EXPOSURE, _DRAWN, _UNDRAWN, _RWEA, Role("moved_to_other_model", "flag"))
OF_LGD_PORTFOLIO = (
    *(_ORIGINAL_EXPOSURE, _DRAWN, _UNDRAWN, _RWEA, DOWNTURN_LGD),
    Role("collateral_value", "number"),
    Role("forced_estimate", "flag"),
    Role("in_default", "flag"),
    Role("elbe", "fraction"),
)
OF_DRAWINGS = (_DIRECT_EAD, TECHNICAL_DEFAULT, Role("process_failure", "flag"), Role("outlier", "flag"))
OF_COMMITMENTS = (_DIRECT_EAD, _RWEA, Role("exposure_value", "number", ("ead",)))
OF_DEFAULTED = (_RWEA,)
ROLES = frozenset(role.name for role in (*OF_OBLIGORS, *OF_LGD_PORTFOLIO, *OF_DRAWINGS, *OF_COMMITMENTS))
