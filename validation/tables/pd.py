"""The tables of PD work: obligors or their counts by year, and snapshots of the portfolio."""

from dataclasses import replace

from .lgd import BENCHMARK_GRADE, CLOSED_DATE, DEFAULT_DATE
from .overrides import OVERRIDE
from .roles import ASSET_CLASS, DATE, EAD, GRADE, ID, PD, SCORE, SEGMENT, Role, TableSpec, names, qualified

# An obligor with three facilities is still one obligor.
OBLIGOR_ID = Role(
    "id",
    "id",
    qualified("id", "obligor customer borrower client counterparty firm") + names("obligor"),
    (*ID.synonyms, *names("customer borrower counterparty firm")),
    ranked=True,
)
FACILITY = Role("facility", "id", fallbacks=(*ID.synonyms, *names("loan account contract id")), ranked=True)
YEAR = Role("year", "integer", qualified("year", "cohort observation reference reporting"), ("cohort",))
TECHNICAL_DEFAULT = Role("technical_default", "flag", names("is_technical_default technical_default_flag"))
# The headings of the Pillar 3 template CR9.
_CR9_OBLIGORS = "number_of_obligors_at_the_end_of_previous_year"
_CR9_DEFAULTS = "of_which_number_of_obligors_which_defaulted_in_the_year"
_RATED = (
    OBLIGOR_ID,
    replace(SEGMENT, synonyms=names("pd_segment portfolio_segment segment_name")),
    replace(
        GRADE,
        synonyms=names("pd_grade obligor_grade rating_grade risk_grade rating_class pd_pool"),
        hints=qualified("pd", "range band bucket class"),
    ),
    replace(SCORE, synonyms=names("pd_score model_score")),
    replace(
        PD,
        synonyms=(*PD.synonyms, *names("pd_1y pd_12m one_year_pd assigned_pd default_probability")),
        hints=qualified("pd", "average avg mean"),
    ),
    Role(
        "sample_weight",
        "number",
        names("sampling_weight survey_weight design_weight"),
        hints=names("weight weights case_weight"),
    ),
    EAD,
    ASSET_CLASS,
    Role("benchmark_pd", "rate", qualified("pd", "benchmark external challenger")),
    BENCHMARK_GRADE,
    Role("rating_date", "date", names("date_of_rating prediction_date last_rating_date")),
    Role("statement_date", "date", names("financial_statement_date financials_date balance_sheet_date")),
    OVERRIDE,
    Role("outdated_rating", "flag", names("outdated is_outdated")),
    Role("transferred_rating", "flag", names("transferred rating_transfer is_transferred")),
    Role("process_failure", "flag", names("process_deficiency rating_process_failure")),
)
OBLIGORS = TableSpec(
    "defaults",
    (
        *(*_RATED, YEAR, replace(DATE, stands_in_for="year"), TECHNICAL_DEFAULT),
        Role("defaulted", "flag", names("default default_flag is_default default_indicator has_defaulted")),
        Role(
            "obligors",
            "integer",
            (
                *names(
                    "n_obligors num_obligors number_of_obligors obligor_count customers borrowers issuers"
                ),
                _CR9_OBLIGORS,
            ),
            ("n",),
        ),
        Role(
            "defaults",
            "integer",
            (*names("n_defaults num_defaults number_of_defaults default_count"), _CR9_DEFAULTS),
        ),
        Role(
            "start_date",
            "date",
            hints=(*qualified("date", "origination loan issue start disbursement"), "date_opened"),
            unless=("defaulted", "obligors"),
        ),
        Role("defaulted_ead", "number", names("defaulted_exposure")),
        replace(DEFAULT_DATE, fallbacks=()),
        replace(CLOSED_DATE, synonyms=(*CLOSED_DATE.synonyms, "cure_date")),
    ),
    marks=("defaulted", "obligors", "default_date"),
    record="obligor",
)
RATINGS = TableSpec("portfolio", (*_RATED, DATE), marks=("date",))
