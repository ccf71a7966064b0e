"""Which runs a correction of method bears on. Each condition takes a pack's results and today's."""

import re
from collections.abc import Callable
from typing import Any

from ...validation.backtest.parameters.pd.facilities import ANOTHER_FACILITY
from ...validation.results import Analysis, Input, Result
from ...validation.tables.stray_rows import PART, TOTALS
from ...validation.tables.supervisory import ROLES

Condition = Callable[[Analysis, Analysis], bool]


def new_caveat(kind: str, *parameters: str) -> Condition:
    def bars_green(then: Analysis, now: Analysis) -> bool:
        greyed = (then.verdict, now.verdict) == ("green", "grey")
        return greyed and now.parameter in parameters and any(caveat.kind == kind for caveat in now.caveats)

    return bars_green


def other_columns(parameters: tuple[str, ...], *roles: str) -> Condition:
    """One of `roles` now comes from elsewhere, in one of the tables."""

    def origins(analysis: Analysis) -> list[str | None]:
        return [table.mapping.get(role) for table in analysis.inputs for role in roles]

    return lambda then, now: now.parameter in parameters and origins(then) != origins(now)


def initial_found(then: Analysis, now: Analysis) -> bool:
    def compared(analysis: Analysis) -> set[str]:
        return {r.test for r in analysis.results if r.details.get("initial_source") == "at development"}

    return now.parameter == "lgd" and bool(compared(now) - compared(then))


def one_judged_p(then: Analysis, _: Analysis) -> bool:
    return any("judged_pvalue" in result.details for result in then.results)


def any_result(having: Callable[[Result], Any]) -> Condition:
    return lambda _, now: now.suite == "backtest" and any(map(having, now.results))


def other_limits(result: Result) -> bool:
    """Its estimate is so low, or its PD so high, that the limits are no longer the plain ones."""
    estimate, pd = result.details.get("predicted"), result.details.get("pd")
    return (estimate is not None and estimate < 0.2 - 1e-9) or (pd is not None and pd > 0.25)


def lasting(_: Analysis, now: Analysis) -> bool:
    """Over the years, some gap is large enough to be material."""
    yearly = [r for r in now.results if r.test in ("calibration.multi_year", "calibration.long_run")]
    return any(r.verdict in ("amber", "red") or (r.details.get("gap") or 0.0) >= 0.02 for r in yearly)


def through_the_cycle(_: Analysis, now: Analysis) -> bool:
    return any("judged through the cycle" in text for text in now.assumptions)


def other_doubts(_: Analysis, now: Analysis) -> bool:
    in_doubt = any(found.verdict == "grey" for found in now.findings)
    return in_doubt or any("judged_statistic" in result.details for result in now.results)


def empty_driver(_: Analysis, now: Analysis) -> bool:
    return any(caveat.kind == "empty_driver" for caveat in now.caveats)


def red_complete_year(_: Analysis, now: Analysis) -> bool:
    last = str(now.sample.last_date.year) if now.sample and now.sample.last_date else None
    on_a_year = (found.scope.get("year") for found in now.findings if found.verdict == "red")
    is_earlier_year = any(year not in (None, last) for year in on_a_year)
    return is_earlier_year and any(caveat.kind == "red_last_year" for caveat in now.caveats)


def fewer_drivers(then: Analysis, now: Analysis) -> bool:
    def drivers(analysis: Analysis) -> set[str | None]:
        return {result.scope.get("driver") for result in analysis.results}

    return "drivers" not in then.settings and bool(drivers(then) - drivers(now))


def by_obligor(_: Analysis, now: Analysis) -> bool:
    return any(ANOTHER_FACILITY in table.left_out for table in now.inputs)


def read_otherwise(then: Analysis, now: Analysis) -> bool:
    """The reader took other columns or rows, or says that it read a value in another way."""

    def is_new(table: Input, role: str) -> bool:
        """Only the ECB's return reads it."""
        return role in ROLES and not any(
            role in old.mapping for old in then.inputs if old.table == table.table
        )

    def reading(analysis: Analysis) -> list[Any]:
        return [
            (
                {c for role, c in table.mapping.items() if role not in _SINCE and not is_new(table, role)},
                table.rows_read,
                table.left_out.keys() & _SUMS,
            )
            for table in analysis.inputs
        ]

    def said(analysis: Analysis) -> set[str]:
        return {*analysis.warnings, *(text for table in analysis.inputs for text in table.decisions)}

    return reading(then) != reading(now) or any(map(_REREAD.search, said(now) - said(then)))


def fitted_classes(then: Analysis, _: Analysis) -> bool:
    by_class = [r for r in then.results if r.test in ("performance.clar", "performance.gauc")]
    return any(result.details.get("initial_source") == "at development" for result in by_class)


def objects(family: str) -> Condition:
    """A family that the pack lacks now finds a fault, or bars green."""

    def objects(then: Analysis, now: Analysis) -> bool:
        in_doubt = any(found.test.startswith(f"{family}.") for found in now.findings)
        return family not in then.families and in_doubt

    return objects


def graded_by_the_final(then: Analysis, now: Analysis) -> bool:
    return MODEL_GRADED(then, now) and other_columns(ALL, "grade")(then, now)


def noted_otherwise(*words: str) -> Condition:
    """A note on capital that starts with one of `words` is new, gone, or counts other rows."""

    def note(analysis: Analysis) -> list[str]:
        return [text for text in analysis.warnings if text.startswith(words)]

    return lambda then, now: now.suite == "capital" and note(then) != note(now)


def supervisory_kept(then: Analysis, now: Analysis) -> bool:
    had_the_models = then.facts.get("LGD used", "").startswith("The model's")
    return had_the_models and "supervisory" in now.facts.get("LGD used", "")


TIED = any_result(lambda result: result.details.get("ceiling", 1.0) < 1)
ZERO_PD = any_result(lambda result: result.details.get("pd") == 0)
LOSSES, _DRAWINGS = ("lgd", "elbe", "lgd-in-default"), ("ccf", "ead")
ALL = (*LOSSES, *_DRAWINGS, "pd")
OVERRIDES = ("model_grade", "override", "override_reason")
# Their corrections are listed apart.
_SINCE = ("obligor", "facility", "year", "year (not used)", "lgd_source", *OVERRIDES)
_SUMS = {TOTALS, PART}
_REREAD = re.compile(
    "signs are turned|placeholder for no date|as in a pivot table|lost the leading zeros|count as open"
    "|dates its flows by|basis points, divided|are one label|local midnights|merged cells"
)
CHOSEN_ANEW = other_columns(_DRAWINGS, "predicted_ccf", "predicted_ead", "grade", "score")
DATED_ANEW = other_columns(("lgd",), "year", "year (not used)")
BENCHMARKED_ANEW = other_columns(("ccf",), "benchmark_ccf", "benchmark_grade")
MODEL_GRADED = other_columns(ALL, "model_grade")
OTHER_EAD, EXTREME = new_caveat("not_the_models", *_DRAWINGS), new_caveat("extreme_cells", *_DRAWINGS)
OPEN, LATE = new_caveat("open_workouts", *LOSSES), new_caveat("hindsight", *LOSSES, *_DRAWINGS)
