"""Recalibrates a model of PD or CCF: history, long-run values, margins, floor."""

from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...models.base import Model
from ...models.calibration import Calibration, Level, Method
from ...models.kinds import changed
from ..backtest.parameter import Backtest
from ..estimation.fitting.request import Estimated, Request
from ..results import Result
from ..supplied import Numbered
from ..wording import counted, listed, rate
from . import experience, history, levels, reporting
from .experience import History
from .terms import Terms

_UNEVEN = 1.5  # times the mean of the years
_EXPERIENCE = {"pd": experience.of_pd, "ccf": experience.of_ccf}


def _method(terms: Terms, shown: History) -> Method:
    if terms.method == "grades" and not shown.grades:
        raise InputError("There are no grades to go by. Leave out --method, and all estimates get one shift.")
    return terms.method or ("grades" if shown.grades else "shift")


def _calibration(backtest: Backtest, shown: History, before: dict[str, float], terms: Terms) -> Calibration:
    name, method = backtest.parameter.name, _method(terms, shown)
    kind, floor = levels.KINDS[name], backtest.policy.values["recalibration"][f"{name}_floor"]
    book, shift = levels.of_the_book(shown, terms, kind), None
    if method == "grades":
        found = levels.grade_by_grade(shown, before, terms, kind)
    elif backtest.computed_model and before:
        found = levels.by_one_shift(shown, before, book, kind)
    else:
        found, shift = [book], round(levels.shift_to(book.with_margins, shown, kind), 9)
    return Calibration(
        method=method,
        levels=found,
        floor=floor,
        shift=shift,
        reason_a=terms.reason_a,
        reason_b=terms.reason_b,
    )


def _for_the_book(backtest: Backtest, shown: History, calibration: Calibration, old: Model) -> Result:
    """The mean of the new estimates and of their parts, over the sample as its long-run value weighs it."""
    kind = levels.KINDS[backtest.parameter.name]

    def mean_under(moved: Calibration | None) -> float:
        estimates = shown.estimates
        if moved:
            estimates = np.maximum(kind.shifted(estimates, moved.shift or 0.0), moved.floor)
        return float(np.average(estimates, weights=shown.weights))

    # An estimator was scored without its earlier calibration.
    previous = mean_under(getattr(old, "calibration", None) if old.computes and not shown.grades else None)
    if calibration.shift is not None:
        return reporting.estimate(calibration.levels[0], mean_under(calibration), previous, shown.whole)
    seen = [level for level in calibration.levels if level.grade in shown.grades]
    shares, estimates = [shown.shares[str(level.grade)] for level in seen], calibration.estimates()
    parts = ("long_run", "margin_a", "margin_b", "margin_c")
    means = {
        part: float(np.average([getattr(level, part) for level in seen], weights=shares)) for part in parts
    }
    mean = float(np.average([estimates[str(level.grade)] for level in seen], weights=shares))
    return reporting.estimate(Level.model_validate(means), mean, previous, shown.whole)


def _remark(backtest: Backtest, shown: History, calibration: Calibration) -> None:
    """On all that makes an estimate other than its own long-run value with the margins."""
    warnings, limits = backtest.inspection.warnings, backtest.policy.limits("recalibration")
    graded = [level for level in calibration.levels if level.grade is not None]
    if shown.prudence:
        reach = "reaches" if shown.prudence == 1 else f"goes {shown.prudence:.0%} of the way to"
        warnings.append(
            f"The book has only {counted(shown.whole.defaults or 0, 'default')}, so margin C {reach} the "
            f"prudent bounds, with a correlation of {limits.correlation:g}."
        )
    parts = {"the book": shown.whole} | {f"grade {grade}": each for grade, each in shown.grades.items()}
    if uneven := [name for name, each in parts.items() if (each.pooled or 0.0) > _UNEVEN * each.mean]:
        warnings.append(
            f"For {listed(uneven)}, the pooled rate is far above the mean of the years, which thin years "
            "pull down. Margin C reaches the pooled rate; --first-year can leave such years out."
        )
    neighbours = pairwise(shown.grades.items()) if calibration.method == "grades" else ()
    if reversed_ := [f"{a} and {b}" for (a, better), (b, worse) in neighbours if better.mean > worse.mean]:
        warnings.append(f"These grades are out of order, and are pooled: {'; '.join(reversed_)}.")
    if empty := [level.grade for level in graded if level.carried_over]:
        warnings.append(
            "These grades have no case, and move only as far as the order of the scale needs: "
            f"{listed(empty)}."
        )
    if floored := [level.grade for level in graded if level.with_margins < calibration.floor]:
        warnings.append(
            f"These grades are raised to the floor of {rate(calibration.floor)}: {listed(floored)}."
        )
    if shown.whole.years < 2:
        backtest.doubt("one_year", "One year, or rows without years, cannot show a long-run value.")
    elif shown.whole.years < (least := backtest.policy.limits("data").min_years):
        backtest.doubt(
            "short_history", f"It rests on {shown.whole.years} years, and the policy asks for {least}."
        )


def recalibrate(version: Numbered, request: Request, terms: Terms) -> Estimated:
    model = version.model
    if request.given:
        raise InputError(
            f"--{next(iter(request.given)).replace('_', '-')} is for LGD. A {model.parameter.upper()} takes "
            "--margin-a and --margin-b, and its margin C is estimated."
        )
    backtest = history.read(version, request, terms)
    scale = model.grade_estimates()
    in_default = {grade: pd for grade, pd in scale.items() if model.parameter == "pd" and pd == 1}
    before = {grade: estimate for grade, estimate in scale.items() if grade not in in_default}
    shown = _EXPERIENCE[model.parameter](backtest, list(before))
    before = before or {grade: each.estimated for grade, each in shown.grades.items()}

    calibration = _calibration(backtest, shown, before, terms)
    _remark(backtest, shown, calibration)
    fields = {"calibration": calibration.model_dump(exclude_defaults=True)}
    fields |= {"development": history.development(backtest, model)}
    if grades := calibration.estimates():
        fields["grades"] = grades | in_default
    new = changed(model, fields, "The recalibrated model")

    book = _for_the_book(backtest, shown, calibration, model)
    if (book.statistic or 0.0) < shown.whole.mean * (1 - 1e-6):
        backtest.doubt("below_long_run", "The new estimates are below the book's long-run value, on average.")
    settings = request.record() | {key: value for key, value in terms.given().items() if key != "portfolio"}
    analysis = reporting.analysis(backtest, shown, calibration, before, book, request, settings)
    left_out = backtest.inspection.left_out()
    return Estimated(new, analysis, {"left_out.csv": left_out} if len(left_out) else {})
