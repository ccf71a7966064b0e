"""The estimates of exposures in default, ELBE and LGD in default: at default and 1, 3, 5 and 7 years on."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.columns import require_columns
from ...checks.inspection import Inspection
from ...checks.rules import Rule
from ...estimation.workout.checking import check_flows
from ...estimation.workout.losses import work_out
from ...tables import Table, supervisory
from ...tables.in_default import IN_DEFAULT
from ...tables.lgd import CASHFLOWS
from ...tables.roles import OBLIGOR
from ...wording import counted, place
from ..families import mean_gap
from ..parameter import CASH_FLOWS, Backtest, Parameter
from ..samples.cases import AGE, CaseSample
from ..samples.groups import among, kept, repeated
from ..steps.cases import loss_rules
from ..words import Words
from .lgd import FROM_FLOWS

AGES = np.array([0, 1, 3, 5, 7])
CLOSED_BEFORE = "Closed before the reference date"
OFF_THE_AGES = "Not at default or 1, 3, 5 or 7 years on"
_NEAR = 0.26  # years: quarterly estimates always have one this close to a reference date
_ONCE = "Keep one row per case and date, and date the rows with years_in_default, or date and default_date."


def _arrange(backtest: Backtest) -> None:
    table, role = backtest.cases, backtest.parameter.estimate
    if backtest.table("cashflows"):
        backtest.needed = {role: ""} | dict.fromkeys(("id", "default_date", "ead"), "--cashflows needs it.")
    if table.has("default_date") and not (table.has("closed_date") or table.has("year")):
        backtest.inspection.warnings.append(
            f"{table.source} has no closed_date, so years are those of default."
        )
    if backtest.model and backtest.model.parameter != backtest.parameter.name:
        backtest.inspection.warnings.append(
            f"The model gives no {role}: the file's is tested, and filed under the model."
        )


def _rules(backtest: Backtest, table: Table) -> list[Rule]:
    checks = loss_rules(backtest, table, ("realised_lgd", backtest.parameter.estimate))
    for role in filter(table.has, ("ead", AGE, "months_in_default")):
        checks.append(rules.positive(table, role, "Correct or remove those rows.", or_zero=True))
    if table.has("date", "default_date"):
        checks.append(
            rules.not_before(table, "date", "default_date", "Correct the dates, or check --date-order.")
        )
    if table.has("id"):
        keys = list(filter(table.has, ("id", "default_date", "date", AGE, "months_in_default")))
        checks.append(rules.unique(table, keys, _ONCE))
    if table.has("elbe", "lgd_in_default"):
        lgd, elbe = table.frame["lgd_in_default"], table.frame["elbe"]
        fault, advice = "an LGD in default below the ELBE", "It should add the unexpected loss to the ELBE."
        checks.append(
            rules.at_least("Not below the ELBE", lgd, elbe, "warn", fault, advice, "lgd_in_default")
        )
    return checks


def _states_its_age(table: Table) -> bool:
    return AGE in table.mapping or "months_in_default" in table.mapping


def _ages(table: Table) -> pd.Series | None:
    if table.has(AGE):
        return table.frame.loc[:, AGE]
    if table.has("months_in_default"):
        return table.frame["months_in_default"] / 12
    if table.has("date", "default_date"):
        return (table.frame["date"] - table.frame["default_date"]).dt.days / 365.25
    return None


def _nearest(ages: pd.Series) -> pd.Series:
    """Halfway between two of the `AGES`, the earlier."""
    nearest = ages * 0.0
    for earlier, later in pairwise(AGES):
        nearest = nearest.mask(ages > (earlier + later) / 2, float(later))
    return nearest


def _reference_dates(frame: pd.DataFrame) -> pd.Series | None:
    """The anniversary of the default that each row stands for, or else the row's own date."""
    if "default_date" not in frame:
        return frame.get("date")
    dates = frame["default_date"]
    for age in AGES[1:]:
        dates = dates.mask(frame[AGE] == age, frame["default_date"] + pd.DateOffset(years=int(age)))
    return dates


def _keep_reference_dates(backtest: Backtest) -> None:
    """Of each case, the estimate nearest to each reference date, if the case was still open then."""
    backtest.inspection.finish()
    table, frame = backtest.cases, backtest.cases.frame
    if (ages := _ages(table)) is None:
        return
    frame[AGE] = kept(_nearest(ages))
    away = (ages - frame[AGE]).abs()
    reference = _reference_dates(frame)
    if reference is not None and table.has("date", "default_date") and not _states_its_age(table):
        away = (frame["date"] - reference).dt.days.abs() / 365.25  # exact across a leap day
    if reference is not None and not table.has("date"):
        frame["date"] = reference
    if reference is not None and table.has("closed_date"):
        # An estimate from a little before the anniversary does not show that the case reached it.
        closed = (frame["date"] >= frame["closed_date"]) | (reference >= frame["closed_date"])
        table.leave_out(closed & (frame[AGE] > 0), CLOSED_BEFORE)
    rows = among(frame.filter(["id", "default_date", AGE]).assign(away=away, age=ages), table.frame)
    spare = rows["away"] > _NEAR
    if table.has("id"):
        keys = list(filter(table.has, ("id", "default_date", AGE)))
        spare |= repeated(rows, keys, "away", ties="age") & rows["id"].notna() & rows[AGE].notna()
    table.leave_out(spare, OFF_THE_AGES)


