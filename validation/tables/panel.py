"""The monthly panel, and the tables that it is built from."""

from dataclasses import replace

import pandas as pd

from .pd import OBLIGOR_ID, OBLIGORS
from .roles import DATE, ID, Role, TableSpec, names, qualified
from .table import Table

FIRM = replace(
    OBLIGOR_ID,
    synonyms=(*OBLIGOR_ID.synonyms, *qualified("id", "company insurer entity")),
    fallbacks=(*OBLIGOR_ID.fallbacks, *names("company insurer entity")),
)
EVENT = Role("event", "label", names("event_type event_name"), names("status loan_status outcome"))
COUNTRY = Role("country", "label", names("country_code domicile"))
_MONTH = replace(DATE, fallbacks=(*DATE.fallbacks, "month"))
_FOR_PD = (
    "segment",
    "grade",
    "pd",
    "ead",
    "asset_class",
    "benchmark_pd",
    "benchmark_grade",
    "statement_date",
)

# A backtest calls its first table "defaults", whatever its form.
PANEL = TableSpec(
    "defaults",
    (FIRM, _MONTH, EVENT, COUNTRY, *(role for role in OBLIGORS.roles if role.name in _FOR_PD)),
    marks=("event",),
    guess_total=False,
)
EVENTS = TableSpec(
    "events",
    (
        FIRM,
        replace(DATE, synonyms=names("event_date date_of_event"), fallbacks=names("year month")),
        EVENT,
        Role("rehabilitation_date", "date", names("rehabilitation_start")),
    ),
    marks=("event",),
)
ACCOUNTS = TableSpec(
    "accounts",
    (
        FIRM,
        Role("year", "integer", qualified("year", "fiscal financial accounting reporting")),
        replace(DATE, synonyms=(*DATE.synonyms, *names("statement_date balance_sheet_date"))),
        COUNTRY,
    ),
    marks=("year",),
    guess_total=False,
)
MARKET = TableSpec("market", (_MONTH, COUNTRY), marks=("date",), guess_total=False)
LOANS = TableSpec(
    "loans",
    (
        ID,
        Role("start_date", "date", names("origination_date issue_date date_opened")),
        Role("end_date", "date", names("exit_date closed_date date_closed")),
        EVENT,
        COUNTRY,
    ),
    marks=("start_date",),
)


def covariate_column(table: Table, name: str) -> pd.Series:
    """Numbers with a stray text among them are an error, which the reader places, and not labels."""
    values = table.read_column(name, None)
    if isinstance(values.dtype, pd.CategoricalDtype):
        sizes = values.value_counts()
        if (
            sizes[
                pd.to_numeric(sizes.index.to_series().astype(str), errors="coerce").notna().to_numpy()
            ].sum()
            > sizes.sum() / 2
        ):
            return table.read_column(name, "number")
    return values
