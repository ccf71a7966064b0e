"""How far RWA would move if the estimates were recalibrated to what a backtest has realised.

Only what is significantly off is moved, or chance alone would give a small book a severe opinion.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..backtest.allowances import part_year
from ..backtest.families import mean_gap, multi_year
from ..backtest.families.cycle import BAD_YEAR
from ..backtest.families.pd.level import JEFFREYS
from ..backtest.families.pd.over_the_years import NORMAL
from ..capital.analysis import total
from ..capital.exposures import (
    absent_roles,
    checked,
    exposures_spec,
    leave_out_supervisory,
    take_date,
    with_estimates,
)
from ..capital.formula import Regime, risk_weights
from ..checks.inspection import Inspection
from ..policy import Policy
from ..results import Analysis, Result
from ..scoring import estimates_of
from ..supplied import Numbered, reading_of
from ..tables import ReadSettings, Source, read_table
from ..verdicts.family import breached
from ..wording import listed, money, scope_name

LEVEL_TESTS = (mean_gap.TEST, JEFFREYS)
_LASTING_TESTS = (multi_year.TEST, NORMAL)
_PARTS = ("grade", "segment")
_HIGHEST_PD = 0.9999  # a PD of 1 would mean in default
# What stands in for a portfolio. Only the PD's effect depends on it: RWA is linear in LGD and in EAD.
_STAND_IN = {"asset_class": "corporate", "maturity": 2.5, "pd": 0.01, "lgd": 0.45}

Factors = dict[tuple[str, ...], float]  # by the labels of a part: realised over estimated


@dataclass(frozen=True)
class Effect:
    share: float | None  # of the model's RWA. None where it is not measured.
    text: str


def _levels(run: Analysis) -> list[Result]:
    level = (r for r in run.results if r.test in LEVEL_TESTS and set(r.scope) <= set(_PARTS))
    return [result for result in level if _estimate(result) is not None]


def _estimate(result: Result) -> float | None:
    return result.details.get("predicted", result.details.get("pd"))


def _factor(run: Analysis, result: Result) -> float | None:
    gap = result.details.get("judged_gap", result.details.get("gap"))
    beside = (r for r in (result, *_levels(run)) if (r.scope, r.weight) == (result.scope, result.weight))
    estimate = 1.0 if run.parameter == "ead" else next(filter(None, map(_estimate, beside)), None)
    if gap is None or estimate is None:
        return None
    if result.test == JEFFREYS and any(caveat.kind == part_year.KIND for caveat in run.caveats):
        estimate = result.details["default_rate"] - gap  # the PD for the part of the year that was observed
    return max(1 + gap / estimate, 0.0) if estimate > 0 else None


def _by_exposure(run: Analysis, result: Result) -> Result:
    """Capital follows exposure, so that gives the size, whichever weighting shows the fault."""
    same = (r for r in run.results if (r.test, r.scope, r.weight) == (result.test, result.scope, "exposure"))
    return next((each for each in same if each.details.get("gap") is not None), result)


def _recalibrations(run: Analysis) -> Iterator[tuple[tuple[str, ...], Factors]]:
    """One for the whole sample, and one for each way of dividing it. They overlap, so they do not add up."""
    found: dict[tuple[str, ...], Factors] = {}
    for result in breached(run.results):
        is_level = result.test in (*LEVEL_TESTS, *_LASTING_TESTS) and set(result.scope) <= set(_PARTS)
        if not is_level or result.details.get("breach") == BAD_YEAR:
            continue
        shown, factor = _factor(run, result), _factor(run, _by_exposure(run, result))
        if shown is not None and factor is not None and (shown > 1) == (factor > 1):
            factors, labels = found.setdefault(tuple(result.scope), {}), tuple(result.scope.values())
            factors[labels] = max(factor, factors.get(labels, 1.0), key=lambda each: abs(each - 1))
    yield from found.items()
    for finding in run.findings:
        if finding.cause == "downturn" and finding.shortfall and finding.shortfall < 1:
            yield tuple(finding.scope), {tuple(finding.scope.values()): 1 / (1 - finding.shortfall)}


def exposures_of(source: Source, reading: ReadSettings, version: Numbered) -> pd.DataFrame | None:
    """A run's portfolio at its last date, ready to weigh. None if it lacks what the risk weights need."""
    spec = exposures_spec(version.model)
    table = read_table(source, spec, reading_of(version, [(source, spec)], reading, is_for_it=True))
    inspection = Inspection([table])
    take_date(table, inspection, None)
    leave_out_supervisory(table, version.model)
    if table.frame.empty:
        return None
    frame = with_estimates(table, version.model)
    if absent_roles(frame):
        return None
    estimates = estimates_of(table, version.model)
    if estimates is not None and "grade" in estimates:
        frame = frame.assign(grade=estimates["grade"])
    return checked(table, frame, inspection)


