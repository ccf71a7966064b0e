"""Reads and checks the estimates of exposures in default, and keeps those at the ECB's reference dates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import Model
from ....checks import rules
from ....checks.columns import drop_empty_columns, require_columns, year_rules
from ....checks.inspection import Inspection
from ....checks.rules import Rule
from ....estimation.workout.checking import check_flows
from ....estimation.workout.checking import require_columns as require_flow_columns
from ....estimation.workout.losses import work_out
from ....policy import Policy
from ....tables import Source, Table, read_tables
from ....tables.in_default import IN_DEFAULT
from ....tables.lgd import CASHFLOWS
from ...families.mean_gap import AGE
from ...settings import BacktestSettings
from ...steps import intake

AGES = np.array([0, 1, 3, 5, 7])
_NEAR = 0.26  # years: quarterly estimates always have one this close to a reference date
_ONCE = "Keep one row per case and date, and date the rows with years_in_default, or date and default_date."


@dataclass(frozen=True)
class Checked:
    table: Table
    inspection: Inspection
    role: str  # of the estimate
    caveats: list[str]


def _row_rules(table: Table, role: str, policy: Policy) -> list[Rule]:
    most, checks = policy.limits("data").max_lgd, year_rules(table)
    for name in filter(table.has, ("realised_lgd", role)):
        advice = "Check the column's unit and the exposure, or raise data.max_lgd in the policy."
        checks.append(rules.between(table, name, -most, most, "block", f"a loss beyond ±{most:.0%}", advice))
        checks.append(
            rules.between(table, name, 0, 1, "warn", "a loss outside 0 to 1", "They are kept as they are.")
        )
    for name in filter(table.has, ("ead", AGE, "months_in_default")):
        checks.append(rules.positive(table, name, "Correct or remove those rows.", or_zero=True))
    for name in ("closed_date", "date"):
        if table.has(name, "default_date"):
            checks.append(
                rules.not_before(table, name, "default_date", "Correct the dates, or check --date-order.")
            )
    if table.has("id"):
        keys = list(filter(table.has, ("id", "default_date", "date", AGE, "months_in_default")))
        checks.append(rules.unique(table, keys, _ONCE))
    if table.has("elbe", "lgd_in_default"):
        good = ~(table.frame["lgd_in_default"] < table.frame["elbe"])
        fault, advice = "an LGD in default below the ELBE", "It should add the unexpected loss to the ELBE."
        checks.append(rules.holds("Not below the ELBE", good, "warn", fault, advice, "lgd_in_default"))
    return checks


def _ages(table: Table) -> pd.Series | None:
    frame = table.frame
    if table.has(AGE) or table.has("months_in_default"):
        return frame.loc[:, AGE] if table.has(AGE) else frame["months_in_default"] / 12
    return (
        (frame["date"] - frame["default_date"]).dt.days / 365.25
        if table.has("date", "default_date")
        else None
    )


def _keep_reference_dates(table: Table, ages: pd.Series) -> None:
    """Of each case, the estimate nearest to each reference date, if the case was still open then."""
    frame = table.frame
    frame[AGE] = pd.Series(
        AGES[np.abs(ages.fillna(0).to_numpy()[:, None] - AGES).argmin(axis=1)], frame.index
    ).where(ages.notna())
    away = (ages - frame[AGE]).abs()
    if table.has("default_date") and not table.has("date"):
        frame["date"] = frame["default_date"].copy()
        for age in AGES[1:]:
            frame["date"] = frame["date"].mask(
                frame[AGE] == age, frame["default_date"] + pd.DateOffset(years=int(age))
            )
    if table.has("date", "closed_date"):
        table.leave_out(
            (frame["date"] >= frame["closed_date"]) & (frame[AGE] > 0), "Closed before the reference date"
        )
    away = away.loc[table.frame.index].sort_values(kind="stable")
    spare = away > _NEAR
    if table.has("id"):
        ordered = table.frame.loc[away.index].filter(["id", "default_date", AGE])
        spare |= ordered.duplicated() & ordered["id"].notna() & ordered[AGE].notna()
    table.leave_out(spare.loc[table.frame.index], "Not at default or 1, 3, 5 or 7 years on")


def _from_flows(
    table: Table, flows: Table, inspection: Inspection, settings: BacktestSettings, policy: Policy
) -> list[str]:
    """Each row is worked out as a case of its own, which starts at its date with that date's exposure."""
    require_flow_columns(flows, CASHFLOWS, ("id", "date", "kind", "amount"), inspection)
    inspection.finish()
    check_flows(flows, inspection)
    inspection.finish()
    table.leave_out(table.frame["ead"] == 0, "No exposure at the reference date")
    starts = table.frame["date"] if table.has("date") else table.frame["default_date"]
    rows = table.frame.assign(case=table.frame.index.astype(str), start=starts)
    pairs = flows.frame.reset_index(names="row").merge(rows[["id", "case", "start", "default_date"]], on="id")
    # The exposure on a later date is net of that day's flows; that at default is not.
    pairs = pairs.loc[
        (pairs["date"] > pairs["start"])
        | (pairs["date"] == pairs["default_date"]) & (pairs["start"] == pairs["default_date"])
    ]
    if not len(pairs):
        raise InputError(
            f"No flow in {flows.source} follows a reference date in {table.source}. Check the ids."
        )
    own = {"mapping": dict(table.mapping), "left_out": {}}
    cases = replace(table, frame=rows.assign(id=rows["case"], default_date=rows["start"]), **own)
    later = pairs.set_index("row").assign(id=pairs["case"].to_numpy()).filter(flows.frame.columns)
    later = replace(flows, frame=later, left_out={})
    scratch = Inspection([cases, later])
    workouts = work_out(cases, later, scratch, policy, settings.discount_rate)
    inspection.warnings += scratch.warnings
    flows.leave_out(
        ~flows.frame.index.isin(later.frame.index), "Not after a reference date of a case in the sample"
    )
    table.set_aside(["realised_lgd"])
    table.frame["realised_lgd"], table.mapping["realised_lgd"] = (
        workouts.rows["realised_lgd"],
        "(from the cash flows)",
    )
    table.decisions.append("Each loss is that date's exposure less the later flows, discounted to that date.")
    inspection.require(table, ["realised_lgd"], policy.limits("data").max_left_out)
    inspection.finish()
    return workouts.caveats