def _losses_from_flows(backtest: Backtest, flows: Table) -> None:
    """Each row is worked out as a case of its own, which starts at its date with that date's exposure."""
    table, inspection = backtest.cases, backtest.inspection
    require_columns(flows, CASHFLOWS, dict.fromkeys(("id", "date", "kind", "amount"), ""), inspection)
    check_flows(flows, inspection)
    inspection.finish()
    table.leave_out(table.frame["ead"] == 0, "No exposure at the reference date")
    starts = table.frame["date"] if table.has("date") else table.frame["default_date"]
    rows = table.frame.assign(case=table.frame.index.astype(str), start=starts)
    pairs = flows.frame.reset_index(names="row").merge(rows[["id", "case", "start", "default_date"]], on="id")
    # The exposure on a later date is net of that day's flows; that at default is not.
    on_default = (pairs["date"] == pairs["default_date"]) & (pairs["start"] == pairs["default_date"])
    pairs = pairs.loc[(pairs["date"] > pairs["start"]) | on_default]
    if not len(pairs):
        raise InputError(
            f"No flow in {flows.source} follows a reference date in {table.source}. Check the ids."
        )
    own = {"mapping": dict(table.mapping), "left_out": {}}
    cases = replace(table, frame=rows.assign(id=rows["case"], default_date=rows["start"]), **own)
    later = pairs.set_index("row").assign(id=pairs["case"].to_numpy()).filter(flows.frame.columns)
    later = replace(flows, frame=later, left_out={})
    scratch = Inspection([cases, later])
    workouts = work_out(cases, later, scratch, backtest.policy, backtest.settings.discount_rate)
    inspection.warnings += scratch.warnings
    flows.leave_out(
        ~flows.frame.index.isin(later.frame.index), "Not after a reference date of a case in the sample"
    )
    table.set_aside(["realised_lgd"])
    table.put("realised_lgd", workouts.rows["realised_lgd"], FROM_FLOWS)
    table.decisions.append("Each loss is that date's exposure less the later flows, discounted to that date.")
    inspection.require(table, ["realised_lgd"], backtest.policy.limits("data").max_left_out)
    backtest.doubt("cash_flows", *workouts.caveats)


def _finish_cases(backtest: Backtest) -> None:
    if backtest.cases.has(AGE):
        backtest.cases.frame[AGE] = backtest.cases.frame[AGE].astype(int)
    if flows := backtest.table("cashflows"):
        _losses_from_flows(backtest, flows)


def _due(backtest: Backtest) -> pd.Series | None:
    frame = backtest.cases.frame
    reference = frame.get("date", frame.get("default_date"))
    return None if reference is None else reference + pd.Timedelta(days=365 * _NEAR)


def _sample(backtest: Backtest, *, two_sided: bool) -> CaseSample:
    parameter, year = backtest.parameter, backtest.settings.year
    rows = backtest.cases.frame.rename(
        columns={parameter.outcome: "realised", parameter.estimate: "predicted"}
    )
    return CaseSample(parameter.words, rows, year, policy=backtest.policy, two_sided=two_sided)


def _facts(_: Backtest, sample: CaseSample) -> dict[str, str]:
    age, first = sample.wholes(sample.year)[0]
    when = f" {place(age)}" if age else ""
    return {
        "Sample": counted(len(sample.tested), "estimate"),
        f"{sample.words.estimate}{when}": f"{first.mean('predicted'):.1%}",
        f"Realised LGD{when}": f"{first.mean('realised'):.1%}",
    }


_OUTCOME = {
    "realised_lgd": "It is the loss from the row's date on, over that date's exposure. Or give --cashflows."
}
ELBE = Parameter(
    name="elbe",
    title="ELBE backtest",
    words=Words(
        estimate="ELBE",
        outcome="realised LGD",
        case="estimate",
        due="the reference date",
        at_stake="expected loss",
    ),
    families=(mean_gap.FAMILY,),
    takes=(CASH_FLOWS,),
    tables=(IN_DEFAULT.with_roles(OBLIGOR),),
    outcome="realised_lgd",
    estimate="elbe",
    model_parameter="lgd",
    highest_estimate=2,
    dated_by=dict.fromkeys(("closed_date", "year", "default_date"), "After"),
    needed={"elbe": ""} | _OUTCOME,
    complete=(AGE, "grade"),
    kept=("id", "date", "ead", "rwea"),
    reported={"defaults": supervisory.OF_DEFAULTED},
    arrange=_arrange,
    rules=_rules,
    exclude=_keep_reference_dates,
    finish_cases=_finish_cases,
    due=_due,
    sample=partial(_sample, two_sided=True),  # a best estimate has no margin, so it can be wrong either way
    facts=_facts,
)
LGD_IN_DEFAULT = replace(
    ELBE,
    name="lgd-in-default",
    title="LGD in default backtest",
    words=replace(ELBE.words, estimate="LGD in default", at_stake="capital and expected loss"),
    estimate="lgd_in_default",
    needed={"lgd_in_default": ""} | _OUTCOME,
    sample=partial(_sample, two_sided=False),
)