def _sample_as_exposures(run: Analysis, keys: tuple[str, ...]) -> pd.DataFrame | None:
    """One row for each part of the sample. The whole is divided by grade, as RWA is not linear in PD."""
    levels = [_by_exposure(run, result) for result in _levels(run) if result.weight == "count"]
    parts = [r for r in levels if tuple(r.scope) == (keys or ("grade",))]
    parts = parts or [r for r in levels if tuple(r.scope) == keys]
    if not parts or run.parameter not in ("pd", "lgd", "ead"):
        return None
    if run.parameter == "ead":
        rows = [r.scope | {"ead": (r.n or 0) * r.details["predicted"]} for r in parts]
    else:
        rows = [
            r.scope | {run.parameter: _estimate(r), "ead": r.details.get("exposure") or r.n} for r in parts
        ]
    return pd.DataFrame([_STAND_IN | row for row in rows])


def _row_factors(
    exposures: pd.DataFrame | None, keys: tuple[str, ...], factors: Factors
) -> np.ndarray | None:
    """None if the rows cannot be matched with the sample's parts."""
    if exposures is None or not set(keys) <= set(exposures):
        return None
    of_rows, matched = np.ones(len(exposures)), False
    for labels, factor in factors.items():
        rows = np.ones(len(exposures), dtype=bool)
        for key, label in zip(keys, labels, strict=True):
            rows &= np.asarray(exposures[key].astype(str) == label)
        of_rows[rows], matched = factor, matched or rows.any()
    return of_rows if matched else None


def _recalibrated(exposures: pd.DataFrame, parameter: str, factors: np.ndarray) -> pd.DataFrame:
    if parameter == "pd":
        moved = (exposures["pd"] * factors).clip(upper=_HIGHEST_PD)
        return exposures.assign(pd=moved.mask(exposures["pd"] == 1, 1.0))
    if parameter == "ccf":
        return exposures.assign(ead=exposures["drawn"] + (exposures["ead"] - exposures["drawn"]) * factors)
    return exposures.assign(**{parameter: exposures[parameter] * factors})


def _in_words(keys: tuple[str, ...], factors: Factors) -> str:
    if not keys:
        return f"Scaling every estimate by {factors[()]:.2f}, to the realised level,"
    parts = listed(scope_name(dict(zip(keys, labels, strict=True))) for labels in factors)
    return f"Recalibrating {parts} to the realised values"


def _of_one(
    run: Analysis, keys: tuple[str, ...], factors: Factors, portfolio: pd.DataFrame | None, policy: Policy
) -> Effect | None:
    exposures, of_rows = portfolio, _row_factors(portfolio, keys, factors)
    if not (is_real := of_rows is not None):
        exposures = _sample_as_exposures(run, keys)
        of_rows = _row_factors(exposures, keys, factors)
    if exposures is None or of_rows is None:
        return None
    regime = Regime.of(policy.values, None if is_real else "no-floors")
    before = total(risk_weights(exposures, regime)["rwa"])
    after = total(risk_weights(_recalibrated(exposures, str(run.parameter), of_rows), regime)["rwa"])
    if not before:
        return None
    share = after / before - 1
    text = f"{_in_words(keys, factors)} would {'lower' if share < 0 else 'raise'} RWA by"
    if is_real:
        text += f" {abs(share):.1%} ({money(after - before)}), on the run's portfolio and after floors."
        return Effect(share, text)
    basis = ", as corporate exposures" if run.parameter == "pd" else ""
    return Effect(share, f"{text} about {abs(share):.1%}, going by the sample{basis} and before floors.")


def measure(run: Analysis, portfolio: pd.DataFrame | None, policy: Policy) -> list[Effect]:
    """That of each recalibration. The largest rise comes first, so that no fall can hide it."""
    recalibrations = list(_recalibrations(run))
    if not recalibrations and run.families.get("calibration") == "green":
        return [Effect(0.0, "No estimate is significantly off, so a recalibration would leave RWA as it is.")]
    if not recalibrations:
        return [
            Effect(None, "The effect on RWA is not measured: no level is shown to be off, bad years aside.")
        ]
    effects = [_of_one(run, keys, factors, portfolio, policy) for keys, factors in recalibrations]
    if measured := list(dict.fromkeys(filter(None, effects))):
        first, *others = sorted(measured, key=lambda effect: weightiest_first(effect.share or 0.0))
        # Nobody should add them up.
        return [first, *(Effect(e.share, f"Instead, {e.text[0].lower()}{e.text[1:]}") for e in others)]
    return [Effect(None, "The effect on RWA is not measured: the run has no portfolio that can be weighed.")]


def weightiest_first(share: float) -> tuple[bool, float]:
    return share < 0, -abs(share)