def read_and_check(
    sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
) -> Checked:
    role, flows = "elbe" if settings.parameter == "elbe" else "lgd_in_default", "cashflows" in sources
    if settings.estimates in ("model", "portfolio"):
        raise InputError("The estimates of exposures in default come from the file: leave out --estimates.")
    if settings.discount_rate is not None and not flows:
        raise InputError("--discount-rate needs --cashflows: a realised LGD in the file is taken as it is.")
    specs = [spec for spec in (IN_DEFAULT, CASHFLOWS) if spec.name in sources]
    read = read_tables([(sources[spec.name], spec) for spec in specs], settings.reading)
    inspection, table = Inspection(read), read[0]
    outcome = {
        "realised_lgd": "It is the loss from the row's date on, over that date's exposure. Or give "
        "--cashflows."
    }
    needs = {role: ""} | (
        dict.fromkeys(("id", "default_date", "ead"), "--cashflows needs it.") if flows else outcome
    )
    drop_empty_columns(table, inspection, (*needs, "closed_date"))
    require_columns(table, IN_DEFAULT, needs, inspection)
    inspection.run(table, _row_rules(table, role, policy))
    inspection.finish()
    if table.has("closed_date"):
        table.leave_out(table.frame["closed_date"].isna(), "Workout still open")
        table.frame["year"] = table.frame["closed_date"].dt.year
    elif table.has("default_date") and not table.has("year"):
        table.frame["year"] = table.frame["default_date"].dt.year
        inspection.warnings.append(f"{table.source} has no closed_date, so years are those of default.")
    if (ages := _ages(table)) is not None:
        _keep_reference_dates(table, ages)
    most = policy.limits("data").max_left_out
    intake.choose_year(table, inspection, settings.year, [*needs, AGE, "grade"], most, "closed_date or year")
    if table.has(AGE):
        table.frame[AGE] = table.frame[AGE].astype(int)
    caveats = _from_flows(table, read[-1], inspection, settings, policy) if flows else []
    intake.count_uses(table, inspection, settings.year)
    if model is not None:
        inspection.warnings.append(
            f"The model gives no {role}: the file's is tested, and filed under the model."
        )
    return Checked(table, inspection, role, caveats)
