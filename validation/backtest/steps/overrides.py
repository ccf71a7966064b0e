"""Finds which ratings were overridden, and from which grade. The grades decide, and else the flag."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError
from ....models.labels import label_key
from ...checks import rules
from ...statistics.arrays import DECIMALS
from ...supplied import version_named
from ...tables import Table
from ...tables.matching import map_option
from ...wording import listed
from ..parameter import Backtest
from ..samples.columns import MAX_FOUND_LABELS
from ..samples.overrides import CODE, KEPT, NO_REASON, OVERRIDDEN, REASON, UNKNOWN, OverrideCodes
from .estimates import FROM_MODEL, FROM_PORTFOLIO

_NEARLY_ALL = 0.9


def _turn_off(table: Table, role: str) -> str:
    return map_option(f"{table.name}.{role}", "").removesuffix('""')


def settle_roles(backtest: Backtest, table: Table) -> None:
    _name_the_grades(backtest, table)
    # Outside PD, a column of that name may as well hold the overriding rating or estimate.
    no_flags = table.unreadable.get("override", ())
    if not backtest.parameter.count and len(no_flags) and len(no_flags) > table.frame["override"].count():
        backtest.inspection.warnings.append(
            f"{table.place('override')} is not used, as it holds no yes or no. To test overrides, add "
            "model_grade or such a flag."
        )
        table.release("override")


def _name_the_grades(backtest: Backtest, table: Table) -> None:
    """Beside the model's grade, a final grade is the grade. Without its fellow, neither says anything."""
    if table.has("final_grade", "model_grade") and not table.has("grade"):
        table.put("grade", table.frame["final_grade"], table.mapping["final_grade"])
        table.kinds = {**table.kinds, "grade": "grade"}
    elif table.has("final_grade", "grade"):
        graded, final = table.mapping["grade"], table.mapping["final_grade"]
        options = [map_option(f"{table.name}.grade", final), map_option(f"{table.name}.model_grade", graded)]
        backtest.inspection.warnings.append(
            f"{table.place('final_grade')} is not used. If '{graded}' is the grade before overrides, give "
            f"{' '.join(options)}."
        )
    table.release("final_grade")


def _why_unusable(backtest: Backtest, table: Table) -> str | None:
    """A model's grade says something only beside the final grade that replaced it."""
    if table.mapping["model_grade"] == FROM_PORTFOLIO and backtest.portfolio:
        return None if backtest.portfolio.has("model_grade") else ""
    final, model = table.mapping.get("grade", FROM_MODEL), table.mapping["model_grade"]
    if final == FROM_MODEL:
        option = map_option(f"{table.name}.grade", "COLUMN")
        return f"no final grade stands beside it. Name that with {option}"
    is_named = any(key.endswith("model_grade") for key in backtest.settings.map)
    if version_named(final) != version_named(model) and not is_named:
        option = map_option(f"{table.name}.model_grade", model)
        return f"it may be another version's than '{final}'. If it is not, give {option}"
    return None


def _drop_unusable(backtest: Backtest, table: Table) -> None:
    warnings = backtest.inspection.warnings
    if table.has("model_grade") and (why := _why_unusable(backtest, table)) is not None:
        warnings += [f"{table.place('model_grade')} is not used, as {why}."] if why else []
        table.release("model_grade")
    if table.has("override_reason") and not _records_overrides(table):
        advice = "To test overrides, add model_grade or a flag override."
        warnings.append(f"{table.place('override_reason')} is not used. {advice}")
        table.release("override_reason")


def _records_overrides(table: Table) -> bool:
    return bool(len(table.frame)) and (table.has("model_grade") or table.has("override"))


def _estimates_by_grade(backtest: Backtest) -> dict[str, float]:
    """By `label_key`: the model's, else the mean in the period under test, else that of any rows."""
    parameter, estimates = backtest.parameter, {}
    role = parameter.modelled or parameter.estimate
    frames = [table.frame for table in backtest.tables if table.has("grade", role)]
    if backtest.cases.has("grade", role, "year"):
        frames.insert(0, backtest.tested(backtest.cases.frame))
    for frame in reversed(frames):
        estimates |= frame.groupby("grade", observed=True)[role].mean().dropna().to_dict()
    if backtest.model and backtest.model.parameter == parameter.model_parameter and parameter.modelled:
        estimates |= backtest.model.grade_estimates()
    return {label_key(grade): round(estimate, DECIMALS) for grade, estimate in estimates.items()}


def _ranks(estimates: Mapping[str, float]) -> dict[str, int]:
    """Grades with one estimate share a rank: a move between them changes nothing."""
    levels = sorted(set(estimates.values()))
    return {grade: levels.index(estimate) for grade, estimate in estimates.items()}


def _looked_up(grades: Any, known: Mapping[str, float]) -> Any:
    labels = grades.cat.categories
    return grades.map({label: known.get(label_key(label), np.nan) for label in labels}).astype(float)


def _periods(table: Table) -> Any:
    frame = table.frame
    return frame["year"] if table.has("year") else frame["date"].dt.year


def _where_recorded(table: Table, filled: Any) -> Any:
    """Marks the years in which a column has any value. In the others it was not yet kept."""
    periods = _periods(table)
    by_period = (filled * 1.0).groupby(periods).sum()
    return periods.isin(by_period.index[by_period > 0].tolist())


