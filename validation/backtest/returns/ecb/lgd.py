"""Sections 2.4.3 and 2.6: the return of an LGD model."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from ....exhibits import DataTable
from ...parameter import Backtest
from ...parameters.pd.cohorts import match_defaults
from ...samples.groups import settled
from ...samples.sample import Sample
from ...steps.estimates import are_the_models
from .. import tables
from ..sums import Sums, of_year
from ..tables import Columns, Figure, missing
from . import backtests, portfolio
from .classes import Classes, classes_of
from .portfolio import START, Snapshot

_DATES = "columns default_date and closed_date"
_OPEN = "the open workouts, with an empty closed_date"
_SPELL = ["id", "default_date", "closed_date"]
_DAY = pd.Timedelta(days=1)


def _for_own_funds(rows: pd.DataFrame) -> pd.DataFrame:
    """The downturn LGD counts where it is the more conservative: article 181(1)(b) of the CRR."""
    if "predicted_lgd" not in rows:
        return rows.assign()
    rows = rows.assign(predicted=rows["predicted_lgd"], estimate=rows["predicted_lgd"])
    if "downturn_lgd" in rows:
        # Beside a model's downturn LGD, the file's estimate may be anything, such as that same LGD.
        rows["long_run"] = rows.get("model_lgd", rows["predicted"]).fillna(rows["predicted"])
        downturn = rows["downturn_lgd"].fillna(rows["predicted"])
        rows["estimate"] = downturn.mask(downturn < rows["long_run"], rows["long_run"])
    return rows


def _workouts(backtest: Backtest) -> pd.DataFrame:
    """All of them. One that is open past the longest workout period is closed: section 2.3(i)."""
    rows = _for_own_funds(backtest.all_cases).rename(columns={"realised_lgd": "realised"})
    if "open" in rows:
        rows = rows.loc[rows["open"] != 1]
    if "closed_date" not in rows or "default_date" not in rows or not rows["closed_date"].hasnans:
        return rows
    limit = rows["default_date"] + pd.DateOffset(months=backtest.policy.limits("workout").max_months)
    known_until = max(rows["default_date"].max(), rows["closed_date"].max())
    rows["closed_date"] = rows["closed_date"].fillna(limit.mask(limit > known_until))
    return rows.assign(year=backtest.year_end.year_of(rows["closed_date"]))


def _sample(backtest: Backtest, year: int | None, closed: pd.DataFrame, classes: Classes) -> DataTable:
    sample = "Workouts closed in the year."
    if backtest.dated_by != "closed_date":
        sample = (
            "The data has no closed_date, so this is not the ECB's sample of workouts closed in the year."
        )
    estimates = "The downturn LGD, which own funds use."
    if "downturn_lgd" not in closed:
        estimates = "No downturn LGD is given, so the estimate is taken for the one that own funds use."
    whose = "They are the model's." if are_the_models(backtest) else "They are as supplied."
    rule = "The ECB asks for those of the model in force at the year's end, before any portfolio floor."
    items = {"Year": str(year or "not dated"), "Sample": sample, "Estimates": f"{estimates} {whose} {rule}"}
    return tables.items("2.6 Sample", items | {"Classes": classes.source})


def _completeness(backtest: Backtest, closed: pd.DataFrame, tested: pd.DataFrame) -> DataTable:
    """`given` marks the rows whose own-funds estimate is in the data."""
    counts = {
        "Closed in the year": len(closed)
        if backtest.dated_by == "closed_date"
        else missing("a column closed_date"),
        "Tested": len(tested),
        "Of which approximated": int((~tested["given"]).sum()),
        "Left out": len(closed) - len(tested),
    }
    caption = (
        "A missing estimate is approximated by its grade's, and a missing downturn LGD by the long-run one."
    )
    if counts["Left out"]:
        caption += " The ECB allows no workout to be left out: give each an outcome and an estimate."
    return tables.figures("2.6.1 Facilities", {head: (n, "count") for head, n in counts.items()}, caption)


def _t_tests(backtest: Backtest, tested: pd.DataFrame, classes: Classes) -> DataTable:
    if "long_run" in tested:
        tested = tested.assign(long_run=tested["long_run"].fillna(tested["estimate"]))
    sums = Sums.of(backtest, tested, {"long_run": "downturn_lgd"}, tested["class"], len(classes.names))
    title, beside = "2.6.2.1 Predictive ability: t-test", {"Without downturn": sums.means("long_run")}
    return backtests.t_tests(title, classes.label, tested, classes, beside)


def _with_defaults_marked(backtest: Backtest, rows: pd.DataFrame) -> pd.DataFrame:
    """A row is in default by its flag, by a PD of 1, or by a workout that is open on its date."""
    rows = settled(_for_own_funds(rows).assign(defaulted=rows.get("defaulted", False)))
    if all(role in backtest.all_cases for role in _SPELL):
        spells = settled(backtest.all_cases[_SPELL])
        held, events = (replace(backtest.cases, frame=each) for each in (rows, spells))
        rows["defaulted"] = rows["defaulted"] | match_defaults(held, events).still
    if "drawn" in rows and "undrawn" in rows and "original_exposure" not in rows:
        rows["original_exposure"] = rows["drawn"] + rows["undrawn"]
    return settled(rows)


def _performing(end: Snapshot, classes: Classes) -> Snapshot:
    if end.rows is None:
        return end
    rows = classes.placed(end.rows.loc[~end.rows["defaulted"]])
    lacks = rows["class"].isna()
    if "forced_estimate" in rows:
        lacks = lacks | (rows["forced_estimate"] == 1)
    return replace(end, rows=rows.assign(lacks=lacks * 1.0))


def _size(backtest: Backtest, rows: pd.DataFrame) -> list[Any]:
    sums = Sums.of(backtest, rows, {"rwea": "rwea", "ead": "ead"})
    return [sums.total("rwea"), sums.total("ead"), sums.count]


def _missing_or_forced(backtest: Backtest, start: Snapshot) -> DataTable:
    need, unrated = "a column forced_estimate", missing(start.need)
    if start.rows is not None:
        need, unrated = None if "forced_estimate" in start.rows else need, start.rows["class"].isna().sum()
    found = portfolio.missing_estimates(backtest, start, need)
    caption = "Performing facilities at the start, with no estimate or with a fall-back value, cap or floor."
    return tables.figures(
        "2.6.4.1 Missing or forced estimates", {**found, "Without any": (unrated, "count")}, caption
    )


def _by_class(backtest: Backtest, classes: Classes, rows: pd.DataFrame) -> Columns:
    rows, size = rows.loc[rows["lacks"] == 0], len(classes.names)
    needs = {"estimate": "predicted_lgd", "original_exposure": "original_exposure, or drawn and undrawn"}
    sums, on_balance = Sums.of(backtest, rows, needs, rows["class"], size), rows
    if "collateral_value" in rows and "drawn" in rows:
        on_balance = rows.loc[rows["drawn"] != 0]  # with nothing on the balance sheet there is no ratio
        on_balance = on_balance.assign(cover=on_balance["collateral_value"] / on_balance["drawn"])
    cover = Sums.of(backtest, on_balance, {"cover": "collateral_value, and drawn"}, on_balance["class"], size)
    return {
        "Facilities": (sums.counts, "count"),
        "Mean LGD": (sums.means("estimate"), "percent"),
        "Mean collateralisation": (cover.means("cover"), "percent"),
        "Original exposure": (sums.totals("original_exposure"), "money"),
    }


def _days(rows: pd.DataFrame, until: Any) -> pd.DataFrame:
    return rows.assign(days=(until - rows["default_date"]) / _DAY)


def _still_open(backtest: Backtest, workouts: pd.DataFrame, day: date | None) -> tuple[Any, Any]:
    """How many workouts are open on that day, and their mean days in default."""
    if day is None or "default_date" not in workouts or "closed_date" not in workouts:
        return missing(_DATES), missing(_DATES)
    if not backtest.all_cases["closed_date"].hasnans:  # so the open ones were probably left out
        return missing(_OPEN), missing(_OPEN)
    rows = _days(portfolio.open_on(workouts, day), pd.Timestamp(day))
    sums = Sums.of(backtest, rows, {"days": "default_date"})
    return sums.count, sums.mean("days")


def _open_workouts(backtest: Backtest, workouts: pd.DataFrame, end: Snapshot) -> dict[str, Figure]:
    count, days = _still_open(backtest, workouts, end.day)
    amounts = [missing(end.need)] * 4
    if end.rows is not None:
        rows = end.rows.loc[end.rows["defaulted"]]
        if "elbe" in rows and "ead" in rows:
            rows = rows.assign(loss=rows["elbe"] * rows["ead"])
        sums = Sums.of(backtest, rows, {"ead": "ead", "loss": "elbe, and ead", "rwea": "rwea"})
        amounts = [sums.total("ead"), sums.total("loss"), sums.mean("loss", "ead"), sums.total("rwea")]
        is_marked = backtest.all_snapshots is not None and backtest.all_snapshots.has("defaulted")
        if isinstance(count, str) and is_marked and sums.count:
            count = sums.count
        if isinstance(count, str) or sums.count < count:
            amounts = [missing(f"every defaulted facility in the snapshot of {end.day}")] * 4
    return {
        "Facilities": (count, "count"),
        "Mean days in default": (days, "ratio"),
        "Exposure value": (amounts[0], "money"),
        "ELBE, amount": (amounts[1], "money"),
        "ELBE, share of exposure": (amounts[2], "percent"),
        "RWEA": (amounts[3], "money"),
    }


def _duration(backtest: Backtest, closed: pd.DataFrame) -> DataTable:
    days = missing(_DATES)
    if "default_date" in closed and "closed_date" in closed:
        days = Sums.of(backtest, _days(closed, closed["closed_date"]), {"days": "default_date"}).mean("days")
    return tables.figures("2.6.4.4 Closed workouts", {"Mean duration in days": (days, "ratio")})


def sections(backtest: Backtest, sample: Sample) -> list[DataTable]:
    year, workouts = sample.last_year, settled(_workouts(backtest))
    every = [_for_own_funds(table.frame) for table in [backtest.all_snapshots] if table]
    classes = classes_of(backtest, sample, [workouts, *every])
    closed = of_year(workouts, year)
    closed = classes.placed(closed.assign(given=closed.get("downturn_lgd", closed["estimate"]).notna()))
    tested = closed.loc[closed["realised"].notna() & closed["estimate"].notna()]
    ends = portfolio.snapshots(backtest, sample, partial(_with_defaults_marked, backtest))
    performing = {side: _performing(end, classes) for side, end in ends.items()}
    heads = {"RWEA": "money", "EAD": "money", "Facilities": "count"}
    titles = "2.6.4.2 Application portfolio", "2.6.4.2 Distribution of the performing portfolio: PSI"
    in_default = {side: _open_workouts(backtest, workouts, end) for side, end in ends.items()}
    return [
        portfolio.at_both_ends(
            "2.4.3 Portfolio", performing, heads, partial(_size, backtest), "Performing facilities."
        ),
        portfolio.model_information(backtest, classes),
        _sample(backtest, year, closed, classes),
        _completeness(backtest, closed, tested),
        _t_tests(backtest, tested, classes),
        *backtests.discrimination(backtest, tested, classes, ("2.6.2.1", "2.6.3.1")),
        _missing_or_forced(backtest, performing[START]),
        *portfolio.distribution(titles, performing, classes, partial(_by_class, backtest, classes)),
        tables.by_row("2.6.4.3 Open workouts", "Date", in_default),
        _duration(backtest, closed),
    ]
