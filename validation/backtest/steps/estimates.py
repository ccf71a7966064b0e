"""Which estimate each default is tested against: the file's, the portfolio's or the model's."""

from functools import singledispatch

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.labels import label_key
from ....models.lgd_grades import GradedLgd
from ...checks import rules
from ...checks.rules import Rule
from ...policy import Policy
from ...scoring import absent_inputs, model_inputs, of_grades, predict
from ...tables import Table

_ESTIMATE = ("predicted_lgd", "grade", "score")
_LEVELS = ("best_estimate_lgd", "downturn_lgd")  # they belong with the estimate, and go where it goes
_BESIDE = ("segment", "benchmark_lgd", "benchmark_grade")


def _filled(own: pd.Series | None, other: pd.Series) -> pd.Series:
    if own is None:
        return other
    if isinstance(own.dtype, pd.CategoricalDtype):
        other = other.astype("category")
        labels = sorted({*own.cat.categories, *other.cat.categories})
        own, other = own.cat.set_categories(labels), other.cat.set_categories(labels)
    return own.fillna(other)


def _spell_as_model(table: Table, model: Model) -> None:
    spelling = {label_key(name): name for name in model.grade_estimates()}
    grades = table.frame["grade"].cat
    table.frame["grade"] = grades.rename_categories(
        [spelling.get(label_key(g), g) for g in grades.categories]
    )


def apply_model(table: Table, model: Model, policy: Policy, *, replace: bool) -> list[Rule]:
    """Fill in what the file lacks from the model, or with `replace` all that the model gives.

    Returns the checks of the file against the model, and marks estimates that are not its own in `differs`.
    """
    if table.has("grade"):
        _spell_as_model(table, model)
    checks = []
    if (
        (known := model.grade_estimates())
        and table.has("grade")
        and (not replace or "grade" in model.inputs())
    ):
        advice = f"The model's grades are {', '.join(list(known)[:30])}."
        advice += " With --estimates model it assigns them itself." * ("grade" not in model.inputs())
        checks.append(rules.among(table, "grade", known, "a grade that the model does not know", advice))
    absent = absent_inputs(table, model)
    if absent and not replace and isinstance(model, GradedLgd) and table.has("grade"):
        found = of_grades(table.frame.loc[:, "grade"], model).drop(columns="grade")
    elif absent and not replace and table.has("predicted_lgd"):
        table.frame["differs"] = True
        fault = f"an estimate that cannot be compared with the model's, for lack of the column '{absent[0]}'"
        return [*checks, rules.holds("Is the model's estimate", ~table.frame["differs"], "warn", fault)]
    else:
        found = predict(model_inputs(table, model), model)

    if replace:
        table.set_aside([role for role in (*_ESTIMATE, *_LEVELS) if role not in model.inputs()])
    elif table.has("predicted_lgd"):
        own = table.frame["predicted_lgd"]
        same = (own - found["predicted_lgd"]).abs() <= policy.limits("data").estimate_tolerance + 1e-12
        table.frame["differs"], table.frame["model_lgd"] = own.notna() & ~same, found["predicted_lgd"]
        if "downturn_lgd" in found:
            tolerance = policy.limits("data").estimate_tolerance + 1e-12
            table.frame["is_downturn"] = ~same & ((own - found["downturn_lgd"]).abs() <= tolerance)
        advice = "The file's estimates are tested; --estimates model tests the model's."
        fault = "an estimate that differs from the model's"
        checks.append(
            rules.holds(
                "Is the model's estimate", ~table.frame["differs"], "warn", fault, advice, "predicted_lgd"
            )
        )
    if "downturn_lgd" in found:  # capital uses the model's, so that is the one to test
        table.set_aside(["downturn_lgd"])
    for role in filter(found.__contains__, (*_ESTIMATE, *_LEVELS)):
        if role != "best_estimate_lgd" and not table.has(role):
            table.mapping[role] = "(from the model)"
        table.frame[role] = _filled(table.frame.get(role), found.loc[:, role])
    return checks


def wants_portfolio(defaults: Table, model: Model | None, choice: str | None) -> bool:
    if choice == "portfolio":
        return True
    has_own = defaults.has("predicted_lgd") or (defaults.has("grade") and model is not None)
    can_score = model is not None and not absent_inputs(defaults, model)
    return choice != "file" and not (can_score if choice == "model" else has_own)


@singledispatch
def look_up(defaults: Table, portfolio: Table) -> pd.DataFrame:
    """For each default the last snapshot at least a year before it, or a younger facility's first."""
    both = pd.factorize(pd.concat([defaults.frame["id"], portfolio.frame["id"]]))[0].astype(np.int64)
    wanted, held = both[: len(defaults.frame)], both[len(defaults.frame) :]

    def keys(ids: np.ndarray, dates: pd.Series) -> np.ndarray:
        days = dates.fillna(pd.Timestamp("1970-01-01")).to_numpy("datetime64[D]").astype(np.int64)
        return (ids << 24) + days + (1 << 23)

    snapshots = keys(held, portfolio.frame.loc[:, "date"])
    order = np.argsort(snapshots)
    cutoff = defaults.frame["default_date"] - pd.DateOffset(years=1)
    last = np.searchsorted(snapshots[order], keys(wanted, cutoff), side="right") - 1
    first = np.searchsorted(snapshots[order], wanted << 24)
    chosen = order[np.minimum(np.maximum(last, first), len(order) - 1)]
    found = (held[chosen] == wanted) & cutoff.notna().to_numpy()
    return (
        portfolio.frame.iloc[chosen[found]]
        .set_axis(defaults.frame.index[found])
        .reindex(defaults.frame.index)
    )


def take_from_portfolio(defaults: Table, portfolio: Table) -> None:
    if not (defaults.has("id", "default_date") and portfolio.has("predicted_lgd")):
        raise InputError(
            f"To take estimates from {portfolio.source} it needs predicted_lgd (or a model), "
            f"and {defaults.source} needs id and default_date."
        )
    found = look_up(defaults, portfolio).rename(columns={"date": "prediction_date"})
    defaults.set_aside([*_ESTIMATE, "prediction_date"])
    for role in (
        *_ESTIMATE,
        *_BESIDE,
        "prediction_date",
        "differs",
        "model_lgd",
        "is_downturn",
        *_LEVELS,
    ):
        if role in found and not defaults.has(role):
            defaults.frame[role] = found[role]
            if role in (*_ESTIMATE, *_BESIDE, "prediction_date"):
                defaults.mapping[role] = "(from the portfolio)"
    defaults.decisions.append(
        f"Estimates come from {portfolio.source}: the last one at least a year before the default, "
        "or a younger facility's first."
    )


def against_portfolio(defaults: Table, portfolio: Table, policy: Policy) -> Rule:
    gap = (defaults.frame["predicted_lgd"] - look_up(defaults, portfolio)["predicted_lgd"]).abs()
    return rules.holds(
        "Is the portfolio's estimate",
        ~(gap > policy.limits("data").estimate_tolerance + 1e-12),
        "warn",
        "an estimate other than the portfolio's of a year before the default",
        "The file's estimates are tested; --estimates portfolio tests those.",
        "predicted_lgd",
    )
