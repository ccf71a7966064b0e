"""What the calibration of a PD model comes to: one finding for each fault, however many results show it."""

from functools import partial

import numpy as np

from ....records import Weight
from ....results import Finding, Result
from ....verdicts.family import breached, finding, where
from ....wording import capitalised, counted, money, rate, scope_name
from ...samples.groups import Part
from ...samples.obligors import PdSample
from .. import causes
from ..attribution import Grid
from ..cycle import BAD_YEAR
from .cycle import among_the_swings, in_such_a_year, is_cyclical
from .level import JEFFREYS
from .long_run import LONG_RUN
from .over_the_years import NORMAL

RANK_ORDER = "calibration.rank_order"


def _inversion(lead: Result) -> Finding:
    worst = lead.details["inversions"][0]
    pair, rates = f"grades {worst['grade']} and {worst['next_grade']}", ("default_rate", "next_default_rate")
    better, worse = (worst[key] for key in rates)
    text = f"{capitalised(pair)} are in the wrong order{where(lead)}: "
    text += f"the default rate falls from {rate(better)} to {rate(worse)} where the PD rises."
    text += f" They hold {money(worst['exposure'])} of exposure." if worst["exposure"] else ""
    action = f"Review how {pair} are assigned, then reorder or merge them."
    return finding(lead, text, action, better - worse, worst["exposure"], cause="order")


def _reading(sample: PdSample, lead: Result, lasting: Result | None, *, shared: bool) -> tuple[str, bool]:
    """What correlation and the years say about a shortfall, and whether it may be just a bad year."""
    pvalue, level = lead.details["correlated_pvalue"], sample.policy.limits("significance").amber
    if lasting and lasting.details.get("breach") == "lasting":
        return f" {lasting.reason}", False
    if pvalue < level:
        return f" Even with correlated defaults, chance hardly explains it (p {pvalue:.2g}).", False
    if not shared:
        why = "is far less above its PDs" if is_cyclical(sample) else "shows no such excess"
        return f" The rest of the book {why}, so a bad year does not explain it.", False
    text = f" With correlated defaults, {'a bad year' if sample.year else 'bad years'} could explain it"
    text += f" (p {pvalue:.2g})"
    if lasting and lasting.verdict == "green":
        return f"{text}, and {lasting.details['years']} years show no lasting bias.", True
    return f"{text}; the years at hand cannot tell that from a lasting bias.", False


def _is_shared(sample: PdSample, lead: Result) -> bool:
    """Whether the rest of the book has an excess too, or is too small to show one."""
    d, n, pd = sample.grade_counts(sample.part({})).total
    defaults, expected = d - lead.details["defaults"], n * pd - (lead.n or 0) * lead.details["pd"]
    if "grade" not in lead.scope or expected < sample.policy.limits("evidence").min_rows:
        return True
    return not is_cyclical(sample) and defaults >= expected * sample.policy.limits(JEFFREYS).amber


def _year_multiple(sample: PdSample, lead: Result) -> float:
    """What a bad year adds to the defaults of the rest of the book, and so is no fault of the part."""
    d, n, pd = sample.grade_counts(sample.part({})).total
    defaults, expected = d - lead.details["defaults"], n * pd - (lead.n or 0) * lead.details["pd"]
    if not (lead.scope and is_cyclical(sample)) or expected < sample.policy.limits("evidence").min_rows:
        return 1.0
    multiple = defaults / expected
    return multiple if multiple > 1 and multiple * lead.details["pd"] < lead.details["default_rate"] else 1.0


