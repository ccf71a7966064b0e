"""What production gave each row: whether it is rated, since when, and whether by the model."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ...errors import InputError
from ...models.base import Model
from ...models.bins import Bins, pick
from ..backtest.parameter import Backtest
from ..backtest.steps import estimates
from ..backtest.steps.overrides import flag_of
from ..backtest.steps.portfolio import can_score
from ..scoring import absent_inputs, model_inputs, predict
from ..tables import Table
from ..tables.names import name_key
from ..wording import listed

MISSING, OUTDATED, OLD_STATEMENTS, DIFFERS = "missing", "outdated", "old_statements", "differs"
_FROM_GRADES = "(from the model's scale)"
_UNRATED = ("nr", "unrated", "notrated", "norating")


def estimate_role(backtest: Backtest) -> str | None:
    return next(filter(backtest.cases.has, backtest.parameter.estimates), None)


def _of_grades(grades: pd.Series, model: Model) -> pd.Series:
    scale = model.grade_estimates()
    return pd.Series(pick(list(scale.values()), Bins(levels=list(scale)).codes(grades)), grades.index)


def _leave_out_defaulted(backtest: Backtest) -> None:
    table = backtest.cases
    in_default = table.frame["pd"] == 1
    if in_default.any():
        *earlier, now = in_default.groupby(table.frame["year"]).mean()
        before = f", and was {earlier[-1]:.1%} of the previous one" if earlier else ""
        backtest.assumptions.append(
            f"What is in default is left out. That is {now:.1%} of the latest snapshot{before}."
        )
    table.leave_out(in_default, "In default")


def complete(backtest: Backtest) -> None:
    """Where the file states no estimate, its grade's stands in, and else the model's."""
    table, model, role = backtest.cases, backtest.computed_model, backtest.parameter.modelled
    if table.has("grade"):
        grades = table.frame["grade"].cat
        table.frame["grade"] = grades.remove_categories(
            [g for g in grades.categories if name_key(g) in _UNRATED]
        )
    if model and role and not estimate_role(backtest):
        if table.has("grade") and model.grade_estimates():
            estimates.check_grades(backtest, table, model)
            table.put(role, _of_grades(table.frame.loc[:, "grade"], model), _FROM_GRADES)
        elif can_score(backtest, table):
            estimates.score_portfolio(backtest, table)
    if role == "pd" and table.has("pd"):
        _leave_out_defaulted(backtest)


def _expected(table: Table, model: Model, role: str) -> pd.Series:
    """The model's estimate. An override of the model's own grade should have that of its final grade."""
    frame = table.frame
    if absent_inputs(table, model):
        return _of_grades(frame.loc[:, "grade"], model)
    given = predict(model_inputs(table, model), model)
    if not (table.has("override", "grade") and "grade" in given and "grade" not in model.inputs()):
        return given.loc[:, role]
    is_override = frame["override"] == 1
    if table.has("model_grade"):
        stated = _of_grades(frame.loc[:, "model_grade"], model)
        is_override &= stated.isna() | (stated == _of_grades(given.loc[:, "grade"], model))
    return given.loc[:, role].mask(is_override, _of_grades(frame.loc[:, "grade"], model))


def _agreement_needs(backtest: Backtest) -> str:
    table, model, role = backtest.cases, backtest.model, backtest.parameter.modelled
    if model is None:
        return "a registered model (--model)"
    if not (model.computes and role):
        return "a model whose estimates can be computed here"
    origin, absent = table.mapping.get(role, estimates.FROM_MODEL), absent_inputs(table, model)
    only_a_scale = bool(absent) or "grade" in model.inputs()
    if absent and (origin == _FROM_GRADES or not (table.has("grade") and model.grade_estimates())):
        return f"the model's input {listed(absent)}"
    if origin == estimates.FROM_MODEL or (origin == _FROM_GRADES and only_a_scale):
        return f"production's own estimates, in a column {role}"
    return ""


def compare_with_model(backtest: Backtest) -> tuple[Table, str]:
    """The latest snapshot, with `differs` marked; or else what that would take."""
    table, model, role = backtest.cases, backtest.model, backtest.parameter.modelled
    latest = replace(table, frame=table.frame.loc[table.frame["year"] == table.frame["year"].max()].copy())
    if needs := _agreement_needs(backtest):
        return latest, needs
    assert model is not None and role is not None
    if absent := absent_inputs(table, model):
        backtest.assumptions.append(
            f"Without {listed(absent)} the grades cannot be recomputed, so only each grade's estimate is "
            "compared with the model's."
        )
    expected, stated = _expected(latest, model, role), latest.frame[role]
    latest.frame[DIFFERS] = stated.notna() & estimates.differ(backtest, role, stated, expected)
    latest.frame[backtest.parameter.model_column], backtest.compared = expected, role
    return latest, ""


def _older_than(table: Table, role: str, months: int) -> pd.Series:
    dates = table.frame[role]
    return (dates < table.frame["date"] - pd.DateOffset(months=months)).astype(float).mask(dates.isna())


def census(backtest: Backtest, latest: Table) -> pd.DataFrame:
    """Each row's snapshot and exposure, and its faults: 1, 0, or missing where that is not known."""
    table, ages = backtest.cases, backtest.policy.limits("pd.sample")
    frame, rating = table.frame, list(filter(table.has, ("grade", estimate_role(backtest) or "")))
    rows = frame.filter(["year"]).assign(**{MISSING: frame[rating].isna().any(axis=1).astype(float)})
    if role := backtest.exposure_of(table):
        rows["ead"] = frame[role].clip(lower=0).fillna(0.0)
    if table.has("rating_date"):
        rows[OUTDATED] = _older_than(table, "rating_date", ages.rating_months)
    if table.has("outdated_rating"):
        rows[OUTDATED] = np.fmax(flag_of(table, "outdated_rating"), rows.get(OUTDATED, np.nan))
    if table.has("statement_date"):
        rows[OLD_STATEMENTS] = _older_than(table, "statement_date", ages.statement_months)
    if latest.has(DIFFERS):
        rows[DIFFERS] = latest.frame[DIFFERS].astype(float)
    return rows


def leave_out_unrated(backtest: Backtest, rows: pd.DataFrame, dates: list[date]) -> None:
    """They are counted first, in the `census`."""
    table = backtest.cases
    rated = set(rows.loc[rows[MISSING] == 0, "year"].unique())
    for day in (day for at, day in enumerate(dates, 1) if at not in rated):
        raise InputError(
            f"{table.source}: no performing row of {day} has a rating. Complete that snapshot, or choose "
            "others with --since and --as-of."
        )
    table.leave_out(rows[MISSING] == 1, "No rating")
