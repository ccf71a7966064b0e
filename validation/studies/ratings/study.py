"""Does the number of agencies on a bond matter? Five outcomes, with and without instruments."""

from dataclasses import asdict
from types import SimpleNamespace

import numpy as np

from ...exhibits import DataTable, IntervalChart, Series
from ...policy import Policy
from ...records import column
from ...results import Description
from ...statistics.instruments import Design, Diagnosis, NotEstimableError, diagnose, least_squares, probit
from ...verdicts.judging import Measurement, not_run, undefined
from ...wording import capitalised, counted, listed
from .coverage import Figures
from .deals import BANDS, Bonds
from .settings import StudySettings

# Title, question, and whether the outcome is yes or no.
OUTCOMES = {
    "changed": ("The rating changed", "Does one more agency raise the chance of a change?", True),
    "fell": (
        "It fell from investment grade",
        "Does it raise the chance of a fall from investment grade?",
        True,
    ),
    "support": ("Credit support at issue", "Does a bond get the same grade with less support?", False),
    "changed_again": ("It changed again", "After a first change, is a second more likely?", True),
    "later_changes": ("Number of later changes", "After a first change, do more follow?", False),
}
# Name, method, and whether it uses the instruments.
ESTIMATORS = {
    "2sls": ("Two-stage least squares", least_squares, True),
    "ols": ("Least squares", least_squares, False),
    "iv-probit": ("Instrumented probit", probit, True),
    "probit": ("Probit", probit, False),
}
TESTS = {
    f"study.{outcome}": Description(
        title=title,
        question=question,
        method="The effect of one more rating at issue, per agency, without AAA, and by the grade at issue. "
        "The grade, year and month of issue are fixed effects, and errors are clustered by deal. "
        + "A probit gives the average partial effect; instrumented, its error allows for its first step. "
        * binary
        + "Dealers are the only instrument here, and deal size is a control. " * (outcome == "support")
        + "F is the first stage's, and J p is that of Hansen's test of over-identification.",
        threshold="Grey where F is under {min_f}, where J p is under {level}, or on fewer than {min_deals} "
        "deals.",
        statistic="Effect",
        columns=[
            column("low", "Lower"),
            column("high", "Upper"),
            column("first_stage_f", "F", "ratio"),
            column("overidentification_pvalue", "J p", "pvalue"),
        ],
    )
    for outcome, (title, question, binary) in OUTCOMES.items()
}
_WEAK, _AT_ODDS = "the instruments are weak", "the two instruments disagree"


def _conditions(study: StudySettings) -> DataTable:
    both = f"'{study.deal_size}' and '{study.dealers}'"
    rows = {
        "They move the number of agencies": f"{both} must predict how many agencies an issuer hires. The "
        "first stage's F tests this.",
        "They do nothing else": f"Given the controls, {both} must have no link to the outcome but through "
        "the number of agencies. If large deals hold other loans, or are watched more, the estimates are "
        "wrong. No test can show that this holds: Hansen's only finds that the two disagree.",
        "The controls are not outcomes": "Credit support and the first grade are settled along with the "
        "agencies. Holding them fixed is safe only if they say nothing about risk that the data leave out.",
        "The sample is not chosen with the agencies": "An agency that rates only some bonds has those whose "
        "issuers chose it, and the last two outcomes have only bonds that changed. Either can bias an "
        "estimate.",
        "The probit has the right form": "It takes the first stage's error as normal, which for a count of "
        "agencies is an approximation. Where it departs from two-stage least squares, prefer that.",
    }
    return DataTable(
        test="study",
        title="What the instruments must satisfy",
        columns=[column("condition", "Condition", "text"), column("meaning", "What it means", "text")],
        rows=[{"condition": condition, "meaning": meaning} for condition, meaning in rows.items()],
    )


def _diagnosed(design: Design, binary: bool, limits: SimpleNamespace) -> Diagnosis:
    if design.clusters < max(limits.min_deals, 1):
        raise NotEstimableError(f"It has {counted(design.clusters, 'deal')}, and needs {limits.min_deals}.")
    events = design.outcome.sum()
    if binary and min(events, len(design.outcome) - events) < limits.min_events:
        raise NotEstimableError(f"It takes {limits.min_events} bonds with the outcome, and as many without.")
    return diagnose(design)


def _estimates(bonds: Bonds, outcome: str, agency: str, band: str, policy: Policy) -> list[Measurement]:
    design = bonds.design(outcome, agency, band)
    scope = {"agency": agency, "grade": band}
    test = f"study.{outcome}"
    binary = OUTCOMES[outcome][2]
    n = len(design.outcome)
    limits, levels = policy.limits("ratings.study"), policy.limits("significance")
    estimators = {key: entry for key, entry in ESTIMATORS.items() if binary or entry[1] is least_squares}
    try:
        diagnosis = _diagnosed(design, binary, limits)
    except NotEstimableError as error:
        return [undefined(test, scope | {"estimator": key}, "count", n, str(error)) for key in estimators]
    hansen = diagnosis.overidentification_pvalue
    at_odds = hansen is not None and hansen < levels.amber
    fault = _WEAK if diagnosis.first_stage_f < limits.min_first_stage_f else _AT_ODDS if at_odds else None
    estimates = []
    for key, (_, method, instrumented) in estimators.items():
        own = scope | {"estimator": key}
        try:
            effect = method(design, instrumented=instrumented)
        except NotEstimableError as error:
            estimates.append(undefined(test, own, "count", n, str(error)))
            continue
        low, high = effect.interval(levels.confidence)
        details = {"std_error": effect.std_error, "low": low, "high": high, "deals": design.clusters}
        details |= (asdict(diagnosis) | {"fault": fault}) if instrumented else {}
        verb = "changes it by" if instrumented and not fault else "goes with"
        text = f"One more agency {verb} {effect.value:+.3g} ({low:+.3g} to {high:+.3g})."
        if instrumented and (share := bonds.coverage(agency)) < limits.min_coverage:
            text += f" {agency} rates only {share:.0%} of the bonds, which can bias this."
        doubt = f"Do not rely on it: {fault}." if instrumented and fault else None
        estimates.append(
            Measurement(test, own, "count", n, effect.value, effect.pvalue, text, details, [], doubt, False)
        )
    return estimates


