"""The tables of CCF and EAD work: defaulted facilities with their balances, and snapshots."""

from dataclasses import replace

from .lgd import BENCHMARK_GRADE, DEFAULT_DATE, PREDICTION_DATE, YEAR
from .roles import DATE, EAD, GRADE, ID, SCORE, SEGMENT, Role, TableSpec, names, qualified

_ESTIMATED = "predicted pred estimated estimate est expected model modelled modeled forecast assigned"
_REALISED = "realised realized observed obs actual"
_EARLIER = "before year_before a_year_before one_year_before start at_start reference at_reference prior"

PREDICTED_CCF = Role("predicted_ccf", "fraction", qualified("ccf", _ESTIMATED), ("ccf",))
REALISED_CCF = Role("realised_ccf", "fraction", qualified("ccf", _REALISED))
PREDICTED_EAD = Role("predicted_ead", "number", qualified("ead", _ESTIMATED))
DRAWN = Role("drawn", "number", (*qualified("drawn", _EARLIER), "drawn_amount"), ("balance",))
UNDRAWN = Role("undrawn", "number", (*qualified("undrawn", _EARLIER), "undrawn_amount"))
LIMIT = Role("limit", "number", (*qualified("limit", _EARLIER), "credit_limit", "commitment"))
_ESTIMATES = (
    ID,
    replace(SEGMENT, synonyms=names("ccf_segment portfolio_segment segment_name")),
    replace(GRADE, synonyms=names("ccf_grade facility_grade ccf_pool")),
    replace(SCORE, synonyms=names("ccf_score model_score")),
    *(PREDICTED_CCF, PREDICTED_EAD, DRAWN, UNDRAWN, LIMIT, BENCHMARK_GRADE),
    Role("benchmark_ccf", "fraction", qualified("ccf", "benchmark external challenger")),
)
DRAWINGS = TableSpec(
    "defaults",
    (
        *(*_ESTIMATES, DEFAULT_DATE, YEAR, PREDICTION_DATE, REALISED_CCF),
        Role(
            "drawn_at_default",
            "number",
            (*qualified("ead", _REALISED), "balance_at_default", "drawn_default"),
            (EAD.name, "exposure_at_default", "default_balance"),
        ),
    ),
    marks=("realised_ccf", "drawn_at_default"),
    record="default",
)
COMMITMENTS = TableSpec("portfolio", (*_ESTIMATES, DATE), marks=("date",))