def _level(sample: PdSample, years: list[Result], lead: Result) -> Finding:
    place, figures = scope_name(lead.scope), lead.details
    target, gap, bad_year = (
        place if lead.scope else "the model",
        figures["gap"],
        figures["breach"] == BAD_YEAR,
    )
    fault = (
        "had a bad year" if bad_year else "is underestimated" if gap > 0 else "is estimated conservatively"
    )
    text = (
        f"{capitalised(place)} {fault}: the default "
        f"rate is {rate(figures['default_rate'])} against a PD of {rate(figures['pd'])}, or "
        f"{counted(figures['defaults'], 'default')} where {figures['pd'] * (lead.n or 0):,.1f} were expected."
    )
    if amount := figures.get("amount"):
        text += f" Defaulted exposure was {money(amount)} {'above' if amount > 0 else 'below'} the estimate."
    if gap <= 0:
        action = f"Confirm that the margin is meant and no default is missing, or recalibrate {target}."
        return finding(lead, text, action, gap, amount, cause="conservative")
    own = [result for result in years if result.scope == lead.scope]
    lasting = next(iter(breached(own) or own), None)
    if bad_year:
        text += " Correlated defaults can give such a year"
        if lasting and lasting.verdict == "green":
            text += f", and {lasting.details['years']} years show no lasting bias."
        else:
            text += f". {lasting.reason if lasting else ''}".rstrip()
        if sample.year and among_the_swings(sample, sample.year) < sample.policy.limits("significance").red:
            text += " But no earlier year swung so far: unless the economy explains it, the model has broken."
        return finding(lead, text, causes.bad_year_action(sample), gap, amount, cause=BAD_YEAR)
    shortfall = 1 - _year_multiple(sample, lead) * figures["pd"] / figures["default_rate"]
    reading, passing = _reading(sample, lead, lasting, shared=_is_shared(sample, lead))
    text += f" {causes.left_short(sample, shortfall)}{reading}"
    action = f"Explain the excess, and recalibrate {target} upwards if it recurs."
    action = action if passing else f"Recalibrate {target} upwards."
    return finding(lead, text, action, gap, amount, shortfall=shortfall, cause="level")


def _lasting(sample: PdSample, lead: Result) -> Finding:
    place, gap = scope_name(lead.scope), lead.details["gap"]
    if gap <= 0:
        action = "Confirm that the margin is meant and no default is missing, or recalibrate the model."
        text = f"{capitalised(place)} is estimated conservatively. {lead.reason}"
        return finding(lead, text, action, gap, cause="conservative")
    shortfall = gap / lead.details["default_rate"]
    text = f"{capitalised(place)} is underestimated. {lead.reason} {causes.left_short(sample, shortfall)}"
    action = f"Recalibrate {place if lead.scope else 'the model'} upwards, unless that has been done."
    return finding(lead, text, action, gap, shortfall=shortfall, cause="level")


def _grid(sample: PdSample, _: Weight, all_years: bool) -> Grid:
    scopes, cells = sample.cell_counts(Part((0, sample.year or 9999)) if all_years else sample.part({}))
    # The variance lies between that of the PD and that of the rate, so that a PD of zero has one.
    variance = (cells.expected + cells.defaults + 0.5) / 2 / (cells.obligors * cells.effective.obligors)
    level = np.maximum(cells.pd, 1e-6)
    shapes = [level]
    if is_cyclical(sample) and not all_years:
        shapes.append(in_such_a_year(cells) / cells.obligors - cells.pd)
    tilt = level * (np.log(level) - np.average(np.log(level), weights=level**2 / variance))
    return Grid(scopes, cells.obligors, cells.rate - cells.pd, variance, shapes, tilt)


def findings(sample: PdSample, results: list[Result]) -> list[Finding]:
    def of(test: str) -> list[Result]:
        return [result for result in results if result.test == test and "year" not in result.scope]

    years = of(LONG_RUN) + of(NORMAL)
    evidence = causes.Evidence(
        grid=partial(_grid, sample),
        levels=of(JEFFREYS),
        level_finding=partial(_level, sample, years),
        lasting=years,
        lasting_finding=partial(_lasting, sample),
        inversions=of(RANK_ORDER),
        inversion_finding=_inversion,
    )
    return causes.findings(sample, evidence)
