"""Which estimate each case is tested against: the file's, the portfolio's or the model's."""

from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.labels import label_key
from ....models.lgd_grades import GradedLgd
from ...checks import rules
from ...scoring import absent_inputs, model_inputs, of_grades, predict
from ...tables import Table
from ..parameter import Backtest
from .horizon import WHEN, settle
from .portfolio import can_score, is_rated, look_up, snapshots_to_take

FROM_MODEL, FROM_PORTFOLIO = "(from the model)", "(from the portfolio)"
_IS_THE_MODELS = "Is the model's estimate"
_RATING = ("grade", "score")
_LEVELS = ("best_estimate_lgd", "downturn_lgd")  # they belong with the estimate, and go where it goes
_BALANCES = ("drawn", "undrawn")
_MARKS = ("differs", "is_downturn")


def _stated(backtest: Backtest, table: Table) -> list[str]:
    return list(filter(table.has, backtest.parameter.estimates))


def differ(backtest: Backtest, role: str, own: Any, other: Any) -> Any:
    """Whether two estimates are further apart than rounding explains. A missing one differs."""
    parameter = backtest.parameter
    slack = backtest.policy.limits(parameter.tolerance).estimate_tolerance
    if parameter.outcome_is == "amount" and role == parameter.estimate:
        slack = slack * own + np.minimum(own / 100, 0.5)  # amounts are often rounded to whole units
    return ~((own - other).abs() <= slack + 1e-12)


def compare_with_model(backtest: Backtest, table: Table, role: str, models: Any) -> None:
    """Marks in `differs` the estimates that are not the model's."""
    own, backtest.compared = table.frame[role], role
    table.frame["differs"] = own.notna() & differ(backtest, role, own, models)
    table.frame[backtest.parameter.model_column] = models
    fault = "an estimate that differs from the model's"
    whose = "file's estimates are tested" if table is backtest.cases else "portfolio keeps its own"
    advice = f"The {whose}; --estimates model tests the model's."
    check = rules.holds(_IS_THE_MODELS, ~table.frame["differs"], "warn", fault, advice, role)
    backtest.inspection.run(table, [check])


def cannot_compare(backtest: Backtest, table: Table, absent: str) -> None:
    table.frame["differs"] = True
    fault = f"an estimate that cannot be compared with the model's, for lack of the column '{absent}'"
    backtest.inspection.run(table, [rules.holds(_IS_THE_MODELS, ~table.frame["differs"], "warn", fault)])


def _filled(own: pd.Series | None, other: pd.Series) -> pd.Series:
    if own is None:
        return other
    if isinstance(own.dtype, pd.CategoricalDtype):
        other = other.astype("category")
        labels = sorted({*own.cat.categories, *other.cat.categories})
        own, other = own.cat.set_categories(labels), other.cat.set_categories(labels)
    return own.fillna(other)


def check_grades(backtest: Backtest, table: Table, model: Model) -> None:
    """Spells the grades as the model does, and refuses those that it lacks."""
    known, grades = model.grade_estimates(), table.frame["grade"].cat
    spelling = {label_key(name): name for name in known}
    table.frame["grade"] = grades.rename_categories(
        [spelling.get(label_key(g), g) for g in grades.categories]
    )
    advice = f"The model's grades are {', '.join(list(known)[:30])}."
    if "grade" not in model.inputs():
        advice += " With --estimates model it assigns them itself."
    backtest.inspection.run(
        table, [rules.among(table, "grade", known, "a grade that the model does not know", advice)]
    )


def _apply_model(backtest: Backtest, table: Table, model: Model, *, replace: bool) -> None:
    """Fill in what the file lacks from the model, or with `replace` all that the model gives."""
    role = backtest.parameter.modelled or ""
    if replace:
        stated = (*backtest.parameter.estimates, *_RATING, *_LEVELS)
        table.set_aside(name for name in stated if name not in model.inputs())
    if table.has("grade") and model.grade_estimates():
        check_grades(backtest, table, model)
    absent = absent_inputs(table, model)
    if absent and isinstance(model, GradedLgd) and table.has("grade"):
        given = of_grades(table.frame.loc[:, "grade"], model).drop(columns="grade")
    elif absent and table.has(role):
        return cannot_compare(backtest, table, absent[0])
    else:
        given = predict(model_inputs(table, model), model)

    if table.has(role):
        compare_with_model(backtest, table, role, given[role])
        if "downturn_lgd" in given:
            is_downturn = ~differ(backtest, role, table.frame[role], given["downturn_lgd"])
            table.frame["is_downturn"] = table.frame["differs"] & is_downturn
    if "downturn_lgd" in given:  # capital uses the model's, so that is the one to test
        table.set_aside(["downturn_lgd"])
    for name in filter(given.__contains__, (role, *_RATING, *_LEVELS)):
        if name != "best_estimate_lgd" and not table.has(name):
            table.mapping[name] = FROM_MODEL
        table.frame[name] = _filled(table.frame.get(name), given.loc[:, name])


