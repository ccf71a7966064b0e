"""Reads the tables of an LGD backtest and checks them, leaving the rows that can be used."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from .....errors import InputError
from .....models.base import Model
from ....checks import rules
from ....checks.inspection import Inspection, inspect
from ....checks.rules import Rule
from ....estimation.workout.losses import Workouts
from ....policy import Policy
from ....scoring import absent_inputs
from ....tables import Source, Table, missing_role_message
from ....tables.lgd import CASHFLOWS, DEFAULTS, PORTFOLIO, WORKOUTS, period_role
from ....wording import listed
from ...settings import BacktestSettings
from ...steps import estimates
from ...steps.challenger import Rival
from ...steps.external_ratings import External, attach, ratings_source
from .cashflows import take_from_flows


@dataclass(frozen=True)
class Checked:
    defaults: Table
    portfolio: Table | None
    inspection: Inspection
    all_defaults: pd.DataFrame  # before any row was left out: open cases have defaulted too
    workouts: Workouts | None = None
    rival: Rival | None = None
    external: External | None = None


def _drop_empty_columns(table: Table, inspection: Inspection, needed: tuple[str, ...]) -> None:
    for role in [str(role) for role in table.frame if role not in needed and role not in table.unreadable]:
        if len(table.frame) and not table.frame[role].count():
            inspection.warnings.append(
                f"{table.source}: column '{table.mapping.pop(role)}' is empty, and is not used."
            )
            table.frame = table.frame.drop(columns=role)


def _value_rules(table: Table, policy: Policy) -> list[Rule]:
    most, checks = policy.limits("data").max_lgd, rules.readable(table)
    for role in filter(table.has, ("realised_lgd", "predicted_lgd", "benchmark_lgd", "downturn_lgd")):
        advice = "Check the column's unit and the exposure, or raise data.max_lgd in the policy."
        checks.append(rules.between(table, role, -most, most, "block", f"an LGD beyond ±{most:.0%}", advice))
        checks.append(
            rules.between(table, role, 0, 1, "warn", "an LGD outside 0 to 1", "They are kept as they are.")
        )
    if table.has("ead"):
        # A performing facility can be undrawn; a default with no exposure has no LGD.
        checks.append(
            rules.positive(table, "ead", "Correct or remove those rows.", or_zero=table.name == "portfolio")
        )
    return checks


def _check_portfolio(
    table: Table, inspection: Inspection, settings: BacktestSettings, policy: Policy, model: Model | None
) -> None:
    _drop_empty_columns(table, inspection, ("id", "date"))
    can_score = model is not None and not absent_inputs(table, model)
    needed = ["id", "date"] + ([] if table.has("grade") or can_score else ["predicted_lgd"])
    checks = [
        rules.has_rows(),
        *(rules.has_column(r, missing_role_message(table, PORTFOLIO, r)) for r in needed),
    ]
    if not len(table.frame) or not table.has(*needed):
        inspection.run(table, checks)
        return
    checks += [
        *_value_rules(table, policy),
        rules.unique(table, ["id", "date"], "Keep one row per facility and date."),
    ]
    if model is not None:
        checks += estimates.apply_model(
            table, model, policy, replace=settings.estimates == "model" and can_score
        )
    inspection.run(table, checks)
    roles = ["id", "date", "grade" if table.has("grade") else "predicted_lgd", "ead"]
    inspection.require(table, list(filter(table.has, roles)), policy.limits("data").max_left_out)


def _estimate_rules(
    table: Table, portfolio: Table | None, settings: BacktestSettings, policy: Policy, model: Model | None
) -> list[Rule]:
    choice, checks = settings.estimates, []
    joinable = portfolio is not None and table.has("id", "default_date") and portfolio.has("predicted_lgd")
    if portfolio and (joinable or choice == "portfolio") and estimates.wants_portfolio(table, model, choice):
        estimates.take_from_portfolio(table, portfolio)
        return checks
    if model is not None and (choice != "file" or table.has("predicted_lgd")):
        checks += estimates.apply_model(table, model, policy, replace=choice == "model")
    if portfolio and joinable and table.has("predicted_lgd") and choice is None:
        checks.append(estimates.against_portfolio(table, portfolio, policy))
    return checks


def _column_rules(table: Table, settings: BacktestSettings) -> list[Rule]:
    outcome = (
        missing_role_message(table, DEFAULTS, "realised_lgd")
        + " A recovery_rate, or a loss with an ead, or --cashflows, does too."
    )
    estimate = missing_role_message(table, DEFAULTS, "predicted_lgd") + " Or give --model or --portfolio."
    if table.has("realised_lgd") and len(table.frame):
        estimate += " An estimate is all that the file lacks for a backtest."
    checks = [
        rules.has_rows(),
        rules.has_column("realised_lgd", outcome),
        rules.has_column("predicted_lgd", estimate),
    ]
    if settings.year and not period_role(table):
        checks.append(
            rules.has_column(
                "default_date", missing_role_message(table, DEFAULTS, "default_date") + " --year needs it."
            )
        )
    return checks


def _row_rules(table: Table, policy: Policy) -> list[Rule]:
    limits, frame, checks = policy.limits("data"), table.frame, _value_rules(table, policy)
    if table.has("id"):
        advice = "Keep one row per default; a facility that defaulted twice needs two default dates."
        checks.append(rules.unique(table, list(filter(table.has, ("id", "default_date"))), advice))
    if table.has("closed_date", "default_date"):
        checks.append(
            rules.not_before(
                table, "closed_date", "default_date", "Correct the dates, or check --date-order."
            )
        )
    if table.has("prediction_date", "default_date"):
        frame["hindsight"] = frame["prediction_date"] > frame["default_date"]
        fault, advice = "an estimate dated after the default", "That is hindsight, and flatters the model."
        checks.append(
            rules.holds(
                "Not after default_date", ~frame["hindsight"], "warn", fault, advice, "prediction_date"
            )
        )
    return checks + _history_rules(table, limits.min_years, limits.open_share)


def _history_rules(table: Table, min_years: int, open_share: float) -> list[Rule]:
    if not (role := "default_date" if table.has("default_date") else period_role(table)):
        return []
    years = table.frame[role].dt.year
    short = (
        f"the history is short: it covers {years.nunique()} of the {min_years} years that the policy asks "
        "for."
    )
    checks = [rules.enough_distinct("Enough years", years.astype(float), min_years, short, role)]
    if table.has("closed_date", "default_date"):
        shares = table.frame["closed_date"].isna().groupby(years).mean()
        young = shares[shares > open_share]
        named = listed(f"{year:.0f} ({share:.0%})" for year, share in young.items())
        message = (
            f"many workouts are still open for the defaults of {named}. Quick closures are mostly cheap "
            "ones, so realised LGD may be too low."
        )
        checks.append(rules.all_good("Few open workouts", ~years.isin(young.index), message, "closed_date"))
    return checks


def _choose_rows(table: Table, inspection: Inspection, year: int | None, policy: Policy) -> None:
    role, limits = period_role(table), policy.limits("data")
    if role == "closed_date":
        table.leave_out(table.frame[role].isna() & ~table.unread(role), "Workout still open")
        if not len(table.frame):
            inspection.errors.append(
                f"{table.source}: no row has a closed_date, so all workouts count as open. To ignore the "
                "column, pass --map closed_date=."
            )
            return
    in_sample = None
    if year and role:
        years = table.frame[role].dt.year
        if not (years == year).any():
            held = f"{years.min():.0f} to {years.max():.0f}" if years.count() else "no date"
            inspection.errors.append(
                f"{table.source}: no row has a {role} in {year}; the file holds {held}. Choose another "
                "--year."
            )
            return
        table.leave_out(years > year, f"{'Closed' if role == 'closed_date' else 'Defaulted'} after {year}")
        in_sample = ~(table.frame[role].dt.year < year)
    needed = list(filter(table.has, ["realised_lgd", "predicted_lgd", "grade", "ead"])) + (
        [role] if year and role else []
    )
    if needed:
        inspection.require(table, needed, limits.max_left_out, in_sample)
    if table.has("realised_lgd") and len(table.frame):
        advice = "Check that they are cures, and not missing values written as zero."
        inspection.run(table, [rules.few_zeros(table, "realised_lgd", limits.zero_share, advice)])
    left = int((table.frame[role].dt.year == year).sum()) if year and role else len(table.frame)
    if not left and not inspection.errors:
        inspection.errors.append(
            f"{table.source}: every row of the sample lacks a needed value. Complete the rows."
        )
    if year:
        inspection.uses[table.name] = {
            f"Sample: {year}": left,
            "Reference: earlier years": len(table.frame) - left,
        }


def read_and_check(
    sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
) -> Checked:
    """Raises `ChecksFailedError`, with every problem found, if a blocking check fails."""
    if model is not None and model.parameter != "lgd":
        raise InputError(f"The model estimates {model.parameter}, and this backtest is of LGD.")
    if (settings.estimates == "model" and model is None) or (
        settings.estimates == "portfolio" and "portfolio" not in sources
    ):
        raise InputError(f"--estimates {settings.estimates} needs --{settings.estimates}.")
    if settings.discount_rate is not None and "cashflows" not in sources:
        raise InputError("--discount-rate needs --cashflows: a realised LGD in the file is taken as it is.")
    rival = Rival.of(settings.challenger_model) if settings.challenger_model else None
    own = WORKOUTS if "cashflows" in sources else DEFAULTS
    specs = [spec for spec in (own, PORTFOLIO, CASHFLOWS) if spec.name in sources]
    inspection = inspect(
        [(sources[spec.name], spec) for spec in specs] + ratings_source(sources), settings.reading
    )
    read, defaults = inspection.tables[: len(specs)], inspection.tables[0]
    portfolio = next((table for table in read if table.name == "portfolio"), None)
    workouts = None
    if own is WORKOUTS:
        workouts = take_from_flows(defaults, read[-1], inspection, policy, settings.discount_rate)
    for table in (defaults, portfolio):
        if rival and table:
            rival.replace_benchmark(table)
    if portfolio:
        _check_portfolio(portfolio, inspection, settings, policy, model)
    # A broken portfolio gives no estimates, which would only add false complaints about the defaults.
    if portfolio and inspection.errors and not defaults.has("predicted_lgd"):
        inspection.finish()
    _drop_empty_columns(defaults, inspection, ("realised_lgd", "closed_date"))
    checks = []
    if len(defaults.frame):
        checks = _estimate_rules(defaults, None if inspection.errors else portfolio, settings, policy, model)
        checks += [rival.complete(defaults, None if inspection.errors else portfolio)] if rival else []
        checks = _row_rules(defaults, policy) + checks
    inspection.run(defaults, _column_rules(defaults, settings) + checks)
    # Only these need the rows that are left out, and keeping them is a second copy of the table.
    all_defaults = defaults.frame if portfolio or workouts else pd.DataFrame()
    if len(defaults.frame):
        _choose_rows(defaults, inspection, settings.year, policy)
    inspection.finish()
    external = attach(
        [table for table in (defaults, portfolio) if table], "LGD", inspection, settings, policy
    )
    pa.default_memory_pool().release_unused()  # Arrow holds on to what reading and checking have freed
    return Checked(defaults, portfolio, inspection, all_defaults, workouts, rival, external)
