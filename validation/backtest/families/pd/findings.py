"""What the calibration of a PD model comes to: one finding for each fault, however many results show it."""

import numpy as np

from ....results import Finding, Result
from ....verdicts.family import breached, finding, where
from ....wording import capitalised, counted, money, rate, scope_name
from ...samples.obligors import PdSample
from .level import JEFFREYS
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
    return finding(lead, text, action, better - worse, worst["exposure"])


def _reading(sample: PdSample, lead: Result, lasting: Result | None, *, shared: bool) -> tuple[str, bool]:
    """What correlation and the years say about a shortfall, and whether it may be just a bad year."""
    pvalue, level = lead.details["correlated_pvalue"], sample.policy.limits("significance").amber
    if lasting and lasting.verdict == "amber":
        return f" {lasting.reason}", False
    if pvalue < level:
        return f" Even with correlated defaults, chance hardly explains it (p {pvalue:.2g}).", False
    if not shared:
        return " The rest of the book shows no such excess, so a bad year does not explain it.", False
    text = f" With correlated defaults, {'a bad year' if sample.year else 'bad years'} could explain it"
    text += f" (p {pvalue:.2g})"
    if lasting and lasting.verdict == "green":
        return f"{text}, and {lasting.details['years']} years show no lasting bias.", True
    return f"{text}; the years at hand cannot tell that from a lasting bias.", False


def _level(sample: PdSample, lead: Result, lasting: Result | None, *, shared: bool) -> Finding:
    place, figures = scope_name(lead.scope), lead.details
    target, low = place if lead.scope else "the model", figures["gap"] > 0
    text = (
        f"{capitalised(place)} is {'underestimated' if low else 'estimated conservatively'}: the default "
        f"rate is {rate(figures['default_rate'])} against a PD of {rate(figures['pd'])}, or "
        f"{counted(figures['defaults'], 'default')} where {figures['pd'] * (lead.n or 0):,.1f} were expected."
    )
    if amount := figures.get("amount"):
        text += f" Defaulted exposure was {money(amount)} {'above' if amount > 0 else 'below'} the estimate."
    action = f"Confirm that the margin is meant and no default is missing, or recalibrate {target}."
    if low:
        reading, passing = _reading(sample, lead, lasting, shared=shared)
        text += reading
        action = f"Explain the excess, and recalibrate {target} upwards if it recurs."
        action = action if passing else f"Recalibrate {target} upwards."
    return finding(lead, text, action, figures["gap"], amount)


def _multiple(result: Result) -> float:
    return (result.details["default_rate"] + 1e-12) / (result.details["pd"] + 1e-12)


def _explained(sample: PdSample, lead: Result, grades: list[Result]) -> bool:
    """Whether most of a wider gap goes once the one or two grades that are furthest out are set aside."""
    names, counts = sample.graded(sample.part(lead.scope))
    alike = [r for r in grades if r.details["gap"] * lead.details["gap"] > 0]
    alike.sort(key=lambda r: -abs(r.details["gap"]) * (r.n or 0))
    rest = counts[~np.isin(names, [r.scope["grade"] for r in alike[: min(2, (len(names) - 1) // 2)]])]
    if len(rest.pd) == len(names) or not rest.expected.any():
        return False
    return (rest.defaults.sum() / rest.expected.sum() - 1) / (_multiple(lead) - 1) < 0.4


def findings(sample: PdSample, results: list[Result]) -> list[Finding]:
    inversions = sorted(breached(results, RANK_ORDER), key=lambda result: bool(result.scope))
    found, leads = [_inversion(lead) for lead in inversions[:1]], breached(results, JEFFREYS)
    grades = [r for r in leads if "grade" in r.scope]
    leads = [r for r in leads if "grade" in r.scope or not _explained(sample, r, grades)]
    leads.sort(key=lambda r: (bool(r.scope), r.details["gap"] < 0, "segment" in r.scope, -_multiple(r)))
    whole = leads[0] if leads and not leads[0].scope else None
    if whole:  # a part is named as well only if it is far worse, or wrong the other way
        leads = [
            r
            for r in leads
            if r is whole
            or r.verdict == "red" != whole.verdict
            or not 0 < (_multiple(r) - 1) / (_multiple(whole) - 1) < 2
        ]
    years = {str(r.scope): r for r in results if r.test == NORMAL}
    d, n, pd = sample.grade_counts(sample.part({})).total
    for lead in leads:
        others = d - lead.details["defaults"], n * pd - (lead.n or 0) * lead.details["pd"]
        shared = "grade" not in lead.scope or others[0] >= others[1] * sample.policy.limits(JEFFREYS).amber
        shared = shared or others[1] < sample.policy.limits("evidence").min_rows
        found.append(_level(sample, lead, years.get(str(lead.scope)), shared=shared))
    if not any(lead.details["gap"] > 0 for lead in leads):
        for lead in sorted(breached(results, NORMAL), key=lambda result: bool(result.scope))[:1]:
            place = scope_name(lead.scope)
            action = f"Recalibrate {place if lead.scope else 'the model'} upwards, unless that has been done."
            text = f"{capitalised(place)} is underestimated. {lead.reason}"
            found.append(finding(lead, text, action, lead.details["gap"]))
    return found