def score_portfolio(backtest: Backtest, portfolio: Table) -> None:
    model, scores = backtest.computed_model, can_score(backtest, portfolio)
    if model and len(portfolio.frame) and (scores or is_rated(backtest, portfolio)):
        _apply_model(backtest, portfolio, model, replace=scores and backtest.settings.estimates == "model")


def _take(backtest: Backtest, portfolio: Table, roles: list[str], marks: tuple[str, ...] = ()) -> None:
    """Give the cases those of the portfolio's columns that they lack."""
    cases = backtest.cases
    earlier = snapshots_to_take(backtest, portfolio).rename(columns={"date": "prediction_date"})
    for role in (role for role in _BALANCES if role in earlier and role in roles):
        # A balance from after the default would show that nothing was drawn on the way to it.
        earlier[role] = earlier[role].mask(earlier["prediction_date"] >= cases.frame["default_date"])
    taken = [role for role in roles if role in earlier and not cases.has(role)]
    for role in taken:
        cases.put(role, earlier[role], FROM_PORTFOLIO)
    for mark in (mark for mark in marks if mark in earlier and not cases.has(mark)):
        cases.frame[mark] = earlier[mark]
    cases.decisions.append(
        f"{', '.join(taken)}: from {portfolio.source}, the snapshot of {WHEN[settle(backtest, portfolio)]}, "
        "or a younger facility's first."
    )


def _take_estimates(backtest: Backtest, portfolio: Table) -> None:
    parameter, cases = backtest.parameter, backtest.cases
    if not (cases.has("id", "default_date") and _stated(backtest, portfolio)):
        raise InputError(
            f"To take estimates from {portfolio.source} it needs {parameter.modelled} (or a model), "
            f"and {cases.source} needs id and default_date."
        )
    roles = [*parameter.estimates, *_RATING, "prediction_date"]
    if portfolio.has("grade"):  # overrides go with the grade
        roles += ["model_grade", "override"]
    cases.set_aside(roles)
    beside = ["segment", f"benchmark_{parameter.name}", "benchmark_grade"]
    _take(backtest, portfolio, roles + beside, (*_MARKS, *_LEVELS, parameter.model_column))


def compare_with_portfolio(
    backtest: Backtest, cases: Table, portfolio: Table, latest: pd.Series, when: str, advice: str
) -> None:
    """Warns of estimates other than those that `look_up` finds. `when` says of which date those are."""
    for role in list(filter(portfolio.has, _stated(backtest, cases)))[:1]:
        own, earlier = cases.frame[role], look_up(cases, portfolio, latest)[role]
        same = own.isna() | earlier.isna() | ~differ(backtest, role, own, earlier)
        fault = f"an estimate other than the portfolio's of {when}"
        backtest.inspection.run(
            cases, [rules.holds("Is the portfolio's estimate", same, "warn", fault, advice, role)]
        )


def _wants_portfolio(backtest: Backtest) -> bool:
    cases, choice = backtest.cases, backtest.settings.estimates
    if choice is None:
        return not (_stated(backtest, cases) or (cases.has("grade") and backtest.computed_model))
    return choice == "model" and not can_score(backtest, cases)


def choose(backtest: Backtest) -> None:
    """By default the file's own, else the model's for the file's grades, else the portfolio's."""
    parameter, cases, portfolio = backtest.parameter, backtest.cases, backtest.portfolio
    choice = backtest.settings.estimates
    if not len(cases.frame):
        return
    joined = portfolio if cases.has("id", "default_date") else None
    if joined and any(joined.has(role) and not cases.has(role) for role in parameter.lent):
        _take(backtest, joined, list(parameter.lent))
    on_offer = joined is not None and bool(_stated(backtest, joined))
    if portfolio and (choice == "portfolio" or (on_offer and _wants_portfolio(backtest))):
        return _take_estimates(backtest, portfolio)
    if backtest.computed_model and parameter.modelled:
        # An EAD that the file states needs no CCF, and is compared with the model's once it has its balances.
        stated_apart = parameter.estimate != parameter.modelled and cases.has(parameter.estimate)
        if choice == "model" or (not stated_apart and (choice != "file" or cases.has(parameter.modelled))):
            _apply_model(backtest, cases, backtest.computed_model, replace=choice == "model")


def mostly_the_models(backtest: Backtest, year: int | None) -> bool:
    return backtest.share("differs", year) <= backtest.policy.limits("data").max_suspect


def are_the_models(backtest: Backtest) -> bool:
    """Whether the estimates tested are shown to be the model's, and not other ones in the file."""
    if backtest.model and not backtest.model.computes:  # on the word of whoever supplied them
        return backtest.parameter.name == backtest.model.parameter
    if backtest.model is None or backtest.parameter.modelled is None:
        return backtest.settings.estimates == "model"
    graded_by = backtest.cases.mapping.get("grade", FROM_MODEL)
    if graded_by == FROM_PORTFOLIO and backtest.portfolio:
        graded_by = backtest.portfolio.mapping["grade"]
    # A grade in the file can stand in for drivers that are absent, and then the scoring is not tested.
    scored = graded_by == FROM_MODEL or "grade" in backtest.model.inputs()
    return scored and mostly_the_models(backtest, backtest.settings.year)
