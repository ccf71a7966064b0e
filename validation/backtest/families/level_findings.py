"""The words of calibration's findings, for a parameter that is a ratio for each default."""

from functools import partial

import numpy as np

from ...records import Weight
from ...results import Finding, Result
from ...statistics.arrays import ratio
from ...verdicts.family import SEVERITY, finding, where
from ...wording import capitalised, money, points, scope_name
from ..samples.sample import Sample
from . import causes, multi_year
from .attribution import Grid
from .cycle import BAD_YEAR, is_cyclical
from .history import history_of

_OWN_VARIANCE_ROWS = 30


def _grid(sample: Sample, weight: Weight, all_years: bool) -> Grid:
    scopes, cells = sample.cube.cells(all_years=all_years)
    cells = cells if weight == "exposure" else cells.unweighted()
    own = (cells.n >= _OWN_VARIANCE_ROWS) & (cells.gap.variance > 0)
    variance = np.where(own, cells.gap.variance, max(cells.gap.pooled().variance[0], 1e-12))
    variance = variance * ratio(cells.weight_squares, cells.weight**2)
    estimate = ratio(cells.weighted_predicted, cells.weight)
    gap = ratio(cells.weighted_realised, cells.weight) - estimate
    shapes = [np.ones(len(gap)), estimate, np.abs(estimate * (1 - estimate))]
    tilt = estimate - np.average(estimate, weights=1 / variance)
    return Grid(scopes, cells.weight, gap, variance, shapes, tilt)


def _level(sample: Sample, lead: Result) -> Finding:
    figures, bad_year = lead.details, lead.details["breach"] == BAD_YEAR
    place, gap, amount = scope_name(lead.scope), figures["gap"], figures.get("amount")
    fault = (
        "had a bad year" if bad_year else "is underestimated" if gap > 0 else "is estimated conservatively"
    )
    text = (
        f"{capitalised(place)} {fault}{', by exposure' * (lead.weight == 'exposure')}: "
        f"{sample.words.outcome} is {figures['realised']:.1%} against {figures['predicted']:.1%}, a gap of "
        f"{points(gap)}."
    )
    if amount is not None:
        side = "above" if amount > 0 else "below"
        text += f" In money, {sample.words.losses} were {money(amount)} {side} the estimate."
    target = place if lead.scope else "the model"
    if gap <= 0:
        action = f"Confirm that the margin is meant, or recalibrate {target}."
        return finding(lead, text, action, gap, amount, cause="conservative")
    history, action = history_of(sample, lead.scope, lead.weight), f"Recalibrate {target} upwards."
    reading = history.reading(sample) if history else None
    if bad_year:
        text += (
            f" {history.explanation(sample)}"
            if history and reading in ("bad year", "too early to tell")
            else ""
        )
        return finding(lead, text, causes.bad_year_action(sample), gap, amount, cause=BAD_YEAR)
    shortfall = min(gap / figures["realised"], 1.0) if figures["realised"] > 0 else None
    text += f" {causes.left_short(sample, shortfall)}" if shortfall else ""
    if history and not (is_cyclical(sample) and reading == "bad year"):
        text += f" {history.explanation(sample)}"
        if sample.year and reading == "bad year":
            action = (
                f"Check that the downturn estimate covers such a year; recalibrate {target} if it recurs."
            )
    return finding(lead, text, action, gap, amount, shortfall=shortfall, cause="level")


def _inversion(sample: Sample, lead: Result) -> Finding:
    worst = lead.details["inversions"][0]
    pair = f"grades {worst['grade']} and {worst['next_grade']}"
    text = (
        f"{capitalised(pair)} are in the wrong order{where(lead)}: {sample.words.outcome} is "
        f"{points(worst['fall'])} lower in grade {worst['next_grade']}, which has the higher estimate."
    )
    text += f" They hold {money(worst['exposure'])} of exposure." if worst["exposure"] else ""
    action = f"Review how {pair} are assigned, then reorder or merge them."
    return finding(lead, text, action, worst["fall"], worst["exposure"], cause="order")


def findings(sample: Sample, results: list[Result]) -> list[Finding]:
    def of(test: str) -> list[Result]:
        return [result for result in results if result.test == test and "year" not in result.scope]

    # Each part speaks through the worse of its two tests, with the t-test's figures.
    bounds = {(str(result.scope), result.weight): result for result in of("calibration.hoeffding")}
    levels = []
    for t_test in of("calibration.t_test"):
        bound = bounds[str(t_test.scope), t_test.weight]
        worse = bound.verdict in ("amber", "red") and SEVERITY[bound.verdict] < SEVERITY[t_test.verdict]
        levels.append(
            bound.model_copy(update={"details": t_test.details | bound.details}) if worse else t_test
        )
    evidence = causes.Evidence(
        grid=partial(_grid, sample),
        levels=levels,
        level_finding=partial(_level, sample),
        lasting=[result for result in of(multi_year.TEST) if result.weight == "count"],
        lasting_finding=partial(multi_year.lasting_finding, sample),
        inversions=of("calibration.rank_order"),
        inversion_finding=partial(_inversion, sample),
    )
    return causes.findings(sample, evidence)