def _model_grades(backtest: Backtest, table: Table, scale: Mapping[str, int]) -> Any:
    """Each row's place in `scale`, and missing for a label that is no grade there."""
    labels = table.frame["model_grade"]
    places = _looked_up(labels, scale)
    foreign = labels.notna() & places.isna()
    if count := foreign.sum():
        names = listed((f"'{name[:20]}'" for name in sorted(labels[foreign].unique())), 4)
        many = count > backtest.policy.limits("data").max_left_out * len(labels)
        blocks = many and count >= backtest.policy.limits("evidence").min_rows
        advice = "Their overrides count as not known."
        if blocks:
            advice = (
                "Write both grades on one scale, name a text that means missing with --missing, or turn the "
                f"column off with {_turn_off(table, 'model_grade')}."
            )
        fault = f"a model grade that is none of the final grades, such as {names}"
        check = rules.holds(
            "On the scale", ~foreign, "block" if blocks else "warn", fault, advice, "model_grade"
        )
        backtest.inspection.run(table, [check])
    return places


def _by_grades(backtest: Backtest, table: Table, scale: Mapping[str, int]) -> Any:
    """1 where the two grades differ, 0 where they agree, and missing where that is not known."""
    final, model = _looked_up(table.frame["grade"], scale), _model_grades(backtest, table, scale)
    differs = ((final != model) * 1.0).mask(final.isna() | model.isna())
    blank = table.frame["model_grade"].isna() & final.notna()
    if blank.any() and differs.count() and differs.mean() >= _NEARLY_ALL and not table.has("override"):
        backtest.assumptions.append(
            f"In {table.source}, '{table.mapping['model_grade']}' is filled only where it differs from the "
            "final grade, so a blank is taken for no override."
        )
        return differs.mask(blank & _where_recorded(table, differs.notna()), 0.0)
    return differs


def flag_of(table: Table, role: str) -> Any:
    """A flag that is only ever set, such as an X, means no where it is blank."""
    flag = table.frame[role]
    if (flag == 0).any():
        return flag
    return flag.mask(flag.isna() & _where_recorded(table, flag.notna()), 0.0)


def _by_both(backtest: Backtest, table: Table, differs: Any, flag: Any) -> Any:
    """Where the two contradict each other, the rating counts as overridden."""
    advice = "They count as overridden."
    contradictions = {
        "Flagged if moved": ((differs == 1) & (flag == 0), "another grade than the model's, and no flag"),
        "Moved if flagged": ((differs == 0) & (flag == 1), "a flag, and the model's own grade"),
    }
    checks = [
        rules.holds(name, ~rows, "warn", fault, advice, "override")
        for name, (rows, fault) in contradictions.items()
    ]
    backtest.inspection.run(table, checks)
    return differs.fillna(flag).mask(flag == 1, 1.0)


def _code_reasons(backtest: Backtest, table: Table, overridden: Any) -> list[str]:
    """Each override's place among the reasons, and else -1. Free text must not reach the report."""
    header = table.mapping.get("override_reason")
    if header not in table.columns:
        return []
    try:
        labels: Any = table.read_column(header, "label").loc[table.frame.index]
    except InputError:  # too many values to be labels
        labels = None
    if labels is None or len(labels.cat.categories) > MAX_FOUND_LABELS:
        backtest.inspection.warnings.append(
            f"{table.place('override_reason')} is not used: it has over {MAX_FOUND_LABELS} different "
            "reasons. Give their codes."
        )
        table.release("override_reason")
        return []
    reasons = [*map(str, labels.cat.categories), NO_REASON]
    places = labels.map({reason: at for at, reason in enumerate(reasons)}).astype(float)
    table.frame[REASON] = places.fillna(len(reasons) - 1).mask(overridden != 1, -1).astype(int)
    return reasons


def _mark(backtest: Backtest, table: Table, ranks: Mapping[str, int]) -> OverrideCodes:
    graded = [each.frame["grade"] for each in backtest.tables if each.has("grade")]
    grades = {*ranks, *(label_key(label) for labels in graded for label in labels.cat.categories)}
    overridden = flag_of(table, "override") if table.has("override") else None
    if table.has("model_grade"):
        differs = _by_grades(backtest, table, {grade: at for at, grade in enumerate(sorted(grades))})
        overridden = differs if overridden is None else _by_both(backtest, table, differs, overridden)
    assert overridden is not None
    reasons = _code_reasons(backtest, table, overridden)
    codes = OverrideCodes(max(ranks.values(), default=-1) + 1, reasons=reasons)
    final = model = overridden.mask(overridden.notna())  # missing in every row
    if not table.has("model_grade"):
        codes = replace(codes, needs="the model's grade, in a column model_grade beside the final one")
    elif not ranks:
        codes = replace(codes, needs=f"a column {backtest.parameter.modelled}, to put the grades in order")
    else:
        final = _looked_up(table.frame["grade"], ranks)
        model = _looked_up(table.frame["model_grade"], ranks).mask(overridden == 0, final)
    status = overridden.mask(overridden == 1, OVERRIDDEN).mask(overridden == 0, KEPT).fillna(UNKNOWN)
    table.frame["override"] = overridden
    table.frame[CODE] = codes.encode(status, final, model)
    return codes


def mark(backtest: Backtest) -> None:
    """Gives each table that records overrides its codes, and one flag for all that count them."""
    if backtest.inspection.errors or not backtest.parameter.dated_by:
        return
    if backtest.model and backtest.settings.estimates == "model" and "grade" not in backtest.model.inputs():
        if any(map(_records_overrides, backtest.tables)):
            backtest.assumptions.append("The model's own estimates are tested, so the overrides are not.")
        return
    for table in reversed(backtest.tables):  # the cases may have theirs from the portfolio
        _drop_unusable(backtest, table)
    recording = list(filter(_records_overrides, backtest.tables))
    ranks = _ranks(_estimates_by_grade(backtest)) if any(t.has("model_grade") for t in recording) else {}
    for table in recording:
        backtest.overrides["cases" if table is backtest.cases else "portfolio"] = _mark(
            backtest, table, ranks
        )