def _chart(
    outcome: str, band: str, samples: dict[str, list[Measurement]], level: float
) -> list[IntervalChart]:
    drawn = {name: sample for name, sample in samples.items() if any(not m.doubt for m in sample)}
    if not drawn:
        return []
    series = [
        Series(
            name=ESTIMATORS[column[0].scope["estimator"]][0],
            y=[None if m.doubt else m.statistic for m in column],
            low=[None if m.doubt else m.details["low"] for m in column],
            high=[None if m.doubt else m.details["high"] for m in column],
        )
        for column in zip(*drawn.values(), strict=True)
    ]
    title, _, binary = OUTCOMES[outcome]
    caption = f"With {level:.0%} intervals. Grey estimates are not drawn."
    if any("*" in name for name in drawn):
        caption += " * Rates only part of the bonds, which can bias its estimates."
    chart = IntervalChart(
        test=f"study.{outcome}",
        title=f"{title}, {band} grade",
        caption=caption,
        categories=list(drawn),
        series=series,
        category_label="Agency",
        value_label="Effect of one more agency" + (" on the chance" if binary else ""),
        unit="ratio",
        zero_line=True,
    )
    return [chart]


def _warnings(bonds: Bonds, measurements: list[Measurement], policy: Policy) -> list[str]:
    warnings = []
    used = [m for m in measurements if m.statistic is not None and m.scope["estimator"] == "2sls"]
    for fault in (_WEAK, _AT_ODDS):
        places = [
            f"{m.test.partition('.')[2]} ({m.scope['agency']}, {m.scope['grade']})"
            for m in used
            if m.details["fault"] == fault
        ]
        if places:
            warnings.append(f"{capitalised(fault)} for {listed(places)}. Those estimates are grey.")
    shares = {m.scope["agency"]: bonds.coverage(m.scope["agency"]) for m in used}
    least = policy.limits("ratings.study").min_coverage
    if partial := [f"{agency} ({share:.0%})" for agency, share in shares.items() if share < least]:
        warnings.append(
            f"Only part of the bonds are rated at issue by {listed(partial)}. Issuers chose those, so even "
            "the instrumented estimates on them can be biased."
        )
    return warnings


def descriptions(policy: Policy) -> dict[str, Description]:
    limits = policy.limits("ratings.study")
    words = {"min_f": f"{limits.min_first_stage_f:g}", "level": policy.limits("significance").amber}
    return {
        name: test.model_copy(update={"threshold": test.threshold.format(**words, **vars(limits))})
        for name, test in TESTS.items()
    }


def run(bonds: Bonds, study: StudySettings, policy: Policy) -> tuple[Figures, list[str]]:
    """The figures, and the warnings on them."""
    figures = Figures(exhibits=[_conditions(study)])
    for outcome in OUTCOMES:
        if outcome == "support" and bonds.support is None:
            figures.measurements.append(not_run("study.support", "the key support under [study]"))
            continue
        for band in list(BANDS)[: 1 if outcome == "fell" else None]:
            samples = {}
            for agency in bonds.at_issue:
                mark = "*" if bonds.coverage(agency) < policy.limits("ratings.study").min_coverage else ""
                samples[agency + mark] = _estimates(bonds, outcome, agency, band, policy)
            figures.measurements += [m for estimates in samples.values() for m in estimates]
            figures.exhibits += _chart(outcome, band, samples, policy.limits("significance").confidence)
    return figures, _warnings(bonds, figures.measurements, policy)


def summary(figures: Figures) -> str:
    """The first outcome, for the largest sample in which the instruments can be used."""
    own = [m for m in figures.measurements if m.test == "study.changed" and not m.doubt]
    if not (usable := [m for m in own if m.scope["estimator"] == "2sls"]):
        return "The data cannot say whether one more agency makes a change more likely."
    lead = usable[int(np.argmax([m.n or 0 for m in usable]))]
    plain = [
        f" Without instruments it seems {m.statistic:+.2f}."
        for m in own
        if m.scope == lead.scope | {"estimator": "ols"}
    ]
    return (
        "If the instruments are valid, one more agency moves the chance of a change by "
        f"{lead.statistic:+.2f} ({lead.details['low']:+.2f} to {lead.details['high']:+.2f}) for "
        f"{lead.scope['grade']}-grade bonds at {lead.scope['agency']}.{''.join(plain)}"
    )
