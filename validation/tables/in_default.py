"""The table of exposures in default: one row for each case and date on which its loss was estimated."""

from dataclasses import replace

from .lgd import (
    CLOSED_DATE,
    DEFAULT_DATE,
    DEFAULTS,
    DISCOUNT_RATE,
    LOSS,
    PREDICTION_DATE,
    REALISED_LGD,
    RECOVERY_RATE,
    WORKOUTS,
)
from .roles import DATE, EAD, GRADE, ID, SEGMENT, Role, TableSpec, names, qualified

ELBE = Role(
    "elbe",
    "fraction",
    (*qualified("elbe", "predicted estimated"), "expected_loss_best_estimate", "best_estimate_expected_loss"),
)
LGD_IN_DEFAULT = Role(
    "lgd_in_default", "fraction", (*qualified("lgd_in_default", "predicted estimated"), "in_default_lgd")
)
_FOR_CASH_FLOWS = names("cured written_off status cure_date cure_balance reference_rate")
IN_DEFAULT = TableSpec(
    "defaults",
    (
        *(ID, replace(DEFAULT_DATE, fallbacks=()), CLOSED_DATE, DATE, SEGMENT, GRADE, ELBE, LGD_IN_DEFAULT),
        Role(
            "years_in_default", "number", names("years_since_default reference_year_in_default"), ("horizon",)
        ),
        Role("months_in_default", "number", names("months_since_default")),
        Role("year", "integer", names("closed_year closing_year")),
        *(REALISED_LGD, RECOVERY_RATE, LOSS, EAD, DISCOUNT_RATE, PREDICTION_DATE),
        *(role for role in WORKOUTS.roles if role.name in _FOR_CASH_FLOWS),
    ),
    marks=("elbe", "lgd_in_default"),
    derive=DEFAULTS.derive,
)
