"""The tables of LGD work: defaults, snapshots of the portfolio, and cash flows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .matching import map_option
from .roles import (
    ASSET_CLASS,
    DATE,
    EAD,
    GRADE,
    ID,
    MATURITY,
    PD,
    SCORE,
    SEGMENT,
    Role,
    TableSpec,
    names,
    qualified,
)
from .scales import tidy
from .table import Table

PREDICTED_LGD = Role(
    "predicted_lgd",
    "fraction",
    qualified("lgd", "predicted pred prediction estimated estimate est expected model modelled modeled")
    + qualified("lgd", "forecast assigned"),
    names("predicted estimated estimate prediction"),
)
REALISED_LGD = Role(
    "realised_lgd",
    "fraction",
    qualified("lgd", "realised realized real observed obs actual act workout"),
    names("realised realized observed actual loss_rate"),
)
RECOVERY_RATE = Role(
    "recovery_rate",
    "fraction",
    qualified("recovery_rate", "realised realized observed actual"),
    stands_in_for="realised_lgd",
)
LOSS = Role(
    "loss",
    "number",
    ("loss_amount", *qualified("loss", "economic realised realized actual net")),
    stands_in_for="realised_lgd",
)
DEFAULT_DATE = Role(
    "default_date", "date", names("date_of_default date_default default_dt defaulted_on"), ("date",)
)
CLOSED_DATE = Role(
    "closed_date",
    "date",
    (*qualified("date", "closed close closure closing resolution resolved workout_end"), "date_of_closure"),
)
PREDICTION_DATE = Role("prediction_date", "date", qualified("date", "estimate estimation rating scoring"))
BENCHMARK_LGD = Role("benchmark_lgd", "fraction", qualified("lgd", "benchmark external challenger"))
BENCHMARK_GRADE = Role(
    "benchmark_grade", "grade", names("benchmark_rating external_grade external_rating challenger_grade")
)
DISCOUNT_RATE = Role("discount_rate", "rate")
DOWNTURN_LGD = Role("downturn_lgd", "fraction", names("lgd_downturn"))
COMPLETED_LGD = Role("completed_lgd", "fraction")
PRODUCT = Role("product", "label", names("product_type product_name"))
CURED = Role("cured", "flag", names("cure is_cured cure_flag"))
WRITTEN_OFF = Role("written_off", "flag", names("write_off_flag is_written_off charged_off"))
ACCELERATED = Role("accelerated", "flag", names("acceleration is_accelerated acceleration_flag"))
YEAR = Role("year", "integer", names("default_year year_of_default"))


def _derive_realised_lgd(table: Table, mapped: set[str]) -> None:
    ways = [way for way in (("realised_lgd",), ("recovery_rate",), ("loss", "ead")) if table.has(*way)]
    if not ways:
        return
    # A column that the user named outranks one that was found by its name.
    outcome = next((way for way in ways if way[0] in mapped), ways[0])[0]
    frame, columns = table.frame, table.mapping
    for way in ways:
        if way[0] != outcome:
            table.decisions.append(
                f"Realised LGD comes from column '{columns[outcome]}', not from '{columns[way[0]]}'."
            )
    if outcome == "realised_lgd":
        return
    if outcome == "recovery_rate":
        realised, formula = 1 - frame["recovery_rate"], f"1 - {columns['recovery_rate']}"
    else:
        realised, formula = _loss_rate(table, "loss" in mapped), f"{columns['loss']} / {columns['ead']}"
    frame["realised_lgd"] = tidy(realised)
    columns["realised_lgd"] = formula
    table.unreadable.pop("realised_lgd", None)
    table.decisions.append(f"Realised LGD is computed as {formula}.")


def _loss_rate(table: Table, confirmed: bool) -> NDArray[np.float64]:
    loss, ead = table.frame["loss"], table.frame["ead"]
    with np.errstate(all="ignore"):
        rate = np.where((ead > 0) & np.isfinite(ead), loss / ead, np.nan)
    lost = np.isfinite(rate) & (rate > 0)
    if lost.any() and not confirmed:
        column, largest, typical = table.mapping["loss"], loss[lost].max(), np.median(ead[lost])
        if largest <= min(500, typical / 10) and np.median(rate[lost]) < 0.02:
            raise InputError(
                f"{table.source}: column '{column}' is at most {largest:g} while a typical exposure is "
                f"{typical:,.0f}, so it may be a rate and not an amount. "
                f"Say which: {map_option('realised_lgd', column)} or {map_option('loss', column)}."
            )
    return rate


DEFAULTS = TableSpec(
    "defaults",
    (
        *(ID, DEFAULT_DATE, CLOSED_DATE, PREDICTION_DATE, SEGMENT, GRADE, SCORE, PREDICTED_LGD),
        *(REALISED_LGD, RECOVERY_RATE, LOSS, EAD, BENCHMARK_LGD, BENCHMARK_GRADE, DISCOUNT_RATE),
        DOWNTURN_LGD,
    ),
    marks=("realised_lgd", "recovery_rate", "loss"),
    derive=_derive_realised_lgd,
    record="default",
)
# The defaults, as something to estimate from.
OUTCOMES = replace(DEFAULTS, roles=(*DEFAULTS.roles, COMPLETED_LGD, CURED))
PORTFOLIO = TableSpec(
    "portfolio",
    (
        *(ID, DATE, SEGMENT, GRADE, SCORE),
        # Only here is a bare "LGD" surely the estimate: a performing facility has no outcome.
        replace(PREDICTED_LGD, fallbacks=("lgd", *PREDICTED_LGD.fallbacks)),
        *(EAD, PD, ASSET_CLASS, MATURITY, BENCHMARK_LGD, BENCHMARK_GRADE),
    ),
    marks=("date",),
)


def _derive_workouts(table: Table, mapped: set[str]) -> None:
    _derive_realised_lgd(table, mapped)
    if table.has("product") and not table.has("segment"):  # as in a table that is read without cash flows
        table.frame["segment"], table.mapping["segment"] = table.frame["product"], table.mapping["product"]


# The defaults, when cash flows come with them.
WORKOUTS = TableSpec(
    "defaults",
    (
        *(*DEFAULTS.roles, PRODUCT, CURED, WRITTEN_OFF, ACCELERATED, ASSET_CLASS),
        Role("market", "label"),
        Role("status", "label", names("workout_status outcome workout_outcome")),
        Role("cure_date", "date", names("cured_date cured_on date_of_cure")),
        Role("cure_balance", "number", names("balance_at_cure")),
        Role("amount_due", "number", names("arrears arrears_at_default amount_due_at_default")),
        Role("reference_rate", "rate", names("base_rate")),
    ),
    marks=("default_date",),
    derive=_derive_workouts,
    record="default",
)
CASHFLOWS = TableSpec(
    "cashflows",
    (
        ID,
        Role("date", "date", qualified("date", "flow cash_flow payment value booking posting transaction")),
        Role("kind", "label", qualified("type", "flow cash_flow payment transaction"), ("type",)),
        Role("amount", "number", qualified("amount", "flow cash_flow payment transaction"), ("value",)),
    ),
    marks=("amount",),
    joins_later=True,
)


def period_role(defaults: Table) -> str | None:
    return next((role for role in ("closed_date", "default_date") if defaults.has(role)), None)
